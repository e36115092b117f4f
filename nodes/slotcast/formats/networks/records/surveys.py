"""Works out delivery ratios from a site survey, which gives packets and not ratios.

A survey comes in one of three forms, which are tried in this order:

1. Each row is a burst, and says how many packets were sent and received (`_counts`).
2. Each row is a packet that was sent, with a flag for whether it arrived (`_flags`).
3. Each row is a packet that was received. The lost packets have no row, and `sequences` counts them
   from the gaps in the packets' numbers.

Names such as `received`, `dropped` and `seq` are also used for other things. So unless --columns
states them, the rows must look like a survey too. Where they do not, the functions here return
None, and the rows are read as ordinary links.

The danger is a log of only what arrived: read as links, it makes every link seem perfect.
`check_uncounted` guards against that where there is nothing to count by.
"""

import re

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, field_with
from slotcast.formats.networks.records.quality import first_strength
from slotcast.formats.networks.records.roles import STRENGTHS, heading
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.records.sequences import Ratios, ratios_by_sequence
from slotcast.formats.networks.values import is_blank, parse
from slotcast.model.networks.measurements import means
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

# These are the words by which a field such as `status` or `event` says what became of a packet.
_ARRIVED = frozenset({"ok", "success", "received", "delivered", "ack", "acked", "rx"})
_LOST = re.compile("lost|fail|time.?out|drop|miss|no.?ack|err|collision")
_SENDING = frozenset({"tx", "sent", "send"})
_FORWARDED = {"hops": 1, "hopcount": 1, "hopsaway": 0}
"""The fields that count a packet's hops, and what they say of one that came straight."""


_SentAndReceived = tuple[FloatArray, FloatArray]
"""For each row, how many packets were sent, and how many of those were received."""


def count_packets(draft: Draft, rows: LinkRows, options: ReadOptions) -> LinkRows | None:
    """Return a row with a `pdr` for each direction and channel, or None if this is no survey.

    If the survey has signal strengths, each row also gets the mean of those that arrived.
    """
    numbers = _sequence_field(rows)
    counts = _counts(draft, rows) or _flags(draft, rows, numbers)
    if counts:
        sent, received = counts
        arrived = received > 0
        ratios = _pooled(draft, rows, sent, received)
    elif numbers:
        arrived = _received_rows(draft, rows, numbers, options)
        ratios = ratios_by_sequence(draft, rows, numbers, _whole_numbers(numbers, rows), arrived)
    else:
        return None
    fields = [Field(heading("pdr"), "the share of the packets that arrived", [*ratios.values()])]
    if rows.channel:
        cells = list(dict.fromkeys(rows.channel.cells))
        fields.append(Field(heading("channel"), "", [cells[code] for *_, code in ratios]))
    if strength := first_strength(rows.fields, options):
        levels = strength.strengths_of(arrived, rows, draft.warnings)
        keys, groups = rows.groups
        mean = _by_key(keys, means(groups, levels, len(keys)))
        fields.append(Field(heading("rssi"), "", [mean.get(key) for key in ratios]))
    ends = np.array(list(ratios), dtype=np.int64).reshape(-1, 3)[:, :2]
    directed = None if rows.directed is None else np.full(len(ends), rows.directed.any())
    return LinkRows(ends, fields, lambda row: f"the packets of {draft.ids[ends[row, 0]]}", directed)


def _sequence_field(rows: LinkRows) -> Field | None:
    """Return the field that numbers the packets, or None.

    Unless --columns states it, some direction must have two rows, or three in a graph, where
    parallel edges are common. A field that goes up by one in every row, whoever the sender is, only
    numbers the rows.
    """
    numbers = field_with(rows.fields, "seq")
    if numbers is None or numbers.heading.stated:
        return numbers
    goes_up = numbers.is_numeric and (numbers.values[1:] == numbers.values[:-1] + 1).all()
    counts_rows = goes_up and len(np.unique(rows.ends[:, 0])) > 1
    repeats = rows.repeats().max(initial=0) >= (3 if numbers.is_attribute else 2)
    return numbers if repeats and not counts_rows else None


