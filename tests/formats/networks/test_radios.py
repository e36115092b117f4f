"""Which radio a file can support, and how it is saved."""

import json

import networkx as nx
import numpy as np
import pytest

import slotcast
from slotcast.formats.networks.graphs import from_graph, to_graph
from slotcast.formats.networks.network_json import load_network, write_network
from slotcast.formats.networks.options import ReadOptions
from slotcast.verification.radios.sinr import Sinr
from tests.formats.networks.support import facts, named_pairs, warned
from tests.radios.networks import CASES, network_with
from tests.runs import cli
from tests.support import CASES as FILES

LINE = "id,x,y\na,0,0\nb,100,0\nc,205,0\nd,315,0\n"
TRACE = "src,dst,channel,pdr\n" + "".join(f"a,b,{c},0.9\nb,a,{c},0.8\n" for c in range(11, 19))
LISTED = "source,target,pdr,rssi\na,b,0.9,-70\nb,c,0.3,-75\n"
GAINS = (FILES / "gains.txt").read_text()


def rows(network):
    """The radio's table, as it is saved."""
    return sorted(map(tuple, to_graph(network).graph["radio"].get("pairs", ())), key=str)


def cooja(medium, *xs):
    motes = "".join(
        f"<mote><interface_config>Position<x>{x}</x><y>0</y></interface_config>"
        f"<interface_config>ID<id>{n}</id></interface_config></mote>"
        for n, x in enumerate(xs, 1)
    )
    return f"<simconf><simulation><radiomedium>{medium}</radiomedium>{motes}</simulation></simconf>"


@pytest.mark.parametrize("case", CASES[1:], ids="-".join)
def test_a_radio_survives_a_file_a_graph_and_a_file_that_needs_mending(case, read, tmp_path):
    network = network_with(*case)
    write_network(network, tmp_path / "network.json")
    document = json.loads((tmp_path / "network.json").read_text())
    mended = json.dumps(document | {"edges": document["edges"] * 2})
    for copy in [
        load_network(tmp_path / "network.json"),
        read((tmp_path / "network.json").read_text(), seed=99).network,
        read(mended).network,
        from_graph(to_graph(network), ReadOptions()).network,
    ]:
        assert (facts(copy), rows(copy)) == (facts(network), rows(network))


def test_options_change_a_saved_radio():
    graph = to_graph(network_with("shadowing"))
    louder = from_graph(graph, ReadOptions(tx_dbm=5, seed=9)).network.radio
    assert (louder.radio, louder.tx_dbm, louder.shadowing_db, louder.seed) == ("sinr", 5, 4, 3)
    assert from_graph(graph, ReadOptions(shadowing_db=4, seed=9)).network.radio.seed == 3
    assert "radio" not in to_graph(from_graph(graph, ReadOptions(radio="ideal")).network).graph


def test_a_node_that_is_taken_out_of_a_graph_leaves_the_radio():
    graph = to_graph(network_with("measured"))
    graph.graph.pop("interference")
    graph.remove_node("20")
    reading = from_graph(graph, ReadOptions())
    assert warned(reading, "of its radio, for nodes that it lacks")
    assert rows(reading.network) == [r for r in rows(network_with("measured")) if "20" not in r[:2]]


def test_without_a_range_links_are_the_pairs_whose_lone_frames_arrive(read):
    def links(**options):
        return named_pairs(read(LINE, radio="sinr", allow_split=True, **options).network)

    assert links() == ["a-b", "b-c"]
    assert links(min_pdr=0.9) == ["a-b"]
    assert links(tx_dbm=1) == links(range=110) == ["a-b", "b-c", "c-d"]
    assert links(tx_dbm=-70) == []
    assert "A higher --tx-dbm" in read.refusal(LINE, radio="sinr")


def test_shadowed_links_are_those_that_the_verifier_finds_good(read):
    network = network_with("shadowing")
    radio, size = Sinr(network), len(network)
    good = [
        [u, v] for u in range(size) for v in range(u + 1, size) if radio.quality(u, v, 1) >= 0.5
    ]
    assert network.links.array.tolist() == good != network_with("sinr").links.array.tolist()


