"""What users' own protocols can do, and how their mistakes are reported."""

import copy
import pickle
import re

import networkx as nx
import pytest

import slotcast
from slotcast import InputError, Protocol, Send
from slotcast.model.faults import Faults
from slotcast.protocols.loading import load_protocol
from tests.runs import brief, cli, events_in, field, in_memory, record
from tests.support import ROOT, network_of

LINE = network_of(nx.path_graph(3), [1, 2, 3])


def test_a_node_is_told_of_itself_its_links_and_what_it_receives():
    told = []

    class Curious(Protocol):
        def act(self, slot):
            told.append((self.node.id, self.node.channel, dict(self.node.neighbours)))
            return Send(2, {"hop": (1, b"x"), 5: None}) if self.node.holds else None

        def receive(self, slot, frame):
            told.append((slot, frame.sender, frame.header, frame.message, self.node.holds))

    network = network_of(nx.path_graph(3), [1, 2, 3], interference=[(0, 2)])
    in_memory(network, protocol=Curious, max_slots=1)
    assert told == [
        ("0", 1, {"1": 2}),
        ("1", 2, {"0": 1, "2": 3}),
        ("2", 3, {"1": 2}),
        (1, "0", {"hop": [1, b"x"], 5: None}, True, True),
    ]


class Requests(Protocol):
    """Only ever sends headers."""

    def act(self, slot):
        return (
            Send(2, "please", message=False)
            if self.node.id != "1" and slot <= int(self.node.id) + 1
            else None
        )


def test_a_header_only_frame_collides_but_covers_nobody():
    verdict, events = in_memory(LINE, protocol=Requests, max_slots=2)
    assert (verdict.verdict, verdict.covered) == ("not-covered", 1)
    assert [event for event in brief(events) if event[2] == "1"] == [
        (1, "collision", "1", ["0", "2"]),
        (2, "rx", "1", "2"),
    ]


def test_a_node_that_was_sending_is_told_why_it_was_missed():
    class Deaf(Protocol):
        def act(self, slot):
            return Send(2, message=self.node.holds)

    verdict, _ = in_memory(LINE, protocol=Deaf, max_slots=1)
    assert "node 1 was itself sending, and missed the frame from 0" in verdict.problems[0]


@pytest.mark.parametrize(
    ("options", "ended", "slots"),
    [
        ({"protocol": "flood"}, "covered", 3),
        ({"protocol": "flood", "faults": Faults(loss=1.0)}, "idle", 1),
        ({"protocol": "flood", "faults": Faults(crashes={"2": 1})}, "covered", 1),
        ({"protocol": Requests, "max_slots": 7}, "max-slots", 7),
    ],
)
def test_how_a_protocol_ends(tmp_path, options, ended, slots):
    run = record(LINE, tmp_path, **options)
    assert (run.record.ended, run.verdict.slots) == (ended, slots)
    assert (run.verdict.verdict == "covered") == (len(options) == 1)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Send(1), "a message that it does not hold"),
        (Send(-1, message=False), "there is no channel -1"),
        (Send("1", message=False), "there is no channel '1'"),
        (Send(1, {1, 2}, message=False), "its header cannot be sent"),
        (Send(1, "x" * 2000, message=False), "its header takes 2,003 bytes"),
        (3, "act returned 3"),
    ],
)
def test_what_no_radio_can_do_is_named(answer, cause):
    class Wrong(Protocol):
        def act(self, slot):
            return answer if (self.node.id, slot) == ("2", 2) else None

    verdict, _ = in_memory(LINE, protocol=Wrong)
    assert verdict.verdict == "inconclusive"
    assert "at node 2 in slot 2" in verdict.problems[0]
    assert cause in verdict.problems[0]


BROKEN = """\
import os, pathlib, statistics, slotcast
pathlib.Path("imported").touch()
class Broken(slotcast.Protocol):
    def act(self, slot):
        print("chatter"), os.write(1, b"chatter")
        if slot == 3 and self.node.id == "5":
            statistics.mean([])
"""


@pytest.mark.parametrize(
    ("broker", "spec"), [("auto", "broken.py:Broken"), ("memory", "broken:Broken")]
)
def test_an_exception_names_node_slot_and_line_and_verify_imports_nothing(tmp_path, broker, spec):
    (tmp_path / "broken.py").write_text(BROKEN)
    done = cli(
        "run", "--protocol", spec, "--broker", broker, "--out", "run", "--json", cwd=tmp_path
    )
    assert done.returncode == 3
    assert re.search(r"node 5 in slot 3: StatisticsError.*broken\.py, line 7", done.stderr)
    assert "chatter" in done.stderr
    assert "chatter" not in done.stdout
    assert (tmp_path / "run" / "protocol.py").read_text() == BROKEN
    (tmp_path / "imported").unlink()
    assert cli("verify", "run", cwd=tmp_path).returncode == 3
    assert cli("report", "run", cwd=tmp_path).returncode != 2
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "cannot read"),
        ("class Other: pass", "has no Mine"),
        ("class Mine: pass", "subclass of slotcast.Protocol"),
        ("import slotcast\nclass Mine(slotcast.Protocol): pass", "def act"),
        ("x = 1\ndef (", "line 2"),
        ("x = 1\n\nraise SystemExit", "line 3"),
    ],
)
def test_a_protocol_that_cannot_be_loaded(tmp_path, source, cause):
    if source is not None:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        load_protocol(f"{tmp_path}/mine.py:Mine")


