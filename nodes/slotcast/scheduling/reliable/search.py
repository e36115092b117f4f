"""Directs the chains: first to a safe timetable, then to fewer slots, then to fewer frames."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from slotcast.scheduling.reliable.arcs import Arcs
from slotcast.scheduling.reliable.bound import LONGEST
from slotcast.scheduling.reliable.chain import Chain, Draft

_CHAINS = 4
"""The same on every machine, so that the cores do not decide the result."""
_SWEEPS_PER_ROUND = 2
_WORK = 42e9
"""Of all chains, in units of about a nanosecond."""
_LARGE = 200
"""Networks of fewer nodes get less."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 12, 48
_SHORTENING = 0.75
"""The share of the rounds that may go to taking off slots."""
_MOST_THINNING_ROUNDS = 8
_LOW_PRICE = 0.03
"""While slots are taken off, a frame for every node is worth this share of the failures."""
_MOST_CHECKS = 8


class Search:
    def __init__(
        self, radios: list[Arcs], floor: int, seed: int, pool: Executor, check: Callable[[], None]
    ) -> None:
        """`floor` is about the least length. `check` raises when the work must stop."""
        arcs, self._pool, self._floor = radios[0], pool, floor
        size = self._size = arcs.size
        # A power of two, and few enough for a long timetable to fit in memory.
        wanted = min(max(min(2**17 // size, 128 * size), 512), 2**27 // (size * floor))
        trials = 1 << max(wanted, 128).bit_length() - 1
        per_arc = 600 if len(arcs.curve) else 350
        per_sweep = (16 * size * trials + per_arc * len(arcs.sender) + 4e5) * (floor + 3)
        work = _WORK * min(size / _LARGE + 0.1, 1)
        rounds = int(work / (per_sweep * _CHAINS * _SWEEPS_PER_ROUND))
        self.rounds = max(min(rounds, _MOST_ROUNDS, 6 + size), _FEWEST_ROUNDS)
        self.done = 0
        streams = np.random.SeedSequence(seed, spawn_key=(1,)).spawn(_CHAINS)
        self.chains = [Chain(radios, trials, np.random.default_rng(s), check) for s in streams]
        self._drafts: list[Draft] = []
        """All that were measured."""

    def safe(self, goal: float, start: Draft | None = None) -> Draft:
        """A greedy timetable that fails no more often than `goal`. A `start` is played twice."""
        chain, draft = self.chains[0], Draft.empty(self._size)
        if start is not None:
            return Draft(*(np.vstack([rows, rows])[:LONGEST] for rows in start[:2]), start.failure)
        while draft.failure > goal:
            draft = chain.extended(draft, goal / 2)
            for _ in range(2):
                draft = chain.swept(draft, self._low_price(goal) / 10)
            draft = chain.measured(draft)
        return draft

    def shorten(self, best: Draft, goal: float, bound: int, trials: int) -> Iterator[Draft]:
        """After each round, the shortest so far that meets `goal` in so many `trials`."""
        step, history, drafts = (
            max((len(best.timetable) - self._floor) // 2, 1),
            [1.0],
            list[Draft](),
        )
        while self.done < _SHORTENING * self.rounds and len(best.timetable) > max(
            bound, self._floor - 1
        ):
            if not drafts:
                step = max(min(step, (len(best.timetable) - self._floor) // 2), 1)
                drafts, history = self._each(partial(Chain.shortened, count=step), [best]), []
            price = self._low_price(max(goal, min(draft.failure for draft in drafts)))
            drafts = sorted(self._round(drafts, price, 1.0), key=lambda draft: draft.failure)
            if goal / 3 < drafts[0].failure <= goal:
                drafts[0] = self._checked(drafts[0], goal, trials)
            history.append(drafts[0].failure)
            if drafts[0].failure <= goal:
                best, drafts = drafts[0], []
            elif _stalled(history, goal, patience=2 if step > 1 else max(self.rounds // 6, 3)):
                if step == 1:
                    return
                step, drafts = step // 2, []
            yield best

    def thin(self, best: Draft, goal: float) -> Iterator[None]:
        """Raise the price of a frame for as long as `goal` is met. Yields after each round."""
        drafts, price = [best], 4 * self._low_price(goal)
        self.rounds = min(self.rounds, self.done + _MOST_THINNING_ROUNDS)
        while self.done < self.rounds:
            drafts = self._round(drafts, price, 1.4 * goal)
            drafts.sort(key=lambda draft: draft.failure + price * draft.frames)
            mean = sum(draft.failure for draft in drafts) / len(drafts)
            price *= max(goal / max(mean, goal / 3), 0.6)
            yield

    def best(self, goal: float, trials: int, *, check: bool) -> Draft | None:
        """The cheapest that meets `goal`. It may have seemed to by luck, hence the `check`."""
        for left in range(_MOST_CHECKS if check else 0, -1, -1):
            unchecked = goal * (0.75 + 0.3 * left / _MOST_CHECKS)
            fit = [d for d in self._drafts if d.failure <= (goal if d.checked else unchecked)]
            draft = min(fit, key=lambda draft: draft.cost, default=None)
            if draft is None or draft.checked or not left:
                break
            self._checked(draft, goal, trials)
        return draft

    def _low_price(self, failure: float) -> float:
        return _LOW_PRICE * failure / self._size

    def _round(self, drafts: list[Draft], price: float, limit: float) -> list[Draft]:
        """The chains go on from the better half of the drafts."""
        work = partial(Chain.improved, price=price, limit=limit, sweeps=_SWEEPS_PER_ROUND)
        drafts = self._each(work, drafts if len(drafts) < 2 else drafts[: _CHAINS // 2])
        self._drafts += [
            d for d in drafts if not any(d.timetable is e.timetable for e in self._drafts)
        ]
        self.done += 1
        return drafts

    def _checked(self, draft: Draft, goal: float, trials: int) -> Draft:
        """Measured afresh, and with more trials unless the first few settle it."""
        for part in 8, 2:
            parts = self._each(
                partial(Chain.measured, trials=trials // (part * _CHAINS) + 1), [draft]
            )
            failure = sum(each.failure for each in parts) / _CHAINS
            if not 0.75 * goal < failure < 1.15 * goal:
                break
        checked = draft._replace(failure=failure, checked=True)
        self._drafts = [*(d for d in self._drafts if d.timetable is not draft.timetable), checked]
        return checked

    def _each(self, work: Callable[[Chain, Draft], Draft], drafts: list[Draft]) -> list[Draft]:
        return list(self._pool.map(work, self.chains, drafts * _CHAINS))


def _stalled(failures: list[float], goal: float, patience: int) -> bool:
    """Whether the last rounds gained so little that `goal` is out of sight."""
    if len(failures) <= patience:
        return False
    now, before = min(failures), min(failures[:-patience])
    return now * (now / before) ** 4 > goal * (1.15 if len(failures) < 2 * patience else 1)
