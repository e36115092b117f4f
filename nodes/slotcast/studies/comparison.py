"""Sets schedulers and protocols side by side, on one network.

Every scheduler plans before any row is made, because the rows share one lower bound: the best that
any of them proved. A row has a gap to that bound only where the bound applies to it. `reliable`
keeps its own bound, which is for its reliability and not for perfect links.

A schedule's chance comes from its certificate, or else from the quick trials of `assessment`. A
protocol has no schedule, so all its figures come from trials with agents.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.model.networks.network import Network
from slotcast.model.options import CompareOptions, PlayOptions, ProtocolOptions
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
"""Marks a field that is None only for a protocol or a user's scheduler.

It is `Any`, so that type checkers do not make every caller test for None.
"""
_MOST_CHARGE_TRIALS = 5
"""A schedule's charge varies little, and its chance comes from quicker trials without agents."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How one scheduler or protocol did on a network. `compare` returns one for each.

    Attributes:
        algorithm: The name of the scheduler or protocol.
        length: The schedule's length in slots. For a protocol it is the median latency of the
            trials that met its goal, rounded up, or None if none did.
        lower_bound: The best bound on the length that any of the compared algorithms proved.
            `reliable` has its own, for its reliability.
        gap: `length` less `lower_bound`. It is None if the goal is not met or is not coverage, or
            if the bound does not apply to this algorithm.
        optimal: Whether a schedule is proven to be shortest, by a gap of 0. It is False for a
            protocol.
        transmissions: The number of frames in the schedule. For a protocol it is the mean over the
            trials, rounded.
        seconds: The time that planning took, without loading or compiling the scheduler. For a
            protocol it is the time of all its trials.
        chance: The chance of meeting the goal, from trials. If no frame can be lost and no
            reliability was asked for, it is None for a schedule that covers every node, and 0 for
            one that does not.
        interval: Wilson's 95% interval for `chance`.
        certificate: The certificate of `reliable`. It is None for every other algorithm.
        charge: The charge that all nodes together take, in microcoulombs. For a protocol, or if
            frames can be lost, it is a mean over trials.
        trials: How many times a protocol was played. It is None for a scheduler.
        records: The mean of each value that a protocol recorded, by name.
        cut_short: Whether the search was stopped before its end, as by its time limit.
        warnings: Reasons to read these figures with care.
    """

    algorithm: str
    length: int | MaybeNone
    lower_bound: int
    gap: int | MaybeNone
    optimal: bool
    transmissions: int
    seconds: float
    chance: float | None = None
    interval: tuple[float, float] | None = None
    certificate: Certificate | None = None
    charge: float | None = None
    trials: int | None = None
    records: dict[str, float] = field(default_factory=dict, hash=False)
    cut_short: bool = False
    warnings: list[str] = field(default_factory=list, hash=False)


def compare_all(network: Network, options: CompareOptions, progress: Progress) -> list[Comparison]:
    """Return a row for each scheduler, and then one for each protocol.

    With a reliability, `reliable` is among them. If it certifies no schedule, a warning says why,
    and its row is left out. That is an error only if nothing else was to be compared.
    """
    algorithms = _algorithms(options)
    comparer = _Comparer(network, options, progress)
    # Protocols are prepared first, so that a bad one is refused before any time goes on planning.
    scenarios = [comparer.prepare_protocol(each) for each in options.protocols or ()]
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
            warn_of([str(error)])
    # A bound at some reliability and one for perfect links say nothing of each other.
    bounds = [each.lower_bound or 0 for each, _ in timed if not each.certificate]
    bound = max(bounds, default=0) or lower_bound(network)
    rows = [comparer.schedule_row(schedule, seconds, bound) for schedule, seconds in timed]
    unread = set(options.params or ())
    for scenario in scenarios:
        row, read = comparer.protocol_row(scenario, bound)
        rows.append(row)
        unread -= read
    warn_of_unread(unread)
    warn_of(f"{row.algorithm}: {warning}" for row in rows for warning in row.warnings)
    return rows


def _algorithms(options: CompareOptions) -> list[Any]:
    """Return the schedulers to compare, once each: ours by name, and users' own loaded."""
    wanted = list(options.algorithms or (name for name in ALGORITHMS if name != "reliable"))
    require_schedulers(wanted)
    if options.reliability is not None:
        wanted.append("reliable")
    return [load_scheduler(each) if is_users(each) else each for each in dict.fromkeys(wanted)]


