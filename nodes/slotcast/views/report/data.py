"""What the page's script is told about a run. Nodes go by number."""

from dataclasses import fields
from typing import Any

import numpy as np

from slotcast.formats.exports.text import as_json, shortened, visible
from slotcast.model.energy import Energy
from slotcast.model.events import Tuning
from slotcast.model.record import RunRecord
from slotcast.verification.timeline import Timeline
from slotcast.views.appearance import DISTINCT, place
from slotcast.views.outcome import Outcome
from slotcast.views.report.events import event_data
from slotcast.views.report.lossy import explain_losses, link_qualities
from slotcast.views.report.summary import commonest_outputs, record_cells

MOST_LINKS = 2_000_000
MOST_OUTPUT_TEXT = 4_000_000
"""Characters, shared out among the nodes that have an output."""
MOST_RECORD_ROWS = 100_000
"""One for each node and name."""
_GRID = 100_000
"""Places are whole numbers up to this, which keeps the page small."""
_ROUNDING = 1e-9


def page_data(outcome: Outcome) -> dict[str, Any]:
    network, record, verdict = outcome.run.network, outcome.run.record, outcome.verdict
    numbers, played = network.numbers, outcome.played
    spent = outcome.energy.values()
    return {
        "sound": outcome.logs_are_sound,
        "byOutputs": outcome.by_outputs,
        "retuned": any(isinstance(event, Tuning) for event in outcome.timeline.node_events),
        "names": [visible(node) for node in network.ids],
        "channels": network.channels.tolist(),
        "hops": network.hops.tolist(),
        "source": network.source,
        "depth": verdict.depth,
        "played": played,
        "unserved": [numbers[node] for node in outcome.unserved],
        "unjudged": sorted(numbers[node] for node in outcome.unjudged),
        "reasons": {numbers[node]: visible(text) for node, text in verdict.reasons.items()},
        "crashes": {
            numbers[node]: slot
            for node, slot in record.faults.crashes.items()
            if node in numbers and slot <= played
        },
        "jams": record.faults.jams,
        "rounds": record.rounds,
        "colours": DISTINCT,
        "energy": {each.name: [getattr(e, each.name) for e in spent] for each in fields(Energy)},
        **_outputs(outcome),
        **_recorded(outcome),
        **event_data(outcome),
        **_map(outcome.timeline),
        **_radio(outcome.timeline, record),
    }


def _outputs(outcome: Outcome) -> dict[str, Any]:
    """Each node's last output, and the groups that share one if each group can have a colour."""
    numbers, outputs = outcome.run.network.numbers, outcome.verdict.outputs
    longest = min(max(MOST_OUTPUT_TEXT // max(len(outputs), 1), 20), 2000)
    groups = commonest_outputs(outputs)
    return {
        "outputs": {numbers[node]: shortened(as_json(outputs[node]), longest) for node in outputs},
        "outputGroups": [
            {"label": shortened(text, 24), "nodes": [numbers[node] for node in nodes]}
            for text, nodes in (groups if len(groups) <= len(DISTINCT) else [])
        ],
    }


def _recorded(outcome: Outcome) -> dict[str, Any]:
    numbers, recorded = outcome.run.network.numbers, outcome.recorded
    if sum(map(len, recorded.values())) > MOST_RECORD_ROWS:
        return {"recorded": None}
    return {
        "recorded": {
            numbers[node]: [
                [*record_cells(name, figures), shortened(as_json(figures["last"]), 60)]
                for name, figures in own.items()
            ]
            for node, own in recorded.items()
        }
    }


def _map(timeline: Timeline) -> dict[str, Any]:
    network, placement = timeline.network, place(timeline.network)
    x, y = placement.points.real, placement.points.imag
    step = float(max(np.ptp(x), np.ptp(y)) or 1.0) / _GRID
    drawn = len(network.links) <= MOST_LINKS
    notes = [placement.note, "" if drawn else "Too many links to show"]
    return {
        "x": np.rint((x - x.min()) / step).astype(int).tolist(),
        "y": np.rint((y.max() - y) / step).astype(int).tolist(),
        "step": step,
        "unit": placement.unit,
        "note": ". ".join(filter(None, notes)),
        "links": network.links.array.ravel().tolist() if drawn else [],
        "degrees": np.diff(network.links.csr[0]).tolist(),
    }


def _radio(timeline: Timeline, record: RunRecord) -> dict[str, Any]:
    network = timeline.network
    if not network.radio.kind.is_lossy:
        return {"shortfalls": [], "causes": {}}
    qualities = link_qualities(network).ravel() if len(network.links) <= MOST_LINKS else np.empty(0)
    return {
        # Thousandths of the frames, beside `links`. Rounding never makes a link look better.
        "shortfalls": np.ceil((1 - qualities) * 1000 - _ROUNDING).astype(int).tolist(),
        "causes": {
            f"{network.numbers[event.node]}@{event.slot}": visible(words)
            for event, words in explain_losses(timeline, record)
        },
    }
