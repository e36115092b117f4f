"""Reads and writes `schedule.json`."""

from pathlib import Path

import msgspec

from slotcast.formats.documents import FORMAT, read_document
from slotcast.formats.output import replacing
from slotcast.model.schedule import Certificate, Schedule, Transmission

_FIX = (
    "A schedule looks like "
    '{"format": 1, "transmissions": [{"slot": 1, "node": "a", "channel": 4}]}.'
)


class _SavedTransmission(msgspec.Struct, gc=False):
    slot: int
    node: str | int
    channel: int


class _ScheduleDocument(msgspec.Struct):
    transmissions: list[_SavedTransmission]
    algorithm: str | None = None
    lower_bound: int | None = None
    bound_for: str | None = None
    certificate: Certificate | None = None
    cut_short: bool = False


def read_schedule(path: Path) -> Schedule:
    """Read a schedule. Its length and `optimal` are worked out again, never believed."""
    document = read_document(path, _ScheduleDocument, _FIX)
    rows = document.transmissions
    return Schedule(
        transmissions=tuple(Transmission(row.slot, str(row.node), row.channel) for row in rows),
        algorithm=document.algorithm,
        lower_bound=document.lower_bound,
        bound_for=document.bound_for,
        certificate=document.certificate,
        cut_short=document.cut_short,
    )


def encode_schedule(schedule: Schedule) -> bytes:
    """Return the whole document, with one transmission a line."""
    summary = {
        "format": FORMAT,
        "algorithm": None if schedule.algorithm is None else str(schedule.algorithm),
        "length": int(schedule.length),
        "lower_bound": None if schedule.lower_bound is None else int(schedule.lower_bound),
        "optimal": bool(schedule.optimal),
        **({"bound_for": schedule.bound_for} if schedule.bound_for else {}),
        **({"certificate": schedule.certificate} if schedule.certificate else {}),
        **({"cut_short": True} if schedule.cut_short else {}),
    }
    head = msgspec.json.format(msgspec.json.encode(summary), indent=0)
    lines = b",\n".join(
        b'  {"slot": %d, "node": %s, "channel": %d}'
        % (slot, msgspec.json.encode(str(node)), channel)
        for slot, node, channel in schedule.transmissions
    )
    return b'%s,\n "transmissions": [\n%s\n]}\n' % (head.removesuffix(b"}"), lines)


def write_schedule(schedule: Schedule, path: Path) -> None:
    """Write a schedule in place of any file at `path`."""
    with replacing(path) as stream:
        stream.write(encode_schedule(schedule))
