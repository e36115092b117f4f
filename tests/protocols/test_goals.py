"""Outputs, records, parameters and checkers."""

import json
import math

import networkx as nx
import numpy as np
import pytest

import slotcast
from slotcast import Protocol, Sleep
from tests.runs import cli, events_in, in_memory
from tests.support import network_of

LINE = network_of(nx.path_graph(4))


def saying(*values, slots=(1, 1, 1, 1)):
    """A protocol in which node n gives `values[n]` in `slots[n]`."""

    class Saying(Protocol):
        def act(self, slot):
            if slot == slots[int(self.node.id)]:
                self.node.done(values[int(self.node.id)])

    return Saying


def sums(*totals):
    return [{"value": n, "sum": total} for n, total in enumerate(totals)]


@pytest.mark.parametrize(
    ("check", "values", "problem"),
    [
        ("leader", ["3", 3, "3", "3"], None),
        ("leader", [False, True, False, False], None),
        ("leader", ["3", "0", "3", "3"], "The leader is 0 for 1, but 3 for 0, 2, 3."),
        ("leader", [9] * 4, "9 is no live node, and is named as leader by 0, 1, 2, 3."),
        ("leader", [None] * 4, "null is no live node"),
        ("leader", [True, False, True, False], "these say that they are: 0, 2."),
        ("leader", [False] * 4, "every node says that it is not."),
        ("independent-set", [True, False, False, 1], None),
        ("independent-set", [True, False, True, True], "Nodes 2 and 3 are neighbours"),
        ("independent-set", [True, False, False, False], "Node 2 is not in the set"),
        ("independent-set", ["in", False, False, True], "unlike that of 0."),
        ("colouring", [0, "red", 0, [1]], None),
        ("colouring", [0, 1, 1, 0], "Nodes 1 and 2 are neighbours, and both have colour 1."),
        ("colouring", [0, None, 1, 0], "No colour was given by 1."),
        ("neighbours", [{"1"}, [0, 2], {"1": 7, "3": 9}, ("2",)], None),
        ("neighbours", [["1"], ["0"], ["1", "3"], ["2"]], "Node 1 did not find 2."),
        ("neighbours", [["1", "3"], ["0", "2"], ["1", "3"], ["2"]], "Node 0 lists 3"),
        ("neighbours", ["1", ["0", "2"], ["1", "3"], ["2"]], "Node 0 gave 1, which is no list"),
        ("spanning-tree", ["1", None, 1, "2"], None),
        ("spanning-tree", ["0", "0", "1", "2"], None),
        ("spanning-tree", [None, "0", "3", "2"], "The parents of 2, 3 form a cycle."),
        ("spanning-tree", [None, "0", "1", "0"], "Node 3 has the parent 0, which is no live"),
        ("spanning-tree", [None, "0", None, "2"], "these have no parent: 0, 2."),
        ("spanning-tree", ["1", "0", "1", "2"], "but every node has a parent."),
        ("sum", sums(6, None, 6, None), None),
        ("sum", sums(6, None, 5, None), "Node 2 gave the sum 5, but the values add up to 6."),
        ("sum", sums(None, 6, 6, 6), 'The source, 0, gave no "sum".'),
        ("sum", [6, *sums(6, 6, 6)], "unlike that of 0."),
    ],
)
def test_each_checker_passes_a_right_protocol_and_fails_a_wrong_one(check, values, problem):
    verdict, _ = in_memory(LINE, protocol=saying(*values), check=check)
    assert verdict.verdict == ("failed" if problem else "passed")
    assert problem in verdict.problems[0] if problem else not verdict.problems


