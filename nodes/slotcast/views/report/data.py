"""Makes the JSON object from which the page's script draws a run. `assets/run.js` reads it.

Nodes go by their numbers. What grows with the run has a limit, so that a browser can open the page.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from slotcast.formats.exports.text import as_json, shortened, visible
from slotcast.model.energy import Energy
from slotcast.model.events import Tuning
from slotcast.model.networks.network import Network
from slotcast.views.appearance import DISTINCT, place
from slotcast.views.outcome import Outcome
from slotcast.views.report.events import event_data
from slotcast.views.report.lossy import explain_losses, link_qualities
from slotcast.views.report.summary import commonest_outputs, record_cells

MOST_LINKS = 2_000_000
"""The page of a network with more links has none."""
MOST_OUTPUT_TEXT = 4_000_000
"""So many characters are shared out among the nodes that have an output."""
MOST_RECORD_ROWS = 100_000
"""Each node has a row for each name that it recorded. With more rows, the page has none."""
_GRID = 100_000
"""Coordinates are whole numbers up to this, which keeps the page small."""
_ROUNDING = 1e-9
"""An error this small in a float must not round a link's shortfall up by a whole step."""


def page_data(outcome: Outcome) -> dict[str, Any]:
    """Return all that the script is told, except the chance, which `lossy.chance_data` gives."""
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
        "recorded": _recorded(outcome),
        **event_data(outcome),
        **_map(network),
        **_radio(outcome),
    }


def _outputs(outcome: Outcome) -> dict[str, Any]:
    """Return each node's last output, and the groups that share one if each can have a colour."""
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


def _recorded(outcome: Outcome) -> dict[int, list[list[str]]] | None:
    """Return the rows of each node's table of recorded values, or None if there are too many."""
    if sum(map(len, outcome.recorded.values())) > MOST_RECORD_ROWS:
        return None
    return {
        outcome.run.network.numbers[node]: [
            [*record_cells(name, figures), shortened(as_json(figures["last"]), 60)]
            for name, figures in own.items()
        ]
        for node, own in outcome.recorded.items()
    }


def _map(network: Network) -> dict[str, Any]:
    """Return the links, and each node's coordinates in units of `step`, with y going down."""
    placement = place(network)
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


def _radio(outcome: Outcome) -> dict[str, Any]:
    """Return the quality of a lossy radio's links, and why frames were lost, by `NODE@SLOT`."""
    network = outcome.run.network
    if not network.radio.kind.is_lossy:
        return {"shortfalls": [], "causes": {}}
    qualities = link_qualities(network).ravel() if len(network.links) <= MOST_LINKS else np.empty(0)
    return {
        # For each end in `links`, the thousandths of frames that do not reach it. They are rounded
        # up, so that a link never looks better than it is.
        "shortfalls": np.ceil((1 - qualities) * 1000 - _ROUNDING).astype(int).tolist(),
        "causes": {
            f"{network.numbers[event.node]}@{event.slot}": visible(words)
            for event, words in explain_losses(outcome.timeline, outcome.run.record)
        },
    }
