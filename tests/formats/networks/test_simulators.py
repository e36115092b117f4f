"""Cooja simulations, TOSSIM topologies and ns-2 scenarios."""

import math

import pytest

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_draft
from tests.formats.networks.support import named_pairs, warned

UDGM = (
    "se.sics.cooja.radiomediums.UDGM<transmitting_range>50</transmitting_range>"
    "<interference_range>90</interference_range>"
)
LOGISTIC = "LogisticLoss<transmitting_range>100</transmitting_range>"
DGRM = "org.contikios.cooja.radiomediums.DirectedGraphMedium"


def simulation(medium, motes=((1, 0), (2, 40), (3, 80))):
    listed = "".join(
        "<mote><interface_config>se.sics.cooja.interfaces.Position"
        f"<x>{x}</x><y>0</y><z>0</z></interface_config>"
        f"<interface_config>MspMoteID<id>{node}</id></interface_config></mote>"
        for node, x in motes
    )
    return (
        f"<simconf><simulation><radiomedium>{medium}</radiomedium>{listed}</simulation>"
        "<plugin><plugin_config><mote>0</mote></plugin_config></plugin></simconf>"
    )


def edge(source, dest, ratio, channel=-1):
    return (
        f"<edge><source>{source}</source><dest>DGRMDestinationRadio<radio>{dest}</radio>"
        f"<ratio>{ratio}</ratio><signal>-70</signal><channel>{channel}</channel></dest></edge>"
    )


def test_udgm_gives_its_own_ranges_unless_options_replace_them(read):
    network = read(simulation(UDGM)).network
    assert (named_pairs(network), network.range) == (["1-2", "2-3"], 50)
    assert named_pairs(network, network.interference) == ["1-3"]
    wider = read(simulation(UDGM), range=100)
    assert (len(wider.network.links), len(wider.network.interference)) == (3, 0)
    assert warned(wider, "replaces the file's range of 50")
    assert not len(read(simulation(UDGM), interference_range=50).network.interference)


def test_a_medium_without_a_range_needs_one(read):
    text = simulation("org.contikios.mrm.MRM")
    assert "MRM, gives neither a range nor edges" in read.refusal(text)
    assert warned(read(text, range=50), "MRM is not modelled")


def test_dgrm_needs_both_directions(read):
    edges = [(1, 2, 0.9), (2, 1, 0.6), (2, 3, 1), (3, 2, 0.2), (2, 9, 1), (9, 2, 1), (1, 3, 1)]
    reading = read(simulation(DGRM + "".join(edge(*each) for each in edges)), allow_split=True)
    network = reading.network
    assert (named_pairs(network), network.pdr.tolist()) == (["1-2", "2-9"], [0.6, 1])
    assert named_pairs(network, network.interference) == ["1-3", "2-3"]
    assert warned(reading, "never declared: 9.")


def both_ways(*edges):
    return simulation(DGRM + "".join(edge(a, b, *r) + edge(b, a, *r) for a, b, *r in edges))


def test_a_dgrm_edge_that_never_delivers_still_interferes(read):
    network = read(both_ways((1, 2, 1), (2, 3, 1), (1, 3, 0))).network
    assert named_pairs(network, network.interference) == ["1-3"]


def test_a_dgrm_edge_on_one_channel_counts_on_that_channel_alone(read):
    text = both_ways((1, 2, 1), (2, 3, 1), (1, 3, 1, 26))
    reading = read(text)
    assert named_pairs(reading.network, reading.network.interference) == ["1-3"]
    assert warned(reading, "one channel only (26)")
    assert read(text, min_pdr=0.01).network.pdr.tolist() == [1, 1 / 16, 1]
    two = both_ways((1, 2, 1, 11), (1, 2, 0.6, 12), (2, 3, 0.8, 11))
    assert read(two, min_pdr=0.1).network.pdr.tolist() == [0.8, 0.4]
    assert set(read_draft(two.encode(), ReadOptions()).measurements.strengths) == {-70}


@pytest.mark.parametrize(
    ("reach", "links", "interference"),
    [(100, ["1-2", "2-3"], []), (101, ["1-2", "2-3"], ["1-3"]), (50, [], []), (0, [], [])],
)
def test_a_mote_at_the_larger_range_of_udgm_is_out_of_it(read, reach, links, interference):
    text = simulation(UDGM.replace("90", str(reach)), [(1, 0), (2, 50), (3, 100)])
    network = read(text, allow_split=True).network
    assert (named_pairs(network), named_pairs(network, network.interference)) == (
        links,
        interference,
    )
    assert len(read(text, range=50).network.links) == 2


