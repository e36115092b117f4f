"""Finds a table's header among the titles, comments and data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from slotcast.formats.networks.records.quality import Column
from slotcast.formats.networks.records.roles import Heading, heading, names_links, names_positions
from slotcast.formats.networks.tables.table import (
    SAMPLE_ROWS,
    Row,
    Table,
    is_marked,
    usual_width,
    width_of,
)
from slotcast.formats.networks.values import is_number
from slotcast.support.wording import name_some

_MOST_TITLES = 10
"""More rows than this above the header of a list of links are links themselves."""
_ENDS = {"node": "source", "mote": "source", "neighbour": "target", "neighbor": "target"}


@dataclass(frozen=True)
class Header:
    """A header, its place among the rows that were searched, and any doubts about it."""

    index: int
    headings: list[Heading]
    warnings: list[str]


def find_header(rows: list[Row], separator: str) -> Header | None:
    """The last row above the data that names both coordinates, or both ends of a link."""
    found = None
    for index, (_, cells) in enumerate(rows):
        if found is None:
            if _is_mostly_text(cells):
                found = _as_header(rows, index, separator)
        elif not is_marked(cells) and any(map(is_number, cells)):
            break
        elif is_marked(rows[found.index][1]) or (
            names_positions(found.headings) and not is_marked(cells)
        ):
            found = _as_header(rows, index, separator) or found
    return found


def table_of(rows: Iterator[Row], counter: str) -> Table:
    """A table from rows that are split into cells already, and are not empty."""
    sample = list(islice(rows, SAMPLE_ROWS))
    if header := find_header(sample, ""):
        below, own = chain(sample[header.index + 1 :], rows), [sample[header.index]]
        return Table(below, header.headings, counter=counter, warnings=header.warnings, header=own)
    return Table(iter(_without_margin([*sample, *rows])), counter=counter)


def _without_margin(rows: list[Row]) -> list[Row]:
    """All rows of a table with no header, less the empty columns to their left."""
    starts = (next(place for place, cell in enumerate(cells) if cell) for _, cells in rows)
    margin = min(starts, default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _is_mostly_text(cells: list[str]) -> bool:
    """A wide header may have a few numbers among its names, such as years."""
    numeric = [is_number(cell) for cell in cells[:12]]
    return not any(numeric[1:]) or (len(cells) > 3 and numeric.count(False) > 1)


def _as_header(rows: list[Row], index: int, separator: str) -> Header | None:
    cells = rows[index][1]
    headings = with_neighbour(_headings(cells, separator))
    if not (names_positions(headings) or names_links(headings)):
        return None
    above = [row for row in rows[:index] if not is_marked(row[1])]
    below = [row for row in rows[index + 1 :] if not is_marked(row[1])] or rows[index + 1 :]
    width = usual_width(below)
    if separator == " " and cells[0] == "#" and width == len(cells):
        headings = [heading("#"), *headings]
    is_comment = is_marked(cells) and (cells[0] != "#" or separator == " ")
    if below and (width < 2 or (is_comment and width != len(headings))):
        return None
    if _is_a_link(cells, headings, above, below):
        return None
    return Header(index, headings, _doubts(headings, above, is_comment))


def with_neighbour(headings: list[Heading]) -> list[Heading]:
    """In `node,neighbour` the first name, which elsewhere heads ids, is one end of a link."""
    if names_positions(headings) or names_links(headings):
        return headings
    return [
        replace(each, kind=end) if (end := _ENDS.get(each.key.removesuffix("id"))) else each
        for each in headings
    ]


def _is_a_link(cells: list[str], names: list[Heading], above: list[Row], below: list[Row]) -> bool:
    """Tell a header from a link between nodes that have names such as `u`, `v`, `x` or `tx`."""
    ids = {cell for _, row in below if row != cells for cell in row[:2] if cell}
    if names_positions(names):
        recurs = not ids.isdisjoint(cells[:2])
        return recurs and names_positions(names[:2]) and not any(map(is_number, ids))
    if len(above) > _MOST_TITLES or any(ids.intersection(row[:2]) for _, row in above):
        return True
    ends = [each for each in names if each.kind in ("source", "target")]
    if {each.key for each in ends} >= {"source", "target"}:
        return False
    if ids & {each.text for each in ends}:
        return True
    if any(len(each.key) > 6 or (each.plain and len(each.key) > 1) for each in ends):
        return False
    # What is left is the likes of `u v` and `node1 node2`, which head only ids of another sort.
    if stem := ends[0].text[:-1]:
        return not ids or any(node.startswith(stem) for node in ids)
    return not ids or not all(map(is_number, ids))


def _is_known(name: Heading) -> bool:
    return bool(name.kind or name.id_rank is not None or Column(name.text, "", []).kind)


def _doubts(headings: list[Heading], above: list[Row], is_comment: bool) -> list[str]:
    doubts = []
    if is_comment and not all(map(_is_known, headings)):
        names = ", ".join(each.text for each in headings)
        doubts.append(f"Took the names of the columns from a comment: {names}.")
    if numeric := [str(number) for number, cells in above if sum(map(is_number, cells)) > 1]:
        doubts.append(
            f"Skipped row {name_some(numeric)}: it holds numbers, but stands above the header."
        )
    return doubts


def _headings(cells: list[str], separator: str) -> list[Heading]:
    names = cells[: min(width_of(cells), 1000)]
    if names and is_marked(names) and (names[0] != "#" or separator == " "):
        names[0] = names[0].lstrip("#%/ ").rpartition(":")[2].strip()
        if separator == " ":
            names = [name for name in names if name and not name.endswith(":")]
    if separator != " ":
        return [heading(name) for name in names]
    joined: list[str] = []
    for name in names:
        if joined and name.startswith(("(", "[")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return [heading(name) for name in joined]
