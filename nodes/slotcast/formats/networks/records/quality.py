"""Finds the quality of links among a table's columns or a graph's edge attributes."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Number

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.records.roles import heading
from slotcast.formats.networks.values import expected, is_blank, parse
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

Place = Callable[[int], str]
"""Where a row stands in its file, for a message."""

_FILLER = (
    "(?:mean|avg|average|median|measured|estimated|expected|link|edge|packets?|pkts?|frames?"
    "|message|rx|value|of|in|dbm?)*"
)
_PERCENT = "percentage|percent|perc|pct"
_SHARE = f"(?:rate|ratio|probability|prob|fraction|chance|{_PERCENT})"
_NAMES = {
    "delivery ratio": f"(?:{_SHARE}|p)?{_FILLER}(?:pdr|prr|psr|reception|delivery|success"
    f"|reliability){_SHARE}*|(?:received?|recv|delivered){_SHARE}+"
    f"|{_SHARE}{_FILLER}(?:received|delivered)|probability|prob|{_PERCENT}",
    "loss rate": f"(?:{_SHARE}|p)?{_FILLER}(?:loss|plr|per|fer){_SHARE}*"
    f"|(?:errors?|err|drop|dropped|lost|failure|outage){_SHARE}+"
    f"|{_SHARE}{_FILLER}(?:lost|error|dropped)|(?:packet|frame)error",
    "signal strength": "rssi?|(?:channel|path)?gain|(?:received?)?signal(?:strength|level|power)?"
    "|strength|(?:rx|received?|recv)(?:power|level)|(?:power|level)?dbm",
    "path loss": "pathloss|attenuation|(?:loss|pl)db",
    "quality": f"(?:quality|lq|ratio|p)(?:{_PERCENT})?",
}
"""What each kind of column is called. Only its values can tell what a `quality` is."""
_PATTERNS = {kind: re.compile(f"{_FILLER}(?:{names}){_FILLER}") for kind, names in _NAMES.items()}
_RATIOS, STRENGTHS = ("delivery ratio", "loss rate"), ("signal strength", "path loss")
_UNIT = re.compile(r"\s*(?:%|dBm?)$", re.IGNORECASE)
_NOT_VALUES = frozenset({"source", "target", "from", "to", "src", "dst", "id", "key"})
_STRONGEST_DBM = 30
_IGNORE = "give --quality none to take every row for a link"


@dataclass(eq=False)
class Column:
    """What the rows of links hold under one name, besides their ends."""

    name: str
    """Empty where there is no header."""
    title: str
    """How a message calls it."""
    cells: list[object]
    """None where a link lacks the attribute."""
    is_attribute: bool = False

    @cached_property
    def key(self) -> str:
        """The name without case or punctuation, but with a unit of percent or decibels."""
        name = heading(self.name)
        unit = re.search(r"[(\[].*?(dbm?)\b", self.name.lower())
        percent = name.unit in ("%", "percent") or "%" in self.name
        return name.key.replace("%", "") + ("percent" if percent else unit[1] if unit else "")

    @cached_property
    def kind(self) -> str | None:
        """A key of `_NAMES`, or None for a name that says nothing about quality."""
        kinds = ["path loss", *_NAMES]
        return next((kind for kind in kinds if _PATTERNS[kind].fullmatch(self.key)), None)

    @cached_property
    def values(self) -> FloatArray:
        """NaN for a blank cell, and infinity for one that holds no number."""
        return self.mapped(_value)

    @cached_property
    def numbers(self) -> FloatArray:
        """The values of the cells that are not blank."""
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return bool(2 * np.count_nonzero(self.numbers < math.inf) > len(self.numbers))

    def mapped(self, function: Callable[[object], float]) -> FloatArray:
        """The function's value for each cell. It is called once for all that are equal."""
        known = {cell: function(cell) for cell in set(self.cells)}
        return np.fromiter(map(known.__getitem__, self.cells), np.float64, len(self.cells))

    @cached_property
    def guess(self) -> str | None:
        """The kind of quality that the values alone could be."""
        # Text in the first row is a header that was not understood.
        if not self.is_numeric or self.values[0] == math.inf:
            return None
        # A stray cell must not hide the column. It is refused later, with its place.
        numbers = self.numbers[self.numbers < math.inf]
        if numbers.max() <= 0 and ((numbers >= -150) & (numbers <= -10)).any():
            return "signal strength"
        is_ratio = numbers.min() >= 0 and (numbers.max() <= 1 or self.is_percent)
        return "delivery ratio" if is_ratio else None

    @property
    def is_percent(self) -> bool:
        """Whether the name or a cell says so."""
        return bool(re.search(_PERCENT, self.key) or self.mapped(_has_percent_sign).any())


class AttributeColumns:
    """Gathers the attributes of links, one column a name."""

    def __init__(self) -> None:
        self._cells: dict[object, list[object]] = {}

    def add(self, row: int, attributes: Mapping[object, object]) -> None:
        """Rows must come in order."""
        for name, value in attributes.items():
            if name not in _NOT_VALUES:
                cells = self._cells.setdefault(name, [])
                if len(cells) < row:
                    cells += [None] * (row - len(cells))
                plain = isinstance(value, float | str | Number) and not isinstance(value, bool)
                cells.append(value if plain else "" if value is None else quoted(value))

    def columns(self, rows: int) -> list[Column]:
        """The columns, each with this many rows."""
        return [
            Column(
                str(name), f"the attribute {quoted(name)}", [*c, *[None] * (rows - len(c))], True
            )
            for name, c in self._cells.items()
        ]


