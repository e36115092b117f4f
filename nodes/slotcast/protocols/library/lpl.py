"""A flood over low-power listening."""

from math import inf

from slotcast.protocols.base import Listen, Node, Protocol, Send, Sleep


class LowPowerListening(Protocol):
    """A node listens for one slot in every `period`, so a sender repeats its frame for that long.

    A holder sends `trains` such trains, with a random wait before each that doubles. Under
    `--carrier-sense`, a node that woke to noise stays awake for the next slot.

    Reference: J. Polastre, J. Hill and D. Culler, "Versatile low power media access for wireless
    sensor networks", SenSys 2004. The frame itself takes the place of their long preamble.
    Left out: a check that is shorter than a slot, and carrier sense before a train.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.period = max(int(node.params.get("period", 8)), 1)
        self.trains = int(node.params.get("trains", 6))
        self.phase = int(node.random.random() * self.period)
        self.busy_in = self.sent = -1
        self.train = range(0)

    def act(self, slot: int) -> Send | Listen | Sleep:
        channel = self.node.channels[0]
        if not self.node.holds:
            wait = (self.phase - slot) % self.period
            return Sleep(wait) if wait and self.busy_in != slot - 1 else Listen(channel)
        if slot >= self.train.stop:
            self.sent += 1
            if self.sent >= self.trains:
                return Sleep(inf)
            first = slot + int(self.node.random.random() * (2 * self.period << self.sent))
            self.train = range(first, first + self.period)
        return Send(channel) if slot in self.train else Sleep(self.train.start - slot)

    def noise(self, slot: int) -> None:
        self.busy_in = slot
