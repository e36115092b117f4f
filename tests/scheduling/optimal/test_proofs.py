"""Only a refutation of the whole problem raises the bound, however badly the solvers do."""

from functools import cache
from itertools import count, islice, product

import networkx as nx
import numpy as np
import pytest
from pysat.solvers import Solver
from scipy.optimize import OptimizeResult

from slotcast.scheduling.common.assignments import length_of
from slotcast.scheduling.optimal import belief_propagation, relaxation, search
from slotcast.scheduling.optimal.decision_problem import DecisionProblem
from slotcast.scheduling.optimal.search import Impossible, decide
from tests.scheduling.families import random_network, telephone_case
from tests.scheduling.radio import Radio
from tests.support import network_of

TURNS = 30
"""Enough for every method to have its say on a small network."""


@cache
def solved(seed):
    network = random_network(seed, 9, least=6, noisy=seed % 2)
    return network, Radio(network).optimum()


def broom(bristles=12):
    """A crowd at the source, and a long handle whose far end makes a small part of the problem.

    Node 6 has two leaves on different channels, so it takes 8 slots to cover 7 hops.
    """
    graph = nx.path_graph(8)
    graph.add_edges_from([(6, 8), *((0, node) for node in range(9, 9 + bristles))])
    return network_of(graph, [1] * 8 + [2] + [1] * bristles), 8


def answers(network, length, turns=TURNS):
    """All that the methods say in some turns. Each schedule is checked against the radio rule."""
    outcomes = islice(decide(DecisionProblem.of(network, length)), turns)
    said = [each for each in outcomes if each is not None]
    for each in said:
        assert each == Impossible(length) or (
            Radio(network).valid(each) and length_of(each) <= length
        )
    return ["impossible" if isinstance(each, Impossible) else "schedule" for each in said]


@pytest.fixture
def stall_sat(monkeypatch):
    """Makes the SAT solver run out of conflicts in its next so many calls."""
    solve = Solver.solve_limited

    def stall(calls):
        numbers = count()
        monkeypatch.setattr(
            Solver,
            "solve_limited",
            lambda self, **options: None if next(numbers) < calls else solve(self, **options),
        )

    return stall


@pytest.fixture(autouse=True)
def no_guesses(monkeypatch):
    """A lucky schedule would end a real search before a false proof showed."""
    monkeypatch.setattr(relaxation.LinearRelaxation, "guesses", lambda self: iter(()))
    monkeypatch.setattr(belief_propagation, "shortlists", lambda problem, attempt: iter(()))


@pytest.mark.parametrize("whole", [True, False], ids=["the whole", "only parts"])
def test_a_sat_time_out_is_no_proof(monkeypatch, stall_sat, whole):
    network, optimum = broom()
    monkeypatch.setattr(search, "MAX_RELAXATION", -1)
    if not whole:
        monkeypatch.setattr(search, "MAX_FORMULA", DecisionProblem.of(network, optimum).size // 3)
    for length in optimum - 1, optimum:
        stall_sat(TURNS)
        assert answers(network, length) == []
    stall_sat(10)
    assert answers(network, optimum - 1) == ["impossible"]
    stall_sat(10)
    assert answers(network, optimum) == (["schedule"] if whole else [])


def test_a_part_that_is_refuted_is_a_proof_and_one_that_is_solved_is_no_schedule():
    network, optimum = broom()
    assert answers(network, optimum - 1, turns=1) == ["impossible"]
    assert answers(network, optimum) == ["schedule"]


def test_an_unrefuted_programme_is_no_proof_and_forbids_no_opening(stall_sat):
    for network, optimum in map(solved, range(20)):
        stall_sat(TURNS // 2)
        assert answers(network, optimum, turns=2 * TURNS) == ["schedule"]


@pytest.mark.parametrize("channels", [[2, 1, 2, 2, 2, 2], [1, 2, 1, 1, 1, 1]])
def test_every_opening_must_be_refuted_even_one_that_reaches_a_single_node(stall_sat, channels):
    network = network_of(nx.Graph([(0, 1), (0, 2), (0, 3), (1, 4), (4, 5)]), channels)
    stall_sat(TURNS // 2)
    assert answers(network, 3) == ["schedule"]


def test_the_programme_alone_proves_what_counting_can(stall_sat):
    network, optimum = telephone_case("clique", 9, seed=0)
    stall_sat(TURNS)
    assert answers(network, optimum - 1) == ["impossible"]


@pytest.mark.parametrize("status", [0, 1, 2, 4], ids=["wrong", "limit", "infeasible", "numerical"])
def test_the_linear_solver_is_not_taken_at_its_word(monkeypatch, stall_sat, status):
    chooser = np.random.RandomState(0)

    def nothing_can_be_covered(costs, matrix, limits, **options):
        if status:
            return OptimizeResult(status=status, fun=None, x=None)
        duals = OptimizeResult(marginals=chooser.normal(size=len(limits)))
        return OptimizeResult(status=0, fun=0.0, x=np.zeros(len(costs)), ineqlin=duals)

    monkeypatch.setattr(relaxation, "linprog", nothing_can_be_covered)
    for network, optimum in map(solved, range(4)):
        stall_sat(TURNS // 2)
        assert answers(network, optimum, turns=2 * TURNS) == ["schedule"]


def test_a_proof_by_cases_leaves_out_no_case(monkeypatch):
    """Here a case falls only once each of the three slots is down to one of its three channels."""
    problem = DecisionProblem.of(network_of(nx.star_graph(3), [0, 1, 2, 3]), 3)
    candidates, fallen = problem.candidates, []

    def relax(self, allowed):
        allowed = allowed[: len(candidates.slots)]
        if settled := allowed.sum() <= 3:
            fallen.append(tuple(candidates.channels[allowed].tolist()))
        return settled, allowed / 3

    monkeypatch.setattr(relaxation.LinearRelaxation, "_relax", relax)
    *_, refuted = relaxation.LinearRelaxation(problem).refute_by_cases()
    assert refuted is True
    assert sorted(fallen) == list(product([1, 2, 3], repeat=3))


def test_a_refutation_on_a_shortlist_is_no_proof(monkeypatch):
    tried = []

    def hopeless(problem, attempt):
        tried.append(attempt)
        yield problem.candidates.senders == problem.network.source

    monkeypatch.setattr(belief_propagation, "shortlists", hopeless)
    network, optimum = telephone_case("cube", 8, seed=0)
    assert answers(network, optimum) == ["schedule"]
    assert tried


def test_a_guess_that_breaks_the_radio_rule_is_no_schedule(monkeypatch, stall_sat):
    collides, valid = [(1, 0, 1), (2, 1, 1), (2, 2, 1)], [(1, 0, 1), (2, 1, 1)]
    monkeypatch.setattr(
        relaxation.LinearRelaxation, "guesses", lambda self: iter([collides, valid])
    )
    stall_sat(TURNS)
    assert answers(network_of(nx.Graph([(0, 1), (0, 2), (1, 3), (2, 3)])), 2) == ["schedule"]
