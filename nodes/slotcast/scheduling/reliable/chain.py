"""One line of search: a timetable, and the ways in which it is changed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from slotcast.model.networks.generation import generate_network
from slotcast.radios import portable
from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array, arcs_of
from slotcast.scheduling.reliable.backward_pass import backward_pass, single_failures
from slotcast.scheduling.reliable.bound import LONGEST
from slotcast.scheduling.reliable.slot import Outlook, SlotSearch
from slotcast.scheduling.reliable.trials import NEVER, WeightedTrials
from slotcast.support.progress import Progress

_URGENCY_PER_HOP = 0.47
_MOST_URGENCY = 50.0
_SLOTS_TRIED = 1
_EVENNESS = 0.4
_CAUTIONS = 0.0, 0.04, 0.1, 0.25
"""Each pass draws one. Bold ones explore, and cautious ones are not misled by the sample."""
_PRICE_FACTORS = 1, 4, 12
_TOLERANCE = 0.2
MOST_CELLS = 1 << 27
"""Nodes times slots times trials in one pass, about, which limits its memory."""
_MEASURED = 4096
_FEW_FAILURES = 5
_CELLS_AT_ONCE = 1 << 19


class Candidate(NamedTuple):
    """A timetable that the search has made, and what it believes of its chance."""

    timetable: Array
    risks: Array
    """By slot and node, as the last pass found them. They say which trials to split."""
    failure: float = 1.0
    """An estimate of the chance that it misses some node."""
    radio: int = 0
    """The place, among the chain's radios, of the one under which it fails most."""
    checked: bool = False
    """Whether the estimate is from trials that played no part in choosing it."""

    @classmethod
    def empty(cls, size: int) -> "Candidate":
        return cls(np.empty((0, size), np.int64), np.empty((0, size), np.float32))

    @property
    def frames(self) -> int:
        return int(np.count_nonzero(self.timetable != SILENT))

    @property
    def cost(self) -> tuple[int, int]:
        return len(self.compact().timetable), self.frames

    def doubled(self) -> "Candidate":
        timetable, risks = (np.vstack([rows, rows])[:LONGEST] for rows in self[:2])
        return Candidate(timetable, risks, self.failure, self.radio)

    def joined(self, other: "Candidate") -> "Candidate":
        """Return it with the other's frames too, wherever a node is silent."""
        timetable = np.where(self.timetable == SILENT, other.timetable, self.timetable)
        return Candidate(timetable, other.risks, 1.0, self.radio)

    def compact(self) -> "Candidate":
        """Return it without its empty slots."""
        used = (self.timetable != SILENT).any(axis=1)
        if used.all():
            return self
        return self._replace(timetable=self.timetable[used], risks=self.risks[used])

    def without(self, first: int, count: int) -> "Candidate":
        timetable, risks = (np.delete(rows, slice(first, first + count), 0) for rows in self[:2])
        return Candidate(timetable, risks, 1.0, self.radio)


