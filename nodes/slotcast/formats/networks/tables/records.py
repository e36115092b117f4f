"""Reads a JSON list of records, such as FIT IoT-LAB's, as a position table."""

from typing import Any

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.tables.columns import heading, names_positions
from slotcast.formats.networks.tables.positions import read_positions
from slotcast.formats.networks.tables.table import Table, cell_text
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_HOLDERS = ("position", "pos", "location", "coordinates")


def read_records(items: list[Any], options: ReadOptions) -> Draft:
    """Each record is a node, or a site with its own list of `nodes`."""
    records = [_flat(record, place) for place, record in enumerate(_nodes(items), 1)]
    require_few_nodes(len(records))
    if not records:
        raise InputError("its list of nodes is empty. Check that it is the right file.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    known = [key for key in keys if heading(key).kind or heading(key).id_rank is not None]
    headings = [heading(key) for key in known]
    if not names_positions(headings):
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


def _nodes(items: list[Any]) -> list[Any]:
    if all(isinstance(item, dict) and isinstance(item.get("nodes"), list) for item in items):
        return [node for site in items for node in site["nodes"]]
    return items


def _flat(record: object, place: int) -> dict[str, Any]:
    if not isinstance(record, dict):
        raise InputError(
            f"item {place}: {quoted(record)} is not a node. Make it an object with x and y."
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
