"""One frame over a link is received. Any other number, or one from an interference pair, is not."""

from collections.abc import Iterator, Mapping, Sequence

from slotcast.model.events import Tx
from slotcast.verification.radios.base import Due, Statement, content


class Ideal(Statement):
    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        audible: dict[int, list[int]] = {}
        linked: set[int] = set()
        for pairs in filter(len, (self.network.links, self.network.interference)):
            for sender, frame in sorted(sent.items()):
                for listener in [v for v in pairs.lists[sender] if tuned[v] == frame.channel]:
                    audible.setdefault(listener, []).append(sender)
            if pairs is self.network.links:
                linked = set(audible)
        for listener, senders in audible.items():
            if self.network.radio.combines:
                # Links come first, so each kind of frame counts as a link's if there is one.
                senders = [*{content(sent[s]): s for s in reversed(senders)}.values()]
            alone = len(senders) == 1 and listener in linked
            yield listener, senders, senders[0] if alone else None, 1.0

    def quality(self, sender: int, listener: int, channel: int) -> float:
        return float(sender in self.network.links.lists[listener])
