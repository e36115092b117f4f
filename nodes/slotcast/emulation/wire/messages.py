"""Every message on the wire. `docs/wire-protocol.md` gives the rules that go with them."""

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
    """On the wire, a map with these fields, its `type` and the `run` that it belongs to."""


class Part(Message, frozen=True):
    """A piece of a message that is too large for one packet."""

    sha256: str
    index: int
    count: int
    data: bytes


# From the coordinator to a worker.


class Command(Message, frozen=True, kw_only=True):
    """Carried out once, in order of `seq`, and answered by a `Reply`."""

    seq: int = 0


class Setup(Command, frozen=True):
    protocol: str
    seed: int
    loss: float
    jams: tuple[Jam, ...]
    timeout: float
    radio: dict[str, Any] = {}
    """Its settings. Empty for the paper's radio, which goes by each agent's links."""
    arrays: dict[str, tuple[str, list[int], bytes]] = {}
    """The type, shape and bytes of each array that the radio needs for this worker's nodes."""
    count: int = 0
    """How many nodes the network has."""
    channels: tuple[int, ...] = ()
    """Their reception channels, sorted."""
    params: str = "{}"
    """A JSON object."""
    carrier_sense: bool = False
    hopping: bool = False
    """Whether every connection will take every channel."""
    log_headers: bool = False
    all_channels: tuple[int, ...] | int = ()
    """Those that the network may use, or K for 1 to K. Empty if `channels` has them all."""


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
    payload: bytes | None = None
    outages: list[tuple[int, int]] = []
    """The first and last slot of each, in order."""


class Agents(Command, frozen=True):
    agents: list[AgentSpec]


class Assign(Command, frozen=True):
    sends: list[tuple[int, int, int]]
    """Node number, slot and channel."""


class ConnectionSpec(Struct, frozen=True, gc=False):
    number: int
    channel: int
    """The channel on which it sends its probe."""
    filters: list[str]
    """What it subscribes to, below `air/`."""


class Connect(Command, frozen=True):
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
    """Where identical frames combine: the sender and header's digest of those that had one."""


class PastFrame(Struct, frozen=True, array_like=True, gc=False):
    slot: int
    sender: int
    id: str
    channel: int
    message: bool
    header: bytes | None


class CatchUp(Command, frozen=True, tag="replay"):
    """Play every slot up to `close` alone, hearing the frames that were logged. Then `open`."""

    frames: list[PastFrame]
    payload: bytes
    """That of the frames which have the message."""
    close: int
    open: int | None


class Finish(Command, frozen=True):
    pass


class Poll(Message, frozen=True):
    """Asks for a `Status`, and shows that the coordinator is still there."""

    seq: int


class Resend(Message, frozen=True):
    slot: int
    routes: list[tuple[int, int]]
    """Connection and channel."""


class Stop(Message, frozen=True):
    reason: str | None = None
    """None when the run was played to its end."""


# From a worker to the coordinator.


class Hello(Message, frozen=True):
    """Keeps this shape in every version, so that any worker can be refused by name."""

    wire: int
    software: str = "unknown software"
    protocols: list[str] = []
    digest: str | None = None
    """Of its own protocol's other modules and changed attributes, if it can tell."""
    radios: list[str] = []
    """Those that it can play from `Setup.radio`."""
    features: list[str] = []


class Reply(Message, frozen=True):
    seq: int
    log: bytes
    log_sha256: str
    sent: list[Sent] = []
    covered: list[int] = []
    wake: int | None = None
    """The next slot in which one of its agents may send. None if all are idle."""
    ignored: int = 0
    headers: list[tuple[int, str]] = []
    done: list[int] = []
    """The nodes that gave their first output since they started."""
    format: int = 1
    """The oldest format that has every kind of line in its log so far."""
    params_read: list[str] = []
    warnings: list[str] = []
    """Of mistakes that its protocol made. Both are in the reply to `Finish`."""


class Status(Message, frozen=True):
    polled: int
    """The `seq` of the poll that this answers."""
    busy: bool
    """Whether that command has arrived and is not yet answered."""
    progress: int = 0
    missing: list[tuple[int, int, int, int]] = []
    """The sender, channel and connection of frames that are overdue, and a node that waits."""
    unproven: list[int] = []
    """Connections whose probe has not come back."""
    trouble: str | None = None


class Failed(Message, frozen=True):
    reason: str


class Bye(Message, frozen=True):
    pass


# On the air.


class AirFrame(Struct, frozen=True, omit_defaults=True, gc=False):
    sender: int
    id: str
    payload: int | None = None
    """A place in the message's `payloads`. None for a header-only frame."""
    header: bytes | None = None


class Frames(Message, frozen=True):
    """What one connection's agents send on one channel in one slot."""

    slot: int
    channel: int
    connection: int
    frames: list[AirFrame]
    payloads: list[bytes]


class Probe(Message, frozen=True):
    connection: int


ToWorker = Setup | Agents | Assign | Connect | Step | CatchUp | Finish | Poll | Resend | Stop
FromWorker = Hello | Reply | Status | Failed | Bye
OnAir = Frames | Probe
