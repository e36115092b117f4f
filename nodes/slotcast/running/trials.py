"""Plays one scenario under many seeds, and verifies each trial.

A trial uses the same agents and verifier as a run, but has no broker, packets or files. It depends
only on the scenario and its seed, so it does not matter which process plays it.

Trials begin in this process, one by one, since other processes are slow to start. Once their pace
shows that the rest would take some seconds, the remaining seeds are cut into batches for child
processes. Each child prepares the scenario again from its options, with the schedule that was
already planned, and then calls `play_seeds` itself. Batches that finish early are held back, so the
results are always added up in the order of their seeds, however many processes there are.

A protocol or checker that the caller gave as an object is never sent to another process.
"""

import math
import time
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
"""The prefix of a column of values that a protocol recorded, which keeps it apart from ours."""
_COLUMNS = ["verdict", "covered", "latency", "slots", "transmissions", "collisions", "lost"]
"""The fields of a verdict that go into a trial's row."""
_WORTH_PROCESSES_SECONDS = 3.0
"""Trials that would end within this time stay here. A process takes most of a second to start."""
_BATCHES_PER_PROCESS = 10
"""With several batches each, the processes finish at about the same time."""


def in_one_share(timeout: float) -> BrokerOptions:
    """Return the options for playing trials: in memory, with all agents in one worker's share."""
    return BrokerOptions(broker="memory", processes=1, timeout=timeout)


@dataclass
class TrialResults:
    """What came of some trials, in the order of their seeds."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    """One row for each trial, by the names of its columns."""
    missed: Counter[str] = field(default_factory=Counter)
    """By node, how many `not-covered` trials missed it."""
    read: set[str] = field(default_factory=set)
    """The parameters that any node read."""
    first_problem: str | None = None
    """The seed and first problem of the first trial that was `failed`."""
    first_error: str | None = None
    """The seed and first problem of the first trial that was `inconclusive`."""
    got_stuck: bool = False
    """Whether the last trial ran into --timeout. No more are played, since each might."""
    warnings: set[str] = field(default_factory=set)
    """The warnings about the protocol or the network, which hold for all the trials."""
    warned: Counter[str] = field(default_factory=Counter)
    """By subject, how many trials had a warning about their own course."""
    examples: dict[str, str] = field(default_factory=dict)
    """The first warning on each of those subjects."""

    def add(self, later: "TrialResults") -> None:
        """Add the results of trials with later seeds."""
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
    """Play and verify a trial for each seed, on up to `processes` processes.

    `scenario` must have been prepared for `in_one_share`.
    """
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
    """Return, by the name of its column, the mean of each recorded name that had numbers."""
    return {RECORDED + n: each["mean"] for n, each in verdict.records.items() if "mean" in each}


def _in_order(
    scenario: Scenario, seeds: range, processes: int
) -> Generator[TrialResults, None, None]:
    """Yield the results of single trials played here, and then perhaps of batches from children."""
    player = DirectPlayer(scenario)
    began = time.perf_counter()
    left = seeds
    with supervised(scenario.protocol, lambda: scenario.where.timeout) as watchdog:
        for done, seed in enumerate(seeds, 1):
            outcome = _play_one(player, scenario, seed)
            outcome.got_stuck = watchdog.has_fired
            yield outcome
            left = seeds[done:]
            long = _is_long(time.perf_counter() - began, done, len(left))
            if long and min(processes, len(left)) > 1 and _loads_elsewhere(scenario):
                break
    if player.watch is not None:
        yield TrialResults(warnings=set(player.watch.finish()))
    if left:
        yield from _in_children(scenario, left, processes)


def _play_one(player: DirectPlayer, scenario: Scenario, seed: int) -> TrialResults:
    """Play and verify the trial of one seed."""
    with collector_paused():
        sequencer, log = player.play(replace(scenario, play=scenario.play.with_seed(seed)))
        record = sequencer.record
        run = Run(scenario.network, record, sequencer.schedules, {}, events=log)
        # A user's checker may draw from a global generator, which is no mistake of the protocol's.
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
        outcome.examples = {about: f"seed {seed}: {text}" for about, text in own_warnings.items()}
    return outcome


def _is_long(spent: float, done: int, left: int) -> bool:
    """Return whether, at the pace so far, the trials that are left are worth other processes."""
    return spent > 0.1 and spent / done * left > _WORTH_PROCESSES_SECONDS


def _loads_elsewhere(scenario: Scenario) -> bool:
    """Return whether another process can load the protocol and the checker from their names.

    A class or function that the caller holds stays here, where the caller can see what it does.
    """
    code, check = scenario.protocol, scenario.play.check
    return code.fresh and code.spec is not None and (check is None or isinstance(check, str))


class _Batch(NamedTuple):
    """All that a child process needs to play some trials."""

    network: Network
    play: PlayOptions
    where: BrokerOptions
    protocol_identity: str
    """Tells the child whether the protocol that it loads is still the one that the parent has."""
    seeds: range


def _in_children(scenario: Scenario, seeds: range, processes: int) -> Iterator[TrialResults]:
    """Play the seeds in child processes, and yield the results of each batch in their order."""
    # The children get the schedule itself, and none of the options that would plan another.
    play = replace(
        scenario.play,
        protocol=scenario.protocol.spec,
        schedule=scenario.schedule,
        algorithm=None,
        reliability=None,
        margin_db=0,
    )
    network = replace(scenario.network)  # A copy has none of the cached lists to pickle.
    whole = _Batch(network, play, scenario.where, scenario.protocol.full_identity, seeds)
    size = math.ceil(len(seeds) / processes / _BATCHES_PER_PROCESS)
    batches = (whole._replace(seeds=seeds[at : at + size]) for at in range(0, len(seeds), size))
    finished: dict[int, TrialResults] = {}
    next_seed = seeds[0]
    results: Any = map_unordered(_play_batch, batches, processes)
    with closing(results):  # This ends the children, even if the caller stops early.
        for first_seed, result in results:
            finished[first_seed] = result
            while next_seed in finished:
                yield finished.pop(next_seed)
                next_seed += size


def _play_batch(batch: _Batch) -> tuple[int, TrialResults]:
    """Play a batch in a child process. Return its first seed, and the results of its trials."""
    scenario = prepare(batch.network, batch.play, batch.where, Progress())
    if scenario.protocol.full_identity != batch.protocol_identity:
        raise EmulationError(f"{scenario.protocol.name} was edited while its trials were played.")
    return batch.seeds[0], play_seeds(scenario, batch.seeds, processes=1, progress=Progress())
