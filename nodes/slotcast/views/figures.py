"""Draws a sweep's means: one figure for each measure and each axis that varies.

`figure_plan` says what each figure shows, and this module how it looks. A *look* is a dict of
Matplotlib's keywords. The same estimates give the same files, byte for byte, because the style is
fixed and the files carry no date. Sizes are in inches, and a figure grows with its text, so that a
long name never squeezes a panel.
"""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from slotcast.formats.output import replacing
from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.options import PARAM
from slotcast.studies.sweep.settings import SweepSettings
from slotcast.studies.sweep.summary import Estimate
from slotcast.support.wording import counted
from slotcast.views.appearance import DISTINCT, FAINT, INK, MUTED, TROUBLE
from slotcast.views.figure_plan import SHARES, Means, Panel, Sheet, plan_sheets, position
from slotcast.views.figure_text import (
    LINE_HEIGHT,
    UNBROKEN,
    add_legend,
    extra_height,
    width_of,
    wrapped,
)

_AXES = {"nodes": "Nodes, n", "channels": "Channels, k", "loss": "Frame loss", "network": "Network"}
_MEASURES = {
    "length": "Schedule length (slots)",
    "latency": "Latency of covered runs (slots)",
    "coverage": "Nodes covered",
    "success": "Runs that covered every node",
    "charge": "Charge of all nodes (µC)",
}
_WITH_OWN_GOALS = {"latency": "Slots to meet the goal", "success": "Runs that met their goal"}
"""These replace the labels in `_MEASURES` if any protocol's goal is not coverage."""
_NAMES = {"bts": "BTS", "ets": "ETS"}
_COLOURS = {"bts": TROUBLE, "ets": DISTINCT[0], "fast": DISTINCT[2], "optimal": DISTINCT[3]}
"""A place in this table also chooses a marker, and other contenders take the places after it."""
_FIXED_COLOURS = _COLOURS | {"reliable": INK}
"""`reliable` is kept out of `_COLOURS`, where it would move every protocol's colour and marker."""
_OTHER_COLOURS = [colour for colour in DISTINCT if colour not in _COLOURS.values()]
_MARKERS = "so^DvPX*h<>"
_BOUND_LOOK: dict[str, Any] = {"color": INK, "linestyle": (0, (3, 2)), "linewidth": 1.1}
_MEANS = "means"
"""The label of the lines whose last value is written beside them. An interval's line has none."""
_PANEL_WIDTH, _PANEL_HEIGHT, _NARROWEST, _MARGIN = 3.5, 2.9, 6.2, 1.0
"""`_NARROWEST` is the least width of a figure. A panel's scale and labels take `_MARGIN`."""
_LONGEST_TICK, _SLANT = 2.4, 40
"""A category's label wraps at this width. If labels do not fit, they slant by so many degrees."""
_TITLE_SIZE, _SMALL = 10.5, 8
"""The sizes of fonts, in points."""
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}
"""For each format, the metadata to leave out, since it would differ from one day to another."""
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.titlesize": _TITLE_SIZE,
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


class _PanelRoom(NamedTuple):
    """The room that a figure's panels get, and the labels under them."""

    columns: int
    width: float
    """The width of one panel."""
    ticks: dict[str, str]
    """The label of each category. It is empty for a numeric axis."""
    slanted: bool


def draw_figures(
    settings: SweepSettings, estimates: Sequence[Estimate], folder: Path
) -> list[Path]:
    """Write each figure as PNG, SVG and PDF, the same whatever a user's Matplotlib settings."""
    means = Means(estimates)
    paths: list[Path] = []
    with matplotlib.style.context(["default", _STYLE]):
        for sheet in plan_sheets(settings, means):
            paths += _save(_figure(sheet, settings, means), folder, sheet.name)
    return paths


def _save(figure: Figure, folder: Path, name: str) -> Iterator[Path]:
    """Write the figure in each format, and yield each file's path."""
    for kind, metadata in _UNDATED.items():
        path = folder / f"{name}.{kind}"
        with replacing(path) as stream:
            figure.savefig(stream, format=kind, dpi=150, metadata=metadata)
        figure.set_layout_engine(None)  # Laying out is the slow part, and once is enough.
        yield path


