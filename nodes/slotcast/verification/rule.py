"""The verifier's own statement of a node's one radio, and of the declared faults."""

import hashlib
import math
from collections.abc import Iterable

from slotcast.model.events import Collision, Hearing, Lost, RadioEvent, Rx, Tx
from slotcast.model.network import Network
from slotcast.model.record import RunRecord
from slotcast.verification.radios.base import Statement
from slotcast.verification.radios.ideal import Ideal
from slotcast.verification.radios.measured import Measured
from slotcast.verification.radios.sinr import Sinr

STATEMENTS: dict[str, type[Statement]] = {"ideal": Ideal, "measured": Measured, "sinr": Sinr}
_ROUNDING = 1e-9
"""More than a chance worked out here can differ from an agent's."""


class Rule:
    """Works out what every node must have heard from what was sent."""

    def __init__(self, network: Network, record: RunRecord) -> None:
        self._network = network
        self._channels: list[int] = network.channels.tolist()
        self.radio = STATEMENTS[network.radio.radio](network)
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

    def hearings(
        self, slot: int, sent: dict[int, Tx], logged: Iterable[RadioEvent] = ()
    ) -> dict[str, Hearing]:
        """What each listener must log for `slot`, given each sender's frame.

        `logged` settles a draw so close to its chance that rounding could have turned it.
        """
        ids, expected = self._network.ids, dict[str, Hearing]()
        for listener, senders, best, chance in self.radio.due(sent, self._channels):
            node, channel = ids[listener], self._channels[listener]
            if listener in sent or self.is_dead(node, slot):
                continue
            if best is not None and (
                chance >= 1 or self._decodes(sent[best], node, chance, logged)
            ):
                expected[node] = self._after_faults(sent[best], best, listener)
            elif len(senders) > 1:
                names = tuple(sorted(ids[sender] for sender in senders))
                expected[node] = Collision(slot, node, channel, names)
            elif best is not None:
                expected[node] = Lost(slot, node, channel, ids[best], "radio")
        return expected

    def _decodes(self, frame: Tx, node: str, chance: float, logged: Iterable[RadioEvent]) -> bool:
        draw = self._draw(frame, node, "radio")
        if abs(draw - chance) > _ROUNDING:
            return draw < chance
        own = [event for event in logged if event.node == node]
        return any(isinstance(e, Rx) or (isinstance(e, Lost) and e.reason != "radio") for e in own)

    def _draw(self, frame: Tx, node: str, *purpose: str) -> float:
        text = "\n".join([str(self._seed), str(frame.slot), frame.node, node, *purpose])
        return int(hashlib.sha256(text.encode()).hexdigest()[:12], 16) / 16**12

    def _after_faults(self, frame: Tx, sender: int, listener: int) -> Rx | Lost:
        slot, channel, node = frame.slot, frame.channel, self._network.ids[listener]
        for jam in self._faults.jams:
            if jam.channel == channel and jam.first <= slot <= jam.last:
                return Lost(slot, node, channel, frame.node, "jam")
        chance = self._faults.loss
        if isinstance(chance, str):
            chance = 1 - self._ratios.get((min(sender, listener), max(sender, listener)), 1.0)
        if chance > 0 and self._draw(frame, node) < chance:
            return Lost(slot, node, channel, frame.node, "loss")
        return Rx(slot, node, channel, frame.node, frame.digest)
