"""The paper's radio: a listener receives a frame only if it comes over a link and is alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, repeat
from weakref import WeakKeyDictionary

from slotcast.model.events import Tx
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import Pairs
from slotcast.verification.radios.base import Due, Statement, content

_MOST_INDEXED = 5000
"""Up to this many nodes, the listeners of each frame are kept for later slots and trials."""
_Audible = defaultdict[int, list[int]]
"""For each listener, the senders that it hears."""
_Index = dict[tuple[int, int], list[int]]
"""For a sender and a channel, the partners that have that channel as their own."""
_indexes = WeakKeyDictionary[Network, dict[Pairs, _Index]]()


class Ideal(Statement):
    """Links deliver and collide. Interference pairs only collide."""

    @cached_property
    def _own_channels(self) -> list[int]:
        return list(self.network.channels.tolist())

    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        audible = _Audible(list)
        frames = sorted(sent.items())
        self._add_heard(audible, self.network.links, frames, tuned)
        # A dict keeps its order, so listeners that hear only interference come after this place.
        linked = len(audible)
        self._add_heard(audible, self.network.interference, frames, tuned)
        if self.network.radio.combines:
            # The first sender of each content stands for it. That is one over a link, if any is.
            for senders in audible.values():
                senders[:] = {content(sent[s]): s for s in reversed(senders)}.values()
        lone = [senders[0] if len(senders) == 1 else None for senders in audible.values()]
        best = chain(lone[:linked], repeat(None))
        return zip(audible, audible.values(), best, repeat(1.0))

    def quality(self, sender: int, listener: int, channel: int) -> float:
        return float(sender in self.network.links.partners(listener))

    def _add_heard(
        self, audible: _Audible, pairs: Pairs, frames: list[tuple[int, Tx]], tuned: Sequence[int]
    ) -> None:
        """Add each sender to the list of every partner that listens on its channel."""
        if not len(pairs):
            return
        indexed = len(tuned) <= _MOST_INDEXED and tuned == self._own_channels
        index = _indexes.setdefault(self.network, {}).setdefault(pairs, {}) if indexed else {}
        for sender, frame in frames:
            channel = frame.channel
            listeners = index.get((sender, channel))
            if listeners is None:
                listeners = [node for node in pairs.partners(sender) if tuned[node] == channel]
                if indexed:
                    index[sender, channel] = listeners
            for listener in listeners:
                audible[listener].append(sender)
