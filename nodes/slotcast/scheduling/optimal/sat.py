"""States a `DecisionProblem` as a Boolean formula, for the SAT solver.

There are two kinds of variable, besides the helpers of `_at_most_one`:

    send(u, c, t)   node u sends on channel c in slot t; there is one for each candidate
    holds(v, t)     node v holds the message by the end of slot t; one for each slot of its window

A true holds(v, t) means that v really holds the message. A false one means only that the solution
does not rely on it.

holds(v, t) is a constant where the answer is known. It is true for the source, and false outside
v's window. It is also true in the last slot, which is how the formula demands that the required
nodes are covered. These clauses state the radio rule:

1. send(u, c, t) implies holds(u, t - 1).
2. For each u and t, at most one send(u, c, t) is true.
3. holds(v, t - 1) implies holds(v, t).
4. If holds(v, t) but not holds(v, t - 1), then of the candidates that v hears in slot t, exactly
   one is sent over a link, and none over an interference pair.

So a solution is a valid schedule. The other clauses only let the solver deduce more. A valid
schedule stays valid without a frame that covers no new node, and one that has no such frame meets
them all. So they never turn a yes into a no:

5. Each frame has a listener that is not yet a holder. If it has only one listener, that receives.
6. In the first slots, every holder sends, if the holders could not otherwise multiply fast enough.

As in the DIMACS format, a variable is a positive integer, its negation is minus that, and a clause
is a list of which at least one must be true. Candidate i has the variable i + 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, count

import numpy as np
from pysat.solvers import Solver

from slotcast.model.networks.pairs import BoolArray
from slotcast.scheduling.common.assignments import Assignment
from slotcast.scheduling.optimal.decision_problem import Candidates, DecisionProblem, Hearings

SOLVER = "glucose4"

Clause = list[int]
Cell = tuple[int, int]
"""`(node, slot)`."""


class Formula:
    """A solver loaded with one problem. It keeps what it learns from one `solve` to the next.

    With a `shortlist`, only those candidates may be sent, and then a no proves nothing.
    """

    def __init__(self, problem: DecisionProblem, shortlist: BoolArray | None = None) -> None:
        everything = problem.candidates
        self._candidates = everything if shortlist is None else everything.among(shortlist)
        self._solver = Solver(name=SOLVER, bootstrap_with=_Clauses(problem, self._candidates))

    def solve(self, conflicts: int) -> bool | None:
        """Return whether there is a schedule, or None if that takes more than so many conflicts."""
        self._solver.conf_budget(conflicts)
        # Expecting an interrupt makes the solver leave signals alone and let other threads run.
        answer: bool | None = self._solver.solve_limited(expect_interrupt=True)
        return answer

    def forbid_opening(self, channel: int) -> None:
        """Add the knowledge that the source must not use `channel` in slot 1."""
        candidates = self._candidates
        for number in np.flatnonzero((candidates.slots == 1) & (candidates.channels == channel)):
            self._solver.add_clause([-int(number) - 1])

    def sends(self) -> list[Assignment]:
        """Return the schedule that the solver found. `solve` must just have returned True."""
        values = np.array(self._solver.get_model()[: len(self._candidates.slots)])
        return self._candidates.sends(values > 0)


class _Clauses:
    """The clauses of a formula, which are made one by one as the solver reads them."""

    def __init__(self, problem: DecisionProblem, candidates: Candidates) -> None:
        self.problem = problem
        self.candidates = candidates
        self.slots: list[int] = candidates.slots.tolist()
        self.fresh = count(len(self.slots) + 1)
        """The numbers of the variables that are not yet in use."""
        self.true = next(self.fresh)
        """A variable that is always true, and so stands for the constants."""
        windows = zip(problem.earliest.tolist(), problem.latest.tolist(), strict=True)
        self.holding = {
            (node, slot): self.true if slot == problem.length else next(self.fresh)
            for node, (first, last) in enumerate(windows)
            if node != problem.network.source
            for slot in range(first, last + 1)
        }
        """The variable holds(node, slot), for each slot of each window."""

    def holds(self, node: int, slot: int) -> int:
        """Return the literal which says that the node holds the message by the end of the slot."""
        if node == self.problem.network.source:
            return self.true
        return self.holding.get((node, slot), -self.true)

    def __iter__(self) -> Iterator[Clause]:
        yield [self.true]
        if self.problem.out_of_reach:
            yield [-self.true]
        yield from self._sending()
        yield from self._receiving()
        yield from self._no_waste()

    def _sending(self) -> Iterator[Clause]:
        """Yield clauses 1, 2 and 6, which say who may send and who must."""
        options: defaultdict[Cell, Clause] = defaultdict(list)
        senders = self.candidates.senders.tolist()
        for send, (node, slot) in enumerate(zip(senders, self.slots, strict=True), start=1):
            options[node, slot].append(send)
            yield [-send, self.holds(node, slot - 1)]
        for sends in options.values():
            yield from self._at_most_one(sends, [])
        for slot in range(1, self._slots_without_silence() + 1):
            for node in np.flatnonzero(self.problem.earliest < slot).tolist():
                yield [-self.holds(node, slot - 1), *options.get((node, slot), [])]

    def _slots_without_silence(self) -> int:
        """Return for how many slots, from the first, every holder must send.

        If no frame has more than f listeners, T slots give at most (f + 1) ** T holders. A holder
        that is silent with r slots left after that one takes f * (f + 1) ** r off this. It must
        send if that would leave fewer holders than there are required nodes.
        """
        fanout = int(np.bincount(self.candidates.listeners.candidates).max(initial=0))
        length, needed = self.problem.length, int(self.problem.required.sum())
        if length > needed.bit_length() + 1:
            return 0  # Doubling alone would make up for a silent first slot.
        spare = (fanout + 1) ** length - needed
        return sum(fanout * (fanout + 1) ** left > spare for left in range(length))

    def _receiving(self) -> Iterator[Clause]:
        """Yield clauses 3 and 4, which say how a node becomes a holder."""
        frames = self._by_cell(self.candidates.listeners)
        noise = self._by_cell(self.candidates.jammed)
        for (node, slot), now in self.holding.items():
            before = self.holds(node, slot - 1)
            unless = [-now, before]  # These excuse a slot in which the node is not newly covered.
            heard = frames.get((node, slot), [])
            yield [-before, now]
            yield unless + heard
            yield from self._at_most_one(heard, unless)
            for send in noise.get((node, slot), []):
                yield [-send, *unless]

    def _no_waste(self) -> Iterator[Clause]:
        """Yield the clauses under 5, which rule out frames that cover no new node."""
        audiences = defaultdict(list)
        for number, node in _rows(self.candidates.listeners):
            audiences[number].append(node)
        for number, nodes in audiences.items():
            slot = self.slots[number]
            yield [-number - 1, *(-self.holds(node, slot - 1) for node in nodes)]
            if len(nodes) == 1:
                yield [-number - 1, self.holds(nodes[0], slot)]

    def _by_cell(self, hearings: Hearings) -> dict[Cell, Clause]:
        """Return, by node and slot, the variables of the candidates that it hears."""
        cells = defaultdict(list)
        for number, node in _rows(hearings):
            cells[node, self.slots[number]].append(number + 1)
        return cells

    def _at_most_one(self, literals: Clause, unless: Clause) -> Iterator[Clause]:
        """Yield clauses that let at most one of `literals` be true, unless one of `unless` is.

        A clause for each pair would take quadratic space. So three literals at a time are kept
        apart in pairs, and replaced by a new variable that each of them implies, until at most five
        are left.
        """
        queue, start = list(literals), 0
        while len(queue) - start > 5:
            three, any_of = queue[start : start + 3], next(self.fresh)
            yield from ([-one, any_of] for one in three)
            yield from ([-one, -other, *unless] for one, other in combinations(three, 2))
            queue.append(any_of)
            start += 3
        yield from ([-one, -other, *unless] for one, other in combinations(queue[start:], 2))


def _rows(hearings: Hearings) -> Iterator[tuple[int, int]]:
    """Return each row as `(candidate, node)`."""
    return zip(hearings.candidates.tolist(), hearings.nodes.tolist(), strict=True)
