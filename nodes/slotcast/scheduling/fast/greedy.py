"""Fills one slot at a time with the most urgent transmissions that the holders can make.

A node's *urgency* estimates how many slots must follow its reception. Its *weight* is

    weight(node) = 4 ** urgency(node)

so a node on the longest remaining path outweighs a few that could wait, but not a crowd of them.

Each holder has an *offer* for each channel on which it has uncovered neighbours. An offer's weight
is the total weight of those listeners. In each slot, the offers of all holders are tried from the
heaviest down, and a holder sends at most one. A frame gains the listeners that have heard nothing
in this slot. It spoils the receptions that frames chosen earlier in this slot gave to nodes that
hear it too. It is sent only if what it gains outweighs what it spoils.

The first offer of a slot spoils nothing, and every later frame adds to the weight that is covered.
So each slot covers some node, and the pass ends with all that the holders can reach covered.

An offer only ever loses weight, as its listeners are covered. So each holder keeps its offers in a
heap, and an offer is weighed again only when it comes to the top. With that, a hub with thousands
of channels costs no more in a slot than any other sender. Offers are tried in the order of their
weights at the start of the slot. The slot's earlier frames decide only whether one is sent.
"""

from collections import defaultdict
from heapq import heapify, heappop, heappush, heapreplace
from math import frexp

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import IntArray
from slotcast.scheduling.bounds import one_after_another
from slotcast.scheduling.common.assignments import NEVER, Assignment

_RELATIVE_WEIGHTS = [4.0**-behind for behind in range(24)]
"""A node's weight beside one that is so many slots more urgent. Any smaller weight counts as 0.

The base is a power of two, so these are exact."""

Offer = tuple[float, int, int, list[int], list[int]]
"""`(key, tie, channel, listeners, jammed)`, where `key` is minus the listeners' `_log_weight`.

`jammed` hear the frame over an interference pair. It is a plain tuple because there is one for
each node and channel, and a named one is slower to make."""


def greedy(network: Network, hops: IntArray) -> list[Assignment]:
    """Return a valid schedule from the nodes at 0 `hops` to all that they can reach."""
    broadcast = _Broadcast(network, hops.tolist())
    while broadcast.collect_offers():
        broadcast.fill_next_slot()
    return broadcast.sends


