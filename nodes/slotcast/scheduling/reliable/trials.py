"""Plays the search's own trials, many at once, in loops that Numba compiles.

`WeightedTrials` plays a timetable slot by slot, and splits the trials that are at risk, so that
rare failures are seen often. The functions after it work out what one listener makes of one slot in
all trials: `clear` its signal, `add` each frame, and `decode`. The whole search uses those.
"""

from typing import Any

import numpy as np

from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled, inlined

NEVER = 2**15 - 1
"""Stands in place of the slot in which the message arrived, at a node that lacks it."""
ZERO, ONE = np.float32(0), np.float32(1)
BEST, RATIO, REST, CHANCE = range(4)
"""The rows of a `signal`, which has a column for each trial: the power and the ratio of the
strongest frame, the power of all others, and the chance of receiving."""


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


@inlined
def clear(signal: Array) -> None:
    for s in range(signal.shape[1]):
        signal[BEST, s] = signal[RATIO, s] = signal[REST, s] = ZERO


@inlined
def add(signal: Array, sent: Array, power: np.float32, ratio: np.float32) -> None:
    """Add one frame to the signal, in the trials in which it is `sent`."""
    best, ratios, rest = signal[BEST], signal[RATIO], signal[REST]
    for s in range(len(best)):
        new, old, kept = power if sent[s] else ZERO, best[s], ratios[s]
        ratios[s] = ratio if new > old else kept
        rest[s] += old if new > old else new
        best[s] = new if new > old else old


@inlined
def decoded(curve: Array, lead: np.float32, best: Any, others: Any) -> Any:
    """Return the chance of decoding a frame of power `best`, beside `others`, the noise included.

    This is the search's one rule of decoding. `Arcs` says what `curve` and `lead` are.
    """
    if len(curve):
        step, top = best * lead / others, np.float32(len(curve) - 1)
        return curve[np.uint32(step if step < top else top)]
    return ONE if best >= lead * others else ZERO


@inlined
def decode(signal: Array, curve: Array, lead: np.float32, noise: np.float32) -> None:
    """Fill in the signal's chance of receiving, in every trial."""
    best, ratios, rest, chances = signal[BEST], signal[RATIO], signal[REST], signal[CHANCE]
    for s in range(len(best)):
        chances[s] = ratios[s] * decoded(curve, lead, best[s], noise + rest[s])


@inlined
def uniform(key: int, index: int) -> np.float32:
    """Return a draw from [0, 1) for each key and index, by the finaliser of MurmurHash3."""
    x = np.uint32(np.uint32(key) + np.uint32(np.uint32(index) * np.uint32(0x9E3779B9)))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.float32(np.int32(x >> np.uint32(8))) * np.float32(2.0**-24)


@inlined
def bit_of(node: int) -> np.uint32:
    """Return a node's bit in a set of nodes, which is hashed into 32 bits."""
    return np.uint32(1 << (node & 31))


@inlined
def share_holding(times: Array, slot: int) -> np.float32:
    """Return the share of trials, of fewer than 2^16, in which the message came before `slot`."""
    count, now = np.uint16(0), np.int16(slot)
    for s in range(len(times)):
        count = np.uint16(count + np.uint16(times[s] < now))
    return np.float32(count / len(times))


@compiled
def set_noise(arcs: Arcs, sending: Array, times: Array, slot: int, noise: Array) -> None:
    """Set each listener's noise: the floor, and the mean power of frames too faint to be tried.

    Powers are multiples of the noise floor. A radio without a curve has no noise.
    """
    for v in range(len(noise)):
        noise[v] = ONE if len(arcs.curve) else ZERO
    for u in range(len(sending)):
        frame = sending[u]
        if len(arcs.curve) and frame != SILENT:
            share = share_holding(times[u], slot)
            for k in range(arcs.faint_starts[frame], arcs.faint_starts[frame + 1]):
                noise[arcs.faint_listener[k]] += share * arcs.faint_power[k]
