"""Judges a run afresh, and holds what the report and the exports both say of it."""

import math
from functools import cached_property
from typing import Any

from slotcast.formats.run_folder.files import Run
from slotcast.model.energy import Energy
from slotcast.model.events import Recorded
from slotcast.model.faults import Outage
from slotcast.model.record import Checker
from slotcast.verification.outputs import Outputs
from slotcast.verification.timeline import Timeline
from slotcast.verification.verifier import Judgement


class Outcome(Judgement):
    """A judgement that lists every node and keeps the timeline, from one pass over the logs."""

    def __init__(self, run: Run, checker: Checker | None = None, *, events: bool = True) -> None:
        """Without `events` the timeline stays empty, which saves memory on a large run."""
        self.timeline = Timeline(run.network)
        timeline = self.timeline if events else None
        super().__init__(run, checker, most_listed=math.inf, timeline=timeline)

    @property
    def played(self) -> int:
        """The last slot that was played.

        A coordinator that is killed leaves logs that go further than its record.
        """
        lasts = (*self.timeline.events[-1:], *self.timeline.node_events[-1:])
        return max([self.run.record.slots, *(event.slot for event in lasts)])

    @cached_property
    def outages(self) -> list[Outage]:
        """The outages that began while the run was going, and before their node had crashed."""
        record, played = self.run.record, self.played
        return [
            each
            for each in record.outages
            if each.node in self.run.network.numbers
            and each.first <= min(played, record.faults.crashes.get(each.node, math.inf) - 1)
        ]

    @property
    def logs_are_sound(self) -> bool:
        """Whether the logs can be believed. They can if the only trouble is with the checker."""
        return self.verdict.verdict != "inconclusive" or self.checker_trouble is not None

    @property
    def unserved(self) -> list[str]:
        """The judged nodes that ended without the message, or an output if that is the goal."""
        if not self.by_outputs:
            return self.verdict.uncovered
        outputs, unjudged = self.verdict.outputs, self.unjudged
        return [n for n in self.run.network.ids if n not in outputs and n not in unjudged]

    @property
    def energy(self) -> dict[str, Energy]:
        """Each node's energy. It is empty for logs in doubt, where a gap passes for listening."""
        return self.verdict.energy_by_node if self.logs_are_sound else {}

    @cached_property
    def recorded(self) -> dict[str, dict[str, dict[str, Any]]]:
        """For each node and name, the figures of `Verdict.records`, and the `last` value."""
        own: dict[str, Outputs] = {}
        last = {}
        for at, event in enumerate(self.timeline.node_events):
            if isinstance(event, Recorded) and at not in self.timeline.disputed_node_events:
                own.setdefault(event.node, Outputs()).take(event)
                last[event.node, event.name] = event.value
        return {
            node: {
                name: {**figures, "last": last[node, name]}
                for name, figures in values.records().items()
            }
            for node, values in own.items()
        }
