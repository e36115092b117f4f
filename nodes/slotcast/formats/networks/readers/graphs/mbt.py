"""Reads instances of the minimum broadcast time problem.

An instance is bare numbers. Its first line counts the nodes, the links and perhaps the sources, in
an order that differs between collections. Then come perhaps a line of nodes' weights, the links,
the sources, and perhaps bounds. So `_instance` tries each order of the counts until the body fits.

An edge list or a table of positions can look much the same. `is_mbt` therefore claims a file only
if more speaks for it than counts that fit. It also claims one that is plainly a damaged instance,
which is then refused, since as an edge list its counts would become a link.
"""

import re
from itertools import permutations
from typing import NamedTuple

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.graphs.benchmarks import (
    NumberedGraph,
    TextLine,
    is_whole,
    lines_of,
)
from slotcast.formats.networks.syntax.file import START_BYTES, File
from slotcast.formats.networks.values import is_number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_COUNTS = re.compile(
    rb'(?:\s*+(?:#|%|//)[^\n]*+){0,500}+\s*+((?:"?\d++"?[ \t,;]*+){2,3})(?:#.*+)?\n\s*+(.*+)'
)
"""Skips comments, and matches a line of two or three whole numbers and the line after it."""
_LONE_NUMBER = re.compile(rb'[\r\n][ \t"]*+\d++[ \t,;"]*+(?:[#\r\n]|\Z)')
_MOST_BOUNDS = 2
"""At most this many lines of numbers may follow the sources."""


class _Instance(NamedTuple):
    """The number of nodes, and the lines of the body by what they hold."""

    size: int
    links: list[TextLine]
    sources: list[TextLine]
    unused: list[TextLine]


def is_mbt(file: File) -> bool:
    """Return whether the counts fit the body, or the file can only be a damaged instance."""
    if not _may_be_mbt(file):
        return False
    first, *body = list(lines_of(file.text)) or [TextLine(1, [""])]
    if len(body) < 2 or len(first.words) not in (2, 3) or not all(map(is_whole, first.words)):
        return False
    counts = list(map(int, first.words))
    has_source = any(len(words) == 1 and is_whole(words[0]) for _, words in body)
    if _instance(counts, body):
        return has_source or len(counts) == 3
    links = _links(body)
    wants_positions = file.options.range is not None or file.options.kind.uses_strengths
    if len(links) < 2 or counts[0] < 2 or wants_positions:
        return False
    within_counts = max(_ends(links)) <= max(counts)
    first_is_wider = len(counts) > len(links[0].words)
    if has_source:
        return within_counts or first_is_wider
    # Matrix Market starts with the nodes twice, and then the links.
    counting = first_is_wider and counts[0] != counts[1] and counts[2] > 0
    return within_counts and counting and len(links) == len(body) <= max(counts)


def _may_be_mbt(file: File) -> bool:
    """Return whether it starts with counts, and has narrower links or a lone number near its end.

    This looks at the two ends of the file alone, so that a long list of links is not split twice.
    """
    counts = _COUNTS.match(file.start)
    if not counts:
        return False
    widths = [len(re.findall(rb"[^\s,;]+", line)) for line in counts.groups()]
    return widths == [3, 2] or bool(_LONE_NUMBER.search(file.data[-START_BYTES:]))


def read_mbt(file: File, options: ReadOptions) -> Draft:
    """Read an instance, and say in a warning how its lines were taken."""
    first, *body = list(lines_of(file.text)) or [TextLine(1, [""])]
    instance = _instance(first.wholes("8 12 1", count=3 if len(first.words) > 2 else 2), body)
    if not instance:
        links = counted(len(_links(body)), "link")
        nodes = counted(len(set(_ends(_links(body)))), "node")
        raise InputError(
            f"line {first.number}: it counts nodes, links and perhaps sources as "
            f"{' '.join(first.words[:3])}, which in no order fits the {links} between {nodes} and "
            "the sources below it. Check that the file is whole, and mend that line. If it is a "
            "link, give --format edgelist."
        )
    graph = NumberedGraph(instance.size)
    for line in instance.links:
        u, v, *rest = line.words
        graph.add_link(line, int(u), int(v), rest, directed=False)
    for line in instance.sources:
        graph.sources += [graph.node(line, int(word)) for word in line.words]
    graph.draft.warnings.append(
        f"Took line {first.number} for the counts of {counted(instance.size, 'node')} and "
        f"{counted(len(graph), 'link')}, and line {instance.sources[0].number} for the source."
    )
    if unused := [str(line.number) for line in instance.unused]:
        graph.draft.warnings.append(
            f"Did not use line {name_some(unused)}. Bounds and weights for calls to one neighbour "
            "at a time do not hold for radio."
        )
    return graph.finish(options)


def _instance(counts: list[int], body: list[TextLine]) -> _Instance | None:
    """Divide the body by the first order of the counts that fits it. Return None if none does."""
    links_from = _links(body), _links(body[1:])
    for order in permutations(counts):
        size, link_count, source_count = order if len(order) == 3 else (*order, 1)
        # A line with a weight for each node may come first.
        for start in (0, 1) if body and len(body[0].words) == size else (0,):
            links, rest = links_from[start][:link_count], body[start + link_count :]
            sources = _sources(rest, source_count)
            if not link_count or len(links) < link_count or not sources:
                continue
            named = {*_ends(links), *(int(word) for line in sources for word in line.words)}
            bounds = rest[len(sources) :]
            if (
                max(named) <= (size - 1 if 0 in named else size)
                # The first count is trusted to be that of the nodes. Another must be exact.
                and (size == counts[0] or len(named) == size)
                and sum(is_number(line.words[0]) for line in bounds) <= _MOST_BOUNDS
            ):
                return _Instance(size, links, sources, unused=body[:start] + bounds)
    return None


def _links(lines: list[TextLine]) -> list[TextLine]:
    """Return the leading lines that are links: two node numbers, and a weight in all or none."""
    width = 3 if lines and len(lines[0].words) == 3 else 2
    for place, (_, words) in enumerate(lines):
        if len(words) != width or not all(map(is_whole, words[:2])):
            return lines[:place]
    return lines


def _ends(links: list[TextLine]) -> list[int]:
    return [int(word) for _, words in links for word in words[:2]]


def _sources(lines: list[TextLine], count: int) -> list[TextLine]:
    """Return the leading lines that hold `count` sources, either one a line or all on one.

    A line that could hold them all is a link instead, if that many single numbers follow it.
    """

    def are_single(start: int) -> bool:
        return [len(line.words) for line in lines[start : start + count]].count(1) == count

    if are_single(0):
        found = lines[:count]
    elif lines and len(lines[0].words) == count and not are_single(1):
        found = lines[:1]
    else:
        return []
    return found if all(is_whole(word) for line in found for word in line.words) else []
