"""Counts the packets that were sent, from the sequence numbers of those that were received.

Each receiver's numbers from a sender are cut into *passes* wherever the counter wrapped around or
started again. The receivers that saw the most passes are laid side by side, and each pass is taken
to run from the lowest number that any of them saw in it to the highest. A ratio is then the
distinct packets received over that total. No clock is compared between nodes, since a survey's
clocks seldom agree.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.records.fields import Field, field_with
from slotcast.formats.networks.records.rows import LinkRows, ranks_in_time
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_COUNTER_SIZES = (2**8, 2**12, 2**16, 2**24, 2**32)
_WRAP_GAP = 32
"""A counter has wrapped, and not started again, if at most so many numbers are missing there."""
_LATE = 8
"""A packet may be logged this many numbers out of turn."""
_STRAY = 100
"""A lone number this far ahead of those around it was damaged."""
_MOST_CHANNELS = 100
"""A pair has a ratio on each of its sender's channels, so one row may stand for so many."""

Ratios = dict[tuple[int, int, int], float]
"""For each sender, receiver and code of a channel, the share of the packets that arrived."""


@dataclass
class _Tally:
    """The packets of a log, by sender and channel, and what had to be allowed for."""

    sent: Counter[tuple[int, int]] = field(default_factory=Counter)
    received: Counter[tuple[int, int, int]] = field(default_factory=Counter)
    irregular: Counter[str] = field(default_factory=Counter)


def ratios_by_sequence(
    draft: Draft, rows: LinkRows, numbers: Field, values: FloatArray, arrived: BoolArray
) -> Ratios:
    """The ratios of a log. `values` has its whole numbers, and a row may not have `arrived`."""
    order = _sending_order(rows, values)
    log = np.column_stack([rows.ends, rows.channel_codes, np.nan_to_num(values), arrived])
    log, same = log.astype(np.int64)[order], np.zeros(len(order), dtype=np.int64)
    tally = _tallied(log, same)
    if rounds := field_with(rows.fields, "round"):
        by_round = _tallied(log, ranks_in_time(rounds)[0][order])
        tally = max(tally, by_round, key=lambda each: each.sent.total())
    # For each sender and channel, the channel under which its packets are tallied.
    tallied_as = {(sender, code): code for sender, code in tally.sent}
    if rows.channel:
        # Where one counter runs through all channels, a gap on one is mostly packets on another.
        pooled = _tallied(log * (1, 1, 0, 1, 1), same)
        distinct = pooled.received.total() >= 0.9 * tally.received.total()
        if distinct and tally.sent.total() > 1.25 * pooled.sent.total():
            tally, tallied_as = pooled, dict.fromkeys(tallied_as, 0)
            draft.warnings.append(
                "The packets hop between channels, and a lost one's is not known, so each pair "
                "has one ratio for all its channels."
            )
    _explain(draft, tally, numbers, log)
    receivers = defaultdict(set)
    for sender, receiver, _ in rows.groups[0].tolist():
        receivers[sender].add(receiver)
    if sum(len(receivers[sender]) for sender, _ in tallied_as) > _MOST_CHANNELS * len(log):
        raise InputError("it names too many channels to be a survey. Give --columns channel=none.")
    ratios: Ratios = {}
    for (sender, code), under in tallied_as.items():
        for receiver in sorted(receivers[sender]):
            share = tally.received[sender, receiver, under] / tally.sent[sender, under]
            ratios[sender, receiver, code] = min(share, 1.0)
    return ratios


def _sending_order(rows: LinkRows, numbers: FloatArray) -> IntArray:
    """The rows by time, as they stand or backwards: the first in which the counters seldom fall."""
    standing, groups = np.flatnonzero(~np.isnan(numbers)), rows.groups[1]

    def falls(order: IntArray) -> int:
        order = order[np.argsort(groups[order], kind="stable")]
        return int(((np.diff(numbers[order]) < 0) & (np.diff(groups[order]) == 0)).sum())

    best = min(standing, standing[::-1], key=falls)
    if rows.time:
        by_time = standing[np.argsort(ranks_in_time(rows.time)[0][standing], kind="stable")]
        # A table that was sorted by number never falls, and hides every wrap-around.
        best = by_time if falls(by_time) <= max(falls(best), len(best) / 50) else best
    if falls(best) < max(5, 0.35 * len(best)):
        return best
    if len(set(zip(groups[best].tolist(), numbers[best].tolist(), strict=True))) < 0.9 * len(best):
        raise InputError(
            "its sequence numbers repeat and are in no order, so the packets cannot be counted. "
            "Sort the rows by time, or give --columns seq=none."
        )
    return best[np.argsort(numbers[best])]