class _Broadcast:
    """A broadcast that is planned up to `slot`."""

    def __init__(self, network: Network, hops: list[int]) -> None:
        self.links = network.links.lists
        self.interference = network.interference.lists if len(network.interference) else None
        self.channels: list[int] = network.channels.tolist()
        self.urgency = _urgencies(self.links, self.channels, hops)
        self.received = [0 if distance == 0 else NEVER for distance in hops]
        """The slot in which each node is covered. One in the present slot can still be spoiled."""
        self.last_heard = [0] * len(hops)
        """For each uncovered node, the last slot in which it heard any frame."""
        self.newcomers = [node for node, distance in enumerate(hops) if distance == 0]
        """The nodes that were gained in the present slot, even if they were then spoiled."""
        self.offers: dict[int, list[Offer]] = {}
        """Each holder's heap of offers."""
        self.slot = 0
        self.sends: list[Assignment] = []

    def collect_offers(self) -> bool:
        """Add the offers of the new holders, and return whether any holder has an offer left."""
        for node in self.newcomers:
            if self.received[node] != NEVER:
                self.offers[node] = self._first_offers(node)
        self.newcomers = []
        self.offers = {node: heap for node, heap in self.offers.items() if heap}
        return bool(self.offers)

    def _first_offers(self, node: int) -> list[Offer]:
        jammed = self._uncovered_by_channel(self.interference[node]) if self.interference else {}
        nobody: list[int] = []  # The offers share it, to save memory.
        heap = []
        for channel, listeners in self._uncovered_by_channel(self.links[node]).items():
            key, tie = -_log_weight(listeners, self.urgency), _scatter(listeners[0])
            heap.append((key, tie, channel, listeners, jammed.get(channel, nobody)))
        heapify(heap)
        return heap

    def _uncovered_by_channel(self, nodes: list[int]) -> dict[int, list[int]]:
        received, channels = self.received, self.channels
        groups = defaultdict(list)
        for node in nodes:
            if received[node] == NEVER:
                groups[channels[node]].append(node)
        return groups

    def fill_next_slot(self) -> None:
        """Try the offers of all holders from the heaviest down, until each has sent or has none."""
        self.slot += 1
        received, slot = self.received, self.slot
        # The holders queue by the key of their best offer. In a tie, the one with fewer
        # alternatives goes first.
        queue = [(heap[0][0], len(heap), node) for node, heap in self.offers.items()]
        heapify(queue)
        tried = []
        while queue:
            _, _, node = queue[0]
            heap = self.offers[node]
            offer = heappop(heap)
            _, tie, channel, listeners, jammed = offer
            waiting = [other for other in listeners if received[other] >= slot]
            sent = False
            if len(waiting) == len(listeners):
                tried.append((node, offer))
                sent = self._try(node, channel, listeners, jammed)
            elif waiting:  # Some were covered in an earlier slot, so the key is out of date.
                heappush(heap, (-_log_weight(waiting, self.urgency), tie, channel, waiting, jammed))
            if heap and not sent:
                heapreplace(queue, (heap[0][0], len(heap), node))
            else:
                heappop(queue)
        # Even an offer that was sent may be needed again, by listeners at which it collided.
        for node, offer in tried:
            heappush(self.offers[node], offer)

    def _try(self, sender: int, channel: int, listeners: list[int], jammed: list[int]) -> bool:
        """Send a frame if it gains more weight than it spoils, and return whether it was sent."""
        received, last_heard, slot = self.received, self.last_heard, self.slot
        gained = [node for node in listeners if last_heard[node] != slot]
        if not gained:
            return False
        audience = listeners + jammed
        spoiled = [node for node in audience if received[node] == slot]
        if spoiled and _log_weight(gained, self.urgency) <= _log_weight(spoiled, self.urgency):
            return False
        for node in audience:
            last_heard[node] = slot
        for node in spoiled:
            received[node] = NEVER
        for node in gained:
            received[node] = slot
        self.newcomers += gained
        self.sends.append((slot, sender, channel))
        return True


def _urgencies(links: list[list[int]], channels: list[int], hops: list[int]) -> list[int]:
    """Return, for each node, an estimate of the slots that must follow its reception.

    That is its height in the graph of shortest paths, or more if it is the only parent of nodes
    on several channels, which it has to serve in turn. On a tree the estimate is exact.
    """
    urgency = [0] * len(links)
    # By node and channel: the slots needed by the slowest child that has no other parent.
    dependants: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for node in sorted(range(len(links)), key=hops.__getitem__, reverse=True):
        if node in dependants:
            urgency[node] = max(urgency[node], one_after_another(dependants.pop(node).values()))
        above, needed = hops[node] - 1, urgency[node] + 1
        parents = [other for other in links[node] if hops[other] == above]
        for parent in parents:
            if urgency[parent] < needed:  # This runs for each link, and is quicker than `max`.
                urgency[parent] = needed
        if len(parents) == 1:
            by_channel = dependants[parents[0]]
            by_channel[channels[node]] = max(needed, by_channel.get(channels[node], 0))
    return urgency


def _log_weight(nodes: list[int], urgency: list[int]) -> float:
    """Return about 2 + log2 of the nodes' total weight, which itself could overflow.

    The result is exact at powers of two, and linear between them. Unlike `math.log2`, that gives
    the same bits on every platform, and so the same schedule.
    """
    if len(nodes) == 1:
        return 2.0 * urgency[nodes[0]] + 2.0
    levels = [urgency[node] for node in nodes]
    top = max(levels)
    total = 0.0
    for level in levels:  # `sum` rounds differently in different versions of Python.
        if top - level < len(_RELATIVE_WEIGHTS):
            total += _RELATIVE_WEIGHTS[top - level]
    mantissa, exponent = frexp(total)
    return 2.0 * top + exponent + 2.0 * mantissa


def _scatter(node: int) -> int:
    """Return the node's Fibonacci hash, which breaks ties between a holder's offers.

    Nodes are often numbered along the graph. A hub that served them in that order would only ever
    take the one that its last child was about to cover.
    """
    return node * 0x9E3779B9 & 0xFFFFFFFF