def _counts(draft: Draft, rows: LinkRows) -> _SentAndReceived | None:
    """Return how many packets each row sent and received, or None if the rows do not say.

    Any two of `sent`, `received` and `lost` will do. Counts that contradict each other are refused
    in a table. In a graph they are taken to be about something else, unless --columns states them.
    """
    found = {role: field_with(rows.fields, role) for role in ("sent", "received", "lost")}
    fields = {role: f for role, f in found.items() if f and (f.is_numeric or f.heading.stated)}
    if len(fields) < 2 or not any(each.is_numeric for each in fields.values()):
        return None
    if all(each.has_fractions and not each.heading.stated for each in fields.values()):
        return None  # They are the times at which a packet was sent and received.
    counts = {role: np.nan_to_num(_whole_numbers(each, rows)) for role, each in fields.items()}
    sent = counts["sent"] if "sent" in counts else counts["received"] + counts["lost"]
    received = counts["received"] if "received" in counts else sent - counts["lost"]
    # A few packets too many are duplicates. More mean that the fields are something else.
    surplus = received > sent
    wrong = (received < 0) | (received > 1.1 * sent) | (surplus & (surplus.mean() > 0.5))
    if wrong.any():
        if all(each.is_attribute and not each.heading.stated for each in fields.values()):
            return None
        row = int(wrong.argmax())
        raise InputError(
            f"{rows.place(row)}: it has {received[row]:g} packets received of {sent[row]:g} sent. "
            "Mend it, or give --columns sent=none if those are not counts of the same packets."
        )
    if surplus.any():
        first = rows.place(int(surplus.argmax()))
        draft.warnings.append(f"Took packets beyond those sent for duplicates, first at {first}.")
    titles = " and ".join(each.title for each in fields.values())
    draft.warnings.append(f"Counted the packets that were sent and received by {titles}.")
    return sent, np.minimum(received, sent)


def _flags(draft: Draft, rows: LinkRows, numbers: Field | None) -> _SentAndReceived | None:
    """Return 1 packet sent and 1 or 0 received for each row, or None if no field is a flag.

    The flag is a lone `received` or `lost`, or else a field that has words for both outcomes. It is
    surely one if --columns states it, or if it is a table's `received`. Any other is believed only
    if some direction has several rows, as packets would.
    """
    flag = field_with(rows.fields, "received") or field_with(rows.fields, "lost")
    flag = flag or next(filter(_holds_outcomes, rows.fields), None)
    if flag is None:
        return None
    is_sure = flag.heading.stated or (flag.role == "received" and not flag.is_attribute)
    if not (is_sure or rows.repeats().max(initial=0) > 1):
        return None
    # With blanks, or beside packets' numbers, values above 1 may be times of arrival.
    are_counts = flag.is_numeric and flag.numbers.max() > 1 and not np.isnan(flag.values).any()
    if are_counts and not numbers:
        has_strengths = any(each.role in STRENGTHS for each in rows.fields)
        if not flag.heading.stated and (not is_sure or has_strengths):
            return None
        raise InputError(
            f"{flag.title} counts packets, but no field says how many were sent. Name one with "
            f"--columns sent=NAME, or give --columns {flag.role}=none."
        )
    arrived = flag.mapped(lambda cell: _read_flag(cell, means_lost=flag.role == "lost"))
    if np.isnan(arrived).any():
        if not (flag.heading.stated or (arrived == 1).any()):
            return None
        row = int(np.isnan(arrived).argmax())
        raise InputError(
            f"{rows.place(row)}: {flag.title} has {quoted(flag.cells[row])}, which does not say "
            f"whether the packet arrived. Write 1 or 0, or give --columns {flag.role}=none."
        )
    if arrived.all() and (numbers or not flag.heading.stated):
        return None  # Only the packets that arrived were logged.
    draft.warnings.append(
        f"Took each row for a packet that was sent, and {flag.title} for whether it arrived."
    )
    return np.ones(len(arrived)), arrived


def _read_flag(cell: object, *, means_lost: bool) -> float:
    """Return 1 if a flag's cell says that the packet arrived, 0 if it was lost, or else NaN."""
    text = str(cell).lower()
    if text in _ARRIVED or _LOST.search(text):
        return text in _ARRIVED
    if is_blank(cell) or text in ("false", "no", "n") or parse(text) == 0:
        return means_lost
    # Any other number, such as the time at which it came, sets the flag too.
    return not means_lost if text in ("true", "yes", "y", "x") or text[0].isdigit() else np.nan


def _words_in(field: Field) -> set[str]:
    """Return the distinct cells of a field with no role, if they are as few as a status has."""
    is_few = not field.role and len(set(field.cells[:500])) < 10
    return {str(cell).lower() for cell in set(field.cells)} if is_few else set()


def _holds_outcomes(field: Field) -> bool:
    """Return whether a field has words for both arrival and loss, and none for sending."""
    words = _words_in(field)
    return bool(words & _ARRIVED) and not words & _SENDING and any(map(_LOST.search, words))


def _whole_numbers(field: Field, rows: LinkRows) -> FloatArray:
    """Return a field's whole numbers, with NaN for a blank. Refuse anything else."""
    written = field.mapped(_written_whole)
    values = np.where(np.isnan(written), field.values, written)
    wrong = (values < 0) | (values > 2**53) | (values > np.floor(values))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{rows.place(row)}: {field.title} has {quoted(field.cells[row])}. Make it a whole "
            f"number from 0, or give --columns {field.role}=none."
        )
    return values


