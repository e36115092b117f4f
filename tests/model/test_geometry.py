"""The fast geometry against measuring every pair."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from slotcast.model.networks import geometry
from slotcast.model.networks.geometry import EARTH_RADIUS, joining_range, pairs_within
from slotcast.model.networks.network import component_count
from slotcast.model.networks.pairs import component_labels
from slotcast.support import limits
from slotcast.support.errors import InputError
from tests.support import network_of


@pytest.fixture(params=["sorting", "tree"])
def either_search(request, monkeypatch):
    if request.param == "tree":
        monkeypatch.setattr(geometry, "_FEW_PAIRS", -1)


def clusters(seed, axes):
    rng = np.random.RandomState(seed)
    centres = rng.rand(rng.randint(1, 14), axes) * 100
    return centres[rng.randint(len(centres), size=200)] + rng.rand(200, axes) * rng.choice([1, 30])


@pytest.mark.parametrize("axes", [2, 3])
def test_pairs_are_those_within_range(either_search, axes):
    points = clusters(axes, axes)
    expected = np.argwhere(np.triu(squareform(pdist(points)) <= 20, 1))
    assert pairs_within(points, 20).array.tolist() == expected.tolist()


def test_the_edge_of_the_range_is_inside(either_search):
    points = np.array([[0.1, 0], [0.4, 0], [0.7000001, 0], [0.1, 0]])
    assert pairs_within(points, 0.3).array.tolist() == [[0, 1], [0, 3], [1, 3]]


def test_great_circles_cross_the_date_line_and_reach_the_antipode(either_search):
    points, degree = np.array([[179.5, 0], [-179.5, 0], [-0.5, 0]]), np.pi * EARTH_RADIUS / 180
    counts = [
        len(pairs_within(points, n * degree, geographic=True)) for n in (0.999, 1, 179.5, 400)
    ]
    assert counts == [0, 1, 2, 3]


@pytest.mark.parametrize("seed", range(20))
def test_the_joining_range_is_the_smallest_that_works(seed):
    points = clusters(seed, 2 + seed % 2)
    longest = minimum_spanning_tree(squareform(pdist(points))).max()
    printed = float(f"{joining_range(np.concatenate([points, points[:5]])):.12g}")
    assert printed == pytest.approx(longest, rel=2e-5)
    assert not component_labels(len(points), pairs_within(points, printed).array).any()


def test_too_many_pairs_are_refused_exactly_at_the_limit(monkeypatch):
    monkeypatch.setattr(geometry, "_FEW_PAIRS", -1)
    points = clusters(1, 2)
    count = len(pairs_within(points, 20))
    monkeypatch.setattr(limits, "MAX_PAIRS", count)
    assert len(pairs_within(points, 20)) == count
    for most in count - 1, count // 10:
        monkeypatch.setattr(limits, "MAX_PAIRS", most)
        with pytest.raises(InputError, match="smaller --range"):
            pairs_within(points, 20)


@pytest.mark.parametrize("seed", range(10))
def test_components_are_those_of_networkx(seed):
    graph = nx.gnm_random_graph(200, 25 * seed, seed=seed)
    network = network_of(graph)
    labels = component_labels(len(network), network.links.array)
    for part in nx.connected_components(graph):
        assert set(labels[list(part)].tolist()) == {min(part)}
    assert component_count(network) == nx.number_connected_components(graph)
