"""Why a real radio lost the frames that mattered most, in the verifier's words."""

import heapq
from collections import defaultdict
from collections.abc import Iterator

from slotcast.model.events import Collision, Lost, Tx
from slotcast.model.record import RunRecord
from slotcast.verification.rule import Rule
from slotcast.verification.trace import Trace

MOST_EXPLAINED = 5000
"""Each explanation weighs all of its slot's frames again, and lengthens the page."""


def explain_losses(trace: Trace, record: RunRecord) -> Iterator[tuple[Collision | Lost, str]]:
    """The words complete "node N ...". Only what the logged frames bear out is explained."""
    numbers, radio = trace.network.numbers, Rule(trace.network, record).radio
    sent: defaultdict[tuple[int, int], dict[int, Tx]] = defaultdict(dict)
    losses: list[Collision | Lost] = []
    for at, event in enumerate(trace.events):
        if isinstance(event, Tx):
            sent[event.slot, event.channel].setdefault(numbers[event.node], event)
        elif at not in trace.disputed and (
            isinstance(event, Collision) or (isinstance(event, Lost) and event.reason == "radio")
        ):
            losses.append(event)

    def rank(event: Collision | Lost) -> int:
        """Nodes that were never covered, then those that were still waiting, then the rest."""
        if not trace.holds(event.node):
            return 0
        cover = trace.covers.get(event.node)
        return 1 if cover and event.slot < cover.slot else 2

    for loss in heapq.nsmallest(MOST_EXPLAINED, losses, key=rank):
        if words := radio.explain(sent[loss.slot, loss.channel], numbers[loss.node], loss.channel):
            yield loss, words
