"""Models the radio media of Cooja and TSCH-Sim that go by distance.

Their fields are named as in a .csc file, so that Cooja's settings can be passed as keywords.
"""

from dataclasses import dataclass

import numpy as np

from slotcast.model.networks.geometry import TOLERANCE
from slotcast.model.networks.pairs import FloatArray, Pairs


@dataclass(frozen=True)
class UnitDisk:
    """Cooja's UDGM, in which loss grows with the square of the distance up to the range.

    With `constant_loss` it is UDGMConstantLoss, which loses as much at every distance.
    """

    constant_loss: bool
    transmitting_range: float
    interference_range: float
    success_ratio_tx: float = 1.0
    success_ratio_rx: float = 1.0

    @property
    def reach(self) -> float:
        """A mote this far away, or further, hears nothing."""
        return max(self.transmitting_range, self.interference_range)

    def chance(self, lengths: FloatArray) -> FloatArray:
        """Return the chance that a lone frame arrives over each distance."""
        share = np.minimum(lengths / self.transmitting_range, 1) ** 2
        lost = (1 if self.constant_loss else share) * (1 - self.success_ratio_rx)
        within = (lengths <= self.transmitting_range * (1 + TOLERANCE)) & (lengths < self.reach)
        return np.where(within, self.success_ratio_tx * (1 - lost), 0)


@dataclass(frozen=True)
class LogisticLoss:
    """Cooja's LogisticLoss, in which delivery is a logistic function of the signal strength.

    The path loss is log-distance, and brings a sender of 0 dBm down to the sensitivity at the
    range.
    """

    transmitting_range: float
    success_ratio_tx: float = 1.0
    rx_sensitivity: float = -100.0
    rssi_inflection_point: float = -92.0
    path_loss_exponent: float = 3.0
    awgn_sigma: float = 3.0
    cut_off: float = -np.inf
    """A mean signal this weak delivers nothing, whatever the noise. Only TSCH-Sim has one."""

    @property
    def reach(self) -> float:
        """A mote this far away, or further, hears nothing."""
        return self.transmitting_range

    def strength(self, lengths: FloatArray) -> FloatArray:
        """Return the mean signal strength in dBm at each distance."""
        shares = np.where(lengths > 0, lengths, 0.01) / self.transmitting_range
        return self.rx_sensitivity - 10 * self.path_loss_exponent * np.log10(shares)

    def chance(self, lengths: FloatArray) -> FloatArray:
        """Return the chance that a lone frame arrives over each distance, averaged over noise."""
        margins = self.strength(lengths) - self.rssi_inflection_point
        deviations = np.linspace(-6, 6, 121)
        weights = np.exp(-(deviations**2) / 2)
        weights /= weights.sum()
        mean = np.zeros(len(lengths))
        for noise, weight in zip(deviations * self.awgn_sigma, weights, strict=True):
            # This is the logistic function, in a form that cannot overflow.
            mean += weight * (1 + np.tanh((margins + noise) / 2)) / 2
        heard = (lengths < self.reach) & (self.strength(lengths) > self.cut_off)
        # Rounding keeps the last digits of the host's `tanh` out of network.json.
        return np.where(heard, np.round(self.success_ratio_tx * mean, 6), 0)


Medium = UnitDisk | LogisticLoss


def distances(positions: FloatArray, pairs: Pairs) -> FloatArray:
    """Return how far apart the nodes of each pair are."""
    u, v = pairs.array.T
    return np.asarray(np.linalg.norm(positions[u] - positions[v], axis=1))
