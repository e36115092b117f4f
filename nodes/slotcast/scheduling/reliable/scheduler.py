"""The `reliable` scheduler: a short schedule with a certified chance of covering every node."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray
from slotcast.model.options import PlanOptions
from slotcast.model.schedule import Certificate
from slotcast.scheduling.common.assignments import Assignment, Best, length_of
from slotcast.scheduling.fast.scheduler import fast
from slotcast.scheduling.reliable.arcs import Arcs, arcs_of, sends_of
from slotcast.scheduling.reliable.bound import LONGEST, Bounds, sampled_floor
from slotcast.scheduling.reliable.certificate import (
    ERROR,
    Certifier,
    Look,
    affordable_trials,
    certifiable_failure,
    trials_needed,
)
from slotcast.scheduling.reliable.chain import Candidate, compile_search
from slotcast.scheduling.reliable.search import Search
from slotcast.support.errors import InputError, ReliabilityError
from slotcast.support.processes import usable_cores
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some

_EARLY_SHARE, _FINAL_SHARE = 0.05, 0.7
"""The share of the remaining error that a look spends during the search, and after it."""
_MOST_LOOKS = 4
"""At most this many looks go to each stage: the safe schedule, the search, and its result."""
_SAFETY = 10
"""The first schedule fails this many times less often than it may, so few trials certify it."""
_FASTEST = 5e8
"""No core plays more nodes times trials in a second."""


class _OutOfTimeError(Exception):
    pass


def reliable(network: Network, options: PlanOptions, progress: Progress) -> Best:
    """A schedule that covers every node with a chance of at least `options.reliability`.

    A safe schedule is certified first. A search then takes off slots, and after them frames, and
    its result is certified too. If time runs out, it gives the best that was certified.

    Assumes: losses are independent, and the radio stays as the network describes it.
    Guarantee: the certificate is wrong in at most 1% of calls, and the bound is proven. Effort is
    counted in steps, so the seed decides the result unless time runs out. Raises
    `ReliabilityError` if nothing is certified.
    Cost: near-linear in the pairs that are heard, times the length. The first call after
    installing also compiles the search, which does not count against `time_limit`.
    Reference: Clopper and Pearson, Biometrika 26, 1934. `docs/reliable-scheduler.md` has the rest.
    """
    if options.reliability is None:
        raise InputError("`reliable` needs a chance to plan for. Add --reliability, such as 0.99.")
    with ThreadPoolExecutor(usable_cores()) as pool:
        planning = _Planning(network, options, options.reliability, progress, pool)
        try:
            with planning.until(planning.deadline):
                planning.run()
        except KeyboardInterrupt:
            if planning.best is None or not progress.wants_best_so_far():
                raise
            planning.cut_short = True
        finally:
            planning.stop_at = -math.inf
            pool.shutdown(cancel_futures=True)
    return planning.result()


class _Planning:
    def __init__(
        self,
        network: Network,
        options: PlanOptions,
        reliability: float,
        progress: Progress,
        pool: Executor,
    ) -> None:
        self.deadline = self.stop_at = time.monotonic() + options.time_limit
        self.best: Look | None = None
        """The best schedule that is certified."""
        self.cut_short = False
        """Whether any work was dropped for lack of time."""
        self._network, self._options, self._reliability = network, options, reliability
        self._progress, self._pool = progress, pool
        self._certifier = Certifier(network, options, pool, self._check)
        self._search: Search | None = None
        self._bound = self._floor = 0
        self._weakness: FloatArray | None = None

    @cached_property
    def _radios(self) -> list[Arcs]:
        """The arcs with the margin, and then those without it if there is one."""
        margins = sorted({0.0, self._options.margin_db}, reverse=True)
        return [arcs_of(self._network, self._options.loss, each, self._check) for each in margins]

    def run(self) -> None:
        self._refuse_the_hopeless()
        if self._fast_is_enough():
            return
        start = time.monotonic()
        compile_search(self._progress)
        self.deadline = self.stop_at = self.deadline + time.monotonic() - start
        seed, allowed = self._options.seed, 1 - self._reliability
        self._progress.update("Planning a first schedule")
        self._floor = max(sampled_floor(self._radios[0], allowed, seed, self._check), self._bound)
        search = self._search = Search(self._radios, self._floor, seed, self._pool, self._check)
        safe, goal = None, max(allowed / _SAFETY, 1 - max(4 * self._reliability, 0.1))
        for _ in range(_MOST_LOOKS):
            safe = search.safe(goal, safe)
            if self._look(self._sends(safe), goal + (allowed - goal) / 9, _EARLY_SHARE):
                self._improve(search, safe)
                return

    def result(self) -> Best:
        look = self.best
        if look is None:
            raise ReliabilityError(self._shortfall())
        certificate = Certificate(
            reliability=self._reliability,
            chance=look.chance,
            certified=look.certified,
            trials=look.tally.trials,
            length_estimate=min(max(self._floor, self._bound), length_of(look.sends)),
            loss=self._options.loss,
            margin_db=self._options.margin_db,
            radio=self._network.radio_settings,
            network=self._network.digest(),
        )
        return Best(look.sends, self._bound, certificate, self.cut_short)

    @contextmanager
    def until(self, moment: float) -> Iterator[None]:
        """Leave the block at that time."""
        self.stop_at = moment
        try:
            yield
        except _OutOfTimeError:
            self.cut_short = True

    def _check(self) -> None:
        if time.monotonic() > self.stop_at:
            raise _OutOfTimeError

    def _fast_is_enough(self) -> bool:
        """On an ideal radio with next to no loss, try the schedule that `fast` makes."""
        network, loss = self._network, self._options.loss
        if len(network) == 1:
            return self._look([], 0.0, _FINAL_SHARE)
        if network.radio.kind.is_lossy or loss == "measured":
            return False
        failure = 1 - (1 - loss) ** (len(network) - 1)
        if failure > (1 - self._reliability) / 2:
            return False
        best = fast(network)
        enough = network.radio.is_plain or best.length == self._bound
        return self._look(best.sends, failure, _FINAL_SHARE if enough else _EARLY_SHARE) and enough

    def _improve(self, search: Search, best: Candidate) -> None:
        each = 1.2 * self._certifier.seconds_per_trial(self._sends(best), usable_cores())
        each *= min(1.4 * self._floor / len(best.timetable) + 0.1, 1)  # The result is shorter.
        left = self.deadline - time.monotonic()
        usual, most = affordable_trials(
            self._network, self._reliability, self._floor, len(self._radios)
        )
        if each and most * each > left / 2:
            most, self.cut_short = int(max(left, 0) / 2 / each), True
            usual = min(usual, most)
        error = self._certifier.unspent * (1 - _EARLY_SHARE) ** _MOST_LOOKS * _FINAL_SHARE
        goal, limit = (certifiable_failure(self._reliability, n, error) for n in (usual, most))
        if not goal:
            return
        end, looks = self.deadline - usual * each - left / 20, 0
        with self.until(end - max(left / 6, (most - usual) * each)):
            for candidate in search.shorten(best, limit, self._bound, most):
                slots, failure = counted(len(candidate.timetable), "slot"), 1.1 * candidate.failure
                self._show(search, f"Planning: {slots}, lower bound {self._bound}")
                fresh, best = candidate is not best and looks < _MOST_LOOKS, candidate
                # Something for Ctrl-C to return, if few trials will do.
                if fresh and failure < certifiable_failure(
                    self._reliability, usual // 4, ERROR * _EARLY_SHARE
                ):
                    looks += 1
                    self._look(self._sends(candidate), failure, _EARLY_SHARE)
                elif (
                    fresh
                    and self.best
                    and length_of(self.best.sends) > 2 * len(candidate.timetable)
                ):
                    looks += 1
                    self._certify_longer(search, candidate, goal / 2, 0.7 * goal, _EARLY_SHARE)
        longer_look = (most - usual) * each if best.failure > goal else 0.0
        with self.until(end - longer_look):
            for _ in search.thin(best, goal):
                self._show(search, f"Removing frames from {counted(len(best.timetable), 'slot')}")
        self._certify_best(search, goal, limit, usual, end)

    def _certify_best(
        self, search: Search, goal: float, limit: float, trials: int, end: float
    ) -> None:
        """A look that fails shows by how much the search's estimates are out. After `end`,
        there is time only for looks."""
        scale, missed = 1.0, None
        measured = self._network.radio.kind.uses_ratios or self._options.loss == "measured"
        for attempt in range(_MOST_LOOKS):
            with self.until(end):
                search.check_best(goal * scale, limit * scale, trials)
            candidate = bare = search.best(goal * scale, limit * scale)
            if candidate is None or (self.best and candidate.cost[0] > length_of(self.best.sends)):
                missed = missed or search.nearest()
                break
            if measured and not attempt:
                with self.until(end):
                    self._progress.update("Adding backup frames")
                    candidate = search.backed_up(candidate, max(goal, candidate.failure), trials)
            self.stop_at, sends = self.deadline, self._sends(candidate)
            if candidate is bare and not self._is_better(sends):
                break
            failure = candidate.failure / scale
            expected = (failure + 3 * goal) / 4 if failure <= goal else (failure + limit) / 2
            if self._look(sends, min(expected, limit), _FINAL_SHARE):
                self.best = self._certifier.latest
                break
            assert self._certifier.latest is not None
            missed = missed or candidate
            search.discard(candidate)
            scale = min(
                scale,
                max(candidate.failure, goal / 100) / max(1 - self._certifier.latest.chance, goal),
            )
        self.stop_at = self.deadline
        for _ in range(_MOST_LOOKS):
            if missed is not None:
                missed = self._certify_longer(
                    search, missed, 0.8 * scale * goal, goal, _FINAL_SHARE
                )

    def _certify_longer(
        self, search: Search, candidate: Candidate, goal: float, expected: float, share: float
    ) -> Candidate | None:
        """Add slots to one that is near the limit, and look at it. Returns it if the look fails."""
        if self.best and len(candidate.timetable) + 1 >= length_of(self.best.sends):
            return None
        candidate = search.lengthened(candidate, goal)
        sends = self._sends(candidate)
        return (
            candidate if self._is_better(sends) and not self._look(sends, expected, share) else None
        )

    def _show(self, search: Search, stage: str) -> None:
        self._progress.update(stage, int(search.done), search.rounds)

    def _sends(self, candidate: Candidate) -> list[Assignment]:
        return sends_of(self._radios[0], candidate.timetable)

    def _is_better(self, sends: list[Assignment]) -> bool:
        if self.best is None:
            return True
        return (length_of(sends), len(sends)) < (length_of(self.best.sends), len(self.best.sends))

    def _look(self, sends: list[Assignment], failure: float, share: float) -> bool:
        """Whether it is certified, on enough trials for a schedule with that chance of failure."""
        trials = trials_needed(self._reliability, failure, self._certifier.unspent * share)
        self._progress.update(
            f"Certifying {counted(length_of(sends), 'slot')} on {trials:,} trials"
        )
        if trials * len(self._network) > _FASTEST:  # Don't start what cannot nearly be finished.
            seconds = trials * self._certifier.seconds_per_trial(sends, usable_cores())
            if seconds / 3 > self.stop_at - time.monotonic():
                if self._search is None:
                    raise self._too_many(trials)
                raise _OutOfTimeError
        look = self._certifier.look(sends, trials, share)
        if look.certified < self._reliability:
            return False
        if self._is_better(sends):
            self.best = look
            self._progress.improved(length_of(sends), self._bound)
        return True

    def _refuse_the_hopeless(self) -> None:
        options, reliability, bounds = self._options, self._reliability, Bounds(self._radios[0])
        start = f"no schedule covers every node with a chance of {reliability}"
        apart = np.isinf(bounds.hops)
        if apart.any():
            raise ReliabilityError(
                f"{start}: the best chance is 0, since no frame from the source can reach "
                f"{self._name(apart * 1.0)}. {self._advice()}"
            )
        needed = math.log(ERROR) / math.log(reliability)
        if needed * len(self._network) > _FASTEST * usable_cores() * options.time_limit:
            raise self._too_many(math.ceil(needed))
        self._bound, self._weakness = bounds.bound(self._network, reliability), bounds.weakness()
        if self._bound > LONGEST:
            misses = bounds.misses(LONGEST)
            chance = float(np.prod(1 - misses))
            best = f"at most {chance:.6g}" if chance < reliability else "lower"
            raise ReliabilityError(
                f"{start} in {LONGEST:,} slots, the most that is planned: the best chance is "
                f"{best}, limited by {self._name(self._weakness)}. {self._advice()}"
            )

    def _too_many(self, trials: int) -> ReliabilityError:
        return ReliabilityError(
            f"certifying a chance of {self._reliability} takes at least {trials:,} trials, which "
            f"cannot be played in {self._options.time_limit:g} s. Ask for a lower --reliability, "
            "or give a longer --time-limit."
        )

    def _shortfall(self) -> str:
        look, trials = self._certifier.latest, self._search and self._search.chains[0].latest
        digits, misses = 2 - math.floor(math.log10(1 - self._reliability)), self._weakness
        if look is not None:
            reached = f"{look.chance:.{digits}f} in {look.tally.trials:,} trials"
            misses = look.tally.missed.astype(np.float64) if look.chance < 1 else misses
        elif trials:
            reached = f"{max(1 - trials.failure, 0):.{digits}f}, by the search's own estimate"
            misses = trials.misses if trials.failure else misses
        else:
            reached = "0, as no schedule was finished"
        limited = "" if misses is None else f", limited by {self._name(misses)}"
        start = f"no schedule was certified for a chance of {self._reliability}"
        if self.cut_short:
            start += f" in {self._options.time_limit:g} s"
        advice = "Give a longer --time-limit" if self.cut_short else "Try another --seed"
        return (
            f"{start}. The best chance reached was {reached}{limited}. "
            f"{advice}, or ask for a lower --reliability."
        )

    def _advice(self) -> str:
        """Say what would help nodes that are heard too seldom."""
        if self._options.loss == 1:
            return "Give a --loss below 1."
        margin = "a lower --margin-db, " if self._options.margin_db else ""
        return f"Try {margin}{self._network.radio.kind.remedy}, or leave those nodes out."

    def _name(self, misses: FloatArray) -> str:
        """Name the nodes that are missed most, the worst first."""
        count = max(int(np.count_nonzero(misses > misses.max() / 10)), 1)
        nodes = np.argsort(-misses, kind="stable")[:count].tolist()
        names = name_some([self._network.ids[node] for node in nodes])
        return f"nodes {names}" if count > 1 else f"node {names}"
