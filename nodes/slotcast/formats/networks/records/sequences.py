"""Counts the packets that were sent, from the sequence numbers of those that were received.

Every packet is taken for a broadcast, so what any receiver saw shows what the sender sent.

1. The rows are put in the order in which they were sent (`_sending_order`).
2. Each receiver's numbers from a sender are cut into *passes* wherever the counter wrapped around
   or started again (`_passes`).
3. The receivers that saw the most passes are laid side by side, and each pass is taken to run from
   the lowest number that any of them saw in it to the highest. The numbers that are missing at a
   wrap-around were sent too, but a restart adds none (`_span`).
4. A ratio is the distinct packets received over that total.

For example, one node logs 3, 4, 6 and another logs 4, 5, 5, 7. So the five packets from 3 to 7 were
sent, and each node has a ratio of 3/5. Packets that nobody heard at either end are missed, which
makes the ratios of a barely heard sender too high.

No clock is compared between nodes, since a survey's clocks seldom agree.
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
"""A counter is taken to have the smallest of these sizes that holds its numbers."""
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
class _PacketCounts:
    """The packets of a log, counted."""

    sent: Counter[tuple[int, int]] = field(default_factory=Counter)
    """For each sender and code of a channel, the packets that it must have sent."""
    received: Counter[tuple[int, int, int]] = field(default_factory=Counter)
    """For each sender, receiver and code, the distinct packets that arrived."""
    irregular: Counter[str] = field(default_factory=Counter)
    """How many wrap-arounds, restarts and duplicates were allowed for."""


def ratios_by_sequence(
    draft: Draft, rows: LinkRows, numbers: Field, values: FloatArray, arrived: BoolArray
) -> Ratios:
    """Return the ratios of a log of packets, and warn of what they rest on.

    `values` has the whole numbers in the field `numbers`. A row that has not `arrived` still shows
    that its packet was sent.
    """
    order = _sending_order(rows, values)
    log = np.column_stack([rows.ends, rows.channel_codes, np.nan_to_num(values), arrived])
    log = log.astype(np.int64)[order]
    one_round = np.zeros(len(order), dtype=np.int64)
    counts = _count(log, one_round)
    if rounds := field_with(rows.fields, "round"):
        # Rounds tell apart runs with the same numbers, but hide the gaps between them where one
        # counter runs on. Either way of counting can miss packets, so the higher count holds.
        by_round = _count(log, ranks_in_time(rounds)[0][order])
        counts = max(counts, by_round, key=lambda each: each.sent.total())
    # For each sender and channel, the channel under which its packets are counted.
    counted_as = {(sender, code): code for sender, code in counts.sent}
    if rows.channel:
        # Where one counter runs through all channels, a gap on one is mostly packets on another.
        # That shows when all codes are set to 0: far fewer were sent, and few become duplicates.
        pooled = _count(log * (1, 1, 0, 1, 1), one_round)
        distinct = pooled.received.total() >= 0.9 * counts.received.total()
        if distinct and counts.sent.total() > 1.25 * pooled.sent.total():
            counts = pooled
            counted_as = dict.fromkeys(counted_as, 0)
            draft.warnings.append(
                "The packets hop between channels, and a lost one's is not known, so each pair "
                "has one ratio for all its channels."
            )
    _explain(draft, counts, numbers, log)
    receivers = defaultdict(set)
    for sender, receiver, _ in rows.groups[0].tolist():
        receivers[sender].add(receiver)
    if sum(len(receivers[sender]) for sender, _ in counted_as) > _MOST_CHANNELS * len(log):
        raise InputError("it names too many channels to be a survey. Give --columns channel=none.")
    ratios: Ratios = {}
    for (sender, code), under in counted_as.items():
        for receiver in sorted(receivers[sender]):
            share = counts.received[sender, receiver, under] / counts.sent[sender, under]
            ratios[sender, receiver, code] = min(share, 1.0)
    return ratios


def _sending_order(rows: LinkRows, numbers: FloatArray) -> IntArray:
    """Return the indices of the rows that have a number, in the order in which they were sent.

    The right order is one in which the counters seldom fall. The rows are tried by time, as they
    stand, and backwards. If the counters fall often in all three, the rows were shuffled. They are
    then sorted by number, which is safe only if few numbers repeat.
    """
    standing = np.flatnonzero(~np.isnan(numbers))
    _, groups = rows.groups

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


def _count(log: IntArray, rounds: IntArray) -> _PacketCounts:
    """Count the packets of a log, each of its rounds by itself.

    The columns of `log` are the sender, the receiver, the channel's code, the packet's number and
    whether it arrived.
    """
    logged: dict[tuple[int, ...], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    arrivals: dict[tuple[int, ...], list[int]] = defaultdict(list)
    counts = _PacketCounts()
    rows = zip(*log.T.tolist(), rounds.tolist(), strict=True)
    for sender, receiver, code, number, arrived, round in rows:
        logged[sender, code, round][receiver].append(number)
        if arrived:
            arrivals[sender, receiver, code, round].append(number)
    for (sender, code, _), by_receiver in logged.items():
        passes = {receiver: _passes(numbers) for receiver, numbers in by_receiver.items()}
        most = max(map(len, passes.values()))
        fullest = [each for each in passes.values() if len(each) == most]
        sent, wraps = _span([set().union(*parts) for parts in zip(*fullest, strict=True)])
        # A receiver with fewer passes may still have seen more of them.
        counts.sent[sender, code] += max(sent, *map(_length, passes.values()))
        counts.irregular.update({"wrap-around": wraps, "restart": most - 1 - wraps})
    for (sender, receiver, code, _), numbers in arrivals.items():
        distinct = sum(map(len, _passes(numbers)))
        counts.received[sender, receiver, code] += distinct
        counts.irregular["duplicate"] += len(numbers) - distinct
    return counts


def _passes(logged: list[int]) -> list[set[int]]:
    """Return the distinct numbers of each pass in what one receiver logged.

    A number below the highest so far starts a new pass, unless its packet is only late. It is late
    if it is nearly in turn, or if the next number goes on above the highest. A repeat that is near
    the start of its pass is not nearly in turn, since that is how a restart looks.
    """
    if len(logged) > 10 and logged == sorted(logged, key=str):  # A spreadsheet sorted it as text.
        logged = sorted(logged)
    first, *numbers = (number for number, _ in groupby(logged))
    passes = [{first}]
    lowest = highest = first
    for number, following in pairwise([*numbers, -1]):
        if number > highest + _STRAY and highest < following <= highest + _LATE:
            continue  # The number was damaged, and would add packets that were never sent.
        fills_a_gap = number > lowest and number not in passes[-1]
        leeway = _LATE if fills_a_gap else min(_LATE, number - lowest - 1)
        nearly_in_turn = highest - number <= leeway
        goes_on = following > highest and number >= lowest - _LATE
        if number < highest and not (nearly_in_turn or goes_on):
            passes.append(set())
            lowest = highest = number
        passes[-1].add(number)
        lowest, highest = min(lowest, number), max(highest, number)
    return passes


def _span(passes: list[set[int]]) -> tuple[int, int]:
    """Return how many packets the passes stand for, and how often the counter wrapped around."""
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
    """Return how many numbers lie within the passes, from each one's lowest to its highest."""
    return sum(max(each) - min(each) + 1 for each in passes)


