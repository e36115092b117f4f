"""Replays a run's `tx` events under the radio rule, and compares the rest of its logs."""

import heapq
from collections import Counter
from hashlib import sha256
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from msgspec.structs import replace

from slotcast.formats.run_folder.files import PAYLOAD, RECORD, Run, read_run
from slotcast.model.events import Collision, Hearing, Lost, Rx, Tx
from slotcast.model.record import Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.wording import name_some
from slotcast.verification.findings import MOST_PROBLEMS, Findings
from slotcast.verification.logs import Entry, read_slots, where
from slotcast.verification.misses import Misses
from slotcast.verification.record import record_flaws
from slotcast.verification.rule import Rule


def verify_folder(folder: Path) -> Verdict:
    """Judge a run from its folder alone."""
    with collector_paused():
        return judge(read_run(folder))


def judge(run: Run) -> Verdict:
    """`covered` only if the logs are whole, obey the rule and show the payload at every node."""
    replay = _Replay(run)
    if run.payload is not None and sha256(run.payload).hexdigest() != run.record.payload_digest:
        replay.findings.contradiction(f"{PAYLOAD} is not the message that run.json records.")
    planned: list[tuple[int, list[Entry]]] = [(slot, []) for slot in sorted(replay.assignments)]
    slots = heapq.merge(read_slots(run, replay.findings), planned, key=itemgetter(0))
    for slot, parts in groupby(slots, key=itemgetter(0)):
        replay.play(slot, [entry for _, entries in parts for entry in entries])
    for flaw in record_flaws(run, replay.covered_in):
        replay.findings.contradiction(f"{RECORD} {flaw}.")
    return replay.verdict()


