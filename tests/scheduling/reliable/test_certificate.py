"""The interval, and how looks pay for themselves."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from slotcast.model.options import PlanOptions
from slotcast.scheduling.reliable import certificate
from slotcast.scheduling.reliable.certificate import Certifier, lower_end
from slotcast.scheduling.reliable.chain import Chain
from tests.scheduling.reliable.naive import case, exact_chance
from tests.support import network_of


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as pool:
        yield pool


@pytest.fixture
def looks(monkeypatch):
    """The covered trials, all trials and the error of each look."""
    seen = []

    def noted(*arguments):
        seen.append(arguments)
        return lower_end(*arguments)

    monkeypatch.setattr(certificate, "lower_end", noted)
    return seen


@pytest.mark.parametrize(("covered", "trials"), [(1, 1), (1, 9), (459, 459), (990, 1000)])
def test_the_lower_end_makes_so_many_successes_just_that_unlikely(covered, trials):
    p = lower_end(covered, trials, 0.004)
    terms = [
        math.comb(trials, k) * p**k * (1 - p) ** (trials - k) for k in range(covered, trials + 1)
    ]
    assert sum(terms) == pytest.approx(0.004)
    assert lower_end(0, trials, 0.004) == 0


def test_looks_are_fresh_and_share_one_per_cent(pool, looks):
    certifier = Certifier(network_of(nx.path_graph(2)), PlanOptions(loss=0.5), pool, lambda: None)
    for _ in range(30):
        certifier.look([(1, 0, 1)], 2001, 0.7)
    covered, trials, errors = zip(*looks, strict=True)
    assert set(trials) == {2001}
    assert 0.0099 < math.fsum(errors) <= 0.01 + 1e-15
    assert np.std(covered) == pytest.approx(math.sqrt(2001) / 2, rel=0.35)


def test_batches_are_independent(pool):
    certifier = Certifier(network_of(nx.path_graph(2)), PlanOptions(loss=0.5), pool, lambda: None)
    counts = [certifier.look([(1, 0, 1)], 4000, 0.1).tally.covered for _ in range(10)]
    assert any(count % 2 for count in counts)


def test_a_look_takes_the_worse_radio_even_if_that_is_the_one_without_the_margin(pool):
    """With the margin node 1 is never reached early, and so never sends over the source."""
    made = case("sinr", 3, 0, channels=1)
    places = np.array([[0.0, 0], [100, 0], [50, 0]])
    network = replace(made.network, positions=places, channels=np.array([1, 1, 2]))
    sends = [(1, 0, 1), (2, 0, 2), (2, 1, 2), (3, 2, 1)]
    look = Certifier(network, PlanOptions(margin_db=3), pool, lambda: None).look(sends, 2000, 0.5)
    assert look.chance < 0.9


def test_a_search_that_flatters_its_schedules_cannot_get_them_certified(monkeypatch, looks):
    honest = Chain.measured

    def flattering(*arguments, **keywords):
        candidate = honest(*arguments, **keywords)
        return candidate._replace(failure=candidate.failure / 30)

    monkeypatch.setattr(Chain, "measured", flattering)
    made = case("ideal", 6, seed=2)
    best = made.plan(0.99)
    assert 0.99 <= best.certificate.certified <= exact_chance(made, best.sends)
    assert any(lower_end(*look) < 0.99 for look in looks)
    assert sum(error for _, _, error in looks) < 0.01
    stated = best.certificate.certified, best.certificate.trials
    assert stated in [(lower_end(*look), look[1]) for look in looks]
