"""What a sweep is to measure: its options with nothing left open, and the code that it runs."""

import hashlib
import math
import secrets
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, count, product
from pathlib import Path
from typing import Any, NamedTuple

from slotcast import protocols as protocol_library
from slotcast import radios, scheduling
from slotcast.formats.exports.text import visible
from slotcast.formats.networks.assembly import assemble
from slotcast.formats.networks.draft import Reading, draft_of
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.model.generation import generate_network
from slotcast.model.options import BrokerOptions
from slotcast.model.radio import RadioOptions
from slotcast.protocols.attributes import attributes_in_use
from slotcast.protocols.loading import SCHEDULE, ProtocolCode, load_protocol
from slotcast.running.deployment import choose_broker
from slotcast.running.preparation import portable
from slotcast.scheduling.planner import ALGORITHMS
from slotcast.studies.sweep.options import MAX_RUNS, SweepOptions
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SEED
from slotcast.support.options import declarations, saved_options
from slotcast.support.version import VERSION

PAPER_NODES = tuple(range(100, 1001, 100))
PAPER_CHANNELS = tuple(range(5, 31, 5))
PAPER_PANELS = {"channels": (10, 20, 30), "nodes": (200, 500, 800)}
"""The values that each of the paper's two figures holds fixed, one to a panel."""


class Key(NamedTuple):
    """Names one run of a sweep."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float


@dataclass(frozen=True, kw_only=True)
class Settings(SweepOptions):
    """Here `protocols` are names, and `broker` is where the runs that need agents are played."""

    digests: dict[str, str]
    """Of each protocol's code."""
    code: str

    def __post_init__(self) -> None:
        """The options were checked as they were given."""

    @property
    def loses_frames(self) -> bool:
        return any(self.loss) or self.radio not in (None, "ideal")

    def network(self, nodes: int, channels: int, seed: int) -> Reading:
        """What `generate` makes, as `run` would read it with the radio's options."""
        made = generate_network(nodes, channels, side=self.side, radio_range=self.range, seed=seed)
        radio = {name: getattr(self, name) for name in declarations(RadioOptions)} | {"seed": seed}
        return assemble(draft_of(made, "network"), ReadOptions(**radio), allow_split=False)

    def document(self) -> dict[str, Any]:
        """The content of `sweep.json`."""
        return saved_options(self) | {"protocols": self.digests, "code": self.code}

    @property
    def contenders(self) -> list[str]:
        return [*self.algorithms, *self.protocols]

    @property
    def points(self) -> list[tuple[int, int]]:
        """The pairs of size and channel count."""
        return [
            (n, k)
            for n, k in product(self.nodes, self.channels)
            if not self.paper or n in PAPER_PANELS["nodes"] or k in PAPER_PANELS["channels"]
        ]

    def grid(self) -> Iterator[Key]:
        """Every run, in the order of the finished table."""
        seeds = range(self.seed, self.seed + self.runs)
        for point, seed, name, loss in product(self.points, seeds, self.contenders, self.loss):
            yield Key(*point, seed, name, loss)


@cache
def code_identity() -> str:
    """The version, and a digest of the packages that people edit in place."""
    digest = hashlib.sha256()
    for package in scheduling, protocol_library, radios:
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:12]}"


def settle(options: SweepOptions) -> tuple[Settings, dict[str, ProtocolCode]]:
    """Refuse all that can be seen to be wrong before any work. Gives the protocols by name."""
    _check_choices(options)
    broker = (options.broker or "auto") if options.emulate else "memory"
    kind, address = choose_broker(BrokerOptions(broker=broker))
    protocols = _protocols(options, elsewhere=options.dask is not None or kind != "memory")
    algorithms = options.algorithms or (() if protocols else ("bts", "ets", "fast"))
    filled: dict[str, Any] = {
        "nodes": options.nodes or PAPER_NODES,
        "channels": options.channels or (PAPER_CHANNELS if options.paper else (DEFAULT_CHANNELS,)),
        "algorithms": tuple(name for name in ALGORITHMS if name in algorithms),
        "protocols": tuple(protocols),
        "loss": options.loss or (0.0,),
        "broker": broker if address else kind,
    }
    digests = {name: _identity(code) for name, code in protocols.items()}
    settings = Settings(**vars(options) | filled, digests=digests, code=code_identity())
    _check_whole(settings)
    return settings, protocols


def _check_choices(options: SweepOptions) -> None:
    fixed = [name for name in ("nodes", "channels", "protocols", "loss") if vars(options)[name]]
    fixed += ["radio"] * (options.radio not in (None, "ideal"))
    if options.paper and fixed:
        raise InputError(f"--paper has a grid of its own. Leave out --{fixed[0]}, or --paper.")
    if not options.paper and not options.nodes:
        raise InputError("a sweep needs sizes. Give --nodes, such as 100,200,300, or --paper.")
    if options.broker is not None and not options.emulate:
        raise InputError("--broker says where --emulate plays. Add --emulate, or leave it out.")
    if options.dask is not None and options.processes is not None:
        raise InputError("--processes and --dask each say where to work. Give only one of them.")
    for name in options.algorithms or ():
        if name not in list(ALGORITHMS):
            raise InputError(
                f"--algorithms {name}: choose among {', '.join(ALGORITHMS)}. "
                "Protocols, such as flood and decay, go in --protocols."
            )


def _check_whole(settings: Settings) -> None:
    require_whole("--seed", settings.seed, 0, MAX_SEED - settings.runs + 1)
    if settings.repair and not (settings.algorithms and settings.loses_frames):
        raise InputError(
            "--repair plans a schedule again after losses. "
            "Give --algorithms and --loss, or leave it out."
        )
    if not settings.protocols and (settings.max_slots or settings.until != "covered"):
        flag = "--max-slots" if settings.max_slots else "--until"
        raise InputError(f"{flag} ends protocols. Give --protocols, or leave it out.")
    sizes = (settings.nodes, settings.channels, settings.contenders, settings.loss)
    total = settings.runs * math.prod(map(len, sizes))
    if total > MAX_RUNS:
        raise InputError(f"that grid has {total:,} runs, over the limit of {MAX_RUNS:,}. Split it.")
    for size in settings.nodes:  # Refuses a square too large for its nodes ever to be connected.
        reading = settings.network(size, 1, settings.seed)
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=1)


def _protocols(options: SweepOptions, elsewhere: bool) -> dict[str, ProtocolCode]:
    """Of different protocols with one name, the second goes by `NAME #2`, and so on."""
    found: dict[str, ProtocolCode] = {}
    for code in map(load_protocol, options.protocols or ()):
        name = visible(code.name)
        if name == SCHEDULE or name in ALGORITHMS:
            raise InputError(f"--protocols {name}: schedules are chosen with --algorithms.")
        if all((code.spec or code.factory) != (c.spec or c.factory) for c in found.values()):
            names = chain([name], (f"{name} #{number}" for number in count(2)))
            name = next(each for each in names if each not in found)
            found[name] = portable(code) if code.spec is not None or elsewhere else code
    return dict(sorted(found.items()))


def _identity(code: ProtocolCode) -> str:
    """Nothing shows whether a class in a notebook was edited, so it never counts as the same."""
    if code.spec is None and code.source is None:
        return f"{code.factory.__name__}@unknown-{secrets.token_hex(4)}"
    if code.spec is None:
        code = replace(code, changes=tuple(attributes_in_use(code.factory)))
    return code.identity + code.digest
