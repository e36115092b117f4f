"""What `run.json` says about a run, and what the verifier and a checker conclude."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct

from slotcast.model.energy import Energy
from slotcast.model.faults import Faults, Outage
from slotcast.support.limits import MAX_SEED, MAX_SLOT

Ending = Literal["schedule", "max-rounds", "covered", "done", "idle", "max-slots"]
VerdictName = Literal["covered", "not-covered", "passed", "failed", "inconclusive"]
PROTOCOL_FAILED = "the protocol failed at node"
"""Starts the cause of a failure that playing on would only repeat."""
_Count = Annotated[int, Meta(ge=0)]


class WorkerRecord(Struct, frozen=True):
    """One worker's log, as named in `logs/`, and the nodes that it held."""

    log: str
    nodes: list[str]


def log_name(worker: int) -> str:
    return f"worker-{worker}.jsonl"


class RoundRecord(Struct, frozen=True):
    """One round of repair. Its schedule is `rounds/<number>.json`."""

    number: int
    first_slot: int
    last_slot: int
    missed: int
    """How many nodes lacked the message when the round began."""


class Recovery(Struct, frozen=True):
    """A process ended, and the run went on."""

    slot: int
    """The last that was closed."""
    worker: int | None
    """The one that was replaced, counted as in `logs/`. None if the whole run was resumed."""
    cause: str


class RunRecord(Struct, kw_only=True):
    """The coordinator keeps it up to date. It is written when a run starts, and when it ends."""

    format: int = 1
    run: Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{1,12}\Z")]
    seed: Annotated[int, Meta(ge=0, le=MAX_SEED)]
    payload_digest: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]
    protocol: Annotated[str, Meta(min_length=1)] | None = None
    """None when the agents followed a schedule."""
    protocol_code: str | None = None
    """A built-in protocol's name, or digests of a user's code. `resume` insists on the same."""
    check: Annotated[str, Meta(min_length=1)] | None = None
    """The name of the checker that judges the outputs."""
    check_file: str | None = None
    """The way from the run folder to that checker's file. It is only ever shown, in a hint."""
    spare_channels: bool = False
    """Whether `node.all_channels` had channels that `node.channels` lacked."""
    faults: Faults = Faults()
    outages: tuple[Outage, ...] = ()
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
    unread: list[str] = []
    """The parameters that no node read."""
    warnings: list[str] = []
    """Those that the logs cannot show, such as of state that nodes shared."""
    recoveries: list[Recovery] = []
    remote_numbers: list[int] = []
    """Of every remote worker that joined, so that a resumed run can dismiss any that is left."""
    rounds: list[RoundRecord] = []
    workers: list[WorkerRecord]


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The outcome of a run, worked out from its logs."""

    verdict: VerdictName
    """`passed` and `failed` are for a run with `--until done` or a checker."""
    nodes: int
    covered: int
    """How many nodes the logs show holding the message, the source included."""
    uncovered: list[str]
    latency: int | None
    """The slot in which the last node was first covered. None unless the verdict is covered.

    If it is passed: that of the last output, or change of one."""
    problems: list[str]
    """Why the verdict is not `covered` or `passed`: the first hundred causes."""
    depth: int
    slots: int
    """The last slot that was played."""
    transmissions: int
    receptions: int
    collisions: int
    lost: int
    crashed: list[str]
    """The nodes that were dead at the end, and uncovered or else without an output.

    A node that was down then is among them, unless the run did not finish."""
    reasons: dict[str, str] = field(repr=False)
    """Why each uncovered node was missed. Empty unless the verdict is `not-covered`."""
    ended: str | None = None
    """Why the run stopped. After `covered` or `max-slots`, a protocol would have sent more."""
    check: str | None = None
    """The checker that judged the outputs, or that is needed to."""
    outputs: dict[str, Any] = field(default_factory=dict, repr=False)
    """What each node last gave to `node.done`."""
    records: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each name in `node.record`: `count`, and of its numbers `mean`, `min` and `max`."""
    energy: Energy | None = None
    """Of all nodes together."""
    energy_by_node: dict[str, Energy] = field(default_factory=dict, repr=False)
    """Empty for a network of over 10,000 nodes. The export `nodes` always has it."""
    warnings: list[str] = field(default_factory=list)
    """What makes these figures less than they seem, such as a fault that never struck."""


@dataclass(frozen=True, kw_only=True)
class RunResult(Verdict):
    """A run's verdict, and the folder that proves it."""

    folder: Path


def met_goal(verdict: str) -> bool:
    return verdict in ("covered", "passed")


class Checker(NamedTuple):
    name: str
    problems: Callable[[Any, dict[str, Any]], list[str]]
    """Takes the NetworkX graph and the outputs by node. Raises EmulationError if it breaks."""
    file: Path | None = None
    """The file that `--check file.py:function` named."""
