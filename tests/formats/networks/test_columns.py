"""--columns gives any field its role, and nothing is guessed without evidence."""

import json
import re
import shlex

import networkx as nx
import pytest

import slotcast
from slotcast.formats.networks.graphs import from_graph, to_graph
from slotcast.formats.networks.options import ReadOptions
from tests.formats.networks.support import facts, named_pairs, warned
from tests.formats.networks.test_maps import A, B, collection, feature
from tests.formats.networks.test_position_tables import workbook
from tests.runs import cli

PATH = ["a-b", "b-c"]
ROWS = [["Güte", "an", "von"], [0.9, "b", "a"], [0.8, "c", "b"], [0.1, "c", "a"]]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
TEXT = "".join(";".join(map(str, row)) + "\n" for row in ROWS)
GERMAN = "source=von,target=an,pdr=Güte"


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (TEXT, GERMAN),
        (f"Halle B\n\n# {TEXT}", GERMAN),
        (TEXT.replace(";", " "), " Source = VON, target=An,pdr=gu\u0308te,"),
        (TEXT.replace("Güte", "Güte, mittel [-]"), "pdr=Güte, mittel,source=von,target=an"),
        (TEXT, {"source": 3, "target": 2, "pdr": 1}),
        (TEXT.partition("\n")[2], "source=3,target=2,pdr=1"),
        (TEXT.replace("an;von", "src;dst"), "source=dst,target=src,pdr=Güte"),
        (workbook(notes=[["x", "z"]], links=ROWS), GERMAN),
        (json.dumps({"Kanten": RECORDS}), GERMAN),
        (json.dumps({"links": RECORDS}), GERMAN),
        (json.dumps([{"m": each} for each in RECORDS]), "source=m.von,target=an,pdr=m.Güte"),
        (json.dumps(ROWS), GERMAN),
        ("".join(f"- {json.dumps(each, ensure_ascii=False)}\n" for each in RECORDS), GERMAN),
    ],
    ids=range(13),
)
def test_links_in_any_language_and_syntax(read, content, columns):
    network = read(content, columns=columns).network
    assert (named_pairs(network), sorted(network.pdr)) == (PATH, [0.8, 0.9])


def test_positions_keep_their_units_and_overrule_known_names(read):
    text = "id,Mast,Ost [cm],Nord [cm],lat,lon,Frequenz\n7,a,0,0,1,1,11\n7,b,150,0,2,2,26\n"
    network = read(text, range=2, columns="id=Mast,x=Ost,y=Nord,channel=Frequenz").network
    assert (network.ids, network.channels.tolist()) == (["a", "b"], [11, 26])
    assert network.positions.tolist() == [[0, 0], [1.5, 0]]


def test_none_takes_a_role_away(read):
    text = "src,dst,pdr,rssi\na,b,0.1,-60\nb,a,0.1,-60\n"
    assert len(read(text, columns="pdr=none").network.links) == 1


def test_the_properties_of_a_map(read):
    points = [feature("Point", at, name=n, Mast=n.upper()) for n, at in [("a", A), ("b", B)]]
    line = feature("LineString", [[0, 0], [1, 1]], von="A", an="B", Güte=0.7)
    network = read(collection(*points, line), columns=f"id=Mast,{GERMAN}").network
    assert (named_pairs(network), network.pdr.tolist()) == (["A-B"], [0.7])


