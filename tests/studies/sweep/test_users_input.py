"""Sweeps over users' own files, parameters, checkers and schedulers."""

import json
import sys
import warnings
from pathlib import Path

import pytest

import slotcast
from slotcast.cli.app import dispatch
from slotcast.studies.sweep import sweeping
from slotcast.studies.sweep.options import parse_axes
from tests.views.tools import contents, table

RELEASED = (
    "nodes,channels,seed,algorithm,loss,verdict,covered,depth,lower_bound,length,latency,slots,"
    "transmissions,collisions,lost,checked_by,chance,certified"
)
LINE = "id,x,y\n" + "".join(f"n{at},{10 * at},0\n" for at in range(6))
OWN = """
import networkx as nx
from slotcast import Protocol, Send

class Aloha(Protocol):
    def act(self, slot):
        node = self.node
        if slot == 1:
            node.record(f"at {node.params['p']}", -1e-9 * node.random.random())
        if node.holds and node.random.random() < node.params["p"]:
            return Send(node.random.choice(node.all_channels))

class Answer(Protocol):
    def act(self, slot):
        self.node.done(self.node.params["say"])

class Sensing(Protocol):
    def act(self, slot):
        return Send(1, message=False) if self.node.id in ("n0", "n2") else None
    def noise(self, slot):
        self.node.record("noise", 1)

def positive(graph, outputs):
    return [f"{node} is not" for node, value in outputs.items() if value == -1]

def in_turn(graph):
    edges = enumerate(nx.bfs_edges(graph, graph.graph["source"]), 1)
    return [(slot, u, graph.nodes[v]["channel"]) for slot, (u, v) in edges]

def stops_short(graph):
    sends = in_turn(graph)
    return [*sends[:-2], (5, *sends[0][1:])]
"""
FILE = {"networks": "line.csv", "range": 10}


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "line.csv").write_text(LINE)
    (tmp_path / "own.py").write_text(OWN)


def means(measure, folder="sweep"):
    return [row for row in table(Path(folder, "summary.csv")) if row["measure"] == measure]


def cli(monkeypatch, capfd, *words):
    monkeypatch.setattr(sys, "argv", ["slotcast", *map(str, words), "--json"])
    dispatch()
    return json.loads(capfd.readouterr().out)


def test_each_row_of_a_file_is_what_the_run_command_gives(quick, monkeypatch, capfd):
    shared = ["--range=20", "--source=n2", "--charge=listening=1"]
    grid = ["--channels=1,3", "--runs=1", "--seed=7", "--param", "p=0.3,0.6", "--out=sweep"]
    what = ["--algorithm=ets", "--algorithm=own.py:in_turn", "--protocols=own.py:Aloha"]
    cli(monkeypatch, capfd, "sweep", "--networks", "line.csv", *shared, *grid, *what)
    rows = table(Path("sweep/results.csv"))
    assert [row["param:p"] for row in rows] == ["", "", "0.3", "0.6"] * 2
    for row in rows:
        how = ["--algorithm", row["algorithm"]]
        if row["param:p"]:
            how = ["--protocol", row["algorithm"], f"--param=p={row['param:p']}"]
        how += ["--seed", row["seed"], "--channels", row["channels"], "--broker=memory"]
        run = cli(monkeypatch, capfd, "run", row["network"], *shared, *how)
        run |= run["energy"] | {f"record:{n}": each["mean"] for n, each in run["records"].items()}
        assert json.loads(row["warnings"] or "[]") == run["warnings"]
        same = (row.keys() & run.keys()) - {"algorithm", "warnings"}
        assert {"verdict", "latency", "collisions", "sending", "listening", "charge"} <= same
        assert {key: row[key] for key in same} == {key: str(run[key]) for key in same}


