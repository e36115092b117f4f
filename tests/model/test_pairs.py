"""The array work on graphs, beside NetworkX."""

import networkx as nx
import numpy as np
import pytest

from slotcast.model.networks.pairs import Pairs, component_labels
from slotcast.scheduling.bounds import _blocks, _fewer_links
from tests.support import network_of


@pytest.mark.parametrize(("nodes", "links"), [(1, 0), (9, 7), (300, 900), (6000, 7000)])
def test_partners_hops_and_a_spanning_forest(nodes, links):
    graph = nx.gnm_random_graph(nodes, links, seed=1)
    pairs = Pairs.of(nodes, list(graph.edges))
    assert [pairs.partners(node) for node in graph] == [sorted(graph[node]) for node in graph]
    hops = nx.multi_source_dijkstra_path_length(graph, {0, nodes - 1})
    assert pairs.hops_from(0, nodes - 1).tolist() == [hops.get(node, -1) for node in graph]
    marked = np.zeros(links, dtype=bool)
    labels = component_labels(nodes, pairs.array, marked)
    assert marked.sum() == nodes - nx.number_connected_components(graph)
    assert (component_labels(nodes, pairs.array[marked]) == labels).all()


def test_leaving_out_links_changes_neither_the_blocks_nor_their_order_at_a_node():
    for seed in range(300):
        graph = nx.random_geometric_graph(30, 0.2 + seed % 3 / 20, seed=seed)
        network = network_of(graph.subgraph(max(nx.connected_components(graph), key=len)))
        whole, fewer = (
            sorted(
                ((gate, set(block)) for gate, block in _blocks(each.lists, 0)), key=lambda b: b[0]
            )
            for each in (network.links, _fewer_links(network))
        )
        assert whole == fewer
        assert len(_fewer_links(network)) < 2 * len(network)
