"""A flood in the one shared cell of a minimal TSCH schedule."""

from math import gcd, inf

from slotcast.protocols.base import Listen, Node, Protocol, Send, Sleep


class HoppingFlood(Protocol):
    """All nodes wake for one cell in every `slotframe` slots, each time on the next channel.

    A holder sends `repeats` times, and skips a random number of cells before each. That window
    doubles up to 32 cells. A jammed or faded channel costs only the cells that fall on it.

    Reference: X. Vilajosana, K. Pister and T. Watteyne, "Minimal IPv6 over the TSCH Mode of
    IEEE 802.15.4e (6TiSCH) Configuration", RFC 8180, 2017.
    Left out: joining and beacons, since slots are in step from the start. TSCH itself sends a
    broadcast only once.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        usual = 3
        while gcd(usual, len(node.all_channels)) > 1:  # Else the cell would skip some channels.
            usual += 1
        self.slotframe = max(int(node.params.get("slotframe", usual)), 1)
        self.repeats = int(node.params.get("repeats", 12))
        self.sent = 0
        self.skips: int | None = None
        """How many more cells to skip before the next frame. None until that has been drawn."""

    def act(self, slot: int) -> Send | Listen | Sleep:
        if self.sent >= self.repeats:
            return Sleep(inf)
        wait = (1 - slot) % self.slotframe  # The cell is the first slot of each slotframe.
        if wait:
            return Sleep(wait)
        channel = self.node.all_channels[(slot - 1) % len(self.node.all_channels)]
        if not self.node.holds:
            return Listen(channel)
        if self.skips is None:
            self.skips = int(self.node.random.random() * 2 ** min(self.sent + 1, 5))
        if self.skips:
            self.skips -= 1
            return Listen(channel)
        self.sent += 1
        self.skips = None
        return Send(channel)