class Chain:
    def __init__(
        self,
        radios: list[Arcs],
        trials: int,
        random: np.random.Generator,
        check: Callable[[], None],
    ) -> None:
        """`radios` are those under which the claim must hold. `check` raises to stop the work."""
        self._radios, self.random, self._check = radios, random, check
        self.trials = trials
        """How many trials each pass plays, which is a power of two."""
        self._search = SlotSearch(radios[0])
        self.latest: WeightedTrials | None = None
        """The trials of the latest greedy timetable, which say how far the planning got."""

    def extended(self, candidate: Candidate, goal: float, most: int = LONGEST) -> Candidate:
        """Add slots up to `most`, each for the most receptions, weighted by urgency."""
        arcs, rows = self._radios[candidate.radio], list(candidate.timetable)
        trials, urgency = self._played(candidate, arcs), _urgency(arcs)[:, np.newaxis]
        no_dominators = np.zeros(trials.times.shape, np.uint32)
        self.latest = trials
        if rows and candidate.failure:  # The estimate may be too low, and something must be added.
            goal *= min(max(trials.failure / candidate.failure, 0.01), 1)
        while (trials.drop_finished() > goal or not goal) and len(rows) < most:
            self._check()
            rows.append(np.full(arcs.size, SILENT))
            stakes = (trials.times == NEVER) * urgency
            outlook = Outlook(len(rows), trials.times, no_dominators, stakes)
            self._search.improve(
                arcs, rows[-1], outlook, self.random, price=1e-9, effort=1.0, rounds=3
            )
            trials.play(rows[-1])
        added = np.ones((len(rows) - len(candidate.risks), arcs.size), np.float32)
        return candidate._replace(
            timetable=np.array(rows), risks=np.vstack([candidate.risks, added])
        )

    def fitted(self, candidate: Candidate, length: int) -> Candidate:
        """With slots added, or taken off at the end or wherever else that proves better."""
        count = len(candidate.timetable) - length
        if count <= 0:
            return self.measured(self.extended(candidate, 0.0, length) if count else candidate)
        while count:
            last, some = len(candidate.timetable), -(-count // 4)
            firsts = self.random.integers(last - some + 1, size=_SLOTS_TRIED).tolist()
            cuts = [candidate.without(first, some) for first in sorted({last - some, *firsts})]
            cuts = [self.measured(cut, 2 * self.trials) for cut in cuts]
            candidate, count = min(cuts[::-1], key=lambda cut: cut.failure), count - some
        return candidate

    def improved(self, candidate: Candidate, price: float, limit: float, passes: int) -> Candidate:
        """Keep each pass unless it does clear harm, or takes the failures over `limit`."""
        sparing = limit >= 1 and len(self._radios[0].curve)
        for _ in range(passes):
            # Faint frames add up to more harm than a pass sees, so there it pays to send fewer.
            factor = _PRICE_FACTORS[self.random.integers(len(_PRICE_FACTORS))] if sparing else 1
            new = self.measured(self.after_a_pass(candidate, price * factor))
            loss = new.failure - candidate.failure + price * (new.frames - candidate.frames)
            if loss <= _TOLERANCE * candidate.failure and new.failure <= max(
                limit, candidate.failure
            ):
                candidate = new
            else:  # It must not stay ahead on one lucky estimate.
                candidate = candidate._replace(
                    failure=(candidate.failure + self.measured(candidate).failure) / 2,
                    checked=False,
                )
        return candidate

    def after_a_pass(self, candidate: Candidate, price: float) -> Candidate:
        trials, timetable = (
            self._played(candidate, self._radios[candidate.radio]),
            candidate.timetable.copy(),
        )
        caution = _CAUTIONS[self.random.integers(len(_CAUTIONS))]
        risks = backward_pass(timetable, trials, self._search, price, caution, self._check)
        return Candidate(timetable, risks, 1.0, candidate.radio)

    def measured(self, candidate: Candidate, trials: int = 0) -> Candidate:
        trials = trials or max(_MEASURED, 4 * self.trials)
        failures = [self._failure(candidate, arcs, trials) for arcs in self._radios]
        return Candidate(
            candidate.timetable, candidate.risks, max(failures), int(np.argmax(failures))
        )

    def _failure(self, candidate: Candidate, arcs: Arcs, trials: int) -> float:
        batches = -(-trials // min(max(_CELLS_AT_ONCE // arcs.size, self.trials), 2**14))
        played = (self._played(candidate, arcs, trials // batches) for _ in range(batches))
        failure = sum(each.failure for each in played) / batches
        if (
            failure * trials >= _FEW_FAILURES
            or candidate.timetable.size * self.trials > 2 * MOST_CELLS
        ):
            return failure
        return max(
            failure,
            single_failures(candidate.timetable, self._played(candidate, arcs), self._check),
        )

    def _played(self, candidate: Candidate, arcs: Arcs, count: int = 0) -> WeightedTrials:
        trials = WeightedTrials(arcs, count or self.trials, self.random)
        for slot, sending in enumerate(candidate.timetable):
            self._check()
            if slot:
                trials.split(candidate.risks[slot - 1], _EVENNESS)
            trials.play(sending)
        return trials


def compile_search(progress: Progress) -> None:
    """Load the machine code, or make it, by planning for two nodes."""
    progress.update("Loading the search, which is compiled on first use")
    pair = generate_network(nodes=2, channels=1)
    chain = Chain([arcs_of(pair, 0.5)], 64, np.random.default_rng(0), lambda: None)
    chain.after_a_pass(chain.extended(Candidate.empty(2), 0.1), 0.0)


def _urgency(arcs: Arcs) -> Array:
    """Return each node's weight, which grows with the slots that those behind it will take."""
    live = arcs.alone > 0
    ends = arcs.sender[live].astype(np.int32), arcs.listener[live].astype(np.int32)
    graph = csr_array((1 / np.maximum(arcs.alone[live], 1e-9), ends), shape=(arcs.size,) * 2)
    slots, parents, _ = dijkstra(
        graph, indices=[arcs.source], return_predecessors=True, min_only=True
    )
    farthest = slots.copy()
    for node in np.argsort(-slots, kind="stable")[:-1].tolist():
        farthest[parents[node]] = max(farthest[parents[node]], farthest[node])
    exponents = (farthest - slots) * _URGENCY_PER_HOP
    exponents *= _MOST_URGENCY / max(exponents.max(), _MOST_URGENCY)
    return portable.exp(exponents).astype(np.float32)
