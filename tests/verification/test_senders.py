"""Logs that obey the radio rule throughout, but show a frame that cannot have been sent."""

import networkx as nx
import pytest

import slotcast
from tests.verification.folders import (
    amend_record,
    declare_crashes,
    frame,
    objections,
    play,
    read_log,
    record_of,
    replace_schedule,
    write_log,
)

LINE = nx.path_graph(3)
RELAYED = (1, 0, 1), (2, 1, 1)


@pytest.fixture(params=["schedule", "protocol"])
def folder(request, tmp_path):
    """Node 0 covers node 1 in slot 1, which covers node 2 in slot 2."""
    options = {"protocol": "flood"} if request.param == "protocol" else {"algorithm": "ets"}
    result = play(tmp_path / "run", LINE, **options)
    assert (result.verdict, result.latency, result.transmissions) == ("covered", 2, 2)
    return result.folder


def test_a_frame_sent_in_the_slot_of_its_senders_crash(folder):
    declare_crashes(folder, {"1": 2})
    assert "node 1 sent after its crash" in objections(folder)


@pytest.mark.parametrize("slot", [1, 2])
def test_a_reception_by_a_crashed_node(folder, slot):
    declare_crashes(folder, {"2": slot})
    assert "node 2 logged a reception from 1" in objections(folder)


def test_a_crash_after_a_nodes_last_event_takes_nothing_away(folder):
    declare_crashes(folder, {"0": 3, "1": 3, "2": 3})
    with pytest.warns(UserWarning, match="before --crash reached 0, 1, 2"):
        verdict = slotcast.verify(folder)
    assert (verdict.verdict, verdict.latency, verdict.crashed) == ("covered", 2, [])


@pytest.mark.parametrize("instead", [[], [(2, 1, 2)], [(1, 1, 1)], [(2, 2, 1)]])
def test_a_frame_that_is_not_in_the_schedule(folder, instead):
    """It is left out, or has another channel, slot or sender."""
    replace_schedule(folder, (1, 0, 1), *instead)
    assert "node 1 sent a frame that is not in the schedule" in objections(folder)


def test_a_scheduled_frame_that_a_live_holder_left_out(folder):
    replace_schedule(folder, *RELAYED, (2, 0, 1))
    assert "node 0 held the message and was to send it" in objections(folder)


@pytest.mark.parametrize("crash", [{}, {2: 1}], ids=["uncovered", "crashed"])
def test_an_excused_silence_does_not_excuse_the_next(tmp_path, crash):
    play(tmp_path, nx.Graph([(0, 2), (2, 1), (0, 3)]), (1, 0, 1), (3, 0, 1), crash=crash)
    replace_schedule(tmp_path, (1, 0, 1), (2, 1, 1), (2, 3, 1), (3, 0, 1))
    assert "node 3 held the message and was to send it" in objections(tmp_path)


def test_a_frame_after_the_last_slot(folder):
    amend_record(folder, slots=1)
    assert "node 1 sent after the run's last slot" in objections(folder)


def test_a_frame_with_another_message_covers_nobody(folder):
    write_log(folder, [*read_log(folder)[:2], *frame(2, 1, 0, 2, digest="0" * 64)])
    assert "node 1 sent something other than the payload" in objections(folder)
    assert slotcast.verify(folder).uncovered == ["2"]


def test_a_relay_in_the_slot_of_its_own_reception(tmp_path):
    play(tmp_path, LINE, (1, 0, 1), (1, 1, 1))
    digest = record_of(tmp_path)["payload_digest"]
    write_log(tmp_path, [*frame(1, 0, 1, digest=digest), *frame(1, 1, 2, digest=digest)])
    assert "node 1 sent the message before it held it" in objections(tmp_path)
