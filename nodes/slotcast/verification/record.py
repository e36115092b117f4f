"""Checks that `run.json` agrees with itself, with the schedules and with who was covered when."""

from collections.abc import Iterator, Mapping

from slotcast.formats.run_folder.files import Run


def record_flaws(run: Run, covered_in: Mapping[str, int]) -> Iterator[str]:
    """Each completes the sentence "run.json ...". A run that failed has fewer to show."""
    record, network = run.record, run.network
    for node in sorted(record.faults.crashes.keys() - network.numbers.keys()):
        yield f"has node {node} crash, which is not in the network"
    if record.format < network.radio.file_format:
        yield "is of a run on the ideal radio, and the network has another"
    if record.faults.loss == "measured" and (network.pdr is None or network.measurements):
        yield "has measured loss where there can be none"
    if any(jam.last < jam.first for jam in record.faults.jams):
        yield "has a jam that ends before it starts"
    if record.ended is not None and record.failure is None:
        check = _schedule_flaws if record.protocol is None else _protocol_flaws
        yield from check(run, covered_in)


def _schedule_flaws(run: Run, covered_in: Mapping[str, int]) -> Iterator[str]:
    record, played = run.record, run.schedules[0].length
    for number, (each, plan) in enumerate(zip(record.rounds, run.schedules[1:], strict=True), 1):
        missed = len(run.network) - sum(slot <= played for slot in covered_in.values())
        stated = (each.number, each.first_slot, each.last_slot, each.missed)
        early = any(slot <= played for slot, _, _ in plan.transmissions)
        if early or stated != (number, played + 1, plan.length, missed):
            yield f"misdescribes round {number} of repair"
        played = plan.length
    if record.slots != played:
        yield f"says that {record.slots:,} slots were played, but the schedule has {played:,}"
    unfinished = record.ended == "max-rounds" and len(covered_in) < len(run.network)
    if record.ended != "schedule" and not unfinished:
        yield f"says that the run ended for `{record.ended}`, which this schedule cannot have"


def _protocol_flaws(run: Run, covered_in: Mapping[str, int]) -> Iterator[str]:
    record = run.record
    if record.rounds or record.ended in ("schedule", "max-rounds"):
        yield "gives a protocol a schedule's ending, or rounds of repair"
    limit = record.options.get("max_slots")
    if isinstance(limit, int) and record.slots > limit:
        yield f"says that {record.slots:,} slots were played, past the limit of {limit:,}"
    if record.ended == "covered":
        crashes, never = record.faults.crashes, record.slots + 1
        last = max(covered_in.get(node, crashes.get(node, never)) for node in run.network.ids)
        # A crash is noticed in the next slot that is played.
        late = last < record.slots and len(covered_in) == len(run.network)
        if last > record.slots or late:
            yield f"says that every live node was first covered by slot {record.slots:,}, wrongly"
