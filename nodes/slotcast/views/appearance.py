"""Says where to draw each node, and has the colours of every view.

Nodes stand at their own positions if more than half of them have one. Otherwise they are laid out
so that distances on the page follow hop counts. Comparing every pair of nodes would take time and
memory that grow with the square of the size, as NetworkX's layouts do. So each node is compared
only with its neighbours and with a sample of nodes, the *pivots*. Multidimensional scaling on the
hops to a few pivots gives a start, and passes of stress majorisation improve it. The sample has a
fixed seed, so the same network always gets the same picture.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray

DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933", "#882255")
"""Colours for channels. A map uses none twice: past this many channels, numbers tell them apart."""
TROUBLE = "#d55e00"
"""The colour of a miss or a collision. It always goes with a shape of its own."""
INK = "#1c2430"
MUTED = "#5b6675"
FAINT = "#d9dee5"

Points = NDArray[np.complex128]
"""A point for each node, as the complex number x + yi."""

_EARTH_METRES = 6_371_000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MOST_DISTANCES = 600_000
"""The number of nodes times the number of pivots, unless that would leave too few pivots."""
_FEWEST_PIVOTS = 12
_START_PIVOTS = 30
"""So many of the pivots decide the start, before the passes use them all."""
_PASSES = 50


@dataclass(frozen=True)
class Placement:
    """Where a network's nodes are drawn."""

    points: Points
    unit: str | None
    """The unit of the points: `m`, an empty string for the file's own, or None for a layout."""
    note: str
    """What a reader must know in order not to misread the picture."""


def place(network: Network) -> Placement:
    """Return where to draw the nodes. It is the same every time, and no two share a point."""
    positions = network.positions
    if positions is None:
        positions = np.full((len(network), 2), np.nan)
    known = ~np.isnan(positions[:, 0] + positions[:, 1])
    if 2 * known.sum() <= len(network):
        return Placement(_spread(_layout(network)), None, "Laid out from the links, not to scale")
    points = positions[:, 0] + 1j * positions[:, 1]
    notes = ["North is up"] if network.geographic else []
    if network.geographic:
        points = _projected(points, known)
    if positions.shape[1] > 2 and len(np.unique(positions[known, 2])) > 1:
        notes.append("Seen from above")
    if not known.all():
        points = _beside_neighbours(points, known, network)
        notes.append(f"Nodes without a position ({np.sum(~known):,}) stand by a neighbour")
    return Placement(_spread(points), "m" if network.geographic else "", ". ".join(notes))


def _projected(degrees: Points, known: BoolArray) -> Points:
    """Turn longitudes and latitudes into metres east and north of their middle."""
    longitude, latitude = np.radians(degrees.real), np.radians(degrees.imag)
    # As points on a circle, longitudes have a true middle even across the date line.
    turns = np.exp(1j * np.where(known, longitude, 0))
    middle = latitude[known].mean()
    east = np.angle(turns * np.conj(turns[known].mean())) * np.cos(middle)
    return np.asarray(_EARTH_METRES * (east + 1j * (latitude - middle)))


def _beside_neighbours(points: Points, known: BoolArray, network: Network) -> Points:
    """Put each node that has no position amid those neighbours that are nearer to one that has."""
    points = np.where(known, points, points[known].mean())
    hops = network.links.hops_from(*np.flatnonzero(known).tolist())
    for node in np.argsort(hops, kind="stable").tolist():
        if hops[node] > 0:
            nearer = [other for other in network.links.lists[node] if hops[other] < hops[node]]
            points[node] = points[nearer].mean()
    return points


def _spread(points: Points) -> Points:
    """Move nodes that share a spot onto a small spiral, so that each can be seen and clicked."""
    order = np.argsort(points, kind="stable")
    rank = np.empty(len(points))  # How many nodes before this one are on the same spot.
    rank[order] = np.arange(len(points)) - np.searchsorted(points[order], points[order])
    extent = max(np.ptp(points.real), np.ptp(points.imag)) or 1.0
    step = 0.15 * extent / np.sqrt(max(len(points), 50))
    return np.asarray(points + step * np.sqrt(rank) * np.exp(1j * _GOLDEN_ANGLE * rank))


def _layout(network: Network) -> Points:
    """Return points whose distances follow the hop counts between the nodes and the pivots."""
    size = len(network)
    if size < 3:
        return np.arange(size, dtype=np.complex128)
    random = np.random.RandomState(0)
    pivots = random.permutation(size)[: max(_FEWEST_PIVOTS, _MOST_DISTANCES // size)]
    hops = np.ascontiguousarray(_hops_to(pivots, network))
    # This is multidimensional scaling: centre the squared hops, and take their two main axes.
    squares = hops[:, :_START_PIVOTS] ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    _, axes = np.linalg.eigh(centred.T @ centred)
    points = centred @ axes[:, -1] + 1j * (centred @ axes[:, -2])
    # Make a hop about one unit long, and shake apart the nodes that have the same hops.
    points *= hops.mean() / (np.abs(points[:, None] - points[pivots]).mean() or 1.0)
    points += 0.1 * np.exp(2j * np.pi * random.random_sample(size))
    return _relaxed(points, pivots, hops, network)


def _hops_to(pivots: IntArray, network: Network) -> FloatArray:
    """Return the hops from each node, in a row, to each pivot.

    Separate parts of the network count as one hop farther apart than any joined nodes.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    starts, others = network.links.csr
    narrow = (np.ones(len(others)), others.astype(np.int32), starts.astype(np.int32))
    hops = dijkstra(csr_array(narrow, shape=(len(network),) * 2), indices=pivots, unweighted=True).T
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _relaxed(points: Points, pivots: IntArray, hops: FloatArray, network: Network) -> Points:
    """Improve the points by stress majorisation.

    Each of a node's pivots and neighbours proposes a point for it: in the direction where it is,
    and as far away as it has hops. In each pass, the node moves most of the way to their weighted
    mean.
    """
    starts, others = network.links.csr
    degrees = np.diff(starts)
    owners = np.repeat(np.arange(len(points)), degrees)
    # A far pivot also counts for the nodes around it that are not pivots.
    weights = np.minimum(hops, len(points) / len(pivots)) / np.maximum(hops, 1) ** 2
    total, reach = weights.sum(1) + degrees, weights * hops
    weights, reach = weights.astype(np.float32), reach.astype(np.float32)
    for _ in range(_PASSES):
        rough = points.astype(np.complex64)  # Several times as quick, and exact enough to draw.
        pulls = weights * rough[pivots] + reach * _unit(rough[:, None] - rough[pivots])
        wanted = pulls.sum(1).astype(np.complex128)
        np.add.at(wanted, owners, points[others] + _unit(points[owners] - points[others]))
        points = 0.1 * points + 0.9 * wanted / total
    return points


def _unit(steps: NDArray[Any]) -> NDArray[Any]:
    """Return each step scaled to a length of 1. One of length 0 stays so."""
    return np.asarray(steps * (1 / np.sqrt(steps.real**2 + steps.imag**2 + 1e-12)))
