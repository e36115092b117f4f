"""Decides what the rows of a table stand for, and reads them as that.

`read_table` asks these questions in turn:

1. Is it Slotcast's own table, with a row for each node, link and setting? That is read here.
2. Is it a matrix? This comes before the header is settled, since labels look like a header.
3. Does a header, or --columns, name positions or links? If it names both, --range or --format must
   choose.
4. If the table is bare, do --format, --range or the first two columns show positions? If not, it is
   a list of links.

Almost any text can be read as a list of links, with the first two words of each line as nodes, and
would give a network that is nonsense. So much of this module refuses what only looks like such a
list: adjacency lists, lines with a keyword, and logs that start with a time.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from slotcast.formats.exports.text import unguarded
from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, unknown_fields
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.records.roles import Heading, names_links, names_positions
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.tables.edges import read_edges
from slotcast.formats.networks.tables.header import settle_header
from slotcast.formats.networks.tables.matrix import (
    is_bare_matrix,
    is_entry,
    is_labelled_matrix,
    read_matrix,
)
from slotcast.formats.networks.tables.positions import read_positions
from slotcast.formats.networks.tables.table import Table, width_of
from slotcast.formats.networks.values import is_fraction, is_number, number, parse, whole_ids
from slotcast.support.errors import InputError

_DATE = re.compile(r"\[?(?:20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]20\d\d)(?![\d.])")
_CLOCK = re.compile(r"\[?(?:\d\d?:\d\d:\d\d|1\d{9}(?:\d{3})*)(?:[.,]\d+)?\]?$")
"""A time of day or of Unix. A node's address may look the same, but then so do both ends."""
_NOT_AN_ID = re.compile(r"[a-z]+:$|.*\w=[-\w]|[(\[][^)\]]*$|[^(\[]*[)\]]$")
"""A word of a log, such as `node:` or `rssi=-70`, or half of something in brackets."""
_ADJACENCY_PREAMBLE = re.compile(r"#.*\n# GMT \w{3} \w{3} ")
"""How NetworkX starts both kinds of adjacency list, and no edge list."""
_ATTRIBUTES = re.compile(r"""\{(\}|["'])""")
"""The start of NetworkX's attributes. Only an adjacency list has them in the second cell."""
_KEYWORD = re.compile(r"(gain|noise|link|edge|arc|node|mote|vertex|connect|set|add)s?:?|\W+", re.I)
"""A word that says what a line is, or a sign such as `->`."""
_OWN_COLUMNS = frozenset({"type", "id", "channel", "source", "target", "value"})
"""The columns that mark the table which `convert --to csv` writes."""
_OWN_TEXTS = ("type", "id", "label", "source", "target", "value")
"""Its columns whose cells stay text, even if they look like numbers."""


def read_table(table: Table, options: ReadOptions) -> Draft:
    """Read a table as a whole network, a matrix, a list of links or positions."""
    names = [each.text.lower() for each in table.headings or []]
    if _OWN_COLUMNS.issubset(names) and options.format is None:
        return _read_own_table(table, names, options)
    if _is_matrix(table, options):
        return read_matrix(table, options)
    if (
        table.headings is None
        and not options.columns
        and not _options_say_positions(table, options)
    ):
        _refuse_other_graphs(table)
    settle_header(table, options)
    if table.headings is None:
        are_links = _unnamed_are_links(table, options)
    else:
        are_links = _named_are_links(table.headings, options)
    _refuse_times(table, options, are_links)
    draft = read_edges(table, options) if are_links else read_positions(table, options)
    draft.used_options.add("columns")
    return draft


def _is_matrix(table: Table, options: ReadOptions) -> bool:
    """Return whether to read the table as a matrix.

    Labels on both sides are proof, even against a header. Without them a square of numbers could be
    positions, so --range wins unless the first column speaks against that.
    """
    if options.format in ("matrix", "positions") or options.columns:
        return options.format == "matrix"
    if is_labelled_matrix(table):
        return True
    if table.headings is not None or _ADJACENCY_PREAMBLE.match(table.text):
        return False
    # Positions start with an id or an x, which are not only zeros and ones, or whole and negative.
    firsts = [parse(cells[0]) for _, cells in table.sample()]
    whole = len(firsts) > 2 and all(value.is_integer() for value in firsts)
    has_no_ids = whole and (min(firsts) < 0 or max(firsts) <= 1)
    return (has_no_ids or not _options_say_positions(table, options)) and is_bare_matrix(table)


