"""The releases of format 1 and format 2, installed from git history, beside today's code."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

import slotcast
from slotcast.formats.networks.network_json import write_network
from slotcast.model.networks.generation import generate_network
from tests.brokers import stock_mosquitto
from tests.release import FORMAT_1, FORMAT_2, install_release
from tests.runs import PATIENCE, SLOTCAST, background, cli, events_in, field, finish
from tests.support import ROOT

FAULTS = ["--loss=0.2", "--crash=7@4", "--jam=1@3-4", "--seed=3"]
PLAYS = {
    **{name: ["--algorithm", name] for name in ("bts", "ets", "fast", "optimal")},
    "repair": [*FAULTS, "--repair"],
    "decay": [*FAULTS, "--protocol=decay"],
    "own": [*FAULTS, "--protocol", ROOT / "examples" / "ask.py:Ask", "--max-slots=60"],
}
SINCE_FORMAT_2 = {
    "sinr": ["--radio=sinr", "--shadowing-db=3", "--algorithm=fast", "--loss=0.2", "--seed=3"],
    "measured": ["--radio=measured", "--repair", "--seed=3"],
    "glossy": ["--protocol=glossy", "--identical-frames=combine", "--down=5@2-6", *FAULTS],
    "leader": ["--protocol=leader", "--max-slots=200", "--carrier-sense"],
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Gives the environment in which `python -m slotcast` is the release at a commit."""
    return functools.cache(lambda commit: install_release(tmp_path_factory.mktemp("r"), commit))


@pytest.fixture
def run(tmp_path):
    network, positions = field(), generate_network(40, 3, side=50 * 40**0.5, seed=1).positions
    pdr = np.linspace(0.5, 1, len(network.links)).round(2)
    write_network(replace(network, pdr=pdr, positions=positions), tmp_path / "network.json")
    return ["run", tmp_path / "network.json", "--out"]


def as_logged_by(commit, folder):
    """Format 1 logs no headers, and so no worker does in a run that one of its workers joins."""
    left_out = "header" if commit == FORMAT_1 else None
    return [{k: v for k, v in event.items() if k != left_out} for event in events_in(folder)]


@pytest.mark.parametrize(
    ("commit", "play"),
    [*((FORMAT_1, play) for play in PLAYS), *((FORMAT_2, play) for play in PLAYS | SINCE_FORMAT_2)],
)
def test_each_gives_the_same_run_and_verifies_the_others(released, run, tmp_path, commit, play):
    old, new, options = tmp_path / "old", tmp_path / "new", (PLAYS | SINCE_FORMAT_2)[play]
    then = cli(*run, old, *options, "--broker=memory", "--json", env=released(commit))
    cli(*run, new, *options, "--broker=memory")
    assert as_logged_by(commit, new) == events_in(old) != []
    for name in "network.json", "schedule.json":
        assert (new / name).read_bytes() == (old / name).read_bytes()
    verdict = json.loads(then.stdout)["verdict"]
    assert slotcast.verify(old).verdict == verdict != "inconclusive"
    assert cli("verify", new, env=released(commit)).returncode == then.returncode


def test_format_2_gives_the_same_chance(released, run):
    assess = ["assess", run[1], "--radio=sinr", "--tx-dbm=5", "--loss=0.02", "--json"]
    then, now = (json.loads(cli(*assess, env=env).stdout) for env in (released(FORMAT_2), None))
    assert 0 < now["chance"] < 1
    assert then == {key: now[key] for key in then}


@pytest.mark.parametrize("commit", [FORMAT_1, FORMAT_2])
@pytest.mark.parametrize("play", ["repair", "own"])
def test_its_worker_joins_a_new_coordinator(released, run, tmp_path, commit, play):
    cli(*run, tmp_path / "alone", *PLAYS[play], "--broker=memory")
    own = PLAYS[play][-3:-1] if play == "own" else []
    with stock_mosquitto(tmp_path) as broker:
        where = ["--broker", broker.url, "--timeout", PATIENCE]
        mixed = [*run, tmp_path / "mixed", *PLAYS[play], *where, "--remote-workers=1"]
        with background(*SLOTCAST, *mixed, "--processes=1", "--run-id=r") as coordinator:
            assert cli("worker", "--run=r", *where, *own, env=released(commit)).returncode == 0
            assert finish(coordinator)[0] in (0, 1)
    assert events_in(tmp_path / "mixed") == as_logged_by(commit, tmp_path / "alone")


def test_format_1_refuses_a_real_radio_by_name(released, run, tmp_path):
    cli("generate", "--nodes=9", "--side=200", "-o", tmp_path / "network.json")
    cli(*run, tmp_path / "new", "--radio=sinr", "--broker=memory")
    for command in ["verify", tmp_path / "new"], ["schedule", tmp_path / "new" / "network.json"]:
        assert "is in format 2" in cli(*command, env=released(FORMAT_1)).stderr