def _figure(sheet: Sheet, settings: SweepSettings, means: Means) -> Figure:
    """Draw a sheet's panels, caption and legend, and give the figure the size that they need."""
    figure = Figure(layout="constrained")
    layout = _layout(sheet)
    rows = math.ceil(len(sheet.panels) / layout.columns)
    # Lengths at one size dwarf those at another, so only panels of the same sizes share a scale.
    shared = len({(p.fixed.get("nodes"), p.fixed.get("network")) for p in sheet.panels}) == 1
    plots: list[Axes] = []
    for place, panel in enumerate(sheet.panels, 1):
        scale = plots[0] if plots and shared else None
        plots.append(figure.add_subplot(rows, layout.columns, place, sharey=scale))
        _draw_panel(plots[-1], sheet, panel, settings, means)
        _label_panel(plots[-1], sheet, panel, settings, layout)
    labels = _MEASURES | (_WITH_OWN_GOALS if settings.own_goals else {})
    label = labels.get(sheet.measure, f"Mean {sheet.measure.removeprefix(RECORDED)}")
    for plot in plots[:: layout.columns]:
        plot.set_ylabel(wrapped(label, _PANEL_HEIGHT - 0.4))
    for plot in plots:  # A shared scale is known only once every panel has been drawn.
        _scale(plot, sheet)
    width = layout.width * layout.columns
    caption = wrapped(_caption(sheet, settings, means), width - 0.2, _SMALL)
    figure.supxlabel(caption, fontsize=_SMALL, color=MUTED)
    row = _PANEL_HEIGHT + _ticks_height(layout)
    row += extra_height([p.get_title() for p in plots]) + extra_height([plots[0].get_xlabel()])
    figure.set_size_inches(width, row * rows + 0.9 + extra_height([caption]))
    entries = [(_NAMES.get(name, name), _look(name, settings)) for name in sheet.contenders]
    if bound := _bound(sheet, settings):
        entries.append((bound.replace("_", " "), _BOUND_LOOK))
    add_legend(figure, entries)
    return figure


def _layout(sheet: Sheet) -> _PanelRoom:
    """Choose the columns and their width. Categories get the room that names and markers need."""
    columns = 2 if len(sheet.panels) == 4 else min(len(sheet.panels), 3)
    if sheet.is_numeric:
        return _PanelRoom(columns, max(_PANEL_WIDTH, _NARROWEST / columns), ticks={}, slanted=False)
    ticks = {value: wrapped(value, _LONGEST_TICK) for p in sheet.panels for value in p.values}
    most = max(len(panel.values) for panel in sheet.panels)
    tallest = LINE_HEIGHT + extra_height(list(ticks.values()))
    step = max(0.1 * len(sheet.contenders) + 0.1, tallest / math.sin(math.radians(_SLANT)))
    needed = max(_PANEL_WIDTH, most * step + _MARGIN)
    columns = max(1, min(columns, int(3 * _PANEL_WIDTH / needed)))
    width = max(needed, _NARROWEST / columns)
    widest = max(map(width_of, ticks.values()))
    if widest + 0.1 <= (width - _MARGIN) / most:
        return _PanelRoom(columns, width, ticks, slanted=False)
    return _PanelRoom(columns, width + max(widest - _MARGIN, 0) / 2, ticks, slanted=True)


def _ticks_height(layout: _PanelRoom) -> float:
    """Return the height that the categories' labels need beyond one level line."""
    labels = list(layout.ticks.values())
    slope = math.sin(math.radians(_SLANT)) * max(map(width_of, labels)) if layout.slanted else 0
    return slope + extra_height(labels)


def _bound(sheet: Sheet, settings: SweepSettings) -> str | None:
    """Return the measure to draw as a dashed line, if any. It bounds only a broadcast."""
    if sheet.measure not in ("length", "latency") or set(sheet.contenders) & {*settings.own_goals}:
        return None
    return "depth" if settings.paper else "lower_bound"


