"""network.json keeps everything, and its strict reader repairs nothing."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotcast.formats.networks import network_json
from slotcast.formats.networks.graphs import from_graph, to_graph
from slotcast.formats.networks.network_json import Numbering, load_network, write_network
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.model.networks.generation import generate_network
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import Pairs
from slotcast.support.errors import InputError
from tests.formats.networks.support import facts, named_pairs, warned
from tests.runs import record

EXAMPLE = """{"directed": false, "multigraph": false, "later": 1,
 "graph": {"format": 1, "channels": 4, "source": "a", "range": 9.0, "interference": [["a", "c"]]},
 "nodes": [{"id": "a", "channel": 2, "x": 0.0, "y": 0.0}, {"id": "b", "channel": 4},
           {"id": "c", "channel": 1}],
 "edges": [{"source": "b", "target": "c"}, {"source": "a", "target": "b", "pdr": 0.9}]}"""


@st.composite
def networks(draw):
    names = st.text(min_size=1, max_size=4) | st.sampled_from(["0", "1", "01", "},", '"'])
    ids = draw(st.lists(names, min_size=1, max_size=8, unique=True))
    size = len(ids)

    def each(values, count=size):
        return draw(st.lists(values, min_size=count, max_size=count))

    pairs = st.lists(st.tuples(*[st.integers(0, size - 1)] * 2), max_size=12)
    links = Pairs.of(size, draw(pairs))
    heard = [pair for pair in draw(pairs) if sorted(pair) not in links.array.tolist()]
    pdr = np.array(each(st.floats(0, 1) | st.just(np.nan), len(links)))
    axes = draw(st.sampled_from([2, 3]))
    places = np.array(each(st.tuples(*[st.floats(-90, 90)] * axes) | st.just((np.nan,) * axes)))
    placed = not np.isnan(places).all()
    return Network(
        ids=ids,
        channels=np.array(each(st.integers(0, 2**31 - 1))),
        channel_count=size + draw(st.integers(0, 3)),
        source=draw(st.integers(0, size - 1)),
        links=links,
        interference=Pairs.of(size, heard),
        pdr=None if np.isnan(pdr).all() else pdr,
        positions=places if placed else None,
        geographic=placed and axes == 2 and draw(st.booleans()),
        range=draw(st.none() | st.floats(0.001, 1e9)),
    )


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(networks())
def test_round_trip(tmp_path_factory, network):
    path, options = tmp_path_factory.getbasetemp() / "round-trip.json", ReadOptions()
    write_network(network, path)
    written = path.read_bytes()
    assert facts(load_network(path)) == facts(network)
    assert facts(read_network(path, options, allow_split=True).network) == facts(network)
    graph = nx.node_link_graph(json.loads(written), edges="edges")
    assert nx.utils.graphs_equal(graph, to_graph(network))
    again = from_graph(graph, options, allow_split=True).network
    write_network(again, path)
    assert path.read_bytes() == written


@pytest.mark.parametrize("name", ["{}", '{}}},{{"'])
def test_links_are_written_and_read_in_pieces(tmp_path, monkeypatch, name):
    monkeypatch.setattr(network_json, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr(network_json, "_BYTES_AT_ONCE", 50)
    network = generate_network(20, 2)
    network.ids[:] = map(name.format, network.ids)
    write_network(network, tmp_path / "n.json")
    assert facts(load_network(tmp_path / "n.json")) == facts(network)


def test_the_documented_example(tmp_path):
    (tmp_path / "n.json").write_text(EXAMPLE)
    network = load_network(tmp_path / "n.json")
    assert (named_pairs(network), facts(network)["pdr"]) == (["a-b", "b-c"], [0.9, None])
    assert (network.channel_count, network.range, len(network.interference)) == (4, 9, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 3', "format 3"),
        ('"format": 1,', "", "format"),
        ('"directed": false', '"directed": true', "must be false"),
        ('"id": "c"', '"id": "b"', "'b' is declared twice"),
        ('"id": "c"', '"id": 3', "Expected `str`"),
        ('"target": "c"', '"target": "z"', "'z' is named"),
        ('"target": "c"', '"target": "a"', "listed twice"),
        ('"target": "c"', '"target": "b"', "to itself"),
        ('["a", "c"]', '["a", "b"]', "also a link"),
        ('"channels": 4', '"channels": 2', "more than the 2 channels"),
        ('"source": "a", "range"', '"source": "z", "range"', "'z' is named"),
        (', "y": 0.0', "", "part of a position"),
        ("0.9", "1.9", "in `edges`"),
        ("0.9}]}", "0.9}", "truncated"),
    ],
)
def test_the_strict_reader_refuses_any_fault(tmp_path, old, new, message):
    (tmp_path / "n.json").write_text(EXAMPLE.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_network(tmp_path / "n.json")


def test_a_users_file_is_mended_aloud_but_a_newer_one_is_refused(read):
    reading = read(EXAMPLE.replace('"target": "c"', '"target": "z"'), allow_split=True)
    assert (reading.format, reading.network.channels[3] in (1, 2, 4)) == ("network", True)
    assert warned(reading, "never declared: z.")
    assert warned(reading, "Drew a channel")
    assert "format 3" in read.refusal(EXAMPLE.replace('"format": 1', '"format": 3'))
    assert "format 3" in read.refusal('{"graph": {"format": 3}, "nodes": 5}')


@pytest.mark.parametrize("stranger", ["01", "2", "9", "", " 1", "1 1", "+1", "9" * 30])
def test_numbering_takes_no_other_spelling_of_a_number(stranger):
    numbering = Numbering(["3", "0", "1"])
    assert numbering.of(["1", "3", "0"]).tolist() == [2, 0, 1]
    with pytest.raises(KeyError):
        numbering.of(["1", stranger])


def test_reading_it_from_a_pipe_imports_no_heavy_library():
    script = (
        "import sys, pathlib; from slotcast.formats.networks.reading import *;"
        "print(len(read_network(pathlib.Path('/dev/stdin'), ReadOptions()).network),"
        "{'scipy', 'networkx', 'openpyxl', 'defusedxml'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=EXAMPLE, capture_output=True, text=True
    )
    assert done.stdout == "3 set()\n"


def test_a_file_too_large_to_read_again_is_never_written(tmp_path, monkeypatch):
    network, path = generate_network(20, 2), tmp_path / "network.json"
    write_network(network, path)
    whole = path.read_bytes()
    monkeypatch.setattr(network_json, "MAX_FILE_BYTES", len(whole))
    write_network(network, path)

    monkeypatch.setattr(network_json, "MAX_FILE_BYTES", len(whole) - 1)
    with pytest.raises(InputError, match="shorter node ids"):
        write_network(network, path)
    with pytest.raises(InputError, match="shorter node ids"):
        record(network, tmp_path / "run", broker="memory")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == whole
