"""Reads GML.

NetworkX's reader refuses what real maps are full of: parallel edges in a graph that is not marked
as a multigraph, repeated nodes, undeclared ends and text that is not ASCII. So it is parsed here.
"""

import html
import re
from typing import Any

from slotcast.formats.networks.content import MAX_NESTING, too_deep
from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError

Block = dict[str, list[Any]]
"""For each key between two brackets, all its values. Each is text, or a block in turn."""
_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")


def read_gml(file: File, options: ReadOptions) -> Draft:
    """Read GML. Nodes go by label if each has its own, as NetworkX writes them, or else by id."""
    document = _parse(file.text)
    graphs = _blocks(document, "graph")
    if len(graphs) != 1:
        raise InputError(f"it has {len(graphs)} `graph [ ... ]` blocks. Give a GML file with one.")
    graph = graphs[0]
    listing = Listing(options)
    nodes = [(_required(node, "node", "id"), node) for node in _blocks(graph, "node")]
    edges = [
        (_required(edge, "edge", "source"), _required(edge, "edge", "target"), edge)
        for edge in _blocks(graph, "edge")
    ]
    ends = {end for source, target, _ in edges for end in (source, target)}
    if groups := {node for node, block in nodes if block.get("isGroup") == ["1"]} - ends:
        nodes = [(node, block) for node, block in nodes if node not in groups]
        listing.warnings.append(f"Left out nodes that only group others: {len(groups):,}.")
    names = _labels(nodes, ends, listing.warnings)
    for node, block in nodes:
        listing.add_node(names.get(node, node), _attributes(block))
    directed = graph.get("directed") == ["1"]
    for source, target, block in edges:
        source, target = names.get(source, source), names.get(target, target)
        listing.add_link(source, target, _attributes(block), directed=directed)
    own = _attributes({k: v for k, v in graph.items() if k not in ("node", "edge")})
    return listing.finish(own, labelled=not names and document.get("Creator") == ["yFiles"])


def _parse(text: str) -> Block:
    """Return the outermost block. Keys and values alternate, and `stack` has the open blocks."""
    stack: list[Block] = [{}]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token.lower() if token.lower() in ("graph", "node", "edge") else token
        elif key is None or token in ("]", '"'):
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"line {line}: {quoted(token)} is out of place. Give each key one value, and close "
                "every quotation mark and bracket."
            )
        else:
            _add(stack, key, token)
            key = None
    if len(stack) > 1 or key is not None:
        raise InputError("the GML stops before its last `]`. Fetch the whole file again.")
    return stack[0]


def _add(stack: list[Block], key: str, token: str) -> None:
    """Add a value to the innermost block. A `[` opens a new block, and an id `01` becomes `1`."""
    values = stack[-1].setdefault(key, [])
    if key in ("id", "source", "target") and _INTEGER.fullmatch(token):
        values.append(str(int(token)))
    elif token != "[":
        values.append(_unescaped(token[1:-1]) if token[0] == '"' else token)
    elif len(stack) > MAX_NESTING:
        raise too_deep()
    else:
        stack.append({})
        values.append(stack[-1])


def _unescaped(text: str) -> str:
    """Replace HTML entities, but only those that end in `;`, so that `a&copy` stays as it is."""
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _blocks(block: Block, key: str) -> list[Block]:
    """Return the blocks under a key, and refuse any other value there."""
    values = block.get(key, [])
    if not all(isinstance(value, dict) for value in values):
        raise InputError(f"one `{key}` is not followed by `[ ... ]`. Mend it, or save it again.")
    return values


def _required(block: Block, kind: str, key: str) -> str:
    """Return the one id that a node or an edge must have under `key`."""
    values = block.get(key, [])
    if len(values) != 1:
        raise InputError(f"one {kind} has {len(values)} values for `{key}`. Give it one.")
    return node_id(values[0])


def _labels(nodes: list[tuple[str, Block]], ends: set[str], warnings: list[str]) -> dict[str, str]:
    """Return each node's label if the labels can serve as ids, and otherwise nothing."""
    labels: dict[str, Any] = {}
    for node, block in nodes:
        labels.setdefault(node, block.get("label", [""])[0])
    usable = {label for label in labels.values() if label and isinstance(label, str)}
    if len(usable) == len(labels) and usable.isdisjoint(ends - labels.keys()):
        return labels
    if usable:
        warnings.append("Not every node has a label of its own, so nodes go by their `id`.")
    return {}


def _attributes(block: Block) -> dict[str, Any]:
    """Return a block with plain values. A repeated key, as GML writes a list, gives a list."""
    attributes = {}
    for key, values in block.items():
        plain = [_attributes(value) if isinstance(value, dict) else value for value in values]
        attributes[key] = plain[0] if len(plain) == 1 else plain
    return attributes
