"""Small pieces of messages."""

from collections.abc import Sequence


def name_some(names: Sequence[str], most: int = 8) -> str:
    """List `names`, cut off after `most` of them."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """`1 node`, or `2 nodes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
