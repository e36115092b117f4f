"""The formula and the relaxation admit every schedule that they must, or a no proves nothing."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

from slotcast.model.networks.generation import generate_network
from slotcast.scheduling.common.assignments import length_of, pruned
from slotcast.scheduling.optimal.decision_problem import DecisionProblem
from slotcast.scheduling.optimal.relaxation import LinearRelaxation
from slotcast.scheduling.optimal.sat import Formula
from slotcast.scheduling.paper.bts import bts
from slotcast.scheduling.paper.ets import ets
from tests.scheduling.families import random_network, telephone
from tests.scheduling.radio import Radio
from tests.support import network_of

PATIENCE = 10**6


def has_schedule(problem):
    """The formula's answer. A yes must come with a schedule that obeys the radio rule."""
    formula = Formula(problem)
    answer = formula.solve(PATIENCE)
    assert answer is False or Radio(problem.network).valid(formula.sends())
    return answer


@pytest.mark.parametrize("scheduler", [bts, ets])
def test_a_known_schedule_meets_the_formula_with_no_other_sender_to_help(scheduler):
    for seed in range(30):
        network = random_network(seed, 20, least=4, noisy=seed % 2)
        sends = pruned(network, scheduler(network))
        problem = DecisionProblem.of(network, length_of(sends))
        candidates = problem.candidates
        everything = candidates.sends(np.ones(len(candidates.slots), dtype=bool))
        formula = Formula(problem, np.array([send in sends for send in everything]))
        assert formula.solve(PATIENCE), seed
        assert sorted(formula.sends()) == sorted(sends)


@pytest.mark.parametrize("leaves", [1, 2, 5, 6, 8])
def test_a_sender_has_one_channel_a_slot_and_may_take_any(leaves):
    star = telephone(nx.star_graph(leaves))
    assert has_schedule(DecisionProblem.of(star, leaves))
    assert not has_schedule(DecisionProblem.of(star, leaves - 1))


@pytest.mark.parametrize("relays", [2, 6, 9, 14])
def test_many_frames_at_once_harm_only_a_node_that_still_waits(relays):
    """In two slots every relay must serve its leaf in the second, and all of them reach node 1."""
    graph = nx.empty_graph(2 + 2 * relays)
    for relay in range(2, 2 + relays):
        graph.add_edges_from([(0, relay), (relay, 1), (relay, relay + relays)])
    assert not has_schedule(DecisionProblem.of(network_of(graph), 2))
    assert has_schedule(DecisionProblem.of(network_of(graph), 3))
    graph.add_edge(0, 1)
    assert has_schedule(DecisionProblem.of(network_of(graph), 2))


def test_a_frame_may_collide_at_one_of_its_two_listeners():
    """Nodes 2 and 3 must both send down their tails in slot 2, so node 1 waits for slot 3."""
    graph = nx.empty_graph(8)
    graph.add_edges_from([(0, 2), (0, 3), (2, 1), (3, 1), (2, 4), (4, 6), (3, 5), (5, 7)])
    assert has_schedule(DecisionProblem.of(network_of(graph), 3))


def test_a_formula_that_runs_out_of_conflicts_says_neither_yes_nor_no():
    """Twelve leaves in eleven slots: a pigeonhole problem, which is hard for a SAT solver."""
    assert Formula(DecisionProblem.of(telephone(nx.star_graph(12)), 11)).solve(1) is None


@pytest.mark.parametrize("size", range(2, 10))
def test_holders_may_rest_whenever_the_others_can_make_up_for_it(size):
    clique, slots = telephone(nx.complete_graph(size)), (size - 1).bit_length()
    possible = [has_schedule(DecisionProblem.of(clique, slots + spare)) for spare in (-1, 0, 1)]
    assert possible == [False, True, True]


@pytest.mark.parametrize(("forbidden", "possible"), [(1, False), (2, True), (3, True)])
def test_forbidding_an_opening_forbids_that_channel_in_slot_one_alone(forbidden, possible):
    """The only schedule of three slots starts down the tail, on channel 1."""
    for channels in [9, 1, 2, 3, 2, 3], [9, 1, 3, 2, 3, 2]:
        network = network_of(nx.Graph([(0, 1), (0, 2), (0, 3), (1, 4), (4, 5)]), channels)
        formula = Formula(DecisionProblem.of(network, 3))
        formula.forbid_opening(forbidden)
        assert formula.solve(PATIENCE) is possible


def test_an_opening_delays_by_one_slot_all_that_it_does_not_lead_to():
    problem = DecisionProblem.of(network_of(nx.cycle_graph(6), [1, 1, 1, 1, 1, 2]), 3)
    assert problem.opening_on(1).earliest.tolist() == [0, 1, 2, 3, 3, 2]
    assert problem.opening_on(2).earliest.tolist() == [0, 2, 3, 3, 2, 1]
    assert not problem.opening_on(1).out_of_reach
    assert DecisionProblem.of(problem.network, 2).opening_on(1).out_of_reach


@pytest.mark.parametrize("seed", [43, 48, 67, 93, 108, 783])
def test_splitting_into_cases_loses_no_schedule(seed):
    """A search that left out one side of each split would refute some of these."""
    problem = DecisionProblem.of(generate_network(20, 6, side=170, seed=seed), 2)
    assert has_schedule(problem)
    *_, refuted = LinearRelaxation(problem).refute_by_cases()
    assert refuted is False


def test_a_negative_multiplier_proves_nothing():
    """It turns a row round, as if the source had to send in a slot that has no use for it."""
    relaxation = LinearRelaxation(DecisionProblem.of(network_of(nx.path_graph(2)), 2))
    for multipliers in product([-1, 0, 1], repeat=len(relaxation.limits)):
        assert not relaxation.is_refutation(np.array(multipliers))
