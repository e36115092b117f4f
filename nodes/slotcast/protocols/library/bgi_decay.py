"""Bar-Yehuda, Goldreich and Itai's randomised broadcast."""

from math import ceil, inf, log2

from slotcast.protocols.base import Listen, Node, Protocol, Send


class BgiDecay(Protocol):
    """In each phase a holder sends, and after every frame goes on with a chance of one half.

    A phase has 2 log2(`degree`) slots, and a holder takes part in log2(nodes / `epsilon`) of them.
    Both logarithms are rounded up. All nodes are covered with a chance of at least 1 - `epsilon`.

    Reference: R. Bar-Yehuda, O. Goldreich and A. Itai, "On the time-complexity of broadcast in
    multi-hop radio networks: an exponential gap between determinism and randomization", Journal of
    Computer and System Sciences 45(1), 1992.
    Left out: nothing. As in the paper there is one channel, and the guarantee is for perfect links.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        degree = max(int(node.params.get("degree", node.count - 1)), 2)
        self.phase_slots = 2 * ceil(log2(degree))
        self.phases_left = ceil(log2(node.count / float(node.params.get("epsilon", 0.01))))
        self.sending = False

    def act(self, slot: int) -> Send | Listen:
        slots_gone = (slot - 1) % self.phase_slots
        if slots_gone == 0:  # A phase begins.
            self.sending = self.node.holds and self.phases_left > 0
            if self.sending:
                self.phases_left -= 1
        if not self.sending:  # A holder waits for the next phase, and any other node for a frame.
            wait = self.phase_slots - slots_gone if self.node.holds else inf
            return Listen(self.node.channels[0], slots=wait)
        self.sending = self.node.random.random() < 0.5
        return Send(self.node.channels[0])

    def idle(self) -> bool:
        return self.phases_left <= 0 and not self.sending
