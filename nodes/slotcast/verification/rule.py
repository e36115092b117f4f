"""Works out what each listener must log in a slot, given the frames that were sent.

The radio's statement says who hears what, and with what chance. This module adds the rest, in the
order in which it applies. A node that sends or is dead hears nothing. A draw decides whether the
frame that is tried is decoded. A decoded frame can then be lost to jamming, and then to `--loss`.

A draw is a hash of the seed, the slot, the sender and the listener. It has no state, so the
verifier gets the agents' own numbers without knowing in which order or process they drew them.
"""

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
"""A chance that is worked out here differs from an agent's by less than this."""


def statement_of(network: Network) -> Statement:
    """Return the verifier's statement of the network's radio."""
    statement: type[Statement] = resolve_name(network.radio.kind.statement)
    return statement(network)


class Rule:
    """The radio, the nodes' states and the declared faults of one run."""

    def __init__(self, network: Network, record: RunRecord) -> None:
        self.nodes = NodeRadios(network, record)
        self._network, self._seed, self._faults = network, record.seed, record.faults
        self._radio = statement_of(network)
        self._ratios: dict[tuple[int, int], float] = {}
        """Under `--loss measured`, the delivery ratio of each link that has one."""
        if record.faults.loss == "measured" and network.pdr is not None:
            rows = zip(network.links.array.tolist(), network.pdr.tolist(), strict=True)
            self._ratios = {(u, v): pdr for (u, v), pdr in rows if not math.isnan(pdr)}

    def radio_in(self, slot: int) -> Statement:
        """Return the radio as it is in that slot of this run."""
        return self._radio.at(self._seed, slot)

    def tuned_neighbours(self, sender: int, channel: int) -> list[int]:
        """Return the nodes that have a link to `sender` and listen on `channel`."""
        tuned = self.nodes.tuned
        return [node for node in self._network.links.partners(sender) if tuned[node] == channel]

    def hearings(
        self, slot: int, sent: dict[int, Tx], logged: Iterable[Hearing] = ()
    ) -> dict[str, Hearing]:
        """Return what each listener must log for `slot`, given each sender's frame.

        `logged` settles a draw so close to its chance that rounding could have turned it.
        """
        ids, tuned, mortal = self._network.ids, self.nodes.tuned, self.nodes.mortal
        expected: dict[str, Hearing] = {}
        when = f"{self._seed}\n{slot}\n"
        may_lose = self._faults.jams or self._faults.loss
        for listener, senders, best, chance in self.radio_in(slot).due(sent, tuned):
            if listener in sent:
                continue
            node = ids[listener]
            if mortal and node in mortal and self.nodes.is_dead(node, slot):
                continue
            if best is not None and (
                chance >= 1 or _decodes(when, sent[best], node, chance, logged)
            ):
                frame = sent[best]
                fault = self._fault(when, frame, best, listener, node) if may_lose else None
                if fault:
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

    def _fault(self, when: str, frame: Tx, sender: int, listener: int, node: str) -> str | None:
        """Return the declared fault to which a decoded frame is lost, if any."""
        for jam in self._faults.jams:
            if jam.channel == frame.channel and jam.first <= frame.slot <= jam.last:
                return "jam"
        chance = self._faults.loss
        if isinstance(chance, str):
            chance = 1 - self._ratios.get((min(sender, listener), max(sender, listener)), 1.0)
        return "loss" if chance > 0 and _draw(f"{when}{frame.node}\n{node}") < chance else None


def _decodes(when: str, frame: Tx, node: str, chance: float, logged: Iterable[Hearing]) -> bool:
    """Return whether the radio's draw lets a node decode the frame that it tries."""
    draw = _draw(f"{when}{frame.node}\n{node}\nradio")
    if abs(draw - chance) > _ROUNDING:
        return draw < chance
    own = [event for event in logged if event.node == node]
    return any(isinstance(e, Rx) or (isinstance(e, Lost) and e.reason != "radio") for e in own)


def _draw(text: str) -> float:
    """Return the number in [0, 1) that the first 48 bits of the text's SHA-256 stand for."""
    bits: int = _first_64_bits(sha256(text.encode()).digest())[0]
    return (bits >> 16) * 2.0**-48


def tidied(event: Hearing) -> Hearing:
    """Return the event with a collision's senders sorted, since a log may have any order."""
    if isinstance(event, Collision):
        return replace(event, senders=tuple(sorted(event.senders)))
    return event
