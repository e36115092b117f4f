"""Reads the literal positions in an OMNeT++ .ini file, as INET, MiXiM and Castalia give them.

A key such as `**.host[1..3].mobility.x` is a pattern, and each node takes the first line that fits
it. Since the order of the lines matters, `configparser` will not do.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.placement import array_ids, place_nodes
from slotcast.formats.networks.records.roles import METRES
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

GENERAL = "General"
_HEADING = re.compile(r"\[\s*+(?:Config\s++)?([^\]]*)\]")
_CODE = re.compile(r'(?:[^#"]++|"(?:[^"\\]++|\\.)*+"?)*+')


class Entry(NamedTuple):
    line: int
    key: str
    value: str

    def __str__(self) -> str:
        return f"line {self.line}: {quoted(f'{self.key} = {self.value}')}"


@dataclass
class Ini:
    """The entries by section, and the files that it includes, which are never opened."""

    sections: dict[str, list[Entry]] = field(default_factory=lambda: {GENERAL: []})
    includes: list[str] = field(default_factory=list)

    def entries(self, section: str) -> list[Entry]:
        """A section's own entries, then those of the sections that it extends, then [General]."""
        order = {section: None}
        waiting = [section]
        for name in waiting:
            for entry in self.sections[name]:
                for base in entry.value.replace(",", " ").split() * (entry.key == "extends"):
                    if base in self.sections and base not in order and base != GENERAL:
                        order[base] = None
                        waiting.append(base)
        return [entry for name in order | {GENERAL: None} for entry in self.sections[name]]


def parse_ini(text: str) -> Ini:
    """Lines above the first heading, and the [Parameters] of OMNeT++ 3, count as [General]."""
    ini, section = Ini(), GENERAL
    for place, line in enumerate(text.split("\n"), 1):
        code = found[0].strip() if (found := _CODE.match(line)) else ""
        key, equals, value = code.partition("=")
        if heading := _HEADING.fullmatch(code):
            section = GENERAL if heading[1].strip() == "Parameters" else heading[1].strip()
            ini.sections.setdefault(section, [])
        elif code.startswith(("include ", "include\t")):
            ini.includes.append(code[7:].strip())
        elif code.startswith((";", "//")):
            continue
        elif equals:
            ini.sections[section].append(Entry(place, key.strip(), value.strip(" \t;")))
        elif re.search(r"\.(?:[xyz]Coor|initial[XYZ])\b", code):
            raise InputError(f"line {place}: {quoted(code)} has no value. Add `=` and a number.")
    return ini


MAX_UNNAMED = 10_000
"""How many more nodes than lines with a coordinate there may be."""
MAX_MATCHES = 1_000_000
"""How many times in all a key with a wildcard may be tried on a node."""
_LONGEST_KEY = 200
_AXIS = re.compile(
    r"(?<=[.*])(?:([xyz])Coor|initial([XYZ]|Latitude|Longitude)|(?<=mobility\.)([xyz]))$"
)
_MOBILITY = re.compile(r"(?:\.\*?\w*[mM]obility\w*\*?|\.\*\*?|(?<=\])\*\*)?\.?$")
_NETWORK = re.compile(r"^(?:\w+\.)?(?:\*\*?\.)*(?:\*\*)?")
_NUMBERS = re.compile(r"(?:(?<=\[)|\{)(\d{0,9})\.\.(\d{0,9})(?:(?=\])|\})")
_BRACKETS = str.maketrans("[]", "()")


