"""A run that leaves a folder, and ends with the verifier reading it."""

import os
import shlex
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from msgspec.structs import replace

from slotcast.emulation.coordinator.catching_up import Logs
from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.formats.documents import write_document
from slotcast.formats.networks.network_json import write_network
from slotcast.formats.output import append, claiming, locked, replacing, require_empty
from slotcast.formats.run_folder import files as run_folder
from slotcast.formats.run_folder.checkpoints import Checkpoint, add_checkpoint, go_back_to
from slotcast.formats.run_folder.schedule_json import write_schedule
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.networks.network import Network
from slotcast.model.options import PlayOptions
from slotcast.model.record import Checker, RunRecord, RunResult
from slotcast.protocols.importing import SAVED_MODULES, saved_as
from slotcast.running.playing import play
from slotcast.running.preparation import prepare, warn_of_unread
from slotcast.support.errors import EmulationError, InputError, SlotcastError, StorageError, warn_of
from slotcast.support.progress import Progress
from slotcast.support.wording import counted
from slotcast.verification.verifier import verify_folder


def run_recorded(
    network: Network, what: PlayOptions, where: BrokerOptions, out: Path | None, progress: Progress
) -> tuple[RunResult, RunRecord]:
    """Bad input raises before anything is written. Every later failure is a verdict.

    The exception is a disk with no room for the verdict, which raises StorageError.
    """
    if out is not None:
        if os.path.exists(out / run_folder.CHECKPOINTS):  # noqa: PTH110
            hint = run_folder.resume_hint(out, run_folder.read_record(out))
            raise InputError(f"{out} holds an unfinished run. Choose another --out. {hint}")
        require_empty(out)
    scenario = prepare(network, what, where, progress)
    folder = out or Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{scenario.run}")
    progress.update("Writing the run folder")
    recorder = Recorder(scenario, folder, progress)
    with ExitStack() as stack:
        with starting_folder(scenario, folder):
            stack.enter_context(locked_folder(folder))
            recorder.start()
        return play_into_folder(recorder, scenario.checker, progress)


def play_into_folder(
    recorder: "Recorder", checker: Checker | None, progress: Progress
) -> tuple[RunResult, RunRecord]:
    coordinator, folder = recorder.coordinator, recorder.folder
    record = coordinator.record
    try:
        if coordinator.scenario.where.remote_workers:
            progress.notice(_invitation(coordinator.scenario))
        play(coordinator)
    except KeyboardInterrupt:
        coordinator.abort(INTERRUPTED)
    with _keeping(
        f"The logs so far are kept in {folder}. {run_folder.resume_hint(folder, record)}"
    ):
        recorder.finish()
    progress.update("Verifying")
    warn_of_unread(record.unread)
    then = f"The run is whole: `slotcast verify` judges {folder}."
    then = then if record.ended else run_folder.resume_hint(folder, record)
    try:
        verdict = verify_folder(folder, checker)
    except KeyboardInterrupt:
        progress.notice(then)
        raise
    with _keeping(then):
        write_document(verdict, folder / run_folder.VERDICT)
    warn_of(verdict.warnings)
    return RunResult(folder=folder, **vars(verdict)), record


def locked_folder(folder: Path) -> AbstractContextManager[None]:
    busy = f"the run in {folder} is still going. Wait for it, or end it and then resume it."
    return locked(folder / run_folder.LOCK, busy)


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


class Recorder(Logs):
    """Keeps the folder in step with the run, so that it can be judged or resumed at any time."""

    def __init__(self, scenario: Scenario, folder: Path, progress: Progress) -> None:
        self.coordinator = Coordinator(scenario, self, progress)
        self.folder, self._record = folder, self.coordinator.record
        self._logs = run_folder.log_paths(folder, self._record)
        self._sizes = [0] * len(self._logs)
        self._rounds_saved = 0
        if scenario.checker and scenario.checker.file:
            with suppress(ValueError):  # On Windows, no way leads to another drive.
                self._record.check_file = os.path.relpath(
                    scenario.checker.file.parent.resolve() / scenario.checker.file.name,
                    folder.resolve(),
                )

    def start(self, checkpoint: Checkpoint | None = None) -> None:
        checkpoint = checkpoint or Checkpoint(0, [*self._sizes, 0])
        go_back_to(checkpoint, self.folder / run_folder.CHECKPOINTS, self._logs)
        self._sizes = checkpoint.sizes[:-1]
        self._save()

    def finish(self) -> None:
        self._save()
        for name in (run_folder.CHECKPOINTS, run_folder.LOCK) if self._record.ended else ():
            with suppress(OSError):
                (self.folder / name).unlink()

    def append(self, worker: int, lines: bytes) -> None:
        with _failing_the_run():
            if len(self._record.rounds) > self._rounds_saved:
                self._save()  # A round's plan is on disk before any of its frames.
            append(self._logs[worker], lines)
        self._sizes[worker] += len(lines)

    def of(self, worker: int) -> Iterable[bytes]:
        return run_folder.LogFile(self._logs[worker])

    def slot_closed(self, slot: int) -> None:
        with _failing_the_run():
            add_checkpoint(self.folder / run_folder.CHECKPOINTS, slot, self._sizes)

    def record_changed(self) -> None:
        with _failing_the_run():
            self._save()

    def _save(self) -> None:
        """`run.json` goes last, so that it never names a file that is not there."""
        record, scenario = self._record, self.coordinator.scenario
        if self.coordinator.catching_up and scenario.earlier is not None:
            # The logs are still those of the earlier run, and so are its schedules.
            record = replace(record, slots=scenario.resumed_after, rounds=scenario.earlier.rounds)
        else:
            first, *rounds = self.coordinator.schedules
            if scenario.schedule is None:
                write_schedule(first, self.folder / run_folder.SCHEDULE)
            for number in range(self._rounds_saved + 1, len(rounds) + 1):
                write_schedule(rounds[number - 1], run_folder.round_path(self.folder, number))
            self._rounds_saved = len(rounds)
        write_document(record, self.folder / run_folder.RECORD)


@contextmanager
def _failing_the_run() -> Iterator[None]:
    try:
        yield
    except SlotcastError as error:
        raise EmulationError(str(error)) from None


@contextmanager
def _keeping(then: str) -> Iterator[None]:
    """Once a run has been played, a file that cannot be written is not bad input."""
    try:
        yield
    except SlotcastError as error:
        raise StorageError(f"{error} {then}") from None


def _invitation(scenario: Scenario) -> str:
    address, protocol = scenario.address, scenario.protocol
    assert address is not None
    command = ["slotcast", "worker", "--broker", address.url, "--run", scenario.run]
    if not protocol.is_built_in:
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
