"""Replays a run's `tx` events under the radio rule, and compares the rest of its logs."""

from collections import Counter
from itertools import chain

import msgspec

from slotcast.formats.run_folder.files import Run
from slotcast.model.energy import Energy
from slotcast.model.events import Collision, Done, Hearing, Lost, Recorded, Rx, Tx
from slotcast.support.wording import name_some
from slotcast.verification.logs import Findings, Slot, read_slots
from slotcast.verification.misses import Misses
from slotcast.verification.nodes import EnergyMeter
from slotcast.verification.outputs import Outputs
from slotcast.verification.rule import Rule, tidied

_encode = msgspec.json.Encoder(order="sorted").encode


class Replay:
    """Goes through the whole run as it is made."""

    def __init__(self, run: Run, *, explains: bool, lists_energy: bool) -> None:
        """Unless it `explains`, it checks just as much, but notes no chances that were lost."""
        self._explains = explains
        self._network, self._record = run.network, run.record
        self.rule = Rule(run.network, run.record)
        self._mortal = self.rule.nodes.mortal
        self.misses = Misses(run.network, run.record, self.rule)
        self.counts: Counter[type] = Counter()
        self.jams_without_frames = list(run.record.faults.jams)
        """Those on whose channel nothing was sent while they lasted."""
        self.covered_in = {run.network.ids[run.network.source]: 0}
        self.outputs = Outputs()
        self.meter = EnergyMeter(run, self.rule.nodes, lists_nodes=lists_energy)
        self.findings = Findings(run.record, run.folder)
        self.missed_after = {each.length: 0 for each in run.schedules}
        """How many nodes lacked the message after the last slot of each schedule."""
        self._assignments: dict[int, dict[str, int]] = {}
        for schedule in run.schedules:
            for slot, node, channel in schedule.transmissions:
                self._assignments.setdefault(slot, {})[node] = channel
        planned = {*self._assignments, *self.missed_after, run.record.slots}
        if run.record.ended is None:  # The faults of slots that it never reached have not struck.
            planned = {slot for slot in planned if slot <= run.record.slots}
        for logged in read_slots(run, self.findings, planned):
            self._play(logged.number, logged)

    def energy(self, slots: int) -> Energy:
        """What all nodes together spent in a run of so many slots."""
        return self.meter.in_all(slots, self.counts[Tx], self.counts[Rx])

    def _play(self, slot: int, logged: Slot) -> None:
        for node in self.rule.nodes.advance(slot):
            self.outputs.forget(node)
            self.misses.forget(node)
            if self._network.numbers[node] != self._network.source:
                self.covered_in.pop(node, None)
        if logged.node_events:
            self._take_node_events(slot, logged)
        sent = self._check_senders(slot, logged)
        self._check_silence(slot, sent)
        self._check_listeners(slot, logged, sent)
        self.counts.update(map(type, chain(logged.frames, logged.hearings)))
        self.meter.count(logged.frames, logged.hearings)
        if self.jams_without_frames:
            used = {frame.channel for frame in logged.frames}
            self.jams_without_frames = [
                jam
                for jam in self.jams_without_frames
                if not (jam.channel in used and jam.first <= slot <= jam.last)
            ]
        if slot in self.missed_after:
            self.missed_after[slot] = len(self._network) - len(self.covered_in)

    def _take_node_events(self, slot: int, logged: Slot) -> None:
        events = logged.node_events
        for event, flaw in zip(events, self.rule.nodes.follow(events), strict=True):
            if flaw:
                self.findings.contradiction(
                    f"Slot {slot}: node {event.node} {flaw} ({logged.where(event)})."
                )
            elif isinstance(event, Done | Recorded):
                self.outputs.take(event)

    def _check_senders(self, slot: int, logged: Slot) -> dict[int, Tx]:
        sent: dict[int, Tx] = {}
        numbers, assigned = self._network.numbers, self._assignments.get(slot, {})
        for event in logged.frames:
            if (number := numbers[event.node]) in sent:
                flaw: str | None = "sent twice"
            else:
                sent[number], flaw = event, self._flaw(event, assigned)
            if flaw:
                self.findings.contradiction(
                    f"Slot {slot}, channel {event.channel}: node {event.node} {flaw} "
                    f"({logged.where(event)})."
                )
        return sent

    def _flaw(self, frame: Tx, assigned: dict[str, int]) -> str | None:
        """What is wrong with a frame having been sent, if anything."""
        record, node = self._record, frame.node
        if node in self._mortal and self.rule.is_dead(node, frame.slot):
            crashed = self.rule.nodes.has_crashed(node, frame.slot)
            return "sent after its crash" if crashed else "sent while it was down"
        if frame.slot > record.slots and record.ended is not None:
            return "sent after the run's last slot"
        if record.protocol is None:
            if frame.header_digest is not None or frame.header is not None:
                return "sent a header, which a schedule has none of"
        elif frame.digest is None:
            return None
        if frame.digest != record.payload_digest:
            return "sent something other than the payload"
        if node not in self.covered_in:
            return "sent the message before it held it"
        # A protocol's frames are written to the schedule only when the run is over.
        if assigned.get(node) != frame.channel and not (record.protocol and record.ended is None):
            return "sent a frame that is not in the schedule"
        return None

    def _check_silence(self, slot: int, sent: dict[int, Tx]) -> None:
        """Account for every assignment that was not carried out."""
        for node, channel in self._assignments.get(slot, {}).items():
            number = self._network.numbers[node]
            if number in sent and sent[number].digest is not None:
                continue
            if self.rule.is_dead(node, slot):
                excuse = "had crashed" if self.rule.nodes.has_crashed(node, slot) else "was down"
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
            for listener in self._uncovered_neighbours(number, channel) if self._explains else ():
                self.misses.note(listener, slot, channel, what)

    def _uncovered_neighbours(self, sender: int, channel: int) -> list[str]:
        nodes = (self._network.ids[v] for v in self.rule.tuned_neighbours(sender, channel))
        return [node for node in nodes if node not in self.covered_in]

    def _check_listeners(self, slot: int, logged: Slot, sent: dict[int, Tx]) -> None:
        events, covered_in = logged.hearings, self.covered_in
        expected = self.rule.hearings(slot, sent, events)
        if self._explains:
            self._note_busy_radios(slot, sent)
            self._note_dead_links(slot, sent, expected)
        dues = [expected.pop(event.node, None) for event in events]
        if events != dues or [frame for frame in logged.frames if frame.header is not None]:
            events = [e for e, due in zip(events, dues, strict=True) if self._agree(e, due, logged)]
        for event in [each for each in events if each.node not in covered_in]:
            if isinstance(event, Rx) and event.digest == self._record.payload_digest:
                covered_in[event.node] = slot
                self.misses.forget(event.node)
            elif self._explains:
                self.misses.spoiled(event, logged, sent)
        for due in expected.values():
            self.findings.incomplete(
                f"Slot {slot}: node {due.node} should have logged {_describe(due)}, "
                "but no log has it.",
                slot,
            )

    def _agree(self, event: Hearing, due: Hearing | None, logged: Slot) -> bool:
        if tidied(event) == due and not _header_differs(event, due):
            return True
        self.findings.contradiction(
            f"Slot {logged.number}: node {event.node} logged {_describe(event)}, but the frames "
            f"that were sent give {_describe(due)} ({logged.where(event)})."
        )
        return False

    def _note_busy_radios(self, slot: int, sent: dict[int, Tx]) -> None:
        """An uncovered node that sends a header cannot hear the message in that slot."""
        busy = {frame.node for frame in sent.values() if frame.node not in self.covered_in}
        if not busy:
            return
        for sender, frame in sent.items():
            if frame.digest is not None:
                what = f"was itself sending, and missed the frame from {frame.node}"
                for node in busy.intersection(self._uncovered_neighbours(sender, frame.channel)):
                    self.misses.note(node, slot, frame.channel, what)

    def _note_dead_links(self, slot: int, sent: dict[int, Tx], due: dict[str, Hearing]) -> None:
        """On a real radio, a link need not be heard at all on some channels."""
        if not self._network.radio.kind.is_lossy:
            return
        for sender, frame in sent.items():
            for node in self._uncovered_neighbours(sender, frame.channel):
                if frame.digest and node not in due and self._network.numbers[node] not in sent:
                    what = f"heard nothing of the frame from {frame.node}, despite their link"
                    self.misses.note(node, slot, frame.channel, what)


def _header_differs(event: Hearing, due: Hearing | None) -> bool:
    """Python takes 1, 1.0 and true for equal, and a radio does not."""
    if not (isinstance(event, Rx) and event.header is not None and isinstance(due, Rx)):
        return False
    return _encode(event.header) != _encode(due.header)


def _describe(event: Hearing | None) -> str:
    match event:
        case Rx(channel=channel, sender=sender, digest=digest):
            content = "no message" if digest is None else f"digest {_shortened(digest)}"
            if event.header is not None:
                content += f" and the header {_shortened(_encode(event.header).decode(), 60)}"
            return f"a reception from {sender} on channel {channel} with {content}"
        case Collision(channel=channel, senders=senders):
            return f"a collision of {name_some(senders)} on channel {channel}"
        case Lost(channel=channel, sender=sender, reason=reason):
            return f"a frame from {sender} on channel {channel} as lost ({reason})"
    return "nothing, or nothing more"


def _shortened(text: str, most: int = 16) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}..{text[-most // 4 :]}"
