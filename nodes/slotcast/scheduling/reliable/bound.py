"""Lower bounds on the length of any schedule with a given chance, on any radio.

No frame does better than alone, and a listener tries one frame a slot. So whatever has happened,
its chance in a slot is at most that of its best sender that holds the message, and its draw is its
own. `docs/reliable-scheduler.md` gives the arguments that rest on this.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.reliable.arcs import Arcs, without_collisions
from slotcast.scheduling.reliable.trials import WeightedTrials

LONGEST = 20_000
"""No longer schedule is planned, and no higher bound is sought."""
_ROUNDING = 1e-9
_MOST_TARGETS = 8
_WEAK = 0.75
"""Arcs with a higher chance delay a broadcast too little to be worth a cut."""
_TRIAL_CELLS = 1 << 21


class Bounds:
    def __init__(self, arcs: Arcs) -> None:
        live = arcs.alone > 0
        self._size, self._source = arcs.size, arcs.source
        self._senders, self._listeners = arcs.sender[live], arcs.listener[live]
        self._chances = arcs.alone[live]
        self.hops = self._hops(self._chances > 0, self._source)
        """Each node's hops from the source over the arcs that can deliver, or infinity."""
        self.best = self._best(self._chances > 0)
        """Each node's chance from its best sender."""
        self.best[self._source] = 1

    def bound(self, network: Network, reliability: float) -> int:
        """Return the best of the bounds. Every node must be within reach of the source."""
        allowed = (1 - reliability) * (1 + _ROUNDING)
        links = Pairs.of(self._size, np.column_stack([self._senders, self._listeners]))
        lossless = lower_bound(replace(network, links=links, interference=Pairs.of(self._size)))
        targets = np.argsort(-self.hops, kind="stable")[:_MOST_TARGETS].tolist()
        weak = [self._cut_bound(level, allowed) for level in islice(self._levels(), _MOST_TARGETS)]
        far = [self._path_bound(target, allowed) for target in targets]
        return max(lossless, self._node_bound(allowed), *weak, *far)

    def misses(self, length: int) -> FloatArray:
        """The least chance of each node's being missed."""
        return np.asarray((1 - self.best) ** np.maximum(length + 1 - self.hops, 0))

    def weakness(self) -> FloatArray:
        """Above 0 for the nodes behind the weakest arcs that are needed, or else the farthest."""
        level = next(self._levels(), None)
        weak = self.hops == self.hops.max() if level is None else ~self._reached(level)
        return weak.astype(np.float64)

    def _node_bound(self, allowed: float) -> int:
        """Every node needs a good draw of its own, no earlier than its hops allow."""

        def is_enough(length: int) -> bool:
            with np.errstate(divide="ignore"):
                return bool(-np.expm1(np.log1p(-self.misses(length)).sum()) <= allowed)

        return bisect_left(range(LONGEST + 1), True, lo=int(self.hops.max()), key=is_enough)

    def _path_bound(self, target: int, allowed: float) -> int:
        """The holders get at most one hop nearer to the target in a slot."""
        left = self._hops(self._chances > 0, target, backward=True)
        onward = (left[self._senders] > left[self._listeners]) & (
            left[self._senders] <= left[self._source]
        )
        misses = np.ones(int(left[self._source]))
        nodes = np.flatnonzero(left < len(misses))
        np.multiply.at(misses, left[nodes].astype(int), 1 - self._best(onward)[nodes])
        return _slots_to_pass(misses, allowed)

    def _levels(self) -> Iterator[float]:
        """Rising chances, at each of which the better arcs alone leave more nodes out."""
        levels, missed = np.unique(self._chances[self._chances < _WEAK]).tolist(), 0

        def left_out(level: float) -> int:
            return self._size - int(self._reached(level).sum())

        while (place := bisect_left(levels, missed + 1, key=left_out)) < len(levels):
            yield levels[place]
            missed = left_out(levels[place])

    def _reached(self, level: float) -> BoolArray:
        return np.isfinite(self._hops(self._chances > level, self._source))

    def _cut_bound(self, level: float, allowed: float) -> int:
        """Someone behind the weak arcs must be the first there to get the message."""
        near = self._reached(level)
        best = self._best(near[self._senders] & ~near[self._listeners])
        entries = np.flatnonzero(best)
        inside = ~near[self._senders] & ~near[self._listeners]
        after = self._hops(inside, entries)[~near].max()
        wait = _slots_to_pass(np.prod(1 - best[entries], keepdims=True), allowed)
        return int(self.hops[entries].min() - 1 + wait + after)

    def _best(self, among: BoolArray) -> FloatArray:
        best = np.zeros(self._size)
        np.maximum.at(best, self._listeners[among], self._chances[among])
        return best

    def _hops(
        self, among: BoolArray, start: int | IntArray, *, backward: bool = False
    ) -> FloatArray:
        ends = self._senders[among].astype(np.int32), self._listeners[among].astype(np.int32)
        graph = csr_array((np.ones(len(ends[0])), ends), shape=(self._size, self._size))
        return np.asarray(
            dijkstra(graph.T if backward else graph, indices=np.atleast_1d(start), min_only=True)
        )


def _slots_to_pass(misses: FloatArray, allowed: float) -> int:
    """Stages are passed in turn, one a slot at most, and each try at one `misses` so often."""
    waiting = np.zeros(len(misses))
    waiting[:1] = 1
    for slots in range(LONGEST + 1):
        if waiting.sum() <= allowed:
            return slots
        passed, waiting = waiting * (1 - misses), waiting * misses
        waiting[1:] += passed[:-1]
    return LONGEST + 1


def sampled_floor(arcs: Arcs, allowed: float, seed: int, check: Callable[[], None]) -> int:
    """The first slot by which enough trials finish if nothing collides and all holders send."""
    count = min(max(_TRIAL_CELLS // arcs.size, 1024), 16_384)
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    trials = WeightedTrials(without_collisions(arcs), count, random)
    everyone = np.zeros(arcs.size, int)  # Every node sends frame 0.
    while trials.slot < LONGEST and trials.drop_finished() > allowed:
        check()
        trials.play(everyone)
    return trials.slot
