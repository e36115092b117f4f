"""Repeats one run in memory over many seeds."""

import csv
import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from statistics import NormalDist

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
    """What came of playing one network many times, with draws that start from `first_seed`."""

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
    rows, latencies, missed = [], Counter[int](), Counter[str]()
    for done, seed in enumerate(range(options.seed, options.seed + count)):
        progress.update("Trials", done, count)
        verdict = run_unrecorded(replace(first, play=replace(first.play, seed=seed)))
        rows.append([seed, *(getattr(verdict, column) for column in _COLUMNS[1:])])
        missed.update(verdict.uncovered)
        if verdict.latency is not None:
            latencies[verdict.latency] += 1
    trials = summarise_trials(count, options.seed, latencies, missed)
    if out is not None:
        with starting_folder(first, out), (out / "trials.csv").open("w", newline="") as table:
            csv.writer(table).writerows([_COLUMNS, *rows])
            write_document(trials, out / TRIALS)
    return trials


def summarise_trials(
    count: int, seed: int, latencies: Counter[int], missed: Counter[str]
) -> Trials:
    """`latencies` counts the trials that covered every node."""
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
    """Wilson's 95% interval for a chance, with enough digits to show how far it is from 1."""
    square = NormalDist().inv_cdf(0.975) ** 2
    half = math.sqrt(square * (successes * (count - successes) / count + square / 4))
    low, high = ((successes + square / 2 + side) / (count + square) for side in (-half, half))
    digits = max(6, len(str(count)) + 1)
    return abs(round(low, digits)), round(high, digits)


def _spread(latencies: Counter[int]) -> dict[str, float]:
    slots, count = sorted(latencies), latencies.total()
    reached = list(accumulate(latencies[slot] for slot in slots))

    def ranked(place: int) -> int:
        return slots[bisect_left(reached, place)]

    return {
        "min": slots[0],
        "median": (ranked((count + 1) // 2) + ranked(count // 2 + 1)) / 2,
        "mean": round(sum(slot * latencies[slot] for slot in slots) / count, 3),
        "p95": float(ranked(-(-95 * count // 100))),
        "max": slots[-1],
    }
