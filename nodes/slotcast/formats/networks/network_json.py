"""Writes network.json, and reads it strictly and fast.

The file is NetworkX node-link data with one node or link a line. A run's verdict rests on its copy,
so this reader mends nothing and refuses any fault. A faulty file that a user gives as a NETWORK
goes on to `readers/plain`, which mends what it can.

A network may have tens of millions of links, and a Python object for each would take most of the
time and memory. So the links get special care, and everything else is left to msgspec.

- They are written in batches, from pieces that are encoded once for each node.
- They are left undecoded at first, and then read in batches that become arrays at once.
- A batch that looks exactly as we write it, with no ratios and with ids that are plain numbers, is
  not decoded as JSON at all. Its digits go straight to NumPy.

A shortcut never refuses anything. When a batch does not fit one, it takes the general way, so the
result and the messages are the same either way.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Raw, Struct

from slotcast.formats.documents import NEWEST_FORMAT
from slotcast.formats.networks import radio_json
from slotcast.formats.networks.content import MAX_FILE_BYTES, read_bytes, too_deep
from slotcast.formats.networks.draft import blaming, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.output import replacing
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs
from slotcast.support.checks import MAX_DISTANCE
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL

_ROWS_AT_ONCE = 50_000
_BYTES_AT_ONCE = 64 * 1024
_BETWEEN_EDGES = re.compile(rb"\}\s*,")
_BARE_EDGE = b'\n{"source":"","target":""},'
"""A link with no ratio as we write it, once all digits are taken out."""
_NON_DIGITS_TO_SPACES = bytes(byte if byte in b"0123456789" else ord(" ") for byte in range(256))
_Coordinate = Annotated[float, Meta(ge=-MAX_DISTANCE, le=MAX_DISTANCE)]


class _SavedNode(Struct, gc=False):
    id: Annotated[str, Meta(min_length=1)]
    channel: Annotated[int, Meta(ge=0, le=MAX_CHANNEL)]
    x: _Coordinate = math.nan
    y: _Coordinate = math.nan
    z: _Coordinate = math.nan
    lon: Annotated[float, Meta(ge=-180, le=360)] = math.nan
    lat: Annotated[float, Meta(ge=-90, le=90)] = math.nan
    label: Any = None


class _SavedEdge(Struct, gc=False):
    source: str
    target: str
    pdr: Annotated[float, Meta(ge=0, le=1)] = math.nan


class _SavedGraph(Struct):
    format: Literal[1, 2]
    channels: Annotated[int, Meta(ge=1, le=MAX_CHANNEL + 1)]
    source: str
    channel_set: list[Annotated[int, Meta(ge=0, le=MAX_CHANNEL)]] = []
    range: Annotated[float, Meta(gt=0, le=MAX_DISTANCE)] | None = None
    interference: list[tuple[str, str]] = []
    radio: Any = None


class _NetworkDocument(Struct):
    graph: _SavedGraph
    nodes: list[_SavedNode]
    edges: Raw
    directed: bool = False
    multigraph: bool = False


class _GraphFormat(Struct):
    format: Any = None


class _FormatOnly(Struct):
    """Just enough of a document to tell whether a later Slotcast wrote it."""

    graph: _GraphFormat


def write_network(network: Network, path: Path) -> None:
    """Write network.json, with one node or link a line. A network always gives the same bytes."""
    size = 0
    with replacing(path) as stream:
        for piece in _pieces(network):
            size += len(piece)
            if size > MAX_FILE_BYTES:
                raise InputError(
                    f"{path} would be larger than {MAX_FILE_BYTES / 1024**3:g} GiB, the most that "
                    "Slotcast can read again. Use shorter node ids, or fewer links."
                )
            stream.write(piece)


def _pieces(network: Network) -> Iterator[bytes]:
    encode = msgspec.json.Encoder().encode
    yield b'{"directed":false,"multigraph":false,\n"graph":'
    yield encode(graph_attributes(network))
    yield b',\n"nodes":[\n'
    yield b",\n".join(encode({"id": node, **values}) for node, values in node_attributes(network))
    yield b'\n],\n"edges":['
    yield from _edge_lines(network)
    yield b"\n]}\n"


def graph_attributes(network: Network) -> dict[str, Any]:
    """Return what network.json holds under `graph`."""
    ids = network.ids
    values: dict[str, Any] = {
        "format": network.radio.file_format,
        "channels": int(network.channel_count),
        "source": ids[network.source],
    }
    stated, implied = network.channel_set, network.implied_channels
    # The lengths are compared first, because `implied` may be a range too long to spell out.
    if stated and (len(stated) != len(implied) or stated != tuple(implied)):
        values["channel_set"] = list(stated)
    if network.range is not None:
        values["range"] = float(network.range)
    if len(network.interference):
        values["interference"] = np.array(ids, dtype=object)[network.interference.array].tolist()
    if not network.radio.is_plain:
        values["radio"] = radio_json.radio_attributes(network)
    return values


def node_attributes(network: Network) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each node's id, and what else network.json holds for it."""
    axes = ("lon", "lat") if network.geographic else ("x", "y", "z")
    places = np.empty((len(network), 0)) if network.positions is None else network.positions
    rows = zip(network.ids, network.channels.tolist(), *places.T.tolist(), strict=True)
    labels = network.labels
    for node, channel, *place in rows:
        values = {"channel": channel}
        if node in labels:
            values["label"] = labels[node]
        for axis, value in zip(axes, place, strict=False):
            if not math.isnan(value):
                values[axis] = value
        yield node, values


