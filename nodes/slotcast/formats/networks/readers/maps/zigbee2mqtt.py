"""Reads Zigbee2MQTT's raw network map, wherever in a message or an export it stands."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from slotcast.formats.networks.content import MAX_NESTING
from slotcast.formats.networks.draft import Draft, blaming
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.graphs.dot import read_dot
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_ADDRESS = "ieeeAddr"
_LOGGED_KEY = re.compile(rb'[iI]eeeAddr\\*+"\s*+:')
_NOBODY = ("0x" + "0" * 16, "0x" + "f" * 16)
"""A router reports one of these for a neighbour whose address it does not know."""

JsonObject = dict[str, Any]


def has_map(file: File) -> bool:
    """Return whether a document or a log holds a map."""
    if _drawing(file):
        return True
    if b"eeeAddr" not in file.data:  # This finds both `ieeeAddr` and `sourceIeeeAddr`.
        return False
    if file.syntax == "text":
        return b"links" in file.data and _LOGGED_KEY.search(file.data) is not None
    return any(_maps_in(file.document))


def _drawing(file: File) -> str | None:
    """Return the DOT, if the file is the response to a request for a map of type `graphviz`."""
    data = file.members.get("data", file.members)
    value = data.get("value") if isinstance(data, dict) else None
    return value if isinstance(value, str) and value.startswith("digraph") else None


def _maps_in(document: Any, depth: int = 0) -> Iterator[JsonObject]:
    """Yield every raw map at any depth, also in a payload that is JSON text."""
    if isinstance(document, str) and _ADDRESS in document and document.lstrip()[:1] in "{[":
        with suppress(InputError):
            document = parse_json(document.encode(errors="replace"))
    if isinstance(document, dict) and _is_map(document):
        yield document
    elif isinstance(document, list) and any("parent" in each for each in _devices(document)):
        # The first versions gave one record for each entry of a neighbour table.
        rows = _devices(document)
        yield {"links": [{"source": row, "target": row.get("parent"), **row} for row in rows]}
    elif isinstance(document, dict | list) and depth < MAX_NESTING:
        for inner in document.values() if isinstance(document, dict) else document:
            yield from _maps_in(inner, depth + 1)


def _devices(items: object) -> list[JsonObject]:
    """Return those items of a list that have an IEEE address."""
    listed = items if isinstance(items, list) else []
    return [each for each in listed if isinstance(each, dict) and _ADDRESS in each]


def _is_map(document: JsonObject) -> bool:
    """Return whether it has `links`, and its nodes or its first link go by IEEE address."""
    links = document.get("links")
    if not isinstance(links, list):
        return False
    first = links[0] if links and isinstance(links[0], dict) else {}
    by_address = "sourceIeeeAddr" in first or bool(_devices([first.get("source")]))
    return by_address or any("id" not in node for node in _devices(document.get("nodes")))


def read_zigbee2mqtt(file: File, options: ReadOptions) -> Draft:
    """Read the file's last map. Nodes go by IEEE address, and the coordinator is the source."""
    if drawing := _drawing(file):
        return read_dot(File(drawing.encode(errors="replace"), options), options)
    maps = list(_maps_in(_logged_messages(file.data) if file.syntax == "text" else file.document))
    if not maps:
        raise InputError("it holds no network map. Ask Zigbee2MQTT for one of the type `raw`.")
    nodes = _devices(maps[-1].get("nodes"))
    listing = Listing(options)
    warnings = listing.warnings
    if len(maps) > 1:
        warnings.append(f"It holds {len(maps):,} maps. Read the last.")
    for node in nodes:
        listing.add_node(_address(node), {})
    silent = []
    unknown = 0
    for place, link in enumerate(maps[-1]["links"], 1):
        with blaming(f"link number {place}"):
            ends = [_address(_end(link, side)) for side in ("source", "target")]
        if any(end in _NOBODY for end in ends):
            unknown += 1
            continue
        listing.add_link(ends[0], ends[1], {})
        if link.get("lqi", link.get("linkquality")) in (0, "0"):
            silent.append(" to ".join(ends))
    warnings.append(
        "LQI is not a delivery ratio, so it was not used. Every neighbour that a device reports is "
        "a link that works both ways."
    )
    if silent:
        warnings.append(
            f"Kept {counted(len(silent), 'link')} with an LQI of 0, which may be stale: "
            f"{name_some(silent, 4)}."
        )
    if unknown:
        warnings.append(f"Left out {counted(unknown, 'link')} to a neighbour with no address.")
    if failed := [_address(node) for node in nodes if "lqi" in str(node.get("failed"))]:
        warnings.append(f"Links may be missing, since {name_some(failed)} did not answer the scan.")
    coordinators = [_address(node) for node in nodes if node.get("type") == "Coordinator"]
    return listing.finish({"source": next(iter(coordinators), None)})


def _end(link: object, side: str) -> object:
    """Return a link's source or target, as an address or as a device that has one."""
    end = link.get(f"{side}IeeeAddr") or link.get(side) if isinstance(link, dict) else None
    if end is None:
        raise InputError(f"it has no {side}. Ask Zigbee2MQTT for the map again.")
    return end


def _address(device: object) -> str:
    return node_id(device.get(_ADDRESS) if isinstance(device, dict) else device).lower()


def _logged_messages(log: bytes) -> list[Any]:
    """Return the messages with maps in a log or the output of `mosquitto_sub -v`.

    Each is the JSON within one line. If no line has a map, the whole text is tried as one message.
    """
    numbered = enumerate(log.splitlines())
    lines = [(number, line) for number, line in numbered if b"eeeAddr" in line and b"links" in line]

    messages = []
    for number, text in lines or [(log.count(b"\n", 0, log.find(b"{")), log)]:
        with blaming(f"the message from line {number + 1}"):
            messages.append(parse_json(text[text.find(b"{") : text.rfind(b"}") + 1]))
    return messages
