"""The verifier's own statement of a node's one radio, and of the declared faults."""

import hashlib
import math

from slotcast.model.events import Collision, Hearing, Lost, Rx, Tx
from slotcast.model.network import Network
from slotcast.model.record import RunRecord
from slotcast.verification.radios.ideal import Ideal


class Rule:
    """Works out what every node must have heard from what was sent."""

    def __init__(self, network: Network, record: RunRecord) -> None:
        self._network = network
        self._channels: list[int] = network.channels.tolist()
        self._radio = Ideal(network)
        self._faults = record.faults
        self._seed = record.seed
        self._ratios: dict[tuple[int, int], float] = {}
        if record.faults.loss == "measured" and network.pdr is not None:
            rows = zip(network.links.array.tolist(), network.pdr.tolist(), strict=True)
            self._ratios = {(u, v): pdr for (u, v), pdr in rows if not math.isnan(pdr)}

    def is_dead(self, node: str, slot: int) -> bool:
        return self._faults.crashes.get(node, math.inf) <= slot

    def tuned_neighbours(self, sender: int, channel: int) -> list[int]:
        """The nodes that have a link to `sender` and whose reception channel is `channel`."""
        channels = self._channels
        return [v for v in self._network.links.lists[sender] if channels[v] == channel]

    def hearings(self, slot: int, sent: dict[int, Tx]) -> dict[str, Hearing]:
        """What each listener must log for `slot`, given each sender's frame."""
        ids, expected = self._network.ids, dict[str, Hearing]()
        for listener, senders, decoded in self._radio.due(sent, self._channels):
            node = ids[listener]
            if listener in sent or self.is_dead(node, slot):
                continue
            if decoded is not None:
                expected[node] = self._after_faults(sent[decoded], decoded, listener)
            elif len(senders) > 1:
                names = tuple(sorted(ids[sender] for sender in senders))
                expected[node] = Collision(slot, node, self._channels[listener], names)
        return expected

    def _after_faults(self, frame: Tx, sender: int, listener: int) -> Rx | Lost:
        slot, channel, node = frame.slot, frame.channel, self._network.ids[listener]
        for jam in self._faults.jams:
            if jam.channel == channel and jam.first <= slot <= jam.last:
                return Lost(slot, node, channel, frame.node, "jam")
        chance = self._faults.loss
        if isinstance(chance, str):
            chance = 1 - self._ratios.get((min(sender, listener), max(sender, listener)), 1.0)
        if chance > 0:
            text = "\n".join([str(self._seed), str(slot), frame.node, node])
            if int(hashlib.sha256(text.encode()).hexdigest()[:12], 16) / 16**12 < chance:
                return Lost(slot, node, channel, frame.node, "loss")
        return Rx(slot, node, channel, frame.node, frame.digest)
