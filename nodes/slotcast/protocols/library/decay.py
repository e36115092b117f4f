"""Randomised back-off over the neighbours' channels."""

from collections import Counter
from collections.abc import Iterator

from slotcast.protocols.base import Frame, Node, Protocol, Send


class Decay(Protocol):
    """A holder makes passes over its neighbours' channels, and sends less often in each.

    A pass takes the channels in random order, and waits a random share of the current window
    before each send. The window of pass j is `first_window * j**power` slots. It grows quickly
    at first, so that old holders leave the air to new ones; and without a cap, so that contention
    of any size meets a window that suits it. A channel is dropped once every neighbour on it was
    heard sending the message. After `passes` passes the node is idle for good.

    It takes its name and idea from Bar-Yehuda, Goldreich and Itai's Decay, but needs no bound on
    the degree. `python -m tests.benchmarks.decay tune` shows how the numbers were chosen.
    """

    first_window = 1.0
    power = 3.0
    passes = 30

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._unheard = dict(node.neighbours.items())
        """The channel of each neighbour that has not been heard sending."""
        self._waiting_on = Counter(self._unheard.values())
        """How many of those neighbours each channel has."""
        self._plan: Iterator[tuple[int, int]] | None = None
        """The slot and channel of each later send. None until the node holds the message."""
        self._next_slot: int | None = None
        self._next_channel = 0

    def receive(self, slot: int, frame: Frame) -> None:
        if frame.sender in self._unheard:
            self._waiting_on[self._unheard.pop(frame.sender)] -= 1

    def act(self, slot: int) -> Send | None:
        if self._plan is None or self._next_slot is None or slot < self._next_slot:
            return None
        channel = self._next_channel
        self._next_slot, self._next_channel = next(self._plan, (None, 0))
        return Send(channel) if self._waiting_on[channel] else None

    def idle(self) -> bool:
        return self._next_slot is None

    def _slotcast_alarm(self, after: int) -> int | None:
        """Return the slot of the next send, and start the plan once the node holds the message.

        Slotcast calls this private hook in place of `idle`. It saves a turn in every silent slot.
        """
        if self._plan is None and self.node.holds:
            self._plan = self._sends_after(after)
            self._next_slot, self._next_channel = next(self._plan, (None, 0))
        return self._next_slot

    def _sends_after(self, slot: int) -> Iterator[tuple[int, int]]:
        """Yield the slot and channel of each send. A pass chooses its channels as it begins."""
        random = self.node.random.random  # The one method whose results every Python keeps.
        for number in range(1, self.passes + 1):
            window = self.first_window * number**self.power
            channels = [channel for channel, unheard in self._waiting_on.items() if unheard]
            for channel in sorted(channels, key=lambda _: random()):
                slot += 1 + int(random() * window)
                yield slot, channel
