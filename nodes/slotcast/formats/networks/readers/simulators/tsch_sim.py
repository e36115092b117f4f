"""Reads TSCH-Sim's configuration: its types of node, their positions and their connections.

A connection goes from a node, or all nodes of a type, to another node or type. It has either a
fixed quality or a link model that goes by distance. The connections are spelt out in order, as a
row for each direction and channel, and those rows are then read like any list of measured links.
Positions are needed only if some connection goes by distance, or if there is none at all.
"""

from collections import ChainMap
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, quoted, require_few_nodes
from slotcast.formats.networks.media import LogisticLoss, Medium, UnitDisk, distances
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Records
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.placement import place_nodes
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import node_id, number
from slotcast.model.networks.geometry import pairs_within
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_Config = Mapping[str, Any]
"""The whole configuration, or any object within it."""
_LinkRow = dict[str, Any]
"""The `pdr` of one direction, and perhaps its `channel` and its `rssi`."""

MAX_CONNECTIONS = 2_000_000
"""The connections may stand for this many pairs.

One line of text can connect every pair, so the limit is lower than that on listed links.
"""
_ROOT = "1"
"""The id of the root of TSCH-Sim's network, which becomes the source."""


class _NodeSet(NamedTuple):
    """The nodes of one type, or a single node, and the settings that hold for them."""

    ids: list[str]
    settings: ChainMap[str, Any]
    """The type's own settings, which are `maps[0]`, and behind them the whole configuration's."""


def read_tsch_sim(file: File, options: ReadOptions) -> Draft:
    """Read a configuration. --range replaces the connections, unless any of them is fixed."""
    config = file.document
    if not isinstance(config, dict):
        raise InputError("it is not a JSON object, as TSCH-Sim's configuration is. Check the file.")
    if trace := config.get("TRACE_FILE"):
        raise InputError(f"its links are in the trace {quoted(trace)}. Give that file instead.")
    types = _types(config)
    # A connection within a type starts at that type, and its NODE_TYPE names only the receivers.
    stated = [
        {"FROM_NODE_TYPE": name, "TO_NODE_TYPE": each.get("NODE_TYPE", each.get("TO_NODE_TYPE"))}
        | {key: value for key, value in each.items() if not key.endswith("NODE_TYPE")}
        for name, group in types.items()
        for each in _objects(group.settings.maps[0], "CONNECTIONS")
    ] + _objects(config, "CONNECTIONS")
    fixed = [
        each.get("LINK_MODEL", "Fixed") == "Fixed" or "LINK_QUALITY" in each for each in stated
    ]
    draft = _nodes(config, types, options, need_places=not (fixed and all(fixed)))
    models = [group.settings.get("MOBILITY_MODEL") for group in types.values()]
    if any(model not in (None, "", "Static") for model in models):
        draft.warnings.append("Did not use its mobility: the nodes stay where they start.")
    if options.range is not None and not any(fixed):
        draft.warnings.append("--range replaces TSCH-Sim's link model.")
        return draft
    rows = _Connections(draft)
    if not stated:
        draft.warnings.append("It has no CONNECTIONS, so as in TSCH-Sim links go by LogisticLoss.")
        for group in types.values():
            rows.add_by_distance(group.ids, draft.ids, _medium("LogisticLoss", group.settings))
    singles = {
        node: _NodeSet([node], group.settings) for group in types.values() for node in group.ids
    }
    for place, (each, is_fixed) in enumerate(zip(stated, fixed, strict=True), 1):
        with blaming(f"connection number {place}"):
            senders, receivers = (_end(each, side, types, singles) for side in ("FROM", "TO"))
            if is_fixed:
                rows.add(senders.ids, receivers.ids, _fixed_rows(each))
            else:
                medium = _medium(each["LINK_MODEL"], senders.settings)
                rows.add_by_distance(senders.ids, receivers.ids, medium)
    set_links(draft, rows.finish(), options)
    return draft


def _objects(holder: _Config, key: str) -> list[dict[str, Any]]:
    """Return the list of objects under `key`, which may be missing."""
    items = holder.get(key) or []
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key} is {quoted(items)}. Make it a list of objects.")
    return items


