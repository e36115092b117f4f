"""Enhanced Transmission Scheduling: the paper's Algorithms 2 and 3."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heapify, heappop, heapreplace
from typing import NamedTuple

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment
from slotcast.scheduling.common.audiences import Audiences
from slotcast.scheduling.paper.layers import Layers, Vacancies


class Branch(NamedTuple):
    """One transmission of the broadcast tree, and the nodes that rely on it."""

    sender: int
    channel: int
    children: list[int]


def ets(network: Network) -> list[Assignment]:
    """Build a broadcast tree greedily, then give each of its transmissions the first safe slot.

    The paper's L(i,c) is a `Group`, M(i,c) its `dominators`, P(i,c) their connectors, C(u) a
    `Branch`'s children, rcvTime `received`, I1 part of `blocked` and I2 `radios`.
    `docs/schedulers.md` lists the departures from the printed algorithms.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: a valid schedule. On a unit disk graph in the plane with no interference pairs,
    at most (k + 23) l slots (Theorem 3).
    Cost: O(m log m) for m links and interference pairs.
    Reference: You, Yuan, Tang and Chen, arXiv:1304.5330, section V.

    >>> from slotcast.model.networks.generation import generate_network
    >>> from slotcast.scheduling.common.assignments import length_of
    >>> network = generate_network(300, channels=4)
    >>> network.depth <= length_of(ets(network)) <= (4 + 23) * network.depth
    True
    """
    return assign_slots(network, broadcast_tree(network))


def broadcast_tree(network: Network) -> list[Branch]:
    """Algorithm 2. For each group, its connectors and then its dominators, as they were chosen."""
    layers = Layers(network)
    tree = []
    for _, channel, nodes in layers.groups:
        dominators = dict(_dominators(nodes, layers.peers))
        for node, children in _connectors(list(dominators), layers.above):
            tree.append(Branch(node, channel, children))
        tree += [Branch(node, channel, rest) for node, rest in dominators.items() if rest]
    return tree


def _dominators(nodes: list[int], peers: list[list[int]]) -> Iterator[tuple[int, list[int]]]:
    """Take, again and again, the uncovered node with the most uncovered neighbours."""
    gains = {node: len(peers[node]) for node in nodes}
    for node in _by_falling_gain(gains):
        children = [peer for peer in peers[node] if peer in gains]
        del gains[node]
        for child in children:
            del gains[child]
            for peer in peers[child]:
                if peer in gains:
                    gains[peer] -= 1
        yield node, children


def _connectors(dominators: list[int], above: list[list[int]]) -> Iterator[tuple[int, list[int]]]:
    """Take, again and again, the node of the layer above with the most unserved dominators."""
    reach = defaultdict(list)
    for node in dominators:
        for parent in above[node]:
            reach[parent].append(node)
    gains = {parent: len(nodes) for parent, nodes in reach.items()}
    waiting = set(dominators)
    for parent in _by_falling_gain(gains):
        children = [node for node in reach[parent] if node in waiting]
        waiting.difference_update(children)
        yield parent, children
        if not waiting:
            return
        for child in children:
            for other in above[child]:
                gains[other] -= 1


def _by_falling_gain(gains: dict[int, int]) -> Iterator[int]:
    """Each node once, by greatest gain and then least number, while gains fall and nodes leave."""
    heap = [(-gain, node) for node, gain in gains.items()]
    heapify(heap)
    while heap:
        key, node = heap[0]
        if node not in gains:
            heappop(heap)
        elif gains[node] != -key:
            heapreplace(heap, (-gains[node], node))
        else:
            yield heappop(heap)[1]


def assign_slots(network: Network, tree: list[Branch]) -> list[Assignment]:
    """Algorithm 3. A slot is safe if the radio is free and no planned reception would collide."""
    audiences = Audiences(network.earshot, network.channels).of(
        [branch.sender for branch in tree], [branch.channel for branch in tree]
    )
    received = [0] * len(network)
    noisy: list[list[int]] = [[] for _ in received]
    radios: defaultdict[int, Vacancies] = defaultdict(Vacancies)
    sends = []
    for (sender, channel, children), audience in zip(tree, audiences, strict=True):
        blocked = {received[node] for node in audience}
        for child in children:
            blocked.update(noisy[child])
        radio = radios[sender]
        slot = radio.first_from(received[sender] + 1)
        while slot in blocked:
            slot = radio.first_from(slot + 1)
        radio.take(slot)
        for node in audience:
            noisy[node].append(slot)
        for child in children:
            received[child] = slot
        sends.append((slot, sender, channel))
    return sends
