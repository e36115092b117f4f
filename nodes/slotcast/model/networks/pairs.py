"""An undirected graph on the node numbers 0..n-1, held in arrays."""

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
_WIDE_LAYER = 40
"""From this many nodes on, a layer of a search is quicker as arrays than in a loop."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """Unordered pairs of node numbers. Build one with `Pairs.of`."""

    size: int
    """How many nodes there are."""
    array: IntArray
    """One sorted row (u, v) a pair, with u < v and no repeats."""

    @classmethod
    def of(cls, size: int, pairs: ArrayLike = ()) -> Pairs:
        """Take pairs in any order, dropping repeats and loops."""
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
        u, v = self.array.T
        lower, higher = (np.bincount(ends, minlength=self.size) for ends in (v, u))
        is_lower = np.repeat(np.tile([True, False], self.size), np.ravel([lower, higher], "F"))
        others = np.empty(2 * len(self), dtype=np.int64)
        keys = v * self.size + u
        keys.sort()
        others[is_lower], others[~is_lower] = keys % max(self.size, 1), v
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
        """As `lists[node]`, but a large network is spared making all the lists."""
        if self.size <= _MOST_LISTED:
            return self.lists[node]
        starts, others = self.csr
        found: list[int] = others[starts[node] : starts[node + 1]].tolist()
        return found

    def hops_from(self, *origins: int) -> IntArray:
        """Hops from the nearest origin to each node, or -1 where there is no path."""
        hops, (starts, others) = np.full(self.size, -1, dtype=np.int64), self.csr
        layer, further, known = list(origins), 0, hops.data
        hops[layer] = 0
        while layer:
            nodes, layer, further = layer, [], further + 1
            if len(nodes) > _WIDE_LAYER:
                reached = others[spans(starts[nodes], starts[1:][nodes])]
                layer = np.unique(reached[hops[reached] < 0]).tolist()
                hops[layer] = further
                continue
            for node in nodes:
                for other in self.partners(node):
                    if known[other] < 0:
                        known[other] = further
                        layer.append(other)
        return hops

    def inside(self, keep: BoolArray) -> BoolArray:
        """Which pairs have both ends among the kept nodes."""
        return keep[self.array[:, 0]] & keep[self.array[:, 1]]

    def among(self, keep: BoolArray) -> Pairs:
        """The pairs among the kept nodes, which are numbered anew in their order."""
        numbers = np.cumsum(keep, dtype=np.int64) - 1
        return Pairs(int(keep.sum()), numbers[self.array[self.inside(keep)]])


def component_labels(size: int, pairs: IntArray, forest: BoolArray | None = None) -> IntArray:
    """For each node, the lowest node number in its component.

    Each round hangs every tree under its lowest neighbouring tree and flattens the result. It is
    all array work, so a large network needs neither adjacency lists nor SciPy.
    The pairs of a spanning forest are marked in `forest`.
    """
    labels = np.arange(size, dtype=np.int64)
    u, v, rows = pairs[:, 0], pairs[:, 1], None if forest is None else np.arange(len(pairs))
    while len(u):
        low, high = np.minimum(u, v), np.maximum(u, v)
        np.minimum.at(labels, high, low)
        if forest is not None and rows is not None:
            used = labels[high] == low
            forest[one_row_each(size, high[used], rows[used])] = True
        while not np.array_equal(higher := labels[labels], labels):
            labels = higher
        u, v = labels[u], labels[v]
        apart = u != v
        u, v, rows = u[apart], v[apart], None if rows is None else rows[apart]
    return labels


def one_row_each(size: int, nodes: IntArray, rows: IntArray) -> IntArray:
    """For each different node, one of the rows that stand beside it."""
    chosen = np.full(size, -1, dtype=np.int64)
    chosen[nodes] = rows
    return chosen[chosen >= 0]


def spans(firsts: IntArray, lasts: IntArray) -> IntArray:
    """`range(first, last)` for each first and last, joined into one array."""
    sizes = lasts - firsts
    return np.repeat(lasts - np.cumsum(sizes), sizes) + np.arange(sizes.sum(), dtype=np.int64)
