"""Reads a table with one node a row.

`read_positions` goes through these steps:

1. A bare table is given roles by the order of its columns. One with a header may have a row of
   units below that.
2. The columns for the position and the channel are chosen by their roles. The column for the ids is
   chosen by its name and, where that leaves doubt, by its values.
3. The numbers are read a column at a time, since a cell such as 1,234 can only be understood by how
   the others are written. Lengths become metres.
4. A row with a wrong value is refused. One that lacks a value is refused too, or left out under
   --skip-incomplete.

The links follow from the positions, so a node that is lost or moved changes the network unseen.
That is why no row of data is dropped without a warning.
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
    DOUBTFUL_ID,
    METRES,
    Heading,
    heading,
    index_of_role,
    scale_of,
    unit_in,
)
from slotcast.formats.networks.tables.table import SAMPLE_ROWS, Table, cells_in, is_summary
from slotcast.formats.networks.values import (
    ambiguous_mark,
    are_degrees,
    expected,
    is_blank,
    is_fraction,
    is_number,
    marks_shown,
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
"""The site in an IoT-LAB node's address, such as `m3-1.lille.iot-lab.info`."""
_AXES = ("x", "y", "z", "lon", "lat")
_NUMBERS = (*_AXES, "channel")
"""The roles whose cells are read as numbers."""
_ADD_HEADER = "add a header such as id,x,y, or say which is which, as in --columns id=1,lat=3,lon=4"


def read_positions(table: Table, options: ReadOptions) -> Draft:
    """Read a table of positions. Every row becomes a node, is refused, or is warned of."""
    if not options.columns:
        _refuse_measurements(table.sample_fields(), lack_ids=False)
    _refuse_far_too_many(table)
    table.headings = _with_units(table, table.headings) if table.headings else _guessed_roles(table)
    fields = _without_summary(table, table.read(options, are_links=False))
    if not table.numbers:
        raise InputError("the table has no rows that are whole. Add one for each node.")
    numbers = _number_fields(table, fields)
    id_field = _id_field(table, fields)
    ids = whole_ids(id_field.cells) if id_field else list(map(str, range(len(table.numbers))))
    values = _values(table, numbers)
    keep = _whole_rows(table, ids, numbers, values, options)
    table.keep_only([], keep.tolist())  # So that messages name the lines of the rows that are kept.
    draft = Draft(list(compress(ids, keep.tolist())), "positions", warnings=table.warnings)
    _require_distinct(table, draft.ids)
    draft.geographic = "lat" in values
    draft.channels = values.pop("channel")[keep].astype(np.int64) if "channel" in values else None
    draft.positions = np.column_stack(list(values.values()))[keep]
    draft.used_options.add("skip_incomplete")
    if not draft.geographic:
        _warn_of_odd_positions(draft, draft.positions[:, :2], options)
    return draft


def _refuse_measurements(fields: list[Field], *, lack_ids: bool) -> None:
    """Refuse rows that have a position, but are packets or samples taken there and not nodes.

    A list of nodes may have a time or a signal too. So that is proof only in rows that are known to
    `lack_ids`. Until then, it takes a packet's number beside a signal.
    """
    roles = {each.role for each in fields}
    if lack_ids and roles & {"time", "rssi", "snr"}:
        cause = "a time or a signal and no id, so they seem to be samples and not nodes"
    elif "seq" in roles and roles & {"rssi", "snr"}:
        cause = "a packet's number and signal, so they seem to be packets, not nodes"
    else:
        return
    # With no --range in the options, the refusal suggests columns for links and not for positions.
    raise unknown_fields(f"its rows have {cause}.", fields, ReadOptions())


def _refuse_far_too_many(table: Table) -> None:
    """Refuse far too many nodes by a quick count of lines, before those are split into cells."""
    most = limits.MAX_NODES + SAMPLE_ROWS
    if table.text.count("\n") > most:
        lines = sum(1 for _ in islice(_LINE_WITH_A_DIGIT.finditer(table.text), most + 1))
        require_few_nodes(lines - SAMPLE_ROWS)


