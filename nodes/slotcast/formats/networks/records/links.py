"""Turns rows of pairs into a list of links, or into measurements of each direction.

`set_links` takes one of three ways:

- Rows with no quality are links, each of which works both ways.
- Undirected rows with a delivery ratio are links too, and keep their ratio.
- Directed rows with a quality, and all rows with a signal strength, are measurements. `assembly`
  makes links of those by --min-pdr or --min-rssi.

A survey's packets are first counted into rows with ratios, which then go the same way. Whatever is
assumed or left unused is warned of.
"""

import numpy as np

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import ABSENT, Field, field_with
from slotcast.formats.networks.records.quality import (
    Quality,
    find_quality,
    first_strength,
    needs_strengths,
)
from slotcast.formats.networks.records.roles import MEASURES, RATIOS, STRENGTHS, heading
from slotcast.formats.networks.records.rows import LinkRows, note_stopped_receivers
from slotcast.formats.networks.records.surveys import check_uncounted, count_packets
from slotcast.model.networks.measurements import ANY_CHANNEL, Measurements, means
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some


def set_links(draft: Draft, rows: LinkRows, options: ReadOptions, *, ours: bool = False) -> None:
    """Give the draft its links or its measurements. `ours` marks a network that Slotcast wrote."""
    note_loops(draft, rows.ends)
    both_ways = rows.directed is None and _has_both_ways(len(draft.ids), rows.ends)
    quality = find_quality(rows.fields, options, both_ways=both_ways)
    # A ratio that is always 1, as `success` is in a log of what arrived, has counted nothing.
    has_ratios = quality and quality.field.role in RATIOS and (quality.field.numbers != 1).any()
    if len(rows.ends) and not (options.quality or has_ratios):
        with_ratios = _olsr_ratios(rows) or count_packets(draft, rows, options)
        if with_ratios:
            rows = with_ratios
            quality = Quality(rows.fields[0], "pdr", options)
    directed = np.full(len(rows.ends), both_ways) if rows.directed is None else rows.directed
    if quality or options.quality == "none":
        draft.used_options.add("quality")
    if quality is None:
        draft.links = Pairs.of(len(draft.ids), rows.ends)
        _note_one_way(draft, rows, directed)
        if snr := field_with(rows.fields, "snr"):
            check_uncounted(draft, rows, ~np.isnan(snr.values), options)
        elif rows.directed is None and len(rows.ends) > 4 * len(draft.links) > 0:
            draft.warnings.append(
                "Pairs are listed many times, and each was read as one perfect link. If the rows "
                "are packets, give --columns seq=NAME or received=NAME."
            )
    elif quality.is_ratio and not directed.any():
        _set_listed_links(draft, rows, quality, ours)
    else:
        _set_measured_rows(draft, rows, directed, quality)
    if options.quality != "none":
        _note_unused(draft, rows, quality, options)


def note_loops(draft: Draft, ends: IntArray) -> None:
    """Warn of rows from a node to itself, which links and measurements both leave out."""
    if names := [draft.ids[n] for n in np.unique(ends[ends[:, 0] == ends[:, 1], 0]) if n >= 0]:
        draft.warnings.append(
            f"Left out the link to itself of {counted(len(names), 'node')}: {name_some(names)}."
        )


def _has_both_ways(size: int, ends: IntArray) -> bool:
    """Return whether any pair of two nodes is listed in both directions."""
    apart = ends[ends[:, 0] != ends[:, 1]]
    return bool(np.isin(apart @ (size, 1), apart @ (1, size)).any())


def _olsr_ratios(rows: LinkRows) -> LinkRows | None:
    """Return a row for each direction, if the rows are OLSR's, which each have both.

    NLQ is the ratio towards the neighbour, and LQ is the ratio back.
    """
    out, back = field_with(rows.fields, "nlq"), field_with(rows.fields, "quality")
    if not (out and back):
        return None
    return rows.mirrored(Field(heading("pdr"), "OLSR's link quality", out.cells + back.cells))


