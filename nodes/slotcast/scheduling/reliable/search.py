"""Directs the chains: first to a safe timetable, then to fewer slots, then to fewer frames."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from slotcast.scheduling.reliable.arcs import Arcs, weakened
from slotcast.scheduling.reliable.bound import LONGEST
from slotcast.scheduling.reliable.chain import MOST_CELLS, Candidate, Chain

_CHAINS = 4
"""There are this many chains on every machine, so that the cores do not decide the result."""
_PASSES_PER_ROUND = 2
_WORK = 45e9
"""All chains together do this much work, in units of about a nanosecond."""
_LARGE = 200
"""Networks of fewer nodes than this get less work."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 10, 48
_SHORTENING = 0.75
"""The share of the rounds that may go to taking off slots."""
_MOST_THINNING_ROUNDS = 12
_LOW_PRICE = 0.03
"""While slots are taken off, a frame for every node is worth this share of the failures."""
_MOST_CHECKS = 6
_MOST_CYCLES, _MOST_DOUBLINGS = 12, 3
_RARE = 2e-4
"""Below this chance of failure, the search's trials miss some of the ways to fail."""
_CLOSE = 1.3
"""Within this factor of the goal, passes are fine ones."""
_DRIFT, _BACKUP_PRICE, _BACKUP_ROUNDS = 0.01, 0.002, 4
"""A backup frame must save this chance of failure, if every link gets that much weaker."""


