"""Chooses a sweep's figures: their files, their panels, and the means that each panel shows."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.code import digest_of
from slotcast.studies.sweep.options import PARAM, cell_of, combinations, is_number
from slotcast.studies.sweep.settings import PAPER_PANELS, Settings
from slotcast.studies.sweep.summary import Estimate
from slotcast.support.wording import name_some

SHARES = ("coverage", "success")
_MOST_PANELS, _MOST_CATEGORIES, _MOST_RECORDED = 12, 24, 12
_LONGEST_WORD = 40

Place = dict[str, Any]
"""A value on each of some axes. That of a parameter is its text."""


class Panel(NamedTuple):
    fixed: Place
    values: list[Any]
    """Along the figure's axis."""


class Sheet(NamedTuple):
    """One figure."""

    name: str
    measure: str
    axis: str
    is_numeric: bool
    contenders: list[str]
    panels: list[Panel]


class Means:
    """A sweep's estimates, to look up by their place in a figure."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        self._series: dict[tuple[str, str], list[tuple[Place, Estimate]]] = defaultdict(list)
        for each in estimates:
            place = {name: getattr(each, name) for name in ("network", "nodes", "channels", "loss")}
            place |= {PARAM + name: text for name, text in each.params}
            self._series[each.measure, each.algorithm].append((place, each))
        self.recorded = sorted({e.measure for e in estimates if e.measure.startswith(RECORDED)})

    def of(self, measure: str, name: str) -> list[Estimate]:
        return [each for _, each in self._series[measure, name]]

    def along(self, axis: str, panel: Panel, measure: str, name: str) -> list[Estimate | None]:
        """A scheduler has no parameters, and so the same mean for all their values."""
        found = {
            place.get(axis): each
            for place, each in self._series[measure, name]
            if all(place.get(other, value) == value for other, value in panel.fixed.items())
        }
        return [found.get(value, found.get(None)) for value in panel.values]


def plan_sheets(settings: Settings, means: Means) -> Iterator[Sheet]:
    words = _file_words([*means.recorded, *(PARAM + name for name in settings.params or ())])
    for measure in _measures(settings, means):
        contenders = _contenders(measure, settings, means)
        places = _places(settings, with_params=any(n in settings.protocols for n in contenders))
        varied = [axis for axis in places[0] if len({place[axis] for place in places}) > 1]
        for axis in (varied or [next(iter(places[0]))]) if contenders else ():
            is_numeric = axis != "network" and all(is_number(position(p[axis])) for p in places)
            panels = _panels(
                settings, places, axis, len(places) if is_numeric else _MOST_CATEGORIES
            )
            stem = f"{words.get(measure, measure)}-by-{words.get(axis, axis)}"
            for page, first in enumerate(range(0, len(panels), _MOST_PANELS), 1):
                name, shown = stem + f"-{page}" * (page > 1), panels[first : first + _MOST_PANELS]
                yield Sheet(name, measure, axis, is_numeric, contenders, shown)


def position(value: Any) -> Any:
    """On a numeric axis."""
    return cell_of(value) if isinstance(value, str) else value


def _measures(settings: Settings, means: Means) -> list[str]:
    lossy = bool(settings.protocols or settings.loses_frames)
    missed = any(e.mean < 1 for name in settings.algorithms for e in means.of("success", name))
    measures = ["latency"] * lossy + [*SHARES] * (lossy or missed)
    measures += ["length"] * (not lossy or settings.reliability is not None)
    measures += ["charge"] * (not settings.paper)
    if left_out := [name.removeprefix(RECORDED) for name in means.recorded[_MOST_RECORDED:]]:
        warnings.warn(
            f"only the first {_MOST_RECORDED} recorded values are drawn. "
            f"The tables also have {name_some(left_out)}.",
            stacklevel=1,
        )
    return measures + means.recorded[:_MOST_RECORDED]


def _contenders(measure: str, settings: Settings, means: Means) -> list[str]:
    """Those that the measure applies to, even if none of their runs gave a value."""
    if measure == "coverage":
        return [name for name in settings.contenders if name not in settings.own_goals]
    if measure.startswith(RECORDED):
        return [name for name in settings.protocols if means.of(measure, name)]
    return list(settings.algorithms) if measure == "length" else settings.contenders


def _places(settings: Settings, *, with_params: bool) -> list[Place]:
    """Where each file has one count of channels, that is no axis, even if the counts differ."""
    axes = ["network" if settings.networks else "nodes"]
    axes += ["channels"] * (len(settings.points) > len(settings.networks))
    variants = combinations(settings.params or {}) if with_params else [()]
    return [
        {axis: getattr(point, axis) for axis in axes}
        | {"loss": loss}
        | {PARAM + name: text for name, text in params}
        for point, loss, params in product(settings.points, settings.loss, variants)
    ]


def _panels(settings: Settings, places: list[Place], axis: str, most: int) -> list[Panel]:
    held = {n: each for n, each in PAPER_PANELS.items() if settings.paper and n != axis}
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
    """What stands for each in a file's name, on any system, even one that ignores case."""
    words = {}
    for column in columns:
        kind, _, name = column.partition(":")
        words[column] = f"{kind}-{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:_LONGEST_WORD]}"
    uses = Counter(word.lower() for word in words.values())
    return {
        column: word if uses[word.lower()] == 1 else f"{word}.{digest_of(column.encode())[:8]}"
        for column, word in words.items()
    }
