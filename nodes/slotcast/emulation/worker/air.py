"""A worker's side of the air topics: the probes, and the frames on their way in and out."""

from collections.abc import Iterable
from itertools import islice

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import Decoder, Packet, Topics, encode
from slotcast.emulation.worker.agent import Agent, Arrival, Payload

_SLOW_LINK_BYTES_A_SECOND = 100_000
"""Frames are not sent again before they could have crossed such a link, lest copies swamp it."""

Key = tuple[int, int, int, int]
"""The receiving connection, then the frame's sender, channel and connection."""


class Receiver:
    """Hands each agent the frames that it hears, once they have arrived on its own connection.

    A frame can come before the step that lists it, and is then kept. One for a closed slot, one
    that came before, and one that no step lists are dropped.
    """

    def __init__(self, run: str) -> None:
        self.decoder = Decoder(run, wire.OnAir)
        self.unproven: dict[int, wire.ConnectionSpec] = {}
        """The connections whose probe has not come back."""
        self.awaited: dict[Key, list[Agent]] = {}
        self.delivered = 0
        """How many probes and awaited frames have arrived."""
        self._early: dict[int, dict[Key, Arrival]] = {}
        self._slot = 0
        self._payload: Payload | None = None

    def expect(self, slot: int, awaited: dict[Key, list[Agent]]) -> None:
        self._slot, self.awaited = slot, awaited
        for key, arrival in self._early.get(slot, {}).items():
            self._deliver(key, arrival)
        self._early = {later: kept for later, kept in self._early.items() if later > slot}

    def arrive(self, connection: int, data: bytes) -> None:
        message = self.decoder.decode(data, connection)
        if isinstance(message, wire.Frames):
            self._take_frames(connection, message)
        elif message == wire.Probe(connection) and connection in self.unproven:
            del self.unproven[connection]
            self.delivered += 1

    def missing(self, most: int) -> list[tuple[int, int, int, int]]:
        """Sender, channel, connection and one waiting node, for frames still awaited."""
        awaited = islice(self.awaited.items(), most)
        return [(*key[1:], agents[0].spec.number) for key, agents in awaited]

    def _take_frames(self, connection: int, message: wire.Frames) -> None:
        places = range(len(message.payloads))
        if any(f.payload is not None and f.payload not in places for f in message.frames):
            self.decoder.ignored += 1
        elif message.slot >= self._slot:
            payloads = [self._recognise(data) for data in message.payloads]
            for frame in message.frames:
                key = (connection, frame.sender, message.channel, message.connection)
                arrival = frame, None if frame.payload is None else payloads[frame.payload]
                if message.slot == self._slot:
                    self._deliver(key, arrival)
                else:
                    self._early.setdefault(message.slot, {}).setdefault(key, arrival)

    def _deliver(self, key: Key, arrival: Arrival) -> None:
        for agent in self.awaited.pop(key, ()):
            agent.inbox[key[1]] = arrival
            self.delivered += 1

    def _recognise(self, data: bytes) -> Payload:
        """Equal bytes share one copy and one digest, however often they arrive."""
        if self._payload is None or self._payload.data != data:
            self._payload = Payload.of(data)
        return self._payload


class Transmitter:
    """Makes one message for each connection and channel, and keeps it to send again."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._recent: dict[int, dict[tuple[int, int], wire.Frames]] = {}
        self._sent_at = self._bytes = 0.0

    def send(self, slot: int, senders: Iterable[Agent], now: float) -> list[Packet]:
        messages: dict[tuple[int, int], wire.Frames] = {}
        for agent in senders:
            assert agent.sent is not None
            spec, channel, place = agent.spec, agent.sent.channel, None
            if (route := (spec.connection, channel)) not in messages:
                messages[route] = wire.Frames(slot, channel, spec.connection, [], [])
            message = messages[route]
            if agent.payload and agent.sent.digest:
                if agent.payload.data not in message.payloads:
                    message.payloads.append(agent.payload.data)
                place = message.payloads.index(agent.payload.data)
            message.frames.append(wire.AirFrame(spec.number, spec.id, place, agent.header))
        # Another worker can be one slot behind this one, and no more.
        self._recent = dict([*self._recent.items()][-1:]) | {slot: messages}
        return self._packets(messages.values(), now)

    def resend(self, request: wire.Resend, now: float, longest_wait: float) -> list[Packet]:
        if now < self._sent_at + min(self._bytes / _SLOW_LINK_BYTES_A_SECOND, longest_wait):
            return []
        sent = self._recent.get(request.slot, {})
        return self._packets([sent[route] for route in request.routes if route in sent], now)

    def probe(self, spec: wire.ConnectionSpec) -> Packet:
        [data] = encode(self._topics.run, wire.Probe(spec.number))
        return Packet(spec.number, self._topics.air(spec.channel, spec.number), data)

    def _packets(self, messages: Iterable[wire.Frames], now: float) -> list[Packet]:
        packets = [
            Packet(each.connection, self._topics.air(each.channel, each.connection), data)
            for each in messages
            for data in encode(self._topics.run, each)
        ]
        self._sent_at, self._bytes = now, sum(len(packet.data) for packet in packets)
        return packets
