"""Reads GraphML.

NetworkX's reader merges repeated nodes and adds undeclared ones without a word, and refuses a mix
of directed and undirected edges, so the elements are read here.
"""

from typing import Any
from xml.etree.ElementTree import Element

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.file import File
from slotcast.support.errors import InputError


class _Keys:
    """The names and defaults that the <key> elements declare."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str | None, str | None] = {}
        self._defaults: dict[str, dict[str | None, Any]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.findall("key"):
            name = self._names[key.get("id")] = key.get("attr.name", key.get("id"))
            if (default := key.findtext("default")) is not None:
                for tag, defaults in self._defaults.items():
                    if key.get("for", "all") in (tag, "all"):
                        defaults[name] = default

    def attributes(self, element: Element) -> dict[str | None, Any]:
        values = dict(self._defaults[element.tag])
        for data in element.findall("data"):
            values[self._names.get(data.get("key"), data.get("key"))] = data.text
        if (geometry := element.find("data//Geometry")) is not None:
            values["graphics"] = geometry.attrib
        for label in element.iterfind("data//NodeLabel"):
            values["label"] = values.get("label") or " ".join((label.text or "").split())
        return values


def read_graphml(file: File, options: ReadOptions) -> Draft:
    """Nodes go by their `id`. Nested graphs are flattened, and yEd's drawing is kept."""
    root = file.xml
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"it has {len(graphs)} <graph> elements. Give a GraphML file with one.")
    if root.find(".//hyperedge") is not None:
        raise InputError("it has a <hyperedge>. Write each link as an <edge>.")
    keys, listing = _Keys(root), Listing(options)
    ends = {edge.get(end) for edge in root.iter("edge") for end in ("source", "target")}
    groups = 0
    for graph in root.iter("graph"):
        for node in graph.findall("node"):
            if node.find("graph") is not None and node.get("id") not in ends:
                groups += 1
            else:
                listing.add_node(_required(node, "id"), keys.attributes(node))
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        for edge in graph.findall("edge"):
            source, target = _required(edge, "source"), _required(edge, "target")
            directed = edge.get("directed", default) in ("true", "1")
            listing.add_link(source, target, keys.attributes(edge), directed=directed)
    if groups:
        listing.warnings.append(f"Left out nodes that only group others: {groups:,}.")
    drawn = root.find(".//NodeLabel") is not None
    return listing.finish(keys.attributes(graphs[0]), labelled=drawn)


def _required(element: Element, name: str) -> str:
    if not (value := element.get(name)):
        raise InputError(f"one <{element.tag}> has no `{name}`. Give it one.")
    return value
