"""Leader election by the echo algorithm with extinction."""

from typing import Any

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send


class Leader(Protocol):
    """Every node starts a wave, and joins any wave of a higher id, as text.

    A node echoes once all its neighbours are in its wave and all its children have echoed. Only the
    highest wave can come back to its start, which then announces it. The output is that node's id.
    Nodes repeat their state at random, so lost frames cost time but never give a wrong answer.

    Reference: W. Fokkink, "Distributed Algorithms: An Intuitive Approach", 3rd edition, 2025, 9.3.
    Left out: failures, since it waits for ever for a dead neighbour. It uses one channel.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.wave = node.id
        """The id of the node that started the wave which this node is in."""
        self.parent: str | None = None
        self.decided = False
        self.heard: dict[str, Any] = {}
        """Each neighbour's last header: its wave and parent, and whether it echoed and decided."""

    def act(self, slot: int) -> Send | Listen:
        node = self.node
        # With n neighbours, send with a chance of 1 / (n + 1), so that few frames collide.
        if node.random.random() * (len(node.neighbours) + 1) >= 1:
            return Listen(node.channels[0])
        echo = len(self.heard) == len(node.neighbours) and all(
            wave == self.wave and (echoed or parent != node.id)
            for wave, parent, echoed, _ in self.heard.values()
        )
        if echo and self.parent is None:  # Its own wave has come back.
            self.decide()
        return Send(node.channels[0], [self.wave, self.parent, echo, self.decided], message=False)

    def receive(self, slot: int, frame: Frame) -> None:
        if frame.sender in self.node.neighbours:
            self.heard[frame.sender] = frame.header
            wave, _, _, decided = frame.header
            if wave > self.wave:
                self.wave, self.parent = wave, frame.sender
            if decided and wave == self.wave:
                self.decide()

    def decide(self) -> None:
        self.decided = True
        self.node.done(self.wave)
