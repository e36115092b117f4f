"""Reads a table with one node a row."""

import re
from itertools import compress, islice

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.roles import unit_in
from slotcast.formats.networks.tables.layout import (
    Layout,
    guessed_layout,
    id_column,
    named_layout,
    read_values,
)
from slotcast.formats.networks.tables.table import (
    SAMPLE_ROWS,
    Row,
    Table,
    cells_in,
    is_marked,
    width_of,
)
from slotcast.formats.networks.values import (
    are_degrees,
    expected,
    is_blank,
    is_number,
    whole_ids,
    within_bounds,
)
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.support import limits
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|average:?|mean:?|gesamt:?", re.IGNORECASE)
_LINE_WITH_A_DIGIT = re.compile(r"\n(?![#%/])[^\n\d]*+\d")
_SITE = re.compile(r"\.([\w-]+)\.iot-lab\.info$")


def read_positions(table: Table, options: ReadOptions) -> Draft:
    """Every row is a node, is refused, or is warned of."""
    rows, layout = _laid_out(table, _all_rows(table))
    if layout.ids is None:
        _refuse_track(table)
        ids = [str(place) for place in range(len(rows))]
        table.warnings.append("There is no id column, so the nodes are numbered from 0 in order.")
    else:
        ids = whole_ids(cells_in(rows, layout.ids))
    values = read_values(table, rows, layout)
    keep = _complete(table, rows, layout, ids, values, options)
    ids, rows = list(compress(ids, keep.tolist())), list(compress(rows, keep.tolist()))
    _require_distinct(table, rows, ids)
    draft = Draft(ids, "positions", geographic="lat" in values, warnings=table.warnings)
    draft.positions = np.column_stack([values[axis][keep] for axis in layout.axes])
    draft.channels = values["channel"][keep].astype(np.int64) if "channel" in values else None
    draft.used_options.add("skip_incomplete")
    _warn_of_odd_positions(draft, options)
    return draft


def _refuse_track(table: Table) -> None:
    """Rows with no id, but with a time or a signal, are the places that one node went to."""
    for each in table.headings or []:
        if each.role in ("time", "rssi", "snr"):
            raise InputError(
                f"its rows have {quoted(each.text)} and no id, so they seem to be samples and not "
                f"nodes. Give --columns id=NAME, or --columns {each.role}=none if they are nodes."
            )


def _all_rows(table: Table) -> list[Row]:
    """Far too many rows are refused before they are split into cells."""
    most = limits.MAX_NODES + SAMPLE_ROWS
    if table.text.count("\n") > most:
        lines = sum(1 for _ in islice(_LINE_WITH_A_DIGIT.finditer(table.text), most + 1))
        require_few_nodes(lines - SAMPLE_ROWS)
    return list(table.rows)


def _laid_out(table: Table, rows: list[Row]) -> tuple[list[Row], Layout]:
    """The rows that stand for nodes, and their layout."""
    if table.headings is None and not rows:
        raise InputError("the table has no rows. Add one row for each node.")
    if table.headings is None:
        layout = guessed_layout(table, rows)
    else:
        names = [each.text for each in table.headings]
        rows = [row for row in rows if row[1] != names]
        layout = named_layout(table, table.headings, rows)
        rows = _without_units(table, rows, layout)
    rows = _without_summary(table, _without_comments(table, rows, layout))
    if not rows:
        raise InputError("the table has a header but no rows. Add one row for each node.")
    if table.headings is not None:
        layout.ids = id_column(table, table.headings, rows, layout)
    return _without_notes(table, rows, layout), layout


def _without_notes(table: Table, rows: list[Row], layout: Layout) -> list[Row]:
    """A row with neither an id nor any of the numbers holds at most a note."""
    if layout.ids is None or all(ids := cells_in(rows, layout.ids)):
        return rows
    columns = [ids, *(cells_in(rows, column) for column in layout.numbers.values())]
    used = [not all(map(is_blank, cells)) for cells in zip(*columns, strict=True)]
    if notes := [str(number) for (number, _), use in zip(rows, used, strict=True) if not use]:
        table.warnings.append(f"Skipped {table.counter} {name_some(notes)}: no id and no position.")
    return list(compress(rows, used))


def _without_units(table: Table, rows: list[Row], layout: Layout) -> list[Row]:
    """Take the units from a row of them below the header."""
    cells = {axis: "".join(cells_in(rows[:1], layout.numbers[axis])) for axis in layout.axes}
    if any(letter.isdigit() for cell in cells.values() for letter in cell):
        return rows
    units = {axis: unit_in(cell) for axis, cell in cells.items()}
    plane = layout.axes[:2]
    if not all(units[axis] or re.fullmatch(r"[(\[].*[)\]]", cells[axis]) for axis in plane):
        return rows
    if not all(units[axis] for axis in plane):
        table.warnings.append(f"Skipped {table.at(rows[0][0])} as units that are not known.")
    layout.units |= {axis: unit for axis, unit in units.items() if unit}
    return rows[1:]