def _guessed_roles(table: Table) -> list[Heading]:
    """Return headings for a bare table, whose columns are taken for id, x, y, z and channel.

    A first column of numbers is x instead if it has fractions, or if fewer than three columns are
    numeric. A later column of distinct names then has the ids. Only a plain table of id, x and y,
    about which nothing else was in doubt, is read without a warning.
    """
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
    ids_are_sure = ids and (not ids.is_numeric or _rise_like_ids(ids.numbers))
    if table.warnings or not (len(filled) == 3 and ids is filled[0] and ids_are_sure):
        order = ", ".join(roles.get(each, "unused") for each in filled)
        table.warnings.append(
            f"There is no header, so the columns were read as {order}. If that is wrong, "
            f"{_ADD_HEADER}."
        )
    return [replace(heading(""), role=roles.get(each, "unused")) for each in fields]


def _rise_like_ids(values: FloatArray) -> bool:
    """Return whether numbers rise in small steps, as ids do and an x does not."""
    return bool((values[1:] >= values[:-1]).all() and values[-1] < values[0] + 2 * len(values))


def _with_units(table: Table, headings: list[Heading]) -> list[Heading]:
    """Return the headings with the units from a row of them below the header, which is skipped.

    A row is one of units if it has them for two axes, and a value for none.
    """
    number, cells = next(iter(table.sample()), (0, []))
    below = [*cells, *[""] * len(headings)]
    axes = [below[column] for column, each in enumerate(headings) if each.role in _AXES]
    units = [cell for cell in axes if unit_in(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    if len(units) < 2 or any(map(_holds_a_value, axes)):
        return headings
    if not all(map(unit_in, units)):
        table.warnings.append(f"Skipped {table.at(number)} as units that are not known.")
    table.skip_through(number)
    pairs = zip(headings, below, strict=False)
    return [replace(each, unit=unit_in(cell) or each.unit) for each, cell in pairs]


def _holds_a_value(cell: str) -> bool:
    """Return whether a cell is like `12 ft` or `N 50.1 °`, and not a unit such as `0.1 ft`."""
    is_scaled_unit = unit_in(cell)[:1].isdigit()
    has_a_number = re.search(r"^[-+]?\d|\d\s*[°'\"]", cell)
    return is_number(cell) or (bool(has_a_number) and not is_scaled_unit)


def _without_summary(table: Table, fields: list[Field]) -> list[Field]:
    """Return the fields without last rows such as `Total`, unless the row above has that word."""
    while len(table.numbers) > 1 and table.counter != "item":
        last, before = ([each.cells[row] for each in fields] for row in (-1, -2))
        label = next(filter(None, last), "")
        if not is_summary(last) or label in before:
            break
        table.warnings.append(f"Skipped {table.place(-1)}, {quoted(label)}, as a summary.")
        fields = table.keep_only(fields, [True] * (len(table.numbers) - 1))
    return fields


def _number_fields(table: Table, fields: list[Field]) -> dict[str, Field]:
    """Return the fields for x and y, or lon and lat, and perhaps z and channel, in that order.

    Latitude and longitude win over x and y, unless they are empty. Any other column that the user
    may expect to count is warned of.
    """
    columns = {role: index_of_role(table.headings or [], role) for role in _NUMBERS}
    named = {role: fields[column] for role, column in columns.items() if column is not None}
    filled = {role for role, each in named.items() if not all(map(is_blank, each.cells))}
    geographic = {"lat", "lon"} <= (filled if {"x", "y"} <= named.keys() else named.keys())
    roles = ["lon", "lat"] if geographic else ["x", "y", *{"z"} & filled]
    used = {role: named[role] for role in [*roles, *{"channel"} & filled]}
    others = [each.heading for each in fields if each not in used.values() and each.role != "id"]
    if unused := [quoted(each.text) for each in others if _seems_to_count(each)]:
        names = ", ".join(quoted(each.heading.text) for each in used.values())
        table.warnings.append(f"Used the columns {names}, and not {name_some(unused)}.")
    return used


def _seems_to_count(name: Heading) -> bool:
    """Return whether a column's name suggests that it is part of a node's position or channel."""
    has_word = not {"z", "channel", "channels"}.isdisjoint(name.words)
    return name.stated or name.role in (*_NUMBERS, "height") or has_word


def _id_field(table: Table, fields: list[Field]) -> Field | None:
    """Return the field that has the ids, or None if the nodes are to be numbered.

    A sure name such as `id` decides. Otherwise the values must look like ids too. The doubtful
    names are tried by rank. Then comes the first column, if it has no role and no column has a name
    such as `name` or `mac`.
    """
    filled = [each for each in fields if not all(map(is_blank, each.cells))]
    ranks = {each: each.heading.id_rank for each in filled if each.heading.id_rank is not None}
    ranked = sorted(ranks, key=ranks.__getitem__)
    if ranked and ranks[ranked[0]] < DOUBTFUL_ID:
        return ranked[0]
    names = [each for each in ranked if ranks[each] > DOUBTFUL_ID]
    first = fields[:1] if not (fields[0].role or names or table.counter == "item") else []
    if found := next(filter(_could_be_ids, ranked + first), None):
        if ranked != [found]:
            name = quoted(found.heading.text)
            table.warnings.append(f"Took the ids from column {fields.index(found) + 1}, {name}.")
        return found
    # Repeats in a column such as `name`, or in a leading `station id`, are the user's to mend.
    if names or fields[0] in ranked:
        return names[0] if names else fields[0]
    _refuse_measurements(fields, lack_ids=True)
    table.warnings.append("There is no id column, so the nodes are numbered from 0 in order.")
    return None


def _could_be_ids(field: Field) -> bool:
    """Return whether the cells are all filled and distinct, and are not numbers with fractions."""
    cells = field.cells
    distinct = all(cells) and len(set(cells)) == len(cells)
    return distinct and not (all(map(is_number, cells[:50])) and any(map(is_fraction, cells[:50])))


def _values(table: Table, numbers: dict[str, Field]) -> dict[str, FloatArray]:
    """Return each field's numbers, in metres or degrees, with NaN for a cell that holds none."""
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
    """Return whether only one mark is in use, and the first rows show it to be the decimal mark."""
    text = "".join(chain.from_iterable(cells.values()))
    decimal, _ = marks_shown(cell for column in cells.values() for cell in column[:500])
    return len(decimal) == 1 and decimal == {mark for mark in ".," if mark in text}


def _settle_thousands(
    table: Table, cells: dict[str, list[str]], values: dict[str, FloatArray]
) -> None:
    """Decide cells such as 1,234 by how the other coordinates are written, and mend `values`.

    Such a cell was read with its mark as the decimal mark. It is multiplied by 1,000 if the others
    use that mark for thousands, and refused if they leave a conflict. If they show nothing, it
    stays as read with a warning, but is refused between commas. Without any comma or semicolon, a
    point is surely a decimal point.
    """
    has_commas = any("," in "".join(column) for column in cells.values())
    if not (has_commas or table.separator == ";") or _is_uniform(cells):
        return
    decimal, thousands = marks_shown(chain.from_iterable(cells.values()))
    guess = None
    for axis, column in cells.items():
        for row, mark in enumerate(map(ambiguous_mark, column)):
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
    """Return which rows have an id and every number.

    A wrong value is always refused. A row with neither an id nor a number is a note, and is
    skipped.
    """
    sound = {role: within_bounds(values[role], role) for role in numbers}
    keep: BoolArray = np.logical_and.reduce([*sound.values(), np.fromiter(map(bool, ids), bool)])
    notes = []
    for row in np.flatnonzero(~keep).tolist():
        faulty = [role for role in numbers if not sound[role][row]]
        for role in faulty:
            cell = numbers[role].cells[row]
            if not is_blank(cell):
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


def _warn_of_odd_positions(draft: Draft, plane: FloatArray, options: ReadOptions) -> None:
    """Warn if x and y seem to be measured from several origins, or to be degrees."""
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
