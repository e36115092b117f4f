"""The coordinator as a state machine: it carries out the sequencer's steps over a lossy broker.

Each worker has at most one unanswered command. While a reply is late, the worker is polled, and
its status shows what was lost: the command, the reply or a frame. Only that is sent again.
A transport calls `receive` and `tick`, does any `planning`, and publishes the `outbox`.
"""

from collections import defaultdict
from collections.abc import Callable
from enum import Enum, auto

from msgspec.structs import replace

from slotcast.emulation.coordinator.diagnosis import diagnose
from slotcast.emulation.coordinator.roster import Peer, Roster
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.sequencer import Commands, Planning, Sequencer
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.codec import Decoder, Packet, encode, sha256
from slotcast.emulation.wire.topics import Topics
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress
from slotcast.support.states import StateMachine

INTERRUPTED = "it was interrupted by Ctrl-C or a signal."
_FIRST_POLL_SECONDS = 0.1
_FAREWELL_SECONDS = 1.0

LogSink = Callable[[int, bytes], None]
"""Takes the next lines of one worker's log."""


class State(Enum):
    JOINING = auto()  # Not every worker has said hello.
    PAUSED = auto()  # The next commands wait for --slot-ms.
    WAITING = auto()  # Not every worker has replied.
    PLANNING = auto()  # A round of repair is being planned.
    STOPPING = auto()  # The run is over, and not every remote worker has said bye.
    DONE = auto()


_CHANGES = {
    State.JOINING: {State.PAUSED, State.STOPPING},
    State.PAUSED: {State.WAITING, State.STOPPING},
    State.WAITING: {State.PAUSED, State.PLANNING, State.STOPPING},
    State.PLANNING: {State.PAUSED, State.STOPPING},
    State.STOPPING: {State.DONE},
    State.DONE: set(),
}


