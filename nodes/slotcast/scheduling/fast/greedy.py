"""Fills one slot at a time with the most urgent transmissions that the holders can make."""

from collections import defaultdict
from heapq import heapify, heappop, heappush, heapreplace

from slotcast.model.networks.pairs import IntArray, Pairs
from slotcast.scheduling.common.assignments import NEVER, Assignment
from slotcast.scheduling.common.audiences import urgencies, worth

Offer = tuple[float, int, int, list[int], list[int]]
"""What a holder could send: minus its worth, a tie-break, the channel, who would receive, and
who would be jammed."""


def greedy(
    links: Pairs, interference: Pairs, channels: IntArray, hops: IntArray
) -> list[Assignment]:
    """A valid schedule from the nodes at 0 `hops` to all that they can reach."""
    state = _Greedy(links, interference, channels.tolist(), hops.tolist())
    while state.advance():
        pass
    return state.sends


def _scatter(node: int) -> int:
    """Fibonacci hashing. Nodes are often numbered along the graph, and a hub that served them in
    that order would only ever take the one that its last child was about to cover.
    """
    return node * 0x9E3779B9 & 0xFFFFFFFF


class _Greedy:
    """A broadcast in progress.

    Each holder keeps a heap of offers, one per channel. An offer only ever loses worth, so it is
    valued again just when it comes to the top, and a hub costs no more than any other sender.
    """

    def __init__(
        self, links: Pairs, interference: Pairs, channels: list[int], hops: list[int]
    ) -> None:
        self.links = links.lists
        self.interference = interference.lists if len(interference) else None
        self.channels = channels
        self.urgency = urgencies(self.links, channels, hops)
        self.received = [0 if distance == 0 else NEVER for distance in hops]
        self.last_noise = [0] * len(hops)
        self.newcomers = [node for node, distance in enumerate(hops) if distance == 0]
        self.offers: dict[int, list[Offer]] = {}
        self.slot = 0
        self.sends: list[Assignment] = []

    def advance(self) -> bool:
        """Fill the next slot. False once there is nothing left to send."""
        for node in self.newcomers:
            if self.received[node] != NEVER:
                self.offers[node] = self._first_offers(node)
        self.newcomers = []
        self.offers = {node: heap for node, heap in self.offers.items() if heap}
        self.slot += 1
        for node, offer in self._fill_slot():
            heappush(self.offers[node], offer)
        return bool(self.offers)

    def _first_offers(self, node: int) -> list[Offer]:
        listeners = self._uncovered_by_channel(self.links[node])
        jammed = self._uncovered_by_channel(self.interference[node]) if self.interference else {}
        nobody: list[int] = []
        heap = [
            (
                -worth(nodes, self.urgency),
                _scatter(nodes[0]),
                channel,
                nodes,
                jammed.get(channel, nobody),
            )
            for channel, nodes in listeners.items()
        ]
        heapify(heap)
        return heap

    def _uncovered_by_channel(self, nodes: list[int]) -> dict[int, list[int]]:
        received, channels = self.received, self.channels
        groups = defaultdict(list)
        for node in nodes:
            if received[node] == NEVER:
                groups[channels[node]].append(node)
        return groups

    def _fill_slot(self) -> list[tuple[int, Offer]]:
        """Try offers from the best down, and return those that were tried: they may serve again.

        Of two senders with equal offers, the one with fewer alternatives goes first.
        """
        received, slot = self.received, self.slot
        queue = [(heap[0][0], len(heap), node) for node, heap in self.offers.items()]
        heapify(queue)
        tried = []
        while queue:
            node = queue[0][-1]
            heap = self.offers[node]
            offer = _, tie, channel, listeners, jammed = heappop(heap)
            waiting = [other for other in listeners if received[other] >= slot]
            sent = False
            if len(waiting) == len(listeners):
                tried.append((node, offer))
                sent = self._try(node, channel, listeners, jammed)
            elif waiting:
                heappush(heap, (-worth(waiting, self.urgency), tie, channel, waiting, jammed))
            if heap and not sent:
                heapreplace(queue, (heap[0][0], len(heap), node))
            else:
                heappop(queue)
        return tried

    def _try(self, sender: int, channel: int, listeners: list[int], jammed: list[int]) -> bool:
        """Assignment if the receptions that this adds are worth more than those that it spoils."""
        received, last_noise, slot = self.received, self.last_noise, self.slot
        gained = [node for node in listeners if last_noise[node] != slot]
        if not gained:
            return False
        audience = listeners + jammed
        spoiled = [node for node in audience if received[node] == slot]
        if spoiled and worth(gained, self.urgency) <= worth(spoiled, self.urgency):
            return False
        for node in audience:
            last_noise[node] = slot
        for node in spoiled:
            received[node] = NEVER
        for node in gained:
            received[node] = slot
        self.newcomers += gained
        self.sends.append((slot, sender, channel))
        return True
