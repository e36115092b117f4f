"""What a sweep is to measure: its options with nothing left open, and the code that it runs."""

import hashlib
import math
import warnings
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
from slotcast.studies.sweep.options import MAX_RUNS, Params, SweepOptions, combinations, text_of
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SEED
from slotcast.support.options import declarations, flag_of, saved_options
from slotcast.support.version import VERSION

PAPER_NODES = tuple(range(100, 1001, 100))
PAPER_CHANNELS = tuple(range(5, 31, 5))
PAPER_PANELS = {"channels": (10, 20, 30), "nodes": (200, 500, 800)}
"""The values that each of the paper's two figures holds fixed, one to a panel."""
_DEFAULT_RANGE = 100.0


class Key(NamedTuple):
    """Names one run of a sweep."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float
    network: str | None = None
    params: Params = ()

    @property
    def point(self) -> Point:
        return Point(self.nodes, self.channels, self.network)


@dataclass(frozen=True, kw_only=True)
class Settings(SweepOptions):
    """Here files and code are names, and `broker` is where the runs that need agents are played."""

    points: dict[Point, int | None]
    """For a file, with the value of --channels that gives the point."""
    has_lossy_radio: bool
    own_goals: tuple[str, ...]
    """The protocols whose runs are `passed` or `failed`."""
    files: dict[str, str]
    """The digest of each network's file."""
    digests: dict[str, str]
    """Of the code of each protocol, and of each scheduler of the user's."""
    check_digest: str | None
    """Of a checker of the user's."""
    code: str

    def __post_init__(self) -> None:
        """The options were checked as they were given."""

    @property
    def loses_frames(self) -> bool:
        return any(self.loss) or self.has_lossy_radio

    def document(self) -> dict[str, Any]:
        """The content of `sweep.json`, where `format` is that of the document itself."""
        saved = saved_options(self)
        saved["network_format"] = saved.pop("format")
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
        return [*self.algorithms, *self.protocols]

    def grid(self) -> Iterator[Key]:
        """Every run, in the order of the finished table. Schedulers take no parameters."""
        seeds = range(self.seed, self.seed + self.runs)
        plays: list[tuple[str, Params]] = [(name, ()) for name in self.algorithms]
        plays += product(self.protocols, combinations(self.params or {}))
        for point, seed, (name, params), loss in product(self.points, seeds, plays, self.loss):
            yield Key(point.nodes, point.channels, seed, name, loss, point.network, params)


@cache
def code_identity() -> str:
    """The version, and a digest of the packages that people edit in place."""
    digest = hashlib.sha256()
    for package in scheduling, protocol_library, radios:
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:12]}"


def settle(options: SweepOptions) -> tuple[Settings, Code, dict[str, bytes]]:
    """Refuse all that can be seen to be wrong before any work. Gives the files by name."""
    _check_networks(options)
    _check_choices(options)
    broker = (options.broker or "auto") if options.emulate else "memory"
    kind, address = choose_broker(BrokerOptions(broker=broker))
    code = load_code(options, has_broker=kind != "memory")
    files = read_files(options.networks or ())
    ours = options.algorithms or (() if code.protocols else ("bts", "ets", "fast"))
    ours += ("reliable",) * (options.reliability is not None)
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
    settings = Settings(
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
    play = PlayOptions(protocol=protocol, until=options.until, check=options.check)
    goal = with_goal(play, protocol)
    return goal.check is not None or goal.until == "done"


def _check_networks(options: SweepOptions) -> None:
    own = ("nodes", "networks", "channels", "protocols", "loss", "reliability")
    fixed = [name for name in own if vars(options)[name]]
    if options.kind.is_lossy:
        fixed.append("radio")
    if options.paper and fixed:
        raise InputError(f"--paper has a grid of its own. Leave out --{fixed[0]}, or --paper.")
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
    if not options.protocols:
        options.require_no_protocol_options("Give --protocols, or leave it out.")
    if options.broker is not None and not options.emulate:
        raise InputError("--broker says where --emulate plays. Add --emulate, or leave it out.")
    if options.dask is not None and options.processes is not None:
        raise InputError("--processes and --dask each say where to work. Give only one of them.")
    if options.reliability is None and (
        "reliable" in (options.algorithms or ()) or options.margin_db
    ):
        raise InputError(
            "`reliable` and --margin-db need a target. Add --reliability, such as 0.99."
        )
    require_schedulers(options.algorithms or ())


def _check_size(settings: Settings) -> None:
    require_whole("--seed", settings.seed, 0, MAX_SEED - settings.runs + 1)
    variants = math.prod(map(len, (settings.params or {}).values()))
    plays = len(settings.algorithms) + len(settings.protocols) * variants
    sizes = (settings.networks or settings.nodes, settings.channels or [None], settings.loss)
    total = settings.runs * plays * math.prod(map(len, sizes))
    if total > MAX_RUNS:
        raise InputError(f"that grid has {total:,} runs, over the limit of {MAX_RUNS:,}. Split it.")


def _with_points(settings: Settings, files: dict[str, bytes]) -> Settings:
    """Make the first seed's networks. A file with channels of its own is one point, not several."""
    points: dict[Point, int | None] = {}
    said: list[str] = []
    lossy: set[bool] = set()

    def examine(reading: Reading, place: str) -> None:
        fit_plan(PlanOptions(margin_db=settings.margin_db), reading.network)
        lossy.add(reading.network.radio.kind.is_lossy)
        said.extend(place + warning for warning in reading.warnings)

    for name, asked in product(files, settings.channels or [None]):
        with blaming(name):
            reading = file_network(settings, files[name], asked, settings.seed)
            examine(reading, f"{name}: ")
        points.setdefault(Point(0, reading.network.channel_count, name), asked)
    if not files:
        for n in settings.nodes:  # Refuses a square too large for its nodes ever to be connected.
            reading = random_network(settings, n, 1, settings.seed)
        examine(reading, "")
        points = {
            Point(n, k): None
            for n, k in product(settings.nodes, settings.channels)
            if not settings.paper or n in PAPER_PANELS["nodes"] or k in PAPER_PANELS["channels"]
        }
    for warning in dict.fromkeys(said):
        warnings.warn(warning, stacklevel=1)
    return replace(settings, points=points, has_lossy_radio=any(lossy))
