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

AttributeMap = Mapping[Any, Any]
"""The attributes of one node, one link or the whole graph, as the file gives them."""

_WIRED = ("vpn", "tunnel", "other", "ether", "fib", "wired", "cable", "fastd", "l2tp", "wireguard")
"""How mesh maps begin the `type` of a link that is not wireless."""
_NOT_VALUES = ("source", "target", "from", "to", "src", "dst", "id", "key")
"""The attributes that identify a link, and must never be taken for its quality."""


class Listing:
    """Collects a graph's nodes and links in any order, until `finish` makes a draft of them.

    Only ids, channels, positions and qualities reach the draft.
    """

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.warnings: list[str] = []
        self.ids: list[str] = []
        """The id of each record in `nodes`, with any repeats."""
        self.nodes = Records([], options)
        self.ends: list[str] = []
        """Each link's source, and then its target."""
        self.links = Records([], options)
        self.directed: list[bool] = []

    def add_node(self, name: object, attributes: AttributeMap) -> None:
        """Declare a node. A repeat only fills in what is still unknown."""
        self.ids.append(node_id(name))
        self.nodes.items.append(attributes)
        require_few_nodes(len(self.ids))

    def add_link(
        self, source: object, target: object, attributes: AttributeMap, *, directed: bool = False
    ) -> None:
        """List a link. Its ends need not be declared."""
        self.ends += node_id(source), node_id(target)
        self.links.items.append(attributes)
        self.directed.append(directed)
        require_few_pairs(len(self.directed))

    def finish(
        self, graph: AttributeMap, *, labelled: bool = False, undecided: bool = False
    ) -> Draft:
        """Return the draft, given the attributes of the graph as a whole.

        Labels may be people's names, so they are kept only from a `labelled` drawing and from our
        own documents. An `undecided` file does not say whether its links are directed.
        """
        require_known_format(graph.get("format"))
        ours = is_ours(graph)
        interfering = _interference_ends(graph.get("interference"))
        ids = list(dict.fromkeys([*self.ids, *self.ends, *interfering]))
        draft = Draft(ids, warnings=self.warnings)
        require_few_nodes(len(draft.ids))
        if self.options.columns and not ours:
            require_stated(self.nodes.fields + self.links.fields, self.options)
            draft.used_options.add("columns")
        numbers = {node: index for index, node in enumerate(ids)}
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
        _set_graph_values(draft, graph, ours=ours)
        _set_radio(draft, graph, numbers)
        by_position = self.options.range is not None or self.options.kind.uses_strengths
        if not self.ends and draft.positions is not None and by_position:
            draft.links = None  # The links will follow from the positions.
        return draft

    def _set_nodes(self, draft: Draft, numbers: IntArray) -> None:
        """Give the draft its positions and channels. `numbers` has the node of each record."""
        declared = len(set(self.ids))
        if declared < len(self.ids):
            repeated = [node for node, count in Counter(self.ids).items() if count > 1]
            self._warn("Merged {} declared twice or more", repeated)
        if declared:
            self._warn("Added {} named in a link but never declared", draft.ids[declared:])
        self._set_positions(draft, numbers)
        for field in self.nodes.fields:
            # A graph's `ch` or `chan` may be anything, so only the full word counts.
            is_sure = field.heading.stated or field.heading.key == "channel"
            if field.role == "channel" and is_sure and len(field.numbers):
                draft.channels = self._channels(draft, field, numbers)
                break

    def _set_labels(self, draft: Draft) -> None:
        for node, attributes in zip(self.ids, self.nodes.items, strict=True):
            label = attributes.get("label")
            if isinstance(label, str) and label:
                draft.labels.setdefault(node, node_id(label))

    def _set_positions(self, draft: Draft, numbers: IntArray) -> None:
        """Give the draft the positions that are whole and possible, and warn of the others.

        Latitude and longitude win over x and y, which beside them are a drawing's layout.
        """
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
        """Return each node's coordinate, from the plainest field and first record that has one."""
        values = np.full(size, np.nan)
        fields = [each for each in self.nodes.fields if each.role == axis]
        fields.sort(key=lambda each: not each.heading.plain)
        # The last value that is written stays, so both fields and rows are taken backwards.
        for field in reversed(fields):
            rows = np.flatnonzero(~np.isnan(field.values))[::-1]
            values[numbers[rows]] = field.values[rows] * scale_of(field.heading.unit)
        return values

    def _channels(self, draft: Draft, field: Field, numbers: IntArray) -> IntArray:
        """Return each node's channel. Refuse one that is faulty, contradicted or missing."""
        rows = np.flatnonzero(~np.isnan(field.values))
        faulty = rows[~within_bounds(field.values[rows], "channel")]
        if len(faulty):
            with blaming(f"node {quoted(self.ids[faulty[0]])}"):
                number(str(field.cells[faulty[0]]), "channel")  # This words the refusal.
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
        """Warn of these nodes, if there are any. Their count goes in the braces of `what`."""
        if names:
            self.warnings.append(f"{what.format(counted(len(names), 'node'))}: {name_some(names)}.")

    def _place(self, row: int) -> str:
        return f"the link from {quoted(self.ends[2 * row])} to {quoted(self.ends[2 * row + 1])}"


def is_ours(graph: object) -> bool:
    """Return whether these are the attributes of a graph that Slotcast wrote."""
    return isinstance(graph, Mapping) and graph.get("format") in (1, 2, "1", "2")


def _numbered(names: list[str], numbers: dict[str, int]) -> IntArray:
    return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))


def _interference_ends(pairs: object) -> list[str]:
    """Return the two ids of each of a graph's interference pairs, in one flat list."""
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
    """Return the value that JSON text stands for. GraphML and GML hold nested values as text."""
    if isinstance(value, str):
        with suppress(InputError):
            return parse_json(value.encode(errors="replace"))
    return value


def _is_collection(value: object) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | bytes | Mapping)


def _set_graph_values(draft: Draft, graph: AttributeMap, *, ours: bool) -> None:
    """Give the draft the graph's channels, range and source.

    Other tools use these names for other things. So a faulty value is refused only in our own
    documents, and is otherwise left out with a warning.
    """
    for key in "channels", "channel_set", "range", "source":
        value = graph.get(key)
        if value is None:
            continue
        try:
            if key == "channels":
                draft.channel_count = int(_positive(key, value, "channel"))
            elif key == "channel_set":
                draft.channel_set = _channel_set(_decoded(value))
            elif key == "range":
                draft.range = _positive(key, value, "range")
            elif ours or node_id(value) in draft.ids:
                draft.source = node_id(value)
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


def _set_radio(draft: Draft, graph: AttributeMap, numbers: dict[str, int]) -> None:
    """Give the draft the graph's saved radio, and warn if the graph was edited after that."""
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
    with suppress(InputError):
        if found := number(value, kind):
            return found
    whole = "whole " if kind == "channel" else ""
    raise InputError(f"{key} is {quoted(value)}. Make it a {whole}number above 0.")
