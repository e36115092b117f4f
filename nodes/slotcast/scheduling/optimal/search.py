"""Closes the gap between a schedule and its lower bound, by several exact methods in turn."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, count, cycle, repeat, takewhile
from typing import NamedTuple

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment, Best, Receptions, length_of, pruned
from slotcast.scheduling.fast.local_search import MAX_LENGTH, LocalSearch
from slotcast.scheduling.fast.scheduler import drafts, effort
from slotcast.scheduling.optimal import belief_propagation
from slotcast.scheduling.optimal.decision_problem import DecisionProblem
from slotcast.scheduling.optimal.sat import Formula

MAX_FORMULA = 1_000_000
"""The largest `DecisionProblem.size` that the SAT solver gets."""
MAX_RELAXATION = 100_000
"""The largest that is tried as a linear program."""
MAX_INTEGER_PROGRAM = 40_000
"""The largest that is tried in whole numbers."""
_CONFLICTS = 8_000
"""The SAT solver's share of one turn."""
_RELAXATION_WORK = 3_000_000
"""The linear programs' share, each counted as its size times the square of its length."""


class Impossible(NamedTuple):
    """It is proven that no valid schedule has `length` slots or fewer."""

    length: int


Method = Iterator[list[Assignment] | Impossible | None]
"""Yields after each piece of work: a valid schedule, a proof, or None for no answer yet."""


def decide(problem: DecisionProblem) -> Method:
    """Try to refute small parts of the problem, and then work on the whole of it."""
    parts = _parts(problem)
    for part in parts:
        refuted = Formula(part).solve(_CONFLICTS) is False
        yield Impossible(problem.length) if refuted else None
    if problem.size <= MAX_FORMULA:
        formula = Formula(problem)
        methods = [_by_sat(problem, formula)]
        if telephone := belief_propagation.applies_to(problem):
            methods.append(_by_belief_propagation(problem))
        if problem.size <= MAX_RELAXATION:
            # Belief propagation finds telephone schedules far sooner, so it gets a head start.
            counting = _by_counting(problem, formula, guess=not telephone)
            methods.append(chain(repeat(None, 6 if telephone else 0), counting))
        yield from in_turn(methods)
    elif parts:
        # A schedule for a part is none for the whole.
        outcomes = _by_sat(parts[-1], Formula(parts[-1]))
        yield from takewhile(lambda outcome: not isinstance(outcome, list), outcomes)


def in_turn(methods: Iterable[Method]) -> Method:
    """One piece of work from each method, round and round, until all have ended."""
    queue = deque(methods)
    while queue:
        method = queue.popleft()
        for outcome in method:
            queue.append(method)
            yield outcome
            break


def _parts(problem: DecisionProblem) -> list[DecisionProblem]:
    """The same problem for the farthest nodes alone, in growing parts that are much smaller."""
    depth = problem.network.depth
    parts = (problem.for_nodes_beyond(depth - layers) for layers in (1, 2, 4) if layers < depth)
    return [part for part in parts if part.size <= min(problem.size // 3, MAX_FORMULA)]


def _by_sat(problem: DecisionProblem, formula: Formula) -> Method:
    while (answer := formula.solve(_CONFLICTS)) is None:
        yield None
    yield formula.sends() if answer else Impossible(problem.length)


def _by_belief_propagation(problem: DecisionProblem) -> Method:
    """The shortest list that is not plainly too short is the easiest to solve."""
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


def _by_counting(problem: DecisionProblem, formula: Formula, *, guess: bool) -> Method:
    """Refute the source's opening channels one by one: outright if possible, or else by cases."""
    from slotcast.scheduling.optimal.relaxation import LinearRelaxation  # SciPy is slow to load.

    network = problem.network
    work = (problem.size + 1000) * problem.length**2
    per_turn = cycle(range(_RELAXATION_WORK // work, -1, -1))
    survivors = []
    for channel, case in _openings(problem):
        relaxation = LinearRelaxation(case)
        if relaxation.refuted():
            formula.forbid_opening(channel)
        else:
            survivors.append((channel, case))
            if guess and case.size <= MAX_INTEGER_PROGRAM:
                yield from (
                    each for each in relaxation.guesses() if Receptions.of(network, each).valid
                )
                yield None
        if not next(per_turn):
            yield None
    for channel, case in survivors:
        for refuted in LinearRelaxation(case).refute_by_cases():
            if refuted is False:
                return
            if not next(per_turn):
                yield None
        formula.forbid_opening(channel)
    yield Impossible(problem.length)


def _openings(problem: DecisionProblem) -> Iterator[tuple[int, DecisionProblem]]:
    """Each channel on which the source could open, from its largest audience down."""
    network = problem.network
    channels, sizes = np.unique(network.channels[network.hops == 1], return_counts=True)
    for channel in channels[np.argsort(-sizes, kind="stable")].tolist():
        case = problem.opening_on(channel)
        if not case.out_of_reach:
            yield channel, case


def improvements(network: Network) -> Iterator[Best]:
    """The results of `fast`, then each shorter schedule and each higher bound, until they meet.

    All work is measured in steps or conflicts, so the sequence never depends on the clock.
    """
    for draft in drafts(network):
        best = Best(pruned(network, draft.sends), draft.bound)
        yield best
    yield from close_gap(network, best)


def close_gap(network: Network, best: Best) -> Iterator[Best]:
    """Work on both ends: is the bound within reach, and can one slot come off the schedule?

    This stops short of the optimum only if the network is too large for every method.
    """
    local = _by_local_search(network, best.sends)
    searches: dict[int, Method] = {}
    while best.bound < best.length:
        searches = {
            length: searches.get(length) or decide(DecisionProblem.of(network, length))
            for length in (best.bound, best.length - 1)
        }
        turns = (each for each in in_turn([*searches.values(), local]) if each is not None)
        news = next(turns, None)
        if news is None:
            return
        if isinstance(news, Impossible):
            best = Best(best.sends, news.length + 1)
        else:
            best = Best(pruned(network, news), best.bound)
            local = _by_local_search(network, best.sends)
        yield best


def _by_local_search(network: Network, sends: list[Assignment]) -> Method:
    """More of what `fast` did, with other luck, and with more patience every so often."""
    if length_of(sends) > MAX_LENGTH:
        return
    search, steps = LocalSearch(network, sends, seed=1), effort(network) // 2
    for turn in count(1):
        patience = steps * (turn & -turn) // 2
        yield search.shorten(patience, until=search.steps + max(patience, steps))
