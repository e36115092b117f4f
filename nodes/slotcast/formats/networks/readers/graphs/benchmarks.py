"""Reads DIMACS, SteinLib and Pajek, which count their nodes and then call them by number."""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import heading
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.table import COMMENT_MARKS, Row
from slotcast.formats.networks.values import is_number, number, parse
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WHOLE = re.compile(r"[0-9]{1,18}")


def lines_of(text: str) -> Iterator[Row]:
    """The words of each line that is not a comment. A spreadsheet's separators count as spaces."""
    for line, content in enumerate(text.split("\n"), 1):
        if not (content := content.strip().rstrip(",; \t")):
            continue
        if '"' in content and " " in content:
            words = [inner or bare for inner, bare in _WORD.findall(content)]
        elif len(words := content.split()) == 1 or words[0][-1] in ",;":
            words = [word.strip('" \t') for word in content.split(";" if ";" in content else ",")]
        if not words[0].startswith(COMMENT_MARKS):
            remarks = (place for place in range(1, len(words)) if words[place] in COMMENT_MARKS)
            yield line, words[: next(remarks, None)]


def is_whole(word: str) -> bool:
    """Whether a word could be a count or a node's number."""
    return _WHOLE.fullmatch(word) is not None


def wholes(row: Row, start: int, count: int, example: str) -> list[int]:
    """The whole numbers that a line like `example` has from its word number `start` on."""
    words = row[1][start : start + count]
    if len(words) < count or not all(map(is_whole, words)):
        raise unexpected(row, example)
    return list(map(int, words))


def unexpected(row: Row, example: str) -> InputError:
    """The error for a line that should be like `example`."""
    return InputError(
        f"line {row[0]}: {quoted(' '.join(row[1][:20]))} does not belong here. Make it like "
        f"`{example}`, or remove it."
    )


