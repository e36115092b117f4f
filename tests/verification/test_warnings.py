"""A verdict says when its figures are less than they seem, and goes on saying it."""

import json
import math

import networkx as nx
import pytest

import slotcast
from slotcast import Protocol, Send, Sleep
from tests.runs import cli, directly, record, schedule_of
from tests.support import network_of

LINE = network_of(nx.path_graph(5))


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"crash": {4: 5}}, "ended in slot 4, before --crash reached 4. "),
        ({"down": [(4, 5, 60)]}, "ended in slot 4, before --down reached 4. "),
        ({"jam": [(1, 5, 9)]}, "ended in slot 4, before --jam reached channel 1. "),
        ({"crash": {3: 9}, "down": [(2, 7, 8)]}, "--crash reached 3 and before --down reached 2"),
        ({"crash": {0: 2}, "down": [(0, 3, 3)]}, "never struck 0, which had crashed by then"),
    ],
)
@pytest.mark.parametrize("play", [{"protocol": "flood"}, {"algorithm": "ets"}])
def test_a_fault_that_never_struck_is_named(play, faults, words):
    verdict, _ = directly(LINE, **play, **faults)
    [warning] = verdict.warnings
    assert verdict.verdict == "covered"
    assert words in warning


@pytest.mark.parametrize(
    "faults", [{"crash": {0: 4}}, {"down": [(0, 4, 60)]}, {"jam": [(1, 4, 4)]}, {"join": {4: 99}}]
)
def test_a_fault_in_the_last_slot_has_struck(faults):
    assert directly(LINE, algorithm="ets", **faults)[0].warnings == []


def test_a_jam_during_which_nothing_is_sent_on_its_channel_never_struck():
    plan, jams = schedule_of((1, 0, 1), (9, 0, 1)), [(1, 1, 1), (1, 2, 8), (1, 5, 5), (1, 9, 20)]
    [warning] = directly(LINE, schedule=plan, jam=jams)[0].warnings
    assert warning.startswith("--jam 1@2-8, 1@5-5 never struck a frame")


def test_a_warning_stays_with_the_run(tmp_path):
    words = "before --crash reached 4"
    done = cli(
        "run", "--protocol=mis", "--crash=4@3000", "--broker=memory", "--out=r", cwd=tmp_path
    )
    assert (done.returncode, done.stderr.count(words)) == (0, 1)
    assert words in json.loads((tmp_path / "r" / "verdict.json").read_text())["warnings"][0]
    again = cli("verify", "r", "--json", cwd=tmp_path)
    assert words in again.stderr
    assert words in json.loads(again.stdout)["warnings"][0]
    with pytest.warns(UserWarning, match=words):
        assert words in slotcast.report(tmp_path / "r").read_text()
    with pytest.warns(UserWarning, match=words):
        slotcast.verify(tmp_path / "r")
    with pytest.warns(UserWarning, match=words):
        slotcast.export(tmp_path / "r", to="nodes", output=tmp_path / "nodes.csv")


def cut_off(folder, slot, **changes):
    """Make a finished run's folder that of one which stopped after `slot`."""
    saved = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(saved | {"slots": slot} | changes))
    log = folder / "logs" / "worker-0.jsonl"
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(each for each in lines if json.loads(each).get("slot", 0) <= slot))


def test_an_interrupted_run_knows_nothing_of_later_faults(tmp_path):
    plan = schedule_of((1, 0, 1), (2, 1, 1), (49, 2, 1), (200, 3, 1))
    faults = {"down": [(4, 40, 60), (1, 100, 110)], "crash": {4: 150}}
    record(LINE, tmp_path, schedule=plan, **faults)
    cut_off(tmp_path, 49, ended=None)
    verdict = slotcast.verify(tmp_path)
    assert (verdict.verdict, verdict.crashed, verdict.uncovered) == ("inconclusive", [], ["4"])


def test_a_node_that_is_down_is_not_said_to_have_crashed(tmp_path):
    with pytest.warns(UserWarning, match="before --crash reached 3"):
        run = record(LINE, tmp_path, algorithm="ets", down=[(3, 4, 9)], crash={3: 150})
    assert "from 3, which was down" in run.verdict.reasons["4"]
    shown = cli("verify", tmp_path).stdout
    assert ("Down at the end  1 node" in shown, "Crashed" in shown) == (True, False)


class Beacon(Protocol):
    def act(self, slot):
        return Send(1, message=False) if slot == 1 else slotcast.Listen(1, slots=1000)


def test_a_run_whose_quiet_tail_an_earlier_release_left_out_gets_its_true_charge(tmp_path):
    record(LINE, tmp_path, protocol=Beacon, max_slots=600)
    cut_off(tmp_path, 2)
    with pytest.warns(UserWarning, match="last 598 slots.* the charge is 19.42 mC"):
        slotcast.verify(tmp_path)


def giving(outputs, then=None):
    """A protocol whose nodes give `outputs[id][slot]`, and then do `then`."""

    class Giving(Protocol):
        def act(self, slot):
            if slot in outputs[self.node.id]:
                self.node.done(outputs[self.node.id][slot])
            return then if slot >= max(outputs[self.node.id]) else None

    return Giving


@pytest.mark.parametrize(
    ("protocol", "until", "words"),
    [
        (giving({"0": {1: "0", 8: "1"}, "1": {10: "1"}}), "done", "still changing in slot 8"),
        (giving({"0": {1: "0"}, "1": {1: "1"}}), "done", "first output at once"),
        (giving({"0": {1: "0", 2: "1"}, "1": {10: "1"}}), "done", None),
        (giving({"0": {1: "1"}, "1": {1: "1"}}), "done", None),
        (giving({"0": {1: "0"}, "1": {5: "1"}}), "done", None),
        (giving({"0": {1: "0"}, "1": {1: "1"}}, Sleep(math.inf)), "done", None),
        (giving({"0": {1: "0", 12: "1"}, "1": {10: "1"}}), "idle", None),
    ],
)
def test_outputs_that_had_not_settled_point_to_until_idle(protocol, until, words):
    pair = network_of(nx.path_graph(2))
    verdict, _ = directly(pair, protocol=protocol, check="leader", until=until, max_slots=12)
    found = [words in each and "--until idle" in each for each in verdict.warnings]
    assert found == ([True] if words else [])
