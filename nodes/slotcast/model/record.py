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
"""Why a run's clock stopped: a schedule's end, a limit, or the state that --until waits for."""
VerdictName = Literal["covered", "not-covered", "passed", "failed", "inconclusive"]
PROTOCOL_FAILED = "the protocol failed at node"
"""A failure that starts with these words is the protocol's, and playing on would repeat it."""
_Count = Annotated[int, Meta(ge=0)]


class WorkerRecord(Struct, frozen=True):
    """One worker's log, as named in `logs/`, and the nodes that it held."""

    log: str
    nodes: list[str]


def log_name(worker: int) -> str:
    """Return the name of a worker's file in `logs/`."""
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
    """The last slot that was closed before the process ended."""
    worker: int | None
    """The worker that was replaced, counted as in `logs/`. None if the whole run was resumed."""
    cause: str


class RunRecord(Struct, kw_only=True):
    """The content of `run.json`, which docs/run-folder.md describes key by key.

    The coordinator keeps it up to date. It is written when a run starts and when it ends, and in
    between when a resumed run would need the change, such as a new round of repair.
    """

    format: int = 1
    run: Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{1,12}\Z")]
    seed: Annotated[int, Meta(ge=0, le=MAX_SEED)]
    payload_digest: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]
    protocol: Annotated[str, Meta(min_length=1)] | None = None
    """The protocol's name, or None when the agents followed a schedule."""
    protocol_code: str | None = None
    """A built-in protocol's name, or digests of a user's code. `resume` insists on the same."""
    check: Annotated[str, Meta(min_length=1)] | None = None
    """The name of the checker that judges the outputs."""
    check_file: str | None = None
    """The path from the run folder to that checker's file. It is only ever shown, in a hint."""
    spare_channels: bool = False
    """Whether `node.all_channels` had channels that `node.channels` lacked."""
    faults: Faults = Faults()
    outages: tuple[Outage, ...] = ()
    options: dict[str, Any] = {}
    versions: dict[str, str] = {}
    ended: Ending | None = None
    """Why the clock stopped. None while the run is going, or if it failed."""
    failure: str | None = None
    """The cause, if the run failed."""
    slots: Annotated[int, Meta(ge=0, le=MAX_SLOT)] = 0
    """The last slot that every worker closed."""
    ignored: _Count = 0
    """How many foreign or malformed MQTT messages were dropped."""
    resent: _Count = 0
    """How often something was asked for again."""
    unread: list[str] = []
    """The parameters that no node read."""
    warnings: list[str] = []
    """The warnings that the logs cannot show, such as of state that nodes shared."""
    recoveries: list[Recovery] = []
    remote_numbers: list[int] = []
    """The number of each remote worker that joined. A resumed run dismisses any that is left."""
    rounds: list[RoundRecord] = []
    workers: list[WorkerRecord]


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The outcome of a run, worked out from its logs. `verdict.json` has the same fields.

    Nodes are named by `str(label)`.

    Attributes:
        verdict: "covered" if the logs show the message at every node, or else "not-covered". A run
            with `until="done"` or a checker is "passed" or "failed" instead. Any run is
            "inconclusive" if it did not finish, its logs are not sound, or its checker is missing
            or broken.
        nodes: How many nodes the network has.
        covered: How many nodes the logs show holding the message, the source included.
        uncovered: The nodes that do not hold it. With `survivors`, dead nodes are left out.
        latency: The slot in which the last node was covered. A node that lost the message in an
            outage counts from when it got it again. If the goal is not coverage, it is the last
            slot in which a node gave or changed its output. It is None unless the verdict is
            "covered" or "passed".
        problems: Why the verdict is not "covered" or "passed": the first hundred causes.
        depth: The number of hops from the source to the farthest node.
        slots: The last slot that was played.
        transmissions: How many frames were sent.
        receptions: How often a node received a frame, even if it already had the message.
        collisions: How often a node heard several frames at once, and got none.
        lost: How often a node lost a frame to the radio, to `loss` or to `jam`.
        crashed: The nodes that were dead at the end, and uncovered or else without an output. A
            node that was only down just then is among them, unless the run did not finish.
        reasons: Why each uncovered node was missed. It is empty if the run is inconclusive, or its
            goal is not coverage.
        ended: Why the run stopped: "schedule", "max-rounds", "covered", "done", "idle" or
            "max-slots", or None if it did not finish. After "covered" or "max-slots", a protocol
            would have sent more.
        check: The name of the checker that judged the outputs, or that is needed to, or None.
        outputs: What each node last gave to `node.done`.
        records: For each name given to `node.record`, the "count" of its values, and the "mean",
            "min" and "max" of those that are numbers.
        energy: The `Energy` of all nodes together.
        energy_by_node: The `Energy` of each node. It is empty for a network of over 10,000 nodes,
            but `slotcast.export` with `to="nodes"` always has it.
        warnings: What makes these figures less than they seem, such as a fault that never struck.
    """

    verdict: VerdictName
    nodes: int
    covered: int
    uncovered: list[str]
    latency: int | None
    problems: list[str]
    depth: int
    slots: int
    transmissions: int
    receptions: int
    collisions: int
    lost: int
    crashed: list[str]
    reasons: dict[str, str] = field(repr=False)
    ended: str | None = None
    check: str | None = None
    outputs: dict[str, Any] = field(default_factory=dict, repr=False)
    records: dict[str, dict[str, float]] = field(default_factory=dict)
    energy: Energy | None = None
    energy_by_node: dict[str, Energy] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class RunResult(Verdict):
    """The `Verdict` on a run, and the folder that proves it.

    It has every field of `Verdict`, which describes them: `verdict`, `nodes`, `covered`,
    `uncovered`, `latency`, `problems`, `depth`, `slots`, `transmissions`, `receptions`,
    `collisions`, `lost`, `crashed`, `reasons`, `ended`, `check`, `outputs`, `records`, `energy`,
    `energy_by_node` and `warnings`.

    Attributes:
        folder: The path of the run's folder, which `verify`, `report`, `export` and `resume` take.
    """

    folder: Path


def met_goal(verdict: str) -> bool:
    """Return whether a verdict of this name is a success."""
    return verdict in ("covered", "passed")


class Checker(NamedTuple):
    """A built-in or a user's function that judges the nodes' outputs, loaded and ready to call."""

    name: str
    problems: Callable[[Any, dict[str, Any]], list[str]]
    """Returns the problems that it finds, given the NetworkX graph and the outputs by node.

    It raises EmulationError if a user's checker breaks.
    """
    file: Path | None = None
    """The file that `--check file.py:function` named."""
