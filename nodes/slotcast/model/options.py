"""The options that say what to plan or play, checked as far as they can be without the network.

`PlanOptions` are for a scheduler and `ProtocolOptions` for a protocol. `PlayOptions` adds the rest
of a run to both, and `CompareOptions` the rest of a comparison. `support/options.py` says how an
option is declared, and `fit` makes the checks that need the network.
"""

import os
import re
import sys
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import msgspec

from slotcast.model import faults
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.energy import CHARGES, check_charges, parse_charges
from slotcast.model.faults import Faults, Jam, Outage
from slotcast.model.schedule import Schedule
from slotcast.support.checks import is_between, listed, number, one_of, refusal, switch, whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_PAYLOAD_BYTES, MAX_SEED, MAX_SLOT, MAX_VALUE_BYTES
from slotcast.support.options import Options, option, same_as
from slotcast.support.plain import from_text, plain

DEFAULT_MAX_SLOTS = 10_000
ALGORITHM_HELP = (
    "Plan with this scheduler: `bts`, `ets`, `fast` (near the optimum), `optimal`, `reliable` or "
    "your own `file.py:function`. Default: `ets`, or `reliable` if you give --reliability."
)
PROTOCOL_HELP = (
    "a built-in one, such as `decay` or `trickle`, or your own `file.py:Class` or `module:Class`."
)
TURN_TIMEOUT_HELP = "Give up if one call of a protocol takes over S seconds."
CHECK_HELP = (
    "Judge the outputs with `leader`, `independent-set`, `colouring`, `neighbours`, "
    "`spanning-tree`, `sum` or your own `file.py:function`."
)

# Each of these declares an option under one heading of --help.
_plan = partial(option, panel="Planning")
_frames = partial(option, panel="Message and energy")
_protocol = partial(option, panel="Protocols")
_fault = partial(option, panel="Faults")
_timed_fault = partial(_fault, repeatable=True, saved=False)
"""Declares a fault that strikes in given slots. `run.json` has it under `faults` or `outages`."""


def _node_at_slot(flag: str, help: str) -> Any:
    """Declare a fault that is written `NODE@SLOT`."""
    parse = partial(faults.parse_node_slots, flag)
    return _timed_fault(None, "NODE@SLOT", help, faults.check_node_slots, parse=parse)


def _check_seconds(flag: str, value: Any) -> float:
    if not is_between(value, 0, sys.float_info.max) or value == 0:
        raise refusal(flag, value, "a number of seconds above 0")
    return float(value)


def _check_reliability(flag: str, value: Any) -> float:
    if not is_between(value, 0, 1) or value in (0, 1):
        raise InputError(
            f"{flag} must be a chance above 0 and below 1, such as 0.99, not {value!r}. "
            "No number of trials can certify 1."
        )
    return float(value)


def _check_message(_: str, value: Any) -> bytes:
    if not isinstance(value, str | bytes | bytearray):
        raise InputError(f"message cannot be a {type(value).__name__}. Pass text or bytes.")
    data = value.encode() if isinstance(value, str) else bytes(value)
    if len(data) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"the payload is over the limit of {MAX_PAYLOAD_BYTES:,} bytes. Use a smaller one."
        )
    return data


def check_params(flag: str, value: Any) -> dict[str, Any]:
    """Check a protocol's parameters, and return them in JSON's types, as they are saved."""
    if not isinstance(value, Mapping) or not all(isinstance(n, str) and n for n in value):
        raise InputError("params takes a dict from each name to its value.")
    try:
        params: dict[str, Any] = plain(value)
        size = len(msgspec.json.encode(params))
    except ValueError as error:
        raise InputError(
            f"{flag}: a value cannot be saved: {error}. Use numbers, text, lists and dicts."
        ) from None
    if size > MAX_VALUE_BYTES:
        raise InputError(f"{flag}: the values are over the limit of {MAX_VALUE_BYTES:,} bytes.")
    return params


def split_params(given: list[str]) -> dict[str, str]:
    """Split each `NAME=VALUE`, and return the text of each value by its name."""
    texts: dict[str, str] = {}
    for each in given:
        name, equals, value = each.partition("=")
        name = name.strip()
        if not equals or not name:
            raise InputError(f"--param {each}: write NAME=VALUE, such as p=0.1.")
        if texts.setdefault(name, value) != value:
            raise InputError(f"--param {name} is given twice. Keep one of its values.")
    return texts


