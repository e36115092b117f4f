import csv
import math

import networkx as nx
import pytest

import slotcast
from slotcast.running import trials as running
from slotcast.support.processes import map_unordered


@pytest.mark.parametrize(("hops", "loss"), [(1, 0.5), (5, 0.1), (8, 0.2)])
def test_a_line_is_covered_as_often_as_no_hop_fails(hops, loss):
    count, chance = 600, (1 - loss) ** hops
    trials = slotcast.trials(nx.path_graph(hops + 1), count, loss=loss)
    assert trials.chance == pytest.approx(chance, abs=3 * math.sqrt(chance * (1 - chance) / count))
    assert trials.interval[0] < trials.chance < trials.interval[1]
    assert trials.latency["min"] == trials.latency["max"] == hops
    assert trials.most_missed[str(hops)] == count - trials.covered_trials


def test_certain_loss_has_no_latency_and_the_textbook_interval():
    trials = slotcast.trials(nx.path_graph(2), 10, loss=1)
    assert (trials.chance, trials.latency) == (0, None)
    assert trials.interval == pytest.approx((0, 0.2775), abs=1e-4)


def test_any_trial_can_be_played_again_from_the_folder(tmp_path):
    slotcast.trials(slotcast.generate(30, side=300), 3, loss=0.2, seed=7, out=tmp_path / "trials")
    with (tmp_path / "trials" / "trials.csv").open() as rows:
        row = list(csv.DictReader(rows))[-1]
    again = slotcast.run(
        slotcast.read_network(tmp_path / "trials" / "network.json"),
        schedule=slotcast.read_schedule(tmp_path / "trials" / "schedule.json"),
        loss=0.2,
        seed=9,
        broker="memory",
        out=tmp_path / "again",
    )
    assert [row[key] for key in ("seed", "covered", "lost")] == [
        "9",
        str(again.covered),
        str(again.lost),
    ]


def test_trials_of_another_goal_have_their_charge_and_records(tmp_path):
    graph, play = nx.path_graph(4), {"protocol": "convergecast", "max_slots": 25, "source": 0}
    trials = slotcast.trials(graph, 12, out=tmp_path, **play)
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    passed = [row for row in rows if row["verdict"] == "passed"]
    assert 0 < trials.passed_trials == len(passed) < 12
    assert (trials.covered_trials, trials.chance, trials.most_missed) == (0, len(passed) / 12, {})
    assert "had not called done" in trials.first_problem
    assert {row["record:depth"] for row in passed} == {"1.5"}
    assert trials.charge == pytest.approx(sum(float(row["charge"]) for row in rows) / 12)
    again = slotcast.run(graph, out=tmp_path / "again", broker="memory", seed=5, **play)
    assert again.energy.charge == float(rows[5]["charge"])


@pytest.mark.parametrize("play", [{"loss": 0.1}, {"protocol": "mis", "max_slots": 60}])
def test_other_processes_give_the_same_rows_in_the_same_order(tmp_path, monkeypatch, play):
    graph, batches = slotcast.generate(12, side=200), []
    alone = slotcast.trials(graph, 9, out=tmp_path / "alone", processes=1, **play)
    monkeypatch.setattr(running, "_is_long", lambda *_: True)
    monkeypatch.setattr(running, "map_unordered", lambda *a: batches.append(1) or map_unordered(*a))
    assert slotcast.trials(graph, 9, out=tmp_path / "shared", processes=2, **play) == alone
    assert len({table.read_text() for table in tmp_path.glob("*/trials.csv")}) == len(batches) == 1


def test_trials_count_those_in_which_a_fault_never_struck(tmp_path):
    """A frame takes 2 slots on average, so about half of the runs are over before slot 2."""
    play = {"protocol": "decay", "down": [(0, 2, 60)], "loss": 0.5, "max_slots": 9, "source": 0}
    with pytest.warns(UserWarning, match="before --down reached 0") as said:
        trials = slotcast.trials(nx.path_graph(2), 20, out=tmp_path, channels=1, **play)
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    early = [row["slots"] == "1" for row in rows]
    assert [bool(row["warnings"]) for row in rows] == early
    assert 0 < sum(early) < 20
    assert trials.warnings == [str(each.message) for each in said]
    assert trials.warnings[0].startswith(f"In {sum(early)} of 20 trials")
