"""The coordinator as a state machine: the barrier that keeps all workers in the same slot.

`sequencer` says what the commands are, and why slots go by a barrier and never by the clock. This
module is that barrier. Once every share has a worker, it goes round one loop:

1. It takes the next `Commands` from the sequencer, one for each share, and issues them.
2. As each reply comes, it appends the reply's lines to that share's log.
3. When the last has come, it marks any slot that was closed as a point to resume from, and hands
   all the replies to the sequencer.

So no worker gets a command until all have answered the one before. The barrier waits for shares,
and not for processes: a command stays in its `ShareState` until somebody answers it. If a worker
dies, the others just wait until `roster` admits a new one, which catches up and is then given that
command. The transport starts a new local worker once the old one has exited, but a person must
start a remote one. `messaging` recovers lost messages in the meantime. The sequencer sees none of
this.

Time never ends a slot, but it can end the run. The run fails if it makes no progress for
`--timeout` seconds, or if a worker that it needs is silent for that long, and `diagnosis` names the
cause. Progress is a worker that joins or dies, commands that are issued, a reply, a new part of a
large message, or a status which shows that more frames or probes have arrived. A status that only
repeats itself is none, so a blocked route cannot hold a run for ever. Pauses and planning are not
counted, since the coordinator then waits for nobody.

A run is over when the sequencer has no more commands, or when something calls `abort`. Either way,
remote workers are told to stop, and the coordinator is `done` once they have said bye, or after a
second without that.

A transport calls `start`, and then `receive` and `tick` until the coordinator is `done`. It does
any `planning`, and publishes the `outbox`. It passes any EmulationError that those raise to
`abort`.
"""

from collections.abc import Iterable
from enum import Enum, auto

from slotcast.emulation.coordinator import diagnosis
from slotcast.emulation.coordinator.catching_up import Logs, PastFrames, catch_up, require_logged
from slotcast.emulation.coordinator.messaging import FIRST_POLL_SECONDS, Messenger, Peer
from slotcast.emulation.coordinator.roster import Admission, Roster
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.sequencer import Commands, Planning, Sequencer
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import Decoder, Topics, sha256
from slotcast.model.schedule import Schedule
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress
from slotcast.support.states import StateMachine

INTERRUPTED = "it was interrupted by Ctrl-C or a signal."
_FAREWELL_SECONDS = 1.0
"""Remote workers have this long to say bye."""


class RunPhase(Enum):
    """What the coordinator is waiting for."""

    JOINING = auto()  # Not every worker has said hello.
    PAUSED = auto()  # The next commands wait for --slot-ms.
    WAITING = auto()  # Not every worker has replied.
    PLANNING = auto()  # A round of repair is being planned.
    STOPPING = auto()  # The run is over, and not every remote worker has said bye.
    DONE = auto()


_CHANGES = {
    RunPhase.JOINING: {RunPhase.PAUSED, RunPhase.STOPPING},
    RunPhase.PAUSED: {RunPhase.WAITING, RunPhase.STOPPING},
    RunPhase.WAITING: {RunPhase.PAUSED, RunPhase.PLANNING, RunPhase.STOPPING},
    RunPhase.PLANNING: {RunPhase.PAUSED, RunPhase.STOPPING},
    RunPhase.STOPPING: {RunPhase.DONE},
    RunPhase.DONE: set(),
}


