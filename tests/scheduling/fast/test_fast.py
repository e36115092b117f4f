import random

import pytest
from hypothesis import given, settings

from slotcast.model.networks.generation import generate_network
from slotcast.scheduling.common.assignments import pruned
from slotcast.scheduling.fast.greedy import greedy
from slotcast.scheduling.fast.local_search import Timetable
from slotcast.scheduling.paper.ets import ets
from slotcast.scheduling.planner import plan
from tests.scheduling.families import (
    OPTIMA,
    any_networks,
    fresh,
    random_network,
    sample,
    seeds,
    telephone_case,
)
from tests.scheduling.radio import Radio, is_valid, sends_of


def none_to_spare(radio, sends):
    return not any(radio.valid(sends[:index] + sends[index + 1 :]) for index in range(len(sends)))


@settings(max_examples=60)
@given(any_networks)
def test_fast_is_valid_lean_and_never_longer_than_ets(network):
    schedule, radio = plan(network, "fast"), Radio(network)
    sends = sends_of(network, schedule)
    assert radio.valid(sends)
    assert none_to_spare(radio, sends)
    assert schedule.lower_bound <= schedule.length <= plan(network, "ets").length


@given(any_networks)
def test_the_greedy_alone_is_valid(network):
    sends = greedy(network, network.hops)
    assert Radio(network).valid(sends)


@given(any_networks)
def test_pruning_leaves_a_valid_part_with_none_to_spare(network):
    sends, radio = ets(network), Radio(network)
    kept = pruned(network, sends)
    assert set(kept) <= set(sends)
    assert radio.valid(kept)
    assert none_to_spare(radio, kept)


def test_pruning_refuses_an_invalid_schedule():
    network = generate_network(30, 3)
    sends = pruned(network, ets(network))
    slot, node, channel = sends[0]
    for broken in sends[1:], sends[:-1], [*sends, (slot, node, channel + 1)]:
        with pytest.raises(AssertionError, match="invalid schedule"):
            pruned(network, broken)


@given(seeds)
def test_the_cost_of_a_move_is_what_it_does_to_the_late_nodes(seed):
    network, chooser = random_network(seed, 12, least=2, noisy=seed % 2), random.Random(seed)
    sends = ets(network)
    table, last = Timetable(network, sends), max(sends)[0]
    for _ in range(60):
        slot, node = chooser.randint(1, last), chooser.randrange(len(network))
        now = table.sending[node].get(slot)
        channel = chooser.choice(
            [other for other in [None, *table.audiences[node]] if other != now]
        )
        table.weights[chooser.randrange(len(network))] += 1
        expected = sum(table.weights[late] for late in table.late) + table.cost_of(
            slot, node, channel
        )
        table.apply(slot, node, channel)
        assert sum(table.weights[late] for late in table.late) == expected
        assert Radio(network).valid(table.sends()) == (not table.late)


@pytest.mark.parametrize("seed", range(5))
def test_fast_is_optimal_on_trees(seed):
    network, optimum = telephone_case("tree", 300, seed)
    schedule = plan(network, "fast")
    assert schedule.length == schedule.lower_bound == optimum


def test_fast_averages_within_three_quarters_of_a_slot_of_the_known_optima():
    excess = []
    for name, optimum in OPTIMA.items():
        network = sample(name)
        schedule = plan(network, "fast")
        assert is_valid(network, schedule)
        assert schedule.lower_bound <= optimum <= schedule.length
        excess.append(schedule.length - optimum)
    assert sum(excess) <= 0.75 * len(excess)


def test_fast_does_as_well_against_its_own_bound_on_fresh_networks():
    schedules = [plan(fresh(name, seed=7), "fast") for name in list(OPTIMA)[2::2]]
    assert sum(each.length - each.lower_bound for each in schedules) <= 0.75 * len(schedules)
