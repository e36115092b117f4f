"""`assess` gives the chance that agents would show."""

import json
import random

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import slotcast
from slotcast.formats.networks.graphs import to_graph
from slotcast.model.events import Tx
from slotcast.model.options import PlanOptions
from slotcast.studies.assessment import sample
from slotcast.studies.trials import wilson
from slotcast.support.progress import Progress
from slotcast.support.wording import percent
from slotcast.verification.rule import statement_of
from tests.radios.networks import CASES, network_with
from tests.runs import cli, schedule_of

TRIALS = 40_000


def exact_misses(network, schedule, loss):
    """The chance of each set of holders, slot by slot, by the verifier's statement of the radio."""
    radio, tuned = statement_of(network), network.channels.tolist()
    states = {frozenset([network.source]): 1.0}
    for slot in range(1, schedule.length + 1):
        frames = {
            network.numbers[t.node]: Tx(*t, "m") for t in schedule.transmissions if t.slot == slot
        }
        after = {}
        for holders, weight in states.items():
            outcomes = {holders: weight}
            sent = {node: frame for node, frame in frames.items() if node in holders}
            for listener, _, best, chance in radio.due(sent, tuned):
                if best is not None and listener not in holders:
                    got = chance * (1 - loss)
                    kept = {state: share * (1 - got) for state, share in outcomes.items()}
                    outcomes = kept | {s | {listener}: share * got for s, share in outcomes.items()}
            for state, share in outcomes.items():
                after[state] = after.get(state, 0) + share
        states = after
    missed = [sum(w for s, w in states.items() if n not in s) for n in range(len(network))]
    return states.get(frozenset(range(len(network))), 0), missed


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_exact_calculation_confirms_it_on_six_nodes(case):
    whole, draw = network_with(*case), random.Random(0)
    network = whole.among(np.isin(whole.ids, ["0", "1", "2", "4", "5", "6"]))
    channels = sorted(set(network.channels.tolist()))
    frames = [(slot, node, draw.choice(channels)) for slot in range(1, 13) for node in network.ids]
    schedule = schedule_of(*(frame for frame in frames if draw.random() < 0.5))
    chance, missed = exact_misses(network, schedule, 0.2)
    found = sample(network, schedule, PlanOptions(loss=0.2), TRIALS, Progress())
    assert 0.02 < chance < 0.999
    for count, expected in [
        (found.covered_trials, chance),
        *((found.most_missed.get(node, 0), missed[n]) for n, node in enumerate(network.ids)),
    ]:
        assert stats.binomtest(count, TRIALS, min(expected, 1)).pvalue > 1e-4


@pytest.mark.parametrize("name", ["measured", "shadowing"])
def test_agents_confirm_it(name):
    graph = to_graph(network_with(name))
    once = slotcast.schedule(graph, "ets").transmissions
    twice = schedule_of(*((2 * t.slot - n, t.node, t.channel) for t in once for n in (0, 1)))
    played, found = (
        slotcast.trials(graph, 150, schedule=twice, loss=0.1),
        slotcast.assess(graph, twice, loss=0.1),
    )
    assert 0.1 < found.chance < 0.95
    assert stats.binomtest(played.covered_trials, 150, found.chance).pvalue > 0.001


def test_a_chain_of_measured_links_and_its_latency():
    line = nx.Graph([(0, 1, {"pdr": 0.5}), (1, 2, {"pdr": 0.8}), (2, 3)])
    plan = schedule_of((1, 0, 1), (2, 1, 1), (3, 1, 1), (4, 2, 1), (900, 2, 1))
    found = slotcast.assess(line, plan, loss="measured", channels=1, source=0)
    assert found.interval[0] < 0.5 * 0.96 < found.interval[1] < found.interval[0] + 0.015
    assert list(found.most_missed) == ["2", "3", "1"]
    assert set(found.latency.values()) == {4}


def test_the_command_and_compares_column(tmp_path):
    (tmp_path / "line.csv").write_text("source,target\n0,1\n1,2\n")
    given = [tmp_path / "line.csv", "--channels=1", "--loss=0.1", "--json"]
    done = cli("assess", *given, "--algorithm=fast", "--trials=50000")
    found = json.loads(done.stdout)
    assert (done.returncode, found["trials"]) == (0, 50_000)
    assert found["chance"] == pytest.approx(0.81, abs=0.006)
    [row] = json.loads(cli("compare", *given, "--algorithms=ets").stdout)["algorithms"]
    assert row["chance"] == pytest.approx(0.81, abs=0.01)
    assert "Full coverage" in cli("compare", *given[:-1], "--algorithms=ets").stdout
    assert "Full coverage" not in cli("compare", *given[:-2], "--algorithms=ets").stdout


@pytest.mark.parametrize("case", [(0, 7), (3, 4), (20, 20), (19_990, 20_000)])
def test_the_interval_is_wilsons(case):
    assert wilson(*case) == pytest.approx(
        stats.binomtest(*case).proportion_ci(method="wilson"), abs=1e-6
    )


def test_a_chance_is_never_rounded_to_certainty():
    shown = list(map(percent, [0, 0.00004, 0.5, 0.9912, 0.99996, 1]))
    assert shown == ["0.0%", "0.0040%", "50.0%", "99.12%", "99.9960%", "100.0%"]
