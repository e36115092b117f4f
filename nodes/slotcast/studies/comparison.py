"""Sets schedulers and protocols side by side, on one network."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.model.networks.network import Network
from slotcast.model.options import (
    CompareOptions,
    PlanOptions,
    PlayOptions,
    ProtocolOptions,
)
from slotcast.model.schedule import Certificate, Schedule, warnings_of
from slotcast.protocols.loading import SCHEDULE
from slotcast.running.preparation import prepare, warn_of_unread
from slotcast.running.trials import in_one_share
from slotcast.running.users_code import is_users, load_scheduler, plan_with, require_schedulers
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.planner import ALGORITHMS, load
from slotcast.studies.assessment import sample, trials_for
from slotcast.studies.trials import play_trials, require_conclusive, wilson
from slotcast.support.errors import InputError, ReliabilityError, warn_of
from slotcast.support.options import declarations
from slotcast.support.progress import Progress
from slotcast.verification.timeline import schedule_energy, timeline_of

MaybeNone: TypeAlias = Any
"""None only in a protocol's row or a user's, so type checkers need not insist on a test."""
_MOST_CHARGE_TRIALS = 5
"""A schedule's charge varies little, and its chance comes from quicker trials without agents."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How one scheduler or protocol did on a network."""

    algorithm: str
    length: int | MaybeNone
    """For a protocol, the median latency of the trials that met its goal. None if none did."""
    lower_bound: int
    """The best bound that any of the compared algorithms proved. `reliable` has its own."""
    gap: int | MaybeNone
    """None if the goal is not met or is not coverage, or if the bound does not apply to it."""
    optimal: bool
    transmissions: int
    """For a protocol, the mean."""
    seconds: float
    """For planning, without loading or compiling the scheduler. For a protocol, all trials."""
    chance: float | None = None
    """Of meeting the goal, from trials. None for a sound schedule where no frame is ever lost."""
    interval: tuple[float, float] | None = None
    """Wilson's 95% interval for `chance`."""
    certificate: Certificate | None = None
    """That of `reliable`."""
    charge: float | None = None
    """Microcoulombs for all nodes together."""
    trials: int | None = None
    """How often a protocol was played. None for a scheduler."""
    records: dict[str, float] = field(default_factory=dict, hash=False)
    """The mean of each value that a protocol recorded."""
    cut_short: bool = False
    """Whether the search was stopped before its end, as by its time limit."""
    warnings: list[str] = field(default_factory=list, hash=False)
    """What makes this row's figures less than they seem."""


def compare_all(network: Network, options: CompareOptions, progress: Progress) -> list[Comparison]:
    """With a reliability, `reliable` is among them, unless it fails: a warning then says why."""
    algorithms = _algorithms(options)
    scenarios = [_scenario(network, each, options, progress) for each in options.protocols or ()]
    timed = []
    for algorithm in algorithms:
        load(algorithm, progress)
        began = time.perf_counter()
        try:
            schedule = plan_with(network, algorithm, options, progress)
            timed.append((schedule, round(time.perf_counter() - began, 3)))
        except ReliabilityError as error:
            if algorithms == ["reliable"] and not scenarios:
                raise
            warnings.warn(str(error), stacklevel=1)
    # A bound at some reliability and one for perfect links say nothing of each other.
    bounds = [each.lower_bound or 0 for each, _ in timed if not each.certificate]
    shared = max(bounds, default=0) or lower_bound(network)
    rows = [_of_schedule(network, *each, shared, options, progress) for each in timed]
    unread = set(options.params or ())
    for scenario in scenarios:
        row, read = _of_protocol(scenario, shared, options.trials, progress)
        rows.append(row)
        unread -= read
    warn_of_unread(unread)
    warn_of(f"{row.algorithm}: {warning}" for row in rows for warning in row.warnings)
    return rows


def _algorithms(options: CompareOptions) -> list[Any]:
    given: Sequence[Any] = options.algorithms or [n for n in ALGORITHMS if n != "reliable"]
    require_schedulers(given)
    wanted = dict.fromkeys([*given, *["reliable"] * (options.reliability is not None)])
    return [load_scheduler(each) if is_users(each) else each for each in wanted]


