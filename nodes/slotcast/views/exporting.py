"""Turns a run folder into a file for another tool."""

from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from slotcast.formats.exports.events_csv import write_events
from slotcast.formats.exports.pcap import write_frames
from slotcast.formats.exports.tree_graphml import write_tree
from slotcast.formats.output import replacing
from slotcast.formats.run_folder.destination import refuse_evidence
from slotcast.formats.run_folder.files import read_run
from slotcast.model.events import Tx
from slotcast.model.record import Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError
from slotcast.verification.trace import trace_run
from slotcast.verification.verifier import judge

_UNITS = {"csv": "event", "pcap": "frame", "graphml": "arc"}


@dataclass(frozen=True)
class Exported:
    verdict: Verdict
    count: int
    unit: str
    """What `count` counts."""
    warnings: list[str]


def export_run(folder: Path, kind: str, output: Path) -> Exported:
    """Write what the logs hold, whatever the verdict, which is worked out afresh."""
    if kind not in _UNITS:
        raise InputError(f"--to {kind}: there is no such export. Use csv, pcap or graphml.")
    refuse_evidence(output, folder)
    with collector_paused():
        run = read_run(folder)
        verdict, trace = judge(run), trace_run(run)
    warnings = []
    if verdict.verdict == "inconclusive":
        warnings.append(f"the run is inconclusive, and so is this export. {verdict.problems[0]}")
    with replacing(output) as stream:
        if kind == "csv":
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
