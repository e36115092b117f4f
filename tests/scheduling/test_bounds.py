import networkx as nx
import pytest

from slotcast.scheduling.bounds import (
    counting_bound,
    hub_bound,
    lower_bound,
    path_bound,
    slots_after,
)
from tests.scheduling.families import random_network, telephone, telephone_case
from tests.scheduling.radio import Radio
from tests.support import network_of


@pytest.mark.parametrize("noisy", [False, True])
def test_no_bound_exceeds_brute_force(noisy):
    beats_depth = 0
    for seed in range(400):
        network = random_network(seed, 9, least=2, noisy=noisy)
        optimum = Radio(network).optimum()
        assert network.depth <= path_bound(network) <= optimum, seed
        assert counting_bound(network) <= optimum, seed
        assert hub_bound(network) <= optimum, seed
        beats_depth += lower_bound(network) > network.depth
    assert beats_depth > 50


def test_one_node_needs_no_slot():
    assert lower_bound(network_of(nx.empty_graph(1))) == 0


@pytest.mark.parametrize(("size", "slots"), [(2, 1), (16, 4), (17, 5), (100, 7)])
def test_telephone_holders_at_most_double(size, slots):
    assert counting_bound(telephone(nx.complete_graph(size))) == slots


def test_each_channel_needs_a_frame_however_large_the_audiences():
    """Growth alone allows two slots, in which 11 frames are fewer than the 14 channels."""
    network = network_of(nx.complete_graph(23), [1] * 10 + list(range(2, 15)))
    assert counting_bound(network) == 3


@pytest.mark.parametrize("seed", range(10))
def test_the_bottleneck_bound_is_exact_on_trees(seed):
    network, optimum = telephone_case("tree", 200, seed)
    assert path_bound(network) == optimum


def test_a_bottleneck_serves_parts_in_turn_only_if_they_share_no_channel():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 3), (1, 4), (1, 5), (4, 5)])
    assert slots_after(network_of(graph, [0, 0, 1, 1, 2, 2]))[1] == 2
    assert slots_after(network_of(graph, [0, 0, 1, 2, 2, 3]))[1] == 1


def test_two_hubs_share_the_leaves_between_them():
    assert hub_bound(telephone(nx.complete_bipartite_graph(2, 40))) == 21


def test_the_source_cannot_open_toward_both_ends_of_an_odd_cycle():
    network = telephone(nx.cycle_graph(21))
    assert (network.depth, path_bound(network)) == (10, 11)
