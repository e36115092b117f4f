"""Reads Graphviz's DOT, also as OLSR, batman-adv and Zigbee2MQTT draw their networks.

Reading has three stages. `_tokens` splits the text. `_DotParser` makes a flat graph of the tokens,
without asking what it means. `read_dot` then leaves out what is only drawing, and lists the rest.

The parser descends through the grammar that Graphviz publishes, and looks one token ahead:

    graph      [strict] (graph | digraph) [name] { statement ... }
    statement  (node | edge | graph) attributes  |  name = name  |  group [-- group ...] attributes
    group      name, name, ...  |  [subgraph [name]] { statement ... }

A chain of groups stands for an edge from every node of each group to every node of the next. Each
graph or subgraph is a `_Scope`, which holds the defaults that `node [...]` and `edge [...]` have
set so far, and the nodes that it names. A subgraph starts with a copy of its parent's defaults. A
node or an edge takes the defaults of the scope in which it first appears.

Groups and defaults both let a short file stand for a huge graph, so each has a limit. pydot is not
used, because its time doubles with each level of nesting.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from slotcast.formats.networks.content import MAX_NESTING, too_deep
from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import is_number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

MAX_GROUP_EDGES = 100_000
"""The short form `{a b} -- {c d}` may stand for this many more edges than the file has names."""
MAX_ATTRIBUTE_NAMES = 200
"""A file may use this many different attributes.

A default is copied to every later node or edge, so without a limit a short file could fill the
memory.
"""
_TOKEN = re.compile(
    r"""(?:\s++|(?://|\#)[^\n]*+|/\*.*?\*/)*+
    (?:"(?P<text>(?:[^"\\]++|\\.)*+)"|(?P<word>-?[\w.\x80-\U0010ffff]++)|(?P<sign>--|->|.|\Z))""",
    re.DOTALL | re.VERBOSE | re.ASCII,
)
"""Skips spaces and comments, and matches quoted `text`, a `word` or a `sign`."""
_NAME = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)|[^-.0-9][^.]*")
"""Matches the words that may stand unquoted. `10.0.0.1` may not, as Graphviz would split it."""
_KEYWORDS = frozenset({"strict", "graph", "digraph", "subgraph", "node", "edge"})
_ANGLE = re.compile("[<>]")
_DRAWING = frozenset({"penwidth", "arrowsize", "fontsize", "labelfontsize", "len", "minlen"})
"""These attributes are numbers, but never a link's quality."""
_ANNOUNCEMENTS = ("HNA", "TT")
"""The labels with which OLSR and batman-adv hang a subnet or a client on a router."""

DotAttributes = dict[str, str]


class _DotEdge(NamedTuple):
    tail: str
    head: str
    attributes: DotAttributes


@dataclass
class _DotGraph:
    """A graph with its subgraphs flattened."""

    directed: bool = False
    attributes: DotAttributes = field(default_factory=dict)
    nodes: dict[str, DotAttributes] = field(default_factory=dict)
    edges: list[_DotEdge] = field(default_factory=list)


@dataclass
class _Scope:
    """A graph or subgraph that is being read."""

    defaults: dict[str, DotAttributes]
    """The attributes that were set so far under each of `node`, `edge` and `graph`."""
    nodes: dict[str, None] = field(default_factory=dict)
    """The nodes that it names, also within its subgraphs, as a set that keeps their order."""


def read_dot(file: File, options: ReadOptions) -> Draft:
    """Read DOT. Nodes go by name, subgraphs are flattened, and ports and labels are dropped."""
    graph = _DotParser(file.text).read_graph()
    listing = Listing(options)
    links, announced = _radio_links(graph.edges, listing.warnings)
    stated = {key: graph.attributes.get(key) or None for key in ("source", "channels", "range")}
    for node, attributes in graph.nodes.items():
        if node not in announced:
            listing.add_node(node, _meaningful(attributes))
        if _is_coordinator(attributes.get("label", "")):
            stated["source"] = stated["source"] or node
    for tail, head, attributes in links:
        direction = attributes.get("dir")
        directed = graph.directed and direction not in ("both", "none")
        ends = (head, tail) if direction == "back" else (tail, head)
        listing.add_link(*ends, _meaningful(attributes), directed=directed)
    draft = listing.finish(stated)
    labels = (link.attributes.get("label", "").rstrip("%") for link in links)
    if "quality" not in draft.used_options and any(map(is_number, labels)):
        draft.warnings.append(
            "Did not use the numbers in the edges' labels. If they say how good a link is, give "
            "--quality pdr, percent or rssi."
        )
    return draft


