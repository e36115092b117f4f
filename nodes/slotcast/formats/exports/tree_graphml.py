"""Writes the broadcast tree as GraphML."""

from collections.abc import Mapping
from typing import BinaryIO

import networkx as nx

from slotcast.formats.exports.tables import NodeResults
from slotcast.formats.exports.text import as_json, visible
from slotcast.formats.networks.network_json import node_attributes
from slotcast.model.events import Rx
from slotcast.model.networks.network import Network


def write_tree(
    network: Network, firsts: Mapping[str, Rx], results: NodeResults, verdict: str, stream: BinaryIO
) -> None:
    """Write every node as it ended, and an arc for each node's first reception of the message.

    `firsts` has those receptions. A node that restarts can be covered again by its own child, so
    later receptions get no arc. An arc is `lapsed` if its node's final cover is not that reception.
    """
    names = _xml_names(network.ids)
    slots = results.covered_in
    tree: nx.DiGraph[str] = nx.DiGraph(source=names[network.ids[network.source]], verdict=verdict)
    for node, attributes in node_attributes(network):
        attributes["covered"] = node in slots
        if node in slots:
            attributes["slot"] = slots[node]
        if node in results.outputs:
            attributes["output"] = _xml_json(results.outputs[node])
        if node in results.energy:
            attributes["charge"] = float(results.energy[node].charge)
        tree.add_node(names[node], **attributes)
    for node, cover in firsts.items():
        ends = names[cover.sender], names[node]
        tree.add_edge(*ends, slot=cover.slot, channel=cover.channel)
        if slots.get(node) != cover.slot:
            tree.edges[ends]["lapsed"] = True
    nx.write_graphml_xml(tree, stream)


def _xml_json(value: object) -> str:
    """Return a value as JSON. What XML cannot hold gets JSON's own escapes, so it reads back."""
    text = as_json(value)
    if visible(text) == text:
        return text
    return "".join(each if visible(each) == each else f"\\u{ord(each):04x}" for each in text)


def _xml_names(ids: list[str]) -> dict[str, str]:
    """Return a name for each id, with the control characters that XML cannot hold spelt out.

    Underscores are added to a name that would otherwise merge two nodes.
    """
    taken = set(ids)
    names = {}
    for node in ids:
        name = visible(node)
        while name != node and name in taken:
            name += "_"
        taken.add(name)
        names[node] = name
    return names