def _set_listed_links(draft: Draft, rows: LinkRows, quality: Quality, ours: bool) -> None:
    """Give the draft the links of undirected rows. A repeated link has the mean of its ratios."""
    size, ends, options = len(draft.ids), rows.ends, quality.options
    ratios = quality.ratios(rows)
    apart = ends[:, 0] != ends[:, 1]
    links = Pairs.of(size, ends).array
    link_of_row = np.searchsorted(links @ (size, 1), np.sort(ends[apart], axis=1) @ (size, 1))
    pdr = means(link_of_row, ratios[apart], len(links))
    if options.kind.is_lossy and not (ours or np.isnan(ratios).any()):
        # The radio also wants the rows' strengths and channels.
        measure(draft, rows, np.zeros(len(ends), dtype=bool), quality)
        draft.radio_table, draft.measurements = draft.measurements, None
    if rows.directed is None:
        draft.warnings.append(
            f"{quality} No pair is listed in both directions, so each row holds for both, and a "
            f"link needs --min-pdr {options.least_pdr:g}."
        )
    elif quality.field.heading.key != "pdr":
        draft.warnings.append(str(quality))
    if not ours and (pdr == 0).any():
        names = [f"{draft.ids[u]} to {draft.ids[v]}" for u, v in links[pdr == 0].tolist()]
        draft.warnings.append(
            f"Left out {counted(len(names), 'link')} with a pdr of 0: {name_some(names)}."
        )
        links, pdr = links[pdr != 0], pdr[pdr != 0]
    # An undirected graph has said which its links are, so only --min-pdr itself takes any away.
    if rows.directed is None or (options.min_pdr is not None and not ours):
        draft.used_options.add("min_pdr")
        weak = pdr < options.least_pdr
        if weak.any() and not np.isnan(pdr).any():
            draft.measurements = Measurements.of_pairs(Pairs(size, links), Pairs.of(size), pdr)
            return
        # A link with no ratio stays a link, which measurements cannot say.
        draft.interference = Pairs(size, links[weak])
        links, pdr = links[~weak], pdr[~weak]
    draft.links = Pairs(size, links)
    draft.pdr = None if np.isnan(pdr).all() else pdr


def _set_measured_rows(draft: Draft, rows: LinkRows, directed: BoolArray, quality: Quality) -> None:
    """Give the draft the rows as measurements, and say how links will follow from them.

    A blank value says that nothing arrived. An edge that lacks the strength attribute altogether
    was not measured, and stays a link.
    """
    field, name = quality.field, quality.field.heading.text
    absent = field.mapped(lambda cell: cell is ABSENT) > 0
    if quality.is_ratio and rows.directed is not None and np.isnan(field.values).any():
        raise InputError(
            f"some directed edges have a {name}, but not "
            f"{rows.place(int(np.isnan(field.values).argmax()))}. Give one to every edge, or to "
            "none."
        )
    empty = measure(draft, rows, directed, quality)
    listed = "The edges are directed"
    if not directed.any():
        listed = "Each row holds for both directions"
    elif rows.directed is None:
        listed = "Pairs are listed in both directions"
    flag, least = quality.options.threshold(by_strength=not quality.is_ratio)
    draft.warnings.append(f"{quality} {listed}, and a link needs {flag} {least:g} both ways.")
    if not quality.is_ratio and absent.any():
        keys = np.sort(rows.ends, axis=1) @ (len(draft.ids), 1)
        draft.links = Pairs.of(len(draft.ids), rows.ends[~np.isin(keys, keys[~absent])])
        empty -= int(absent.sum())
        if len(draft.links):
            draft.warnings.append(f"Kept {counted(len(draft.links), 'link')} with no {name}.")
    if empty:
        nothing = "no value" if quality.is_ratio else "no value, or with 0 for nothing heard"
        draft.warnings.append(f"Skipped {counted(empty, 'row')} with {nothing}.")


