"""Reads measurements that name their channels, and perhaps their times, as a K7 trace's do."""

import re

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.records.quality import Column, Place
from slotcast.formats.networks.records.roles import heading
from slotcast.formats.networks.values import expected, is_blank, is_number, parse
from slotcast.model.networks.measurements import ANY_CHANNEL
from slotcast.model.networks.pairs import IntArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_CHANNELS = re.compile(r"(?:ch[a-z]*)?(\d{1,9})(?:[.,]0+)?|(\d{1,3})-(\d{1,3})")
_LATEST_STOP = 0.8
"""A node that is last heard to receive after this share of a trace has not stopped."""
_FEWEST_MISSED = 2
"""Nor has one that was due to hear fewer bursts than this afterwards."""


def channel_column(columns: list[Column]) -> Column | None:
    """The column that says on which channels a row was measured."""
    named = (c for c in columns if heading(c.name).kind == "channel" or c.key == "channels")
    return next(named, None)


def time_column(columns: list[Column]) -> Column | None:
    """The column that says when a row was measured."""
    return next((c for c in columns if c.key in ("datetime", "timestamp", "time", "date")), None)


def by_channel(column: Column, rows: IntArray, place: Place) -> tuple[IntArray, IntArray]:
    """`rows`, each repeated for every channel that it names, and those channels."""
    cells = [column.cells[row] for row in rows.tolist()]
    named = {cell: _channels_in(cell) for cell in dict.fromkeys(cells)}
    for cell, channels in named.items():
        if not channels:
            raise InputError(
                f"{place(int(rows[cells.index(cell)]))}: channel is {quoted(cell)}. Make it "
                f"{expected('channel')}, or leave it empty for all channels."
            )
    counts = np.array([len(named[cell]) for cell in cells], dtype=np.int64)
    flat = [channel for cell in cells for channel in named[cell]]
    return np.repeat(rows, counts), np.array(flat, dtype=np.int64)


def _channels_in(cell: object) -> list[int]:
    """The channels in `11`, `[11; 12]` or `11-26`. Empty for anything else."""
    text = str(cell).lower().strip("[] ")
    if is_blank(cell) or text in ("", "-1", "all", "any"):
        return [ANY_CHANNEL]
    channels: set[int] = set()
    for part in [text] if _CHANNELS.fullmatch(text) else re.split(r"[,;+\s]+", text):
        if not (found := _CHANNELS.fullmatch(part)):
            return []
        channels.update(range(int(found[1] or found[2]), int(found[1] or found[3]) + 1))
    return sorted(channels)


def note_stopped_receivers(draft: Draft, ends: IntArray, times: Column, heard: IntArray) -> None:
    """Warn of nodes that hear nothing more while the senders that they used to hear go on.

    `heard` is the rows in which something arrived.
    """
    order = _in_order(times)
    ranks = times.mapped({time: rank for rank, time in enumerate(order)}.__getitem__).astype(int)
    last = np.zeros(len(draft.ids), dtype=np.int64)
    np.maximum.at(last, ends[heard, 1], ranks[heard])
    keys, received = np.unique(ends[heard] @ (len(last), 1), return_counts=True)
    senders, receivers = np.divmod(keys, max(len(last), 1))
    bursts = np.unique(ends[:, 0] * len(order) + ranks)
    first, stop, end = (
        np.searchsorted(bursts, senders * len(order) + rank)
        for rank in (0, last[receivers] + 1, len(order))
    )
    missed = np.bincount(receivers, received * (end - stop) / (stop - first), len(last))
    stopped = np.flatnonzero((missed >= _FEWEST_MISSED) & (last < _LATEST_STOP * len(order)))
    if names := [f"{draft.ids[node]} (after {order[last[node]]})" for node in stopped]:
        draft.warnings.append(
            f"{counted(len(names), 'node')} stopped receiving part-way through the trace: "
            f"{name_some(names)}. The ratios are means over all of it, and hide that."
        )


def _in_order(times: Column) -> list[object]:
    """The distinct times. Those that are neither numbers nor year first keep the file's order."""
    distinct = list(dict.fromkeys(times.cells))
    if all(is_number(str(time)) for time in distinct):
        return sorted(distinct, key=lambda time: parse(str(time)))
    if all(re.match(r"\d{4}\D\d\d\D", str(time)) for time in distinct):
        return sorted(distinct, key=str)
    return distinct