def _look(name: str, settings: SweepSettings) -> dict[str, Any]:
    """Return the look of a contender's line. One of `_COLOURS` looks the same in every sweep."""
    place = [*dict.fromkeys([*_COLOURS, *settings.protocols, *settings.algorithms])].index(name)
    colour = _FIXED_COLOURS.get(name, _OTHER_COLOURS[(place - len(_COLOURS)) % len(_OTHER_COLOURS)])
    marker = _MARKERS[place % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.5}


def _draw_panel(
    plot: Axes, sheet: Sheet, panel: Panel, settings: SweepSettings, means: Means
) -> None:
    """Draw each contender's means, moved sideways where they would hide others, and the bound."""
    xs = _positions(sheet, panel)
    count = len(sheet.contenders)
    step = 0.0
    if not sheet.is_numeric:
        step = min(0.15, 0.7 / count)
    elif sheet.measure in SHARES:  # They crowd at 0 and 100%, where one interval hides another.
        step = 0.015 * (xs[-1] - xs[0] or xs[0] / 10)
    for place, name in enumerate(sheet.contenders):
        shifted = [x + step * (place - (count - 1) / 2) for x in xs]
        found = means.along(sheet.axis, panel, sheet.measure, name)
        look = _look(name, settings) | ({} if sheet.is_numeric else {"linestyle": "none"})
        _draw_series(plot, shifted, found, look, settings.runs)
    if measure := _bound(sheet, settings):
        # A scheduler that missed nodes has a bound for only some of the networks.
        series = [means.along(sheet.axis, panel, measure, name) for name in sheet.contenders]
        bounds = [
            next((e.mean for e in at_x if e and e.runs == settings.runs), math.nan)
            for at_x in zip(*series, strict=True)
        ]
        if sheet.is_numeric:
            lone: dict[str, Any] = {"marker": "_", "markersize": 24} if len(xs) == 1 else {}
            plot.plot(xs, bounds, zorder=4, label=_MEANS, **_BOUND_LOOK | lone)
        else:
            for x, bound in zip(xs, bounds, strict=True):
                plot.plot([x - 0.4, x + 0.4], [bound, bound], zorder=4, **_BOUND_LOOK)


def _positions(sheet: Sheet, panel: Panel) -> list[float]:
    """Return the x of each of a panel's values. Categories stand at 0, 1, 2 and so on."""
    return list(map(position, panel.values) if sheet.is_numeric else range(len(panel.values)))


def _draw_series(
    plot: Axes, xs: list[float], found: list[Estimate | None], look: dict[str, Any], runs: int
) -> None:
    """Draw a line of means with their intervals.

    A point without a value breaks the line, and a mean of fewer than `runs` values is hollow.
    """
    plot.plot(xs, [each.mean if each else math.nan for each in found], label=_MEANS, **look)
    for x, each in zip(xs, found, strict=True):
        if each and each.low is not None and each.high is not None:
            bar = {"color": look["color"], "marker": "_", "markersize": 5, "linewidth": 0.9}
            plot.plot([x, x], [each.low, each.high], alpha=0.8, **bar)
        if each and each.runs < runs:
            plot.plot(x, each.mean, markerfacecolor="white", zorder=3, **look)


def _scale(plot: Axes, sheet: Sheet) -> None:
    """Set the vertical scale. It starts at 0, except for a recorded value, which has any sign."""
    if sheet.measure in SHARES:
        plot.set_ylim(-0.04, 1.04)
        plot.yaxis.set_major_formatter(PercentFormatter(1))
        return
    is_recorded = sheet.measure.startswith(RECORDED)
    if not is_recorded:
        plot.set_ylim(0, max(plot.get_ylim()[1], 1))
    if sheet.is_numeric:
        _label_ends(plot, ".4g" if is_recorded else ",.1f")


