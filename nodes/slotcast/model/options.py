"""The options of planning and of a run, checked as far as they can be without the network."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from slotcast.model.faults import Faults, Jam
from slotcast.model.schedule import Schedule
from slotcast.support.checks import is_between, number, one_of, require_whole, switch, text, whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL, MAX_PAYLOAD_BYTES, MAX_SEED, MAX_SLOT, MAX_WORKERS
from slotcast.support.options import Options, option

DEFAULT_ALGORITHM = "ets"
DEFAULT_MAX_SLOTS = 10_000
ALGORITHM_HELP = "`bts` or `ets` (the paper's), `fast` (near the optimum) or `optimal`."
PROTOCOL_HELP = "`flood`, `decay`, `file.py:Class` or `module:Class`."
_DAY = 86_400

_play = partial(option, panel="What to play")
_fault = partial(option, panel="Radio faults")
_where = partial(option, panel="Where to play it")
_login = partial(option, None, panel="Login, for a broker given by URL", parse=Path)


def _seconds(flag: str, value: Any) -> float:
    if not is_between(value, 0, sys.float_info.max) or value == 0:
        raise InputError(f"{flag} must be a number of seconds above 0, not {value!r}.")
    return float(value)


def _reliability(flag: str, value: Any) -> float:
    if not is_between(value, 0, 1) or value in (0, 1):
        raise InputError(
            f"{flag} must be a chance above 0 and below 1, such as 0.99, not {value!r}. "
            "No number of trials can certify 1."
        )
    return float(value)


def _message(_: str, value: Any) -> bytes:
    if not isinstance(value, str | bytes | bytearray):
        raise InputError(f"message cannot be a {type(value).__name__}. Pass text or bytes.")
    data = value.encode() if isinstance(value, str) else bytes(value)
    if len(data) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"the payload is over the limit of {MAX_PAYLOAD_BYTES:,} bytes. Use a smaller one."
        )
    return data


def _loss(flag: str, value: Any) -> Any:
    return "measured" if value == "measured" else number(0, 1)(flag, value)


def _parse_loss(given: str) -> float | str:
    try:
        return given if given == "measured" else float(given)
    except ValueError:
        raise InputError(f"--loss {given}: give a chance such as 0.1, or `measured`.") from None


def _crashes(flag: str, value: Any) -> dict[str, int]:
    if not isinstance(value, Mapping):
        raise InputError("crash takes a dict from each node to its first dead slot.")
    return {str(n): require_whole(f"{flag} {n}: slot", value[n], 1, MAX_SLOT) for n in value}


def _parse_crashes(given: list[str]) -> dict[str, int]:
    crashes: dict[str, int] = {}
    for each in given:
        if not (found := re.fullmatch(r"(?s)(.+)@([0-9]{1,12})", each)):
            raise InputError(f"--crash {each}: write NODE@SLOT, such as 17@3.")
        crashes[found[1]] = min(int(found[2]), crashes.get(found[1], int(found[2])))
    return crashes


def _jams(flag: str, value: Any) -> tuple[tuple[int, int, int], ...]:
    try:
        return tuple(
            (
                require_whole(f"{flag}: channel", channel, 0, MAX_CHANNEL),
                require_whole(f"{flag}: first slot", first, 1, MAX_SLOT),
                require_whole(f"{flag}: last slot", last, first, MAX_SLOT),
            )
            for channel, first, last in value
        )
    except (TypeError, ValueError):
        raise InputError("jam takes a list of (channel, first slot, last slot).") from None


def _parse_jams(given: list[str]) -> list[tuple[int, int, int]]:
    jams = []
    for each in given:
        if not (found := re.fullmatch(r"([0-9]{1,12})@([0-9]{1,12})(?:-([0-9]{1,12}))?", each)):
            raise InputError(f"--jam {each}: write CHANNEL@FIRST-LAST, such as 2@5-10.")
        jams.append((int(found[1]), int(found[2]), int(found[3] or found[2])))
    return jams


def _run_id(_: str, value: Any) -> str:
    """Twelve characters leave room in a portable client id, which has 23."""
    if not re.fullmatch(r"[A-Za-z0-9]{1,12}", str(value)):
        raise InputError(f"{value!r} cannot be a run id. Use 1 to 12 letters and digits.")
    return str(value)


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Options):
    """What a scheduler is told, beside the network."""

    time_limit: float = option(60.0, "S", "Seconds that a search may take.", _seconds)
    reliability: float | None = _play(
        None, "R", "Plan to cover every node with this chance, such as 0.99.", _reliability
    )
    margin_db: float = _play(
        0.0, "DB", "sinr: that chance must hold with every SINR this much lower.", number(0, 100)
    )
    seed: int = _play(0, "S", "Decides every random draw.", whole(0, MAX_SEED), saved=False)
    loss: float | Literal["measured"] = _fault(
        0.0,
        "P",
        "The chance that a frame is lost. `measured` uses each link's pdr.",
        _loss,
        parse=_parse_loss,
        saved=False,
    )


@dataclass(frozen=True, kw_only=True)
class PlayOptions(PlanOptions):
    """What to play. With the network, these decide the radio events."""

    algorithm: str | None = _play(None, "A", f"{ALGORITHM_HELP} Default: `ets`.", text)
    schedule: Schedule | None = _play(None, "", "", saved=False)
    protocol: Any = _play(None, "P", PROTOCOL_HELP, parse=str, saved=False)
    """A name, a class, or a protocol that is already loaded."""
    max_slots: int | None = _play(
        None,
        "N",
        f"Stop a protocol after this slot. Default: {DEFAULT_MAX_SLOTS}.",
        whole(1, MAX_SLOT),
    )
    until: str = _play(
        "covered",
        "WHEN",
        "End a protocol once all nodes are `covered`, or play on until all are `idle`.",
        one_of("covered", "idle"),
    )
    message: bytes = _play(
        b"Hello from Slotcast",
        "TEXT",
        "The text to send.",
        _message,
        parse=os.fsencode,
        saved=False,
    )
    crash: Mapping[str, int] | None = _fault(
        None,
        "NODE@SLOT",
        "The node is dead from that slot. Repeatable.",
        _crashes,
        parse=_parse_crashes,
        repeatable=True,
        saved=False,
    )
    jam: tuple[tuple[int, int, int], ...] = _fault(
        (),
        "CHANNEL@FIRST-LAST",
        "Block that channel in those slots. Repeatable.",
        _jams,
        parse=_parse_jams,
        repeatable=True,
        saved=False,
    )
    repair: bool = _fault(False, "", "Plan again for the nodes that were missed.", switch)
    max_rounds: int = _fault(200, "N", "The most rounds of repair.", whole(1, MAX_SLOT))

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {
            "--algorithm": self.algorithm is not None,
            "--schedule": self.schedule is not None,
            "--protocol": not self.follows_schedule,
        }
        if sum(given.values()) > 1:
            names = " and ".join(name for name, present in given.items() if present)
            raise InputError(f"{names} each say what to play. Give only one of them.")
        if self.repair and not self.follows_schedule:
            raise InputError("--repair plans a schedule again. Leave it out with --protocol.")
        if self.max_rounds != PlayOptions.max_rounds and not self.repair:
            raise InputError("--max-rounds limits --repair. Add --repair, or leave it out.")
        if self.follows_schedule and (self.max_slots is not None or self.until != "covered"):
            raise InputError(
                f"{'--until' if self.max_slots is None else '--max-slots'} ends a --protocol; "
                "a schedule always plays to its full length. Leave it out."
            )

    @property
    def follows_schedule(self) -> bool:
        return self.protocol in (None, "schedule")

    @property
    def faults(self) -> Faults:
        return Faults(self.loss, dict(self.crash or {}), tuple(Jam(*each) for each in self.jam))


@dataclass(frozen=True, kw_only=True)
class Credentials(Options):
    """How to log in to a broker given by URL.

    Without `username` and `password_file`, SLOTCAST_USERNAME and SLOTCAST_PASSWORD are used.
    `ca_file` has the certificates to trust, in place of the system's.
    """

    username: str | None = _login("NAME", "Default: SLOTCAST_USERNAME.", parse=str)
    password_file: str | os.PathLike[str] | None = _login(
        "FILE", "Its first line is the password. Default: SLOTCAST_PASSWORD."
    )
    ca_file: str | os.PathLike[str] | None = _login("FILE", "Trust this authority for mqtts.")
    cert_file: str | os.PathLike[str] | None = _login("FILE", "A client certificate.")
    key_file: str | os.PathLike[str] | None = _login("FILE", "The client certificate's key.")


@dataclass(frozen=True, kw_only=True)
class BrokerOptions(Options):
    """Where to play, and at what pace. None of these changes a radio event."""

    broker: str = _where(
        "auto", "B", "`auto`, `mosquitto`, `embedded`, `memory`, or an mqtt or mqtts URL.", text
    )
    processes: int | None = _where(
        None, "P", "Worker processes on this machine.", whole(0, MAX_WORKERS)
    )
    connections: str = _where(
        "auto",
        "MODE",
        "`auto`, `per-node` or `per-process`.",
        one_of("auto", "per-node", "per-process"),
    )
    remote_workers: int = _where(
        0, "N", "Wait for N copies of `slotcast worker`.", whole(0, MAX_WORKERS)
    )
    run_id: str | None = _where(
        None, "ID", "The run's name in topics. Default: random.", _run_id, saved=False
    )
    slot_ms: float = _where(
        0.0, "MS", "Make each slot last this long, to watch.", number(0, 1000 * _DAY)
    )
    timeout: float = _where(
        30.0, "S", "Give up after this long without progress.", number(0.1, 365 * _DAY)
    )
    credentials: Credentials = _where(Credentials(), "", "", saved=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.processes == 0 and not self.remote_workers:
            raise InputError("--processes 0 leaves no worker. Give 1 or more, or --remote-workers.")
