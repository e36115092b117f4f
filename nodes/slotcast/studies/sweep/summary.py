"""Means over the seeds, with their 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from scipy import stats

from slotcast.studies.sweep.measuring import Row
from slotcast.studies.trials import wilson


class Estimate(NamedTuple):
    """One line of `summary.csv`."""

    nodes: int
    channels: int
    algorithm: str
    loss: float
    measure: str
    runs: int
    """How many runs had a value. Only covered runs have a latency."""
    mean: float
    low: float | None
    high: float | None


def summarise(rows: Sequence[Row]) -> list[Estimate]:
    """A network's lower bound is the best that any of its rows proved. `reliable` has its own."""
    bounds: dict[tuple[int, ...], int] = defaultdict(int)
    groups: dict[tuple[int, int, str, float], list[Row]] = defaultdict(list)
    for row in rows:
        if row.certified is None:
            bounds[row.key[:3]] = max(bounds[row.key[:3]], row.lower_bound)
        groups[row.nodes, row.channels, row.algorithm, row.loss].append(row)
    estimates = []
    for point, group in groups.items():
        samples: dict[str, Sequence[float]] = {
            "depth": [row.depth for row in group],
            "lower_bound": [
                row.lower_bound if row.certified else bounds[row.key[:3]] for row in group
            ],
            "length": [row.length for row in group if row.length is not None],
            "latency": [row.latency for row in group if row.latency is not None],
            "transmissions": [row.transmissions for row in group],
            "coverage": [row.covered / row.nodes for row in group],
        }
        for measure, values in samples.items():
            if values:
                interval = _student(values, 1.0 if measure == "coverage" else math.inf)
                mean = round(fmean(values), 6)
                estimates.append(Estimate(*point, measure, len(values), mean, *interval))
        covered = sum(row.verdict == "covered" for row in group)
        shares = round(covered / len(group), 6), *wilson(covered, len(group))
        estimates.append(Estimate(*point, "success", len(group), *shares))
    return estimates


def _student(values: Sequence[float], most: float) -> tuple[float | None, float | None]:
    """Student's interval for the mean, cut to the values that there can be."""
    if len(values) < 2:
        return None, None
    half = float(stats.t.ppf(0.975, len(values) - 1)) * stdev(values) / math.sqrt(len(values))
    return round(max(fmean(values) - half, 0.0), 6), round(min(fmean(values) + half, most), 6)
