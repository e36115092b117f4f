"""Reads and checks single values: ids, and numbers as people of any country write them.

There are two ways to read a number. `number` is for formats that programs write: it is strict, and
refuses a faulty value. `parse` is for a table's cells: it takes decimal commas and marked
thousands, and gives NaN for anything else, so that it can also be used to find out what a column
holds. Neither takes `1_000`, which Python's `float` would.
"""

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
"""The kinds of number that may have no fraction."""
BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "\\n"})
"""How people and programs write that there is no value, in lower case."""


def is_blank(value: object) -> bool:
    """Return whether `value` stands for no value."""
    if isinstance(value, str):
        return value.strip().lower() in BLANKS
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: object, kind: str) -> float:
    """Return a number, or the text of one, as a float. Refuse it if it is not of its `kind`."""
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
    """Return for each value whether a number of this kind may have it."""
    lowest, highest = BOUNDS[kind]
    sound = (values >= lowest) & (values <= highest)
    return sound & (values == np.floor(values)) if kind in _WHOLE else sound


def are_degrees(first: FloatArray, second: FloatArray) -> bool | None:
    """Return whether two coordinates are degrees, or None if their values do not tell.

    Values that are all whole, or out of bounds, are not degrees. A radio network's degrees lie
    close together and far from zero, which lengths from a local origin seldom do.
    """
    axes = [each[np.isfinite(each)] for each in (first, second)]
    nearer, further = sorted(np.abs(each).max(initial=0) for each in axes)
    are_whole = not (np.concatenate(axes) % 1).any()
    if not all(map(len, axes)) or nearer > 90 or further > 180 or are_whole:
        return False
    return True if max(map(np.ptp, axes)) < min(2, further / 20) else None


def expected(kind: str) -> str:
    """Return what a number of this kind must be, in words for a message."""
    lowest, highest = BOUNDS[kind]
    if kind in _WHOLE:
        return f"a whole number from 0 to {highest:,}"
    if highest == MAX_DISTANCE:
        return "a finite number" if lowest else "a finite number that is not negative"
    return f"a number from {lowest:g} to {highest:g}"


def node_id(value: object) -> str:
    """Return an id as text, so that 2, 2.0 and "2" are one node. Refuse what cannot be an id.

    A list reads as a tuple, since JSON turns the tuples that name NetworkX's nodes into lists.
    """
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
    if not text or (not text.isascii() and _SURROGATE.search(text)):
        raise InputError(f"{quoted(value)} cannot be a node's id. Use text or a number.")
    return text


def _as_tuple(value: object) -> object:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


_SURROGATE = re.compile(r"[\ud800-\udfff]")
"""Half of a UTF-16 pair. JSON can hold one, but it cannot be written as UTF-8."""
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""A number such as 1,234, which may be a little over one or over a thousand."""
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
"""Numbers with their thousands marked, by their decimal mark."""
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
"""A number whose thousands are marked by spaces or apostrophes."""
_PLAIN_COMMAS = re.compile(r"(?:-?[0-9]++(?:,[0-9]++)?\n)*+")
"""A whole column, one cell a line, with nothing odd in it but decimal commas."""
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?"
    rf"(?:[°o] ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?(?:\"|['\u2032]{{2}}))?)?)?"
    r" ?([NSEW]?)"
)
"""An angle. The groups are a sign or hemisphere, degrees, minutes, seconds and a hemisphere."""
_AS_FLOAT = re.compile(r"[+-]?\d+(?:[.,]0+|\.\d+[eE]\+?\d{1,2})")
"""A number as a column of floats writes a whole one, such as `7.0` or `1.2e5`."""


def parse(cell: str) -> float:
    """Return the number in a cell, or NaN. A lone comma or point is the decimal mark."""
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        text = _tidied(cell)
    if not _AMBIGUOUS.fullmatch(text):
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(text):
                text = text.replace("," if mark == "." else ".", "")
                break
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    """Return whether a cell holds a finite number."""
    return math.isfinite(parse(cell))


def is_fraction(cell: str) -> bool:
    """Return whether a cell holds a number that is not whole."""
    return ("." in cell or "," in cell) and is_number(cell) and not parse(cell).is_integer()


def parse_column(cells: list[str], kind: str) -> FloatArray:
    """Return the numbers in a column, with NaN for each cell that holds none.

    A column may have millions of cells, so two quick ways are tried before `parse` is called for
    each. Latitudes and longitudes may also be written as angles.
    """
    try:
        if "_" not in "".join(cells):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        pass
    joined = "\n".join(cells) + "\n"
    if _PLAIN_COMMAS.fullmatch(joined):
        parts = joined.replace(",", ".").split()
        if len(parts) == len(cells):
            return np.array(parts, dtype=np.float64)
    values = np.fromiter(map(parse, cells), np.float64, len(cells))
    if kind in ("lat", "lon"):
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = _angle(cells[row], "NS" if kind == "lat" else "EW")
    return values


def ambiguous_mark(cell: str) -> str | None:
    """Return the mark in a cell such as 1,234 or 1.234, which can be read in two ways."""
    found = _AMBIGUOUS.fullmatch(_tidied(cell)) if "," in cell or "." in cell else None
    return found[1] if found else None


def marks_shown(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """Return the decimal marks, and the thousands marks, that the cells use beyond doubt."""
    decimal: set[str] = set()
    thousands: set[str] = set()
    for cell in cells:
        text = _tidied(cell) if "," in cell or "." in cell else ""
        if not text or _AMBIGUOUS.fullmatch(text):
            continue
        for mark, other in ".,", ",.":
            if other in text and _GROUPED[mark].fullmatch(text):
                decimal.add(mark)
                thousands.add(other)
            elif text.count(mark) == 1 and other not in text:
                decimal.add(mark)
    return decimal, thousands


def whole_ids(ids: list[str]) -> list[str]:
    """Return the ids without the `.0` that a column of floats gains.

    If any id is a true fraction, such as 1.1, then 1.0 is taken to be meant, and none is changed.
    """
    if ids and ids[0].startswith('="'):  # A spreadsheet's way to keep leading zeros.
        ids = [re.sub(r'^="(.+)"$', r"\1", node) for node in ids]
    if not any(map(_AS_FLOAT.fullmatch, ids)) or any(map(is_fraction, ids)):
        return ids
    return [
        str(int(parse(node))) if _AS_FLOAT.fullmatch(node) and abs(parse(node)) < 2**53 else node
        for node in ids
    ]


def _tidied(cell: str) -> str:
    """Return a cell with ASCII signs and digits, and without what often stands beside a number.

    That is a comment, the unit `m`, a spreadsheet's leading apostrophe, and spaces or apostrophes
    between the thousands.
    """
    text = cell
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if " " in text or "'" in text or "\u2019" in text:
        text = text.partition(" #")[0].strip().removesuffix(" m").removeprefix("'")
        if _SPACED.fullmatch(text):
            text = re.sub("[ '\u2019]", "", text)
    return text


def _angle(cell: str, hemispheres: str) -> float:
    """Return the degrees in the likes of 41.88N, 87.6° W or 41°52'42"N, or else NaN."""
    found = _ANGLE.fullmatch(_tidied(cell))
    if not found or (found[1] and found[5]):
        return math.nan
    side = found[1] or found[5]
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0")[1:4])
    if (side.isalpha() and side not in hemispheres) or max(minutes, seconds) >= 60:
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("S", "W", "-") else 1)
