"""Decides what the rows of a table stand for, and reads them as that.

--format and --columns decide first, and then the header. A bare table is taken for positions if
there is a --range, and otherwise for links, unless its first two columns cannot be nodes.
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


def read_table(table: Table, options: ReadOptions) -> Draft:
    """Read a table as what it holds."""
    if is_network_table(table) and options.format is None:
        return read_network_table(table, options)
    if _is_matrix(table, options):
        return read_matrix(table, options)
    if table.headings is None and not options.columns and not _is_placed(table, options):
        _refuse_other_graphs(table)
    settle_header(table, options)
    if table.headings is None:
        are_links = _unnamed_are_links(table, options)
    else:
        are_links = _named_are_links(table.headings, options)
    _refuse_times(table, options, are_links)
    roles = {each.role for each in table.headings or []}
    if not (are_links or options.columns) and "seq" in roles and roles & {"rssi", "snr"}:
        cause = "its rows have a packet's number and signal, so they seem to be packets, not nodes."
        raise unknown_fields(cause, table.sample_fields(), ReadOptions())
    draft = read_edges(table, options) if are_links else read_positions(table, options)
    draft.used_options.add("columns")
    return draft


def _is_matrix(table: Table, options: ReadOptions) -> bool:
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
    return (has_no_ids or not _is_placed(table, options)) and is_bare_matrix(table)


def _is_placed(table: Table, options: ReadOptions) -> bool:
    """Whether the options say that a bare table holds positions."""
    if options.format in ("edgelist", "positions"):
        return options.format == "positions"
    rows = [cells for _, cells in table.sample()]
    return options.range is not None and any(map(_has_numbers, rows)) and not _have_braces(rows)


def _has_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells[:20])) > 1


def _have_braces(rows: list[list[str]]) -> bool:
    """Whether these are links as NetworkX writes them, with their attributes."""
    return any(cell.startswith("{") for cells in rows for cell in cells[2:3])


def _named_are_links(headings: list[Heading], options: ReadOptions) -> bool:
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
    if _is_placed(table, options):
        return False
    rows, fields = [cells for _, cells in table.sample()], table.sample_fields()
    if options.format == "edgelist" or _have_braces(rows):
        return True
    # Ids are not fractions, and the two ends of a link are of one sort.
    placed = list(filter(_has_numbers, rows))
    named = {cells[0] for cells in placed if not is_number(cells[0]) and is_number(cells[1])}
    if 2 * len(named) > len(rows) or any(is_fraction(c) for cells in placed for c in cells[:2]):
        return False
    if len(fields) > 1 and (doubt := _doubt_of_links(fields, options)):
        raise unknown_fields(f"it has no header, and {doubt}.", fields, options)
    other = " If it holds positions, add --range." if placed else ""
    table.warnings.append(
        f"There is no header. It was read as a list of links: the first two cells of each "
        f"{table.counter} are node ids.{other}"
    )
    return True


def _doubt_of_links(fields: list[Field], options: ReadOptions) -> str | None:
    """What speaks against the first two columns being the ends of links."""
    first, second, *others = fields
    for place, end in enumerate([first, second], 1):
        if end.guess == "rssi" or _mostly(end, _NOT_AN_ID):
            return f"column {place} holds values such as {quoted(end.cells[-1])}, not node ids"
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
    """Timestamps are never nodes, unless --columns says so."""
    fields = table.sample_fields()
    ids = fields[: 1 + are_links]
    if table.headings is not None:
        ids = [each for each in fields if are_links and each.role in ("source", "target")]
    are_alike = len(ids) > 1 and all(_mostly(each, re.compile(r"[\d:]{8}")) for each in ids)
    for each in ids:
        is_clock = _mostly(each, _CLOCK) and each.cells == sorted(each.cells) and not are_alike
        if is_clock and each.is_numeric:  # A log spans months at most, and ids may be anywhere.
            is_clock = each.numbers[-1] < 1.02 * each.numbers[0]
        if (is_clock or _mostly(each, _DATE)) and not (each.heading.stated and options.columns):
            cause = f"the nodes would be times such as {quoted(each.cells[-1])}."
            each.heading = replace(each.heading, role="time", stated=False)
            raise unknown_fields(cause, fields, options)


def _mostly(field: Field, pattern: re.Pattern[str]) -> bool:
    return 2 * sum(1 for cell in field.cells if pattern.match(cell)) > len(field.cells)


_ADJACENCY_PREAMBLE = re.compile(r"#.*\n# GMT \w{3} \w{3} ")
"""How NetworkX starts both kinds of adjacency list, and no edge list."""
_ATTRIBUTES = re.compile(r"""\{(\}|["'])""")
_KEYWORD = re.compile(
    r"(?:gain|noise|link|edge|arc|node|mote|vertex|connect|set|add)s?:?|\W+", re.I
)


def _refuse_other_graphs(table: Table) -> None:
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


_COLUMNS = frozenset({"type", "id", "channel", "source", "target", "value"})
_TEXTS = ("type", "id", "label", "source", "target", "value")
_TYPES = "graph, node, link, interference, radio, noise or measurement"


def is_network_table(table: Table) -> bool:
    """Whether the header is that of such a table."""
    return {each.text.lower() for each in table.headings or []} >= _COLUMNS


def read_network_table(table: Table, options: ReadOptions) -> Draft:
    """The rows give the same attributes as network.json does."""
    names = [each.text for each in table.headings or []]
    listing, graph = Listing(options), dict[str, Any]()
    nodes = set()
    for place, cells in enumerate(zip(*(each.cells for each in table.read(options)), strict=True)):
        row = {
            key: unguarded(cell) if key in _TEXTS or not is_number(cell) else parse(cell)
            for key, cell in zip(map(str.lower, names), cells, strict=False)
            if cell
        }
        if row.get("type") == "node":
            nodes.add(row.get("id"))
        # A spreadsheet may write the end of a link as 1.0, and the same node's id as 1.
        for end in {"source", "target"} & row.keys():
            row[end] = row[end] if row[end] in nodes else whole_ids([str(row[end])])[0]
        with blaming(table.place(place)):
            _add(listing, graph, row)
    listing.warnings += table.warnings
    return replace(listing.finish(graph), format="network")


def _add(listing: Listing, graph: dict[str, Any], row: dict[str, Any]) -> None:
    kind, name, value = row.pop("type", ""), row.get("id"), row.get("value", "")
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
            f"{_TYPES}."
        )
