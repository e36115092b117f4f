"""A plan that ran short of time says so wherever it goes, and a signal is not taken for that."""

import json
import signal
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import slotcast
from slotcast.formats.networks.network_json import write_network
from slotcast.scheduling.reliable import chain
from slotcast.studies import comparison
from tests.runs import SLOTCAST, background, cli, finish, wait_until
from tests.scheduling.families import telephone_case
from tests.scheduling.optimal.test_optimal import searchers
from tests.views.tools import table

HURRIED = {"algorithm": "optimal", "time_limit": 1e-9}


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return slotcast.generate(40, 4, side=300)


def warned():
    return pytest.warns(UserWarning, match="Planning was cut short")


def test_it_is_saved_with_the_schedule_and_with_what_is_made_of_it(graph):
    with warned():
        slotcast.write_schedule(slotcast.schedule(graph, **HURRIED), "plan.json")
    plan = slotcast.read_schedule("plan.json")
    assert plan.cut_short
    with warned():
        slotcast.run(graph, schedule=plan, broker="memory", out="run")
    assert slotcast.read_schedule("run/schedule.json").cut_short
    for result in (
        lambda: slotcast.verify("run"),
        lambda: slotcast.assess(graph, plan, trials=10),
        lambda: slotcast.trials(graph, 2, **HURRIED),
    ):
        with warned():
            assert len(result().warnings) == 1


def test_a_users_scheduler_passes_it_on_and_so_does_a_sweep_that_plays_it(graph):
    def hurried(graph):
        return replace(slotcast.schedule(graph), cut_short=True)

    with warned():
        grid = {"nodes": 20, "side": 250, "runs": 1, "loss": 0.1, "processes": 1}
        [row] = slotcast.sweep(out="sweep", algorithms=[hurried], **grid)
    assert (row["checked_by"], row["cut_short"]) == ("memory", True)


def test_a_plan_that_had_its_time_has_no_mark(graph):
    slotcast.write_schedule(slotcast.schedule(graph, "optimal"), "plan.json")
    assert "cut_short" not in json.loads(Path("plan.json").read_text())


def test_compare_marks_its_row(graph):
    with warned():
        rows = slotcast.compare(graph, ["ets", "optimal"], time_limit=1e-9)
    assert [row.cut_short for row in rows] == [False, True]
    slotcast.write_network(graph, "network.json")
    shown = cli("compare", "network.json", "--algorithms=ets,optimal", "--time-limit=1e-9").stdout
    assert ("optimal (cut short)" in shown, "ets (cut short)" in shown) == (True, False)


def test_a_sweep_marks_its_rows_means_and_figures(graph):
    grid = ["--nodes=40", "--channels=4", "--side=300", "--runs=2", "--algorithms=ets,optimal"]
    said = json.loads(cli("sweep", *grid, "--time-limit=1e-9", "--out=s", "--json").stdout)
    assert said["cut_short_runs"] == 2
    assert said["warnings"][0].startswith("optimal, in 2 of 2 runs: Planning was cut short")
    for name, marks in ("results.csv", ("False", "True")), ("summary.csv", ("0", "2")):
        found = {(row["algorithm"], row["cut_short"]) for row in table(Path("s", name))}
        assert found == set(zip(("ets", "optimal"), marks, strict=True))
    assert any("ran short of time on 2 runs" in svg.read_text() for svg in Path("s").glob("*.svg"))


def test_compare_does_not_count_compiling_as_planning(graph, monkeypatch):
    """Here the first loading takes an hour by the clock that `compare` reads."""
    loads, load = [], chain.compile_search
    monkeypatch.setattr(chain, "compile_search", lambda told: (loads.append(1), load(told)))
    clock = type("Clock", (), {"perf_counter": lambda: time.perf_counter() + 3600 * bool(loads)})
    monkeypatch.setattr(comparison, "time", clock)
    [row] = slotcast.compare(graph, ["reliable"], reliability=0.5)
    assert loads and row.seconds < 3600


@pytest.mark.parametrize(
    ("command", "how", "code"),
    [
        (["schedule", "--algorithm=optimal", "-o", "plan.json"], signal.SIGINT, 0),
        (["schedule", "--algorithm=optimal", "-o", "plan.json"], signal.SIGTERM, 3),
        (["compare", "--algorithms=optimal"], signal.SIGTERM, 3),
        (["run", "--algorithm=optimal", "--broker=memory"], signal.SIGINT, 3),
    ],
)
def test_only_ctrl_c_in_the_schedule_command_asks_for_the_best_so_far(tmp_path, command, how, code):
    write_network(telephone_case("hidden", 512, seed=0)[0], tmp_path / "hard.json")
    with background(*SLOTCAST, *command, "hard.json", "--time-limit=999", cwd=tmp_path) as process:
        wait_until(lambda: searchers(psutil.Process(process.pid)))
        process.send_signal(how)
        assert finish(process)[0] == code
    plans = [slotcast.read_schedule(each).cut_short for each in tmp_path.rglob("plan.json")]
    assert plans == ([] if code else [True])
