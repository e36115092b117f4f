"""Holds rows of links, with the channels and times at which they were measured.

Here and in `links`, `ends @ (size, 1)` turns each row's two node numbers into one key, so that
NumPy can sort and match pairs. `ends @ (1, size)` is the key of the opposite direction.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.records.fields import Field
from slotcast.formats.networks.values import expected, is_blank
from slotcast.model.networks.measurements import ANY_CHANNEL
from slotcast.model.networks.pairs import BoolArray, IntArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_CHANNELS = re.compile(r"(?:ch[a-z]*)?(\d{1,9})(?:[.,]0+)?|(\d{1,3})-(\d{1,3})")
_LATEST_STOP = 0.8
"""A node that is last heard to receive after this share of a trace has not stopped."""
_FEWEST_MISSED = 2
"""A node that was due to hear fewer bursts than this afterwards has not stopped either."""


@dataclass
class LinkRows:
    """The rows of a table of links, or the edges of a graph."""

    ends: IntArray
    """Each row's sender and receiver as node numbers, with -1 for an end that is not known."""
    fields: list[Field]
    """The other fields, with a cell for each row."""
    place: Callable[[int], str]
    """Says where a row stands in its file, for a message."""
    directed: BoolArray | None = None
    """For each row, whether it holds in one direction only.

    It is None where the file does not say. Then all rows do, if any pair is listed both ways.
    """

    @property
    def channel(self) -> Field | None:
        """The field that says on which channels a row was measured."""
        named = (f for f in self.fields if f.role == "channel" or f.heading.key == "channels")
        return next(named, None)

    @property
    def time(self) -> Field | None:
        """The field that says when a row was measured."""
        named = (f for role in ("time", "round") for f in self.fields if f.role == role)
        return next(named, None)

    @cached_property
    def channel_codes(self) -> IntArray:
        """For each row, a *code*: the index of its channel's cell among the distinct ones."""
        if self.channel is None:
            return np.zeros(len(self.ends), dtype=np.int64)
        return _indices_in(self.channel, list(dict.fromkeys(self.channel.cells)))

    @cached_property
    def _keys(self) -> IntArray:
        """For each row, one number for its sender, its receiver and its channel."""
        pairs = self.ends @ (self.ends.max(initial=0) + 1, 1)
        return np.asarray(pairs * (self.channel_codes.max(initial=0) + 1) + self.channel_codes)

    @cached_property
    def groups(self) -> tuple[IntArray, IntArray]:
        """The distinct triples of sender, receiver and code, and each row's index among them."""
        _, firsts, groups = np.unique(self._keys, return_index=True, return_inverse=True)
        return np.column_stack([self.ends[firsts], self.channel_codes[firsts]]), groups

    def repeats(self, among: BoolArray | None = None) -> IntArray:
        """Return how many rows each direction has on each channel, where it has any, bar loops."""
        apart = self.ends[:, 0] != self.ends[:, 1]
        keys = self._keys[apart if among is None else apart & among]
        return np.unique(keys, return_counts=True)[1]

    def mirrored(self, field: Field) -> "LinkRows":
        """Return each row, and then each the other way round. `field` has cells for both halves."""
        ends = np.concatenate([self.ends, self.ends[:, ::-1]])
        directed = np.ones(len(ends), dtype=bool)
        return LinkRows(ends, [field], lambda row: self.place(row % len(self.ends)), directed)

    def by_channel(self, taken: IntArray) -> tuple[IntArray, IntArray]:
        """Return the rows `taken`, each once for every channel that it names, and the channels."""
        if self.channel is None:
            return taken, np.full(len(taken), ANY_CHANNEL)
        all_cells = self.channel.cells
        cells = [all_cells[row] for row in taken.tolist()]
        named = {cell: _channels_in(cell) for cell in dict.fromkeys(cells)}
        for cell, channels in named.items():
            if not channels:
                raise InputError(
                    f"{self.place(int(taken[cells.index(cell)]))}: channel is {quoted(cell)}. Make "
                    f"it {expected('channel')}, or leave it empty for all channels."
                )
        counts = np.array([len(named[cell]) for cell in cells], dtype=np.int64)
        flat = [channel for cell in cells for channel in named[cell]]
        return np.repeat(taken, counts), np.array(flat, dtype=np.int64)


def _channels_in(cell: object) -> list[int]:
    """Return the channels in `11`, `[11; 12]` or `11-26`, or nothing if the cell is faulty."""
    text = str(cell).lower().strip("[]() ,")
    if is_blank(cell) or text in ("", "-1", "all", "any"):
        return [ANY_CHANNEL]
    channels: set[int] = set()
    for part in [text] if _CHANNELS.fullmatch(text) else re.split(r"[,;+\s]+", text):
        found = _CHANNELS.fullmatch(part)
        if not found:
            return []
        channels.update(range(int(found[1] or found[2]), int(found[1] or found[3]) + 1))
    return sorted(channels)


def note_stopped_receivers(draft: Draft, ends: IntArray, times: Field, heard: IntArray) -> None:
    """Warn of nodes that hear nothing more while the senders that they used to hear go on.

    `heard` has the indices of the rows in which something arrived. A *burst* is a time at which a
    sender has any row. A receiver was due to hear the same share of each sender's later bursts as
    it heard of those up to its last reception.
    """
    ranks, order = ranks_in_time(times)
    last = np.zeros(len(draft.ids), dtype=np.int64)
    np.maximum.at(last, ends[heard, 1], ranks[heard])
    keys, received = np.unique(ends[heard] @ (len(last), 1), return_counts=True)
    senders, receivers = np.divmod(keys, max(len(last), 1))
    bursts = np.unique(ends[:, 0] * len(order) + ranks)
    # For each pair, its sender's bursts are `first:stop` up to that reception, and then `stop:end`.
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


def ranks_in_time(times: Field) -> tuple[IntArray, list[object]]:
    """Return each row's rank among the distinct times, and those times in order.

    Times that are neither numbers nor written with the year first keep the file's order.
    """
    order = list(dict.fromkeys(times.cells))
    if np.isfinite(times.values).all():
        order.sort(key=dict(zip(times.cells, times.values.tolist(), strict=True)).__getitem__)
    elif all(re.match(r"\d{4}\D\d\d\D", str(time)) for time in order):
        order.sort(key=str)
    return _indices_in(times, order), order


def _indices_in(field: Field, distinct: list[object]) -> IntArray:
    indices = {cell: index for index, cell in enumerate(distinct)}
    return field.mapped(indices.__getitem__).astype(np.int64)