class Coordinate(NamedTuple):
    """A line that sets one axis of the nodes that fit a pattern, such as `host[3]` or `host*`."""

    pattern: str
    axis: str
    entry: Entry

    @property
    def is_wild(self) -> bool:
        return bool(re.search(r"[*?]|\.\.", self.pattern))

    def named(self) -> list[str]:
        """The nodes that must exist for the line to make sense."""
        if not self.is_wild:
            return [self.pattern]
        parts = _NUMBERS.split(self.pattern)
        if len(parts) != 4 or not all(parts[1:3]) or re.search(r"[*?]", self.pattern):
            return []
        numbers = range(int(parts[1]), int(parts[2]) + 1)
        require_few_matches(len(numbers), 1, 1)
        return [f"{parts[0]}{number}{parts[3]}" for number in numbers]

    def fits(self, node: str) -> bool:
        pattern, *span = _NUMBERS.split(self.pattern, maxsplit=1)
        if not span:
            return _fits(node, pattern)
        return any(
            int(span[0] or 0) <= int(number[0]) <= int(span[1] or number[0])
            and _fits(node[: number.start()], pattern)
            and _fits(node[number.end() :], span[2])
            for number in re.finditer(r"\d+", node)
        )


def coordinates(entries: list[Entry]) -> Iterator[Coordinate]:
    """The entries that set a coordinate."""
    for entry in entries:
        if len(entry.key) <= _LONGEST_KEY and (found := _AXIS.search(entry.key)):
            module = _MOBILITY.sub("", entry.key[: found.start()], count=1)
            axis = "".join(found.groups("")).lower()
            yield Coordinate(_NETWORK.sub("", module, count=1) or "*", axis, entry)


def require_few_matches(nodes: int, lines: int, wildcards: int) -> None:
    """Refuse far more nodes than the lines could place, and what would take minutes to match."""
    if nodes > lines + MAX_UNNAMED or nodes * wildcards > MAX_MATCHES:
        raise InputError(
            f"it places {nodes:,} nodes with {counted(lines, 'line')}, {wildcards:,} of them with "
            "a wildcard, which is past the limit. Give each node lines of its own."
        )


def _fits(text: str, pattern: str) -> bool:
    return fnmatchcase(text.translate(_BRACKETS), pattern.translate(_BRACKETS))


_MOST_SECTIONS = 20
_COUNT = re.compile(r"[.*](?:numberOf|num|nb|n)([A-Z][a-z]{2,20}?)s$")
_LITERAL = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d{1,3})?)\s*(\w*)")
_UNITS = {"": 1.0, "deg": 1.0, **METRES}


def read_omnetpp(file: File, options: ReadOptions) -> Draft:
    """Of the sections that place nodes, the one that places the most is read."""
    ini = parse_ini(file.text)
    placing = [name for name, entries in ini.sections.items() if any(coordinates(entries))]
    for entries in [] if placing else ini.sections.values():
        _refuse_deployment(entries)
    drafts, faults = {}, []
    for name in placing[:_MOST_SECTIONS] or [GENERAL]:
        try:
            drafts[name] = _read_section(ini.entries(name), options)
        except InputError as fault:
            faults.append(fault)
    included = name_some([quoted(name) for name in ini.includes], 3)
    unopened = [f"Did not open the files that it includes: {included}."] if included else []
    if not drafts:
        raise InputError(" ".join([str(faults[0]), *unopened]))
    chosen = max(drafts, key=lambda name: len(drafts[name].ids))
    if others := [f"[{name}]" for name in placing if name != chosen]:
        drafts[chosen].warnings.append(
            f"Read the section [{chosen}] and what it extends. Positions are also set in "
            f"{name_some(others)}. To read one of those, remove the others."
        )
    drafts[chosen].warnings += unopened
    return drafts[chosen]


