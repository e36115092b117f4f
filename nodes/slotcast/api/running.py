"""Play a broadcast, verify one, or work for one."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from slotcast.api.arguments import (
    Check,
    FileName,
    Graph,
    Logger,
    PlanKeywords,
    ProtocolKeywords,
    Scheduler,
    network_from,
)
from slotcast.emulation.coordinator.machine import INTERRUPTED
from slotcast.emulation.transport.mqtt.standby import workers_standing_by
from slotcast.model.broker_options import BrokerOptions, Credentials, ResumeOptions
from slotcast.model.options import PlayOptions
from slotcast.model.record import RunRecord, RunResult, Verdict
from slotcast.model.schedule import Schedule
from slotcast.protocols.base import Protocol
from slotcast.running.playing import join_run
from slotcast.running.recorded import run_recorded
from slotcast.running.resuming import resume_recorded
from slotcast.running.users_code import load_checker
from slotcast.studies.trials import Trials, require_conclusive, run_trials
from slotcast.support.errors import warn_of
from slotcast.support.options import options_from
from slotcast.verification.verifier import verify_folder


class PlayKeywords(PlanKeywords, ProtocolKeywords, total=False):
    """Keywords that say what to play. Each is the command-line option of its name."""

    algorithm: Scheduler | None
    schedule: Schedule | None
    protocol: str | type[Protocol] | None
    message: str | bytes
    crash: Mapping[Any, int]
    """The first slot in which each crashing node is dead."""
    join: Mapping[Any, int]
    """The first slot of each node that starts late."""
    down: Iterable[tuple[Any, int, int]]
    """Node, first slot and last slot."""
    survivors: bool
    jam: Iterable[tuple[int, int, int]]
    """Channel, first slot and last slot."""
    repair: bool
    max_rounds: int


class RunKeywords(PlayKeywords, total=False):
    """Those, and the keywords that say where to play it."""

    broker: str
    credentials: Credentials
    connections: str
    processes: int | None
    remote_workers: int
    run_id: str | None
    slot_ms: float
    timeout: float


def run(graph: Graph, *, out: FileName | None = None, **options: Unpack[RunKeywords]) -> RunResult:
    """Play a broadcast, leave its evidence in `out` or else in `runs/`, and verify it.

    Bad input raises `InputError`. A run that fails gives the verdict `inconclusive`.
    """
    network = network_from(graph, options, RunKeywords)
    what, where = options_from(PlayOptions, options), options_from(BrokerOptions, options)
    with workers_standing_by(what, where):
        return _unless_interrupted(*run_recorded(network, what, where, _optional(out), Logger()))


def resume(
    folder: FileName,
    *,
    protocol: str | type[Protocol] | None = None,
    check: Check | None = None,
    broker: str | None = None,
    remote_workers: int | None = None,
    slot_ms: float | None = None,
    timeout: float | None = None,
    credentials: Credentials | None = None,
) -> RunResult:
    """Go on with an interrupted run. What is not given is as its folder records.

    A protocol or checker of your own must be given again.
    """
    options = ResumeOptions(
        protocol=protocol,
        check=check,
        broker=broker,
        remote_workers=remote_workers,
        slot_ms=slot_ms,
        timeout=timeout,
        credentials=credentials or Credentials(),
    )
    return _unless_interrupted(*resume_recorded(Path(folder), options, Logger()))


def _unless_interrupted(result: RunResult, record: RunRecord) -> RunResult:
    if (record.failure or "").startswith(INTERRUPTED):
        raise KeyboardInterrupt(result.problems[0])
    return result


def trials(
    graph: Graph,
    count: int,
    *,
    out: FileName | None = None,
    processes: int | None = None,
    timeout: float = BrokerOptions.timeout,
    **options: Unpack[PlayKeywords],
) -> Trials:
    """Repeat a run in memory over `count` seeds, counting up from `seed`.

    A long job is shared among `processes`, by default one for each core. One call of a protocol
    may take `timeout` seconds. If a trial ends in an error, the others are still played and `out`
    is written. Then `EmulationError` is raised, with the statistics as its `trials`.
    """
    network = network_from(graph, options, PlayKeywords)
    what = options_from(PlayOptions, options)
    where = BrokerOptions(processes=processes, timeout=timeout)
    return require_conclusive(run_trials(network, what, where, count, _optional(out), Logger()))


def verify(folder: FileName, *, check: Check | None = None) -> Verdict:
    """Judge a run from its folder alone. A checker of your own must be given again."""
    verdict = verify_folder(Path(folder), load_checker(check))
    warn_of(verdict.warnings)
    return verdict


def worker(
    broker: str,
    run: str,
    *,
    protocol: str | type[Protocol] | None = None,
    credentials: Credentials | None = None,
    timeout: float = BrokerOptions.timeout,
) -> None:
    """Play a share of a run that waits for remote workers. Raises if the run fails."""
    login = credentials or Credentials()
    where = BrokerOptions(broker=broker, run_id=run, credentials=login, timeout=timeout)
    join_run(where, protocol, Logger())


def _optional(out: FileName | None) -> Path | None:
    return None if out is None else Path(out)
