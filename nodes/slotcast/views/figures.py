"""Draws a sweep's means: one figure for each measure and each quantity that varies."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from slotcast.formats.output import replacing
from slotcast.studies.sweep.settings import PAPER_PANELS, Settings
from slotcast.studies.sweep.summary import Estimate
from slotcast.views.palette import DISTINCT, FAINT, INK, MUTED, TROUBLE

_AXES = {"nodes": "Nodes, n", "channels": "Channels, k", "loss": "Frame loss"}
_MEASURES = {
    "length": "Schedule length (slots)",
    "latency": "Latency of covered runs (slots)",
    "coverage": "Nodes covered",
    "success": "Runs that covered every node",
}
_SHARES = ("coverage", "success")
_NAMES = {"bts": "BTS", "ets": "ETS"}
_COLOURS = {"bts": TROUBLE, "ets": DISTINCT[0], "fast": DISTINCT[2], "optimal": DISTINCT[3]}
_OTHER_COLOURS = [colour for colour in DISTINCT if colour not in _COLOURS.values()]
_MARKERS = "so^DvPX*h<>"
_BOUND_LOOK: dict[str, Any] = {"color": INK, "linestyle": (0, (3, 2)), "linewidth": 1.1}
_MEANS = "means"
"""Marks the lines of means, as against those of intervals."""
_MOST_PANELS = 12
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.titlesize": 10.5,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # Many publishers refuse the default, Type 3.
    "svg.hashsalt": "slotcast",
}

_Fixed = dict[str, float]
"""What one panel holds constant."""


class _Sheet(NamedTuple):
    name: str
    measure: str
    axis: str
    panels: list[_Fixed]


def draw_figures(settings: Settings, estimates: Sequence[Estimate], folder: Path) -> list[Path]:
    """Write each figure as PNG, SVG and PDF, the same whatever a user's Matplotlib settings."""
    by_measure: dict[str, list[Estimate]] = defaultdict(list)
    for each in estimates:
        by_measure[each.measure].append(each)
    paths = []
    with matplotlib.style.context(["default", _STYLE]):
        for sheet in _sheets(settings):
            figure = _figure(sheet, settings, by_measure)
            for kind, metadata in _UNDATED.items():
                paths.append(folder / f"{sheet.name}.{kind}")
                with replacing(paths[-1]) as stream:
                    figure.savefig(stream, format=kind, dpi=150, metadata=metadata)
    return paths


def _sheets(settings: Settings) -> Iterator[_Sheet]:
    lossy = settings.protocols or settings.loses_frames
    measures = ("latency", *_SHARES) if lossy else ("length",)
    varied = [axis for axis in _AXES if len(getattr(settings, axis)) > 1] or ["nodes"]
    for measure, axis in product(measures, varied):
        values = {name: getattr(settings, name) for name in _AXES if name != axis}
        if settings.paper:
            values |= {name: held for name, held in PAPER_PANELS.items() if name != axis}
        panels = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
        for page, first in enumerate(range(0, len(panels), _MOST_PANELS), 1):
            name = f"{measure}-by-{axis}" + (f"-{page}" if page > 1 else "")
            yield _Sheet(name, measure, axis, panels[first : first + _MOST_PANELS])


def _figure(sheet: _Sheet, settings: Settings, estimates: dict[str, list[Estimate]]) -> Figure:
    count = len(sheet.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.5 * columns, 6.2), 2.9 * rows + 0.9), layout="constrained")
    # Lengths at one size dwarf those at another, so only panels of the same sizes share a scale.
    shared = len({fixed.get("nodes") for fixed in sheet.panels}) == 1
    plots: list[Axes] = []
    for place, fixed in enumerate(sheet.panels, 1):
        plots.append(
            figure.add_subplot(rows, columns, place, sharey=plots[0] if plots and shared else None)
        )
        _draw_panel(plots[-1], sheet, fixed, settings, estimates)
        _dress(plots[-1], sheet, fixed, settings)
    for plot in plots[::columns]:
        plot.set_ylabel(_MEASURES[sheet.measure])
    for plot in plots:
        if sheet.measure in _SHARES:
            plot.set_ylim(-0.04, 1.04)
        else:
            plot.set_ylim(0, max(plot.get_ylim()[1], 1))
            _label_ends(plot)
    looks = {_NAMES.get(name, name): _look(name, settings) for name in settings.contenders}
    if sheet.measure not in _SHARES:
        looks["depth" if settings.paper else "lower bound"] = _BOUND_LOOK
    handles = [Line2D([], [], **look) for look in looks.values()]
    figure.legend(handles, list(looks), loc="outside upper center", ncols=max(5, 2 * columns))
    figure.supxlabel(_caption(sheet, settings), fontsize=8, color=MUTED)
    return figure


