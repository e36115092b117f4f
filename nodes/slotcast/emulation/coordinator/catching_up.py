"""Brings a worker that starts late up to the present, from the logs alone.

Nothing ever saves the state of an agent, which for a user's protocol can be any Python object.
There is no need to, since a run is deterministic: an agent's state follows from what it was told
before the first slot, its assignments, the seed, and the frames that it heard. The logs have every
frame that was sent. So a new worker is given the same set-up and assignments, and then the logged
frames of all shares in `CatchUp` commands. It plays the past slots of its own agents alone, many to
a command, with no barrier and without waiting for a frame from the broker.

That serves two cases:

- **One worker is replaced.** The coordinator has kept the share's `Position`, and `catch_up` leads
  the new worker to exactly there while the others wait. That includes opening the slot that was
  open, whose frames others may still lack. The new worker is then given the command that its
  predecessor left unanswered. A log grows only by whole replies, so it has nothing of that command.
- **A whole run is resumed.** The logs have been cut back to the last slot that all have whole, and
  every worker is new. So is the coordinator, which must itself learn again who holds the message
  and which rounds of repair there were. The sequencer therefore runs from its start, and gives all
  workers `CatchUp` commands in place of the steps that are past.

Determinism is checked, since a user's protocol can break it, and a log can be edited. A worker that
catches up sends back the log of those slots. Its lines are not saved a second time, but compared by
`Checksum` with those that were: by number and CRC under a protocol, and by number alone under a
schedule. If they differ the run ends, since it would go on from a state that its log does not
describe. Only logs are compared, so a difference of state that has not yet shown in one goes
unnoticed.

On the wire, a `CatchUp` has the type `replay`. It has nothing to do with the verifier's replay.
"""

import heapq
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain, islice
from operator import attrgetter
from typing import NamedTuple

import msgpack
import msgspec

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.set_up import SetUp
from slotcast.emulation.wire import messages as wire
from slotcast.model.events import Event, Tx
from slotcast.support.errors import EmulationError

_MOST_FRAMES = 5000
"""A batch ends with the slot in which it reaches this many frames."""
_MOST_SLOTS = 512
"""No batch spans more slots than this, from the first in which something happens."""
_QUICK_SECONDS = 0.2
"""A worker answers no poll while it plays a batch, so batches grow only while this quick."""
_decode = msgspec.json.Decoder(Event).decode


class Logs:
    """Keeps each share's log in memory. A run that leaves a folder has a subclass."""

    def __init__(self, workers: int) -> None:
        self._lines: list[list[bytes]] = [[] for _ in range(workers)]

    def append(self, worker: int, lines: bytes) -> None:
        self._lines[worker] += lines.splitlines(keepends=True)

    def of(self, worker: int) -> Iterable[bytes]:
        """Return the lines of the log with this index, each with its line end."""
        return self._lines[worker]

    def slot_closed(self, slot: int) -> None:
        """Note that every log is whole up to here, so a run could be resumed from this point."""

    def record_changed(self) -> None:
        """Note that the run's record has something that must outlast the coordinator."""


class Checksum(NamedTuple):
    """The number of lines in a log so far, and their CRC-32."""

    lines: int = 0
    crc: int = 0

    def after(self, data: bytes) -> "Checksum":
        """Return the checksum of this log with `data` appended."""
        return Checksum(self.lines + data.count(b"\n"), zlib.crc32(data, self.crc))


@dataclass
class Position:
    """How far the agents of one share have got, by the replies of whichever workers held it."""

    set_up: int = 0
    """How many of the commands before the first slot were answered."""
    assignments: list[wire.Assign] = field(default_factory=list)
    closed: int = 0
    """The last slot that was closed."""
    opened: int | None = None
    """The slot that is open, if any."""
    finished: bool = False
    """Whether `Finish` was answered, so that the log is whole."""
    log: Checksum = Checksum()

    def advance(self, command: wire.Command, reply: wire.Reply) -> None:
        """Move past a command that has been answered."""
        self.log = self.log.after(reply.log)
        if isinstance(command, wire.Step | wire.CatchUp):
            self.closed = command.close or self.closed
            self.opened = command.open
        elif isinstance(command, wire.Assign):
            self.assignments.append(command)
        elif isinstance(command, wire.Finish):
            self.finished = True
        else:
            self.set_up += 1


