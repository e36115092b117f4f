"""Repeats one run in memory over many seeds, and sums the trials up.

`running/trials` plays and verifies the trials, and gives a row for each. This module turns the rows
into a `Trials`. Only a trial that met its goal has a latency, so the count of latencies is also the
count of successes. A trial that ended in an error counts against the chance.
"""

import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from statistics import NormalDist, fmean

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.formats.documents import write_document
from slotcast.formats.exports.text import write_rows
from slotcast.formats.output import require_empty
from slotcast.formats.run_folder.files import TRIALS
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.networks.network import Network
from slotcast.model.options import PlayOptions
from slotcast.running.preparation import prepare, warn_of_unread
from slotcast.running.recorded import starting_folder
from slotcast.running.trials import RECORDED, TrialResults, in_one_share, play_seeds
from slotcast.support.checks import require_whole
from slotcast.support.errors import EmulationError, InputError, warn_of
from slotcast.support.limits import MAX_SEED
from slotcast.support.processes import usable_cores
from slotcast.support.progress import Progress
from slotcast.support.wording import counted

MAX_TRIALS = 1_000_000
_MOST_MISSED = 20


@dataclass(frozen=True, kw_only=True)
class Trials:
    """The statistics of playing one network many times, from `trials` or `assess`.

    A trial meets its goal if it is `covered`. With a checker, or with `until="done"`, it must be
    `passed` instead.

    Attributes:
        trials: How many trials were played.
        first_seed: The seed from which the draws start.
        covered_trials: How many trials covered every node.
        chance: The share of the trials that met the goal.
        interval: Wilson's 95% interval for `chance`.
        latency: The `min`, `median`, `mean`, `p95` and `max` of the latency, in slots, over the
            trials that met the goal. It is None if none did.
        most_missed: For the twenty nodes that were missed most often, how many trials missed each.
        passed_trials: How many trials were `passed`. It is None if the goal is coverage.
        first_problem: The reason why the first `failed` trial failed, with its seed.
        transmissions: The mean number of frames that all nodes together sent in a trial. It is None
            from `assess`, which plays no agents.
        charge: The mean charge that all nodes together took in a trial, in microcoulombs. It is
            None from `assess` too.
        records: For each name under which `node.record` was given numbers, the mean of the trials'
            means.
        inconclusive_trials: How many trials ended in an error. They count as not meeting the goal,
            and are in none of the means.
        first_error: The first of those errors, with its seed.
        warnings: Reasons to read these figures with care, such as a fault that never struck.
    """

    trials: int
    first_seed: int
    covered_trials: int
    chance: float
    interval: tuple[float, float]
    latency: dict[str, float] | None
    most_missed: dict[str, int]
    passed_trials: int | None = None
    first_problem: str | None = None
    transmissions: float | None = None
    charge: float | None = None
    records: dict[str, float] = field(default_factory=dict)
    inconclusive_trials: int = 0
    first_error: str | None = None
    warnings: list[str] = field(default_factory=list)


def run_trials(
    network: Network,
    options: PlayOptions,
    where: BrokerOptions,
    count: int,
    out: Path | None,
    progress: Progress,
) -> Trials:
    """Play `count` trials, give their warnings, and save them in the folder `out` if there is one.

    The channels and the schedule stay the same. Only the draws of the faults and the protocol vary.
    """
    require_whole("--trials", count, 1, min(MAX_TRIALS, MAX_SEED - options.seed + 1))
    if where.broker not in ("auto", "memory") or where.remote_workers or where.slot_ms:
        raise InputError(
            "--trials plays in memory, at full speed. "
            "Leave out --broker, --remote-workers and --slot-ms."
        )
    if out is not None:
        require_empty(out)
    first = prepare(network, options, in_one_share(where.timeout), progress)
    trials, outcomes = play_trials(first, count, progress, where.processes)
    warn_of_unread(set(options.params or ()) - outcomes.read)
    warn_of(trials.warnings)
    if out is not None:
        rows = outcomes.rows
        columns = dict.fromkeys(name for row in rows for name in row)
        with starting_folder(first, out), (out / "trials.csv").open("wb") as table:
            write_rows(table, [columns, *([row.get(name) for name in columns] for row in rows)])
            write_document(trials, out / TRIALS)
    return trials


