"""Writes the broadcast tree as GraphML."""

from collections.abc import Mapping
from typing import BinaryIO

import networkx as nx

from slotcast.formats.exports.text import visible
from slotcast.formats.networks.network_json import node_attributes
from slotcast.model.events import Rx
from slotcast.model.network import Network


def write_tree(network: Network, covers: Mapping[str, Rx], verdict: str, stream: BinaryIO) -> None:
    """Every node, and an arc to each covered one from the node that first covered it."""
    names = _xml_names(network.ids)
    source = network.ids[network.source]
    slots = {source: 0} | {node: cover.slot for node, cover in covers.items()}
    tree: nx.DiGraph[str] = nx.DiGraph(source=names[source], verdict=verdict)
    for node, attributes in zip(network.ids, node_attributes(network), strict=True):
        when = {"slot": slots[node]} if node in slots else {}
        tree.add_node(names[node], **attributes, covered=node in slots, **when)
    for node, cover in covers.items():
        tree.add_edge(names[cover.sender], names[node], slot=cover.slot, channel=cover.channel)
    nx.write_graphml_xml(tree, stream)


def _xml_names(ids: list[str]) -> dict[str, str]:
    """XML cannot hold most control characters. Spelling them out must not merge two nodes."""
    taken = set(ids)
    names = {}
    for node in ids:
        name = visible(node)
        while name != node and name in taken:
            name += "_"
        taken.add(name)
        names[node] = name
    return names
