"""Makes a draft of nodes that each state a position, for the formats that are not tables."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.values import is_blank, number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

Placed = tuple[str, Sequence[object]]
"""A node's id, and its x, y and perhaps z, or its longitude and latitude."""


def place_nodes(draft: Draft, nodes: Iterable[Placed], options: ReadOptions) -> Draft:
    """Give the draft its ids and positions, and return it. A z that is missing is 0.

    A node that lacks a position is refused, or left out under --skip-incomplete.
    """
    axes = ("lon", "lat") if draft.geographic else ("x", "y", "z")
    positions_by_id: dict[str, list[float] | None] = {}
    for node, stated in nodes:
        if node in positions_by_id:
            raise InputError(f"two nodes have the id {quoted(node)}. Give each its own.")
        with blaming(f"node {quoted(node)}"):
            positions_by_id[node] = _position(stated, axes)
        require_few_nodes(len(positions_by_id))
    if lacking := [node for node, position in positions_by_id.items() if position is None]:
        if not options.skip_incomplete:
            raise InputError(
                f"there is no position, or only part of one, for node {name_some(lacking)}. Give "
                "each one, or add --skip-incomplete to leave such nodes out."
            )
        draft.warnings.append(
            f"Left out {counted(len(lacking), 'node')} with no position: {name_some(lacking, 20)}."
        )
    draft.ids = [node for node, position in positions_by_id.items() if position]
    positions = np.array([positions_by_id[node] for node in draft.ids]).reshape(-1, len(axes))
    draft.positions = positions if positions[:, 2:].any() else positions[:, :2]
    draft.used_options.add("skip_incomplete")
    return draft


def _position(stated: Sequence[object], axes: Sequence[str]) -> list[float] | None:
    """Return a number for each axis, or None if either of the first two is blank."""
    pairs = zip(axes, stated, strict=False)
    known = {axis: number(value, axis) for axis, value in pairs if not is_blank(value)}
    return [known.get(axis, 0.0) for axis in axes] if known.keys() >= {*axes[:2]} else None


def array_ids(variables: list[str]) -> list[str]:
    """Return ids for variables: `node_(7)` or `host[7]` is 7, if all are in that one array."""
    parts = [re.fullmatch(r"([^(\[]*)[(\[]([^(\[]+)[)\]]", variable) for variable in variables]
    indices = [part[2] for part in parts if part]
    in_one = len(indices) == len(variables) and len({part[1] for part in parts if part}) == 1
    return indices if in_one else variables
