"""Plays one scenario under many seeds, on every core, and verifies each trial."""

import math
import time
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.transport.memory import DirectPlayer
from slotcast.emulation.transport.supervision import supervised
from slotcast.formats.run_folder.files import Run
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.networks.network import Network
from slotcast.model.options import PlayOptions
from slotcast.model.record import Verdict
from slotcast.running.preparation import prepare
from slotcast.support.collector import collector_paused
from slotcast.support.errors import EmulationError
from slotcast.support.processes import map_unordered
from slotcast.support.progress import Progress
from slotcast.verification.checkers import CHECKERS
from slotcast.verification.verifier import Judgement

RECORDED = "record:"
"""Starts the name of a column of recorded values, which keeps it apart from ours."""
_COLUMNS = ["verdict", "covered", "latency", "slots", "transmissions", "collisions", "lost"]
_WORTH_PROCESSES_SECONDS = 3.0
"""Other processes take most of a second to start."""
_BATCHES_A_PROCESS = 10


def in_one_share(timeout: float) -> BrokerOptions:
    """Where trials are played: in memory, with all agents in one worker's share."""
    return BrokerOptions(broker="memory", processes=1, timeout=timeout)


@dataclass
class TrialResults:
    """What came of some trials, in the order of their seeds."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    missed: Counter[str] = field(default_factory=Counter)
    read: set[str] = field(default_factory=set)
    """The parameters that any node read."""
    first_problem: str | None = None
    """That of the first trial that was `failed`."""
    first_error: str | None = None
    """That of the first trial that was `inconclusive`."""
    got_stuck: bool = False
    """Whether the last trial ran into --timeout. No more are played, since each might."""
    warnings: set[str] = field(default_factory=set)
    """Those about the protocol or the network, which hold for all the trials."""
    warned: Counter[str] = field(default_factory=Counter)
    """By topic, how many trials had a warning about their own course."""
    examples: dict[str, str] = field(default_factory=dict)
    """The first warning on each of those topics."""

    def add(self, later: "TrialResults") -> None:
        self.rows += later.rows
        self.missed.update(later.missed)
        self.read |= later.read
        self.first_problem = self.first_problem or later.first_problem
        self.first_error = self.first_error or later.first_error
        self.got_stuck |= later.got_stuck
        self.warnings |= later.warnings
        self.warned.update(later.warned)
        self.examples = later.examples | self.examples


def play_seeds(
    scenario: Scenario, seeds: range, processes: int, progress: Progress
) -> TrialResults:
    """`scenario` is prepared for `in_one_share`. Other processes join only if it is worth it."""
    outcomes = TrialResults()
    with closing(_in_order(scenario, seeds, processes)) as parts:
        for part in parts:
            if part.first_error and not outcomes.first_error and not part.got_stuck:
                progress.notice("A trial was inconclusive. The others are still played.")
            outcomes.add(part)
            progress.update("Trials", len(outcomes.rows), len(seeds))
            if outcomes.got_stuck:
                break
    return outcomes


def recorded_means(verdict: Verdict) -> dict[str, float]:
    """By the name of its column, the mean of each recorded name that had numbers."""
    return {RECORDED + n: each["mean"] for n, each in verdict.records.items() if "mean" in each}


def _in_order(
    scenario: Scenario, seeds: range, processes: int
) -> Generator[TrialResults, None, None]:
    """Single trials from this process, and then perhaps batches from others."""
    player, began, left = DirectPlayer(scenario), time.perf_counter(), seeds
    with supervised(scenario.protocol, lambda: scenario.where.timeout) as watchdog:
        for done, seed in enumerate(seeds, 1):
            outcome = _play_one(player, scenario, seed)
            outcome.got_stuck, left = watchdog.has_fired, seeds[done:]
            yield outcome
            long = _is_long(time.perf_counter() - began, done, len(left))
            if long and min(processes, len(left)) > 1 and _can_travel(scenario):
                break
    if player.watch is not None:
        yield TrialResults(warnings=set(player.watch.finish()))
    if left:
        yield from _elsewhere(scenario, left, processes)


def _play_one(player: DirectPlayer, scenario: Scenario, seed: int) -> TrialResults:
    with collector_paused():
        sequencer, log = player.play(replace(scenario, play=scenario.play.with_seed(seed)))
        record = sequencer.record
        run = Run(scenario.network, record, sequencer.schedules, {}, events=log)
        may_draw = scenario.checker is not None and scenario.checker.name not in CHECKERS
        with player.watch.excusing_draws() if player.watch and may_draw else nullcontext():
            judgement = Judgement(run, scenario.checker, most_listed=0)
    verdict, own_warnings = judgement.verdict, judgement.warnings
    read = set(scenario.play.params or ()).difference(record.unread)
    outcome = TrialResults(read=read, warnings=set(record.warnings))
    if verdict.verdict == "inconclusive":  # Its counts are of only a part of the run.
        outcome.rows.append({"seed": seed, "verdict": verdict.verdict})
        outcome.first_error = f"Seed {seed}: {verdict.problems[0]}"
        return outcome
    assert verdict.energy is not None
    counts = {column: getattr(verdict, column) for column in _COLUMNS}
    row = {"seed": seed} | counts | vars(verdict.energy) | recorded_means(verdict)
    outcome.rows.append(row)
    if verdict.verdict == "not-covered":
        outcome.missed.update(verdict.uncovered)
    elif verdict.verdict == "failed":
        outcome.first_problem = f"Seed {seed}: {verdict.problems[0]}"
    if own_warnings:
        row["warnings"] = ", ".join(own_warnings)
        outcome.warned.update(own_warnings.keys())
        outcome.examples = {topic: f"seed {seed}: {text}" for topic, text in own_warnings.items()}
    return outcome


def _is_long(spent: float, done: int, left: int) -> bool:
    return spent > 0.1 and spent / done * left > _WORTH_PROCESSES_SECONDS


def _can_travel(scenario: Scenario) -> bool:
    """A class or function that the caller holds stays here, where it can see what that does."""
    code, check = scenario.protocol, scenario.play.check
    return code.fresh and code.spec is not None and (check is None or isinstance(check, str))


_Job = tuple[Network, PlayOptions, BrokerOptions, str, range]


def _elsewhere(scenario: Scenario, seeds: range, processes: int) -> Iterator[TrialResults]:
    code, size = scenario.protocol, math.ceil(len(seeds) / processes / _BATCHES_A_PROCESS)
    play = replace(
        scenario.play,
        protocol=code.spec,
        schedule=scenario.schedule,
        algorithm=None,
        reliability=None,
        margin_db=0,
    )
    network = replace(scenario.network)  # Without what it has cached.
    batches = (seeds[first : first + size] for first in range(0, len(seeds), size))
    jobs = ((network, play, scenario.where, code.full_identity, batch) for batch in batches)
    waiting, due = dict[int, TrialResults](), seeds[0]
    results: Any = map_unordered(_play_batch, jobs, processes)
    with closing(results):
        for first, result in results:
            waiting[first] = result
            while (ready := waiting.pop(due, None)) is not None:
                due += size
                yield ready


def _play_batch(job: _Job) -> tuple[int, TrialResults]:
    """Runs in another process. Returns the batch's first seed, and what came of its trials."""
    network, play, where, code, seeds = job
    scenario = prepare(network, play, where, Progress())
    if scenario.protocol.full_identity != code:
        raise EmulationError(f"{scenario.protocol.name} was edited while its trials were played.")
    return seeds[0], play_seeds(scenario, seeds, 1, Progress())
