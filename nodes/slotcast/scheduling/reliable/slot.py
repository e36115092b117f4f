"""Chooses the frames of one slot, by iterated local search on their gains."""

from typing import NamedTuple

import numpy as np

from slotcast.scheduling.reliable.arcs import SILENT, Arcs, Array
from slotcast.scheduling.reliable.compiling import compiled, inlined, internal
from slotcast.scheduling.reliable.gains import Gains, draw, gains_for, listen, prepare
from slotcast.scheduling.reliable.trials import set_noise, uniform

_WINDOW = 256
"""The best move is sought among this many of the latest that promise a gain."""
_MOST_MOVES = 24
"""At most this many moves follow one forced move."""
_TOURNAMENT = 3
_QUEUED, _MADE, _FIXED = range(3)


class _Moves(NamedTuple):
    """A move turns one frame on or off. Its sender then drops any other."""

    queue: Array
    queued: Array
    journal: Array
    """The moves that undo those made since the forced one."""
    counts: Array
    """The lengths of the queue and the journal, and the node that may not move."""


class Outlook(NamedTuple):
    """How the trials stand when one slot begins. Each array is by node and trial."""

    slot: int
    times: Array
    """The slot in which the message arrived."""
    dominators: Array
    """The nodes without which this one would not hold the message yet, as bits."""
    stakes: Array
    """What a reception in this slot is worth."""


class SlotSearch:
    """Holds the scratch space for improving one slot after another."""

    def __init__(self, arcs: Arcs) -> None:
        frames, self._gains = len(arcs.frame_channel), gains_for(arcs)
        self._moves = _Moves(
            queue=np.zeros(frames, np.int64),
            queued=np.zeros(frames, np.bool_),
            journal=np.zeros(_MOST_MOVES + 1, np.int64),
            counts=np.zeros(3, np.int64),
        )

    def improve(
        self,
        arcs: Arcs,
        sending: Array,
        outlook: Outlook,
        random: np.random.Generator,
        *,
        price: float,
        effort: float,
        caution: float = 0.0,
        rounds: int = 1,
    ) -> None:
        """Change `sending`, which has each node's frame in the slot, in place.

        A frame must earn its `price`. `effort` is the number of forced moves for each frame. A
        change must gain `caution` times its uncertainty. Faint frames count as they stood at the
        start of a round.
        """
        gains = self._gains
        slot, times, dominators, stakes = outlook
        gains.stake[:] = stakes.sum(axis=1)
        gains.stake[gains.stake <= price / 100] = 0
        draw(arcs, gains, slot, times, dominators, stakes, int(random.integers(2**32)))
        gains.sending[:] = sending
        listeners = np.flatnonzero(np.bincount(arcs.listener[gains.holds != 0]))
        for _ in range(rounds if len(arcs.curve) else 1):
            set_noise(arcs, gains.sending, times, slot, gains.noise)
            prepare(arcs, gains, price, caution)
            _search(arcs, gains, self._moves, listeners, effort, int(random.integers(2**32)))
        sending[:] = gains.sending


@inlined
def _net(arcs: Arcs, gains: Gains, frame: int) -> float:
    """Return what the move that turns this frame on or off would gain."""
    present = gains.sending[arcs.frame_sender[frame]]
    net = 0.0 if present == SILENT else gains.gain[present] + gains.toll[present]
    return float(net if present == frame else net + gains.gain[frame] - gains.toll[frame])


@inlined
def _offer(arcs: Arcs, gains: Gains, moves: _Moves, first: int, last: int) -> None:
    for frame in range(first, last):
        if not moves.queued[frame] and _net(arcs, gains, frame) > 0:
            moves.queued[frame], moves.queue[moves.counts[_QUEUED]] = True, frame
            moves.counts[_QUEUED] += 1


@internal
def _move(arcs: Arcs, gains: Gains, moves: _Moves, frame: int, offers: bool) -> float:
    """Make a move, and return its gain. With `offers`, queue those that it makes pay."""
    u = arcs.frame_sender[frame]
    before, total = gains.sending[u], 0.0
    gains.sending[u] = after = SILENT if before == frame else frame
    for each, on in (before, False), (after, True):
        if each == SILENT:
            continue
        total += -gains.toll[each] if on else gains.toll[each]
        for arc in arcs.audience[arcs.audience_starts[each] : arcs.audience_starts[each + 1]]:
            gains.on[arc] = on
            if gains.holds[arc]:
                total += listen(arcs, gains, arcs.listener[arc])
    for each in before, after:
        if offers and each != SILENT:
            for arc in arcs.audience[arcs.audience_starts[each] : arcs.audience_starts[each + 1]]:
                if gains.holds[arc]:
                    _offer_around(arcs, gains, moves, arcs.listener[arc])
    return total


