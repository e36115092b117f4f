"""The interface that a protocol implements, and the default protocol: following a schedule.

`Protocol`, `Node`, `Frame`, `Send`, `Listen` and `Sleep` are public. Their fields are described in
their class docstrings, since `help()` does not show a string under a field.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right, insort
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from random import Random
from typing import Any, TypedDict, Unpack

import msgspec

from slotcast.support.limits import MAX_VALUE_BYTES
from slotcast.support.plain import plain

_READ_ONLY = {
    "holds": "only a frame that carries the message gives it. Keep a flag of your own on self",
    "channel": "return Listen(channel) from act to listen on another, or Send(channel) to send",
}
"""The fields of a `Node` that a user may be tempted to set, and what to do instead."""


class _NetworkFacts(TypedDict, total=False):
    """The keywords of `Node` that describe the whole network."""

    count: int
    channels: tuple[int, ...]
    all_channels: Sequence[int]


class Node:
    """All that a protocol knows about its own node. A protocol finds it in `self.node`.

    Slotcast makes the nodes of a run. You need to make one only to test a protocol by itself.

    Attributes:
        id: The node's id. It is always text, so "10" sorts before "9".
        channel: The node's reception channel, on which it listens unless `act` says otherwise.
            It cannot be set.
        holds: Whether the node has the message. At the start only the source does. It cannot
            be set.
        is_source: Whether the message starts at this node.
        neighbours: The reception channel of each node that this one has a link to, by id.
        count: How many nodes the network has.
        channels: The reception channels of all nodes, sorted. A channel that no node has is
            not among them. A protocol for one channel can meet on `channels[0]`.
        all_channels: Every channel that the network may use, sorted, whether or not some node
            has it. A protocol that hops should hop over these.
        params: The values of `--param`, or of the keyword `params`, by name.
    """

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
    holds: bool
    is_source: bool
    neighbours: Mapping[str, int]
    count: int
    channels: tuple[int, ...]
    all_channels: Sequence[int]
    params: Mapping[str, Any]
    _seed: int
    _random: Random | None
    _notes: list[tuple[str | None, Any]] | None
    """The names and values that the agent has still to log. An output has no name."""

    def __init__(
        self,
        id: str,
        channel: int,
        neighbours: Mapping[str, int],
        *,
        holds: bool,
        seed: int,
        params: Mapping[str, Any] | None = None,
        **network: Unpack[_NetworkFacts],
    ) -> None:
        """Make a node. It is the source if it `holds` the message, and `seed` is the run's seed.

        The other keywords describe the whole network: `count` (0 by default), `channels` (empty
        by default) and `all_channels` (by default the same as `channels`).
        """
        # Going round our own `__setattr__` saves seconds in a network of a million nodes.
        put = super().__setattr__
        put("id", id)
        put("channel", channel)
        put("holds", holds)
        put("is_source", holds)
        put("neighbours", neighbours)
        put("count", network.pop("count", 0))
        put("channels", network.pop("channels", ()))
        put("all_channels", network.pop("all_channels", ()) or self.channels)
        put("params", {} if params is None else params)
        put("_seed", seed)
        put("_random", None)
        put("_notes", None)
        if network:
            raise TypeError(f"Node.__init__() got an unexpected keyword argument {min(network)!r}")

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse to change `holds` or `channel`."""
        if name in _READ_ONLY and hasattr(self, name):  # `copy` and `pickle` must set each once.
            raise AttributeError(f"node.{name} cannot be set: {_READ_ONLY[name]}")
        object.__setattr__(self, name, value)

    @property
    def random(self) -> Random:
        """This node's own `random.Random`, which depends only on the run's seed and its id."""
        if self._random is None:
            self._random = Random(f"{self._seed}\n{self.id}")
        return self._random

    def done(self, value: Any = None) -> None:
        """Declare this node's output. The node goes on acting, and its last call stands.

        A checker judges the outputs, and `--until done` ends a run once every live node has one.
        The value may be made of numbers, text, lists, sets and dicts. It is saved as JSON, and
        ValueError is raised if that cannot be done, or takes more than 1 MiB.
        """
        self._note(None, value)

    def record(self, name: str, value: Any) -> None:
        """Log a measurement, for the report, the exports and the tables of trials and sweeps.

        `name` is printable text, and `value` is anything that `done` takes. The tables show the
        mean of all the numbers that were recorded under one name.
        """
        if not isinstance(name, str) or not name or not name.isprintable():
            raise ValueError(f"node.record takes a name as text, and then a value, not {name!r}")
        self._note(str(name), value)

    def _note(self, name: str | None, value: Any) -> None:
        """Keep a plain copy of the value for the agent to log, or refuse it with ValueError."""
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
    """One node's view of the parameters.

    It adds each name that is read to the set `read`, so that a run can warn of the others.
    """

    __slots__ = ("_read", "_values")

    def __init__(self, values: dict[str, Any], read: set[str]) -> None:
        # Nodes must not share a list or a dict, through which they could talk.
        has_container = values and any(isinstance(each, (list, dict)) for each in values.values())
        self._values = deepcopy(values) if has_container else values
        self._read = read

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
    """Return this from `act` to send one frame in this slot, to every node in range.

    A node hears nothing in a slot in which it sends.

    Attributes:
        channel: The channel on which to send. Only the nodes that listen on it can hear the frame.
        header: Anything that msgpack carries, up to 1,024 bytes. Tuples arrive as lists.
        message: Whether the frame carries the message. Only a node that holds the message may
            attach it, so the others must give `message=False`.
    """

    channel: int
    header: Any = None
    message: bool = True


