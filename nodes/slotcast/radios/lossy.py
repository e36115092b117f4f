"""What the radios share that give each frame a chance. They work on arrays, a channel at a time.

An *arc* is a sender and a listener, in that direction. A radio gives each arc a delivery ratio and
a power. A listener hears the frames whose power reaches the radio's sensitivity, and tries the
strongest of them:

    chance = ratio x decoded(power, sum of the powers of all other frames on the channel)

A new radio says what the ratios and powers are, and what `decoded` is. This module does the rest,
and the sampler and the planners need nothing more. Where identical frames combine, only the best
frame of each content is counted.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slotcast.model.networks.measurements import ANY_CHANNEL, Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, spans
from slotcast.model.networks.radio import RadioOptions
from slotcast.radios.base import Channels, Contents, Radio, Reception

NEARLY = 1 - 1e-9
"""Powers this close count as equal, so that rounding never settles a tie that a file makes."""
PAIRS_AT_ONCE = 1 << 15
"""Arrays of this size stay in the processor's cache."""
_ARCS_AT_ONCE = 256
_RSSI_DECIMALS = 9

Arrays = dict[str, NDArray[Any]]
"""All that a radio knows of a network. A worker gets these through the broker."""


class LossyRadio(Radio):
    """A radio that is described by a ratio and a power for each arc, and by a rule of decoding.

    Callers pass `listeners` in rising order.
    """

    sensitivity: float
    """The least power that is heard. A weaker frame is never tried, but still adds to the rest."""
    captures: bool
    """Whether `decoded` goes by the powers.

    If not, it must give 1 for a frame that is alone and 0 for any other. The sampler then takes
    that for granted, and does not call it.
    """

    def __init__(self, settings: RadioOptions, arrays: Arrays, margin_db: float = 0.0) -> None:
        """`arrays` come from `arrays_of`. Only a radio that works out an SINR takes a margin."""
        self.settings = settings

    @classmethod
    @abstractmethod
    def arrays_of(cls, network: Network, listeners: IntArray) -> Arrays:
        """Return what the radio must know in order to answer for these listeners."""

    @abstractmethod
    def arcs(self, senders: IntArray, listeners: IntArray, channel: int) -> IntArray:
        """Return a row of sender and listener for each arc that is heard."""

    @abstractmethod
    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return ratios and powers, with a row for each sender and a column for each listener."""

    @abstractmethod
    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        """Return the dBm from each sender to the listener in the same place, or NaN if unknown."""

    @abstractmethod
    def decoded(self, power: FloatArray, others: FloatArray, *, quick: bool = False) -> FloatArray:
        """Return the chance that a frame which is heard survives the others and the noise.

        With `quick` it may be out by 10^-7, and its complement by one part in 10^6.
        """

    @abstractmethod
    def carries(self, arcs: IntArray, channels: Sequence[int], least: float) -> BoolArray:
        """Return for each arc whether a lone frame has that chance on any of the channels."""

    @property
    def varies(self) -> bool:
        """Whether its links differ between runs or slots, as they may if it has its own `at`."""
        return type(self).at is not Radio.at

    def ratios_at(self, seeds: IntArray, slot: int, arcs: IntArray, channel: int) -> FloatArray:
        """Return each arc's delivery ratio in one slot of the run whose seed is in the same place.

        This stands for `at` in the sampler, which plays many runs at once. It asks `at` for each
        arc, which is slow, so override it with the same function on arrays. The sampler lets only
        the ratios vary, and a radio whose powers vary is refused here.
        """
        ratios = np.empty(len(arcs))
        for place, (seed, arc) in enumerate(zip(seeds.tolist(), arcs, strict=True)):
            ratio, power = self.at(seed, slot).block(arc[:1], arc[1:], channel)
            if power != self.block(arc[:1], arc[1:], channel)[1]:
                raise NotImplementedError("the sampler cannot follow powers that vary")
            ratios[place] = ratio.item()
        return ratios

    def lone_chances(self, arcs: IntArray, channel: int) -> FloatArray:
        """Return for each arc the chance that a frame arrives with no other on the air."""
        chances, order = np.zeros(len(arcs)), np.argsort(arcs[:, 1], kind="stable")
        for rows in np.array_split(order, 1 + len(arcs) // _ARCS_AT_ONCE):
            senders, u = np.unique(arcs[rows, 0], return_inverse=True)
            listeners, v = np.unique(arcs[rows, 1], return_inverse=True)
            ratios, powers = self.block(senders, listeners, channel)
            chances[rows] = ratios[u, v] * self.decoded(powers[u, v], np.zeros(len(rows)))
        return chances

    def hear(
        self, sent: Channels, tuned: Channels, contents: Contents, *, with_rssi: bool = False
    ) -> dict[int, Reception]:
        senders_on: defaultdict[int, list[int]] = defaultdict(list)
        for sender in sorted(sent):
            senders_on[sent[sender]].append(sender)
        nodes = np.fromiter(tuned, np.int64, len(tuned))
        channels = np.fromiter(tuned.values(), np.int64, len(tuned))
        listening = ~np.isin(nodes, list(sent))
        receptions: dict[int, Reception] = {}
        for channel, numbers in senders_on.items():
            senders = np.array(numbers)
            listeners = np.sort(nodes[listening & (channels == channel)])
            reached = np.unique(self.arcs(senders, listeners, channel)[:, 1])
            identical = _rows_by_content(numbers, contents) if self.settings.combines else []
            step = max(16, PAIRS_AT_ONCE // len(senders))
            for first in range(0, len(reached), step):
                some = reached[first : first + step]
                ratios, powers = self.block(senders, some, channel)
                for rows in identical:
                    powers[rows] = _only_the_best(ratios[rows], powers[rows])
                tried = self._try(senders, ratios, powers)
                if with_rssi:
                    self._add_strengths(tried, some, channel)
                receptions.update(zip(some.tolist(), tried, strict=True))
        return receptions

    def _add_strengths(self, tried: list[Reception], listeners: IntArray, channel: int) -> None:
        senders = np.array([each.heard[0] if each.best is None else each.best for each in tried])
        strengths = self.strengths(senders, listeners, channel).round(_RSSI_DECIMALS).tolist()
        for each, strength in zip(tried, strengths, strict=True):
            each.rssi = None if math.isnan(strength) else strength

    def _try(self, senders: IntArray, ratios: FloatArray, powers: FloatArray) -> list[Reception]:
        """Return the reception of the listener in each column. This overwrites `powers`."""
        columns = np.arange(powers.shape[1])
        listeners, rows = np.nonzero(self.sensitivity <= powers.T)
        heard = senders[rows].tolist()  # All listeners' senders, one listener after another.
        bounds = pairwise([0, *np.searchsorted(listeners, columns, "right").tolist()])

        best = _strongest(powers)
        ratio, power = ratios[best, columns], powers[best, columns]
        powers[best, columns] = 0
        # Unlike `sum`, a running sum rounds in one way however the listeners are shared out.
        others = np.cumsum(powers, axis=0)[-1]
        chances = (ratio * self.decoded(power, others)).tolist()
        return [
            Reception(heard[first:last], sender if can_deliver else None, chance)
            for (first, last), sender, can_deliver, chance in zip(
                bounds, senders[best].tolist(), ratio, chances, strict=True
            )
        ]


def _rows_by_content(senders: list[int], contents: Contents) -> list[list[int]]:
    """Group the places in `senders` of those whose frames are identical."""
    rows: defaultdict[Hashable, list[int]] = defaultdict(list)
    for row, sender in enumerate(senders):
        rows[contents[sender]].append(row)
    return list(rows.values())


def _strongest(powers: FloatArray) -> IntArray:
    """Return the row with the most power in each column. Of equal ones, the first wins."""
    return np.asarray((powers >= powers.max(axis=0) * NEARLY).argmax(axis=0))


def _only_the_best(ratios: FloatArray, powers: FloatArray) -> FloatArray:
    """Keep one power in each column: that with the highest ratio, and of those the strongest."""
    best = _strongest(np.where(ratios == ratios.max(axis=0), powers, 0))
    return np.where(np.arange(len(powers))[:, np.newaxis] == best, powers, 0)


class PairTable:
    """Looks arcs up in a table that has a row for each sender, listener and channel.

    The rows are in order of sender. The methods mean the same as those of `LossyRadio`.
    """

    def __init__(self, arrays: Arrays) -> None:
        self._senders, self._listeners = arrays["senders"], arrays["listeners"]
        self._ratios, self._powers = arrays["ratios"], arrays["powers"]
        self._channels, self._strengths = arrays["channels"], arrays["strengths"]

    @staticmethod
    def arrays_of(
        rows: Measurements, ratios: FloatArray, powers: FloatArray, listeners: IntArray
    ) -> Arrays:
        """Return the table's columns, with only the rows of these listeners."""
        columns: Arrays = {
            "senders": rows.ends[:, 0],
            "listeners": rows.ends[:, 1],
            "channels": rows.channels,
            "ratios": ratios,
            "powers": powers,
            "strengths": rows.strengths,
        }
        keep = np.isin(columns["listeners"], listeners)
        return {name: column[keep] for name, column in columns.items()}

    def arcs(self, senders: IntArray, listeners: IntArray, channel: int, least: float) -> IntArray:
        rows, _, _ = self._rows(senders, listeners, channel)
        rows = rows[self._powers[rows] >= least]
        return np.column_stack([self._senders[rows], self._listeners[rows]])

    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        rows, u, v = self._rows(senders, listeners, channel)
        ratios, powers = np.zeros((2, len(senders), len(listeners)))
        ratios[u, v], powers[u, v] = self._ratios[rows], self._powers[rows]
        return ratios, powers

    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        rows, _, v = self._rows(np.unique(senders), listeners, channel)
        wanted = self._senders[rows] == senders[v]
        strengths = np.full(len(listeners), np.nan)
        strengths[v[wanted]] = self._strengths[rows[wanted]]
        return strengths

    def reaches(
        self, arcs: IntArray, channels: Sequence[int], *, ratio: float = 0.0, power: float = 0.0
    ) -> BoolArray:
        """Return for each arc whether it has that ratio and power on any of the channels."""
        listed = np.unique(self._channels).tolist()
        usable = [each for each in listed if each == ANY_CHANNEL or each in channels]
        good = np.isin(self._channels, usable) & (self._ratios >= ratio) & (self._powers >= power)
        pairs = self._senders[good].astype(np.int64) << 32 | self._listeners[good]
        return np.isin(arcs[:, 0].astype(np.int64) << 32 | arcs[:, 1], pairs)

    def _rows(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Return the rows that apply, and where their ends are in `senders` and `listeners`."""
        firsts, lasts = np.searchsorted(self._senders, [senders, senders + 1])
        rows, places = spans(firsts, lasts), np.repeat(np.arange(len(senders)), lasts - firsts)
        columns = np.searchsorted(listeners, self._listeners[rows])
        keep = np.append(listeners, -1)[columns] == self._listeners[rows]
        keep &= (self._channels[rows] == channel) | (self._channels[rows] == ANY_CHANNEL)
        return rows[keep], places[keep], columns[keep]
