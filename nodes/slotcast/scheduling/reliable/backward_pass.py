"""Improves a timetable from its last slot to its first, against one set of trials.

Failures are too rare to count node by node. So in each trial a node gets a *chance* of still
lacking the message: the product of its misses, given when its senders got theirs. Its *risk* is
the chance that lacking it fails the broadcast, by its own miss or through the frames that it then
does not send. A reception is worth the product of the two.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slotcast.scheduling.reliable.arcs import Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled, inlined, internal
from slotcast.scheduling.reliable.slot import Outlook, SlotSearch
from slotcast.scheduling.reliable.trials import (
    BEST,
    CHANCE,
    ONE,
    ZERO,
    WeightedTrials,
    add,
    bit_of,
    clear,
    decode,
    set_noise,
    uniform,
)

_LEAST_MISS = np.float32(1e-9)
"""So that a miss can be divided out again."""
_LEAST_PRODUCT = np.float32(1e-28)
_NEGLIGIBLE = 1e-18
"""Smaller numbers are rounded up to this, since arithmetic on subnormal ones is slow."""
_EFFORT = 3.0
_ENOUGH_TRIALS = 10.0
"""If so many unsplit trials would lack the message, those count as much as the chances do."""


class _State(NamedTuple):
    """Arrays have a column for each trial. A record is of one listener in one slot."""

    times: Array
    lacking: Array
    dominators: Array
    """By node, those without whom it would not hold the message yet, as bits."""
    risk: Array
    harm: Array
    """By node, the risk of its not sending in this slot."""
    stakes: Array
    trust: Array
    """By node, how far its sampled state counts, in place of its chance of lacking."""
    records: Array
    """By slot and listener, the number of its record or -1."""
    misses: Array
    winners: Array
    """By record, the low bits of the sender that is tried."""
    undone: Array
    """By record, the dominators on the other side of the slot."""
    noise: Array
    signal: Array
    sent: Array
    spare: Array
    heard: Array


def backward_pass(
    timetable: Array,
    trials: WeightedTrials,
    search: SlotSearch,
    price: float,
    caution: float,
    check: Callable[[], None],
) -> Array:
    """Change the timetable that `trials` played. Return each node's mean risk after each slot."""
    arcs, random, times = trials.arcs, trials.random, trials.times
    state = _played(timetable, trials, check)
    # A trial that misses many nodes fails only once.
    state.risk[:] = 1 / np.maximum(state.lacking.sum(axis=0), 1)
    weights = trials.weights.astype(np.float32)
    risks = np.zeros(timetable.shape, np.float32)
    for slot in range(len(timetable), 0, -1):
        check()
        sending = timetable[slot - 1]
        _exchange(state, slot)
        _weigh(state, slot, weights, risks[slot - 1])
        outlook = Outlook(slot, times, state.dominators, state.stakes)
        search.improve(arcs, sending, outlook, random, price=price, effort=_EFFORT, caution=caution)
        set_noise(arcs, sending, times, slot, state.noise)
        _backward(arcs, state, timetable, slot)
    return risks


def single_failures(timetable: Array, trials: WeightedTrials, check: Callable[[], None]) -> float:
    """The chance that a trial which finished would have missed some node. This sees failures
    that are too rare for any of the trials to show."""
    lacking = _played(timetable, trials, check).lacking.sum(axis=0)
    return float((np.minimum(lacking, 1) * trials.weights)[~trials.unfinished].sum())


def _played(timetable: Array, trials: WeightedTrials, check: Callable[[], None]) -> _State:
    arcs, state = trials.arcs, _state(trials.arcs, timetable, trials.times)
    for slot, sending in enumerate(timetable, 1):
        check()
        set_noise(arcs, sending, trials.times, slot, state.noise)
        _forward(arcs, state, sending, slot, trials.random.integers(2**32, size=arcs.size))
        _exchange(state, slot)
    return state


