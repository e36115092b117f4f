"""Whole runs on each radio: the verifier agrees, and nothing but the seed changes an event."""

import json
import re
from dataclasses import replace

import pytest

import slotcast
from slotcast import Protocol, Send
from slotcast.formats.networks.graphs import to_graph
from slotcast.formats.networks.network_json import write_network
from slotcast.model.faults import Faults, Jam
from slotcast.model.networks.pairs import Pairs
from slotcast.verification import rule
from tests.brokers import JAVASCRIPT, node, stock_mosquitto
from tests.radios.networks import CASES, network_with, on_a_line, read, table
from tests.runs import (
    SLOTCAST,
    background,
    brief,
    cli,
    events_in,
    finish,
    in_memory,
    record,
    schedule_of,
)
from tests.support import program, shared


class Chatter(Protocol):
    """Sends often, with and without the message, and with headers that are often the same."""

    def act(self, slot):
        draw, node = self.node.random, self.node
        if node.neighbours and draw.random() < 0.3:
            channel = draw.choice(sorted(node.neighbours.values()))
            return Send(channel, draw.choice([None, 1]), node.holds and draw.random() < 0.8)
        return None


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_verifier_agrees_however_the_nodes_are_shared_out(case):
    network = network_with(*case)
    faults = Faults(0.1, {"7": 9}, (Jam(int(network.channels[0]), 3, 4),))
    play = {"protocol": Chatter, "until": "idle", "max_slots": 40, "faults": faults}
    verdict, events = in_memory(network, **play)
    assert verdict.verdict != "inconclusive", verdict.problems
    assert verdict.covered > 5
    reasons = {event.get("reason") for event in events}
    assert reasons >= {"loss", "jam"} | ({"radio"} if case[0] != "ideal" else set())
    assert in_memory(network, **play, processes=5, connections="per-node")[1] == events


def assert_same_everywhere(folder, *command):
    program("mosquitto")
    places = [("memory", 1), ("mosquitto", 3), ("embedded", 2)]
    for broker, processes in places:
        done = cli(
            "run", *command, "--broker", broker, "--processes", processes, "--out", folder / broker
        )
        assert done.returncode in (0, 1), done.stdout
        assert events_in(folder / broker) == events_in(folder / "memory")
    assert any(event.get("reason") == "radio" for event in events_in(folder / "memory"))


def test_grenoble_gives_the_same_events_on_every_broker(tmp_path):
    options = ["--radio=measured", "--channel-set=15,20,25,26", "--reachable-only"]
    assert_same_everywhere(tmp_path, shared("topologies/grenoble.k7.gz"), *options)


def test_shadowing_gives_the_same_events_on_every_broker(tmp_path):
    cli("generate", "--nodes=120", "--side=700", "-o", tmp_path / "field.json")
    options = ["--radio=sinr", "--shadowing-db=8", "--repair"]
    assert_same_everywhere(tmp_path, tmp_path / "field.json", *options)


def test_a_remote_worker_gets_the_radio_and_the_javascript_one_is_refused_by_name(tmp_path):
    write_network(network_with("capture"), tmp_path / "network.json")
    with stock_mosquitto(tmp_path) as broker:
        where = ["--broker", broker.url, "--run", "r"]
        command = ["run", "network.json", "--out=run", "--remote-workers=1", "--run-id=r"]
        with background(*SLOTCAST, *command, *where[:2], cwd=tmp_path) as run:
            with background(node(), JAVASCRIPT / "worker.js", *where) as javascript:
                assert "cannot play --radio measured" in finish(javascript)[1]
            assert cli("worker", *where).returncode == 0
            assert finish(run)[0] in (0, 1)
    assert events_in(tmp_path / "run") == in_memory(network_with("capture"))[1]


def test_the_radios_draw_and_the_loss_are_independent():
    network = table(("a", "b", 0.5, -70), ("b", "a", 0.5, -70))
    plan = schedule_of(*((slot, "a", 1) for slot in range(1, 2001)))
    verdict, events = in_memory(network, schedule=plan, faults=Faults(0.5))
    reasons = [event.get("reason") for event in events]
    shares = [
        count / 2000
        for count in (reasons.count("radio"), reasons.count("loss"), verdict.receptions)
    ]
    assert shares == pytest.approx([0.5, 0.25, 0.25], abs=0.035)


def test_a_frame_arrives_over_a_pair_that_is_no_link():
    network = on_a_line(0, 40, 80, range=50)
    verdict, events = in_memory(network, schedule=schedule_of((1, 0, 1)))
    assert (verdict.verdict, brief(events)[-1]) == ("covered", (1, "rx", "2", "0"))


