"""Every message on the wire. `docs/wire-protocol.md` gives the rules that go with them.

A worker says `Hello`, and is then given commands one at a time: `Setup`, `Agents`, `Connect`, under
a schedule `Assign`, many a `Step`, and `Finish`. It answers each with a `Reply`. `Stop` and `Bye`
end the exchange. `Poll`, `Status` and `Resend` recover whatever the broker loses. Only `Frames` and
`Probe` travel on the air topics.
"""

from typing import Any

from msgspec import Struct

from slotcast.model.faults import Jam

WIRE_VERSION = 1
FEATURES = "headers", "protocol options", "outages", "replay", "all channels"
HEADERS, PROTOCOL_OPTIONS, OUTAGES, CATCHING_UP, ALL_CHANNELS = FEATURES
"""What a worker may be able to do, beyond what all workers of this wire version can."""
REMOTE_NUMBERS = range(100_000_000, 1_000_000_000)
"""A remote worker draws its number from these. Local workers count from 0."""


class Message(Struct, frozen=True, tag_field="type", tag=str.lower):
    """A message travels as a map of its fields, its `type` and the `run` that it belongs to."""


class Part(Message, frozen=True):
    """A piece of a message that is too large for one packet."""

    sha256: str
    """The digest of the whole message."""
    index: int
    count: int
    data: bytes


# From the coordinator to a worker.


class Command(Message, frozen=True, kw_only=True):
    """A worker carries out each command once, in order of `seq`, and answers with a `Reply`."""

    seq: int = 0


class Setup(Command, frozen=True):
    """The run's settings. This is the first command."""

    protocol: str
    seed: int
    loss: float
    jams: tuple[Jam, ...]
    timeout: float
    radio: dict[str, Any] = {}
    """The radio's settings. Empty for the paper's radio, which goes by each agent's links."""
    arrays: dict[str, tuple[str, list[int], bytes]] = {}
    """The type, shape and bytes of each array that the radio needs for this worker's nodes."""
    count: int = 0
    """How many nodes the network has. This and the later fields are only for a protocol."""
    channels: tuple[int, ...] = ()
    """The reception channels of all its nodes, sorted."""
    params: str = "{}"
    """The protocol's parameters, as a JSON object."""
    carrier_sense: bool = False
    hopping: bool = False
    """Whether every connection will take every channel."""
    log_headers: bool = False
    """Whether to log each frame's header, without which a protocol cannot catch up."""
    all_channels: tuple[int, ...] | int = ()
    """The channels that the network may use, or K for 1 to K. Empty if `channels` has them all."""


class AgentSpec(Struct, frozen=True, omit_defaults=True, gc=False):
    """All that an agent is told. Other nodes go by their numbers."""

    number: int
    id: str
    channel: int
    connection: int
    links: list[int]
    interference: list[int] = []
    pdr: list[float] = []
    """Under measured loss, the delivery ratio of each link."""
    neighbours: list[tuple[str, int]] = []
    """Under a protocol, the id and channel at the other end of each link."""
    crash: int | None = None
    """The first slot in which it is dead for good."""
    payload: bytes | None = None
    """The message. Only the source is given it."""
    outages: list[tuple[int, int]] = []
    """The first and last slot of each time that it is down, in order."""


class Agents(Command, frozen=True):
    """Start these agents. A large share comes in several such commands."""

    agents: list[AgentSpec]


class Assign(Command, frozen=True):
    """Add these transmissions of a schedule, or of a round of repair."""

    sends: list[tuple[int, int, int]]
    """The node's number, the slot and the channel of each."""


class ConnectionSpec(Struct, frozen=True, gc=False):
    """A connection to the broker, on which frames are sent and received."""

    number: int
    channel: int
    """The channel on which it sends its probe."""
    filters: list[str]
    """What it subscribes to, below `air/`."""


class Connect(Command, frozen=True):
    """Open these connections, and reply once each has got its own `Probe` back."""

    connections: list[ConnectionSpec]


Sent = tuple[int, int, int, bool]
"""A frame's sender, channel and connection, and whether it carries the message."""


class Step(Command, frozen=True):
    """Close one slot, then open another. Either can be absent."""

    close: int | None
    sent: list[Sent]
    """Every frame that was sent in the slot to close."""
    open: int | None
    headers: list[tuple[int, str]] = []
    """The sender and header's digest of each frame with a header, for a radio that combines."""