def test_gains_make_links_by_their_chance_unless_a_strength_is_given(read):
    gains = "gain 1 2 -100\ngain 2 1 -100\ngain 2 3 -80\ngain 3 2 -80\n"
    assert named_pairs(read(gains, radio="sinr").network) == ["1-2", "2-3"]
    strict = read(gains, radio="sinr", min_rssi=-90, allow_split=True)
    assert named_pairs(strict.network) == ["2-3"]


def test_channels_are_the_traces_own_and_are_named(read):
    reading = read(TRACE, radio="measured", channels=2)
    assert set(reading.network.channels.tolist()) <= {13, 17}
    assert warned(reading, "Took 13, 17 of the channels")


def test_a_channel_set_takes_the_place_of_one_to_k(read):
    plain = read(LINE, range=200, channels=3, seed=4).network
    chosen = read(LINE, range=200, channel_set=[26, 15, 20], seed=4).network
    assert chosen.channels.tolist() == np.array([15, 20, 26])[plain.channels - 1].tolist()
    assert to_graph(chosen).graph["format"] == 1
    again = from_graph(to_graph(plain), ReadOptions(channel_set=[15, 20, 26], seed=4))
    assert again.network.channels.tolist() == chosen.channels.tolist()
    assert warned(again, "replaces the nodes' own")


def test_coojas_unit_disk_keeps_its_success_ratios_and_its_interference(read):
    ranges = (
        "<transmitting_range>50</transmitting_range><interference_range>70</interference_range>"
    )
    ratios = "<success_ratio_tx>0.9</success_ratio_tx><success_ratio_rx>0.6</success_ratio_rx>"
    network = read(cooja(f"UDGM{ranges}{ratios}", 0, 25, 65), radio="measured").network
    one_way = {row[:2]: row[3] for row in rows(network) if row[0] < row[1]}
    assert one_way == pytest.approx({("1", "2"): 0.81, ("2", "3"): 0.6696, ("1", "3"): 0})


def test_coojas_logistic_loss_keeps_its_chances(read):
    medium = "LogisticLoss<transmitting_range>100</transmitting_range>"
    at_inflection = 100 * 10 ** (-8 / 30)
    [row, _] = rows(read(cooja(medium, 0, at_inflection), radio="measured", min_pdr=0.4).network)
    assert row[3:] == pytest.approx((0.5, -92))


