"""A worker as a state machine: packets and the time go in, and packets come out.

A transport calls `receive`, `connected` and `tick`, has the agents take whatever `turns` gives,
and carries out `to_start`, `to_open` and `outbox`.
"""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice

from msgspec.structs import replace

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import Decoder, Packet, Topics, encode, sha256
from slotcast.emulation.worker.agent import Agent
from slotcast.emulation.worker.air import Receiver, Transmitter
from slotcast.emulation.worker.share import Share, Turn, catch_up
from slotcast.model.networks.radio import RADIOS
from slotcast.protocols.loading import BUILT_IN, ProtocolCode
from slotcast.protocols.shared_state import StateWatch
from slotcast.support.errors import EmulationError
from slotcast.support.states import StateMachine
from slotcast.support.version import VERSION

_HELLO_SECONDS = 0.25
_OVERDUE_SECONDS = 0.05
"""Frames are asked for again only once none has arrived for this long."""
_GRACE_SECONDS = 1.0
"""A worker waits this much longer than its coordinator, which can name the cause better."""
_MOST_LISTED = 250


class State(Enum):
    JOINING = auto()  # It says hello until the coordinator speaks.
    READY = auto()  # It has answered every command so far.
    CONNECTING = auto()  # It waits for its probes.
    CLOSING = auto()  # It waits for a slot's frames.
    FINISHED = auto()  # Its log is whole.
    FAILED = auto()  # It answers everything with the cause.
    STOPPED = auto()


_ENDS = {State.FAILED, State.STOPPED}
_CHANGES = {
    State.JOINING: {State.READY, *_ENDS},
    State.READY: {State.CONNECTING, State.CLOSING, State.FINISHED, *_ENDS},
    State.CONNECTING: {State.READY, *_ENDS},
    State.CLOSING: {State.READY, *_ENDS},
    State.FINISHED: _ENDS,
    State.FAILED: {State.STOPPED},
    State.STOPPED: set(),
}


