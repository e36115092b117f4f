"""Chooses a sweep's figures: their files, their panels, and the means that each panel shows.

A sweep's *axes* are the size or the file, the channel count, the loss rate, and each parameter.
Each measure gets one figure for each axis that varies, with that axis along the bottom. The figure
has a `Panel` for each choice of values on the other axes, and a line in it for each contender. A
figure with too many panels goes on in further files, and each file is a `Sheet`.
"""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.code import digest_of
from slotcast.studies.sweep.options import PARAM, cell_of, combinations, is_number
from slotcast.studies.sweep.settings import PAPER_PANELS, SweepSettings
from slotcast.studies.sweep.summary import Estimate
from slotcast.support.wording import name_some

SHARES = ("coverage", "success")
"""The measures that run from 0 to 1, and are shown as percentages."""
_MOST_PANELS = 12
_MOST_CATEGORIES = 24
"""A panel has room for so many values of an axis that is not numeric."""
_MOST_RECORDED = 12
_LONGEST_WORD = 40

AxisValues = dict[str, Any]
"""A value on each of some axes, by the name of the axis. That of a parameter is its text."""


class Panel(NamedTuple):
    """One plot of a figure."""

    fixed: AxisValues
    """The values on the other axes, which the title names."""
    values: list[Any]
    """The values along the figure's own axis."""


class Sheet(NamedTuple):
    """One figure, which is saved in each format."""

    name: str
    """The name of its files, without a suffix."""
    measure: str
    axis: str
    is_numeric: bool
    """Whether the axis is a scale. If not, its values are categories that stand side by side."""
    contenders: list[str]
    """The schedulers and protocols that are shown."""
    panels: list[Panel]


class Means:
    """A sweep's estimates, to look up by their place in a figure."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        self._series: dict[tuple[str, str], list[tuple[AxisValues, Estimate]]] = defaultdict(list)
        for each in estimates:
            place = {name: getattr(each, name) for name in ("network", "nodes", "channels", "loss")}
            place |= {PARAM + name: text for name, text in each.params}
            self._series[each.measure, each.algorithm].append((place, each))
        self.recorded = sorted({e.measure for e in estimates if e.measure.startswith(RECORDED)})
        """The measures that protocols recorded."""

    def of(self, measure: str, name: str) -> list[Estimate]:
        """Return all of a contender's estimates of a measure."""
        return [each for _, each in self._series[measure, name]]

    def along(self, axis: str, panel: Panel, measure: str, name: str) -> list[Estimate | None]:
        """Return a contender's estimate at each of a panel's values, or None where it has none.

        A scheduler has no parameters, and so has the same mean at all their values.
        """
        found = {
            place.get(axis): each
            for place, each in self._series[measure, name]
            if all(place.get(other, value) == value for other, value in panel.fixed.items())
        }
        return [found.get(value, found.get(None)) for value in panel.values]


def plan_sheets(settings: SweepSettings, means: Means) -> Iterator[Sheet]:
    """Yield the figures of a sweep. If no axis varies, the size or file serves as the axis."""
    words = _file_words([*means.recorded, *(PARAM + name for name in settings.params or ())])
    for measure in _measures(settings, means):
        contenders = _contenders(measure, settings, means)
        if not contenders:
            continue
        places = _places(settings, with_params=any(n in settings.protocols for n in contenders))
        varied = [axis for axis in places[0] if len({place[axis] for place in places}) > 1]
        for axis in varied or [next(iter(places[0]))]:
            is_numeric = axis != "network" and all(is_number(position(p[axis])) for p in places)
            panels = _panels(settings, places, axis, is_numeric)
            stem = f"{words.get(measure, measure)}-by-{words.get(axis, axis)}"
            for page, first in enumerate(range(0, len(panels), _MOST_PANELS), 1):
                name = stem if page == 1 else f"{stem}-{page}"
                shown = panels[first : first + _MOST_PANELS]
                yield Sheet(name, measure, axis, is_numeric, contenders, shown)


def position(value: Any) -> Any:
    """Return where a value lies on a numeric axis. A parameter's text becomes its number."""
    return cell_of(value) if isinstance(value, str) else value


def _measures(settings: SweepSettings, means: Means) -> list[str]:
    """Return the measures to draw. A length alone says enough only if every run goes as planned."""
    if settings.protocols or settings.loses_frames:
        measures = ["latency", *SHARES]
        if settings.reliability is not None:
            measures.append("length")
    else:
        missed = any(e.mean < 1 for name in settings.algorithms for e in means.of("success", name))
        measures = [*SHARES, "length"] if missed else ["length"]
    if not settings.paper:
        measures.append("charge")
    if left_out := [name.removeprefix(RECORDED) for name in means.recorded[_MOST_RECORDED:]]:
        drawn = f"only the first {_MOST_RECORDED} recorded values are drawn."
        warnings.warn(f"{drawn} The tables also have {name_some(left_out)}.", stacklevel=1)
    return measures + means.recorded[:_MOST_RECORDED]


def _contenders(measure: str, settings: SweepSettings, means: Means) -> list[str]:
    """Return the contenders that a measure applies to, even if none of their runs gave a value."""
    if measure == "coverage":
        return [name for name in settings.contenders if name not in settings.own_goals]
    if measure.startswith(RECORDED):
        return [name for name in settings.protocols if means.of(measure, name)]
    return list(settings.algorithms) if measure == "length" else settings.contenders


def _places(settings: SweepSettings, *, with_params: bool) -> list[AxisValues]:
    """Return every choice of one value on each of the sweep's axes."""
    axes = ["network" if settings.networks else "nodes"]
    # If each file has only one count of channels, that is no axis, even if the counts differ.
    if len(settings.points) > len(settings.networks):
        axes.append("channels")
    variants = combinations(settings.params or {}) if with_params else [()]
    return [
        {axis: getattr(point, axis) for axis in axes}
        | {"loss": loss}
        | {PARAM + name: text for name, text in params}
        for point, loss, params in product(settings.points, settings.loss, variants)
    ]


def _panels(
    settings: SweepSettings, places: list[AxisValues], axis: str, is_numeric: bool
) -> list[Panel]:
    """Return a panel for each choice of values on the other axes. --paper has only the paper's."""
    held = {n: each for n, each in PAPER_PANELS.items() if settings.paper and n != axis}
    most = len(places) if is_numeric else _MOST_CATEGORIES
    values = defaultdict(list)
    for place in places:
        if all(place[name] in allowed for name, allowed in held.items()):
            values[tuple(item for item in place.items() if item[0] != axis)].append(place[axis])
    return [
        Panel(dict(fixed), along[first : first + most])
        for fixed, along in values.items()
        for first in range(0, len(along), most)
    ]


def _file_words(columns: list[str]) -> dict[str, str]:
    """Return the word that stands for each column in a file's name.

    The words are safe and distinct on any file system, even one that ignores case.
    """
    words = {}
    for column in columns:
        kind, _, name = column.partition(":")
        words[column] = f"{kind}-{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:_LONGEST_WORD]}"
    uses = Counter(word.lower() for word in words.values())
    return {
        column: word if uses[word.lower()] == 1 else f"{word}.{digest_of(column.encode())[:8]}"
        for column, word in words.items()
    }
