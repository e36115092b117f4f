"""Gets each command to its worker and the reply back, over a broker that may lose any message.

Everything goes at QoS 0, so a message can be lost, repeated or overtaken. A higher QoS would not
spare us this module: an acknowledgement comes from the broker, and does not prove that the other
end has the message. So recovery works from end to end.

**Sequence numbers make repeats harmless.** A worker has at most one unanswered command, and its
commands are numbered by `seq`, from 1. It carries a command out only if that is the next one. If it
gets the last one again, it sends its saved reply again. The coordinator takes only a reply to the
command that is unanswered. So each command acts once and each piece of log is kept once, however
many copies travel.

**A poll finds out what was lost.** A reply can also be late because the worker is slow, and copies
of large messages would slow it further. So the coordinator sends a small `Poll` with the `seq`,
and only the worker's `Status` decides what is sent again:

- The worker is not busy with that command. Then the command or its reply was lost, and sending the
  command again mends either. A reply whose log fails its digest counts as lost.
- The worker is closing a slot, and lists frames that it still waits for. The workers that sent
  those are asked to `Resend` them. They keep the frames of the last two slots that they opened,
  which is enough, since the barrier lets no worker get more than one step ahead.
- The worker is connecting, and waits for its probes. The poll itself makes it send them again.

Copies of large frames could swamp a slow link, so both ends hold back: the coordinator waits before
it asks, and the sender ignores a `Resend` that comes too soon after its last packets.

A lost poll, status or `Resend` needs no care, since the next poll starts afresh. Polls come quickly
after a command and then ever more slowly, but never stop: they also show an idle worker that its
coordinator is alive, and show the coordinator which workers have gone silent.

**The broker's loss never passes for the radio's.** A worker does not conclude from silence that
nothing was sent. The step that closes a slot lists every frame of that slot. From that list the
radio picks the frames that each agent hears, and no agent gets its turn until all of those have
arrived. Losses are then drawn from the seed. A frame that the broker drops can thus delay a run, or
end it as failed by the timeout in `machine`, but it cannot change a line of a log.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import PART_BYTES, Packet, Topics, encode
from slotcast.model.record import RunRecord

FIRST_POLL_SECONDS = 0.1
"""A worker is polled once its reply is this late."""
_POLL_BACKOFF = 1.3
_SLOWEST_BYTES_A_SECOND = 10_000
"""A frame is not missed before a packet of it could have crossed a connection this slow."""


@dataclass
class Peer:
    """A worker that was admitted, and how the exchange of messages with it stands."""

    number: int
    """The number in its topics, which the worker chose or was started with."""
    index: int
    """The index of its share in the partition, which also names its log."""
    remote: bool
    heard_at: float
    """When its last message, or a new part of a large one, arrived."""
    poll_at: float
    poll_every: float
    asked_at: float = math.inf
    """When it was first polled since we last heard from it."""
    seq: int = 0
    """The sequence number of the last command that it was sent."""
    command: wire.Command | None = None
    """The command that it has not yet answered."""
    commanded_at: float = 0.0
    alive_at: float = -math.inf
    """When the last command that it answered was sent.

    It was surely alive then. `heard_at` proves less, since a packet can outlive its sender."""
    status: wire.Status | None = None
    """The last that it gave of its unanswered command."""
    progress: int = 0
    """The highest `Status.progress` that it has given."""
    catching_up: Generator[wire.Command, wire.Reply, None] | None = None
    """While it catches up with the worker that it replaces, the commands that remain."""
    reported_silent: bool = False
    """Whether the user has been told of its present silence."""
    said_bye: bool = False

    @property
    def name(self) -> str:
        return f"worker {self.index}" + (f" (remote {self.number})" if self.remote else "")

    def heard(self, now: float) -> None:
        """Note that something has arrived from this worker, which ends any silence."""
        self.heard_at = now
        self.asked_at = math.inf
        self.reported_silent = False

    def is_silent(self, now: float, seconds: float) -> bool:
        """Return whether this worker has said nothing for so long, although it was polled.

        Silence alone is not enough, since the coordinator may have been too busy to ask.
        """
        return now - self.heard_at > seconds and now - self.asked_at > seconds / 2


class Messenger:
    """Sends all that the coordinator says, and sends again what a status shows to be lost."""

    def __init__(self, scenario: Scenario, record: RunRecord, peers: Mapping[int, Peer]) -> None:
        """`peers` are by index, and the roster keeps them up to date."""
        self._topics = Topics(scenario.run)
        self._partition, self._record, self._peers = scenario.partition, record, peers
        self.outbox: list[Packet] = []
        self.slowest_poll = min(1.0, scenario.where.timeout / 8)
        """The most seconds between two polls. Several can be lost within one timeout."""
        largest = min(len(scenario.play.message), PART_BYTES)
        self._packet_seconds = min(largest / _SLOWEST_BYTES_A_SECOND, scenario.where.timeout / 4)

    def send(self, number: int, message: wire.Message) -> None:
        """Send a message once, to the worker with this number."""
        topic = self._topics.to_worker(number)
        self.outbox += [Packet(None, topic, data) for data in encode(self._topics.run, message)]

    def command(self, peer: Peer, command: wire.Command, now: float) -> None:
        """Send a worker its next command, and keep that until it is `answered`."""
        peer.seq += 1
        peer.command = replace(command, seq=peer.seq)
        peer.commanded_at = now
        peer.poll_every = min(FIRST_POLL_SECONDS, self.slowest_poll)
        peer.poll_at = now + peer.poll_every
        self.send(peer.number, peer.command)

    def answered(self, peer: Peer) -> None:
        """Forget a worker's command, since its reply has come."""
        peer.command = peer.status = None
        peer.poll_every = self.slowest_poll
        peer.alive_at = peer.commanded_at

    def poll(self, peer: Peer, now: float) -> None:
        """Ask a worker for its status, and wait a little longer before the next poll."""
        self.send(peer.number, wire.Poll(peer.seq))
        peer.asked_at = min(peer.asked_at, now)
        peer.poll_every = min(peer.poll_every * _POLL_BACKOFF, self.slowest_poll)
        peer.poll_at = now + peer.poll_every

    def resend_lost(self, peer: Peer, status: wire.Status, now: float, progress_at: float) -> None:
        """Have whatever a worker lacks sent again. `progress_at` is when the run last moved on."""
        peer.status = status
        assert peer.command is not None
        if not status.busy:
            self._record.resent += 1
            self.send(peer.number, peer.command)
        elif isinstance(peer.command, wire.Step) and peer.command.close is not None:
            if now < progress_at + self._packet_seconds:
                return  # The frames may still be on their way, and copies would slow them down.
            routes: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)
            for _, channel, connection, _ in status.missing:
                holder = self._partition.holder_of(connection)
                if holder is not None and holder in self._peers:
                    routes[self._peers[holder].number].add((connection, channel))
            for number, lost in routes.items():
                self._record.resent += 1
                self.send(number, wire.Resend(peer.command.close, sorted(lost)))

    def stop(self, peer: Peer, now: float) -> None:
        """Give up a worker's command, and tell a remote one that the run is over.

        This takes the place of its polls, so the `Stop` is repeated until the worker says bye.
        Local workers need none, since they end with the process that started them.
        """
        peer.command = None
        peer.poll_at = now + FIRST_POLL_SECONDS
        if peer.remote and not peer.said_bye:
            self.send(peer.number, wire.Stop(self._record.failure))
