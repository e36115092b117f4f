"""The search's own trials. Those at risk are split, so that rare failures are seen often."""

import numpy as np

from slotcast.scheduling.reliable.arcs import Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled
from slotcast.scheduling.reliable.reception import (
    CHANCE,
    add,
    clear,
    decode,
    set_noise,
    share_holding,
    uniform,
)

NEVER = 2**15 - 1


class WeightedTrials:
    """Weighted trials, played one slot at a time."""

    def __init__(self, arcs: Arcs, count: int, random: np.random.Generator) -> None:
        self.arcs, self.random, self.slot = arcs, random, 0
        self.times = np.full((arcs.size, count), NEVER, np.int16)
        """By node and trial, the slot in which the message arrived."""
        self.times[arcs.source] = 0
        self.weights = np.full(count, 1 / count)
        self._spare, self._noise = np.empty_like(self.times), np.empty(arcs.size, np.float32)
        self._buffers = np.empty((4, count), np.float32), np.empty(count, np.bool_)

    def play(self, sending: Array) -> None:
        self.slot += 1
        keys = self.random.integers(2**32, size=self.arcs.size)
        set_noise(self.arcs, sending, self.times, self.slot, self._noise)
        _play(self.arcs, sending, self.times, self.slot, self._noise, keys, *self._buffers)

    @property
    def unfinished(self) -> Array:
        return np.asarray(self.times.max(axis=0) == NEVER)

    @property
    def failure(self) -> float:
        """An estimate of the chance that some node still lacks the message."""
        return float(self.weights[self.unfinished].sum())

    @property
    def misses(self) -> Array:
        """The same for each node."""
        return np.asarray((self.times == NEVER) @ self.weights)

    def drop_finished(self) -> float:
        """Put copies of unfinished trials in their place, and return `failure`."""
        masses = self.weights * self.unfinished
        if 0 < np.count_nonzero(masses) < 0.9 * len(masses):
            self._resample(masses)
        return float(masses.sum())

    def split(self, risks: Array, evenness: float) -> None:
        """Favour the trials whose lacking nodes have high `risks`. `evenness` is the share of
        trials that is kept for the ordinary ones."""
        scores = np.zeros(len(self.weights), np.float32)
        _add_risks(self.times, risks, scores)
        if (mean := (scores * self.weights).sum()) > 0:
            masses = self.weights * (evenness + (1 - evenness) / mean * scores)
            if masses.sum() ** 2 < 0.7 * len(masses) * (masses * masses).sum():
                self._resample(masses)

    def _resample(self, masses: Array) -> None:
        """Systematic resampling, which leaves every weighted mean unbiased."""
        ends, count = np.cumsum(masses), len(masses)
        step = ends[-1] / count
        picks = np.searchsorted(
            ends[:-1], (np.arange(count) + self.random.random()) * step, "right"
        )
        self.weights = self.weights[picks] * step / masses[picks]
        np.take(self.times, picks, axis=1, out=self._spare, mode="clip")
        self.times, self._spare = self._spare, self.times


@compiled
def _play(
    arcs: Arcs,
    sending: Array,
    times: Array,
    slot: int,
    noise: Array,
    keys: Array,
    signal: Array,
    sent: Array,
) -> None:
    now = np.int16(slot)
    for v in range(len(times)):
        heard, own = False, times[v]
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            if sending[arcs.sender[arc]] != arcs.frame[arc]:
                continue
            if not heard:
                if share_holding(own, slot) == 1:
                    break
                heard = True
                clear(signal)
            theirs = times[arcs.sender[arc]]
            for s in range(len(sent)):
                sent[s] = theirs[s] < now
            add(signal, sent, arcs.power[arc], arcs.ratio[arc])
        if heard:
            decode(signal, arcs.curve, arcs.lead, noise[v])
            key, chances = keys[v], signal[CHANCE]
            for s in range(len(sent)):
                time = own[s]
                own[s] = now if (uniform(key, s) < chances[s]) & (time > now) else time


@compiled
def _add_risks(times: Array, risks: Array, scores: Array) -> None:
    for v in range(len(times)):
        own, risk = times[v], risks[v]
        for s in range(len(scores)):
            scores[s] += risk if own[s] == NEVER else np.float32(0)