class _Comparer:
    """Makes the rows of one comparison."""

    def __init__(self, network: Network, options: CompareOptions, progress: Progress) -> None:
        self._network, self._options, self._progress = network, options, progress
        self._is_perfect = not options.loss and not network.radio.kind.is_lossy
        """Whether the links are perfect, so that only a collision can cost a frame."""

    def prepare_protocol(self, protocol: Any) -> Scenario:
        """Load a protocol, and prepare it for its trials."""
        if protocol == SCHEDULE:
            raise InputError("--protocols schedule: schedules are chosen with --algorithms.")
        given = {name: getattr(self._options, name) for name in declarations(ProtocolOptions)}
        return self._prepare(self._progress, protocol=protocol, **given)

    def protocol_row(self, scenario: Scenario, bound: int) -> tuple[Comparison, set[str]]:
        """Play a protocol's trials. Return its row, and the parameters that any node read."""
        began = time.perf_counter()
        trials, outcomes = play_trials(scenario, self._options.trials, self._progress)
        require_conclusive(trials)
        length = math.ceil(trials.latency["median"]) if trials.latency else None
        # The bound is for a broadcast by nodes that stay on their own channels, on the plain radio.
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
            trials=self._options.trials,
            records=trials.records,
            warnings=trials.warnings,
        ), outcomes.read

    def schedule_row(self, schedule: Schedule, seconds: float, shared_bound: int) -> Comparison:
        """Return the row of a schedule that took `seconds` to plan."""
        bounded = schedule.lower_bound is not None  # A user's schedule that misses a node has none.
        bound = (schedule.lower_bound or 0) if schedule.certificate else shared_bound
        if self._network.radio.combines and schedule.algorithm not in ALGORITHMS:
            # A user's schedule may count on frames that combine, and then only the depth bounds it.
            bounded = bounded and bound == self._network.depth
        chance, interval = self._chance(schedule)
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
            certificate=schedule.certificate,
            charge=self._charge(schedule),
            cut_short=schedule.cut_short,
            warnings=warnings_of(schedule),
        )

    def _chance(self, schedule: Schedule) -> tuple[float | None, tuple[float, float] | None]:
        """Return a schedule's chance and its interval, as `Comparison` describes them."""
        if claim := schedule.certificate:
            return claim.chance, wilson(round(claim.chance * claim.trials), claim.trials)
        if self._is_perfect and self._options.reliability is None:
            return (None, None) if schedule.lower_bound is not None else (0.0, (0.0, 0.0))
        count = trials_for(self._network)
        trials = sample(self._network, schedule, self._options, count, self._progress)
        return trials.chance, trials.interval

    def _charge(self, schedule: Schedule) -> float | None:
        """Return a schedule's charge: exact on perfect links, or else the mean of a few trials."""
        if self._is_perfect:
            timeline = timeline_of(self._network, schedule)
            return schedule_energy(timeline, schedule.length, self._options.charge).charge
        count = min(max(1000 // len(self._network), 1), _MOST_CHARGE_TRIALS)
        trials, _ = play_trials(self._prepare(Progress(), schedule=schedule), count, Progress())
        return require_conclusive(trials).charge

    def _prepare(self, progress: Progress, **what: Any) -> Scenario:
        """Prepare trials of `what`, which is a schedule, or a protocol with its options."""
        options = self._options
        play = PlayOptions(seed=options.seed, loss=options.loss, charge=options.charge, **what)
        return prepare(self._network, play, in_one_share(options.timeout), progress)
