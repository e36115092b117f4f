"""Explains why nodes were missed."""

from slotcast.model.events import Collision, Lost, Tx
from slotcast.model.network import Network
from slotcast.model.record import RunRecord
from slotcast.support.wording import name_some
from slotcast.verification.logs import Entry, where
from slotcast.verification.rule import Rule

_MOST_PER_NODE = 3


class Misses:
    """Remembers the first chances that each node lost, for as long as it is uncovered."""

    def __init__(self, network: Network, record: RunRecord, rule: Rule) -> None:
        self._network = network
        self._record = record
        self._rule = rule
        self._chances: dict[str, list[str]] = {}

    def forget(self, node: str) -> None:
        self._chances.pop(node, None)

    def spoiled(self, entry: Entry, sent: dict[int, Tx]) -> None:
        """An uncovered node logged something else than the message, which it may have lost."""
        event = entry[0]
        if isinstance(event, Collision):
            senders = sorted(event.senders)
            both = " and ".join(senders) if len(senders) == 2 else name_some(senders)
            what = f"heard a collision of {both}"
        elif isinstance(event, Lost):
            senders, cause = [event.sender], "jamming" if event.reason == "jam" else "radio loss"
            what = f"lost the frame from {event.sender} to {cause}"
        else:
            return
        numbers = self._network.numbers
        links = self._network.links.lists[numbers[event.node]]
        # Only a frame that had the message, and came over a link, could have covered it.
        if any(
            sent[n].digest is not None and n in links for n in map(numbers.__getitem__, senders)
        ):
            self.note(event.node, event.slot, event.channel, f"{what} ({where(entry)})")

    def note(self, node: str, slot: int, channel: int, what: str) -> None:
        chances = self._chances.setdefault(node, [])
        if len(chances) < _MOST_PER_NODE and not self._rule.is_dead(node, slot):
            chances.append(f"Slot {slot}, channel {channel}: node {node} {what}.")

    def crashed(self, node: str) -> bool:
        return self._rule.is_dead(node, self._record.slots)

    def explain(self, uncovered: list[str]) -> dict[str, str]:
        """A reason for each node, nearest to the source first: those tend to cause the rest."""
        numbers, hops = self._network.numbers, self._network.hops.tolist()
        ordered = sorted(uncovered, key=lambda node: hops[numbers[node]] % len(hops))
        return {node: self._reason(node, hops[numbers[node]] >= 0) for node in ordered}

    def _reason(self, node: str, reachable: bool) -> str:
        if not reachable:
            return f"Node {node} has no path to the source."
        sentences = list(self._chances.get(node, ()))
        if self.crashed(node):
            slot = self._record.faults.crashes[node]
            sentences.append(f"Node {node} crashed in slot {slot}, before it was covered.")
        if sentences:
            return " ".join(sentences)
        network = self._network
        number = network.numbers[node]
        neighbours = name_some([network.ids[other] for other in network.links.lists[number]], 5)
        return (
            f"Node {node} listened on channel {network.channels[number]}, where none of its "
            f"neighbours ({neighbours}) sent the message in any slot."
        )
