"""Listening elsewhere, sleep, carrier sense, strengths, restarts and the energy that they take."""

import json
import math
import random
from collections import Counter

import networkx as nx
import pytest

import slotcast
from slotcast import Listen, Protocol, Send, Sleep
from slotcast.model.faults import merged
from tests.protocols import naive
from tests.radios.networks import on_a_line, table
from tests.runs import brief, directly, field, in_memory, record, schedule_of
from tests.support import network_of


class Erratic(Protocol):
    """Does everything at random. Its output depends on every call that it ever got."""

    def __init__(self, node):
        super().__init__(node)
        self.calls, self.resting = [], node.random.random() < 0.2
        if node.random.random() < 0.3:
            node.done(0)

    def note(self, *call):
        self.calls.append(call)
        self.node.done([*self.calls[-3:], len(self.calls)])
        self.resting = self.node.random.random() < 0.1

    def act(self, slot):
        self.note(slot)
        draw, channel = self.node.random, self.node.random.choice([1, 2, 2, 7])
        long = draw.choice([1, 1, 1, 2, 5, 9, 9, math.inf])
        send = Send(channel, header=slot, message=self.node.holds)
        return draw.choice([None, send, send, send, Listen(channel, long), Sleep(long), Sleep()])

    def receive(self, slot, frame):
        self.note(slot, frame.sender, frame.header, frame.channel, self.node.holds)

    def noise(self, slot):
        self.note(slot, "noise")

    def idle(self):
        return self.resting


@pytest.mark.parametrize("first", [0, 60])
def test_any_mix_of_actions_and_outages_plays_as_the_docs_define_it(first):
    for seed in range(first, first + 60):
        draw = random.Random(seed)
        graph = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
        network = network_of(graph, 2, seed=seed)
        crash = {str(draw.randrange(8)): draw.randint(1, 30) for _ in range(draw.randrange(3))}
        starts = [draw.choice([1, draw.randint(1, 30)]) for _ in range(draw.randrange(4))]
        down = [(str(draw.randrange(8)), s, s + draw.randrange(8)) for s in starts]
        where = {"processes": draw.randint(1, 3), "connections": draw.choice(["auto", "per-node"])}
        verdict, events = (directly if seed % 4 else in_memory)(
            network,
            protocol=Erratic,
            until="idle",
            max_slots=30,
            carrier_sense=True,
            seed=seed,
            crash=crash,
            down=down,
            **{} if seed % 4 else where,
        )
        assert verdict.verdict != "inconclusive", (seed, verdict.problems)
        named = nx.relabel_nodes(graph, str)
        nx.set_node_attributes(
            named, dict(zip(network.ids, network.channels.tolist(), strict=True)), "channel"
        )
        outages = [(each.node, each.first, each.last) for each in merged(down)]
        heard, outputs, spent = naive.play(named, Erratic, verdict.slots, seed, crash, outages)
        assert heard == [
            (e["slot"], e["node"], e["channel"], e.get("senders") or [e["sender"]])
            for e in events
            if e["event"] in ("rx", "collision")
        ], seed
        assert verdict.outputs == outputs, seed
        for node, energy in verdict.energy_by_node.items():
            assert +Counter(vars(energy) | {"charge": 0}) == spent[node], (seed, node)
        assert +Counter(vars(verdict.energy) | {"charge": 0}) == sum(spent.values(), Counter())
        # Nothing more would have happened in the slots that an idle run did not play.
        assert naive.play(named, Erratic, 30, seed, crash, outages)[0] == heard, seed


def scripted(**actions):
    """A protocol in which node `n0` does `actions["n0"][slot - 1]`, and records what it hears."""

    class Scripted(Protocol):
        def act(self, slot):
            own = actions.get(f"n{self.node.id}", [])
            return own[slot - 1] if slot <= len(own) else None

        def receive(self, slot, frame):
            self.node.done([frame.sender, frame.channel, frame.rssi])

        def noise(self, slot):
            self.node.done("noise")

    return {"protocol": Scripted, "until": "idle", "max_slots": max(map(len, actions.values()))}