class PastFrames:
    """Reads the logged frames once, in the order of their slots, and cuts them into batches."""

    def __init__(self, scenario: Scenario, logs: Logs, clock: Callable[[], float]) -> None:
        self._scenario, self._clock = scenario, clock
        each = (self._frames_in(logs, worker) for worker in range(scenario.partition.workers))
        self._frames = heapq.merge(*each, key=attrgetter("slot"))
        self._next = next(self._frames, None)
        """The first frame that is in no batch yet."""
        self._closed = 0
        """The last slot of the last batch."""
        self._span = 1
        """How many slots the last batch could have."""
        self._asked_at = clock()

    def batch(self, close: int, then_open: int | None, wake: int | None) -> wire.CatchUp:
        """Return the next batch on the way to slot `close`. The last also opens `then_open`.

        `wake` is the next slot in which an agent acts. Slots before both it and the next frame take
        no time, so they do not count towards the batch's span.
        """
        quick = self._clock() - self._asked_at < _QUICK_SECONDS
        self._span = min(2 * self._span, _MOST_SLOTS) if quick else max(self._span // 4, 1)
        first = max(min(wake or close, self._next.slot if self._next else close), self._closed + 1)
        last = min(first + self._span - 1, close)
        frames = []
        while self._next and self._next.slot <= last:
            frames.append(self._next)
            if len(frames) == _MOST_FRAMES:
                last = self._next.slot
            self._next = next(self._frames, None)
        self._closed = last
        self._asked_at = self._clock()
        payload = self._scenario.play.message if any(f.message for f in frames) else b""
        return wire.CatchUp(frames, payload, close=last, open=then_open if last == close else None)

    def _frames_in(self, logs: Logs, worker: int) -> Iterator[wire.PastFrame]:
        """Yield the frames that one log shows as sent. Refuse a log that is damaged."""
        numbers = self._scenario.network.numbers
        slot = 0
        for number, line in enumerate(logs.of(worker), 1):
            if b'"tx"' not in line:  # Most lines are hearings, and this saves decoding them.
                continue
            try:
                tx = _decode(line)
                if not isinstance(tx, Tx):
                    continue
                if tx.slot < slot:
                    raise ValueError
                slot = tx.slot
                header = None if tx.header is None else msgpack.packb(tx.header)
                if tx.header_hex:  # The log has the bytes of a header that JSON cannot hold.
                    header = bytes.fromhex(tx.header_hex)
                sender = numbers[tx.node]
            except (ValueError, KeyError, OverflowError, msgspec.DecodeError):
                raise EmulationError(
                    f"line {number} of worker {worker}'s log is damaged. Repeat the run."
                ) from None
            has_message = tx.digest is not None
            yield wire.PastFrame(slot, sender, tx.node, tx.channel, has_message, header)


def catch_up(
    worker: int, position: Position, set_up: SetUp, past_frames: PastFrames
) -> Generator[wire.Command, wire.Reply, None]:
    """Yield the commands that bring a new worker to `position`, and be sent each reply.

    Raise EmulationError at the end, unless the worker has logged what its predecessors did.
    """
    log = Checksum()
    wake = None
    for command in chain(islice(set_up.commands(worker), position.set_up), position.assignments):
        reply = yield command
        log = log.after(reply.log)
        wake = reply.wake
    while position.closed or position.opened:  # Before the first step there is nothing to play.
        batch = past_frames.batch(position.closed, position.opened, wake)
        reply = yield batch
        log = log.after(reply.log)
        wake = reply.wake
        if batch.close == position.closed:
            break
    _require_same_log(set_up.scenario, worker, log, position.log)


def require_logged(scenario: Scenario, logs: Logs, positions: list[Position]) -> None:
    """Raise EmulationError unless a resumed run's workers have logged again what `logs` have."""
    for worker, position in enumerate(positions):
        saved = reduce(Checksum.after, logs.of(worker), Checksum())
        _require_same_log(scenario, worker, position.log, saved)


def _require_same_log(scenario: Scenario, worker: int, again: Checksum, first: Checksum) -> None:
    """Compare the CRC under a protocol, but only the number of lines under a schedule.

    Workers in other languages, which play only schedules, may spell their lines otherwise.
    """
    problem = f"played again, the nodes of worker {worker} did not do what its log shows."
    if scenario.schedule is None and again != first:
        raise EmulationError(
            f"{problem} The protocol does not repeat itself: keep all state on self, draw only "
            "from node.random, and sort a set before you go through it. Or the log was changed."
        )
    if again.lines != first.lines:
        raise EmulationError(f"{problem} The log was changed.")
