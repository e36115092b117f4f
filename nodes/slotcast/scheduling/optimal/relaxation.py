"""States a `DecisionProblem` as a linear program, and refutes it if there are too few senders.

The variables are those of `sat`, but may be any fraction from 0 to 1: first send(u, c, t) for each
candidate, and then holds(v, t) for each *cell*, which is a node and a slot of its window. Outside
its window a node's holds is 0, and the source's is always 1. There are two kinds of row:

    holds(v, t) <= holds(v, t - 1) + the sum of the sends that v hears over links in slot t
    the sum over c of send(u, c, t) <= holds(u, t - 1)

Together they are A x <= b. The *goal* is that holds(v, T) = 1 for each required node, where T is
the length. Collisions are left out, so a solution need not be a schedule. But every valid schedule
is a solution, so if there is no solution, there is no schedule.

HiGHS computes in floating point, so its word is no proof. It is asked to maximise the sum of the
goal's variables, and only its dual solution is used: a multiplier y >= 0 for each row. For any such
y, every solution has

    (y A) x <= y b

If the left side exceeds the right even at its least, over all x from 0 to 1 that meet the goal,
there is no solution. This is a Farkas certificate. The multipliers are rounded to integers and the
check is exact, so an error in HiGHS can lose a proof, but can never make a false one.

A program that has a solution in fractions may still fall when it is split into cases, each with the
same check. It can also be solved in integers, to guess at a schedule. That never counts as a proof,
and the caller checks each guess against the radio rule.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import coo_array, vstack

from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, spans
from slotcast.scheduling.common.assignments import Assignment
from slotcast.scheduling.optimal.decision_problem import DecisionProblem, Hearings

_SCALE = 1 << 20
"""Multipliers are capped at this, multiplied by it and rounded, so that no sum can overflow."""
_MOST_BRANCHES = 50
"""An integer program is given up after this many nodes of branch and bound."""

Term = tuple[IntArray, IntArray, int]
"""`(rows, columns, coefficient)`: entries of a matrix that all have the same coefficient."""


class LinearRelaxation:
    """The linear program of one problem."""

    def __init__(self, problem: DecisionProblem) -> None:
        self._candidates = candidates = problem.candidates
        self._count = count = len(candidates.slots)
        """The number of candidates, and so the column of the first cell."""
        source = problem.network.source
        widths = np.maximum(problem.latest - problem.earliest + 1, 0)
        widths[source] = 0
        cell_slots = spans(problem.earliest, problem.earliest + widths)
        self._cells = np.arange(len(cell_slots))
        self._cell_offsets = np.cumsum(widths) - widths - problem.earliest
        """For each node, what must be added to a slot to give the number of that cell."""
        self._later_cells = self._cells[cell_slots > np.repeat(problem.earliest, widths)]
        """The cells that are not the first of their window."""
        self._goal = np.concatenate([np.zeros(count, dtype=bool), cell_slots == problem.length])
        """Whether each variable must be 1."""
        self._width = len(self._goal)
        holding = self._cell_rows(holds=1, held=-1, sends=-1, hearings=[candidates.listeners])

        keys = candidates.slots * len(problem.network) + candidates.senders
        _, firsts, self._radio_rows = np.unique(keys, return_index=True, return_inverse=True)
        """For each candidate, its row of the second kind: one for each sender and slot."""
        senders = candidates.senders[firsts]
        relays = np.flatnonzero(senders != source)
        cells_before = self._cell_offsets[senders] + candidates.slots[firsts] - 1
        terms = [
            (self._radio_rows, np.arange(count), 1),
            (relays, count + cells_before[relays], -1),
        ]
        self._matrix = vstack([holding, self._rows(len(firsts), terms)])
        """A, with the rows of the first kind on top."""
        self.limits = np.concatenate([np.zeros_like(self._cells), senders == source])
        """b, which is 1 in the source's rows and 0 in all others."""

    def refuted(self) -> bool:
        """Return whether a weighted sum of the rows proves that the goal cannot be met."""
        refuted, _ = self._relax(np.ones(self._width, dtype=bool))
        return refuted

    def refute_by_cases(self) -> Iterator[bool | None]:
        """Yield None after each case, and at last whether every case was refuted.

        A case is the set of variables that may be above 0. One that is not refuted splits on a
        candidate: either that is not sent, or its sender uses no other channel in that slot. Every
        schedule of the case is in one of the two. If no sender is divided between channels, there
        is nothing to split on, and the attempt fails.
        """
        cases = [np.ones(self._width, dtype=bool)]
        while cases:
            allowed = cases.pop()
            refuted, values = self._relax(allowed)
            if not refuted:
                number = self._candidate_to_split_on(values)
                if number is None:
                    yield False
                    return
                without, only = allowed.copy(), allowed.copy()
                only[: self._count] &= self._radio_rows != self._radio_rows[number]
                without[number], only[number] = False, True
                cases += [without, only]
            yield None
        yield True

    def _candidate_to_split_on(self, values: FloatArray) -> int | None:
        """Return the largest share of any divided sender, in the first slot that has such a one."""
        used = np.flatnonzero(values > 1e-6)
        rows = self._radio_rows[used]
        divided = used[np.bincount(rows)[rows] > 1]
        if not len(divided):
            return None
        earliest = divided[self._candidates.slots[divided] == self._candidates.slots[divided[0]]]
        return int(earliest[values[earliest].argmax()])

    def _relax(self, allowed: BoolArray) -> tuple[bool, FloatArray]:
        """Solve one case. Return whether it is refuted, and how much of each candidate is sent."""
        bounds = np.column_stack([np.zeros(self._width), allowed])
        result = linprog(  # type: ignore[call-overload]  # The stubs leave out sparse matrices.
            -1.0 * self._goal, self._matrix, self.limits, bounds=bounds, method="highs-ipm"
        )
        if result.status != 0:
            return False, np.zeros(self._count)
        multipliers = np.clip(-result.ineqlin.marginals, 0, _SCALE) * _SCALE
        refuted = self.is_refutation(np.rint(multipliers).astype(np.int64), allowed)
        return refuted, result.x[: self._count]

    def is_refutation(self, multipliers: IntArray, allowed: BoolArray | bool = True) -> bool:
        """Return whether these multipliers are a Farkas certificate, in exact arithmetic.

        Variables that are not `allowed` are 0.
        """
        if (multipliers < 0).any():
            return False
        weights = self._matrix.T @ multipliers
        # The left side is least if each free variable is 1 just where its weight is negative.
        is_one = self._goal | (allowed & (weights < 0))
        # Python's integers cannot overflow.
        return bool(sum(weights[is_one].tolist()) > sum((multipliers * self.limits).tolist()))

    def guesses(self) -> Iterator[list[Assignment]]:
        """Yield up to two schedules that may well be valid, by solving the program in integers.

        It is first solved without collisions. If that has no solution, there is no guess. The first
        guess adds collisions, and may use only that solution's candidates and those of the last
        slot. The second may use any candidate, but allows less overhearing.
        """
        anything = np.ones(self._count, dtype=bool)
        sketch = self._solve_in_integers(anything, overhearing=None)
        if sketch is None:
            return
        last = self._candidates.slots == self._candidates.slots.max()
        for allowed, overhearing in (sketch | last, 8), (anything, 1):
            chosen = self._solve_in_integers(allowed, overhearing)
            if chosen is not None:
                yield self._candidates.sends(chosen)

    def _solve_in_integers(self, allowed: BoolArray, overhearing: int | None) -> BoolArray | None:
        """Return which of the `allowed` candidates to send, or None if no solution was found.

        Unless `overhearing` is None, each cell gets one more row, which rules out collisions:

            the sum of all sends that v hears in t <= holds(v, t) + overhearing * holds(v, t - 1)

        So a node hears nothing, then its one frame, and then a limited number in each slot. That is
        stricter than the radio rule, which is one reason why a failure here proves nothing.
        """
        constraints = [LinearConstraint(self._matrix, ub=self.limits)]
        if overhearing is not None:
            hearings = [self._candidates.listeners, self._candidates.jammed]
            collisions = self._cell_rows(holds=-1, held=-overhearing, sends=1, hearings=hearings)
            constraints.append(LinearConstraint(collisions, ub=0))
        result = milp(
            np.zeros(self._width),
            integrality=np.ones(self._width, dtype=np.int64),
            bounds=Bounds(self._goal, np.concatenate([allowed, np.ones_like(self._cells)])),
            constraints=constraints,
            options={"node_limit": _MOST_BRANCHES},
        )
        return None if result.x is None else result.x[: self._count] > 0.5

    def _cell_rows(self, holds: int, held: int, sends: int, hearings: list[Hearings]) -> coo_array:
        """Return a row for each cell (v, t), with the given coefficients.

        `holds` is that of holds(v, t), `held` that of holds(v, t - 1), and `sends` that of each
        candidate that v hears in slot t.
        """
        cells, later = self._cells, self._later_cells
        terms = [(cells, self._count + cells, holds), (later, self._count + later - 1, held)]
        for numbers, nodes in hearings:
            heard_in = self._cell_offsets[nodes] + self._candidates.slots[numbers]
            terms.append((heard_in, numbers, sends))
        return self._rows(len(cells), terms)

    def _rows(self, height: int, terms: list[Term]) -> coo_array:
        """Return a sparse matrix with these entries, and a column for each variable."""
        rows, columns, coefficients = zip(*terms, strict=True)
        values = np.repeat(np.array(coefficients, dtype=np.int64), [len(each) for each in rows])
        places = np.concatenate(rows), np.concatenate(columns)
        return coo_array((values, places), shape=(height, self._width))
