"""The radio that turns received powers into chances, by IEEE 802.15.4's O-QPSK error rate.

    power in dBm = tx_dbm - loss_at_1m - 10 x exponent x log10(max(metres, 1)) + shadowing
    BER          = 1/30 x sum over k = 2..16 of (-1)^k x C(16, k) x exp(20 x SINR x (1/k - 1))
    chance       = (1 - BER)^(8 x frame_bytes)

These are ns-3's `LogDistancePropagationLossModel` and `LrWpanErrorModel`. A table of gains can
take the place of the first line. Powers here are multiples of the listener's noise.
"""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from math import comb
from typing import Any

import numpy as np

from slotcast.model.networks.geometry import EARTH_RADIUS
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.model.networks.radio import RadioOptions
from slotcast.radios import portable
from slotcast.radios.lossy import NEARLY, PAIRS_AT_ONCE, Arrays, LossyRadio, PairTable
from slotcast.radios.portable import LN10, from_decibels

LEAST_SINR = float(from_decibels(-5.0)) * NEARLY
"""A receiver does not even try a frame below -5 dB, as in ns-3."""
MOST_DEVIATIONS = 4.0
"""Shadowing is cut off here, which bounds how far away a frame can be heard."""
_SURE_SINR = 4.0
"""From here on the bit error rate is under 10^-16."""
_STEPS = 1 << 16
"""The quick way of decoding interpolates between this many points of the curve."""
_SENDERS_AT_ONCE = 32


class SinrRadio(LossyRadio):
    """Every ratio is 1, so a frame is lost only to the noise and to other frames."""

    sensitivity = LEAST_SINR
    captures = True

    def __init__(self, settings: RadioOptions, arrays: Arrays, margin_db: float = 0.0) -> None:
        """With a margin, every SINR is that much lower."""
        super().__init__(settings, arrays)
        self._gains = PairTable(arrays) if "powers" in arrays else PathLoss(settings, arrays)
        self._margin = float(from_decibels(margin_db))

    @classmethod
    def arrays_of(cls, network: Network, listeners: IntArray) -> Arrays:
        rows = network.measurements
        if rows is None:
            return PathLoss.arrays_of(network)
        floors = np.full(len(network), np.nan) if rows.noise_floors is None else rows.noise_floors
        noise = np.nan_to_num(floors, nan=network.radio.noise_dbm)[rows.ends[:, 1]]
        powers = from_decibels(network.radio.tx_dbm + rows.strengths - noise)
        return PairTable.arrays_of(rows, np.ones(len(powers)), powers, listeners)

    def arcs(self, senders: IntArray, listeners: IntArray, channel: int) -> IntArray:
        return self._gains.arcs(senders, listeners, channel, self.sensitivity)

    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        powers = self._gains.block(senders, listeners, channel)[1]
        return np.ones_like(powers), powers

    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        return self.settings.tx_dbm + self._gains.strengths(senders, listeners, channel)

    def carries(self, arcs: IntArray, channels: Sequence[int], least: float) -> BoolArray:
        power = least_power(least, self.settings.frame_bytes) * self._margin
        return self._gains.reaches(arcs, channels, power=power)

    def decoded(self, power: FloatArray, others: FloatArray, *, quick: bool = False) -> FloatArray:
        sinr = np.minimum(power / (1 + others) / self._margin, _SURE_SINR)
        if not quick:
            return frame_chance(sinr, self.settings.frame_bytes)
        place = sinr * (_STEPS / _SURE_SINR)
        step = place.astype(np.intp)
        chances, slopes = self._curve
        return np.asarray(chances[step] + slopes[step] * (place - step))

    @cached_property
    def _curve(self) -> tuple[FloatArray, FloatArray]:
        """The chance at each step of SINR, and its rise to the next. It jumps at LEAST_SINR."""
        chances = frame_chance(np.linspace(0, _SURE_SINR, _STEPS + 1), self.settings.frame_bytes)
        return chances, np.where(chances > 0, np.diff(chances, append=1.0), 0.0)


def frame_chance(sinr: FloatArray, frame_bytes: int) -> FloatArray:
    """Return the chance that a whole frame arrives at each SINR."""
    tried = sinr >= LEAST_SINR
    chances, unsure = tried.astype(np.float64), tried & (sinr < _SURE_SINR)
    if unsure.any():
        ks = np.arange(2, 17)[:, np.newaxis]
        weights = np.array([[(-1) ** k * comb(16, k) / 30] for k in range(2, 17)])
        errors = np.cumsum(weights * portable.exp(20 * sinr[unsure] * (1 / ks - 1)), axis=0)[-1]
        chances[unsure] = np.minimum(portable.exp(8 * frame_bytes * portable.log(1 - errors)), 1)
    return np.asarray(chances)


@lru_cache
def least_power(chance: float, frame_bytes: int) -> float:
    """Return the power of the weakest lone frame that arrives with at least this chance."""
    low, high = LEAST_SINR, _SURE_SINR
    for _ in range(50):
        middle = (low + high) / 2
        enough = frame_chance(np.array([middle]), frame_bytes)[0] >= chance
        low, high = (low, middle) if enough else (middle, high)
    return high


