"""Reads and checks single values: ids, and numbers as people of any country write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.support.checks import MAX_DISTANCE
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL

BOUNDS = {
    "x": (-MAX_DISTANCE, MAX_DISTANCE),
    "y": (-MAX_DISTANCE, MAX_DISTANCE),
    "z": (-MAX_DISTANCE, MAX_DISTANCE),
    "lon": (-180.0, 360.0),
    "lat": (-90.0, 90.0),
    "pdr": (0.0, 1.0),
    "dBm": (-1000.0, 100.0),
    "range": (0.0, MAX_DISTANCE),
    "time": (0.0, MAX_DISTANCE),
    "channel": (0, MAX_CHANNEL),
    "count": (0, MAX_CHANNEL),
}
"""The lowest and highest value of each kind of number."""
_WHOLE = ("channel", "count")
BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "\\n"})
"""How people and programs write that there is no value, in lower case."""


def is_blank(value: object) -> bool:
    """Whether `value` stands for no value."""
    if isinstance(value, str):
        return value.strip().lower() in BLANKS
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: object, kind: str) -> float:
    """A number, or the text of one, within the bounds of its `kind`."""
    try:
        found = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    lowest, highest = BOUNDS[kind]
    mistaken = isinstance(value, bool) or (isinstance(value, str) and "_" in value)
    if mistaken or not lowest <= found <= highest or (kind in _WHOLE and found % 1):
        raise InputError(f"{kind} is {quoted(value)}. Make it {expected(kind)}.")
    return found


def within_bounds(values: FloatArray, kind: str) -> BoolArray:
    """Which of the values a number of this kind may have."""
    lowest, highest = BOUNDS[kind]
    sound = (values >= lowest) & (values <= highest)
    return sound & (values == np.floor(values)) if kind in _WHOLE else sound


def are_degrees(first: FloatArray, second: FloatArray) -> bool | None:
    """Whether two coordinates are degrees, by their values alone. None if those do not tell.

    Degrees have fractions and bounds, and a radio network's lie close together, far from zero.
    """
    axes = [each[np.isfinite(each)] for each in (first, second)]
    nearer, further = sorted(np.abs(each).max(initial=0) for each in axes)
    if (
        not all(map(len, axes))
        or nearer > 90
        or further > 180
        or not (np.concatenate(axes) % 1).any()
    ):
        return False
    return True if max(map(np.ptp, axes)) < min(2, further / 20) else None


def expected(kind: str) -> str:
    """What a number of this kind must be, for a message."""
    lowest, highest = BOUNDS[kind]
    if kind in _WHOLE:
        return f"a whole number from 0 to {highest:,}"
    if highest == MAX_DISTANCE:
        return "a finite number" if lowest else "a finite number that is not negative"
    return f"a number from {lowest:g} to {highest:g}"


def node_id(value: object) -> str:
    """An id as text, so that 2, 2.0 and "2" are one node. A list reads as the tuple it was."""
    if isinstance(value, str):
        text = value
    elif isinstance(value, float) and math.isfinite(value):
        text = str(int(value) if value.is_integer() else value)
    elif isinstance(value, Integral) and not isinstance(value, bool):
        text = str(value)
    elif isinstance(value, list):
        text = str(_as_tuple(value))
    else:
        text = ""
    if not text or not (text.isascii() or _is_encodable(text)):
        raise InputError(f"{quoted(value)} cannot be a node's id. Use text or a number.")
    return text


def _as_tuple(value: object) -> object:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


def _is_encodable(text: str) -> bool:
    return not any("\ud800" <= letter <= "\udfff" for letter in text)


_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""Such as 1,234: a little over one, or over a thousand."""
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
"""Numbers with their thousands marked, by their decimal mark."""
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_PLAIN_COMMAS = re.compile(r"(?:-?[0-9]++(?:,[0-9]++)?\n)*+")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?"
    rf"(?:[°o] ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?(?:\"|['\u2032]{{2}}))?)?)?"
    r" ?([NSEW]?)"
)
_AS_FLOAT = re.compile(r"[+-]?\d+(?:[.,]0+|\.\d+[eE]\+?\d{1,2})")


def parse(cell: str) -> float:
    """The number in a cell, or NaN. A lone comma or point is the decimal mark."""
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        text = _tidied(cell)
    if not _EITHER.fullmatch(text):
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(text):
                text = text.replace("," if mark == "." else ".", "")
                break
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    """Whether a cell holds a finite number."""
    return math.isfinite(parse(cell))


def is_fraction(cell: str) -> bool:
    """Whether a cell holds a number that is not whole."""
    return ("." in cell or "," in cell) and is_number(cell) and not parse(cell).is_integer()


def parse_column(cells: list[str], kind: str) -> FloatArray:
    """The numbers in a column, with NaN for each cell that holds none."""
    try:
        if "_" not in "".join(cells):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        pass
    if _PLAIN_COMMAS.fullmatch(joined := "\n".join(cells) + "\n"):
        parts = joined.replace(",", ".").split()
        if len(parts) == len(cells):
            return np.array(parts, dtype=np.float64)
    values = np.fromiter(map(parse, cells), np.float64, len(cells))
    if kind in ("lat", "lon"):
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = _angle(cells[row], "NS" if kind == "lat" else "EW")
    return values


def may_be_thousands(cell: str) -> str | None:
    """The mark in a cell such as 1,234 or 1.234, which can be read in two ways."""
    found = _EITHER.fullmatch(_tidied(cell)) if "," in cell or "." in cell else None
    return found[1] if found else None


def marks_shown(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The decimal marks, and the thousands marks, that the cells use beyond doubt."""
    decimal: set[str] = set()
    thousands: set[str] = set()
    for cell in cells:
        if ("," not in cell and "." not in cell) or _EITHER.fullmatch(text := _tidied(cell)):
            continue
        for mark, other in ".,", ",.":
            if other in text and _GROUPED[mark].fullmatch(text):
                decimal.add(mark)
                thousands.add(other)
            elif text.count(mark) == 1 and other not in text:
                decimal.add(mark)
    return decimal, thousands


def whole_ids(ids: list[str]) -> list[str]:
    """Ids without the `.0` that a float column gains, unless others such as 1.1 need theirs."""
    if ids and ids[0].startswith('="'):  # A spreadsheet's way to keep leading zeros.
        ids = [re.sub(r'^="(.+)"$', r"\1", node) for node in ids]
    if not any(map(_AS_FLOAT.fullmatch, ids)) or any(map(is_fraction, ids)):
        return ids
    return [
        str(int(parse(node))) if _AS_FLOAT.fullmatch(node) and abs(parse(node)) < 2**53 else node
        for node in ids
    ]


def _tidied(cell: str) -> str:
    text = cell
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if " " in text or "'" in text or "\u2019" in text:
        text = text.partition(" #")[0].strip().removesuffix(" m").removeprefix("'")
        if _SPACED.fullmatch(text):
            text = re.sub("[ '\u2019]", "", text)
    return text


def _angle(cell: str, hemispheres: str) -> float:
    """Degrees from the likes of 41.88N, 87.6° W or 41°52'42"N."""
    found = _ANGLE.fullmatch(_tidied(cell))
    if not found or (found[1] and found[5]):
        return math.nan
    side = found[1] or found[5]
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0")[1:4])
    if (side.isalpha() and side not in hemispheres) or max(minutes, seconds) >= 60:
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("S", "W", "-") else 1)
