"""The course of a broadcast, event by event, for reports, drawings and exports.

A run's timeline is filled in by the replay, so it shows exactly what the verifier accepted and what
it disputed. A schedule's is worked out by the same rule, with no run.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from slotcast.model.energy import Energy, energy_of
from slotcast.model.events import Event, Hearing, NodeEvent, RadioEvent, Rx, Tx
from slotcast.model.networks.network import Network
from slotcast.model.networks.radio import IDEAL
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.verification.rule import Rule, tidied

_FAULTLESS = RunRecord(run="", seed=0, payload_digest="message", workers=[])


@dataclass
class Timeline:
    """Who sent and heard what, and who covered whom."""

    network: Network
    events: list[RadioEvent] = field(default_factory=list)
    """In order of slot, with frames before hearings, and then in order of node."""
    covers: dict[str, Rx] = field(default_factory=dict)
    """The reception by which each node but the source holds the message, in order of time."""
    disputed: set[int] = field(default_factory=set)
    """The places in `events` of hearings that the logged frames do not bear out."""
    unlogged: list[Hearing] = field(default_factory=list)
    """The hearings that the logged frames imply, and that no log has."""
    unsent: list[Transmission] = field(default_factory=list)
    """The transmissions that were planned and did not go out."""
    node_events: list[NodeEvent] = field(default_factory=list)
    """Changes of channel, sleep, outputs and records, in order of slot and then of node."""
    disputed_node_events: set[int] = field(default_factory=set)
    """The places in `node_events` of those that the verifier refuses."""
    lapsed: list[Rx] = field(default_factory=list)
    """Receptions that covered a node which later went down, and so lost the message."""

    def holds(self, node: str) -> bool:
        """Return whether the node has the message at the end of the timeline."""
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

    def wipe(self, node: str) -> None:
        """Note that a node went down, and lost the message if it had it."""
        if node in self.covers:
            self.lapsed.append(self.covers.pop(node))

    def add_node_events(self, events: list[NodeEvent], flaws: list[str | None]) -> None:
        """Add one slot's node events, each with what the verifier holds against it."""
        judged = zip(events, flaws, strict=True)
        for event, flaw in sorted(judged, key=lambda each: self._number_of(each[0])):
            if flaw:
                self.disputed_node_events.add(len(self.node_events))
            self.node_events.append(event)

    def add_slot(
        self, frames: list[Tx], hearings: list[Hearing], accepted: list[Hearing], digest: str
    ) -> None:
        """Add one slot's radio events. Only an `accepted` reception of `digest` covers a node."""
        self.events += sorted(frames, key=self._number_of)
        # A line that is logged twice gives two equal events, and only one of them is accepted.
        accepted_ids = {id(hearing) for hearing in accepted}
        for hearing in sorted(hearings, key=self._number_of):
            if id(hearing) not in accepted_ids:
                self.disputed.add(len(self.events))
            elif type(hearing) is Rx and hearing.digest == digest and not self.holds(hearing.node):
                self.covers[hearing.node] = hearing
            self.events.append(tidied(hearing))

    def note_unsent(self, schedules: list[Schedule]) -> None:
        """Note the transmissions of these schedules for which the timeline has no frame."""
        sent = {(each.slot, each.node, each.channel) for each in self.events if type(each) is Tx}
        for schedule in schedules:
            self.unsent += [each for each in schedule.transmissions if each not in sent]

    def _number_of(self, event: Event) -> int:
        return self.network.numbers[event.node]


def schedule_energy(timeline: Timeline, slots: int, charges: Mapping[str, float] | None) -> Energy:
    """Return the energy of a timeline from `timeline_of`, in which no node sleeps or dies."""
    counts = Counter(map(type, timeline.events))
    in_vain = len(timeline.network) * slots - counts[Tx] - counts[Rx]
    return energy_of((counts[Tx], counts[Rx], in_vain, 0), charges)


def timeline_of(network: Network, schedule: Schedule) -> Timeline:
    """Return what the paper's radio makes of a schedule that `fit_schedule` has passed."""
    ideal = dataclasses.replace(network, radio=IDEAL) if network.radio.kind.is_lossy else network
    timeline, rule, digest = Timeline(network), Rule(ideal, _FAULTLESS), _FAULTLESS.payload_digest
    for slot, planned in groupby(sorted(schedule.transmissions), key=attrgetter("slot")):
        sent = {}
        for each in planned:
            if timeline.holds(each.node):
                sent[network.numbers[each.node]] = Tx(slot, each.node, each.channel, digest)
            else:
                timeline.unsent.append(each)
        hearings = list(rule.hearings(slot, sent).values())
        timeline.add_slot(list(sent.values()), hearings, accepted=hearings, digest=digest)
    return timeline
