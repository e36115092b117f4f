"""The interface of a radio: given the frames of one slot of a run, what does each listener get?

A radio keeps no state from slot to slot. Slots in which nobody sends are skipped, and a worker that
replaces another plays old slots again, so an answer must not depend on what was asked before. Each
question therefore says afresh who sends and who listens where. That also lets a node change its
channel or sleep without the radio knowing.

For the same reason, links that change are a function of the run's seed and the slot, which is
`Radio.at`. Every slot is played as `radio.at(seed, slot).hear(...)`.

A radio gives chances, and draws nothing. The draw, `--loss`, crashes and jamming are the agent's.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Self

from msgspec import Struct

Channels = Mapping[int, int]
"""For each node, by its number, the channel on which it sends or listens."""
Contents = Mapping[int, Hashable]
"""For each sender, a value that is equal for identical frames. Only combining looks at it."""


class Reception(Struct, gc=False):
    """What one listener makes of a slot."""

    heard: list[int]
    """The senders whose frames reach it. Only these frames have to cross the broker."""
    best: int | None
    """The sender that it tries to decode, or None if it can try none."""
    chance: float = 1.0
    """The chance that it decodes that sender's frame."""
    rssi: float | None = None
    """That frame's strength in dBm, if the radio has strengths and was asked for them."""


class Radio(ABC):
    """Decides who hears what. Nodes go by their numbers."""

    def at(self, seed: int, slot: int) -> Self:
        """Return the radio as it is in one slot of the run with this seed.

        A radio whose links never change returns itself. Any other returns a new object, and must
        not change `self`. Connections subscribe before the run, by what `self` hears, so `self`
        must hear every pair that is heard in any slot. The verifier's twin is `Statement.at`.
        """
        return self

    @abstractmethod
    def hear(
        self, sent: Channels, tuned: Channels, contents: Contents, *, with_rssi: bool = False
    ) -> dict[int, Reception]:
        """Return a reception for each listener that hears anything. A sender hears nothing."""
