"""Closes the gap between a schedule and its lower bound, by several methods in turn.

`close_gap` asks the decision problem for two lengths at once: the bound, where a yes ends the
search, and one less than the best length, where a no ends it. The opposite answers narrow the gap.
Local search runs beside the two.

Each method is a generator, which yields after each turn of work. `decide` joins the methods for one
length into one such generator, and `round_robin` gives each its turn. So a method that suits the
network is never held up for long by one that does not. A method keeps its state, such as a solver's
learnt clauses, for as long as its length is asked about.

A turn is measured in conflicts, steps or sizes, and never in seconds, so the order of the results
does not depend on the machine's speed. It can depend on the solvers' versions and on rounding. A
method is left out if the problem is too large for it, which keeps the memory bounded.

Only an `Impossible` raises the bound. It comes from an unsatisfiable formula that had all its
candidates, or from the relaxation once every case is refuted. Every schedule passes through
`pruned`, which checks it, before it is accepted.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, count, cycle, islice, repeat, takewhile
from typing import NamedTuple

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment, Best, Receptions, length_of, pruned
from slotcast.scheduling.fast.local_search import MAX_LENGTH, LocalSearch
from slotcast.scheduling.fast.scheduler import effort, ever_shorter
from slotcast.scheduling.optimal import belief_propagation
from slotcast.scheduling.optimal.decision_problem import DecisionProblem
from slotcast.scheduling.optimal.sat import Formula

MAX_FORMULA = 1_000_000
"""The largest `DecisionProblem.size` that the SAT solver gets."""
MAX_RELAXATION = 100_000
"""The largest size that is tried as a linear program."""
MAX_INTEGER_PROGRAM = 40_000
"""The largest size that is tried as an integer program."""
_CONFLICTS = 8_000
"""The SAT solver gets this many conflicts in a turn."""
_RELAXATION_WORK = 3_000_000
"""The work of linear programs in a turn. Each counts as about its size times its length squared."""


class Impossible(NamedTuple):
    """It is proven that no valid schedule has `length` slots or fewer."""

    length: int


Method = Iterator[list[Assignment] | Impossible | None]
"""A method yields after each turn: a valid schedule, a proof, or None for no answer yet."""


def improvements(network: Network) -> Iterator[Best]:
    """Yield the results of `fast`, then each shorter schedule and higher bound, until they meet."""
    for result in ever_shorter(network):
        best = Best(pruned(network, result.sends), result.bound)
        yield best
    yield from close_gap(network, best)


def close_gap(network: Network, best: Best) -> Iterator[Best]:
    """Yield each improvement on `best`: a shorter schedule, or a higher bound.

    While a gap is left, this ends by itself only if the network is too large for every method, the
    local search included. Otherwise it goes on until its process is killed.
    """
    local = _by_local_search(network, best.sends)
    searches: dict[int, Method] = {}
    while best.bound < best.length:
        searches = {
            length: searches.get(length) or decide(DecisionProblem.of(network, length))
            for length in (best.bound, best.length - 1)
        }
        turns = round_robin([*searches.values(), local])
        answer = next((outcome for outcome in turns if outcome is not None), None)
        if answer is None:  # Every method has ended.
            return
        if isinstance(answer, Impossible):
            best = Best(best.sends, answer.length + 1)
        else:
            best = Best(pruned(network, answer), best.bound)
            local = _by_local_search(network, best.sends)
        yield best


def decide(problem: DecisionProblem) -> Method:
    """Try to refute small parts of the problem, and then work on the whole of it."""
    parts = _parts(problem)
    for part in parts:
        refuted = Formula(part).solve(_CONFLICTS) is False
        yield Impossible(problem.length) if refuted else None
    if problem.size <= MAX_FORMULA:
        formula = Formula(problem)
        methods = [_by_sat(problem, formula)]
        telephone = belief_propagation.applies_to(problem)
        if telephone:
            methods.append(_by_belief_propagation(problem))
        if problem.size <= MAX_RELAXATION:
            # Belief propagation finds telephone schedules far sooner, so it gets a head start.
            relaxing = _by_relaxation(problem, formula, guess=not telephone)
            methods.append(chain(repeat(None, 6 if telephone else 0), relaxing))
        yield from round_robin(methods)
    elif parts:
        # Only a refutation of a part is of use. Its schedule need not cover the other nodes.
        outcomes = _by_sat(parts[-1], Formula(parts[-1]))
        yield from takewhile(lambda outcome: not isinstance(outcome, list), outcomes)


def round_robin(methods: Iterable[Method]) -> Method:
    """Yield the outcome of one turn of each method, round and round, until all have ended."""
    queue = deque(methods)
    while queue:
        method = queue.popleft()
        for outcome in islice(method, 1):  # A method that has ended gives none, and so drops out.
            queue.append(method)
            yield outcome


def _parts(problem: DecisionProblem) -> list[DecisionProblem]:
    """Return the problem for the last 1, 2 and 4 layers alone, where that is much smaller."""
    depth = problem.network.depth
    parts = (problem.for_nodes_beyond(depth - layers) for layers in (1, 2, 4) if layers < depth)
    return [part for part in parts if part.size <= min(problem.size // 3, MAX_FORMULA)]


def _by_sat(problem: DecisionProblem, formula: Formula) -> Method:
    """Run the solver, a turn at a time, until it has an answer."""
    while (answer := formula.solve(_CONFLICTS)) is None:
        yield None
    yield formula.sends() if answer else Impossible(problem.length)


def _by_belief_propagation(problem: DecisionProblem) -> Method:
    """Look for a schedule among shortlists of the candidates, in attempt after attempt.

    An attempt tries its shortest list first, since that is the easiest to solve. A no means only
    that the list was too short, so the next longer one is tried. If the solver runs out of
    conflicts, longer lists would be harder still, and the attempt ends. Three attempts make a turn,
    and each turn allows more conflicts than the last.
    """
    for attempt in count():
        for shortlist in reversed(list(belief_propagation.shortlists(problem, attempt))):
            formula = Formula(problem, shortlist)
            answer = formula.solve(_CONFLICTS * (1 + attempt // 3))
            if answer:
                yield formula.sends()
            if answer is None:
                break
        if attempt % 3 == 2:
            yield None


def _by_relaxation(problem: DecisionProblem, formula: Formula, *, guess: bool) -> Method:
    """Refute each channel that the source could use in slot 1. If all fall, so does the problem.

    An opening forbids the other channels and does not force its own, so each one includes the
    schedules in which the source is silent in slot 1.

    The first pass tries one linear program for each opening. With `guess`, one that survives is
    also solved in integers, which may give a schedule. The second pass splits the survivors into
    cases, and gives up at the first that it cannot refute. Each refuted opening is forbidden in
    `formula` too, which helps the SAT solver even if the proof is never finished.
    """
    from slotcast.scheduling.optimal.relaxation import LinearRelaxation  # SciPy is slow to load.

    work = (problem.size + 1000) * problem.length**2
    programs_left_in_turn = cycle(range(_RELAXATION_WORK // work, -1, -1))
    survivors = []
    for channel, case in _openings(problem):
        relaxation = LinearRelaxation(case)
        if relaxation.refuted():
            formula.forbid_opening(channel)
        else:
            survivors.append((channel, case))
            if guess and case.size <= MAX_INTEGER_PROGRAM:
                guesses = relaxation.guesses()
                yield from (sends for sends in guesses if Receptions(case.network, sends).valid)
                yield None
        if next(programs_left_in_turn) == 0:
            yield None
    for channel, case in survivors:
        for refuted in LinearRelaxation(case).refute_by_cases():
            if refuted is False:
                return
            if next(programs_left_in_turn) == 0:
                yield None
        formula.forbid_opening(channel)
    yield Impossible(problem.length)


def _openings(problem: DecisionProblem) -> Iterator[tuple[int, DecisionProblem]]:
    """Yield each channel that the source could use in slot 1, with the problem in that case.

    The largest audience comes first. A channel that leaves some node out of reach is left out.
    """
    network = problem.network
    channels, sizes = np.unique(network.channels[network.hops == 1], return_counts=True)
    for channel in channels[np.argsort(-sizes, kind="stable")].tolist():
        case = problem.opening_on(channel)
        if not case.out_of_reach:
            yield channel, case


def _by_local_search(network: Network, sends: list[Assignment]) -> Method:
    """Go on with the local search of `fast`, under another seed."""
    if length_of(sends) > MAX_LENGTH:
        return
    search = LocalSearch(network, sends, seed=1)
    steps = effort(network) // 2
    for turn in count(1):
        # `turn & -turn` runs 1, 2, 1, 4, 1, 2, 1, 8, ... So a long attempt comes now and then.
        patience = steps * (turn & -turn) // 2
        yield search.shorten(patience, until=search.steps + max(patience, steps))