@pytest.mark.filterwarnings("ignore")
def test_the_keyword_and_the_flag(tmp_path):
    (tmp_path / "links.csv").write_text(TEXT)
    graph = slotcast.read_network(tmp_path / "links.csv", columns=GERMAN)
    assert graph.number_of_edges() == 2
    flags = ["--columns", "source=von,target=an", "--columns", "pdr=Güte"]
    done = cli("convert", "links.csv", *flags, "-o", "n.json", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["links"] == 2
    cli("sweep", "--networks", "links.csv", *flags, "--runs=1", "--out=sweep", cwd=tmp_path)
    assert json.loads((tmp_path / "sweep/sweep.json").read_text())["columns"]["pdr"] == "Güte"
    weighted = nx.Graph([("a", "b", {"w": 0.7})])
    slotcast.write_network(weighted, tmp_path / "w.json", columns={"pdr": "w"})
    assert slotcast.read_network(tmp_path / "w.json").edges["a", "b"] == {"pdr": 0.7}


@pytest.mark.parametrize("columns", ["von", "sender=von", "source=", "x=a,x=b", 7, ""])
def test_a_faulty_option(columns):
    with pytest.raises(slotcast.InputError, match="--columns"):
        ReadOptions(columns=columns)


def test_a_name_that_no_field_has_is_refused_with_those_there_are(read):
    for text in TEXT, json.dumps({"links": RECORDS}):
        message = read.refusal(text, columns="source=von,target=an,pdr=Qualität")
        assert "pdr='Qualität', and there is no such field" in message
        assert "'Güte', 'an', 'von'" in message
    assert warned(read("gain 1 2 -60\ngain 2 1 -60\n", columns="rssi=4"), "--columns was not used")


@pytest.mark.parametrize(
    ("text", "options", "suggested"),
    [
        ("von;an;Güte\na;b;0,9\nb;c;0,8\n", {}, GERMAN),
        ("von an\n1 2\n2 3\n", {}, "source=von,target=an"),
        ("von,an\ngw,lamp\nlamp,plug\n", {}, "source=von,target=an"),
        ("# von an loss\n1 2 0\n2 1 0.1\n", {}, "source=von,target=an"),
        ("Zeit,Von,An\n1,a,b\n2,b,a\n", {}, "source=Von,target=An"),
        ("Mast,Ost,Nord\n1,0,0\n2,5,0\n", {"range": 9}, "id=Mast,x=Ost,y=Nord"),
        ("Mast,B,L\n1,50.1,8.1\n2,50.2,8.1\n", {"range": 9}, "id=Mast,lat=B,lon=L"),
        ("$(von),it's\n1,2\n2,3\n", {}, "source=$(von),target=it's"),
        ("2024-03-01T10:00:00,a,b\n2024-03-01T10:00:01,b,a\n", {}, "source=2,target=3"),
        ("1709287200 a\n1709287201 b\n", {}, "source=NAME,target=NAME"),
        ("10,a,b\n20,b,a\n30,a,b\n", {}, "source=2,target=3"),
        (
            "start,end,von,an\n2024-03-01,2024-03-02,a,b\n2024-03-02,2024-03-03,b,a\n",
            {},
            "source=von,target=an",
        ),
        ("".join(f"1 2 {n} -60\n2 1 {n} -61\n" for n in range(9)), {}, "source=1,target=2,rssi=4"),
        ("a;N1\nb;N2\n", {"range": 9}, "source=1,target=2"),
        (
            '[{"n": "a", "at": {"e": 1.5, "w": 9.5}}, {"n": "b", "at": {"e": 3, "w": 2}}]',
            {},
            "id=n,x=at.e,y=at.w",
        ),
        (
            '[{"id": "a", "location": [50.1, 8.1]}, {"id": "b", "location": [50.2, 8.1]}]',
            {"range": 9},
            "id=id,lat=location.1,lon=location.2",
        ),
        ("Knoten 1,Knoten 2\nn1,n2\nn2,n3\n", {}, "source=Knoten 1,target=Knoten 2"),
        ("1 -60\n2 -70\n", {}, "source=1,target=2"),
        (
            "".join(f"{n} 9{n % 2} 70 a b\n{n} 92 80 b a\n" for n in range(9)) + "9 90 70 a b\n",
            {},
            "source=4,target=5",
        ),
        ("Source,Address,Parent,RSSI\na,b,s,-60\nb,a,s,-61\n", {}, "source=Source,target=Address"),
    ],
    ids=range(20),
)
def test_what_is_not_understood_is_refused_with_a_line_to_start_from(
    read, text, options, suggested
):
    assert shlex.split(re.search("--columns (.*)", read.refusal(text, **options))[1]) == [suggested]


def test_long_numbers_that_lie_years_apart_are_ids_and_not_times(read):
    assert len(read("1200000000 0.5 0\n1700000000 1.5 0\n", range=5).network) == 2


def test_samples_of_one_moving_node_are_not_nodes(read):
    assert "samples and not nodes" in read.refusal("time,lat,lon\n1,50,8\n2,51,8\n", range=9)
    assert "packets, not nodes" in read.refusal("id,fcnt,rssi,lat,lon\n1,7,-90,50,8\n", range=9)


@pytest.mark.parametrize(
    ("text", "options", "links"),
    [
        ("a b\nc d\nd e\n", {}, 3),
        ("n1 n2\nn3 n4\nn4 n5\n", {}, 3),
        ("gw lamp\n" + "plug door\n" * 600 + "gw door\n", {}, 3),
        ("gw lamp\nplug door\n", {"columns": "source=1,target=2"}, 2),
        ("von an\n1 2\n2 3\n", {"format": "edgelist"}, 2),
        ("Links of hall B\n1 2\n2 3\n", {}, 2),
        ("a b\nb c\n", {"range": 5}, 2),
        ("(1, 2)\n(2, 3)\n", {}, 2),
        ("1000000001 1000000002\n1000000002 1000000003\n", {}, 2),
    ],
    ids=range(9),
)
def test_a_plain_list_of_links_needs_no_columns(read, text, options, links):
    assert len(read(text, allow_split=True, **options).network.links) == links


def test_a_pair_that_is_listed_once_needs_min_pdr_too(read):
    text = "src,dst,pdr\na,b,0.9\nb,c,0.5\na,c,0.2\n"
    network = read(text).network
    assert (named_pairs(network), named_pairs(network, network.interference)) == (PATH, ["a-c"])
    assert len(read(text, min_pdr=0.2).network.links) == 3
    assert read(text, radio="measured").network.measurements.ratios.tolist().count(0.2) == 2
    partly = read(text.replace("0.5", "")).network
    assert (facts(partly)["pdr"], len(partly.interference)) == ([0.9, None], 1)
    graph = "graph { a -- b [pdr=0.9]; b -- c [pdr=0.5]; a -- c [pdr=0.2] }"
    assert len(read(graph).network.links) == 3
    assert named_pairs(read(graph, min_pdr=0.5).network) == PATH
    saved = to_graph(read(graph).network)
    assert len(from_graph(saved, ReadOptions(min_pdr=0.5)).network.links) == 3


@pytest.mark.parametrize("stray", ["-6o", "60"])
@pytest.mark.parametrize("header", ["", "src dst quality\n", "src dst rssi\n"])
def test_one_malformed_strength_is_refused_even_in_the_first_row(read, header, stray):
    text = f"{header}1 2 {stray}\n2 1 -60\n2 3 -99\n3 2 -99\n"
    assert f"line {1 + bool(header)}: " in read.refusal(text)
