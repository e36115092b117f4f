"""Each exact method against brute force, and all of them against known optima."""

import numpy as np
import pytest

from slotcast.model.networks.generation import generate_network
from slotcast.scheduling.common.assignments import Best, length_of
from slotcast.scheduling.optimal import belief_propagation, search
from slotcast.scheduling.optimal.decision_problem import DecisionProblem
from slotcast.scheduling.optimal.relaxation import LinearRelaxation
from slotcast.scheduling.optimal.sat import Formula
from slotcast.scheduling.optimal.search import close_gap, improvements
from slotcast.scheduling.paper.bts import bts
from tests.scheduling.families import OPTIMA, random_network, sample, telephone_case
from tests.scheduling.radio import Radio


@pytest.fixture(scope="module", params=[False, True], ids=["links only", "interference"])
def solved(request):
    """Small networks, each with its naive radio and its optimum by brute force."""
    networks = [random_network(seed, 10, least=4, noisy=request.param) for seed in range(120)]
    return [(network, Radio(network), Radio(network).optimum()) for network in networks]


def openings(problem):
    network = problem.network
    return [problem.opening_on(channel) for channel in set(network.channels[network.hops == 1])]


def test_the_whole_search_agrees_with_brute_force(solved):
    for network, radio, optimum in solved:
        results = list(improvements(network))
        assert all(radio.valid(best.sends) and best.bound <= optimum for best in results)
        assert results[-1].length == results[-1].bound == optimum


def test_the_gap_closes_from_a_poor_schedule_and_no_bound(solved):
    for network, radio, optimum in solved:
        start = Best(bts(network), 0)
        *_, best = close_gap(network, start)
        assert radio.valid(best.sends)
        assert best.length == best.bound == optimum


def test_the_formula_is_satisfiable_from_the_optimum_on(solved):
    for network, radio, optimum in solved:
        assert Formula(DecisionProblem.of(network, optimum - 1)).solve(10**6) is False
        for length in optimum, optimum + 1:
            formula = Formula(DecisionProblem.of(network, length))
            assert formula.solve(10**6)
            assert radio.valid(formula.sends())
            assert length_of(formula.sends()) <= length


def test_no_part_of_a_question_is_harder_than_the_whole(solved):
    refuted = 0
    for network, _, optimum in solved:
        for hops in range(network.depth):
            assert Formula(DecisionProblem.of(network, optimum).for_nodes_beyond(hops)).solve(10**6)
            shorter = DecisionProblem.of(network, optimum - 1).for_nodes_beyond(hops)
            refuted += hops > 0 and not Formula(shorter).solve(10**6)
    assert refuted > 50


def test_the_programme_refutes_only_openings_that_are_impossible(solved):
    refuted = 0
    for network, _, optimum in solved:
        for length in optimum - 1, optimum:
            cases = [
                case
                for case in openings(DecisionProblem.of(network, length))
                if not case.out_of_reach
            ]
            answers = [Formula(case).solve(10**6) for case in cases]
            assert any(answers) == (length == optimum)
            for case, possible in zip(cases, answers, strict=True):
                if LinearRelaxation(case).refuted():
                    refuted += 1
                    assert not possible
    assert refuted > 20


def test_splitting_into_cases_never_refutes_a_possible_length(solved):
    for network, _, optimum in solved[:60]:
        *_, refuted = LinearRelaxation(DecisionProblem.of(network, optimum)).refute_by_cases()
        assert refuted is False


def test_splitting_into_cases_refutes_what_fractions_allow():
    problem = DecisionProblem.of(generate_network(20, 6, side=170, seed=306), 2)
    relaxation = LinearRelaxation(problem)
    *_, refuted = relaxation.refute_by_cases()
    assert refuted
    assert not relaxation.refuted()
    assert Formula(problem).solve(10**6) is False


def test_no_multipliers_refute_a_question_that_has_an_answer(solved):
    chooser = np.random.RandomState(0)
    for network, _, optimum in solved[:30]:
        relaxation = LinearRelaxation(DecisionProblem.of(network, optimum))
        for least in -3, 0, 0, 0:
            assert not relaxation.is_refutation(chooser.randint(least, 4, len(relaxation.limits)))


def test_whole_number_guesses_mostly_find_optimal_schedules(solved):
    found = 0
    for network, radio, optimum in solved[:40]:
        found += any(
            map(radio.valid, LinearRelaxation(DecisionProblem.of(network, optimum)).guesses())
        )
    assert found >= 30


def test_beliefs_shortlist_a_hidden_binomial_tree():
    network, optimum = telephone_case("hidden", 256, seed=0)
    problem = DecisionProblem.of(network, optimum)
    assert belief_propagation.applies_to(problem)
    lists = (
        each for attempt in range(6) for each in belief_propagation.shortlists(problem, attempt)
    )
    short = (each for each in lists if each.mean() < 0.25)
    assert any(Formula(problem, shortlist).solve(2000) for shortlist in short)


def test_the_search_ends_when_no_method_can_take_the_network(monkeypatch):
    monkeypatch.setattr(search, "MAX_FORMULA", -1)
    monkeypatch.setattr(search, "MAX_LENGTH", 0)
    network = random_network(1, 30, least=20)
    assert list(close_gap(network, Best(bts(network), 0))) == []


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("family", "size"),
    [
        ("cube", 16),
        ("cube", 128),
        ("cycle", 40),
        ("cycle", 41),
        ("clique", 32),
        ("clique", 33),
        ("grid", (7, 11)),
        ("tree", 150),
        ("hidden", 64),
        ("hidden", 160),
    ],
)
def test_telephone_optima(family, size, seed):
    network, optimum = telephone_case(family, size, seed)
    *_, best = improvements(network)
    assert Radio(network).valid(best.sends)
    assert best.length == best.bound == optimum


@pytest.mark.parametrize("name", ["n200-k30-side200", "n500-k1-side500"])
def test_the_hardest_known_optima_are_proven(name):
    network = sample(name)
    *_, best = improvements(network)
    assert Radio(network).valid(best.sends)
    assert best.length == best.bound == OPTIMA[name]
