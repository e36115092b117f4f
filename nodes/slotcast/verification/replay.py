"""Replays a run from its logged frames, and compares the rest of its logs with the result.

The logs say what each node chose to do, such as to send, sleep or give an output, and what it
heard. The hearings follow from the choices, since the radio and every draw are fixed by the network
and the seed. So the replay checks that the choices were possible, and works the hearings out again.
For each slot, in order:

1. A node whose outage begins loses its output and, unless it is the source, the message. A crash
   takes nothing away: a node that was covered before it still counts.
2. Nodes change channel, sleep and give outputs, as they logged. A dead node may log nothing.
3. Each frame must come from a live node that sends only once. One with the message must be in the
   schedule, and its sender must have held the message before this slot.
4. Each transmission of the schedule that has no frame needs an excuse: its node was dead, or did
   not hold the message.
5. `Rule` says what each listener must have logged, given those frames. The logs must have exactly
   that. Only a reception that agrees covers its node.

Step 3 asks only about nodes that step 5 covered in an earlier slot, and at first only the source
is covered. So, by induction, every covered node has a chain of real receptions back to the source.
Step 4 means that a frame with the message cannot be hidden by deleting it from the logs, along with
all that it caused. That holds for a protocol too, whose schedule is written afterwards and lists
those frames. A frame with only a header is in no schedule.

A disagreement does not stop the replay. It goes into `findings`, where any one makes the verdict
`inconclusive`. The logs are read once, a slot at a time. The same pass counts energy, notes why
nodes were missed, and fills in a timeline for the views that want one.
"""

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
from slotcast.verification.timeline import Timeline

_encode = msgspec.json.Encoder(order="sorted").encode


