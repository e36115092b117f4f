"""The course of a broadcast, from a run's logs or from a schedule, by the verifier's rule."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from slotcast.formats.run_folder.files import Run
from slotcast.model.energy import Energy, energy_of
from slotcast.model.events import Hearing, NodeEvent, RadioEvent, Rx, Tx
from slotcast.model.networks.network import Network
from slotcast.model.networks.radio import IDEAL
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.verification.logs import Findings, read_slots
from slotcast.verification.rule import Rule, tidied

_FAULTLESS = RunRecord(run="", seed=0, payload_digest="message", workers=[])


@dataclass
class Timeline:
    """Who sent and heard what, and who covered whom."""

    network: Network
    events: list[RadioEvent] = field(default_factory=list)
    """By slot, then frames before hearings, then by node, whichever worker logged them."""
    covers: dict[str, Rx] = field(default_factory=dict)
    """The reception by which each node but the source holds the message, in order of time."""
    disputed: set[int] = field(default_factory=set)
    """The places in `events` of hearings that the logged frames do not bear out."""
    unlogged: list[Hearing] = field(default_factory=list)
    """What the logged frames imply, and no log has."""
    unsent: list[Transmission] = field(default_factory=list)
    """What was planned and did not go out."""
    node_events: list[NodeEvent] = field(default_factory=list)
    """Changes of channel, sleep, outputs and records: by slot, and then by node."""
    disputed_node_events: set[int] = field(default_factory=set)
    """The places in `node_events` of those that the verifier refuses."""
    lapsed: list[Rx] = field(default_factory=list)
    """Receptions that covered a node which later went down, and so lost the message."""

    def holds(self, node: str) -> bool:
        return node in self.covers or node == self.network.ids[self.network.source]

    @property
    def missed(self) -> list[str]:
        return [node for node in self.network.ids if not self.holds(node)]

    @property
    def first_covers(self) -> dict[str, Rx]:
        """Each node's first reception of the message. Unlike `covers`, these always form a tree."""
        firsts: dict[str, Rx] = {}
        for cover in sorted([*self.lapsed, *self.covers.values()], key=attrgetter("slot")):
            firsts.setdefault(cover.node, cover)
        return firsts

    def hear(self, hearing: Hearing, digest: str) -> None:
        self.events.append(hearing)
        if isinstance(hearing, Rx) and hearing.digest == digest and not self.holds(hearing.node):
            self.covers[hearing.node] = hearing


def trace_run(run: Run) -> Timeline:
    """As for the verifier, a reception covers a node only if the logged frames bear it out."""
    timeline, rule, numbers = (
        Timeline(run.network),
        Rule(run.network, run.record),
        run.network.numbers,
    )
    done: set[tuple[int, str, int]] = set()
    for logged in read_slots(run, Findings(run.record), [run.record.slots]):
        wiped = rule.nodes.advance(slot := logged.number)
        timeline.lapsed += [timeline.covers.pop(node) for node in wiped if node in timeline.covers]
        _take_node_events(timeline, logged.node_events, rule)
        frames = sorted(logged.frames, key=lambda each: numbers[each.node])
        events = sorted(logged.hearings, key=lambda each: numbers[each.node])
        timeline.events += frames
        done.update((slot, frame.node, frame.channel) for frame in frames)
        due = rule.hearings(
            slot, {numbers[frame.node]: frame for frame in reversed(frames)}, events
        )
        for hearing in map(tidied, events):
            if hearing == due.pop(hearing.node, None):
                timeline.hear(hearing, run.record.payload_digest)
            else:
                timeline.disputed.add(len(timeline.events))
                timeline.events.append(hearing)
        timeline.unlogged += due.values()
    timeline.unsent = [t for each in run.schedules for t in each.transmissions if t not in done]
    return timeline


def _take_node_events(timeline: Timeline, events: list[NodeEvent], rule: Rule) -> None:
    """They are all of one slot."""
    events = sorted(events, key=lambda each: timeline.network.numbers[each.node])
    for event, flaw in zip(events, rule.nodes.follow(events), strict=True):
        if flaw:
            timeline.disputed_node_events.add(len(timeline.node_events))
        timeline.node_events.append(event)


def schedule_energy(timeline: Timeline, slots: int, charges: Mapping[str, float] | None) -> Energy:
    """For a timeline from `timeline_of`, in which no node sleeps or dies."""
    counts = Counter(map(type, timeline.events))
    in_vain = len(timeline.network) * slots - counts[Tx] - counts[Rx]
    return energy_of((counts[Tx], counts[Rx], in_vain, 0), charges)


def timeline_of(network: Network, schedule: Schedule) -> Timeline:
    """What the paper's radio would make of a schedule that `fit_schedule` has passed."""
    ideal = (
        network if not network.radio.kind.is_lossy else dataclasses.replace(network, radio=IDEAL)
    )
    timeline, rule, digest = Timeline(network), Rule(ideal, _FAULTLESS), _FAULTLESS.payload_digest
    for slot, planned in groupby(sorted(schedule.transmissions), key=attrgetter("slot")):
        sent = {}
        for each in planned:
            if timeline.holds(each.node):
                sent[network.numbers[each.node]] = Tx(slot, each.node, each.channel, digest)
            else:
                timeline.unsent.append(each)
        timeline.events += [sent[number] for number in sorted(sent)]
        due = rule.hearings(slot, sent)
        for node in sorted(due, key=network.numbers.__getitem__):
            timeline.hear(due[node], digest)
    return timeline
