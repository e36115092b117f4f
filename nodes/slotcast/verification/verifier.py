"""Gives the verdict on a run, from the replay of its logs.

Two questions are asked in turn. Are the logs sound: whole, and in agreement with the radio and
with `run.json`? If not, the verdict is `inconclusive`, whatever they seem to show. If they are,
did the run meet its goal? A broadcast is then `covered` or `not-covered`, and a run with a checker
or with `--until done` is `passed` or `failed`. Such a run must cover its nodes too, unless it
played until `done` or `idle`. If its checker is not given or breaks, it is `inconclusive` as well.
"""

from hashlib import sha256
from pathlib import Path
from typing import Literal

from slotcast.formats.run_folder.files import PAYLOAD, RECORD, Run, read_run
from slotcast.model.events import Collision, Lost, Rx, Tx
from slotcast.model.record import Checker, Verdict, VerdictName
from slotcast.support.collector import collector_paused
from slotcast.support.errors import EmulationError
from slotcast.support.wording import name_some
from slotcast.verification.checkers import CHECKERS
from slotcast.verification.logs import MOST_PROBLEMS
from slotcast.verification.record import has_own_goal, leaves_out_coverage, record_flaws
from slotcast.verification.replay import Replay
from slotcast.verification.timeline import Timeline
from slotcast.verification.warnings import find_warnings

MOST_LISTED = 10_000
"""A verdict lists each node's energy if the network has at most this many nodes."""


def verify_folder(folder: Path, checker: Checker | None = None) -> Verdict:
    """Judge a run from its folder alone. A user's own checker must be passed in."""
    with collector_paused():
        return Judgement(read_run(folder), checker).verdict


class Judgement:
    """The verdict on a run, and what trials and views need to know beside it."""

    def __init__(
        self,
        run: Run,
        checker: Checker | None = None,
        *,
        most_listed: float = MOST_LISTED,
        timeline: Timeline | None = None,
    ) -> None:
        """Replay the run and judge it.

        `checker` takes the place of the one that the run names. With `most_listed` 0, the checks
        are the same, but nothing is said of single nodes: neither their energy nor why they were
        missed. An empty `timeline` is filled in as the logs are read.
        """
        self.run, record = run, run.record
        self._checker = checker or CHECKERS.get(record.check or "")
        self._replay = Replay(
            run,
            explains=most_listed > 0,
            lists_energy=len(run.network) <= most_listed,
            timeline=timeline,
        )
        self._findings = self._replay.findings
        self._check_record()

        nodes = self._replay.rule.nodes
        self._dead = {node for node in nodes.mortal if nodes.is_dead(node, record.slots)}
        self.unjudged = self._dead if record.options.get("survivors") else set()
        """The nodes that --survivors leaves out."""
        self._judged = [node for node in run.network.ids if node not in self.unjudged]
        self._uncovered = [node for node in self._judged if node not in self._replay.covered_in]
        self._has_own_goal = self._checker is not None or has_own_goal(record)
        self.by_outputs = leaves_out_coverage(record, checked=self._checker is not None)
        """Whether the goal leaves coverage out, so that no node can have been missed."""
        self.checker_trouble: Literal["not given", "broke"] | None = None
        """Set if the logs are sound, and the run is inconclusive only because of its checker."""

        self._reasons: dict[str, str] = {}
        self._shortfalls: list[str] = []
        if not self._findings.problems:
            self._shortfalls = self._coverage_shortfalls(explains=most_listed > 0)
            if self._has_own_goal:
                self._judge_outputs()
        self.warnings: dict[str, str] = {}
        """The warnings that follow from the logs, by the topic under which trials count them."""
        if not self._findings.problems:
            self.warnings = find_warnings(record, self._replay, failed=bool(self._shortfalls))
        self.verdict = self._verdict()

    def _check_record(self) -> None:
        run, replay = self.run, self._replay
        if run.payload is not None and sha256(run.payload).hexdigest() != run.record.payload_digest:
            self._findings.contradiction(f"{PAYLOAD} is not the message that run.json records.")
        for flaw in record_flaws(run, replay):
            self._findings.contradiction(f"{RECORD} {flaw}.")

    def _coverage_shortfalls(self, *, explains: bool) -> list[str]:
        if not self._judged:
            return ["No node is alive at the end."]
        if self.by_outputs or not self._uncovered:
            return []
        if not explains:
            return [f"The message never reached {name_some(self._uncovered)}."]
        self._reasons = self._replay.misses.explain(self._uncovered)
        return list(self._reasons.values())

    def _judge_outputs(self) -> None:
        """Add what is wrong with the outputs. A checker sees only a run that reached its end."""
        record, outputs = self.run.record, self._replay.outputs
        if self._checker is None and record.check is not None:
            self.checker_trouble = "not given"
            self._findings.contradiction(
                f"The run was judged by your checker {record.check}, which is never imported "
                f"unasked. It needs --check {record.check}."
            )
        if not self._shortfalls:
            self._shortfalls = list(outputs.shortfalls(self._judged, self._dead, record))
        if self._shortfalls or self._checker is None:
            return
        try:
            self._shortfalls = outputs.checked(self._checker, self.run.network, self._judged)
        except EmulationError as error:
            self.checker_trouble = "broke"
            self._findings.contradiction(str(error))

    def _name(self) -> VerdictName:
        if self._findings.problems:
            return "inconclusive"
        if self._has_own_goal:
            return "failed" if self._shortfalls else "passed"
        return "not-covered" if self._shortfalls else "covered"

    def _verdict(self) -> Verdict:
        network, record, replay = self.run.network, self.run.record, self._replay
        problems = self._findings.problems or self._shortfalls[:MOST_PROBLEMS]
        served_in = replay.outputs.last_in if self.by_outputs else replay.covered_in
        gone = self._dead
        if record.ended is None:  # A node that was down just then might have come back.
            gone = {node for node in gone if replay.rule.nodes.has_crashed(node, record.slots)}
        outputs, number_of = replay.outputs.values, network.numbers.__getitem__
        return Verdict(
            verdict=self._name(),
            nodes=len(network),
            covered=len(replay.covered_in),
            uncovered=self._uncovered,
            latency=None if problems else max(served_in.get(node, 0) for node in self._judged),
            problems=problems,
            depth=network.depth,
            slots=record.slots,
            transmissions=replay.counts[Tx],
            receptions=replay.counts[Rx],
            collisions=replay.counts[Collision],
            lost=replay.counts[Lost],
            crashed=[n for n in network.ids if n in gone and n not in served_in] if gone else [],
            reasons={} if self._findings.problems else self._reasons,
            ended=record.ended,
            check=self._checker.name if self._checker else record.check,
            outputs={node: outputs[node] for node in sorted(outputs, key=number_of)},
            records=replay.outputs.records(),
            energy=replay.energy(record.slots),
            energy_by_node=dict(replay.meter.by_node(record.slots)),
            warnings=[*record.warnings, *self.warnings.values()],
        )
