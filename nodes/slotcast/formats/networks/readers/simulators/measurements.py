"""Reads measurements of each direction: K7 traces, and TOSSIM's and Castalia's gains."""

import json
import re
from dataclasses import replace

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import field_with
from slotcast.formats.networks.records.links import measure, note_loops
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.records.quality import Quality
from slotcast.formats.networks.records.roles import names_links
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.edges import link_rows
from slotcast.formats.networks.tables.header import settle_header
from slotcast.formats.networks.tables.table import is_marked, width_of
from slotcast.formats.networks.tables.text import split_table
from slotcast.formats.networks.values import BOUNDS, is_number, parse
from slotcast.model.networks.measurements import Measurements
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_K7_START = re.compile(rb"\s*+(\{[^\r\n]*+\s*+|(?=\W*+datetime\b))([^\r\n{}:]*+)[\r\n]", re.I)
"""Matches the line of JSON that opens a trace, if it is there, and then the header."""
_K7_LACKS_COLUMNS = "a K7 trace needs the columns src, dst and pdr. Check its header."
_LIST = re.compile(r"\[[\d,; ]*\]")
"""Matches a list of channels in a trace, such as `[11, 12]`."""
_GAIN_LINE = re.compile(rb"""^[ \t"]*(?:gain|noise)\W+\d+\W+\d""", re.I | re.M)
_LINE_WITH_NUMBER = re.compile(rb"^[^#%/\r\n\d]*\d", re.MULTILINE)
_LOSS_LINE = re.compile(r"(\d{1,9})\s*>(.*)")
_LOSS = re.compile(r"(\d{1,9}):(-?\d{1,4}(?:\.\d*)?(?:[eE][+-]?\d)?)")
_LIKE_LOSSES = re.compile(r"\d *>|\d:-?\d+ *(?:,|$)")
"""Matches even a damaged line of a path-loss map, which must not be skipped as a title."""
_OLD_CASTALIA_LINE = re.compile(r"\d+,-?\d+,\d+\s*>")


def is_k7(file: File) -> bool:
    """Return whether a file begins as a trace does, with or without its line of JSON."""
    found = _K7_START.match(file.start)
    names = (b"src", b"dst") if found and found[1] else (b"src", b"dst", b"pdr")
    return bool(found and all(name in found[2].lower() for name in names))


def read_k7(file: File, options: ReadOptions) -> Draft:
    """Read a K7 trace, in which a row is one burst that one receiver heard.

    A row with an empty cell says nothing.
    """
    text = file.text
    summary = re.match(r"\s*(\{.*)", text)
    if summary:
        text = text[: summary.start(1)] + text[summary.end(1) :]
    # A list of channels may hold the separator, unquoted.
    table = split_table(_LIST.sub(lambda listed: "+".join(re.findall(r"\d+", listed[0])), text))
    settle_header(table, options)
    if not names_links(table.headings or []):
        raise InputError(_K7_LACKS_COLUMNS)
    ids, rows = link_rows(table, options, whole=False)
    ratios = field_with(rows.fields, "pdr")
    if ratios is None:
        raise InputError(_K7_LACKS_COLUMNS)
    draft = Draft(ids, warnings=table.warnings, used_options={"columns"})
    if options.quality in ("pdr", "percent"):
        draft.used_options.add("quality")
    note_loops(draft, rows.ends)
    directed = np.ones(len(rows.ends), dtype=bool)
    if empty := measure(draft, rows, directed, Quality(ratios, "pdr", options), is_trace=True):
        draft.warnings.append(f"Skipped {counted(empty, 'row')} with no src, no dst or no pdr.")
    stated = _node_count(summary[1]) if summary else None
    if stated not in (None, len(draft.ids)):
        draft.warnings.append(f"It states {stated} nodes, but its rows name {len(draft.ids)}.")
    return draft


def _node_count(summary: str) -> int | None:
    """Return the number of nodes that a trace's line of JSON states, if it states one."""
    try:
        count = json.loads(summary).get("node_count")
    except (ValueError, RecursionError):
        return None
    return count if isinstance(count, int) else None


