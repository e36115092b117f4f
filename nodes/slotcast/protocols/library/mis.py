"""A maximal independent set from random ranks."""

from typing import Any

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send


class IndependentSet(Protocol):
    """A node joins the set once every neighbour that outranks it has stayed out.

    It stays out once a neighbour has joined. The output is true for a member. Nodes repeat their
    state at random, so lost frames cost time but never give a wrong answer.

    Reference: G. Blelloch, J. Fineman and J. Shun, "Greedy sequential maximal independent set and
    matching are parallel on average", SPAA 2012.
    Left out: failures, since it waits for ever for a dead neighbour. It uses one channel.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.rank = int(node.random.random() * 2**32)
        self.member: bool | None = None
        """Whether this node is in the set. None until it has decided."""
        self.heard: dict[str, Any] = {}
        """Each neighbour's last header: its `rank` and `member`."""
        self.decide()

    def act(self, slot: int) -> Send | Listen:
        node = self.node
        # With n neighbours, send with a chance of 1 / (n + 1), so that few frames collide.
        if node.random.random() * (len(node.neighbours) + 1) >= 1:
            return Listen(node.channels[0])
        return Send(node.channels[0], [self.rank, self.member], message=False)

    def receive(self, slot: int, frame: Frame) -> None:
        if self.member is None and frame.sender in self.node.neighbours:
            self.heard[frame.sender] = frame.header
            self.decide()

    def decide(self) -> None:
        """Join or stay out, if what has been heard settles it. Ids break a tie of ranks."""
        if any(member for _, member in self.heard.values()):
            self.member = False
        elif len(self.heard) == len(self.node.neighbours) and all(
            member is False or (rank, other) < (self.rank, self.node.id)
            for other, (rank, member) in self.heard.items()
        ):
            self.member = True
        if self.member is not None:
            self.node.done(self.member)