@inlined
def _offer_around(arcs: Arcs, gains: Gains, moves: _Moves, v: int) -> None:
    first, last = arcs.starts[v], arcs.starts[v + 1]
    on, part, frames = gains.on[first:last], gains.part[first:last], arcs.frame[first:last]
    for k in range(len(on)):
        if on[k]:
            u = arcs.sender[first + k]
            _offer(arcs, gains, moves, arcs.frame_starts[u], arcs.frame_starts[u + 1])
        elif (part[k] > 0) & (gains.gain[np.uint64(frames[k])] > 0):
            _offer(arcs, gains, moves, frames[k], frames[k] + 1)


@internal
def _make(arcs: Arcs, gains: Gains, moves: _Moves, frame: int) -> float:
    """Make a move, and note in the journal how to undo it."""
    before, made = gains.sending[arcs.frame_sender[frame]], moves.counts[_MADE]
    moves.journal[made % len(moves.journal)] = frame if before == SILENT else before
    moves.counts[_MADE] += 1
    return _move(arcs, gains, moves, frame, made >= 0)


@internal
def _descend(arcs: Arcs, gains: Gains, moves: _Moves, most: int) -> float:
    """Make the best of the queued moves until none gains."""
    total, queue, counts = 0.0, moves.queue, moves.counts
    while counts[_QUEUED]:
        best, best_net, kept = queue[0], 0.0, max(counts[_QUEUED] - _WINDOW, 0)
        for frame in queue[kept : counts[_QUEUED]]:
            net = _net(arcs, gains, frame)
            if net > 0 and most and arcs.frame_sender[frame] != counts[_FIXED]:
                queue[kept], kept = frame, kept + 1
                if net > best_net:
                    best, best_net = frame, net
            else:
                moves.queued[frame] = False
        counts[_QUEUED] = kept
        if best_net > 0:
            total, most = total + _make(arcs, gains, moves, best), most - 1
    return total


@inlined
def _forced(arcs: Arcs, gains: Gains, listeners: Array, key: int) -> int:
    """Pick a frame for a listener that is poorly served, or return -1."""
    v, most = -1, -1.0
    for k in range(_TOURNAMENT):
        other = listeners[int(np.float64(uniform(key, k)) * len(listeners))]
        want = gains.stake[other] * arcs.ratio[arcs.starts[other]] - gains.value[other]
        if v < 0 or want > most:
            v, most = other, want
    first, count = arcs.starts[v], arcs.starts[v + 1] - arcs.starts[v]
    best, best_net, seen = -1, -np.inf, 0
    for k in range(_TOURNAMENT, 8 * _TOURNAMENT):
        arc = first + int(np.float64(uniform(key, k)) * count)
        if gains.holds[arc] and seen < _TOURNAMENT:
            seen, net = seen + 1, _net(arcs, gains, arcs.frame[arc])
            if net > best_net:
                best, best_net = arcs.frame[arc], net
    return best


@compiled
def _search(
    arcs: Arcs, gains: Gains, moves: _Moves, listeners: Array, effort: float, key: int
) -> None:
    """Descend. Then force one move after another, descend from it, and undo all if that loses."""
    counts, frames, sent = moves.counts, len(gains.gain), 0
    counts[_FIXED] = -1
    _offer(arcs, gains, moves, 0, frames)
    _descend(arcs, gains, moves, 2 * frames)
    for frame in gains.sending:
        sent += frame != SILENT
    for turn in range(int(effort * sent) if len(listeners) else 0):
        frame = _forced(arcs, gains, listeners, key + 7919 * turn)
        if frame < 0:
            continue
        u = arcs.frame_sender[frame]
        counts[_MADE], counts[_FIXED] = 0, u
        total = _make(arcs, gains, moves, frame)
        total += _descend(arcs, gains, moves, len(moves.journal) - 1)
        if total < 0:
            for made in range(counts[_MADE] - 1, -1, -1):
                _move(arcs, gains, moves, moves.journal[made], made < 0)
