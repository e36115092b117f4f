"""Who hears a node on each channel, and how much of the broadcast lies behind each node."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import frexp

import numpy as np

from slotcast.model.networks.pairs import IntArray, Pairs, spans


def arcs_of(pairs: Pairs) -> tuple[IntArray, IntArray]:
    """Both directions of every pair, as `(tails, heads)`, sorted by tail and then head."""
    starts, heads = pairs.csr
    return np.repeat(np.arange(pairs.size, dtype=np.int64), np.diff(starts)), heads


def split(values: IntArray, sizes: IntArray) -> list[list[int]]:
    """Cut `values` into consecutive lists of the given sizes."""
    flat = values.tolist()
    return [flat[first:last] for first, last in pairwise([0, *np.cumsum(sizes).tolist()])]


class Audiences:
    """Each node's partners, grouped by their reception channel."""

    def __init__(self, pairs: Pairs, channels: IntArray) -> None:
        self._size = pairs.size
        self._nodes = np.argsort(channels, kind="stable")
        self._channels = channels[self._nodes]
        places = np.empty_like(self._nodes)
        places[self._nodes] = np.arange(self._size)
        tails, heads = arcs_of(pairs)
        self._keys = np.sort(tails * self._size + places[heads])

    def of(self, senders: Sequence[int], channels: Sequence[int]) -> list[list[int]]:
        """For each sender, its partners that listen on the matching channel."""
        rows = np.array(senders, dtype=np.int64) * self._size
        wanted = np.array(channels, dtype=np.int64)
        firsts = np.searchsorted(self._keys, rows + np.searchsorted(self._channels, wanted, "left"))
        lasts = np.searchsorted(self._keys, rows + np.searchsorted(self._channels, wanted, "right"))
        return split(self._nodes[self._keys[spans(firsts, lasts)] % self._size], lasts - firsts)


def audience_sizes(pairs: Pairs, channels: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """`(senders, channels, sizes)` of every audience that is not empty, sorted by sender."""
    used, ranks = np.unique(channels, return_inverse=True)
    tails, heads = arcs_of(pairs)
    arcs = tails * len(used) + ranks[heads]
    if pairs.size * len(used) <= 2 * len(arcs):  # Counting is quicker than sorting, if it fits.
        keys = np.flatnonzero(sizes := np.bincount(arcs))
        sizes = sizes[keys]
    else:
        keys, sizes = np.unique(arcs, return_counts=True)
    return keys // len(used), used[keys % len(used)], sizes


BASE = 4
"""One more slot of urgency multiplies a listener's weight by this. A power of two is exact."""
_SHARES = [float(BASE) ** -behind for behind in range(24)]


def urgencies(links: list[list[int]], channels: list[int], hops: list[int]) -> list[int]:
    """For each node, an estimate of the slots that must follow its reception. Exact on a tree.

    That is its height in the graph of shortest paths, or more if it is the only parent of nodes
    on several channels, which it has to serve in turn.
    """
    urgency = [0] * len(links)
    duties: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for node in sorted(range(len(links)), key=hops.__getitem__, reverse=True):
        if node in duties:
            urgency[node] = max(urgency[node], one_after_another(duties.pop(node).values()))
        above, needed = hops[node] - 1, urgency[node] + 1
        parents = [other for other in links[node] if hops[other] == above]
        for parent in parents:
            if urgency[parent] < needed:
                urgency[parent] = needed
        if len(parents) == 1:
            duty = duties[parents[0]]
            duty[channels[node]] = max(needed, duty.get(channels[node], 0))
    return urgency


def one_after_another(durations: Iterable[int]) -> int:
    """The soonest that jobs can all end if only one may start in each slot: longest first."""
    return max((wait + job for wait, job in enumerate(sorted(durations, reverse=True))), default=0)


def worth(listeners: list[int], urgency: list[int]) -> float:
    """A number that rises with the listeners' total weight, and cannot overflow.

    It is a piecewise-linear logarithm, so that every platform computes the same bits.
    """
    if len(listeners) == 1:
        return 2.0 * urgency[listeners[0]] + 2.0
    levels = [urgency[node] for node in listeners]
    top, total = max(levels), 0.0
    for level in levels:
        if top - level < len(_SHARES):
            total += _SHARES[top - level]
    mantissa, exponent = frexp(total)
    return 2.0 * top + exponent + 2.0 * mantissa
