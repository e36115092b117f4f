"""Sums a sweep up: means over the seeds, and the numbers that judge the paper's findings."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from slotcast.model.energy import CHARGES
from slotcast.model.record import met_goal
from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.measuring import Row
from slotcast.studies.sweep.networks import Point
from slotcast.studies.sweep.options import PARAM, Params, cell_of
from slotcast.studies.sweep.settings import PAPER_CHANNELS, PAPER_NODES, PAPER_PANELS, Key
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


_THEOREMS: dict[str, Callable[[int], int]] = {"bts": lambda k: 4 * k + 12, "ets": lambda k: k + 23}
"""The proven bound on length over depth, for k channels."""

_Means = dict[tuple[int, int], float]
"""By size and channel count."""


def evidence(rows: Sequence[Row]) -> dict[str, str]:
    """A line for each claim that the rows bear on. Whether it holds is for the reader to say."""
    unsound = {row.algorithm for row in rows if row.verdict != "covered"}
    names = [name for name in dict.fromkeys(row.algorithm for row in rows) if name not in unsound]
    runs = {name: [row for row in rows if row.algorithm == name] for name in names}
    length = {name: _means(runs[name], lambda row: row.slots) for name in names}
    depth = _means(rows, lambda row: row.depth)
    lines = {}
    for better, worse in (("ets", "bts"), ("fast", "ets")):
        if better in runs and worse in runs:
            wins = sum(a.slots < b.slots for a, b in zip(runs[better], runs[worse], strict=True))
            lines[f"{better} against {worse}"] = (
                f"shorter on {wins:,} of {len(runs[better]):,} networks; "
                f"{worse} is {_ratios(length[worse], length[better])} times as long"
            )
    for name in names:
        lines |= _of_algorithm(name, runs[name], length[name], depth)
    spans = [(n, [depth[n, k] for k in PAPER_CHANNELS]) for n in PAPER_PANELS["nodes"]]
    lines["depth against k"] = ", ".join(f"{_span(values, 1)} at n = {n}" for n, values in spans)
    return lines


def _of_algorithm(name: str, rows: list[Row], length: _Means, depth: _Means) -> dict[str, str]:
    from scipy.stats import linregress  # It is slow to load, and only --paper needs it.

    fits = [
        linregress(PAPER_NODES, [length[n, k] for n in PAPER_NODES]).rvalue ** 2
        for k in PAPER_PANELS["channels"]
    ]
    fewest, most = PAPER_CHANNELS[0], PAPER_CHANNELS[-1]
    growth = [length[n, most] / length[n, fewest] for n in PAPER_PANELS["nodes"]]
    met = sum(row.slots == row.lower_bound for row in rows)
    lines = {
        f"{name} over depth": (
            f"{_ratios(length, depth)}; meets the lower bound on {met:,} of {len(rows):,} networks"
        ),
        f"{name} latency over depth": _ratios(_means(rows, lambda row: row.latency or 0), depth),
        f"{name} against n": f"a straight line fits with R^2 of {_span(fits, 3)}",
        f"{name} against k": f"{_span(growth, 2)} times as long at k = {most} as at k = {fewest}",
    }
    if name in _THEOREMS:
        worst = max(row.slots / (_THEOREMS[name](row.channels) * row.depth) for row in rows)
        lines[f"{name} over its theorem"] = f"{worst:.0%} of the bound on its worst network"
    return lines


def _means(rows: Iterable[Row], value: Callable[[Row], int]) -> _Means:
    groups = defaultdict(list)
    for row in rows:
        groups[row.nodes, row.channels].append(value(row))
    return {point: fmean(values) for point, values in groups.items()}


def _ratios(above: _Means, below: _Means) -> str:
    return _span([above[point] / below[point] for point in above], 2)


def _span(values: Sequence[float], digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values))))
