"""Reads the table that `convert --to csv` writes, in which a row's `type` says what it is."""

from dataclasses import replace
from typing import Any

from slotcast.formats.exports.text import unguarded
from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.tables.table import Table
from slotcast.formats.networks.values import is_number, number, parse, whole_ids
from slotcast.support.errors import InputError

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