def test_a_log_has_only_changes_of_the_radio():
    play = scripted(n0=[Listen(5)] * 20 + [None] * 20, n1=[Sleep(), Send(9, message=False)] * 20)
    verdict, events = in_memory(network_of(nx.path_graph(2)), **play)
    assert [each for each in brief(events) if each[1] != "tx"] == [
        (1, "listen", "0"),
        (1, "sleep", "1"),
        (21, "listen", "0"),
    ]
    assert verdict.energy_by_node["1"] == slotcast.Energy(20, 0, 0, 20, 20 * 49.5)


def test_a_run_that_sleeps_to_its_limit_counts_those_slots():
    verdict, _ = in_memory(
        network_of(nx.path_graph(2)), **scripted(n0=[Sleep(99)], n1=[Sleep(99)]) | {"max_slots": 50}
    )
    assert (verdict.slots, verdict.ended, verdict.energy.asleep) == (50, "max-slots", 100)
    assert "slept or changed channel" in verdict.reasons["1"]


@pytest.mark.parametrize(("sense", "output"), [(True, "noise"), (False, None)])
@pytest.mark.parametrize(
    "case",
    [
        scripted(n0=[Send(1)], n2=[Send(1, message=False)]),
        scripted(n0=[Send(1)]) | {"loss": 1},
        scripted(n0=[Send(1)]) | {"jam": [(1, 1, 1)]},
        scripted(n3=[Send(1, message=False)]),
    ],
    ids=["collision", "loss", "jam", "interference"],
)
def test_noise_is_heard_only_under_carrier_sense(case, sense, output):
    network = network_of(nx.path_graph(4), interference=[(1, 3)])
    assert in_memory(network, carrier_sense=sense, **case)[0].outputs.get("1") == output


@pytest.mark.parametrize(
    ("network", "rssi"),
    [
        (lambda: network_of(nx.path_graph(2)), None),
        (lambda: on_a_line(0, 10, tx_dbm=3), pytest.approx(3 - 46.6777 - 30)),
        (lambda: table((0, 1, 1, -71), (1, 0, 1, -80), (0, 2, 1, -60), (2, 0, 1, -60)), -71),
        (lambda: table((0, 1, 1, -71), (1, 0, 1, -80), radio="sinr", tx_dbm=-5), -76),
    ],
    ids=["ideal", "positions", "measured", "gains"],
)
def test_a_frame_has_its_channel_and_strength(network, rssi):
    verdict, _ = in_memory(network(), **scripted(n0=[Send(8)], n1=[Listen(8)]))
    assert verdict.outputs["1"] == ["0", 8, rssi]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (Sleep(0), "cannot sleep for 0 slots"),
        (Sleep(1.5), "cannot sleep for 1.5 slots"),
        (Listen(1, "x"), "cannot listen for 'x' slots"),
        (Listen(-1), "no channel -1"),
        (Sleep, "Return a slotcast.Send, Listen or Sleep"),
    ],
)
def test_an_impossible_action_is_named(action, words):
    verdict, _ = in_memory(network_of(nx.path_graph(2)), **scripted(n0=[action]))
    assert verdict.verdict == "inconclusive"
    assert words in verdict.problems[0]


def test_a_listen_that_was_not_foreseen_is_named_and_never_hangs(tmp_path):
    (tmp_path / "hidden.py").write_text(
        "import slotcast\n"
        "class P(slotcast.Protocol):\n"
        "    def act(self, slot): return getattr(slotcast, 'Lis' + 'ten')(9)\n"
    )
    verdict, _ = in_memory(field(5), protocol=f"{tmp_path}/hidden.py:P")
    assert "Write `from slotcast import Listen`" in verdict.problems[0]


LINE = network_of(nx.path_graph(3))
RELAY = schedule_of((1, 0, 1), (2, 1, 1), (9, 0, 1))


def test_a_schedules_energy_and_another_table():
    verdict, _ = in_memory(LINE, schedule=schedule_of((1, 0, 1), (3, 1, 1)))
    assert verdict.energy == slotcast.Energy(2, 3, 4, 0, pytest.approx(2 * 49.5 + 3 * 22.6 + 25.6))
    verdict, _ = in_memory(LINE, schedule=RELAY, charge={"sending": 1, "listening": 0})
    assert verdict.energy_by_node["0"] == slotcast.Energy(2, 1, 6, 0, 24.6)


