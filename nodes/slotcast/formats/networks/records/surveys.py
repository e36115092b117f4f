"""Works out delivery ratios from a site survey, which gives packets and not ratios.

A survey comes in one of three forms. A row may give how many packets were sent and received. It may
be one packet that was sent, with a flag for whether it arrived. Or it may be one packet that was
received, with its sequence number, and then the lost packets have no row at all.

In that last form the number sent has to be reconstructed. Each receiver's numbers from a sender are
cut into *passes* wherever the counter wrapped around or started again. The receivers that saw the
most passes are laid side by side, and each pass is taken to run from the lowest number that any of
them saw in it to the highest. A ratio is then the distinct packets received over that total. No
clock is compared between nodes, since a survey's clocks seldom agree.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, field_with
from slotcast.formats.networks.records.quality import first_strength, strengths_where
from slotcast.formats.networks.records.roles import heading
from slotcast.formats.networks.records.rows import LinkRows, ranks_in_time
from slotcast.model.networks.measurements import means
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_OUTCOMES = {
    **dict.fromkeys(["ok", "success", "received", "delivered", "ack", "acked"], 1.0),
    **dict.fromkeys(["lost", "fail", "failed", "timeout", "dropped", "missed", "noack"], 0.0),
}
"""Words that say whether a packet arrived, whatever their field is called."""
_FLAGS = _OUTCOMES | {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_COUNTER_SIZES = (2**8, 2**12, 2**16, 2**24, 2**32)
_WRAP_GAP = 32
"""A counter has wrapped, and not started again, if at most so many numbers are missing there."""
_LATE = 8
"""A packet may be logged this many numbers out of turn."""
_STRAY = 100
"""A lone number this far ahead of those around it was damaged."""

Ratios = dict[tuple[int, int, int], float]
"""For each sender, receiver and code of a channel, the share of the packets that arrived."""


def count_packets(draft: Draft, rows: LinkRows, options: ReadOptions) -> LinkRows | None:
    """A row with a `pdr` for each direction and channel, or None if the rows are no survey."""
    numbers, counts = field_with(rows.fields, "seq"), _counts(rows, draft.warnings)
    if counts is not None:
        sent, received = counts
        arrived, ratios = received > 0, _pooled(rows, sent, received)
    elif numbers and (numbers.heading.stated or rows.repeats().max() > 1):
        arrived = _arrivals(draft, rows, numbers, options)
        ratios = _by_sequence(draft, rows, numbers, arrived)
    else:
        return None
    fields = [Field(heading("pdr"), "the share of the packets that arrived", [*ratios.values()])]
    if rows.channel:
        cells = list(dict.fromkeys(rows.channel.cells))
        fields.append(Field(heading("channel"), "", [cells[code] for *_, code in ratios]))
    if strength := first_strength(rows.fields, options):
        levels = strengths_where(arrived, strength, rows.place, draft.warnings)
        keys, groups = rows.groups
        mean = dict(
            zip(map(tuple, keys.tolist()), means(groups, levels, len(keys)).tolist(), strict=True)
        )
        fields.append(Field(heading("rssi"), "", [mean.get(key) for key in ratios]))
    ends = np.array(list(ratios), dtype=np.int64).reshape(-1, 3)[:, :2]
    directed = None if rows.directed is None else np.full(len(ends), rows.directed.any())
    return LinkRows(ends, fields, lambda row: f"the packets of {draft.ids[ends[row, 0]]}", directed)


def _counts(rows: LinkRows, warnings: list[str]) -> tuple[FloatArray, FloatArray] | None:
    """How many packets each row says were sent and received, if the rows say so."""
    sent, received, lost = (_count_field(rows, role) for role in ("sent", "received", "lost"))
    received = received or next(filter(_holds_outcomes, rows.fields), None)
    outcome = received or lost
    if outcome is None:
        return None
    counts = np.nan_to_num(_whole_numbers(outcome, rows))
    if sent:
        total = np.nan_to_num(_whole_numbers(sent, rows))
    elif received and lost:
        total = counts + np.nan_to_num(_whole_numbers(lost, rows))
    elif counts.max() <= 1:
        total = np.ones(len(counts))
    elif outcome.is_attribute or field_with(rows.fields, "seq"):
        return None
    else:
        raise InputError(
            f"{outcome.title} counts packets, but no field says how many were sent. Name one with "
            f"--columns sent=NAME, or give --columns {outcome.role}=none."
        )
    arrived = counts if received else total - counts
    _check_counts(rows, total, arrived, warnings)
    if total.max() == 1 and arrived.all() and field_with(rows.fields, "seq"):
        return None  # Only packets that arrived were logged.
    what = "Took each row for a packet that was sent" if total.max() == 1 else "Added up the rows"
    warnings.append(f"{what}, and counted those that arrived by {outcome.title}.")
    return total, np.minimum(arrived, total)


def _count_field(rows: LinkRows, role: str) -> Field | None:
    """A field such as `received` may also hold a date, and is then no count."""
    found = field_with(rows.fields, role)
    if found is None or found.heading.stated or found.is_numeric:
        return found
    return found if any(str(cell).lower() in _FLAGS for cell in set(found.cells)) else None


def _holds_outcomes(candidate: Field) -> bool:
    if candidate.role or candidate.is_attribute or str(candidate.cells[0]).lower() not in _OUTCOMES:
        return False
    return {_OUTCOMES.get(str(cell).lower()) for cell in set(candidate.cells)} == {0, 1}


def _whole_numbers(counts: Field, rows: LinkRows) -> FloatArray:
    """The field's values, with 1 and 0 for the words of a flag, and NaN for a blank."""
    values = counts.values
    if np.isinf(values).any():
        words = counts.mapped(lambda cell: _FLAGS.get(str(cell).lower(), np.inf))
        values = np.where(np.isinf(values), words, values)
    wrong = (values < 0) | (values > 2**53) | (values > np.floor(values))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{rows.place(row)}: {counts.title} has {quoted(counts.cells[row])}. Make it a whole "
            f"number from 0, or give --columns {counts.role}=none."
        )
    return values


