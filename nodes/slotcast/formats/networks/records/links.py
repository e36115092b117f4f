"""Turns rows of pairs into a list of links, or into measurements of each direction."""

from dataclasses import dataclass

import numpy as np

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.quality import (
    STRENGTHS,
    Column,
    Place,
    Quality,
    find_quality,
    strengths_beside,
)
from slotcast.formats.networks.records.traces import (
    by_channel,
    channel_column,
    note_stopped_receivers,
    time_column,
)
from slotcast.model.networks.measurements import ANY_CHANNEL, Measurements, means
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some


@dataclass
class LinkRows:
    """The rows of a table of links, or the edges of a graph."""

    ends: IntArray
    """Node numbers, or -1 for an end that is not known."""
    columns: list[Column]
    place: Place
    directed: BoolArray | None = None
    """None where the file does not say. Then all rows are, if any pair is listed both ways."""


def set_links(draft: Draft, rows: LinkRows, options: ReadOptions, *, ours: bool = False) -> None:
    """Give the draft its links or its measurements. `ours` marks a network that Slotcast wrote."""
    size, ends = len(draft.ids), rows.ends
    note_loops(draft, ends)
    both_ways = rows.directed is None and _has_both_ways(size, ends)
    directed = np.full(len(ends), both_ways) if rows.directed is None else rows.directed
    quality = find_quality(rows.columns, options.quality, both_ways=both_ways)
    draft.used_quality = quality is not None or options.quality == "none"
    used = [quality.column if quality else None]
    if quality is None:
        draft.links = Pairs.of(size, ends)
        _note_one_way(draft, rows, directed)
    elif quality.is_ratio and not directed.any():
        ratios = quality.ratios(options.quality, rows.place)
        _set_listed_links(draft, ends, ratios, keep_dead=ours)
        if options.radio in ("measured", "sinr") and not (ours or np.isnan(ratios).any()):
            # The links stay as listed, but the radio also wants the rows' strengths and channels.
            measure(draft, rows, directed, quality, options)
            draft.radio_table, draft.measurements = draft.measurements, None
            used.append(channel_column(rows.columns))
        if rows.directed is None:
            draft.warnings.append(
                f"{_reading(quality)} No pair is listed in both directions, so each row was read "
                "as a link that works both ways, whatever its pdr above 0."
            )
        elif quality.column.key != "pdr":
            draft.warnings.append(_reading(quality))
    else:
        _set_measured_rows(draft, rows, directed, quality, options)
        used += channel_column(rows.columns), time_column(rows.columns)
    if options.capture is not None or options.radio == "sinr":
        used += [each for each in rows.columns if each.kind in STRENGTHS]
    if options.quality != "none":
        _note_unused(draft, [each for each in rows.columns if each not in used])


def note_loops(draft: Draft, ends: IntArray) -> None:
    """Warn of rows from a node to itself, which links and measurements both leave out."""
    if names := [draft.ids[n] for n in np.unique(ends[ends[:, 0] == ends[:, 1], 0]) if n >= 0]:
        draft.warnings.append(
            f"Left out the link to itself of {counted(len(names), 'node')}: {name_some(names)}."
        )


def _has_both_ways(size: int, ends: IntArray) -> bool:
    apart = ends[ends[:, 0] != ends[:, 1]]
    return bool(np.isin(apart @ (size, 1), apart @ (1, size)).any())


def _reading(quality: Quality) -> str:
    power = " from a sender of 0 dBm" if quality.kind == "path loss" else ""
    doubt = quality.column.kind != quality.kind
    other = " If that is wrong, give --quality pdr, percent, rssi or none." if doubt else ""
    return f"Took {quality.column.title} for a {quality.kind}{power}.{other}"


def _set_listed_links(draft: Draft, ends: IntArray, ratios: FloatArray, keep_dead: bool) -> None:
    """A repeated link keeps the mean of its ratios, and one that never delivers is none."""
    size, apart = len(draft.ids), ends[:, 0] != ends[:, 1]
    links = Pairs.of(size, ends).array
    places = np.searchsorted(links @ (size, 1), np.sort(ends[apart], axis=1) @ (size, 1))
    pdr = means(places, ratios[apart], len(links))
    if not keep_dead and (dead := pdr == 0).any():
        names = [f"{draft.ids[u]} to {draft.ids[v]}" for u, v in links[dead].tolist()]
        draft.warnings.append(
            f"Left out {counted(len(names), 'link')} with a pdr of 0: {name_some(names)}."
        )
        links, pdr = links[~dead], pdr[~dead]
    draft.links, draft.pdr = Pairs(size, links), None if np.isnan(pdr).all() else pdr


