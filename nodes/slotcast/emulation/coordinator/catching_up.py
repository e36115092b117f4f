"""Keeps the workers' logs, and brings a worker that starts late up to the present from them.

A run is deterministic, so a worker needs only the frames of the past. It plays them alone, with no
barrier, and must arrive at the log that its predecessor wrote.
"""

import heapq
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import msgpack
import msgspec

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.model.events import Event, Tx
from slotcast.support.errors import EmulationError


class Logs:
    """These are in memory. A run that leaves a folder has a subclass."""

    def __init__(self, workers: int) -> None:
        self._lines: list[list[bytes]] = [[] for _ in range(workers)]

    def append(self, worker: int, lines: bytes) -> None:
        self._lines[worker] += lines.splitlines(keepends=True)

    def of(self, worker: int) -> Iterable[bytes]:
        return self._lines[worker]

    def slot_closed(self, slot: int) -> None:
        """Every log is whole up to here, so a run could be resumed from this point."""

    def record_changed(self) -> None:
        """The run's record has something that must outlast the coordinator."""


class Checksum(NamedTuple):
    """Of a log so far."""

    lines: int = 0
    crc: int = 0

    def after(self, data: bytes) -> "Checksum":
        return Checksum(self.lines + data.count(b"\n"), zlib.crc32(data, self.crc))


_MOST_FRAMES, _MOST_SLOTS = 5000, 512
_QUICK_SECONDS = 0.2
"""A worker answers no poll while it replays, so batches grow only while they are this quick."""
_decode = msgspec.json.Decoder(Event).decode


@dataclass
class Position:
    """How far the agents of one share have got, in whichever worker."""

    set_up: int = 0
    """How many of the commands before the first slot were answered."""
    assignments: list[wire.Assign] = field(default_factory=list)
    closed: int = 0
    opened: int | None = None
    finished: bool = False
    log: Checksum = Checksum()

    def advance(self, command: wire.Command, reply: wire.Reply) -> None:
        self.log = self.log.after(reply.log)
        if isinstance(command, wire.Step | wire.CatchUp):
            self.closed, self.opened = command.close or self.closed, command.open
        elif isinstance(command, wire.Assign):
            self.assignments.append(command)
        elif isinstance(command, wire.Finish):
            self.finished = True
        else:
            self.set_up += 1


class PastFrames:
    """Reads the logged frames once, and cuts them into `CatchUp` commands."""

    def __init__(self, scenario: Scenario, logs: Logs, clock: Callable[[], float]) -> None:
        self._scenario, self._clock = scenario, clock
        each = (self._frames_in(logs, worker) for worker in range(scenario.partition.workers))
        self._frames = heapq.merge(*each, key=attrgetter("slot"))
        self._next = next(self._frames, None)
        self._closed, self._span, self._asked_at = 0, 1, clock()

    def batch(self, close: int, then_open: int | None, wake: int | None) -> wire.CatchUp:
        """The next on the way to `close`. `wake` is the next slot in which an agent acts."""
        quick = self._clock() - self._asked_at < _QUICK_SECONDS
        self._span = min(2 * self._span, _MOST_SLOTS) if quick else max(self._span // 4, 1)
        first = max(min(wake or close, self._next.slot if self._next else close), self._closed + 1)
        last, frames = min(first + self._span - 1, close), []
        while self._next and self._next.slot <= last:
            frames.append(self._next)
            if len(frames) == _MOST_FRAMES:
                last = self._next.slot
            self._next = next(self._frames, None)
        self._closed, self._asked_at = last, self._clock()
        payload = self._scenario.play.message if any(f.message for f in frames) else b""
        return wire.CatchUp(frames, payload, last, then_open if last == close else None)

    def _frames_in(self, logs: Logs, worker: int) -> Iterator[wire.PastFrame]:
        numbers, slot = self._scenario.network.numbers, 0
        for number, line in enumerate(logs.of(worker), 1):
            try:
                if b'"tx"' not in line or not isinstance(tx := _decode(line), Tx):
                    continue
                if tx.slot < slot:
                    raise ValueError
                header, slot = None if tx.header is None else msgpack.packb(tx.header), tx.slot
                header = bytes.fromhex(tx.header_hex) if tx.header_hex else header
                sender = numbers[tx.node]
            except (ValueError, KeyError, OverflowError, msgspec.DecodeError):
                raise EmulationError(
                    f"line {number} of worker {worker}'s log is damaged. Repeat the run."
                ) from None
            yield wire.PastFrame(slot, sender, tx.node, tx.channel, tx.digest is not None, header)


def catch_up(
    position: Position, set_up: Iterator[wire.Command], past_frames: PastFrames
) -> Generator[wire.Command, wire.Reply, Checksum]:
    """What a replacement is told before it takes over. Returns what it has logged by then."""
    log, wake = Checksum(), None
    for commands in islice(set_up, position.set_up), position.assignments:
        for command in commands:
            reply = yield command
            log, wake = log.after(reply.log), reply.wake
    while position.closed or position.opened:
        batch = past_frames.batch(position.closed, position.opened, wake)
        reply = yield batch
        log, wake = log.after(reply.log), reply.wake
        if batch.close == position.closed:
            break
    return log


def require_same_log(scenario: Scenario, worker: int, again: Checksum, first: Checksum) -> None:
    """Workers in other languages, which play only schedules, may spell their lines otherwise."""
    if again.lines != first.lines or (again.crc != first.crc and scenario.schedule is None):
        cause = (
            "The"
            if scenario.schedule is not None
            else (
                "The protocol does not repeat itself: keep all state on self, draw only from "
                "node.random, and sort a set before you go through it. Or the"
            )
        )
        raise EmulationError(
            f"played again, the nodes of worker {worker} did not do what its log shows. "
            f"{cause} log was changed."
        )
