"""`run.json` is evidence too, and a given schedule's claims are not."""

import json
import shutil

import pytest

import slotcast
from tests.runs import EVERY_FAULT, cli, field, record
from tests.support import CASES

PLAYS = {
    "schedule": {},
    "repair": {"faults": EVERY_FAULT, "repair": True},
    "protocol": {"protocol": "decay"},
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs")
    return {name: record(field(16, 2), home / name, **PLAYS[name]).folder for name in PLAYS}


def with_value(folder, copy, path, value):
    record = place = json.loads((shutil.copytree(folder, copy) / "run.json").read_text())
    *above, last = [int(key) if key.isdigit() else key for key in path.split(".")]
    for key in above:
        place = place[key]
    place[last] = value(place[last]) if callable(value) else value
    (copy / "run.json").write_text(json.dumps(record))
    return copy


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("run", "no/run"),
        ("seed", -1),
        ("payload_digest", "none"),
        ("ended", "banana"),
        ("slots", -3),
        ("ignored", -1),
        ("resent", -1),
        ("protocol", ""),
        ("options.processes", -3),
        ("options.connections", "telepathy"),
        ("faults.loss", -0.5),
        ("faults.loss", 7),
        ("faults.crashes", {"3": 0}),
        ("faults.jams", [{"channel": -1, "first": 900, "last": 901}]),
    ],
)
def test_a_value_that_no_run_could_have_is_bad_input(folders, tmp_path, path, value):
    with pytest.raises(slotcast.InputError, match=r"run\.json"):
        slotcast.verify(with_value(folders["schedule"], tmp_path / "run", path, value))


@pytest.mark.parametrize(
    ("play", "path", "value"),
    [
        ("schedule", "slots", 9999),
        ("schedule", "ended", "idle"),
        ("schedule", "ended", "max-rounds"),
        ("schedule", "faults.loss", "measured"),
        ("schedule", "faults.crashes", {"nobody": 3}),
        ("schedule", "faults.jams", [{"channel": 1, "first": 9, "last": 2}]),
        ("repair", "rounds.0.missed", lambda missed: missed + 1),
        ("repair", "rounds.0.first_slot", 1),
        ("repair", "rounds.0.last_slot", 9999),
        ("protocol", "slots", lambda slots: slots + 1),
        ("protocol", "ended", "schedule"),
        ("protocol", "options.max_slots", 1),
    ],
)
def test_a_value_that_this_run_cannot_have_is_inconclusive(folders, tmp_path, play, path, value):
    assert slotcast.verify(folders[play]).verdict != "inconclusive"
    verdict = slotcast.verify(with_value(folders[play], tmp_path / "run", path, value))
    assert verdict.verdict == "inconclusive"
    assert verdict.problems[0].startswith("run.json")


def test_a_protocol_that_missed_nodes_did_not_end_for_coverage(tmp_path):
    folder = record(field(16, 2), tmp_path / "short", protocol="decay", max_slots=2).folder
    verdict = slotcast.verify(with_value(folder, tmp_path / "run", "ended", "covered"))
    assert verdict.verdict == "inconclusive"


def test_hidden_files_that_a_copy_leaves_are_no_logs(folders, tmp_path):
    folder = shutil.copytree(folders["schedule"], tmp_path / "run")
    (folder / "logs" / "._worker-0.jsonl").write_bytes(b"\x00\x05\x16\x07Mac OS X")
    assert slotcast.verify(folder).verdict == "covered"


@pytest.mark.parametrize("more", [[], ["--trials", 2]])
def test_a_given_schedules_claims_are_not_repeated(tmp_path, more):
    given = ["--range=10", "--schedule", CASES / "boastful.schedule.json", "--out", tmp_path]
    done = cli("run", CASES / "spreadsheet.csv", *given, *more)
    assert done.returncode == 0
    saved = json.loads((tmp_path / "schedule.json").read_text())
    claims = [saved[key] for key in ("length", "algorithm", "lower_bound", "optimal")]
    assert claims == [9, None, None, False]
    if not more:
        assert slotcast.verify(tmp_path).latency == 9
        shown = [(tmp_path / "run.json").read_text(), slotcast.report(tmp_path).read_text()]
        assert not any("optimal" in text for text in [done.stdout, *shown])
