"""Reads a table with one node a row.

The fields that hold the position, the channel and the id are chosen by their roles. A bare table is
given roles by the order of its columns first.
"""

import re
from dataclasses import replace
from itertools import chain, compress, islice

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, unknown_fields
from slotcast.formats.networks.records.roles import (
    DEGREES,
    METRES,
    Heading,
    heading,
    place_with,
    scale_of,
    unit_in,
)
from slotcast.formats.networks.tables.table import (
    SAMPLE_ROWS,
    Table,
    cells_in,
    is_summary,
)
from slotcast.formats.networks.values import (
    are_degrees,
    expected,
    is_blank,
    is_fraction,
    is_number,
    marks_shown,
    may_be_thousands,
    parse_column,
    whole_ids,
    within_bounds,
)
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.support import limits
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_LINE_WITH_A_DIGIT = re.compile(r"\n(?![#%/])[^\n\d]*+\d")
_SITE = re.compile(r"\.([\w-]+)\.iot-lab\.info$")
_AXES = ("x", "y", "z", "lon", "lat")
_NUMBERS = (*_AXES, "channel")
_ADD_HEADER = "add a header such as id,x,y, or say which is which, as in --columns id=1,lat=3,lon=4"


def read_positions(table: Table, options: ReadOptions) -> Draft:
    """Every row is a node, is refused, or is warned of."""
    _refuse_far_too_many(table)
    table.headings = _with_units(table, table.headings) if table.headings else _guessed_roles(table)
    fields = _without_summary(table, table.read(options, are_links=False))
    if not table.numbers:
        raise InputError("the table has no rows that are whole. Add one for each node.")
    numbers, id_field = _number_fields(table, fields), _id_field(table, fields)
    ids = whole_ids(id_field.cells) if id_field else list(map(str, range(len(table.numbers))))
    values = _values(table, numbers)
    keep = _whole_rows(table, ids, numbers, values, options)
    table.keep_only([], keep.tolist())
    draft = Draft(list(compress(ids, keep.tolist())), "positions", warnings=table.warnings)
    _require_distinct(table, draft.ids)
    draft.geographic = "lat" in values
    draft.channels = values.pop("channel")[keep].astype(np.int64) if "channel" in values else None
    draft.positions = np.column_stack(list(values.values()))[keep]
    draft.used_options.add("skip_incomplete")
    _warn_of_odd_positions(draft, options)
    return draft


def _refuse_far_too_many(table: Table) -> None:
    """Count the lines before they are split into cells."""
    most = limits.MAX_NODES + SAMPLE_ROWS
    if table.text.count("\n") > most:
        lines = sum(1 for _ in islice(_LINE_WITH_A_DIGIT.finditer(table.text), most + 1))
        require_few_nodes(lines - SAMPLE_ROWS)


def _guessed_roles(table: Table) -> list[Heading]:
    """The columns by their order: id, x, y, z, channel. Any doubt is warned of."""
    fields = table.sample_fields()
    filled = [each for each in fields if len(each.numbers)]
    numeric = [each for each in filled if 2 * np.isfinite(each.numbers).sum() >= len(each.numbers)]
    if len(filled) < 2:
        raise InputError(f"no row holds a position. Check the file, and {_ADD_HEADER}.")
    ids: Field | None = filled[0]
    # One fraction shows that the first column is no id, and it may stand in any row.
    firsts = cells_in(table.sample(limits.MAX_NODES), fields.index(filled[0]))
    is_x = filled[0] in numeric and (len(numeric) < 3 or any(map(is_fraction, firsts)))
    if is_x and (len(filled) < 3 or np.isfinite(filled[0].numbers).all()):
        ids = next((each for each in filled if each not in numeric and _could_be_ids(each)), None)
    numeric = [each for each in numeric if each is not ids]
    if not 2 <= len(numeric) <= 4:
        raise InputError(
            "there is no header, and the columns are not an id and two to four numbers. Check that "
            f"it is the right file, and {_ADD_HEADER}."
        )
    roles = dict(zip([ids, *numeric], ["id", "x", "y", "z", "channel"], strict=False))
    counts_up = ids and (not ids.is_numeric or _counts_up(ids.numbers))
    if table.warnings or not (len(filled) == 3 and ids is filled[0] and counts_up):
        order = ", ".join(roles.get(each, "unused") for each in filled)
        table.warnings.append(
            f"There is no header, so the columns were read as {order}. If that is wrong, "
            f"{_ADD_HEADER}."
        )
    return [replace(heading(""), role=roles.get(each, "unused")) for each in fields]


