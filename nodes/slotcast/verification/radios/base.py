"""What the verifier asks of its statement of a radio."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

from slotcast.model.events import Tx
from slotcast.model.networks.network import Network

SLACK = 1e-9
"""Powers that differ by less than this share are equal."""

Due = tuple[int, list[int], int | None, float]
"""A listener, the senders that it hears, the one that it tries or None, and its chance."""


class Statement(ABC):
    """Says who hears what. Nodes go by their numbers, and `sent` has one slot's frames by sender.

    A statement keeps no state from slot to slot, since the replay skips the empty ones.
    """

    def __init__(self, network: Network) -> None:
        self.network = network

    def at(self, seed: int, slot: int) -> "Statement":
        """Return the statement for one slot of the run with this seed.

        Every question about a slot is put to what this returns. A radio whose links never change
        returns itself. Any other returns a new object, and must not change `self`.
        """
        return self

    @abstractmethod
    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        """Yield what reaches each listener on its `tuned` channel, before any draw or fault."""

    @abstractmethod
    def quality(self, sender: int, listener: int, channel: int) -> float:
        """Return the chance that a lone frame arrives."""

    def can_deliver(self, sender: int, listener: int, channel: int) -> bool:
        """Return whether a frame that the listener heard could have arrived, had it been alone."""
        return self.quality(sender, listener, channel) > 0

    def explain(self, sent: Mapping[int, Tx], listener: int, channel: int) -> str | None:
        """Say what the listener heard, in the radio's own terms, or None if the log says it all."""
        return None


def content(frame: Tx) -> tuple[str | None, str | None]:
    """Return a value that is equal for identical frames."""
    return frame.digest, frame.header_digest
