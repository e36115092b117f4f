"""Writes a run's events, or its nodes, as a CSV table."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from slotcast.formats.exports.text import json_cell, write_rows
from slotcast.model.energy import Energy
from slotcast.model.events import Collision, Done, Event, Recorded, Rx, Tx
from slotcast.model.networks.network import Network

_EVENT_KEYS = ("slot", "node", "channel", "sender", "senders", "reason", "digest", "header", "name")
_SENDERS, _HEADER = _EVENT_KEYS.index("senders"), _EVENT_KEYS.index("header")
_ENERGY = [each.name for each in fields(Energy)]
_FIGURES = ("count", "mean", "min", "max", "last")
"""The columns that sum up the values which a node recorded under one name."""


class NodeResults(NamedTuple):
    """How a run ended for its nodes. Each field is by id, and leaves out nodes that have none."""

    covered_in: Mapping[str, int]
    """The slot in which each node was covered."""
    outputs: Mapping[str, Any]
    energy: Mapping[str, Energy]
    recorded: Mapping[str, Mapping[str, Mapping[str, Any]]]
    """For each node and each name that it recorded values under, the figures of `_FIGURES`."""


def write_events(events: Iterable[Event], stream: BinaryIO) -> None:
    """Write a row for each event, with the logs' own keys as columns."""
    write_rows(stream, chain([("event", *_EVENT_KEYS, "value")], map(_event_row, events)))


def _event_row(event: Event) -> tuple[object, ...]:
    cells = [getattr(event, key, None) for key in _EVENT_KEYS]
    if isinstance(event, Collision):
        cells[_SENDERS] = json.dumps(event.senders, ensure_ascii=False)
    elif isinstance(event, Tx | Rx) and event.header is not None:
        cells[_HEADER] = json_cell(event.header)
    value = json_cell(event.value) if isinstance(event, Done | Recorded) else None
    return (event.__struct_config__.tag, *cells, value)


def write_nodes(network: Network, results: NodeResults, stream: BinaryIO) -> None:
    """Write a row for each node.

    Only the columns of recorded values have a dot, so no name of a user's can take another
    column's.
    """
    names = sorted({name for own in results.recorded.values() for name in own})
    columns = ["node", "channel", "covered_slot", "output", *_ENERGY]
    columns += [f"{name}.{figure}" for name in names for figure in _FIGURES]
    write_rows(stream, chain([columns], _node_rows(network, results, names)))


def _node_rows(network: Network, results: NodeResults, names: list[str]) -> Iterator[list[object]]:
    for node, channel in zip(network.ids, network.channels.tolist(), strict=True):
        row = [node, channel, results.covered_in.get(node), _cell(results.outputs, node)]
        row += [getattr(results.energy.get(node), name, None) for name in _ENERGY]
        own = results.recorded.get(node, {})
        yield row + [_cell(own.get(name, {}), figure) for name in names for figure in _FIGURES]


def _cell(values: Mapping[str, Any], key: str) -> object:
    """Return the cell for a key: empty if the key is missing, and `null` if its value is None."""
    return json_cell(values[key]) if key in values else None
