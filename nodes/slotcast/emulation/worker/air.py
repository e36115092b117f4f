"""A worker's side of the air topics: the frames on their way out and in, and the probes.

A frame reaches an agent only by crossing the broker, even when one worker holds both ends. But the
broker does not decide who hears what. The step that closes a slot lists every frame that was sent,
and from that list the radio works out which frames each agent hears. The `Receiver` then waits for
exactly those, each on the connection of the agent that hears it. So a packet that the broker drops
can delay a slot, and can never pass for radio loss.

Frames and steps travel on different connections, and either can come first. The slot of a frame
decides what is done with it:

- A frame of a later slot is kept until the step that closes that slot.
- A frame of the slot being closed goes to the agents that await it. Nobody awaits a repeat, or a
  frame that the step does not list, so these are dropped.
- A frame of an earlier slot is dropped.

The `Transmitter` keeps the messages of the last two slots that it opened, since the coordinator may
ask for them again. Two are enough. No step is given before every worker has answered the last one,
so while this worker has opened a slot, another can at worst still be closing the one before.

A broker can grant a subscription and then deliver nothing, as Mosquitto does under an ACL. So
before the first slot each connection sends itself a *probe*, and is *unproven* until that is back.
"""

from collections import deque
from collections.abc import Iterable
from itertools import islice

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import Decoder, Packet, Topics, encode
from slotcast.emulation.worker.agent import Agent, Arrival, Payload

_SLOW_LINK_BYTES_A_SECOND = 100_000
"""Frames are not sent again before they could have crossed such a link, lest copies swamp it."""

FrameKey = tuple[int, int, int, int]
"""Names one copy of a frame within a slot: the connection on which it arrives, and then its sender,
its channel and the connection that sent it. It is a plain tuple because one is made for each frame
that each agent hears."""


class Receiver:
    """Hands each agent the frames that it hears, once they have arrived on its own connection."""

    def __init__(self, run: str) -> None:
        self.decoder = Decoder(run, wire.OnAir)
        self.unproven: dict[int, wire.ConnectionSpec] = {}
        """The connections whose probe has not come back, by number."""
        self.awaited: dict[FrameKey, list[Agent]] = {}
        """The frames of the slot being closed that are still to come, and who waits for each."""
        self.delivered = 0
        """How many probes have come back, plus how many frames were handed to an agent."""
        self._early: dict[int, dict[FrameKey, Arrival]] = {}
        """By slot, the frames that came before the step that closes it."""
        self._slot = 0
        """The slot that is being closed, or else the last one that was."""
        self._payload: Payload | None = None
        """The last payload that arrived."""

    def expect(self, slot: int, awaited: dict[FrameKey, list[Agent]]) -> None:
        """Start to wait for the frames of a slot, and deliver those that came early."""
        self._slot, self.awaited = slot, awaited
        for key, arrival in self._early.get(slot, {}).items():
            self._deliver(key, arrival)
        self._early = {later: kept for later, kept in self._early.items() if later > slot}

    def arrive(self, connection: int, data: bytes) -> None:
        """Take a packet that came on an air connection."""
        message = self.decoder.decode(data, connection)
        if isinstance(message, wire.Frames):
            self._take_frames(connection, message)
        elif message == wire.Probe(connection) and connection in self.unproven:
            del self.unproven[connection]
            self.delivered += 1

    def missing(self, most: int) -> list[tuple[int, int, int, int]]:
        """List up to `most` awaited frames, each with the number of one node that waits for it."""
        return [
            (sender, channel, connection, agents[0].spec.number)
            for (_, sender, channel, connection), agents in islice(self.awaited.items(), most)
        ]

    def _take_frames(self, connection: int, message: wire.Frames) -> None:
        places = range(len(message.payloads))
        if any(f.payload is not None and f.payload not in places for f in message.frames):
            self.decoder.ignored += 1  # A frame points to a payload that the message lacks.
        elif message.slot >= self._slot:
            payloads = [self._payload_of(data) for data in message.payloads]
            for frame in message.frames:
                key = (connection, frame.sender, message.channel, message.connection)
                arrival = (frame, None if frame.payload is None else payloads[frame.payload])
                if message.slot == self._slot:
                    self._deliver(key, arrival)
                else:
                    self._early.setdefault(message.slot, {}).setdefault(key, arrival)

    def _deliver(self, key: FrameKey, arrival: Arrival) -> None:
        _, sender, _, _ = key
        for agent in self.awaited.pop(key, ()):
            agent.inbox[sender] = arrival
            self.delivered += 1

    def _payload_of(self, data: bytes) -> Payload:
        """Return the payload with these bytes. Equal arrivals share one copy and one digest."""
        if self._payload is None or self._payload.data != data:
            self._payload = Payload.of(data)
        return self._payload


class Transmitter:
    """Makes one message for each *route*, which is a connection and a channel, and keeps it."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._recent: deque[tuple[int, dict[tuple[int, int], wire.Frames]]] = deque(maxlen=2)
        """The last two slots that were opened, each with its messages by route."""
        self._sent_at = self._sent_bytes = 0.0
        """When frames were last sent or sent again, and the size of those packets."""

    def send(self, slot: int, senders: Iterable[Agent], now: float) -> list[Packet]:
        """Return the packets with the frames that these agents have just sent in `slot`."""
        messages: dict[tuple[int, int], wire.Frames] = {}
        for agent in senders:
            assert agent.sent is not None
            spec, channel = agent.spec, agent.sent.channel
            route = (spec.connection, channel)
            if route not in messages:
                messages[route] = wire.Frames(slot, channel, spec.connection, [], [])
            message = messages[route]
            place = None
            if agent.payload and agent.sent.digest:
                # A message has each payload only once, however many of its frames carry it.
                if agent.payload.data not in message.payloads:
                    message.payloads.append(agent.payload.data)
                place = message.payloads.index(agent.payload.data)
            message.frames.append(wire.AirFrame(spec.number, spec.id, place, agent.header))
        self._recent.append((slot, messages))
        return self._packets(messages.values(), now)

    def resend(self, request: wire.Resend, now: float, longest_wait: float) -> list[Packet]:
        """Return the packets that are asked for, or none while the last may be on their way."""
        if now < self._sent_at + min(self._sent_bytes / _SLOW_LINK_BYTES_A_SECOND, longest_wait):
            return []
        sent = dict(self._recent).get(request.slot, {})
        return self._packets([sent[route] for route in request.routes if route in sent], now)

    def probe(self, spec: wire.ConnectionSpec) -> Packet:
        """Return the packet that a connection sends to itself."""
        [data] = encode(self._topics.run, wire.Probe(spec.number))
        return Packet(spec.number, self._topics.air(spec.channel, spec.number), data)

    def _packets(self, messages: Iterable[wire.Frames], now: float) -> list[Packet]:
        packets = [
            Packet(each.connection, self._topics.air(each.channel, each.connection), data)
            for each in messages
            for data in encode(self._topics.run, each)
        ]
        self._sent_at, self._sent_bytes = now, sum(len(packet.data) for packet in packets)
        return packets
