"""The SINR radio: the strongest frame is tried, against the noise and all others on its channel.

This statement works in dBm, with the host's own mathematics. Its chances can therefore differ from
the agents' in the last places, which `Rule` allows for.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from math import comb

import numpy as np
from numpy.typing import NDArray

from slotcast.model.events import Tx
from slotcast.model.networks.geometry import points_in_space
from slotcast.model.networks.measurements import ANY_CHANNEL
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray
from slotcast.verification.radios.base import SLACK, Due, Statement, content

_SLACK_DB = -10 * np.log10(1 - SLACK)
_LEAST_DB = -5.0 - _SLACK_DB
"""Below this ratio to the noise, or to the noise and the others, a frame is not even tried."""
_CUT_OFF = 4.0
"""Shadowing is cut off at this many deviations."""
_CELLS = 1 << 16
"""About this many pairs are worked out at once."""


class Sinr(Statement):
    """Takes each power from the table of gains, or else from the distance."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        radio, table = network.radio, network.measurements
        self._noise = np.full(len(network), radio.noise_dbm)
        if table is None:
            assert network.positions is not None
            self._points = points_in_space(network.positions, network.geographic)
            names = [f"{radio.seed}\n{node}" for node in network.ids if radio.shadowing_db]
            keys = [int(hashlib.sha256(name.encode()).hexdigest()[:16], 16) for name in names]
            self._keys = np.array(keys, dtype=np.uint64)
        elif table.noise_floors is not None:
            self._noise = np.where(np.isnan(table.noise_floors), self._noise, table.noise_floors)

    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        channels = np.asarray(tuned)
        for channel in sorted({frame.channel for frame in sent.values()}):
            senders = _senders_on(channel, sent)
            listeners = self._within_reach(senders, np.flatnonzero(channels == channel), channel)
            for part in np.array_split(listeners, 1 + len(listeners) * len(senders) // _CELLS):
                dbm = self._distinct(self._dbm(part, senders, channel), senders, sent)
                heard = dbm - self._noise[part, np.newaxis] >= _LEAST_DB
                rows = np.flatnonzero(heard.any(axis=1))
                best, sinr = self._best(dbm[rows], part[rows])
                tried = zip(senders[best].tolist(), self._chance(sinr).tolist(), strict=True)
                for row, (sender, chance) in zip(rows.tolist(), tried, strict=True):
                    yield int(part[row]), senders[heard[row]].tolist(), sender, chance

    def quality(self, sender: int, listener: int, channel: int) -> float:
        dbm = self._dbm(np.array([listener]), np.array([sender]), channel)
        return float(self._chance(dbm[0] - self._noise[listener])[0])

    def can_deliver(self, sender: int, listener: int, channel: int) -> bool:
        return True  # A frame that is heard is above the least SINR when it is alone.

    def explain(self, sent: Mapping[int, Tx], listener: int, channel: int) -> str | None:
        senders, one = _senders_on(channel, sent), np.array([listener])
        dbm = self._distinct(self._dbm(one, senders, channel), senders, sent)
        [best], [sinr] = self._best(dbm, one)
        others, noise = np.delete(dbm[0], best), self._noise[listener]
        cause = "the noise"
        # Interference takes the blame once it has cost a decibel.
        if sinr < dbm[0, best] - noise - 1:
            cause = sent[np.delete(senders, best)[others.argmax()]].node
            if 2 * 10 ** (others.max() / 10) < (10 ** (others / 10)).sum():
                cause += f" and {len(others) - 1:,} more senders"
        return (
            f"heard {sent[senders[best]].node} at {dbm[0, best]:.0f} dBm, with an SINR of "
            f"{sinr:.1f} dB, mostly because of {cause}"
        )

    def _within_reach(self, senders: IntArray, listeners: IntArray, channel: int) -> IntArray:
        """Leave out listeners that are too far from every sender for any shadowing to help."""
        radio, table = self.network.radio, self.network.measurements
        if table is not None:
            return np.intersect1d(listeners, table.ends[np.isin(table.ends[:, 0], senders), 1])
        spare = radio.tx_dbm - radio.loss_at_1m - radio.noise_dbm - _LEAST_DB
        decades = (spare + _CUT_OFF * radio.shadowing_db) / (10 * radio.path_loss_exponent)
        reach = 1.001 * 10 ** min(decades, 100)
        near, axes = np.zeros(len(listeners), dtype=np.bool_), self._points[listeners].T.copy()
        for point in self._points[senders]:
            near |= ((axes - point[:, np.newaxis]) ** 2).sum(axis=0) <= reach**2
        return listeners[near]

    def _dbm(self, listeners: IntArray, senders: IntArray, channel: int) -> FloatArray:
        """Return received powers, with a row for each listener and a column for each sender."""
        radio, table = self.network.radio, self.network.measurements
        if table is not None:
            gains = np.full((len(listeners), len(senders)), -np.inf)
            bounds = np.searchsorted(table.ends[:, 0], [senders, senders + 1]).T.tolist()
            for column, (first, last) in enumerate(bounds):
                on = np.isin(table.channels[first:last], (channel, ANY_CHANNEL))
                rows = first + np.flatnonzero(on)
                _, ours, theirs = np.intersect1d(
                    listeners, table.ends[rows, 1], return_indices=True
                )
                gains[ours, column] = table.strengths[rows[theirs]]
            return np.asarray(radio.tx_dbm + gains)
        squares = np.zeros((len(listeners), len(senders)))
        for axis in self._points.T:
            squares += np.subtract.outer(axis[listeners], axis[senders]) ** 2
        loss = radio.loss_at_1m + 5 * radio.path_loss_exponent * np.log10(np.maximum(squares, 1))
        if radio.shadowing_db:
            loss -= radio.shadowing_db * _deviations(
                np.add.outer(self._keys[listeners], self._keys[senders])
            )
        return np.asarray(radio.tx_dbm - loss)

    def _distinct(self, dbm: FloatArray, senders: IntArray, sent: Mapping[int, Tx]) -> FloatArray:
        """Where identical frames combine, keep only the strongest of each content."""
        if not self.network.radio.combines:
            return dbm
        kinds: dict[object, list[int]] = {}
        for column, sender in enumerate(senders.tolist()):
            kinds.setdefault(content(sent[sender]), []).append(column)
        left, rows = np.full_like(dbm, -np.inf), np.arange(len(dbm))
        for columns in kinds.values():
            best = np.array(columns)[_first_of_the_strongest(dbm[:, columns])]
            left[rows, best] = dbm[rows, best]
        return left

    def _best(self, dbm: FloatArray, listeners: IntArray) -> tuple[IntArray, FloatArray]:
        """Return the column of each listener's strongest sender, and its SINR in dB."""
        best, rows, milliwatts = _first_of_the_strongest(dbm), np.arange(len(dbm)), 10 ** (dbm / 10)
        # With the noise in the place of the best frame, each row adds up to all that disturbs it.
        milliwatts[rows, best] = 10 ** (self._noise[listeners] / 10)
        return best, dbm[rows, best] - 10 * np.log10(milliwatts.sum(axis=1))

    def _chance(self, sinr_db: FloatArray) -> FloatArray:
        sinr = 10 ** (np.clip(sinr_db, -6, 30) / 10)
        terms = [(-1) ** k * comb(16, k) * np.exp(20 * sinr * (1 / k - 1)) for k in range(2, 17)]
        whole = (1 - np.sum(terms, axis=0) / 30) ** (8 * self.network.radio.frame_bytes)
        return np.where(sinr_db >= _LEAST_DB, whole, 0.0)


def _senders_on(channel: int, sent: Mapping[int, Tx]) -> IntArray:
    return np.array(sorted(sender for sender, frame in sent.items() if frame.channel == channel))


def _first_of_the_strongest(dbm: FloatArray) -> IntArray:
    return np.asarray(np.argmax(dbm >= dbm.max(axis=1, keepdims=True) - _SLACK_DB, axis=1))


def _deviations(sums: NDArray[np.uint64]) -> FloatArray:
    """A pair's shadowing follows from the sum of its nodes' keys, as docs/radios.md sets out."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        sums = (sums ^ (sums >> np.uint64(shift))) * np.uint64(factor)
    first, second = ((part + 0.5) / 2**32 for part in np.divmod(sums, np.uint64(2**32)))
    return np.asarray(
        np.clip(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second), -_CUT_OFF, _CUT_OFF)
    )