class NumberedGraph:
    """Nodes are numbered from 1, or from 0 if any line names node 0."""

    def __init__(self, size: int) -> None:
        require_few_nodes(size)
        self.draft, self.size = Draft([]), size
        self.sources: list[int] = []
        self._lowest, self._highest = 1, (0, 0)
        self._ends, self._lines, self._directed = array("q"), array("q"), array("b")
        self._weights: list[object] = []
        self._places: dict[int, list[float]] = {}

    def __len__(self) -> int:
        """How many links were listed."""
        return len(self._lines)

    def node(self, line: int, node: int) -> int:
        """Note that a line names this node."""
        self._lowest, self._highest = min(self._lowest, node), max(self._highest, (node, line))
        return node

    def add_link(self, line: int, ends: Sequence[int], rest: Sequence[str], directed: bool) -> None:
        """`rest` is the words after the ends, of which the first is a weight."""
        self._ends.extend(self.node(line, end) for end in ends)
        self._lines.append(line)
        self._directed.append(directed)
        self._weights.append(rest[0] if rest else "")
        require_few_pairs(len(self))

    def place(self, line: int, node: int, words: Sequence[str]) -> None:
        """Give a node its x, y and perhaps z."""
        try:
            self._places[self.node(line, node)] = list(map(number, words, "xyz"))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None

    def require_links(self, line: int, stated: int) -> None:
        """Hold the body to the count. Either may take each link once for each direction."""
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
        """The draft. Nodes go by `names` if there are any, and else by their numbers."""
        draft, first = self.draft, self._lowest
        if (highest := self._highest[0]) >= first + self.size:
            raise InputError(
                f"line {self._highest[1]}: there is no node {highest} among the "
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


_PROBLEM = "p edge 5 4"
_NOT_GRAPHS = ("cnf", "wcnf", "sat", "aux", "hs")
_PARAMETERS = ("d", "x")
"""Lines in which a generator notes its settings."""


def read_dimacs(file: File, options: ReadOptions) -> Draft:
    """The source is a flow problem's, as in `n 1 s`, or that of a line `s 1`."""
    rows = (row for row in lines_of(file.text) if row[1][0][:1] not in ("c", "C"))
    problem = next(rows, (1, [""]))
    if problem[1][0].lower() != "p":
        raise unexpected(problem, _PROBLEM)
    if (kind := "".join(problem[1][1:2]).lower()) in _NOT_GRAPHS:
        raise InputError(f"it is a DIMACS {quoted(kind)} problem, not a graph. Check the file.")
    size, count = wholes(problem, 1 if is_whole(kind) else 2, 2, _PROBLEM)
    require_few_pairs(count // 2)
    graph = NumberedGraph(size)
    for row in rows:
        line, words = row
        key = words[0].lower()
        if key in ("e", "a"):
            graph.add_link(line, wholes(row, 1, 2, "e 1 2"), words[3:], directed=key == "a")
        elif is_whole(key):
            graph.add_link(line, wholes(row, 0, 2, "e 1 2"), words[2:], directed=False)
        elif key == "s" or (key == "n" and words[2:] == ["s"]):
            graph.sources.append(graph.node(line, *wholes(row, 1, 1, "n 1 s")))
        elif key == "v" and len(words) in (4, 5):
            graph.place(line, wholes(row, 1, 1, "v 1 20 35")[0], words[2:])
        elif key not in ("n", "v", "t", *_PARAMETERS):
            raise unexpected(row, "e 1 2")
    graph.require_links(problem[0], count)
    return graph.finish(options)


def read_steinlib(file: File, options: ReadOptions) -> Draft:
    """The source is the `Root`, where there is one. Other terminals are like any node."""
    sections = _steinlib_sections(file.text)
    graph = _steinlib_graph(sections.get("graph", []))
    for row in sections.get("coordinates", []):
        if row[1][0].lower() not in ("dd", "ddd") or len(row[1]) != len(row[1][0]) + 2:
            raise unexpected(row, "DD 1 20 35")
        graph.place(row[0], wholes(row, 1, 1, "DD 1 20 35")[0], row[1][2:])
    terminals = sections.get("terminals", [])
    for row in terminals:
        if row[1][0].lower() in ("root", "rootp"):
            graph.sources.append(graph.node(row[0], *wholes(row, 1, 1, "Root 1")))
    if terminals and not graph.sources and options.source is None:
        graph.draft.warnings.append(
            "It has no Root, and its terminals are not sources. --source chooses the source."
        )
    return graph.finish(options)


def _steinlib_sections(text: str) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for line, words in lines_of(text):
        if (key := words[0].lower()) == "section":
            if (name := "".join(words[1:2]).lower()) == "graph" and name in sections:
                raise InputError(f"line {line}: a second graph starts here. Give a file with one.")
            rows = sections.setdefault(name, [])
        elif key in ("end", "eof"):
            rows = []
        else:
            rows.append((line, words))
    return sections


def _steinlib_graph(rows: list[Row]) -> NumberedGraph:
    counts = [row for row in rows if row[1][0].lower() in ("edges", "arcs")]
    nodes = [row for row in rows if row[1][0].lower() == "nodes"]
    if len(nodes) != 1 or not counts:
        raise InputError("it has no SECTION Graph that counts its Nodes and Edges. Add one.")
    stated = sum(wholes(row, 1, 1, "Edges 4")[0] for row in counts)
    require_few_pairs(stated // 2)
    graph = NumberedGraph(*wholes(nodes[0], 1, 1, "Nodes 5"))
    for row in rows:
        if (key := row[1][0].lower()) in ("e", "a"):
            # An arc with a second weight also runs the other way.
            directed = key == "a" and len(row[1]) < 5
            graph.add_link(row[0], wholes(row, 1, 2, "E 1 2 7"), row[1][3:], directed)
    graph.require_links(counts[0][0], stated)
    return graph


_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_BESIDE = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
"""What a project file holds beside its network. Each counts the vertices again."""

Section = tuple[Row, list[Row]]


def read_pajek(file: File, options: ReadOptions) -> Draft:
    """Nodes go by their labels if each has its own, and else by their numbers."""
    (heading, vertices), *sections = _pajek_sections(file.text)
    graph = NumberedGraph(*wholes(heading, 1, 1, "*Vertices 5"))
    labels = _labels(graph, vertices)
    for heading, rows in sections:
        key = heading[1][0].lower()
        if key == "*matrix":
            _add_matrix(graph, heading, rows)
            continue
        for row in rows:
            first, *others = wholes(row, 0, len(row[1]) if "list" in key else 2, "1 2")
            for other in others:
                weight = list(filter(is_number, row[1][2:3])) * ("list" not in key)
                graph.add_link(row[0], (first, other), weight, directed="arcs" in key)
    distinct = len(set(labels) - {""}) == graph.size
    if not sections and options.range is None:
        raise InputError("it has no *Edges or *Arcs. Check that the file is whole.")
    if any(labels) and not distinct:
        graph.draft.warnings.append("Not every node has its own label, so all go by number.")
    return graph.finish(options, labels if distinct else ())


def _pajek_sections(text: str) -> list[Section]:
    """The vertices, and then each list of links."""
    sections: list[Section] = []
    rows: list[Row] = []
    beside = False
    for row in lines_of(text):
        if not (key := row[1][0].lower()).startswith("*"):
            rows.append(row)
            continue
        rows, beside = [], key in _BESIDE or (beside and key != "*network")
        if beside or key == "*network":
            continue
        if key == "*vertices" and sections:
            raise InputError(f"line {row[0]}: a second network starts here. Give a file with one.")
        if key not in (_LINKS if sections else ("*vertices",)):
            raise unexpected(row, "*Edges" if sections else "*Vertices 5")
        sections.append((row, rows))
    if not sections:
        raise InputError("it has no line such as `*Vertices 5`. Check that it is a Pajek file.")
    return sections


def _labels(graph: NumberedGraph, rows: list[Row]) -> list[str]:
    """The labels in the order of the vertices' numbers. A position may follow a label."""
    labels: dict[int, str] = {}
    for row in rows:
        line, words = row
        node = graph.node(line, *wholes(row, 0, 1, '1 "gateway" 0.5 0.5'))
        if node in labels:
            raise InputError(f"line {line}: vertex {node} is declared twice. Remove one.")
        labels[node] = "".join(words[1:2]).strip()
        if len(place := list(takewhile(is_number, words[2:5]))) > 1:
            graph.place(line, node, [str(parse(word)) for word in place])
    return [labels[node] for node in sorted(labels)]


def _add_matrix(graph: NumberedGraph, heading: Row, rows: list[Row]) -> None:
    cells = [(line, word) for line, words in rows for word in words]
    if len(cells) != graph.size**2 or not all(is_number(word) for _, word in cells):
        raise InputError(
            f"line {heading[0]}: the matrix is not {graph.size:,} rows of {graph.size:,} numbers. "
            "Check that the file is whole, or list its *Edges."
        )
    for place, (line, word) in enumerate(cells):
        if parse(word):
            sender, receiver = divmod(place, graph.size)
            graph.add_link(line, (sender + 1, receiver + 1), [word], directed=True)