def _parse_params(given: list[str]) -> dict[str, Any]:
    return {name: from_text(value) for name, value in split_params(given).items()}


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Options):
    """What a scheduler is told, beside the network."""

    time_limit: float = _plan(60.0, "S", "Let a search take at most S seconds.", _check_seconds)
    reliability: float | None = _plan(
        None, "R", "Plan to cover every node with this chance, such as 0.99.", _check_reliability
    )
    margin_db: float = _plan(
        0.0,
        "DB",
        "With --radio sinr, the chance must also hold when every SINR is this much lower.",
        number(0, 100),
    )
    seed: int = _plan(0, "S", "The seed of every random draw.", whole(0, MAX_SEED), saved=False)
    loss: float | Literal["measured"] = _fault(
        0.0,
        "P",
        "Lose each frame with chance P. `measured` takes it from each link's delivery ratio.",
        faults.check_loss,
        parse=faults.parse_loss,
        saved=False,
    )

    def algorithm_for(self, given: Any) -> Any:
        """Return the scheduler for a call that plans with only one, given what the user named.

        A reliability needs `reliable`, and any other is refused. Otherwise the default is `ets`.
        """
        if self.reliability is None:
            return "ets" if given is None else given
        if given not in (None, "reliable"):
            raise InputError(
                f"--algorithm {given} plans for perfect links, and cannot promise --reliability. "
                "Leave one of them out."
            )
        return "reliable"


@dataclass(frozen=True, kw_only=True)
class ProtocolOptions(Options):
    """What a protocol is told, when it ends, and how it is judged."""

    params: Mapping[str, Any] | None = _protocol(
        None,
        "NAME=VALUE",
        "Set `node.params[NAME]`. VALUE is read as JSON, or else as text. Repeatable.",
        check_params,
        parse=_parse_params,
        repeatable=True,
        flag="--param",
    )
    until: str | None = _protocol(
        None,
        "WHEN",
        "End once all nodes are `covered`, `done` or `idle`. "
        "Default: `covered`, or `done` if there is a checker.",
        one_of("covered", "done", "idle"),
    )
    check: Any = _protocol(None, "C", CHECK_HELP, parse=str, saved=False)
    """The checker's name, or a function."""
    max_slots: int | None = _protocol(
        None, "N", f"Stop after this slot. Default: {DEFAULT_MAX_SLOTS}.", whole(1, MAX_SLOT)
    )
    carrier_sense: bool = _protocol(
        False,
        "",
        "Call a node's `noise` method when it hears something that it cannot decode.",
        switch,
    )

    def require_no_protocol_options(self, fix: str) -> None:
        """Refuse any of these options where only schedules are played. `fix` ends the message."""
        if self.max_slots is not None or self.until not in (None, "covered"):
            raise InputError(
                f"{'--until' if self.max_slots is None else '--max-slots'} ends a --protocol; "
                f"a schedule always plays to its full length. {fix}"
            )
        given = {"param": self.params, "check": self.check, "carrier-sense": self.carrier_sense}
        for name, value in given.items():
            if value:
                raise InputError(
                    f"--{name} is for a --protocol, and a schedule has no use for it. {fix}"
                )


