"""Decides which column of a position table holds what, and reads its numbers."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.records.roles import (
    DEGREES,
    METRES,
    Heading,
    metres_in,
    place_with,
)
from slotcast.formats.networks.tables.table import (
    Row,
    Table,
    cells_in,
    is_marked,
    usual_width,
)
from slotcast.formats.networks.values import (
    is_blank,
    is_fraction,
    is_number,
    marks_shown,
    may_be_thousands,
    parse,
    parse_column,
)
from slotcast.model.networks.pairs import FloatArray
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_ADD_HEADER = "add a header such as id,x,y, or say which is which, as in --columns id=1,lat=3,lon=4"


@dataclass
class Layout:
    """Where the values are in each row."""

    numbers: dict[str, int]
    """The columns of x and y, or lon and lat, and perhaps of z and channel, in that order."""
    width: int
    ids: int | None = None
    units: dict[str, str] = field(default_factory=dict)

    @property
    def axes(self) -> list[str]:
        """The kinds of the coordinates."""
        return [kind for kind in self.numbers if kind != "channel"]


def named_layout(table: Table, headings: list[Heading], rows: list[Row]) -> Layout:
    """The columns of numbers, by their names."""
    found = {kind: place_with(headings, kind) for kind in ("x", "y", "z", "lon", "lat", "channel")}
    named = {kind: column for kind, column in found.items() if column is not None}
    filled = {kind for kind, column in named.items() if _has_values(rows, column)}
    geographic = {"lat", "lon"} <= (filled if {"x", "y"} <= named.keys() else named.keys())
    kinds = ["lon", "lat"] if geographic else ["x", "y", *{"z"} & filled]
    numbers = {kind: named[kind] for kind in [*kinds, *{"channel"} & filled]}
    unused = [
        quoted(each.text)
        for column, each in enumerate(headings)
        if column not in numbers.values() and _looks_relevant(each)
    ]
    if unused:
        used = ", ".join(quoted(headings[column].text) for column in numbers.values())
        table.warnings.append(f"Used the columns {used}, and not {name_some(unused)}.")
    units = {kind: headings[column].unit for kind, column in numbers.items()}
    return Layout(numbers, len(headings), units=units)


def _has_values(rows: list[Row], column: int) -> bool:
    return any(column < len(cells) and not is_blank(cells[column]) for _, cells in rows)


def _looks_relevant(each: Heading) -> bool:
    if each.stated and each.role != "id":
        return True
    if each.role in ("x", "y", "z", "lon", "lat", "height", "channel"):
        return True
    return bool({"z", "channel", "channels"} & set(each.words))


def id_column(table: Table, headings: list[Heading], rows: list[Row], layout: Layout) -> int | None:
    """A column that is named as ids are. Where names leave doubt, the values must not repeat."""
    ranked = sorted(
        (each.id_rank, column)
        for column, each in enumerate(headings)
        if each.id_rank is not None and _has_values(rows, column)
    )
    if ranked and ranked[0][0] < 100:
        return ranked[0][1]
    names = [column for rank, column in ranked if rank > 100]
    first = [0] if headings[0].role is None and not names and table.counter != "item" else []
    for column in [*(column for _, column in ranked), *first]:
        if column not in layout.numbers.values() and _could_be_ids(cells_in(rows, column)):
            if len(ranked) != 1 or column != ranked[0][1]:
                name = quoted(headings[column].text)
                table.warnings.append(f"Took the ids from column {column + 1}, {name}.")
            return column
    # Repeats in a column such as `name`, or in a leading `station id`, are the user's to mend.
    return names[0] if names else next((0 for _, column in ranked if column == 0), None)


def _could_be_ids(cells: list[str]) -> bool:
    distinct = all(cells) and len(set(cells)) == len(cells)
    return distinct and not (all(map(is_number, cells[:50])) and any(map(is_fraction, cells[:50])))


def guessed_layout(table: Table, rows: list[Row]) -> Layout:
    """The columns by their order: id, x, y, z, channel. Any doubt is warned of."""
    rows = [row for row in rows if not is_marked(row[1])] or rows
    width = usual_width(rows[:500])
    columns = {
        column: cells_in(rows[:500], column)
        for column in range(min(width, 100))
        if _has_values(rows[:500], column)
    }
    numeric = [column for column, cells in columns.items() if _mostly_numbers(cells)]
    ids = _guessed_ids(columns, numeric, rows)
    numeric = [column for column in numeric if column != ids]
    if not 2 <= len(numeric) <= 4:
        raise InputError(
            f"{table.at(rows[0][0])}: there is no header, and the columns are not an id and two to "
            f"four numbers. Check that it is the right file, and {_ADD_HEADER}."
        )
    layout = Layout(dict(zip(["x", "y", "z", "channel"], numeric, strict=False)), width, ids)
    plain = len(columns) == 3 and ids == min(columns) and not _could_be_x(columns[ids])
    if table.warnings or not plain:
        kinds = {column: kind for kind, column in layout.numbers.items()}
        order = ", ".join("id" if each == ids else kinds.get(each, "unused") for each in columns)
        table.warnings.append(
            f"There is no header, so the columns were read as {order}. If that is wrong, "
            f"{_ADD_HEADER}."
        )
    return layout


def _mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _guessed_ids(columns: dict[int, list[str]], numeric: list[int], rows: list[Row]) -> int | None:
    first = min(columns, default=0)
    if first not in numeric or not all(map(is_number, filter(None, columns[first]))):
        return first if len(columns) > 2 or first not in numeric else None
    if len(numeric) > 2 and not any(map(is_fraction, cells_in(rows, first))):
        return first
    texts = (column for column in columns if column not in numeric)
    return next((column for column in texts if _could_be_ids(cells_in(rows, column))), None)


def _could_be_x(cells: list[str]) -> bool:
    """Whether a column is numbers that do not simply count up."""
    if not all(map(is_number, cells)):
        return False
    values = [parse(cell) for cell in cells]
    return values != sorted(values) or values[-1] - values[0] >= 2 * len(values)


def read_values(table: Table, rows: list[Row], layout: Layout) -> dict[str, FloatArray]:
    """Each column of numbers, in metres or degrees, with NaN for what is not a number."""
    cells = {kind: cells_in(rows, column) for kind, column in layout.numbers.items()}
    values = {kind: parse_column(column, kind) for kind, column in cells.items()}
    if "x" in values:
        _settle_thousands(table, rows, {axis: cells[axis] for axis in layout.axes}, values)
    for axis in layout.axes:
        with np.errstate(over="ignore"):
            values[axis] *= _scale(table, axis, layout.units.get(axis, ""), cells[axis])
    return values


def _scale(table: Table, axis: str, unit: str, cells: list[str]) -> float:
    if axis in ("lat", "lon"):
        if unit in ("°s", "°w", "rad", "radians") or unit in METRES:
            raise InputError(f"{axis} is in {unit}. Give it in degrees north or east.")
        return 1.0
    if unit in DEGREES:
        raise InputError(f"{axis} is in degrees. Name the columns lat and lon instead.")
    scale = metres_in(unit)
    if scale != 1:
        if any(cell.endswith(" m") for cell in cells):
            raise InputError(f"{axis} is in {unit}, but some of its cells say m. Use one unit.")
        table.warnings.append(f"Converted {axis} from {unit} to metres, the unit of --range.")
    return scale


def _is_uniform(cells: dict[str, list[str]]) -> bool:
    """Whether only one mark is in use, and the first rows show it to be the decimal mark."""
    text = "".join(chain.from_iterable(cells.values()))
    decimal, _ = marks_shown(cell for column in cells.values() for cell in column[:500])
    return len(decimal) == 1 and decimal == {mark for mark in ".," if mark in text}


def _settle_thousands(
    table: Table, rows: list[Row], cells: dict[str, list[str]], values: dict[str, FloatArray]
) -> None:
    """Decide cells such as 1,234 by how the other coordinates are written."""
    if table.separator != ";" and not any("," in "".join(column) for column in cells.values()):
        return
    if _is_uniform(cells):
        return
    decimal, thousands = marks_shown(chain.from_iterable(cells.values()))
    guess = None
    for axis, column in cells.items():
        for row, mark in enumerate(map(may_be_thousands, column)):
            if mark is None or decimal == {mark}:
                continue
            what = f"{table.at(rows[row][0])}: {axis} is {quoted(column[row])}"
            if len(decimal) == 1 and mark in thousands:
                values[axis][row] = round(values[axis][row] * 1000)
            elif decimal or table.separator == ",":
                raise InputError(
                    f"{what}, where {mark!r} may mark decimals or thousands. Write every number "
                    "with the same decimal mark and no thousands mark."
                )
            guess = guess or (None if decimal else f"Took {mark!r} for the decimal mark ({what}).")
    if guess:
        table.warnings.append(guess)
