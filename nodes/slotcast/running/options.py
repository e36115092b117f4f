"""The options of a run, checked as far as they can be without the network."""

from dataclasses import dataclass, field

from slotcast.emulation.mqtt.address import Credentials
from slotcast.emulation.wire.topics import check_run_id
from slotcast.model import defaults
from slotcast.model.checks import is_between, require_whole
from slotcast.model.errors import InputError
from slotcast.model.faults import Faults
from slotcast.model.limits import MAX_CHANNEL, MAX_PAYLOAD_BYTES, MAX_SEED, MAX_SLOT
from slotcast.model.schedule import Schedule
from slotcast.protocols.base import Protocol
from slotcast.protocols.loading import BUILT_IN, ProtocolCode
from slotcast.scheduling.planner import ALGORITHMS

MAX_WORKERS = 10_000
_DAY_SECONDS = 86_400


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Each field is the command-line option of the same name."""

    algorithm: str | None = None
    schedule: Schedule | None = None
    protocol: str | type[Protocol] | ProtocolCode | None = None
    time_limit: float = defaults.TIME_LIMIT
    payload: bytes = defaults.MESSAGE.encode()
    seed: int = 0
    faults: Faults = field(default_factory=Faults)
    repair: bool = False
    max_rounds: int = defaults.MAX_ROUNDS
    max_slots: int | None = None
    until: str = "covered"

    broker: str = "auto"
    credentials: Credentials = field(default_factory=Credentials)
    connections: str = "auto"
    processes: int | None = None
    remote_workers: int = 0
    run_id: str | None = None
    slot_ms: float = 0.0
    timeout: float = defaults.TIMEOUT

    def __post_init__(self) -> None:
        self._check_choices()
        self._check_numbers()
        _check_faults(self.faults)
        if self.run_id is not None:
            check_run_id(self.run_id)
        if len(self.payload) > MAX_PAYLOAD_BYTES:
            raise InputError(
                f"the payload is over the limit of {MAX_PAYLOAD_BYTES:,} bytes. Use a smaller one."
            )

    @property
    def follows_schedule(self) -> bool:
        return self.protocol in (None, "schedule")

    def _check_choices(self) -> None:
        given = {
            "--algorithm": self.algorithm is not None,
            "--schedule": self.schedule is not None,
            "--protocol": not self.follows_schedule,
        }
        if sum(given.values()) > 1:
            names = " and ".join(name for name, present in given.items() if present)
            raise InputError(f"{names} each say what to play. Give only one of them.")
        if self.algorithm in BUILT_IN:
            raise InputError(f"{self.algorithm} is a protocol. Use --protocol {self.algorithm}.")
        if self.protocol in ALGORITHMS:
            raise InputError(f"{self.protocol} is a scheduler. Use --algorithm {self.protocol}.")
        if self.repair and not self.follows_schedule:
            raise InputError("--repair plans a schedule again. Leave it out with --protocol.")
        if self.max_rounds != defaults.MAX_ROUNDS and not self.repair:
            raise InputError("--max-rounds limits --repair. Add --repair, or leave it out.")
        if self.max_slots is not None and self.follows_schedule:
            raise InputError(
                "--max-slots limits a --protocol; a schedule always plays to its full length. "
                "Leave it out."
            )
        if self.until not in ("covered", "idle"):
            raise InputError(f"--until {self.until}: no such ending. Use covered or idle.")
        if self.until != "covered" and self.follows_schedule:
            raise InputError(
                "--until ends a --protocol; a schedule always plays to its full length. "
                "Leave it out."
            )
        if self.connections not in ("auto", "per-node", "per-process"):
            raise InputError(
                f"--connections {self.connections}: no such mode. "
                "Use auto, per-node or per-process."
            )

    def _check_numbers(self) -> None:
        require_whole("--seed", self.seed, 0, MAX_SEED)
        require_whole("--max-rounds", self.max_rounds, 1, MAX_SLOT)
        require_whole("--remote-workers", self.remote_workers, 0, MAX_WORKERS)
        if self.max_slots is not None:
            require_whole("--max-slots", self.max_slots, 1, MAX_SLOT)
        if self.processes is not None:
            require_whole("--processes", self.processes, int(not self.remote_workers), MAX_WORKERS)
        _require_number("--slot-ms", self.slot_ms, 0, _DAY_SECONDS * 1000)
        require_timeout(self.timeout)


def _check_faults(faults: Faults) -> None:
    if faults.loss != "measured":
        _require_number("--loss", faults.loss, 0, 1)
    for node, slot in faults.crashes.items():
        require_whole(f"--crash {node}: slot", slot, 1, MAX_SLOT)
    for jam in faults.jams:
        require_whole("--jam: channel", jam.channel, 0, MAX_CHANNEL)
        require_whole("--jam: first slot", jam.first, 1, MAX_SLOT)
        require_whole("--jam: last slot", jam.last, jam.first, MAX_SLOT)


def require_timeout(seconds: float) -> None:
    _require_number("--timeout", seconds, 0.1, _DAY_SECONDS * 365)


def _require_number(flag: str, value: object, lowest: float, highest: float) -> None:
    if not is_between(value, lowest, highest):
        raise InputError(f"{flag} must be a number from {lowest:,} to {highest:,}, not {value!r}.")
