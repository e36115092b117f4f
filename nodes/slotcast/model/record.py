"""What `run.json` says about a run, and what the verifier concludes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from slotcast.model.faults import Faults
from slotcast.support.limits import MAX_SEED, MAX_SLOT

Ending = Literal["schedule", "max-rounds", "covered", "idle", "max-slots"]
_Count = Annotated[int, Meta(ge=0)]


class WorkerRecord(Struct, frozen=True):
    """One worker's log, as named in `logs/`, and the nodes that it held."""

    log: str
    nodes: list[str]


class RoundRecord(Struct, frozen=True):
    """One round of repair. Its schedule is `rounds/<number>.json`."""

    number: int
    first_slot: int
    last_slot: int
    missed: int
    """How many nodes lacked the message when the round began."""


class RunRecord(Struct, kw_only=True):
    """The coordinator keeps it up to date. It is written when a run starts, and when it ends."""

    format: int = 1
    run: Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{1,12}\Z")]
    seed: Annotated[int, Meta(ge=0, le=MAX_SEED)]
    payload_digest: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]
    protocol: Annotated[str, Meta(min_length=1)] | None = None
    """None when the agents followed a schedule."""
    faults: Faults = Faults()
    options: dict[str, Any] = {}
    versions: dict[str, str] = {}
    ended: Ending | None = None
    """Why the clock stopped. None while the run is going, or if it failed."""
    failure: str | None = None
    slots: Annotated[int, Meta(ge=0, le=MAX_SLOT)] = 0
    """The last slot that every worker closed."""
    ignored: _Count = 0
    """Foreign or malformed MQTT messages."""
    resent: _Count = 0
    """How often something was asked for again."""
    rounds: list[RoundRecord] = []
    workers: list[WorkerRecord]


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The outcome of a run, worked out from its logs."""

    verdict: Literal["covered", "not-covered", "inconclusive"]
    nodes: int
    covered: int
    """How many nodes the logs show holding the message, the source included."""
    uncovered: list[str]
    latency: int | None
    """The slot in which the last node was first covered. None unless the verdict is covered."""
    problems: list[str]
    """Why the verdict is not `covered`: the first hundred causes."""
    depth: int
    slots: int
    """The last slot that was played."""
    transmissions: int
    receptions: int
    collisions: int
    lost: int
    crashed: list[str]
    """The uncovered nodes that had crashed by the end."""
    reasons: dict[str, str] = field(repr=False)
    """Why each uncovered node was missed. Empty unless the verdict is `not-covered`."""
    ended: str | None = None
    """Why the run stopped. After `covered` or `max-slots`, a protocol would have sent more."""


@dataclass(frozen=True, kw_only=True)
class RunResult(Verdict):
    """A run's verdict, and the folder that proves it."""

    folder: Path