def _tallied(log: IntArray, rounds: IntArray) -> _Tally:
    """Count a log whose rows are a sender, a receiver, a channel, a number and whether it came."""
    logged: dict[tuple[int, int, int], dict[int, list[int]]] = defaultdict(
        lambda: defaultdict(list)
    )
    arrivals: dict[tuple[int, ...], list[int]] = defaultdict(list)
    tally = _Tally()
    for sender, receiver, code, number, arrived, round in zip(
        *log.T.tolist(), rounds.tolist(), strict=True
    ):
        logged[sender, code, round][receiver].append(number)
        if arrived:
            arrivals[sender, receiver, code, round].append(number)
    for (sender, code, _), by_receiver in logged.items():
        passes = {receiver: _passes(numbers) for receiver, numbers in by_receiver.items()}
        most = max(map(len, passes.values()))
        fullest = [each for each in passes.values() if len(each) == most]
        sent, wraps = _span([set().union(*parts) for parts in zip(*fullest, strict=True)])
        # A receiver with fewer passes may still have seen more of them.
        tally.sent[sender, code] += max(sent, *map(_length, passes.values()))
        tally.irregular.update({"wrap-around": wraps, "restart": most - 1 - wraps})
    for (sender, receiver, code, _), numbers in arrivals.items():
        distinct = sum(map(len, _passes(numbers)))
        tally.received[sender, receiver, code] += distinct
        tally.irregular["duplicate"] += len(numbers) - distinct
    return tally


def _passes(logged: list[int]) -> list[set[int]]:
    """Cut one receiver's numbers wherever they fall back, unless a packet is only late."""
    if len(logged) > 10 and logged == sorted(logged, key=str):  # A spreadsheet sorted it as text.
        logged = sorted(logged)
    first, *numbers = (number for number, _ in groupby(logged))
    passes, lowest, highest = [{first}], first, first
    for number, following in pairwise([*numbers, -1]):
        if number > highest + _STRAY and highest < following <= highest + _LATE:
            continue
        fills_a_gap = number > lowest and number not in passes[-1]
        nearly_in_turn = highest - number <= (
            _LATE if fills_a_gap else min(_LATE, number - lowest - 1)
        )
        goes_on = following > highest and number >= lowest - _LATE
        if number < highest and not (nearly_in_turn or goes_on):
            passes.append(set())
            lowest = highest = number
        passes[-1].add(number)
        lowest, highest = min(lowest, number), max(highest, number)
    return passes


def _span(passes: list[set[int]]) -> tuple[int, int]:
    """How many packets the passes stand for, and how often the counter wrapped between them."""
    top = max(map(max, passes))
    size = next((size for size in _COUNTER_SIZES if size > top), 2**64)
    wraps = []
    for before, after in pairwise(passes):
        gap = size - 1 - max(before) + min(after)
        # After a restart the numbers begin near 0, and a short counter soon wraps unheard.
        if gap <= _WRAP_GAP or (size == 256 and min(after) > _LATE and gap < 128):
            wraps.append(gap)
    return _length(passes) + sum(wraps), len(wraps)


def _length(passes: list[set[int]]) -> int:
    return sum(max(each) - min(each) + 1 for each in passes)


def _explain(draft: Draft, tally: _Tally, numbers: Field, log: IntArray) -> None:
    """Say what the counts rest on, and refuse numbers that do not count packets."""
    if 10 < len(log) < tally.sent.total() / 50:
        raise InputError(
            f"{numbers.title} leaps by so much that it cannot count each sender's packets. Name "
            "the field that does with --columns seq=NAME, or give --columns seq=none."
        )
    packets = np.unique(log[:, [0, 3]], axis=0)
    if len(packets) == len(log) > 10 and len(tally.received) > len(tally.sent):
        draft.warnings.append(
            "No packet reached two receivers. If each was for only one, the ratios are too low."
        )
    allowed = [counted(count, what) for what, count in tally.irregular.items() if count]
    draft.warnings.append(
        "Took each row for a broadcast packet that was received. Assumed that a node sent every "
        f"number in {numbers.title} from the first to the last that any receiver saw, "
        f"{tally.sent.total():,} in all. Allowed for "
        f"{', '.join(allowed) or 'wrap-arounds, restarts and duplicates, and found none'}."
    )
    usual = median(tally.sent.values())
    few = {draft.ids[node]: None for (node, _), sent in tally.sent.items() if sent < usual / 2}
    if few:
        draft.warnings.append(
            f"Far fewer packets were counted for {name_some(list(few))} than the usual {usual:g}. "
            "If they sent as many as the others, their ratios are too high."
        )
