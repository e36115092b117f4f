"""A run's events as the page has them: by column, in order of slot, and bounded in size."""

import math
from collections.abc import Iterator
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple

from slotcast.formats.exports.text import as_json, shortened
from slotcast.model.events import (
    Collision,
    Done,
    Listening,
    Lost,
    NodeEvent,
    RadioEvent,
    Recorded,
    Rx,
    Sleeping,
    Tx,
)
from slotcast.views.outcome import Outcome

MOST_EVENTS = 1_000_000
"""Beside the milestones, which the page always has."""
MOST_TEXT = 4_000_000
"""Characters of headers and values."""
_LONGEST_TEXT = 200
_NO_TEXT, _TEXT_LEFT_OUT = 0, 1
"""The first two places in the table of texts."""
_TUNINGS = {"listen", "sleep"}
_MILESTONES = {"covered", "done", "down", "restarted", "absent", "joined"}
"""They decide who holds the message or has an output, and so the chart and the nodes' colours."""


class _Event(NamedTuple):
    slot: int
    kind: str
    node: str
    channel: int | None = None
    senders: tuple[str, ...] = ()
    logged: RadioEvent | NodeEvent | None = None


def event_data(outcome: Outcome) -> dict[str, Any]:
    """`detailed` is the last slot of which the page has every event."""
    network = outcome.run.network
    own_events = list(_node_events(outcome))
    tunings = (event for event in own_events if event.kind in _TUNINGS)
    declared = (event for event in own_events if event.kind not in _TUNINGS)
    parts = _outages(outcome), tunings, _radio_events(outcome), declared
    events = sorted(chain(*parts), key=attrgetter("slot"))
    span = max(outcome.played, events[-1].slot if events else 0)
    others = (event for event in events if event.kind not in _MILESTONES)
    excess = next(islice(others, MOST_EVENTS, None), None)
    detailed = span if excess is None else excess.slot - 1
    if excess is not None:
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
    """After slot `detailed`: the milestones, and each node's last change of output."""
    changes = {event.node: event for event in events if event.kind == "changed"}
    return [
        event
        for event in events
        if event.slot <= detailed or event.kind in _MILESTONES or changes.get(event.node) is event
    ]


def _texts(events: list[_Event]) -> tuple[list[str], list[int]]:
    """A table that has each text once, and each event's place in it."""
    table = {"": _NO_TEXT, "(too much text for this page)": _TEXT_LEFT_OUT}
    places, size = [], 0
    for event in events:
        text = _text(event.logged)
        if text not in table and size + len(text) <= MOST_TEXT:
            table[text] = len(table)
            size += len(text)
        places.append(table.get(text, _TEXT_LEFT_OUT))
    return list(table), places


def _text(event: RadioEvent | NodeEvent | None) -> str:
    match event:
        case Tx() | Rx() if event.header is not None:
            return shortened(as_json(event.header), _LONGEST_TEXT)
        case Done():
            return shortened(as_json(event.value), _LONGEST_TEXT)
        case Recorded():
            return shortened(f"{event.name} = {as_json(event.value)}", _LONGEST_TEXT)
    return ""


def _outages(outcome: Outcome) -> Iterator[_Event]:
    crashes, played = outcome.run.record.faults.crashes, outcome.played
    for each in outcome.outages:
        begins, ends = ("absent", "joined") if each.first == 1 else ("down", "restarted")
        yield _Event(each.first, begins, each.node)
        if each.last < min(played, crashes.get(each.node, math.inf) - 1):
            yield _Event(each.last + 1, ends, each.node)


def _radio_events(outcome: Outcome) -> Iterator[_Event]:
    timeline = outcome.timeline
    covers = {id(cover) for cover in chain(timeline.covers.values(), timeline.lapsed)}
    for at, event in enumerate(timeline.events):
        kind = "disputed" if at in timeline.disputed else _kind(event, id(event) in covers)
        yield _Event(event.slot, kind, event.node, event.channel, _senders(event), event)
    for event in timeline.unlogged:
        yield _Event(event.slot, "unlogged", event.node, event.channel, _senders(event))
    for slot, node, channel in timeline.unsent:
        yield _Event(slot, "unsent", node, channel)


def _kind(event: RadioEvent, covers: bool) -> str:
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
    """A node's first output since it started is `done`, and each later one is `changed`."""
    timeline, downs = outcome.timeline, dict[str, list[int]]()
    for each in outcome.outages:
        downs.setdefault(each.node, []).append(each.first)
    done: set[tuple[str, int]] = set()
    for at, event in enumerate(timeline.node_events):
        slot, node = event.slot, event.node
        if at in timeline.disputed_node_events:
            yield _Event(slot, "disputed", node)
        elif isinstance(event, Listening):
            yield _Event(slot, "listen", node, event.channel)
        elif isinstance(event, Done):
            life = node, sum(first <= slot for first in downs.get(node, ()))
            yield _Event(slot, "changed" if life in done else "done", node, logged=event)
            done.add(life)
        else:
            kind = "sleep" if isinstance(event, Sleeping) else "record"
            yield _Event(slot, kind, node, logged=event)
