"""The textbook protocols. `tests/benchmarks/library.py` plays each over 100 seeds."""

import ast
import inspect
import math
import re
import statistics
from pathlib import Path

import networkx as nx
import pytest

import slotcast
from slotcast import Protocol, Send
from slotcast.formats.networks.graphs import from_graph, to_graph
from slotcast.formats.networks.options import ReadOptions
from slotcast.protocols import library
from tests.brokers import stock_mosquitto
from tests.runs import PATIENCE, directly, field, in_memory
from tests.support import network_of

TEXTBOOK = sorted(library.LIBRARY.keys() - {"flood", "decay"})
PARAMS = {"meshtastic": {"hop_limit": 7}, "birthday": {"slots": 120, "send": 0.2}}


def small(**options):
    return from_graph(to_graph(field(10, 3, seed=2)), ReadOptions(**options)).network


@pytest.mark.parametrize(
    "path", sorted(Path(library.__path__[0]).glob("[a-z]*.py")), ids=lambda p: p.stem
)
def test_each_is_short_and_uses_only_the_public_interface(path):
    if path.stem != "decay":
        nodes = list(ast.walk(ast.parse(text := path.read_text())))
        modules = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
        assert [name for name in modules if "." in name] == ["slotcast.protocols.base"]
        assert "_slotcast" not in text
        assert "node._" not in text
        assert len(text.splitlines()) < 60


@pytest.fixture(scope="module")
def mosquitto(tmp_path_factory):
    with stock_mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.mark.parametrize("name", TEXTBOOK)
def test_each_meets_its_goal_and_gives_the_same_events_on_mosquitto(name, mosquitto):
    network = small(identical_frames="combine" if name == "glossy" else None)
    play = {"protocol": name, "params": PARAMS.get(name), "carrier_sense": True, "seed": 1}
    verdict, events = directly(network, **play)
    assert verdict.verdict == ("passed" if name in library.CHECKED_BY else "covered")
    assert in_memory(network, **play) == (verdict, events)
    where = {"broker": mosquitto.url, "processes": 3, "timeout": PATIENCE}
    assert in_memory(network, **play, **where) == (verdict, events)


@pytest.mark.parametrize(("name", "uncovered"), [("flood", ["2"]), ("decay", [])])
def test_flood_and_decay_give_the_same_events_on_mosquitto(name, uncovered, mosquitto):
    play = {"protocol": name, "carrier_sense": True, "seed": 1}
    _, expected = directly(small(), **play)
    for where in {}, {"broker": mosquitto.url, "processes": 3, "timeout": PATIENCE}:
        verdict, events = in_memory(small(), **play, **where)
        assert (verdict.uncovered, events) == (uncovered, expected)


@pytest.mark.parametrize("name", ["leader", "mis", "convergecast"])
def test_loss_and_a_late_node_cost_time_and_never_the_answer(name):
    for seed in range(6):
        network = field(12, 2, seed)
        verdict, _ = directly(network, protocol=name, seed=seed, loss=0.3, join={5: 30})
        assert verdict.verdict == "passed", verdict.problems


@pytest.mark.parametrize("name", TEXTBOOK)
def test_every_parameter_has_a_check(name):
    text = inspect.getsource(library.LIBRARY[name])
    assert set(re.findall(r'params\.get\("(\w+)"', text)) == set(library.PARAMETERS.get(name, ()))


@pytest.mark.parametrize(
    ("name", "param", "value"),
    [("trickle", "k", "abc"), ("lpl", "period", 2.5), ("birthday", "send", 5)],
)
def test_a_sweep_refuses_a_bad_parameter_by_name(tmp_path, name, param, value):
    with pytest.raises(slotcast.InputError, match=f"--param {param} of {name} must be"):
        slotcast.sweep(out=tmp_path / "out", nodes=5, protocols=[name], params={param: [1, value]})
    assert not (tmp_path / "out").exists()