class PastFrame(Struct, frozen=True, array_like=True, gc=False):
    """A frame that a log shows as sent. It travels as a list, so its fields keep this order."""

    slot: int
    sender: int
    id: str
    channel: int
    message: bool
    """Whether it carried the message."""
    header: bytes | None


class CatchUp(Command, frozen=True, tag="replay"):
    """Play every slot up to `close` alone, hearing the frames that were logged. Then `open`."""

    frames: list[PastFrame]
    payload: bytes
    """The message, if any of these frames carried it."""
    close: int
    open: int | None


class Finish(Command, frozen=True):
    """Reply with the last line of the log, and wait for `Stop`."""


class Poll(Message, frozen=True):
    """Asks for a `Status`, and shows that the coordinator is still there."""

    seq: int
    """The number of the last command that this worker was sent."""


class Resend(Message, frozen=True):
    """Publish some `Frames` of this slot again, since a worker still waits for them."""

    slot: int
    routes: list[tuple[int, int]]
    """The connection and channel of each."""


class Stop(Message, frozen=True):
    """Say `Bye`, and exit."""

    reason: str | None = None
    """Why the run failed or has no use for this worker. None when it was played to its end."""


# From a worker to the coordinator.


class Hello(Message, frozen=True):
    """Asks to join. It has this shape in every version, so any worker can be refused by name."""

    wire: int
    """The wire version that the worker speaks."""
    software: str = "unknown software"
    protocols: list[str] = []
    """The identity of each protocol that it has."""
    digest: str | None = None
    """A digest of its own protocol's other modules and changed attributes, if it can tell."""
    radios: list[str] = []
    """The radios that it can play from `Setup.radio`."""
    features: list[str] = []


class Reply(Message, frozen=True):
    """Says that the command numbered `seq` was carried out, and what came of it."""

    seq: int
    log: bytes
    """The next lines of the worker's log."""
    log_sha256: str
    sent: list[Sent] = []
    """The frames that its agents sent in the slot that was opened."""
    covered: list[int] = []
    """The nodes that got the message in the slots that were closed."""
    wake: int | None = None
    """The next slot in which one of its agents may send. None if all are idle."""
    ignored: int = 0
    """How many foreign or malformed messages the worker has had so far."""
    headers: list[tuple[int, str]] = []
    """The sender and header's digest of each frame in `sent` that has a header."""
    done: list[int] = []
    """The nodes that gave their first output since they started."""
    format: int = 1
    """The oldest format that has every kind of line in its log so far."""
    params_read: list[str] = []
    """The parameters that its agents read. Only the reply to `Finish` has them."""
    warnings: list[str] = []
    """Mistakes that its protocol made, as sentences. Only the reply to `Finish` has them."""


class Status(Message, frozen=True):
    """Answers a `Poll`, and shows what the worker is waiting for."""

    polled: int
    """The `seq` of the poll that this answers."""
    busy: bool
    """Whether that command has arrived and is not yet answered."""
    progress: int = 0
    """A count that grows as probes and awaited frames arrive, and so holds off the timeout."""
    missing: list[tuple[int, int, int, int]] = []
    """The sender, channel and connection of frames that are overdue, and a node that waits."""
    unproven: list[int] = []
    """Connections whose probe has not come back."""
    trouble: str | None = None
    """The worker's last error on a connection, in words."""


class Failed(Message, frozen=True):
    """Says that the worker cannot go on, which ends the run."""

    reason: str


class Bye(Message, frozen=True):
    """Answers `Stop`."""


# On the air.


class AirFrame(Struct, frozen=True, omit_defaults=True, gc=False):
    """One agent's transmission, as a part of `Frames`."""

    sender: int
    id: str
    payload: int | None = None
    """An index into `Frames.payloads`. None for a header-only frame."""
    header: bytes | None = None


class Frames(Message, frozen=True):
    """What one connection's agents send on one channel in one slot."""

    slot: int
    channel: int
    connection: int
    frames: list[AirFrame]
    payloads: list[bytes]
    """Each different payload among the frames, once."""


class Probe(Message, frozen=True):
    """A connection sends this to itself, since a broker's ACL can shut it out silently."""

    connection: int


ToWorker = Setup | Agents | Assign | Connect | Step | CatchUp | Finish | Poll | Resend | Stop
FromWorker = Hello | Reply | Status | Failed | Bye
OnAir = Frames | Probe
