"""The options of a sweep as a user gives them, and the checks that make settings of them."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

from slotcast.formats.exports.text import visible
from slotcast.formats.options import DEFAULT_CHANNELS
from slotcast.model import defaults, limits
from slotcast.model.checks import is_between, require_distance, require_whole
from slotcast.model.errors import InputError
from slotcast.model.generation import generate_network
from slotcast.protocols.attributes import attributes_in_use
from slotcast.protocols.base import Protocol
from slotcast.protocols.loading import SCHEDULE, ProtocolCode, load_protocol
from slotcast.running.options import RunOptions
from slotcast.running.portable import portable
from slotcast.running.venue import choose_venue
from slotcast.scheduling.planner import ALGORITHMS
from slotcast.studies.sweep.settings import PAPER_CHANNELS, PAPER_NODES, Settings, code_identity

MAX_RUNS = 1_000_000
_DEFAULT_ALGORITHMS = ("bts", "ets", "fast")
_MOST_PROCESSES = 1024
_YEAR_SECONDS = 365 * 86_400


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """Each field is the command-line option of the same name."""

    paper: bool = False
    nodes: Iterable[int] | int | None = None
    channels: Iterable[int] | int | None = None
    runs: int = 10
    seed: int = 0
    side: float | None = None
    range: float = 100.0
    algorithms: Iterable[str] | None = None
    protocols: Iterable[str | type[Protocol]] | None = None
    loss: Iterable[float] | float | None = None
    repair: bool = False
    max_slots: int | None = None
    until: str = "covered"
    time_limit: float = defaults.TIME_LIMIT
    emulate: bool = False
    broker: str | None = None
    processes: int | None = None
    dask: str | None = None

    @property
    def venue(self) -> str:
        """The broker for the runs that are played."""
        return (self.broker or "auto") if self.emulate else "memory"


def settle(options: SweepOptions) -> tuple[Settings, dict[str, ProtocolCode], str]:
    """Refuse what is wrong before any work. Gives the protocols by name too, and the broker."""
    _check_choices(options)
    _check_numbers(options)
    protocols = _protocols(options)
    settings = Settings(
        paper=bool(options.paper),
        nodes=_counts("--nodes", options.nodes, PAPER_NODES, limits.MAX_NODES),
        channels=_counts(
            "--channels",
            options.channels,
            PAPER_CHANNELS if options.paper else (DEFAULT_CHANNELS,),
            limits.MAX_CHANNEL,
        ),
        runs=int(options.runs),
        seed=int(options.seed),
        side=None if options.side is None else float(options.side),
        range=float(options.range),
        algorithms=_algorithms(options.algorithms, bool(protocols)),
        protocols={name: _identity(code) for name, code in protocols.items()},
        loss=_losses(options.loss),
        repair=bool(options.repair),
        max_slots=None if options.max_slots is None else int(options.max_slots),
        time_limit=float(options.time_limit),
        emulate=bool(options.emulate),
        code=code_identity(),
        until=options.until,
    )
    return settings, protocols, _check_whole(settings, options)


def _check_choices(options: SweepOptions) -> None:
    fixed = [n for n in ("nodes", "channels", "protocols", "loss") if vars(options)[n] is not None]
    if options.paper and fixed:
        raise InputError(f"--paper has a grid of its own. Leave out --{fixed[0]}, or --paper.")
    if not options.paper and options.nodes is None:
        raise InputError("a sweep needs sizes. Give --nodes, such as 100,200,300, or --paper.")
    if options.broker is not None and not options.emulate:
        raise InputError("--broker says where --emulate plays. Add --emulate, or leave it out.")
    if options.dask is not None and options.processes is not None:
        raise InputError("--processes and --dask each say where to work. Give only one of them.")


def _check_numbers(options: SweepOptions) -> None:
    require_whole("--runs", options.runs, 1, MAX_RUNS)
    require_whole("--seed", options.seed, 0, limits.MAX_SEED - int(options.runs) + 1)
    require_distance("--range", options.range)
    if options.side is not None:
        require_distance("--side", options.side)
    if options.max_slots is not None:
        require_whole("--max-slots", options.max_slots, 1, limits.MAX_SLOT)
    if options.processes is not None:
        require_whole("--processes", options.processes, 1, _MOST_PROCESSES)
    if not is_between(options.time_limit, 0, _YEAR_SECONDS) or options.time_limit == 0:
        raise InputError(
            f"--time-limit must be seconds above 0, up to a year, not {options.time_limit!r}."
        )


def _check_whole(settings: Settings, options: SweepOptions) -> str:
    if settings.repair and not (settings.algorithms and any(settings.loss)):
        raise InputError(
            "--repair plans a schedule again after losses. "
            "Give --algorithms and --loss, or leave it out."
        )
    if settings.max_slots is not None and not settings.protocols:
        raise InputError("--max-slots limits protocols. Give --protocols, or leave it out.")
    if settings.until != "covered" and not settings.protocols:
        raise InputError("--until ends protocols. Give --protocols, or leave it out.")
    sizes = (settings.nodes, settings.channels, settings.contenders, settings.loss)
    total = settings.runs * math.prod(map(len, sizes))
    if total > MAX_RUNS:
        raise InputError(f"that grid has {total:,} runs, over the limit of {MAX_RUNS:,}. Split it.")
    for size in settings.nodes:
        # Refuses a square too large for its nodes ever to be connected.
        network = generate_network(
            size, 1, side=settings.side, radio_range=settings.range, seed=settings.seed
        )
    where = RunOptions(
        protocol="flood", until=settings.until, broker=options.venue, connections="per-process"
    )
    kind = choose_venue(network, where).kind
    return options.venue if kind == "url" else kind


def _listed(flag: str, given: object, default: Iterable[Any] = ()) -> list[Any]:
    if given is None:
        return list(default)
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{flag} is empty. Give at least one value, or leave it out.")
    return values


def _counts(flag: str, given: object, default: Iterable[int], most: int) -> tuple[int, ...]:
    values = _listed(flag, given, default)
    for value in values:
        require_whole(f"each of {flag}", value, 1, most)
    return tuple(sorted(set(map(int, values))))


def _losses(given: object) -> tuple[float, ...]:
    values = _listed("--loss", given, [0])
    for value in values:
        if not is_between(value, 0, 1):
            raise InputError(f"each of --loss must be a chance from 0 to 1, not {value!r}.")
    return tuple(sorted({abs(float(value)) for value in values}))


def _algorithms(given: object, has_protocols: bool) -> tuple[str, ...]:
    names = _listed("--algorithms", given, () if has_protocols else _DEFAULT_ALGORITHMS)
    for name in names:
        if name not in ALGORITHMS:
            raise InputError(
                f"--algorithms {name}: choose among {', '.join(ALGORITHMS)}. "
                "Protocols, such as flood and decay, go in --protocols."
            )
    return tuple(name for name in ALGORITHMS if name in names)


def _protocols(options: SweepOptions) -> dict[str, ProtocolCode]:
    """Of different protocols with one name, the second goes by `NAME #2`, and so on."""
    found: dict[str, ProtocolCode] = {}
    for wanted in _listed("--protocols", options.protocols):
        code = load_protocol(wanted)
        name = visible(code.name)
        if name == SCHEDULE or name in ALGORITHMS:
            raise InputError(f"--protocols {name}: schedules are chosen with --algorithms.")
        if code.spec is not None or options.dask is not None or options.venue != "memory":
            code = portable(code)
        if all((code.spec or code.factory) != (c.spec or c.factory) for c in found.values()):
            names = chain([name], (f"{name} #{number}" for number in count(2)))
            found[next(each for each in names if each not in found)] = code
    return dict(sorted(found.items()))


def _identity(code: ProtocolCode) -> str:
    """Nothing shows whether a class in a notebook was edited, so it never counts as the same."""
    if code.spec is None and code.source is None:
        return f"{code.factory.__name__}@unknown-{secrets.token_hex(4)}"
    if code.spec is None:
        code = replace(code, changes=tuple(attributes_in_use(code.factory)))
    return code.identity + code.digest