def play_trials(
    first: Scenario, count: int, progress: Progress, processes: int | None = None
) -> tuple[Trials, TrialResults]:
    """Play `first` under its own seed and the next ones. Return the statistics, and each trial."""
    seeds = range(first.play.seed, first.play.seed + count)
    outcomes = play_seeds(first, seeds, processes or usable_cores(), progress)
    rows = outcomes.rows
    latencies = Counter(row["latency"] for row in rows if row.get("latency") is not None)
    means = {
        name: float(f"{fmean(row[name] for row in rows if name in row):.9g}")
        for name in dict.fromkeys(name for row in rows for name in row)
        if name in ("transmissions", "charge") or name.startswith(RECORDED)
    }
    trials = replace(
        summarise_trials(len(rows), seeds[0], latencies, outcomes.missed),
        first_problem=outcomes.first_problem,
        transmissions=means.pop("transmissions", None),
        charge=means.pop("charge", None),
        records={name.removeprefix(RECORDED): mean for name, mean in sorted(means.items())},
        inconclusive_trials=sum(row["verdict"] == "inconclusive" for row in rows),
        first_error=outcomes.first_error,
        warnings=_warnings(outcomes, count),
    )
    if first.checker is not None or first.play.until == "done":
        covered = sum(row.get("covered") == len(first.network) for row in rows)
        trials = replace(trials, covered_trials=covered, passed_trials=latencies.total())
    return trials, outcomes


def _warnings(outcomes: TrialResults, wanted: int) -> list[str]:
    """Return the warnings that hold for all trials, and one for each kind that only some had."""
    played = counted(len(outcomes.rows), "trial")
    warnings = sorted(outcomes.warnings)
    for topic, count in outcomes.warned.items():
        warnings.append(f"In {count:,} of {played}, as with {outcomes.examples[topic]}")
    if len(outcomes.rows) < wanted:
        warnings.append(f"Only {played} of {wanted:,} came to be played, since one got stuck.")
    return warnings


def error_of(trials: Trials) -> str | None:
    """Return the error message for trials of which some were inconclusive, or None if none was."""
    if not trials.inconclusive_trials:
        return None
    share = f"{trials.inconclusive_trials:,} of {counted(trials.trials, 'trial')}"
    return f"{share} ended in an error. {trials.first_error}"


def require_conclusive(trials: Trials) -> Trials:
    """Return the trials. If any was inconclusive, raise an EmulationError with them as `trials`."""
    if message := error_of(trials):
        error = EmulationError(message)
        error.trials = trials
        raise error
    return trials


def summarise_trials(
    count: int, seed: int, latencies: Counter[int], missed: Counter[str]
) -> Trials:
    """Return the statistics of `count` trials. `latencies` counts those that met the goal."""
    return Trials(
        trials=count,
        first_seed=seed,
        covered_trials=latencies.total(),
        chance=latencies.total() / count,
        interval=wilson(latencies.total(), count),
        latency=_spread(latencies) if latencies else None,
        most_missed=dict(missed.most_common(_MOST_MISSED)),
    )


def wilson(successes: int, count: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for a chance, with enough digits to show its distance from 1."""
    z_squared = NormalDist().inv_cdf(0.975) ** 2
    half = math.sqrt(z_squared * (successes * (count - successes) / count + z_squared / 4))
    low, high = ((successes + z_squared / 2 + side) / (count + z_squared) for side in (-half, half))
    digits = max(6, len(str(count)) + 1)
    return abs(round(low, digits)), round(high, digits)  # Rounding can give -0.0.


def _spread(latencies: Counter[int]) -> dict[str, float]:
    """Return the statistics of the latencies from their counts, since there can be billions."""
    slots = sorted(latencies)
    count = latencies.total()
    reached = list(accumulate(latencies[slot] for slot in slots))

    def ranked(rank: int) -> int:
        """Return the latency of this rank, where 1 is the lowest."""
        return slots[bisect_left(reached, rank)]

    return {
        "min": slots[0],
        "median": (ranked((count + 1) // 2) + ranked(count // 2 + 1)) / 2,
        "mean": round(sum(slot * latencies[slot] for slot in slots) / count, 3),
        "p95": float(ranked((95 * count + 99) // 100)),
        "max": slots[-1],
    }
