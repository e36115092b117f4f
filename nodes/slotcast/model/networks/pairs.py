"""An undirected graph on the node numbers 0..n-1, held in arrays.

A network can have 50 million pairs, too many for Python objects. So `Pairs` keeps one sorted array,
and makes two other forms only when they are asked for: `csr` (compressed sparse rows) for array
code that goes from nodes to their partners, and `lists` for Python loops.

To sort or compare pairs, the code packs each (u, v) into the one integer `u * size + v`, its *key*.
Keys have the same order as their pairs, and `np.divmod(keys, size)` gives the pairs back.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slotcast.support.collector import collector_paused

IntArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]

_MOST_LISTED = 5000
"""Up to this many nodes, `partners` makes the lists of all nodes at once."""
_WIDE_LAYER = 40
"""From this many nodes on, a layer of a search is quicker as arrays than in a loop."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """Unordered pairs of node numbers. Build one with `Pairs.of`."""

    size: int
    """How many nodes there are."""
    array: IntArray
    """A row (u, v) for each pair, with u < v. The rows are sorted, and none is repeated."""

    @classmethod
    def of(cls, size: int, pairs: ArrayLike = ()) -> Pairs:
        """Make the graph from pairs in any order, dropping repeats and loops."""
        u, v = np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
        keys = np.sort((np.minimum(u, v) * size + np.maximum(u, v))[u != v])
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls(size, np.column_stack(np.divmod(keys, max(size, 1))))

    def __len__(self) -> int:
        return len(self.array)

    def __or__(self, other: Pairs) -> Pairs:
        return Pairs.of(self.size, np.concatenate([self.array, other.array]))

    @cached_property
    def csr(self) -> tuple[IntArray, IntArray]:
        """`(starts, others)`: node u is paired with `others[starts[u]:starts[u + 1]]`, in order."""
        # A node's stretch of `others` has its lower partners, and then its higher ones. The rows
        # are sorted, so column v already has everyone's higher partners in order. Only the lower
        # ones need a sort, by (v, u), which is half the work of sorting both directions.
        u, v = self.array.T
        lower, higher = (np.bincount(ends, minlength=self.size) for ends in (v, u))
        run_lengths = np.column_stack([lower, higher]).ravel()
        is_lower = np.repeat(np.tile([True, False], self.size), run_lengths)
        others = np.empty(2 * len(self), dtype=np.int64)
        keys = v * self.size + u
        keys.sort()
        others[is_lower] = keys % max(self.size, 1)
        others[~is_lower] = v
        return np.concatenate([[0], np.cumsum(lower + higher)]).astype(np.int64), others

    @cached_property
    def lists(self) -> list[list[int]]:
        """Each node's partners, in order. The lists are shared: do not change them."""
        starts, others = self.csr
        # Indexing an object array makes every list point at one int object per node.
        flat = np.arange(self.size).astype(object)[others].tolist()
        with collector_paused():
            return [flat[first:last] for first, last in pairwise(starts.tolist())]

    def partners(self, node: int) -> list[int]:
        """Return `lists[node]`, but spare a large network making every node's list."""
        if self.size <= _MOST_LISTED:
            return self.lists[node]
        starts, others = self.csr
        found: list[int] = others[starts[node] : starts[node + 1]].tolist()
        return found

    def hops_from(self, *origins: int) -> IntArray:
        """Return the hops from the nearest origin to each node, or -1 where there is no path.

        The search is breadth first. A wide layer is done as arrays and a narrow one in a loop,
        since on a long, thin network the fixed cost of NumPy's calls would outweigh the work.
        """
        starts, others = self.csr
        hops = np.full(self.size, -1, dtype=np.int64)
        known = hops.data  # This view of `hops` is quicker for one item at a time.
        layer, distance = list(origins), 0
        hops[layer] = 0
        while layer:
            distance += 1
            previous, layer = layer, []
            if len(previous) > _WIDE_LAYER:
                reached = others[spans(starts[previous], starts[1:][previous])]
                layer = np.unique(reached[hops[reached] < 0]).tolist()
                hops[layer] = distance
                continue
            for node in previous:
                for other in self.partners(node):
                    if known[other] < 0:
                        known[other] = distance
                        layer.append(other)
        return hops

    def inside(self, keep: BoolArray) -> BoolArray:
        """Return a mask of the pairs that have both ends among the kept nodes."""
        return keep[self.array[:, 0]] & keep[self.array[:, 1]]

    def among(self, keep: BoolArray) -> Pairs:
        """Return the pairs among the kept nodes, which are numbered anew in their order."""
        numbers = np.cumsum(keep, dtype=np.int64) - 1
        return Pairs(int(keep.sum()), numbers[self.array[self.inside(keep)]])


def component_labels(size: int, pairs: IntArray, forest: BoolArray | None = None) -> IntArray:
    """Return, for each node, the lowest node number in its component.

    This is union-find on whole arrays, so a large network needs neither adjacency lists nor SciPy.
    `labels` points from each node to the root of its tree, which is the tree's lowest node. `u` and
    `v` are the roots at the ends of the pairs that still join two trees. Each round hangs every
    tree under its lowest neighbouring tree, if that is lower, and then flattens the trees.

    If `forest` is given, it has an entry for each pair, and those of a spanning forest are set.
    """
    labels = np.arange(size, dtype=np.int64)
    u, v = pairs[:, 0], pairs[:, 1]
    rows = None if forest is None else np.arange(len(pairs))
    while len(u):
        low, high = np.minimum(u, v), np.maximum(u, v)
        np.minimum.at(labels, high, low)
        if forest is not None and rows is not None:
            # Several pairs may join a tree to its new parent, and the forest takes only one.
            used = labels[high] == low
            forest[one_row_each(size, high[used], rows[used])] = True
        grandparents = labels[labels]
        while not np.array_equal(grandparents, labels):
            labels, grandparents = grandparents, grandparents[grandparents]
        u, v = labels[u], labels[v]
        apart = u != v
        u, v = u[apart], v[apart]
        rows = None if rows is None else rows[apart]
    return labels


def one_row_each(size: int, nodes: IntArray, rows: IntArray) -> IntArray:
    """Return one entry of `rows` for each distinct node in `nodes`, which is as long as `rows`."""
    chosen = np.full(size, -1, dtype=np.int64)
    chosen[nodes] = rows
    return chosen[chosen >= 0]


def spans(firsts: IntArray, lasts: IntArray) -> IntArray:
    """Return `range(first, last)` for each first and last, joined into one array."""
    sizes = lasts - firsts
    # One count runs through the whole result, and each stretch is shifted to end at its `last`.
    return np.repeat(lasts - np.cumsum(sizes), sizes) + np.arange(sizes.sum(), dtype=np.int64)
