"""Turns a sweep's options into its settings, which leave nothing open.

The settings travel with every job, and most of them are saved in `sweep.json`. So they hold only
plain values, and have a name and a digest in place of each file, protocol or function. Names of
schedulers and protocols are put in a fixed order, so that the same sweep has the same settings
however its lists were written.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from slotcast import protocols as protocol_library
from slotcast import radios, scheduling
from slotcast.formats.networks.draft import Reading, blaming
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.fit import fit_plan
from slotcast.model.networks.radio import RadioOptions
from slotcast.model.options import PlanOptions, PlayOptions
from slotcast.protocols.loading import ProtocolCode
from slotcast.running.preparation import choose_broker, with_goal
from slotcast.running.users_code import require_schedulers
from slotcast.scheduling.planner import ALGORITHMS
from slotcast.studies.sweep.code import Code, digest_of, load_code, protocol_identity
from slotcast.studies.sweep.networks import Point, file_network, random_network, read_files
from slotcast.studies.sweep.options import MAX_RUNS, ParamTexts, SweepOptions, combinations, text_of
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError, warn_of
from slotcast.support.limits import MAX_SEED
from slotcast.support.options import declarations, flag_of, saved_options
from slotcast.support.version import VERSION

PAPER_NODES = tuple(range(100, 1001, 100))
PAPER_CHANNELS = tuple(range(5, 31, 5))
PAPER_PANELS = {"channels": (10, 20, 30), "nodes": (200, 500, 800)}
"""The values that each of the paper's two figures holds fixed, one to a panel."""
_DEFAULT_RANGE = 100.0


class RunKey(NamedTuple):
    """Names one run of a sweep. `nodes`, `channels` and `network` are those of its `Point`."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    """The name of a scheduler or a protocol."""
    loss: float
    network: str | None = None
    params: ParamTexts = ()

    @property
    def point(self) -> Point:
        return Point(self.nodes, self.channels, self.network)


@dataclass(frozen=True, kw_only=True)
class SweepSettings(SweepOptions):
    """A sweep's options with their defaults filled in, and what was learnt from files and code.

    `networks`, `algorithms`, `protocols` and `check` hold only names here. `broker` is where the
    runs that need agents are played.
    """

    points: dict[Point, int | None]
    """The points of the grid. That of a file has the value of --channels that gives it, if any."""
    has_lossy_radio: bool
    own_goals: tuple[str, ...]
    """The protocols whose runs are `passed` or `failed`, since their goal is not coverage."""
    files: dict[str, str]
    """The digest of each network's file, by name."""
    digests: dict[str, str]
    """The identity of the code of each protocol, and of each scheduler of the user's, by name."""
    check_digest: str | None
    """The identity of the checker's code, if the checker is the user's."""
    code: str
    """The identity of Slotcast's own code, from `code_identity`."""

    def __post_init__(self) -> None:
        """Check nothing, since the options were checked as they were given."""

    @property
    def loses_frames(self) -> bool:
        return any(self.loss) or self.has_lossy_radio

    def document(self) -> dict[str, Any]:
        """Return the content of `sweep.json`."""
        saved = saved_options(self)
        saved["network_format"] = saved.pop("format")  # A document has a `format` of its own.
        return saved | {
            "params": {n: list(map(text_of, each)) for n, each in (self.params or {}).items()},
            "check": self.check_digest or self.check,
            "schedulers": {n: self.digests[n] for n in self.algorithms if n in self.digests},
            "protocols": {name: self.digests[name] for name in self.protocols},
            "networks": self.files,
            "code": self.code,
        }

    @property
    def contenders(self) -> list[str]:
        """The names of the schedulers, and then of the protocols."""
        return [*self.algorithms, *self.protocols]

    def grid(self) -> Iterator[RunKey]:
        """Yield every run, in the order of the finished table. Schedulers take no parameters."""
        seeds = range(self.seed, self.seed + self.runs)
        plays: list[tuple[str, ParamTexts]] = [(name, ()) for name in self.algorithms]
        plays += product(self.protocols, combinations(self.params or {}))
        for point, seed, (name, params), loss in product(self.points, seeds, plays, self.loss):
            yield RunKey(point.nodes, point.channels, seed, name, loss, point.network, params)


@cache
def code_identity() -> str:
    """Return Slotcast's version, with a digest of the packages that people edit in place."""
    digest = hashlib.sha256()
    for package in scheduling, protocol_library, radios:
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:12]}"


