"""Headers, outputs, recorded values, energy and restarts in the exports."""

import json
import warnings

import networkx as nx
import pytest

import slotcast
from slotcast.formats.exports.pcap import write_frames
from slotcast.model.events import Tx
from tests.support import network_of
from tests.views.relay import HEADER, OUTPUTS
from tests.views.test_exporting import dissected
from tests.views.tools import PICKY, command, logged, rewrite_logs, table

pytestmark = pytest.mark.filterwarnings("ignore:Outputs were still changing")
KINDS = ("tx", "rx", "listen", "sleep", "done", "record")


def test_the_table_has_headers_and_what_nodes_did_after_its_old_columns(runs, tmp_path):
    rows = table(slotcast.export(runs / "passed", to="csv", output=tmp_path / "e.csv"))
    assert (
        " ".join(rows[0])
        == "event slot node channel sender senders reason digest header name value"
    )
    decoded = {"slot", "channel", "header", "value"}
    events = [{k: json.loads(v) if k in decoded else v for k, v in r.items() if v} for r in rows]
    due = [{k: v for k, v in e.items() if v is not None} for e in logged(runs / "passed", *KINDS)]
    assert len(events) == len(due) and all(event in events for event in due)
    assert [row["event"] for row in rows[:5]] == ["sleep", "tx", "rx", "done", "record"]
    assert {row["event"] for row in rows} == set(KINDS)


def test_each_node_has_a_row(runs, tmp_path):
    path = slotcast.export(runs / "passed", to="nodes", output=tmp_path / "n.csv")
    assert path.read_text().splitlines()[:2] == [
        "node,channel,covered_slot,output,sending,receiving,listening,asleep,charge,"
        "<i>level.count,<i>level.mean,<i>level.min,<i>level.max,<i>level.last",
        "0,1,0,-3,2,0,1,0,105.4,2,-3.0,-4,-2,-4",
    ]
    rows = table(path)
    assert {row["node"]: json.loads(row["output"]) for row in rows} == OUTPUTS
    assert list(rows[2].values())[2:] == ["2", "[2,null]", "0", "1", "1", "1", "30.0", *[""] * 5]


def test_doubtful_logs_give_no_energy_and_no_value_that_the_verifier_refuses(copy_of, tmp_path):
    folder = copy_of("restarted")
    forged = {"event": "record", "slot": 4, "node": "1", "name": "forged", "value": 1}
    rewrite_logs(folder, lambda e: [e] if e["slot"] != 6 or e["event"] != "tx" else [forged, e])
    with pytest.warns(UserWarning, match="while it was dead"):
        rows = table(slotcast.export(folder, to="nodes", output=tmp_path / "n.csv"))
    assert "forged.count" not in rows[0] and {row["charge"] for row in rows} == {""}


def test_the_tree_stays_a_tree_when_a_child_covers_its_restarted_parent(runs, tmp_path):
    tree = nx.read_graphml(slotcast.export(runs / "restarted", to="graphml", output=tmp_path / "t"))
    assert list(tree.edges(data="lapsed")) == [("0", "1", True), ("1", "2", None)]
    assert dict(tree.nodes(data="slot")) == {"0": 0, "1": 6, "2": 2}
    assert dict(tree.nodes(data="output")) == {"0": "-3", "1": None, "2": "[2,null]"}
    energy = slotcast.verify(runs / "restarted").energy_by_node
    assert dict(tree.nodes(data="charge")) == {node: energy[node].charge for node in "012"}
    tree = nx.read_graphml(slotcast.export(runs / "passed", to="graphml", output=tmp_path / "t"))
    assert {node: json.loads(text) for node, text in tree.nodes(data="output")} == OUTPUTS


def test_wireshark_shows_a_header_where_it_fits(tmp_path):
    headers = [None, HEADER, *("x" * size for size in range(113)), *range(10)]
    frames = [Tx(1, "0", 11, digest, None, header) for header in headers for digest in ("d", None)]
    with (tmp_path / "f.pcap").open("wb") as stream:
        said = write_frames(network_of(nx.empty_graph(1)), frames, {"d": b"hello"}, stream)
    for frame, packet in zip(frames, dissected(tmp_path / "f.pcap"), strict=True):
        data, message = bytes.fromhex(packet[-1]), b"hello" if frame.digest else b""
        if frame.header in (None, "x" * 112):
            assert data == (message and b"??hello")
        else:
            assert data[:2] == b"?H" and json.loads(data[3 : 3 + data[2]]) == frame.header
            assert data[3 + data[2] :] == message[: 113 - data[2]]
    assert "left out of 2 frames" in said[0] and "cut short in 5 frames" in said[1]


@pytest.mark.parametrize(("name", "warned"), [("passed", True), ("flood", False)])
def test_the_c_header_warns_of_nodes_that_listened_elsewhere(name, warned, runs, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as said:
        slotcast.export(runs / name, to="c", output=tmp_path / "s.h")
    words = "1 node listened on another channel than the one in the header: 2."
    texts = [str(each.message) for each in said]
    of_export = [text for text in texts if not text.startswith("Outputs were still changing")]
    assert [words in text for text in of_export[1:]] == [True] * warned


def test_a_checkers_prints_stay_out_of_an_export_down_a_pipe(runs, tmp_path):
    done = command(
        "export", runs / "checked", "--to", "graphml", "-o", "/dev/stdout", "--check", PICKY
    )
    assert nx.parse_graphml(done.stdout).graph["verdict"] == "failed"
    assert "looking" in done.stderr


def test_the_closing_line_counts_outputs(runs, tmp_path):
    done = command("report", runs / "checked", "-o", tmp_path / "r.html", "--check", PICKY)
    assert "failed, 3 of 3 nodes gave an output" in done.stdout
