"""Gives the verdict on a run, from the replay of its logs."""

from hashlib import sha256
from pathlib import Path
from typing import Any

from slotcast.formats.run_folder.files import PAYLOAD, RECORD, Run, read_run
from slotcast.model.events import Collision, Lost, Rx, Tx
from slotcast.model.record import Checker, Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.errors import EmulationError
from slotcast.support.wording import name_some
from slotcast.verification.checkers import CHECKERS
from slotcast.verification.logs import MOST_PROBLEMS
from slotcast.verification.record import has_own_goal, leaves_out_coverage, record_flaws
from slotcast.verification.replay import Replay
from slotcast.verification.warnings import find_warnings

MOST_LISTED = 10_000
"""A verdict has each node's energy for a network of up to this many."""


def verify_folder(folder: Path, checker: Checker | None = None) -> Verdict:
    """Judge a run from its folder alone, and the checker if that is a user's."""
    with collector_paused():
        return judge(read_run(folder), checker)


def judge(run: Run, checker: Checker | None = None, most_listed: float = MOST_LISTED) -> Verdict:
    """`covered` or `passed` only if the logs are whole, obey the rule and show the goal met.

    A `checker` takes the place of the one that the run names. With `most_listed` 0, nothing is
    said about single nodes: neither their energy nor why they were missed.
    """
    return _judge(run, checker, most_listed)[0]


def judge_trial(run: Run, checker: Checker | None) -> tuple[Verdict, dict[str, str]]:
    """A verdict that lists no nodes, and by their topics the warnings that its logs gave."""
    return _judge(run, checker, most_listed=0)


def _judge(run: Run, checker: Checker | None, most_listed: float) -> tuple[Verdict, dict[str, str]]:
    network, record, replay = run.network, run.record, _replayed(run, most_listed)
    covered_in, outputs = replay.covered_in, replay.outputs
    dead = {node for node in replay.rule.nodes.mortal if replay.rule.is_dead(node, record.slots)}
    judged = network.ids
    if record.options.get("survivors"):
        judged = [node for node in judged if node not in dead]
    checker = checker or CHECKERS.get(record.check or "")
    own_goal = checker is not None or has_own_goal(record)
    by_outputs = leaves_out_coverage(record, checked=checker is not None)
    served_in = outputs.last_in if by_outputs else covered_in
    uncovered = [node for node in judged if node not in covered_in]
    reasons, missed = {}, [] if judged else ["No node is alive at the end."]
    if uncovered and not (replay.findings.problems or by_outputs):
        reasons = replay.misses.explain(uncovered) if most_listed else {}
        missed = list(reasons.values()) or [f"The message never reached {name_some(uncovered)}."]
    if own_goal and not replay.findings.problems:
        missed = _judge_outputs(run, replay, checker, judged, dead, missed)
    flaws, words = replay.findings.problems, ("passed", "failed")
    verdict: Any = (words if own_goal else ("covered", "not-covered"))[bool(missed)]
    warnings = {} if flaws else find_warnings(record, replay, failed=bool(missed))
    if record.ended is None:  # A node that was down just then might have come back.
        dead = {node for node in dead if replay.rule.nodes.has_crashed(node, record.slots)}
    return Verdict(
        verdict="inconclusive" if flaws else verdict,
        nodes=len(network),
        covered=len(covered_in),
        uncovered=uncovered,
        latency=None if flaws or missed else max(served_in.get(node, 0) for node in judged),
        problems=flaws or missed[:MOST_PROBLEMS],
        depth=network.depth,
        slots=record.slots,
        transmissions=replay.counts[Tx],
        receptions=replay.counts[Rx],
        collisions=replay.counts[Collision],
        lost=replay.counts[Lost],
        crashed=[n for n in network.ids if n in dead and n not in served_in] if dead else [],
        reasons={} if flaws else reasons,
        ended=record.ended,
        check=checker.name if checker else record.check,
        outputs={
            n: outputs.values[n] for n in sorted(outputs.values, key=network.numbers.__getitem__)
        },
        records=outputs.records(),
        energy=replay.energy(record.slots),
        energy_by_node=dict(replay.meter.by_node(record.slots)),
        warnings=[*record.warnings, *warnings.values()],
    ), warnings


def _replayed(run: Run, most_listed: float) -> Replay:
    replay = Replay(run, explains=most_listed > 0, lists_energy=len(run.network) <= most_listed)
    if run.payload is not None and sha256(run.payload).hexdigest() != run.record.payload_digest:
        replay.findings.contradiction(f"{PAYLOAD} is not the message that run.json records.")
    done_in, nodes = replay.outputs.first_in, replay.rule.nodes
    for flaw in record_flaws(run, replay.covered_in, done_in, replay.missed_after, nodes):
        replay.findings.contradiction(f"{RECORD} {flaw}.")
    return replay


def _judge_outputs(
    run: Run,
    replay: Replay,
    checker: Checker | None,
    judged: list[str],
    dead: set[str],
    missed: list[str],
) -> list[str]:
    """Why the run fails. A checker is asked only about a run that reached its goal."""
    if checker is None and (name := run.record.check) is not None:
        replay.findings.contradiction(
            f"The run was judged by your checker {name}, which is never imported unasked. "
            f"It needs --check {name}."
        )
    if missed := missed or list(replay.outputs.shortfalls(judged, dead, run.record)):
        return missed
    try:
        return [] if checker is None else replay.outputs.checked(checker, run.network, judged)
    except EmulationError as error:
        replay.findings.contradiction(str(error))
        return []