class PathLoss:
    """Stands in for a `PairTable` where the powers follow from the positions.

    It works each power out when it is needed, so memory grows with the nodes and not the pairs.
    """

    def __init__(self, settings: RadioOptions, arrays: Arrays) -> None:
        self._settings = settings
        self._axes, self._keys = arrays["axes"], arrays["keys"]
        self._at_1m = settings.tx_dbm - settings.loss_at_1m - settings.noise_dbm

    @staticmethod
    def arrays_of(network: Network) -> Arrays:
        """Return the coordinates in metres, a row for each axis, and the keys for shadowing."""
        assert network.positions is not None
        axes, radio = network.positions.T, network.radio
        if network.geographic:
            angles = axes[:2] * (np.pi / 180)
            cos_lon, cos_lat = portable.cos(angles)
            sin_lon, sin_lat = portable.cos(angles - np.pi / 2)
            axes = EARTH_RADIUS * np.array([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
        texts = (f"{radio.seed}\n{node}" for node in network.ids if radio.shadowing_db)
        keys = b"".join(hashlib.sha256(text.encode()).digest()[:8] for text in texts)
        return {"axes": axes.copy(), "keys": np.frombuffer(keys, ">u8").astype(np.uint64)}

    def reach(self, power: float, deviations: float = 0.0) -> float:
        """Return the metres at which a frame is that strong, if shadowing helps it so much."""
        spare = self._at_1m + deviations * self._settings.shadowing_db
        logarithm = spare * (LN10 / 10) - portable.log(np.array(power))
        return min(float(portable.exp(logarithm / self._settings.path_loss_exponent)), 1e100)

    def arcs(self, senders: IntArray, listeners: IntArray, _: int, least: float) -> IntArray:
        found = [np.empty((0, 2), dtype=np.int64)]
        for u, v in self._near(senders, listeners, self.reach(least, MOST_DEVIATIONS) / NEARLY):
            # The host's own functions are quicker, and good enough to rule pairs out.
            likely = self._powers(u, v, np) >= least * NEARLY
            found.append(np.column_stack([u[likely], v[likely]]))
        arcs = np.concatenate(found)
        return np.asarray(arcs[self._powers(arcs[:, 0], arcs[:, 1], portable) >= least])

    def block(self, senders: IntArray, listeners: IntArray, _: int) -> tuple[None, FloatArray]:
        return None, self._powers(senders[:, np.newaxis], listeners, portable)

    def strengths(self, senders: IntArray, listeners: IntArray, _: int) -> FloatArray:
        """Return gains in dB, as a table has them."""
        above_noise = portable.log(self._powers(senders, listeners, portable)) * (10 / LN10)
        return above_noise + (self._settings.noise_dbm - self._settings.tx_dbm)

    def reaches(self, arcs: IntArray, _: Sequence[int], *, power: float) -> BoolArray:
        """Return for each arc whether a frame is at least that strong."""
        parts = np.array_split(arcs, 1 + len(arcs) // PAIRS_AT_ONCE)
        # No radio event rests on the answer, so the host's own quicker functions will do.
        return np.concatenate([self._powers(p[:, 0], p[:, 1], np) >= power for p in parts])

    def _near(
        self, senders: IntArray, listeners: IntArray, reach: float
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the pairs within reach, which are among those close on the first axis."""
        senders, listeners = (n[np.argsort(self._axes[0][n])] for n in (senders, listeners))
        places = self._axes[:, listeners]
        for first in range(0, len(senders), _SENDERS_AT_ONCE):
            some = senders[first : first + _SENDERS_AT_ONCE]
            here = self._axes[:, some, np.newaxis]
            start, end = np.searchsorted(places[0], here[0, [0, -1], 0] + (-reach, reach)).tolist()
            step = PAIRS_AT_ONCE // len(some)
            for at in range(start, end, step):
                there = places[:, at : min(at + step, end)]
                squares: Any = sum((a - b) ** 2 for a, b in zip(here, there, strict=True))
                rows, columns = np.nonzero(squares <= reach * reach)
                u, v = some[rows], listeners[at + columns]
                yield u[u != v], v[u != v]

    def _powers(self, senders: IntArray, listeners: IntArray, maths: Any) -> FloatArray:
        """Work the powers out with the `exp`, `log` and `cos` of NumPy or of `portable`."""
        squares = sum(np.square(axis[senders] - axis[listeners]) for axis in self._axes)
        logarithms = maths.log(np.maximum(squares, 1.0)) * (-self._settings.path_loss_exponent / 2)
        decibels: Any = self._at_1m
        if self._settings.shadowing_db:
            deviations = _normal(self._keys[senders] + self._keys[listeners], maths)
            decibels = decibels + self._settings.shadowing_db * deviations
        return np.asarray(maths.exp(logarithms + decibels * (LN10 / 10)))


def _normal(keys: Any, maths: Any) -> FloatArray:
    """Return a normal deviate for each key. A pair's key is the sum of its nodes' keys.

    SplitMix64's finaliser makes two uniform numbers of the key, and Box-Muller makes them normal.
    """
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    keys ^= keys >> np.uint64(31)
    high, low = (keys >> np.uint64(32)) + 0.5, (keys & np.uint64(0xFFFFFFFF)) + 0.5
    normal = np.sqrt(-2 * maths.log(high / 2**32)) * maths.cos(low * (2 * np.pi / 2**32))
    return np.asarray(np.clip(normal, -MOST_DEVIATIONS, MOST_DEVIATIONS))
