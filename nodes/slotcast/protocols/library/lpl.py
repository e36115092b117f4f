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
        """The node listens in the slots that leave this remainder when divided by `period`."""
        self.busy_in = -1
        """The last slot in which it heard noise."""
        self.trains_begun = 0
        self.train = range(0)
        """The slots of the train that it is sending or waiting for."""

    def act(self, slot: int) -> Send | Listen | Sleep:
        channel = self.node.channels[0]
        if not self.node.holds:
            wait = (self.phase - slot) % self.period
            return Sleep(wait) if wait and self.busy_in != slot - 1 else Listen(channel)
        if slot >= self.train.stop:
            if self.trains_begun >= self.trains:
                return Sleep(inf)
            self.trains_begun += 1
            first = slot + int(self.node.random.random() * (self.period * 2**self.trains_begun))
            self.train = range(first, first + self.period)
        return Send(channel) if slot in self.train else Sleep(self.train.start - slot)

    def noise(self, slot: int) -> None:
        self.busy_in = slot
