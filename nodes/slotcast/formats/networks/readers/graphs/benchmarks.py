"""Reads DIMACS, SteinLib and Pajek, which count their nodes and then call them by number.

Each reader goes through the file's lines and fills a `NumberedGraph`, which holds the body to the
counts and makes the draft. The reader in `mbt` does the same.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import heading
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.table import COMMENT_MARKS
from slotcast.formats.networks.values import is_number, number, parse
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WHOLE = re.compile(r"[0-9]{1,18}")
_DIMACS_PROBLEM = "p edge 5 4"
_DIMACS_NOT_GRAPHS = ("cnf", "wcnf", "sat", "aux", "hs")
_DIMACS_SETTINGS = ("d", "x")
"""A generator notes its settings in the lines that start with these."""
_PAJEK_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_PAJEK_EXTRAS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
"""A project file holds these beside its network. Each counts the vertices again."""


class TextLine(NamedTuple):
    """A line of the file that is neither blank nor a comment."""

    number: int
    words: list[str]
    """There is always at least one."""

    @property
    def key(self) -> str:
        """The first word in lower case, which in most formats says what the line is."""
        return self.words[0].lower()

    def wholes(self, example: str, *, start: int = 0, count: int = 1) -> list[int]:
        """Return `count` whole numbers from word `start` on, or ask for a line like `example`."""
        words = self.words[start : start + count]
        if len(words) < count or not all(map(is_whole, words)):
            raise self.unexpected(example)
        return list(map(int, words))

    def unexpected(self, example: str) -> InputError:
        """Return the error for a line that should be like `example`."""
        return InputError(
            f"line {self.number}: {quoted(' '.join(self.words[:20]))} does not belong here. Make "
            f"it like `{example}`, or remove it."
        )


def lines_of(text: str) -> Iterator[TextLine]:
    """Yield the lines without their comments. A spreadsheet's separators count as spaces."""
    for line, written in enumerate(text.split("\n"), 1):
        content = written.strip().rstrip(",; \t")
        if not content:
            continue
        words = content.split()
        if '"' in content and " " in content:
            words = [inner or bare for inner, bare in _WORD.findall(content)]
        elif len(words) == 1 or words[0][-1] in ",;":
            words = [word.strip('" \t') for word in content.split(";" if ";" in content else ",")]
        if not words[0].startswith(COMMENT_MARKS):
            yield TextLine(line, list(takewhile(lambda word: word not in COMMENT_MARKS, words)))


def is_whole(word: str) -> bool:
    """Return whether a word could be a count or a node's number."""
    return _WHOLE.fullmatch(word) is not None


class NumberedGraph:
    """Gathers the links, positions and sources of `size` nodes that go by number.

    Nodes are numbered from 1, or from 0 if any line names node 0. That is known only at the end, so
    `finish` checks that every number is a node's.
    """

    def __init__(self, size: int) -> None:
        require_few_nodes(size)
        self.draft = Draft([])
        self.size = size
        self.sources: list[int] = []
        self._lowest = 1
        self._highest = (0, 0)
        """The highest node that was named, and the last line that names it."""
        # Arrays take far less memory for each link than lists do.
        self._ends, self._lines, self._directed = array("q"), array("q"), array("b")
        self._weights: list[object] = []
        self._places: dict[int, list[float]] = {}

    def __len__(self) -> int:
        """Return how many links were listed."""
        return len(self._lines)

    def node(self, line: TextLine, node: int) -> int:
        """Note that a line names this node, and return the node."""
        self._lowest = min(self._lowest, node)
        self._highest = max(self._highest, (node, line.number))
        return node

    def add_link(self, line: TextLine, u: int, v: int, rest: list[str], *, directed: bool) -> None:
        """List a link. `rest` is the words after its ends, of which the first is a weight."""
        self._ends.extend((self.node(line, u), self.node(line, v)))
        self._lines.append(line.number)
        self._directed.append(directed)
        self._weights.append(rest[0] if rest else "")
        require_few_pairs(len(self._lines))

    def place(self, line: TextLine, node: int, words: Sequence[str]) -> None:
        """Give a node its x, y and perhaps z."""
        try:
            self._places[self.node(line, node)] = list(map(number, words, "xyz"))
        except InputError as error:
            raise InputError(f"line {line.number}: {error}") from None

    def require_links(self, line: int, stated: int) -> None:
        """Refuse a list of links that does not fit the count which `line` has `stated`.

        Either the count or the list may have each link once for each direction.
        """
        if stated == len(self):
            return
        arcs = set(zip(self._ends[::2], self._ends[1::2], strict=True))
        mirrored = sum((v, u) in arcs for u, v in arcs)
        counting = f"counts {counted(stated, 'link')}, but the file lists {len(self):,}"
        if stated == 2 * len(self) and not mirrored:
            self.draft.warnings.append(
                f"Line {line} {counting}. Took it to count each direction, but check that the "
                "file is whole."
            )
        elif not 2 * stated == len(self) == mirrored:
            raise InputError(
                f"line {line}: it {counting}. Check that the file is whole, and mend the count."
            )

    def finish(self, options: ReadOptions, names: Sequence[str] = ()) -> Draft:
        """Return the draft. Nodes go by `names` if there are any, and else by their numbers."""
        draft = self.draft
        first = self._lowest
        highest, line = self._highest
        if highest >= first + self.size:
            raise InputError(
                f"line {line}: there is no node {highest} among the "
                f"{counted(self.size, 'node')} that it counts from {first}. Mend the line, or the "
                "count."
            )
        draft.ids = list(names) or list(map(str, range(first, first + self.size)))
        ends = np.array(self._ends, dtype=np.int64).reshape(-1, 2) - first
        weighted = options.quality or not {*self._weights} <= {"", "1", "1.0"}
        fields = [Field(heading("weight"), "the links' weights", self._weights)] if weighted else []
        directed = np.array(self._directed) != 0
        rows = LinkRows(ends, fields, lambda row: f"line {self._lines[row]}", directed)
        set_links(draft, rows, options)
        self._set_positions(first)
        if not len(self) and draft.positions is not None and options.range is not None:
            draft.links = None
        if sources := [draft.ids[node - first] for node in self.sources]:
            draft.source = sources[0]
        if len(sources) > 1 and options.source is None:
            draft.warnings.append(
                f"It has {len(sources):,} sources ({name_some(sources)}), and a broadcast has one. "
                "Took the first; --source chooses another."
            )
        return draft

    def _set_positions(self, first: int) -> None:
        if len({tuple(place) for place in self._places.values()}) < 2:
            return  # Writers that have no positions put every node on one spot.
        flat = len({tuple(place[2:]) for place in self._places.values()}) == 1
        positions = np.full((self.size, 3), np.nan)
        for node, place in self._places.items():
            positions[node - first] = [*place, 0.0][:3]
        self.draft.positions = positions[:, :2] if flat else positions


