"""A frame without the message takes up the air like any other, and covers nobody."""

import networkx as nx

import slotcast
from tests.verification.folders import (
    amend_record,
    declare_crashes,
    frame,
    objections,
    play,
    read_log,
    replace_schedule,
    write_log,
)

PAIR = nx.path_graph(2)
HEADER, MESSAGE = slotcast.Send(1, "hello", message=False), slotcast.Send(1)


def play_script(folder, graph, script):
    """Play a protocol that sends `script[slot, node]`."""

    class Scripted(slotcast.Protocol):
        def act(self, slot):
            return script.get((slot, int(self.node.id)))

    return play(folder, graph, protocol=Scripted, max_slots=max(script)[0])


def test_a_header_covers_nobody(tmp_path):
    result = play_script(tmp_path, PAIR, {(1, 0): HEADER})
    assert (result.verdict, result.uncovered, result.receptions) == ("not-covered", ["1"], 1)


def test_anyone_may_send_a_header_and_latency_waits_for_the_message(tmp_path):
    result = play_script(tmp_path, PAIR, {(1, 1): HEADER, (2, 0): HEADER, (3, 0): MESSAGE})
    assert (result.verdict, result.latency, result.transmissions) == ("covered", 3, 3)


def test_a_header_collides_with_the_message(tmp_path):
    result = play_script(tmp_path, nx.path_graph(3), {(1, 0): MESSAGE, (1, 2): HEADER})
    assert (result.uncovered, result.collisions) == (["1", "2"], 1)


def test_a_node_that_sends_a_header_misses_the_message(tmp_path):
    result = play_script(tmp_path, nx.star_graph(2), {(1, 0): MESSAGE, (1, 1): HEADER})
    assert (result.verdict, result.uncovered) == ("not-covered", ["1"])
    assert "node 1 was itself sending, and missed the frame from 0" in result.reasons["1"]


def test_a_header_in_a_run_that_follows_a_schedule(tmp_path):
    play(tmp_path, PAIR, (2, 0, 1))
    write_log(tmp_path, [*frame(1, 0, 1, digest=None), *read_log(tmp_path)])
    assert "node 0 sent something other than the payload" in objections(tmp_path)


def test_a_header_where_the_schedule_has_the_message(tmp_path):
    play_script(tmp_path, PAIR, {(1, 0): HEADER, (2, 0): MESSAGE})
    replace_schedule(tmp_path, (1, 0, 1), (2, 0, 1))
    assert "node 0 held the message and was to send it" in objections(tmp_path)


def test_a_header_that_is_received_as_the_message(tmp_path):
    play_script(tmp_path, PAIR, {(1, 0): HEADER, (2, 0): MESSAGE})
    sent, heard, *later = read_log(tmp_path)
    write_log(tmp_path, [sent, heard | {"digest": later[0]["digest"]}, *later])
    assert "node 1 logged a reception from 0" in objections(tmp_path)


def test_a_header_from_a_crashed_node(tmp_path):
    play_script(tmp_path, nx.path_graph(3), {(1, 0): MESSAGE, (2, 2): HEADER})
    declare_crashes(tmp_path, {"2": 2})
    assert "node 2 sent after its crash" in objections(tmp_path)


def test_a_header_after_the_last_slot(tmp_path):
    play_script(tmp_path, nx.path_graph(3), {(1, 0): MESSAGE, (2, 2): HEADER})
    amend_record(tmp_path, slots=1)
    assert "node 2 sent after the run's last slot" in objections(tmp_path)