def _written_whole(cell: object) -> float:
    """Return the number in a cell such as `0x1f` or `1,000`, and NaN for any other cell."""
    text = str(cell).lower()
    if re.fullmatch(r"0x[0-9a-f]{1,12}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,3}", text):
        return int(text.replace(",", ""), 0)
    return np.nan


def _pooled(draft: Draft, rows: LinkRows, sent: FloatArray, received: FloatArray) -> Ratios:
    """Return for each direction and channel the packets received over those sent.

    It is the sum over the sum, so that a long burst weighs more than a short one. There are two
    exceptions. If the counts only grow, and the groups have at least three rows on average, they
    are running totals, and each group's last row has them. And if rows have a time and a channel
    but none has 0 received, the bursts that were not heard were left out. A sender is then taken to
    have sent the most that any one receiver's rows say.
    """
    keys, groups = rows.groups
    order = np.argsort(groups, kind="stable")
    within = np.diff(groups[order]) == 0  # Whether the next row is of the same group.
    rising = (np.diff(sent[order]) > 0) & (np.diff(received[order]) >= 0)
    if within.sum() >= 2 * len(keys) and rising[within].all():
        draft.warnings.append("The counts only grow, so they were taken for running totals.")
        last = order[np.append(~within, True)]
        totals, arrived = sent[last], received[last]
    else:
        totals, arrived = np.bincount(groups, sent), np.bincount(groups, received)
        if rows.time and rows.channel and received.all():
            draft.warnings.append("No row has 0 received, so a burst with no row counts as lost.")
            senders = np.unique(keys[:, [0, 2]], axis=0, return_inverse=True)[1].ravel()
            most = np.zeros(len(keys))
            np.maximum.at(most, senders, totals)
            totals = most[senders]
    return _by_key(keys, arrived / np.maximum(totals, 1))


def _by_key(keys: IntArray, values: FloatArray) -> Ratios:
    return dict(zip(map(tuple, keys.tolist()), values.tolist(), strict=True))


def _received_rows(draft: Draft, rows: LinkRows, numbers: Field, options: ReadOptions) -> BoolArray:
    """Return which rows of a log are packets that arrived, and not ones that were only sent.

    A row did not arrive if it has no number, has no strength where others have one, or lacks the
    likes of `RX` in a field that also has `TX`. Any other field that may tell the two apart,
    because it has two values or some blanks, is warned of. Forwarded packets are refused.
    """
    arrived = ~np.isnan(numbers.values)
    strength = first_strength(rows.fields, options)
    if strength and strength.field.is_numeric:
        levels, faulty = strength.strengths()
        if not np.isnan(levels).all():
            arrived &= faulty | ~np.isnan(levels)
    doubtful = []
    for each in rows.fields:
        straight = _FORWARDED.get(each.heading.key)
        if straight is not None and each.is_numeric and each.numbers.max() > straight:
            raise InputError(
                f"by {each.title} its packets were forwarded, so their two ends need not be a "
                "link. Keep only the rows of packets that came straight."
            )
        words = _words_in(each)
        if words & _SENDING and words & _ARRIVED:
            arrived &= each.mapped(lambda cell: str(cell).lower() in _ARRIVED) > 0
        elif each.role in (None, "time") and (len(words) == 2 or np.isnan(each.values).any()):
            doubtful.append(each.title)
    if not arrived.all():
        lost = counted(int((~arrived).sum()), "row")
        draft.warnings.append(
            f"Did not count {lost} as received, which had no number or signal, or told of sending."
        )
    if doubtful:
        draft.warnings.append(
            f"Did not use {name_some(doubtful)}. If that says whether a packet arrived, give "
            "--columns received=NAME or lost=NAME."
        )
    return arrived


def check_uncounted(draft: Draft, rows: LinkRows, heard: BoolArray, options: ReadOptions) -> None:
    """Warn of pairs that are listed again and again with a strength, with nothing to count by.

    Such rows may be the packets that arrived, and then the lost ones are hidden. Once a pair has
    three rows, they are refused if another pair has under half as many, which hints at loss, or if
    the radio would turn the strengths into chances. --quality lets them pass.
    """
    counts = rows.repeats(heard)
    fewest, most = counts.min(initial=len(heard)), counts.max(initial=0)
    problem = (
        f"pairs are listed from {fewest:,} to {most:,} times with a signal strength, and nothing "
        "says how many packets were lost"
    )
    if most > 2 and not options.quality and (2 * fewest < most or options.kind.uses_strengths):
        raise InputError(
            f"{problem}. Name what does with --columns seq=NAME or received=NAME. To go by the "
            "strengths alone, which is too hopeful, give --quality rssi."
        )
    if most > 1:
        draft.warnings.append(f"Its {problem}, so the links may be far worse than they seem.")