def _types(config: dict[str, Any]) -> dict[str, _NodeSet]:
    """Return each type's nodes, by its name. Without a START_ID, ids go on from the last type's."""
    default = {"NAME": "node", "COUNT": config.get("POSITIONING_NUM_NODES", 7)}
    types: dict[str, _NodeSet] = {}
    start = 1
    total = 0
    for place, each in enumerate(_objects(config, "NODE_TYPES") or [default], 1):
        with blaming(f"node type number {place}"):
            name = each.get("NAME")
            if not isinstance(name, str) or name in types:
                raise InputError("it has no NAME of its own. Give it one.")
            count = int(number(each.get("COUNT"), "count"))
            start = int(number(each.get("START_ID", start), "count"))
        total += count
        require_few_nodes(total)
        types[name] = _NodeSet(list(map(str, range(start, start + count))), ChainMap(each, config))
        start += count
    return types


def _nodes(
    config: _Config, types: dict[str, _NodeSet], options: ReadOptions, *, need_places: bool
) -> Draft:
    """Return a draft of the nodes, with their positions if those are needed or complete."""
    ids = [node for group in types.values() for node in group.ids]
    if len(set(ids)) < len(ids):
        raise InputError("the ids of two node types overlap. Mend their START_ID.")
    places = {
        node_id(each.get("ID")): [each.get("X", 0), each.get("Y", 0)]
        for holder in [*(group.settings.maps[0] for group in types.values()), config]
        for each in _objects(holder, "POSITIONS")
    }
    draft = Draft(ids)
    if strangers := sorted(places.keys() - ids):
        draft.warnings.append(f"Did not use the position of unknown node {name_some(strangers)}.")
    if need_places and not places:
        raise InputError(
            "it leaves the positions to be computed by POSITIONING_LAYOUT, and Slotcast reads only "
            "literal ones. Add POSITIONS, or CONNECTIONS with a LINK_QUALITY."
        )
    if need_places or places.keys() >= set(ids):
        place_nodes(draft, ((node, places.get(node, ())) for node in ids), options)
    elif places:
        draft.warnings.append("Did not use its POSITIONS, since some nodes have none.")
    draft.source = _ROOT if _ROOT in draft.ids else None
    return draft


def _end(
    connection: _Config, side: str, types: dict[str, _NodeSet], singles: dict[str, _NodeSet]
) -> _NodeSet:
    """Return the type or the single node at a connection's `FROM` or `TO` side."""
    key = next((key for key in ("NODE_TYPE", f"{side}_NODE_TYPE") if key in connection), None)
    groups, key = (types, key) if key else (singles, f"{side}_ID")
    name = connection.get(key)
    if name is None or node_id(name) not in groups:
        raise InputError(f"{key} is {quoted(name)}. Make it one of {name_some(list(groups))}.")
    return groups[node_id(name)]


def _fixed_rows(connection: _Config) -> list[_LinkRow]:
    """Return a fixed connection's one row for all channels, or its row for each."""
    quality, level = connection.get("LINK_QUALITY"), connection.get("RSSI")
    common = {} if level is None else {"rssi": number(level, "dBm")}
    if not isinstance(quality, dict):
        return [{"pdr": 1.0 if quality is None else number(quality, "pdr"), **common}]
    return [{"channel": key, "pdr": number(quality[key], "pdr"), **common} for key in quality]


def _medium(model: object, settings: _Config) -> Medium:
    """Return the medium of a link model. TSCH-Sim has Cooja's models, with other defaults."""

    def setting(name: str, default: float, kind: str) -> float:
        with blaming(name):
            value = number(settings.get(name, default), kind)
            if not value and "RANGE" in name:
                raise InputError("it is 0. Make it a distance.")
            return value

    if model == "UDGM":
        reach = setting("UDGM_TRANSMIT_RANGE_M", 50, "range")
        return UnitDisk(
            constant_loss=settings.get("UDGM_CONSTANT_LOSS") is True,
            transmitting_range=reach,
            # Unlike Cooja's, this disk includes its rim.
            interference_range=float(np.nextafter(reach, np.inf)),
            success_ratio_rx=setting("UDGM_RX_SUCCESS", 1, "pdr"),
        )
    if model != "LogisticLoss":
        raise InputError(f"the link model {quoted(model)} is not modelled. Add --range instead.")
    sensitivity = setting("LOGLOSS_RX_SENSITIVITY_DBM", -100, "dBm")
    return LogisticLoss(
        transmitting_range=setting("LOGLOSS_TRANSMIT_RANGE_M", 200, "range"),
        rx_sensitivity=sensitivity + setting("TX_POWER_DBM", 0, "dBm"),
        cut_off=sensitivity,
        rssi_inflection_point=setting("LOGLOSS_RSSI_INFLECTION_POINT_DBM", -96, "dBm"),
        path_loss_exponent=setting("LOGLOSS_PATH_LOSS_EXPONENT", 3, "range"),
        awgn_sigma=setting("AWGN_GAUSSIAN_STD", 3, "range"),
    )