class Search:
    def __init__(
        self, radios: list[Arcs], floor: int, seed: int, pool: Executor, check: Callable[[], None]
    ) -> None:
        """`floor` is about the least length. `check` raises when the work must stop."""
        arcs, self._pool, self._floor = radios[0], pool, floor
        self._arcs, self._check = arcs, check
        size = self._size = arcs.size
        most = 1 << max(MOST_CELLS // (size * floor), 128).bit_length() - 1
        trials = min(1 << max(min(2**16 // size, 128 * size), 512).bit_length() - 1, most)
        self._trials = trials, min(4 * trials, most)
        """How many trials an ordinary pass plays, and how many a fine one."""
        per_arc = 600 if len(arcs.curve) else 350
        per_pass = (16 * size * trials + per_arc * len(arcs.sender) + 4e5) * (floor + 3)
        work = _WORK * min(size / _LARGE + 0.1, 1)
        rounds = int(work / (per_pass * _CHAINS * _PASSES_PER_ROUND))
        self.rounds = max(min(rounds, _MOST_ROUNDS, 6 + size), _FEWEST_ROUNDS)
        self.done = 0.0
        streams = np.random.SeedSequence(seed, spawn_key=(1,)).spawn(_CHAINS + 1)
        *self.chains, self._spare = (
            Chain(radios, trials, np.random.default_rng(s), check) for s in streams
        )
        self._candidates: list[Candidate] = []
        """Every candidate that was measured."""

    def safe(self, goal: float, start: Candidate | None = None) -> Candidate:
        """A greedy timetable that fails no more often than `goal`, or a `start` played twice."""
        if start is not None:
            return start.doubled()
        chain, candidate = self.chains[0], Candidate.empty(self._size)
        for cycle in range(2 if goal > _RARE else _MOST_CYCLES):
            if candidate.failure <= goal:
                break
            if cycle % 3 == 0 or goal > _RARE:  # Only passes see rare failures.
                candidate = chain.measured(chain.extended(candidate, goal / 2))
            candidate = chain.improved(
                candidate, self._low_price(max(goal, candidate.failure)), 1.0, 2
            )
        for _ in range(_MOST_DOUBLINGS):
            if candidate.failure > goal:
                candidate = chain.measured(candidate.doubled())
        return candidate.compact()

    def shorten(self, best: Candidate, goal: float, bound: int, trials: int) -> Iterator[Candidate]:
        """After each round, the shortest so far that meets `goal` in so many `trials`.

        Each chain starts with a greedy pass of its own, since `best` has used up its spare slots.
        """
        least, history, found = max(bound, self._floor - 1), list[float](), False
        if len(best.timetable) <= least:
            return
        candidates = self._each(partial(Chain.extended, goal=goal), [Candidate.empty(self._size)])
        length = max(
            min(len(candidate.timetable) for candidate in [best.without(0, 1), *candidates]), least
        )
        candidates = self._each(partial(Chain.fitted, length=length), candidates)
        step = max(length // 12, 1)
        if goal < _RARE:  # Looks take most of the time then, so more rounds add little.
            self.rounds = min(2 * self.rounds, _MOST_ROUNDS)
        while self.done < (_SHORTENING if found else 1) * self.rounds:
            failure = min(candidate.failure for candidate in candidates)
            fine = bool(history) and failure < _CLOSE * goal
            price = self._low_price(max(goal, min(failure, 10 * goal))) / (4 if fine else 1)
            candidates = sorted(
                self._round(candidates, price, 1.0, fine=fine), key=lambda d: d.failure
            )
            if candidates[0].failure <= goal:
                candidates[0] = self._checked(candidates[0], goal, trials)
            history.append(candidates[0].failure)
            if candidates[0].failure <= goal:
                best, found = candidates[0].compact(), True
                length = len(best.timetable)
                step = max(min(step, (length - self._floor) // 2), 1)
                length, start = length - step, [best]
            elif not _stalled(
                history, goal, 2 if step > 1 or not found else max(self.rounds // 8, 3)
            ):
                yield best
                continue
            elif found:
                step //= 2
                length, start = len(best.timetable) - step, [best]
            else:
                length, start = length + step, candidates[: _CHAINS // 2]
            yield best
            if not least <= length < len(best.timetable):
                return
            candidates, history = self._each(partial(Chain.fitted, length=length), start), []

    def thin(self, best: Candidate, goal: float) -> Iterator[None]:
        """Raise the price of a frame for as long as `goal` is met. Yields after each round."""
        if best.timetable.size * self._trials[1] > 2 * MOST_CELLS:
            return
        candidates, price = [best], 4 * self._low_price(goal)
        self.rounds = min(self.rounds, int(self.done) + _MOST_THINNING_ROUNDS)
        while self.done < self.rounds:
            candidates = self._round(candidates, price, 1.4 * goal, fine=True)
            mean = sum(candidate.failure for candidate in candidates) / len(candidates)
            price *= max(goal / max(mean, goal / 3), 0.6)
            yield

    def best(self, goal: float, limit: float, trust: float = 0.75) -> Candidate | None:
        """The cheapest that meets `goal`, or `limit` if it is shorter for that. One that is not
        checked may have been lucky, and has to meet `goal` times `trust`."""
        fit = [d for d in self._candidates if d.failure <= (limit if d.checked else goal * trust)]
        return min(
            fit,
            key=lambda d: (d.cost[0], d.checked and d.failure > goal, d.frames),
            default=None,
        )

    def check_best(self, goal: float, limit: float, trials: int) -> None:
        """Check the cheapest that seem to meet `goal`, until one does."""
        for tries in range(_MOST_CHECKS):
            candidate = self.best(goal, limit, 1.05 - 0.05 * tries)
            if candidate is None or candidate.checked:
                return
            self._checked(candidate, goal, trials)

    def backed_up(self, candidate: Candidate, goal: float, trials: int) -> Candidate:
        """One that is no longer, meets `goal`, and leans less on any one link. Or else `candidate`.

        A link that lost no frame while it was measured seems to need no second try.
        """
        drifted, count = [weakened(self._arcs, _DRIFT)], self._trials[0]
        chains = [Chain(drifted, count, chain.random, self._check) for chain in self.chains]
        work = partial(Chain.improved, price=_BACKUP_PRICE, limit=1.0, passes=1)
        start = chains[0].measured(candidate)
        candidates, loss = [start], partial(_loss, _BACKUP_PRICE)
        for _ in range(_BACKUP_ROUNDS):
            candidates += self._pool.map(work, chains, sorted(candidates, key=loss)[:2] * _CHAINS)
        better = [each for each in sorted(candidates, key=loss) if loss(each) < loss(start)][
            :_CHAINS
        ]
        # That price also takes off repeats over weak links, which `goal` may need back.
        for each in better + [each.joined(candidate) for each in better]:
            if self.chains[0].measured(each).failure <= 1.2 * goal:
                checked = self._checked(each, goal, trials)
                self.discard(checked)
                if checked.failure <= goal:
                    return checked
        return candidate

    def lengthened(self, candidate: Candidate, goal: float) -> Candidate:
        """With a slot added or more, until it seems to meet `goal` or is twice as long."""
        chain, most = self._spare, min(2 * len(candidate.timetable), LONGEST)
        for step in range(most):
            length = min(len(candidate.timetable) + (1 + most // 100 << step // 2), most)
            candidate = chain.measured(chain.extended(candidate, 0.0, length))
            if candidate.failure > goal:
                candidate = chain.improved(candidate, self._low_price(goal), 1.0, 4)
            if candidate.failure <= goal or length == most:
                break
        return candidate

    def nearest(self) -> Candidate | None:
        """The one that fails least."""
        return min(self._candidates, key=lambda candidate: candidate.failure, default=None)

    def discard(self, candidate: Candidate) -> None:
        self._candidates = [
            each for each in self._candidates if each.timetable is not candidate.timetable
        ]

    def _low_price(self, failure: float) -> float:
        """A high floor means a weak link, over which each frame that is needed is worth little."""
        return _LOW_PRICE * failure / max(self._size, self._floor / 25)

    def _round(
        self, candidates: list[Candidate], price: float, limit: float, *, fine: bool = False
    ) -> list[Candidate]:
        """The chains go on from the better half of the candidates. A fine round has one pass."""
        for chain in self.chains:
            chain.trials = self._trials[1] if fine else self._trials[0]
        work = partial(
            Chain.improved, price=price, limit=limit, passes=1 if fine else _PASSES_PER_ROUND
        )
        candidates = self._each(work, sorted(candidates, key=partial(_loss, price))[: _CHAINS // 2])
        self._candidates += [
            d for d in candidates if not any(d.timetable is e.timetable for e in self._candidates)
        ]
        self.done = min(self.done + (1.5 if fine else 1), self.rounds)
        return candidates

    def _checked(self, candidate: Candidate, goal: float, trials: int) -> Candidate:
        """Measured afresh, and with more trials until they settle it. Splitting makes rare
        failures no harder to count than those of one trial in a hundred."""
        most = int(trials * min(100 * goal, 1))
        for count in sorted({max(most // part, 8192) for part in (64, 12, 2)}):
            parts = self._each(partial(Chain.measured, trials=count // _CHAINS + 1), [candidate])
            failure = sum(each.failure for each in parts) / _CHAINS
            if abs(failure - goal) > 2 * goal / math.sqrt(count * max(goal, 0.01)):
                break
        checked = candidate._replace(failure=failure, checked=True)
        self.discard(candidate)
        self._candidates.append(checked)
        return checked

    def _each(
        self, work: Callable[[Chain, Candidate], Candidate], candidates: list[Candidate]
    ) -> list[Candidate]:
        return list(self._pool.map(work, self.chains, candidates * _CHAINS))


def _loss(price: float, candidate: Candidate) -> float:
    return candidate.failure + price * candidate.frames


def _stalled(failures: list[float], goal: float, patience: int) -> bool:
    """Whether the last rounds gained so little that `goal` is out of sight."""
    if len(failures) <= patience:
        return False
    now, before = min(failures), min(failures[:-patience])
    return now * (now / before) ** 4 > goal * (1.15 if len(failures) < 3 * patience else 1)
