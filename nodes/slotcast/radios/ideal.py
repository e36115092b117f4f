"""The paper's radio: a lone frame over a link always arrives, and any two frames collide.

A worker knows only its own nodes, each with its links and interference pairs. To play a slot, this
radio goes from each sender to the listeners that hear it, so the work grows with the frames that
are sent and not with the network.
"""

from array import array
from collections import defaultdict
from collections.abc import Sequence

from slotcast.radios.base import Channels, Contents, Radio, Reception

_MOST_REMEMBERED = 5000
"""Up to this many nodes, each frame's audience is kept for later slots and later trials."""
_ELSEWHERE = -1
"""Stands in place of the channel of a node that another worker holds."""


class IdealRadio(Radio):
    """A frame from an interference pair collides like any other, but is never received."""

    def __init__(self, *, fixed: bool = False) -> None:
        """`fixed` promises that each listener is either on its own channel or asleep."""
        self._fixed = fixed
        self._own_channels = array("i")  # An array fits the processor's cache where a dict doesn't.
        self._linked = _Audiences(self._own_channels)
        self._disturbed = _Audiences(self._own_channels)

    def add_listener(
        self, node: int, links: list[int], interference: list[int], channel: int
    ) -> None:
        """Add one of this worker's nodes, before the first slot. Both lists are sorted."""
        highest = max([node, *links[-1:], *interference[-1:]])
        if highest >= len(self._own_channels):
            self._own_channels.extend([_ELSEWHERE] * (highest + 1 - len(self._own_channels)))
        self._own_channels[node] = channel
        if links:
            self._linked.partners[node] = array("i", links)
        if interference:
            self._disturbed.partners[node] = array("i", interference)

    def hear(
        self, sent: Channels, tuned: Channels, contents: Contents, *, with_rssi: bool = False
    ) -> dict[int, Reception]:
        heard: defaultdict[int, list[int]] = defaultdict(list)
        self._add_heard(self._linked, sent, tuned, heard)
        # A dict keeps its order, so listeners that hear only interference come after this place.
        linked = len(heard)
        self._add_heard(self._disturbed, sent, tuned, heard)
        return {
            node: Reception(senders, senders[0] if len(senders) == 1 and place < linked else None)
            for place, (node, senders) in enumerate(heard.items())
            if node not in sent and tuned[node] == sent[senders[0]]
        }

    def _add_heard(
        self, audiences: "_Audiences", sent: Channels, tuned: Channels, heard: dict[int, list[int]]
    ) -> None:
        """Add each sender to its listeners' lists. With fixed channels, sleepers are added too."""
        if not audiences.partners:
            return
        channel_of, remembered = tuned.get, audiences.remembered.get
        for frame in sent.items():
            sender, channel = frame
            if self._fixed:
                nodes = remembered(frame)
                if nodes is None:
                    nodes = audiences.on(channel, sender)
            else:
                nodes = [node for node in audiences.of(sender) if channel_of(node) == channel]
            for node in nodes:
                heard[node].append(sender)


class _Audiences:
    """Says which of a worker's nodes hear a sender, over links or else over interference pairs."""

    def __init__(self, own_channels: Sequence[int]) -> None:
        self.partners: dict[int, Sequence[int]] = {}
        """For each of the worker's nodes, those it is paired with, in this worker or another."""
        self.remembered: dict[tuple[int, int], list[int]] = {}
        """What `on` has returned, by sender and channel."""
        self._own_channels = own_channels
        self._of_outsiders: dict[int, list[int]] | None = None

    def on(self, channel: int, sender: int) -> list[int]:
        """Return the sender's partners in this worker whose own channel is `channel`."""
        own = self._own_channels
        nodes = [node for node in self.of(sender) if own[node] == channel]
        if len(own) <= _MOST_REMEMBERED:
            self.remembered[sender, channel] = nodes
        return nodes

    def of(self, sender: int) -> Sequence[int]:
        """Return nodes that hear the sender, among which are all those in this worker.

        Pairs hear each other both ways, so a node's partners are also its audience.
        """
        return self.partners.get(sender) or self._outsiders().get(sender, [])

    def _outsiders(self) -> dict[int, list[int]]:
        """Return the audiences of other workers' nodes, by turning `partners` round."""
        if self._of_outsiders is None:
            self._of_outsiders, own = {}, self._own_channels
            for node, partners in self.partners.items():
                for other in partners:
                    if own[other] == _ELSEWHERE:
                        self._of_outsiders.setdefault(other, []).append(node)
        return self._of_outsiders
