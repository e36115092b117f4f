"""Takes one slot after another off a valid schedule, by local search with weights.

A node's *deadline* is the slot before its first transmission, or the last slot if it never sends.
The node is *late* if it has no clean reception by then. A reception counts whether or not its
sender is late too, so a change affects only the sender and the nodes that hear it, and is quick to
judge. Yet when no node is late, every sender holds the message in time, by induction on slots, and
the schedule is valid.

The search cuts off the last slot, which makes some nodes late. It then tries to bring this to 0:

    cost = the sum, over the late nodes, of weight(node, its deadline)

Every weight starts at 1. Each turn takes a late node at random, and considers three kinds of move:

- In a slot in which the node hears nothing, a neighbour sends to it. That replaces whatever the
  neighbour sent in that slot, and may bring the neighbour's own deadline forward.
- In a slot in which it hears one or two frames, one of their senders falls silent.
- The node gives up its first transmission, which puts off its deadline.

The move that lowers the cost most is made. If none lowers it, the node's weight grows by 1 instead.
In the end the node outweighs whatever stands in its way, and another becomes late in its place: a
rival listener, or a node further up the path to the source. This is how the search leaves a local
minimum: Morris's breakout method. A sender and slot that were just changed are tabu for a few
turns, so that a move is not undone at once.

When no node is late, the schedule is one slot shorter. The search cannot tell that a length is
impossible, so it stops only when its caller's limit on `steps` is reached. A step is about one
listener looked at. The numbers that are added to `steps` are rough costs, but they decide where a
search stops, so changing one changes schedules.

A set of slots is a bit mask: bit t is slot t, and the source receives in slot 0.
"""

from collections import defaultdict
from collections.abc import Collection
from random import Random

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment, length_of

MAX_LENGTH = 2048
"""No longer schedule is searched. Its masks would be large, and one slot less hardly matters."""
_MOST_MOVES = 24
"""A turn compares at most this many moves of the first two kinds."""
_MOST_SLOTS = 8
"""Those moves are drawn from at most this many slots."""
_TABU_TURNS = 3

Move = tuple[int, int, int | None]
"""`(slot, node, channel)`: what a node is to send in a slot. A channel of None is silence."""

Audience = tuple[list[int], list[int]]
"""`(listeners, jammed)`: who hears a frame over a link, and who over an interference pair."""


class LocalSearch:
    """Chooses the moves, and keeps the shortest valid schedule so far.

    Only `Random.random` is used, whose sequence is the same in every version of Python.
    """

    def __init__(self, network: Network, sends: list[Assignment], seed: int = 0) -> None:
        self._network = network
        self._links = network.links.lists
        self._hops: list[int] = network.hops.tolist()
        self._random = Random(seed).random
        self._turn = 0
        self._tabu_until: dict[tuple[int, int], int] = {}
        """By slot and node, the last turn in which that transmission must be left alone."""
        self._best_sends = sends
        self._table = Timetable(network, sends)

    @property
    def steps(self) -> int:
        """The effort spent so far."""
        return self._table.steps

    def shorten(self, patience: int, until: int) -> list[Assignment] | None:
        """Return a valid schedule shorter than any before, or None once `steps` reaches `until`.

        How long an attempt takes depends much on luck. So each gets `patience` steps, and then the
        search restarts from the best schedule, with every weight at 1.
        """
        while self.steps < until:
            if self._table.late:  # The last attempt failed.
                spent = self.steps + len(self._network.earshot)
                self._table = Timetable(self._network, self._best_sends)
                self._table.steps += spent
            self._table.cut_to(length_of(self._best_sends) - 1)
            self._take_turns(min(until, self.steps + patience))
            if not self._table.late:
                self._best_sends = self._table.sends()
                return self._best_sends
        return None

    def _take_turns(self, until: int) -> None:
        table = self._table
        while table.late and table.steps < until:
            self._turn += 1
            node = table.late[int(self._random() * len(table.late))]
            if move := self._best_of(self._moves_for(node)):
                slot, sender, channel = move
                table.apply(slot, sender, channel)
                self._tabu_until[slot, sender] = self._turn + _TABU_TURNS
            else:
                table.weights[node] += 1

    def _moves_for(self, node: int) -> list[Move]:
        """Return moves that fill a quiet slot, clear a collision or put off the node's deadline."""
        table, hops, links = self._table, self._hops, self._links[node]
        channel = table.audiences.channels[node]
        after_deadline = table.in_time[node].bit_length()
        moves: list[Move] = []
        # No node can receive before the slot that equals its hops, or send until after it.
        for slot in self._sample(range(hops[node], after_deadline), _MOST_SLOTS):
            if not table.noisy[node] >> slot & 1:
                moves += [(slot, other, channel) for other in links if hops[other] < slot]
                table.steps += len(links) // 4
            elif len(table.heard[node, slot]) <= 2:
                moves += [(slot, other, None) for other in table.heard[node, slot]]
        moves = [moves[index] for index in self._sample(range(len(moves)), _MOST_MOVES)]
        if table.sending[node]:
            moves.append((after_deadline, node, None))
        table.steps += 40
        return moves

    def _sample(self, numbers: range, most: int) -> range | list[int]:
        """Return up to `most` of the numbers, evenly spread from a random start."""
        if len(numbers) <= most:
            return numbers
        stride, start = len(numbers) / most, self._random()
        return [numbers[int((index + start) * stride) % len(numbers)] for index in range(most)]

    def _best_of(self, moves: list[Move]) -> Move | None:
        """Return the move that lowers the cost most and is not tabu, if there is one."""
        cost_of, tabu_until, turn = self._table.cost_of, self._tabu_until, self._turn
        best, lowest = None, 0.0
        for slot, node, channel in moves:
            cost = cost_of(slot, node, channel)
            if cost < lowest and tabu_until.get((slot, node), 0) < turn:
                jittered = cost + self._random()  # Costs are integers, so this only breaks ties.
                if jittered < lowest:
                    best, lowest = (slot, node, channel), jittered
        return best