def _meaningful(attributes: DotAttributes) -> DotAttributes:
    """Return the attributes that have a value, and are not only for drawing."""
    return {name: value for name, value in attributes.items() if value and name not in _DRAWING}


def _is_coordinator(label: str) -> bool:
    """Return whether this is the record by which Zigbee2MQTT shows its coordinator."""
    return "|" in label and "Coordinator" in label.strip("{}").split("|")


def _radio_links(edges: list[_DotEdge], warnings: list[str]) -> tuple[list[_DotEdge], set[str]]:
    """Return the edges that stand for links, and the nodes that are only announced."""
    shown = [edge for edge in edges if "invis" not in edge.attributes.get("style", "")]
    if len(shown) < len(edges):
        hidden = counted(len(edges) - len(shown), "invisible edge")
        warnings.append(f"Left out {hidden}, as part of the layout.")
    links = [edge for edge in shown if edge.attributes.get("label") not in _ANNOUNCEMENTS]
    announced = {edge.head for edge in shown if edge.attributes.get("label") in _ANNOUNCEMENTS}
    if announced:
        warnings.append(
            f"Left out {counted(len(shown) - len(links), 'edge')} labelled HNA or TT, and the "
            "subnets or clients at their ends."
        )
    return links, announced - {end for link in links for end in (link.tail, link.head)}


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Yield each token's kind, its text and the offset of its end.

    The kind is `name`, or the keyword or sign itself. A word that needed quotation marks has the
    kind `unquoted`, which no rule accepts. At the end of the text the kind is empty, and that token
    is yielded for ever, so the parser can always look ahead.
    """
    position = 0
    while found := _TOKEN.match(text, position):
        position = found.end()
        word = found["word"]
        if found["text"] is not None:
            yield "name", found["text"].replace("\\\n", "").replace('\\"', '"'), position
        elif word and word.lower() in _KEYWORDS:
            yield word.lower(), word, position
        elif word:
            yield "name" if _NAME.fullmatch(word) else "unquoted", word, position
        elif found["sign"] == "<":
            position = _end_of_html(text, position)
            yield "name", text[found.end() : position - 1], position
        else:
            yield found["sign"], found["sign"], position


def _end_of_html(text: str, start: int) -> int:
    """Return the offset after the `>` that closes an HTML string, in which brackets nest."""
    depth = 1
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return len(text)


class _DotParser:
    """Reads one graph. Each `_read` method starts at the next token, and consumes its part."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _tokens(text)
        self._kind, self._token, self._offset = next(self._tokens)
        self._graph = _DotGraph()
        self._scopes = [_Scope({"node": {}, "edge": {}, "graph": self._graph.attributes})]
        self._subgraphs: dict[str, _Scope] = {}
        self._attribute_names: set[str] = set()
        self._spare_edges = MAX_GROUP_EDGES
        """How many more edges there may be. Each node that a statement names allows another."""

    def read_graph(self) -> _DotGraph:
        """Read the whole text, and return its one graph."""
        strict = self._skip("strict")
        self._graph.directed = self._skip("digraph")
        if not self._graph.directed:
            self._take("graph")
        self._skip("name")
        self._read_statements()
        self._skip(";")
        if self._kind:
            raise InputError("more follows the end of its graph. Give a file with one graph.")
        if strict:
            _merge_parallel_edges(self._graph)
        return self._graph

    def _read_statements(self) -> None:
        """Read a pair of braces and all between them, in the innermost scope."""
        self._take("{")
        defaults = self._scopes[-1].defaults
        while not self._skip("}"):
            if self._kind in defaults:
                kind = self._take(self._kind).lower()
                defaults[kind].update(self._read_attributes())
            elif self._kind != "name":
                self._read_chain(self._read_group())
            else:
                name = self._read_name()
                if self._skip("="):
                    defaults["graph"].update([self._read_attribute(name)])
                else:
                    self._read_chain(self._read_nodes(name), declares=True)
            self._skip(";")

    def _read_chain(self, first: dict[str, None], *, declares: bool = False) -> None:
        """Read the rest of a statement such as `a [...]` or `a -- {b c} -- d [...]`.

        With `declares`, the first group is a list of names. If no edge follows, those nodes get the
        attributes.
        """
        groups = [first]
        while self._skip("->" if self._graph.directed else "--"):
            groups.append(self._read_group())
        attributes = self._read_attributes()
        if declares and len(groups) == 1:
            for node in first:
                self._graph.nodes[node].update(attributes)
        attributes = self._scopes[-1].defaults["edge"] | attributes
        for tails, heads in pairwise(groups):
            self._spare_edges -= max(len(tails), len(tails) * len(heads))
            if self._spare_edges < 0:
                raise _past_limit(f"{MAX_GROUP_EDGES:,} edges between groups of nodes")
            self._graph.edges += [
                _DotEdge(tail, head, attributes) for tail in tails for head in heads
            ]

    def _read_group(self) -> dict[str, None]:
        """Read a list or a subgraph, and return its nodes. A known name reopens a subgraph."""
        if self._kind == "name":
            return self._read_nodes(self._read_name())
        scope = _Scope({kind: dict(each) for kind, each in self._scopes[-1].defaults.items()})
        if self._skip("subgraph") and self._kind == "name":
            scope = self._subgraphs.setdefault(self._read_name(), scope)
        self._scopes.append(scope)
        if len(self._scopes) > MAX_NESTING:
            raise too_deep()
        self._read_statements()
        return self._scopes.pop().nodes

    def _read_nodes(self, first: str) -> dict[str, None]:
        """Read a list such as `a, b:port`, whose first name is read already. Return its nodes."""
        nodes = {first: None}
        while self._kind in (":", ","):
            is_port = self._take(self._kind) == ":"
            name = self._read_name()
            if not is_port:
                nodes[name] = None
        for node in nodes:
            if node not in self._graph.nodes:
                self._graph.nodes[node] = dict(self._scopes[-1].defaults["node"])
        for scope in self._scopes:
            scope.nodes.update(nodes)
        self._spare_edges += len(nodes)
        return nodes

    def _read_attributes(self) -> DotAttributes:
        """Read any number of lists such as `[a=1, b=2]`."""
        pairs = []
        while self._skip("["):
            while not self._skip("]"):
                name = self._read_name()
                self._take("=")
                pairs.append(self._read_attribute(name))
                if not self._skip(","):
                    self._skip(";")
        return dict(pairs)

    def _read_attribute(self, name: str) -> tuple[str, str]:
        """Read the value of the attribute `name`, and return both."""
        self._attribute_names.add(name)
        if len(self._attribute_names) > MAX_ATTRIBUTE_NAMES:
            raise _past_limit(f"{MAX_ATTRIBUTE_NAMES} different attributes")
        return name, self._read_name()

    def _read_name(self) -> str:
        """Read a name, which may be in parts such as `"a" + "b"`."""
        parts = [self._take("name")]
        while self._skip("+"):
            parts.append(self._take("name"))
        return "".join(parts)

    def _skip(self, kind: str) -> bool:
        """Go past the next token if it is of this kind, and say whether it was."""
        fits = self._kind == kind
        if fits:
            self._kind, self._token, self._offset = next(self._tokens)
        return fits

    def _take(self, kind: str) -> str:
        """Go past the next token and return its text. Refuse it unless it is of this kind."""
        token = self._token
        if self._skip(kind):
            return token
        line = self._text.count("\n", 0, self._offset) + 1
        raise InputError(
            f"line {line}: the DOT is damaged near {quoted(token) if token else 'its end'}. Mend "
            "it, and put quotation marks around any name that is not a plain word or number."
        )


def _merge_parallel_edges(graph: _DotGraph) -> None:
    """Merge each repeated edge's attributes into the first, as a strict graph demands."""
    merged: dict[object, _DotEdge] = {}
    for tail, head, attributes in graph.edges:
        ends = (tail, head) if graph.directed else frozenset((tail, head))
        merged.setdefault(ends, _DotEdge(tail, head, {})).attributes.update(attributes)
    graph.edges = list(merged.values())


def _past_limit(what: str) -> InputError:
    return InputError(f"it has more than {what}, which is the limit. Write it with fewer.")
