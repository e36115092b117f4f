"""What the page's script is told about a run. Nodes go by number, and events by column."""

from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from slotcast.formats.exports.text import visible
from slotcast.model.events import Collision, Lost, RadioEvent, Rx, Tx
from slotcast.model.record import RunRecord, Verdict
from slotcast.verification.trace import Trace
from slotcast.views import palette
from slotcast.views.placement import place
from slotcast.views.report.losses import explain_losses
from slotcast.views.report.quality import link_qualities

MOST_LINKS = 2_000_000
_GRID = 100_000
"""Places are whole numbers up to this, which keeps the page small."""
_ROUNDING = 1e-9
_KINDS = (
    "sent",
    "sentHeader",
    "unsent",
    "covered",
    "repeat",
    "heardHeader",
    "collision",
    "loss",
    "jam",
    "disputed",
    "unlogged",
    "radio",
)
_COLUMNS = ("slot", "kind", "node", "channel", "senders")

_Event = tuple[int, int, int, int, list[int]]


def last_played(trace: Trace, record: RunRecord) -> int:
    """A coordinator that is killed leaves logs that go further than its record."""
    return max(record.slots, trace.events[-1].slot if trace.events else 0)


def page_data(trace: Trace, record: RunRecord, verdict: Verdict) -> dict[str, Any]:
    network, numbers = trace.network, trace.network.numbers
    events = sorted(_events(trace), key=itemgetter(0))
    played = last_played(trace, record)
    # From logs with gaps, the verifier's reasons may blame slots that were never played.
    reasons = {} if verdict.verdict == "inconclusive" else verdict.reasons
    return {
        "verdict": verdict.verdict,
        "names": [visible(node) for node in network.ids],
        "channels": network.channels.tolist(),
        "hops": network.hops.tolist(),
        "source": network.source,
        "depth": verdict.depth,
        "played": played,
        "span": max(played, events[-1][0] if events else 0),
        "kinds": _KINDS,
        "events": {name: [each[at] for each in events] for at, name in enumerate(_COLUMNS)},
        "reasons": {numbers[node]: visible(text) for node, text in reasons.items()},
        "crashes": {
            numbers[node]: slot
            for node, slot in record.faults.crashes.items()
            if node in numbers and slot <= played
        },
        "jams": record.faults.jams,
        "rounds": record.rounds,
        "colours": palette.DISTINCT,
        **_map(trace),
        **_radio(trace, record),
    }


def _map(trace: Trace) -> dict[str, Any]:
    network, placement = trace.network, place(trace.network)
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


def _radio(trace: Trace, record: RunRecord) -> dict[str, Any]:
    network = trace.network
    if network.radio.radio == "ideal":
        return {"shortfalls": [], "causes": {}}
    qualities = link_qualities(network).ravel() if len(network.links) <= MOST_LINKS else np.empty(0)
    return {
        # Thousandths of the frames, beside `links`. Rounding never makes a link look better.
        "shortfalls": np.ceil((1 - qualities) * 1000 - _ROUNDING).astype(int).tolist(),
        "causes": {
            f"{network.numbers[event.node]}@{event.slot}": visible(words)
            for event, words in explain_losses(trace, record)
        },
    }


def _events(trace: Trace) -> Iterator[_Event]:
    numbers = trace.network.numbers
    logged = (
        (event, "disputed" if at in trace.disputed else _kind(event, trace))
        for at, event in enumerate(trace.events)
    )
    for event, kind in chain(logged, ((event, "unlogged") for event in trace.unlogged)):
        senders = [numbers[sender] for sender in _senders(event) if sender in numbers]
        yield event.slot, _KINDS.index(kind), numbers[event.node], event.channel, senders
    for slot, node, channel in trace.unsent:
        yield slot, _KINDS.index("unsent"), numbers[node], channel, []


def _kind(event: RadioEvent, trace: Trace) -> str:
    match event:
        case Tx():
            return "sentHeader" if event.digest is None else "sent"
        case Rx() if event.digest is None:
            return "heardHeader"
        case Rx():
            return "covered" if trace.covers.get(event.node) is event else "repeat"
        case Lost():
            return event.reason
    return "collision"


def _senders(event: RadioEvent) -> tuple[str, ...]:
    if isinstance(event, Collision):
        return event.senders
    return () if isinstance(event, Tx) else (event.sender,)