def _edge_lines(network: Network) -> Iterator[bytes]:
    """Yield the links' lines in batches, joined from pieces that are encoded once for each node.

    Links are sorted, so those of one source follow each other and share the head of their line.
    """
    names = np.array([*map(msgspec.json.encode, network.ids)], dtype=object)
    tails = names + b"}"
    for first in range(0, len(network.links), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        u, v = network.links.array[rows].T
        ends = tails[v].tolist()
        if network.pdr is not None:
            ends = [
                end if math.isnan(pdr) else b'%b,"pdr":%a}' % (end[:-1], pdr)
                for end, pdr in zip(ends, network.pdr[rows].tolist(), strict=True)
            ]
        starts = np.flatnonzero(np.diff(u, prepend=-1)).tolist()
        heads = [b',\n{"source":%b,"target":' % name for name in names[u[starts]]]
        runs = zip(heads, starts, [*starts[1:], len(u)], strict=True)
        lines = b"".join([head + head.join(ends[start:stop]) for head, start, stop in runs])
        yield lines if first else lines.removeprefix(b",")


class Numbering:
    """Turns ids into node numbers in bulk.

    A large dictionary is slow to reach into at random. Ids that are small whole numbers, as those
    of generated networks are, go through an array instead, several times as fast.
    """

    def __init__(self, ids: list[str]) -> None:
        self.numbers = {node: number for number, node in enumerate(ids)}
        self._by_value = None
        """If ids are small whole numbers: the node number at each id's value, and -1 elsewhere."""
        values = _plain_integers(ids)
        if values is not None and values.max() < 4 * len(ids):
            self._by_value = np.full(values.max() + 1, -1, dtype=np.int32)
            self._by_value[values] = np.arange(len(ids))

    def __len__(self) -> int:
        return len(self.numbers)

    def of(self, names: list[str]) -> IntArray:
        """Return the number of each name. Raise `KeyError` for the first that is not an id."""
        found = None if self._by_value is None else self._looked_up(_plain_integers(names))
        if found is None:
            return np.fromiter(map(self.numbers.__getitem__, names), np.int64, len(names))
        return found

    def of_digits(self, text: bytes, count: int, digits: int) -> IntArray | None:
        """Return the numbers of the ids that stand between the spaces of `text`.

        Return None unless there are exactly `count` known ids, with that many `digits` in all.
        """
        return None if self._by_value is None else self._looked_up(_integers(text, count, digits))

    def _looked_up(self, values: IntArray | None) -> IntArray | None:
        """Return the node number for each value, or None if any value is not an id."""
        assert self._by_value is not None
        if values is None or values.max() >= len(self._by_value):
            return None
        found = self._by_value[values].astype(np.int64)
        return found if found.min() >= 0 else None


def _plain_integers(names: list[str]) -> IntArray | None:
    """Return the names' values, if every name is digits alone with no leading zero."""
    text = " ".join(names).encode()
    if text.translate(None, b"0123456789") != b" " * (len(names) - 1):
        return None
    return _integers(text, len(names), len(text) - (len(names) - 1))


def _integers(text: bytes, count: int, digits: int) -> IntArray | None:
    """Return the numbers in `text`, if there are `count` and they need exactly that many digits.

    Counting the digits finds leading zeros: `07` has the value of `7`, but is another id.
    """
    if not text.strip():
        return None
    values = np.fromstring(text, dtype=np.int64, sep=" ")
    if len(values) != count or not 0 <= values.min() <= values.max() < 10**9:
        return None
    needed = len(values) + sum(np.count_nonzero(values >= 10**power) for power in range(1, 9))
    return values if needed == digits else None


def load_network(path: Path) -> Network:
    """Read a network.json exactly as it stands, with no guesses and no repairs."""
    with blaming(path):
        return decode_network(read_bytes(path))


def decode_network(data: bytes) -> Network:
    """Return the network in the bytes of a network.json. Refuse any fault."""
    try:
        return _network(msgspec.json.decode(data, type=_NetworkDocument))
    except RecursionError:
        raise too_deep() from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        require_known_format(_stated_format(data))
        raise _faulty(str(error)) from None


def require_known_format(stated: object) -> None:
    """Refuse a document from a later Slotcast."""
    if isinstance(stated, int | float) and stated > NEWEST_FORMAT:
        raise InputError(
            f"it is in format {stated}, and this Slotcast reads only up to format {NEWEST_FORMAT}. "
            "Upgrade Slotcast."
        )


def _stated_format(data: bytes) -> object:
    """Return the format number of a document that could not be decoded, if it shows one."""
    try:
        return msgspec.json.decode(data, type=_FormatOnly).graph.format
    except (ValueError, RecursionError):
        return None


def _faulty(cause: str) -> InputError:
    return InputError(f"it is not a valid network.json: {cause}. Restore it, or write it again.")


def _network(document: _NetworkDocument) -> Network:
    """Check what the types of the document cannot, and make the network."""
    graph, nodes = document.graph, document.nodes
    require_few_nodes(len(nodes))
    if document.directed or document.multigraph:
        raise _faulty("`directed` and `multigraph` must be false")
    ids = [node.id for node in nodes]
    numbers = Numbering(ids)
    if len(numbers) < len(ids):
        twice = Counter(ids).most_common(1)[0][0]
        raise _faulty(f"node {quoted(twice)} is declared twice")
    channels = np.array([node.channel for node in nodes], dtype=np.int64)
    used = set(channels.tolist())
    if len(used) > graph.channels:
        raise _faulty(f"the nodes use more than the {graph.channels} channels that it states")
    if graph.channel_set and not used.issubset(graph.channel_set):
        raise _faulty("a node has a channel that is not in `channel_set`")
    links, pdr = _links(document.edges, numbers)
    positions, geographic = _positions(nodes)
    radio, table, strangers = radio_json.read_radio(graph.radio, numbers.numbers, graph.format)
    if strangers or (table and radio_json.links_changed(graph.radio, ids, links, pdr)):
        raise _faulty("its radio was saved for other nodes or links")
    network = Network(
        ids=ids,
        channels=channels,
        channel_count=graph.channels,
        channel_set=tuple(sorted(set(graph.channel_set))),
        source=int(_numbered([graph.source], numbers)[0]),
        links=links,
        interference=_interference(graph.interference, numbers, links),
        pdr=pdr,
        positions=positions,
        geographic=geographic,
        range=graph.range,
        labels={node.id: node.label for node in nodes if isinstance(node.label, str)},
        radio=radio,
        measurements=table,
    )
    radio_json.require_playable(network)
    return network


def _numbered(names: list[str], numbers: Numbering) -> IntArray:
    try:
        return numbers.of(names)
    except KeyError as error:
        raise _faulty(f"{quoted(error.args[0])} is named but is not among the nodes") from None


def _edge_batches(edges: Raw, numbers: Numbering) -> Iterator[tuple[IntArray, FloatArray | None]]:
    """Yield the ends and ratios of the links in batches, which takes a fraction of the memory.

    The list is cut at a `},`, and each piece gets brackets of its own. A cut that falls inside a
    string or an inner object leaves a piece that is not JSON. Then the rest is decoded whole.
    """
    view = memoryview(edges)
    start, opening = 0, b""  # The first piece has the list's own bracket.
    while cut := _BETWEEN_EDGES.search(view, start + _BYTES_AT_ONCE):
        try:
            batch = _edges_in(b"".join([opening, view[start : cut.start()], b"}]"]), numbers)
        except msgspec.DecodeError:
            break
        yield batch
        start, opening = cut.end(), b"["
    try:
        yield _edges_in(b"".join([opening, view[start:]]), numbers)
    except msgspec.ValidationError as error:
        raise _faulty(f"in `edges`, {str(error).partition(' - at ')[0]}") from None


def _edges_in(text: bytes, numbers: Numbering) -> tuple[IntArray, FloatArray | None]:
    """Return a row of sources and a row of targets for a JSON list of links, and their ratios."""
    # Lines as we write them, whose ids are all digits, need no object for each link.
    skeleton = text.translate(None, b"0123456789")
    count = len(skeleton) // len(_BARE_EDGE)
    if skeleton[:-1].rstrip() == b"[" + (_BARE_EDGE * count)[:-1] and b'""' not in text:
        # Each id has digits, so any elsewhere would make one number too many.
        spaced = text.translate(_NON_DIGITS_TO_SPACES, b"sourcetag{}\n")
        ends = numbers.of_digits(spaced, 2 * count, len(text) - len(skeleton))
        if ends is not None:
            return ends.reshape(2, -1, order="F"), None
    batch = msgspec.json.decode(text, type=list[_SavedEdge])
    names = [edge.source for edge in batch] + [edge.target for edge in batch]
    return _numbered(names, numbers).reshape(2, -1), np.array([edge.pdr for edge in batch])


def _links(edges: Raw, numbers: Numbering) -> tuple[Pairs, FloatArray | None]:
    """Return the links in order, and their ratios if any has one. Refuse repeats and loops."""
    size = len(numbers)
    total = 0
    key_parts, pdr_parts = [], []
    for (u, v), ratios in _edge_batches(edges, numbers):
        total += len(u)
        require_few_pairs(total)
        key_parts.append(np.minimum(u, v) * size + np.maximum(u, v))
        pdr_parts.append(np.broadcast_to(math.nan, len(u)) if ratios is None else ratios)
    keys, pdr = np.concatenate(key_parts), np.concatenate(pdr_parts)
    if (keys[1:] <= keys[:-1]).any():  # A file that we wrote is in order already.
        order = np.argsort(keys)
        keys, pdr = keys[order], pdr[order]
    array = np.column_stack(np.divmod(keys, max(size, 1)))
    if (keys[1:] == keys[:-1]).any() or (array[:, 0] == array[:, 1]).any():
        raise _faulty("a link is listed twice, or joins a node to itself")
    return Pairs(size, array), None if np.isnan(pdr).all() else pdr


def _interference(listed: list[tuple[str, str]], numbers: Numbering, links: Pairs) -> Pairs:
    require_few_pairs(len(links) + len(listed))
    size = len(numbers)
    pairs = Pairs.of(size, _numbered([end for pair in listed for end in pair], numbers))
    if len(pairs) < len(listed):
        raise _faulty("an interference pair is listed twice, or pairs a node with itself")
    if listed and np.isin(pairs.array @ (size, 1), links.array @ (size, 1)).any():
        raise _faulty("an interference pair is also a link")
    return pairs


def _positions(nodes: list[_SavedNode]) -> tuple[FloatArray | None, bool]:
    """Return the nodes' positions if any has one, and whether they are in degrees."""
    axes = ("x", "y", "z", "lon", "lat")
    table = np.column_stack([np.fromiter(map(attrgetter(axis), nodes), float) for axis in axes])
    x, y, z, lon, lat = ~np.isnan(table).T
    if (x != y).any() or (lon != lat).any() or (z & ~x).any():
        raise _faulty("a node has only part of a position")
    if x.any() and lon.any():
        raise _faulty("it mixes x and y with lat and lon")
    if lon.any():
        return table[:, 3:].copy(), True
    return (table[:, : 3 if z.any() else 2].copy() if x.any() else None), False
