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

    @cached_property
    def csr(self) -> tuple[IntArray, IntArray]:
        """`(starts, others)`: node u is paired with `others[starts[u]:starts[u + 1]]`, in order."""
        u, v = self.array.T
        keys = np.sort(np.concatenate([u * self.size + v, v * self.size + u]))
        starts = np.searchsorted(keys, np.arange(self.size + 1) * self.size)
        return starts.astype(np.int64), keys % max(self.size, 1)

    @cached_property
    def lists(self) -> list[list[int]]:
        """Each node's partners, in order. The lists are shared: do not change them."""
        starts, others = self.csr
        # Indexing an object array makes every list point at one int object per node.
        flat = np.arange(self.size).astype(object)[others].tolist()
        with collector_paused():
            return [flat[first:last] for first, last in pairwise(starts.tolist())]

    def hops_from(self, *origins: int) -> IntArray:
        """Hops from the nearest origin to each node, or -1 where there is no path."""
        hops = [-1] * self.size
        for origin in origins:
            hops[origin] = 0
        lists = self.lists
        queue = list(origins)
        for node in queue:
            further = hops[node] + 1
            for other in lists[node]:
                if hops[other] < 0:
                    hops[other] = further
                    queue.append(other)
        return np.array(hops, dtype=np.int64)

    def inside(self, keep: BoolArray) -> BoolArray:
        """Which pairs have both ends among the kept nodes."""
        return keep[self.array[:, 0]] & keep[self.array[:, 1]]

    def among(self, keep: BoolArray) -> Pairs:
        """The pairs among the kept nodes, which are numbered anew in their order."""
        numbers = np.cumsum(keep, dtype=np.int64) - 1
        return Pairs(int(keep.sum()), numbers[self.array[self.inside(keep)]])


def component_labels(size: int, pairs: IntArray) -> IntArray:
    """For each node, the lowest node number in its component.

    Each round hangs every tree under its lowest neighbouring tree and flattens the result. It is
    all array work, so a large network needs neither adjacency lists nor SciPy.
    """
    labels = np.arange(size, dtype=np.int64)
    u, v = pairs[:, 0], pairs[:, 1]
    while len(u):
        np.minimum.at(labels, np.maximum(u, v), np.minimum(u, v))
        while not np.array_equal(higher := labels[labels], labels):
            labels = higher
        u, v = labels[u], labels[v]
        apart = u != v
        u, v = u[apart], v[apart]
    return labels


def spans(firsts: IntArray, lasts: IntArray) -> IntArray:
    """`range(first, last)` for each first and last, joined into one array."""
    sizes = lasts - firsts
    return np.repeat(lasts - np.cumsum(sizes), sizes) + np.arange(sizes.sum(), dtype=np.int64)
