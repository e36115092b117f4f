"""Reads Graphviz's DOT, also as OLSR, batman-adv and Zigbee2MQTT draw their networks.

The parser descends through the grammar that Graphviz publishes. Each graph or subgraph is a
`_Scope`, which holds the defaults that `node [...]` and `edge [...]` have set so far, and the nodes
that it names. A node or an edge takes the defaults of the scope in which it first appears.

pydot is not used, because its time doubles with each level of nesting.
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
"""How many more edges than names the short form `{a b} -- {c d}` may stand for."""
MAX_ATTRIBUTE_NAMES = 200
"""A default is copied to every later node or edge, so a short file could fill the memory."""
_TOKEN = re.compile(
    r"""(?:\s++|(?://|\#)[^\n]*+|/\*.*?\*/)*+
    (?:"(?P<text>(?:[^"\\]++|\\.)*+)"|(?P<word>-?[\w.\x80-\U0010ffff]++)|(?P<sign>--|->|.|\Z))""",
    re.DOTALL | re.VERBOSE | re.ASCII,
)
_NAME = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)|[^-.0-9][^.]*")
_KEYWORDS = frozenset({"strict", "graph", "digraph", "subgraph", "node", "edge"})
_ANGLE = re.compile("[<>]")

Attributes = dict[str, str]


class Edge(NamedTuple):
    tail: str
    head: str
    attributes: Attributes


@dataclass
class DotGraph:
    """A graph with its subgraphs flattened."""

    directed: bool = False
    attributes: Attributes = field(default_factory=dict)
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)


@dataclass
class _Scope:
    defaults: dict[str, Attributes]
    """Those for a `node`, for an `edge` and for the `graph`."""
    nodes: dict[str, None] = field(default_factory=dict)


def parse_dot(text: str) -> DotGraph:
    """The file's one graph."""
    return _Parser(text).read_graph()


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Each token's kind, text and offset. The kind is `name`, or the keyword or sign itself."""
    position = 0
    while found := _TOKEN.match(text, position):
        position, word = found.end(), found["word"]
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
    depth = 1
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return len(text)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _tokens(text)
        self._kind, self._token, self._offset = next(self._tokens)
        self._graph = DotGraph()
        self._scopes = [_Scope({"node": {}, "edge": {}, "graph": self._graph.attributes})]
        self._subgraphs: dict[str, _Scope] = {}
        self._attribute_names: set[str] = set()
        self._spare_edges = MAX_GROUP_EDGES

    def read_graph(self) -> DotGraph:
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
        """Read the rest of a statement such as `a [...]` or `a -- {b c} -- d [...]`."""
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
            self._graph.edges += [Edge(tail, head, attributes) for tail in tails for head in heads]

    def _read_group(self) -> dict[str, None]:
        """The nodes of a list or a subgraph. A name opens an earlier subgraph again."""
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
        """The nodes of a list such as `a, b:port`, whose first name is read already."""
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

    def _read_attributes(self) -> Attributes:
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
        self._attribute_names.add(name)
        if len(self._attribute_names) > MAX_ATTRIBUTE_NAMES:
            raise _past_limit(f"{MAX_ATTRIBUTE_NAMES} different attributes")
        return name, self._read_name()

    def _read_name(self) -> str:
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
        token = self._token
        if self._skip(kind):
            return token
        line = self._text.count("\n", 0, self._offset) + 1
        raise InputError(
            f"line {line}: the DOT is damaged near {quoted(token) if token else 'its end'}. Mend "
            "it, and put quotation marks around any name that is not a plain word or number."
        )


def _merge_parallel_edges(graph: DotGraph) -> None:
    """In a strict graph a repeated edge only adds its attributes to the first."""
    merged: dict[object, Edge] = {}
    for tail, head, attributes in graph.edges:
        ends = (tail, head) if graph.directed else frozenset((tail, head))
        merged.setdefault(ends, Edge(tail, head, {})).attributes.update(attributes)
    graph.edges = list(merged.values())


def _past_limit(what: str) -> InputError:
    return InputError(f"it has more than {what}, which is the limit. Write it with fewer.")


_DRAWING = frozenset({"penwidth", "arrowsize", "fontsize", "labelfontsize", "len", "minlen"})
"""Numbers that are never a link's quality."""
_ANNOUNCEMENTS = ("HNA", "TT")
"""The labels with which OLSR and batman-adv hang a subnet or a client on a router."""


def read_dot(file: File, options: ReadOptions) -> Draft:
    """Nodes go by their names. Subgraphs are flattened, and ports and labels are dropped."""
    graph, listing = parse_dot(file.text), Listing(options)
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


def _meaningful(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if value and name not in _DRAWING}


def _is_coordinator(label: str) -> bool:
    """Whether this is the record by which Zigbee2MQTT shows its coordinator."""
    return "|" in label and "Coordinator" in label.strip("{}").split("|")


def _radio_links(edges: list[Edge], warnings: list[str]) -> tuple[list[Edge], set[str]]:
    """The edges that stand for links, and the nodes that are only announced."""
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