@dataclass(frozen=True, slots=True)
class Listen:
    """Return this from `act` to listen on some channel, in place of the node's own.

    Attributes:
        channel: The channel on which to listen.
        slots: How long to listen there: a whole number from 1, or `math.inf`. `act` is not called
            again until that many slots have passed, or until the node has heard something.
    """

    channel: int
    slots: float = 1


@dataclass(frozen=True, slots=True)
class Sleep:
    """Return this from `act` to turn the radio off, so that the node hears nothing.

    Attributes:
        slots: How many slots later `act` is next called: a whole number from 1, or `math.inf` to
            sleep for the rest of the run.
    """

    slots: float = 1


@dataclass(frozen=True, slots=True)
class Frame:
    """A frame that a node has decoded, as `Protocol.receive` is given it.

    Attributes:
        sender: The id of the node that sent it. On a measured or SINR radio, that node need not
            be in `node.neighbours`.
        header: The header that the sender gave to `Send`, with lists in place of tuples.
        message: Whether the frame carried the message.
        channel: The channel on which the frame was heard.
        rssi: The strength at which it was heard, in dBm. None on a radio without signal strengths.
    """

    sender: str
    header: Any
    message: bool
    channel: int = 0
    rssi: float | None = None


class Protocol(ABC):
    """Decides what one node does in each slot. Subclass it to write a protocol of your own.

    Every node has an instance of its own. In each slot, Slotcast first asks `act` what the node's
    radio does. If the node listened, it then calls `receive` for a frame that was decoded, or
    `noise` for one that was not. Only `act` is required.

    For a run to repeat on every broker, keep all state on `self` and draw all randomness from
    `self.node.random`.

    Attributes:
        node: The `Node`, which has all that this node knows about itself and the network.

    In this example, a node that holds the message sends it in half of the slots, each time on
    the channel of some neighbour:

    >>> import networkx as nx
    >>> from slotcast import Protocol, Send, trials
    >>> class Gossip(Protocol):
    ...     def act(self, slot):
    ...         node = self.node
    ...         if node.holds and node.random.random() < 0.5:
    ...             return Send(node.random.choice(list(node.neighbours.values())))
    ...         return None  # Listen on the node's own channel.
    >>> trials(nx.path_graph(5), 10, protocol=Gossip).covered_trials
    10
    """

    def __init__(self, node: Node) -> None:
        """Start the protocol at `node`, before its first slot. An override must call this too.

        A node that restarts after an outage gets a new instance, and so forgets its state.
        """
        self.node = node

    @abstractmethod
    def act(self, slot: int) -> Send | Listen | Sleep | None:
        """Return what the radio does in `slot`: a `Send`, a `Listen`, a `Sleep` or None.

        None is to listen on the node's own channel. Slots count from 1, and are the same for all
        nodes. There is no call while the node is `idle`, or during a longer `Listen` or `Sleep`.
        """

    def receive(self, slot: int, frame: Frame) -> None:  # noqa: B027 (an optional hook)
        """Take the `Frame` that the node decoded in `slot`. It is called at the end of that slot.

        `self.node.holds` is already up to date. Return nothing: to reply, keep the reply on
        `self`, and return it from the next `act`.
        """

    def noise(self, slot: int) -> None:  # noqa: B027 (an optional hook)
        """Learn that frames were on the air while the node listened in `slot`, and none decoded.

        They collided, or were too weak, lost or jammed. It is called at the end of that slot, and
        only under `--carrier-sense` (`carrier_sense=True`). Return nothing.
        """

    def idle(self) -> bool:
        """Return whether the node will only listen, on its own channel, until it hears something.

        Slotcast asks after each call of `__init__`, `act`, `receive` and `noise`. It does not call
        `act` on an idle node, and the run ends when every node is idle. The radio stays on, so
        this is not sleep. By default a node is never idle.
        """
        return False

    def _slotcast_alarm(self, after: int) -> int | None:
        """Return the first slot later than `after` in which `act` must be called, if any.

        Only built-in protocols override it. Its name keeps clear of users' attributes.
        """
        return None if self.idle() else after + 1


class FollowSchedule(Protocol):
    """Sends in each assigned slot. Its agent calls `act` only once the message has arrived."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._slots: list[int] = []
        """The assigned slots, sorted."""
        self._channels: dict[int, int] = {}
        """The channel on which to send in each of those slots."""

    def assign(self, slot: int, channel: int) -> None:
        """Have the node send on `channel` in `slot`."""
        insort(self._slots, slot)
        self._channels[slot] = channel

    def act(self, slot: int) -> Send:
        return Send(self._channels[slot])

    def _slotcast_alarm(self, after: int) -> int | None:
        place = bisect_right(self._slots, after)
        return self._slots[place] if place < len(self._slots) else None