def measure(
    draft: Draft, rows: LinkRows, directed: BoolArray, quality: Quality, *, is_trace: bool = False
) -> int:
    """Give the draft the measurements in the rows, and return how many rows held none.

    A row that is not `directed` counts for both directions. A trace, or rows with a time, may leave
    out the bursts that nobody heard. They are taken to do so if each row names one channel and none
    has a ratio of 0, since the mean of the rows alone would then be too high.
    """
    ratios = strengths = None
    if quality.is_ratio:
        values = ratios = quality.ratios(rows)
        if beside := first_strength(rows.fields, quality.options):
            strengths = beside.strengths_of(ratios > 0, rows, draft.warnings)
    else:
        values = strengths = quality.sound_strengths(rows)
        check_uncounted(draft, rows, ~np.isnan(values), quality.options)
        _note_floor(draft, values, quality)
    usable = np.flatnonzero((rows.ends >= 0).all(axis=1) & ~np.isnan(values))
    taken, channels = rows.by_channel(usable)
    omits_silence = False
    if ratios is not None and (rows.time or is_trace):
        single = len(taken) == len(usable) and (channels != ANY_CHANNEL).all()
        omits_silence = bool(single and ratios[usable].all())
        if omits_silence and not is_trace:
            draft.warnings.append(
                "The rows have a time and a channel, and none has a ratio of 0, so they were read "
                "as a K7 trace's: a burst that a receiver has no row for counts as lost."
            )
    if rows.time:
        heard = usable if ratios is None else usable[ratios[usable] > 0]
        note_stopped_receivers(draft, rows.ends, rows.time, heard)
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


def _note_floor(draft: Draft, strengths: FloatArray, quality: Quality) -> None:
    """Warn if the lowest strength recurs, and lies apart from the next or is far more common."""
    levels, counts = np.unique(strengths[~np.isnan(strengths)], return_counts=True)
    if quality.role == "snr" or len(levels) < 2 or counts[0] < 2 or levels[0] > -90:
        return
    if levels[1] - levels[0] >= 5 or counts[0] > 3 * counts[1]:
        draft.warnings.append(
            f"The lowest strength, {levels[0]:g} dBm, comes {counts[0]:,} times, and may stand for "
            '"not heard". It was taken as a real signal. If it is none, empty those cells.'
        )


def _note_one_way(draft: Draft, rows: LinkRows, directed: BoolArray) -> None:
    """Warn of directed rows that have no row back, and yet become links."""
    if not directed.any():
        return
    size = len(draft.ids)
    ends = np.concatenate([rows.ends, rows.ends[~directed, ::-1]])
    if count := np.count_nonzero(~np.isin(np.unique(ends @ (size, 1)), ends @ (1, size))):
        found = f"The edges are directed, and {count:,} of them had no edge back."
        if rows.directed is None:
            found = f"Some pairs are listed in both directions and {count:,} in only one."
        draft.warnings.append(f"{found} Each was read as a link that works both ways.")


def _note_unused(
    draft: Draft, rows: LinkRows, quality: Quality | None, options: ReadOptions
) -> None:
    """Warn of the numbers that were not used. Of a graph's, name only the possible qualities."""
    used = [quality.field, rows.channel, rows.time] if quality else []
    unused: dict[str, list[str]] = {}
    for each in rows.fields:
        # A field with no title was made by `count_packets`, and is not the user's.
        if each in used or not each.title or (needs_strengths(options) and each.role in STRENGTHS):
            continue
        if each.role in MEASURES and not len(each.numbers):
            note = "There are no values in {}."
        elif each.role in STRENGTHS and not each.is_numeric:
            note = "Did not use {}, whose values are not numbers."
        elif each.role == "snr" and not quality:
            note = "Every pair is a link, whatever its SNR. --radio sinr goes by {}."
        elif each.is_numeric and (not each.is_attribute or _may_be_quality(each)):
            note = (
                "Did not use the numbers in {}. If they say how good a link is, give --quality "
                "pdr, percent or rssi, or --columns."
            )
        else:
            continue
        unused.setdefault(note, []).append(each.title)
    draft.warnings += [note.format(name_some(titles)) for note, titles in unused.items()]


def _may_be_quality(field: Field) -> bool:
    """Return whether a name or its values suggest a quality. Weights are seldom 0 or below."""
    return field.role in MEASURES or bool(field.guess and field.numbers.min() <= 0)
