"""A worker as a state machine: packets and the time go in, and packets come out.

A shell calls `receive`, `connected` and `tick`, has the agents take whatever `turns` gives, and
carries out `to_start`, `to_open` and `outbox`. Nothing here knows of sockets or asyncio.
"""

from collections.abc import Iterable, Mapping
from itertools import islice

from slotcast.emulation.agent import Agent
from slotcast.emulation.share import Played, Share, Turns
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.codec import Decoder, Packet, encode, sha256
from slotcast.emulation.wire.topics import Topics
from slotcast.model.errors import EmulationError
from slotcast.model.version import VERSION
from slotcast.protocols.base import Protocol

_HELLO_SECONDS = 0.25
_OVERDUE_SECONDS = 0.05
"""Frames are asked for again only once none has arrived for this long."""
_GRACE_SECONDS = 1.0
"""A worker waits this much longer than its coordinator, which can name the cause better."""
_SLOW_LINK_BYTES_A_SECOND = 100_000
"""Frames are not sent again before they could have crossed such a link, lest copies swamp it."""
_MOST_LISTED = 250
_NOTHING = Played(b"", [], [], {})


class Worker:
    def __init__(
        self,
        run: str,
        number: int,
        protocols: Mapping[str, type[Protocol]],
        timeout: float,
        now: float,
        digest: str | None = None,
    ) -> None:
        self.topics = Topics(run)
        self.number = number
        self.outbox: list[Packet] = []
        self.to_start: list[Agent] = []
        self.to_open: list[wire.ConnectionSpec] = []
        self.trouble: str | None = None
        """The shell's latest difficulty with a connection."""
        self.joined = False
        self.stopped = False
        self.failure: str | None = None
        self.timeout = timeout

        self._protocols, self._digest = protocols, digest
        self._orders = Decoder(run, wire.ToWorker)
        self._air = Decoder(run, wire.OnAir)
        self._share: Share | None = None
        self._command: wire.Command | None = None
        """The command that is under way."""
        self._seq = 0
        self._reply: wire.Reply | None = None
        self._finished = False
        self._unproven: dict[int, wire.ConnectionSpec] = {}
        self._proven = 0
        self._recent: dict[int, dict[tuple[int, int], wire.Frames]] = {}
        self._heard_at = self._frame_at = self._hello_due = self._drained_at = now

    def receive(self, connection: int | None, data: bytes, now: float) -> None:
        if connection is not None:
            self._from_air(connection, self._air.decode(data, connection), now)
        elif (message := self._orders.decode(data)) is not None:
            self.joined, self._heard_at = True, now
            try:
                self._obey(message)
            except EmulationError as error:
                self.fail(str(error))

    def connected(self, connection: int | None) -> None:
        """A connection has subscribed, for the first time or again."""
        if connection is None:
            self._hello_due = self._heard_at
        elif connection in self._unproven:
            topic = self.topics.air(self._unproven[connection].channel, connection)
            self._publish(connection, topic, wire.Probe(connection))

    def tick(self, now: float) -> None:
        if now - self._heard_at > self.timeout + _GRACE_SECONDS:
            self._give_up()
        elif not self.joined and now >= self._hello_due:
            self._hello_due = now + _HELLO_SECONDS
            software = f"slotcast {VERSION}"
            self._say(wire.Hello(wire.WIRE_VERSION, software, [*self._protocols], self._digest))

    def turns(self) -> Turns | None:
        """The turns to take now, if every frame of the slot to close is here."""
        share, step = self._share, self._command
        if share and isinstance(step, wire.Step) and share.receiver.complete and not self.failure:
            return share.turns(step)
        return None

    def turns_taken(self, turns: Turns, now: float) -> None:
        assert self._share is not None
        played = self._share.collect(turns)
        if turns.opening is not None:
            # Another worker can be one slot behind this one, and no more.
            self._recent = dict([*self._recent.items()][-1:]) | {turns.opening: played.frames}
        self._transmit(played.frames.values(), now)
        self._answer(played)
        self._heard_at = now

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._say(wire.Failed(self.failure))

    def _give_up(self) -> None:
        self.stopped = True
        if not self._finished and self.failure is None:
            who = "the coordinator was silent" if self.joined else "no coordinator answered"
            self.failure = f"{who} on run {self.topics.run} for {self.timeout:g} s. " + (
                self.trouble or "Check that it is running, with the same broker and run id."
            )

    def _obey(self, message: wire.Message) -> None:
        match message:
            case wire.Stop(reason=reason):
                self.stopped, self.failure = True, self.failure or reason
                self._say(wire.Bye())
            case _ if self.failure is not None:
                self.fail(self.failure)
            case wire.Poll(seq=seq):
                self._report(seq)
            case wire.Resend(slot=slot, routes=routes) if self._heard_at >= self._drained_at:
                sent = self._recent.get(slot, {})
                self._transmit([sent[route] for route in routes if route in sent], self._heard_at)
            case wire.Command(seq=seq) if self._command is None:
                if seq == self._seq + 1:
                    self._seq, self._command = seq, message
                    self._start(message)
                elif seq == self._seq and self._reply is not None:
                    self._say(self._reply)

    def _start(self, command: wire.Command) -> None:
        if isinstance(command, wire.Setup):
            self.timeout = command.timeout
            self._share = Share(command, self._protocols[command.protocol])
        share = self._share
        assert share is not None
        match command:
            case wire.Agents(agents=specs):
                self.to_start += [share.add(spec) for spec in specs]
            case wire.Assign(sends=sends):
                for number, slot, channel in sends:
                    share.assign(number, slot, channel)
            case wire.Connect(connections=specs) if specs:
                self._unproven = {spec.number: spec for spec in specs}
                self.to_open += specs
                return
            case wire.Step():
                share.begin(command)
                return
            case wire.Finish():
                self._finished = True
                self._answer(_NOTHING._replace(log=share.end_of_log()))
                return
        self._answer(_NOTHING)

    def _from_air(self, connection: int, message: wire.Message | None, now: float) -> None:
        if isinstance(message, wire.Frames) and self._share is not None:
            receiver = self._share.receiver
            before = receiver.delivered
            if not receiver.arrive(connection, message):
                self._air.ignored += 1
            elif receiver.delivered > before:
                self._frame_at = now
        elif message == wire.Probe(connection) and connection in self._unproven:
            del self._unproven[connection]
            self._proven += 1
            self._frame_at = now
            if not self._unproven:
                self._answer(_NOTHING)

    def _report(self, polled: int) -> None:
        overdue = self._heard_at - self._frame_at >= _OVERDUE_SECONDS
        unproven = list(islice(self._unproven, _MOST_LISTED))
        missing, progress = [], self._proven + len(self._air.parts_seen)
        if self._share is not None:
            progress += self._share.receiver.delivered
            missing = self._share.receiver.missing(_MOST_LISTED if overdue else 0)
        busy = self._command is not None and self._seq == polled
        self._say(wire.Status(polled, busy, progress, missing, unproven, self.trouble))
        for connection in unproven if overdue else ():
            self.connected(connection)

    def _answer(self, played: Played) -> None:
        assert self._share is not None
        self._command = None
        self._reply = wire.Reply(
            seq=self._seq,
            log=played.log,
            log_sha256=sha256(played.log),
            sent=played.sent,
            covered=played.covered,
            wake=self._share.next_alarm(),
            ignored=self._orders.ignored + self._air.ignored,
        )
        self._say(self._reply)

    def _transmit(self, messages: Iterable[wire.Frames], now: float) -> None:
        first = len(self.outbox)
        for each in messages:
            self._publish(each.connection, self.topics.air(each.channel, each.connection), each)
        size = sum(len(packet.data) for packet in self.outbox[first:])
        self._drained_at = now + min(size / _SLOW_LINK_BYTES_A_SECOND, self.timeout / 4)

    def _say(self, message: wire.Message) -> None:
        self._publish(None, self.topics.from_worker(self.number), message)

    def _publish(self, connection: int | None, topic: str, message: wire.Message) -> None:
        self.outbox += [
            Packet(connection, topic, data) for data in encode(self.topics.run, message)
        ]