def _check_counts(
    rows: LinkRows, sent: FloatArray, received: FloatArray, warnings: list[str]
) -> None:
    """A few packets too many are duplicates. More mean that the fields are something else."""
    surplus = received > sent
    wrong = (received < 0) | (received > 1.1 * sent) | (surplus & (surplus.mean() > 0.5))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{rows.place(row)}: it has {received[row]:g} packets received of {sent[row]:g} sent. "
            "Mend it, or name the two counts with --columns sent=NAME,received=NAME."
        )
    if surplus.any():
        first = rows.place(int(surplus.argmax()))
        warnings.append(f"Took packets beyond the number sent for duplicates, first at {first}.")


def _pooled(rows: LinkRows, sent: FloatArray, received: FloatArray) -> Ratios:
    """The sum over the sum, so that a long burst weighs more than a short one."""
    keys, groups = rows.groups
    totals = zip(
        keys.tolist(), np.bincount(groups, sent), np.bincount(groups, received), strict=True
    )
    return {tuple(key): float(arrived / total) if total else 0.0 for key, total, arrived in totals}


def _arrivals(draft: Draft, rows: LinkRows, numbers: Field, options: ReadOptions) -> BoolArray:
    """Which rows are packets that arrived. Some loggers write a lost one with no strength."""
    arrived = ~np.isnan(numbers.values)
    strength = first_strength(rows.fields, options)
    if strength and strength.field.is_numeric:
        levels, faulty = strength.strengths()
        if not np.isnan(levels).all():
            arrived &= faulty | ~np.isnan(levels)
    if not arrived.all():
        lost = counted(int((~arrived).sum()), "row")
        draft.warnings.append(f"Took {lost} with no number or no signal strength for lost packets.")
    return arrived


@dataclass
class _Tally:
    """The packets of a log, by sender and channel, and what had to be allowed for."""

    sent: Counter[tuple[int, int]] = field(default_factory=Counter)
    received: Counter[tuple[int, int, int]] = field(default_factory=Counter)
    irregular: Counter[str] = field(default_factory=Counter)


