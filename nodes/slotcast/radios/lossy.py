"""What radios share that give a chance for each frame. They work on arrays, a channel at a time.

A listener tries the strongest frame that it hears. Its chance is that pair's delivery ratio, times
what `decoded` makes of the frame's power beside the sum of all the others.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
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
    sensitivity: float
    """The least power that is heard. A weaker frame is never tried, but still adds to the rest."""
    captures: bool
    """Whether a frame can be decoded while another is heard."""

    def __init__(self, settings: RadioOptions, arrays: Arrays, margin_db: float = 0.0) -> None:
        self.settings = settings

    @classmethod
    @abstractmethod
    def arrays_of(cls, network: Network, listeners: IntArray) -> Arrays:
        """What the radio must know in order to answer for these listeners."""

    @abstractmethod
    def arcs(self, senders: IntArray, listeners: IntArray, channel: int) -> IntArray:
        """A row of sender and listener for each pair that is heard. `listeners` are sorted."""

    @abstractmethod
    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        """Delivery ratios and powers, with a row for each sender and a column for each listener."""

    @abstractmethod
    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        """In dBm, of the sender in the same place as each listener. NaN where it is not known."""

    @abstractmethod
    def decoded(self, power: FloatArray, others: FloatArray, *, quick: bool = False) -> FloatArray:
        """The chance that a frame which is heard survives the others, and the noise.

        With `quick` it may be out by 10^-7, and its complement by one part in 10^6.
        """

    def lone_chances(self, arcs: IntArray, channel: int) -> FloatArray:
        """For each row of `arcs`, the chance that a frame arrives with no other on the air."""
        chances, order = np.zeros(len(arcs)), np.argsort(arcs[:, 1], kind="stable")
        for rows in np.array_split(order, 1 + len(arcs) // _ARCS_AT_ONCE):
            (senders, u), (listeners, v) = (np.unique(e, return_inverse=True) for e in arcs[rows].T)
            ratios, powers = self.block(senders, listeners, channel)
            chances[rows] = ratios[u, v] * self.decoded(powers[u, v], np.zeros(len(rows)))
        return chances

    @abstractmethod
    def carries(self, arcs: IntArray, channels: Sequence[int], least: float) -> BoolArray:
        """For each row of `arcs`, whether a lone frame has that chance on any of the channels."""

    def hear(self, sent: Channels, tuned: Channels, contents: Contents) -> dict[int, Reception]:
        by_channel: defaultdict[int, list[int]] = defaultdict(list)
        for sender in sorted(sent):
            by_channel[sent[sender]].append(sender)
        nodes = np.fromiter(tuned, np.int64, len(tuned))
        channels = np.fromiter(tuned.values(), np.int64, len(tuned))
        free = ~np.isin(nodes, list(sent))
        receptions: dict[int, Reception] = {}
        for channel, numbers in by_channel.items():
            senders, listeners = np.array(numbers), np.sort(nodes[free & (channels == channel)])
            reached = np.unique(self.arcs(senders, listeners, channel)[:, 1])
            identical: defaultdict[Hashable, list[int]] = defaultdict(list)
            for row, sender in enumerate(numbers if self.settings.combines else ()):
                identical[contents[sender]].append(row)
            step = max(16, PAIRS_AT_ONCE // len(senders))
            for first in range(0, len(reached), step):
                part = reached[first : first + step]
                ratios, powers = self.block(senders, part, channel)
                for rows in identical.values():
                    powers[rows] = _only_the_best(ratios[rows], powers[rows])
                tried = self._try(senders, ratios, powers)
                if self.gives_rssi:
                    self._add_strengths(tried, part, channel)
                receptions.update(zip(part.tolist(), tried, strict=True))
        return receptions

    def _add_strengths(self, tried: list[Reception], listeners: IntArray, channel: int) -> None:
        senders = np.array([each.heard[0] if each.best is None else each.best for each in tried])
        strengths = self.strengths(senders, listeners, channel).round(_RSSI_DECIMALS).tolist()
        for each, strength in zip(tried, strengths, strict=True):
            each.rssi = None if math.isnan(strength) else strength

    def _try(self, senders: IntArray, ratios: FloatArray, powers: FloatArray) -> list[Reception]:
        columns = np.arange(powers.shape[1])
        listeners, rows = np.nonzero(self.sensitivity <= powers.T)
        heard, ends = senders[rows].tolist(), np.searchsorted(listeners, columns, "right").tolist()
        best = _strongest(powers)
        power, powers[best, columns] = powers[best, columns], 0
        # A running sum goes in the senders' order, however the listeners are shared out.
        chances = ratios[best, columns] * self.decoded(power, np.cumsum(powers, axis=0)[-1])
        tried = zip([0, *ends], ends, senders[best].tolist(), chances.tolist(), strict=False)
        return [
            Reception(heard[first:last], sender if ratio else None, chance)
            for (first, last, sender, chance), ratio in zip(
                tried, ratios[best, columns], strict=True
            )
        ]


def _strongest(powers: FloatArray) -> IntArray:
    """The row for each column. Of equal ones, the first."""
    return np.asarray((powers >= powers.max(axis=0) * NEARLY).argmax(axis=0))


def _only_the_best(ratios: FloatArray, powers: FloatArray) -> FloatArray:
    """Identical frames count as the one with the highest ratio, and of those the strongest."""
    best = _strongest(powers * (ratios == ratios.max(axis=0)))
    return np.asarray(powers * (np.arange(len(powers))[:, np.newaxis] == best))


class PairTable:
    """Rows of sender, listener, channel, ratio, power and strength, in order of sender."""

    def __init__(self, arrays: Arrays) -> None:
        self._senders, self._listeners = arrays["senders"], arrays["listeners"]
        self._channels, self._values = arrays["channels"], (arrays["ratios"], arrays["powers"])
        self._strengths = arrays["strengths"]

    @staticmethod
    def arrays_of(
        rows: Measurements, ratios: FloatArray, powers: FloatArray, of: IntArray
    ) -> Arrays:
        """Only the rows whose listener is one `of` these."""
        columns = *rows.ends.T, rows.channels, ratios, powers, rows.strengths
        names, keep = (
            ("senders", "listeners", "channels", "ratios", "powers", "strengths"),
            np.isin(columns[1], of),
        )
        return {name: column[keep] for name, column in zip(names, columns, strict=True)}

    def arcs(self, senders: IntArray, listeners: IntArray, channel: int, least: float) -> IntArray:
        rows = self._rows(senders, listeners, channel)[0]
        rows = rows[self._values[1][rows] >= least]
        return np.column_stack([self._senders[rows], self._listeners[rows]])

    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        rows, *cells = self._rows(senders, listeners, channel)
        ratios, powers = np.zeros((2, len(senders), len(listeners)))
        ratios[*cells], powers[*cells] = self._values[0][rows], self._values[1][rows]
        return ratios, powers

    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        rows, _, columns = self._rows(np.unique(senders), listeners, channel)
        wanted, strengths = self._senders[rows] == senders[columns], np.full(len(listeners), np.nan)
        strengths[columns[wanted]] = self._strengths[rows[wanted]]
        return strengths

    def reaches(
        self, arcs: IntArray, channels: Sequence[int], *, ratio: float = 0.0, power: float = 0.0
    ) -> BoolArray:
        """For each arc, whether it has at least that ratio and power on any of the channels."""
        listed = np.unique(self._channels).tolist()
        usable = [each for each in listed if each == ANY_CHANNEL or each in channels]
        ratios, powers = self._values
        good = np.isin(self._channels, usable) & (ratios >= ratio) & (powers >= power)
        pairs = self._senders[good].astype(np.int64) << 32 | self._listeners[good]
        return np.isin(arcs[:, 0].astype(np.int64) << 32 | arcs[:, 1], pairs)

    def _rows(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[IntArray, IntArray, IntArray]:
        """The rows that apply, and the places of their senders and their listeners."""
        firsts, lasts = np.searchsorted(self._senders, [senders, senders + 1])
        rows, places = spans(firsts, lasts), np.repeat(np.arange(len(senders)), lasts - firsts)
        columns = np.searchsorted(listeners, self._listeners[rows])
        keep = np.append(listeners, -1)[columns] == self._listeners[rows]
        keep &= (self._channels[rows] == channel) | (self._channels[rows] == ANY_CHANNEL)
        return rows[keep], places[keep], columns[keep]
