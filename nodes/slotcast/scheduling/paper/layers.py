"""What BTS and ETS share: breadth-first layers split by channel, and the colouring of senders."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import groupby
from typing import NamedTuple

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, IntArray
from slotcast.scheduling.common.audiences import arcs_of, split


class Group(NamedTuple):
    """The paper's L(i,c): the nodes of layer i that listen on channel c, in order."""

    layer: int
    channel: int
    nodes: list[int]


class Layers:
    """The groups of layers 1 to l, by layer and then channel, and the links that they use."""

    def __init__(self, network: Network) -> None:
        hops, channels = network.hops.astype(np.int32), network.channels.astype(np.int32)
        tails, heads = arcs_of(network.links)
        climb = hops[tails] - hops[heads]
        same_group = (climb == 0) & (channels[tails] == channels[heads])
        self.groups = _groups(network)
        self.peers = _lists(len(network), tails, heads, same_group)
        """Each node's neighbours in its own group, in order."""
        self.above = _lists(len(network), tails, heads, climb == 1)
        """Each node's neighbours in the layer above, in order."""


def _groups(network: Network) -> list[Group]:
    keys = list(zip(network.hops.tolist(), network.channels.tolist(), strict=True))
    order = np.lexsort((network.channels, network.hops)).tolist()
    return [
        Group(layer, channel, list(nodes))
        for (layer, channel), nodes in groupby(order, keys.__getitem__)
        if layer > 0
    ]


def _lists(size: int, tails: IntArray, heads: IntArray, keep: BoolArray) -> list[list[int]]:
    return split(heads[keep], np.bincount(tails[keep], minlength=size))


class Vacancies(dict[int, int]):
    """Whole numbers that can each be taken once. Maps a taken number to a later one to try."""

    __slots__ = ()

    def take(self, number: int) -> None:
        self[number] = number + 1

    def first_from(self, number: int) -> int:
        """The least free number from `number` on, in amortised logarithmic time."""
        free = number
        while free in self:
            free = self[free]
        while number != free:
            self[number], number = free, self[number]
        return free


LARGEST_EXPANDED = 32
"""A larger clique is coloured properly but has no say in the order, which would need its square.

In a unit disk graph a listener hears at most five dominators of one group.
"""


def first_fit(order: Iterable[int], cliques: Iterable[Sequence[int]]) -> dict[int, int]:
    """Give each node in turn the least colour, from 1, that none of its cliques has used."""
    palettes: defaultdict[int, list[Vacancies]] = defaultdict(list)
    for clique in cliques:
        palette = Vacancies()
        for node in clique:
            palettes[node].append(palette)
    colours = {}
    for node in order:
        colours[node] = _least_free(palettes[node])
        for palette in palettes[node]:
            palette.take(colours[node])
    return colours


def _least_free(palettes: list[Vacancies]) -> int:
    colour, tried = 1, 0
    while colour != tried:
        tried = colour
        for palette in palettes:
            colour = palette.first_from(colour)
    return colour


def smallest_degree_last(nodes: Iterable[int], cliques: Iterable[Sequence[int]]) -> list[int]:
    """Order the nodes so that each has the least degree among itself and those before it."""
    rivals: dict[int, set[int]] = {node: {node} for node in nodes}
    for clique in cliques:
        if len(clique) <= LARGEST_EXPANDED:
            for node in clique:
                rivals[node].update(clique)
    heap = [(len(others), node) for node, others in rivals.items()]
    heapify(heap)
    removed = []
    while rivals:
        _, node = heappop(heap)
        if node in rivals:
            removed.append(node)
            for other in rivals.pop(node) - {node}:
                rivals[other].remove(node)
                heappush(heap, (len(rivals[other]), other))
    return removed[::-1]
