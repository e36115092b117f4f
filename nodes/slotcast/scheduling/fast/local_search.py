"""Looks for a schedule one slot shorter by local search, with weights on stubborn nodes."""

from collections import defaultdict
from collections.abc import Collection
from random import Random

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment, length_of

Change = tuple[int, int, int | None]
"""A slot, a node, and the channel that it is to send on then, or None for silence."""

Audience = tuple[list[int], list[int]]
"""Who would receive a frame, and who would only be jammed by it."""


class _Reach(dict[int, dict[int, Audience]]):
    """Each node's audience on each channel that it can serve, worked out when first needed."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.channels: list[int] = network.channels.tolist()

    def __missing__(self, node: int) -> dict[int, Audience]:
        audiences: dict[int, Audience] = {}
        for other in self.network.links.lists[node]:
            audiences.setdefault(self.channels[other], ([], []))[0].append(other)
        for other in self.network.interference.lists[node]:
            if self.channels[other] in audiences:
                audiences[self.channels[other]][1].append(other)
        self[node] = audiences
        return audiences


class Timetable:
    """Transmissions, and the nodes that they leave `late`.

    A node's deadline is the slot before its first transmission, or else the last slot. It is late
    if it has no clean reception by then, whether or not the sender is late too. When nobody is
    late, every sender holds the message in time, by induction on slots, and the schedule is valid.

    Sets of slots are bit masks: bit t is slot t, and the source receives in slot 0.
    """

    def __init__(self, network: Network, sends: list[Assignment]) -> None:
        size = len(network)
        self.reach = _Reach(network)
        self.sending: list[dict[int, int]] = [{} for _ in range(size)]
        """Each node's channel in each slot in which it sends."""
        self.senders: defaultdict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        """By node and slot, whom it hears: 1 for a link and 2 for an interference pair."""
        self._all_slots = (2 << length_of(sends)) - 1
        self.in_time = [self._all_slots] * size
        """Each node's slots up to its deadline."""
        self.noisy = [0] * size
        self._clean = [0] * size
        self._nearly_clean = [0] * size
        """Slots with two frames, at least one of them over a link."""
        self._useful = [0] * size
        """Slots that are both clean and in time."""
        self.weights = [1] * size
        """What it costs for each node to miss its present deadline."""
        self._other_weights: dict[tuple[int, int], int] = {}
        self.steps = 60 * size
        """The effort spent so far, in units of about one listener looked at."""
        self.late = list(range(size))
        self._places = {node: node for node in self.late}
        self._clean[network.source] = 1
        self._reassess(network.source)
        for send in sends:
            self.apply(*send)

    def sends(self) -> list[Assignment]:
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
                self._reassess(node)

    def price(self, slot: int, node: int, channel: int | None) -> int:
        """How much a change would add to the total weight of the late nodes."""
        bit, audiences = 1 << slot, self.reach[node]
        before = self.sending[node].get(slot)
        price = 0
        if before is not None:
            price += self._price_of_frame(bit, audiences[before], added=False)
        if channel is not None:
            price += self._price_of_frame(bit, audiences[channel], added=True)
            if self.in_time[node] & bit:
                price += self._price_of_deadline(node, bit - 1)
        elif self.in_time[node] == bit - 1:
            others = [other for other in self.sending[node] if other != slot]
            price += self._price_of_deadline(node, self._slots_before(others))
        return price

    def _price_of_frame(self, bit: int, audience: Audience, added: bool) -> int:
        """Adding a frame or taking it away spoils a clean slot, and may clean another's."""
        listeners, jammed = audience
        useful, weights, price = self._useful, self.weights, 0
        self.steps += 8 + len(listeners) + len(jammed)
        for node in listeners:
            slots = useful[node]
            if slots == bit:
                price += weights[node]
            elif not slots and self.in_time[node] & bit:
                cleaned = not self.noisy[node] & bit if added else self._two_links(node, bit)
                price -= weights[node] * cleaned
        for node in jammed:
            if useful[node] == bit:
                price += weights[node]
            elif (
                not (added or useful[node]) and self._nearly_clean[node] & self.in_time[node] & bit
            ):
                price -= weights[node]
        return price

    def _two_links(self, node: int, bit: int) -> bool:
        """Whether the node hears just two frames in that slot, both over links."""
        if not self._nearly_clean[node] & bit:
            return False
        return sum(self.senders[node, bit.bit_length() - 1].values()) == 2

    def _price_of_deadline(self, node: int, in_time: int) -> int:
        price = 0 if self._clean[node] & in_time else self._other_weights.get((node, in_time), 1)
        return price if self._useful[node] else price - self.weights[node]

    def apply(self, slot: int, node: int, channel: int | None) -> None:
        """Make `node` send on `channel` in `slot`, in place of whatever it did then."""
        sending = self.sending[node]
        if slot in sending:
            listeners, jammed = self.reach[node][sending.pop(slot)]
            for other in listeners + jammed:
                del self.senders[other, slot][node]
                self._listen(other, slot)
        if channel is not None:
            sending[slot] = channel
            for noise, others in enumerate(self.reach[node][channel], start=1):
                for other in others:
                    self.senders[other, slot][node] = noise
                    self._listen(other, slot)
        in_time = self._slots_before(sending)
        if in_time != self.in_time[node]:
            if self.weights[node] > 1:
                self._other_weights[node, self.in_time[node]] = self.weights[node]
            self.weights[node] = self._other_weights.pop((node, in_time), 1)
            self.in_time[node] = in_time
            self._reassess(node)

    def _slots_before(self, sending: Collection[int]) -> int:
        self.steps += 10 + len(sending) // 4
        first = min(sending, default=0)
        return (1 << first) - 1 if first else self._all_slots

    def _listen(self, node: int, slot: int) -> None:
        senders, bit = self.senders[node, slot], 1 << slot
        self.steps += 10
        self.noisy[node] = self.noisy[node] | bit if senders else self.noisy[node] & ~bit
        self._clean[node] &= ~bit
        self._nearly_clean[node] &= ~bit
        if len(senders) <= 2 and 1 in senders.values():
            (self._clean if len(senders) == 1 else self._nearly_clean)[node] |= bit
        self._reassess(node)

    def _reassess(self, node: int) -> None:
        useful = self._useful[node] = self._clean[node] & self.in_time[node]
        if useful and node in self._places:
            place, last = self._places.pop(node), self.late.pop()
            if last != node:
                self.late[place], self._places[last] = last, place
        elif not useful and node not in self._places:
            self._places[node] = len(self.late)
            self.late.append(node)


