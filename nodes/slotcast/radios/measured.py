"""The radio that has a delivery ratio for each sender, listener and channel.

A lone frame arrives with that chance, and two collide. With `capture`, a frame that is so many
decibels above the sum of the others counts as alone.
"""

from collections.abc import Sequence

import numpy as np

from slotcast.model.networks.measurements import Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.model.networks.radio import RadioOptions
from slotcast.radios.lossy import NEARLY, Arrays, LossyRadio, PairTable
from slotcast.radios.portable import from_decibels


class MeasuredRadio(LossyRadio):
    """Without a table it is the ideal radio: links have a ratio of 1, and interference pairs 0."""

    sensitivity = 1e-300
    """Every arc that has a row is heard, however weak it is."""

    def __init__(self, settings: RadioOptions, arrays: Arrays, margin_db: float = 0.0) -> None:
        super().__init__(settings, arrays)
        self._table = PairTable(arrays)
        self.captures = settings.capture is not None
        self._lead = float(from_decibels(settings.capture or 0)) * NEARLY
        """How many times the power of all other frames it takes to be captured."""

    @classmethod
    def arrays_of(cls, network: Network, listeners: IntArray) -> Arrays:
        rows = network.measurements or Measurements.of_pairs(network.links, network.interference)
        by_power = network.radio.capture is not None
        powers = from_decibels(rows.strengths) if by_power else np.ones(len(rows.ratios))
        return PairTable.arrays_of(rows, rows.ratios, powers, listeners)

    def arcs(self, senders: IntArray, listeners: IntArray, channel: int) -> IntArray:
        return self._table.arcs(senders, listeners, channel, self.sensitivity)

    def block(
        self, senders: IntArray, listeners: IntArray, channel: int
    ) -> tuple[FloatArray, FloatArray]:
        return self._table.block(senders, listeners, channel)

    def strengths(self, senders: IntArray, listeners: IntArray, channel: int) -> FloatArray:
        return self._table.strengths(senders, listeners, channel)

    def carries(self, arcs: IntArray, channels: Sequence[int], least: float) -> BoolArray:
        return self._table.reaches(arcs, channels, ratio=least)

    def decoded(self, power: FloatArray, others: FloatArray, *, quick: bool = False) -> FloatArray:
        alone = power >= self._lead * others if self.captures else others == 0
        return np.asarray(alone, dtype=np.float64)
