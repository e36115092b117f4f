"""The paper's theorems and lemmas, and the faults that our repairs mend."""

from collections import Counter, defaultdict
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.scheduling.paper.bts import (
    LARGEST_EXPANDED,
    choose_dominators,
    colour_connectors,
    colour_dominators,
    first_fit,
    smallest_degree_last,
)
from slotcast.scheduling.paper.ets import assign_slots, broadcast_tree
from slotcast.scheduling.paper.layers import Layers
from slotcast.scheduling.planner import plan
from tests.scheduling.families import any_networks, unit_disk_networks
from tests.scheduling.radio import Radio, is_valid, sends_of
from tests.support import CASES, network_of


@given(any_networks)
def test_theorem_2_bts_is_valid_on_any_graph(network):
    assert is_valid(network, plan(network, "bts"))


@given(unit_disk_networks())
def test_theorem_2_bts_takes_at_most_4k_plus_12_slots_a_layer(network):
    schedule = plan(network, "bts")
    assert is_valid(network, schedule)
    assert schedule.length <= (4 * network.channel_count + 12) * network.depth


@given(unit_disk_networks())
def test_theorem_2_four_colours_for_connectors_and_twelve_for_dominators(network):
    layers, earshot = Layers(network), network.earshot.lists
    for group in layers.groups:
        dominators, senders = choose_dominators(group, layers)
        assert not any(v in earshot[u] for u, v in combinations(dominators, 2))
        assert max(colour_connectors(dominators, layers, earshot).values()) <= 4
        assert max(colour_dominators(senders, group, earshot).values(), default=0) <= 12


@given(any_networks)
def test_lemma_1_every_ets_transmission_reaches_its_children(network):
    tree, radio = broadcast_tree(network), Radio(network)
    sends = assign_slots(network, tree)
    assert radio.valid(sends)
    children = Counter(child for branch in tree for child in branch.children)
    assert children == Counter(set(range(len(network))) - {network.source})
    for branch, (slot, _, _) in zip(tree, sends, strict=True):
        on_air = {node: channel for when, node, channel in sends if when == slot}
        assert branch.children
        assert radio.receivers(on_air).issuperset(branch.children)


def delays(network):
    """For each ETS transmission after the source's: whether a dominator makes it, and how long
    it comes after t(i-1), the last slot of all the layers above its sender.
    """
    tree, hops = broadcast_tree(network), network.hops.tolist()
    by_layer = defaultdict(list)
    for branch, (slot, _, _) in zip(tree, assign_slots(network, tree), strict=True):
        by_layer[hops[branch.sender]].append(
            (hops[branch.children[0]] == hops[branch.sender], slot)
        )
    finished = max(slot for _, slot in by_layer[0])
    for layer in range(1, network.depth + 1):
        yield from ((dominates, slot - finished) for dominates, slot in by_layer[layer])
        finished = max([finished, *(slot for _, slot in by_layer[layer])])


@given(unit_disk_networks())
def test_lemma_2_dominators_send_within_20_slots_of_the_layer_above(network):
    assert all(delay <= 20 for dominates, delay in delays(network) if dominates)


@given(unit_disk_networks())
def test_lemma_3_connectors_send_within_k_plus_23_slots_of_the_layer_above(network):
    limit = network.channel_count + 23
    assert all(delay <= limit for dominates, delay in delays(network) if not dominates)


@given(unit_disk_networks())
def test_theorem_3_ets_takes_at_most_k_plus_23_slots_a_layer(network):
    schedule = plan(network, "ets")
    assert is_valid(network, schedule)
    assert schedule.length <= (network.channel_count + 23) * network.depth


@given(any_networks)
def test_ets_dominators_are_independent(network):
    hops, links = network.hops.tolist(), network.links.lists
    dominators = defaultdict(list)
    for sender, channel, children in broadcast_tree(network):
        if hops[children[0]] > hops[sender]:
            dominators[hops[sender], channel] += children
    for group in dominators.values():
        assert not any(v in links[u] for u, v in combinations(group, 2))


def test_ets_waits_for_a_slot_in_which_its_children_hear_nothing_else():
    options = ReadOptions(range=105, source="0")
    network = read_network(CASES / "ets-collision.csv", options).network
    slots = {node: slot for slot, node, _ in sends_of(network, plan(network, "ets"))}
    assert slots[1] != slots[2]
    assert is_valid(network, plan(network, "ets"))


@pytest.mark.parametrize("algorithm", ["bts", "ets"])
def test_a_dominator_with_no_children_stays_silent(algorithm):
    assert plan(network_of(nx.star_graph(5)), algorithm).transmissions == ((1, "0", 1),)


def test_smallest_degree_last_colours_a_tree_with_two_colours():
    cliques = list(nx.binomial_tree(5).edges)
    assert max(first_fit(range(31, -1, -1), cliques).values()) > 2
    assert max(first_fit(smallest_degree_last(range(32), cliques), cliques).values()) == 2


def test_a_clique_too_large_to_expand_is_still_coloured_properly():
    nodes = range(3 * LARGEST_EXPANDED)
    colours = first_fit(smallest_degree_last(nodes, [nodes]), [nodes])
    assert sorted(colours.values()) == [node + 1 for node in nodes]
