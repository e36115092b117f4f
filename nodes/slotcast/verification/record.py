"""Checks that `run.json` agrees with itself, with the schedules and with who was served when."""

from collections.abc import Iterator, Mapping

from slotcast.formats.run_folder.files import Run
from slotcast.model.record import RunRecord
from slotcast.verification.nodes import NodeRadios
from slotcast.verification.replay import Replay


def record_flaws(run: Run, replay: Replay) -> Iterator[str]:
    """Yield each flaw, as the end of the sentence "run.json ...".

    The record of a run that did not finish claims less, and so gets fewer checks.
    """
    record, network = run.record, run.network
    for node in sorted(record.faults.crashes.keys() - network.numbers.keys()):
        yield f"has node {node} crash, which is not in the network"
    if record.format < network.radio.file_format:
        yield "is of a run on the ideal radio, and the network has another"
    if record.faults.loss == "measured" and (network.pdr is None or network.measurements):
        yield "has measured loss where there can be none"
    if any(jam.last < jam.first for jam in record.faults.jams):
        yield "has a jam that ends before it starts"
    if not _outages_are_possible(run):
        yield "has outages that overlap, end before they start or are of no node"
    needs_format_2 = record.outages or record.options.get("survivors") or has_own_goal(record)
    if record.format == 1 and needs_format_2:
        yield "is in format 1, which has no outages and no goal but the coverage of all nodes"
    if record.ended is None or record.failure is not None:
        return
    if record.protocol is None:
        yield from _schedule_flaws(run, replay.missed_after)
    else:
        served_in = replay.outputs.first_in if record.ended == "done" else replay.covered_in
        yield from _protocol_flaws(run, served_in, replay.rule.nodes)


def _outages_are_possible(run: Run) -> bool:
    down_until: dict[str, int] = {}
    for each in sorted(run.record.outages, key=lambda outage: outage.first):
        if each.node not in run.network.numbers:
            return False
        if not down_until.get(each.node, 0) < each.first <= each.last:
            return False
        down_until[each.node] = each.last
    return True


def has_own_goal(record: RunRecord) -> bool:
    """Return whether the run was played for its nodes' outputs, and not for coverage alone."""
    return record.check is not None or record.options.get("until") == "done"


def leaves_out_coverage(record: RunRecord, *, checked: bool) -> bool:
    """Return whether only the outputs count. `checked` says that a checker judges them now."""
    return (checked or has_own_goal(record)) and record.options.get("until") in ("done", "idle")


def _schedule_flaws(run: Run, missed_after: Mapping[int, int]) -> Iterator[str]:
    """Check that each round of repair follows the last, and that all their slots were played."""
    record, played = run.record, run.schedules[0].length
    for number, (each, plan) in enumerate(zip(record.rounds, run.schedules[1:], strict=True), 1):
        stated = (each.number, each.first_slot, each.last_slot, each.missed)
        early = any(slot <= played for slot, _, _ in plan.transmissions)
        if early or stated != (number, played + 1, plan.length, missed_after[played]):
            yield f"misdescribes round {number} of repair"
        played = plan.length
    if record.slots != played:
        yield f"says that {record.slots:,} slots were played, but the schedule has {played:,}"
    if record.ended != "schedule" and not (record.ended == "max-rounds" and missed_after[played]):
        yield f"says that the run ended for `{record.ended}`, which this schedule cannot have"
    if has_own_goal(record):
        yield "gives a schedule a protocol's goal"


def _protocol_flaws(run: Run, served_in: Mapping[str, int], nodes: NodeRadios) -> Iterator[str]:
    """Check that a protocol stopped when it should have.

    `served_in` has the slot in which each node got the message, or gave its first output.
    """
    record = run.record
    if record.rounds or record.ended in ("schedule", "max-rounds"):
        yield "gives a protocol a schedule's ending, or rounds of repair"
    limit = record.options.get("max_slots")
    if isinstance(limit, int) and record.slots > limit:
        yield f"says that {record.slots:,} slots were played, past the limit of {limit:,}"
    if record.ended in ("covered", "done"):
        others = [node for node in run.network.ids if node not in served_in]
        early = not all(nodes.is_dead(node, record.slots) for node in others)
        # Outputs are first judged after slot 1. A run may also seem late if a node was never
        # served, since a crash is noticed only in the next slot that is played.
        earliest_end = 1 if record.ended == "done" else 0
        late = not others and max(earliest_end, *served_in.values()) < record.slots
        if early or late or record.ended != (record.options.get("until") or "covered"):
            yield (
                f"says that every live node was first {record.ended} by slot {record.slots:,}, "
                "wrongly"
            )