class Worker(StateMachine[State]):
    def __init__(
        self, run: str, number: int, own: ProtocolCode | None, timeout: float, now: float
    ) -> None:
        super().__init__(_CHANGES)
        self.topics, self.number, self.timeout = Topics(run), number, timeout
        self.outbox: list[Packet] = []
        self.to_start: list[Agent] = []
        self.to_open: list[wire.ConnectionSpec] = []
        self.trouble: str | None = None
        """The transport's latest difficulty with a connection."""
        self.failure: str | None = None
        self._own = own
        self._decoder = Decoder(run, wire.ToWorker)
        self._receiver, self._transmitter = Receiver(run), Transmitter(self.topics)
        self._share: Share | None = None
        self._command = wire.Command()
        self._reply: wire.Reply | None = None
        self._heard_at = self._frame_at = self._hello_due = now

    @property
    def stopped(self) -> bool:
        return self.state is State.STOPPED

    def receive(self, connection: int | None, data: bytes, now: float) -> None:
        if connection is not None:
            before = self._receiver.delivered
            self._receiver.arrive(connection, data)
            if self._receiver.delivered > before:
                self._frame_at = now
            if self.state is State.CONNECTING and not self._receiver.unproven:
                self._enter(State.READY)
                self._answer()
        elif not self.stopped and (message := self._decoder.decode(data)) is not None:
            self._heard_at = now
            if self.state is State.JOINING:
                self._enter(State.READY)
            try:
                self._obey(message, now)
            except EmulationError as error:
                self.fail(str(error))

    def connected(self, connection: int | None) -> None:
        """A connection has subscribed, for the first time or again."""
        if connection is None:
            self._hello_due = self._heard_at
        elif spec := self._receiver.unproven.get(connection):
            self.outbox.append(self._transmitter.probe(spec))

    def tick(self, now: float) -> None:
        if now - self._heard_at > self.timeout + _GRACE_SECONDS and not self.stopped:
            self._give_up()
        elif self.state is State.JOINING and now >= self._hello_due:
            self._hello_due, own = now + _HELLO_SECONDS, self._own
            names, digest = (
                [*BUILT_IN, *([own.identity] if own else [])],
                own.digest if own else None,
            )
            able = [*RADIOS], [*wire.FEATURES]
            self._say(wire.Hello(wire.WIRE_VERSION, f"slotcast {VERSION}", names, digest, *able))

    def turns(self) -> list[Turn] | None:
        """The turns to take now, if every frame of the slot to close is here."""
        if self.state is not State.CLOSING or self._receiver.awaited:
            return None
        assert self._share and isinstance(self._command, wire.Step)
        return self._share.turns(self._command)

    def turns_taken(self, turns: list[Turn], now: float) -> None:
        assert self._share and isinstance(self._command, wire.Step)
        log, senders = self._share.collect(self._command, turns)
        if self._command.open is not None:
            self.outbox += self._transmitter.send(self._command.open, senders, now)
        self._enter(State.READY)
        self._answer(log, senders)
        self._heard_at = now

    def fail(self, reason: str) -> None:
        if self.state not in _ENDS:
            self.failure = reason
            self._enter(State.FAILED)
        self._say(wire.Failed(self.failure or reason))

    def _give_up(self) -> None:
        if self.state not in (State.FINISHED, State.FAILED):
            joined = self.state is not State.JOINING
            who = "the coordinator was silent" if joined else "no coordinator answered"
            self.failure = f"{who} on run {self.topics.run} for {self.timeout:g} s. " + (
                self.trouble or "Check that it is running, with the same broker and run id."
            )
        self._enter(State.STOPPED)

    def _obey(self, message: wire.Message, now: float) -> None:
        match message:
            case wire.Stop(reason=reason):
                self.failure = self.failure or reason
                self._enter(State.STOPPED)
                self._say(wire.Bye())
            case _ if self.failure is not None:
                self.fail(self.failure)
            case wire.Poll(seq=seq):
                self._report(seq, overdue=now - self._frame_at >= _OVERDUE_SECONDS)
            case wire.Resend():
                self.outbox += self._transmitter.resend(message, now, self.timeout / 4)
            case wire.Command(seq=seq) if self._reply and seq == self._reply.seq:
                self._say(self._reply)
            case wire.Command(seq=seq) if (
                self.state is State.READY and seq == self._command.seq + 1
            ):
                self._command, self._reply = message, None
                self._start(message, now)

    def _start(self, command: wire.Command, now: float) -> None:
        if isinstance(command, wire.Setup):
            self._set_up(command)
        share = self._share
        assert share is not None
        match command:
            case wire.Agents(agents=specs):
                self.to_start += [share.add(spec) for spec in specs]
            case wire.Assign(sends=sends):
                share.assign(sends)
            case wire.Connect(connections=specs) if specs:
                self._receiver.unproven = {spec.number: spec for spec in specs}
                self.to_open += specs
                return self._enter(State.CONNECTING)
            case wire.Step():
                if command.close is not None:
                    self._receiver.expect(command.close, share.awaited(command))
                return self._enter(State.CLOSING)
            case wire.CatchUp():
                return self._catch_up(share, command, now)
            case wire.Finish():
                self._enter(State.FINISHED)
                share.common.warnings.update(share.watch.finish() if share.watch else ())
        return self._answer(share.log((), last=self.state is State.FINISHED))

    def _set_up(self, command: wire.Setup) -> None:
        self.timeout = command.timeout
        if command.protocol in BUILT_IN:
            self._share = Share(command, BUILT_IN[command.protocol])
        else:
            assert self._own is not None  # The coordinator admits no worker without it.
            self._share = Share(command, self._own.factory)
            self._share.watch = StateWatch(self._own.factory)

    def _catch_up(self, share: Share, command: wire.CatchUp, now: float) -> None:
        opened: list[Agent] = []

        def transmit(slot: int, senders: list[Agent]) -> None:
            packets = self._transmitter.send(slot, senders, now)
            if slot == command.open:
                opened.extend(senders)
                self.outbox += packets

        self._answer(catch_up(share, command, transmit), opened)

    def _report(self, polled: int, overdue: bool) -> None:
        receiver = self._receiver
        busy = self.state in (State.CONNECTING, State.CLOSING) and self._command.seq == polled
        progress = receiver.delivered + len(receiver.decoder.parts_seen)
        missing = receiver.missing(_MOST_LISTED if overdue else 0)
        unproven = list(islice(receiver.unproven, _MOST_LISTED))
        self._say(wire.Status(polled, busy, progress, missing, unproven, self.trouble))
        for connection in unproven if overdue else ():
            self.connected(connection)

    def _answer(self, log: bytes = b"", senders: Sequence[Agent] = ()) -> None:
        assert self._share is not None
        self._reply = replace(
            self._share.reply(log, senders, last=self.state is State.FINISHED),
            seq=self._command.seq,
            log_sha256=sha256(log),
            ignored=self._decoder.ignored + self._receiver.decoder.ignored,
        )
        self._say(self._reply)

    def _say(self, message: wire.Message) -> None:
        topic = self.topics.from_worker(self.number)
        self.outbox += [Packet(None, topic, data) for data in encode(self.topics.run, message)]
