"""Certifies a schedule's chance on fresh trials, which the search neither plays nor sees first."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial, reduce
from itertools import chain
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions
from slotcast.radios.choice import radio_of
from slotcast.radios.sampling import Sampler, Tally
from slotcast.scheduling.common.assignments import Assignment

ERROR = 0.01
"""The chance that any look of one call claims too much."""
_FEWEST_BATCHES, _BATCHES_AT_ONCE = 4, 1024
_EFFORTS = (2e9, 2000), (12e9, 30_000)
"""For the usual last look and the largest: its work in nanoseconds, and the most failures."""
_FEWEST_FAILURES = 60
_DEVIATIONS_TO_SPARE = 2.0
"""A look is large enough to pass though it sees this many deviations more failures than due."""


def lower_end(covered: int, trials: int, error: float) -> float:
    """Return the lower end of Clopper and Pearson's exact one-sided interval."""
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


def affordable_trials(network: Network, reliability: float, length: int, radios: int) -> list[int]:
    """Return the trials of the last look: as a rule, and where more of them save a slot.

    More trials certify a schedule nearer to the limit, so a shorter one.
    """
    allowed = 1 - reliability
    each = len(network) * (length + 3) * radios * (8 if network.radio.kind.uses_strengths else 2)
    failures = [min(work / each * allowed, most) for work, most in _EFFORTS]
    return [int(max(count, _FEWEST_FAILURES) / allowed) for count in failures]


class Look(NamedTuple):
    sends: list[Assignment]
    tally: Tally
    """With a margin, this is the worse of the tallies with it and without it."""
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
        self.latest: Look | None = None

    def look(self, sends: list[Assignment], trials: int, share: float) -> Look:
        """Test a schedule on fresh trials, and spend this share of the error that is left."""
        error = self.unspent * share
        self.unspent -= error
        self._looks += 1
        tallies = []
        for number, radio in enumerate(self._radios):
            sampler = Sampler(self._network, sends, self._options.loss, radio)
            size = min(sampler.batch, max(trials // _FEWEST_BATCHES, 256))
            play = partial(self._play, sampler, number, size, trials)
            firsts, step = range(0, trials, size), _BATCHES_AT_ONCE
            parts = (
                self._pool.map(play, firsts[k : k + step]) for k in range(0, len(firsts), step)
            )
            tallies.append(reduce(add, chain.from_iterable(parts)))
        worse = min(tallies, key=lambda tally: tally.covered)
        self.latest = Look(sends, worse, lower_end(worse.covered, trials, error))
        return self.latest

    def seconds_per_trial(self, sends: list[Assignment], cores: int) -> float:
        """Time one batch on each core. Its outcome is not looked at, so it spends no error."""
        sampler = Sampler(self._network, sends, self._options.loss, self._radios[0])
        start, streams = time.monotonic(), map(np.random.default_rng, range(cores))
        list(self._pool.map(partial(sampler.tally, sampler.batch), streams))
        return (time.monotonic() - start) * len(self._radios) / (cores * sampler.batch)

    def _play(self, sampler: Sampler, radio: int, size: int, trials: int, first: int) -> Tally:
        self._check()
        stream = np.random.SeedSequence(
            self._options.seed, spawn_key=(0, self._looks, radio, first)
        )
        return sampler.tally(min(size, trials - first), np.random.default_rng(stream))
