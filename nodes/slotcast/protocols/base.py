"""The interface that a protocol implements, and the default protocol: following a schedule."""

from abc import ABC, abstractmethod
from bisect import bisect_right, insort
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from random import Random
from typing import Any

import msgspec

from slotcast.support.limits import MAX_VALUE_BYTES
from slotcast.support.plain import plain

_READ_ONLY = {
    "holds": "only a frame that carries the message gives it. Keep a flag of your own on self",
    "channel": "return Listen(channel) from act to listen on another, or Send(channel) to send",
}


class Node:
    """All that a protocol knows about its own node. Slotcast makes these."""

    __slots__ = (
        "_notes",
        "_random",
        "_seed",
        "all_channels",
        "channel",
        "channels",
        "count",
        "holds",
        "id",
        "is_source",
        "neighbours",
        "params",
    )

    id: str
    channel: int
    """Its reception channel, on which it listens unless `act` says otherwise."""
    holds: bool
    """Whether this node has the message. At the start only the source does."""
    is_source: bool
    neighbours: Mapping[str, int]
    """The reception channel of each node that this one has a link to, by id."""
    count: int
    """How many nodes the network has."""
    channels: tuple[int, ...]
    """The reception channels of all nodes, sorted. A channel that no node has is not in it."""
    all_channels: Sequence[int]
    """Every channel that the network may use, sorted, whether or not some node has it."""
    params: Mapping[str, Any]
    """The values of `--param`, by name."""
    _seed: int
    _random: Random | None
    _notes: list[tuple[str | None, Any]] | None
    """The names and values that are still to be logged. An output has no name."""

    def __init__(
        self,
        id: str,
        channel: int,
        neighbours: Mapping[str, int],
        *,
        holds: bool,
        seed: int,
        count: int = 0,
        channels: tuple[int, ...] = (),
        all_channels: Sequence[int] = (),
        params: Mapping[str, Any] | None = None,
    ) -> None:
        put = object.__setattr__  # Quicker than our own, which tells in a million nodes.
        put(self, "id", id)
        put(self, "channel", channel)
        put(self, "holds", holds)
        put(self, "is_source", holds)
        put(self, "neighbours", neighbours)
        put(self, "count", count)
        put(self, "channels", channels)
        put(self, "all_channels", all_channels or channels)
        put(self, "params", {} if params is None else params)
        put(self, "_seed", seed)
        put(self, "_random", None)
        put(self, "_notes", None)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _READ_ONLY and hasattr(self, name):  # A copy is set once.
            raise AttributeError(f"node.{name} cannot be set: {_READ_ONLY[name]}")
        object.__setattr__(self, name, value)

    @property
    def random(self) -> Random:
        """A random source that depends only on the run's seed and this node's id."""
        if self._random is None:
            self._random = Random(f"{self._seed}\n{self.id}")
        return self._random

    def done(self, value: Any = None) -> None:
        """Declare this node's output. The node goes on acting, and its last call stands."""
        self._note(None, value)

    def record(self, name: str, value: Any) -> None:
        """Log a measurement, for the report, the exports and the tables of trials and sweeps."""
        if not isinstance(name, str) or not name or not name.isprintable():
            raise ValueError(f"node.record takes a name as text, and then a value, not {name!r}")
        self._note(str(name), value)

    def _note(self, name: str | None, value: Any) -> None:
        try:
            value = plain(value)
            if len(msgspec.json.encode(value)) > MAX_VALUE_BYTES:
                raise ValueError(f"it is over the limit of {MAX_VALUE_BYTES:,} bytes")
        except ValueError as error:
            raise ValueError(
                f"the value cannot be logged: {error}. Use numbers, text, lists, sets and dicts"
            ) from None
        if self._notes is None:
            self._notes = []
        self._notes.append((name, value))


class Params(Mapping[str, Any]):
    """One node's view of the parameters, which notes the names that are read."""

    __slots__ = ("_read", "_values")

    def __init__(self, values: dict[str, Any], read: set[str]) -> None:
        # Nodes must not share a list or a dict, through which they could talk.
        shared = not any(isinstance(value, list | dict) for value in values.values())
        self._values, self._read = values if shared else deepcopy(values), read

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"there is no parameter {name}. Give --param {name}=VALUE")
        self._read.add(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True, slots=True)
class Send:
    """A frame to send in this slot."""

    channel: int
    header: Any = None
    """Anything that msgpack carries, up to 1,024 bytes. Tuples arrive as lists."""
    message: bool = True
    """Whether the frame carries the message. Only a holder may attach it."""


@dataclass(frozen=True, slots=True)
class Listen:
    """Listen on this channel in this slot, in place of the node's own."""

    channel: int
    slots: float = 1
    """To wait there without a call of `act`, for this long or until the node hears something."""


@dataclass(frozen=True, slots=True)
class Sleep:
    """Turn the radio off. The node hears nothing, and next acts this many slots later."""

    slots: float = 1
    """A whole number, or `math.inf` for the rest of the run."""


@dataclass(frozen=True, slots=True)
class Frame:
    """A frame that was received cleanly."""

    sender: str
    header: Any
    message: bool
    """Whether it carried the message."""
    channel: int = 0
    """Where it was heard."""
    rssi: float | None = None
    """How strongly, in dBm. None on a radio without signal strengths."""


class Protocol(ABC):
    """Decides what one node does in each slot. Every node has an instance of its own.

    For a run to repeat on every broker, keep all state on `self` and draw all randomness from
    `self.node.random`.
    """

    def __init__(self, node: Node) -> None:
        self.node = node

    @abstractmethod
    def act(self, slot: int) -> Send | Listen | Sleep | None:
        """Say what the radio does in `slot`. None is to listen on the node's own channel."""

    def receive(self, slot: int, frame: Frame) -> None:  # noqa: B027 (an optional hook)
        """Hear of a frame received in `slot`. `self.node.holds` is already up to date."""

    def noise(self, slot: int) -> None:  # noqa: B027 (an optional hook)
        """Under `--carrier-sense`: something was on the air in `slot`, and was not decoded."""

    def idle(self) -> bool:
        """Whether this node will only listen, on its own channel, until it next hears something.

        Its radio stays on, so this is not sleep. `act` is not called on an idle node, and the run
        ends when every node is idle.
        """
        return False

    def _slotcast_alarm(self, after: int) -> int | None:
        """The first slot later than `after` in which `act` must be called.

        Only built-in protocols override it. Its name keeps clear of users' attributes.
        """
        return None if self.idle() else after + 1


class FollowSchedule(Protocol):
    """Sends in each assigned slot. Its agent asks it only once the message has arrived."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._slots: list[int] = []
        self._channels: dict[int, int] = {}

    def assign(self, slot: int, channel: int) -> None:
        insort(self._slots, slot)
        self._channels[slot] = channel

    def act(self, slot: int) -> Send:
        return Send(self._channels[slot])

    def _slotcast_alarm(self, after: int) -> int | None:
        place = bisect_right(self._slots, after)
        return self._slots[place] if place < len(self._slots) else None
