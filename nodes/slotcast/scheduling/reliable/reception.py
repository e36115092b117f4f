"""What one listener makes of one slot in many trials at once, compiled by Numba."""

import numpy as np

from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled, inlined

ZERO, ONE = np.float32(0), np.float32(1)
BEST, RATIO, REST, CHANCE = range(4)
"""The rows of a `signal`, which has a column for each trial: the power and the ratio of the
strongest frame, the power of all others, and the chance of receiving."""


@inlined
def clear(signal: Array) -> None:
    for s in range(signal.shape[1]):
        signal[BEST, s] = signal[RATIO, s] = signal[REST, s] = ZERO


@inlined
def add(signal: Array, sent: Array, power: np.float32, ratio: np.float32) -> None:
    """One more frame, in the trials in which it is `sent`."""
    best, ratios, rest = signal[BEST], signal[RATIO], signal[REST]
    for s in range(len(best)):
        new, old, kept = power if sent[s] else ZERO, best[s], ratios[s]
        ratios[s] = ratio if new > old else kept
        rest[s] += old if new > old else new
        best[s] = new if new > old else old


@inlined
def decode(signal: Array, curve: Array, lead: np.float32, noise: np.float32) -> None:
    best, ratios, rest, chances = signal[BEST], signal[RATIO], signal[REST], signal[CHANCE]
    if len(curve):
        top = np.float32(len(curve) - 1)
        for s in range(len(best)):
            step = best[s] * lead / (noise + rest[s])
            chances[s] = step if step < top else top
        for s in range(len(best)):
            chances[s] = ratios[s] * curve[np.uint32(chances[s])]
    else:
        for s in range(len(best)):
            ratio = ratios[s]
            chances[s] = ratio if best[s] >= lead * rest[s] else ZERO


@inlined
def uniform(key: int, index: int) -> np.float32:
    """A draw from [0, 1) for each key and index, by the finaliser of MurmurHash3."""
    x = np.uint32(np.uint32(key) + np.uint32(np.uint32(index) * np.uint32(0x9E3779B9)))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.float32(np.int32(x >> np.uint32(8))) * np.float32(2.0**-24)


@inlined
def bit_of(node: int) -> np.uint32:
    """Sets of nodes are hashed into 32 bits."""
    return np.uint32(1 << (node & 31))


@inlined
def share_holding(times: Array, slot: int) -> np.float32:
    """There are fewer than 2^16 trials."""
    count, now = np.uint16(0), np.int16(slot)
    for s in range(len(times)):
        count = np.uint16(count + np.uint16(times[s] < now))
    return np.float32(count / len(times))


@compiled
def set_noise(arcs: Arcs, sending: Array, times: Array, slot: int, noise: Array) -> None:
    """A frame too faint to be tried counts with its mean power. The noise floor is 1."""
    for v in range(len(noise)):
        noise[v] = ONE
    for u in range(len(sending)):
        frame = sending[u]
        if len(arcs.curve) and frame != SILENT:
            share = share_holding(times[u], slot)
            for k in range(arcs.faint_starts[frame], arcs.faint_starts[frame + 1]):
                noise[arcs.faint_listener[k]] += share * arcs.faint_power[k]