class Timetable:
    """A schedule that need not be valid, and the nodes that it leaves `late`.

    `apply` keeps every field up to date, so that `cost_of` can judge a move without making it.
    """

    def __init__(self, network: Network, sends: list[Assignment]) -> None:
        size = len(network)
        self.audiences = _LazyAudiences(network)
        self.sending: list[dict[int, int]] = [{} for _ in range(size)]
        """Each node's channel in each slot in which it sends."""
        self.heard: defaultdict[tuple[int, int], dict[int, bool]] = defaultdict(dict)
        """By node and slot: each sender that it hears, and whether that is over a link."""
        self._all_slots = (2 << length_of(sends)) - 1
        self.in_time = [self._all_slots] * size
        """Each node's slots up to its deadline."""
        self.noisy = [0] * size
        """Each node's slots with any frame."""
        self._clean = [0] * size
        """Each node's slots with just one frame, which comes over a link."""
        self._nearly_clean = [0] * size
        """Each node's slots with two frames, at least one of them over a link."""
        self._useful = [0] * size
        """Each node's slots that are both clean and in time. A node with none is late."""
        self.weights = [1] * size
        """What it costs for each node to miss its present deadline."""
        self._other_weights: dict[tuple[int, int], int] = {}
        """By node and `in_time` mask, the weights above 1 of the deadlines that it had before."""
        self.steps = 60 * size
        """The effort spent so far."""
        self.late = list(range(size))
        self._places = {node: node for node in self.late}
        """Each late node's index in `late`, which is a list so that one can be drawn at random."""
        self._clean[network.source] = 1
        self._update_lateness(network.source)
        for send in sends:
            self.apply(*send)

    def sends(self) -> list[Assignment]:
        """Return the schedule as it stands."""
        return [
            (slot, node, channel)
            for node, channels in enumerate(self.sending)
            for slot, channel in channels.items()
        ]

    def cut_to(self, length: int) -> None:
        """Drop every slot after `length`, which brings the last deadline forward."""
        self._all_slots = (2 << length) - 1
        self.steps += 10 * len(self.sending)
        for node, sending in enumerate(self.sending):
            for slot in [slot for slot in sending if slot > length]:
                self.apply(slot, node, None)
            if not sending:
                self.in_time[node] = self._all_slots
                self._update_lateness(node)

    def cost_of(self, slot: int, node: int, channel: int | None) -> int:
        """Return how much a move would add to the cost. It is negative for a move that helps."""
        bit, audiences = 1 << slot, self.audiences[node]
        replaced = self.sending[node].get(slot)
        cost = 0
        # The two frames are on different channels, so no node hears both, and their costs add up.
        if replaced is not None:
            cost += self._cost_of_frame(bit, audiences[replaced], added=False)
        if channel is not None:
            cost += self._cost_of_frame(bit, audiences[channel], added=True)
            if self.in_time[node] & bit:  # This would become the node's first transmission.
                cost += self._cost_of_deadline(node, bit - 1)
        elif self.in_time[node] == bit - 1:  # The node would give up its first transmission.
            others = [other for other in self.sending[node] if other != slot]
            cost += self._cost_of_deadline(node, self._slots_before(others))
        return cost

    def _cost_of_frame(self, bit: int, audience: Audience, added: bool) -> int:
        """Return the cost, to those who hear it, of adding or removing a frame in slot `bit`.

        Either makes a node late if this was its only useful slot. Either helps a late node if it
        leaves this slot clean and the slot is in time. The search spends most of its time here.
        """
        listeners, jammed = audience
        useful, weights = self._useful, self.weights
        self.steps += 8 + len(listeners) + len(jammed)
        cost = 0
        for node in listeners:
            slots = useful[node]
            if slots == bit:
                cost += weights[node]
            elif not slots and self.in_time[node] & bit:
                cleaned = not self.noisy[node] & bit if added else self._hears_two_links(node, bit)
                if cleaned:
                    cost -= weights[node]
        for node in jammed:
            slots = useful[node]
            if slots == bit:
                cost += weights[node]
            elif not (added or slots) and self._nearly_clean[node] & self.in_time[node] & bit:
                cost -= weights[node]
        return cost

    def _hears_two_links(self, node: int, bit: int) -> bool:
        """Return whether the node hears just two frames in slot `bit`, both over links."""
        if not self._nearly_clean[node] & bit:
            return False
        return all(self.heard[node, bit.bit_length() - 1].values())

    def _cost_of_deadline(self, node: int, in_time: int) -> int:
        """Return the cost of moving the node's deadline, so that these slots are in time."""
        cost = 0 if self._clean[node] & in_time else self._other_weights.get((node, in_time), 1)
        return cost if self._useful[node] else cost - self.weights[node]

    def apply(self, slot: int, node: int, channel: int | None) -> None:
        """Make `node` send on `channel` in `slot`, in place of whatever it did then."""
        sending = self.sending[node]
        if slot in sending:
            listeners, jammed = self.audiences[node][sending.pop(slot)]
            for other in listeners + jammed:
                del self.heard[other, slot][node]
                self._update_masks(other, slot)
        if channel is not None:
            sending[slot] = channel
            listeners, jammed = self.audiences[node][channel]
            for others, over_link in (listeners, True), (jammed, False):
                for other in others:
                    self.heard[other, slot][node] = over_link
                    self._update_masks(other, slot)
        in_time = self._slots_before(sending)
        if in_time != self.in_time[node]:  # The deadline moves, and each has its own weight.
            if self.weights[node] > 1:
                self._other_weights[node, self.in_time[node]] = self.weights[node]
            self.weights[node] = self._other_weights.pop((node, in_time), 1)
            self.in_time[node] = in_time
            self._update_lateness(node)

    def _slots_before(self, sending: Collection[int]) -> int:
        """Return the slots that are in time for a node that sends in the given ones."""
        self.steps += 10 + len(sending) // 4
        return (1 << min(sending)) - 1 if sending else self._all_slots

    def _update_masks(self, node: int, slot: int) -> None:
        """Bring the node's masks into line with what it hears in that slot."""
        heard, bit = self.heard[node, slot], 1 << slot
        self.steps += 10
        self.noisy[node] = self.noisy[node] | bit if heard else self.noisy[node] & ~bit
        self._clean[node] &= ~bit
        self._nearly_clean[node] &= ~bit
        if len(heard) <= 2 and True in heard.values():
            masks = self._clean if len(heard) == 1 else self._nearly_clean
            masks[node] |= bit
        self._update_lateness(node)

    def _update_lateness(self, node: int) -> None:
        useful = self._useful[node] = self._clean[node] & self.in_time[node]
        if useful and node in self._places:
            # The last of the list takes the node's place, so that no other has to move.
            place, last = self._places.pop(node), self.late.pop()
            if last != node:
                self.late[place], self._places[last] = last, place
        elif not useful and node not in self._places:
            self._places[node] = len(self.late)
            self.late.append(node)


class _LazyAudiences(dict[int, dict[int, Audience]]):
    """Each node's audience on each channel that it can serve, worked out when first needed."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.channels: list[int] = network.channels.tolist()

    def __missing__(self, node: int) -> dict[int, Audience]:
        audiences: dict[int, Audience] = {}
        for other in self.network.links.lists[node]:
            listeners, _ = audiences.setdefault(self.channels[other], ([], []))
            listeners.append(other)
        for other in self.network.interference.lists[node]:
            if self.channels[other] in audiences:
                _, jammed = audiences[self.channels[other]]
                jammed.append(other)
        self[node] = audiences
        return audiences