@pytest.mark.parametrize(
    ("faults", "uncovered", "latency"),
    [
        ({"down": [(1, 3, 4)]}, [], 9),
        ({"down": [(2, 3, 4)]}, ["2"], None),
        ({"down": [(2, 3, 99)]}, ["2"], None),
        ({"down": [(2, 3, 99)], "survivors": True}, [], 1),
        ({"down": [(2, 5, 6)], "crash": {2: 4}}, [], 2),
        ({"down": [(0, 2, 8)]}, [], 2),
        ({"down": [(1, 2, 2)]}, ["2"], None),
        ({"join": {2: 2}}, [], 2),
        ({"join": {2: 3}}, ["2"], None),
        ({"join": {2: 30}, "repair": True}, [], 30),
        ({"crash": {2: 1}, "survivors": True}, [], 1),
        ({"crash": {1: 1}, "survivors": True}, ["2"], None),
    ],
)
def test_a_node_that_goes_down_loses_the_message(faults, uncovered, latency):
    verdict, _ = in_memory(LINE, schedule=RELAY, **faults)
    assert verdict.verdict == ("not-covered" if uncovered else "covered")
    assert (verdict.uncovered, verdict.latency) == (uncovered, latency)


def test_with_no_survivor_nothing_is_covered():
    verdict, _ = in_memory(LINE, crash=dict.fromkeys(range(3), 1), survivors=True)
    assert (verdict.verdict, verdict.problems) == ("not-covered", ["No node is alive at the end."])


def test_a_protocol_waits_for_a_node_that_will_return_and_for_no_other():
    back = in_memory(LINE, protocol="trickle", down=[(2, 2, 60)])[0]
    assert (back.verdict, back.ended) == ("covered", "covered")
    assert back.latency > 60
    gone = in_memory(LINE, protocol="trickle", down=[(2, 2, 500)], max_slots=400, survivors=True)[0]
    assert (gone.verdict, gone.ended, gone.crashed) == ("covered", "covered", ["2"])


@pytest.mark.parametrize(
    ("play", "version"),
    [
        (scripted(n0=[Send(1, header=[1])], n1=[Listen(1)]) | {"loss": 1}, 1),
        (scripted(n0=[Sleep()]), 2),
        ({"join": {1: 2}}, 2),
        ({"survivors": True}, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:Scripted.noise is never called")
def test_only_what_an_older_reader_would_misjudge_is_format_2(tmp_path, play, version):
    record(LINE, tmp_path, **play)
    assert json.loads((tmp_path / "run.json").read_text())["format"] == version


class ListensEachSlot(Protocol):
    def act(self, slot):
        return Send(1, message=False) if slot % 600 == 1 else Listen(1)


class ListensLong(Protocol):
    def act(self, slot):
        return Send(1, message=False) if slot % 600 == 1 else Listen(1, slots=(1 - slot) % 600)


@pytest.mark.parametrize("protocol", [ListensEachSlot, ListensLong])
def test_a_quiet_tail_is_charged(protocol):
    network = network_of(nx.complete_graph(5))
    verdict, _ = in_memory(network, protocol=protocol, until="idle", max_slots=600)
    assert (verdict.ended, verdict.slots) == ("max-slots", 600)
    assert verdict.energy.charge == 5 * 49.5 + 5 * 599 * 6.4


@pytest.mark.parametrize("protocol", [ListensEachSlot, ListensLong])
def test_a_run_that_a_crash_ends_is_charged_until_that_crash(protocol):
    verdict, _ = in_memory(network_of(nx.path_graph(2)), protocol=protocol, crash={"1": 300})
    assert (verdict.ended, verdict.slots, verdict.energy.listening) == ("covered", 300, 299 + 298)


def test_trickle_is_charged_until_max_slots():
    verdict, _ = directly(field(10, 1), protocol="trickle", until="idle", max_slots=1500)
    assert verdict.energy.sending + verdict.energy.receiving + verdict.energy.listening == 15_000
