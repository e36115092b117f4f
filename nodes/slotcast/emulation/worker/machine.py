"""A worker as a state machine: packets and the time go in, and packets come out.

**The barrier.** The coordinator numbers its commands, and gives the next only when every worker has
replied to the last. A worker replies only once its part is wholly done: to `Connect` when each
connection has got its probe back, and to a `Step` when every frame that its agents hear has arrived
and their turns are taken. So no slot ends by the clock, and a slow worker or broker cannot change
what a node hears.

**Recovery.** Any packet can be lost, repeated or overtaken. A worker repeats only its hello by
the clock. Otherwise the coordinator asks, and each request can be obeyed twice without harm:

- A command with the next number is carried out. One that was just answered gets the saved reply
  again, and is not carried out twice. Any other is ignored, including the one still in hand.
- A `Poll` gets a `Status`. If that says that the worker is not busy with the polled command, either
  the command or its reply was lost, and the coordinator sends the command again. If the worker is
  busy and nothing has arrived for a while, it lists the missing frames, and repeats its probes.
- A `Resend` asks for frames that some worker has listed as missing. They are published again.

A worker that has failed answers everything but `Stop` with the cause, since that too can be lost.
One whose coordinator is silent for too long stops by itself.

**A transport** calls `receive` for each packet, `connected` when a connection has subscribed,
and `tick` now and then. When `turns` gives a list, it has the agents take those turns and calls
`turns_taken`. It also works off three lists, and empties them: `to_start`, `to_open` and `outbox`.
Air connections go by their numbers, and the control connection by None.
"""

from collections.abc import Sequence
from enum import Enum, auto
from functools import partial
from itertools import islice

from msgspec.structs import replace

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import Decoder, Packet, Topics, encode, sha256
from slotcast.emulation.worker.agent import Agent
from slotcast.emulation.worker.air import Receiver, Transmitter
from slotcast.emulation.worker.share import Share, Turn
from slotcast.model.networks.radio import RADIOS
from slotcast.protocols.loading import BUILT_IN, ProtocolCode
from slotcast.protocols.shared_state import StateWatch
from slotcast.support.errors import EmulationError
from slotcast.support.states import StateMachine
from slotcast.support.version import VERSION

_HELLO_SECONDS = 0.25
"""A worker that is joining says hello this often."""
_OVERDUE_SECONDS = 0.05
"""Frames and probes count as missing only once none has arrived for this long."""
_GRACE_SECONDS = 1.0
"""A worker waits this much longer than its coordinator, which can name the cause better."""
_MOST_LISTED = 250
"""A status lists at most this many missing frames, and as many unproven connections."""


class WorkerState(Enum):
    JOINING = auto()  # It says hello until the coordinator speaks.
    READY = auto()  # It has answered every command so far.
    CONNECTING = auto()  # It waits for its probes.
    STEPPING = auto()  # It waits for a step's frames, and then for its agents' turns.
    FINISHED = auto()  # Its log is whole.
    FAILED = auto()  # It answers everything with the cause.
    STOPPED = auto()


_BUSY = {WorkerState.CONNECTING, WorkerState.STEPPING}
_ENDS = {WorkerState.FAILED, WorkerState.STOPPED}
_CHANGES = {
    WorkerState.JOINING: {WorkerState.READY, *_ENDS},
    WorkerState.READY: {*_BUSY, WorkerState.FINISHED, *_ENDS},
    WorkerState.CONNECTING: {WorkerState.READY, *_ENDS},
    WorkerState.STEPPING: {WorkerState.READY, *_ENDS},
    WorkerState.FINISHED: _ENDS,
    WorkerState.FAILED: {WorkerState.STOPPED},
    WorkerState.STOPPED: set(),
}


