"""What one listener makes of one slot in many trials at once, compiled by Numba."""

from typing import Any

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