class _Replay:
    def __init__(self, run: Run) -> None:
        self._network, self._record = run.network, run.record
        self._rule = Rule(run.network, run.record)
        self._misses = Misses(run.network, run.record, self._rule)
        self._counts: Counter[type] = Counter()
        self.covered_in = {run.network.ids[run.network.source]: 0}
        self.findings = Findings(run.record)
        self.assignments: dict[int, dict[str, int]] = {}
        for schedule in run.schedules:
            for slot, node, channel in schedule.transmissions:
                self.assignments.setdefault(slot, {})[node] = channel

    def play(self, slot: int, entries: list[Entry]) -> None:
        self._counts.update(type(entry[0]) for entry in entries)
        sent = self._check_senders(slot, entries)
        self._check_silence(slot, sent)
        self._check_listeners(slot, entries, sent)

    def _check_senders(self, slot: int, entries: list[Entry]) -> dict[int, Tx]:
        sent: dict[int, Tx] = {}
        for entry in entries:
            event = entry[0]
            if isinstance(event, Tx):
                number = self._network.numbers[event.node]
                if flaw := "sent twice" if number in sent else self._flaw(event):
                    self.findings.contradiction(
                        f"Slot {slot}, channel {event.channel}: node {event.node} {flaw} "
                        f"({where(entry)})."
                    )
                sent.setdefault(number, event)
        return sent

    def _flaw(self, frame: Tx) -> str | None:
        """What is wrong with a frame having been sent, if anything."""
        if self._rule.is_dead(frame.node, frame.slot):
            return "sent after its crash"
        if frame.slot > self._record.slots and self._record.ended is not None:
            return "sent after the run's last slot"
        if frame.header_digest is not None and self._record.protocol is None:
            return "sent a header, which a schedule has none of"
        if frame.digest is None and self._record.protocol is not None:
            return None
        if frame.digest != self._record.payload_digest:
            return "sent something other than the payload"
        if frame.node not in self.covered_in:
            return "sent the message before it held it"
        # A protocol's frames are written to the schedule only when the run is over.
        unwritten = self._record.protocol is not None and self._record.ended is None
        if self.assignments.get(frame.slot, {}).get(frame.node) != frame.channel and not unwritten:
            return "sent a frame that is not in the schedule"
        return None

    def _check_silence(self, slot: int, sent: dict[int, Tx]) -> None:
        """Account for every assignment that was not carried out."""
        for node, channel in self.assignments.get(slot, {}).items():
            number = self._network.numbers[node]
            if number in sent and sent[number].digest is not None:
                continue
            if self._rule.is_dead(node, slot):
                excuse = "had crashed"
            elif node not in self.covered_in:
                excuse = "did not hold the message"
            else:
                self.findings.incomplete(
                    f"Slot {slot}, channel {channel}: node {node} held the message and was to "
                    "send it, but no log shows that it did.",
                    slot,
                )
                continue
            what = f"heard nothing from {node}, which {excuse} and stayed silent"
            for listener in self._uncovered_neighbours(number, channel):
                self._misses.note(listener, slot, channel, what)

    def _uncovered_neighbours(self, sender: int, channel: int) -> list[str]:
        nodes = (self._network.ids[v] for v in self._rule.tuned_neighbours(sender, channel))
        return [node for node in nodes if node not in self.covered_in]

    def _check_listeners(self, slot: int, entries: list[Entry], sent: dict[int, Tx]) -> None:
        expected = self._rule.hearings(slot, sent, [entry[0] for entry in entries])
        self._note_busy_radios(slot, sent)
        self._note_dead_links(slot, sent, expected)
        for entry in entries:
            event = entry[0]
            if isinstance(event, Tx):
                continue
            due = expected.pop(event.node, None)
            if event != due and _tidied(event) != due:
                self.findings.contradiction(
                    f"Slot {slot}: node {event.node} logged {_describe(event)}, but the frames "
                    f"that were sent give {_describe(due)} ({where(entry)})."
                )
            elif event.node not in self.covered_in:
                if isinstance(event, Rx) and event.digest == self._record.payload_digest:
                    self.covered_in[event.node] = slot
                    self._misses.forget(event.node)
                else:
                    self._misses.spoiled(entry, sent)
        for due in expected.values():
            self.findings.incomplete(
                f"Slot {slot}: node {due.node} should have logged {_describe(due)}, "
                "but no log has it.",
                slot,
            )

    def _note_busy_radios(self, slot: int, sent: dict[int, Tx]) -> None:
        """An uncovered node that sends a header cannot hear the message in that slot."""
        busy = {frame.node for frame in sent.values() if frame.node not in self.covered_in}
        if not busy:
            return
        for sender, frame in sent.items():
            if frame.digest is not None:
                what = f"was itself sending, and missed the frame from {frame.node}"
                for node in busy.intersection(self._uncovered_neighbours(sender, frame.channel)):
                    self._misses.note(node, slot, frame.channel, what)

    def _note_dead_links(self, slot: int, sent: dict[int, Tx], due: dict[str, Hearing]) -> None:
        """On a real radio, a link need not be heard at all on some channels."""
        if self._network.radio.radio == "ideal":
            return
        for sender, frame in sent.items():
            for node in self._uncovered_neighbours(sender, frame.channel):
                if frame.digest and node not in due and self._network.numbers[node] not in sent:
                    what = f"heard nothing of the frame from {frame.node}, despite their link"
                    self._misses.note(node, slot, frame.channel, what)

    def verdict(self) -> Verdict:
        uncovered = [node for node in self._network.ids if node not in self.covered_in]
        problems = self.findings.problems
        reasons = {} if problems else self._misses.explain(uncovered)
        return Verdict(
            verdict="inconclusive" if problems else "not-covered" if uncovered else "covered",
            nodes=len(self._network),
            covered=len(self.covered_in),
            uncovered=uncovered,
            latency=None if problems or uncovered else max(self.covered_in.values()),
            problems=problems or list(reasons.values())[:MOST_PROBLEMS],
            depth=self._network.depth,
            slots=self._record.slots,
            transmissions=self._counts[Tx],
            receptions=self._counts[Rx],
            collisions=self._counts[Collision],
            lost=self._counts[Lost],
            crashed=[node for node in uncovered if self._misses.crashed(node)],
            reasons=reasons,
            ended=self._record.ended,
        )


def _tidied(event: Hearing) -> Hearing:
    """A collision may list its senders in any order."""
    if isinstance(event, Collision):
        return replace(event, senders=tuple(sorted(event.senders)))
    return event


def _describe(event: Hearing | None) -> str:
    match event:
        case Rx(channel=channel, sender=sender, digest=digest):
            content = "no message" if digest is None else f"digest {_shortened(digest)}"
            return f"a reception from {sender} on channel {channel} with {content}"
        case Collision(channel=channel, senders=senders):
            return f"a collision of {name_some(senders)} on channel {channel}"
        case Lost(channel=channel, sender=sender, reason=reason):
            return f"a frame from {sender} on channel {channel} as lost ({reason})"
    return "nothing, or nothing more"


def _shortened(digest: str) -> str:
    return digest if len(digest) <= 16 else f"{digest[:8]}..{digest[-4:]}"
