"""Turns positions and a range into pairs of nodes."""

from __future__ import annotations

from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING

import numpy as np

from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs, component_labels
from slotcast.support import limits
from slotcast.support.errors import InputError

if TYPE_CHECKING:
    from scipy.spatial import KDTree

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""
TOLERANCE = 1e-9
"""A pair this fraction beyond the range is still within it."""
_FEW_PAIRS = 1_000_000
"""Measuring this many pairs one by one takes less time than importing the k-d tree."""
_SAMPLE = 2000
_NEAREST = 8


def pairs_within(
    positions: FloatArray, radius: float, *, geographic: bool = False, flag: str = "--range"
) -> Pairs:
    """Every pair at most `radius` apart. `flag` is blamed if they are too many."""
    points = points_in_space(positions, geographic)
    reach = radius * (1 + TOLERANCE)
    if geographic:
        reach = _chord(reach)
    if (few := _few_pairs_within(points, reach)) is not None:
        return Pairs.of(len(points), few)
    tree = _index(points)
    if _too_many_pairs(tree, reach):
        raise InputError(
            f"{flag} {radius:g} would join more than {limits.MAX_PAIRS:,} pairs of nodes, which "
            f"is the limit. Give a smaller {flag}, in the same unit as the positions."
        )
    return Pairs.of(len(points), tree.query_pairs(reach, output_type="ndarray"))


def joining_range(positions: FloatArray, *, geographic: bool = False) -> float:
    """The smallest range that connects all nodes, rounded up to six significant digits."""
    gap = _widest_gap(np.unique(points_in_space(positions, geographic), axis=0))
    if geographic:
        gap = 2 * EARTH_RADIUS * float(np.arcsin(min(gap / (2 * EARTH_RADIUS), 1.0)))
    # Half the tolerance keeps a gap of 0.30000000000000004 from being printed as 0.300001.
    digits = Context(prec=6, rounding=ROUND_CEILING)
    return float(digits.create_decimal_from_float(gap / (1 + TOLERANCE / 2)))


def points_in_space(positions: FloatArray, geographic: bool) -> FloatArray:
    """Points whose straight-line distances are in the same order as the true ones."""
    if not geographic:
        return positions
    lon, lat = np.radians(positions[:, :2]).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.column_stack([EARTH_RADIUS * axis for axis in unit])


def _chord(arc: float) -> float:
    if arc >= np.pi * EARTH_RADIUS:
        return 3 * EARTH_RADIUS
    return 2 * EARTH_RADIUS * float(np.sin(arc / (2 * EARTH_RADIUS)))


def _few_pairs_within(points: FloatArray, reach: float) -> IntArray | None:
    """The pairs within reach, found among those close in x; or None if those are many."""
    order = np.argsort(points[:, 0])
    xs, places = points[order, 0], np.arange(len(points))
    counts = np.searchsorted(xs, np.nextafter(xs + reach, np.inf), side="right") - places - 1
    if counts.sum() > _FEW_PAIRS:
        return None
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    first = np.repeat(places, counts)
    u, v = order[first], order[first + steps]
    close = sum((axis[u] - axis[v]) ** 2 for axis in points.T) <= reach * reach
    return np.column_stack([u[close], v[close]])


def _index(points: FloatArray) -> KDTree:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _nearest(
    offered: FloatArray, asking: FloatArray, rank: int | list[int]
) -> tuple[FloatArray, IntArray]:
    """How far from each asking point the offered point of this rank is, and which it is."""
    lengths, places = _index(offered).query(asking, k=rank)
    return np.asarray(lengths), np.asarray(places)


def _too_many_pairs(tree: KDTree, reach: float) -> bool:
    """A sample settles the clear cases; only those near the limit are counted in full."""
    size, most = tree.n, limits.MAX_PAIRS
    if size * (size - 1) // 2 <= most:
        return False
    sample = tree.data[np.random.RandomState(0).randint(size, size=_SAMPLE)]
    estimate = (int(_index(sample).count_neighbors(tree, reach)) / _SAMPLE - 1) * size / 2
    if not most / 4 < estimate < most * 2:
        return estimate > most
    return (int(tree.count_neighbors(tree, reach)) - size) // 2 > most


def _widest_gap(points: FloatArray) -> float:
    """The longest edge of a minimum spanning tree of distinct points, by Boruvka's method.

    Every group must reach its nearest outsider, so that distance is a lower bound, and any pair
    within the bound may be joined at once. Near neighbours do most of the joining.
    """
    size = len(points)
    if size < 2:
        return 0.0
    lengths, others = _nearest(points, points, list(range(2, min(size, _NEAREST) + 1)))
    gap = float(lengths[:, 0].max())
    near = np.column_stack([np.repeat(np.arange(size), others.shape[1]), others.ravel()])
    bridges = np.empty((0, 2), dtype=np.int64)
    while True:
        labels = component_labels(size, np.concatenate([near[lengths.ravel() <= gap], bridges]))
        if not labels.any():
            return gap
        found, longest = _shortest_bridges(points, labels)
        bridges, gap = np.concatenate([bridges, found]), max(gap, longest)


def _shortest_bridges(points: FloatArray, labels: IntArray) -> tuple[IntArray, float]:
    """The shortest pair out of each group but the largest, and the longest of their lengths."""
    small = labels != np.bincount(labels).argmax()
    groups = np.full(len(points), -1)
    groups[small] = np.unique(labels[small], return_inverse=True)[1]
    # Two groups differ in some bit of their numbers, so these splits part every two of them.
    splits: list[tuple[BoolArray, BoolArray]] = [(small, ~small)]
    for bit in range(int(groups.max()).bit_length()):
        ones = (groups >> bit) & 1 == 1
        splits += [(small & ones, small & ~ones), (small & ~ones, small & ones)]
    best, partner = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    for asking, offered in splits:
        lengths, places = _nearest(points[offered], points[asking], 1)
        closer = lengths < best[asking]
        improved = np.flatnonzero(asking)[closer]
        best[improved], partner[improved] = lengths[closer], np.flatnonzero(offered)[places[closer]]
    order = np.flatnonzero(small)[np.argsort(best[small], kind="stable")]
    ends = order[np.unique(groups[order], return_index=True)[1]]
    return np.column_stack([ends, partner[ends]]), float(best[ends].max())
