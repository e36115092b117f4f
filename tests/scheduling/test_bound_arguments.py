"""Networks on which a slip in the argument for a bound would claim a slot too many."""

from itertools import product

import networkx as nx
import pytest

import slotcast


def bound_of(graph, channels):
    graph = nx.Graph(graph)
    nx.set_node_attributes(graph, dict(enumerate(channels)), "channel")
    return slotcast.schedule(graph, "bts", source=0).lower_bound


def test_a_bottleneck_serves_all_parts_on_one_channel_at_once_in_whatever_order_they_come():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (1, 4), (1, 5)])
    for leaves in product([1, 2, 3], repeat=4):
        assert bound_of(graph, [1, 1, *leaves]) == 1 + len(set(leaves)), leaves


@pytest.mark.parametrize("others", [1, 61, 62, 63, 64, 130])
def test_the_one_good_opening_counts_among_any_number_of_channels(others):
    """The source opens down a long tail on the highest channel, and then serves its leaves."""
    graph = nx.star_graph(others + 1)
    nx.add_path(graph, range(others + 1, 2 * others + 5))
    assert bound_of(graph, range(len(graph))) == others + 4


@pytest.mark.parametrize(("leaves", "slots"), [(5, 4), (6, 4), (7, 5), (8, 5)])
def test_two_hubs_share_an_odd_or_even_number_of_leaves(leaves, slots):
    """The second hub is two hops away, so it sends from slot 3 on."""
    graph = nx.complete_bipartite_graph(2, leaves)
    assert bound_of(graph, range(len(graph))) == slots
