"""The course of a broadcast, from a run's logs or from a schedule, by the verifier's rule."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from msgspec.structs import replace

from slotcast.formats.run_folder.files import Run
from slotcast.model.events import Collision, Hearing, RadioEvent, Rx, Tx
from slotcast.model.network import Network
from slotcast.model.radio import IDEAL
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.verification.findings import Findings
from slotcast.verification.logs import read_slots
from slotcast.verification.rule import Rule

_FAULTLESS = RunRecord(run="", seed=0, payload_digest="message", workers=[])


@dataclass
class Trace:
    """Who sent and heard what, and who covered whom."""

    network: Network
    events: list[RadioEvent] = field(default_factory=list)
    """By slot, then frames before hearings, then by node, whichever worker logged them."""
    covers: dict[str, Rx] = field(default_factory=dict)
    """The reception that first covered each node but the source, in order of time."""
    disputed: set[int] = field(default_factory=set)
    """The places in `events` of hearings that the logged frames do not bear out."""
    unlogged: list[Hearing] = field(default_factory=list)
    """What the logged frames imply, and no log has."""
    unsent: list[Transmission] = field(default_factory=list)
    """What was planned and did not go out."""

    def holds(self, node: str) -> bool:
        return node in self.covers or node == self.network.ids[self.network.source]

    def hear(self, hearing: Hearing, digest: str) -> None:
        self.events.append(hearing)
        if isinstance(hearing, Rx) and hearing.digest == digest and not self.holds(hearing.node):
            self.covers[hearing.node] = hearing


def trace_run(run: Run) -> Trace:
    """As for the verifier, a reception covers a node only if the logged frames bear it out."""
    trace, rule, numbers = Trace(run.network), Rule(run.network, run.record), run.network.numbers
    done: set[tuple[int, str, int]] = set()
    for slot, entries in read_slots(run, Findings(run.record)):
        events = sorted((event for event, _, _ in entries), key=lambda each: numbers[each.node])
        frames = [event for event in events if isinstance(event, Tx)]
        trace.events += frames
        done.update((slot, frame.node, frame.channel) for frame in frames)
        due = rule.hearings(
            slot, {numbers[frame.node]: frame for frame in reversed(frames)}, events
        )
        for hearing in _hearings(events):
            if hearing == due.pop(hearing.node, None):
                trace.hear(hearing, run.record.payload_digest)
            else:
                trace.disputed.add(len(trace.events))
                trace.events.append(hearing)
        trace.unlogged += due.values()
    trace.unsent = [t for each in run.schedules for t in each.transmissions if t not in done]
    return trace


def _hearings(events: list[RadioEvent]) -> Iterable[Hearing]:
    for event in events:
        if isinstance(event, Collision):
            yield replace(event, senders=tuple(sorted(event.senders)))
        elif not isinstance(event, Tx):
            yield event


def trace_schedule(network: Network, schedule: Schedule) -> Trace:
    """What the paper's radio would make of a schedule that `fit_schedule` has passed."""
    ideal = network if network.radio.radio == "ideal" else dataclasses.replace(network, radio=IDEAL)
    trace, rule, digest = Trace(network), Rule(ideal, _FAULTLESS), _FAULTLESS.payload_digest
    for slot, planned in groupby(sorted(schedule.transmissions), key=attrgetter("slot")):
        sent = {}
        for each in planned:
            if trace.holds(each.node):
                sent[network.numbers[each.node]] = Tx(slot, each.node, each.channel, digest)
            else:
                trace.unsent.append(each)
        trace.events += [sent[number] for number in sorted(sent)]
        due = rule.hearings(slot, sent)
        for node in sorted(due, key=network.numbers.__getitem__):
            trace.hear(due[node], digest)
    return trace
