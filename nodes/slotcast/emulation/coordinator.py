"""The coordinator as a state machine: it carries out the director's script over a lossy broker.

Each worker has at most one unanswered command. While a reply is late, the worker is polled, and
its status shows what was lost: the command, the reply or a frame. Only that is sent again.
A shell calls `receive` and `tick`, does any `chore`, and publishes the `outbox`.
"""

from collections import defaultdict

from msgspec.structs import replace

from slotcast.emulation.diagnosis import diagnose
from slotcast.emulation.director import Chore, Director, Orders
from slotcast.emulation.layout import Layout
from slotcast.emulation.peer import Peer
from slotcast.emulation.scenario import LogSink, Outcome, Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.codec import Decoder, Packet, encode, sha256
from slotcast.emulation.wire.topics import Topics
from slotcast.model.errors import EmulationError
from slotcast.model.watcher import Watcher
from slotcast.model.wording import name_some
from slotcast.protocols.loading import BUILT_IN

INTERRUPTED = "it was interrupted by Ctrl-C or a signal."
_FIRST_POLL_SECONDS = 0.1
_FAREWELL_SECONDS = 1.0


class Coordinator:
    """Workers numbered below `local` are this machine's own; the rest are taken as they come."""

    def __init__(
        self,
        run: str,
        scenario: Scenario,
        layout: Layout,
        *,
        local: int,
        log: LogSink,
        watcher: Watcher,
    ) -> None:
        self.topics = Topics(run)
        self.layout = layout
        self.local = local
        self.timeout = scenario.timeout
        self.protocol = scenario.protocol
        self.outcome = Outcome()
        self.outbox: list[Packet] = []
        self.chore: Chore | None = None
        self.peers: dict[int, Peer] = {}
        self.trouble: str | None = None
        """Set by the shell while the broker is out of reach."""

        self._log, self._watcher = log, watcher
        self._decoder = Decoder(run, wire.FromWorker)
        self._script = Director(scenario, layout, self.outcome, watcher).script()
        self._by_index: dict[int, Peer] = {}
        self._refused: set[int] = set()
        self._unanswered = 0
        self._orders: Orders | None = None
        """Orders that are waiting out their pause."""
        self._slowest_poll = min(1.0, scenario.timeout / 8)
        self._now = self._progress_at = self._issued_at = 0.0
        self._leaving: set[int] | None = None
        """Once the run is over, the remote workers that have not yet said goodbye."""

    @property
    def done(self) -> bool:
        if self._leaving is None:
            return False
        return not self._leaving or self._now - self._progress_at > _FAREWELL_SECONDS

    @property
    def patience(self) -> float:
        """How long the shell may wait before the next `tick`."""
        if self._orders is None:
            return _FIRST_POLL_SECONDS / 2
        return max(0.0, min(_FIRST_POLL_SECONDS, self._issued_at + self._orders.pause - self._now))

    def start(self, now: float) -> None:
        self._now = self._progress_at = now

    def receive(self, topic: str, data: bytes, now: float) -> None:
        self._now = now
        number = self.topics.sender_of(topic)
        parts = len(self._decoder.parts_seen)
        message = None if number is None else self._decoder.decode(data, number)
        if len(self._decoder.parts_seen) > parts and number in self.peers:
            self.peers[number].heard(now)
            self._progress_at = now
        if number is not None and isinstance(message, wire.Hello):
            self._greet(number, message)
        elif message is not None and number in self.peers:
            self.peers[number].heard(now)
            self._handle(self.peers[number], message)
        elif number is None or (message is not None and number not in self._refused):
            self._decoder.ignored += 1

    def tick(self, now: float) -> None:
        self._now = now
        self._issue_if_due()
        for peer in self.peers.values():
            if now >= peer.poll_at:
                self._poll(peer)
        if self._orders or self.chore:
            self._progress_at = now
        stalled = now - self._progress_at > self.timeout
        if stalled or any(peer.is_silent(now, self.timeout) for peer in self.peers.values()):
            peers = [self._by_index[index] for index in sorted(self._by_index)]
            silent = [peer for peer in peers if peer.is_silent(now, self.timeout / 2)]
            cause = self.trouble or diagnose(peers, silent, self.layout, self.topics)
            self.abort(f"no progress for {self.timeout:g} s: {cause}")

    def chore_done(self, now: float) -> None:
        self._now, self.chore = now, None
        if self._leaving is None:
            self._advance([])

    def abort(self, reason: str) -> None:
        """End the run as failed, unless it is already over."""
        if self._leaving is None:
            self.outcome.failure = reason
            self._leave()

    def _greet(self, number: int, hello: wire.Hello) -> None:
        if number in self.peers:
            self.peers[number].poll_at = self._now
        elif refusal := self._refusal(number, hello):
            self._send(number, wire.Stop(f"refused: {refusal}"))
            if number not in self._refused:
                self._refused.add(number)
                self._watcher.notice(f"Refused worker {number} ({hello.software}): {refusal}")
            if number < self.local:
                self.abort(f"worker {number} was refused: {refusal}")
        else:
            self._admit(number, hello)

    def _refusal(self, number: int, hello: wire.Hello) -> str | None:
        if hello.wire != wire.WIRE_VERSION:
            return (
                f"it speaks wire version {hello.wire}, and this run speaks version "
                f"{wire.WIRE_VERSION}. Install the same Slotcast on both machines."
            )
        if self.protocol.identity not in hello.protocols:
            return (
                f"it does not have the protocol {self.protocol.name}, or has other code for it. "
                f"Start it with --protocol {self.protocol.name}, on a copy of the same file."
            )
        mine = self.protocol
        unknown = hello.digest is None and not (mine.changes and number >= self.local)
        if mine.identity not in BUILT_IN and hello.digest != mine.digest and not unknown:
            changed = name_some([each.name for each in mine.changes]) or "none here"
            return (
                f"its {mine.name} differs in a module that it imports, or in an attribute set at "
                f"run time ({changed}). Give both machines the same files, with the values in them."
            )
        full = number >= self.local and self._next_remote_index() == self.layout.workers
        return "the run needs no more workers." if full or self._leaving is not None else None

    def _next_remote_index(self) -> int:
        return self.local + sum(peer.remote for peer in self.peers.values())

    def _admit(self, number: int, hello: wire.Hello) -> None:
        remote = number >= self.local
        index = self._next_remote_index() if remote else number
        peer = Peer(number, index, remote, self._now, self._now, self._slowest_poll)
        self.peers[number] = self._by_index[index] = peer
        self._progress_at = self._now
        joined, wanted = len(self.peers), self.layout.workers
        if remote:
            self._watcher.notice(f"Joined: {peer.name}, {hello.software}. {joined} of {wanted}.")
        self._watcher.progress("Waiting for workers", joined, wanted)
        if joined == wanted:
            self._advance(None)

    def _handle(self, peer: Peer, message: wire.Message) -> None:
        match message:
            case wire.Bye() if self._leaving is not None:
                self._leaving.discard(peer.number)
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
        self._unanswered -= 1
        if reply.log:
            self._log(peer.index, reply.log)
        if not self._unanswered:
            self._advance([each.reply for each in self.peers.values() if each.reply])

    def _take_status(self, peer: Peer, command: wire.Command, status: wire.Status) -> None:
        peer.status = status
        if status.progress > peer.progress:
            peer.progress, self._progress_at = status.progress, self._now
            if isinstance(command, wire.Connect):
                opened = sum(each.progress for each in self.peers.values())
                self._watcher.progress("Connecting", opened, self.layout.connection_count)
        if not status.busy:
            self.outcome.resent += 1
            self._send(peer.number, command)
        elif isinstance(command, wire.Step) and command.close is not None:
            routes: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)
            for _, channel, connection, _ in status.missing:
                if (holder := self.layout.holder_of(connection)) is not None:
                    routes[holder].add((connection, channel))
            for holder, lost in routes.items():
                self.outcome.resent += 1
                self._send(self._by_index[holder].number, wire.Resend(command.close, sorted(lost)))

    def _advance(self, replies: list[wire.Reply] | None) -> None:
        try:
            following = next(self._script) if replies is None else self._script.send(replies)
        except StopIteration:
            self._leave()
        except EmulationError as error:
            self.abort(str(error))
        else:
            if isinstance(following, Orders):
                self._orders = following
                self._issue_if_due()
            else:
                self.chore = following

    def _issue_if_due(self) -> None:
        if self._orders is None or self._now < self._issued_at + self._orders.pause:
            return
        commands, self._orders = self._orders.commands, None
        self._issued_at = self._progress_at = self._now
        self._unanswered = len(commands)
        for index, command in commands.items():
            peer = self._by_index[index]
            peer.seq += 1
            peer.command = replace(command, seq=peer.seq)
            peer.poll_every = min(_FIRST_POLL_SECONDS, self._slowest_poll)
            peer.poll_at = self._now + peer.poll_every
            self._send(peer.number, peer.command)

    def _poll(self, peer: Peer) -> None:
        if self._leaving is None:
            self._send(peer.number, wire.Poll(peer.seq))
            peer.asked_at = min(peer.asked_at, self._now)
            peer.poll_every = min(peer.poll_every * 1.3, self._slowest_poll)
        elif peer.number in self._leaving:
            self._send(peer.number, wire.Stop(self.outcome.failure))
        peer.poll_at = self._now + peer.poll_every

    def _leave(self) -> None:
        """Tell remote workers that it is over. Local ones end with the process that began them."""
        self._orders = self.chore = None
        self._progress_at = self._now
        self._leaving = {peer.number for peer in self.peers.values() if peer.remote}
        self.outcome.ignored = self._decoder.ignored + sum(
            peer.reply.ignored for peer in self.peers.values() if peer.reply
        )
        for peer in self.peers.values():
            peer.command, peer.poll_every = None, _FIRST_POLL_SECONDS
            self._poll(peer)

    def _send(self, number: int, message: wire.Message) -> None:
        topic = self.topics.to_worker(number)
        self.outbox += [Packet(None, topic, data) for data in encode(self.topics.run, message)]
