"""Flooding, which shows what collisions do."""

from slotcast.protocols.base import Node, Protocol, Send


class Flood(Protocol):
    """As soon as it holds the message, a node sends it once on each neighbour's channel.

    Nodes that were covered together go through their channels in step, so they collide at their
    common neighbours, and nothing is ever sent again. Expect `not-covered` on most networks.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._channels = sorted(set(node.neighbours.values()), reverse=True)
        """The channels on which it has still to send. The lowest is last, and so goes first."""

    def act(self, slot: int) -> Send:
        return Send(self._channels.pop())

    def idle(self) -> bool:
        return not (self.node.holds and self._channels)
