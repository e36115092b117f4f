"""A run that leaves a folder, and ends with the verifier reading it."""

import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from slotcast.emulation.coordinator import INTERRUPTED
from slotcast.emulation.scenario import Outcome
from slotcast.formats import run_folder
from slotcast.formats.documents import write_document
from slotcast.formats.network_json import write_network
from slotcast.formats.output import claiming, replacing, require_empty
from slotcast.formats.schedule_json import write_schedule
from slotcast.model.errors import EmulationError
from slotcast.model.network import Network
from slotcast.model.record import RunRecord
from slotcast.model.verdict import Verdict
from slotcast.model.watcher import Watcher
from slotcast.model.wording import counted
from slotcast.protocols.loading import BUILT_IN, SAVED_MODULES
from slotcast.protocols.sources import saved_as
from slotcast.running.options import RunOptions
from slotcast.running.playing import play
from slotcast.running.production import Production, prepare
from slotcast.verification.verifier import verify_folder


@dataclass(frozen=True)
class Recorded:
    folder: Path
    record: RunRecord
    verdict: Verdict


def _default_folder(run: str) -> Path:
    return Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{run}")


def run_recorded(
    network: Network, options: RunOptions, out: Path | None, watcher: Watcher
) -> Recorded:
    """Bad input raises before anything is written. Every later failure is a verdict."""
    if out is not None:
        require_empty(out)
    production = prepare(network, options, watcher)
    folder = out or _default_folder(production.run)
    watcher.progress("Writing the run folder", 0, None)
    with starting_folder(production, folder):
        _write_outcome(production, Outcome(), folder)
        logs = _LogFiles(folder, production.log_names)
    coordinator = production.coordinator(logs.append, watcher)
    try:
        if options.remote_workers:
            watcher.notice(_invitation(production))
        play(coordinator, production.venue)
    except KeyboardInterrupt:
        coordinator.abort(INTERRUPTED)
    record = _write_outcome(production, coordinator.outcome, folder)
    watcher.progress("Verifying", 0, None)
    verdict = verify_folder(folder)
    write_document(verdict, folder / run_folder.VERDICT)
    return Recorded(folder, record, verdict)


@contextmanager
def starting_folder(production: Production, folder: Path) -> Iterator[None]:
    """Start a folder with all that is needed to play the run again. A failure leaves nothing."""
    scenario = production.scenario
    with claiming(folder, run_folder.PAYLOAD, scenario.payload):
        write_network(scenario.network, folder / run_folder.NETWORK)
        if scenario.protocol.source is not None:
            (folder / run_folder.PROTOCOL).write_bytes(scenario.protocol.source)
        for name, source in scenario.protocol.modules.items():
            with replacing(folder / SAVED_MODULES / saved_as(name, source)) as stream:
                stream.write(source.text)
        if scenario.schedule is not None:
            write_schedule(scenario.schedule, folder / run_folder.SCHEDULE)
        yield


def _write_outcome(production: Production, outcome: Outcome, folder: Path) -> RunRecord:
    """`run.json` goes last, so that it never names a file that is not there."""
    if production.scenario.schedule is None:
        write_schedule(production.schedule(outcome), folder / run_folder.SCHEDULE)
    for each, schedule in outcome.rounds:
        write_schedule(schedule, run_folder.round_path(folder, each.number))
    record = production.record(outcome)
    write_document(record, folder / run_folder.RECORD)
    return record


class _LogFiles:
    def __init__(self, folder: Path, names: list[str]) -> None:
        (folder / run_folder.LOGS).mkdir()
        self._paths = [folder / run_folder.LOGS / name for name in names]
        for worker in range(len(names)):
            self.append(worker, b"")

    def append(self, worker: int, lines: bytes) -> None:
        path = self._paths[worker]
        try:
            with path.open("ab") as stream:
                stream.write(lines)
        except OSError as error:
            raise EmulationError(f"cannot write {path}: {error.strerror}.") from None


def _invitation(production: Production) -> str:
    address, protocol = production.venue.address, production.scenario.protocol
    assert address is not None
    command = ["slotcast", "worker", "--broker", address.url, "--run", production.run]
    if protocol.identity not in BUILT_IN:
        command += ["--protocol", protocol.name]
    if address.ca_file:
        command += ["--ca-file", address.ca_file]
    workers = counted(production.options.remote_workers, "remote worker")
    login = "\nEach needs a login: --username and --password-file." if address.username else ""
    return (
        f"Waiting for {workers}, up to "
        f"{production.options.timeout:g} s for each. Start each with:\n"
        f"  {shlex.join(command)}{login}"
    )
