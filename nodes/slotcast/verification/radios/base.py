"""What the verifier asks of its statement of a radio."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from slotcast.model.events import Tx
from slotcast.model.network import Network


class Due(NamedTuple):
    """What reaches one listener in one slot, before any declared fault."""

    listener: int
    senders: list[int]
    decoded: int | None
    """The sender whose frame it gets, if there is one."""


class Statement(ABC):
    def __init__(self, network: Network) -> None:
        self.network = network

    @abstractmethod
    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        """Given each sender's frame, and the channel on which each node listens."""
