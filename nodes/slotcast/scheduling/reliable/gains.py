"""What each frame would add to one slot, or take from it, kept up to date as frames change.

A listener is judged on 64 trials, drawn by what it has at stake in each, and an arc has a bit for
each: whether its sender holds the message. Trials in which the same frames are sent form a *case*.
"""

from typing import Any, NamedTuple

import numpy as np

from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled, inlined, internal
from slotcast.scheduling.reliable.trials import (
    BEST,
    CHANCE,
    RATIO,
    REST,
    ZERO,
    bit_of,
    decoded,
    share_holding,
    uniform,
)

_DRAWN = 64
_NONE, _ALL = np.uint64(0), np.uint64(2**_DRAWN - 1)
_NOISE_STEP = np.float32(0.2)
_SURE = 0.9
"""How much of the doubt about an arc goes once its sender is sure to hold the message."""
_ROUNDING = 1e-9
"""Of all that a frame's listeners have at stake, it must earn this share."""


class Gains(NamedTuple):
    sending: Array
    """By node, its frame."""
    share: Array
    """By node, in what share of all trials it holds the message."""
    stake: Array
    """By listener, what a sure reception is worth."""
    value: Array
    """By listener, what the present frames are worth."""
    slope: Array
    """By listener, the value that a unit of noise takes."""
    noise: Array
    holds: Array
    """For each arc, a bit for each drawn trial: whether the sender holds the message."""
    on: Array
    """By arc, whether its frame is sent."""
    part: Array
    """By arc, its listener's part of `gain`."""
    gain: Array
    """By frame, what turning it on, or off, adds to the values."""
    toll: Array
    """By frame, what it must earn: its price, the value that it takes as noise, and a margin
    against changes."""
    doubt: Array
    """By frame, about the variance of its gain."""
    cases: Array
    """For each case of the listener at hand, a bit for each drawn trial that belongs to it."""
    signal: Array
    """The signal of `reception`, with a column for each case."""
    picks: Array
    """Scratch space: the trials that were drawn, and those in which the listener is covered."""
    heard: Array
    """Scratch space: the listener's arcs whose frames are sent."""
    fresh: Array
    """Scratch space: the new `part` of each of the listener's arcs."""
    relays: Array
    """By node, the bits of all its dominators in any trial."""


def gains_for(arcs: Arcs) -> Gains:
    size, count, frames = arcs.size, len(arcs.sender), len(arcs.frame_channel)
    return Gains(
        sending=np.full(size, SILENT),
        share=np.zeros(size, np.float32),
        stake=np.zeros(size),
        value=np.zeros(size),
        slope=np.zeros(size),
        noise=np.ones(size, np.float32),
        holds=np.zeros(count, np.uint64),
        on=np.zeros(count, np.bool_),
        part=np.zeros(count),
        gain=np.zeros(frames),
        toll=np.zeros(frames),
        doubt=np.zeros(frames),
        cases=np.zeros(_DRAWN, np.uint64),
        signal=np.zeros((4, _DRAWN), np.float32),
        picks=np.zeros((2, _DRAWN), np.uint32),
        heard=np.zeros(size, np.int64),
        fresh=np.zeros(size, np.float32),
        relays=np.zeros(size, np.int64),
    )


@compiled
def draw(
    arcs: Arcs, gains: Gains, slot: int, times: Array, dominators: Array, stakes: Array, key: int
) -> None:
    """Draw each listener's trials, and set `share` and `holds` for them.

    A sender that has the message only through the listener would not have it to give.
    """
    picks, doubtful, relays = gains.picks[0], gains.picks[1], gains.relays
    for u in range(len(times)):
        gains.share[u], bits, through = share_holding(times[u], slot), np.uint32(0), dominators[u]
        for s in range(len(through)):
            bits |= through[s]
        relays[u] = bits
    for v in range(len(times)):
        own, bit, count = times[v], bit_of(v), 0
        if gains.stake[v]:
            _pick(stakes[v], gains.stake[v], uniform(key, v), picks)
            for k in range(_DRAWN):
                doubtful[count] = k
                count += own[picks[k]] < slot
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            u = arcs.sender[arc]
            holds = _bits(times[u], picks, slot, gains.share[u]) if gains.stake[v] else _NONE
            if holds and relays[u] & bit:
                for k in doubtful[:count]:
                    s = picks[k]
                    behind = (times[u, s] > own[s]) & (dominators[u, s] & bit != 0)
                    holds &= ~(np.uint64(behind) << np.uint64(k))
            gains.holds[arc] = holds


@inlined
def _bits(times: Array, picks: Array, slot: int, share: float) -> np.uint64:
    if share == 0 or share == 1:
        return _ALL if share else _NONE
    bits = _NONE
    for k in range(_DRAWN):
        bits |= np.uint64(times[picks[k]] < slot) << np.uint64(k)
    return bits


@inlined
def _pick(stakes: Array, total: float, offset: np.float32, picks: Array) -> None:
    step = total / _DRAWN
    ahead, k, last = step * offset, 0, 0
    for s in range(len(stakes)):
        ahead -= stakes[s]
        while ahead < 0 and k < _DRAWN:
            picks[k], last = s, s
            ahead, k = ahead + step, k + 1
    for rest in range(k, _DRAWN):
        picks[rest] = last


