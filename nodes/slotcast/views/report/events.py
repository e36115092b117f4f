"""Turns a run's events into the page's form: in order of slot, by column, and bounded in size.

Each event gets a *kind*, such as `covered` or `repeat`, by which the script chooses its mark and
its sentence. Kinds and texts are each listed once, and an event holds their indices.

A long run has more events than a browser can hold. The page then has every event up to some slot,
and after it only the *milestones* and each node's last change of output. Those are enough to get
the chart of coverage and the nodes' final state right.
"""

import math
from collections.abc import Iterator
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple

from slotcast.formats.exports.text import as_json, shortened
from slotcast.model.events import (
    Collision,
    Done,
    Event,
    Listening,
    Lost,
    RadioEvent,
    Recorded,
    Rx,
    Sleeping,
    Tx,
)
from slotcast.views.outcome import Outcome

MOST_EVENTS = 1_000_000
"""The most events that the page has, beside the milestones."""
MOST_TEXT = 4_000_000
"""The most characters of headers and values that the page has."""
_LONGEST_TEXT = 200
_NO_TEXT, _TEXT_LEFT_OUT = 0, 1
"""The first two indices in the table of texts."""
_TUNINGS = {"listen", "sleep"}
_MILESTONES = {"covered", "done", "down", "restarted", "absent", "joined"}
"""The kinds that decide who holds the message or has an output, and so the chart and colours."""


class _Event(NamedTuple):
    """An event as the page has it."""

    slot: int
    kind: str
    node: str
    channel: int | None = None
    """The channel, or None for the node's own."""
    senders: tuple[str, ...] = ()
    logged: Event | None = None
    """The event in the log, from which the page takes a header or a value."""


def event_data(outcome: Outcome) -> dict[str, Any]:
    """Return the events for the page.

    `span` is the page's last slot, and `detailed` the last of which it has every event.
    """
    network = outcome.run.network
    own_events = list(_node_events(outcome))
    tunings = (event for event in own_events if event.kind in _TUNINGS)
    declared = (event for event in own_events if event.kind not in _TUNINGS)
    # The sort is stable, so this is the order within a slot.
    parts = _outages(outcome), tunings, _radio_events(outcome), declared
    events = sorted(chain(*parts), key=attrgetter("slot"))
    span = detailed = max(outcome.played, events[-1].slot if events else 0)
    others = (event for event in events if event.kind not in _MILESTONES)
    if first_too_many := next(islice(others, MOST_EVENTS, None), None):
        detailed = first_too_many.slot - 1
        events = _thinned(events, detailed)
    kinds = {kind: at for at, kind in enumerate(dict.fromkeys(each.kind for each in events))}
    numbers, own = network.numbers, network.channels.tolist()
    texts, places = _texts(events)
    return {
        "span": span,
        "detailed": detailed,
        "kinds": list(kinds),
        "texts": texts,
        "events": {
            "slot": [each.slot for each in events],
            "kind": [kinds[each.kind] for each in events],
            "node": [numbers[each.node] for each in events],
            "channel": [own[numbers[e.node]] if e.channel is None else e.channel for e in events],
            "senders": [[numbers[n] for n in each.senders if n in numbers] for each in events],
            "text": places if any(places) else [],
        },
    }


def _thinned(events: list[_Event], detailed: int) -> list[_Event]:
    """After slot `detailed`, keep only the milestones and each node's last change of output."""
    changes = {event.node: event for event in events if event.kind == "changed"}
    return [
        event
        for event in events
        if event.slot <= detailed or event.kind in _MILESTONES or changes.get(event.node) is event
    ]


def _texts(events: list[_Event]) -> tuple[list[str], list[int]]:
    """Return a table that has each text once, and each event's index in it."""
    table = {"": _NO_TEXT, "(too much text for this page)": _TEXT_LEFT_OUT}
    places, size = [], 0
    for event in events:
        text = _text(event.logged)
        if text not in table and size + len(text) <= MOST_TEXT:
            table[text] = len(table)
            size += len(text)
        places.append(table.get(text, _TEXT_LEFT_OUT))
    return list(table), places


def _text(event: Event | None) -> str:
    """Return the event's header or value as the page shows it, or nothing if it has none."""
    match event:
        case Tx() | Rx() if event.header is not None:
            return shortened(as_json(event.header), _LONGEST_TEXT)
        case Done():
            return shortened(as_json(event.value), _LONGEST_TEXT)
        case Recorded():
            return shortened(f"{event.name} = {as_json(event.value)}", _LONGEST_TEXT)
    return ""


def _outages(outcome: Outcome) -> Iterator[_Event]:
    """Yield the start of each outage, and its end if the node came back while the run went on."""
    crashes, played = outcome.run.record.faults.crashes, outcome.played
    for each in outcome.outages:
        begins, ends = ("absent", "joined") if each.first == 1 else ("down", "restarted")
        yield _Event(each.first, begins, each.node)
        if each.last < min(played, crashes.get(each.node, math.inf) - 1):
            yield _Event(each.last + 1, ends, each.node)


def _radio_events(outcome: Outcome) -> Iterator[_Event]:
    """Yield the frames and hearings that were logged, and then those that were due and were not."""
    timeline = outcome.timeline
    # A line that is logged twice gives two equal events, and only one of them covers its node.
    covers = {id(cover) for cover in chain(timeline.covers.values(), timeline.lapsed)}
    for at, event in enumerate(timeline.events):
        kind = "disputed" if at in timeline.disputed else _kind(event, id(event) in covers)
        yield _Event(event.slot, kind, event.node, event.channel, _senders(event), event)
    for event in timeline.unlogged:
        yield _Event(event.slot, "unlogged", event.node, event.channel, _senders(event))
    for slot, node, channel in timeline.unsent:
        yield _Event(slot, "unsent", node, channel)


def _kind(event: RadioEvent, covers: bool) -> str:
    """Return the kind of an undisputed event. `covers` says whether it covered its node."""
    match event:
        case Tx():
            return "sentHeader" if event.digest is None else "sent"
        case Rx() if event.digest is None:
            return "heardHeader"
        case Rx():
            return "covered" if covers else "repeat"
        case Lost():
            return event.reason
    return "collision"


def _senders(event: RadioEvent) -> tuple[str, ...]:
    if isinstance(event, Collision):
        return event.senders
    return () if isinstance(event, Tx) else (event.sender,)


def _node_events(outcome: Outcome) -> Iterator[_Event]:
    """Yield the changes of channel, and the sleeps, outputs and records.

    A node's first output since it last started is `done`, and each later one is `changed`.
    """
    downs: dict[str, list[int]] = {}
    for each in outcome.outages:
        downs.setdefault(each.node, []).append(each.first)
    done: set[tuple[str, int]] = set()
    for at, event in enumerate(outcome.timeline.node_events):
        slot, node = event.slot, event.node
        if at in outcome.timeline.disputed_node_events:
            yield _Event(slot, "disputed", node)
        elif isinstance(event, Listening):
            yield _Event(slot, "listen", node, event.channel)
        elif isinstance(event, Done):
            # Each outage starts a new life of the node, which has its own first output.
            life = node, sum(first <= slot for first in downs.get(node, ()))
            yield _Event(slot, "changed" if life in done else "done", node, logged=event)
            done.add(life)
        else:
            kind = "sleep" if isinstance(event, Sleeping) else "record"
            yield _Event(slot, kind, node, logged=event)
