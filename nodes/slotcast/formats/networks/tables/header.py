"""Finds a table's header among the titles, comments and data.

`find_header` looks for a row that names positions or the ends of links. Where there is none, the
table may have no header, or one in words that are not known. `settle_header` tells those apart by
how the first rows differ from the rest. A header that is not understood is refused until --columns
says what it means, since its columns could be anything.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from slotcast.formats.networks.options import NO_FIELD, ReadOptions
from slotcast.formats.networks.records.fields import require_stated, unknown_fields
from slotcast.formats.networks.records.roles import (
    MEASURES,
    Heading,
    heading,
    names_links,
    names_positions,
    note_inferred_roles,
    place_of,
    with_roles,
)
from slotcast.formats.networks.tables.table import (
    SAMPLE_ROWS,
    Row,
    Table,
    cells_in,
    is_marked,
    usual_width,
    width_of,
)
from slotcast.formats.networks.values import is_number
from slotcast.support.wording import name_some

_MOST_TITLES = 10
"""More rows than this above the header of a list of links are links themselves."""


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
    headings = with_roles(_headings(cells, separator), None)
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


def _is_a_link(cells: list[str], names: list[Heading], above: list[Row], below: list[Row]) -> bool:
    """Tell a header from a link between nodes that have names such as `u`, `v`, `x` or `tx`."""
    ids = {cell for _, row in below if row != cells for cell in row[:2] if cell}
    if names_positions(names):
        recurs = not ids.isdisjoint(cells[:2])
        return recurs and names_positions(names[:2]) and not any(map(is_number, ids))
    if len(above) > _MOST_TITLES or any(ids.intersection(row[:2]) for _, row in above):
        return True
    ends = [each for each in names if each.role in ("source", "target")]
    if {each.key for each in ends} >= {"source", "target"}:
        return False
    places = [place for place, each in enumerate(names) if each in ends]
    others = [row for row in below if row[1] != cells]
    named = {cell for place in places for cell in cells_in(others, place)}
    if (ids | named) & {each.text for each in ends}:
        return True
    if any(each.role in MEASURES and len(each.key) > 2 for each in names[2:]):
        return False
    if any(len(each.key) > 6 or (each.plain and len(each.key) > 1) for each in ends):
        return False
    # What is left is the likes of `u v` and `node1 node2`, which head only ids of another sort.
    if stem := ends[0].text[:-1]:
        return not ids or any(node.startswith(stem) for node in ids)
    return not ids or not all(map(is_number, ids))


def _doubts(headings: list[Heading], above: list[Row], is_comment: bool) -> list[str]:
    doubts = []
    if is_comment and not all(each.is_known for each in headings):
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


def find_stated_header(table: Table, options: ReadOptions) -> None:
    """Take the first row that has every name of --columns for the header."""
    stated = (options.columns or {}).values()
    names = [name for name in stated if name != NO_FIELD and not name.isdigit()]
    for number, cells in table.sample(comments=True) if names and not table.headings else []:
        headings = _headings(cells, table.separator)
        if all(place_of(name, headings) is not None for name in names):
            table.headings = headings
            table.skip_through(number)
            return


def settle_header(table: Table, options: ReadOptions) -> None:
    """Set the titles aside, and give the fields their roles. Only a bare table is left without."""
    find_stated_header(table, options)
    columns = options.columns
    if table.headings is None:
        table.headings = _unknown_header(table, options)
        if table.headings and not columns and options.format in ("edgelist", "positions"):
            table.warnings.append("Did not know its header, so the columns go by their order.")
            if options.format == "positions":
                table.headings = None
            columns = {"source": "1", "target": "2"}
    if table.headings is None and not options.columns:
        return
    table.headings = with_roles([each.heading for each in table.sample_fields()], columns)
    fields = table.sample_fields()
    require_stated(fields, options)
    if not (names_positions(table.headings) or names_links(table.headings)):
        raise unknown_fields(_lacking(table.headings), fields, options)
    note_inferred_roles(table.headings, table.warnings)


def _lacking(headings: list[Heading]) -> str:
    roles = {each.role for each in headings}
    for pair in ("x", "y"), ("lat", "lon"), ("source", "target"):
        for one, other in pair, pair[::-1]:
            if one in roles:
                return f"it has a column for {one} but none for {other}."
    return "no known name says which fields are positions, or the two ends of a link."


def _unknown_header(table: Table, options: ReadOptions) -> list[Heading] | None:
    """Skip the rows of text above the data. The last is a header if it is as wide as the data."""
    sample = table.sample()
    count = _title_count(sample)
    if count < len(sample) and _stands_apart(table, sample[count:], options):
        count += 1
    titles, width = sample[:count], usual_width(sample[count:])
    comments = [row for row in table.sample(comments=True) if row < sample[0]]
    header = None
    if titles:
        cells = titles[-1][1]
        names = _headings(cells, table.separator)
        fits = len(names) == width or (len(names) > width and table.separator != " ")
        is_named = fits or sum(each.is_known for each in names) > 1
        if is_named and len(names) > 1 and not any(map(is_number, cells)):
            header = names
        table.skip_through(titles[-1][0])
    elif comments:
        # A comment is mostly prose, but may name a quality that the values do not show.
        names = _headings(comments[-1][1], table.separator)
        if len(names) == width and any(each.role in MEASURES for each in names[2:]):
            header = names
    if skipped := [str(number) for number, _ in (titles[:-1] if header else titles)]:
        table.warnings.append(f"Skipped {table.counter} {name_some(skipped)} as a title.")
    return header


def _title_count(rows: list[Row]) -> int:
    """How many rows at the top lack the numbers that the others have, and share no id with them."""
    body = [row for row in rows[1:] if any(map(is_number, row[1][:20]))]
    numeric = [
        column
        for column in range(min(usual_width(body), 20))
        if 2 * sum(map(is_number, cells_in(body, column))) > len(body) > len(rows) / 5
    ]
    for count, (_, cells) in enumerate(rows[:_MOST_TITLES]):
        found = sum(is_number(cells[column]) for column in numeric if column < len(cells))
        is_label = cells[0].endswith(":") and not rows[-1][1][0].endswith(":")
        has_numbers = found > (0 in numeric) or (is_number(cells[0]) and numeric[:1] <= [0])
        # Two names are a link, if the rows below have names there too.
        may_be_link = width_of(cells) > 1 and (not numeric or (len(cells) == 2 <= numeric[0]))
        if not is_label and (has_numbers or may_be_link or _recurs(cells, rows[count + 1 :])):
            return count
    return 0


def _recurs(cells: list[str], below: list[Row]) -> bool:
    ends = set(cells[:2]) - {""}
    return any(not ends.isdisjoint(row[:2]) for _, row in below if row != cells)


def _stands_apart(table: Table, rows: list[Row], options: ReadOptions) -> bool:
    """Whether the first of rows of names is a header. A link would share a node with another."""

    def look(cell: str) -> tuple[bool, ...]:
        return tuple(bool(re.search(kind, cell)) for kind in (r"\d", "[A-Z]", " "))

    (first, cells), below = rows[0], rows[1:]
    if not below or any(map(is_number, cells)) or _recurs(cells, below):
        return False
    looks = {look(cell) for _, row in below for cell in row[:2]}
    is_unlike = any(look(cell) not in looks for cell in cells[:2])
    are_words = all(len(cell) > 1 and not look(cell)[0] for cell in cells[:2])
    # Columns that go by their numbers say that no header is expected.
    if not (is_unlike or (are_words and not options.columns)):
        return False
    everything = table.sample(None, comments=True)
    return not _recurs(cells, [row for row in everything if row[0] > first])
