"""Reads the literal positions in an OMNeT++ .ini file, as INET, MiXiM and Castalia give them.

A key such as `**.host[1..3].mobility.x` is a pattern, and each node takes the first line that fits
it. Since the order of the lines matters, `configparser` will not do.

The file does not list its nodes. The NED file does, and that is not read. So the nodes are those
that some key names, and an array has as many as a key such as `numHosts` says. Each section that
sets a coordinate is read with the sections that it extends, and the one with the most nodes wins.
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
"""Matches a line up to its comment, which a `#` within quotation marks does not start."""
MAX_UNNAMED = 10_000
"""There may be this many more nodes than lines with a coordinate."""
MAX_MATCHES = 1_000_000
"""Keys with a wildcard may be tried on a node this many times in all."""
_LONGEST_KEY = 200
_AXIS = re.compile(
    r"(?<=[.*])(?:([xyz])Coor|initial([XYZ]|Latitude|Longitude)|(?<=mobility\.)([xyz]))$"
)
"""Matches the end of a key that sets a coordinate, and captures the axis."""
_MOBILITY = re.compile(r"(?:\.\*?\w*[mM]obility\w*\*?|\.\*\*?|(?<=\])\*\*)?\.?$")
"""Matches what stands between the node and the axis in such a key."""
_NETWORK = re.compile(r"^(?:\w+\.)?(?:\*\*?\.)*(?:\*\*)?")
"""Matches what stands before the node: the network's name, or wildcards."""
_NUMBERS = re.compile(r"(?:(?<=\[)|\{)(\d{0,9})\.\.(\d{0,9})(?:(?=\])|\})")
"""Matches a span such as the `1..3` of `host[1..3]` or `host{1..3}`. An end may be open."""
_BRACKETS = str.maketrans("[]", "()")
"""Makes brackets round, since `fnmatch` would take square ones for a set of characters."""
_MOST_SECTIONS = 20
_COUNT = re.compile(r"[.*](?:numberOf|num|nb|n)([A-Z][a-z]{2,20}?)s$")
"""Matches a key such as `numHosts`, and captures the `Host`."""
_LITERAL = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d{1,3})?)\s*(\w*)")
_UNITS = {"": 1.0, "deg": 1.0, **METRES}


class _IniEntry(NamedTuple):
    """A `key = value` and its line. As text, it is what a message quotes."""

    line: int
    key: str
    value: str

    def __str__(self) -> str:
        return f"line {self.line}: {quoted(f'{self.key} = {self.value}')}"


@dataclass
class _Ini:
    """The entries by section, and the files that it includes, which are never opened."""

    sections: dict[str, list[_IniEntry]] = field(default_factory=lambda: {GENERAL: []})
    includes: list[str] = field(default_factory=list)

    def entries(self, section: str) -> list[_IniEntry]:
        """Return a section's own entries, then those of the ones it extends, then [General]'s."""
        order = {section: None}
        waiting = [section]
        for name in waiting:
            bases = " ".join(each.value for each in self.sections[name] if each.key == "extends")
            for base in bases.replace(",", " ").split():
                if base in self.sections and base not in order and base != GENERAL:
                    order[base] = None
                    waiting.append(base)
        return [entry for name in order | {GENERAL: None} for entry in self.sections[name]]


class _CoordinateLine(NamedTuple):
    """A line that sets one axis of the nodes that fit a pattern, such as `host[3]` or `host*`."""

    pattern: str
    axis: str
    entry: _IniEntry

    @property
    def is_wild(self) -> bool:
        """Whether the pattern has a wildcard or a span, and so may fit several nodes."""
        return bool(re.search(r"[*?]|\.\.", self.pattern))

    def named(self) -> list[str]:
        """Return the nodes that must exist for the line to make sense."""
        if not self.is_wild:
            return [self.pattern]
        parts = _NUMBERS.split(self.pattern)
        if len(parts) != 4 or not all(parts[1:3]) or re.search(r"[*?]", self.pattern):
            return []  # Only one span with both its ends, and no wildcard, says which nodes exist.
        before, first, last, after = parts
        numbers = range(int(first), int(last) + 1)
        _require_few_matches(nodes=len(numbers), lines=1, wildcards=1)
        return [f"{before}{number}{after}" for number in numbers]

    def fits(self, node: str) -> bool:
        """Return whether the pattern fits a node. Only its first span is read as numbers."""
        parts = _NUMBERS.split(self.pattern, maxsplit=1)
        if len(parts) == 1:
            return _fits(node, self.pattern)
        before, first, last, after = parts
        return any(
            int(first or 0) <= int(number[0]) <= int(last or number[0])
            and _fits(node[: number.start()], before)
            and _fits(node[number.end() :], after)
            for number in re.finditer(r"\d+", node)
        )


def read_omnetpp(file: File, options: ReadOptions) -> Draft:
    """Read the section that places the most nodes. A faulty one matters only if all are faulty."""
    ini = _parse_ini(file.text)
    placing = [name for name, entries in ini.sections.items() if any(_coordinates(entries))]
    if not placing:
        for entries in ini.sections.values():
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


def _parse_ini(text: str) -> _Ini:
    """Split the text into sections of entries.

    Lines above the first heading, and the [Parameters] of OMNeT++ 3, count as [General].
    """
    ini = _Ini()
    section = GENERAL
    for place, line in enumerate(text.split("\n"), 1):
        found = _CODE.match(line)
        code = found[0].strip() if found else ""
        key, equals, value = code.partition("=")
        if heading := _HEADING.fullmatch(code):
            section = GENERAL if heading[1].strip() == "Parameters" else heading[1].strip()
            ini.sections.setdefault(section, [])
        elif code.startswith(("include ", "include\t")):
            ini.includes.append(code.removeprefix("include").strip())
        elif code.startswith((";", "//")):
            continue
        elif equals:
            ini.sections[section].append(_IniEntry(place, key.strip(), value.strip(" \t;")))
        elif re.search(r"\.(?:[xyz]Coor|initial[XYZ])\b", code):
            raise InputError(f"line {place}: {quoted(code)} has no value. Add `=` and a number.")
    return ini


