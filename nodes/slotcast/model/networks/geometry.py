"""Turns positions and a range into pairs of nodes, and finds the range that connects them all.

Neither measures every pair, since there can be millions of nodes. Longitudes and latitudes first
become points on a sphere in space. A straight chord grows with the great circle's arc, so the same
searches serve for both kinds of position, and only the range has to be converted.

`pairs_within` sorts the points by x, and measures only the pairs that are within range in x. If
those are too many, it asks SciPy's k-d tree, which is slow to import. It then counts the pairs
before it lists them, so a range in the wrong unit gives a message and does not fill the memory.

`joining_range` is for the hint in a message. The smallest range that connects all nodes is the
longest edge of their minimum spanning tree, which `_widest_gap` finds.
"""

from __future__ import annotations

from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING

import numpy as np

from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs, component_labels, spans
from slotcast.support import limits
from slotcast.support.errors import InputError

if TYPE_CHECKING:
    from scipy.spatial import KDTree

EARTH_RADIUS = 6_371_008.8
"""The Earth's mean radius, in metres."""
TOLERANCE = 1e-9
"""A pair this fraction beyond the range is still within it."""
_FEW_PAIRS = 1_000_000
"""Measuring this many pairs one by one takes less time than importing the k-d tree."""
_SAMPLE = 2000
"""How many points have their neighbours counted, to estimate the number of pairs."""
_NEAREST = 8
"""How many of the points nearest to each point `_widest_gap` looks at, counting itself."""


def pairs_within(
    positions: FloatArray, radius: float, *, geographic: bool = False, flag: str = "--range"
) -> Pairs:
    """Return every pair at most `radius` apart. If they are too many, the error blames `flag`."""
    points = points_in_space(positions, geographic)
    reach = radius * (1 + TOLERANCE)
    if geographic:
        reach = _chord(reach)
    few = _few_pairs_within(points, reach)
    if few is not None:
        return Pairs.of(len(points), few)
    tree = _kd_tree(points)
    if _too_many_pairs(tree, reach):
        raise InputError(
            f"{flag} {radius:g} would join more than {limits.MAX_PAIRS:,} pairs of nodes, which "
            f"is the limit. Give a smaller {flag}, in the same unit as the positions."
        )
    return Pairs.of(len(points), tree.query_pairs(reach, output_type="ndarray"))


def joining_range(positions: FloatArray, *, geographic: bool = False) -> float:
    """Return the smallest range that connects all nodes, rounded up to six significant digits."""
    gap = _widest_gap(np.unique(points_in_space(positions, geographic), axis=0))
    if geographic:  # The gap is a chord, and a range is an arc.
        gap = 2 * EARTH_RADIUS * float(np.arcsin(min(gap / (2 * EARTH_RADIUS), 1.0)))
    # Half the tolerance keeps a gap of 0.30000000000000004 from being printed as 0.300001.
    digits = Context(prec=6, rounding=ROUND_CEILING)
    return float(digits.create_decimal_from_float(gap / (1 + TOLERANCE / 2)))


def points_in_space(positions: FloatArray, geographic: bool) -> FloatArray:
    """Return points whose straight-line distances are in the same order as the true ones."""
    if not geographic:
        return positions
    lon, lat = np.radians(positions[:, :2]).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.column_stack([EARTH_RADIUS * axis for axis in unit])


def _chord(arc: float) -> float:
    """Return the straight distance between the ends of an arc on the Earth."""
    if arc >= np.pi * EARTH_RADIUS:
        return 3 * EARTH_RADIUS  # Well above the diameter, so that rounding loses no pair.
    return 2 * EARTH_RADIUS * float(np.sin(arc / (2 * EARTH_RADIUS)))


def _few_pairs_within(points: FloatArray, reach: float) -> IntArray | None:
    """Return the pairs within reach by measuring those close in x, or None if those are many."""
    order = np.argsort(points[:, 0])
    xs = points[order, 0]
    # In this order, a point's candidates are those from the next place up to its `stops`.
    # `nextafter` makes up for a sum that was rounded down.
    starts = np.arange(1, len(points) + 1)
    stops = np.searchsorted(xs, np.nextafter(xs + reach, np.inf), side="right")
    counts = stops - starts
    if counts.sum() > _FEW_PAIRS:
        return None
    u, v = np.repeat(order, counts), order[spans(starts, stops)]
    close = sum((axis[u] - axis[v]) ** 2 for axis in points.T) <= reach * reach
    return np.column_stack([u[close], v[close]])


