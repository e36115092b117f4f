"""Reads a run's logs slot by slot, and checks each file's form on the way."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import msgspec

from slotcast.formats.run_folder.files import Run
from slotcast.model.events import End, RadioEvent
from slotcast.support.wording import name_some
from slotcast.verification.findings import Findings

Entry = tuple[RadioEvent, str, int]
"""An event, with the file and line that it stands on."""

_decode = msgspec.json.Decoder(RadioEvent | End).decode


def read_slots(run: Run, findings: Findings) -> Iterator[tuple[int, list[Entry]]]:
    """Every slot that has an event, in order. Memory holds one slot at a time."""
    _check_roster(run, findings)
    files = [
        _read_file(
            worker.log, run.logs[worker.log], run.network.numbers.keys() & worker.nodes, findings
        )
        for worker in run.record.workers
        if worker.log in run.logs
    ]
    for slot, batches in groupby(heapq.merge(*files, key=itemgetter(0)), key=itemgetter(0)):
        yield slot, [entry for _, batch in batches for entry in batch]


def where(entry: Entry) -> str:
    return f"{entry[1]}, line {entry[2]}"


def _check_roster(run: Run, findings: Findings) -> None:
    names = [worker.log for worker in run.record.workers]
    for name in names:
        if name not in run.logs:
            findings.incomplete(f"The log {name} is missing.")
    for name in sorted(run.logs.keys() - names):
        findings.contradiction(f"The log {name} belongs to no worker of this run.")
    if len(set(names)) < len(names):
        findings.contradiction("run.json gives one log to two workers.")
    held = [node for worker in run.record.workers for node in worker.nodes]
    if len(held) != len(run.network) or run.network.numbers.keys() != set(held):
        count = Counter(held)
        count.subtract(run.network.ids)
        odd = name_some([node for node, surplus in count.items() if surplus])
        findings.contradiction(f"run.json does not give each node to one worker: see {odd}.")


def _read_file(
    name: str, lines: Iterable[bytes], nodes: set[str], findings: Findings
) -> Iterator[tuple[int, list[Entry]]]:
    slot = 1
    batch: list[Entry] = []
    for number, event in _events(name, lines, findings):
        if event.node not in nodes:
            findings.contradiction(
                f"Node {event.node} is not one of this worker's nodes ({name}, line {number})."
            )
        elif event.slot < slot:
            findings.contradiction(f"Slot {event.slot} is out of order ({name}, line {number}).")
        else:
            if event.slot > slot and batch:
                yield slot, batch
                batch = []
            slot = event.slot
            batch.append((event, name, number))
    if batch:
        yield slot, batch


def _events(
    name: str, lines: Iterable[bytes], findings: Findings
) -> Iterator[tuple[int, RadioEvent]]:
    """The radio events before the end line, which must count them and be the last."""
    count = 0
    ended = False
    for number, line in enumerate(lines, 1):
        if line.isspace():
            continue
        if ended:
            findings.contradiction(f"The log goes on after its end ({name}, line {number}).")
            return
        try:
            event = _decode(line)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            findings.contradiction(f"A line is no log event: {error} ({name}, line {number}).")
            continue
        if isinstance(event, End):
            ended = True
            if event.events != count:
                findings.contradiction(
                    f"The log has {count} events, but its end counts {event.events} "
                    f"({name}, line {number})."
                )
        else:
            count += 1
            yield number, event
    if not ended:
        findings.incomplete(f"The log {name} is cut short: it has no end line.")