@dataclass(frozen=True, kw_only=True)
class PlayOptions(ProtocolOptions, PlanOptions):
    """What to play. With the network, these decide the radio events."""

    algorithm: Any = _plan(None, "A", ALGORITHM_HELP, parse=str)
    """The scheduler's name, or a function."""
    schedule: Schedule | None = _plan(None, "", "", saved=False)
    protocol: Any = _protocol(
        None, "P", f"Let each node follow a protocol: {PROTOCOL_HELP}", parse=str, saved=False
    )
    """The protocol's name, its class, or a protocol that is already loaded."""
    message: bytes = _frames(
        b"Hello from Slotcast",
        "TEXT",
        "Broadcast this text. Default: a greeting.",
        _check_message,
        parse=os.fsencode,
        saved=False,
    )
    crash: Mapping[str, int] | None = _node_at_slot(
        "--crash", "The node is dead from that slot on. Repeatable."
    )
    join: Mapping[str, int] | None = _node_at_slot(
        "--join", "The node starts only in that slot. Repeatable."
    )
    down: tuple[tuple[str, int, int], ...] = _timed_fault(
        (),
        "NODE@FIRST-LAST",
        "The node is off in those slots, and then starts afresh. Repeatable.",
        faults.check_downs,
        parse=faults.parse_downs,
    )
    survivors: bool = _fault(False, "", "Judge only the nodes that are alive at the end.", switch)
    jam: tuple[tuple[int, int, int], ...] = _timed_fault(
        (),
        "CHANNEL@FIRST-LAST",
        "Block that channel in those slots. Repeatable.",
        faults.check_jams,
        parse=faults.parse_jams,
    )
    repair: bool = _fault(False, "", "Plan again for the nodes that were missed.", switch)
    max_rounds: int = _fault(200, "N", "Repair for at most N rounds.", whole(1, MAX_SLOT))
    charge: Mapping[str, float] | None = _frames(
        None,
        "STATE=UC,...",
        "The microcoulombs that one slot takes in each state of the radio. Default: "
        f"{', '.join(f'{state}={charge:g}' for state, charge in CHARGES.items())}.",
        check_charges,
        parse=parse_charges,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        planned = self.algorithm is not None or self.reliability is not None
        given = {
            "--algorithm" if self.reliability is None else "--reliability": planned,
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
        if self.follows_schedule:
            self.require_no_protocol_options("Leave it out.")

    def with_seed(self, seed: int) -> "PlayOptions":
        """Return a copy with another seed. `replace` would check every option for each trial."""
        other = copy(self)
        object.__setattr__(other, "seed", seed)
        return other

    @property
    def follows_schedule(self) -> bool:
        """Whether the nodes play a schedule, and not a protocol."""
        return self.protocol in (None, "schedule")

    @property
    def faults(self) -> Faults:
        """The loss, the crashes and the jams, as `run.json` has them."""
        return Faults(self.loss, dict(self.crash or {}), tuple(Jam(*each) for each in self.jam))

    @property
    def outages(self) -> tuple[Outage, ...]:
        """The times at which nodes are off, from both `join` and `down`."""
        late = [(node, 1, slot - 1) for node, slot in (self.join or {}).items() if slot > 1]
        return faults.merged([*late, *self.down])


def parse_names(text: str) -> list[str]:
    """Split a list of schedulers or protocols at commas and spaces.

    If it names a user's code, only commas count, since a file's name can have spaces.
    """
    separator = "," if ":" in text else r"[,\s]"
    return [each.strip() for each in re.split(separator, text) if each.strip()]


def check_names(flag: str, given: Any) -> tuple[Any, ...]:
    """Return the schedulers or protocols of a list or a text, in order and without repeats."""
    names = parse_names(given) if isinstance(given, str) else given
    return tuple(dict.fromkeys(listed(flag, names)))


@dataclass(frozen=True, kw_only=True)
class CompareOptions(ProtocolOptions, PlanOptions):
    """Which schedulers and protocols to compare, and what all of them are told."""

    algorithms: tuple[Any, ...] | None = _plan(
        None,
        "LIST",
        "The schedulers to compare, such as `ets,fast,file.py:function`. "
        "Default: all the built-in ones that apply.",
        check_names,
        parse=str,
    )
    protocols: tuple[Any, ...] | None = _protocol(
        None, "LIST", f"Play these protocols too. Each is {PROTOCOL_HELP}", check_names, parse=str
    )
    trials: int = _protocol(20, "N", "Play each protocol N times.", whole(1, 1_000_000))
    timeout: float = same_as(BrokerOptions, "timeout", help=TURN_TIMEOUT_HELP, panel="Protocols")
    charge: Mapping[str, float] | None = same_as(PlayOptions, "charge", panel="Energy")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.protocols:
            self.require_no_protocol_options("Give --protocols, or leave it out.")


@dataclass(frozen=True, kw_only=True)
class AssessOptions(Options):
    """What `assess` takes beside `PlanOptions`."""

    algorithm: Any = same_as(PlayOptions, "algorithm")
    trials: int = option(20_000, "N", "How many trials to play.", whole(1, 10**10))