@pytest.mark.parametrize(
    ("options", "outcome", "words"),
    [
        ({}, ("passed", "done", 7, 7), ""),
        ({"max_slots": 6}, ("failed", "max-slots", 6, None), "1 node had not called done: 1."),
        ({"crash": {1: 5}}, ("failed", "done", 5, None), "1 node died without an output: 1."),
        ({"crash": {1: 5}, "survivors": True}, ("passed", "done", 5, 4), ""),
        ({"crash": {0: 5}}, ("passed", "done", 7, 7), ""),
        ({"down": [(0, 3, 4)], "max_slots": 9}, ("failed", "max-slots", 9, None), "done: 0."),
        (
            {"until": "idle", "check": "colouring", "max_slots": 9},
            ("passed", "max-slots", 9, 7),
            "",
        ),
        (
            {"until": "idle", "check": "colouring", "max_slots": 6},
            ("failed", "max-slots", 6, None),
            "no output from 1.",
        ),
        (
            {"until": "idle", "check": "colouring", "max_slots": 1},
            ("failed", "max-slots", 1, None),
            "No node called done",
        ),
        (
            {"until": "covered", "check": "colouring", "max_slots": 9},
            ("failed", "max-slots", 9, None),
            "Node 1 listened",
        ),
        ({"until": "covered", "max_slots": 9}, ("not-covered", "max-slots", 9, None), ""),
    ],
)
def test_when_a_run_ends_and_how_it_is_judged(options, outcome, words):
    protocol = saying(0, 1, 2, 3, slots=(2, 7, 3, 4))
    verdict, _ = in_memory(LINE, protocol=protocol, **{"until": "done"} | options)
    assert (verdict.verdict, verdict.ended, verdict.slots, verdict.latency) == outcome
    assert words in "".join(verdict.problems)