def _set_measured_rows(
    draft: Draft, rows: LinkRows, directed: BoolArray, quality: Quality, options: ReadOptions
) -> None:
    """A link that lacks the attribute was not measured. A blank value says that none arrived."""
    size, column = len(draft.ids), quality.column
    absent = column.mapped(lambda cell: cell is None) > 0
    if quality.is_ratio and rows.directed is not None and np.isnan(column.values).any():
        raise InputError(
            f"some directed edges have a {column.name}, but not "
            f"{rows.place(int(np.isnan(column.values).argmax()))}. Give one to every edge, or to "
            "none."
        )
    empty = measure(draft, rows, directed, quality, options)
    listed = "The edges are directed"
    if not directed.any():
        listed = "Each row holds for both directions"
    elif rows.directed is None:
        listed = "Pairs are listed in both directions"
    flag, least = options.threshold(by_strength=not quality.is_ratio)
    draft.warnings.append(
        f"{_reading(quality)} {listed}, and a link needs {flag} {least:g} both ways."
    )
    if not quality.is_ratio and absent.any():
        keys = np.sort(rows.ends, axis=1) @ (size, 1)
        draft.links = Pairs.of(size, rows.ends[~np.isin(keys, keys[~absent])])
        empty -= int(absent.sum())
        if len(draft.links):
            draft.warnings.append(
                f"Kept {counted(len(draft.links), 'link')} with no {column.name}."
            )
    if empty:
        nothing = "no value" if quality.is_ratio else "no value, or with 0 for nothing heard"
        draft.warnings.append(f"Skipped {counted(empty, 'row')} with {nothing}.")


def measure(
    draft: Draft, rows: LinkRows, directed: BoolArray, quality: Quality, options: ReadOptions
) -> int:
    """Give the draft the measurements in the rows. Returns how many rows held none."""
    ratios = quality.ratios(options.quality, rows.place) if quality.is_ratio else None
    values = quality.strengths(rows.place) if ratios is None else ratios
    strengths: FloatArray | None = values
    if ratios is not None:
        strengths = strengths_beside(rows.columns, ratios, rows.place, draft.warnings)
        if options.radio == "sinr" or options.capture is not None:
            _refuse_stray_strengths(rows, ratios)
    usable = np.flatnonzero((rows.ends >= 0).all(axis=1) & ~np.isnan(values))
    taken, channels = usable, np.full(len(usable), ANY_CHANNEL)
    if column := channel_column(rows.columns):
        taken, channels = by_channel(column, usable, rows.place)
    times, omits_silence = time_column(rows.columns), False
    if ratios is not None and (times or draft.format == "k7"):
        single = len(taken) == len(usable) and (channels != ANY_CHANNEL).all()
        omits_silence = bool(single and ratios[usable].all())
        if omits_silence and draft.format != "k7":
            draft.warnings.append(
                "The rows have a time and a channel, and none has a ratio of 0, so they were read "
                "as a K7 trace's: a burst that a receiver has no row for counts as lost."
            )
    if times:
        heard = usable if ratios is None else usable[ratios[usable] > 0]
        note_stopped_receivers(draft, rows.ends, times, heard)
    mutual = ~directed[taken]
    ends = np.concatenate([rows.ends[taken], rows.ends[taken[mutual], ::-1]])
    taken = np.concatenate([taken, taken[mutual]])
    draft.measurements = Measurements.of(
        len(draft.ids),
        ends,
        channels=np.concatenate([channels, channels[mutual]]),
        ratios=None if ratios is None else ratios[taken],
        strengths=None if strengths is None else strengths[taken],
        omits_silence=omits_silence,
    )
    return len(rows.ends) - len(usable)


def _refuse_stray_strengths(rows: LinkRows, ratios: FloatArray) -> None:
    """One mistyped cell would otherwise cost the radio the whole column."""
    for each in rows.columns:
        if each.kind in STRENGTHS:
            quality = Quality(each, each.kind)
            if 0 < 2 * np.count_nonzero(quality.not_dbm() & (ratios > 0)) < len(each.numbers):
                quality.strengths(rows.place)
            return


def _note_one_way(draft: Draft, rows: LinkRows, directed: BoolArray) -> None:
    if not directed.any():
        return
    size, ends = len(draft.ids), np.concatenate([rows.ends, rows.ends[~directed, ::-1]])
    if count := np.count_nonzero(~np.isin(np.unique(ends @ (size, 1)), ends @ (1, size))):
        found = f"The edges are directed, and {count:,} of them had no edge back."
        if rows.directed is None:
            found = f"Some pairs are listed in both directions and {count:,} in only one."
        draft.warnings.append(f"{found} Each was read as a link that works both ways.")


def _note_unused(draft: Draft, columns: list[Column]) -> None:
    """Graphs have attributes for many ends, so only those that could be a quality are named."""
    titles = [
        each.title
        for each in columns
        if each.is_numeric
        and (not each.is_attribute or each.kind or (each.guess and each.numbers.min() <= 0))
    ]
    if empty := [each.title for each in columns if each.kind and not len(each.numbers)]:
        draft.warnings.append(f"There are no values in {name_some(empty)}.")
    if garbled := [
        each.title
        for each in columns
        if each.kind in STRENGTHS and len(each.numbers) and not each.is_numeric
    ]:
        draft.warnings.append(f"Did not use {name_some(garbled)}, whose values are not numbers.")
    if titles:
        draft.warnings.append(
            f"Did not use the numbers in {name_some(titles)}. If they say how good a link is, "
            "give --quality pdr, percent or rssi."
        )