def _look(name: str, settings: Settings) -> dict[str, Any]:
    """An algorithm looks the same in every sweep."""
    place = [*_COLOURS, *settings.protocols].index(name)
    colour = _COLOURS.get(name) or _OTHER_COLOURS[(place - len(_COLOURS)) % len(_OTHER_COLOURS)]
    marker = _MARKERS[place % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.5}


def _draw_panel(
    plot: Axes,
    sheet: _Sheet,
    fixed: _Fixed,
    settings: Settings,
    estimates: dict[str, list[Estimate]],
) -> None:
    xs = getattr(settings, sheet.axis)

    def series(measure: str, name: str) -> dict[float, Estimate]:
        return {
            getattr(each, sheet.axis): each
            for each in estimates[measure]
            if each.algorithm == name and all(getattr(each, k) == v for k, v in fixed.items())
        }

    for place, name in enumerate(settings.contenders):
        # Shares crowd together at 0 and 100%, where one interval would hide another.
        aside = place - (len(settings.contenders) - 1) / 2 if sheet.measure in _SHARES else 0
        shift = 0.015 * (xs[-1] - xs[0] or xs[0] / 10) * aside
        found = series(sheet.measure, name)
        points = [(x + shift, found.get(x)) for x in xs]
        _draw_series(plot, points, _look(name, settings), settings.runs)
    if sheet.measure not in _SHARES:
        bound = series("depth" if settings.paper else "lower_bound", settings.contenders[0])
        lone: dict[str, Any] = {"marker": "_", "markersize": 24} if len(xs) == 1 else {}
        plot.plot(xs, [bound[x].mean for x in xs], zorder=4, label=_MEANS, **_BOUND_LOOK | lone)


def _draw_series(
    plot: Axes, points: list[tuple[float, Estimate | None]], look: dict[str, Any], runs: int
) -> None:
    """A point without a value breaks the line."""
    means = [math.nan if each is None else each.mean for _, each in points]
    plot.plot([x for x, _ in points], means, label=_MEANS, **look)
    for x, each in points:
        if each is None:
            continue
        if each.low is not None and each.high is not None:
            bar = {"color": look["color"], "marker": "_", "markersize": 5, "linewidth": 0.9}
            plot.plot([x, x], [each.low, each.high], alpha=0.8, **bar)
        if each.runs < runs:
            plot.plot(x, each.mean, markerfacecolor="white", zorder=3, **look)


def _label_ends(plot: Axes) -> None:
    """Write each line's last value beside it, since close lines cannot be read off the axis."""
    ends = [
        (float(np.asarray(line.get_ydata())[-1]), line.get_color())
        for line in plot.get_lines()
        if line.get_label() == _MEANS
    ]
    height = -math.inf
    for value, colour in sorted((e for e in ends if not math.isnan(e[0])), key=itemgetter(0)):
        height = max(value / plot.get_ylim()[1], height + 0.06, 0.02)
        look: dict[str, Any] = {"color": colour, "fontsize": 8, "va": "center"}
        plot.text(1.0, height, f" {value:,.1f}", transform=plot.transAxes, **look)


def _dress(plot: Axes, sheet: _Sheet, fixed: _Fixed, settings: Settings) -> None:
    words = {"nodes": "n = {:,}", "channels": "k = {:,}"}
    title = [words[name].format(value) for name, value in fixed.items() if name in words]
    if "loss" in fixed and any(settings.loss):
        title.append(f"{fixed['loss'] * 100:g}% loss")
    plot.set_title(", ".join(title))
    plot.set_xlabel(_AXES[sheet.axis])
    xs = getattr(settings, sheet.axis)
    plot.update_datalim([(xs[0], 0), (xs[-1], 0)])
    plot.autoscale_view()
    if len(xs) == 1:
        plot.set_xticks(xs)
    else:
        whole = sheet.axis != "loss"
        plot.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    if sheet.axis == "loss":
        plot.xaxis.set_major_formatter(lambda share, _: f"{share * 100:g}%")
    if sheet.measure in _SHARES:
        plot.yaxis.set_major_formatter(PercentFormatter(1))


def _caption(sheet: _Sheet, settings: Settings) -> str:
    parts = [
        f"Means of {settings.runs:,} networks, with 95% intervals."
        if settings.runs > 1
        else "One network a point."
    ]
    if sheet.measure == "latency":
        parts.append("Hollow: only some runs covered every node.")
    if settings.repair:
        parts.append("With repair.")
    return " ".join(parts)