def _without_comments(table: Table, rows: list[Row], layout: Layout) -> list[Row]:
    """A row such as `#3,10,20` may be node #3 or a node that was commented out, so say which."""
    if table.counter == "item":
        return rows
    marked = [row for row in rows if is_marked(row[1])]
    doubtful = [number for number, cells in marked if _has_a_position(cells, layout)]
    comments = {number for number, _ in marked}
    where = f"{table.counter} {name_some([str(number) for number in doubtful])}"
    if len(marked) == len(rows):
        comments.difference_update(doubtful)
    elif doubtful and table.separator == " ":
        table.warnings.append(f"Skipped {where} as a comment, though it looks like a node.")
    elif doubtful:
        comments.difference_update(doubtful)
        table.warnings.append(
            f"Read {where} as a node, though it starts like a comment. To make it a comment, put "
            "a space after the mark."
        )
    return [row for row in rows if row[0] not in comments] if comments else rows


def _has_a_position(cells: list[str], layout: Layout) -> bool:
    if 0 in layout.numbers.values() or re.match(r"[#%/]+(\s|$)", cells[0]):
        return False
    columns = [layout.numbers[axis] for axis in layout.axes]
    return any(column < len(cells) and is_number(cells[column]) for column in columns)


def _without_summary(table: Table, rows: list[Row]) -> list[Row]:
    while len(rows) > 1 and table.counter != "item":
        number, cells = rows[-1]
        label = next(cell for cell in cells if cell)
        if not _SUMMARY.fullmatch(label) or label in rows[-2][1]:
            break
        table.warnings.append(f"Skipped {table.at(number)}, {quoted(label)}, as a summary.")
        rows = rows[:-1]
    return rows


def _complete(
    table: Table,
    rows: list[Row],
    layout: Layout,
    ids: list[str],
    values: dict[str, FloatArray],
    options: ReadOptions,
) -> BoolArray:
    """Which rows are whole. The first faulty one is refused, unless it may be skipped."""
    widths = np.array([len(cells) for _, cells in rows])
    odd = widths != layout.width if table.separator == " " else widths > layout.width
    good = {kind: within_bounds(column, kind) for kind, column in values.items()}
    named = np.array([bool(node) for node in ids])
    suspect = odd | ~np.logical_and.reduce([*good.values(), named])
    keep, skipped = np.ones(len(rows), dtype=bool), []
    for row in np.flatnonzero(suspect).tolist():
        number, cells = rows[row]
        bad = [kind for kind in good if not good[kind][row]]
        if not (lack := _lack(table, number, cells, layout, bad)):
            continue
        if not options.skip_incomplete:
            raise InputError(
                f"{table.at(number)}: {lack}. Complete it, or add --skip-incomplete to leave such "
                f"{'items' if table.counter == 'item' else 'rows'} out."
            )
        keep[row] = False
        skipped.append(f"{table.at(number)} ({ids[row]})" if ids[row] else table.at(number))
    if not keep.any():
        raise InputError("every row is incomplete. Give each node all of its coordinates.")
    if skipped:
        table.warnings.append(
            f"Left out {counted(len(skipped), 'incomplete row')}: {name_some(skipped, most=20)}."
        )
    return keep


def _lack(table: Table, number: int, cells: list[str], layout: Layout, bad: list[str]) -> str:
    """What a row lacks, if anything. A row that is wrong, not just incomplete, is refused."""
    width = width_of(cells)
    if width > layout.width and not cells[layout.width].startswith("#"):
        raise InputError(
            f"{table.at(number)}: it has {width} cells, and the table has {layout.width} columns. "
            "Name every column, and put quotation marks around a cell that holds the separator."
        )
    if table.separator == " " and len(cells) < layout.width:
        return f"it has only {len(cells)} of the {layout.width} columns"
    padded = cells + [""] * layout.width
    for kind in bad:
        if not is_blank(cell := padded[layout.numbers[kind]]):
            raise InputError(
                f"{table.at(number)}: {kind} is {quoted(cell)}. Make it {expected(kind)}."
            )
    if layout.ids is not None and not padded[layout.ids]:
        return "the id is missing"
    node = "" if layout.ids is None else f" of {quoted(padded[layout.ids])}"
    return f"the {bad[0]}{node} is missing" if bad else ""


def _require_distinct(table: Table, rows: list[Row], ids: list[str]) -> None:
    if len(set(ids)) == len(ids):
        return
    fix = "Give each node an id of its own"
    if table.headings is None:
        fix += "; or add a header if the first column is not ids; or, for a list of links, "
        fix += "give --format edgelist"
    seen: dict[str, int] = {}
    for (number, _), node in zip(rows, ids, strict=True):
        if (first := seen.setdefault(node, number)) != number:
            raise InputError(
                f"{table.at(number)}: the id {quoted(node)} is repeated from {table.at(first)}. "
                f"{fix}."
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
