"""Gathers the nodes and links of any format that lists them, with their attributes."""

from array import array
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from typing import Any

import numpy as np

from slotcast.formats.networks.draft import (
    NO_CHANNEL,
    Draft,
    blaming,
    quoted,
    require_few_nodes,
    require_few_pairs,
)
from slotcast.formats.networks.network_json import require_known_format
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.radio_json import links_changed, read_radio
from slotcast.formats.networks.records.links import LinkRows, set_links
from slotcast.formats.networks.records.quality import AttributeColumns
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.values import is_blank, node_id, number
from slotcast.model.networks.pairs import IntArray, Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

Attributes = Mapping[Any, Any]

_KINDS = {
    **{kind: kind for kind in ("x", "y", "z", "lat", "lon", "channel")},
    **{"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"},
}
_HOLDERS = frozenset({"location", "properties", "graphics", "position", "pos"})
"""Attributes that may hold a node's position in turn."""
_WIRED = ("vpn", "tunnel", "other", "ether", "fib", "wired", "cable", "fastd", "l2tp", "wireguard")


class Listing:
    """Takes nodes and links in any order. Only ids, channels, positions and qualities are kept."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.draft = Draft(name, [])
        self._options = options
        self._nodes: dict[str, dict[str, float]] = {}
        self._repeated: dict[str, None] = {}
        self._misplaced: dict[str, None] = {}
        self._ends: list[str] = []
        self._attributes = AttributeColumns()
        self._labels: dict[str, str] = {}
        self._directed = array("b")
        self._wired = 0

    def add_node(self, name: object, attributes: Attributes) -> None:
        """Declare a node. A repeat only fills in what is still unknown."""
        node = node_id(name)
        with blaming(f"node {quoted(node)}"):
            values = self._values(node, attributes)
            if (earlier := self._nodes.get(node)) is not None:
                self._repeated[node] = None
                _require_one_channel(earlier, values)
                values |= earlier
        self._nodes[node] = values
        if isinstance(label := attributes.get("label"), str) and label:
            self._labels.setdefault(node, node_id(label))
        require_few_nodes(len(self._nodes))

    def add_link(
        self, source: object, target: object, attributes: Attributes, *, directed: bool = False
    ) -> None:
        """List a link. Its ends need not be declared."""
        self._ends += node_id(source), node_id(target)
        if attributes:
            if isinstance(inner := attributes.get("properties"), Mapping):
                attributes = {**inner, **attributes}
            self._attributes.add(len(self._directed), attributes)
            kind = attributes.get("type")
            wired = isinstance(kind, str) and kind.lower().startswith(_WIRED)
            self._wired += wired or attributes.get("vpn") is True
        self._directed.append(directed)
        require_few_pairs(len(self._directed))

    def finish(
        self, graph: Attributes, *, labelled: bool = False, undecided: bool = False
    ) -> Draft:
        """The draft, given the attributes of the graph as a whole.

        Labels may be people's names, so they are kept only from a `labelled` drawing and from our
        own documents. An `undecided` file does not say whether its links are directed.
        """
        require_known_format(graph.get("format"))
        draft, declared = self.draft, len(self._nodes)
        interfering = _interference_ends(graph.get("interference"))
        draft.ids = list(dict.fromkeys([*self._nodes, *self._ends, *interfering]))
        require_few_nodes(len(draft.ids))
        numbers = {node: place for place, node in enumerate(draft.ids)}
        self._warn(draft.ids[declared:] if declared else [])
        self._set_positions()
        self._set_channels()
        ours = is_ours(graph)
        draft.labels = self._labels if labelled or ours else {}
        ends = _numbered(self._ends, numbers)
        directed = None if undecided and not ours else np.array(self._directed) != 0
        rows = LinkRows(ends, self._attributes.columns(len(ends)), self._place, directed)
        set_links(draft, rows, self._options, ours=ours)
        if interfering:
            draft.interference = Pairs.of(len(numbers), _numbered(interfering, numbers))
        _set_graph_values(draft, graph, numbers, ours)
        _set_radio(draft, graph, numbers)
        by_place = self._options.range is not None or self._options.radio == "sinr"
        if not self._ends and draft.positions is not None and by_place:
            draft.links = None
        return draft

    def _values(self, node: str, attributes: Attributes) -> dict[str, float]:
        values = {}
        for kind, value in _stated_values(attributes).items():
            try:
                values[kind] = number(value, kind)
            except InputError:
                if kind == "channel":
                    raise
                self._misplaced[node] = None
        for axes in ("x", "y", "z"), ("lon", "lat"):
            if not all(axis in values for axis in axes[:2]):
                for axis in axes:
                    if values.pop(axis, None) is not None:
                        self._misplaced[node] = None
        return values

    def _warn(self, undeclared: list[str]) -> None:
        for names, what in [
            (list(self._repeated), "Merged {} declared twice or more"),
            (undeclared, "Added {} named in a link but never declared"),
            (list(self._misplaced), "Left out the incomplete or impossible position of {}"),
        ]:
            if names:
                self.draft.warnings.append(
                    f"{what.format(counted(len(names), 'node'))}: {name_some(names)}."
                )
        if self._wired:
            self.draft.warnings.append(
                f"Kept {counted(self._wired, 'link')} marked as not wireless (VPN, cable or other) "
                "and treated like any radio link."
            )

    def _set_positions(self) -> None:
        """Latitude and longitude win over x and y, which beside them are a drawing's layout."""
        draft, nodes = self.draft, self._nodes.values()
        kinds = set().union(*nodes)
        draft.geographic = "lat" in kinds
        axes = ["lon", "lat"] if draft.geographic else [axis for axis in "xyz" if axis in kinds]
        if axes:
            draft.positions = np.full((len(draft.ids), len(axes)), np.nan)
            for column, axis in enumerate(axes):
                draft.positions[: len(nodes), column] = [node.get(axis, np.nan) for node in nodes]

    def _set_channels(self) -> None:
        lacking = [node for node, values in self._nodes.items() if "channel" not in values]
        if len(lacking) == len(self._nodes):
            return
        if lacking:
            raise InputError(
                f"some nodes have a channel, but not {name_some(lacking)}. "
                "Give one to every node, or to none."
            )
        self.draft.channels = np.full(len(self.draft.ids), NO_CHANNEL, dtype=np.int64)
        self.draft.channels[: len(self._nodes)] = [node["channel"] for node in self._nodes.values()]

    def _place(self, row: int) -> str:
        return f"the link from {quoted(self._ends[2 * row])} to {quoted(self._ends[2 * row + 1])}"