def _options_say_positions(table: Table, options: ReadOptions) -> bool:
    """Return whether --format, or --range with rows of numbers, shows positions in a bare table."""
    if options.format in ("edgelist", "positions"):
        return options.format == "positions"
    rows = [cells for _, cells in table.sample()]
    return options.range is not None and any(map(_has_two_numbers, rows)) and not _have_braces(rows)


def _has_two_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells[:20])) > 1


def _have_braces(rows: list[list[str]]) -> bool:
    """Return whether these are links as NetworkX writes them, with their attributes."""
    return any(cell.startswith("{") for cells in rows for cell in cells[2:3])


def _named_are_links(headings: list[Heading], options: ReadOptions) -> bool:
    """Return whether a table with a header holds links. Refuse a --format that contradicts it."""
    links, positions = names_links(headings), names_positions(headings)
    if options.format == "edgelist" and not links:
        raise InputError("it names positions, not a source and a target. Leave --format out.")
    if options.format == "positions" and not positions:
        raise InputError("it names links, not x and y or lat and lon. Leave --format out.")
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    if links and positions and options.range is None:
        raise InputError(
            "it names both positions and the ends of links. Add --range to read it as positions, "
            "or --format edgelist to read it as links."
        )
    return links and not positions


def _unnamed_are_links(table: Table, options: ReadOptions) -> bool:
    """Return whether a bare table holds links and not positions. Refuse it if it seems neither."""
    if _options_say_positions(table, options):
        return False
    rows = [cells for _, cells in table.sample()]
    if options.format == "edgelist" or _have_braces(rows):
        return True
    # Ids are not fractions, and the two ends of a link are of one sort.
    placed = list(filter(_has_two_numbers, rows))
    named = {cells[0] for cells in placed if not is_number(cells[0]) and is_number(cells[1])}
    if 2 * len(named) > len(rows) or any(is_fraction(c) for cells in placed for c in cells[:2]):
        return False
    fields = table.sample_fields()
    doubt = _doubt_of_links(fields, options) if len(fields) > 1 else None
    if doubt:
        raise unknown_fields(f"it has no header, and {doubt}.", fields, options)
    other = " If it holds positions, add --range." if placed else ""
    table.warnings.append(
        f"There is no header. It was read as a list of links: the first two cells of each "
        f"{table.counter} are node ids.{other}"
    )
    return True


def _doubt_of_links(fields: list[Field], options: ReadOptions) -> str | None:
    """Return what speaks against the first two columns being the ends of links, or None."""
    first, second, *others = fields
    for column, end in enumerate([first, second], 1):
        if end.guess == "rssi" or _mostly(end, _NOT_AN_ID):
            return f"column {column} holds values such as {quoted(end.cells[-1])}, not node ids"
    # In most lists of links some node stands in both columns. If none does, more is asked.
    if set(first.cells).isdisjoint(second.cells):
        if options.range is not None:
            return "--range needs positions, which it does not seem to hold"
        rises = first.is_numeric and (np.diff(np.nan_to_num(first.values)) >= 0).all()
        later_ends = others and len(set(second.cells) & set(others[0].cells)) > 1
        # Many nodes that each link to one hub would rise too.
        is_wide = len(others) > 1 and len(first.cells) > 9 and len(set(second.cells)) > 1
        if rises and len({*first.cells}) > len(first.cells) / 2 and (later_ends or is_wide):
            return "its first column counts up, as times do and the ends of links do not"
    repeats = len(first.cells) > 2 * len(set(zip(first.cells, second.cells, strict=True)))
    if repeats and any(each.guess == "rssi" for each in others) and others[1:]:
        return "it repeats its pairs with a signal strength, as a log of packets does"
    return None


