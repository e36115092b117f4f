"""Turns a run folder into a file for another tool."""

from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from slotcast.formats.exports.c_header import write_header
from slotcast.formats.exports.events_csv import write_events
from slotcast.formats.exports.pcap import write_frames
from slotcast.formats.exports.tree_graphml import write_tree
from slotcast.formats.output import replacing
from slotcast.formats.run_folder.destination import refuse_evidence
from slotcast.formats.run_folder.files import Run, read_run
from slotcast.model.events import Tx
from slotcast.model.record import Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError
from slotcast.support.wording import counted
from slotcast.verification.trace import Trace, trace_run
from slotcast.verification.verifier import judge

_UNITS = {"csv": "event", "pcap": "frame", "graphml": "arc", "c": "transmission"}


@dataclass(frozen=True)
class Exported:
    verdict: Verdict
    count: int
    unit: str
    """What `count` counts."""
    warnings: list[str]


def export_run(folder: Path, kind: str, output: Path) -> Exported:
    """Write what the run holds, whatever the verdict, which is worked out afresh."""
    if kind not in _UNITS:
        raise InputError(f"--to {kind}: there is no such export. Use csv, pcap, graphml or c.")
    refuse_evidence(output, folder)
    with collector_paused():
        run = read_run(folder)
        verdict, trace = judge(run), Trace(run.network) if kind == "c" else trace_run(run)
    warnings = []
    if verdict.verdict == "inconclusive":
        warnings.append(f"the run is inconclusive, and so is this export. {verdict.problems[0]}")
    with replacing(output) as stream:
        if kind == "c":
            write_header(run.network, run.schedules[0], stream)
            warnings += _left_out_of_header(run)
            count = len(run.schedules[0].transmissions)
        elif kind == "csv":
            write_events(trace.events, stream)
            count = len(trace.events)
        elif kind == "graphml":
            write_tree(run.network, trace.covers, verdict.verdict, stream)
            count = len(trace.covers)
        else:
            frames = [event for event in trace.events if isinstance(event, Tx)]
            messages = {} if run.payload is None else {sha256(run.payload).hexdigest(): run.payload}
            warnings += write_frames(run.network, frames, messages, stream)
            count = len(frames)
    return Exported(verdict, count, _UNITS[kind], warnings)


def _left_out_of_header(run: Run) -> list[str]:
    """A fixed schedule has no feedback, so it cannot do all that some runs did."""
    if run.record.protocol is not None:
        return [
            "a protocol has no schedule. The header replays the frames that carried the message in "
            "this one run, and does not react to losses as the protocol would."
        ]
    if rounds := len(run.record.rounds):
        return [
            f"the header has the plan without the {counted(rounds, 'round')} of repair, since "
            "repair answers one run's losses. The run's verdict is not the plan's alone."
        ]
    return []
