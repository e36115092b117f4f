"""How good each link is, in each direction."""

import numpy as np

from slotcast.model.network import Network
from slotcast.model.pairs import FloatArray
from slotcast.radios.choice import radio_of

_ARCS_AT_ONCE = 256
"""A radio answers for every sender with every listener, so larger blocks are mostly waste."""


def link_qualities(network: Network) -> FloatArray:
    """For each end in `links.array`: the chance that a lone frame from the other end reaches it.

    That is on its own reception channel, and before any declared fault.
    """
    radio, links = radio_of(network), network.links.array
    listeners, senders = links.ravel(), links[:, ::-1].ravel()
    channels = network.channels[listeners]
    ratios, powers = np.zeros((2, len(listeners)))
    order = np.lexsort([listeners, channels])
    for same in np.split(order, np.flatnonzero(np.diff(channels[order])) + 1):
        for first in range(0, len(same), _ARCS_AT_ONCE):
            arcs = same[first : first + _ARCS_AT_ONCE]
            some_senders, rows = np.unique(senders[arcs], return_inverse=True)
            some_listeners, columns = np.unique(listeners[arcs], return_inverse=True)
            block = radio.block(some_senders, some_listeners, int(channels[arcs[0]]))
            ratios[arcs], powers[arcs] = (each[rows, columns] for each in block)
    for first in range(0, len(ratios), step := 64 * _ARCS_AT_ONCE):
        power = powers[first : first + step]
        ratios[first : first + step] *= radio.decoded(power, np.zeros_like(power))
    return np.asarray(ratios.reshape(-1, 2))
