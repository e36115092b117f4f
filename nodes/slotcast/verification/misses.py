"""Explains why nodes were missed.

During the replay, each uncovered node collects the first few chances that it lost: a collision, a
lost frame, or a neighbour that stayed silent. They are dropped when the node is covered. Those that
are left at the end become its reason, along with any crash or outage.
"""

import math
from collections.abc import Callable

from slotcast.model.events import Collision, Hearing, Lost, Rx, Tx
from slotcast.model.networks.network import Network
from slotcast.model.record import RunRecord
from slotcast.support.wording import name_some
from slotcast.verification.logs import Slot
from slotcast.verification.rule import Rule

_MOST_PER_NODE = 3


class Misses:
    """Remembers the first chances that each node lost, for as long as it is uncovered."""

    def __init__(self, network: Network, record: RunRecord, rule: Rule) -> None:
        self._network = network
        self._record = record
        self._rule = rule
        self._chances: dict[str, list[tuple[int, int, str | Callable[[], str]]]] = {}
        """For each node, the slot, the channel and the words of each chance that it lost."""
        self._last_outages = {
            each.node: each for each in record.outages if each.first <= max(record.slots, 1)
        }

    def forget(self, node: str) -> None:
        """Drop a node's lost chances, since it was covered or has started afresh."""
        self._chances.pop(node, None)

    def spoiled(self, event: Hearing, logged: Slot, sent: dict[int, Tx]) -> None:
        """Note a collision or a loss at an uncovered node, if it cost the node the message."""
        if isinstance(event, Rx):
            return
        senders = event.senders if isinstance(event, Collision) else [event.sender]
        numbers, radio = self._network.numbers, self._rule.radio_in(event.slot)
        # Only a frame that had the message, and can arrive at all, could have covered it.
        carriers = [numbers[node] for node in senders if sent[numbers[node]].digest is not None]
        if any(radio.can_deliver(each, numbers[event.node], event.channel) for each in carriers):
            line = logged.where(event)
            self.note(
                event.node,
                event.slot,
                event.channel,
                lambda: f"{self._why_lost(event, sent)} ({line})",
            )

    def _why_lost(self, event: Collision | Lost, sent: dict[int, Tx]) -> str:
        """Complete the sentence "node N ...", in the radio's own terms where it has any."""
        if isinstance(event, Lost) and event.reason != "radio":
            cause = "jamming" if event.reason == "jam" else "radio loss"
            return f"lost the frame from {event.sender} to {cause}"
        listener = self._network.numbers[event.node]
        told = self._rule.radio_in(event.slot).explain(sent, listener, event.channel)
        if told:
            return told
        senders = sorted(event.senders if isinstance(event, Collision) else [event.sender])
        names = " and ".join(senders) if len(senders) == 2 else name_some(senders)
        return f"heard a collision of {names}"

    def note(self, node: str, slot: int, channel: int, what: str | Callable[[], str]) -> None:
        """Note a lost chance. `what` may be a function, which is called only for a missed node."""
        chances = self._chances.setdefault(node, [])
        if len(chances) < _MOST_PER_NODE and not self._rule.nodes.is_dead(node, slot):
            chances.append((slot, channel, what))

    def explain(self, uncovered: list[str]) -> dict[str, str]:
        """Return each node's reason. The nearest come first, as they tend to cause the rest."""
        numbers, hops = self._network.numbers, self._network.hops.tolist()
        distance = {node: hops[numbers[node]] for node in uncovered}
        ordered = sorted(uncovered, key=lambda n: distance[n] if distance[n] >= 0 else math.inf)
        return {node: self._reason(node, distance[node] >= 0) for node in ordered}

    def _reason(self, node: str, reachable: bool) -> str:
        if not reachable:
            return f"Node {node} has no path to the source."
        sentences = [
            f"Slot {slot}, channel {channel}: node {node} {what() if callable(what) else what}."
            for slot, channel, what in self._chances.get(node, ())
        ]
        crash = self._record.faults.crashes.get(node, math.inf)
        if crash <= self._record.slots:
            sentences.append(f"Node {node} crashed in slot {crash}, before it was covered.")
        if node in self._last_outages:
            each = self._last_outages[node]
            sentences.append(
                f"Node {node} joins only in slot {each.last + 1}."
                if each.first == 1
                else f"Node {node} lost its state, being down in slots {each.first} to {each.last}."
            )
        if sentences:
            return " ".join(sentences)
        network = self._network
        number = network.numbers[node]
        neighbours = name_some([network.ids[other] for other in network.links.partners(number)], 5)
        if node in self._rule.nodes.moved:
            return (
                f"Node {node} slept or changed channel, and never listened where one of its "
                f"neighbours ({neighbours}) sent the message."
            )
        return (
            f"Node {node} listened on channel {network.channels[number]}, where none of its "
            f"neighbours ({neighbours}) sent the message in any slot."
        )
