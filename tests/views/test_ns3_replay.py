"""The exported header, played by `examples/ns3/`."""

import subprocess

import networkx as nx
import pytest

import slotcast
from tests.ns3 import compile_replay, read_outcome
from tests.runs import PATIENCE, schedule_of
from tests.views.tools import played

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Both power and noise are 7 dB up, and 10 dB more loss at 1 m is made up for at 100 m.
RADIO = {"tx_dbm": 7, "noise_dbm": -99.99, "loss_at_1m": 56.6777, "path_loss_exponent": 2.5}
NODES = {
    "source": (0, 0, 11),
    "relay": (30, 0, 11),
    'faint "é"': (0, 113, 0),
    "disturbed": (16, 50, 12),
    "nearer the later sender": (60, 0, 12),
    "next channel": (-5, 50, 300),
    "late": (0, -20, 13),
    "after late": (0, -125, 14),
    "second relay": (-10, 0, 11),
    "close relay": (2.54, 0, 11),
    "12 cm nearer the later sender": (1.33, 0, 15),
}
PLAN = schedule_of(
    (1, "source", 11),
    (2, "source", 0),
    (3, "source", 12),
    (3, "relay", 12),
    (3, "second relay", 13),
    (3, "late", 14),  # It lacks the message, so it listens, and gets it.
    (4, "source", 300),
    (4, "relay", 301),
    (4, "second relay", 44),  # 300 in a byte.
    (6, "late", 14),
    (6, "source", 15),
    (6, "close relay", 15),
)


def placed(nodes):
    graph = nx.complete_graph(nodes)
    for node, (x, y, channel) in nodes.items():
        graph.nodes[node].update(x=x, y=y, channel=channel)
    return graph


def header_of(graph, folder, **options):
    run = played(graph, folder / "run", **options)
    return slotcast.export(run, to="c", output=folder / "schedule.h")


def test_ns3_misses_each_node_as_often_as_assess_does(tmp_path):
    graph, options = placed(NODES), {"schedule": PLAN, "radio": "sinr", **RADIO}
    header_of(graph, tmp_path, frame_bytes=40, **options)
    built = compile_replay(tmp_path)
    assert (built.returncode, built.stderr) == (0, "")

    def replay(*words):
        command = [tmp_path / "replay", *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)

    # ns-3 also exposes the 6 bytes before a frame to bit errors.
    due = slotcast.assess(graph, trials=20_000, frame_bytes=40 + 6, **options)
    chance, missed = read_outcome(replay("8000").stdout)
    assert 0.1 < due.chance < 0.9
    assert chance == pytest.approx(due.chance, abs=0.02)
    shares = {node: count / due.trials for node, count in due.most_missed.items()}
    assert {node: missed.get(node, 0) for node in graph} == pytest.approx(
        {node: shares.get(node, 0) for node in graph}, abs=0.02
    )
    assert replay("500").stdout == replay("500", "1").stdout != replay("500", "2").stdout
    for words in ["0"], ["ten"], ["5", "-1"], ["5", "1", "1"]:
        done = replay(*words)
        assert (done.returncode, done.stdout, done.stderr[:6]) == (2, "", "Usage:")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radio": "sinr", "shadowing_db": 4}, "no shadowing"),
        ({"radio": "sinr", "frame_bytes": 128}, "at most 127 bytes"),
        ({"identical_frames": "combine"}, "does not combine"),
        ({"radio": "measured"}, "is a table"),
        ({}, "every node's position"),
    ],
)
def test_what_it_cannot_play_gets_one_message(options, cause, tmp_path):
    graph = placed({"a": (0, 0, 1), "b": (50, 0, 1)}) if options else nx.path_graph(2)
    nx.set_edge_attributes(graph, 0.9, "pdr")
    header_of(graph, tmp_path, **options)
    built = compile_replay(tmp_path)
    assert built.returncode != 0
    assert built.stderr.count("error:") == 1 and cause in built.stderr
