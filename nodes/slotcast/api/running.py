"""Play a broadcast, verify one, or work for one."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Unpack

from slotcast.api.arguments import FileName, Graph, Logger, PlanKeywords, network_from
from slotcast.emulation.coordinator.machine import INTERRUPTED
from slotcast.model.options import BrokerOptions, Credentials, PlayOptions
from slotcast.model.record import RunResult, Verdict
from slotcast.model.schedule import Schedule
from slotcast.protocols.base import Protocol
from slotcast.running.playing import join_run
from slotcast.running.recorded import run_recorded
from slotcast.studies.trials import Trials, run_trials
from slotcast.support.options import options_from
from slotcast.verification.verifier import verify_folder


class PlayKeywords(PlanKeywords, total=False):
    """Keywords that say what to play. Each is the command-line option of its name."""

    algorithm: str | None
    schedule: Schedule | None
    protocol: str | type[Protocol] | None
    message: str | bytes
    crash: Mapping[Any, int]
    """The first slot in which each crashing node is dead."""
    jam: Iterable[tuple[int, int, int]]
    """Channel, first slot and last slot."""
    repair: bool
    max_rounds: int
    max_slots: int | None
    until: Literal["covered", "idle"]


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
    result, record = run_recorded(network, what, where, _optional(out), Logger())
    if record.failure == INTERRUPTED:
        raise KeyboardInterrupt
    return result


def trials(
    graph: Graph, count: int, *, out: FileName | None = None, **options: Unpack[PlayKeywords]
) -> Trials:
    """Repeat a run in memory over `count` seeds, counting up from `seed`."""
    network = network_from(graph, options, PlayKeywords)
    what = options_from(PlayOptions, options)
    return run_trials(network, what, BrokerOptions(), count, _optional(out), Logger())


def verify(folder: FileName) -> Verdict:
    """Judge a run from its folder alone."""
    return verify_folder(Path(folder))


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
