"""The public calls, on NetworkX graphs."""

import asyncio

import networkx as nx
import numpy as np
import pytest

import slotcast
from slotcast.api.running import RunKeywords
from slotcast.api.sweep import SweepKeywords
from slotcast.formats.networks.options import ReadOptions
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.options import PlayOptions
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.options import declarations


def test_a_graph_with_any_labels_is_planned_played_and_verified(tmp_path):
    grid = nx.grid_2d_graph(3, 3)
    before = grid.copy()
    schedule = slotcast.schedule(grid, "optimal", source=(1, 1), channels=1)
    result = slotcast.run(grid, schedule=schedule, source=(1, 1), channels=1, out=tmp_path)
    assert schedule.transmissions[0] == slotcast.Transmission(1, "(1, 1)", 1)
    assert (result.verdict, result.latency, result.folder) == ("covered", schedule.length, tmp_path)
    assert slotcast.verify(str(tmp_path)).latency == result.latency
    assert nx.utils.graphs_equal(grid, before)


def test_networks_and_schedules_round_trip(tmp_path):
    graph = slotcast.generate(30, 3, side=250, seed=2)
    slotcast.write_network(graph, tmp_path / "n.json")
    assert nx.utils.graphs_equal(slotcast.read_network(tmp_path / "n.json"), graph)
    schedule = slotcast.schedule(graph)
    slotcast.write_schedule(schedule, tmp_path / "s.json")
    assert slotcast.read_schedule(tmp_path / "s.json") == schedule
    assert slotcast.compare(graph, ["ets"])[0].length == schedule.length
    assert [row.algorithm for row in slotcast.compare(graph, "ets,bts")] == ["ets", "bts"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_schedule_saved_by_any_editor_reads_the_same(tmp_path, encoding):
    text = (
        '{"format": 1,\r\n"transmissions": [{"slot": 1.0, "node": 7, "channel": "0", "note": "ü"}]}'
    )
    (tmp_path / "s.json").write_text(text, encoding=encoding)
    assert slotcast.read_schedule(tmp_path / "s.json").transmissions == ((1, "7", 0),)


@pytest.mark.parametrize("broker", ["memory", "auto"])
def test_a_run_works_inside_a_running_loop_as_in_a_notebook(tmp_path, broker):
    async def cell():
        return slotcast.run(nx.path_graph(3), broker=broker, out=tmp_path)

    assert asyncio.run(cell()).verdict == "covered"


def test_faults_take_labels_and_numpy_numbers(tmp_path):
    one = np.int64(1)
    faults = {"crash": {2: one}, "jam": [(one, 2, 6)], "loss": np.float64(0), "seed": one}
    result = slotcast.run(nx.path_graph(3), channels=1, broker="memory", out=tmp_path, **faults)
    assert result.crashed == ["2"]


def test_a_crashed_node_missed_no_chance_after_its_crash(tmp_path):
    line = nx.path_graph(3)
    result = slotcast.run(line, channels=1, crash={1: 1, 2: 1}, broker="memory", out=tmp_path)
    assert result.reasons["2"] == "Node 2 crashed in slot 1, before it was covered."


def test_bad_arguments_and_warnings():
    split = nx.Graph([(0, 1), (1, 2), (3, 4)])
    with pytest.raises(slotcast.InputError, match="3, 4"):
        slotcast.schedule(split)
    with pytest.warns(UserWarning, match="3, 4"):
        assert slotcast.schedule(split, reachable_only=True).length == 2
    with pytest.raises(TypeError, match="los"):
        slotcast.run(split, los=0.1)


def test_every_public_name_is_there_and_documented():
    for name in set(slotcast.__all__) - {"__version__"}:
        assert getattr(slotcast, name).__doc__, name


@pytest.mark.parametrize(
    "wrong", [{"schedule": "s.json"}, {"crash": [(1, 2)]}, {"jam": [1]}, {"message": 5}]
)
def test_a_keyword_of_the_wrong_kind_is_bad_input(tmp_path, wrong):
    with pytest.raises(slotcast.InputError, match=next(iter(wrong))):
        slotcast.run(nx.path_graph(3), out=tmp_path / "run", **wrong)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("keywords", "groups"),
    [
        (RunKeywords, [ReadOptions, PlayOptions, BrokerOptions]),
        (SweepKeywords, [SweepOptions]),
    ],
)
def test_the_typed_keywords_are_the_declared_options(keywords, groups):
    declared = {name for group in groups for name in declarations(group)}
    only_for_files = {"format", "skip_incomplete"} if keywords is RunKeywords else set()
    assert set(keywords.__annotations__) == declared - only_for_files
