"""What BTS and ETS share: the layers and their groups, and a search for a free slot or colour."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.audiences import arcs_of, split


class Group(NamedTuple):
    """The paper's L(i,c): the nodes of layer i that listen on channel c, in order."""

    layer: int
    channel: int
    nodes: list[int]


class Layers:
    """The groups of layers 1 to l, by layer and then channel, and the links that they use."""

    def __init__(self, network: Network) -> None:
        self.groups = _groups(network)
        hops, channels = network.hops.astype(np.int32), network.channels.astype(np.int32)
        tails, heads = arcs_of(network.links)
        climb = hops[tails] - hops[heads]
        within = (climb == 0) & (channels[tails] == channels[heads])
        self.peers = split(heads[within], np.bincount(tails[within], minlength=len(network)))
        """Each node's neighbours in its own group, in order."""
        upward = climb == 1
        self.above = split(heads[upward], np.bincount(tails[upward], minlength=len(network)))
        """Each node's neighbours in the layer above, in order."""


def _groups(network: Network) -> list[Group]:
    keys = list(zip(network.hops.tolist(), network.channels.tolist(), strict=True))
    order = np.lexsort((network.channels, network.hops)).tolist()
    return [
        Group(layer, channel, list(nodes))
        for (layer, channel), nodes in groupby(order, keys.__getitem__)
        if layer > 0
    ]


class Vacancies(dict[int, int]):
    """Integers that can each be taken once: the slots of one radio, or the colours of one clique.

    It maps each taken number to a later one to try, as in union-find.
    """

    __slots__ = ()

    def take(self, number: int) -> None:
        self[number] = number + 1

    def first_from(self, number: int) -> int:
        """Return the least free number from `number` on, in amortised logarithmic time."""
        free = number
        while free in self:
            free = self[free]
        while number != free:  # Point each number that was passed straight at the free one.
            self[number], number = free, self[number]
        return free
