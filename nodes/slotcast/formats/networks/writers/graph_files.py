"""Writes a network as GraphML, GeoJSON or one CSV table, with the attributes of network.json."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, BinaryIO
from xml.sax.saxutils import escape, quoteattr

import msgspec

from slotcast.formats.exports.text import write_rows
from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.network_json import graph_attributes, node_attributes
from slotcast.model.networks.network import Network
from slotcast.support.errors import InputError

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_GRAPHML_TYPES = {
    **dict.fromkeys(["format", "channels", "channel"], "int"),
    **dict.fromkeys(["range", "x", "y", "z", "lon", "lat", "pdr"], "double"),
}
_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["plane",UNIT["metre",1]]'}}
"""The `crs` by which GeoJSON says that its positions are not degrees."""
_LOST_IN_CSV = re.compile(r'[\x00-\x1f\u200b\u2060\ufeff]|^\s|\s$|" +,')
"""Matches what the reader of tables drops, or takes for layout."""


def link_attributes(network: Network) -> Iterator[dict[str, Any]]:
    """Yield what network.json holds for each link."""
    ratios = [math.nan] * len(network.links) if network.pdr is None else network.pdr.tolist()
    for (u, v), pdr in zip(network.links.array.tolist(), ratios, strict=True):
        ends = {"source": network.ids[u], "target": network.ids[v]}
        yield ends if math.isnan(pdr) else {**ends, "pdr": pdr}


def _refuse_lost_text(network: Network, lost: re.Pattern[str], format: str) -> None:
    """Refuse an id or a label that would not be read back as it is."""
    for text in [*network.ids, *network.labels.values()]:
        if lost.search(text):
            raise InputError(
                f"{format} cannot hold the id or label {quoted(text)} as it is. Rename that node, "
                "or give --to geojson."
            )


def write_graphml(network: Network, stream: BinaryIO) -> list[str]:
    """Write GraphML. It has no nested values, so interference pairs and the radio are JSON text."""
    _refuse_lost_text(network, _NOT_XML, "GraphML")
    stream.writelines(f"{line}\n".encode() for line in _graphml_lines(network))
    return []


def _graphml_lines(network: Network) -> Iterator[str]:
    graph = graph_attributes(network)
    nodes = list(node_attributes(network))
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for owner, names in [
        ("graph", list(graph)),
        ("node", list(dict.fromkeys(name for _, values in nodes for name in values))),
        ("edge", [] if network.pdr is None else ["pdr"]),
    ]:
        for name in names:
            kind = _GRAPHML_TYPES.get(name, "string")
            yield f'  <key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
    yield '  <graph edgedefault="undirected">'
    yield f"    {_data(graph)}"
    for node, values in nodes:
        yield f"    <node id={quoteattr(node)}>{_data(values)}</node>"
    for link in link_attributes(network):
        source, target = quoteattr(link.pop("source")), quoteattr(link.pop("target"))
        yield f"    <edge source={source} target={target}>{_data(link)}</edge>"
    yield "  </graph>\n</graphml>"


def _data(values: Mapping[str, Any]) -> str:
    """Return a <data> element for each value."""
    texts = (value if isinstance(value, str) else json.dumps(value) for value in values.values())
    escaped = (escape(text, {"\r": "&#13;"}) for text in texts)
    return "".join(map('<data key="{}">{}</data>'.format, values, escaped))


def write_geojson(network: Network, stream: BinaryIO) -> list[str]:
    """Write GeoJSON, and return what the user should be told.

    The attributes of the network as a whole stand under `graph`, as in network.json.
    """
    on_plane = network.positions is not None and not network.geographic
    head: dict[str, Any] = {"type": "FeatureCollection", "graph": graph_attributes(network)}
    if on_plane:
        head["crs"] = _PLANE
    stream.write(msgspec.json.encode(head)[:-1] + b',\n"features":[')
    for place, feature in enumerate(_features(network)):
        stream.write((b",\n" if place else b"\n") + msgspec.json.encode(feature))
    stream.write(b"\n]}\n")
    if on_plane:
        return ["The positions are x and y, not degrees, so a map will not show them in place."]
    if network.positions is None:
        return ["There are no positions, so a map will show nothing."]
    return []


def _features(network: Network) -> Iterator[dict[str, Any]]:
    """Yield a point for each node and a line for each link, with no geometry if unplaced."""
    places = {}
    for node, values in node_attributes(network):
        place = [values.pop(axis) for axis in ("lon", "lat", "x", "y", "z") if axis in values]
        places[node] = place
        yield {"id": node} | _feature("Point", place, {"id": node, **values})
    for link in link_attributes(network):
        ends = [places[link["source"]], places[link["target"]]]
        yield _feature("LineString", ends if all(ends) else [], link)


def _feature(kind: str, coordinates: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def write_network_table(network: Network, stream: BinaryIO) -> list[str]:
    """Write one CSV table, in which the column `type` says what each row is."""
    _refuse_lost_text(network, _LOST_IN_CSV, "CSV")
    nodes = list(node_attributes(network))
    names = ["type", "id", *dict.fromkeys(name for _, values in nodes for name in values)]
    qualities = ["pdr"] if network.measurements is None else ["pdr", "rssi"]
    names += ["source", "target", *qualities, "value"]
    rows = ([row.get(name) for name in names] for row in _table_rows(network, nodes))
    write_rows(stream, chain([names], rows))
    return []


def _table_rows(network: Network, nodes: list[tuple[str, Any]]) -> Iterator[dict[str, Any]]:
    graph = graph_attributes(network)
    interference, radio = graph.pop("interference", []), graph.pop("radio", {})
    floors, pairs = radio.pop("noise_floors", {}), radio.pop("pairs", [])
    for name, value in graph.items():
        yield {"type": "graph", "id": name, "value": value}
    for node, values in nodes:
        yield {"type": "node", "id": node, **values}
    for link in link_attributes(network):
        yield {"type": "link", **link}
    for source, target in interference:
        yield {"type": "interference", "source": source, "target": target}
    for name, value in radio.items():
        yield {"type": "radio", "id": name, "value": json.dumps(value)}
    for node, floor in floors.items():
        yield {"type": "noise", "id": node, "rssi": floor}
    for pair in pairs:
        values = dict(zip(["source", "target", "channel", "pdr", "rssi"], pair, strict=True))
        yield {"type": "measurement", **values}