def _refuse_times(table: Table, options: ReadOptions, are_links: bool) -> None:
    """Refuse timestamps in the columns that would be nodes, unless --columns states them.

    Dates are plain to see. Clock times and Unix times could be addresses, so they count only if
    they are in order, and the other end of the link does not look the same.
    """
    fields = table.sample_fields()
    ids = fields[:2] if are_links else fields[:1]
    if table.headings is not None:
        ids = [each for each in fields if are_links and each.role in ("source", "target")]
    are_alike = len(ids) > 1 and all(_mostly(each, re.compile(r"[\d:]{8}")) for each in ids)
    for each in ids:
        is_clock = _mostly(each, _CLOCK) and each.cells == sorted(each.cells) and not are_alike
        if is_clock and each.is_numeric:  # A log spans months at most, and ids may be anywhere.
            is_clock = each.numbers[-1] < 1.02 * each.numbers[0]
        if (is_clock or _mostly(each, _DATE)) and not (each.heading.stated and options.columns):
            cause = f"the nodes would be times such as {quoted(each.cells[-1])}."
            # With this role, the refusal will not suggest the same column as an end.
            each.heading = replace(each.heading, role="time", stated=False)
            raise unknown_fields(cause, fields, options)


def _mostly(field: Field, pattern: re.Pattern[str]) -> bool:
    return 2 * sum(1 for cell in field.cells if pattern.match(cell)) > len(field.cells)


def _refuse_other_graphs(table: Table) -> None:
    """Refuse a bare table that is a graph in another notation than one link a row."""
    rows = [cells[: width_of(cells)] for _, cells in table.sample()]
    has_attributes = any(len(cells) > 1 and _ATTRIBUTES.match(cells[1]) for cells in rows)
    if _ADJACENCY_PREAMBLE.match(table.text) or has_attributes:
        raise InputError(
            "it looks like an adjacency list. Save it with NetworkX's write_edgelist or "
            "write_graphml instead."
        )
    _refuse_keywords([cells for cells in rows if len(cells) > 1])


def _refuse_keywords(rows: list[list[str]]) -> None:
    """Refuse a word on every line, as in `link 1 2` or `a -> b`, which would become a hub.

    A column holds keywords if all its words are known ones. It also does if it has one word beside
    two ids, or up to three recurring words beside two whole numbers. The first few rows may be
    titles, and are not looked at.
    """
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


def _read_own_table(table: Table, names: list[str], options: ReadOptions) -> Draft:
    """Read Slotcast's own table, whose rows give the same attributes as network.json does."""
    listing = Listing(options)
    graph: dict[str, Any] = {}
    nodes = set()
    for index, cells in enumerate(zip(*(each.cells for each in table.read(options)), strict=True)):
        row = {
            key: unguarded(cell) if key in _OWN_TEXTS or not is_number(cell) else parse(cell)
            for key, cell in zip(names, cells, strict=False)
            if cell
        }
        if row.get("type") == "node":
            nodes.add(row.get("id"))
        # A spreadsheet may write the end of a link as 1.0, and the same node's id as 1.
        for end in {"source", "target"} & row.keys():
            row[end] = row[end] if row[end] in nodes else whole_ids([str(row[end])])[0]
        with blaming(table.place(index)):
            _add_own_row(listing, graph, row)
    listing.warnings += table.warnings
    return replace(listing.finish(graph), format="network")


def _add_own_row(listing: Listing, graph: dict[str, Any], row: dict[str, Any]) -> None:
    """Add a row of Slotcast's own table to the listing, or to the graph's attributes."""
    kind = row.pop("type", "")
    name, value = row.get("id"), row.get("value", "")
    ends = row.get("source"), row.get("target")
    if kind == "node":
        listing.add_node(name, row)
    elif kind == "link":
        listing.add_link(*ends, row)
    elif kind == "interference":
        graph.setdefault("interference", []).append(ends)
    elif kind == "graph" and name in ("source", "channel_set"):
        graph[name] = value
    elif kind == "graph" and name in ("format", "channels", "range"):
        graph[name] = number(parse(value), "range")
    elif kind == "radio" and name not in (None, "pairs", "noise_floors"):
        graph.setdefault("radio", {})[name] = parse_json(value.encode())
    elif kind == "noise":
        graph.setdefault("radio", {}).setdefault("noise_floors", {})[name] = row.get("rssi")
    elif kind == "measurement":
        channel = int(number(row["channel"], "channel")) if "channel" in row else None
        pair = [*ends, channel, row.get("pdr"), row.get("rssi")]
        graph.setdefault("radio", {}).setdefault("pairs", []).append(pair)
    else:
        raise InputError(
            f"a {quoted(kind)} row with the id {quoted(name)} means nothing. Its type must be "
            "graph, node, link, interference, radio, noise or measurement."
        )