@pytest.mark.parametrize(
    ("network", "said"),
    [
        (
            on_a_line(0, 10, 120),
            "heard 1 at -108 dBm, with an SINR of -3.0 dB, mostly because of 0",
        ),
        (
            on_a_line(0, -300, 130),
            "heard 0 at -110 dBm, with an SINR of -3.1 dB, mostly because of the noise",
        ),
        (
            table((0, 1, 1, -50), (1, 0, 1, -50), (0, 2, 0.001, -80), (1, 2, 1, -82), capture=3),
            "heard 0 at -80 dBm, 2.0 dB above the rest where capture needs 3, mostly because of 1",
        ),
        (
            table((0, 1, 1, -50), (1, 0, 1, -50), (1, 2, 0.001, -91), (2, 1, 1, -80), min_pdr=0),
            "heard 1 at -91 dBm, and lost the frame: 0.1% arrive from there on this channel",
        ),
    ],
)
def test_a_miss_is_explained_in_the_radios_terms(network, said):
    network = read_as_linked(network)
    verdict, _ = in_memory(network, schedule=schedule_of((1, 0, 1), (2, 0, 1), (2, 1, 1)))
    assert f"Slot 2, channel 1: node 2 {said} (worker-0.jsonl, line" in verdict.reasons["2"]


def read_as_linked(network):
    """A path to the source lets the verifier go into detail."""
    return replace(network, links=Pairs.of(3, [(0, 1), (1, 2)]), interference=Pairs.of(3))


DEAD_ON_12 = "src,dst,channel,pdr\n" + "".join(
    f"{u},{v},{channel},{int((u, v, channel) != ('a', 'c', 12))}\n"
    for u in "abc"
    for v in "abc"
    for channel in (11, 12, 13)
)


def test_a_link_that_is_dead_on_its_channel_is_named_and_repair_goes_round_it():
    network = read(DEAD_ON_12, radio="measured", channel_set=[12], source="a")
    plan = schedule_of((1, "a", 12))
    assert "heard nothing of the frame from a" in in_memory(network, schedule=plan)[0].reasons["c"]
    verdict, events = in_memory(network, schedule=plan, repair=True)
    assert (verdict.latency, brief(events)[-1]) == (2, (2, "rx", "c", "b"))


@pytest.mark.parametrize("name", ["measured", "capture", "sinr", "shadowing", "gains"])
@pytest.mark.filterwarnings("ignore:--radio sinr ignores its delivery ratios")
def test_repair_covers_everyone(name):
    assert (
        slotcast.trials(to_graph(network_with(name)), 5, algorithm="fast", repair=True).chance == 1
    )


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("network.json", '"tx_dbm":0.0', '"tx_dbm":3.0'),
        ("network.json", '"seed":3', '"seed":4'),
        ("network.json", '"kind":"sinr"', '"kind":"ideal"'),
        ("run.json", '"seed": 0', '"seed": 1'),
        ("run.json", '"format": 2', '"format": 1'),
    ],
)
def test_another_radio_or_seed_than_the_one_played_is_inconclusive(tmp_path, file, old, new):
    record(network_with("shadowing"), tmp_path, protocol="decay", until="idle", max_slots=30)
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    assert slotcast.verify(tmp_path).verdict == "inconclusive"


def test_a_header_that_decided_what_combined_cannot_be_hidden(tmp_path):
    record(network_with("sinr", "combine"), tmp_path, protocol=Chatter, max_slots=20)
    log = tmp_path / "logs" / "worker-0.jsonl"
    log.write_text(re.sub(r',"header_digest":"\w+"', "", log.read_text()))
    assert slotcast.verify(tmp_path).verdict == "inconclusive"


@pytest.mark.parametrize("off", [-1e-12, 1e-12])
def test_a_draw_within_rounding_of_its_chance_is_no_contradiction(monkeypatch, off):
    monkeypatch.setattr(rule, "_draw", lambda *_: 0.5 + off)
    network = table(("a", "b", 0.5, -70), ("b", "a", 0.5, -70))
    verdict, _ = in_memory(
        network, schedule=schedule_of(*((slot, "a", 1) for slot in range(1, 20)))
    )
    assert (verdict.verdict, verdict.lost > 0) == ("covered", True)


@pytest.mark.parametrize(
    ("case", "format"), [(("ideal", "collide"), 1), (("ideal", "combine"), 2), (("sinr",), 2)]
)
def test_only_a_run_that_an_older_reader_would_misjudge_is_format_2(tmp_path, case, format):
    record(network_with(*case), tmp_path)
    network, run = (
        json.loads((tmp_path / name).read_text()) for name in ("network.json", "run.json")
    )
    assert (network["graph"]["format"], run["format"]) == (format, format)
    assert ("radio" in network["graph"]) == (format == 2)


@pytest.mark.filterwarnings("ignore:.*--radio sinr cannot carry")
def test_a_sweeps_row_is_a_run_on_its_radio(tmp_path):
    radio = {"radio": "sinr", "shadowing_db": 3, "tx_dbm": 1}
    rows = slotcast.sweep(
        out=tmp_path / "sweep", nodes=30, side=350, runs=2, algorithms="fast", **radio
    )
    for row in rows:
        graph, seed = slotcast.generate(30, side=350, seed=row["seed"]), row["seed"]
        run = slotcast.run(
            graph, algorithm="fast", seed=seed, broker="memory", out=tmp_path / str(seed), **radio
        )
        assert (row["covered"], row["lost"]) == (run.covered, run.lost)
        assert run.lost > 0