def _label_ends(plot: Axes, form: str) -> None:
    """Write each line's last value beside it, since close lines cannot be read off the axis."""
    ends = [
        (float(np.asarray(line.get_ydata())[-1]), line.get_color())
        for line in plot.get_lines()
        if line.get_label() == _MEANS
    ]
    bottom, top = plot.get_ylim()
    height = -math.inf  # Labels go from the bottom up, and each keeps clear of the one before.
    for value, colour in sorted((e for e in ends if not math.isnan(e[0])), key=itemgetter(0)):
        height = max((value - bottom) / (top - bottom), height + 0.06, 0.02)
        look: dict[str, Any] = {"color": colour, "fontsize": _SMALL, "va": "center"}
        plot.text(1.0, height, f" {value:{form}}", transform=plot.transAxes, **look)


def _label_panel(
    plot: Axes, sheet: Sheet, panel: Panel, settings: SweepSettings, layout: _PanelRoom
) -> None:
    """Give a panel its title, and the label, range and ticks of its horizontal axis."""
    room = layout.width - _MARGIN
    xs = _positions(sheet, panel)
    plot.set_title(wrapped(_title(panel, settings), room, _TITLE_SIZE))
    plot.set_xlabel(wrapped(_AXES.get(sheet.axis, sheet.axis.removeprefix(PARAM)), room))
    plot.update_datalim([(xs[0], 0), (xs[-1], 0)], updatey=not sheet.measure.startswith(RECORDED))
    plot.autoscale_view()
    if not sheet.is_numeric:
        slant: dict[str, Any] = {"rotation": _SLANT, "ha": "right", "rotation_mode": "anchor"}
        labels = [layout.ticks[value] for value in panel.values]
        plot.set_xticks(xs, labels, **slant if layout.slanted else {})
        plot.set_xlim(-0.5, len(xs) - 0.5)
    elif len(xs) == 1:
        plot.set_xticks(xs)
    else:
        whole = all(isinstance(x, int) for x in xs)
        plot.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    if sheet.axis == "loss":
        plot.xaxis.set_major_formatter(lambda share, _: f"{share * 100:g}%")


def _title(panel: Panel, settings: SweepSettings) -> str:
    """Return the values that a panel holds fixed, as text that never breaks at an equals sign."""
    words = {"network": "{}", "nodes": "n = {:,}", "channels": "k = {:,}"}
    parts = []
    for axis, value in panel.fixed.items():
        if axis in words:
            parts.append(words[axis].format(value))
        elif axis != "loss":
            parts.append(f"{axis.removeprefix(PARAM)} = {value}")
        elif any(settings.loss):
            parts.append(f"{value * 100:g}% loss")
    return ", ".join(part.replace(" = ", f"{UNBROKEN}={UNBROKEN}") for part in parts)


def _caption(sheet: Sheet, settings: SweepSettings, means: Means) -> str:
    """Return what the means are of, and what a reader must know in order not to misread them."""
    unit = "seed" if settings.networks else "network"
    of_several = f"Means of {settings.runs:,} {unit}s, with 95% intervals."
    parts = [of_several if settings.runs > 1 else f"One {unit} a point."]
    if sheet.measure == "latency":
        goal = "met their goal" if settings.own_goals else "covered every node"
        parts.append(f"Hollow: only some runs {goal}.")
    elif any(e.runs < settings.runs for n in sheet.contenders for e in means.of(sheet.measure, n)):
        had = "covered every node" if sheet.measure == "length" else "recorded it"
        parts.append(f"Hollow: only some runs {had}.")
    if sheet.measure == "charge":
        parts.append("Each run counts to its end, even if it missed its goal.")
    if settings.repair:
        parts.append("With repair.")
    for name in sheet.contenders:
        shown = _NAMES.get(name, name)
        if cut_short := sum(each.cut_short for each in means.of(sheet.measure, name)):
            parts.append(f"{shown} ran short of time on {counted(cut_short, 'run')}.")
        elif warned := sum(each.warned for each in means.of(sheet.measure, name)):
            parts.append(f"{shown} had warnings on {counted(warned, 'run')}.")
    return " ".join(parts)
