"""Small files, each made after a public one that is easy to misread."""

import re
import shlex

import pytest

from tests.formats.networks.support import named_pairs, warned
from tests.support import CASES

PATH = ["a-b", "b-c"]
OLSR = ["192.0.2.1-192.0.2.2", "192.0.2.2-192.0.2.3"]
BATMAN = ["02:00:00:00:00:01-02:00:00:00:00:02", "02:00:00:00:00:02-02:00:00:00:00:03"]
ZIGBEE = ["0x00000000000000a0-0x00000000000000a1", "0x00000000000000a1-0x00000000000000a2"]


def case(name):
    return (CASES / "readers" / name).read_text()


@pytest.mark.parametrize(
    ("name", "options", "nodes", "links"),
    [
        ("packets-src-dst.csv", {"radio": "measured"}, 3, PATH),
        ("packets-src-dst.csv", {"radio": "sinr"}, 3, PATH),
        ("packets-unknown-ends.csv", {}, 3, PATH),
        ("packets-received-flag.csv", {}, 3, PATH),
        ("counts-sent-received.csv", {}, 3, PATH),
        ("snr-links.csv", {"radio": "sinr"}, 3, ["a-b"]),
        ("range-ignored-tuples.txt", {"range": 10}, 4, ["0-1", "0-2", "1-3", "2-3"]),
        ("unit-in-brackets.csv", {"range": 10}, 3, PATH),
        ("list-under-other-key.json", {"range": 600}, 3, PATH),
        ("keyed-by-id.json", {"range": 600}, 3, PATH),
        ("coordinates-array.json", {"range": 600}, 3, PATH),
        ("cytoscape.json", {}, 3, PATH),
        ("olsr-jsoninfo.json", {}, 3, OLSR),
        ("batman-vis.json", {}, 3, BATMAN),
        ("lines-only.geojson", {}, 3, ["0-1", "1-2"]),
        ("degrees-epsg-7844.geojson", {"range": 100}, 5, ["n0-n1", "n1-n2", "n2-n3", "n3-n4"]),
        ("point-without-position.kml", {"range": 100, "skip_incomplete": True}, 2, ["a-b"]),
        ("vpn-lines.kml", {}, 3, ["a-b", "a-c", "b-c"]),
        ("z2m-graphviz.dot", {}, 3, ZIGBEE),
        ("z2m-graphviz-response.json", {}, 3, ZIGBEE),
        ("otns-default-range.yaml", {}, 3, ["1-2", "2-3"]),
        ("tsch-sim-too-weak.json", {"radio": "measured"}, 2, []),
        (
            "matrix-with-trailer.dat",
            {"format": "matrix", "quality": "percent"},
            4,
            ["0-1", "1-2", "2-3"],
        ),
    ],
)
def test_its_nodes_and_links(read, name, options, nodes, links):
    reading = read(case(name), allow_split=True, **options)
    assert (len(reading.network), named_pairs(reading.network)) == (nodes, links)
    assert not warned(reading, "stopped receiving")


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (
            "rssi-floor.txt",
            {"radio": "sinr"},
            '-100 dBm, comes 2 times, and may stand for "not heard"',
        ),
        ("vpn-lines.kml", {}, "2 links marked as not wireless (VPN"),
        (
            "matrix-with-trailer.dat",
            {"format": "matrix", "quality": "percent"},
            "Skipped line 6, 7",
        ),
        ("otns-default-range.yaml", {}, "OTNS's default, 220"),
    ],
)
def test_its_warning(read, name, options, words):
    assert warned(read(case(name), **options), words)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("prr-rows-per-channel.dat", {}, "not node ids"),
        ("stacked-prr.txt", {"radio": "measured"}, "2 matrices of 6 rows"),
        ("castalia-deployment.ini", {"range": 20}, "line 6: 'SN.deployment"),
        ("point-without-position.kml", {"range": 100}, "for node c"),
    ],
)
def test_its_refusal(read, name, options, words):
    assert words in read.refusal(case(name), **options)


@pytest.mark.parametrize(
    ("name", "options", "links"),
    [
        ("header-as-link.csv", {}, ["gw-lamp", "lamp-plug"]),
        ("range-ignored-foreign-header.csv", {"range": 600}, ["1-2", "2-3"]),
    ],
)
def test_the_columns_that_its_refusal_suggests_read_it(read, name, options, links):
    [columns] = shlex.split(re.search("--columns (.*)", read.refusal(case(name), **options))[1])
    network = read(case(name), columns=columns, **options).network
    assert (len(network), named_pairs(network)) == (3, links)


def test_one_packet_of_twenty_is_a_ratio_of_a_twentieth(read):
    table = read(case("packets-src-dst.csv"), radio="measured").network.measurements
    assert table.ends.tolist() == [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]]
    assert table.ratios.tolist() == [1, 0.05, 1, 1, 0.05, 1]


def test_the_number_of_a_system_does_not_say_its_unit(read):
    text = case("degrees-epsg-7844.geojson").replace("7844", "4647").replace("-33.87", "5800000")
    network = read(
        re.sub(r"151\.2(\d*)", lambda x: f"{32500000 + int(x[1] or 0) * 10}", text), range=100
    ).network
    assert (network.geographic, len(network.links)) == (False, 4)


@pytest.mark.parametrize("name", ["z2m-graphviz.dot", "z2m-graphviz-response.json"])
def test_the_coordinator_of_a_drawn_map_is_the_source(read, name):
    network = read(case(name)).network
    assert network.ids[network.source] == "0x00000000000000a0"


def test_tsch_sim_delivers_nothing_below_its_sensitivity(read):
    def ratios(text):
        return read(text, radio="measured", allow_split=True).network.measurements.ratios.tolist()

    text = case("tsch-sim-too-weak.json")
    assert not any(ratios(text))
    assert ratios(text.replace('"X":95', '"X":92')) == pytest.approx([0.13, 0.13], abs=0.01)
    moving = text.replace('"NAME"', '"MOBILITY_MODEL": "Line", "NAME"')
    assert warned(read(moving, allow_split=True), "Did not use its mobility")
    assert not warned(read(text, allow_split=True), "mobility")
