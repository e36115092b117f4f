"""Reads a run's logs slot by slot, checks their form, and collects what is wrong with them.

Each worker's log is in order of slot, so the logs are merged as they are read, and memory holds one
slot at a time. A sound log has only events of its own worker's nodes, and closes with an end line
that counts them. That line is what tells a whole log from one that was cut short.
"""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Set
from itertools import groupby, islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, get_args

import msgspec

from slotcast.formats.run_folder.files import Run, resume_hint
from slotcast.model.events import Done, End, Event, Hearing, NodeEvent, RadioEvent, Recorded, Tx
from slotcast.model.record import PROTOCOL_FAILED, RunRecord
from slotcast.support.wording import name_some

MOST_PROBLEMS = 100

_Part = tuple[int, str, list[Event], list[int]]
"""A slot, a log's name, some of that slot's events in it, and the numbers of their lines."""
_Decode = Callable[[bytes], Event | End]
_decode_radio: _Decode = msgspec.json.Decoder(RadioEvent | End).decode
_decode_any: _Decode = msgspec.json.Decoder(Event | End).decode
_LINES_AT_ONCE = 1024
_HEARINGS = frozenset(get_args(Hearing))


class Findings:
    """Keeps the first problems that are found. Any at all makes the verdict `inconclusive`."""

    def __init__(self, record: RunRecord, folder: Path | None = None) -> None:
        self.problems: list[str] = []
        self._failed = record.failure is not None or record.ended is None
        self._last_slot = record.slots
        if self._failed:
            cause = record.failure or "it is still going, or its coordinator was killed."
            if folder and PROTOCOL_FAILED not in cause:  # That protocol would only fail again.
                gap = "\n" if "\n" in cause else " "
                cause += gap + resume_hint(folder, record)
            self.problems.append(f"The run did not finish: {cause}")

    def contradiction(self, problem: str) -> None:
        """Note that the run folder has something which cannot be true."""
        if len(self.problems) < MOST_PROBLEMS:
            self.problems.append(problem)

    def incomplete(self, problem: str, slot: int | None = None) -> None:
        """Note that something is absent, unless it was due only after the run had failed."""
        if not self._failed or (slot is not None and slot <= self._last_slot):
            self.contradiction(problem)


class Slot:
    """What all the logs have for one slot."""

    def __init__(self, number: int, parts: Iterable[_Part]) -> None:
        self.number, self._parts = number, list(parts)
        events: list[Any] = []
        for part in self._parts:
            events += part[2]
        self.frames: list[Tx] = [each for each in events if type(each) is Tx]
        self.hearings: list[Hearing] = [each for each in events if type(each) in _HEARINGS]
        self.node_events: list[NodeEvent] = []
        if len(self.frames) + len(self.hearings) < len(events):
            self.node_events = [each for each in events if not isinstance(each, RadioEvent)]
        self._lines: list[tuple[str, dict[int, int]]] = []

    def where(self, event: Event) -> str:
        """Return the file and line of that very event, though others may be equal to it."""
        self._lines = self._lines or [
            (name, dict(zip(map(id, events), lines, strict=True)))
            for _, name, events, lines in self._parts
        ]
        key = id(event)
        return next(f"{name}, line {lines[key]}" for name, lines in self._lines if key in lines)


def read_slots(run: Run, findings: Findings, also: Iterable[int]) -> Iterator[Slot]:
    """Return, in order, every slot that has an event or is in `also`."""
    record, logs = run.record, dict[str, Iterable[Any]](run.logs)
    # A run's format is settled only when it ends.
    newer = record.protocol is not None and (record.format > 1 or record.ended is None)
    decode: _Decode | None = _decode_any if newer else _decode_radio
    if run.events is not None:  # A trial's events were never written, and need no decoding.
        logs, decode = {record.workers[0].log: [*run.events, End(len(run.events))]}, None
    _check_roster(run, logs.keys(), findings)
    files: list[Iterable[_Part]] = [[(slot, "", [], []) for slot in sorted(also)]]
    for worker in (each for each in record.workers if each.log in logs):
        nodes = run.network.numbers.keys() & worker.nodes
        reader = _LogReader(worker.log, nodes, decode, findings)
        files.append(reader.parts(logs[worker.log]))
    merged = heapq.merge(*files, key=itemgetter(0))
    return (Slot(slot, parts) for slot, parts in groupby(merged, key=itemgetter(0)))


