"""Small pieces of messages."""

import math
from collections.abc import Sequence


def name_some(names: Sequence[str], most: int = 8) -> str:
    """List `names`, cut off after `most` of them."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, as in `1 node` or `2 nodes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float, *, down: bool = False) -> str:
    """Return a share as a percentage, with enough decimals that only 0 is 0% and only 1 is 100%.

    With `down` it is rounded down, so that a lower bound stays one.
    """
    # The distance to 0% or to 100%, whichever is nearer, gets two significant digits.
    edge = 100 * min(share, 1 - share)
    decimals = max(1, 1 - math.floor(math.log10(edge) + 1e-9)) if edge > 0 else 1
    scale = 10 ** (decimals + 2)
    return f"{math.floor(share * scale) / scale if down else share:.{decimals}%}"