@inlined
def _ones(x: Any) -> np.float32:
    """Count the bits. The compiler knows this way of doing it, and uses one instruction."""
    x = x - ((x >> np.uint64(1)) & np.uint64(0x5555555555555555))
    x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
    x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.float32(np.int32((x * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@internal
def _sort_cases(arcs: Arcs, gains: Gains, heard: Array, without: int) -> int:
    """Sort the trials into cases by the `heard` arcs, less that at `without`. Return how many."""
    cases, signal, found = gains.cases, gains.signal, 1
    cases[0], signal[BEST, 0], signal[RATIO, 0], signal[REST, 0] = _ALL, ZERO, ZERO, ZERO
    for k in range(len(heard)):
        arc = heard[k]
        holds, power = _NONE if k == without else gains.holds[arc], arcs.power[arc]
        for case in range(found):
            inside, best, rest = cases[case] & holds, signal[BEST, case], signal[REST, case]
            if not inside or (arcs.collides and rest > 0):
                continue
            new = case
            if inside != cases[case]:
                cases[case] ^= inside
                new, found = found, found + 1
            signal[RATIO, new] = arcs.ratio[arc] if power > best else signal[RATIO, case]
            signal[BEST, new], signal[REST, new] = max(power, best), rest + min(power, best)
            cases[new] = inside
    return found


@inlined
def _worth(arcs: Arcs, gains: Gains, found: int, noise: np.float32) -> float:
    """Set the chance in each case, and return the mean over the drawn trials."""
    signal, total = gains.signal, 0.0
    for case in range(found):
        best, others = signal[BEST, case], noise + signal[REST, case]
        chance = signal[RATIO, case] * decoded(arcs.curve, arcs.lead, best, others)
        signal[CHANCE, case] = chance
        total += np.float64(chance) * _ones(gains.cases[case])
    return total / _DRAWN


@inlined
def _add_case(arcs: Arcs, gains: Gains, v: int, case: int) -> None:
    """Add to `fresh` what each arc of the listener would change in this case."""
    first, last = arcs.starts[v], arcs.starts[v + 1]
    signal, trials = gains.signal, gains.cases[case]
    best, rest, ratio = signal[BEST, case], signal[REST, case], signal[RATIO, case]
    if arcs.collides and rest > 0:  # Frames collide already, so one more changes nothing.
        return
    holds, powers, ratios = gains.holds[first:last], arcs.power[first:last], arcs.ratio[first:last]
    before, fresh, others = signal[CHANCE, case], gains.fresh, gains.noise[v] + rest
    curve, lead = arcs.curve, arcs.lead
    for k in range(len(holds)):
        power, own = powers[k], ratios[k]
        chance = decoded(curve, lead, max(power, best), others + min(power, best))
        after = chance * (own if power > best else ratio)
        fresh[k] += _ones(holds[k] & trials) * (after - before)


@internal
def listen(arcs: Arcs, gains: Gains, v: int) -> float:
    """Work out a listener's value and its parts of the gains afresh. Return the value's rise."""
    first, last, count = arcs.starts[v], arcs.starts[v + 1], 0
    on, part, frames = gains.on[first:last], gains.part[first:last], arcs.frame[first:last]
    fresh = gains.fresh
    for k in range(len(on)):
        fresh[k] = ZERO
    for k in range(len(on)):
        if on[k]:
            gains.heard[count], count = first + k, count + 1
    heard = gains.heard[:count]
    found = _sort_cases(arcs, gains, heard, len(heard))
    worth = _worth(arcs, gains, found, gains.noise[v])
    for case in range(found):
        _add_case(arcs, gains, v, case)
    for k in range(count):
        less = _worth(arcs, gains, _sort_cases(arcs, gains, heard, k), gains.noise[v])
        fresh[gains.heard[k] - first] = (less - worth) * _DRAWN
    scale, gain = gains.stake[v] / _DRAWN, gains.gain
    for k in range(len(on)):
        new = scale * fresh[k]
        gain[np.uint64(frames[k])] += new - part[k]
        part[k] = new
    before, gains.value[v] = gains.value[v], gains.stake[v] * worth
    return float(gains.value[v] - before)


@compiled
def prepare(arcs: Arcs, gains: Gains, price: float, caution: float) -> None:
    """Work everything out from `sending`, `noise` and what was drawn."""
    for frame in range(len(gains.gain)):
        gains.gain[frame], gains.toll[frame], gains.doubt[frame] = 0, price, 0
    for v in range(len(gains.stake)):
        gains.value[v], gains.slope[v], count = 0, 0, 0
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            frame = arcs.frame[arc]
            gains.on[arc], gains.part[arc] = gains.sending[arcs.sender[arc]] == frame, 0
            gains.toll[frame] += _ROUNDING * gains.stake[v] * (gains.holds[arc] != 0)
            held, worth = _ones(gains.holds[arc]) / _DRAWN, gains.stake[v] * arcs.alone[arc]
            gains.doubt[frame] += worth * worth * held * (1 - _SURE * held)
            count += gains.on[arc]
        if gains.stake[v]:
            listen(arcs, gains, v)
        if gains.value[v] and len(arcs.curve):
            found = _sort_cases(arcs, gains, gains.heard[:count], len(gains.heard))
            noisier = _worth(arcs, gains, found, gains.noise[v] + _NOISE_STEP)
            gains.slope[v] = (gains.value[v] - gains.stake[v] * noisier) / _NOISE_STEP
    for frame in range(len(gains.gain)):
        u = arcs.frame_sender[frame]
        share, toll, doubt = gains.share[u], 0.0, caution * np.sqrt(gains.doubt[frame])
        if share:
            for k in range(arcs.faint_starts[frame], arcs.faint_starts[frame + 1]):
                toll += arcs.faint_power[k] * gains.slope[arcs.faint_listener[k]]
        gains.toll[frame] += toll * share + (-doubt if gains.sending[u] == frame else doubt)
