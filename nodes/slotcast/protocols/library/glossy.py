"""Glossy: a flood in which relays send the very same frame at the very same time."""

from math import inf

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send, Sleep


class Glossy(Protocol):
    """A node sends in the slot after each reception, `repeats` times, and then sleeps.

    The header counts the relays so far, so all frames of one slot are identical. It needs
    `--identical-frames combine`: without that they collide.

    Reference: F. Ferrari, M. Zimmerling, L. Thiele and O. Saukh, "Efficient network flooding and
    time synchronization with Glossy", IPSN 2011.
    Left out: synchronisation, and how closely frames must start together in order to combine.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.left = int(node.params.get("repeats", 3))
        self.relays: int | None = 0 if node.is_source else None
        """The header to send next, if a frame is due."""
        self.last: tuple[int, int] | None = None
        """The slot and header of its last frame."""

    def act(self, slot: int) -> Send | Listen | Sleep:
        if self.left <= 0:
            return Sleep(inf)
        if self.node.is_source and self.last and slot == self.last[0] + 2:
            self.relays = self.last[1] + 2  # The source goes on even if it heard no relay.
        if self.relays is None:
            return Listen(self.node.channels[0], slots=1 if self.node.is_source else inf)
        self.last, self.relays, self.left = (slot, self.relays), None, self.left - 1
        return Send(self.node.channels[0], header=self.last[1])

    def receive(self, slot: int, frame: Frame) -> None:
        self.relays = frame.header + 1
