"""One job of a sweep: one network and one algorithm or protocol, at each loss rate."""

import threading
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct

from slotcast.model.broker_options import BrokerOptions
from slotcast.model.events import Collision, Tx
from slotcast.model.fit import fit_schedule
from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions, PlayOptions, ProtocolOptions
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.protocols.attributes import Attribute
from slotcast.protocols.importing import Found
from slotcast.protocols.loading import ProtocolCode, load_protocol
from slotcast.running.playing import evidence_of
from slotcast.running.preparation import prepare
from slotcast.running.trials import recorded_means
from slotcast.running.users_code import plan_with
from slotcast.scheduling.bounds import lower_bound
from slotcast.studies.sweep.code import Code, load_function, protocol_identity
from slotcast.studies.sweep.networks import file_network, random_network
from slotcast.studies.sweep.options import Params, values_of
from slotcast.studies.sweep.settings import Key, Settings, code_identity
from slotcast.support.errors import EmulationError, InputError, SlotcastError
from slotcast.support.options import declarations, options_from
from slotcast.support.plain import as_text
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some
from slotcast.verification.timeline import Timeline, schedule_energy, timeline_of
from slotcast.verification.verifier import Judgement


class Row(Struct, frozen=True, kw_only=True):
    """One line of `results.csv`. It holds no times, so only `cut_short` can tell machines apart."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float
    verdict: Literal["covered", "not-covered", "passed", "failed"]
    covered: int
    depth: int
    lower_bound: int | None
    """None for a user's schedule that misses a node even on perfect links."""
    length: int | None
    latency: int | None
    slots: int
    transmissions: int
    collisions: int
    lost: int
    checked_by: str
    chance: float | None = None
    certified: float | None = None
    """Both from the certificate of `reliable`."""
    network: str | None = None
    sending: int
    receiving: int
    listening: int
    asleep: int
    charge: float
    unread: str | None = None
    """The parameters that no node read, as a JSON list. None if there are none."""
    cut_short: bool | None = None
    """Whether planning ran short of time. None for a protocol."""
    warnings: str | None = None
    """Those of the run's verdict, as a JSON list. None if there are none."""
    params: Params = ()
    records: dict[str, float] = {}
    """By the name of its column. Each of these, and each parameter, has a column of its own."""

    @property
    def key(self) -> Key:
        nodes = self.nodes if self.network is None else 0
        run = self.seed, self.algorithm, self.loss, self.network, self.params
        return Key(nodes, self.channels, *run)


class Job(Struct, frozen=True):
    settings: Settings
    keys: list[Key]
    """They differ in their loss only."""
    content: bytes | None
    """Of the network's file."""
    protocol: str | None = None
    """What `--protocol` would be given."""
    changes: tuple[Attribute, ...] = ()
    scheduler: str | None = None
    checker: str | None = None
    """Both are what loads a function of the user's."""


_LOADING = threading.Lock()
"""A Dask worker has threads. Loading changes `sys.modules`, and `ast.parse` is not thread-safe."""


def measure_elsewhere(job: Job) -> list[Row]:
    """Do a job for another process, which must have the same code."""
    settings = job.settings
    if settings.code != code_identity():
        raise InputError(
            f"a worker has Slotcast {code_identity()}, and this sweep {settings.code}. "
            "Install the same code everywhere."
        )
    with _LOADING:
        code = _code_of(job)
    return measure(job, code)


def _code_of(job: Job) -> Code:
    settings, name = job.settings, job.keys[0].algorithm
    protocols, schedulers, checker = {}, {}, None
    if job.protocol is not None:
        protocols[name] = load_protocol(job.protocol, job.changes)
        _require_unchanged(name, protocol_identity(protocols[name]), settings.digests[name])
    if job.scheduler is not None:
        schedulers[name] = load_function("--algorithms", job.scheduler)
        _require_unchanged(name, schedulers[name].identity, settings.digests[name])
    if job.checker is not None:
        checker = load_function("--check", job.checker)
        _require_unchanged(settings.check, checker.identity, settings.check_digest)
    return Code(protocols, schedulers, checker)


def _require_unchanged(name: str, identity: str, at_first: str | None) -> None:
    if identity != at_first:
        raise InputError(
            f"{name} is not the code that this sweep began with. Restore it, or sweep afresh."
        )


def measure(job: Job, code: Code) -> list[Row]:
    settings, key = job.settings, job.keys[0]
    try:
        if job.content is None:
            network = random_network(settings, key.nodes, key.channels, key.seed).network
        else:
            asked = settings.points[key.point]
            network = file_network(settings, job.content, asked, key.seed).network
        if key.algorithm in code.protocols:
            return _of_protocol(job, network, code.protocols[key.algorithm], code)
        own = code.schedulers.get(key.algorithm)
        return _of_scheduler(job, network, own.found if own else None)
    except SlotcastError as error:
        what = key.algorithm + "".join(f" --param {name}={text}" for name, text in key.params)
        where = f"{key.network or counted(key.nodes, 'node')}, {counted(key.channels, 'channel')}"
        raise type(error)(f"{what} on {where}, seed {key.seed}: {error}") from None