class _Connections:
    """Gathers connections. Each holds in one direction, and replaces an earlier one for it."""

    def __init__(self, draft: Draft) -> None:
        self._positions = draft.positions
        self._ids = draft.ids
        self._numbers = {node: place for place, node in enumerate(draft.ids)}
        self._rows: dict[tuple[int, int], list[_LinkRow]] = {}
        self._near: dict[Medium, dict[int, dict[int, list[_LinkRow]]]] = {}
        """For each medium that was used, the result of `_heard`."""
        self._count = 0

    def add(self, senders: list[str], receivers: list[str], rows: list[_LinkRow]) -> None:
        """Connect every sender to every other receiver, with a row for each channel."""
        self._count_pairs(len(senders) * len(receivers) * max(1, len(rows)))
        for sender, receiver in product(self._known(senders), self._known(receivers)):
            if sender != receiver:
                self._rows[sender, receiver] = rows

    def add_by_distance(self, senders: list[str], receivers: list[str], medium: Medium) -> None:
        """Connect those that the medium lets hear each other."""
        if medium not in self._near:
            self._near[medium] = self._heard(medium)
        self._count_pairs(len(senders) + len(receivers))
        listening = set(self._known(receivers))
        for sender in self._known(senders):
            heard = self._near[medium].get(sender, {})
            self._count_pairs(min(len(heard), len(listening)))
            for receiver in heard.keys() & listening:
                self._rows[sender, receiver] = heard[receiver]

    def finish(self) -> LinkRows:
        """Return a row for each direction and channel."""
        in_order = sorted(self._rows)
        pairs = [pair for pair in in_order for _ in self._rows[pair]]
        rows = [row for pair in in_order for row in self._rows[pair]]

        def place(row: int) -> str:
            return "the connection from {} to {}".format(*(self._ids[end] for end in pairs[row]))

        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        return LinkRows(ends, Records(rows, ReadOptions()).fields, place, np.ones(len(ends), bool))

    def _known(self, nodes: list[str]) -> list[int]:
        """Return the nodes' numbers, without any that --skip-incomplete has left out."""
        return [self._numbers[node] for node in nodes if node in self._numbers]

    def _heard(self, medium: Medium) -> dict[int, dict[int, list[_LinkRow]]]:
        """Return the rows of all pairs within the medium's reach, by sender and receiver."""
        assert self._positions is not None
        near = pairs_within(self._positions, medium.reach, flag="its link model's range")
        self._count_pairs(len(near) + len(self._ids))
        lengths = distances(self._positions, near)
        rows = [{"pdr": ratio} for ratio in medium.chance(lengths).tolist()]
        if isinstance(medium, LogisticLoss):
            for row, level in zip(rows, medium.strength(lengths).tolist(), strict=True):
                row["rssi"] = min(level, -1.0)
        heard: dict[int, dict[int, list[_LinkRow]]] = {}
        for (u, v), row in zip(near.array.tolist(), rows, strict=True):
            heard.setdefault(u, {})[v] = heard.setdefault(v, {})[u] = [row]
        return heard

    def _count_pairs(self, count: int) -> None:
        """Count pairs towards the limit, before the work on them is done."""
        self._count += count
        if self._count > MAX_CONNECTIONS:
            raise InputError(
                f"its connections stand for more than {MAX_CONNECTIONS:,} pairs, which is the "
                "limit. Use fewer nodes, or give positions and --range."
            )
