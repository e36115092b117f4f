"""Reads K7 connectivity traces: a line of JSON, then one measurement a row."""

import json
import re

import numpy as np

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import field_with
from slotcast.formats.networks.records.links import measure, note_loops
from slotcast.formats.networks.records.quality import Quality
from slotcast.formats.networks.records.roles import names_links
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.edges import link_rows
from slotcast.formats.networks.tables.header import settle_header
from slotcast.formats.networks.tables.text import split_table
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

_START = re.compile(rb"\s*+(\{[^\r\n]*+\s*+|(?=\W*+datetime\b))([^\r\n{}:]*+)[\r\n]", re.I)
_COLUMNS = "a K7 trace needs the columns src, dst and pdr. Check its header."
_LIST = re.compile(r"\[[\d,; ]*\]")


def is_k7(file: File) -> bool:
    """Whether a file begins as a trace does, with or without its line of JSON."""
    found = _START.match(file.start)
    names = (b"src", b"dst") if found and found[1] else (b"src", b"dst", b"pdr")
    return bool(found and all(name in found[2].lower() for name in names))


def read_k7(file: File, options: ReadOptions) -> Draft:
    """A row is one burst that one receiver heard. A row with an empty cell says nothing."""
    text = file.text
    summary = re.match(r"\s*(\{.*)", text)
    if summary:
        text = text[: summary.start(1)] + text[summary.end(1) :]
    # A list of channels may hold the separator, unquoted.
    table = split_table(_LIST.sub(lambda listed: "+".join(re.findall(r"\d+", listed[0])), text))
    settle_header(table, options)
    if not names_links(table.headings or []):
        raise InputError(_COLUMNS)
    ids, rows = link_rows(table, options, whole=False)
    ratios = field_with(rows.fields, "pdr")
    if ratios is None:
        raise InputError(_COLUMNS)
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
    try:
        count = json.loads(summary).get("node_count")
    except (ValueError, RecursionError):
        return None
    return count if isinstance(count, int) else None
