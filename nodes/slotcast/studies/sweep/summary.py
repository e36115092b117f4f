"""Sums a sweep up: means over the seeds, and the numbers that judge the paper's findings.

`summarise` groups the rows that differ only in their seed, and gives the mean of each *measure*,
such as `length` or `success`, with a 95% interval. A run that has no value for a measure is left
out of that mean, so each estimate also says how many runs it is of.

`evidence` is only for --paper, and counts on the rows being those of the paper's whole grid.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from slotcast.model.energy import CHARGES
from slotcast.model.record import met_goal
from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.measuring import RunRow
from slotcast.studies.sweep.networks import Point
from slotcast.studies.sweep.options import PARAM, ParamTexts, cell_of
from slotcast.studies.sweep.settings import PAPER_CHANNELS, PAPER_NODES, PAPER_PANELS, RunKey
from slotcast.studies.trials import wilson

_THEOREMS: dict[str, Callable[[int], int]] = {"bts": lambda k: 4 * k + 12, "ets": lambda k: k + 23}
"""The proven bound on length over depth, for k channels."""

_Means = dict[tuple[int, int], float]
"""A mean for each size and channel count."""
_Bounds = dict[tuple[Point, int], int]
"""The best lower bound of each network, by its point and seed."""


class Estimate(NamedTuple):
    """The mean of one measure over the seeds. It is one line of `summary.csv`."""

    nodes: int | None
    """The size. It is None for a file of which the seeds left different numbers of nodes."""
    channels: int
    algorithm: str
    loss: float
    measure: str
    runs: int
    """How many runs had a value. Only those that met their goal have a latency."""
    mean: float
    low: float | None
    high: float | None
    """`low` and `high` end the 95% interval. One value gives none, except for `success`."""
    network: str | None
    cut_short: int = 0
    """How many of the runs, with a value or without, had a plan that ran short of time."""
    warned: int = 0
    """How many of them had a warning of any kind."""
    params: ParamTexts = ()
    """The parameters. This field must be the last, since each parameter gets its own column."""


def summarise(rows: Sequence[RunRow]) -> list[Estimate]:
    """Return an estimate of each measure, for each group of rows that differ only in their seed.

    A network's lower bound is the best that any of its rows proved. `reliable` keeps its own.
    """
    bounds: _Bounds = defaultdict(int)
    groups: dict[RunKey, list[RunRow]] = defaultdict(list)
    for row in rows:
        if row.certified is None:
            network = row.key.point, row.seed
            bounds[network] = max(bounds[network], row.lower_bound or 0)
        groups[row.key._replace(seed=0)].append(row)
    return [each for key, group in groups.items() for each in _estimates(key, group, bounds)]


def _estimates(key: RunKey, group: list[RunRow], bounds: _Bounds) -> Iterator[Estimate]:
    """Yield an estimate of each measure for which any run of the group has a value."""
    nodes = group[0].nodes if len({row.nodes for row in group}) == 1 else None
    cut_short = sum(bool(row.cut_short) for row in group)
    warned = sum(row.warnings is not None for row in group)
    for measure, values in _samples(group, bounds).items():
        mean, low, high = _mean(measure, values)
        yield Estimate(
            nodes=nodes,
            channels=key.channels,
            algorithm=key.algorithm,
            loss=key.loss,
            measure=measure,
            runs=len(values),
            mean=mean,
            low=low,
            high=high,
            network=key.network,
            cut_short=cut_short,
            warned=warned,
            params=key.params,
        )


def _samples(group: list[RunRow], bounds: _Bounds) -> dict[str, Sequence[float]]:
    """Return the values of each measure that has any.

    A schedule that misses nodes may well be short, so its length is left out with its bound.
    """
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
    return {measure: values for measure, values in samples.items() if values}


def _mean(measure: str, values: Sequence[float]) -> tuple[float, float | None, float | None]:
    """Return the mean, and the two ends of its 95% interval.

    The interval is Student's, cut to the values that there can be. For `success` it is Wilson's.
    """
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
    """Return the heading and the lines of `summary.csv`, for a sweep with these parameters."""
    table: list[list[Any]] = [[*Estimate._fields[:-1], *(PARAM + name for name in params)]]
    for each in estimates:
        cells = {name: cell_of(text) for name, text in each.params}
        table.append([*each[:-1], *map(cells.get, params)])
    return table


def evidence(rows: Sequence[RunRow]) -> dict[str, str]:
    """Return a line of figures for each claim of the paper that the rows bear on.

    Whether a claim holds is for the reader to say. A scheduler that ever missed a node is left out.
    """
    unsound = {row.algorithm for row in rows if row.verdict != "covered"}
    names = [name for name in dict.fromkeys(row.algorithm for row in rows) if name not in unsound]
    runs = {name: [row for row in rows if row.algorithm == name] for name in names}
    length = {name: _means(runs[name], lambda row: row.slots) for name in names}
    depth = _means(rows, lambda row: row.depth)
    lines = {}
    for better, worse in (("ets", "bts"), ("fast", "ets")):
        if better in runs and worse in runs:
            # The rows are in the grid's order, so each pair is of one network.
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


def _of_algorithm(name: str, rows: list[RunRow], length: _Means, depth: _Means) -> dict[str, str]:
    """Return the lines of evidence about one scheduler, from its own rows."""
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


def _means(rows: Iterable[RunRow], value: Callable[[RunRow], int]) -> _Means:
    groups = defaultdict(list)
    for row in rows:
        groups[row.nodes, row.channels].append(value(row))
    return {point: fmean(values) for point, values in groups.items()}


def _ratios(above: _Means, below: _Means) -> str:
    """Return the span, over all points, of the ratio of two means."""
    return _span([above[point] / below[point] for point in above], 2)


def _span(values: Sequence[float], digits: int) -> str:
    """Return `LOWEST to HIGHEST`, or one number if the two read the same."""
    return " to ".join(dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values))))
