"""Reads the starting positions of an ns-2 scenario. The Tcl is matched, never run."""

import math
import re
from collections.abc import Iterator

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.placement import array_ids
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import number
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_COMMAND = re.compile(
    r"(?:\$\w+\s+at\s+(?P<time>\S+)\s+[\"{]\s*\\?)?"
    r"\$(?P<node>\w+(?:\([^)]*\))?)\s+"
    r"(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>.*?)[\"}]?|setdest\s.*)"
)
"""Matches `$node_(7) set X_ 12.5` or a `setdest`, either of which may follow `$ns_ at TIME`."""
_MARK = re.compile(rb"\$\w{1,80}(?:\([^)\n]{0,80}\))?[ \t]+(?:set[ \t]+[XYZ]_|setdest)[ \t]")

_TimedPosition = dict[str, tuple[float, float]]
"""For each axis, the earliest time at which it is set, and its value then."""


def is_ns2(file: File) -> bool:
    """Return whether anything in the file places or moves a node as ns-2 does."""
    return _MARK.search(file.data) is not None


def read_ns2(file: File, options: ReadOptions) -> Draft:
    """Read each node's earliest position. As in Tcl, of two for one time the later line counts."""
    draft = Draft([], used_options={"skip_incomplete"})
    places: dict[str, _TimedPosition] = {}
    lines: dict[str, int] = {}
    replaced: dict[str, None] = {}
    for line, command in _commands(file.text):
        node, axis = command["node"], command["axis"]
        place = places.setdefault(node, {})
        lines.setdefault(node, line)
        require_few_nodes(len(places))
        if axis:
            with blaming(f"line {line}"):
                time, value = _timed_value(command)
            known_time, known_value = place.get(axis, (math.inf, value))
            if time == known_time and value != known_value:
                replaced[node] = None
            if time <= known_time:
                place[axis] = time, value
    if replaced:
        draft.warnings.append(f"Took the last of several starts for {name_some(list(replaced))}.")
    places = _placed(draft, places, lines, options)
    draft.ids = array_ids(list(places))
    rows = [[place.get(axis, (0, 0.0))[1] for axis in "XYZ"] for place in places.values()]
    positions = np.array(rows, dtype=np.float64).reshape(-1, 3)
    draft.positions = positions if positions[:, 2].any() else positions[:, :2]
    return draft


def _commands(text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield each command that places or moves a node, with its line. Refuse a computed place."""
    for line, content in enumerate(text.split("\n"), 1):
        if "set" not in content:
            continue
        for statement in map(str.strip, content.split(";")):
            if statement.startswith("#"):
                break
            command = _COMMAND.fullmatch(statement)
            if command and not re.search(r"[$\[]", command["node"]):
                yield line, command
            elif re.search(r"\sset\s+[XYZ]_(\s+[^\s\]]|$)", statement):
                raise _computed(f"line {line}: {quoted(statement)}")


def _timed_value(command: re.Match[str]) -> tuple[float, float]:
    """Return when a command sets its axis, and to what. One with no time acts at time 0."""
    if re.search(r"[$\[]", f"{command['time']}{command['value']}"):
        raise _computed(quoted(command[0]))
    time = 0.0 if command["time"] is None else number(command["time"], "time")
    return time, number(command["value"].strip('"{ '), command["axis"].lower())


def _computed(what: str) -> InputError:
    return InputError(
        f"{what} is not a plain position, and Slotcast never runs Tcl. Write it as "
        "`$node_(0) set X_ 12.5`."
    )


def _placed(
    draft: Draft, places: dict[str, _TimedPosition], lines: dict[str, int], options: ReadOptions
) -> dict[str, _TimedPosition]:
    """Return the nodes that have both X and Y. The others are refused, or left out on request."""
    lacking = [node for node, place in places.items() if not {"X", "Y"} <= place.keys()]
    if lacking and not options.skip_incomplete:
        raise InputError(
            f"line {lines[lacking[0]]}: {lacking[0]} is never given both X_ and Y_. Set them, or "
            "add --skip-incomplete to leave such nodes out."
        )
    if lacking:
        names = [f"{node} (line {lines[node]})" for node in lacking]
        draft.warnings.append(
            f"Left out {counted(len(lacking), 'node')} with no position: {name_some(names, 20)}."
        )
    return {node: place for node, place in places.items() if {"X", "Y"} <= place.keys()}
