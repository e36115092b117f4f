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
        self.frames_left = int(node.params.get("repeats", 3))
        self.relays: int | None = 0 if node.is_source else None
        """The header to send next, if a frame is due."""
        self.last_slot: int | None = None
        """The slot of its last frame, which had `last_header`."""
        self.last_header = 0

    def act(self, slot: int) -> Send | Listen | Sleep:
        if self.frames_left <= 0:
            return Sleep(inf)
        if self.node.is_source and self.last_slot == slot - 2:
            self.relays = self.last_header + 2  # The source goes on even if it heard no relay.
        if self.relays is None:
            return Listen(self.node.channels[0], slots=1 if self.node.is_source else inf)
        self.frames_left -= 1
        self.last_slot, self.last_header = slot, self.relays
        self.relays = None
        return Send(self.node.channels[0], header=self.last_header)

    def receive(self, slot: int, frame: Frame) -> None:
        self.relays = frame.header + 1
