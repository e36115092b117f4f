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
            default = key.findtext("default")
            for tag, defaults in self._defaults.items():
                if default is not None and key.get("for", "all") in (tag, "all"):
                    defaults[name] = default

    def attributes(self, element: Element) -> dict[str | None, Any]:
        """Return a graph's, node's or edge's values by name, with yEd's position and label."""
        values = dict(self._defaults[element.tag])
        for data in element.findall("data"):
            values[self._names.get(data.get("key"), data.get("key"))] = data.text
        geometry = element.find("data//Geometry")
        if geometry is not None:
            values["graphics"] = geometry.attrib
        for label in element.iterfind("data//NodeLabel"):
            values["label"] = values.get("label") or " ".join((label.text or "").split())
        return values


def read_graphml(file: File, options: ReadOptions) -> Draft:
    """Read GraphML. Nodes go by `id`, nested graphs are flattened, and yEd's drawing is kept."""
    root = file.xml
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"it has {len(graphs)} <graph> elements. Give a GraphML file with one.")
    if root.find(".//hyperedge") is not None:
        raise InputError("it has a <hyperedge>. Write each link as an <edge>.")
    keys = _Keys(root)
    listing = Listing(options)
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
    if value := element.get(name):
        return value
    raise InputError(f"one <{element.tag}> has no `{name}`. Give it one.")
