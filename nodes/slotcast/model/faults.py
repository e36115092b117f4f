"""The faults that a run declares, and how users write them.

The `parse_` functions turn the command line's text into the value that a Python call would pass.
The `check_` functions then check that value, wherever it came from. `options` names both in the
declaration of each fault.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from slotcast.support.checks import number, require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL, MAX_SLOT

_Slot = Annotated[int, Meta(ge=1, le=MAX_SLOT)]


class Jam(Struct, frozen=True):
    """No frame is received on `channel` from slot `first` to slot `last`, both included."""

    channel: Annotated[int, Meta(ge=0, le=MAX_CHANNEL)]
    first: _Slot
    last: _Slot


class Outage(Struct, frozen=True):
    """`node` is down from slot `first` to slot `last`, and then starts afresh.

    A node that joins late is down from slot 1.
    """

    node: str
    first: _Slot
    last: _Slot


def merged(outages: Iterable[tuple[str, int, int]]) -> tuple[Outage, ...]:
    """Return the outages by their first slot, with those of a node that overlap or touch joined."""
    joined: list[Outage] = []
    for node, first, last in sorted(outages):
        if joined and joined[-1].node == node and first <= joined[-1].last + 1:
            joined[-1] = Outage(node, joined[-1].first, max(last, joined[-1].last))
        else:
            joined.append(Outage(node, first, last))
    return tuple(sorted(joined, key=lambda each: each.first))


class Faults(Struct, frozen=True):
    """The losses, crashes and jams of a run. By default there are none."""

    loss: Annotated[float, Meta(ge=0, le=1)] | Literal["measured"] = 0.0
    """The chance that a clean frame is lost. With `measured`, it is 1 minus its link's ratio."""
    crashes: dict[str, _Slot] = {}
    """The first slot in which each crashing node is dead."""
    jams: tuple[Jam, ...] = ()


def check_loss(flag: str, value: Any) -> Any:
    return "measured" if value == "measured" else number(0, 1)(flag, value)


def parse_loss(given: str) -> float | str:
    try:
        return given if given == "measured" else float(given)
    except ValueError:
        raise InputError(f"--loss {given}: give a chance such as 0.1, or `measured`.") from None


def check_node_slots(flag: str, value: Any) -> dict[str, int]:
    """Check a dict from nodes to slots, as `--crash` and `--join` have."""
    if not isinstance(value, Mapping):
        slot = "first dead slot" if flag == "--crash" else "first slot"
        raise InputError(f"{flag[2:]} takes a dict from each node to its {slot}.")
    return {str(n): require_whole(f"{flag} {n}: slot", value[n], 1, MAX_SLOT) for n in value}


def parse_node_slots(flag: str, given: list[str]) -> dict[str, int]:
    """Read each `NODE@SLOT`. A node that is named twice gets the earlier slot."""
    slots: dict[str, int] = {}
    for each in given:
        found = re.fullmatch(r"(?s)(.+)@([0-9]{1,12})", each)
        if not found:
            raise InputError(f"{flag} {each}: write NODE@SLOT, such as 17@3.")
        node, slot = found[1], int(found[2])
        slots[node] = min(slot, slots.get(node, slot))
    return slots


def check_downs(flag: str, value: Any) -> tuple[tuple[str, int, int], ...]:
    """Check a list of (node, first slot, last slot), or a dict from nodes to those two slots."""
    try:
        if isinstance(value, Mapping):
            value = [(node, *slots) for node, slots in value.items()]
        return tuple(
            (str(node), *_span(f"{flag} {node}", first, last)) for node, first, last in value
        )
    except (TypeError, ValueError):
        raise InputError("down takes a list of (node, first slot, last slot).") from None


def parse_downs(given: list[str]) -> list[tuple[str, int, int]]:
    return [_parse_span("--down", each, "(?s:.+)", "NODE", "17@5-10") for each in given]


def check_jams(flag: str, value: Any) -> tuple[tuple[int, int, int], ...]:
    """Check a list of (channel, first slot, last slot)."""
    try:
        return tuple(
            (require_whole(f"{flag}: channel", channel, 0, MAX_CHANNEL), *_span(flag, first, last))
            for channel, first, last in value
        )
    except (TypeError, ValueError):
        raise InputError("jam takes a list of (channel, first slot, last slot).") from None


def parse_jams(given: list[str]) -> list[tuple[int, int, int]]:
    spans = [_parse_span("--jam", each, "[0-9]{1,12}", "CHANNEL", "2@5-10") for each in given]
    return [(int(channel), first, last) for channel, first, last in spans]


def _span(flag: str, first: Any, last: Any) -> tuple[int, int]:
    """Check the first and the last slot of a fault. The last may not be before the first."""
    return (
        require_whole(f"{flag}: first slot", first, 1, MAX_SLOT),
        require_whole(f"{flag}: last slot", last, first, MAX_SLOT),
    )


def _parse_span(
    flag: str, text: str, pattern: str, what: str, example: str
) -> tuple[str, int, int]:
    """Read `WHAT@FIRST-LAST`, or `WHAT@SLOT` for one slot.

    `pattern` matches the part before the `@`. `what` and `example` are for the message.
    """
    found = re.fullmatch(f"({pattern})" + r"@([0-9]{1,12})(?:-([0-9]{1,12}))?", text)
    if not found:
        raise InputError(f"{flag} {text}: write {what}@FIRST-LAST, such as {example}.")
    return found[1], int(found[2]), int(found[3] or found[2])
