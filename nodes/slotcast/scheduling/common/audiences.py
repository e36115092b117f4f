"""Finds audiences, in array operations over the whole network.

A sender's *audience* on a channel is those of its partners that listen on that channel. The
partners may be over links, over interference pairs, or both: whichever `Pairs` the caller gives.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from slotcast.model.networks.pairs import IntArray, Pairs, spans


class Audiences:
    """Each node's partners, grouped by their reception channel.

    With the nodes sorted by channel, each arc gets the key `tail * size + its head's place`. An
    audience is then one stretch of the sorted keys, which binary search finds.
    """

    def __init__(self, pairs: Pairs, channels: IntArray) -> None:
        self._size = pairs.size
        self._nodes = np.argsort(channels, kind="stable")
        self._channels = channels[self._nodes]
        places = np.empty_like(self._nodes)
        places[self._nodes] = np.arange(self._size)
        tails, heads = arcs_of(pairs)
        self._keys = np.sort(tails * self._size + places[heads])

    def of(self, senders: Sequence[int], channels: Sequence[int]) -> list[list[int]]:
        """Return, for each sender, its partners that listen on the matching channel."""
        rows = np.array(senders, dtype=np.int64) * self._size
        wanted = np.array(channels, dtype=np.int64)
        firsts = np.searchsorted(self._keys, rows + np.searchsorted(self._channels, wanted, "left"))
        lasts = np.searchsorted(self._keys, rows + np.searchsorted(self._channels, wanted, "right"))
        return split(self._nodes[self._keys[spans(firsts, lasts)] % self._size], lasts - firsts)


def audience_sizes(pairs: Pairs, channels: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """Return `(senders, channels, sizes)` of every audience that is not empty, sorted by sender."""
    used, ranks = np.unique(channels, return_inverse=True)
    tails, heads = arcs_of(pairs)
    arcs = tails * len(used) + ranks[heads]
    if pairs.size * len(used) <= 2 * len(arcs):  # Counting is quicker than sorting, if it fits.
        counts = np.bincount(arcs)
        keys = np.flatnonzero(counts)
        sizes = counts[keys]
    else:
        keys, sizes = np.unique(arcs, return_counts=True)
    return keys // len(used), used[keys % len(used)], sizes


def arcs_of(pairs: Pairs) -> tuple[IntArray, IntArray]:
    """Return both directions of every pair, as `(tails, heads)`, sorted by tail and then head."""
    starts, heads = pairs.csr
    return np.repeat(np.arange(pairs.size, dtype=np.int64), np.diff(starts)), heads


def split(values: IntArray, sizes: IntArray) -> list[list[int]]:
    """Cut `values` into consecutive lists of the given sizes."""
    flat = values.tolist()
    return [flat[first:last] for first, last in pairwise([0, *np.cumsum(sizes).tolist()])]