def _of_protocol(job: Job, network: Network, protocol: ProtocolCode, code: Code) -> list[Row]:
    told = {name: getattr(job.settings, name) for name in declarations(ProtocolOptions)}
    told["params"] = values_of(job.keys[0].params) or None
    if code.checker is not None:
        told["check"] = code.checker.found.spec or code.checker.found.thing
    bound = lower_bound(network)
    return [_played(job, key, network, bound, protocol=protocol, **told) for key in job.keys]


def _of_scheduler(job: Job, network: Network, own: Found | None) -> list[Row]:
    settings, first = job.settings, job.keys[0]

    def planned(key: Key) -> Schedule:
        options = options_from(PlanOptions, vars(settings) | key._asdict())
        with warnings.catch_warnings():  # The sweep says it once, for all its networks.
            warnings.filterwarnings("ignore", "on perfect links, the schedule from")
            return plan_with(network, own or key.algorithm, options, Progress())

    def played(key: Key, schedule: Schedule, bound: int | None) -> Row:
        return _played(job, key, network, bound, schedule=schedule, repair=settings.repair)

    if first.algorithm == "reliable":  # It plans anew for each loss rate.
        plans = zip(job.keys, map(planned, job.keys), strict=True)
        return [played(key, schedule, schedule.lower_bound or 0) for key, schedule in plans]
    schedule = planned(first)
    if own is not None and _flaw(timeline_of(network, schedule)):
        return [played(key, schedule, schedule.lower_bound) for key in job.keys]
    perfect = checked_row(first._replace(loss=0.0), network, schedule, settings.charge)
    return [
        played(key, schedule, perfect.lower_bound)
        if key.loss or settings.emulate or network.radio.kind.is_lossy
        else perfect
        for key in job.keys
    ]


def checked_row(
    key: Key, network: Network, schedule: Schedule, charges: Mapping[str, float] | None = None
) -> Row:
    """What the verifier's radio rule makes of a schedule. Raises unless it is valid."""
    timeline = timeline_of(network, fit_schedule(schedule, network))
    if flaw := _flaw(timeline):
        raise _scheduler_fault(flaw)
    latency = max((cover.slot for cover in timeline.covers.values()), default=0)
    bound = max(schedule.lower_bound or 0, network.depth)
    if latency < bound:
        raise _scheduler_fault(f"beats its own lower bound of {bound}")
    counts = Counter(map(type, timeline.events))
    return Row(
        **key._replace(nodes=len(network))._asdict(),
        verdict="covered",
        covered=len(network),
        depth=network.depth,
        lower_bound=bound,
        length=schedule.length,
        latency=latency,
        slots=schedule.length,
        transmissions=counts[Tx],
        collisions=counts[Collision],
        lost=0,
        checked_by="rule",
        cut_short=schedule.cut_short,
        warnings=as_text(warnings_of(schedule)) if schedule.cut_short else None,
        **vars(schedule_energy(timeline, schedule.length, charges)),
    )


def _flaw(timeline: Timeline) -> str | None:
    if missed := timeline.missed:
        return f"misses {name_some(missed)}"
    return (
        f"has {timeline.unsent[0].node} send before it holds the message"
        if timeline.unsent
        else None
    )


def _scheduler_fault(flaw: str) -> EmulationError:
    return EmulationError(f"the schedule {flaw}. That is a fault in Slotcast. Please report it.")


def _played(job: Job, key: Key, network: Network, bound: int | None, **what: Any) -> Row:
    play = PlayOptions(seed=key.seed, loss=key.loss, charge=job.settings.charge, **what)
    # The sweep's other jobs have the other cores.
    where = BrokerOptions(
        broker=str(job.settings.broker),
        processes=1,
        connections="per-process",
        timeout=job.settings.timeout,
    )
    scenario = prepare(network, play, where, Progress())
    run = evidence_of(scenario)
    verdict = Judgement(run, scenario.checker, most_listed=0).verdict
    if verdict.verdict == "inconclusive":
        raise EmulationError(verdict.problems[0])
    assert verdict.energy is not None
    claim = None if play.schedule is None else play.schedule.certificate
    return Row(
        **key._replace(nodes=len(network))._asdict(),
        verdict=verdict.verdict,
        covered=verdict.covered,
        depth=verdict.depth,
        lower_bound=bound,
        length=None if play.schedule is None else play.schedule.length,
        latency=verdict.latency,
        slots=verdict.slots,
        transmissions=verdict.transmissions,
        collisions=verdict.collisions,
        lost=verdict.lost,
        checked_by="url" if scenario.address else scenario.where.broker,
        chance=claim.chance if claim else None,
        certified=claim.certified if claim else None,
        **vars(verdict.energy),
        unread=as_text(run.record.unread) if run.record.unread else None,
        cut_short=None if play.schedule is None else play.schedule.cut_short,
        warnings=as_text(verdict.warnings) if verdict.warnings else None,
        records=recorded_means(verdict),
    )