def _coordinates(entries: list[_IniEntry]) -> Iterator[_CoordinateLine]:
    """Yield the entries that set a coordinate."""
    for entry in entries:
        found = _AXIS.search(entry.key) if len(entry.key) <= _LONGEST_KEY else None
        if found:
            module = _MOBILITY.sub("", entry.key[: found.start()], count=1)
            axis = "".join(found.groups("")).lower()
            yield _CoordinateLine(_NETWORK.sub("", module, count=1) or "*", axis, entry)


def _require_few_matches(nodes: int, lines: int, wildcards: int) -> None:
    """Refuse far more nodes than the lines could place, and what would take minutes to match."""
    if nodes > lines + MAX_UNNAMED or nodes * wildcards > MAX_MATCHES:
        raise InputError(
            f"it places {nodes:,} nodes with {counted(lines, 'line')}, {wildcards:,} of them with "
            "a wildcard, which is past the limit. Give each node lines of its own."
        )


def _fits(text: str, pattern: str) -> bool:
    return fnmatchcase(text.translate(_BRACKETS), pattern.translate(_BRACKETS))


def _read_section(entries: list[_IniEntry], options: ReadOptions) -> Draft:
    """Return the draft that a section gives, from all the entries that hold in it."""
    _refuse_deployment(entries)
    lines = list(_coordinates(entries))
    draft = Draft([], geographic=any(line.axis == "latitude" for line in lines))
    axes = ("longitude", "latitude") if draft.geographic else "xyz"
    places: dict[str, dict[str, _IniEntry]] = {node: {} for node in _nodes(lines, entries, draft)}
    for line in lines:
        nodes = list(filter(line.fits, places)) if line.is_wild else places.keys() & {line.pattern}
        for node in nodes:
            places[node].setdefault(line.axis, line.entry)
        if line.is_wild and not nodes:
            # It may place nodes that only the NED file names, so a computed value is still refused.
            _literal(line.entry)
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


def _refuse_deployment(entries: list[_IniEntry]) -> None:
    """Refuse a deployment that Castalia computes, since it overrides the nodes' own positions."""
    for name, manual in (".deployment", ("", "custom", "manual")), (".deploymentType", ("3",)):
        entry = next((each for each in entries if each.key.endswith(name)), None)
        if entry and entry.value.strip('" ') not in manual:
            raise _computed(entry)


def _nodes(lines: list[_CoordinateLine], entries: list[_IniEntry], draft: Draft) -> list[str]:
    """Return the nodes that lines name. An array has as many as a key such as `numHosts` says."""
    named: dict[str, None] = {}
    wildcards = sum(line.is_wild for line in lines)
    for line in lines:
        named.update(dict.fromkeys(line.named()))
        _require_few_matches(len(named), len(lines), wildcards)
    arrays = dict.fromkeys(node.partition("[")[0] for node in named if node.count("[") == 1)
    sized: set[str] = set()
    nodes: list[str] = []
    for entry in entries:
        found = _COUNT.search(entry.key)
        if not found or not re.fullmatch(r"\d{1,18}", entry.value):
            continue
        stem = found[1].lower()
        fitting = [name for name in arrays if name.lower().removesuffix("s").endswith(stem)]
        if stem in ("node", "host") and not fitting and len(arrays) == 1:
            draft.warnings.append(f"It counts nodes that it may not place, on {entry}.")
        if len(fitting) == 1 and fitting[0] not in sized:
            with blaming(entry):
                _require_few_matches(len(nodes) + int(entry.value), len(lines), wildcards)
            sized.add(fitting[0])
            nodes += [f"{fitting[0]}[{index}]" for index in range(int(entry.value))]
    if others := [node for node in named if node.partition("[")[0] not in sized]:
        draft.warnings.append(
            f"Only the NED file says which nodes there are. Took those that have lines of their "
            f"own: {name_some(others)}."
        )
    return nodes + others


def _literal(entry: _IniEntry) -> float:
    """Return an entry's number in metres or degrees, and refuse a value that is computed.

    Old mobility modules, whose keys end in `.x` and its like, take -1 for a random place.
    """
    found = _LITERAL.fullmatch(entry.value)
    if not found or found[2] not in _UNITS or (entry.value == "-1" and entry.key[-2] == "."):
        raise _computed(entry)
    return float(found[1]) * _UNITS[found[2]]


def _computed(entry: _IniEntry) -> InputError:
    return InputError(
        f"{entry} leaves the position to be computed, and Slotcast reads only literal ones. Give "
        "each node plain numbers, such as `20m`."
    )


def _range(entries: list[_IniEntry], name: str, draft: Draft) -> float | None:
    """Return a unit disk radio's range, if all lines that give one agree and it is not 0."""
    stated = [entry for entry in entries if entry.key.endswith((f".{name}", f"*{name}"))]
    try:
        ranges = {number(_literal(entry), "range") for entry in stated}
    except InputError:
        ranges = set()
    if stated and len(ranges) != 1:
        draft.warnings.append(f"Did not use its {name}, which is not one plain number for all.")
    return (ranges.pop() or None) if len(ranges) == 1 else None
