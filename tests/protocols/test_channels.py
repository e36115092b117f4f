"""`node.all_channels` is the network's whole set, and a use of the short list gets a warning."""

import copy
import json

import networkx as nx
import pytest

import slotcast
from slotcast import Listen, Protocol, Send
from slotcast.emulation.coordinator.roster import Roster
from slotcast.emulation.wire.messages import ALL_CHANNELS, FEATURES, Hello
from slotcast.protocols.mistakes import ShortChannels
from tests.runs import cli, events_in, scenario
from tests.support import network_of

PAIR = nx.path_graph(2)


class Rendezvous(Protocol):
    def act(self, slot):
        channel = self.node.random.choice(self.node.all_channels)
        return Send(channel) if self.node.is_source else Listen(channel)


class ShortRendezvous(Protocol):
    def act(self, slot):
        channel = self.node.random.choice(self.node.channels)
        return Send(channel) if self.node.is_source else Listen(channel)


class Telling(Protocol):
    def act(self, slot):
        self.node.done([self.node.channels[0], *self.node.all_channels])


def told(graph, folder, **options):
    result = slotcast.run(
        graph, protocol=Telling, until="done", broker="memory", out=folder, **options
    )
    return next(iter(result.outputs.values()))[1:]


@pytest.mark.parametrize("count", [2, 16, 64])
def test_two_nodes_that_hop_over_k_channels_meet_after_k_slots(count):
    trials = slotcast.trials(PAIR, 150, protocol=Rendezvous, channels=count, processes=1)
    assert trials.latency["mean"] == pytest.approx(count, rel=0.25)  # Three standard errors.


def test_hopping_over_the_short_list_gets_a_warning_in_every_process(tmp_path):
    with pytest.warns(UserWarning, match="lacks some of the network's 64 channels.*all_channels"):
        result = slotcast.run(PAIR, protocol=ShortRendezvous, channels=64, out=tmp_path / "short")
    assert len(result.warnings) == 1
    whole = slotcast.run(PAIR, protocol=Rendezvous, channels=64, out=tmp_path / "whole")
    assert whole.warnings == []
    assert len({event.get("channel") for event in events_in(whole.folder)}) > 10


@pytest.mark.parametrize(
    ("use", "noticed"),
    [
        (lambda channels: channels[0], False),
        (copy.deepcopy, False),
        (bool, False),
        (lambda channels: channels[1:], True),
        (len, True),
        (lambda channels: [each for each in channels if each > 3], True),
    ],
)
def test_the_short_list_is_a_tuple_that_notices_its_use(use, noticed):
    warnings = set()
    assert use(ShortChannels((3, 9), 16, warnings)) == use((3, 9))
    assert bool(warnings) == noticed


@pytest.mark.parametrize("to", ["network", "graphml", "geojson", "csv"])
@pytest.mark.parametrize("channels", [[*range(11, 27)], [1, 2, 3, 9], [*range(1, 9)]])
def test_the_set_is_saved_with_the_network(tmp_path, to, channels):
    placed = nx.Graph([("a", "b")])
    nx.set_node_attributes(placed, {"a": {"lon": 1, "lat": 2}, "b": {"lon": 2, "lat": 2}})
    slotcast.write_network(placed, tmp_path / "saved", to=to, channel_set=channels, seed=1)
    assert told(slotcast.read_network(tmp_path / "saved"), tmp_path / "run") == channels
    assert told(slotcast.read_network(tmp_path / "run/network.json"), tmp_path / "b") == channels


def test_networkx_can_still_save_the_graph(tmp_path):
    (tmp_path / "pair.txt").write_text("source target\na b\n")
    graph = slotcast.read_network(tmp_path / "pair.txt", channel_set=[11, 15, 20])
    nx.write_graphml(graph, tmp_path / "saved.graphml")
    assert told(nx.read_graphml(tmp_path / "saved.graphml"), tmp_path / "run") == [11, 15, 20]


def with_channels(graph, *channels, **attributes):
    graph = nx.Graph(graph, **attributes)
    nx.set_node_attributes(graph, dict(enumerate(channels)), "channel")
    return graph


@pytest.mark.parametrize(
    ("graph", "options", "channels"),
    [
        (with_channels(PAIR, 15, 26), {}, [15, 26]),
        (with_channels(PAIR, 15, 26), {"channel_set": [15, 20, 26]}, [15, 20, 26]),
        (with_channels(PAIR, 15, 26, channel_set=[15, 20]), {}, [15, 20, 26]),
        (with_channels(PAIR, 1, 3, channels=4), {}, [1, 2, 3, 4]),
        (nx.Graph(PAIR, channel_set=[11, 12, 13]), {}, [11, 12, 13]),
        (nx.Graph(PAIR, channel_set=[11, 12, 13]), {"channels": 2}, [1, 2]),
    ],
)
def test_where_the_set_comes_from(tmp_path, graph, options, channels):
    assert told(graph, tmp_path, **options) == channels


def test_a_node_that_is_left_out_leaves_its_channel_in_the_set(tmp_path):
    graph = with_channels(nx.disjoint_union(PAIR, nx.empty_graph(1)), 1, 2, 7)
    with pytest.warns(UserWarning, match="left out"):
        assert told(graph, tmp_path, reachable_only=True) == [1, 2, 7]


def test_two_thousand_million_channels_take_no_memory():
    trials = slotcast.trials(PAIR, 1, protocol=Rendezvous, channels=2**31 - 1, max_slots=9)
    assert trials.transmissions == 9


def test_a_set_that_is_no_list_of_channels_is_refused(tmp_path):
    slotcast.write_network(PAIR, tmp_path / "network.json", channel_set=[11, 15, 20])
    document = json.loads((tmp_path / "network.json").read_text())
    document["graph"]["channel_set"] = [11, -4]
    (tmp_path / "network.json").write_text(json.dumps(document))
    done = cli("schedule", tmp_path / "network.json")
    assert (done.returncode, "Make it a list such as" in done.stderr) == (2, True)


def test_tsch_hops_over_every_channel(tmp_path):
    options = {"protocol": "tsch", "until": "idle", "broker": "memory"}
    result = slotcast.run(PAIR, channel_set=range(11, 27), out=tmp_path, **options)
    listened = {each["channel"] for each in events_in(tmp_path) if each["event"] == "listen"}
    assert (listened, result.warnings) == (set(range(11, 27)), [])


@pytest.mark.parametrize(("protocol", "refused"), [("tsch", True), ("flood", False)])
def test_a_worker_that_would_hop_over_the_short_list_is_refused(protocol, refused):
    roster = Roster(scenario(network_of(PAIR, 16), protocol=protocol), generation=0)
    features = [each for each in FEATURES if each != ALL_CHANNELS]
    hello = Hello(wire=1, protocols=[protocol], features=features)
    refusal = roster.refusal(0, hello, late=False)
    assert "knows nothing of all channels" in refusal if refused else refusal is None


def test_a_run_that_began_on_the_short_list_is_resumed_on_it(tmp_path):
    """An earlier release saved no `spare_channels`, and its `tsch` hopped over `node.channels`."""
    slotcast.run(PAIR, protocol="tsch", until="idle", channels=16, broker="memory", out=tmp_path)
    saved = json.loads((tmp_path / "run.json").read_text())
    del saved["spare_channels"]
    (tmp_path / "run.json").write_text(json.dumps(saved | {"ended": None}))
    assert slotcast.resume(tmp_path).verdict == "covered"
    assert len({each["channel"] for each in events_in(tmp_path) if "channel" in each}) == 2
