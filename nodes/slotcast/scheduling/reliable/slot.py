"""Chooses the frames of one slot by local search, for the most weighted receptions."""

from typing import Any, NamedTuple

import numpy as np

from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.reception import (
    CHANCE,
    add,
    clear,
    compiled,
    decode,
    inlined,
    set_noise,
    share_holding,
    uniform,
)

_DRAWN = 64
"""Each listener is judged on this many trials, drawn by what it has at stake in each."""
_NOISE_STEP = np.float32(0.1)
_MOST_RIVALS = 3
_SILENT: Any = np.int64(SILENT)
"""For a plain constant, Numba would compile a function a second time."""


class _State(NamedTuple):
    stake: Array
    """By listener, what a sure reception is worth."""
    value: Array
    """By listener, what the present frames are worth."""
    slope: Array
    """By listener, the value that a unit of noise takes."""
    noise: Array
    signal: Array
    """By listener."""
    sent: Array
    """By arc and drawn trial, whether the sender holds the message."""
    useful: Array
    """By arc, whether it is ever sent."""
    share: Array
    """By node, in what share of all trials it holds the message."""
    toll: Array
    """By frame, its price and the value that it takes as noise."""
    scratch: Array
    picks: Array
    rivals: Array


class SlotSearch:
    def __init__(self, arcs: Arcs) -> None:
        size = arcs.size
        self._state = _State(
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
            np.ones(size, np.float32),
            np.zeros((size, 4, _DRAWN), np.float32),
            np.zeros((len(arcs.sender), _DRAWN), np.bool_),
            np.zeros(len(arcs.sender), np.bool_),
            np.zeros(size, np.float32),
            np.zeros(len(arcs.frame_channel)),
            np.zeros((4, _DRAWN), np.float32),
            np.zeros(_DRAWN, np.uint32),
            np.zeros((_MOST_RIVALS, 2), np.int64),
        )

    def improve(
        self,
        arcs: Arcs,
        sending: Array,
        slot: int,
        times: Array,
        dominators: Array,
        stakes: Array,
        random: np.random.Generator,
        *,
        price: float,
        inertia: float = 0.0,
        rounds: int = 1,
        swaps: float = 0.2,
    ) -> None:
        """Change `sending` in place.

        `stakes` say, by listener and trial, what a reception is worth. A frame must earn its
        `price`, and one that is there already counts for `inertia` more than it earns.
        """
        state = self._state
        np.sum(stakes, axis=1, dtype=np.float64, out=state.stake)
        state.stake[state.stake <= price / 100] = 0
        _draw(arcs, state, slot, times, dominators, stakes, int(random.integers(2**32)))
        for _ in range(rounds):
            set_noise(arcs, sending, times, slot, state.noise)
            _prepare(arcs, state, sending, price)
            order = random.permutation(np.flatnonzero(state.share))
            sending[state.share == 0] = SILENT
            _search(arcs, state, sending, order, 1 + inertia, swaps)


@inlined
def bit_of(node: int) -> np.uint32:
    """Sets of dominators are hashed into 32 bits."""
    return np.uint32(1 << (node & 31))


@compiled
def _draw(
    arcs: Arcs, state: _State, slot: int, times: Array, dominators: Array, stakes: Array, key: int
) -> None:
    """A sender that has the message only through the listener would not have it to give."""
    picks = state.picks
    for u in range(len(times)):
        state.share[u] = share_holding(times[u], slot)
    for v in range(len(times)):
        drawn, own, bit = False, times[v], bit_of(v)
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            u = arcs.sender[arc]
            state.useful[arc] = False
            if state.stake[v] == 0 or state.share[u] == 0:
                continue
            if not drawn:
                _pick(stakes[v], state.stake[v], uniform(key, v), picks)
                drawn = True
            sent, theirs, through, ever = state.sent[arc], times[u], dominators[u], False
            for k in range(_DRAWN):
                s = picks[k]
                holds = (theirs[s] < slot) & ((theirs[s] <= own[s]) | (through[s] & bit == 0))
                sent[k] = holds
                ever |= holds
            state.useful[arc] = ever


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
def _worth(signal: Array, curve: Array, lead: np.float32, noise: np.float32) -> float:
    """The mean chance. Whole numbers can be added in any order, and so several at once."""
    decode(signal, curve, lead, noise)
    total = 0
    for k in range(_DRAWN):
        total += np.int32(signal[CHANCE, k] * np.float32(2**24))
    return total / (_DRAWN * 2**24)


@compiled
def _listen(arcs: Arcs, state: _State, sending: Array, v: int) -> float:
    """Work out a listener's value afresh, and return by how much it rose."""
    signal, before = state.signal[v], state.value[v]
    clear(signal)
    for arc in range(arcs.starts[v], arcs.starts[v + 1]):
        if sending[arcs.sender[arc]] == arcs.frame[arc] and state.useful[arc]:
            add(signal, state.sent[arc], arcs.power[arc], arcs.ratio[arc])
    state.value[v] = state.stake[v] * _worth(signal, arcs.curve, arcs.lead, state.noise[v])
    return float(state.value[v] - before)


