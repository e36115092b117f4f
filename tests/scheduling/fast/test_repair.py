import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from slotcast.scheduling.fast.repair import plan_repair
from tests.scheduling.families import any_networks, seeds
from tests.scheduling.radio import Radio, sends_of
from tests.support import network_of

shares = st.sampled_from([0, 0.1, 0.3, 0.8, 1])


def mask(size, *nodes):
    return np.isin(np.arange(size), nodes)


@given(any_networks, seeds, shares, shares)
def test_repair_covers_all_that_live_holders_can_reach(network, seed, holding, dying):
    draws = np.random.RandomState(seed).random_sample((2, len(network)))
    holders, dead = draws[0] < holding, draws[1] < dying
    live = nx.empty_graph(len(network))
    live.add_edges_from(network.links.array.tolist())
    live.remove_nodes_from(np.flatnonzero(dead).tolist())
    origins = np.flatnonzero(holders & ~dead).tolist()
    reachable = {node for origin in origins for node in nx.node_connected_component(live, origin)}

    schedule = plan_repair(network, holders, dead)
    sends = sends_of(network, schedule)
    assert all(node in live for _, node, _ in sends)
    assert Radio(network).play(sends, origins).keys() & set(live) == reachable
    assert bool(sends) == (reachable != set(origins))
    assert schedule.lower_bound <= schedule.length


def test_repair_goes_round_a_dead_holder():
    network = network_of(nx.cycle_graph(6))
    schedule = plan_repair(network, mask(6, 0, 1), mask(6, 1))
    assert schedule.transmissions == ((1, "0", 1), (2, "5", 1), (3, "4", 1), (4, "3", 1))


def test_repair_is_empty_when_the_missed_nodes_are_cut_off():
    network = network_of(nx.path_graph(5))
    assert plan_repair(network, mask(5, 0, 1), mask(5, 2)).transmissions == ()


def test_repair_keeps_interfering_holders_apart():
    network = network_of(nx.path_graph(5), interference=[(1, 4)])
    schedule = plan_repair(network, mask(5, 1, 2, 3), mask(5))
    assert [slot for slot, _, _ in schedule.transmissions] == [1, 2]
