"""Follows what each node's radio does, and counts the slots that it spends in each state."""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial

from slotcast.formats.run_folder.files import Run
from slotcast.model.energy import Energy, energy_of
from slotcast.model.events import Hearing, Listening, NodeEvent, Rx, Tuning, Tx
from slotcast.model.networks.network import Network
from slotcast.model.record import RunRecord
from slotcast.support.limits import MAX_CHANNEL

OFF = -1
"""Stands in place of the channel of a radio that is asleep."""


class NodeRadios:
    """Knows which nodes are alive, and on which channel each listens.

    Deaths follow from the declared faults, and changes of channel from the logs. Slots must come
    in order, each with a call of `advance` and then one of `follow`.
    """

    def __init__(self, network: Network, record: RunRecord) -> None:
        self.tuned: list[int] = network.channels.tolist()
        """By node number, the channel on which it listens, or OFF."""
        self.asleep_since: dict[str, int] = {}
        self.moved: set[str] = set()
        """The nodes that have ever left their own channel."""
        self._network, self._crashes = network, record.faults.crashes
        self._last_slot = math.inf if record.ended is None else record.slots
        self._coming = deque(sorted(record.outages, key=lambda each: each.first))
        self._outages: dict[str, list[range]] = {}
        for each in record.outages:
            self._outages.setdefault(each.node, []).append(range(each.first, each.last + 1))
        self.mortal = self._crashes.keys() | self._outages.keys()
        """The nodes that are ever dead. Asking this first is quicker than `is_dead`."""
        self._slept: Counter[str] = Counter()

    def has_crashed(self, node: str, slot: int) -> bool:
        return self._crashes.get(node, math.inf) <= slot

    def is_dead(self, node: str, slot: int) -> bool:
        """Return whether the node has crashed, is down or has not yet joined."""
        if self.has_crashed(node, slot):
            return True
        return node in self._outages and any(slot in each for each in self._outages[node])

    def advance(self, slot: int) -> list[str]:
        """Return the nodes whose outage has begun since the last call, and who lost their state."""
        wiped = []
        while self._coming and self._coming[0].first <= slot:
            outage = self._coming.popleft()
            node, first = outage.node, outage.first
            if node in self._network.numbers and first < self._crashes.get(node, math.inf):
                own = int(self._network.channels[self._network.numbers[node]])
                self._tune(node, first, own)
                wiped.append(node)
        return wiped

    def follow(self, events: Iterable[NodeEvent]) -> list[str | None]:
        """Retune by one slot's events. Return what is wrong with each, if anything."""
        flaws: list[str | None] = []
        retuned: set[str] = set()
        for event in events:
            flaws.append(self._flaw(event, retuned))
            if flaws[-1] is None and isinstance(event, Tuning):
                retuned.add(event.node)
                channel = event.channel if isinstance(event, Listening) else OFF
                self._tune(event.node, event.slot, channel)
        self.moved |= retuned
        return flaws

    def _flaw(self, event: NodeEvent, retuned: set[str]) -> str | None:
        if self.is_dead(event.node, event.slot):
            return "logged something while it was dead"
        if event.slot > self._last_slot:
            return "logged something after the run's last slot"
        if isinstance(event, Tuning) and event.node in retuned:
            return "has one radio, and set it twice"
        if isinstance(event, Listening) and not 0 <= event.channel <= MAX_CHANNEL:
            return "listened on a channel that there cannot be"
        return None

    def _tune(self, node: str, slot: int, channel: int) -> None:
        self.tuned[self._network.numbers[node]] = channel
        if node in self.asleep_since:
            self._slept[node] += slot - self.asleep_since.pop(node)
        if channel == OFF:
            self.asleep_since[node] = slot

    def slots_off(self, last: int) -> Counter[str]:
        """Count each node's slots up to `last` in which it was alive with its receiver off."""
        still = {n: self._lived_to(n, last) + 1 - since for n, since in self.asleep_since.items()}
        return self._slept + Counter(still)

    def slots_dead(self, last: int) -> Counter[str]:
        """Count each node's slots up to `last` in which it had crashed or was down."""
        dead = Counter({node: last - self._lived_to(node, last) for node in self._crashes})
        for node, outages in self._outages.items():
            end = self._lived_to(node, last) + 1
            dead[node] += sum(len(range(each.start, min(each.stop, end))) for each in outages)
        return dead

    def _lived_to(self, node: str, last: int) -> int:
        return min(last, self._crashes.get(node, last + 1) - 1)


class EnergyMeter:
    """Counts slots by state. A live node that neither sends, receives nor sleeps is listening."""

    def __init__(self, run: Run, radios: NodeRadios, *, lists_nodes: bool) -> None:
        self._ids, self._radios, self._lists_nodes = run.network.ids, radios, lists_nodes
        self._energy = cache(partial(energy_of, table=run.record.options.get("charge")))
        self._sent: Counter[str] = Counter()
        self._received: Counter[str] = Counter()
        self._woken: Counter[str] = Counter()
        """The slots in which a node sent with its receiver off, which are not slots of sleep."""

    def count(self, frames: Collection[Tx], hearings: Iterable[Hearing]) -> None:
        """Count one slot's events."""
        if self._lists_nodes:
            self._sent.update([frame.node for frame in frames])
            self._received.update([each.node for each in hearings if type(each) is Rx])
        asleep = self._radios.asleep_since
        if asleep:
            self._woken.update([frame.node for frame in frames if frame.node in asleep])

    def in_all(self, slots: int, sent: int, received: int) -> Energy:
        """Return the energy of all nodes together, given the totals of their frames."""
        live = len(self._ids) * slots - self._radios.slots_dead(slots).total()
        asleep = (self._radios.slots_off(slots) - self._woken).total()
        return self._of(live, sent, received, asleep)

    def by_node(self, slots: int) -> Iterator[tuple[str, Energy]]:
        """Yield each node's energy, if nodes are listed."""
        if not self._lists_nodes:
            return
        dead, asleep = self._radios.slots_dead(slots), self._radios.slots_off(slots) - self._woken
        for node in self._ids:
            spent = (each.get(node, 0) for each in (self._sent, self._received, asleep))
            yield node, self._of(slots - dead.get(node, 0), *spent)

    def _of(self, live: int, sent: int, received: int, asleep: int) -> Energy:
        # The logs of a run that failed can go further than its count of slots.
        return self._energy((sent, received, max(live - sent - received - asleep, 0), asleep))