MAX_LENGTH = 2048
"""Beyond this, a node's sets of slots grow large, and one slot less hardly matters."""

_CHOICES = 24
"""About how many changes are priced for a late node."""
_SLOTS = 8
"""How many slots up to its deadline they are drawn from."""
_REST = 3
"""For how many turns a changed transmission is left alone, so that no change is just undone."""


class LocalSearch:
    """Takes one slot after another off a valid schedule, mending one late node at a time.

    Each turn takes a late node and makes the best change that helps it, if that lowers the total
    weight of the late nodes. If none does, the node's deadline gains weight. So in the end it gets
    its way, and the lateness moves on: to a rival listener, or up the path toward the source.

    Only `Random.random` is used, whose sequence is the same in every version of Python.
    """

    def __init__(self, network: Network, sends: list[Assignment], seed: int = 0) -> None:
        self._network = network
        self._links = network.links.lists
        self._hops: list[int] = network.hops.tolist()
        self._random = Random(seed).random
        self._turn = 0
        self._resting: dict[tuple[int, int], int] = {}
        self._best_sends = sends
        self._table = Timetable(network, sends)

    @property
    def steps(self) -> int:
        """The effort spent so far."""
        return self._table.steps

    def shorten(self, patience: int, until: int) -> list[Assignment] | None:
        """A valid schedule that is shorter than any before, or None once `steps` reaches `until`.

        How long a search takes depends much on luck, so each gets `patience` steps and then gives
        way to a fresh one.
        """
        while self.steps < until:
            if self._table.late:
                self._start_afresh()
            self._table.cut_to(length_of(self._best_sends) - 1)
            self._mend(min(until, self.steps + patience))
            if not self._table.late:
                self._best_sends = self._table.sends()
                return self._best_sends
        return None

    def _start_afresh(self) -> None:
        spent = self.steps + len(self._network.earshot)
        self._table = Timetable(self._network, self._best_sends)
        self._table.steps += spent

    def _mend(self, until: int) -> None:
        table = self._table
        while table.late and table.steps < until:
            self._turn += 1
            node = table.late[int(self._random() * len(table.late))]
            if change := self._best(self._remedies(node)):
                table.apply(*change)
                self._resting[change[:2]] = self._turn + _REST
            else:
                table.weights[node] += 1

    def _remedies(self, node: int) -> list[Change]:
        """Fill a quiet slot, clear a collision, or put off the node's deadline."""
        table, hops, links = self._table, self._hops, self._links[node]
        channel, after = table.reach.channels[node], table.in_time[node].bit_length()
        changes: list[Change] = []
        for slot in self._some(range(hops[node], after), _SLOTS):
            if not table.noisy[node] >> slot & 1:
                changes += [(slot, other, channel) for other in links if hops[other] < slot]
                table.steps += len(links) // 4
            elif len(senders := table.senders[node, slot]) <= 2:
                changes += [(slot, other, None) for other in senders]
        changes = [changes[index] for index in self._some(range(len(changes)), _CHOICES)]
        if table.sending[node]:
            changes.append((after, node, None))
        table.steps += 40
        return changes

    def _some(self, numbers: range, most: int) -> range | list[int]:
        """Up to `most` of the numbers, evenly spread from a random start."""
        if len(numbers) <= most:
            return numbers
        stride, start = len(numbers) / most, self._random()
        return [numbers[int((index + start) * stride) % len(numbers)] for index in range(most)]

    def _best(self, changes: list[Change]) -> Change | None:
        """The change that saves most, if any saves. Ties fall at random."""
        price_of, resting, turn = self._table.price, self._resting, self._turn
        best, lowest = None, 0.0
        for change in changes:
            price = price_of(*change)
            if price < lowest and resting.get(change[:2], 0) < turn:
                jittered = price + self._random()
                if jittered < lowest:
                    best, lowest = change, jittered
        return best