def test_files_keep_their_own_range_and_channels_and_stay_apart(quick, monkeypatch, capfd):
    for folder, size in ("a", 8), ("b", 9):
        graph = slotcast.generate(size, size - 6, side=500, range=300)
        slotcast.write_network(graph, Path(folder, "net.json"))
    Path("edges.txt").write_text("source target\na b\nb c\n")
    words = ["--networks", "a/net.json", "b/net.json", "--runs=1", "--algorithms=ets"]
    words += ["--networks=edges.txt", "./a/net.json"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cli(monkeypatch, capfd, "sweep", *words, "--out=own")
    with pytest.warns(UserWarning, match="net.json: --channels . was not used"):
        cli(monkeypatch, capfd, "sweep", *words, "--channels=1,5", "--out=asked")
    kept = [("a/net.json", "8", "2"), ("b/net.json", "9", "3")]
    for folder, counts in ("own", "4"), ("asked", "15"):
        found = [(row["network"], row["nodes"], row["channels"]) for row in means("depth", folder)]
        assert found == [*kept, *(("edges.txt", "3", count) for count in counts)]
        assert len(table(Path(folder, "results.csv"))) == len(found)


@pytest.mark.parametrize(
    ("name", "cause"), [("line.csv", "line.csv as it was"), ("own.py", "--algorithms was")]
)
def test_a_changed_file_does_not_resume(name, cause, quick, tmp_path):
    rows = quick(**FILE, algorithms="own.py:in_turn")
    assert quick(**FILE, algorithms="own.py:in_turn") == rows
    before = contents(tmp_path / "sweep")
    Path(name).write_text(Path(name).read_text() + "\n")
    with pytest.raises(slotcast.InputError, match=cause):
        quick(**FILE, algorithms="own.py:in_turn")
    assert contents(tmp_path / "sweep") == before


def test_a_scheduler_edited_during_the_sweep_stops_it(quick, monkeypatch):
    def editing(do, jobs, _):
        Path("own.py").write_text(OWN + "\n")
        yield from map(do, jobs)

    monkeypatch.setattr(sweeping, "map_unordered", editing)
    with pytest.raises(slotcast.InputError, match="not the code that this sweep began with"):
        quick(**FILE, algorithms="own.py:in_turn")


@pytest.mark.parametrize("lines", [1, 2])
def test_a_folder_of_the_release_is_refused_and_kept(lines, quick, tmp_path):
    Path("sweep").mkdir()
    Path("sweep/sweep.json").write_text('{"format": 1, "code": "0.1.0+0"}')
    rows = [RELEASED, "9,4,0,ets,0.0,covered,9,1,1,4,4,4,4,0,0,rule,,"]
    Path("sweep/results.csv").write_text("".join(f"{row}\r\n" for row in rows[:lines]))
    before = contents(tmp_path / "sweep")
    with pytest.raises(slotcast.InputError, match=["this version", "Slotcast's code"][lines - 1]):
        quick(nodes=9)
    assert contents(tmp_path / "sweep") == before | {Path(".lock"): b""}


def test_recorded_columns_follow_the_released_ones_and_survive_a_stop(quick, monkeypatch, tmp_path):
    options = FILE | {"protocols": "own.py:Aloha", "params": {"p": [1, 0.5]}}
    rows = quick("whole", **options)
    assert ",".join(rows[0]).startswith(f"{RELEASED},network,")
    assert list(rows[0])[-3:] == ["param:p", "record:at 0.5", "record:at 1"]
    assert [row["record:at 1"] is None for row in rows] == [True, False] * 2
    [mean] = means("record:at 1", "whole")
    assert ",".join(mean) == (
        "nodes,channels,algorithm,loss,measure,runs,mean,low,high,network,cut_short,warned,param:p"
    )
    values = [row["record:at 1"] for row in rows[1::2]]
    assert float(mean["mean"]) == pytest.approx(sum(values) / 2, rel=1e-9, abs=0)
    assert float(mean["low"]) < min(values) < 0

    def one_job(do, jobs, _):
        yield do(jobs[-1])
        raise KeyboardInterrupt

    monkeypatch.setattr(sweeping, "map_unordered", one_job)
    for _ in rows:
        with pytest.raises(KeyboardInterrupt):
            quick(**options)
    monkeypatch.setattr(sweeping, "map_unordered", lambda _, jobs, __: (1 / 0 for _ in jobs))
    assert quick(**options) == rows
    assert contents(tmp_path / "sweep") == contents(tmp_path / "whole")


def test_commas_inside_json_do_not_split():
    given = ['a=1, x,[1,[2,3]],{"k":1,"l":"]"},"p,\\"q"', "b=-2"]
    values = [1, "x", [1, [2, 3]], {"k": 1, "l": "]"}, 'p,"q']
    assert parse_axes(given) == {"a": values, "b": [-2]}


@pytest.mark.parametrize("text", ["p=[1,2", "p=1],[2", 'p="a,b', "p=1,,2", "p=", "p"])
def test_a_broken_list_of_values_is_refused(text):
    with pytest.raises(slotcast.InputError, match="--param p"):
        parse_axes([text])


@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_values_that_look_alike_stay_apart_and_a_checker_judges_them(quick):
    values = [-1, "-1", True, 1, "", "=x", "a\nb", [1, 2], None]
    options = FILE | {"protocols": "own.py:Answer", "check": "own.py:positive", "runs": 1}
    rows = quick(**options, params={"say": values})
    assert repr([row["param:say"] for row in rows]) == repr(values)
    assert [row["verdict"] for row in rows] == ["failed"] + ["passed"] * 8
    assert [row["mean"] for row in means("success")] == ["0.0"] + ["1.0"] * 8
    assert [row["param:say"] for row in means("success")][:6:5] == ["-1", "'=x"]
    assert quick(**options, params={"say": values}) == rows
    with pytest.raises(slotcast.InputError, match="--param was"):
        quick(**options, params={"say": [*values[:3], 1.0, *values[4:]]})
    with pytest.raises(slotcast.InputError, match="--check was"):
        quick(**options | {"check": "leader"}, params={"say": values})


def test_a_built_in_protocol_keeps_its_own_goal(quick, monkeypatch, capfd):
    words = ["sweep", "--networks=line.csv", "--range=10", "--runs=1", "--protocols=leader,flood"]
    said = cli(monkeypatch, capfd, *words, "--out=own")
    assert [said[f"{word}_runs"] for word in ("covered", "passed", "failed")] == [1, 1, 0]
    said = cli(monkeypatch, capfd, *words, "--out=cut", "--until=done", "--max-slots=2")
    assert [said[f"{word}_runs"] for word in ("covered", "passed", "failed")] == [0, 0, 2]


def test_carrier_sense_reaches_the_protocol(quick):
    options = FILE | {"protocols": "own.py:Sensing", "channels": 1, "max_slots": 4, "range": 20}
    with pytest.warns(UserWarning, match="in 2 of 2 runs: Sensing.noise is never called"):
        assert "record:noise" not in quick("deaf", **options)[0]
    assert quick(**options, carrier_sense=True)[0]["record:noise"] == 1


def test_only_a_name_that_no_protocol_read_gives_a_warning_and_only_one(quick):
    options = FILE | {"protocols": ["flood", "own.py:Aloha"], "params": {"p": 1, "q": [1, 2]}}
    for _ in "begun", "resumed":
        with pytest.warns(UserWarning) as said:
            quick(**options)
        assert [str(each.message)[:27] for each in said] == ["no node ever read --param q"]


def test_a_schedule_that_misses_nodes_meets_no_bound(quick):
    with pytest.warns(UserWarning, match="stops_short misses nodes of 2 networks") as said:
        rows = quick(**FILE, algorithms=["own.py:stops_short", "own.py:in_turn"])
    assert len(said) == 1
    found = [(row["verdict"], row["length"], row["lower_bound"]) for row in rows]
    assert found == [("covered", 5, 5), ("not-covered", 5, None)] * 2
    for measure in "length", "lower_bound":
        assert [row["algorithm"] for row in means(measure)] == ["own.py:in_turn"]


def test_functions_of_a_script_resume_only_as_they_were(quick):
    def delayed(by):
        def ets(graph):
            return [(slot + by, *rest) for slot, *rest in slotcast.schedule(graph).transmissions]

        return ets

    options = FILE | {"protocols": "leader", "check": lambda graph, outputs: ["wrong"], "runs": 1}
    for _ in "begun", "resumed":
        rows = quick(**options, algorithms=["ets", delayed(2)])
        assert [(row["length"], row["verdict"]) for row in rows] == [
            (5, "covered"),
            (7, "covered"),
            (None, "failed"),
        ]
    with pytest.raises(slotcast.InputError, match="--algorithms was"):
        quick(**options, algorithms=["ets", delayed(3)])
    with pytest.raises(slotcast.InputError, match="Dask's workers cannot load"):
        quick(**FILE, algorithms=delayed(2), dask="pigeon://127.0.0.1:1")


def test_a_value_set_on_a_schedulers_module_is_used_and_tracked(quick, monkeypatch, tmp_path):
    Path("tuned_scheduler.py").write_text(
        OWN + "DELAY = 0\ndef late(g):\n    return [(s + DELAY, *r) for s, *r in in_turn(g)]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__("tuned_scheduler")
    module.DELAY = 4
    monkeypatch.setattr(sweeping, "map_unordered", lambda _, jobs, __: (1 / 0 for _ in jobs))
    assert quick(**FILE, algorithms=module.late)[0]["length"] == 9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"networks": "absent.csv"}, "absent.csv: cannot read it"),
        ({"networks": slotcast.generate(30, side=300)}, "write_network"),
        ({"range": None}, "line.csv: it gives positions but no radio range"),
        ({"range": 5}, "--reachable-only"),
        ({"nodes": 5}, "--nodes is for random networks"),
        ({"paper": True}, "Leave out --networks"),
        ({"networks": None, "nodes": 5, "source": 1}, "--source is for reading files"),
        ({"params": {"p": 1}}, "Give --protocols"),
        ({"protocols": "flood", "params": {"p": []}}, "--param p is empty"),
        ({"protocols": "flood", "params": {"p\n": 1}}, "printable"),
        ({"protocols": "flood", "params": dict.fromkeys("abc", range(100))}, "over the limit"),
        ({"protocols": "flood", "check": "leeder"}, "no such checker"),
        ({"algorithms": "own.py:absent"}, "has no absent"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, cause, quick):
    with pytest.raises(slotcast.InputError, match=cause):
        quick(**FILE | options)
    assert not Path("sweep").exists()