def _explain(draft: Draft, counts: _PacketCounts, numbers: Field, log: IntArray) -> None:
    """Say what the counts rest on, and refuse numbers that do not count packets."""
    if 10 < len(log) < counts.sent.total() / 50:
        raise InputError(
            f"{numbers.title} leaps by so much that it cannot count each sender's packets. Name "
            "the field that does with --columns seq=NAME, or give --columns seq=none."
        )
    packets = np.unique(log[:, [0, 3]], axis=0)
    if len(packets) == len(log) > 10 and len(counts.received) > len(counts.sent):
        draft.warnings.append(
            "No packet reached two receivers. If each was for only one, the ratios are too low."
        )
    allowed = [counted(count, what) for what, count in counts.irregular.items() if count]
    draft.warnings.append(
        "Took each row for a broadcast packet that was received. Assumed that a node sent every "
        f"number in {numbers.title} from the first to the last that any receiver saw, "
        f"{counts.sent.total():,} in all. Allowed for "
        f"{', '.join(allowed) or 'wrap-arounds, restarts and duplicates, and found none'}."
    )
    usual = median(counts.sent.values())
    few = {draft.ids[node]: None for (node, _), sent in counts.sent.items() if sent < usual / 2}
    if few:
        draft.warnings.append(
            f"Far fewer packets were counted for {name_some(list(few))} than the usual {usual:g}. "
            "If they sent as many as the others, their ratios are too high."
        )
