"""The scenarios of OTNS, Meshtasticator, TSCH-Sim, OMNeT++ and Castalia."""

import json

import pytest

from tests.formats.networks.support import named_pairs, warned
from tests.support import CASES

OTNS, MESH, TSCH, INI, LOSSES = (
    (CASES / name).read_text()
    for name in (
        "otns.yaml",
        "meshtasticator.yaml",
        "tsch-sim.json",
        "omnetpp.ini",
        "path-loss-map.txt",
    )
)
CASTALIA = "SN.node[0].xCoor = 0\nSN.node[1].xCoor = 7;\nSN.node[*].yCoor = 2\n"
BOMB = "nodes:\n - &a0 [x, x]\n" + "".join(f" - &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


def placed_config(*connections, **settings):
    return {
        "NODE_TYPES": [{"NAME": "node", "START_ID": 1, "COUNT": 3, "CONNECTIONS": connections}],
        "POSITIONS": [{"ID": node, "X": x, "Y": 0} for node, x in enumerate([0, 50, 190], 1)],
        **settings,
    }


def test_otns_shifts_its_nodes_and_has_its_own_range(read):
    network = read(OTNS.replace("network:", "network:\n    base-id: 10")).network
    assert (network.ids, network.range) == (["11", "12", "13"], 150)
    assert network.positions.tolist() == [[100, 0], [220, 0], [340, 10]]
    assert len(read(OTNS, range=300).network.links) == 3
    assert read(OTNS.replace("    radio-range: 150\n", "")).network.range == 220
    assert "Add --range" in read.refusal("nodes:\n- {id: 1, pos: [0, 0]}\n- {id: 2, pos: [9, 0]}")


def test_an_otns_link_needs_both_ranges(read):
    network = read(OTNS + "      radio-range: 250\n").network
    assert named_pairs(network) == ["1-2", "2-3"]
    assert named_pairs(network, network.interference) == ["1-3"]


def test_meshtasticator_bare_or_as_a_preset(read):
    preset = "origin: {lat: 1, lon: 2}\nnodes:\n" + "".join(f"  {x}\n" for x in MESH.splitlines())
    for text in MESH, preset, f"---\n# three nodes\n{MESH}":
        positions = read(text, range=40).network.positions
        assert positions.tolist() == [[0, 0, 1.5], [40, 0, 1.5], [80, 0, 1.5]]


def test_a_meshtasticator_node_with_no_z_is_on_the_ground(read):
    text = "nodes:\n  0: {x: 0, y: 0, z: 2, hopLimit: 3}\n  1: {x: 5, y: 0}\n"
    reading = read(text + "calibration_observations: []\n", range=9)
    assert reading.format == "meshtasticator"
    assert reading.network.positions.tolist() == [[0, 0, 2], [5, 0, 0]]
    assert warned(reading, "Did not use its calibration_observations")


def test_an_otns_range_of_zero_is_not_the_default(read):
    nodes = [{"id": node, "pos": [9 * node, 0]} for node in (1, 2, 3)]
    nodes[2]["radio-range"] = 0
    reading = read(json.dumps({"nodes": nodes}), format="otns", allow_split=True)
    assert named_pairs(reading.network) == ["1-2"]


def test_a_title_with_a_colon_is_not_yaml(read):
    assert read("nodes:\n1 0.5 0\n2 1.5 0\n", range=2).format == "positions"


def test_tsch_sim_connections_feed_the_radios(read):
    table = read(TSCH, radio="measured").network.measurements
    assert table.ends.tolist() == [[0, 1], [0, 2], [1, 0], [1, 2], [2, 1]]
    assert table.ratios.tolist() == [0.9, 0.9, 0.8, 0.7, 0.7]
    assert read(TSCH, radio="sinr").network.measurements.strengths[:3].tolist() == [-70, -85, -72]
    by_channel = TSCH.replace('"LINK_QUALITY": 0.7', '"LINK_QUALITY": {"15": 1, "20": 0.5}')
    assert read(by_channel).network.pdr.tolist() == [0.8, 0.75]


def test_tsch_sim_link_models(read):
    def links(config, **options):
        return named_pairs(read(json.dumps(config), allow_split=True, **options).network)

    disk = {"NODE_TYPE": "node", "LINK_MODEL": "UDGM"}
    assert links(placed_config(disk)) == ["1-2"]
    assert links(placed_config(disk, UDGM_TRANSMIT_RANGE_M=140)) == ["1-2", "2-3"]
    # LogisticLoss falls to a half at 200 m / 10^(4/30), or 147 m.
    assert links(placed_config()) == ["1-2", "2-3"]
    assert links(placed_config(TX_POWER_DBM=-3)) == ["1-2"]
    assert links(placed_config(disk | {"LINK_MODEL": "PisterHack"}), range=60) == ["1-2"]
    cut = [{"FROM_ID": 1, "TO_ID": 2, "LINK_QUALITY": 0}]
    assert links(placed_config({"NODE_TYPE": "node"}, CONNECTIONS=cut)) == ["1-3", "2-3"]


def test_in_an_ini_file_the_first_line_that_fits_holds(read):
    network = read(INI).network
    assert (network.positions.tolist(), network.range) == ([[0, 5], [40, 5], [80, 15]], 50)
    shadowed = read(INI + "*.host[2].mobility.initialY = 900m\n")
    assert shadowed.network.positions[2, 1] == 15
    assert warned(shadowed, "Did not use line 10")
    assert read(CASTALIA, range=7).network.positions.tolist() == [[0, 2], [7, 2]]


def test_ini_sections(read):
    more = "[Config A]\n*.gate.mobility.initialX = 99m\n*.gate.mobility.initialY = 15m\n"
    more += "[Config B]\nextends = A\n*.numHosts = 4\n*.host[3].mobility.initialX = 120m\n"
    reading = read(INI + "include other.ini\n" + more)
    assert reading.network.ids == ["host[0]", "host[1]", "host[2]", "host[3]", "gate"]
    assert warned(reading, "Read the section [B]")
    assert warned(reading, "includes: 'other.ini'")


def test_a_path_loss_map_feeds_sinr(read):
    spaced = "Body model 2\n" + LOSSES.replace(",", ", ").replace(":", ": ").replace("0\n", "0,\n")
    table = read(spaced, radio="sinr").network.measurements
    assert table.strengths.tolist() == [-56, -95, -57, -60, -96, -61]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OTNS.replace("id: 3", "id: 2"), "two nodes have the id '2'"),
        (OTNS.replace("[120, 0, 0]", "[12o, 0, 0]"), "node '2': x is '12o'"),
        (OTNS.replace("[120, 0, 0]", "[120, 0, 0"), "the YAML is damaged"),
        (OTNS.replace("      pos: [120, 0, 0]\n", ""), "for node 2"),
        (OTNS.replace("sed", "!!python/object/apply:print [1]"), "never acts on a tag"),
        (f"{OTNS}---\n{OTNS}", "2 YAML documents"),
        (MESH.replace("2:", "1:"), "the key '1' comes twice"),
        (BOMB, "aliases stand for more than 1,000,000"),
        (f"nodes: [&a {'x' * 20_000}{', *a' * 1000}]", "aliases stand for more than"),
        ("nodes: &a [*a]\nlinks: []", "no finished value"),
        ("nodes: " + "[" * 200, "nested more than 100"),
        (TSCH.replace('"TO_ID": 3', '"TO_ID": 9'), "connection number 3: TO_ID is 9"),
        (TSCH.replace("0.8", "80"), "pdr is 80"),
        (TSCH.replace('"COUNT": 2', '"COUNT": 2000000000'), "more than 2,000,000 nodes"),
        (TSCH.replace('"COUNT": 2', '"COUNT": 2000'), "more than 2,000,000 pairs"),
        (TSCH.replace('"COUNT": 2', '"COUNT": 2, "START_ID": 1'), "overlap"),
        ('{"POSITIONING_LAYOUT": "Mesh"}', "computed by POSITIONING_LAYOUT"),
        ('{"TRACE_FILE": "a.k7"}', "Give that file instead"),
        (json.dumps(placed_config({"NODE_TYPE": "node", "LINK_MODEL": "PisterHack"})), "--range"),
        (INI.replace("40m", "uniform(0m, 9m)"), "line 5: '*.host[1].mobility.initialX = uniform"),
        (INI.replace("40m", "${d=40,80}m"), "to be computed"),
        (INI.replace("40m", "40m + 2m"), "to be computed"),
        (INI + "*.car[*].mobility.initialX = normal(5m, 1m)\n", "line 10"),
        (INI.replace("= 3", "= 4"), "for node 3"),
        (INI.replace("= 3", "= 1999999"), "places 1,999,999 nodes with 5 lines"),
        (CASTALIA + 'SN.deployment = "[1]->uniform"\n', "SN.deployment"),
        ("[General]\nnetwork = Row\n", "does not read NED files"),
        (LOSSES.replace("2:60", "2:6o"), "line 3: '1>0:57,2:6o' is not"),
        ("0,42,0> 1:0.9, 2:0.7\n1,42,0> 0:0.9\n", "old Castalia map"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_broken_scenario(read, text, message):
    assert message in read.refusal(text)
