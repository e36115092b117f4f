"""Certifies a schedule's chance on fresh trials, which the search neither plays nor sees first."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from slotcast.model.network import Network
from slotcast.model.options import PlanOptions
from slotcast.radios.choice import radio_of
from slotcast.radios.sampling import Sampler, Tally
from slotcast.scheduling.common.assignments import Assignment

ERROR = 0.01
"""The chance that any look of one call claims too much."""
_DEVIATIONS_TO_SPARE = 2.0
"""A look is large enough to pass though it sees this many deviations more failures than due."""


def lower_end(covered: int, trials: int, error: float) -> float:
    """Of Clopper and Pearson's exact one-sided interval."""
    return float(betaincinv(covered, trials - covered + 1, error)) if covered else 0.0


def trials_needed(reliability: float, failure: float, error: float) -> int:
    """About how many it takes to certify a schedule that fails so often, below what is allowed."""
    allowed = 1 - reliability
    spread = -ndtri(error) * math.sqrt(allowed * reliability)
    spread += _DEVIATIONS_TO_SPARE * math.sqrt(failure * (1 - failure))
    return math.ceil(
        max((spread / (allowed - failure)) ** 2, math.log(error) / math.log(reliability))
    )


def certifiable_failure(reliability: float, trials: int, error: float) -> float:
    """The highest chance of failure for which so many trials are enough, or 0."""
    low, high = 0.0, 1 - reliability
    for _ in range(20):
        middle = (low + high) / 2
        enough = trials_needed(reliability, middle, error) <= trials
        low, high = (middle, high) if enough else (low, middle)
    return low


class Look(NamedTuple):
    sends: list[Assignment]
    tally: Tally
    """With a margin, the worse of the two."""
    certified: float

    @property
    def chance(self) -> float:
        return self.tally.covered / self.tally.trials


class Certifier:
    """Each look spends a part of `ERROR`. That part, the schedule and the number of trials are
    all fixed before the look, so the parts add up to a bound on the chance of any false claim.

    With a margin, a claim is of the lower of two chances. It is false only if the interval for
    that one is, so the two share a part.
    """

    def __init__(
        self, network: Network, options: PlanOptions, pool: Executor, check: Callable[[], None]
    ) -> None:
        """`check` raises when the work must stop."""
        self._network, self._options, self._pool, self._check = network, options, pool, check
        self._radios = [radio_of(network, margin) for margin in sorted({0.0, options.margin_db})]
        self._looks = 0
        self.unspent = ERROR
        self.seconds_per_trial = 0.0

    def look(self, sends: list[Assignment], trials: int, share: float) -> Look:
        """Spend this share of what is left."""
        error, start = self.unspent * share, time.monotonic()
        self.unspent -= error
        self._looks += 1
        tallies = []
        for number, radio in enumerate(self._radios):
            sampler = Sampler(self._network, sends, self._options.loss, radio)
            play = partial(self._play, sampler, trials, number)
            tallies.append(reduce(add, self._pool.map(play, range(0, trials, sampler.batch))))
        self.seconds_per_trial = (time.monotonic() - start) / trials
        worse = min(tallies, key=lambda tally: tally.covered)
        return Look(sends, worse, lower_end(worse.covered, trials, error))

    def _play(self, sampler: Sampler, trials: int, radio: int, first: int) -> Tally:
        self._check()
        stream = np.random.SeedSequence(
            self._options.seed, spawn_key=(0, self._looks, radio, first)
        )
        return sampler.tally(min(sampler.batch, trials - first), np.random.default_rng(stream))
