"""A run that has been judged afresh, with what the report and the exports both say of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from slotcast.formats.run_folder.files import Run
from slotcast.model.energy import Energy
from slotcast.model.events import Recorded
from slotcast.model.faults import Outage
from slotcast.model.record import Checker, Verdict
from slotcast.verification.nodes import NodeRadios
from slotcast.verification.outputs import Outputs
from slotcast.verification.record import leaves_out_coverage
from slotcast.verification.timeline import Timeline, trace_run
from slotcast.verification.verifier import judge


@dataclass
class Outcome:
    run: Run
    verdict: Verdict

    @classmethod
    def of(cls, run: Run, checker: Checker | None = None) -> "Outcome":
        return cls(run, judge(run, checker, most_listed=math.inf))

    @cached_property
    def timeline(self) -> Timeline:
        return trace_run(self.run)

    @property
    def played(self) -> int:
        """A coordinator that is killed leaves logs that go further than its record."""
        lasts = (*self.timeline.events[-1:], *self.timeline.node_events[-1:])
        return max([self.run.record.slots, *(event.slot for event in lasts)])

    @cached_property
    def outages(self) -> list[Outage]:
        """Those that began while the run was going, and before their node had crashed."""
        record, played = self.run.record, self.played
        return [
            each
            for each in record.outages
            if each.node in self.run.network.numbers
            and each.first <= min(played, record.faults.crashes.get(each.node, math.inf) - 1)
        ]

    @property
    def by_outputs(self) -> bool:
        """Whether the goal leaves coverage out, so that no node can have been missed."""
        return leaves_out_coverage(self.run.record, checked=self.verdict.check is not None)

    @property
    def needs_checker(self) -> bool:
        """The verifier asks for a user's checker only when it has found nothing else wrong."""
        return self._only_doubt.startswith("The run was judged by your checker ")

    @property
    def checker_broke(self) -> bool:
        return self._only_doubt.startswith(f"The checker {self.verdict.check} failed: ")

    @property
    def _only_doubt(self) -> str:
        verdict = self.verdict
        alone = verdict.verdict == "inconclusive" and len(verdict.problems) == 1
        return verdict.problems[0] if alone else ""

    @property
    def logs_are_sound(self) -> bool:
        return self.verdict.verdict != "inconclusive" or self.needs_checker or self.checker_broke

    @cached_property
    def unjudged(self) -> set[str]:
        """The nodes that --survivors leaves out."""
        network, record = self.run.network, self.run.record
        if not record.options.get("survivors"):
            return set()
        radios = NodeRadios(network, record)
        return {node for node in network.ids if radios.is_dead(node, record.slots)}

    @property
    def unserved(self) -> list[str]:
        """The judged nodes that ended without an output, or else without the message."""
        if not self.by_outputs:
            return self.verdict.uncovered
        outputs, unjudged = self.verdict.outputs, self.unjudged
        return [n for n in self.run.network.ids if n not in outputs and n not in unjudged]

    @property
    def energy(self) -> dict[str, Energy]:
        """By node. Empty if the logs are in doubt: a gap in them would pass for listening."""
        return self.verdict.energy_by_node if self.logs_are_sound else {}

    @cached_property
    def recorded(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By node and name: the figures of `Verdict.records`, and the `last` value."""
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