def test_bgi_decay_takes_part_in_as_many_phases_as_the_paper_says():
    play = {"protocol": "bgi-decay", "params": {"epsilon": 0.25}, "until": "idle"}
    _, events = directly(network_of(nx.path_graph(2)), **play)
    sent = [event["slot"] for event in events if event["event"] == "tx" and event["node"] == "0"]
    assert [slot for slot in sent if slot % 2] == [1, 3, 5]  # log2(2 / 0.25) phases of two slots.


def test_what_may_beat_the_lower_bound_has_no_gap_to_it():
    star = nx.star_graph(3)
    nx.set_node_attributes(star, {node: node for node in star}, "channel")
    rows = slotcast.compare(star, algorithms=["fast"], protocols=["flood", "glossy"], trials=1)
    assert [(row.length, row.gap) for row in rows] == [(3, 0), (3, 0), (1, None)]

    def together(_):
        return [(1, "0", 1), (2, "1", 1), (2, "2", 1)]

    graph = nx.Graph([(0, 1), (0, 2), (1, 3), (2, 4), (1, 5), (2, 5)])
    options = {"channels": 1, "identical_frames": "combine"}
    rows = slotcast.compare(graph, algorithms=["optimal", together], **options)
    assert [(row.length, row.gap) for row in rows] == [(3, 0), (2, None)]


def test_known_weaknesses():
    square, line = network_of(nx.cycle_graph(4)), network_of(nx.path_graph(7))
    assert directly(square, protocol="glossy")[0].uncovered == ["2"]
    assert directly(line, protocol="meshtastic")[0].uncovered == ["5", "6"]
    stuck = directly(line, protocol="leader", crash={0: 1}, survivors=True, max_slots=200)[0]
    assert (stuck.verdict, stuck.outputs) == ("failed", {})


def test_hopping_gets_round_a_jammed_channel_and_sleep_saves_charge():
    network, jam = network_of(nx.path_graph(6), [1, 2, 3, 4, 1, 2]), [(1, 1, 10_000)]
    assert directly(network, protocol="tsch", jam=jam)[0].verdict == "covered"
    assert directly(network, protocol="bgi-decay", jam=jam)[0].covered == 1
    energy = directly(network, protocol="lpl")[0].energy
    assert energy.asleep > 3 * energy.listening


def test_trickle_sends_ever_less_once_all_agree():
    _, events = directly(network_of(nx.complete_graph(20)), protocol="trickle", until="idle")
    late = [event for event in events if event["event"] == "tx" and event["slot"] > 4000]
    assert 0 < len(late) <= 2 * 2 * 4  # Twice k, for each of four intervals of 2,048 slots.


class Aloha(Protocol):
    def act(self, slot):
        if not self.node.is_source and self.node.random.random() < 1 / (self.node.count - 1):
            return Send(1, message=False)
        return None


def test_slotted_aloha_carries_a_frame_in_one_of_e_slots():
    slots, senders = 4000, 40
    verdict, _ = directly(network_of(nx.star_graph(senders)), protocol=Aloha, max_slots=slots)
    exact = (1 - 1 / senders) ** (senders - 1)
    assert exact == pytest.approx(1 / math.e, abs=0.005)
    error = math.sqrt(exact * (1 - exact) / slots)
    assert verdict.receptions / slots == pytest.approx(exact, abs=3 * error)


def test_birthday_discovers_a_clique_in_the_coupon_collectors_time():
    size, chance = 4, 1 / 4
    network, params = network_of(nx.complete_graph(size)), {"send": chance, "slots": 110}
    runs = [directly(network, protocol="birthday", params=params, seed=s)[0] for s in range(80)]
    assert {run.verdict for run in runs} == {"passed"}
    times = [run.records["discovery"]["max"] for run in runs]
    expected = sum(1 / k for k in range(1, size + 1)) / (chance * (1 - chance) ** (size - 1))
    error = statistics.stdev(times) / math.sqrt(len(times))
    assert statistics.fmean(times) == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("seed", range(4))
def test_glossy_takes_one_slot_a_hop(seed):
    graph = slotcast.generate(80, 4, side=500, seed=seed)
    network = from_graph(graph, ReadOptions(identical_frames="combine")).network
    verdict, _ = directly(network, protocol="glossy")
    assert verdict.latency == verdict.depth > 3
