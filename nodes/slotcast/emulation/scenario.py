"""What is to be played, and who is told how it goes."""

from collections.abc import Callable
from dataclasses import dataclass, field

from slotcast.model.faults import Faults
from slotcast.model.network import Network
from slotcast.model.pairs import BoolArray
from slotcast.model.record import Ending, RoundRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.protocols.loading import ProtocolCode


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything that decides the radio events, and the pace of the clock."""

    network: Network
    protocol: ProtocolCode
    schedule: Schedule | None
    """None when the protocol decides for itself."""
    payload: bytes
    faults: Faults
    seed: int
    max_slots: int
    until: str
    replan: Callable[[Network, BoolArray, BoolArray], Schedule] | None
    """Plans a round of repair from the holders, around the dead. None for no repair."""
    max_rounds: int
    slot_seconds: float
    timeout: float


@dataclass
class Outcome:
    """How far a run got. The coordinator keeps it up to date."""

    ended: Ending | None = None
    failure: str | None = None
    slots: int = 0
    ignored: int = 0
    resent: int = 0
    rounds: list[tuple[RoundRecord, Schedule]] = field(default_factory=list)
    sent: list[Transmission] = field(default_factory=list)
    """Under a protocol, the frames that carried the message."""


LogSink = Callable[[int, bytes], None]
"""Takes the next lines of one worker's log."""
