"""Meshtastic's managed flood."""

from math import inf

from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send


class Meshtastic(Protocol):
    """A node relays once after a random wait, unless it hears another node relay first.

    A weaker signal gives a shorter wait, so that far nodes tend to go first. The message is relayed
    at most `hop_limit` times. Under `--carrier-sense`, a busy channel puts a frame off.

    Reference: `FloodingRouter` and `RadioInterface` in the Meshtastic firmware.
    Left out: LoRa, whose frames last many slots; routers, which go first and always relay; and
    acknowledgements. The signal's strength over `noise_dbm` stands in for its SNR.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.hops_left = int(node.params.get("hop_limit", 3))
        self.noise_dbm = float(node.params.get("noise_dbm", -107))
        self.seen = node.is_source
        self.sends_at = 0 if node.is_source else inf
        """The slot in which it is to send, or infinity if it has nothing to send."""

    def act(self, slot: int) -> Send | Listen:
        if slot < self.sends_at:
            return Listen(self.node.channels[0], slots=self.sends_at - slot)
        self.sends_at = inf
        return Send(self.node.channels[0], header=self.hops_left)

    def receive(self, slot: int, frame: Frame) -> None:
        self.sends_at = inf  # If it was waiting to relay, another node has done so first.
        if not self.seen and frame.header > 0:
            snr = 0 if frame.rssi is None else min(max(frame.rssi - self.noise_dbm, -20), 10)
            self.hops_left = frame.header - 1
            # The window grows with the SNR, from 2**3 slots at -20 dB to 2**8 slots at 10 dB.
            self.sends_at = self.slot_after(slot + 16, exponent=3 + int((snr + 20) / 6))
        self.seen = True

    def noise(self, slot: int) -> None:
        if self.sends_at == slot + 1:
            self.sends_at = self.slot_after(slot + 1, exponent=3)

    def slot_after(self, slot: int, exponent: int) -> int:
        """Return a random one of the `2**exponent` slots that follow `slot`."""
        return slot + 1 + int(self.node.random.random() * 2**exponent)