def _read_section(entries: list[Entry], options: ReadOptions) -> Draft:
    _refuse_deployment(entries)
    lines, draft = list(coordinates(entries)), Draft([])
    draft.geographic = any(line.axis == "latitude" for line in lines)
    axes = ("longitude", "latitude") if draft.geographic else "xyz"
    places: dict[str, dict[str, Entry]] = {node: {} for node in _nodes(lines, entries, draft)}
    for line in lines:
        nodes = list(filter(line.fits, places)) if line.is_wild else places.keys() & {line.pattern}
        for node in nodes:
            places[node].setdefault(line.axis, line.entry)
        if line.is_wild and not nodes:
            _literal(line.entry)  # It may place nodes that only the NED file names.
    if not places:
        raise InputError(
            "it gives no node a position of its own, and Slotcast does not read NED files. Add "
            "lines such as `*.host[0].mobility.initialX = 20m`."
        )
    rows = ([_literal(place[a]) if a in place else None for a in axes] for place in places.values())
    place_nodes(draft, zip(array_ids(list(places)), rows, strict=True), options)
    used = {place.get(axis) for place in places.values() for axis in axes}
    if idle := [str(line.entry.line) for line in lines if line.entry not in used]:
        draft.warnings.append(
            f"Did not use line {name_some(idle)}: a node takes the first line that fits it, and "
            "those fit none that is left."
        )
    draft.range = _range(entries, "communicationRange", draft)
    reach = _range(entries, "interferenceRange", draft)
    if reach and draft.range and reach > max(draft.range, options.range or 0):
        draft.interference_range = reach
    return draft


def _refuse_deployment(entries: list[Entry]) -> None:
    """Castalia's deployment comes before the nodes' own coordinates."""
    for name, manual in (".deployment", ("", "custom", "manual")), (".deploymentType", ("3",)):
        entry = next((each for each in entries if each.key.endswith(name)), None)
        if entry and entry.value.strip('" ') not in manual:
            raise _computed(entry)


def _nodes(lines: list[Coordinate], entries: list[Entry], draft: Draft) -> list[str]:
    """Those that a line names. An array has as many as a key such as `numHosts` says."""
    named: dict[str, None] = {}
    wildcards = sum(line.is_wild for line in lines)
    for line in lines:
        named.update(dict.fromkeys(line.named()))
        require_few_matches(len(named), len(lines), wildcards)
    arrays = dict.fromkeys(node.partition("[")[0] for node in named if node.count("[") == 1)
    counted: set[str] = set()
    nodes: list[str] = []
    for entry in entries:
        if not (found := _COUNT.search(entry.key)) or not re.fullmatch(r"\d{1,18}", entry.value):
            continue
        stem = found[1].lower()
        fitting = [name for name in arrays if name.lower().removesuffix("s").endswith(stem)]
        if stem in ("node", "host") and not fitting and len(arrays) == 1:
            draft.warnings.append(f"It counts nodes that it may not place, on {entry}.")
        if len(fitting) == 1 and fitting[0] not in counted:
            with blaming(entry):
                require_few_matches(len(nodes) + int(entry.value), len(lines), wildcards)
            counted.add(fitting[0])
            nodes += [f"{fitting[0]}[{index}]" for index in range(int(entry.value))]
    if others := [node for node in named if node.partition("[")[0] not in counted]:
        draft.warnings.append(
            f"Only the NED file says which nodes there are. Took those that have lines of their "
            f"own: {name_some(others)}."
        )
    return nodes + others


def _literal(entry: Entry) -> float:
    """In metres, or in degrees. Old mobility modules take -1 for a random place."""
    found = _LITERAL.fullmatch(entry.value)
    if not found or found[2] not in _UNITS or (entry.value == "-1" and entry.key[-2] == "."):
        raise _computed(entry)
    return float(found[1]) * _UNITS[found[2]]


def _computed(entry: Entry) -> InputError:
    return InputError(
        f"{entry} leaves the position to be computed, and Slotcast reads only literal ones. Give "
        "each node plain numbers, such as `20m`."
    )


def _range(entries: list[Entry], name: str, draft: Draft) -> float | None:
    """A unit disk radio's range, if all lines that give one agree."""
    stated = [entry for entry in entries if entry.key.endswith((f".{name}", f"*{name}"))]
    try:
        ranges = {number(_literal(entry), "range") for entry in stated}
    except InputError:
        ranges = set()
    if stated and len(ranges) != 1:
        draft.warnings.append(f"Did not use its {name}, which is not one plain number for all.")
    return ranges.pop() or None if len(ranges) == 1 else None