def _state(arcs: Arcs, timetable: Array, times: Array) -> _State:
    addressed = np.zeros(timetable.shape, np.bool_)
    for row, sending in zip(addressed, timetable, strict=True):
        row[arcs.listener[sending[arcs.sender] == arcs.frame]] = True
    records = np.where(addressed, np.cumsum(addressed).reshape(addressed.shape) - 1, -1)
    count, lacking = times.shape[1], np.ones(times.shape)
    lacking[arcs.source] = 0
    shape = int(addressed.sum()), count
    return _State(
        times=times,
        lacking=lacking,
        dominators=np.zeros(times.shape, np.uint32),
        risk=np.ones(times.shape, np.float32),
        harm=np.zeros(times.shape, np.float32),
        stakes=np.empty(times.shape, np.float32),
        trust=np.empty(arcs.size, np.float32),
        records=records,
        misses=np.empty(shape, np.float32),
        winners=np.empty(shape, np.uint8),
        undone=np.empty(shape, np.uint32),
        noise=np.empty(arcs.size, np.float32),
        signal=np.empty((4, count), np.float32),
        sent=np.empty(count, np.bool_),
        spare=np.empty((2, count), np.float32),
        heard=np.empty(arcs.size, np.int64),
    )


@inlined
def _set_sent(state: _State, u: int, v: int, slot: int) -> None:
    """Mark the trials in which `u` would hold the message even if `v` had never got it."""
    theirs, own, through, sent = state.times[u], state.times[v], state.dominators[u], state.sent
    now, bit = np.int16(slot), bit_of(v)
    for s in range(len(sent)):
        sent[s] = (theirs[s] < now) & ((theirs[s] <= own[s]) | (np.uint32(through[s] & bit) == 0))


@compiled
def _forward(arcs: Arcs, state: _State, sending: Array, slot: int, keys: Array) -> None:
    signal, sent, now = state.signal, state.sent, np.int16(slot)
    best, chances = signal[BEST], signal[CHANCE]
    for v in range(len(sending)):
        record = state.records[slot - 1, v]
        if record < 0:
            continue
        winners, after, misses = state.winners[record], state.undone[record], state.misses[record]
        clear(signal)
        for s in range(len(sent)):
            winners[s], after[s] = v, 0
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            u, power = arcs.sender[arc], arcs.power[arc]
            if sending[u] == arcs.frame[arc]:
                _set_sent(state, u, v, slot)
                through, name, bit = state.dominators[u], np.uint8(u), bit_of(u)
                for s in range(len(sent)):
                    # Loading all values before choosing lets the compiler vectorise the loop.
                    wins, winner = sent[s] & (power > best[s]), winners[s]
                    old, new = after[s], np.uint32(through[s] | bit)
                    winners[s], after[s] = (name if wins else winner), (new if wins else old)
                add(signal, sent, power, arcs.ratio[arc])
        decode(signal, arcs.curve, arcs.lead, state.noise[v])
        own, lacking, before = state.times[v], state.lacking[v], state.dominators[v]
        key = keys[v]
        for s in range(len(sent)):
            misses[s] = ONE - chances[s] + _LEAST_MISS
            lacking[s] *= misses[s]
        for s in range(len(sent)):
            old, new = before[s], after[s]
            again = np.uint32(old & new) if uniform(key, s) < chances[s] else old
            after[s] = new if own[s] == now else again


@compiled
def _exchange(state: _State, slot: int) -> None:
    """Take the dominators across a slot, in either direction."""
    for v in range(len(state.times)):
        record = state.records[slot - 1, v]
        if record >= 0:
            here, there = state.dominators[v], state.undone[record]
            for s in range(len(here)):
                here[s], there[s] = there[s], here[s]


@inlined
def _total(values: Array) -> float:
    """Folds the array in halves, which spoils it. Its length is a power of two."""
    half = len(values) // 2
    while half:
        upper = values[half:]
        for s in range(half):
            values[s] += upper[s]
        half //= 2
    return float(values[0])


@compiled
def _weigh(state: _State, slot: int, weights: Array, means: Array) -> None:
    """Take `lacking` back to before the slot, and set the stakes and the mean risks."""
    now, masses, products = np.int16(slot), state.signal[0], state.signal[1]
    for v in range(len(state.times)):
        lacking, own = state.lacking[v], state.times[v]
        risk, stakes = state.risk[v], state.stakes[v]
        record = state.records[slot - 1, v]
        if record >= 0:
            misses = state.misses[record]
            for s in range(len(own)):
                lacking[s] /= misses[s]
        for s in range(len(own)):
            weight = weights[s]
            masses[s] = weight if own[s] >= now else ZERO
        count = _total(masses) * len(own)
        trust = state.trust[v] = np.float32(count / (count + _ENOUGH_TRIALS))
        for s in range(len(own)):
            chance = np.float32(max(lacking[s], _NEGLIGIBLE))
            masses[s] = weights[s] * ((ONE - trust) * chance + (trust if own[s] >= now else ZERO))
        for s in range(len(own)):
            stakes[s] = products[s] = max(masses[s], np.float32(_NEGLIGIBLE)) * risk[s]
        means[v] = _total(products) / (_total(masses) + _NEGLIGIBLE)


