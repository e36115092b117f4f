"""Reads instances of the minimum broadcast time problem: counts, links, sources and bounds."""

import re
from itertools import permutations, takewhile
from typing import NamedTuple

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.graphs.benchmarks import (
    NumberedGraph,
    is_whole,
    lines_of,
    wholes,
)
from slotcast.formats.networks.syntax.file import START_BYTES, File
from slotcast.formats.networks.tables.table import Row
from slotcast.formats.networks.values import is_number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_COUNTS = re.compile(
    rb'(?:\s*+(?:#|%|//)[^\n]*+){0,500}+\s*+((?:"?\d++"?[ \t,;]*+){2,3})(?:#.*+)?\n\s*+(.*+)'
)
_LONE_NUMBER = re.compile(rb'[\r\n][ \t"]*+\d++[ \t,;"]*+(?:[#\r\n]|\Z)')
_MOST_BOUNDS = 2
"""How many lines of numbers may follow the sources."""


class _Instance(NamedTuple):
    size: int
    links: list[Row]
    sources: list[tuple[int, int]]
    """Each with its line."""
    unused: list[Row]


def is_mbt(file: File) -> bool:
    """Whether the counts fit the body, or the lines could be nothing but a damaged instance."""
    if not _may_be_mbt(file):
        return False
    rows, options = list(lines_of(file.text)), file.options
    if len(rows) < 3 or len(rows[0][1]) not in (2, 3) or not all(map(is_whole, rows[0][1])):
        return False
    counts, body = list(map(int, rows[0][1])), rows[1:]
    has_source = any(len(words) == 1 and is_whole(words[0]) for _, words in body)
    if _instance(counts, body):
        return has_source or len(counts) == 3
    links = _links(body)
    if len(links) < 2 or counts[0] < 2 or options.range is not None or options.kind.uses_strengths:
        return False
    bounded, narrower = max(_ends(links)) <= max(counts), len(counts) > len(links[0][1])
    if has_source:
        return bounded or narrower
    # Matrix Market starts with the nodes twice, and then the links.
    counting = narrower and counts[0] != counts[1] and counts[2] > 0
    return bounded and counting and len(links) == len(body) <= max(counts)


def _may_be_mbt(file: File) -> bool:
    """Look at the two ends of the file alone, so that a long list of links is not split twice."""
    counts = _COUNTS.match(file.start)
    if not counts:
        return False
    widths = [len(re.findall(rb"[^\s,;]+", line)) for line in counts.groups()]
    return widths == [3, 2] or bool(_LONE_NUMBER.search(file.data[-START_BYTES:]))


def read_mbt(file: File, options: ReadOptions) -> Draft:
    """The first line counts the nodes, the links and perhaps the sources, in any order."""
    first, *body = list(lines_of(file.text)) or [(1, [""])]
    counts = wholes(first, 0, min(3, max(2, len(first[1]))), "8 12 1")
    if not (instance := _instance(counts, body)):
        links = _links(body)
        raise InputError(
            f"line {first[0]}: it counts nodes, links and perhaps sources as "
            f"{' '.join(first[1][:3])}, which in no order fits the {counted(len(links), 'link')} "
            f"between {counted(len(set(_ends(links))), 'node')} and the sources below it. Check "
            "that the file is whole, and mend that line. If it is a link, give --format edgelist."
        )
    graph = NumberedGraph(instance.size)
    for row in instance.links:
        graph.add_link(row[0], wholes(row, 0, 2, "1 2"), row[1][2:], directed=False)
    graph.sources = [graph.node(*source) for source in instance.sources]
    graph.draft.warnings.append(
        f"Took line {first[0]} for the counts of {counted(instance.size, 'node')} and "
        f"{counted(len(graph), 'link')}, and line {instance.sources[0][0]} for the source."
    )
    if instance.unused:
        graph.draft.warnings.append(
            f"Did not use line {name_some([str(line) for line, _ in instance.unused])}. Bounds and "
            "weights for calls to one neighbour at a time do not hold for radio."
        )
    return graph.finish(options)


def _instance(counts: list[int], body: list[Row]) -> _Instance | None:
    runs = _links(body), _links(body[1:])
    for size, count, sources in permutations(counts) if counts[2:] else _pairs(counts):
        # A line with a weight for each node may come first.
        for skipped in {0, int(bool(body) and len(body[0][1]) == size)}:
            links, rest = runs[skipped][:count], body[skipped + count :]
            if not count or len(links) < count or not (found := _sources(rest, sources)):
                continue
            named = {*_ends(links), *(node for _, node in found)}
            unused = [row for row in rest if row[0] > found[-1][0]]
            if (
                max(named) < size + (0 not in named)
                and (size == counts[0] or len(named) == size)
                and sum(is_number(words[0]) for _, words in unused) <= _MOST_BOUNDS
            ):
                return _Instance(size, links, found, body[:skipped] + unused)
    return None


def _pairs(counts: list[int]) -> list[tuple[int, ...]]:
    return [(*order, 1) for order in permutations(counts)]


def _links(rows: list[Row]) -> list[Row]:
    """The leading rows that are two node numbers, or all of them those and a weight."""
    width = len(rows[0][1]) if rows and len(rows[0][1]) == 3 else 2
    return list(
        takewhile(lambda row: len(row[1]) == width and all(map(is_whole, row[1][:2])), rows)
    )


def _ends(links: list[Row]) -> list[int]:
    return [int(word) for _, words in links for word in words[:2]]


def _sources(rows: list[Row], count: int) -> list[tuple[int, int]]:
    """One a line, or all on one line. The latter is a link if the former follows it."""

    def singles(start: int) -> bool:
        return [len(words) for _, words in rows[start : start + count]].count(1) == count

    if singles(0):
        rows = rows[:count]
    elif rows and len(rows[0][1]) == count and not singles(1):
        rows = rows[:1]
    else:
        return []
    found = [(line, word) for line, words in rows for word in words]
    whole = all(is_whole(word) for _, word in found)
    return [(line, int(word)) for line, word in found] if whole else []
