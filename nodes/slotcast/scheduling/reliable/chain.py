"""One line of search: a timetable, and the ways in which it is changed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from slotcast.radios import portable
from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.bound import LONGEST
from slotcast.scheduling.reliable.slot import SlotSearch
from slotcast.scheduling.reliable.sweep import sweep
from slotcast.scheduling.reliable.trials import NEVER, Trials

_URGENCY_PER_HOP = 0.47
_MOST_URGENCY = 50.0


class Draft(NamedTuple):
    timetable: Array
    risks: Array
    """By slot and node, as the last sweep found them. They say which trials to split."""
    failure: float = 1.0
    """An estimate."""
    radio: int = 0
    """Under which it fails most."""

    @property
    def frames(self) -> int:
        return int(np.count_nonzero(self.timetable != SILENT))

    @property
    def cost(self) -> tuple[int, int]:
        return len(self.timetable), self.frames

    def without(self, row: int) -> "Draft":
        timetable, risks = (np.delete(each, row, axis=0) for each in self[:2])
        return Draft(timetable, risks, 1.0, self.radio)


class Chain:
    def __init__(
        self,
        radios: list[Arcs],
        trials: int,
        random: np.random.Generator,
        check: Callable[[], None],
    ) -> None:
        """`radios` are those under which the claim must hold. `check` raises to stop the work."""
        self._radios, self._trials, self.random, self._check = radios, trials, random, check
        self._search = SlotSearch(radios[0])

    def extended(self, draft: Draft, goal: float) -> Draft:
        """Add one slot after another, each for the most receptions, weighted by urgency."""
        arcs, rows = self._radios[draft.radio], list(draft.timetable)
        trials, urgency = self._played(draft, arcs), _urgency(arcs)[:, np.newaxis]
        no_dominators = np.zeros(trials.times.shape, np.uint32)
        if rows:  # The estimate may be too low, and something must be added.
            goal *= min(trials.failure / draft.failure, 1)
        while trials.drop_finished() > goal and len(rows) < LONGEST:
            self._check()
            rows.append(np.full(arcs.size, SILENT))
            stakes = (trials.times == NEVER) * urgency
            self._search.improve(
                arcs,
                rows[-1],
                len(rows),
                trials.times,
                no_dominators,
                stakes,
                self.random,
                price=1e-9,
                rounds=3,
            )
            trials.play(rows[-1])
        added = np.zeros((len(rows) - len(draft.risks), arcs.size), np.float32)
        return draft._replace(timetable=np.array(rows), risks=np.vstack([draft.risks, added]))

    def swept(self, draft: Draft, price: float, inertia: float) -> Draft:
        """Its `failure` is a rough one, and from before the sweep."""
        trials = self._played(draft, self._radios[draft.radio])
        timetable = draft.timetable.copy()
        risks = sweep(timetable, trials, self._search, price, inertia, self._check)
        return Draft(timetable, risks, trials.failure, draft.radio)

    def measured(self, draft: Draft, batches: int) -> Draft:
        failures = [
            sum(self._played(draft, arcs).failure for _ in range(batches)) / batches
            for arcs in self._radios
        ]
        return draft._replace(failure=max(failures), radio=int(np.argmax(failures)))

    def _played(self, draft: Draft, arcs: Arcs) -> Trials:
        trials = Trials(arcs, self._trials, self.random)
        for slot, sending in enumerate(draft.timetable):
            self._check()
            if slot:
                trials.split(draft.risks[slot - 1], 0.5)
            trials.play(sending)
        return trials


def _urgency(arcs: Arcs) -> Array:
    """It grows with the slots that those behind a node are expected to take."""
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
