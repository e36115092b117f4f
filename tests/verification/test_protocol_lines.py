"""Doctored headers, radio settings, outputs and outages."""

import networkx as nx
import pytest

import slotcast
from slotcast import Listen, Protocol, Send, Sleep
from tests.verification.folders import amend_record, objections, play, read_log, write_log


class Hop(Protocol):
    """Node 1 follows the source to channel 5, and node 2 sleeps through its frame."""

    def act(self, slot):
        if slot == 2:
            self.node.done(self.node.id == "0")
        first = [Send(5, header={"n": 1}), Listen(5), Sleep()][int(self.node.id)]
        return first if slot == 1 else None


@pytest.fixture
def folder(tmp_path):
    graph = nx.star_graph(2)
    graph.nodes[2]["channel"] = 5
    assert play(tmp_path, graph, protocol=Hop, check="leader").verdict == "passed"
    return tmp_path


def change(folder, kind, **changes):
    """Alter the first line of a kind, or with no changes drop it."""
    events = read_log(folder)
    at = [event["event"] for event in events].index(kind)
    events[at : at + 1] = [events[at] | changes] * bool(changes)
    write_log(folder, events)


def test_headers_are_logged_by_sender_and_receiver(folder):
    assert [e["header"] for e in read_log(folder) if e["event"] in ("tx", "rx")] == [{"n": 1}] * 2


@pytest.mark.parametrize("kind", ["tx", "rx"])
@pytest.mark.parametrize("header", [{"n": 2}, {"n": True}, {"n": 1.0}, None])
def test_a_header_that_changed_on_the_way(folder, kind, header):
    change(folder, kind, header=header)
    assert 'the header {"n":1}' in objections(folder)


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("listen", {}, "node 1 logged a reception"),
        ("listen", {"channel": 6}, "node 1 logged a reception"),
        ("listen", {"channel": -1}, "a channel that there cannot be"),
        ("listen", {"slot": 0}, "Slot 0 is out of order"),
        ("sleep", {}, "node 2 should have logged a reception"),
        ("sleep", {"node": "1"}, "set it twice"),
        ("done", {}, "says that every live node was first done by slot 2, wrongly"),
    ],
)
def test_a_changed_line(folder, kind, changes, words):
    change(folder, kind, **changes)
    assert words in objections(folder)


@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_outputs_are_checked_again(folder):
    change(folder, "done", value=False)
    assert slotcast.verify(folder).verdict == "failed"


def test_an_output_after_the_end(folder):
    write_log(folder, [*read_log(folder), {"event": "done", "slot": 3, "node": "1", "value": 0}])
    assert "after the run's last slot" in objections(folder)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outages": [{"node": "1", "first": 1, "last": 1}]}, "logged something while it was dead"),
        ({"outages": [{"node": "0", "first": 1, "last": 1}]}, "sent while it was down"),
        ({"outages": [{"node": "9", "first": 7, "last": 8}]}, "has outages that"),
        ({"outages": [{"node": "1", "first": 7, "last": 8}] * 2}, "has outages that"),
        ({"slots": 3}, "first done by slot 3, wrongly"),
        ({"format": 1}, "is in format 1, which has no"),
        ({"check": "os:abort"}, "It needs --check os:abort"),
    ],
)
def test_a_changed_record(folder, changes, words):
    amend_record(folder, **changes)
    assert words in objections(folder)


def test_a_schedule_has_no_such_lines(tmp_path):
    play(tmp_path, nx.path_graph(2), (1, 0, 1))
    write_log(tmp_path, [*read_log(tmp_path), {"event": "sleep", "slot": 1, "node": "0"}])
    amend_record(tmp_path, format=2)
    assert "A line is no log event" in objections(tmp_path)


@pytest.mark.parametrize("changes", [{"header": {"n": 1}}, {"header_digest": "0" * 64}])
def test_a_schedule_has_no_headers(tmp_path, changes):
    play(tmp_path, nx.path_graph(2), (1, 0, 1))
    change(tmp_path, "tx", **changes)
    amend_record(tmp_path, format=2)
    assert "sent a header, which a schedule has none of" in objections(tmp_path)


def test_a_schedule_has_no_goal_but_coverage(tmp_path):
    play(tmp_path, nx.path_graph(2), (1, 0, 1))
    amend_record(tmp_path, format=2, check="leader")
    assert "gives a schedule a protocol's goal" in objections(tmp_path)


def test_a_record_in_format_1_has_the_ideal_radio(tmp_path):
    play(tmp_path, nx.path_graph(2), (1, 0, 1), identical_frames="combine")
    amend_record(tmp_path, format=1)
    assert "on the ideal radio, and the network has another" in objections(tmp_path)