def test_a_class_from_a_module_runs_in_other_processes_and_a_local_one_is_refused(tmp_path):
    class Local(Requests):
        pass

    run = record(field(), tmp_path / "a", protocol=Requests, max_slots=3, broker="auto")
    assert events_in(run.folder) == in_memory(field(), protocol=Local, max_slots=3)[1]
    with pytest.raises(InputError, match='broker="memory"'):
        record(field(), tmp_path / "b", protocol=Local, broker="auto")


class Unspeakable(Exception):
    def __str__(self):
        raise ValueError


@pytest.mark.parametrize("error", [GeneratorExit, SystemExit, Unspeakable, ValueError("\udc80")])
def test_any_kind_of_exception_is_reported(tmp_path, error):
    class Raising(Protocol):
        def act(self, slot):
            raise error

    assert "at node 0 in slot 1" in record(LINE, tmp_path, protocol=Raising).verdict.problems[0]


@pytest.mark.parametrize("name", ["holds", "channel"])
def test_what_the_radio_decides_cannot_be_assigned(name):
    class Wishful(Protocol):
        def act(self, slot):
            setattr(self.node, name, 1)

    verdict, _ = in_memory(LINE, protocol=Wishful, max_slots=2)
    assert verdict.verdict == "inconclusive"
    assert f"node.{name} cannot be set" in verdict.problems[0]


@pytest.mark.parametrize("faults", [Faults(), Faults(loss=1.0)])
def test_frames_that_could_not_have_covered_a_node_are_not_blamed(faults):
    verdict, _ = in_memory(LINE, protocol=Requests, max_slots=2, faults=faults)
    assert verdict.collisions == 1
    assert verdict.reasons["1"] == (
        "Node 1 listened on channel 2, where none of its neighbours (0, 2) sent the message in "
        "any slot."
    )


@pytest.mark.parametrize(("linked", "blamed"), [(True, True), (False, False)])
def test_a_collision_is_blamed_only_if_the_message_came_over_a_link(linked, blamed):
    class Together(Protocol):
        def act(self, slot):
            return None if self.node.id == "2" else Send(3, message=self.node.holds)

    graph = nx.complete_graph(3) if linked else nx.path_graph(3)
    network = network_of(graph, [1, 2, 3], interference=[(0, 2)])
    verdict, _ = in_memory(network, protocol=Together, max_slots=1)
    assert ("collision of 0 and 1" in verdict.reasons["2"]) == blamed


class Thrice(Protocol):
    """Every holder sends three frames, each in a slot that is its own."""

    left = 3

    def act(self, slot):
        if slot % 3 != int(self.node.id):
            return None
        self.left -= 1
        return Send(1)

    def idle(self):
        return not (self.node.holds and self.left)


def test_until_idle_gives_the_whole_cost_and_a_partial_count_says_so(tmp_path):
    (tmp_path / "line.csv").write_text("source,target\n0,1\n1,2\n")
    command = ["run", tmp_path / "line.csv", "--channels=1", f"--protocol={__name__}:Thrice"]
    early = cli(*command, "--out", tmp_path / "early", cwd=ROOT).stdout
    whole = cli(*command, "--until=idle", "--out", tmp_path / "whole", cwd=ROOT).stdout
    assert re.search("Transmissions +2 until coverage; --until idle", early)
    assert re.search("Transmissions +9\n", whole)
    verdicts = [slotcast.verify(tmp_path / name) for name in ("early", "whole")]
    assert [(v.latency, v.slots, v.ended) for v in verdicts] == [(4, 4, "covered"), (4, 11, "idle")]
    assert "Frames until coverage" in slotcast.report(tmp_path / "early").read_text()
    grid = {"nodes": 3, "channels": 1, "runs": 1, "protocols": [Thrice], "side": 10}
    with pytest.warns(UserWarning, match="depth 1"):
        [row] = slotcast.sweep(out=tmp_path / "sweep", until="idle", **grid)
    assert row["transmissions"] == 9


@pytest.mark.parametrize("options", [{"until": "idle"}, {"until": "later", "protocol": "flood"}])
def test_until_needs_a_protocol_and_a_known_ending(options):
    with pytest.raises(InputError, match="--until"):
        in_memory(LINE, **options)


def test_a_node_can_be_copied_and_pickled():
    node = slotcast.Node("a", 3, {"b": 4}, holds=True, seed=0)
    for twin in copy.copy(node), pickle.loads(pickle.dumps(node)):
        assert (twin.id, twin.channel, twin.holds, twin.neighbours) == ("a", 3, True, {"b": 4})


def test_a_node_made_by_hand_has_the_defaults_of_the_release():
    by_place = slotcast.Node("a", 3, {"b": 4}, holds=False, seed=0)
    by_name = slotcast.Node(id="a", channel=3, neighbours={"b": 4}, holds=False, seed=0)
    for node in by_place, by_name:
        assert (node.id, node.channel, node.neighbours, node.is_source) == ("a", 3, {"b": 4}, False)
        assert (node.count, node.channels, node.all_channels, node.params) == (0, (), (), {})


def test_a_node_made_by_hand_takes_the_facts_of_its_network():
    facts = {"count": 5, "channels": (3, 4), "all_channels": range(1, 9), "params": {"p": 0.5}}
    node = slotcast.Node("a", 3, {}, holds=True, seed=0, **facts)
    assert {name: getattr(node, name) for name in facts} == facts
    assert slotcast.Node("a", 3, {}, holds=True, seed=0, channels=(3, 4)).all_channels == (3, 4)


def test_a_node_refuses_a_misspelt_or_missing_keyword():
    with pytest.raises(TypeError, match="unexpected keyword argument 'chanels'"):
        slotcast.Node("a", 3, {}, holds=True, seed=0, count=5, chanels=(3, 4))
    with pytest.raises(TypeError, match="seed"):
        slotcast.Node("a", 3, {}, holds=True)
