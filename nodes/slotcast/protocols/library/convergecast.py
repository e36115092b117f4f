"""Adds up one reading from each node, on the way to the source."""

from math import inf
from typing import Any

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send


class Convergecast(Protocol):
    """A tree grows from the source: a node's parent is the first neighbour that it hears.

    Once a node knows every neighbour's parent and every child's subtotal, it sends its own. Its
    output has its reading as `value`, and at the source the `sum`. It records its `depth`.
    Nodes repeat their state at random, so lost frames cost time but never give a wrong answer.

    Reference: S. Madden, M. Franklin, J. Hellerstein and W. Hong, "TAG: a tiny aggregation service
    for ad-hoc sensor networks", OSDI 2002.
    Left out: TAG's timed epochs, in place of which a parent waits, for ever if a neighbour is dead.
    Restarts are left out too: a node that restarts may take its own child as its parent.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.value = int(node.random.random() * 100)
        self.depth: int | None = 0 if node.is_source else None
        self.parent: str | None = None
        self.subtotal: int | None = None
        self.heard: dict[str, Any] = {}
        """Each neighbour's last header: its depth, its parent and its subtotal."""
        self.add_up()

    def act(self, slot: int) -> Send | Listen:
        node = self.node
        if self.depth is None:  # The tree has not reached this node.
            return Listen(node.channels[0], slots=inf)
        # With n neighbours, send with a chance of 1 / (n + 1), so that few frames collide.
        if node.random.random() * (len(node.neighbours) + 1) >= 1:
            return Listen(node.channels[0])
        return Send(node.channels[0], [self.depth, self.parent, self.subtotal], message=False)

    def receive(self, slot: int, frame: Frame) -> None:
        if self.subtotal is None and frame.sender in self.node.neighbours:
            self.heard[frame.sender] = frame.header
            if self.depth is None:
                parents_depth, _, _ = frame.header
                self.depth, self.parent = parents_depth + 1, frame.sender
            self.add_up()

    def add_up(self) -> None:
        """Work out the subtotal and give the output, if all that they need has been heard."""
        node = self.node
        children = [subtotal for _, parent, subtotal in self.heard.values() if parent == node.id]
        if len(self.heard) == len(node.neighbours) and None not in children:
            self.subtotal = self.value + sum(children)
            node.record("depth", self.depth)
            output = {"value": self.value}
            if node.is_source:
                output["sum"] = self.subtotal
            node.done(output)