class Coordinator(StateMachine[State]):
    def __init__(self, scenario: Scenario, log: LogSink, progress: Progress) -> None:
        super().__init__(_CHANGES)
        self.scenario, self.topics, self.peers = scenario, Topics(scenario.run), Roster(scenario)
        self.outbox: list[Packet] = []
        self.trouble: str | None = None
        """Set by the transport while the broker is out of reach."""
        self._log, self._progress = log, progress
        self._decoder = Decoder(scenario.run, wire.FromWorker)
        self._sequencer = Sequencer(scenario, progress)
        self._steps = self._sequencer.steps()
        self._next: Commands | Planning | None = None
        self._now = self._progress_at = self._issued_at = 0.0

    @property
    def record(self) -> RunRecord:
        return self._sequencer.record

    @property
    def schedules(self) -> list[Schedule]:
        """The plan and each round of repair. For a protocol: the frames that had the message."""
        played = Schedule(tuple(self._sequencer.message_frames), self.scenario.protocol.name)
        return [self.scenario.schedule or played, *self._sequencer.rounds]

    @property
    def done(self) -> bool:
        return self.state is State.DONE

    @property
    def planning(self) -> Planning | None:
        return self._next if callable(self._next) else None

    @property
    def patience(self) -> float:
        """How long the transport may wait before the next `tick`."""
        if not isinstance(self._next, Commands):
            return _FIRST_POLL_SECONDS / 2
        return max(0.0, min(_FIRST_POLL_SECONDS, self._issued_at + self._next.pause - self._now))

    @property
    def _over(self) -> bool:
        return self.state in (State.STOPPING, State.DONE)

    @property
    def _slowest_poll(self) -> float:
        return min(1.0, self.scenario.where.timeout / 8)

    def start(self, now: float) -> None:
        self._now = self._progress_at = now

    def receive(self, topic: str, data: bytes, now: float) -> None:
        self._now = now
        if (number := self.topics.sender_of(topic)) is None:
            self._decoder.ignored += 1
            return
        parts, peer = len(self._decoder.parts_seen), self.peers.get(number)
        message = self._decoder.decode(data, number)
        if peer and len(self._decoder.parts_seen) > parts:
            peer.heard(now)
            self._progress_at = now
        if isinstance(message, wire.Hello):
            self._greet(number, message)
        elif peer and message is not None:
            peer.heard(now)
            self._handle(peer, message)
        elif message is not None and number not in self.peers.refused:
            self._decoder.ignored += 1

    def tick(self, now: float) -> None:
        self._now, timeout = now, self.scenario.where.timeout
        self._issue_if_due()
        for peer in self.peers.values():
            if now >= peer.poll_at:
                self._poll(peer)
        if self.state in (State.PAUSED, State.PLANNING):
            self._progress_at = now
        stalled = now - self._progress_at > timeout
        if self._over:
            self._finish_if_due()
        elif stalled or any(peer.is_silent(now, timeout) for peer in self.peers.values()):
            peers = [peer for _, peer in sorted(self.peers.by_index.items())]
            silent = [peer for peer in peers if peer.is_silent(now, timeout / 2)]
            cause = self.trouble or diagnose(peers, silent, self.scenario.partition, self.topics)
            self.abort(f"no progress for {timeout:g} s: {cause}")

    def planned(self, now: float) -> None:
        self._now = now
        if self.state is State.PLANNING:
            self._advance([])

    def abort(self, reason: str) -> None:
        """End the run as failed, unless it is already over."""
        if not self._over:
            self.record.failure = reason
            self._stop()

    def _greet(self, number: int, hello: wire.Hello) -> None:
        if number in self.peers:
            self.peers[number].poll_at = self._now
        elif refusal := self.peers.refusal(number, hello, self._over):
            self._send(number, wire.Stop(f"refused: {refusal}"))
            if number not in self.peers.refused:
                self.peers.refused.add(number)
                self._progress.notice(f"Refused worker {number} ({hello.software}): {refusal}")
            if number < self.scenario.partition.local:
                self.abort(f"worker {number} was refused: {refusal}")
        else:
            peer = self.peers.admit(number, self._now, self._slowest_poll)
            self._progress_at = self._now
            joined, wanted = len(self.peers), self.scenario.partition.workers
            if peer.remote:
                self._progress.notice(
                    f"Joined: {peer.name}, {hello.software}. {joined} of {wanted}."
                )
            self._progress.update("Waiting for workers", joined, wanted)
            if joined == wanted:
                self._advance(None)

    def _handle(self, peer: Peer, message: wire.Message) -> None:
        match message:
            case wire.Bye() if self._over:
                peer.said_bye = True
                self._finish_if_due()
            case wire.Failed(reason=reason):
                self.abort(f"{peer.name}: {reason}" if peer.remote else reason)
            case wire.Reply() if peer.command and message.seq == peer.seq:
                self._take_reply(peer, message)
            case wire.Status() if peer.command and message.polled == peer.seq:
                self._take_status(peer, peer.command, message)

    def _take_reply(self, peer: Peer, reply: wire.Reply) -> None:
        if sha256(reply.log) != reply.log_sha256:
            self._decoder.ignored += 1
            return
        peer.command, peer.status, peer.reply = None, None, reply
        peer.poll_every = self._slowest_poll
        self._progress_at = self._now
        if reply.log:
            self._log(peer.index, reply.log)
        if not any(each.command for each in self.peers.values()):
            self._advance([each.reply for each in self.peers.values() if each.reply])

    def _take_status(self, peer: Peer, command: wire.Command, status: wire.Status) -> None:
        peer.status, partition = status, self.scenario.partition
        if status.progress > peer.progress:
            peer.progress, self._progress_at = status.progress, self._now
            if isinstance(command, wire.Connect):
                opened = sum(each.progress for each in self.peers.values())
                self._progress.update("Connecting", opened, partition.connection_count)
        if not status.busy:
            self.record.resent += 1
            self._send(peer.number, command)
        elif isinstance(command, wire.Step) and command.close is not None:
            routes: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)
            for _, channel, connection, _ in status.missing:
                if (holder := partition.holder_of(connection)) is not None:
                    routes[self.peers.by_index[holder].number].add((connection, channel))
            for number, lost in routes.items():
                self.record.resent += 1
                self._send(number, wire.Resend(command.close, sorted(lost)))

    def _advance(self, replies: list[wire.Reply] | None) -> None:
        try:
            self._next = next(self._steps) if replies is None else self._steps.send(replies)
        except StopIteration:
            self._stop()
        except EmulationError as error:
            self.abort(str(error))
        else:
            self._enter(State.PLANNING if self.planning else State.PAUSED)
            self._issue_if_due()

    def _issue_if_due(self) -> None:
        if not isinstance(self._next, Commands) or self._now < self._issued_at + self._next.pause:
            return
        commands, self._next = self._next.by_worker, None
        self._enter(State.WAITING)
        self._issued_at = self._progress_at = self._now
        for index, command in commands.items():
            peer = self.peers.by_index[index]
            peer.seq += 1
            peer.command = replace(command, seq=peer.seq)
            peer.poll_every = min(_FIRST_POLL_SECONDS, self._slowest_poll)
            peer.poll_at = self._now + peer.poll_every
            self._send(peer.number, peer.command)

    def _poll(self, peer: Peer) -> None:
        if not self._over:
            self._send(peer.number, wire.Poll(peer.seq))
            peer.asked_at = min(peer.asked_at, self._now)
            peer.poll_every = min(peer.poll_every * 1.3, self._slowest_poll)
        elif peer.remote and not peer.said_bye:
            self._send(peer.number, wire.Stop(self.record.failure))
        peer.poll_at = self._now + peer.poll_every

    def _stop(self) -> None:
        """Tell remote workers that it is over. Local ones end with the process that began them."""
        self._enter(State.STOPPING)
        self._next, self._progress_at = None, self._now
        self.record.ignored = self._decoder.ignored + sum(
            peer.reply.ignored for peer in self.peers.values() if peer.reply
        )
        for peer in self.peers.values():
            peer.command, peer.poll_every = None, _FIRST_POLL_SECONDS
            self._poll(peer)
        self._finish_if_due()

    def _finish_if_due(self) -> None:
        gone = all(peer.said_bye for peer in self.peers.values() if peer.remote)
        if not self.done and (gone or self._now - self._progress_at > _FAREWELL_SECONDS):
            self._enter(State.DONE)

    def _send(self, number: int, message: wire.Message) -> None:
        topic = self.topics.to_worker(number)
        self.outbox += [Packet(None, topic, data) for data in encode(self.topics.run, message)]
