"""The Trickle timer, spreading one version of the data."""

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send


class Trickle(Protocol):
    """Each node tells its version once an interval, unless it has heard the same one `k` times.

    The interval starts at `imin` slots and doubles `doublings` times. Another version, older or
    newer, sets it back. A holder's version is 1, and its frames carry the message.

    Reference: P. Levis and others, "The Trickle Algorithm", RFC 6206, 2011.
    Left out: later versions, and requests for the data. It uses one channel, and never ends.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.k = int(node.params.get("k", 2))
        self.imin = max(int(node.params.get("imin", 8)), 2)
        self.imax = self.imin << int(node.params.get("doublings", 8))
        self.version = int(node.holds)
        self.interval = self.ends_at = self.sends_at = 0
        """The interval's length, the first slot after it, and the slot in which to send."""
        self.heard = 0
        """How often the node has heard its own version in this interval."""

    def begin(self, slot: int, interval: int) -> None:
        """Start an interval in `slot`. Its first half is for listening only."""
        self.interval, self.ends_at = interval, slot + interval
        self.heard = 0
        self.sends_at = slot + int(interval * (1 + self.node.random.random()) / 2)

    def act(self, slot: int) -> Send | Listen:
        if slot >= self.ends_at:
            self.begin(slot, min(max(2 * self.interval, self.imin), self.imax))
        if slot == self.sends_at and (self.heard < self.k or self.k == 0):
            return Send(self.node.channels[0], header=self.version, message=self.node.holds)
        due = self.sends_at if slot < self.sends_at else self.ends_at
        return Listen(self.node.channels[0], slots=due - slot)

    def receive(self, slot: int, frame: Frame) -> None:
        if frame.header == self.version:
            self.heard += 1
        elif self.interval > self.imin:
            self.begin(slot + 1, self.imin)
        self.version = int(self.node.holds)