class Coordinator(StateMachine[RunPhase]):
    """Plays one scenario: packets and the time go in, and packets and log lines come out."""

    def __init__(self, scenario: Scenario, logs: Logs, progress: Progress) -> None:
        super().__init__(_CHANGES)
        self.scenario, self._logs, self._progress = scenario, logs, progress
        self.topics = Topics(scenario.run)
        self._decoder = Decoder(scenario.run, wire.FromWorker)
        self._sequencer = Sequencer(scenario, progress)
        self._steps = self._sequencer.steps()
        self.record = self._sequencer.record
        self.peers = Roster(scenario, generation=len(self.record.recoveries))
        self._messenger = Messenger(scenario, self.record, self.peers.by_index)
        self._admission = Admission(self.peers, self._messenger, self.record, logs, progress)
        self.outbox = self._messenger.outbox
        """The packets to publish. The transport empties this list in place."""
        self.trouble: str | None = None
        """What is wrong with the broker. The transport sets this while that is out of reach."""
        self.resuming = scenario.resumed_after > 0
        """Whether a resumed run is still in the slots that its logs already have."""
        self._next: Commands | Planning | None = None
        """What the sequencer has asked for, until it is issued or planned."""
        self._now = self._progress_at = self._issued_at = 0.0
        self._foreign_answers = 0
        """How many replies and statuses were meant for another coordinator."""

    @property
    def schedules(self) -> list[Schedule]:
        return self._sequencer.schedules

    @property
    def done(self) -> bool:
        return self.state is RunPhase.DONE

    @property
    def planning(self) -> Planning | None:
        """The slow work that the transport is to do now, and then report with `planned`."""
        return self._next if callable(self._next) else None

    @property
    def patience(self) -> float:
        """How many seconds the transport may wait before the next `tick`."""
        if not isinstance(self._next, Commands):
            return FIRST_POLL_SECONDS / 2
        return max(0.0, min(FIRST_POLL_SECONDS, self._issued_at + self._next.pause - self._now))

    @property
    def _over(self) -> bool:
        return self.state in (RunPhase.STOPPING, RunPhase.DONE)

    def start(self, now: float) -> None:
        """Start the timeout for the workers to join."""
        self._now = self._progress_at = now

    def receive(self, topic: str, data: bytes, now: float) -> None:
        """Take a packet from a worker's topic. Whatever belongs to no worker of ours is counted."""
        self._now = now
        number = self.topics.sender_of(topic)
        if number is None:
            self._decoder.ignored += 1
            return
        peer = self.peers.get(number)
        parts_before = len(self._decoder.parts_seen)
        message = self._decoder.decode(data, number)
        if peer and len(self._decoder.parts_seen) > parts_before:
            peer.heard(now)
            self._progress_at = now
        if self.peers.is_former(number):
            if not isinstance(message, wire.Bye):
                self._admission.dismiss([number])
        elif isinstance(message, wire.Hello):
            late = self.state is not RunPhase.JOINING
            if newcomer := self._admission.greet(number, message, now, self.abort, late=late):
                self._put_to_work(newcomer)
        elif diagnosis.answers_another_run(self.peers, number, message):
            self._give_way_if_behind(peer, message)
        elif peer and message is not None:
            peer.heard(now)
            self._handle(peer, message)
        elif message is not None and number not in self.peers.refused:
            self._decoder.ignored += 1

    def tick(self, now: float) -> None:
        """Do what is due by the clock: end a pause, poll workers, and give up a stuck run."""
        self._now = now
        self._issue_if_due()
        due = [peer for peer in self.peers.values() if now >= peer.poll_at]
        if self._over:
            self._say_stop(due)
            return
        for peer in due:
            self._messenger.poll(peer, now)
        if self.state in (RunPhase.PAUSED, RunPhase.PLANNING):
            self._progress_at = now
        self._admission.repeat_dismissals(now)
        if not self.trouble:  # Without the broker, every worker seems silent.
            self._admission.report_silence(now)
        timeout = self.scenario.where.timeout
        if now - self._progress_at > timeout or self.peers.silent(now, timeout):
            cause = diagnosis.diagnose(self.peers, now, self.trouble, self._foreign_answers)
            self.abort(f"no progress for {timeout:g} s: {cause}")

    def planned(self, now: float) -> None:
        """Go on, now that the transport has done the `planning`."""
        self._now = now
        if self.state is RunPhase.PLANNING:
            self._advance([])

    def worker_died(self, index: int, ending: str, now: float) -> None:
        """Make way for a new local worker, or end the run if this one cannot be replaced.

        If `peers.local_numbers[index]` has changed, the transport starts one with that number.
        """
        self._now = now
        if not self._over and not self.peers.shares[index].position.finished:
            self._progress_at = now
            self._admission.vacate(index, f"worker {index} {ending}", self.abort)

    def abort(self, reason: str) -> None:
        """End the run as failed, unless it is already over."""
        if not self._over:
            self.record.failure = reason
            self._stop()

    # Messages from workers.

    def _give_way_if_behind(self, peer: Peer | None, answer: wire.Message | None) -> None:
        """Count an answer to another run with our id, and end this run if it is the one behind.

        Otherwise the other run's workers could come to take our commands for theirs. We are behind
        if a worker of ours answers a poll that is ahead of us, or if we have closed no slot yet.
        """
        self._decoder.ignored += 1
        self._foreign_answers += 1
        if isinstance(answer, wire.Status) and (peer or not self.record.slots):
            self.abort(diagnosis.run_id_in_use(self.topics.run))

    def _handle(self, peer: Peer, message: wire.Message) -> None:
        """Act on a message from a worker of ours. A late or repeated answer matches no case."""
        match message:
            case wire.Bye() if self._over:
                peer.said_bye = True
                self._finish_if_due()
            case wire.Failed(reason=reason):
                self.abort(f"{peer.name}: {reason}" if peer.remote else reason)
            case wire.Reply() if peer.command and message.seq == peer.seq:
                self._take_reply(peer, message)
            case wire.Status() if peer.command and message.polled == peer.seq:
                self._take_status(peer, message)

    def _take_status(self, peer: Peer, status: wire.Status) -> None:
        if status.progress > peer.progress:
            peer.progress = status.progress
            self._progress_at = self._now
            if isinstance(peer.command, wire.Connect):
                opened = sum(each.progress for each in self.peers.values())
                total = self.scenario.partition.connection_count
                self._progress.update("Connecting", opened, total)
        self._messenger.resend_lost(peer, status, self._now, self._progress_at)

    def _take_reply(self, peer: Peer, reply: wire.Reply) -> None:
        if sha256(reply.log) != reply.log_sha256:
            self._decoder.ignored += 1
            return
        self._messenger.answered(peer)
        self._progress_at = self._now
        if peer.catching_up is None:
            self._arrive_at_barrier(peer.index, reply)
        else:
            self._continue_catching_up(peer, reply)

    # The barrier.

    def _arrive_at_barrier(self, index: int, reply: wire.Reply) -> None:
        """Keep one share's reply, and move the run on if it was the last to come."""
        shares = self.peers.shares
        command = shares[index].take_reply(reply)
        if reply.log and not self.resuming:
            self._logs.append(index, reply.log)
        if not any(share.command for share in shares):
            # A run can be resumed from a closed slot, but only if workers can catch up with it.
            if isinstance(command, wire.Step) and command.close and self.peers.can_catch_up:
                self._logs.slot_closed(command.close)
            self._advance([share.reply for share in shares if share.reply])

    def _advance(self, replies: list[wire.Reply] | None) -> None:
        """Give the sequencer the replies, or None to start it, and take up what it asks for."""
        try:
            self._next = next(self._steps) if replies is None else self._steps.send(replies)
        except StopIteration:
            self._stop()
        except EmulationError as error:
            self.abort(str(error))
        else:
            self._enter(RunPhase.PLANNING if self.planning else RunPhase.PAUSED)
            self._issue_if_due()

    def _issue_if_due(self) -> None:
        """Issue the next commands once their pause is over."""
        if not isinstance(self._next, Commands) or self._now < self._issued_at + self._next.pause:
            return
        commands = self._next.by_worker
        self._next = None
        self._enter(RunPhase.WAITING)
        self._issued_at = self._progress_at = self._now
        if self.resuming and isinstance(commands[0], wire.Step | wire.Finish):
            # This is the first command of a resumed run that goes beyond its logs.
            require_logged(self.scenario, self._logs, [each.position for each in self.peers.shares])
            self.resuming = False
        for index, command in commands.items():
            self.peers.shares[index].command = command
            peer = self.peers.by_index.get(index)
            if peer and peer.catching_up is None:  # Any other gets it once it has caught up.
                self._messenger.command(peer, command, self._now)

    # New workers.

    def _put_to_work(self, peer: Peer) -> None:
        """Have a late worker catch up, or start the run if this was the last that it lacked."""
        self._progress_at = self._now
        set_up = self._sequencer.set_up
        if self.state is not RunPhase.JOINING:
            position = self.peers.shares[peer.index].position
            peer.catching_up = catch_up(peer.index, position, set_up, self._past_frames())
            self._continue_catching_up(peer, None)
        elif len(self.peers) == self.scenario.partition.workers:
            set_up.log_headers = self.peers.all_log_headers
            self._sequencer.past_frames = self._past_frames() if self.resuming else None
            self._advance(None)

    def _past_frames(self) -> PastFrames:
        return PastFrames(self.scenario, self._logs, clock=lambda: self._now)

    def _continue_catching_up(self, peer: Peer, reply: wire.Reply | None) -> None:
        """Send the next command of the past, or at last the one that the barrier waits for."""
        assert peer.catching_up is not None
        command: wire.Command | None
        try:
            command = next(peer.catching_up) if reply is None else peer.catching_up.send(reply)
        except StopIteration:
            peer.catching_up = None
            command = self.peers.shares[peer.index].command
        if command is not None:
            self._messenger.command(peer, command, self._now)

    # The end.

    def _stop(self) -> None:
        self._enter(RunPhase.STOPPING)
        self._next = None
        self._progress_at = self._now
        by_workers = sum(share.reply.ignored for share in self.peers.shares if share.reply)
        self.record.ignored = self._decoder.ignored + by_workers
        self._say_stop(self.peers.values())

    def _say_stop(self, peers: Iterable[Peer]) -> None:
        for peer in peers:
            self._messenger.stop(peer, self._now)
        self._finish_if_due()

    def _finish_if_due(self) -> None:
        byes = sum(peer.said_bye for peer in self.peers.values() if peer.remote)
        all_gone = byes == self.scenario.partition.workers - self.scenario.partition.local
        if not self.done and (all_gone or self._now - self._progress_at > _FAREWELL_SECONDS):
            self._enter(RunPhase.DONE)