def _scenario(
    network: Network, protocol: Any, options: CompareOptions, progress: Progress
) -> Scenario:
    if protocol == SCHEDULE:
        raise InputError("--protocols schedule: schedules are chosen with --algorithms.")
    told = {name: getattr(options, name) for name in declarations(ProtocolOptions)}
    play = _play(options, protocol=protocol, **told)
    return prepare(network, play, in_one_share(options.timeout), progress)


def _play(options: CompareOptions, **what: Any) -> PlayOptions:
    return PlayOptions(seed=options.seed, loss=options.loss, charge=options.charge, **what)


def _of_protocol(
    scenario: Scenario, bound: int, count: int, progress: Progress
) -> tuple[Comparison, set[str]]:
    began = time.perf_counter()
    trials, outcomes = play_trials(scenario, count, progress)
    require_conclusive(trials)
    length = math.ceil(trials.latency["median"]) if trials.latency else None
    # The bound is for nodes that stay on their own channels, on the plain radio.
    bounded = scenario.network.radio.is_plain and not scenario.protocol.may_hop
    bounded = bounded and trials.passed_trials is None
    return Comparison(
        algorithm=scenario.protocol.name,
        length=length,
        lower_bound=bound,
        gap=length - bound if bounded and length is not None else None,
        optimal=False,
        transmissions=round(trials.transmissions or 0),
        seconds=round(time.perf_counter() - began, 3),
        chance=trials.chance,
        interval=trials.interval,
        charge=trials.charge,
        trials=count,
        records=trials.records,
        warnings=trials.warnings,
    ), outcomes.read


def _of_schedule(
    network: Network,
    schedule: Schedule,
    seconds: float,
    shared: int,
    options: CompareOptions,
    progress: Progress,
) -> Comparison:
    claim, bounded = schedule.certificate, schedule.lower_bound is not None
    bound = (schedule.lower_bound or 0) if claim else shared
    if network.radio.combines and schedule.algorithm not in ALGORITHMS:
        # A user's schedule may count on frames that combine, and then only the depth bounds it.
        bounded = bounded and bound == network.depth
    chance, interval = _chance(network, schedule, options, progress)
    return Comparison(
        algorithm=str(schedule.algorithm),
        length=schedule.length,
        lower_bound=bound,
        gap=schedule.length - bound if bounded else None,
        optimal=bounded and schedule.length == bound,
        transmissions=len(schedule.transmissions),
        seconds=seconds,
        chance=chance,
        interval=interval,
        certificate=claim,
        charge=_charge(network, schedule, options),
        cut_short=schedule.cut_short,
        warnings=warnings_of(schedule),
    )


def _chance(
    network: Network, schedule: Schedule, options: PlanOptions, progress: Progress
) -> tuple[float, tuple[float, float]] | tuple[None, None]:
    if claim := schedule.certificate:
        return claim.chance, wilson(round(claim.chance * claim.trials), claim.trials)
    if _is_perfect(network, options) and options.reliability is None:
        return (None, None) if schedule.lower_bound is not None else (0.0, (0.0, 0.0))
    trials = sample(network, schedule, options, trials_for(network), progress)
    return trials.chance, trials.interval


def _is_perfect(network: Network, options: PlanOptions) -> bool:
    return not options.loss and not network.radio.kind.is_lossy


def _charge(network: Network, schedule: Schedule, options: CompareOptions) -> float | None:
    if not _is_perfect(network, options):
        count = min(max(1000 // len(network), 1), _MOST_CHARGE_TRIALS)
        play, where = _play(options, schedule=schedule), in_one_share(options.timeout)
        scenario = prepare(network, play, where, Progress())
        return require_conclusive(play_trials(scenario, count, Progress())[0]).charge
    timeline = timeline_of(network, schedule)
    return schedule_energy(timeline, schedule.length, options.charge).charge
