"""Reads the topologies that the OpenThread Network Simulator and Meshtasticator save as YAML."""

from typing import Any

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.media import distances
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.placement import Placed, place_nodes
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import is_blank, node_id, number
from slotcast.model.networks.geometry import TOLERANCE, pairs_within
from slotcast.model.networks.pairs import FloatArray, Pairs
from slotcast.support.errors import InputError

_RANGE = "radio-range"
_DEFAULT_RANGE = 220
"""OTNS leaves a range out of the file when it is this."""
_MESHTASTIC_KEYS = frozenset({"isRouter", "isRepeater", "isClientMute", "hopLimit", "antennaGain"})


def is_otns(file: File) -> bool:
    """Return whether it lists nodes with a `pos`, and has nothing that OTNS would not write."""
    nodes = file.members.get("nodes")
    if not isinstance(nodes, list) or not file.members.keys() <= {"network", "nodes", "script"}:
        return False
    records = (node for node in nodes if isinstance(node, dict))
    return any("id" in node and "pos" in node and "channel" not in node for node in records)


def read_otns(file: File, options: ReadOptions) -> Draft:
    """Read OTNS. Links come from --range, or from the network's or the nodes' own `radio-range`."""
    document = file.document if isinstance(file.document, dict) else {}
    nodes = document.get("nodes")
    network = document.get("network") or {}
    if not isinstance(nodes, list) or not isinstance(network, dict):
        raise InputError("it has no `network` and list of `nodes`, as OTNS saves them. Add them.")
    with blaming("base-id"):
        base = int(number(network.get("base-id") or 0, "count"))
    placed = [_placed(node, place, base) for place, node in enumerate(nodes, 1)]
    draft = place_nodes(Draft([]), placed, options)
    assert draft.positions is not None
    with blaming("pos-shift"):
        shift = zip(_coordinates(network.get("pos-shift")), "xyz", strict=False)
        for column, (value, axis) in zip(draft.positions.T, shift, strict=False):
            column += number(value, axis)
    # Only a file with signs of OTNS gets its default. A bare list of positions needs --range.
    is_saved = "network" in document or any(node.keys() & {"type", _RANGE} for node in nodes)
    common = network.get(_RANGE)
    stated = {
        name: common if is_blank(node.get(_RANGE)) else node[_RANGE]
        for (name, _), node in zip(placed, nodes, strict=True)
    }
    default = _DEFAULT_RANGE if is_saved else 0
    with blaming(_RANGE):
        ranges = [
            default if is_blank(stated[name]) else number(stated[name], "range")
            for name in draft.ids
        ]
    if default and any(map(is_blank, stated.values())) and not options.range:
        draft.warnings.append(f"A node with no {_RANGE} has OTNS's default, {_DEFAULT_RANGE}.")
    _set_ranges(draft, np.array(ranges), options)
    draft.warnings.append("Positions and ranges are in OTNS's own unit, which need not be a metre.")
    if document.get("script"):
        draft.warnings.append("Did not run its `script`, which may add or move nodes.")
    return draft


def _placed(node: Any, place: int, base: int) -> Placed:
    """Return the id and the position of the node at that place in the list."""
    with blaming(f"node number {place}"):
        if not isinstance(node, dict) or "id" not in node:
            raise InputError("it has no `id`. Give it one.")
        name = int(number(node["id"], "count")) + base if base else node["id"]
        return node_id(name), _coordinates(node.get("pos"))


def _coordinates(stated: object) -> list[object]:
    if not isinstance(stated, list | None) or len(stated or ()) > 3:
        raise InputError(f"{quoted(stated)} is not a position. Write it as [x, y, z].")
    return stated or []


def _set_ranges(draft: Draft, ranges: FloatArray, options: ReadOptions) -> None:
    """Give the draft its one range, or the links and interference pairs of unequal ranges."""
    if not ranges.any():
        return
    if ranges.min() == ranges.max():
        draft.range = float(ranges[0])
    elif options.range is not None:
        draft.warnings.append(f"--range {options.range:g} replaces the nodes' own ranges.")
    else:
        assert draft.positions is not None
        near = pairs_within(draft.positions, ranges.max(), flag=_RANGE)
        reaches = distances(draft.positions, near)[:, None] <= ranges[near.array] * (1 + TOLERANCE)
        draft.links = Pairs(near.size, near.array[reaches.all(axis=1)])
        draft.interference = Pairs(near.size, near.array[reaches.any(axis=1)])
        draft.warnings.append(
            "The nodes' ranges differ. A link needs both, and a pair within only one interferes."
        )


def is_meshtasticator(file: File) -> bool:
    """Return whether it has numbered nodes with Meshtasticator's settings, and no links."""
    return not file.members.keys() & {"links", "edges"} and any(
        name.isdigit() and isinstance(node, dict) and node.keys() & _MESHTASTIC_KEYS
        for name, node in _numbered_nodes(file).items()
    )


def read_meshtasticator(file: File, options: ReadOptions) -> Draft:
    """Read Meshtasticator's nodes. Their positions are in metres, and the file has no range."""
    nodes = _numbered_nodes(file)
    draft = Draft([])
    if not nodes or not all(name and isinstance(node, dict | None) for name, node in nodes.items()):
        raise InputError("it is not a list of Meshtasticator's nodes. Give each an x and a y.")
    if "calibration_observations" in file.members:
        draft.warnings.append("Did not use its calibration_observations: links go by distance.")
    places = ((name, [(node or {}).get(axis) for axis in "xyz"]) for name, node in nodes.items())
    return place_nodes(draft, places, options)


def _numbered_nodes(file: File) -> dict[str, Any]:
    """Return the nodes by number. They make up the whole document, or stand under `nodes`."""
    nodes = file.members.get("nodes", file.members)
    return nodes if isinstance(nodes, dict) else {}
