"""What a sweep measures, and what it refuses."""

import json
import math
import shutil
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import slotcast
from slotcast import Schedule, Transmission, scheduling
from slotcast.api.sweep import sweep
from slotcast.studies.sweep.measuring import RunRow, checked_row
from slotcast.studies.sweep.options import SweepOptions
from slotcast.studies.sweep.settings import RunKey, code_identity, settle
from slotcast.studies.sweep.summary import summarise
from tests.support import network_of
from tests.views.tools import command, table

SMALL = {"nodes": 30, "channels": 3, "runs": 2, "side": 300, "processes": 1}


def test_each_row_is_what_a_single_run_of_its_seed_gives(tmp_path, quick):
    rows = quick(
        algorithms=["ets"],
        protocols=["flood"],
        loss=np.array([0, 0.25]),
        repair=True,
        seed=5,
        **SMALL,
    )
    assert len(rows) == 2 * 2 * 2
    for at, row in enumerate(rows):
        graph = slotcast.generate(30, 3, side=300, seed=row["seed"])
        how = {"protocol": "flood"} if row["algorithm"] == "flood" else {"repair": True}
        run = slotcast.run(
            graph,
            out=tmp_path / str(at),
            broker="memory",
            seed=row["seed"],
            loss=row["loss"],
            **how,
        )
        assert json.loads(row["warnings"] or "[]") == run.warnings
        same = (row.keys() & vars(run).keys()) - {"warnings"}
        assert {"verdict", "covered", "latency", "collisions", "lost", "slots"} <= same
        assert {key: row[key] for key in same} == {key: vars(run)[key] for key in same}
    written = table(tmp_path / "sweep" / "results.csv")
    assert written == [{k: "" if v is None else str(v) for k, v in row.items()} for row in rows]


def test_a_broker_agrees_with_the_rule(quick):
    checked = quick("a", algorithms=["bts"], **SMALL)
    emulated = quick("b", algorithms=["bts"], emulate=True, **SMALL)
    assert {row["checked_by"] for row in emulated} <= {"mosquitto", "embedded"}
    assert [row | {"checked_by": "rule"} for row in emulated] == checked


def test_the_papers_grid():
    settings, *_ = settle(SweepOptions(paper=True))
    first = {(n, k) for n in range(100, 1001, 100) for k in (10, 20, 30)}
    second = {(n, k) for n in (200, 500, 800) for k in range(5, 31, 5)}
    assert sorted(point[:2] for point in settings.points) == sorted(first | second)
    assert (settings.runs, settings.range, settings.side) == (10, 100, None)
    assert settings.algorithms == ("bts", "ets", "fast")


def test_the_paper_sweep_draws_two_figures_of_three_panels(tmp_path):
    done = command(
        "sweep", "--paper", "--runs", 1, "--algorithms", "bts,ets", "--json", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    result, folder = json.loads(done.stdout), tmp_path / "runs" / "paper"
    assert result["runs"] == result["covered_runs"] == 2 * 39
    for axis, titles in (
        ("nodes", "k = 10|k = 20|k = 30"),
        ("channels", "n = 200|n = 500|n = 800"),
    ):
        path = folder / f"length-by-{axis}"
        assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        svg = path.with_suffix(".svg").read_text()
        assert svg.count('id="axes_') == 3
        assert all(f"<!-- {text} -->" in svg for text in [*titles.split("|"), "ETS", "depth"])
    rows = [row for row in table(folder / "results.csv") if row["algorithm"] == "ets"]
    ratios = [int(row["length"]) / int(row["depth"]) for row in rows]
    assert result["claims"]["ets over depth"].startswith(f"{min(ratios):.2f} to {max(ratios):.2f}")


@pytest.mark.parametrize(
    ("sends", "bound", "flaw"),
    [
        ([(1, "0"), (2, "1"), (2, "3")], 2, "misses 2"),
        ([(1, "0"), (1, "3"), (2, "1"), (3, "0")], 2, "3 send before it holds"),
        ([(1, "0"), (2, "1")], 3, "beats its own lower bound"),
    ],
)
def test_a_schedule_that_is_wrong_does_not_count(sends, bound, flaw):
    schedule = Schedule(tuple(Transmission(slot, node, 1) for slot, node in sends), "ets", bound)
    with pytest.raises(slotcast.EmulationError, match=flaw):
        checked_row(RunKey(4, 1, 0, "ets", 0.0), network_of(nx.cycle_graph(4)), schedule)


def test_means_and_intervals_match_the_textbook():
    same = dict.fromkeys(RunRow.__struct_fields__, 1) | {"nodes": 10, "covered": 10}
    same |= {"network": None, "params": (), "records": {}}
    rows = [
        RunRow(**same | {"seed": seed, "length": length, "latency": length, "verdict": "covered"})
        for seed, length in enumerate([2, 4, 6])
    ]
    rows.append(
        RunRow(**same | {"seed": 3, "length": 8, "latency": None, "verdict": "not-covered"})
    )
    found = {each.measure: each[5:9] for each in summarise(rows)}
    half = 3.1824 * math.sqrt(20 / 3) / 2
    assert found["length"] == pytest.approx((4, 5, 5 - half, 5 + half), abs=1e-3)
    assert found["latency"][:2] == (3, 4)
    assert found["success"] == pytest.approx((4, 0.75, 0.3006, 0.9544), abs=1e-3)
    assert summarise(rows[:1])[0][7:9] == (None, None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodes": None}, "needs sizes"),
        ({"nodes": []}, "--nodes is empty"),
        ({"nodes": [10, 2.5]}, "each of --nodes"),
        ({"channels": 0}, "each of --channels"),
        ({"runs": 0}, "--runs"),
        ({"runs": 10**6}, "over the limit"),
        ({"seed": 2**53 - 1}, "--seed"),
        ({"paper": True}, "grid of its own"),
        ({"algorithms": ["flood"]}, "go in --protocols"),
        ({"protocols": ["ets"]}, "no such protocol"),
        ({"protocols": ["schedule"]}, "--algorithms"),
        ({"loss": [math.nan]}, "each of --loss"),
        ({"repair": True}, "--repair"),
        ({"max_slots": 5}, "--max-slots"),
        ({"time_limit": 0}, "--time-limit"),
        ({"broker": "memory"}, "Add --emulate"),
        ({"emulate": True, "broker": "pigeon"}, "no such broker"),
        ({"processes": 0}, "--processes"),
        ({"side": 1e6}, "never connected"),
        ({"dask": "tcp://127.0.0.1:1"}, "only one of them"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, cause, tmp_path):
    with pytest.raises(slotcast.InputError, match=cause):
        sweep(out=tmp_path / "sweep", **SMALL | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("words", [["--nodes", "30..10:5"], ["--nodes", "9", "--loss", "some"]])
def test_a_bad_list_is_one_message(words, tmp_path):
    done = command("sweep", "--out", tmp_path / "sweep", *words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert " ".join(words[-2:]) in done.stderr


def test_the_order_of_a_list_does_not_matter():
    options = SweepOptions(nodes=[20, 10, 20], algorithms=["ets", "bts"])
    assert settle(options) == settle(replace(options, nodes=(10, 20), algorithms=["bts", "ets"]))


def test_the_digest_of_the_code_looks_into_subfolders(tmp_path, monkeypatch):
    copy = shutil.copytree(scheduling.__path__[0], tmp_path / "scheduling")
    monkeypatch.setattr(scheduling, "__path__", [str(copy)])
    before = code_identity.__wrapped__()
    (copy / "fast" / "greedy.py").write_text("# edited")
    assert code_identity.__wrapped__() != before