def read_dimacs(file: File, options: ReadOptions) -> Draft:
    """Read DIMACS. The source is a flow problem's, as in `n 1 s`, or that of a line `s 1`."""
    lines = (line for line in lines_of(file.text) if not line.words[0].startswith(("c", "C")))
    problem = next(lines, TextLine(1, [""]))
    if problem.key != "p":
        raise problem.unexpected(_DIMACS_PROBLEM)
    kind = "".join(problem.words[1:2]).lower()
    if kind in _DIMACS_NOT_GRAPHS:
        raise InputError(f"it is a DIMACS {quoted(kind)} problem, not a graph. Check the file.")
    size, count = problem.wholes(_DIMACS_PROBLEM, start=1 if is_whole(kind) else 2, count=2)
    require_few_pairs(count // 2)
    graph = NumberedGraph(size)
    for line in lines:
        key, words = line.key, line.words
        if key in ("e", "a") or is_whole(key):
            start = 1 if key in ("e", "a") else 0
            u, v = line.wholes("e 1 2", start=start, count=2)
            graph.add_link(line, u, v, words[start + 2 :], directed=key == "a")
        elif key == "s" or (key == "n" and words[2:] == ["s"]):
            graph.sources.append(graph.node(line, *line.wholes("n 1 s", start=1)))
        elif key == "v" and len(words) in (4, 5):
            graph.place(line, line.wholes("v 1 20 35", start=1)[0], words[2:])
        elif key not in ("n", "v", "t", *_DIMACS_SETTINGS):
            raise line.unexpected("e 1 2")
    graph.require_links(problem.number, count)
    return graph.finish(options)


def read_steinlib(file: File, options: ReadOptions) -> Draft:
    """Read SteinLib. The source is the `Root`, if any. Other terminals are like any node."""
    sections = _steinlib_sections(file.text)
    graph = _steinlib_graph(sections.get("graph", []))
    for line in sections.get("coordinates", []):
        # The key has a D for each coordinate.
        if line.key not in ("dd", "ddd") or len(line.words) != len(line.key) + 2:
            raise line.unexpected("DD 1 20 35")
        graph.place(line, line.wholes("DD 1 20 35", start=1)[0], line.words[2:])
    terminals = sections.get("terminals", [])
    roots = (line for line in terminals if line.key in ("root", "rootp"))
    graph.sources = [graph.node(line, *line.wholes("Root 1", start=1)) for line in roots]
    if terminals and not graph.sources and options.source is None:
        graph.draft.warnings.append(
            "It has no Root, and its terminals are not sources. --source chooses the source."
        )
    return graph.finish(options)


def _steinlib_sections(text: str) -> dict[str, list[TextLine]]:
    """Return the lines of each section, by its name. Lines outside any section are dropped."""
    sections: dict[str, list[TextLine]] = {}
    body: list[TextLine] = []
    for line in lines_of(text):
        key = line.key
        if key == "section":
            name = "".join(line.words[1:2]).lower()
            if name == "graph" and name in sections:
                raise _second("graph", line)
            body = sections.setdefault(name, [])
        elif key in ("end", "eof"):
            body = []
        else:
            body.append(line)
    return sections


def _second(what: str, line: TextLine) -> InputError:
    return InputError(f"line {line.number}: a second {what} starts here. Give a file with one.")


def _steinlib_graph(lines: list[TextLine]) -> NumberedGraph:
    counts = [line for line in lines if line.key in ("edges", "arcs")]
    nodes = [line for line in lines if line.key == "nodes"]
    if len(nodes) != 1 or not counts:
        raise InputError("it has no SECTION Graph that counts its Nodes and Edges. Add one.")
    stated = sum(line.wholes("Edges 4", start=1)[0] for line in counts)
    require_few_pairs(stated // 2)
    graph = NumberedGraph(*nodes[0].wholes("Nodes 5", start=1))
    for line in lines:
        key = line.key
        if key in ("e", "a"):
            u, v = line.wholes("E 1 2 7", start=1, count=2)
            # An arc with a second weight also runs the other way.
            graph.add_link(line, u, v, line.words[3:], directed=key == "a" and len(line.words) < 5)
    graph.require_links(counts[0].number, stated)
    return graph


def read_pajek(file: File, options: ReadOptions) -> Draft:
    """Read Pajek. Nodes go by their labels if each has its own, and else by their numbers."""
    (opening, vertices), *sections = _pajek_sections(file.text)
    graph = NumberedGraph(*opening.wholes("*Vertices 5", start=1))
    labels = _read_vertices(graph, vertices)
    for opening, lines in sections:
        key = opening.key
        if key == "*matrix":
            _add_matrix(graph, opening, lines)
            continue
        # In a list, a line has a node and all its neighbours. Otherwise it has one link.
        for line in lines:
            first, *others = line.wholes("1 2", count=len(line.words) if "list" in key else 2)
            weight = [] if "list" in key else list(filter(is_number, line.words[2:3]))
            for other in others:
                graph.add_link(line, first, other, weight, directed="arcs" in key)
    distinct = len(set(labels) - {""}) == graph.size
    if not sections and options.range is None:
        raise InputError("it has no *Edges or *Arcs. Check that the file is whole.")
    if any(labels) and not distinct:
        graph.draft.warnings.append("Not every node has its own label, so all go by number.")
    return graph.finish(options, labels if distinct else ())


def _pajek_sections(text: str) -> list[tuple[TextLine, list[TextLine]]]:
    """Return each section's opening line and its body: the vertices, and then the links."""
    sections: list[tuple[TextLine, list[TextLine]]] = []
    body: list[TextLine] = []
    in_extras = False
    for line in lines_of(text):
        if not line.words[0].startswith("*"):
            body.append(line)
            continue
        body = []
        in_extras = line.key in _PAJEK_EXTRAS or (in_extras and line.key != "*network")
        if in_extras or line.key == "*network":
            continue
        if line.key == "*vertices" and sections:
            raise _second("network", line)
        if line.key not in (_PAJEK_LINKS if sections else ("*vertices",)):
            raise line.unexpected("*Edges" if sections else "*Vertices 5")
        sections.append((line, body))
    if not sections:
        raise InputError("it has no line such as `*Vertices 5`. Check that it is a Pajek file.")
    return sections


def _read_vertices(graph: NumberedGraph, lines: list[TextLine]) -> list[str]:
    """Place the vertices that have a position, and return the labels in order of number."""
    labels: dict[int, str] = {}
    for line in lines:
        node = graph.node(line, *line.wholes('1 "gateway" 0.5 0.5'))
        if node in labels:
            raise InputError(f"line {line.number}: vertex {node} is declared twice. Remove one.")
        labels[node] = "".join(line.words[1:2]).strip()
        place = [str(parse(word)) for word in takewhile(is_number, line.words[2:5])]
        if len(place) > 1:
            graph.place(line, node, place)
    return [labels[node] for node in sorted(labels)]


def _add_matrix(graph: NumberedGraph, opening: TextLine, lines: list[TextLine]) -> None:
    """Add an arc for each cell that is not 0. A row of the matrix may take several lines."""
    cells = [(line, word) for line in lines for word in line.words]
    if len(cells) != graph.size**2 or not all(is_number(word) for _, word in cells):
        raise InputError(
            f"line {opening.number}: the matrix is not {graph.size:,} rows of {graph.size:,} "
            "numbers. Check that the file is whole, or list its *Edges."
        )
    for place, (line, word) in enumerate(cells):
        if parse(word):
            sender, receiver = divmod(place, graph.size)
            graph.add_link(line, sender + 1, receiver + 1, [word], directed=True)
