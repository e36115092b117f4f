"""The `reliable` scheduler: a short schedule with a certified chance of covering every node."""

import math
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from slotcast.model.network import Network
from slotcast.model.options import PlanOptions
from slotcast.model.pairs import FloatArray
from slotcast.model.schedule import Certificate
from slotcast.scheduling.common.assignments import Assignment, Best, length_of
from slotcast.scheduling.fast.scheduler import fast
from slotcast.scheduling.reliable.arcs import arcs_of, sends_of
from slotcast.scheduling.reliable.bound import LONGEST, Ceiling, sampled_floor
from slotcast.scheduling.reliable.certificate import (
    ERROR,
    Certifier,
    Look,
    certifiable_failure,
    trials_needed,
)
from slotcast.scheduling.reliable.chain import Draft
from slotcast.scheduling.reliable.search import Search
from slotcast.support.errors import InputError, ReliabilityError
from slotcast.support.processes import usable_cores
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some

_FIRST_SHARE, _LATER_SHARE = 0.1, 0.7
"""Of the error that is left, what a look spends before any schedule is certified, and after."""
_MOST_LOOKS = 4
_FASTEST_TRIALS = 2e8
"""No core plays more trials a second than this over the number of nodes."""


class _OutOfTimeError(Exception):
    pass


def reliable(network: Network, options: PlanOptions, progress: Progress) -> Best:
    """A schedule that covers every node with a chance of at least `options.reliability`.

    A safe schedule is certified first. A search then takes off slots, and after them frames, and
    its result is certified too. Time running out, or Ctrl-C, leaves the best that was certified.

    Assumes: losses are independent, and the radio stays as the network describes it.
    Guarantee: the certificate is wrong in at most 1% of calls, and the bound is proven. Effort is
    counted in steps, so the seed decides the result unless time runs out. Raises
    `ReliabilityError` if nothing is certified.
    Cost: near-linear in the pairs that are heard, times the length.
    Reference: Clopper and Pearson, Biometrika 26, 1934. `docs/reliable-scheduler.md` has the rest.
    """
    if options.reliability is None:
        raise InputError("`reliable` needs a chance to plan for. Add --reliability, such as 0.99.")
    if options.margin_db and network.radio.radio != "sinr":
        raise InputError("--margin-db lowers every SINR. Add --radio sinr, or leave it out.")
    if options.loss == "measured" and network.pdr is None:
        raise InputError("--loss measured needs links with a pdr. Give a chance, such as 0.1.")
    with ThreadPoolExecutor(usable_cores()) as pool:
        planning = _Planning(network, options, options.reliability, progress, pool)
        try:
            planning.run()
        except _OutOfTimeError:
            pass
        except KeyboardInterrupt:
            if planning.best is None:
                raise
        finally:
            planning.deadline = -math.inf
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
        self.deadline = time.monotonic() + options.time_limit
        self.best: Look | None = None
        """The best schedule that is certified."""
        self._network, self._options, self._reliability = network, options, reliability
        self._progress, self._pool = progress, pool
        self._certifier = Certifier(network, options, pool, self._check)
        self._kept_back = 0.0
        self._nearest: Look | None = None
        self._bound = self._floor = 0
        margins = sorted({0.0, options.margin_db}, reverse=True)
        self._radios = [arcs_of(network, options.loss, margin) for margin in margins]
        self._ceiling = Ceiling(self._radios[0])

    def run(self) -> None:
        network, options, allowed = self._network, self._options, 1 - self._reliability
        self._refuse_the_hopeless()
        random = np.random.default_rng(np.random.SeedSequence(options.seed, spawn_key=(2,)))
        self._floor = max(sampled_floor(self._radios[0], self._reliability, random), self._bound)
        if len(network) == 1 or (network.radio.is_plain and options.loss == 0):
            self._look(fast(network).sends if len(network) > 1 else [], 0.0, 1.0)
            return
        search, goal = Search(self._radios, options.seed, self._pool, self._check), allowed / 4
        while self.best is None:
            safe = search.safe(goal, None)
            self._look(sends_of(self._radios[0], safe.timetable), goal, _FIRST_SHARE)
            goal /= 2
        trials = max(int(2e7 / len(network)), int(100 / allowed))
        goal = certifiable_failure(self._reliability, trials, ERROR * 0.6)
        self._kept_back = 1.5 * trials * self._certifier.seconds_per_trial
        drafts: list[Draft] = []
        with suppress(_OutOfTimeError):
            for draft in search.improvements(safe, goal, self._floor):
                drafts.append(draft)
        self._kept_back = 0
        for _ in range(_MOST_LOOKS):
            drafts = [draft for draft in drafts if draft.failure <= goal and draft.cost < safe.cost]
            if not drafts:
                break
            draft = min(drafts, key=lambda draft: draft.cost)
            if self._look(sends_of(self._radios[0], draft.timetable), goal, _LATER_SHARE):
                break
            goal = draft.failure * 0.9

    def result(self) -> Best:
        if (look := self.best) is None:
            raise ReliabilityError(self._shortfall())
        length = length_of(look.sends)
        certificate = Certificate(
            reliability=self._reliability,
            chance=look.chance,
            certified=look.certified,
            trials=look.tally.trials,
            length_estimate=min(self._floor, length),
        )
        return Best(look.sends, self._bound, certificate)

    def _check(self) -> None:
        if time.monotonic() > self.deadline - self._kept_back:
            raise _OutOfTimeError

    def _look(self, sends: list[Assignment], failure: float, share: float) -> bool:
        trials = trials_needed(self._reliability, failure, self._certifier.unspent * share)
        self._progress.update(f"Certifying {counted(length_of(sends), 'slot')}")
        look = self._certifier.look(sends, trials, share)
        if self._nearest is None or look.chance > self._nearest.chance:
            self._nearest = look
        if look.certified >= self._reliability:
            self.best = look
            self._progress.improved(length_of(sends), self._bound)
        return self.best is look

    def _refuse_the_hopeless(self) -> None:
        start, size = (
            f"no schedule covers every node with a chance of {self._reliability}",
            len(self._network),
        )
        if (apart := np.isinf(self._ceiling.hops)).any():
            raise ReliabilityError(
                f"{start}: the best chance is 0, as no frame can reach {self._name(apart * 1.0)}."
            )
        needed = trials_needed(self._reliability, 0, ERROR)
        if needed * size > _FASTEST_TRIALS * usable_cores() * self._options.time_limit:
            raise ReliabilityError(f"certifying takes at least {needed:,} trials.")
        self._bound = self._ceiling.bound(self._network, self._reliability)
        if self._bound > LONGEST:
            raise ReliabilityError(f"{start} in {LONGEST:,} slots.")

    def _shortfall(self) -> str:
        return "no schedule was certified in time. Raise --time-limit."

    def _name(self, misses: FloatArray) -> str:
        order = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses)]
        return name_some([self._network.ids[node] for node in order.tolist()])
