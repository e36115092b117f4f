"""What a release saved, and what programs wrote against it, keeps working.

Add to the fixtures and the lists here when a release adds something. Never change or remove.
"""

import inspect
import json
import shutil
import typing
from dataclasses import asdict

import pytest
import typer

import slotcast
from slotcast.cli.app import app
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
SAVED_RUNS = sorted(path.parent for path in FIXTURES.glob("*/*/run.json"))


def test_there_are_saved_runs():
    names = "repaired flooded certified sinr churn outputs failed interrupted"
    assert {folder.name for folder in SAVED_RUNS} >= set(names.split())


def test_a_saved_run_that_was_interrupted_goes_on(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2" / "interrupted", tmp_path / "run")
    result = slotcast.resume(folder, slot_ms=0)
    assert (result.verdict, result.latency, result.transmissions) == ("covered", 49, 46)
    assert json.loads((folder / "run.json").read_text())["recoveries"][0]["slot"] > 20


@pytest.mark.parametrize("folder", SAVED_RUNS, ids=lambda folder: folder.name)
@pytest.mark.filterwarnings("ignore:The run ended in slot")
@pytest.mark.filterwarnings("ignore:the run is inconclusive")
def test_a_saved_run_is_verified_reported_and_exported(folder, tmp_path):
    saved = json.loads((folder / "verdict.json").read_text())
    verdict = asdict(slotcast.verify(folder))
    for key in saved.keys() - {"format", "problems", "reasons"}:
        assert verdict[key] == saved[key], key
    assert saved["verdict"] in slotcast.report(folder, output=tmp_path / "page.html").read_text()
    rows = slotcast.export(folder, to="csv", output=tmp_path / "events.csv").read_text()
    assert rows.count("\ntx,") == saved["transmissions"]


@pytest.mark.parametrize("folder", SAVED_RUNS, ids=lambda folder: folder.name)
def test_a_saved_network_and_schedule_open_whole(folder, tmp_path):
    slotcast.write_network(
        slotcast.read_network(folder / "network.json"), tmp_path / "network.json"
    )
    slotcast.write_schedule(
        slotcast.read_schedule(folder / "schedule.json"), tmp_path / "schedule.json"
    )
    for name in ("network.json", "schedule.json"):
        assert json.loads((tmp_path / name).read_text()) == json.loads((folder / name).read_text())


def public_surface():
    """The names under each public call, class and command."""
    surface = {}
    for name in set(slotcast.__all__) - {"__version__"}:
        thing = getattr(slotcast, name)
        if inspect.isfunction(thing):
            surface[name] = parameters(thing)
        elif not issubclass(thing, Exception):
            members = [*dir(thing), *typing.get_type_hints(thing)]
            surface[name] = sorted({each for each in members if not each.startswith("_")})
        else:
            surface[name] = []
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        surface[f"slotcast {name}"] = sorted(flags)
    return surface


def parameters(function):
    names = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.VAR_KEYWORD:
            names += typing.get_args(each.annotation)[0].__annotations__
        else:
            names.append(each.name)
    return names


def test_no_public_name_has_gone_and_none_has_come_unlisted():
    promised = json.loads((FIXTURES / "public-surface.json").read_text())
    assert {key: set(names) for key, names in public_surface().items()} == {
        key: set(names) for key, names in promised.items()
    }