def _counts_up(values: FloatArray) -> bool:
    """Whether numbers rise in small steps, as ids do and an x does not."""
    return bool((values[1:] >= values[:-1]).all() and values[-1] < values[0] + 2 * len(values))


def _with_units(table: Table, headings: list[Heading]) -> list[Heading]:
    """Take the units from a row of them below the header."""
    number, cells = next(iter(table.sample()), (0, []))
    below = [*cells, *[""] * len(headings)]
    axes = [below[place] for place, each in enumerate(headings) if each.role in _AXES]
    units = [cell for cell in axes if unit_in(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    if len(units) < 2 or any(map(_holds_a_value, axes)):
        return headings
    if not all(map(unit_in, units)):
        table.warnings.append(f"Skipped {table.at(number)} as units that are not known.")
    table.skip_through(number)
    return [
        replace(each, unit=unit_in(cell) or each.unit)
        for each, cell in zip(headings, below, strict=False)
    ]


def _holds_a_value(cell: str) -> bool:
    """Whether it is like `12 ft` or `N 50.1 °`. A unit with a scale, such as `0.1 ft`, is not."""
    is_scaled_unit = unit_in(cell)[:1].isdigit()
    has_a_number = re.search(r"^[-+]?\d|\d\s*[°'\"]", cell)
    return is_number(cell) or (bool(has_a_number) and not is_scaled_unit)


def _without_summary(table: Table, fields: list[Field]) -> list[Field]:
    while len(table.numbers) > 1 and table.counter != "item":
        last, before = ([each.cells[row] for each in fields] for row in (-1, -2))
        label = next(filter(None, last), "")
        if not is_summary(last) or label in before:
            break
        table.warnings.append(f"Skipped {table.place(-1)}, {quoted(label)}, as a summary.")
        fields = table.keep_only(fields, [True] * (len(table.numbers) - 1))
    return fields


def _number_fields(table: Table, fields: list[Field]) -> dict[str, Field]:
    """Those of x and y, or lon and lat, and perhaps of z and channel, in that order."""
    places = {role: place_with(table.headings or [], role) for role in _NUMBERS}
    named = {role: fields[place] for role, place in places.items() if place is not None}
    filled = {role for role, each in named.items() if not all(map(is_blank, each.cells))}
    geographic = {"lat", "lon"} <= (filled if {"x", "y"} <= named.keys() else named.keys())
    roles = ["lon", "lat"] if geographic else ["x", "y", *{"z"} & filled]
    used = {role: named[role] for role in [*roles, *{"channel"} & filled]}
    unused = [
        quoted(each.heading.text)
        for each in fields
        if each not in used.values()
        and each.role != "id"
        and (
            each.heading.stated
            or each.role in (*_NUMBERS, "height")
            or {"z", "channel", "channels"} & set(each.heading.words)
        )
    ]
    if unused:
        names = ", ".join(quoted(each.heading.text) for each in used.values())
        table.warnings.append(f"Used the columns {names}, and not {name_some(unused)}.")
    return used


def _id_field(table: Table, fields: list[Field]) -> Field | None:
    """A field that is named as ids are. Where names leave doubt, the values must not repeat."""
    ranks = {each: each.heading.id_rank for each in fields if not all(map(is_blank, each.cells))}
    ranked = sorted(
        (each for each in ranks if ranks[each] is not None), key=lambda each: ranks[each] or 0
    )
    if ranked and (ranks[ranked[0]] or 0) < 100:
        return ranked[0]
    names = [each for each in ranked if ranks[each] != 100]
    first = fields[:1] if not (fields[0].role or names or table.counter == "item") else []
    for each in filter(_could_be_ids, ranked + first):
        if ranked != [each]:
            place, name = fields.index(each) + 1, quoted(each.heading.text)
            table.warnings.append(f"Took the ids from column {place}, {name}.")
        return each
    # Repeats in a column such as `name`, or in a leading `station id`, are the user's to mend.
    if names or fields[0] in ranked:
        return names[0] if names else fields[0]
    if any(each.role in ("time", "rssi", "snr") for each in fields):
        cause = (
            "its rows have a time or a signal and no id, so they seem to be samples and not nodes."
        )
        raise unknown_fields(cause, fields, ReadOptions())
    table.warnings.append("There is no id column, so the nodes are numbered from 0 in order.")
    return None


def _could_be_ids(field: Field) -> bool:
    cells = field.cells
    distinct = all(cells) and len(set(cells)) == len(cells)
    return distinct and not (all(map(is_number, cells[:50])) and any(map(is_fraction, cells[:50])))


def _values(table: Table, numbers: dict[str, Field]) -> dict[str, FloatArray]:
    """Each field's numbers, in metres or degrees, with NaN for a cell that holds none."""
    values = {role: parse_column(each.cells, role) for role, each in numbers.items()}
    if "x" in values:
        axes = {role: each.cells for role, each in numbers.items() if role != "channel"}
        _settle_thousands(table, axes, values)
    for role, each in numbers.items():
        unit = each.heading.unit
        if role in ("lat", "lon") and (unit in ("°s", "°w", "rad", "radians") or unit in METRES):
            raise InputError(f"{role} is in {unit}. Give it in degrees north or east.")
        if role in ("x", "y", "z") and unit in DEGREES:
            raise InputError(f"{role} is in degrees. Name the columns lat and lon instead.")
        if role != "channel" and scale_of(unit) != 1:
            if any(cell.endswith(" m") for cell in each.cells):
                raise InputError(f"{role} is in {unit}, but some of its cells say m. Use one unit.")
            wanted = "degrees" if role in ("lat", "lon") else "metres, the unit of --range"
            table.warnings.append(f"Converted {role} from {unit} to {wanted}.")
            with np.errstate(over="ignore"):
                values[role] *= scale_of(unit)
    return values


def _is_uniform(cells: dict[str, list[str]]) -> bool:
    """Whether only one mark is in use, and the first rows show it to be the decimal mark."""
    text = "".join(chain.from_iterable(cells.values()))
    decimal, _ = marks_shown(cell for column in cells.values() for cell in column[:500])
    return len(decimal) == 1 and decimal == {mark for mark in ".," if mark in text}


def _settle_thousands(
    table: Table, cells: dict[str, list[str]], values: dict[str, FloatArray]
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
            what = f"{table.place(row)}: {axis} is {quoted(column[row])}"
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


def _whole_rows(
    table: Table,
    ids: list[str],
    numbers: dict[str, Field],
    values: dict[str, FloatArray],
    options: ReadOptions,
) -> BoolArray:
    """Which rows have an id and every number. A wrong value, unlike a missing one, is refused."""
    sound = {role: within_bounds(values[role], role) for role in numbers}
    keep: BoolArray = np.logical_and.reduce([*sound.values(), np.fromiter(map(bool, ids), bool)])
    notes = []
    for row in np.flatnonzero(~keep).tolist():
        faulty = [role for role in numbers if not sound[role][row]]
        for role in faulty:
            if not is_blank(cell := numbers[role].cells[row]):
                raise InputError(
                    f"{table.place(row)}: {role} is {quoted(cell)}. Make it {expected(role)}."
                )
        if not ids[row] and len(faulty) == len(numbers):
            notes.append(str(table.numbers[row]))
        else:
            lack = f"the {faulty[0]} of {quoted(ids[row])}" if ids[row] else "the id"
            table.leave_out(table.numbers[row], f"{lack} is missing", options, ids[row])
    if not keep.any():
        raise InputError("every row is incomplete. Give each node all of its coordinates.")
    if notes:
        table.warnings.append(f"Skipped {table.counter} {name_some(notes)}: no id and no position.")
    table.note_left_out()
    return keep


def _require_distinct(table: Table, ids: list[str]) -> None:
    if len(set(ids)) == len(ids):
        return
    fix = "Give each node an id of its own"
    if not any(each.text for each in table.headings or []):
        fix += f"; or {_ADD_HEADER}; or, for a list of links, give --format edgelist"
    seen: dict[str, int] = {}
    for row, node in enumerate(ids):
        if seen.setdefault(node, row) != row:
            raise InputError(
                f"{table.place(row)}: the id {quoted(node)} is repeated from "
                f"{table.place(seen[node])}. {fix}."
            )


def _warn_of_odd_positions(draft: Draft, options: ReadOptions) -> None:
    assert draft.positions is not None
    plane = draft.positions[:, :2]
    if draft.geographic:
        return
    sites = sorted({site[1] for site in map(_SITE.search, draft.ids) if site})
    if len(sites) > 1:
        draft.warnings.append(
            f"The nodes are at several IoT-LAB sites ({name_some(sites)}), each with its own "
            "origin, so links between sites are not real. Keep one site in the file."
        )
    if are_degrees(*plane.T) and 0 < np.ptp(plane, axis=0).max() < (options.range or 0):
        draft.warnings.append(
            "x and y look like degrees but were read as lengths. If they are degrees, name the "
            "columns lat and lon, or give --columns lat=NAME,lon=NAME."
        )
