"""Reads a JSON list of records, such as FIT IoT-LAB's, as a table of positions or links."""

from typing import Any

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.roles import Heading, heading, names_links, names_positions
from slotcast.formats.networks.tables.edges import read_edges
from slotcast.formats.networks.tables.header import table_of, with_neighbour
from slotcast.formats.networks.tables.meaning import read_table
from slotcast.formats.networks.tables.positions import read_positions
from slotcast.formats.networks.tables.table import Table, cell_text
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_HOLDERS = ("position", "pos", "location", "coordinates")
_MOST_KEYS = 100


def read_records(items: list[Any], options: ReadOptions) -> Draft:
    """Each record is a node, a site with its own list of `nodes`, a link, or a row of cells."""
    if items and all(isinstance(item, list) for item in items):
        return _read_rows(items, options)
    records = [_flat(record, place) for place, record in enumerate(_nodes(items), 1)]
    if not records:
        raise InputError("its list of nodes is empty. Check that it is the right file.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    known = [key for key in keys if heading(key).kind or heading(key).id_rank is not None]
    headings = [heading(key) for key in known]
    may_be_links = options.format == "edgelist" or not (options.format or names_positions(headings))
    if may_be_links and names_links(ends := with_neighbour([heading(key) for key in keys])):
        return _read_links(records, keys, ends, options)
    require_few_nodes(len(records))
    if not names_positions(headings) or options.format == "edgelist":
        raise InputError(
            "it has no list of links, and its nodes have no x and y, or lat and lon, only "
            f"{name_some([quoted(key) for key in keys]) or 'nothing'}. Add links or positions."
        )
    rows = (
        (place, [_text(record.get(key)) for key in known])
        for place, record in enumerate(records, 1)
    )
    name = "iotlab" if "network_address" in keys or options.format == "iotlab" else "positions"
    return read_positions(Table(rows, headings, counter="item"), name, options)


def _read_links(
    records: list[dict[str, Any]], keys: list[str], headings: list[Heading], options: ReadOptions
) -> Draft:
    if len(keys) > _MOST_KEYS:
        raise InputError(f"its links have more than {_MOST_KEYS} keys. Keep those that matter.")
    rows = (
        (place, [_text(_named(record.get(key))) for key in keys])
        for place, record in enumerate(records, 1)
    )
    return read_edges(Table(rows, headings, counter="item"), "edgelist", options)


def _named(value: object) -> object:
    """D3 and others put the whole node where its id would be."""
    return value.get("id", value.get("name")) if isinstance(value, dict) else value


def _read_rows(items: list[list[Any]], options: ReadOptions) -> Draft:
    """Lists such as `[[1, 2], [2, 3]]` are read as the lines of a text file would be."""
    rows = [(place, list(map(_text, item))) for place, item in enumerate(items, 1)]
    return read_table(table_of((row for row in rows if any(row[1])), "item"), options)


def _nodes(items: list[Any]) -> list[Any]:
    if all(isinstance(item, dict) and isinstance(item.get("nodes"), list) for item in items):
        return [node for site in items for node in site["nodes"]]
    return items


def _flat(record: object, place: int) -> dict[str, Any]:
    if not isinstance(record, dict):
        raise InputError(
            f"item {place}: {quoted(record)} is not a node or a link. Make it an object with "
            "x and y, or with from and to."
        )
    flat = dict(record)
    for holder in _HOLDERS:
        if isinstance(inner := record.get(holder), dict):
            flat = inner | flat
        elif isinstance(inner, list) and holder.startswith("pos"):
            flat = dict(zip("xyz", inner, strict=False)) | flat
    return flat


def _text(value: object) -> str:
    text = cell_text(value)
    return text if text.isascii() else node_id(text)