def _by_sequence(draft: Draft, rows: LinkRows, numbers: Field, arrived: BoolArray) -> Ratios:
    for each in rows.fields:
        if each.heading.key in ("hops", "hopcount") and each.is_numeric and each.numbers.max() > 1:
            raise InputError(
                f"by {each.title} its packets were forwarded, so their two ends need not be a "
                "link. Keep only the rows of packets that made one hop."
            )
    values = _whole_numbers(numbers, rows)
    order = _sending_order(rows, values)
    log = np.column_stack([rows.ends, rows.channel_codes, np.nan_to_num(values), arrived])
    log, same = log.astype(np.int64)[order], np.zeros(len(order), dtype=np.int64)
    tally = _tallied(log, same)
    if rounds := field_with(rows.fields, "round"):
        by_round = _tallied(log, ranks_in_time(rounds)[0][order])
        tally = max(tally, by_round, key=lambda each: each.sent.total())
    sent = {(sender, code): (sender, code) for sender, code in tally.sent}
    if rows.channel:
        # Where one counter runs through all channels, a gap on one is mostly packets on another.
        pooled = _tallied(log * (1, 1, 0, 1, 1), same)
        distinct = pooled.received.total() >= 0.9 * tally.received.total()
        if distinct and tally.sent.total() > 1.25 * pooled.sent.total():
            tally, sent = pooled, {(sender, code): (sender, 0) for sender, code in sent}
            draft.warnings.append(
                "The packets hop between channels, and a lost one's is not known, so each pair "
                "has one ratio for all its channels."
            )
    _explain(draft, tally, numbers, log)
    receivers = defaultdict(set)
    for sender, receiver, _ in rows.groups[0].tolist():
        receivers[sender].add(receiver)
    return {
        (sender, receiver, code): tally.received[sender, receiver, key[1]] / tally.sent[key]
        for (sender, code), key in sent.items()
        for receiver in sorted(receivers[sender])
    }


def _sending_order(rows: LinkRows, numbers: FloatArray) -> IntArray:
    """The rows as they stand, by time or backwards: whichever makes the counters fall least."""
    standing, groups = np.flatnonzero(~np.isnan(numbers)), rows.groups[1]

    def falls(order: IntArray) -> int:
        order = order[np.argsort(groups[order], kind="stable")]
        return int(((np.diff(numbers[order]) < 0) & (np.diff(groups[order]) == 0)).sum())

    orders = [standing, standing[::-1]]
    if rows.time:
        ranks = ranks_in_time(rows.time)[0]
        orders.insert(1, standing[np.argsort(ranks[standing], kind="stable")])
    best = min(orders, key=falls)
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
    tally = _Tally()
    for sender, receiver, code, number, arrived, round in zip(
        *log.T.tolist(), rounds.tolist(), strict=True
    ):
        logged[sender, code, round][receiver].append(number)
        tally.received[sender, receiver, code] -= not arrived
    for (sender, code, _), by_receiver in logged.items():
        passes = {receiver: _passes(numbers) for receiver, numbers in by_receiver.items()}
        most = max(map(len, passes.values()))
        fullest = [each for each in passes.values() if len(each) == most]
        sent, wraps = _span([set().union(*parts) for parts in zip(*fullest, strict=True)])
        tally.sent[sender, code] += max(sent, *(_span(each)[0] for each in passes.values()))
        tally.irregular.update({"wrap-around": wraps, "restart": most - 1 - wraps})
        for receiver, each in passes.items():
            tally.received[sender, receiver, code] += sum(map(len, each))
            tally.irregular["duplicate"] += len(by_receiver[receiver]) - sum(map(len, each))
    tally.received = +tally.received
    return tally


def _passes(logged: list[int]) -> list[set[int]]:
    """Cut one receiver's numbers wherever they fall back, unless a packet is only late."""
    first, *numbers = (number for number, _ in groupby(logged))
    passes, lowest, highest = [{first}], first, first
    for number, following in pairwise([*numbers, -1]):
        if number > highest + _STRAY and highest < following <= highest + _LATE:
            continue
        nearly_in_turn = highest - number <= min(_LATE, number - lowest - 1)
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
    gaps = [size - 1 - max(before) + min(after) for before, after in pairwise(passes)]
    wraps = [gap for gap in gaps if gap <= _WRAP_GAP]
    return sum(max(each) - min(each) + 1 for each in passes) + sum(wraps), len(wraps)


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


def check_uncounted(draft: Draft, rows: LinkRows, heard: BoolArray, options: ReadOptions) -> None:
    """Keep packets that were received, with no count of the lost ones, from seeming perfect."""
    counts = rows.repeats(heard)
    fewest, most = counts.min(initial=len(heard)), counts.max(initial=0)
    problem = (
        f"pairs are listed from {fewest:,} to {most:,} times with a signal strength, and nothing "
        "says how many packets were lost"
    )
    if most > 2 and not options.quality and (2 * fewest < most or options.radio == "sinr"):
        raise InputError(
            f"{problem}. Name what does with --columns seq=NAME or received=NAME. To go by the "
            "strengths alone, which is too hopeful, give --quality rssi."
        )
    if most > 1:
        draft.warnings.append(f"Its {problem}, so the links may be far worse than they seem.")
