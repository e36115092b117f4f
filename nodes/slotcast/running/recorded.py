"""A run that leaves a folder, and ends with the verifier reading it."""

import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.formats.documents import write_document
from slotcast.formats.networks.network_json import write_network
from slotcast.formats.output import claiming, replacing, require_empty
from slotcast.formats.run_folder import files as run_folder
from slotcast.formats.run_folder.schedule_json import write_schedule
from slotcast.model.network import Network
from slotcast.model.options import BrokerOptions, PlayOptions
from slotcast.model.record import RunRecord, RunResult
from slotcast.protocols.loading import BUILT_IN, SAVED_MODULES
from slotcast.protocols.sources import saved_as
from slotcast.running.playing import play
from slotcast.running.preparation import prepare
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress
from slotcast.support.wording import counted
from slotcast.verification.verifier import verify_folder


def run_recorded(
    network: Network, what: PlayOptions, where: BrokerOptions, out: Path | None, progress: Progress
) -> tuple[RunResult, RunRecord]:
    """Bad input raises before anything is written. Every later failure is a verdict."""
    if out is not None:
        require_empty(out)
    scenario = prepare(network, what, where, progress)
    folder = out or Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{scenario.run}")
    progress.update("Writing the run folder")
    logs: list[Path] = []
    coordinator = Coordinator(scenario, lambda index, lines: _append(logs[index], lines), progress)
    logs += [folder / run_folder.LOGS / each.log for each in coordinator.record.workers]
    with starting_folder(scenario, folder):
        _write_record(coordinator, folder)
        (folder / run_folder.LOGS).mkdir()
        for path in logs:
            path.touch()
    try:
        if where.remote_workers:
            progress.notice(_invitation(scenario))
        play(coordinator)
    except KeyboardInterrupt:
        coordinator.abort(INTERRUPTED)
    _write_record(coordinator, folder)
    progress.update("Verifying")
    verdict = verify_folder(folder)
    write_document(verdict, folder / run_folder.VERDICT)
    return RunResult(folder=folder, **vars(verdict)), coordinator.record


@contextmanager
def starting_folder(scenario: Scenario, folder: Path) -> Iterator[None]:
    """Start a folder with all that is needed to play the run again. A failure leaves nothing."""
    with claiming(folder, run_folder.PAYLOAD, scenario.play.message):
        write_network(scenario.network, folder / run_folder.NETWORK)
        if scenario.protocol.source is not None:
            (folder / run_folder.PROTOCOL).write_bytes(scenario.protocol.source)
        for name, source in scenario.protocol.modules.items():
            with replacing(folder / SAVED_MODULES / saved_as(name, source)) as stream:
                stream.write(source.text)
        if scenario.schedule is not None:
            write_schedule(scenario.schedule, folder / run_folder.SCHEDULE)
        yield


def _write_record(coordinator: Coordinator, folder: Path) -> None:
    """`run.json` goes last, so that it never names a file that is not there."""
    first, *rounds = coordinator.schedules
    if coordinator.scenario.schedule is None:
        write_schedule(first, folder / run_folder.SCHEDULE)
    for number, schedule in enumerate(rounds, 1):
        write_schedule(schedule, run_folder.round_path(folder, number))
    write_document(coordinator.record, folder / run_folder.RECORD)


def _append(path: Path, lines: bytes) -> None:
    try:
        with path.open("ab") as stream:
            stream.write(lines)
    except OSError as error:
        raise EmulationError(f"cannot write {path}: {error.strerror}.") from None


def _invitation(scenario: Scenario) -> str:
    address, protocol = scenario.address, scenario.protocol
    assert address is not None
    command = ["slotcast", "worker", "--broker", address.url, "--run", scenario.run]
    if protocol.identity not in BUILT_IN:
        command += ["--protocol", protocol.name]
    if address.ca_file:
        command += ["--ca-file", address.ca_file]
    workers = counted(scenario.where.remote_workers, "remote worker")
    login = "\nEach needs a login: --username and --password-file." if address.username else ""
    return (
        f"Waiting for {workers}, up to "
        f"{scenario.where.timeout:g} s for each. Start each with:\n"
        f"  {shlex.join(command)}{login}"
    )
