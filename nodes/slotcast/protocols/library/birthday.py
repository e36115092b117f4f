"""Neighbour discovery by sending, listening and sleeping at random."""

from math import inf

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send, Sleep


class Birthday(Protocol):
    """In each slot a node sends with the chance `send`, listens with `listen`, or else sleeps.

    After `slots` slots its output is the ids that it has heard. It records the slot of each
    `discovery`. It never looks at `node.neighbours`, so it cannot know when it has found them all.

    Reference: M. McGlynn and S. Borbash, "Birthday protocols for low energy deployment and flexible
    neighbor discovery in ad hoc wireless networks", MobiHoc 2001.
    Left out: the change from a thrifty mode to an eager one. It uses one channel.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.send = float(node.params.get("send", 0.1))
        self.listen = float(node.params.get("listen", 1 - self.send))
        self.slots_left = int(node.params.get("slots", 500))
        self.found: set[str] = set()

    def act(self, slot: int) -> Send | Listen | Sleep:
        if self.slots_left <= 0:
            self.node.done(self.found)
            return Sleep(inf)
        self.slots_left -= 1
        draw = self.node.random.random()
        if draw < self.send:
            return Send(self.node.channels[0], message=False)
        return Listen(self.node.channels[0]) if draw < self.send + self.listen else Sleep()

    def receive(self, slot: int, frame: Frame) -> None:
        if frame.sender not in self.found:
            self.found.add(frame.sender)
            self.node.record("discovery", slot)
