"""Each clause of the radio rule and of the faults, on networks small enough to work by hand."""

from dataclasses import replace

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from slotcast.model.faults import Faults, Jam
from tests.runs import brief, in_memory, schedule_of
from tests.support import network_of

DIAMOND = nx.Graph([(0, 1), (0, 2), (1, 3), (2, 3)])


def heard(network, *transmissions, **options):
    verdict, events = in_memory(network, schedule=schedule_of(*transmissions), **options)
    assert verdict.verdict != "inconclusive", verdict.problems
    return verdict, [event for event in brief(events) if event[1] != "tx"]


def test_a_frame_reaches_only_neighbours_on_its_channel():
    _, events = heard(network_of(DIAMOND, [1, 1, 2, 1]), (1, 0, 1))
    assert events == [(1, "rx", "1", "0")]


def test_two_frames_collide_and_the_reason_names_both():
    verdict, events = heard(network_of(DIAMOND), (1, 0, 1), (2, 1, 1), (2, 2, 1))
    assert (2, "collision", "3", ["1", "2"]) in events
    assert (verdict.verdict, verdict.uncovered, verdict.latency) == ("not-covered", ["3"], None)
    assert verdict.problems[0].startswith("Slot 2, channel 1: node 3 heard a collision of 1 and 2")


def test_frames_on_different_channels_do_not_collide():
    verdict, _ = heard(network_of(DIAMOND, [2, 1, 1, 1]), (1, 0, 1), (2, 1, 1), (2, 2, 2))
    assert (verdict.verdict, verdict.collisions) == ("covered", 0)


def test_a_sender_hears_nothing():
    _, events = heard(network_of(nx.path_graph(2)), (1, 0, 1), (2, 0, 1), (2, 1, 5))
    assert events == [(1, "rx", "1", "0")]


def test_a_relay_cannot_send_in_the_slot_in_which_it_receives():
    verdict, _ = heard(network_of(nx.path_graph(3)), (1, 0, 1), (1, 1, 1))
    assert (verdict.covered, verdict.transmissions) == (2, 1)
    assert "node 2 heard nothing from 1, which did not hold the message" in verdict.problems[0]


def test_repeats_are_logged_and_latency_can_be_less_than_length():
    verdict, events = heard(network_of(nx.path_graph(2)), (1, 0, 1), (2_000_000_000, 0, 1))
    assert (len(events), verdict.latency, verdict.slots) == (2, 1, 2_000_000_000)


def test_an_interference_pair_collides_but_never_delivers():
    network = network_of(nx.path_graph(3), interference=[(0, 2)])
    verdict, events = heard(network, (1, 0, 1), (2, 0, 1), (2, 1, 1))
    assert events == [(1, "rx", "1", "0"), (2, "collision", "2", ["0", "1"])]
    assert verdict.uncovered == ["2"]


def test_an_empty_schedule_covers_only_a_lone_node():
    assert heard(network_of(nx.path_graph(1)))[0].latency == 0
    verdict, _ = heard(network_of(nx.path_graph(2)))
    assert "channel 1, where none of its neighbours (0) sent" in verdict.problems[0]


def test_a_lost_frame_still_collides():
    network = replace(network_of(DIAMOND), pdr=np.array([1, 1, 0, np.nan]))
    sends = (1, 0, 1), (2, 1, 1), (2, 2, 1), (3, 1, 1), (4, 2, 1)
    _, events = heard(network, *sends, faults=Faults(loss="measured"))
    assert [event for event in events if event[2] == "3"] == [
        (2, "collision", "3", ["1", "2"]),
        (3, "lost", "3", "1", "loss"),
        (4, "rx", "3", "2"),
    ]


