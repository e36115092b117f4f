"""Decides whether a table holds positions, links or a matrix, and refuses what only looks so."""

import re

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.roles import Heading, heading, names_links, names_positions
from slotcast.formats.networks.tables.edges import read_edges
from slotcast.formats.networks.tables.matrix import (
    is_bare_matrix,
    is_entry,
    is_labelled_matrix,
    read_matrix,
)
from slotcast.formats.networks.tables.network_table import (
    is_network_table,
    read_network_table,
)
from slotcast.formats.networks.tables.positions import read_positions
from slotcast.formats.networks.tables.table import Row, Table, width_of
from slotcast.formats.networks.values import is_fraction, is_number, parse
from slotcast.support.errors import InputError

_AXES = ("x", "y", "lat", "lon")


def read_table(table: Table, options: ReadOptions, *, workbook: bool = False) -> Draft:
    """--format decides, then the header, then --range. Whatever is left is guessed aloud."""
    if is_network_table(table) and options.format is None:
        return read_network_table(table, options)
    if options.format == "matrix" or (options.format != "positions" and is_labelled_matrix(table)):
        return read_matrix(table, options)
    if table.headings is None:
        doubts = len(table.warnings)
        links = _unnamed_are_links(table, options)
        unplaced = links or (options.range is None and options.format != "positions")
        may_be_matrix = unplaced or (options.format is None and _starts_with_no_ids(table))
        if may_be_matrix and is_bare_matrix(table) and not _ADJACENCY_PREAMBLE.match(table.text):
            del table.warnings[doubts:]
            return read_matrix(table, options)
        if unplaced:
            refuse_other_graphs(table)
    else:
        links = _named_are_links(table, table.headings, options)
    if links:
        return read_edges(table, "xlsx" if workbook else "edgelist", options)
    return read_positions(table, "xlsx" if workbook else "positions", options)


def _named_are_links(table: Table, headings: list[Heading], options: ReadOptions) -> bool:
    links, positions = names_links(headings), names_positions(headings)
    if options.format == "edgelist" and not links:
        raise InputError(
            "its header names positions, not a source and a target. Leave --format out."
        )
    if options.format == "positions" and not positions:
        raise InputError("its header names links, not x and y or lat and lon. Leave --format out.")
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    if links and positions and options.range is None:
        raise InputError(
            "its header names both positions and the ends of links. Add --range to read it as "
            "positions, or --format edgelist to read it as links."
        )
    return links and not positions


def _unnamed_are_links(table: Table, options: ReadOptions) -> bool:
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    sample = table.sample()
    if any(len(cells) > 2 and cells[2].startswith("{") for _, cells in sample):
        return True
    placed = [cells for _, cells in sample if sum(map(is_number, cells[:20])) > 1]
    if placed and options.range is not None:
        return False
    if _has_coordinates(sample, placed) or _has_half_a_header(sample):
        return False
    other = " If it holds positions, add --range." if placed else ""
    table.warnings.append(
        f"There is no header. It was read as a list of links: the first two cells of each "
        f"{table.counter} are node ids.{other}"
    )
    return True


def _starts_with_no_ids(table: Table) -> bool:
    """Whether the first column is only zeros and ones, or is whole numbers with a negative one."""
    values = [parse(cells[0]) for _, cells in table.sample()]
    whole = len(values) > 2 and all(value.is_integer() for value in values)
    return whole and (min(values) < 0 or max(values) <= 1)


def _has_half_a_header(sample: list[Row]) -> bool:
    """Such as `id,x`, where a column of positions has gone missing."""
    names = [heading(cell) for _, cells in sample[:1] for cell in cells[:20]]
    return any(each.key == "id" for each in names) and any(each.kind in _AXES for each in names)


def _has_coordinates(sample: list[Row], placed: list[list[str]]) -> bool:
    """Whether the rows cannot be links: ids are not fractions, and a link's ends are alike."""
    if any(heading(cell).kind in _AXES for _, row in sample[:1] for cell in row):
        return bool(placed) and not all(map(is_number, sample[0][1][2:3]))
    if any(is_fraction(cell) for cells in placed for cell in cells[:2]):
        return True
    named = [cells for cells in placed if not is_number(cells[0]) and is_number(cells[1])]
    return 2 * len({cells[0] for cells in named}) > len(sample)


_ADJACENCY_PREAMBLE = re.compile(r"#.*\n# GMT \w{3} \w{3} ")
"""How NetworkX starts both kinds of adjacency list, and no edge list."""
_ATTRIBUTES = re.compile(r"""\{(\}|["'])""")
_KEYWORD = re.compile(
    r"(?:gain|noise|link|edge|arc|node|mote|vertex|connect|set|add)s?:?|\W+", re.I
)


def refuse_other_graphs(table: Table) -> None:
    """For a table without a header, where nothing says that it holds positions."""
    sample = table.sample()
    rows = [cells[: width_of(cells)] for _, cells in sample]
    if _ADJACENCY_PREAMBLE.match(table.text) or any(
        _ATTRIBUTES.match(cell) for cells in rows for cell in cells[1:2]
    ):
        raise InputError(
            "it looks like an adjacency list. Save it with NetworkX's write_edgelist or "
            "write_graphml instead."
        )
    _refuse_keywords([cells for cells in rows if len(cells) > 1])


def _refuse_keywords(rows: list[list[str]]) -> None:
    """A word on every line, as in `link 1 2` or `a -> b`, would become the hub of a star."""
    body = rows[min(len(rows) // 4, 5) :]
    for column in 0, 1:
        words = {cells[column] for cells in body}
        if not words or not all(words) or any(map(is_number, words)):
            continue
        # Beside a keyword stand two ids of one sort. Beside a true hub stand an id and a value.
        others = [(cells[1 - column], cells[2]) for cells in body if len(cells) > 2]
        numbered = sum(one.isdigit() and other.isdigit() for one, other in others)
        named = sum(not (is_entry(other) or other[:1] == "{") for _, other in others)
        one_word = len(words) == 1 < len(rows) and 2 * (numbered + named) > len(body)
        few_words = len(words) <= 3 and 2 * numbered > len(body) >= 3 * len(words)
        if one_word or few_words or all(map(_KEYWORD.fullmatch, words)):
            raise InputError(
                f"column {column + 1} holds a keyword such as {quoted(min(words))} on every line, "
                "so this is not a list of links. Remove that column; or, if it does name a node, "
                "add a header with source and target."
            )