def test_a_dgrm_edge_for_one_channel_goes_before_one_for_all(read):
    dest = "<dest><radio>{}</radio><ratio>{}</ratio><channel>{}</channel></dest>"
    edge = "<edge><source>{}</source>" + dest + "</edge>"
    edges = "".join(edge.format(*each) for each in [(1, 2, 0.9, -1), (1, 2, 0, 26), (2, 1, 1, -1)])
    network = read(
        cooja(f"DirectedGraphMedium{edges}", 0, 1), radio="measured", channel_set=[11, 26]
    ).network
    ratios = {(row[0], row[2]): row[3] for row in rows(network)}
    assert (ratios["1", 11], ratios["1", 26], ratios["2", None]) == (0.9, 0, 1)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (LINE, {"radio": "measured"}, "needs delivery ratios.*--radio sinr"),
        (GAINS, {"radio": "measured"}, "only signal strengths. Use --radio sinr"),
        ("source,target\na,b\n", {"radio": "sinr"}, "needs positions"),
        (TRACE, {"radio": "sinr"}, "--radio measured uses its delivery ratios"),
        (TRACE, {"radio": "measured", "capture": 3}, "--capture needs a signal strength"),
        (
            TRACE,
            {"radio": "measured", "channel_set": [11, 26]},
            "channel 26, on which nothing.*11, 12",
        ),
        (TRACE, {"radio": "measured", "channels": 9}, "--channels 9 is more than it measured"),
    ],
)
def test_a_radio_that_the_file_cannot_support(read, content, options, cause):
    with pytest.raises(slotcast.InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    "radio",
    [
        {"kind": "telepathy"},
        {"tx_dbm": 0},
        {"kind": "measured"},
        {"kind": "sinr"},
        {"kind": "measured", "pairs": [["0", "1", None, 1.5, None]]},
        {"kind": "measured", "pairs": [["0", "1", None, None, -60]]},
        {"kind": "measured", "pairs": [["0", "1", None, 1, None], ["0", "1", 1, 1, None]]},
        {"kind": "measured", "capture": -3, "pairs": [["0", "1", None, 1, -60]]},
    ],
)
def test_a_damaged_radio_is_refused(read, tmp_path, radio):
    slotcast.write_network(nx.path_graph(2), tmp_path / "network.json", channels=1)
    document = json.loads((tmp_path / "network.json").read_text())
    document["graph"] |= {"format": 2, "radio": radio}
    assert "radio" in read.refusal(json.dumps(document))
    with pytest.raises(slotcast.InputError, match="radio"):
        load_network(read.path)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (TRACE, {}, "The ideal radio ignores its link qualities. --radio measured"),
        (GAINS, {}, "The ideal radio ignores its link qualities. --radio sinr"),
        ("id,x,y\na,0,0\nb,3,0\nc,6,1\n", {"radio": "sinr"}, "everyone hears everyone"),
        (LINE, {"radio": "sinr", "range": 120}, "longer links will mostly fail, and it has 1"),
        (LISTED, {"radio": "sinr"}, "sinr ignores its delivery ratios"),
        (LINE, {"range": 120, "tx_dbm": 3}, "--tx-dbm was not used"),
        (GAINS, {"radio": "sinr", "shadowing_db": 3}, "only to --radio sinr from positions"),
    ],
)
def test_what_would_surprise_is_said(read, content, options, words):
    assert warned(read(content, allow_split=True, **options), words)


def test_the_ideal_radio_by_name_is_no_surprise(read):
    assert not warned(read(TRACE, radio="ideal"), "ignores")


def test_a_measured_loss_is_not_counted_twice():
    with pytest.raises(slotcast.InputError, match="count that twice"):
        slotcast.assess(to_graph(network_with("measured")), loss="measured")


def test_the_command_line_takes_a_range_of_channels(tmp_path):
    (tmp_path / "trace.csv").write_text(TRACE)
    convert = ["convert", "trace.csv", "--radio=measured", "-o", "network.json", "--json"]
    said = json.loads(cli(*convert, "--channel-set=11-13,18", cwd=tmp_path).stdout)
    assert (said["radio"], said["channels"]) == ("measured", 4)
    assert "such as 15,20" in cli(*convert, "--channel-set=low", cwd=tmp_path).stderr


def test_a_list_with_one_row_a_link_keeps_its_strengths_both_ways(read):
    reading = read(LISTED, min_pdr=0.3, radio="measured", capture=3)
    assert named_pairs(reading.network) == ["a-b", "b-c"]
    assert rows(reading.network)[1:3] == [("b", "a", None, 0.9, -70), ("b", "c", None, 0.3, -75)]
    assert not warned(reading, "Did not use")


@pytest.mark.parametrize("edit", ["pdr", "ids", "nothing"])
def test_an_edit_that_the_radio_knows_nothing_of_is_named(read, edit):
    graph = to_graph(read(LISTED, min_pdr=0.3, radio="measured").network)
    if edit == "pdr":
        graph["b"]["c"]["pdr"] = 0.1
    elif edit == "ids":
        graph = nx.relabel_nodes(graph, {"a": "b", "b": "a"})
    saved = json.dumps(nx.node_link_data(graph, edges="edges"))
    for reading in from_graph(graph, ReadOptions()), read(saved):
        assert warned(reading, "changed after its radio was saved") == (edit != "nothing")


def test_a_bound_says_which_radio_it_is_for(tmp_path):
    for name, said in ("ideal", None), ("sinr", "ideal radio"):
        slotcast.write_schedule(slotcast.schedule(to_graph(network_with(name))), tmp_path / name)
        assert json.loads((tmp_path / name).read_text()).get("bound_for") == said
        assert slotcast.read_schedule(tmp_path / name).bound_for == said
