"""Each format that `convert --to` writes reads back as the same network."""

import csv
import json
import re

import networkx as nx
import pytest

import slotcast
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.formats.networks.writers.choice import write_as
from slotcast.support.errors import InputError
from tests.formats.networks.support import facts, named_pairs, warned
from tests.runs import cli
from tests.support import CASES

KINDS = ["graphml", "geojson", "csv", "cooja"]
IDS = ["=1+1", "'a", '<b> & "c"', "007", "1.0", "# é,;", "n/a", "-5", "source"]
AWKWARD = {
    "graph": {"format": 1, "channels": 9, "source": "007", "interference": [["=1+1", "007"]]},
    "nodes": [
        {
            "id": node,
            "channel": place,
            **({"x": -place / 3, "y": 1.234} if place else {"label": "@"}),
        }
        for place, node in enumerate(IDS)
    ],
    "edges": [
        {"source": "=1+1", "target": "'a", "pdr": 0.1},
        {"source": "'a", "target": "007"},
        {"source": "1.0", "target": "# é,;", "pdr": 0},
    ],
}
NETWORKS = {
    "awkward": (json.dumps(AWKWARD), {}),
    "one node": ('{"nodes": ["a"], "links": []}', {}),
    "degrees": ((CASES / "roofs.geojson").read_text(), {}),
    "space": ((CASES / "meshtasticator.yaml").read_text(), {"range": 40, "radio": "sinr"}),
    "measured": ((CASES / "bursts.k7").read_text(), {"radio": "measured"}),
    "gains": ((CASES / "gains.txt").read_text(), {"radio": "sinr"}),
}


@pytest.fixture
def written(tmp_path):
    def write(network, to):
        write_as(network, tmp_path / "written", to)
        return (tmp_path / "written").read_text()

    return write


@pytest.mark.parametrize("to", KINDS)
@pytest.mark.parametrize("name", NETWORKS)
def test_a_written_network_reads_back_the_same(read, written, name, to):
    text, options = NETWORKS[name]
    network = read(text, allow_split=True, **options).network
    again = read(written(network, to), allow_split=True).network
    assert facts(again) == facts(network)
    assert written(again, "network") == written(network, "network")


def test_other_programs_can_read_them(read, written):
    network = read(json.dumps(AWKWARD), allow_split=True).network
    graph = nx.parse_graphml(written(network, "graphml"))
    assert (list(graph), graph.edges["=1+1", "'a"]) == (IDS, {"pdr": 0.1})
    rows = list(csv.DictReader(written(network, "csv").splitlines()))
    texts = [row[key] for row in rows for key in ("id", "label", "source", "target", "value")]
    assert "'=1+1" in texts
    assert not any(text.startswith(tuple("=+-@")) for text in texts)
    drawn = json.loads(written(read(NETWORKS["degrees"][0]).network, "geojson"))
    assert "crs" not in drawn
    assert drawn["features"][3]["geometry"]["coordinates"] == [[10, 60], [10.001, 60]]


def test_what_cooja_reads_has_the_same_links(read, written):
    network = read_network(CASES / "tsch-sim.json", ReadOptions(radio="measured")).network
    alone = re.sub("<slotcast.*</slotcast>", "", written(network, "cooja"))
    again = read(alone, radio="measured").network
    assert (named_pairs(again), again.pdr.tolist()) == (["1-2", "2-3"], [0.8, 0.7])
    assert named_pairs(again, again.interference) == ["1-3"]
    assert again.measurements.strengths.tolist() == network.measurements.strengths.tolist()


def test_an_edited_simulation_is_read_as_it_stands(read, written):
    text = written(read(NETWORKS["degrees"][0]).network, "cooja")
    assert read(text.replace("node.c", "mine.c")).network.ids == ["a", "b", "c"]
    edited = read(text.replace("<ratio>0.9", "<ratio>0.6"))
    assert (edited.network.ids, edited.network.pdr.tolist()) == (["1", "2", "3"], [0.6, 0.8])
    assert edited.network.positions[1].tolist() == pytest.approx([55.6, 0], abs=0.1)
    assert warned(edited, "changed after Slotcast wrote it")


@pytest.mark.parametrize(("to", "node"), [("graphml", "a\a"), ("csv", " a"), ("csv", "a\rb")])
def test_an_id_that_would_change_is_refused_and_nothing_is_overwritten(tmp_path, to, node):
    path = tmp_path / "kept"
    path.write_text("earlier")
    with pytest.raises(InputError, match="cannot hold the id"):
        slotcast.write_network(nx.Graph([(node, "b")]), path, to=to)
    assert path.read_text() == "earlier"


def test_a_faulty_row_of_a_written_table(read, written):
    text = written(read("a b\n").network, "csv")
    assert "line 7: a 'lnik' row" in read.refusal(text.replace("link", "lnik"))


def test_ends_that_a_spreadsheet_made_floats_are_the_same_nodes(read, written):
    text = written(read("0 1\n1 2\n").network, "csv")
    floats = re.sub(r"(?m)^(link,,,)(\d),(\d)", r"\1\2.0,\3.0", text)
    assert floats != text
    assert facts(read(floats).network) == facts(read(text).network)


def test_convert_writes_network_json_unless_told_otherwise(tmp_path):
    output = tmp_path / "out.graphml"
    assert "Add --to graphml" in cli("convert", CASES / "path.mbt", "-o", output).stderr
    assert json.loads(output.read_text())["graph"]["source"] == "2"
    cli("convert", CASES / "path.mbt", "-o", output, "--to", "graphml")
    assert nx.read_graphml(output).graph["source"] == "2"
    with pytest.raises(InputError, match="--to pdf is not known"):
        slotcast.write_network(nx.path_graph(2), output, to="pdf")
