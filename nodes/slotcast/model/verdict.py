"""What the verifier concludes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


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