@pytest.mark.parametrize(
    ("check", "values", "problem"),
    [
        ("neighbours", [[1, 2], [0, 2], [1, 3], [2]], None),
        ("neighbours", [[1, 3], [0, 2], [1, 3], [2]], "Node 0 lists 3, which it cannot have"),
        ("neighbours", [[1], [0, 2], [0, 1, 3], [2]], "Node 2 lists 0, which it cannot have"),
        ("spanning-tree", [2, 2, None, 2], "also delivers frames from nodes that are not in"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_a_measured_radio_is_heard_beyond_its_links_but_not_everywhere(check, values, problem):
    graph = nx.path_graph("0123")
    heard = [*graph.to_directed().edges, ("2", "0")]
    graph.graph["radio"] = {"kind": "measured", "pairs": [[*e, None, 0.9, None] for e in heard]}
    trials = slotcast.trials(graph, 1, protocol=saying(*values), check=check)
    assert problem in trials.first_problem if problem else trials.chance == 1


def test_a_checker_sees_only_the_survivors():
    play = {"protocol": saying(3, 3, 3, 3, slots=(1, 1, 4, 1)), "check": "leader", "crash": {3: 2}}
    assert in_memory(LINE, **play)[0].verdict == "passed"
    assert "3 is no live node" in in_memory(LINE, **play, survivors=True)[0].problems[0]


@pytest.mark.parametrize(("first", "verdict"), [([1], "passed"), ([1, 3], "failed")])
def test_only_its_neighbours_may_list_a_dead_node(first, verdict):
    play = {"protocol": saying(first, [0, 2], [1, 3], [2]), "crash": {3: 1}, "survivors": True}
    assert in_memory(LINE, check="neighbours", **play)[0].verdict == verdict


def test_latency_counts_to_the_output_that_stands():
    class Changes(Protocol):
        def act(self, slot):
            self.node.done(self.node.id if slot > 3 else "the same")

    verdict, _ = in_memory(LINE, protocol=Changes, check="colouring", until="idle", max_slots=9)
    assert (verdict.verdict, verdict.latency) == ("passed", 4)


def test_a_built_in_protocol_refuses_a_bad_parameter():
    with pytest.raises(slotcast.InputError, match="send"):
        in_memory(LINE, protocol="birthday", params={"send": 5})


class Knowing(Protocol):
    def __init__(self, node):
        super().__init__(node)
        node.params["shared"].append(node.id)
        node.done([node.count, node.channels, node.is_source, node.params["shared"]])
        node.record("number", np.int64(node.id))
        node.record("odd", {(1, 2): {b"\xff"}, 3: math.inf})

    def act(self, slot):
        return Sleep(math.inf)


def test_what_a_node_knows_and_how_values_are_logged():
    network = network_of(nx.path_graph(3), [5, 2, 5])
    verdict, events = in_memory(network, protocol=Knowing, until="done", params={"shared": (7,)})
    assert verdict.outputs == {n: [3, [2, 5], n == "0", [7, n]] for n in "012"}
    assert (verdict.verdict, verdict.slots) == ("passed", 1)
    assert verdict.records == {
        "number": {"count": 3, "mean": 1, "min": 0, "max": 2},
        "odd": {"count": 3},
    }
    assert events[2]["value"] == {"[1,2]": ["ff"], "3": "inf"}


@pytest.mark.parametrize(
    ("value", "words"),
    [(object(), "nothing like a object"), ("x" * 2**20, "over the limit"), ("\ud800", "surrogate")],
    ids=["object", "long", "surrogate"],
)
def test_a_value_that_cannot_be_logged_is_named(value, words):
    verdict, _ = in_memory(LINE, protocol=saying(*[value] * 4), until="done")
    assert "node 0 in slot 1" in verdict.problems[0]
    assert words in verdict.problems[0]


OWN = """
from slotcast import Protocol

class Echo(Protocol):
    def act(self, slot):
        self.node.done([self.node.params[name] for name in ("p", "name", "list")] + [slot > 1])

def right(graph, outputs):
    print("checking")
    return [] if set(outputs) == set(graph) and graph.graph["source"] == "a" else ["wrong input"]

def wrong(graph, outputs):
    return [f"Node {node} is wrong." for node in graph]

def forgetful(graph, outputs):
    pass

def broken(graph, outputs):
    return outputs["nobody"]
"""


@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_parameters_and_a_users_checker_from_the_command_line(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "net.txt").write_text("a b\nb c\n")
    params = ["--param=p=0.5", "--param=name=NaN=1", "--param=list=[1,null]", "--param=typo=1"]
    done = cli(
        *["run", "net.txt", "--source=a", "--protocol=own.py:Echo", "--check=own.py:right"],
        *[*params, "--out=run", "--json", "--processes=2"],
        cwd=tmp_path,
    )
    verdict, folder = json.loads(done.stdout), tmp_path / "run"
    assert (done.returncode, verdict["verdict"]) == (0, "passed")
    assert verdict["outputs"] == {node: [0.5, "NaN=1", [1, None], False] for node in "abc"}
    assert done.stderr.count("ever read --param") == done.stderr.count("--param typo") == 1
    assert json.loads((folder / "run.json").read_text())["options"]["params"]["p"] == 0.5
    assert events_in(folder)[0] == {
        "event": "done",
        "slot": 1,
        "node": "a",
        "value": verdict["outputs"]["a"],
    }

    unasked = cli("verify", folder)
    assert unasked.returncode == 3
    assert "It needs --check own.py:right" in " ".join(unasked.stdout.split())
    assert cli("verify", folder, "--check=own.py:wrong", cwd=tmp_path).returncode == 1
    for name, outcome, words in [
        ("right", "passed", ""),
        ("wrong", "failed", "Node b is wrong."),
        ("forgetful", "inconclusive", "it returned None"),
        ("broken", "inconclusive", "KeyError: 'nobody' ("),
    ]:
        again = slotcast.verify(folder, check=f"{tmp_path}/own.py:{name}")
        assert again.verdict == outcome
        assert words in "".join(again.problems)


@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_a_function_that_bears_a_built_in_name_is_not_taken_for_it(tmp_path):
    def checker(graph, outputs):
        return ["no"]

    checker.__qualname__ = "leader"
    play = {"protocol": saying(0, 0, 0, 0), "check": checker, "broker": "memory"}
    assert slotcast.run(nx.path_graph(4), out=tmp_path, **play).verdict == "failed"
    assert slotcast.verify(tmp_path).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"params": {"p": 1}}, "--param is for a --protocol"),
        ({"check": "leader"}, "--check is for a --protocol"),
        ({"until": "done"}, "--until ends a --protocol"),
        ({"protocol": "flood", "check": "leadr"}, "no such checker. Use leader, independent-set"),
        ({"protocol": "flood", "check": "math:pi"}, "not a function"),
        ({"protocol": "flood", "params": {"p": object()}}, "cannot be saved"),
        ({"protocol": "flood", "params": ["p"]}, "takes a dict"),
        ({"join": {9: 2}}, "--join: the network has no node '9'"),
        ({"down": [(9, 2, 3)]}, "--down: the network has no node '9'"),
        ({"down": [(1, 5, 4)]}, "--down 1: last slot must be a whole number from 5"),
        ({"charge": {"tx": 1}}, "any of the states sending, receiving, listening, asleep"),
        ({"charge": {"asleep": -1}}, "--charge asleep must be a number from 0"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, words):
    with pytest.raises(slotcast.InputError, match=words):
        slotcast.run(nx.path_graph(4), out=tmp_path / "run", broker="memory", **options)
    assert not (tmp_path / "run").exists()


def test_an_outage_that_came_too_late_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="ended in slot 1, before --down reached 2"):
        slotcast.run(nx.star_graph(2), out=tmp_path, broker="memory", channels=1, down=[(2, 5, 6)])
