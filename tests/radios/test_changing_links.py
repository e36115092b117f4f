"""A radio whose links differ between runs and slots needs only `at`, on both sides."""

import ast
import copy
import dataclasses
import math
import random
from pkgutil import resolve_name
from typing import get_args

import networkx as nx
import pytest

import slotcast
from slotcast.model.networks.radio import RADIOS, RadioName
from slotcast.radios.choice import radio_of
from slotcast.radios.lossy import LossyRadio
from slotcast.radios.measured import MeasuredRadio
from slotcast.verification.radios.base import Statement
from slotcast.verification.radios.measured import Measured
from tests.radios.networks import CASES, network_with
from tests.runs import events_in, schedule_of
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")

TWICE_OVER_TWO_HOPS = schedule_of((1, 0, 1), (2, 1, 1), (3, 0, 1), (4, 1, 1))
CHANCE = (0.81 + 0.64) / 2
"""An even seed gives 0.9 x 0.9 in the first two slots, and an odd one 0.8 x 0.8 in the last two."""


def ratio(seed, slot):
    if seed % 2 == 0:
        return 0.9 if slot < 3 else 0.0
    return 0.0 if slot < 3 else 0.8


class Fades:
    share = 1.0

    def at(self, seed, slot):
        now = copy.copy(self)
        now.share = ratio(seed, slot)
        return now


class FadingRadio(Fades, MeasuredRadio):
    def block(self, senders, listeners, channel):
        ratios, powers = super().block(senders, listeners, channel)
        return ratios * self.share, powers


class Fading(Fades, Measured):
    def _hearers(self, sender, channel):
        rows = super()._hearers(sender, channel)
        return {node: (each * self.share, dbm) for node, (each, dbm) in rows.items()}


def replace_measured(monkeypatch, **classes):
    names = {side: f"{__name__}:{each.__name__}" for side, each in classes.items()}
    monkeypatch.setitem(RADIOS, "measured", dataclasses.replace(RADIOS["measured"], **names))


@pytest.fixture
def line(monkeypatch):
    replace_measured(monkeypatch, player=FadingRadio, statement=Fading)
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 1.0, "pdr")
    return graph


OPTIONS = {"radio": "measured", "channels": 1, "source": 0, "schedule": TWICE_OVER_TWO_HOPS}


def close_to_the_chance(trials):
    return abs(trials.chance - CHANCE) < 4 * math.sqrt(CHANCE * (1 - CHANCE) / trials.trials)


def test_agents_and_the_verifier_agree_on_every_run(line):
    trials = slotcast.trials(line, 1500, processes=1, **OPTIONS)
    assert trials.first_error is None
    assert close_to_the_chance(trials)


def test_the_sampler_keeps_a_runs_links_for_all_its_slots(line):
    """Drawing them afresh in each slot would give 0.39."""
    assert close_to_the_chance(slotcast.assess(line, trials=6000, **OPTIONS))


def test_the_sampler_gives_no_chance_for_powers_that_vary(line, monkeypatch):
    def block(radio, *arcs):
        ratios, powers = MeasuredRadio.block(radio, *arcs)
        return ratios, powers * radio.share

    monkeypatch.setattr(FadingRadio, "block", block)
    with pytest.raises(NotImplementedError):
        slotcast.assess(line, trials=10, **OPTIONS)


def test_a_miss_is_explained_by_the_links_of_its_own_slot(line, tmp_path):
    runs = (
        slotcast.run(line, broker="memory", seed=seed, out=tmp_path / str(seed), **OPTIONS)
        for seed in range(1, 99, 2)
    )
    missed = next(run for run in runs if "1" in run.uncovered)
    assert "Slot 3, channel 1: node 1 heard 0, and lost the frame: 80%" in missed.reasons["1"]
    assert "80% arrive" in slotcast.report(missed.folder, output=tmp_path / "page").read_text()


def test_a_statement_that_ignores_the_change_does_not_pass_the_run(line, monkeypatch, tmp_path):
    run = slotcast.run(line, broker="memory", seed=1, out=tmp_path / "run", **OPTIONS)
    assert run.verdict != "inconclusive"
    assert [event for event in events_in(run.folder) if event["slot"] == 1][-1]["event"] == "tx"
    replace_measured(monkeypatch, statement=Measured)
    assert slotcast.verify(run.folder).verdict == "inconclusive"


@pytest.mark.parametrize("case", CASES)
def test_no_answer_depends_on_the_slots_that_were_asked_before(case):
    network, draw = network_with(*case), random.Random(1)
    tuned = dict(enumerate(network.channels.tolist()))
    frames = {
        slot: {node: draw.choice([*tuned.values()]) for node in draw.sample([*tuned], 3)}
        for slot in range(1, 9)
    }

    def heard(radio, slot):
        return radio.at(0, slot).hear(frames[slot], tuned, dict.fromkeys(frames[slot]))

    used = radio_of(network)
    in_turn = [heard(used, slot) for slot in frames]
    assert any(in_turn) and in_turn == [heard(radio_of(network), slot) for slot in frames]


def test_each_row_of_the_table_names_a_player_and_a_statement_of_the_verifiers_own():
    assert get_args(RadioName) == tuple(RADIOS)
    assert [name for name, kind in RADIOS.items() if not kind.is_lossy] == ["ideal"]
    for kind in RADIOS.values():
        assert issubclass(resolve_name(kind.player), LossyRadio)
        assert issubclass(resolve_name(kind.statement), Statement)
        assert kind.statement.startswith("slotcast.verification.radios.")


def test_no_module_compares_a_radios_name():
    found = []
    for file in (ROOT / "nodes" / "slotcast").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Compare) and "loss" not in ast.unparse(node):
                values = [each.value for each in ast.walk(node) if isinstance(each, ast.Constant)]
                if any(value in RADIOS for value in values) and file.name != "faults.py":
                    found.append(f"{file.name}: {ast.unparse(node)}")
    assert found == []
