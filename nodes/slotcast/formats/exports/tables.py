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

_KEYS = ("slot", "node", "channel", "sender", "senders", "reason", "digest", "header", "name")
_SENDERS, _HEADER = _KEYS.index("senders"), _KEYS.index("header")


def write_events(events: Iterable[Event], stream: BinaryIO) -> None:
    """One row an event, with the logs' own keys as columns."""
    write_rows(stream, chain([("event", *_KEYS, "value")], map(_row, events)))


def _row(event: Event) -> tuple[object, ...]:
    cells = [getattr(event, key, None) for key in _KEYS]
    if isinstance(event, Collision):
        cells[_SENDERS] = json.dumps(event.senders, ensure_ascii=False)
    elif isinstance(event, Tx | Rx) and event.header is not None:
        cells[_HEADER] = json_cell(event.header)
    value = json_cell(event.value) if isinstance(event, Done | Recorded) else None
    return (event.__struct_config__.tag, *cells, value)


_ENERGY = [each.name for each in fields(Energy)]
_FIGURES = ("count", "mean", "min", "max", "last")


class NodeResults(NamedTuple):
    """Each is by node, and leaves out the nodes that have none."""

    covered_in: Mapping[str, int]
    outputs: Mapping[str, Any]
    energy: Mapping[str, Energy]
    recorded: Mapping[str, Mapping[str, Mapping[str, Any]]]


def write_nodes(network: Network, results: NodeResults, stream: BinaryIO) -> None:
    """Only the columns of recorded values have a dot, so no user's name can take another's."""
    names = sorted({name for own in results.recorded.values() for name in own})
    columns = ["node", "channel", "covered_slot", "output", *_ENERGY]
    columns += [f"{name}.{figure}" for name in names for figure in _FIGURES]
    write_rows(stream, chain([columns], _rows(network, results, names)))


def _rows(network: Network, results: NodeResults, names: list[str]) -> Iterator[list[object]]:
    for node, channel in zip(network.ids, network.channels.tolist(), strict=True):
        row = [node, channel, results.covered_in.get(node), _cell(results.outputs, node)]
        row += [getattr(results.energy.get(node), name, None) for name in _ENERGY]
        own = results.recorded.get(node, {})
        yield row + [_cell(own.get(name, {}), figure) for name in names for figure in _FIGURES]


def _cell(values: Mapping[str, Any], key: str) -> object:
    return json_cell(values[key]) if key in values else None
