"""Makes a draft of a graph: a list of nodes and a list of links, each with its attributes.

Unlike a table of positions, a graph has its links whatever is known of its nodes. So a repeated
node is merged, and a faulty position is left out, each with a warning.
"""

from collections import Counter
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
from slotcast.formats.networks.records.fields import Field, Records, require_stated
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import scale_of
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.values import node_id, number, within_bounds
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

Attributes = Mapping[Any, Any]

_WIRED = ("vpn", "tunnel", "other", "ether", "fib", "wired", "cable", "fastd", "l2tp", "wireguard")
_NOT_VALUES = ("source", "target", "from", "to", "src", "dst", "id", "key")


class Listing:
    """Takes nodes and links in any order. Only ids, channels, positions and qualities are kept."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.warnings: list[str] = []
        self.ids: list[str] = []
        self.nodes = Records([], options)
        self.ends: list[str] = []
        """Each link's source, and then its target."""
        self.links = Records([], options)
        self.directed: list[bool] = []

    def add_node(self, name: object, attributes: Attributes) -> None:
        """Declare a node. A repeat only fills in what is still unknown."""
        self.ids.append(node_id(name))
        self.nodes.items.append(attributes)
        require_few_nodes(len(self.ids))

    def add_link(
        self, source: object, target: object, attributes: Attributes, *, directed: bool = False
    ) -> None:
        """List a link. Its ends need not be declared."""
        self.ends += node_id(source), node_id(target)
        self.links.items.append(attributes)
        self.directed.append(directed)
        require_few_pairs(len(self.directed))

    def finish(
        self, graph: Attributes, *, labelled: bool = False, undecided: bool = False
    ) -> Draft:
        """The draft, given the attributes of the graph as a whole.

        Labels may be people's names, so they are kept only from a `labelled` drawing and from our
        own documents. An `undecided` file does not say whether its links are directed.
        """
        require_known_format(graph.get("format"))
        ours, interfering = is_ours(graph), _interference_ends(graph.get("interference"))
        draft = Draft(
            list(dict.fromkeys([*self.ids, *self.ends, *interfering])), warnings=self.warnings
        )
        require_few_nodes(len(draft.ids))
        if self.options.columns and not ours:
            require_stated(self.nodes.fields + self.links.fields, self.options)
            draft.used_options.add("columns")
        numbers = {node: place for place, node in enumerate(draft.ids)}
        self._set_nodes(draft, _numbered(self.ids, numbers))
        if labelled or ours:
            self._set_labels(draft)
        self._note_wired()
        fields = [each for each in self.links.fields if each.heading.text not in _NOT_VALUES]
        directed = None if undecided and not ours else np.array(self.directed, dtype=bool)
        rows = LinkRows(_numbered(self.ends, numbers).reshape(-1, 2), fields, self._place, directed)
        set_links(draft, rows, self.options, ours=ours)
        if interfering:
            stated = Pairs.of(len(numbers), _numbered(interfering, numbers))
            draft.interference = stated | draft.interference if draft.interference else stated
        _set_graph_values(draft, graph, numbers, ours)
        _set_radio(draft, graph, numbers)
        by_place = self.options.range is not None or self.options.kind.uses_strengths
        if not self.ends and draft.positions is not None and by_place:
            draft.links = None
        return draft

    def _set_nodes(self, draft: Draft, numbers: IntArray) -> None:
        """`numbers` has the node of each record."""
        declared = len(set(self.ids))
        if declared < len(self.ids):
            repeated = [node for node, count in Counter(self.ids).items() if count > 1]
            self._warn("Merged {} declared twice or more", repeated)
        if declared:
            self._warn("Added {} named in a link but never declared", draft.ids[declared:])
        self._set_positions(draft, numbers)
        for field in self.nodes.fields:
            is_channel = field.role == "channel" and (
                field.heading.stated or field.heading.key == "channel"
            )
            if is_channel and len(field.numbers) and draft.channels is None:
                draft.channels = self._channels(draft, field, numbers)

    def _set_labels(self, draft: Draft) -> None:
        for node, attributes in zip(self.ids, self.nodes.items, strict=True):
            label = attributes.get("label")
            if isinstance(label, str) and label:
                draft.labels.setdefault(node, node_id(label))

    def _set_positions(self, draft: Draft, numbers: IntArray) -> None:
        """Latitude and longitude win over x and y, which beside them are a drawing's layout."""
        misplaced = np.zeros(len(draft.ids), dtype=bool)
        for axes in ("x", "y", "z"), ("lon", "lat"):
            stated = np.column_stack([self._axis(axis, len(draft.ids), numbers) for axis in axes])
            sound = np.column_stack(list(map(within_bounds, stated.T, axes)))
            sound &= sound[:, :2].all(axis=1, keepdims=True)
            misplaced |= (~np.isnan(stated) & ~sound).any(axis=1)
            if sound.any():
                draft.positions = np.where(sound, stated, np.nan)[:, sound.any(axis=0)]
                draft.geographic = "lat" in axes
        names = [draft.ids[node] for node in np.flatnonzero(misplaced)]
        self._warn("Left out the incomplete or impossible position of {}", names)

    def _axis(self, axis: str, size: int, numbers: IntArray) -> FloatArray:
        """Each node's value, from its first record and the plainest field that has one."""
        values = np.full(size, np.nan)
        fields = [each for each in self.nodes.fields if each.role == axis]
        fields.sort(key=lambda each: not each.heading.plain)
        for field in reversed(fields):
            rows = np.flatnonzero(~np.isnan(field.values))[::-1]
            values[numbers[rows]] = field.values[rows] * scale_of(field.heading.unit)
        return values

    def _channels(self, draft: Draft, field: Field, numbers: IntArray) -> IntArray:
        rows = np.flatnonzero(~np.isnan(field.values))
        faulty = rows[~within_bounds(field.values[rows], "channel")]
        if len(faulty):
            with blaming(f"node {quoted(self.ids[faulty[0]])}"):
                number(str(field.cells[faulty[0]]), "channel")
        channels = np.full(len(draft.ids), NO_CHANNEL, dtype=np.int64)
        channels[numbers[rows]] = field.values[rows]
        overruled = rows[channels[numbers[rows]] != field.values[rows]]
        if len(overruled):
            raise InputError(
                f"node {quoted(self.ids[overruled[0]])}: it is declared twice, with different "
                "channels. Remove one of the two."
            )
        lacking = [draft.ids[node] for node in np.unique(numbers[channels[numbers] == NO_CHANNEL])]
        if lacking:
            raise InputError(
                f"some nodes have a channel, but not {name_some(lacking)}. "
                "Give one to every node, or to none."
            )
        return channels

    def _note_wired(self) -> None:
        wired = np.zeros(len(self.directed))
        for field in self.links.fields:
            if field.heading.key == "type":
                wired += field.mapped(lambda kind: str(kind).lower().startswith(_WIRED))
            elif field.heading.key == "vpn":
                wired += field.mapped(lambda marked: marked is True)
        if wired.any():
            self.warnings.append(
                f"Kept {counted(int(np.count_nonzero(wired)), 'link')} marked as not wireless "
                "(VPN, cable or other) and treated like any radio link."
            )

    def _warn(self, what: str, names: list[str]) -> None:
        if names:
            self.warnings.append(f"{what.format(counted(len(names), 'node'))}: {name_some(names)}.")

    def _place(self, row: int) -> str:
        return f"the link from {quoted(self.ends[2 * row])} to {quoted(self.ends[2 * row + 1])}"


def is_ours(graph: object) -> bool:
    """Whether these are the attributes of a graph that Slotcast wrote."""
    return isinstance(graph, Mapping) and graph.get("format") in (1, 2, "1", "2")


def _numbered(names: list[str], numbers: dict[str, int]) -> IntArray:
    return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))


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