@pytest.mark.parametrize(
    ("kind", "ratio", "links"),
    [
        ("UDGM", "success_ratio_rx", 2),
        ("UDGM", "success_ratio_tx", 0),
        ("UDGM", "success_ratio", 0),
        ("UDGMConstantLoss", "success_ratio_rx", 0),
    ],
)
def test_a_udgm_pair_that_cannot_deliver_is_no_link(read, kind, ratio, links):
    text = simulation(f"{UDGM.replace('UDGM', kind)}<{ratio}>0.0</{ratio}>")
    network = read(text, allow_split=True).network
    assert (len(network.links), len(network.interference)) == (links, 3 - links)


def test_logistic_loss_is_not_a_disk(read):
    motes = [(1, 0), (2, 50), (3, 100), (4, 160)]
    network = read(
        simulation(LOGISTIC + "<awgn_sigma>0</awgn_sigma>", motes), allow_split=True
    ).network
    assert named_pairs(network) == ["1-2", "2-3"]
    assert named_pairs(network, network.interference) == ["3-4"]
    assert network.pdr[0] == pytest.approx(1 / (1 + math.exp(8 - 30 * math.log10(2))), abs=1e-6)
    noisy = read(simulation(LOGISTIC, motes), allow_split=True).network
    assert noisy.pdr[0] == pytest.approx(0.616, abs=0.002)
    assert len(read(simulation(LOGISTIC, motes), range=100).network.links) == 4


def test_tossim_gains_hold_in_one_direction(read):
    text = (
        "# yard\ngain 1 2 -90\ngain 02 1.0 -6e1\ngain 2 3 -100\ngain 3 1 -100.5\nnoise 4 -105 4\n"
    )
    network = read(text, allow_split=True).network
    assert (network.ids, named_pairs(network)) == (["1", "2", "3", "4"], ["1-2"])
    assert named_pairs(network, network.interference) == ["2-3"]
    assert "No lower value joins all nodes." in read.refusal(text)
    assert "though --min-rssi -90 joins 1 more" in read.refusal(text, min_rssi=-80)
    assert read_draft(text.encode(), ReadOptions()).measurements.noise_floors[3] == -105
    assert "line 7: 'gain 1 3' is not" in read.refusal(text + "gain 1 3\n")
    assert "line 7" in read.refusal(text + "gain 1 n/a -60\n")
    assert "keyword such as 'gain'" in read.refusal(text, format="edgelist")


def test_the_oldest_dgrm_names_motes_by_description(read):
    edges = "".join(
        f"<edge><src>Sky {a}</src><dest>Sky {b}</dest><ratio>0.8</ratio></edge>"
        for a, b in ["12", "21"]
    )
    assert read(simulation(DGRM + edges, [(1, 0), (2, 0)])).network.pdr.tolist() == [0.8]


def test_faulty_motes_are_refused_or_skipped(read):
    assert "two nodes have the id '1'" in read.refusal(simulation(UDGM, [(1, 0), (1, 5)]))
    assert "mote 2: x is 'NaN'" in read.refusal(simulation(UDGM, [(1, 0), (2, "NaN")]))
    unplaced = simulation(UDGM, [(1, 0), (2, "")])
    assert "only part of one, for node 2" in read.refusal(unplaced)
    assert read(unplaced, skip_incomplete=True).network.ids == ["1"]


SCENARIO = """\
# $node_(9) set X_ 1
set god_ [God instance]
$node_(0) set X_ 1.5
$node_(0) set Y_ 2 ;# the sink
$ns_ at 0.0 "$node_(0) setdest 90 90 1.5"
$ns_ at 5.0 "$node_(0) set X_ 90"
$ns_ at 0.0 "$node_(1) set X_ 3"
$node_(1) set Y_ 4e0; $node_(1) set Z_ 0.0
$god_ set-dist 0 1 1
"""


def test_ns2_nodes_stand_at_their_starting_positions(read):
    reading = read(SCENARIO, range=5)
    assert (reading.format, reading.network.ids, reading.warnings) == ("ns2", ["0", "1"], ())
    assert reading.network.positions.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    "line", ["$node_($i) set X_ 5", "$node_(2) set X_ [expr 2*3]", "$node_(2) set X_ $left"]
)
def test_tcl_is_never_run_or_passed_over(read, line):
    message = read.refusal(SCENARIO + line, range=5)
    assert "line 10" in message
    assert "never runs Tcl" in message


def test_ns2_node_without_a_start(read):
    text = SCENARIO + '$ns_ at 1 "$node_(2) setdest 1 1 1"'
    assert "line 10: node_(2) is never given" in read.refusal(text, range=5)
    assert warned(read(text, range=5, skip_incomplete=True), "node_(2) (line 10)")