class Worker(StateMachine[WorkerState]):
    """Joins a run, and carries out its coordinator's commands on a `Share` of the nodes."""

    def __init__(
        self, run: str, number: int, own: ProtocolCode | None, timeout: float, now: float
    ) -> None:
        """`own` is a protocol that it can play beside the built-in ones.

        `timeout` holds only until `Setup` brings the coordinator's.
        """
        super().__init__(_CHANGES)
        self.topics = Topics(run)
        self.number, self._own, self.timeout = number, own, timeout
        self.outbox: list[Packet] = []
        """The packets that the transport is to publish."""
        self.to_start: list[Agent] = []
        """The new agents, for each of which the transport is to start a task."""
        self.to_open: list[wire.ConnectionSpec] = []
        """The air connections that the transport is to open."""
        self.trouble: str | None = None
        """The transport's latest difficulty with a connection, in words."""
        self.failure: str | None = None
        """Why the worker has failed, or was stopped before the run's end."""
        self._decoder = Decoder(run, wire.ToWorker)
        self._receiver, self._transmitter = Receiver(run), Transmitter(self.topics)
        self._share: Share | None = None
        self._command = wire.Command()
        """The last command that it took. Before the first, this is a blank one with number 0."""
        self._reply: wire.Reply | None = None
        """The reply to that command, or None while it is still in hand."""
        self._heard_at = self._delivered_at = self._hello_due = now
        """When the coordinator last spoke, when a probe or an awaited frame last arrived, and when
        to say hello next."""

    @property
    def stopped(self) -> bool:
        return self.state is WorkerState.STOPPED

    def receive(self, connection: int | None, data: bytes, now: float) -> None:
        """Take a packet from an air connection, or from the coordinator."""
        if connection is not None:
            before = self._receiver.delivered
            self._receiver.arrive(connection, data)
            if self._receiver.delivered > before:
                self._delivered_at = now
            if self.state is WorkerState.CONNECTING and not self._receiver.unproven:
                self._enter(WorkerState.READY)
                self._answer()
            return
        message = None if self.stopped else self._decoder.decode(data)
        if message is not None:
            self._heard_at = now
            if self.state is WorkerState.JOINING:
                self._enter(WorkerState.READY)
            try:
                self._obey(message, now)
            except EmulationError as error:
                self.fail(str(error))

    def connected(self, connection: int | None) -> None:
        """Note that a connection has subscribed, for the first time or again, and try it out."""
        if connection is None:
            self._hello_due = self._heard_at  # That is past, so a hello is due at once.
        elif spec := self._receiver.unproven.get(connection):
            self.outbox.append(self._transmitter.probe(spec))

    def tick(self, now: float) -> None:
        """Give up on a silent coordinator, or say hello if that is due."""
        if now - self._heard_at > self.timeout + _GRACE_SECONDS and not self.stopped:
            self._give_up()
        elif self.state is WorkerState.JOINING and now >= self._hello_due:
            self._hello_due = now + _HELLO_SECONDS
            hello = wire.Hello(
                wire=wire.WIRE_VERSION,
                software=f"slotcast {VERSION}",
                protocols=[*BUILT_IN, self._own.identity] if self._own else [*BUILT_IN],
                digest=self._own.digest if self._own else None,
                radios=[*RADIOS],
                features=[*wire.FEATURES],
            )
            self._say(hello)

    def turns(self) -> list[Turn] | None:
        """Return the turns to take now, or None unless a step is in hand and has all its frames."""
        if self.state is not WorkerState.STEPPING or self._receiver.awaited:
            return None
        assert self._share and isinstance(self._command, wire.Step)
        return self._share.turns(self._command)

    def turns_taken(self, turns: list[Turn], now: float) -> None:
        """End the step: publish the frames that were sent in its turns, and reply."""
        assert self._share and isinstance(self._command, wire.Step)
        log, senders = self._share.collect(self._command, turns)
        if self._command.open is not None:
            self.outbox += self._transmitter.send(self._command.open, senders, now)
        self._enter(WorkerState.READY)
        self._answer(log, senders)
        self._heard_at = now  # The time that its own turns took is not the coordinator's silence.

    def fail(self, reason: str) -> None:
        """Tell the coordinator that this worker cannot go on. The first reason stands."""
        if self.state not in _ENDS:
            self.failure = reason
            self._enter(WorkerState.FAILED)
        self._say(wire.Failed(self.failure or reason))

    def _give_up(self) -> None:
        """Stop without being told to. If the log is whole, that is no failure."""
        if self.state not in (WorkerState.FINISHED, WorkerState.FAILED):
            joined = self.state is not WorkerState.JOINING
            who = "the coordinator was silent" if joined else "no coordinator answered"
            advice = self.trouble or "Check that it is running, with the same broker and run id."
            self.failure = f"{who} on run {self.topics.run} for {self.timeout:g} s. {advice}"
        self._enter(WorkerState.STOPPED)

    def _obey(self, message: wire.Message, now: float) -> None:
        """Act on a message from the coordinator. One that fits no case is late or a repeat."""
        is_ready = self.state is WorkerState.READY
        match message:
            case wire.Stop(reason=reason):
                self.failure = self.failure or reason
                self._enter(WorkerState.STOPPED)
                self._say(wire.Bye())
            case _ if self.failure is not None:
                self.fail(self.failure)
            case wire.Poll(seq=seq):
                self._report(seq, overdue=now - self._delivered_at >= _OVERDUE_SECONDS)
            case wire.Resend():
                self.outbox += self._transmitter.resend(message, now, longest_wait=self.timeout / 4)
            case wire.Command(seq=seq) if self._reply and seq == self._reply.seq:
                self._say(self._reply)
            case wire.Command(seq=seq) if is_ready and seq == self._command.seq + 1:
                self._command, self._reply = message, None
                self._start(message, now)

    def _start(self, command: wire.Command, now: float) -> None:
        """Carry out a new command, and answer it unless it has to wait for probes or turns."""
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
                self._enter(WorkerState.CONNECTING)
            case wire.Step():
                if command.close is not None:
                    self._receiver.expect(command.close, share.awaited(command))
                self._enter(WorkerState.STEPPING)
            case wire.CatchUp():
                # The packets of the last past slot are not published unless a `Resend` asks.
                log, senders = share.catch_up(command, partial(self._transmitter.send, now=now))
                if command.open is not None:
                    self.outbox += self._transmitter.send(command.open, senders, now)
                self._answer(log, senders)
                return
            case wire.Finish():
                self._enter(WorkerState.FINISHED)
                share.common.warnings.update(share.watch.finish() if share.watch else ())
        if self.state not in _BUSY:
            self._answer(share.log((), last=self.state is WorkerState.FINISHED))

    def _set_up(self, command: wire.Setup) -> None:
        self.timeout = command.timeout
        if command.protocol in BUILT_IN:
            self._share = Share(command, BUILT_IN[command.protocol])
        else:
            assert self._own is not None  # The coordinator admits no worker without it.
            self._share = Share(command, self._own.factory)
            self._share.watch = StateWatch(self._own.factory)

    def _report(self, polled: int, overdue: bool) -> None:
        """Answer a poll. Only when arrivals are `overdue` are frames listed and probes repeated."""
        receiver = self._receiver
        busy = self.state in _BUSY and self._command.seq == polled
        progress = receiver.delivered + len(receiver.decoder.parts_seen)
        missing = receiver.missing(_MOST_LISTED) if overdue else []
        unproven = list(islice(receiver.unproven, _MOST_LISTED))
        self._say(wire.Status(polled, busy, progress, missing, unproven, self.trouble))
        if overdue:
            self.outbox += [self._transmitter.probe(receiver.unproven[each]) for each in unproven]

    def _answer(self, log: bytes = b"", senders: Sequence[Agent] = ()) -> None:
        """Reply to the command in hand, and save the reply in case that command comes again."""
        assert self._share is not None
        reply = self._share.reply(log, senders, last=self.state is WorkerState.FINISHED)
        ignored = self._decoder.ignored + self._receiver.decoder.ignored
        self._reply = replace(reply, seq=self._command.seq, log_sha256=sha256(log), ignored=ignored)
        self._say(self._reply)

    def _say(self, message: wire.Message) -> None:
        topic = self.topics.from_worker(self.number)
        self.outbox += [Packet(None, topic, data) for data in encode(self.topics.run, message)]