def is_ours(graph: Attributes) -> bool:
    """Whether these are the attributes of a graph that Slotcast wrote."""
    return graph.get("format") in (1, 2, "1", "2")


def _stated_values(attributes: Attributes, depth: int = 0) -> dict[str, object]:
    """A node's channel and coordinates, wherever they are kept. The outermost wins."""
    own: dict[str, object] = {}
    inner: dict[str, object] = {}
    for key, value in attributes.items():
        name = str(key).lower()
        if name in _KINDS and not is_blank(value):
            own[_KINDS[name]] = value
        elif name in _HOLDERS and isinstance(value, Mapping) and depth < 2:
            inner |= _stated_values(value, depth + 1)
        elif name in ("pos", "position"):
            inner |= _coordinates(value)
    return inner | own


def _coordinates(value: object) -> dict[str, object]:
    if isinstance(value, str):
        value = value.strip("()[]! ").replace(",", " ").split()
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple) and len(value) in (2, 3):
        return dict(zip("xyz", value, strict=False))
    return {}


def _require_one_channel(earlier: dict[str, float], later: dict[str, float]) -> None:
    if len({values["channel"] for values in (earlier, later) if "channel" in values}) > 1:
        raise InputError("it is declared twice, with different channels. Remove one of the two.")


def _numbered(ends: list[str], numbers: dict[str, int]) -> IntArray:
    return np.fromiter(map(numbers.__getitem__, ends), np.int64, len(ends)).reshape(-1, 2)


def _interference_ends(pairs: object) -> list[str]:
    if pairs is None:
        return []
    pairs = _decoded(pairs)
    if not _is_collection(pairs) or not isinstance(pairs, Iterable):
        raise InputError(f'interference is {quoted(pairs)}. Make it a list such as [["a", "c"]].')
    ends: list[str] = []
    for pair in pairs:
        if not _is_collection(pair) or len(pair) != 2:
            raise InputError(f"the interference pair {quoted(pair)} is faulty. Give two node ids.")
        ends += map(node_id, pair)
    return ends


def _decoded(value: Any) -> Any:
    """GraphML and GML have no nested values, so there they are JSON text."""
    if isinstance(value, str):
        with suppress(InputError):
            return parse_json(value.encode(errors="replace"))
    return value


def _is_collection(value: object) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | bytes | Mapping)


def _set_graph_values(draft: Draft, graph: Attributes, numbers: dict[str, int], ours: bool) -> None:
    """Other tools use these names for other things, so only our own documents are held to them."""
    for key in "channels", "channel_set", "range", "source":
        if (value := graph.get(key)) is None:
            continue
        try:
            if key == "channels":
                draft.channel_count = int(_positive(key, value, "channel"))
            elif key == "channel_set":
                draft.channel_set = _channel_set(_decoded(value))
            elif key == "range":
                draft.range = _positive(key, value, "range")
            elif (source := node_id(value)) in numbers or ours:
                draft.source = source
            else:
                raise InputError(f"source is {quoted(value)}, which is not a node.")
        except InputError as error:
            if ours:
                raise
            draft.warnings.append(f"Did not use an attribute of the graph: {error}")


def _channel_set(value: Any) -> tuple[int, ...]:
    if _is_collection(value):
        with suppress(InputError):
            return tuple(sorted({int(number(each, "channel")) for each in value}))
    raise InputError(f"channel_set is {quoted(value)}. Make it a list such as [15, 20, 25].")


def _set_radio(draft: Draft, graph: Attributes, numbers: dict[str, int]) -> None:
    radio = _decoded(graph.get("radio"))
    draft.radio, table, strangers = read_radio(radio, numbers, graph.get("format"))
    if table is None:
        return
    draft.radio_table = table
    if strangers:
        draft.warnings.append(
            f"Left out {counted(strangers, 'row')} of its radio, for nodes that it lacks."
        )
    if links_changed(radio, draft.ids, draft.links, draft.pdr):
        draft.warnings.append(
            "Its links, their pdr or its ids were changed after its radio was saved. Frames still "
            "arrive as the radio's `pairs` say, by the old ids. Change those too, or remove "
            "`radio` and give --radio again."
        )


def _positive(key: str, value: object, kind: str) -> float:
    try:
        if found := number(value, kind):
            return found
    except InputError:
        pass
    whole = "whole " if kind == "channel" else ""
    raise InputError(f"{key} is {quoted(value)}. Make it a {whole}number above 0.")