@compiled
def _prepare(arcs: Arcs, state: _State, sending: Array, price: float) -> None:
    for v in range(len(sending)):
        state.value[v] = state.slope[v] = 0
        if state.stake[v]:
            _listen(arcs, state, sending, v)
        if state.value[v] and len(arcs.curve):
            noisier = _worth(state.signal[v], arcs.curve, arcs.lead, state.noise[v] + _NOISE_STEP)
            state.slope[v] = (state.value[v] - state.stake[v] * noisier) / _NOISE_STEP
    for u in range(len(sending)):
        for frame in range(arcs.frame_starts[u], arcs.frame_starts[u + 1]):
            toll = 0.0
            if state.share[u]:
                for k in range(arcs.faint_starts[frame], arcs.faint_starts[frame + 1]):
                    toll += arcs.faint_power[k] * state.slope[arcs.faint_listener[k]]
            state.toll[frame] = price + toll * state.share[u]


@compiled
def _switch(arcs: Arcs, state: _State, sending: Array, u: int, frame: int) -> float:
    """Let `u` send this frame, or none, and return the gain."""
    before, gain = sending[u], 0.0
    sending[u] = frame
    for each, sign in (before, 1.0), (frame, -1.0):
        if each != SILENT:
            gain += sign * state.toll[each]
            for k in range(arcs.audience_starts[each], arcs.audience_starts[each + 1]):
                if state.useful[arcs.audience[k]]:
                    gain += _listen(arcs, state, sending, arcs.listener[arcs.audience[k]])
    return gain


@compiled
def _effects(arcs: Arcs, state: _State, frame: int) -> tuple[float, float, int]:
    """What one more frame would win and spoil, and the listener that it would cost the most."""
    won, spoilt, most, victim, scratch = 0.0, state.toll[frame], 0.0, -1, state.scratch
    for k in range(arcs.audience_starts[frame], arcs.audience_starts[frame + 1]):
        arc = arcs.audience[k]
        if state.useful[arc]:
            v = arcs.listener[arc]
            for row in range(CHANCE):
                for s in range(_DRAWN):
                    scratch[row, s] = state.signal[v, row, s]
            add(scratch, state.sent[arc], arcs.power[arc], arcs.ratio[arc])
            worth = _worth(scratch, arcs.curve, arcs.lead, state.noise[v])
            change = state.stake[v] * worth - state.value[v]
            won, spoilt = won + max(change, 0.0), spoilt - min(change, 0.0)
            if change < most:
                most, victim = change, v
    return won, spoilt, victim


@compiled
def _respond(
    arcs: Arcs, state: _State, sending: Array, u: int, loyalty: float
) -> tuple[float, int]:
    """Give `u` its best frame, or none. Return the gain, and the frame that would win the most
    if it spoilt nothing."""
    before, silent = sending[u], _SILENT
    gain = _switch(arcs, state, sending, u, silent)
    best, best_gain, boldest, most_won = silent, 0.0, silent, 0.0
    for frame in range(arcs.frame_starts[u], arcs.frame_starts[u + 1]):
        won, spoilt, _ = _effects(arcs, state, frame)
        net = won * (loyalty if frame == before else 1.0) - spoilt
        if net > best_gain:
            best, best_gain = frame, net
        if won > most_won:
            boldest, most_won = frame, won
    return gain + _switch(arcs, state, sending, u, best), boldest


@compiled
def _search(
    arcs: Arcs, state: _State, sending: Array, order: Array, loyalty: float, swaps: float
) -> None:
    """Each node in turn takes its best frame. It then tries to displace those in its way."""
    rivals = state.rivals
    for u in order:
        frame = _respond(arcs, state, sending, u, loyalty)[1]
        before = sending[u]
        if before == frame or frame == SILENT:
            continue
        gain = _switch(arcs, state, sending, u, _SILENT)
        won, spoilt, victim = _effects(arcs, state, frame)
        count = 0
        if victim >= 0 and won > swaps * spoilt - gain:
            gain += _switch(arcs, state, sending, u, frame)
            for arc in range(arcs.starts[victim], arcs.starts[victim + 1]):
                rival = arcs.sender[arc]
                if rival != u and sending[rival] == arcs.frame[arc] and count < _MOST_RIVALS:
                    rivals[count, 0], rivals[count, 1], count = rival, sending[rival], count + 1
                    gain += _respond(arcs, state, sending, rival, 1.0)[0]
        if not count or gain <= (loyalty - 1) * won:
            for k in range(count):
                _switch(arcs, state, sending, rivals[k, 0], rivals[k, 1])
            _switch(arcs, state, sending, u, before)
