"""Means over the seeds, with their 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from slotcast.model.energy import CHARGES
from slotcast.model.record import met_goal
from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.measuring import Row
from slotcast.studies.sweep.networks import Point
from slotcast.studies.sweep.parameters import PARAM, Params, cell_of
from slotcast.studies.sweep.settings import Key
from slotcast.studies.trials import wilson


class Estimate(NamedTuple):
    """One line of `summary.csv`."""

    nodes: int | None
    """None for a file of which the seeds left different numbers of nodes."""
    channels: int
    algorithm: str
    loss: float
    measure: str
    runs: int
    """How many runs had a value. Only those that met their goal have a latency."""
    mean: float
    low: float | None
    high: float | None
    network: str | None
    cut_short: int = 0
    """How many of the point's runs had a plan that ran short of time."""
    warned: int = 0
    """How many had a warning of any kind."""
    params: Params = ()
    """Each has a column of its own."""


def summarise(rows: Sequence[Row]) -> list[Estimate]:
    """A network's lower bound is the best that any of its rows proved. `reliable` has its own."""
    bounds: dict[tuple[Point, int], int] = defaultdict(int)
    groups: dict[Key, list[Row]] = defaultdict(list)
    for row in rows:
        if row.certified is None:
            network = row.key.point, row.seed
            bounds[network] = max(bounds[network], row.lower_bound or 0)
        groups[row.key._replace(seed=0)].append(row)
    estimates = []
    for key, group in groups.items():
        sizes = {row.nodes for row in group}
        point = sizes.pop() if len(sizes) == 1 else None, key.channels, key.algorithm, key.loss
        cut_short = sum(bool(row.cut_short) for row in group)
        warned = sum(row.warnings is not None for row in group)
        for measure, values in _samples(group, bounds).items():
            if values:
                mean = _mean(measure, values)
                estimate = Estimate(*point, measure, len(values), *mean, key.network)
                estimates.append(
                    estimate._replace(cut_short=cut_short, warned=warned, params=key.params)
                )
    return estimates


def _samples(group: list[Row], bounds: dict[tuple[Point, int], int]) -> dict[str, Sequence[float]]:
    """A schedule that misses nodes may well be short, so its length is left out with its bound."""
    bounded = [row for row in group if row.lower_bound is not None]
    samples: dict[str, Sequence[float]] = {
        "depth": [row.depth for row in group],
        "lower_bound": [
            (row.lower_bound or 0) if row.certified else bounds[row.key.point, row.seed]
            for row in bounded
        ],
        "length": [row.length for row in bounded if row.length is not None],
        "latency": [row.latency for row in group if row.latency is not None],
        "transmissions": [row.transmissions for row in group],
        "coverage": [row.covered / row.nodes for row in group],
        "success": [met_goal(row.verdict) for row in group],
    }
    for name in (*CHARGES, "charge"):
        samples[name] = [getattr(row, name) for row in group]
    for name in sorted({name for row in group for name in row.records}):
        samples[name] = [row.records[name] for row in group if name in row.records]
    return samples


def _mean(measure: str, values: Sequence[float]) -> tuple[float, float | None, float | None]:
    """With Student's interval, cut to the values that there can be, or Wilson's for `success`."""
    mean, count = fmean(values), len(values)
    if measure == "success":
        return round(mean, 6), *wilson(int(sum(values)), count)
    is_recorded = measure.startswith(RECORDED)  # It can have any sign, and any scale.
    most = 1.0 if measure == "coverage" else math.inf

    def tidied(value: float) -> float:
        return float(f"{value:.12g}") if is_recorded else round(min(max(value, 0.0), most), 6)

    if count < 2:
        return tidied(mean), None, None
    half = float(stdtrit(count - 1, 0.975)) * stdev(values) / math.sqrt(count)
    return tidied(mean), tidied(mean - half), tidied(mean + half)


def summary_table(estimates: Sequence[Estimate], params: Sequence[str]) -> list[list[Any]]:
    """The heading and the lines of `summary.csv`."""
    table: list[list[Any]] = [[*Estimate._fields[:-1], *(PARAM + name for name in params)]]
    for each in estimates:
        cells = {name: cell_of(text) for name, text in each.params}
        table.append([*each[:-1], *map(cells.get, params)])
    return table
