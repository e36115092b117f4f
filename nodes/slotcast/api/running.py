"""Play a broadcast, verify one, or work for one."""

import logging
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, Literal, Unpack

from slotcast.api.arguments import FileName, Graph, NetworkOptions, network_from
from slotcast.emulation.coordinator import INTERRUPTED
from slotcast.emulation.mqtt.address import Credentials
from slotcast.model import defaults
from slotcast.model.errors import InputError
from slotcast.model.faults import Faults, Jam
from slotcast.model.schedule import Schedule
from slotcast.model.verdict import Verdict
from slotcast.model.watcher import Watcher
from slotcast.protocols.base import Protocol
from slotcast.running.options import RunOptions
from slotcast.running.recorded import run_recorded
from slotcast.running.remote import join_run
from slotcast.studies.trials import Trials, run_trials
from slotcast.verification.verifier import verify_folder


class PlayOptions(NetworkOptions, total=False):
    """Keywords that say what to play. Each is the command-line option of its name."""

    algorithm: str | None
    schedule: Schedule | None
    protocol: str | type[Protocol] | None
    time_limit: float
    message: str | bytes
    loss: float | Literal["measured"]
    crash: Mapping[Any, int]
    """The first slot in which each crashing node is dead."""
    jam: Iterable[tuple[int, int, int]]
    """Channel, first slot and last slot."""
    repair: bool
    max_rounds: int
    max_slots: int | None
    until: Literal["covered", "idle"]


class EmulationOptions(PlayOptions, total=False):
    """Those, and the keywords that say where to play it."""

    broker: str
    credentials: Credentials
    connections: str
    processes: int | None
    remote_workers: int
    run_id: str | None
    slot_ms: float
    timeout: float


@dataclass(frozen=True, kw_only=True)
class RunResult(Verdict):
    """A run's verdict, and the folder that proves it."""

    folder: Path


def run(
    graph: Graph, *, out: FileName | None = None, **options: Unpack[EmulationOptions]
) -> RunResult:
    """Play a broadcast, leave its evidence in `out` or else in `runs/`, and verify it.

    Bad input raises `InputError`. A run that fails gives the verdict `inconclusive`.
    """
    network = network_from(graph, options, EmulationOptions)
    recorded = run_recorded(network, _run_options(options), _optional(out), _Logger())
    if recorded.record.failure == INTERRUPTED:
        raise KeyboardInterrupt
    return RunResult(folder=recorded.folder, **vars(recorded.verdict))


def trials(
    graph: Graph, count: int, *, out: FileName | None = None, **options: Unpack[PlayOptions]
) -> Trials:
    """Repeat a run in memory over `count` seeds, counting up from `seed`."""
    network = network_from(graph, options, PlayOptions)
    return run_trials(network, _run_options(options), count, _optional(out), _Logger())


def verify(folder: FileName) -> Verdict:
    """Judge a run from its folder alone."""
    return verify_folder(Path(folder))


def worker(
    broker: str,
    run: str,
    *,
    protocol: str | type[Protocol] | None = None,
    credentials: Credentials | None = None,
    timeout: float = defaults.TIMEOUT,
) -> None:
    """Play a share of a run that waits for remote workers. Raises if the run fails."""
    join_run(broker, run, protocol, credentials or Credentials(), timeout, _Logger())


class _Logger(Watcher):
    def notice(self, text: str) -> None:
        logging.getLogger("slotcast").info("%s", text)


def _optional(out: FileName | None) -> Path | None:
    return None if out is None else Path(out)


def _run_options(options: Mapping[str, Any]) -> RunOptions:
    plain = {each.name: options[each.name] for each in fields(RunOptions) if each.name in options}
    message = options.get("message", defaults.MESSAGE)
    crashes: Mapping[Hashable, int] = options.get("crash", {})
    if not isinstance(crashes, Mapping):
        raise InputError("crash takes a dict from each node to its first dead slot.")
    if not isinstance(message, str | bytes | bytearray):
        raise InputError(f"message cannot be a {type(message).__name__}. Pass text or bytes.")
    try:
        jams = tuple(Jam(*map(_builtin, jam)) for jam in options.get("jam", ()))
    except TypeError:
        raise InputError("jam takes a list of (channel, first slot, last slot).") from None
    return RunOptions(
        payload=message.encode() if isinstance(message, str) else bytes(message),
        faults=Faults(
            _builtin(options.get("loss", 0.0)),
            {str(node): _builtin(slot) for node, slot in crashes.items()},
            jams,
        ),
        **{name: _builtin(value) for name, value in plain.items()},
    )


def _builtin(value: Any) -> Any:
    """NumPy's and other numbers, which a study's loops tend to give, as Python's own."""
    if type(value).__module__ == "numpy":
        return value.item()
    return float(value) if isinstance(value, Real) and not isinstance(value, int) else value