def _check_roster(run: Run, found: Set[str], findings: Findings) -> None:
    """Check that each worker has one log, and each node one worker."""
    names = [worker.log for worker in run.record.workers]
    for name in names:
        if name not in found:
            findings.incomplete(f"The log {name} is missing.")
    for name in sorted(found - set(names)):
        findings.contradiction(f"The log {name} belongs to no worker of this run.")
    if len(set(names)) < len(names):
        findings.contradiction("run.json gives one log to two workers.")
    held = [node for worker in run.record.workers for node in worker.nodes]
    if len(held) != len(run.network) or run.network.numbers.keys() != set(held):
        surpluses = Counter(held)
        surpluses.subtract(run.network.ids)
        odd = name_some([node for node, surplus in surpluses.items() if surplus])
        findings.contradiction(f"run.json does not give each node to one worker: see {odd}.")


class _LogReader:
    """Reads one log, and reports every line that does not belong in it."""

    def __init__(
        self, name: str, nodes: set[str], decode: _Decode | None, findings: Findings
    ) -> None:
        """Without `decode`, the lines are events already."""
        self._name, self._nodes, self._decode, self._findings = name, nodes, decode, findings
        self._slot = self._count = self._line = 0
        """The latest slot, and how many events and lines have been read."""
        self._ended = self._overrun = False
        """Whether the end line was read, and whether another line came after it."""

    def parts(self, lines: Iterable[Any]) -> Iterator[_Part]:
        """Yield the events, in runs that each belong to one slot."""
        lines = iter(lines)
        while not self._overrun and (batch := list(islice(lines, _LINES_AT_ONCE))):
            first_line = self._line + 1
            events = self._all_sound(batch[:-1])  # The last may be the end line.
            numbers = list(range(first_line, first_line + len(events)))
            for line in batch[len(events) :]:
                event = self._one(line)
                if event is not None:
                    events.append(event)
                    numbers.append(self._line)
            first = 0
            while first < len(events):
                slot = events[first].slot
                last = bisect_right(events, slot, first, key=attrgetter("slot"))
                yield slot, self._name, events[first:last], numbers[first:last]
                first = last
        if not self._ended:
            self._findings.incomplete(f"The log {self._name} is cut short: it has no end line.")

    def _all_sound(self, lines: list[Any]) -> list[Event]:
        """Read many lines at once. If any is amiss, return none, and leave them all to `_one`."""
        try:
            events: list[Any] = list(map(self._decode, lines)) if self._decode else lines
            slots = [max(self._slot, 1), *[event.slot for event in events]]
        except (msgspec.DecodeError, UnicodeError, RecursionError, AttributeError):
            return []
        ours = self._nodes.issuperset([event.node for event in events])
        if self._ended or not events or not ours or slots != sorted(slots):
            return []
        self._slot = slots[-1]
        self._line, self._count = self._line + len(events), self._count + len(events)
        return events

    def _one(self, line: Any) -> Event | None:
        """Return a line's event. A line that has none is reported, unless it is blank."""
        self._line += 1
        found = None if (self._decode and line.isspace()) or self._overrun else self._read(line)
        if isinstance(found, str):
            self._findings.contradiction(f"{found} ({self._name}, line {self._line}).")
            return None
        return found

    def _read(self, line: Any) -> Event | str | None:
        """Return the event, or what is wrong with the line, or None for a right end line."""
        if self._ended:
            self._overrun = True
            return "The log goes on after its end"
        try:
            event: Event | End = self._decode(line) if self._decode else line
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return f"A line is no log event: {error}"
        if isinstance(event, End):
            self._ended = True
            counts = f"The log has {self._count} events, but its end counts {event.events}"
            return None if event.events == self._count else counts
        self._count += 1
        if event.node not in self._nodes:
            return f"Node {event.node} is not one of this worker's nodes"
        # Before slot 1, a node can only give an output or record a value.
        if event.slot < self._slot or (event.slot == 0 and not isinstance(event, Done | Recorded)):
            return f"Slot {event.slot} is out of order"
        self._slot = event.slot
        return event