class Replay:
    """Replays a whole run when it is made, and then holds what was found."""

    def __init__(
        self, run: Run, *, explains: bool, lists_energy: bool, timeline: Timeline | None
    ) -> None:
        """`explains` and `lists_energy` ask for notes on single nodes, and change no check."""
        self._explains, self._timeline = explains, timeline
        self._network, self._record = run.network, run.record
        self.rule = Rule(run.network, run.record)
        self._mortal = self.rule.nodes.mortal
        self.findings = Findings(run.record, run.folder)
        self.covered_in = {run.network.ids[run.network.source]: 0}
        """For each node that holds the message, the slot in which it arrived."""
        self.missed_after = {each.length: 0 for each in run.schedules}
        """How many nodes lacked the message after the last slot of each schedule."""
        self.counts: Counter[type] = Counter()
        """How many radio events of each type were logged."""
        self.jams_without_frames = list(run.record.faults.jams)
        """The jams on whose channel nothing was sent while they lasted."""
        self.outputs = Outputs()
        self.misses = Misses(run.network, run.record, self.rule)
        self.meter = EnergyMeter(run, self.rule.nodes, lists_nodes=lists_energy)
        self._assignments: dict[int, dict[str, int]] = {}
        """For each slot, the nodes that are to send and their channels."""
        for schedule in run.schedules:
            for slot, node, channel in schedule.transmissions:
                self._assignments.setdefault(slot, {})[node] = channel

        # These slots are checked even if no log has a line for them.
        planned = {*self._assignments, *self.missed_after, run.record.slots}
        if run.record.ended is None:  # The faults of slots that it never reached have not struck.
            planned = {slot for slot in planned if slot <= run.record.slots}
        for logged in read_slots(run, self.findings, planned):
            self._play(logged.number, logged)
        if timeline is not None:
            timeline.note_unsent(run.schedules)

    def energy(self, slots: int) -> Energy:
        """Return what all nodes together spent in a run of so many slots."""
        return self.meter.in_all(slots, self.counts[Tx], self.counts[Rx])

    def _play(self, slot: int, logged: Slot) -> None:
        for node in self.rule.nodes.advance(slot):
            self._wipe(node)
        if logged.node_events:
            self._take_node_events(slot, logged)
        sent = self._check_senders(slot, logged)
        self._check_silence(slot, sent)
        self._check_listeners(slot, logged, sent)
        self._count(slot, logged)

    def _wipe(self, node: str) -> None:
        """Forget what a node had before it went down. The source starts again with the message."""
        self.outputs.forget(node)
        self.misses.forget(node)
        if self._network.numbers[node] != self._network.source:
            self.covered_in.pop(node, None)
        if self._timeline is not None:
            self._timeline.wipe(node)

    def _take_node_events(self, slot: int, logged: Slot) -> None:
        flaws = self.rule.nodes.follow(logged.node_events)
        for event, flaw in zip(logged.node_events, flaws, strict=True):
            if flaw:
                self.findings.contradiction(
                    f"Slot {slot}: node {event.node} {flaw} ({logged.where(event)})."
                )
            elif isinstance(event, Done | Recorded):
                self.outputs.take(event)
        if self._timeline is not None:
            self._timeline.add_node_events(logged.node_events, flaws)

    def _count(self, slot: int, logged: Slot) -> None:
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

    def _check_senders(self, slot: int, logged: Slot) -> dict[int, Tx]:
        """Check each frame, and return them by their senders' numbers, the flawed ones too."""
        sent: dict[int, Tx] = {}
        numbers, assigned = self._network.numbers, self._assignments.get(slot, {})
        for event in logged.frames:
            number = numbers[event.node]
            flaw = "sent twice" if number in sent else self._flaw(event, assigned)
            sent.setdefault(number, event)
            if flaw:
                self.findings.contradiction(
                    f"Slot {slot}, channel {event.channel}: node {event.node} {flaw} "
                    f"({logged.where(event)})."
                )
        return sent

    def _flaw(self, frame: Tx, assigned: dict[str, int]) -> str | None:
        """Return why this frame cannot have been sent, or None if it can."""
        record, node = self._record, frame.node
        if node in self._mortal and self.rule.nodes.is_dead(node, frame.slot):
            crashed = self.rule.nodes.has_crashed(node, frame.slot)
            return "sent after its crash" if crashed else "sent while it was down"
        if frame.slot > record.slots and record.ended is not None:
            return "sent after the run's last slot"
        if record.protocol is None:
            if frame.header_digest is not None or frame.header is not None:
                return "sent a header, which a schedule has none of"
        elif frame.digest is None:  # A protocol may send a header alone whenever it likes.
            return None
        if frame.digest != record.payload_digest:
            return "sent something other than the payload"
        if node not in self.covered_in:
            return "sent the message before it held it"
        if record.protocol and record.ended is None:
            return None  # A protocol's frames are written to the schedule only once it has ended.
        if assigned.get(node) != frame.channel:
            return "sent a frame that is not in the schedule"
        return None

    def _check_silence(self, slot: int, sent: dict[int, Tx]) -> None:
        """Account for every assignment that was not carried out."""
        for node, channel in self._assignments.get(slot, {}).items():
            number = self._network.numbers[node]
            if number in sent and sent[number].digest is not None:
                continue
            if self.rule.nodes.is_dead(node, slot):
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
            if self._explains:
                what = f"heard nothing from {node}, which {excuse} and stayed silent"
                for listener in self._uncovered_neighbours(number, channel):
                    self.misses.note(listener, slot, channel, what)

    def _uncovered_neighbours(self, sender: int, channel: int) -> list[str]:
        nodes = (self._network.ids[v] for v in self.rule.tuned_neighbours(sender, channel))
        return [node for node in nodes if node not in self.covered_in]

    def _check_listeners(self, slot: int, logged: Slot, sent: dict[int, Tx]) -> None:
        """Compare the hearings with what the frames give, and cover the nodes that they reach."""
        covered_in, digest = self.covered_in, self._record.payload_digest
        expected = self.rule.hearings(slot, sent, logged.hearings)
        if self._explains:
            self._note_busy_radios(slot, sent)
            self._note_dead_links(slot, sent, expected)
        accepted = self._accepted(logged, expected)
        for event in [each for each in accepted if each.node not in covered_in]:
            if isinstance(event, Rx) and event.digest == digest:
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
        if self._timeline is not None:
            self._timeline.add_slot(logged.frames, logged.hearings, accepted, digest)
            self._timeline.unlogged += expected.values()

    def _accepted(self, logged: Slot, expected: dict[str, Hearing]) -> list[Hearing]:
        """Return the hearings that are as expected. Only those that no log has stay in the dict."""
        dues = [expected.pop(event.node, None) for event in logged.hearings]
        if logged.hearings == dues and all(frame.header is None for frame in logged.frames):
            return logged.hearings  # This is nearly every slot, and one comparison settles it.
        accepted = []
        for event, due in zip(logged.hearings, dues, strict=True):
            if tidied(event) == due and not _header_differs(event, due):
                accepted.append(event)
            else:
                self.findings.contradiction(
                    f"Slot {logged.number}: node {event.node} logged {_describe(event)}, but the "
                    f"frames that were sent give {_describe(due)} ({logged.where(event)})."
                )
        return accepted

    def _note_busy_radios(self, slot: int, sent: dict[int, Tx]) -> None:
        """Note the uncovered nodes that missed the message because they were sending a header."""
        busy = {frame.node for frame in sent.values() if frame.node not in self.covered_in}
        if not busy:
            return
        for sender, frame in sent.items():
            if frame.digest is not None:
                what = f"was itself sending, and missed the frame from {frame.node}"
                for node in busy.intersection(self._uncovered_neighbours(sender, frame.channel)):
                    self.misses.note(node, slot, frame.channel, what)

    def _note_dead_links(self, slot: int, sent: dict[int, Tx], due: dict[str, Hearing]) -> None:
        """Note the uncovered nodes to which a lossy radio carried nothing from a neighbour."""
        if not self._network.radio.kind.is_lossy:
            return
        for sender, frame in sent.items():
            for node in self._uncovered_neighbours(sender, frame.channel):
                if frame.digest and node not in due and self._network.numbers[node] not in sent:
                    what = f"heard nothing of the frame from {frame.node}, despite their link"
                    self.misses.note(node, slot, frame.channel, what)


def _header_differs(event: Hearing, due: Hearing | None) -> bool:
    """Compare headers as JSON, since Python takes 1, 1.0 and true for equal."""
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
