"""Turns a run folder into a file for another tool."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from operator import attrgetter
from pathlib import Path

from slotcast.formats.exports.c_header import write_header
from slotcast.formats.exports.pcap import write_frames
from slotcast.formats.exports.tables import NodeResults, write_events, write_nodes
from slotcast.formats.exports.tree_graphml import write_tree
from slotcast.formats.output import replacing
from slotcast.formats.run_folder.files import read_run, refuse_evidence
from slotcast.model.events import Event, Listening, Tuning, Tx
from slotcast.model.record import Checker, Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some
from slotcast.verification.timeline import Timeline
from slotcast.views.outcome import Outcome

_UNITS = {"csv": "event", "nodes": "node", "pcap": "frame", "graphml": "arc", "c": "transmission"}
"""For each kind of export, the thing of which it holds a list."""


@dataclass(frozen=True)
class Exported:
    """What an export wrote."""

    verdict: Verdict
    count: int
    unit: str
    """What `count` counts, such as `frame`."""
    warnings: list[str]


def export_run(folder: Path, kind: str, output: Path, checker: Checker | None = None) -> Exported:
    """Write what the run holds, whatever the verdict, which is worked out afresh."""
    if kind not in _UNITS:
        raise InputError(
            f"--to {kind}: there is no such export. Use nodes, csv, pcap, graphml or c."
        )
    refuse_evidence(output, folder)
    with collector_paused():
        run = read_run(folder)
        # A header needs the events only to warn of a protocol's nodes that changed channel.
        outcome = Outcome(run, checker, events=kind != "c" or run.record.protocol is not None)
    verdict, timeline = outcome.verdict, outcome.timeline
    warnings = list(verdict.warnings)
    if verdict.verdict == "inconclusive":
        also = "though its logs are sound" if outcome.logs_are_sound else "and so is this export"
        warnings.append(f"the run is inconclusive, {also}. {verdict.problems[0]}")
    with replacing(output) as stream:
        if kind == "c":
            write_header(run.network, run.schedules[0], stream)
            warnings += _left_out_of_header(outcome)
            count = len(run.schedules[0].transmissions)
        elif kind == "csv":
            write_events(_in_order(timeline), stream)
            count = len(timeline.events) + len(timeline.node_events)
        elif kind == "nodes":
            write_nodes(run.network, _results(outcome), stream)
            count = len(run.network)
        elif kind == "graphml":
            firsts = timeline.first_covers
            write_tree(run.network, firsts, _results(outcome), verdict.verdict, stream)
            count = len(firsts)
        else:
            frames = [event for event in timeline.events if isinstance(event, Tx)]
            messages = {} if run.payload is None else {sha256(run.payload).hexdigest(): run.payload}
            warnings += write_frames(run.network, frames, messages, stream)
            count = len(frames)
    return Exported(verdict, count, _UNITS[kind], warnings)


def _in_order(timeline: Timeline) -> list[Event]:
    """Return all events by slot. Within one come the tunings, the radio events, and the rest."""
    tunings = (event for event in timeline.node_events if isinstance(event, Tuning))
    declared = (event for event in timeline.node_events if not isinstance(event, Tuning))
    return sorted(chain(tunings, timeline.events, declared), key=attrgetter("slot"))


def _results(outcome: Outcome) -> NodeResults:
    """Return what the exports `nodes` and `graphml` say of each node."""
    network = outcome.run.network
    slots = {node: cover.slot for node, cover in outcome.timeline.covers.items()}
    slots[network.ids[network.source]] = 0
    return NodeResults(slots, outcome.verdict.outputs, outcome.energy, outcome.recorded)


def _left_out_of_header(outcome: Outcome) -> Iterator[str]:
    """Yield a warning for each thing that the run did and its C header cannot do.

    A header is a fixed schedule, which has no feedback and only one channel for each node.
    """
    network, record = outcome.run.network, outcome.run.record
    if rounds := len(record.rounds):
        yield (
            f"the header has the plan without the {counted(rounds, 'round')} of repair, since "
            "repair answers one run's losses. The run's verdict is not the plan's alone."
        )
    if record.protocol is None:
        return
    yield (
        "a protocol has no schedule. The header replays the frames that carried the message in "
        "this one run, and does not react to losses as the protocol would."
    )
    own = dict(zip(network.ids, network.channels.tolist(), strict=True))
    listens = (event for event in outcome.timeline.node_events if isinstance(event, Listening))
    if moved := {event.node for event in listens if event.channel != own[event.node]}:
        yield (
            f"{counted(len(moved), 'node')} listened on another channel than the one in the "
            f"header: {name_some([node for node in own if node in moved])}. The header has one "
            "reception channel for each node, so its frames may not reach them."
        )