@dataclass(frozen=True)
class Quality:
    """The column that decides the links, and what it is taken for."""

    column: Column
    kind: str

    @property
    def is_ratio(self) -> bool:
        """Whether it gives delivery ratios, and not signal strengths."""
        return self.kind in _RATIOS

    def ratios(self, stated: str | None, place: Place) -> FloatArray:
        """Delivery ratios from 0 to 1, or NaN. `stated` is --quality."""
        column = self.column
        signed = column.mapped(_has_percent_sign) > 0
        percent = stated == "percent" or bool(re.search(_PERCENT, column.key))
        if percent and stated != "percent" and 0 < column.numbers.max(initial=0) <= 1:
            if stated is None and not signed.any():
                raise InputError(
                    f"{column.title} is named as a percentage, but none of it is above 1. "
                    "Give --quality pdr if 1 means all frames, or else --quality percent."
                )
            percent = False
        ratios = column.values / np.where(signed | percent, 100, 1)
        if len(wrong := np.flatnonzero((ratios < 0) | (ratios > 1))):
            fix = f"{expected('pdr')}, give --quality percent for percentages"
            raise self._fault(
                int(wrong[0]), place, "a percentage from 0 to 100" if percent else fix
            )
        return np.round(1 - ratios, 12) if self.kind == "loss rate" else ratios

    def strengths(self, place: Place | None) -> FloatArray:
        """Signal strengths in dBm, or NaN. Loggers write 0 where nothing was heard.

        Without a `place` to blame, a value that cannot be dBm is NaN too.
        """
        values, wrong = self._levels, self.not_dbm()
        if place and wrong.any():
            raise self._fault(int(wrong.argmax()), place, "a signal strength in dBm, such as -75")
        return np.where(wrong | (values == 0) | np.isinf(values), np.nan, values)

    def not_dbm(self) -> BoolArray:
        """Which cells hold something that cannot be a signal strength."""
        return self._levels > (_STRONGEST_DBM if (self._levels < 0).any() else 0)

    @property
    def _levels(self) -> FloatArray:
        values = self.column.values
        if self.kind == "path loss":
            return np.where(values < math.inf, -np.abs(values), values)
        return values

    def _fault(self, row: int, place: Place, fix: str) -> InputError:
        name, cell = self.column.name or self.column.title, quoted(self.column.cells[row])
        return InputError(f"{place(row)}: {name} is {cell}. Make it {fix}, or {_IGNORE}.")


def find_quality(columns: list[Column], stated: str | None, *, both_ways: bool) -> Quality | None:
    """--quality decides, then the names, then the values. A ratio wins over a signal strength."""
    if stated == "none":
        return None
    kinds = STRENGTHS if stated == "rssi" else _RATIOS if stated else (*_RATIOS, *STRENGTHS)
    for kind in kinds:
        if named := [each for each in columns if each.kind == kind and len(each.numbers)]:
            return Quality(_only([each for each in named if each.key == "pdr"] or named), kind)
    if stated:
        return _stated_quality(columns, stated, kinds[0])
    for each in columns:
        if each.kind == "quality" and not each.is_attribute and each.guess:
            return Quality(each, each.guess)
    if columns and not (third := columns[0]).name and third.guess:
        telling = third.guess == "signal strength" or not third.numbers.all()
        if third.is_percent or (both_ways and telling):
            return Quality(third, third.guess)
    return None


def strengths_beside(
    columns: list[Column], ratios: FloatArray, place: Place, warnings: list[str]
) -> FloatArray | None:
    """The signal strengths of rows whose ratios decide the links, where frames arrived."""
    for each in columns:
        if each.kind in STRENGTHS:
            quality = Quality(each, each.kind)
            if len(wrong := np.flatnonzero(quality.not_dbm() & (ratios > 0))):
                warnings.append(
                    f"Left out {counted(len(wrong), 'value')} of {each.title} that cannot be dBm, "
                    f"first {quoted(each.cells[wrong[0]])} at {place(int(wrong[0]))}. --radio sinr "
                    "and --capture use the column only if every pair that delivers has a value."
                )
            return np.where(ratios > 0, quality.strengths(None), np.nan)
    return None


def _stated_quality(columns: list[Column], stated: str, kind: str) -> Quality | None:
    """The numeric column that can hold what --quality says, whatever it is called."""
    numeric = [each for each in columns if each.is_numeric and heading(each.name).kind != "channel"]
    fitting = [
        each
        for each in numeric
        if each.guess == kind
        or (stated == "percent" and 0 <= each.numbers.min() <= each.numbers.max() <= 100)
    ]
    if not (found := [each for each in fitting if each.kind == "quality"] or fitting or numeric):
        return None
    return Quality(_only(found) if found[0].name else found[0], kind)


def _only(found: list[Column]) -> Column:
    if len(found) > 1:
        raise InputError(
            f"{found[0].title} and {found[1].title} could both be the links' quality. "
            "Keep one, or name it pdr or rssi."
        )
    return found[0]


def _value(cell: object) -> float:
    if is_blank(cell):
        return math.nan
    value = parse(_UNIT.sub("", str(cell)))
    return math.inf if math.isnan(value) else value


def _has_percent_sign(cell: object) -> float:
    return isinstance(cell, str) and cell.endswith("%")
