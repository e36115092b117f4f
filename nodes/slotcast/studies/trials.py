"""Repeats one run in memory over many seeds."""

import csv
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from slotcast.formats.documents import write_document
from slotcast.formats.output import require_empty
from slotcast.formats.run_folder.files import TRIALS
from slotcast.model.network import Network
from slotcast.model.options import BrokerOptions, PlayOptions
from slotcast.running.playing import run_unrecorded
from slotcast.running.preparation import prepare
from slotcast.running.recorded import starting_folder
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SEED
from slotcast.support.progress import Progress

MAX_TRIALS = 1_000_000
_MOST_MISSED = 20
_COLUMNS = ["seed", "verdict", "covered", "latency", "slots", "transmissions", "collisions", "lost"]


@dataclass(frozen=True, kw_only=True)
class Trials:
    """What came of playing one network with the seeds `first_seed`, `first_seed + 1`..."""

    trials: int
    first_seed: int
    covered_trials: int
    """How many trials covered every node."""
    chance: float
    interval: tuple[float, float]
    """Wilson's 95% interval for `chance`."""
    latency: dict[str, float] | None
    """`min`, `median`, `mean`, `p95` and `max` over the covered trials, if there were any."""
    most_missed: dict[str, int]
    """In how many trials each of the twenty most often missed nodes was missed."""


def run_trials(
    network: Network,
    options: PlayOptions,
    where: BrokerOptions,
    count: int,
    out: Path | None,
    progress: Progress,
) -> Trials:
    """The channels and the schedule stay the same; only the faults' and protocol's draws vary."""
    require_whole("--trials", count, 1, min(MAX_TRIALS, MAX_SEED - options.seed + 1))
    if where.broker not in ("auto", "memory") or where.remote_workers or where.slot_ms:
        raise InputError(
            "--trials plays in memory, at full speed. "
            "Leave out --broker, --remote-workers and --slot-ms."
        )
    if out is not None:
        require_empty(out)
    first = prepare(network, options, replace(where, broker="memory"), progress)
    rows, latencies = [], []
    missed: Counter[str] = Counter()
    for done, seed in enumerate(range(options.seed, options.seed + count)):
        progress.update("Trials", done, count)
        verdict = run_unrecorded(replace(first, play=replace(first.play, seed=seed)))
        rows.append([seed, *(getattr(verdict, column) for column in _COLUMNS[1:])])
        missed.update(verdict.uncovered)
        if verdict.latency is not None:
            latencies.append(verdict.latency)
    trials = Trials(
        trials=count,
        first_seed=options.seed,
        covered_trials=len(latencies),
        chance=len(latencies) / count,
        interval=wilson(len(latencies), count),
        latency=_spread(latencies) if latencies else None,
        most_missed=dict(missed.most_common(_MOST_MISSED)),
    )
    if out is not None:
        with starting_folder(first, out), (out / "trials.csv").open("w", newline="") as table:
            csv.writer(table).writerows([_COLUMNS, *rows])
            write_document(trials, out / TRIALS)
    return trials


def wilson(successes: int, count: int) -> tuple[float, float]:
    """Wilson's 95% interval for a chance."""
    from scipy import stats  # Slow to load, and a single run has no use for it.

    low, high = stats.binomtest(successes, count).proportion_ci(method="wilson")
    return round(float(low), 6), round(float(high), 6)


def _spread(latencies: list[int]) -> dict[str, float]:
    return {
        "min": min(latencies),
        "median": float(np.median(latencies)),
        "mean": round(float(np.mean(latencies)), 3),
        "p95": float(np.percentile(latencies, 95, method="inverted_cdf")),
        "max": max(latencies),
    }
