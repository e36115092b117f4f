"""Enhanced Transmission Scheduling: the paper's Algorithms 2 and 3.

ETS first builds a broadcast tree, picking dominators and connectors greedily. It then gives each
transmission of the tree the first slot that is safe, so its layers overlap in time.

    The paper   Here
    L(i,c)      a `Group`
    M(i,c)      its `dominators`
    P(i,c)      their connectors
    C(u)        the `children` of a `Branch`
    rcvTime     `received`
    I1          the first part of `blocked`: the slots in which a frame would spoil a reception
    I2          `radios`: the slots in which the sender already sends

The second part of `blocked` is not in the paper. I1 keeps a new frame from spoiling the planned
ones, but they can also spoil the new one, and a node is then missed. Also unlike in the paper, each
transmission has its own children and slot, since a node can be both a dominator and a connector on
one channel.
"""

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

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: a valid schedule. On a unit disk graph in the plane with no interference pairs,
    at most (k + 23) l slots (Theorem 3).
    Cost: O(m log m) for m links and interference pairs.
    Reference: You, Yuan, Tang and Chen, arXiv:1304.5330, section V. `docs/schedulers.md` lists the
    departures from the printed algorithms.

    >>> from slotcast.model.networks.generation import generate_network
    >>> from slotcast.scheduling.common.assignments import length_of
    >>> network = generate_network(300, channels=4)
    >>> network.depth <= length_of(ets(network)) <= (4 + 23) * network.depth
    True
    """
    return assign_slots(network, broadcast_tree(network))


def broadcast_tree(network: Network) -> list[Branch]:
    """Return the transmissions of the broadcast tree (Algorithm 2).

    Each group has those of its connectors and then of its dominators, in the order in which they
    were chosen. Lemma 3 depends on that order. A dominator with no children stays silent.
    """
    layers = Layers(network)
    tree = []
    for _, channel, nodes in layers.groups:
        dominators = dict(_dominators(nodes, layers.peers))
        for node, children in _connectors(list(dominators), layers.above):
            tree.append(Branch(node, channel, children))
        tree += [Branch(node, channel, rest) for node, rest in dominators.items() if rest]
    return tree


def _dominators(nodes: list[int], peers: list[list[int]]) -> Iterator[tuple[int, list[int]]]:
    """Yield the dominators of a group, each with its children.

    The next is always the uncovered node with the most uncovered neighbours, so no two are
    neighbours, as Lemma 2 requires. `gains` has that count for each node that is still uncovered.
    """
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
    """Yield the connectors of a group, each with the dominators that it serves.

    The next is always the node of the layer above that is next to the most unserved dominators.
    """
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
    """Yield each node once, by greatest gain and then least number.

    Between two nodes, the caller may lower gains and delete nodes, but must never raise a gain.
    """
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
    """Give each transmission in turn the first slot that is safe (Algorithm 3).

    A slot is safe if the sender holds the message and its radio is free, no node that would hear
    the frame has its own reception then, and none of the children hears another frame then.
    """
    audiences = Audiences(network.earshot, network.channels).of(
        [branch.sender for branch in tree], [branch.channel for branch in tree]
    )
    received = [0] * len(network)
    noisy: list[list[int]] = [[] for _ in received]  # Each node's slots with any frame.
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
