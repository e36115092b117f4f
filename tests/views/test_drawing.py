import io

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import slotcast
from slotcast import Schedule, Transmission
from slotcast.formats.exports.text import visible
from slotcast.formats.networks.graphs import from_graph
from slotcast.formats.networks.options import ReadOptions
from slotcast.views.appearance import place
from tests.support import network_of
from tests.views.tools import ODD_NAMES


def drawn(graph, schedule=None, **options):
    ax = Figure().add_subplot()
    assert slotcast.draw(graph, schedule, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    return ax


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_node_gets_an_arrow_and_the_slot_that_covers_it():
    line = nx.path_graph(4)
    ax = drawn(line, slotcast.schedule(line, channels=1), channels=1, labels=False)
    assert len(ax.patches) == 3
    assert [text.get_text() for text in ax.texts] == ["1", "2", "3"]
    assert key(ax) == ["channel 1", "source"]


def test_a_bad_schedule_shows_its_collision_and_its_miss():
    ring = nx.cycle_graph(4)
    both = Schedule((Transmission(1, "0", 1), Transmission(2, "1", 1), Transmission(2, "3", 1)))
    assert "missed" in key(drawn(ring, both, channels=1))
    assert {"collision", "sends in slot 2"} <= set(key(drawn(ring, both, channels=1, slot=2)))
    assert not drawn(ring, both, channels=1, slot=0).patches


@pytest.mark.parametrize("size", [1, 2, 40, 160])
@pytest.mark.filterwarnings("ignore:all .* nodes are within range of the source")
def test_many_channels_or_nodes_are_coloured_by_slot(size):
    graph = slotcast.generate(size, 20)
    assert len(drawn(graph, slotcast.schedule(graph)).figure.axes) == (2 if size > 8 else 1)
    assert len(drawn(graph).figure.axes) == 1


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text():
    ax = drawn(nx.path_graph(ODD_NAMES))
    assert [text.get_text() for text in ax.texts] == [visible(name) for name in ODD_NAMES]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"schedule": Schedule((Transmission(1, "x", 1),))}, "no node 'x'"),
        ({"schedule": "ets"}, "cannot be a str"),
        ({"schedule": Schedule(()), "slot": -1}, "whole number"),
        ({"slot": 2}, "moment in a schedule"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(slotcast.InputError, match=cause):
        slotcast.draw(nx.path_graph(3), **options)


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(40, 40), nx.balanced_tree(3, 4), nx.path_graph(50)], ids=str
)
def test_a_layout_keeps_far_nodes_far_and_is_always_the_same(graph):
    network = network_of(graph)
    points = place(network).points
    assert np.corrcoef(np.abs(points - points[0]), network.hops)[0, 1] > 0.85
    assert np.array_equal(points, place(network).points)


@pytest.mark.parametrize(
    "graph", [nx.star_graph(40), nx.complete_graph(6), nx.empty_graph(5)], ids=str
)
def test_twins_and_strangers_get_places_of_their_own(graph):
    points = place(network_of(graph)).points
    assert np.isfinite(points).all()
    assert len(np.unique(points)) == len(graph)


def test_a_map_spans_the_date_line_and_finds_room_for_nodes_without_a_position():
    graph = nx.path_graph(4)
    for node, longitude in ((0, 179.99), (1, -179.99), (2, -179.99)):
        graph.nodes[node].update(lon=longitude, lat=0.0)
    placement = place(from_graph(graph, ReadOptions()).network)
    assert (placement.points[1] - placement.points[0]).real == pytest.approx(2224, abs=1)
    assert len(np.unique(placement.points)) == 4
    assert "without a position (1)" in placement.note