def is_tossim(file: File) -> bool:
    """Return whether most lines that hold numbers are gains or noise floors."""
    return 2 * len(_GAIN_LINE.findall(file.start)) > len(_LINE_WITH_NUMBER.findall(file.start))


def read_tossim(file: File, options: ReadOptions) -> Draft:
    """Read TOSSIM's gains. Each holds in one direction, as the strength of a sender of 0 dBm."""
    table = split_table(file.text)
    numbers: dict[str, int] = {}
    floors: dict[int, float] = {}
    ends, gains = [], []
    for line, cells in table.rows:
        keyword = cells[0].lower()
        width = width_of(cells)
        nodes = [_node(cell) for cell in cells[1:3]]
        if is_marked(cells):
            continue
        if keyword == "gain" and width == 4 and all(nodes) and _is_level(cells[3]):
            ends += [numbers.setdefault(node, len(numbers)) for node in nodes]
            gains.append(parse(cells[3]))
            require_few_pairs(len(gains))
        elif keyword == "noise" and width in (3, 4) and nodes[0] and _is_level(cells[2]):
            floors[numbers.setdefault(nodes[0], len(numbers))] = parse(cells[2])
        elif numbers or keyword in ("gain", "noise") or sum(map(is_number, cells)) > 1:
            raise InputError(
                f"line {line}: {quoted(' '.join(cells[:20]))} is not a line of TOSSIM's. Make it "
                "like `gain 1 2 -61.5` or `noise 1 -105.0 4.0`."
            )
        else:
            table.warnings.append(f"Skipped line {line} as a title.")
    draft = Draft(list(numbers), warnings=table.warnings)
    if options.quality == "rssi":
        draft.used_options.add("quality")
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    note_loops(draft, pairs)
    noise = np.array([floors.get(node, np.nan) for node in range(len(numbers))])
    measured = Measurements.of(len(numbers), pairs, strengths=np.array(gains))
    draft.measurements = replace(measured, noise_floors=noise if floors else None)
    flag, least = options.threshold(by_strength=True)
    draft.warnings.append(
        f"Took the gains for signal strengths from senders of 0 dBm, and a link needs {flag} "
        f"{least:g} both ways."
    )
    return draft


def _node(cell: str) -> str:
    """Return a TOSSIM id, which is a whole number however it is written, or else empty text."""
    value = parse(cell)
    return str(int(value)) if value >= 0 and value.is_integer() else ""


def _is_level(cell: str) -> bool:
    lowest, highest = BOUNDS["dBm"]
    return lowest <= parse(cell) <= highest


def read_castalia(file: File, options: ReadOptions) -> Draft:
    """Read a Castalia path-loss map. Each loss holds in one direction, and is in dB."""
    listing = Listing(options)
    lines = file.text.split("\n")
    first = next((place for place, line in enumerate(lines) if _LIKE_LOSSES.search(line)), 0)
    if titles := [str(n) for n, line in enumerate(lines[:first], 1) if re.match(r'[\s"]*\w', line)]:
        listing.warnings.append(f"Skipped line {name_some(titles)} as a title.")
    for number, line in enumerate(lines[first:], first + 1):
        content = re.split("#|//", line)[0].replace('"', "").strip(" \t,;")
        if not content:
            continue
        if _OLD_CASTALIA_LINE.match(content):
            raise InputError(
                f"line {number}: it is an old Castalia map with power levels, not a path-loss map. "
                "List one direction of a pair a line instead, under the header source,target,pdr."
            )
        found = _LOSS_LINE.fullmatch(content)
        entries = ":".join(map(str.strip, found[2].split(":"))) if found else "?"
        losses = [_LOSS.fullmatch(entry) for entry in re.findall(r"[^\s,;]+", entries)]
        if not found or not all(losses):
            raise InputError(
                f"line {number}: {quoted(content)} is not a line of a path-loss map. Make it like "
                "`0>1:56,2:40`."
            )
        for loss in filter(None, losses):
            attributes = {"path loss": float(loss[2])}
            listing.add_link(int(found[1]), int(loss[1]), attributes, directed=True)
        if not losses:  # A link to itself is left out, but keeps the node.
            listing.add_link(int(found[1]), int(found[1]), {"path loss": None}, directed=True)
    return listing.finish({})
