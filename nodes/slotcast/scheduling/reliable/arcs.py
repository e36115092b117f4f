"""Who can hear whom, in the flat arrays that the search works on."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray
from slotcast.radios.choice import radio_of
from slotcast.radios.lossy import NEARLY, LossyRadio
from slotcast.radios.portable import from_decibels
from slotcast.scheduling.common.assignments import Assignment

Array = NDArray[Any]
Loss = float | Literal["measured"]

SILENT = -1
"""A timetable has a row for each slot and a column for each node, with a frame's number or this."""
_STEPS_PER_SINR = 1024
_SURE_SINR = 4
_PAIRS_AT_ONCE = 1 << 16
_MOST_FAINT_PAIRS = 10_000_000


class Arcs(NamedTuple):
    """An arc is a sender that a listener hears on its own channel. A frame is a sender and a
    channel with an arc. Each `starts` array says where the items of each owner begin."""

    source: int
    starts: IntArray
    """Arcs are in order of listener, and then of falling ratio."""
    sender: IntArray
    listener: IntArray
    frame: IntArray
    ratio: Array
    """The chance of an arc's frame if it is decoded, with the loss taken off."""
    power: Array
    """A listener tries the arc with the most."""
    alone: FloatArray
    """The chance of an arc's frame when nothing else is sent, which is the best that it has."""
    frame_starts: IntArray
    """Frames are in order of sender."""
    frame_sender: IntArray
    frame_channel: IntArray
    audience_starts: IntArray
    audience: IntArray
    """The arcs of each frame."""
    faint_starts: IntArray
    faint_listener: Array
    """For each frame, those to whom it is only noise."""
    faint_power: Array
    collides: bool
    """Whether any two frames spoil each other."""
    lead: np.float32
    """Without a curve, a frame is decoded if it has this many times the power of all others.
    With one, an SINR times this is its step, so the margin is in it."""
    curve: Array
    """The chance of decoding at each step of SINR, or nothing."""

    @property
    def size(self) -> int:
        return len(self.starts) - 1


def arcs_of(
    network: Network, loss: Loss, margin_db: float = 0.0, check: Callable[[], None] = lambda: None
) -> Arcs:
    """Describe the network's radio to the search. `check` raises when the work must stop.

    Arcs and frames have the same numbers whatever the margin.
    """
    size, settings, radio = len(network), network.radio, radio_of(network, margin_db)
    has_curve = settings.kind.uses_strengths and not settings.combines
    heard, faint = _pairs(network, radio, check, with_faint=has_curve)
    order = np.lexsort((heard[0], -heard[2], heard[1]))
    sender, listener, ratio, power = (column[order] for column in heard)
    kept = 1 - network.losses(loss, sender, listener)
    alone = ratio * kept * radio.decoded(power, np.zeros(len(power)))
    channels, tuned = np.unique(network.channels, return_inverse=True)
    keys, frame = np.unique(sender * len(channels) + tuned[listener], return_inverse=True)
    faint_keys = faint[0] * len(channels) + tuned[faint[1]]
    order = np.flatnonzero(np.isin(faint_keys, keys))
    order = order[np.argsort(faint_keys[order], kind="stable")]
    lead = 2.0 if settings.capture is None else float(from_decibels(settings.capture)) * NEARLY
    if settings.combines:  # The best frame counts as alone, so only their order matters.
        power = np.argsort(np.lexsort((-sender, power, ratio))) + 1.0
    steps = np.arange(_SURE_SINR * _STEPS_PER_SINR + 1) / _STEPS_PER_SINR
    margin = float(from_decibels(margin_db))
    if has_curve:
        lead = _STEPS_PER_SINR / margin
    curve = radio.decoded(steps * margin, np.zeros(len(steps))) if has_curve else np.empty(0)
    return Arcs(
        source=network.source,
        starts=_starts(listener, size),
        sender=sender,
        listener=listener,
        frame=frame,
        ratio=(alone if settings.combines else ratio * kept).astype(np.float32),
        power=np.minimum(power, 1e30).astype(np.float32),
        alone=alone,
        frame_starts=_starts(keys // len(channels), size),
        frame_sender=keys // len(channels),
        frame_channel=channels[keys % len(channels)],
        audience_starts=_starts(frame, len(keys)),
        audience=np.argsort(frame, kind="stable"),
        faint_starts=_starts(np.searchsorted(keys, faint_keys[order]), len(keys)),
        faint_listener=faint[1][order].astype(np.int32),
        faint_power=faint[2][order].astype(np.float32),
        collides=not (radio.captures or settings.combines),
        lead=np.float32(0 if settings.combines else lead),
        curve=curve.astype(np.float32),
    )


def without_collisions(arcs: Arcs) -> Arcs:
    """Return arcs on which frame 0 reaches all listeners, and each takes its best sender."""
    chances = arcs.alone.astype(np.float32)
    return arcs._replace(
        frame=0 * arcs.frame, ratio=chances, power=chances, lead=np.float32(0), curve=chances[:0]
    )


def weakened(arcs: Arcs, share: float) -> Arcs:
    """Return the arcs after each has lost this share of the frames that it delivered."""
    return arcs._replace(ratio=arcs.ratio * np.float32(1 - share), alone=arcs.alone * (1 - share))


def sends_of(arcs: Arcs, timetable: Array) -> list[Assignment]:
    """Return a timetable's transmissions. Slots without a frame are left out."""
    timetable = timetable[(timetable != SILENT).any(axis=1)]
    rows, nodes = np.nonzero(timetable != SILENT)
    channels = arcs.frame_channel[timetable[rows, nodes]]
    return list(zip((rows + 1).tolist(), nodes.tolist(), channels.tolist(), strict=True))


def _pairs(
    network: Network, radio: LossyRadio, check: Callable[[], None], *, with_faint: bool
) -> tuple[list[Array], list[Array]]:
    """Sender, listener, ratio and power of those heard; and the same, less ratio, of the faint."""
    everyone, none = np.arange(len(network)), np.empty(0, np.int64)
    heard: list[tuple[Array, ...]] = [(none, none, none * 1.0, none * 1.0)]
    faint: list[tuple[Array, ...]] = [(none, none, none * 1.0)]
    most = max(_MOST_FAINT_PAIRS // len(network), 1)
    for channel in np.unique(network.channels).tolist():
        tuned = np.flatnonzero((network.channels == channel) & (everyone != network.source))
        pairs = radio.arcs(everyone, tuned, channel)
        pairs = pairs[np.argsort(pairs[:, 1], kind="stable")]
        step = max(_PAIRS_AT_ONCE // len(network), 32)
        for first in range(0, len(tuned), step):
            check()
            listeners = tuned[first : first + step]
            start, end = np.searchsorted(pairs[:, 1], [listeners[0], listeners[-1] + 1])
            senders = everyone if with_faint else np.unique(pairs[start:end, 0])
            ratios, powers = radio.block(senders, listeners, channel)
            powers[senders[:, np.newaxis] == listeners] = 0
            u, v = np.nonzero(powers >= radio.sensitivity)
            heard.append((senders[u], listeners[v], ratios[u, v], powers[u, v]))
            if with_faint:
                powers[u, v] = 0
                least = np.sort(powers, axis=0)[-most] if most < len(senders) else 0
                u, v = np.nonzero(powers > least)
                faint.append((senders[u], listeners[v], powers[u, v]))
    return _joined(heard), _joined(faint)


def _joined(parts: list[tuple[Array, ...]]) -> list[Array]:
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _starts(owners: IntArray, count: int) -> IntArray:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
