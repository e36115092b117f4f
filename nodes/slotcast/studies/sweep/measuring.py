"""Does one job of a sweep: one contender on one network, at each loss rate.

No row is taken on a scheduler's word. There are two ways to check a run:

- `checked_row` applies the verifier's radio rule to a schedule, on perfect links. It needs no
  agents, so it is quick.
- `_played` has agents play the run, and the verifier judge their logs. It is used for a protocol,
  for `reliable`, for a user's schedule with a flaw, with --emulate, and where frames can be lost.

A schedule from one of Slotcast's schedulers for perfect links goes through `checked_row` even if it
is also played, since lost frames would hide its faults. Such a fault stops the sweep, and so does
an `inconclusive` run. Neither becomes a row.
"""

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
from slotcast.protocols.loading import load_protocol
from slotcast.running.playing import evidence_of
from slotcast.running.preparation import prepare
from slotcast.running.trials import recorded_means
from slotcast.running.users_code import plan_with
from slotcast.scheduling.bounds import lower_bound
from slotcast.studies.sweep.code import Code, Function, load_function, protocol_identity
from slotcast.studies.sweep.networks import file_network, random_network
from slotcast.studies.sweep.options import ParamTexts, values_of
from slotcast.studies.sweep.settings import RunKey, SweepSettings, code_identity
from slotcast.support.errors import EmulationError, InputError, SlotcastError
from slotcast.support.options import declarations, options_from
from slotcast.support.plain import as_text
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some
from slotcast.verification.timeline import Timeline, schedule_energy, timeline_of
from slotcast.verification.verifier import Judgement

_LOADING = threading.Lock()
"""Lets one of a Dask worker's threads load code at a time.

Loading changes `sys.modules`, and `ast.parse` is not thread-safe.
"""


class RunRow(Struct, frozen=True, kw_only=True):
    """The result of one run, as a line of `results.csv`. `docs/evaluation.md` has every column.

    The fields are in the order of the columns. A row holds no times, so only a plan that was
    `cut_short` can make it differ between machines.
    """

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float
    verdict: Literal["covered", "not-covered", "passed", "failed"]
    covered: int
    depth: int
    lower_bound: int | None
    """The proven bound. It is None for a user's schedule that misses a node on perfect links."""
    length: int | None
    """The schedule's length before any repair, or None for a protocol."""
    latency: int | None
    slots: int
    transmissions: int
    collisions: int
    lost: int
    checked_by: str
    """The kind of broker through which agents played the run, or `rule` if none played it."""
    chance: float | None = None
    certified: float | None = None
    """This and `chance` come from the certificate of `reliable`, and are None for all others."""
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
    """The run's warnings, as a JSON list. None if there are none."""
    params: ParamTexts = ()
    records: dict[str, float] = {}
    """The mean of each recorded value, by column. Like a parameter, each has a column to itself."""

    @property
    def key(self) -> RunKey:
        """The run that this is the result of. A file's key has no size: see `Point.nodes`."""
        nodes = self.nodes if self.network is None else 0
        return RunKey(
            nodes, self.channels, self.seed, self.algorithm, self.loss, self.network, self.params
        )


class Job(Struct, frozen=True):
    """Some runs, with all that another process needs in order to do them."""

    settings: SweepSettings
    keys: list[RunKey]
    """The runs, which differ only in their loss rate."""
    content: bytes | None
    """The content of the network's file, or None for a random network."""
    protocol: str | None = None
    """What `--protocol` would be given to load the protocol."""
    changes: tuple[Attribute, ...] = ()
    """The attributes to set on the protocol once it is loaded."""
    scheduler: str | None = None
    """What loads a scheduler of the user's, such as `file.py:function`."""
    checker: str | None = None
    """What loads a checker of the user's."""


def measure_elsewhere(job: Job) -> list[RunRow]:
    """Do a job that another process sent. Refuse code that is not what the sweep began with."""
    settings = job.settings
    if settings.code != code_identity():
        raise InputError(
            f"a worker has Slotcast {code_identity()}, and this sweep {settings.code}. "
            "Install the same code everywhere."
        )
    name = job.keys[0].algorithm
    protocols, schedulers, checker = {}, {}, None
    with _LOADING:
        if job.protocol is not None:
            protocols[name] = load_protocol(job.protocol, job.changes)
            _require_unchanged(name, protocol_identity(protocols[name]), settings.digests[name])
        if job.scheduler is not None:
            schedulers[name] = load_function("--algorithms", job.scheduler)
            _require_unchanged(name, schedulers[name].identity, settings.digests[name])
        if job.checker is not None:
            checker = load_function("--check", job.checker)
            _require_unchanged(settings.check, checker.identity, settings.check_digest)
    return measure(job, Code(protocols, schedulers, checker))


