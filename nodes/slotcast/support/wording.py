"""Small pieces of messages."""

import math
from collections.abc import Sequence


def name_some(names: Sequence[str], most: int = 8) -> str:
    """List `names`, cut off after `most` of them."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """`1 node`, or `2 nodes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """With enough decimals that only 0 reads as 0%, and only 1 as 100%."""
    edge = 100 * min(share, 1 - share)
    return f"{share:.{max(1, 1 - math.floor(math.log10(edge) + 1e-9)) if edge > 0 else 1}%}"
