"""The interface that a protocol implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

_READ_ONLY = {
    "holds": "only a frame that carries the message gives it. Keep a flag of your own on self",
    "channel": "a node always listens on its reception channel. Send(channel) sends on any",
}


class Node:
    """All that a protocol knows about its own node. Slotcast makes these."""

    __slots__ = ("_random", "_seed", "channel", "holds", "id", "neighbours")

    channel: int
    """The channel that this node listens on."""
    holds: bool
    """Whether this node has the message. At the start only the source does."""

    def __init__(
        self, id: str, channel: int, neighbours: Mapping[str, int], *, holds: bool, seed: int
    ) -> None:
        self.id, self.channel, self.holds = id, channel, holds
        self.neighbours = neighbours
        """The reception channel of each node that this one has a link to, by id."""
        self._seed = seed
        self._random: Random | None = None

    def __setattr__(self, name: str, value: object) -> None:
        if name in _READ_ONLY and hasattr(self, name):  # A new node, or a copy, is set once.
            raise AttributeError(f"node.{name} cannot be set: {_READ_ONLY[name]}")
        object.__setattr__(self, name, value)

    @property
    def random(self) -> Random:
        """A random source that depends only on the run's seed and this node's id."""
        if self._random is None:
            self._random = Random(f"{self._seed}\n{self.id}")
        return self._random


@dataclass(frozen=True, slots=True)
class Send:
    """A frame to send in this slot."""

    channel: int
    header: Any = None
    """Anything that msgpack carries, up to 1,024 bytes. Tuples arrive as lists."""
    message: bool = True
    """Whether the frame carries the message. Only a holder may attach it."""


@dataclass(frozen=True, slots=True)
class Frame:
    """A frame that was received cleanly."""

    sender: str
    header: Any
    message: bool
    """Whether it carried the message."""


class Protocol(ABC):
    """Decides what one node does in each slot. Every node has an instance of its own.

    For a run to repeat on every broker, keep all state on `self` and draw all randomness from
    `self.node.random`.
    """

    def __init__(self, node: Node) -> None:
        self.node = node

    @abstractmethod
    def act(self, slot: int) -> Send | None:
        """Return a frame to send in `slot`, or None to listen."""

    def receive(self, slot: int, frame: Frame) -> None:  # noqa: B027 (an optional hook)
        """Hear of a frame received in `slot`. `self.node.holds` is already up to date."""

    def idle(self) -> bool:
        """Whether this node will only listen until it next receives a frame.

        Its radio stays on, so this is not sleep. `act` is not called on an idle node, and the run
        ends when every node is idle.
        """
        return False

    def _slotcast_alarm(self, after: int) -> int | None:
        """The first slot later than `after` in which `act` must be called.

        Only built-in protocols override it. Its name keeps clear of users' attributes.
        """
        return None if self.idle() else after + 1
