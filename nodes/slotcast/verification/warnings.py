"""Finds what makes the figures of a finished run less than they seem.

None of it changes the verdict, since the logs are sound and show what they show. These warnings
follow from the run folder, so they are worked out afresh each time. Those that only the workers
or the planner could know of are saved in `run.json`.
"""

import math
from collections.abc import Iterator

from slotcast.model.record import RunRecord
from slotcast.support.wording import counted, name_some
from slotcast.verification.replay import Replay


def find_warnings(record: RunRecord, replay: Replay, *, failed: bool) -> dict[str, str]:
    """Return the warnings by topic. `failed` says that the run missed its goal."""
    found = {
        "late faults": _late_faults(record),
        "outages of the crashed": _outages_of_the_crashed(record),
        "jams without frames": _jams_without_frames(record, replay),
        "unsettled outputs": _unsettled_outputs(record, replay, failed),
        "uncounted slots": _uncounted_slots(record, replay),
    }
    return {topic: text for topic, text in found.items() if text is not None}


def _late_faults(record: RunRecord) -> str | None:
    late = list(_faults_after_the_end(record))
    if not late:
        return None
    text = (
        f"The run ended in slot {record.slots:,}, before {' and before '.join(late)}. "
        "It says nothing about a fault that never struck."
    )
    if record.ended in ("covered", "done"):
        return f"{text} Give an earlier slot, or --until idle to play on."
    if record.ended == "max-slots":
        return f"{text} Give an earlier slot, or a higher --max-slots."
    return f"{text} Give an earlier slot."


def _faults_after_the_end(record: RunRecord) -> Iterator[str]:
    last = max(record.slots, 1)  # A node that joins late is off even if no slot is played.
    crashes = [node for node, slot in record.faults.crashes.items() if slot > record.slots]
    outages = [each.node for each in record.outages if each.first > last]
    jams = [f"channel {jam.channel}" for jam in record.faults.jams if jam.first > record.slots]
    for flag, targets in ("--crash", crashes), ("--down", outages), ("--jam", jams):
        if targets:
            yield f"{flag} reached {name_some(list(dict.fromkeys(targets)))}"


def _outages_of_the_crashed(record: RunRecord) -> str | None:
    crashes = record.faults.crashes
    nodes = {
        each.node: None
        for each in record.outages
        if crashes.get(each.node, math.inf) <= each.first <= record.slots
    }
    if not nodes:
        return None
    return (
        f"--down or --join never struck {name_some(list(nodes))}, which had crashed by then. "
        "A node that has crashed does not come back."
    )


def _jams_without_frames(record: RunRecord, replay: Replay) -> str | None:
    jams = [
        f"{jam.channel}@{jam.first}-{jam.last}"
        for jam in replay.jams_without_frames
        if jam.first <= record.slots
    ]
    if not jams:
        return None
    return f"--jam {name_some(jams)} never struck a frame, since no node sent there in those slots."


def _unsettled_outputs(record: RunRecord, replay: Replay, failed: bool) -> str | None:
    """Warn if --until done may have stopped the run before its outputs had settled.

    Whether nodes would have changed them cannot be known, so this goes by two signs. One is a
    change in the second half of the run. The other is a failed run in which all nodes gave their
    outputs at once and stayed awake, as they do when each starts from a guess.
    """
    if record.ended != "done":
        return None
    outputs = replay.outputs
    advice = "--until idle plays on, and judges the outputs that stand in the end."
    if outputs.last_change and 2 * outputs.last_change >= record.slots:
        return (
            f"Outputs were still changing in slot {outputs.last_change:,}, and --until done "
            f"stopped the run in slot {record.slots:,}. {advice}"
        )
    at_once = len({max(slot, 1) for slot in outputs.first_in.values()}) == 1
    anyone_awake = not outputs.values.keys() <= replay.rule.nodes.asleep_since.keys()
    if failed and at_once and anyone_awake:
        return (
            f"All nodes gave their first output at once, so --until done stopped the run in slot "
            f"{record.slots:,}, before they could change it. {advice}"
        )
    return None


def _uncounted_slots(record: RunRecord, replay: Replay) -> str | None:
    """Warn of a run that an older release ended at the last slot in which a node acted."""
    limit = record.options.get("max_slots")
    if record.ended != "max-slots" or not isinstance(limit, int) or record.slots >= limit:
        return None
    return (
        f"The release that saved this run left out its last {counted(limit - record.slots, 'slot')}"
        f", in which radios only listened. With those, the charge is "
        f"{replay.energy(limit).charge / 1000:,.2f} mC."
    )
