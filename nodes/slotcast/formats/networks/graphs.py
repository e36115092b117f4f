"""Converts between networks and NetworkX graphs."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from slotcast.formats.networks.assembly import assemble
from slotcast.formats.networks.draft import Reading, blaming, quoted
from slotcast.formats.networks.network_json import graph_attributes, node_attributes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.model.networks.network import Network
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


def to_graph(network: Network) -> nx.Graph[str]:
    """Return a new graph with the attributes that network.json has."""
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph()
    with collector_paused():
        graph.graph.update(graph_attributes(network))
        if "channel_set" in graph.graph:  # NetworkX could not write a list to GraphML.
            graph.graph["channel_set"] = str(graph.graph["channel_set"])
        graph.add_nodes_from(node_attributes(network))
        sources, targets = np.array(network.ids, dtype=object)[network.links.array].T.tolist()
        graph.add_edges_from(zip(sources, targets, strict=True))
        if network.pdr is not None:
            for source, target, pdr in zip(sources, targets, network.pdr.tolist(), strict=True):
                if not math.isnan(pdr):
                    graph.edges[source, target]["pdr"] = pdr
    return graph


def from_graph(graph: nx.Graph[Any], options: ReadOptions, *, allow_split: bool = False) -> Reading:
    """Read any NetworkX graph by the rules for a list of links. The graph is left unchanged."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"a network must be a NetworkX graph, not {type(graph).__name__}.")
    with blaming("the graph"), collector_paused():
        ids = _ids(graph)
        directed = graph.is_directed()
        listing = Listing(options)
        for label, attributes in graph.nodes(data=True):
            listing.add_node(ids[label], attributes)
        for source, target, attributes in graph.edges(data=True):
            listing.add_link(ids[source], ids[target], attributes, directed=directed)
        draft = listing.finish(_with_ids(graph.graph, ids))
        draft.format = "networkx"
        if options.format is not None:
            draft.warnings.append(f"--format {options.format} was not used: it is for files.")
        return assemble(draft, options, allow_split=allow_split)


def _ids(labels: Iterable[Hashable]) -> dict[Hashable, str]:
    """Return each label's id, which is its text. Refuse two labels that have the same text."""
    owners: dict[str, Hashable] = {}
    for label in labels:
        text = str(label)
        if text in owners:
            raise InputError(
                f"the nodes {quoted(owners[text])} and {quoted(label)} would both get the id "
                f"{quoted(text)}. Relabel one of them."
            )
        owners[text] = label
    return {label: text for text, label in owners.items()}


def _with_ids(attributes: dict[str, Any], ids: dict[Hashable, str]) -> dict[str, Any]:
    """Return a copy of the graph's attributes in which ids stand for labels."""

    def named(label: Any) -> Any:
        try:
            return ids.get(label, label)
        except TypeError:  # It has no hash, so it is no label. The listing will judge it.
            return label

    copy = dict(attributes)
    if "source" in copy:
        copy["source"] = named(copy["source"])
    pairs = copy.get("interference")
    if isinstance(pairs, Iterable) and not isinstance(pairs, str):
        copy["interference"] = [
            list(map(named, pair)) if isinstance(pair, tuple | list | set | frozenset) else pair
            for pair in pairs
        ]
    return copy
