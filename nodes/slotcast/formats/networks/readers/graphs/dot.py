"""Reads Graphviz's DOT, also as OLSR, batman-adv and Zigbee2MQTT draw their networks in it."""

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.dot_tree import Attributes, Edge, parse_dot
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import is_number
from slotcast.support.wording import counted

_DRAWING = frozenset({"penwidth", "arrowsize", "fontsize", "labelfontsize", "len", "minlen"})
"""Numbers that are never a link's quality."""
_ANNOUNCEMENTS = ("HNA", "TT")
"""The labels with which OLSR and batman-adv hang a subnet or a client on a router."""


def read_dot(file: File, options: ReadOptions) -> Draft:
    """Nodes go by their names. Subgraphs are flattened, and ports and labels are dropped."""
    graph, listing = parse_dot(file.text), Listing(options)
    links, announced = _radio_links(graph.edges, listing.warnings)
    stated = {key: graph.attributes.get(key) or None for key in ("source", "channels", "range")}
    for node, attributes in graph.nodes.items():
        if node not in announced:
            listing.add_node(node, _meaningful(attributes))
        if _is_coordinator(attributes.get("label", "")):
            stated["source"] = stated["source"] or node
    for tail, head, attributes in links:
        direction = attributes.get("dir")
        directed = graph.directed and direction not in ("both", "none")
        ends = (head, tail) if direction == "back" else (tail, head)
        listing.add_link(*ends, _meaningful(attributes), directed=directed)
    draft = listing.finish(stated)
    labels = (link.attributes.get("label", "").rstrip("%") for link in links)
    if "quality" not in draft.used_options and any(map(is_number, labels)):
        draft.warnings.append(
            "Did not use the numbers in the edges' labels. If they say how good a link is, give "
            "--quality pdr, percent or rssi."
        )
    return draft


def _meaningful(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if value and name not in _DRAWING}


def _is_coordinator(label: str) -> bool:
    """Whether this is the record by which Zigbee2MQTT shows its coordinator."""
    return "|" in label and "Coordinator" in label.strip("{}").split("|")


def _radio_links(edges: list[Edge], warnings: list[str]) -> tuple[list[Edge], set[str]]:
    """The edges that stand for links, and the nodes that are only announced."""
    shown = [edge for edge in edges if "invis" not in edge.attributes.get("style", "")]
    if len(shown) < len(edges):
        hidden = counted(len(edges) - len(shown), "invisible edge")
        warnings.append(f"Left out {hidden}, as part of the layout.")
    links = [edge for edge in shown if edge.attributes.get("label") not in _ANNOUNCEMENTS]
    announced = {edge.head for edge in shown if edge.attributes.get("label") in _ANNOUNCEMENTS}
    if announced:
        warnings.append(
            f"Left out {counted(len(shown) - len(links), 'edge')} labelled HNA or TT, and the "
            "subnets or clients at their ends."
        )
    return links, announced - {end for link in links for end in (link.tail, link.head)}