def test_measured_loss_is_one_less_the_links_own_ratio():
    """The draws do not depend on the chance, so a link must lose what `loss` would lose there."""
    sends = [(slot, 1, 1) for slot in range(1, 201)]
    star = network_of(nx.Graph([(0, 1), (1, 2), (1, 3)]), source=1)
    star = replace(star, pdr=np.array([0.75, 0.5, 0.25]))

    def lost_at(node, events):
        return [event[0] for event in events if event[1:3] == ("lost", node)]

    _, measured = heard(star, *sends, faults=Faults(loss="measured"))
    for node, chance in ("0", 0.25), ("2", 0.5), ("3", 0.75):
        _, uniform = heard(star, *sends, faults=Faults(loss=chance))
        assert lost_at(node, measured) == lost_at(node, uniform)
        assert abs(len(lost_at(node, measured)) - 200 * chance) < 20


def test_ratios_lose_nothing_unless_loss_is_measured():
    network = replace(network_of(nx.path_graph(2)), pdr=np.array([0.0]))
    assert heard(network, (1, 0, 1))[1] == [(1, "rx", "1", "0")]


def test_a_jam_holds_from_its_first_slot_to_its_last():
    sends = [(slot, 0, 1) for slot in range(1, 5)]
    faults = Faults(jams=(Jam(1, 2, 3),))
    _, events = heard(network_of(nx.path_graph(2)), *sends, faults=faults)
    assert [event[1] for event in events] == ["rx", "lost", "lost", "rx"]


def test_a_crashed_node_neither_hears_nor_sends():
    line, sends = network_of(nx.path_graph(3)), [(1, 0, 1), (2, 1, 1)]
    early, _ = heard(line, *sends, faults=Faults(crashes={"1": 1}))
    assert (early.verdict, early.uncovered, early.crashed) == ("not-covered", ["1", "2"], ["1"])
    assert early.problems[0] == "Node 1 crashed in slot 1, before it was covered."
    late, _ = heard(line, *sends, faults=Faults(crashes={"1": 2}))
    assert (late.uncovered, late.crashed) == (["2"], [])
    assert "from 1, which had crashed" in late.problems[0]


def test_a_loss_draw_depends_on_nothing_but_seed_slot_sender_and_receiver():
    def lost_at_node_1(leaves, **options):
        sends = [(slot, 0, 1) for slot in range(1, 21)]
        _, events = heard(network_of(nx.star_graph(leaves)), *sends, faults=Faults(0.5), **options)
        return [event[0] for event in events if event[1:3] == ("lost", "1")]

    # Saved runs are verified against these very draws, so they may never change.
    assert (
        lost_at_node_1(1)
        == lost_at_node_1(5, processes=3)
        == [1, 3, 4, 5, 6, 7, 9, 10, 11, 14, 18, 19, 20]
    )
    assert lost_at_node_1(1, seed=1) != lost_at_node_1(1)


@given(st.data())
def test_agents_and_verifier_agree_on_any_schedule(data):
    size = data.draw(st.integers(1, 8))
    nodes, channels = st.integers(0, size - 1), st.integers(0, 1)
    pairs = st.lists(st.tuples(nodes, nodes), max_size=16)
    graph = nx.empty_graph(size)
    graph.add_edges_from(data.draw(pairs))
    listening = data.draw(st.lists(channels, min_size=size, max_size=size))
    network = network_of(graph, listening, interference=data.draw(pairs))
    sends = data.draw(st.dictionaries(st.tuples(st.integers(1, 5), nodes), channels, max_size=25))
    verdict, _ = heard(
        network,
        *((slot, node, channel) for (slot, node), channel in sends.items()),
        processes=data.draw(st.integers(1, 3)),
        connections=data.draw(st.sampled_from(["per-node", "per-process"])),
    )
    holders = {0}
    for slot in range(1, 6):
        on_air = {u: c for (t, u), c in sends.items() if t == slot and u in holders}
        for v in set(range(size)) - holders:
            audible = [u for u in network.earshot.lists[v] if on_air.get(u) == listening[v]]
            if len(audible) == 1 and graph.has_edge(audible[0], v):
                holders.add(v)
    assert verdict.uncovered == [str(v) for v in range(size) if v not in holders]