def _kd_tree(points: FloatArray) -> KDTree:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _nearest(
    offered: FloatArray, asking: FloatArray, rank: int | list[int]
) -> tuple[FloatArray, IntArray]:
    """Return how far each asking point is from the nearest offered point, and which that is.

    A `rank` of 2 gives the second nearest instead, and a list gives a column for each rank.
    """
    lengths, places = _kd_tree(offered).query(asking, k=rank)
    return np.asarray(lengths), np.asarray(places)


def _too_many_pairs(tree: KDTree, reach: float) -> bool:
    """Return whether more than `MAX_PAIRS` pairs are within reach.

    A sample settles the clear cases, and only those near the limit are counted in full.
    """
    size, most = tree.n, limits.MAX_PAIRS
    if size * (size - 1) // 2 <= most:
        return False
    sample = tree.data[np.random.RandomState(0).randint(size, size=_SAMPLE)]
    # The tree counts each point as its own neighbour, and each pair from both of its ends.
    estimate = (int(_kd_tree(sample).count_neighbors(tree, reach)) / _SAMPLE - 1) * size / 2
    if not most / 4 < estimate < most * 2:
        return estimate > most
    return (int(tree.count_neighbors(tree, reach)) - size) // 2 > most


def _widest_gap(points: FloatArray) -> float:
    """Return the longest edge of a minimum spanning tree of distinct points, by Boruvka's method.

    Every group of points must reach its nearest outsider, so that distance is a lower bound on the
    answer. `gap` is the highest such bound so far, and any pair within it may be joined at once.
    Each round joins the near neighbours within `gap`, which do most of the work, and then gives
    each group but the largest its shortest bridge. Once one group is left, `gap` is also enough.
    """
    size = len(points)
    if size < 2:
        return 0.0
    # Rank 1 is the point itself. `near` has a row for each entry of `lengths`.
    lengths, others = _nearest(points, points, list(range(2, min(size, _NEAREST) + 1)))
    gap = float(lengths[:, 0].max())
    near = np.column_stack([np.repeat(np.arange(size), others.shape[1]), others.ravel()])
    bridges = np.empty((0, 2), dtype=np.int64)
    while True:
        labels = component_labels(size, np.concatenate([near[lengths.ravel() <= gap], bridges]))
        if not labels.any():  # Every point is in the group of point 0.
            return gap
        found, longest = _shortest_bridges(points, labels)
        bridges = np.concatenate([bridges, found])
        gap = max(gap, longest)


def _shortest_bridges(points: FloatArray, labels: IntArray) -> tuple[IntArray, float]:
    """Return the shortest pair out of each group but the largest, and the longest such length.

    A k-d tree cannot be asked for the nearest point of another group, and a tree for each group
    would be too slow. So groups are put on two sides, and the points of one side ask a tree of the
    other. After a few such splits, each point has been offered every group but its own.
    """
    small = labels != np.bincount(labels).argmax()
    groups = np.full(len(points), -1)  # The small groups are numbered from 0.
    groups[small] = np.unique(labels[small], return_inverse=True)[1]
    # Two groups differ in some bit of their numbers, so these splits part every two of them.
    splits = [(small, ~small)]
    for bit in range(int(groups.max()).bit_length()):
        ones = (groups >> bit) & 1 == 1
        splits += [(small & ones, small & ~ones), (small & ~ones, small & ones)]
    # For each point, `partner` is the nearest outsider so far, and `best` is its distance.
    best = np.full(len(points), np.inf)
    partner = np.zeros(len(points), dtype=np.int64)
    for asking, offered in splits:
        lengths, places = _nearest(points[offered], points[asking], 1)
        closer = lengths < best[asking]
        improved = np.flatnonzero(asking)[closer]
        best[improved] = lengths[closer]
        partner[improved] = np.flatnonzero(offered)[places[closer]]
    # In the order of distance, the first point of each group is the end of its bridge.
    order = np.flatnonzero(small)[np.argsort(best[small], kind="stable")]
    ends = order[np.unique(groups[order], return_index=True)[1]]
    return np.column_stack([ends, partner[ends]]), float(best[ends].max())