@internal
def _listen(arcs: Arcs, state: _State, v: int, slot: int, heard: Array, without: int) -> None:
    """Work out the signal at `v` from the `heard` arcs, less that at `without`."""
    clear(state.signal)
    for k in range(len(heard)):
        if k != without:
            arc = heard[k]
            _set_sent(state, arcs.sender[arc], v, slot)
            add(state.signal, state.sent, arcs.power[arc], arcs.ratio[arc])
    decode(state.signal, arcs.curve, arcs.lead, state.noise[v])


@internal
def _add_harm(arcs: Arcs, state: _State, timetable: Array, slot: int, arc: int) -> None:
    """What the listener loses if the sender has lacked the message until now, and so is silent.
    The signal is that of the other frames."""
    u, v, now = arcs.sender[arc], arcs.listener[arc], np.int16(slot)
    chances, sent = state.signal[CHANCE], state.sent
    others, lacking = state.spare[0], state.spare[1]
    own, theirs, bit, name = state.times[v], state.times[u], bit_of(v), np.uint8(u)
    through, soft = state.dominators[u], state.lacking[v]
    for s in range(len(sent)):
        others[s], lacking[s] = chances[s], ONE
    for s in range(len(sent)):
        sent[s] = (theirs[s] <= own[s]) | (np.uint32(through[s] & bit) == 0)
    add(state.signal, sent, arcs.power[arc], arcs.ratio[arc])
    decode(state.signal, arcs.curve, arcs.lead, state.noise[v])
    for earlier in range(slot - 1):
        if timetable[earlier, u] == arcs.frame[arc]:
            record = state.records[earlier, v]
            misses, winners = state.misses[record], state.winners[record]
            for s in range(len(sent)):
                miss = misses[s]
                lacking[s] = max(lacking[s] * (miss if winners[s] == name else ONE), _LEAST_PRODUCT)
    harm, risk, trust = state.harm[u], state.risk[v], state.trust[v]
    through, bit = state.dominators[v], bit_of(u)
    for s in range(len(sent)):
        sent[s] = (own[s] >= now) | ((theirs[s] < own[s]) & (np.uint32(through[s] & bit) != 0))
    for s in range(len(sent)):
        lacking[s] = max(soft[s] / lacking[s], _NEGLIGIBLE)
    for s in range(len(sent)):
        chance = (ONE - trust) * lacking[s] + (trust if sent[s] else ZERO)
        harm[s] += chance * (chances[s] - others[s]) * risk[s]


@compiled
def _backward(arcs: Arcs, state: _State, timetable: Array, slot: int) -> None:
    """Take the risks back to before the slot."""
    sending, chances, least = timetable[slot - 1], state.signal[CHANCE], np.float32(_NEGLIGIBLE)
    for v in range(len(sending)):
        count = 0
        for arc in range(arcs.starts[v], arcs.starts[v + 1]):
            if sending[arcs.sender[arc]] == arcs.frame[arc]:
                state.heard[count], count = arc, count + 1
        heard = state.heard[:count]
        for k in range(count):
            _listen(arcs, state, v, slot, heard, k)
            _add_harm(arcs, state, timetable, slot, state.heard[k])
        if count:
            _listen(arcs, state, v, slot, heard, len(heard))
            risk = state.risk[v]
            for s in range(len(risk)):
                risk[s] = max(risk[s] * (ONE - chances[s]), least)
    for u in range(len(sending)):
        if sending[u] >= 0:
            risk, harm = state.risk[u], state.harm[u]
            for s in range(len(risk)):
                risk[s] = max(risk[s] + min(harm[s], ONE) * (ONE - risk[s]), least)
                harm[s] = ZERO
