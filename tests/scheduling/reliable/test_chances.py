"""What is stated of a schedule, against separate calculations."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from slotcast.model.networks.measurements import Measurements
from slotcast.radios.choice import radio_of
from slotcast.radios.sampling import Sampler
from slotcast.scheduling.reliable.arcs import SILENT, arcs_of, sends_of
from slotcast.scheduling.reliable.bound import Bounds, sampled_floor
from slotcast.scheduling.reliable.trials import WeightedTrials
from tests.scheduling.reliable import naive
from tests.scheduling.reliable.naive import RADIOS, Case, case, exact_chance
from tests.support import network_of

every_radio = pytest.mark.parametrize("radio", RADIOS)


def near(share, chance, trials):
    return abs(share - chance) <= 4.5 * math.sqrt(abs(chance * (1 - chance)) / trials) + 2 / trials


def any_timetable(arcs, seed, length=10):
    """With collisions, and with senders that lack the message."""
    random, counts = np.random.default_rng(seed), np.diff(arcs.frame_starts)
    frames = arcs.frame_starts[:-1] + (random.random((length, arcs.size)) * counts).astype(int)
    return np.where((random.random(frames.shape) < 0.6) & (counts > 0), frames, SILENT)


def bound_of(made, reliability):
    return Bounds(arcs_of(made.network, made.loss)).bound(made.network, reliability)


@every_radio
def test_a_naive_simulator_confirms_the_stated_chance(radio):
    made = case(radio, 14, seed=1)
    best = made.plan(0.9)
    stated, chance = best.certificate, naive.simulated_chance(made, best.sends, 6000)
    assert 0.9 <= stated.certified < stated.chance
    assert near(chance, stated.chance, 1 / (1 / 6000 + 1 / stated.trials))
    assert best.bound <= stated.length_estimate <= best.length
    assert len({(slot, node) for slot, node, _ in best.sends}) == len(best.sends)


@every_radio
@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_agrees_with_exact_calculation(radio, seed):
    made, trials = case(radio, 6, seed), 40_000
    arcs = arcs_of(made.network, made.loss)
    sends = sends_of(arcs, any_timetable(arcs, seed))
    sampler = Sampler(made.network, sends, made.loss, radio_of(made.network))
    tally, states = sampler.tally(trials, np.random.default_rng(0)), naive.exact_states(made, sends)
    for slot, covered in zip(sampler.slots, tally.covered_by[1:], strict=True):
        assert near(
            covered / trials, exact_chance(made, [s for s in sends if s[0] <= slot]), trials
        )
    for node, missed in enumerate(tally.missed):
        assert near(
            missed / trials, sum(p for held, p in states.items() if node not in held), trials
        )


@every_radio
def test_split_trials_estimate_the_exact_failure(radio):
    made, random, failures = case(radio, 6, seed=1, spacing=(30, 70)), np.random.default_rng(0), []
    arcs = arcs_of(made.network, made.loss)
    timetable = any_timetable(arcs, 1)
    for _ in range(8):
        trials = WeightedTrials(arcs, 4096, random)
        for sending in timetable:
            trials.play(sending)
            trials.split(np.arange(6, dtype=np.float32) ** 3, 0.3)
        failures.append(trials.failure)
    exact = 1 - exact_chance(made, sends_of(arcs, timetable))
    assert np.mean(failures) == pytest.approx(exact, rel=0.1, abs=0.004)


@every_radio
def test_the_certificate_holds_exactly(radio):
    made = case(radio, 6, seed=2)
    best = made.plan(0.99)
    exact = exact_chance(made, best.sends)
    assert 0.99 <= best.certificate.certified <= exact
    assert near(best.certificate.chance, exact, best.certificate.trials)


@every_radio
def test_the_bound_and_the_length_against_exhaustive_search(radio):
    for size, channels, seed in (3, 2, 0), (4, 2, 1), (4, 1, 2), (5, 1, 3), (6, 1, 4):
        made = case(radio, size, seed, channels)
        for reliability in 0.3, 0.8:
            shortest = naive.shortest_length(made, reliability)
            assert bound_of(made, reliability) <= shortest
        if size == 5:
            assert shortest <= made.plan(0.8).length <= shortest + 1


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.path_graph(5), nx.star_graph(5)])
def test_the_bound_and_the_floor_are_exact_on_paths_and_stars(graph):
    pairs = dict.fromkeys(graph.to_directed().edges, (1.0, 0.0))
    made = Case(network_of(graph), 0.3, pairs)
    arcs, shortest = arcs_of(made.network, 0.3), naive.shortest_length(made, 0.9)
    assert bound_of(made, 0.9) == shortest == sampled_floor(arcs, 0.1, 0, lambda: None)


def measured(pairs):
    made = case("measured", 4, 0, channels=1)
    table = Measurements.of(4, np.array(list(pairs)), ratios=np.array(list(pairs.values())))
    network = replace(made.network, links=network_of(nx.path_graph(4)).links, measurements=table)
    return Case(network, 0.0, {pair: (ratio, 0.0) for pair, ratio in pairs.items()})


def test_pairs_that_are_no_links_can_beat_the_depth():
    made = measured({(0, 1): 1.0, (1, 2): 1.0, (2, 3): 1.0, (0, 2): 0.99, (0, 3): 0.99})
    best = made.plan(0.9)
    assert best.bound == best.length == 1 < made.network.depth


def test_the_bound_sees_a_group_behind_weak_pairs():
    made = measured({(0, 1): 1.0, (0, 2): 0.1, (0, 3): 0.01, (2, 3): 1.0, (3, 2): 1.0})
    assert bound_of(made, 0.9) == math.ceil(math.log(0.1) / math.log(0.9 * 0.99)) == 20
    made = measured(
        {(0, 1): 0.1, (0, 2): 0.1, (0, 3): 0.1}
        | dict.fromkeys(nx.complete_graph([1, 2, 3]).to_directed().edges, 1.0)
    )
    assert bound_of(made, 0.9) == math.ceil(math.log(0.1) / math.log(0.9**3)) == 8


def test_a_margin_holds_beside_the_plain_claim():
    plain = case("sinr", 6, seed=3, spacing=(70, 85))
    careful = replace(plain, margin_db=3.0)
    best = careful.plan(0.99)
    chances = [exact_chance(each, best.sends) for each in (plain, careful)]
    assert 0.99 <= best.certificate.certified <= min(chances)
    assert near(best.certificate.chance, min(chances), best.certificate.trials)
    assert exact_chance(careful, plain.plan(0.99).sends) < 0.99


def test_the_search_lowers_the_whole_sinr_by_the_margin_and_not_only_the_signal():
    made = replace(case("sinr", 6, seed=1, channels=1, spacing=(30, 60)), margin_db=3.0)
    arcs = arcs_of(made.network, made.loss, made.margin_db)
    for seed in range(6):
        timetable, trials = (
            any_timetable(arcs, seed),
            WeightedTrials(arcs, 2**14, np.random.default_rng(0)),
        )
        for sending in timetable:
            trials.play(sending)
        exact = 1 - exact_chance(made, sends_of(arcs, timetable))
        assert trials.failure == pytest.approx(exact, abs=0.02)
