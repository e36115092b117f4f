"""`--reliability` in each command and call, on a line whose chances are known."""

import csv
import json

import networkx as nx
import pytest

import slotcast
from tests.runs import cli

LINE = ["line.csv", "--channels=1", "--source=0"]
TARGET = ["--loss=0.2", "--reliability=0.95"]
SHORTEST = 4
"""Two hops at 20% loss take at most 3 slots with a chance of 0.896, and 4 with 0.9728."""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "line.csv").write_text("source,target\n0,1\n1,2\n")
    return lambda *arguments: cli(*arguments, cwd=tmp_path)


def test_the_file_states_the_chance_and_what_it_assumed(run, tmp_path):
    done = run("schedule", *LINE, *TARGET, "-o", "schedule.json")
    saved = json.loads((tmp_path / "schedule.json").read_text())
    claim = saved["certificate"]
    assert (saved["algorithm"], saved["length"]) == ("reliable", SHORTEST)
    assert 0.95 <= claim["certified"] < 0.9728
    assert claim["certified"] < claim["chance"]
    assert (claim["reliability"], claim["loss"], claim["radio"]["kind"]) == (0.95, 0.2, "ideal")
    assert f"in {claim['trials']:,} trials, certified at least 9" in done.stdout
    assert "estimated from samples" in done.stdout
    read = slotcast.read_schedule(tmp_path / "schedule.json")
    assert read == slotcast.schedule(
        slotcast.read_network(tmp_path / "line.csv", channels=1), loss=0.2, reliability=0.95
    )

    again = run(
        "run", *LINE, "--loss=0.9", "--schedule=schedule.json", "--out=run", "--broker=memory"
    )
    shown = [again.stdout, again.stderr, (tmp_path / "run" / "schedule.json").read_text()]
    assert not any("certifi" in text for text in shown)


def test_the_digest_names_the_network_and_its_radio():
    def digest(graph, **options):
        return slotcast.schedule(graph, reliability=0.5, channels=1, **options).certificate.network

    line = nx.path_graph(3)
    others = [
        digest(nx.complete_graph(3)),
        digest(line, source=1),
        digest(line, identical_frames="combine"),
    ]
    assert len({digest(line), digest(line, seed=1), *others}) == 4


def test_a_run_plans_says_and_saves_it(run, tmp_path):
    done = run("run", *LINE, *TARGET, "--crash=0@9", "--out=run", "--broker=memory")
    assert "certified at least" in done.stderr
    assert "leaves out --crash" in done.stderr
    assert f"reliable, {SHORTEST} slots" in done.stdout
    assert slotcast.read_schedule(tmp_path / "run" / "schedule.json").certificate.certified >= 0.95


def test_compare_keeps_its_bound_apart(run):
    done = run("compare", *LINE, *TARGET, "--algorithms=fast", "--json")
    fast, reliable = json.loads(done.stdout)["algorithms"]
    assert (fast["lower_bound"], fast["optimal"], fast["certificate"]) == (2, True, None)
    assert fast["chance"] == pytest.approx(0.64, abs=0.015)
    assert 2 < reliable["lower_bound"] <= reliable["length"] == SHORTEST
    assert reliable["chance"] == reliable["certificate"]["chance"] > 0.95


def test_compare_heads_its_table_with_the_bound_for_perfect_links_in_any_order(run):
    assert (
        "bound 2 on perfect" in run("compare", *LINE, *TARGET, "--algorithms=reliable,fast").stdout
    )


def test_a_sweep_plans_for_each_loss_rate(run, tmp_path):
    grid = ["--nodes=3", "--side=10", "--channels=1", "--runs=1", "--algorithms=fast"]
    assert run("sweep", *grid, "--loss=0,0.2", "--reliability=0.9", "--out=sweep").returncode == 0
    with (tmp_path / "sweep" / "results.csv").open() as table:
        rows = [
            (r["algorithm"], r["length"], float(r["certified"] or 0) >= 0.9)
            for r in csv.DictReader(table)
        ]
    assert rows == [("fast", "1", False)] * 2 + [("reliable", "1", True), ("reliable", "2", True)]
    assert (tmp_path / "sweep" / "length-by-loss.png").exists()


@pytest.mark.parametrize(
    "command", [["schedule", "-o", "out"], ["run", "--out", "out"], ["compare"]]
)
def test_a_target_that_cannot_be_met_exits_with_1_and_writes_nothing(run, tmp_path, command):
    done = run(*command, *LINE, "--loss=1", "--reliability=0.9")
    assert (done.returncode, "certified at least" in done.stdout) == (1, False)
    assert len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reliability": 1}, "below 1"),
        ({"reliability": 99}, "such as 0.99"),
        ({"algorithm": "reliable"}, "Add --reliability"),
        ({"algorithm": "fast", "reliability": 0.9}, "cannot promise"),
        ({"protocol": "flood", "reliability": 0.9}, "only one of them"),
        ({"schedule": slotcast.Schedule(()), "reliability": 0.9}, "only one of them"),
        ({"margin_db": 3, "reliability": 0.9}, "Add --radio sinr"),
        ({"margin_db": 3}, "Add --reliability"),
        ({"loss": "measured", "reliability": 0.9}, "needs delivery ratios"),
    ],
)
def test_refused(tmp_path, options, cause):
    with pytest.raises(slotcast.InputError, match=cause):
        slotcast.run(nx.path_graph(3), out=tmp_path / "run", **options)


def test_assess_takes_a_margin():
    pair = nx.Graph([(0, 1)])
    nx.set_node_attributes(pair, {0: (0, 0), 1: (90, 0)}, "pos")
    chances = [slotcast.assess(pair, radio="sinr", margin_db=db).chance for db in (0, 2.008)]
    assert chances == pytest.approx([0.999, 0.71], abs=0.03)  # 105 m is 2.008 dB beyond 90 m.


def test_a_certified_chance_is_rounded_down():
    claim = slotcast.Certificate(
        reliability=0.99, chance=0.99379, certified=0.99129, trials=9, length_estimate=1
    )
    assert str(claim) == "99.38% in 9 trials, certified at least 99.12%"