def _require_unchanged(name: str, identity: str, at_first: str | None) -> None:
    if identity != at_first:
        raise InputError(
            f"{name} is not the code that this sweep began with. Restore it, or sweep afresh."
        )


def measure(job: Job, code: Code) -> list[RunRow]:
    """Return a row for each of the job's runs. An error is raised with the run's description."""
    key = job.keys[0]
    try:
        if job.content is None:
            network = random_network(job.settings, key.nodes, key.channels, key.seed).network
        else:
            asked = job.settings.points[key.point]
            network = file_network(job.settings, job.content, asked, key.seed).network
        if key.algorithm in code.protocols:
            return _of_protocol(job, network, code)
        return _of_scheduler(job, network, code.schedulers.get(key.algorithm))
    except SlotcastError as error:
        what = key.algorithm + "".join(f" --param {name}={text}" for name, text in key.params)
        where = f"{key.network or counted(key.nodes, 'node')}, {counted(key.channels, 'channel')}"
        raise type(error)(f"{what} on {where}, seed {key.seed}: {error}") from None


def _of_protocol(job: Job, network: Network, code: Code) -> list[RunRow]:
    """Play a protocol at each loss rate."""
    given = {name: getattr(job.settings, name) for name in declarations(ProtocolOptions)}
    given["protocol"] = code.protocols[job.keys[0].algorithm]
    given["params"] = values_of(job.keys[0].params) or None
    if code.checker is not None:
        given["check"] = code.checker.found.spec or code.checker.found.thing
    bound = lower_bound(network)
    return [_played(job, key, network, bound, **given) for key in job.keys]


def _of_scheduler(job: Job, network: Network, users_own: Function | None) -> list[RunRow]:
    """Plan with the user's scheduler or one of ours, and judge the schedule at each loss rate."""
    settings, first = job.settings, job.keys[0]
    algorithm = users_own.found if users_own else first.algorithm

    def planned(key: RunKey) -> Schedule:
        options = options_from(PlanOptions, vars(settings) | key._asdict())
        with warnings.catch_warnings():  # The sweep says it once, for all its networks.
            warnings.filterwarnings("ignore", "on perfect links, the schedule from")
            return plan_with(network, algorithm, options, Progress())

    def played(key: RunKey, schedule: Schedule, bound: int | None) -> RunRow:
        return _played(job, key, network, bound, schedule=schedule, repair=settings.repair)

    if first.algorithm == "reliable":  # It plans anew for each loss rate.
        plans = zip(job.keys, map(planned, job.keys), strict=True)
        return [played(key, schedule, schedule.lower_bound or 0) for key, schedule in plans]
    schedule = planned(first)
    if users_own and _flaw(timeline_of(network, schedule)):
        return [played(key, schedule, schedule.lower_bound) for key in job.keys]
    perfect = checked_row(first._replace(loss=0.0), network, schedule, settings.charge)
    always_played = settings.emulate or network.radio.kind.is_lossy
    bound = perfect.lower_bound
    return [played(k, schedule, bound) if k.loss or always_played else perfect for k in job.keys]


def checked_row(
    key: RunKey, network: Network, schedule: Schedule, charges: Mapping[str, float] | None = None
) -> RunRow:
    """Return the row that the verifier's radio rule gives a schedule, on perfect links.

    Raise an EmulationError if the schedule has a flaw, or beats its own lower bound.
    """
    timeline = timeline_of(network, fit_schedule(schedule, network))
    latency = max((cover.slot for cover in timeline.covers.values()), default=0)
    bound = max(schedule.lower_bound or 0, network.depth)
    flaw = _flaw(timeline)
    if flaw or latency < bound:
        flaw = flaw or f"beats its own lower bound of {bound}"
        raise EmulationError(f"the schedule {flaw}. That is a fault in Slotcast. Please report it.")
    counts = Counter(map(type, timeline.events))
    return RunRow(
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
    """Return what is wrong with a schedule, in words that follow "the schedule", or None."""
    if missed := timeline.missed:
        return f"misses {name_some(missed)}"
    if timeline.unsent:
        return f"has {timeline.unsent[0].node} send before it holds the message"
    return None


def _played(job: Job, key: RunKey, network: Network, bound: int | None, **what: Any) -> RunRow:
    """Have agents play `what`, which is a schedule or a protocol, and return the verdict's row."""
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
    return RunRow(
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
