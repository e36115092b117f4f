"""Finds a table's header among the titles, comments and data.

A mistake here is silent either way. A header that is taken for data adds nodes called `from` and
`to`, and a link that is taken for a header is lost. So the search has two steps.

1. When the table is made, `below_known_header` looks for a row whose names have roles: both
   coordinates, or both ends of a link. Nodes can have such names too, as in `a b` or `u v`, so
   `_is_a_link` compares the row with those around it.
2. Once the table is known not to be a matrix, `settle_header` deals with the rest. The table may
   have no header, or one in words that are not known. Those are told apart by how the first rows
   differ from the others: data has numbers in the same columns, and its ids recur.

A header that is not understood is refused until --columns or --format says what it means, since its
columns could be anything.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice

from slotcast.formats.networks.options import NO_FIELD, ReadOptions
from slotcast.formats.networks.records.fields import require_stated, unknown_fields
from slotcast.formats.networks.records.roles import (
    MEASURES,
    Heading,
    heading,
    index_of_name,
    names_links,
    names_positions,
    note_inferred_roles,
    with_roles,
)
from slotcast.formats.networks.tables.table import (
    SAMPLE_ROWS,
    Row,
    Table,
    cell_text,
    cells_in,
    is_marked,
    usual_width,
    width_of,
)
from slotcast.formats.networks.values import is_number
from slotcast.support.wording import name_some

_MOST_TITLES = 10
"""More rows than this above the header of a list of links are links themselves."""


def below_known_header(rows: list[Row], separator: str) -> Table | None:
    """Return the rows below a header that names positions or links, or None if there is none.

    A comment or a title may use the same words, so a later header above the first numbers can
    replace an earlier one. Any header replaces a comment. One that is no comment also replaces a
    header of positions. A plain header of links stays, since the next row may be the link `a b`.
    """
    found = None
    for index, (_, cells) in enumerate(rows):
        if found is None:
            if _is_mostly_text(cells):
                found = _with_header_at(index, rows, separator)
        elif not is_marked(cells) and any(map(is_number, cells)):
            break
        elif is_marked(found.header[0][1]) or (
            names_positions(found.headings or []) and not is_marked(cells)
        ):
            found = _with_header_at(index, rows, separator) or found
    return found


def table_of(values: Iterable[Iterable[object]], counter: str) -> Table:
    """Return a table of rows that are split into values already, as a workbook's or JSON's are."""
    texts = enumerate((list(map(cell_text, row)) for row in values), 1)
    rows = ((number, cells) for number, cells in texts if any(cells))
    sample = list(islice(rows, SAMPLE_ROWS))
    if table := below_known_header(sample, ""):
        return replace(table, rows=chain(table.rows, rows), counter=counter)
    return Table(iter(_without_margin([*sample, *rows])), counter=counter)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Return the rows without the columns to their left that are empty in all of them."""
    starts = (next(column for column, cell in enumerate(cells) if cell) for _, cells in rows)
    margin = min(starts, default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _is_mostly_text(cells: list[str]) -> bool:
    """Return whether a row could be a header. A wide one may have numbers, such as years."""
    numeric = [is_number(cell) for cell in cells[:12]]
    return not any(numeric[1:]) or (len(cells) > 3 and numeric.count(False) > 1)


def _with_header_at(index: int, rows: list[Row], separator: str) -> Table | None:
    """Return the table below the row at `index`, or None if that row is not a known header.

    The rows below must have at least two columns. A comment must have a name for each of them,
    since prose can mention `x` and `y` too.
    """
    cells = rows[index][1]
    headings = with_roles(_headings(cells, separator), None)
    if not (names_positions(headings) or names_links(headings)):
        return None
    above = [row for row in rows[:index] if not is_marked(row[1])]
    below = [row for row in rows[index + 1 :] if not is_marked(row[1])] or rows[index + 1 :]
    width = usual_width(below)
    # A lone `#` may be the name of a column of row numbers, and not the mark of a comment.
    if separator == " " and cells[0] == "#" and width == len(cells):
        headings = [heading("#"), *headings]
    is_comment = is_marked(cells) and (cells[0] != "#" or separator == " ")
    if below and (width < 2 or (is_comment and width != len(headings))):
        return None
    if _is_a_link(cells, headings, above, below):
        return None
    table = Table(iter(rows[index + 1 :]), headings, separator=separator, header=[rows[index]])
    if is_comment and not all(each.is_known for each in headings):
        names = ", ".join(each.text for each in headings)
        table.warnings.append(f"Took the names of the columns from a comment: {names}.")
    if numeric := [str(number) for number, row in above if sum(map(is_number, row)) > 1]:
        table.warnings.append(
            f"Skipped row {name_some(numeric)}: it holds numbers, but stands above the header."
        )
    return table


def _is_a_link(cells: list[str], names: list[Heading], above: list[Row], below: list[Row]) -> bool:
    """Return whether a row that reads as a header is a link between nodes such as `u` and `v`.

    The first rule that fits decides.
    """
    ids = {cell for _, row in below if row != cells for cell in row[:2] if cell}
    # `x y` is a link only if one of the two recurs below, among ids that are never numbers.
    if names_positions(names):
        recurs = not ids.isdisjoint(cells[:2])
        return recurs and names_positions(names[:2]) and not any(map(is_number, ids))
    # A row in the midst of links is a link.
    if len(above) > _MOST_TITLES or any(ids.intersection(row[:2]) for _, row in above):
        return True
    # `source` and `target` are a header even if they recur, as a node called `source` would.
    ends = [each for each in names if each.role in ("source", "target")]
    if {each.key for each in ends} >= {"source", "target"}:
        return False
    # Any other name that recurs below is a node.
    columns = [column for column, each in enumerate(names) if each in ends]
    others = [row for row in below if row[1] != cells]
    named = {cell for column in columns for cell in cells_in(others, column)}
    if (ids | named) & {each.text for each in ends}:
        return True
    # A measure such as `rssi`, a long name, or a bare word such as `src` shows a header.
    if any(each.role in MEASURES and len(each.key) > 2 for each in names[2:]):
        return False
    if any(len(each.key) > 6 or (each.plain and len(each.key) > 1) for each in ends):
        return False
    # What is left is the likes of `u v` and `node1 node2`, which head only ids of another sort.
    if stem := ends[0].text[:-1]:
        return not ids or any(node.startswith(stem) for node in ids)
    return not ids or not all(map(is_number, ids))


def _headings(cells: list[str], separator: str) -> list[Heading]:
    """Return a row's cells as names, without a comment's mark or a label such as `Columns:`.

    Where spaces separate the cells, a unit in brackets is joined to the name before it.
    """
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
    """If the table has no header yet, take the first row that has every name in --columns."""
    stated = (options.columns or {}).values()
    names = [name for name in stated if name != NO_FIELD and not name.isdigit()]
    if table.headings or not names:
        return
    for number, cells in table.sample(comments=True):
        headings = _headings(cells, table.separator)
        if all(index_of_name(name, headings) is not None for name in names):
            table.headings = headings
            table.skip_through(number)
            return


def settle_header(table: Table, options: ReadOptions) -> None:
    """Set the titles aside, and give the columns their roles. Refuse roles that are not enough.

    Afterwards the headings name positions or links, or else they are None and the table is bare.
    With --format edgelist or positions, an unknown header is skipped and the columns go by order.
    """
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
    """Return the cause for refusing headings that name neither positions nor links."""
    roles = {each.role for each in headings}
    for pair in ("x", "y"), ("lat", "lon"), ("source", "target"):
        for one, other in pair, pair[::-1]:
            if one in roles:
                return f"it has a column for {one} but none for {other}."
    return "no known name says which fields are positions, or the two ends of a link."


def _unknown_header(table: Table, options: ReadOptions) -> list[Heading] | None:
    """Skip the rows of text above the data, and return the names in the last if it is a header.

    It is one if it has no numbers, and is as wide as the data or has two known names. It may be
    wider, since the last columns may be empty, but not where spaces separate the cells: there a
    long row is prose.
    """
    sample = table.sample()
    count = _title_count(sample)
    if count < len(sample) and _stands_apart(table, sample[count:], options):
        count += 1
    titles = sample[:count]
    width = usual_width(sample[count:])
    comments = [row for row in table.sample(comments=True) if row[0] < sample[0][0]]
    header = None
    if titles:
        number, cells = titles[-1]
        names = _headings(cells, table.separator)
        fits = len(names) == width or (len(names) > width and table.separator != " ")
        is_named = fits or sum(each.is_known for each in names) > 1
        if is_named and len(names) > 1 and not any(map(is_number, cells)):
            header = names
        table.skip_through(number)
    elif comments:
        # A comment is mostly prose, but may name a quality that the values do not show.
        names = _headings(comments[-1][1], table.separator)
        if len(names) == width and any(each.role in MEASURES for each in names[2:]):
            header = names
    table.note_skipped(titles[:-1] if header else titles, " as a title")
    return header


def _title_count(rows: list[Row]) -> int:
    """Return how many rows stand above the first that looks like data or shares an id with it.

    If none of the first rows does, nothing sets titles apart from data, and the count is 0.
    """
    numeric = _numeric_columns(rows)
    for count, (_, cells) in enumerate(rows[:_MOST_TITLES]):
        # `Nodes: 54` is a title despite its number, unless the data is written that way too.
        is_label = cells[0].endswith(":") and not rows[-1][1][0].endswith(":")
        if not is_label and (_is_like_data(cells, numeric) or _recurs(cells, rows[count + 1 :])):
            return count
    return 0


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Return the columns in which the data mostly has numbers. There are none if few rows do."""
    body = [row for row in rows[1:] if any(map(is_number, row[1][:20]))]
    if len(body) <= len(rows) / 5:
        return []
    columns = range(min(usual_width(body), 20))
    return [each for each in columns if 2 * sum(map(is_number, cells_in(body, each))) > len(body)]


def _is_like_data(cells: list[str], numeric: list[int]) -> bool:
    """Return whether a row has numbers where the data has them, or may be a link of two names."""
    if not numeric:
        return is_number(cells[0]) or width_of(cells) > 1
    numbers = sum(is_number(cells[column]) for column in numeric if column < len(cells))
    if numeric[0] == 0:
        # Where the data starts with a number, one further on is too little, as in `Floor 2`.
        return is_number(cells[0]) or numbers > 1
    # Two names are a link that lacks its values, if the rows below start with two names too.
    return numbers > 0 or (width_of(cells) == len(cells) == 2 and numeric[0] >= 2)


def _recurs(cells: list[str], below: list[Row]) -> bool:
    """Return whether either of a row's first two cells is among the first two of another row."""
    ends = set(cells[:2]) - {""}
    return any(not ends.isdisjoint(row[:2]) for _, row in below if row != cells)


def _stands_apart(table: Table, rows: list[Row], options: ReadOptions) -> bool:
    """Return whether the first row is a header, where the data too may be nothing but names.

    Of its first two cells, one must be written unlike those below, in digits, capitals or spaces,
    or else both must be words. And neither may recur anywhere in the table, as an end of a link in
    a connected network would. That takes all the rows, so it is checked last.
    """

    def look(cell: str) -> tuple[bool, ...]:
        return tuple(bool(re.search(kind, cell)) for kind in (r"\d", "[A-Z]", " "))

    (first, cells), *below = rows
    if not below or any(map(is_number, cells)) or _recurs(cells, below):
        return False
    looks = {look(cell) for _, row in below for cell in row[:2]}
    is_unlike = any(look(cell) not in looks for cell in cells[:2])
    are_words = all(len(cell) > 1 and not re.search(r"\d", cell) for cell in cells[:2])
    # Columns that go by their numbers say that no header is expected.
    if not (is_unlike or (are_words and not options.columns)):
        return False
    everything = table.sample(None, comments=True)
    return not _recurs(cells, [row for row in everything if row[0] > first])
