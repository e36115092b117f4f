"""The verifier's own statement of a node's one radio, and of the declared faults."""

import math
import struct
from collections.abc import Iterable
from hashlib import sha256
from operator import itemgetter
from pkgutil import resolve_name

from msgspec.structs import replace

from slotcast.model.events import Collision, Hearing, Lost, Rx, Tx
from slotcast.model.networks.network import Network
from slotcast.model.record import RunRecord
from slotcast.verification.nodes import NodeRadios
from slotcast.verification.radios.base import Statement

_first_64_bits = struct.Struct(">Q").unpack_from
_ROUNDING = 1e-9
"""More than a chance worked out here can differ from an agent's."""


def statement_of(network: Network) -> Statement:
    """Return the verifier's statement of the network's radio."""
    statement: type[Statement] = resolve_name(network.radio.kind.statement)
    return statement(network)


class Rule:
    """Works out what every node must have heard from what was sent."""

    def __init__(self, network: Network, record: RunRecord) -> None:
        self._network = network
        self.nodes = NodeRadios(network, record)
        self.is_dead, self._channels = self.nodes.is_dead, self.nodes.tuned
        self.radio = statement_of(network)
        self._faults = record.faults
        self._seed, self._seed_and_slot = record.seed, ""
        self._ratios: dict[tuple[int, int], float] = {}
        if record.faults.loss == "measured" and network.pdr is not None:
            rows = zip(network.links.array.tolist(), network.pdr.tolist(), strict=True)
            self._ratios = {(u, v): pdr for (u, v), pdr in rows if not math.isnan(pdr)}

    def tuned_neighbours(self, sender: int, channel: int) -> list[int]:
        """The nodes that have a link to `sender` and listen on `channel`."""
        channels = self._channels
        return [v for v in self._network.links.partners(sender) if channels[v] == channel]

    def hearings(
        self, slot: int, sent: dict[int, Tx], logged: Iterable[Hearing] = ()
    ) -> dict[str, Hearing]:
        """What each listener must log for `slot`, given each sender's frame.

        `logged` settles a draw so close to its chance that rounding could have turned it.
        """
        ids, tuned, mortal = self._network.ids, self._channels, self.nodes.mortal
        expected: dict[str, Hearing] = {}
        self._seed_and_slot = f"{self._seed}\n{slot}\n"
        self.radio.anyone_moved = bool(self.nodes.moved)
        may_lose = self._faults.jams or self._faults.loss
        for listener, senders, best, chance in self.radio.due(sent, tuned):
            if listener in sent:
                continue
            node = ids[listener]
            if mortal and node in mortal and self.is_dead(node, slot):
                continue
            if best is not None and (
                chance >= 1 or self._decodes(sent[best], node, chance, logged)
            ):
                frame = sent[best]
                if may_lose and (fault := self._fault(frame, best, listener, node)):
                    expected[node] = Lost(slot, node, frame.channel, frame.node, fault)
                else:
                    expected[node] = Rx(
                        slot, node, frame.channel, frame.node, frame.digest, frame.header
                    )
            elif len(senders) > 1:
                names = tuple(sorted(itemgetter(*senders)(ids)))
                expected[node] = Collision(slot, node, tuned[listener], names)
            elif best is not None:
                expected[node] = Lost(slot, node, tuned[listener], ids[best], "radio")
        return expected

    def _decodes(self, frame: Tx, node: str, chance: float, logged: Iterable[Hearing]) -> bool:
        draw = self._draw(frame, f"{node}\nradio")
        if abs(draw - chance) > _ROUNDING:
            return draw < chance
        own = [event for event in logged if event.node == node]
        return any(isinstance(e, Rx) or (isinstance(e, Lost) and e.reason != "radio") for e in own)

    def _draw(self, frame: Tx, rest: str) -> float:
        digest = sha256(f"{self._seed_and_slot}{frame.node}\n{rest}".encode()).digest()
        bits: int = _first_64_bits(digest)[0]
        return (bits >> 16) * 2.0**-48

    def _fault(self, frame: Tx, sender: int, listener: int, node: str) -> str | None:
        """The declared fault to which a frame is lost, if any."""
        for jam in self._faults.jams:
            if jam.channel == frame.channel and jam.first <= frame.slot <= jam.last:
                return "jam"
        chance = self._faults.loss
        if isinstance(chance, str):
            chance = 1 - self._ratios.get((min(sender, listener), max(sender, listener)), 1.0)
        return "loss" if chance > 0 and self._draw(frame, node) < chance else None


def tidied(event: Hearing) -> Hearing:
    """A collision may list its senders in any order."""
    if isinstance(event, Collision):
        return replace(event, senders=tuple(sorted(event.senders)))
    return event