def settle(options: SweepOptions) -> tuple[SweepSettings, Code, dict[str, bytes]]:
    """Return the settings, the loaded code, and the content of each network's file by name.

    Whatever can be seen to be wrong is refused here, before any work is done.
    """
    _check_networks(options)
    _check_choices(options)
    broker = (options.broker or "auto") if options.emulate else "memory"
    kind, address = choose_broker(BrokerOptions(broker=broker))
    code = load_code(options, has_broker=kind != "memory")
    files = read_files(options.networks or ())
    ours = options.algorithms or (() if code.protocols else ("bts", "ets", "fast"))
    if options.reliability is not None:
        ours += ("reliable",)
    filled: dict[str, Any] = vars(options) | {
        "networks": tuple(files),
        "algorithms": (*(name for name in ALGORITHMS if name in ours), *code.schedulers),
        "protocols": tuple(code.protocols),
        "check": code.checker.found.name if code.checker else options.check,
        "loss": options.loss or (0.0,),
        "broker": broker if address else kind,
    }
    if not files:
        channels = PAPER_CHANNELS if options.paper else (DEFAULT_CHANNELS,)
        filled["nodes"] = options.nodes or PAPER_NODES
        filled["channels"] = options.channels or channels
        filled["range"] = options.range or _DEFAULT_RANGE
    digests = {name: protocol_identity(each) for name, each in code.protocols.items()}
    settings = SweepSettings(
        **filled,
        points={},
        has_lossy_radio=False,
        own_goals=tuple(n for n, each in code.protocols.items() if _has_own_goal(options, each)),
        files={name: digest_of(content) for name, content in files.items()},
        digests=digests | {name: each.identity for name, each in code.schedulers.items()},
        check_digest=code.checker.identity if code.checker else None,
        code=code_identity(),
    )
    _check_size(settings)
    settings = _with_points(settings, files)
    if settings.repair and not (settings.algorithms and settings.loses_frames):
        raise InputError(
            "--repair plans a schedule again after losses. "
            "Give --algorithms and --loss, or leave it out."
        )
    return settings, code, files


def _has_own_goal(options: SweepOptions, protocol: ProtocolCode) -> bool:
    """Return whether the protocol's runs are judged by their outputs."""
    play = PlayOptions(protocol=protocol, until=options.until, check=options.check)
    goal = with_goal(play, protocol)
    return goal.check is not None or goal.until == "done"


def _check_networks(options: SweepOptions) -> None:
    """Refuse options that do not go with the kind of networks: the paper's, files or random."""
    set_by_paper = ("nodes", "networks", "channels", "protocols", "loss", "reliability")
    given = [name for name in set_by_paper if getattr(options, name)]
    if options.kind.is_lossy:
        given.append("radio")
    if options.paper and given:
        raise InputError(f"--paper has a grid of its own. Leave out --{given[0]}, or --paper.")
    if options.networks:
        if options.nodes or options.side:
            flag = "--nodes" if options.nodes else "--side"
            raise InputError(f"{flag} is for random networks. Leave it out, or --networks.")
        return
    if not options.paper and not options.nodes:
        raise InputError(
            "a sweep needs sizes or files. "
            "Give --nodes, such as 100,200,300, or --networks, or --paper."
        )
    for name, (default, declared) in declarations(ReadOptions).items():
        is_shared = name in ("range", "channels", *declarations(RadioOptions))
        if not is_shared and getattr(options, name) not in (default, declared.fallback):
            raise InputError(
                f"{flag_of(name)} is for reading files. Give --networks, or leave it out."
            )


def _check_choices(options: SweepOptions) -> None:
    """Refuse an option that needs another or contradicts one, and a scheduler that is unknown."""
    if not options.protocols:
        options.require_no_protocol_options("Give --protocols, or leave it out.")
    if options.broker is not None and not options.emulate:
        raise InputError("--broker says where --emulate plays. Add --emulate, or leave it out.")
    if options.dask is not None and options.processes is not None:
        raise InputError("--processes and --dask each say where to work. Give only one of them.")
    needs_target = "reliable" in (options.algorithms or ()) or options.margin_db
    if needs_target and options.reliability is None:
        raise InputError(
            "`reliable` and --margin-db need a target. Add --reliability, such as 0.99."
        )
    require_schedulers(options.algorithms or ())


def _check_size(settings: SweepSettings) -> None:
    """Refuse seeds past the largest, and a grid of too many runs, without listing the runs."""
    require_whole("--seed", settings.seed, 0, MAX_SEED - settings.runs + 1)
    variants = math.prod(map(len, (settings.params or {}).values()))
    plays = len(settings.algorithms) + len(settings.protocols) * variants
    sizes = (settings.networks or settings.nodes, settings.channels or [None], settings.loss)
    total = settings.runs * plays * math.prod(map(len, sizes))
    if total > MAX_RUNS:
        raise InputError(f"that grid has {total:,} runs, over the limit of {MAX_RUNS:,}. Split it.")


def _with_points(settings: SweepSettings, files: dict[str, bytes]) -> SweepSettings:
    """Return the settings with `points` and `has_lossy_radio` filled in.

    This makes the first seed's networks, so that a bad one is refused before any job starts. A file
    with channels of its own is one point, however many counts --channels lists.
    """
    points: dict[Point, int | None] = {}
    warnings: list[str] = []
    lossy: list[bool] = []

    def examine(reading: Reading, prefix: str) -> None:
        fit_plan(PlanOptions(margin_db=settings.margin_db), reading.network)
        lossy.append(reading.network.radio.kind.is_lossy)
        warnings.extend(prefix + warning for warning in reading.warnings)

    for name, asked in product(files, settings.channels or [None]):
        with blaming(name):
            reading = file_network(settings, files[name], asked, settings.seed)
            examine(reading, f"{name}: ")
        points.setdefault(Point(0, reading.network.channel_count, name), asked)
    if not files:
        # Making each size refuses a square that is too large for its nodes ever to be connected.
        # They all have the same radio, so only the last is examined.
        for n in settings.nodes:
            reading = random_network(settings, n, 1, settings.seed)
        examine(reading, "")
        points = {
            Point(n, k): None
            for n, k in product(settings.nodes, settings.channels)
            if not settings.paper or n in PAPER_PANELS["nodes"] or k in PAPER_PANELS["channels"]
        }
    warn_of(dict.fromkeys(warnings))
    return replace(settings, points=points, has_lossy_radio=any(lossy))
