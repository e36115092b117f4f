"""The coordinator as a state machine: it carries out the sequencer's steps over a lossy broker.

Each worker has at most one unanswered command. While a reply is late, the worker is polled, and
its status shows what was lost: the command, the reply or a frame. Only that is sent again.
A worker that dies is replaced, and the new one catches up while the others wait.
A transport calls `receive` and `tick`, does any `planning`, and publishes the `outbox`. It passes
any EmulationError that those raise to `abort`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum, auto
from functools import reduce

from msgspec.structs import replace

from slotcast.emulation.coordinator.catching_up import (
    Checksum,
    Logs,
    PastFrames,
    catch_up,
    require_same_log,
)
from slotcast.emulation.coordinator.diagnosis import diagnose, run_id_in_use
from slotcast.emulation.coordinator.roster import Peer, Roster
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.sequencer import Commands, Planning, Sequencer
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import PART_BYTES, Decoder, Packet, Topics, encode, sha256
from slotcast.model.record import Recovery, RunRecord
from slotcast.model.schedule import Schedule
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress
from slotcast.support.states import StateMachine

INTERRUPTED = "it was interrupted by Ctrl-C or a signal."
_FIRST_POLL_SECONDS = 0.1
_FAREWELL_SECONDS = 1.0
_SLOW_LINK_BYTES_A_SECOND = 10_000
"""A frame is not missed before a packet of it could have crossed a connection this slow."""

_SILENT_SECONDS = 3.0
"""A remote worker that has not answered for this long can lose its place to a new one."""
_MOST_DEATHS = 4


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
    def __init__(self, scenario: Scenario, logs: Logs, progress: Progress) -> None:
        super().__init__(_CHANGES)
        self.scenario, self.topics = scenario, Topics(scenario.run)
        self.outbox: list[Packet] = []
        self.trouble: str | None = None
        """Set by the transport while the broker is out of reach."""
        self._logs, self._progress = logs, progress
        self._decoder = Decoder(scenario.run, wire.FromWorker)
        self._sequencer = Sequencer(scenario, progress)
        self._steps = self._sequencer.steps()
        self.peers = Roster(scenario, len(self.record.recoveries))
        self.catching_up = scenario.resumed_after > 0
        """Whether a resumed run is still in the slots that its logs already have."""
        self._next: Commands | Planning | None = None
        self._now = self._progress_at = self._issued_at = 0.0
        self._dismissed_at = -math.inf
        self._foreign_replies = 0

    @property
    def record(self) -> RunRecord:
        return self._sequencer.record

    @property
    def schedules(self) -> list[Schedule]:
        return self._sequencer.schedules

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

    @property
    def _silent_seconds(self) -> float:
        return min(_SILENT_SECONDS, self.scenario.where.timeout / 3)

    @property
    def _can_catch_up(self) -> bool:
        """A protocol's past cannot be played again without its headers."""
        return self.scenario.schedule is not None or self._sequencer.set_up.log_headers

    @property
    def _packet_seconds(self) -> float:
        largest = min(len(self.scenario.play.message), PART_BYTES)
        return min(largest / _SLOW_LINK_BYTES_A_SECOND, self.scenario.where.timeout / 4)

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
        if self.peers.is_former(number):
            if not isinstance(message, wire.Bye):
                self._dismiss([number])
        elif isinstance(message, wire.Hello):
            self._greet(number, message)
        elif self._answers_another_run(number, message):
            self._note_another_run(peer, message)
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
        if self._over:
            self._finish_if_due()
            return
        self._look_after_remote_workers()
        if now - self._progress_at > timeout or self.peers.silent(now, timeout):
            peers = [peer for _, peer in sorted(self.peers.by_index.items())]
            silent = self.peers.silent(now, timeout / 2)
            cause = self.trouble or diagnose(peers, silent, self.scenario.partition, self.topics)
            if self._foreign_replies > 1:
                cause = run_id_in_use(self.topics.run)
            elif self.peers.refused and len(peers) < self.scenario.partition.workers:
                cause += f" One was refused: {[*self.peers.refused.values()][-1]}"
            self.abort(f"no progress for {timeout:g} s: {cause}")

    def planned(self, now: float) -> None:
        self._now = now
        if self.state is State.PLANNING:
            self._advance([])

    def worker_died(self, index: int, ending: str, now: float) -> None:
        """Unless that ends the run, the transport starts it again as `peers.local_numbers` says."""
        self._now = now
        if not self._over and not self.peers.places[index].position.finished:
            self._progress_at = now
            self._vacate(index, f"worker {index} {ending}")

    def abort(self, reason: str) -> None:
        """End the run as failed, unless it is already over."""
        if not self._over:
            self.record.failure = reason
            self._stop()

    def _answers_another_run(self, number: int, message: wire.Message | None) -> bool:
        """Whether a worker answers a poll or a command that we have not sent."""
        if not isinstance(message, wire.Status | wire.Reply) or number in self.peers.refused:
            return False
        seq = message.polled if isinstance(message, wire.Status) else message.seq
        return number not in self.peers or seq > self.peers[number].seq

    def _note_another_run(self, peer: Peer | None, answer: wire.Message | None) -> None:
        """The run that is behind gives way, before its commands can pass for the other's."""
        self._decoder.ignored += 1
        self._foreign_replies += 1
        if isinstance(answer, wire.Status) and (peer or not self.record.slots):
            self.abort(run_id_in_use(self.topics.run))

    def _greet(self, number: int, hello: wire.Hello) -> None:
        if number in self.peers:
            self.peers[number].poll_at = self._now
        elif self.record.failure is not None:
            self._send(number, wire.Stop(self.record.failure))
        elif number in self.peers.refused:
            self._refuse(number, hello, self.peers.refused[number])
        elif (index := self.peers.place_for(number, self._now, self._silent_seconds)) is None:
            refusal = self.peers.refusal(number, hello, late=False)
            if (
                refusal
                or self._over
                or self.peers.is_surplus(number, self._now, self._silent_seconds)
            ):
                self._refuse(number, hello, refusal or "the run needs no more workers.")
        elif refusal := self.peers.refusal(number, hello, late=self.state is not State.JOINING):
            self._refuse(number, hello, refusal)
        elif self._over:
            self._refuse(number, hello, "the run needs no more workers.")
        else:
            if former := self.peers.by_index.get(index):
                self._vacate(index, f"{former.name} went silent")
                self._dismiss([former.number])
            if not self._over:
                self._admit(number, index, hello)

    def _refuse(self, number: int, hello: wire.Hello, refusal: str) -> None:
        self._send(number, wire.Stop(f"refused: {refusal}"))
        if number not in self.peers.refused:
            self.peers.refused[number] = refusal
            self._progress.notice(f"Refused worker {number} ({hello.software}): {refusal}")
        if number in self.peers.local_numbers:
            self.abort(f"worker {self.peers.local_numbers.index(number)} was refused: {refusal}")

    def _admit(self, number: int, index: int, hello: wire.Hello) -> None:
        peer = self.peers.admit(number, index, self._now, self._slowest_poll)
        self._progress_at, set_up = self._now, self._sequencer.set_up
        joined, wanted = len(self.peers), self.scenario.partition.workers
        if peer.remote:
            self.record.remote_numbers.append(number)
            self._logs.record_changed()
            self._progress.notice(f"Joined: {peer.name}, {hello.software}. {joined} of {wanted}.")
        if self.state is not State.JOINING:
            position = self.peers.places[index].position
            peer.catching_up = catch_up(position, set_up.commands(index), self._past_frames())
            self._continue_catching_up(peer, None)
            return
        set_up.log_headers &= wire.HEADERS in hello.features
        self._progress.update("Waiting for workers", joined, wanted)
        if joined == wanted:
            self._sequencer.past_frames = self._past_frames() if self.catching_up else None
            self._advance(None)

    def _past_frames(self) -> PastFrames:
        return PastFrames(self.scenario, self._logs, lambda: self._now)

    def _vacate(self, index: int, cause: str) -> None:
        place = self.peers.places[index]
        place.deaths += 1
        if place.deaths >= _MOST_DEATHS:
            step = place.command if isinstance(place.command, wire.Step) else None
            slot = (step.open or step.close) if step else place.position.closed
            when = f"in slot {slot:,}" if slot else "before slot 1"
            self.abort(
                f"{cause}. It died {place.deaths} times {when}, so its protocol or a library "
                "probably crashes Python there, or its machine runs out of memory."
            )
        elif not self._can_catch_up:
            self.abort(f"{cause}. It cannot be replaced, since an older worker is in the run.")
        else:
            self.record.recoveries.append(Recovery(self.record.slots, index, f"{cause}."))
            self.peers.remove(index, len(self.record.recoveries))
            self._logs.record_changed()
            self._progress.notice(f"{cause[0].upper()}{cause[1:]}. Another takes its place.")

    def _continue_catching_up(self, peer: Peer, reply: wire.Reply | None) -> None:
        place, commands = self.peers.places[peer.index], peer.catching_up
        assert commands is not None
        try:
            self._command(peer, next(commands) if reply is None else commands.send(reply))
        except StopIteration as stop:
            peer.catching_up = None
            require_same_log(self.scenario, peer.index, stop.value, place.position.log)
            if place.command is not None:
                self._command(peer, place.command)

    def _look_after_remote_workers(self) -> None:
        if self._now > self._dismissed_at + self._slowest_poll:
            self._dismissed_at = self._now
            self._dismiss(self.peers.dismissed)
        for peer in self.peers.silent(self._now, self._silent_seconds) if not self.trouble else ():
            if peer.remote and not peer.reported_silent:
                peer.reported_silent = True
                self._progress.notice(
                    f"{peer.name.capitalize()} is silent. The next `slotcast worker` that joins "
                    f"run {self.topics.run} takes its place."
                )

    def _dismiss(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._send(number, wire.Stop("it was replaced, or its run was resumed without it."))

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
        peer.command, peer.status, peer.poll_every = None, None, self._slowest_poll
        peer.alive_at, self._progress_at, places = peer.commanded_at, self._now, self.peers.places
        if peer.catching_up is not None:
            self._continue_catching_up(peer, reply)
            return
        place = places[peer.index]
        command, place.command, place.reply, place.deaths = place.command, None, reply, 0
        assert command is not None
        place.position.advance(command, reply)
        if reply.log and not self.catching_up:
            self._logs.append(peer.index, reply.log)
        if not any(each.command for each in places):
            if isinstance(command, wire.Step) and command.close and self._can_catch_up:
                self._logs.slot_closed(command.close)
            self._advance([each.reply for each in places if each.reply])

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
            if self._now < self._progress_at + self._packet_seconds:
                return  # The frames may still be on their way, and copies would slow them down.
            routes: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)
            for _, channel, connection, _ in status.missing:
                if (holder := partition.holder_of(connection)) in self.peers.by_index:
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
        if self.catching_up and isinstance(commands[0], wire.Step | wire.Finish):
            for index, place in enumerate(self.peers.places):
                logged = reduce(Checksum.after, self._logs.of(index), Checksum())
                require_same_log(self.scenario, index, place.position.log, logged)
            self.catching_up = False
        for index, command in commands.items():
            self.peers.places[index].command = command
            if (peer := self.peers.by_index.get(index)) and peer.catching_up is None:
                self._command(peer, command)

    def _command(self, peer: Peer, command: wire.Command) -> None:
        peer.seq += 1
        peer.command, peer.commanded_at = replace(command, seq=peer.seq), self._now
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
            place.reply.ignored for place in self.peers.places if place.reply
        )
        for peer in self.peers.values():
            peer.command, peer.poll_every = None, _FIRST_POLL_SECONDS
            self._poll(peer)
        self._finish_if_due()

    def _finish_if_due(self) -> None:
        byes = sum(peer.said_bye for peer in self.peers.values() if peer.remote)
        gone = byes == self.scenario.partition.workers - self.scenario.partition.local
        if not self.done and (gone or self._now - self._progress_at > _FAREWELL_SECONDS):
            self._enter(State.DONE)

    def _send(self, number: int, message: wire.Message) -> None:
        topic = self.topics.to_worker(number)
        self.outbox += [Packet(None, topic, data) for data in encode(self.topics.run, message)]
