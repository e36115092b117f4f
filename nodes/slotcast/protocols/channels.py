"""The two lists of channels that a node is given.

`node.channels` has only the channels that some node has as its own. On a small network it is
shorter than `node.all_channels`, and a protocol that hops over it gives figures for fewer channels
than were asked for. Most protocols only take `node.channels[0]`, as a channel to meet on, and that
is harmless. So the short list notices every other use, and the run gets a warning.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Self

_LONGEST_TUPLE = 65_536


def channels_from_one(count: int) -> Sequence[int]:
    """The channels 1 to `count`, as a tuple unless that would take much memory."""
    channels = range(1, count + 1)
    return tuple(channels) if count <= _LONGEST_TUPLE else channels


class ShortChannels(tuple[int, ...]):
    """A `node.channels` that lacks some of the network's channels."""

    _warning: str
    _warnings: set[str]

    def __new__(cls, channels: tuple[int, ...], of: int, warnings: set[str]) -> Self:
        """The network has `of` channels. A use of the list adds a warning to `warnings`."""
        self = super().__new__(cls, channels)
        self._warnings = warnings
        self._warning = (
            f"The protocol read node.channels, which lacks some of the network's {of:,} channels, "
            "since no node has them as its own. If it is meant to hop over them all, "
            "use node.all_channels."
        )
        return self

    def __getitem__(self, place: Any) -> Any:
        if place != 0:
            self._warnings.add(self._warning)
        return tuple.__getitem__(self, place)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        self._warnings.add(self._warning)
        return tuple.__len__(self)

    def __iter__(self) -> Iterator[int]:
        self._warnings.add(self._warning)
        return tuple.__iter__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain tuple, and making it is no use of the list."""
        return tuple, (list(tuple.__iter__(self)),)
