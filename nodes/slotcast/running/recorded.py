"""Plays a run into a folder, and ends with the verifier reading that folder.

The process can be killed at any moment, and the folder must then still be fit to verify or resume.
So logs and checkpoints only grow, JSON files are replaced whole, and nothing is written before the
things that it refers to. The order is:

1. The run is checked and planned, so that bad input leaves nothing behind.
2. The payload is written, which claims the folder. The network, the protocol's code and the
   schedule follow. The lock is taken, which keeps `resume` out while this process lives. Then come
   the empty checkpoints and logs, and last `run.json`. A failure so far removes it all.
3. While the run plays, the workers' lines are added to their logs. Once every worker has closed a
   slot, a checkpoint notes the size of each log. A round of repair has its schedule and `run.json`
   saved before the first of its lines, or else its frames would be in no schedule.
4. `run.json` is saved with how the run ended. Only then, and only if the run reached its end, are
   the checkpoints and the lock's file removed.
5. The verifier reads the folder from disk, as `slotcast verify` would, and its verdict is saved.

A file that cannot be written is bad input in step 2. In step 3 it fails the run, which then gets a
verdict like any other failed run. In steps 4 and 5 it is a StorageError that says how to go on.
"""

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
    """Plan, play and verify a run in the folder `out`, or else in a new one under `runs/`.

    Bad input raises before anything is written. Every later failure is a verdict. The exception is
    a disk with no room for the verdict, which raises StorageError.
    """
    if out is not None:
        # Unlike `Path.exists`, this never raises. `require_empty` explains an unusable folder.
        if os.path.exists(out / run_folder.CHECKPOINTS):  # noqa: PTH110
            hint = run_folder.resume_hint(out, run_folder.read_record(out))
            raise InputError(f"{out} holds an unfinished run. Choose another --out. {hint}")
        require_empty(out)
    scenario = prepare(network, what, where, progress)
    folder = out or Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{scenario.run}")
    progress.update("Writing the run folder")
    recorder = Recorder(scenario, folder, progress)
    with ExitStack() as stack:  # The lock is taken while the folder is started, and outlasts that.
        with starting_folder(scenario, folder):
            stack.enter_context(locked_folder(folder))
            recorder.start()
        return play_into_folder(recorder, scenario.checker, progress)


def play_into_folder(
    recorder: "Recorder", checker: Checker | None, progress: Progress
) -> tuple[RunResult, RunRecord]:
    """Play, finish and verify a run whose folder is locked and whose recorder has been started."""
    coordinator, folder = recorder.coordinator, recorder.folder
    record = coordinator.record
    try:
        if coordinator.scenario.where.remote_workers:
            progress.notice(_invitation(coordinator.scenario))
        play(coordinator)
    except KeyboardInterrupt:
        coordinator.abort(INTERRUPTED)
    how_to_resume = run_folder.resume_hint(folder, record)
    with _raised_as(StorageError, f"The logs so far are kept in {folder}. {how_to_resume}"):
        recorder.finish()
    progress.update("Verifying")
    warn_of_unread(record.unread)
    how_to_verify = f"The run is whole: `slotcast verify` judges {folder}."
    advice = how_to_verify if record.ended else how_to_resume
    try:
        verdict = verify_folder(folder, checker)
    except KeyboardInterrupt:
        progress.notice(advice)
        raise
    with _raised_as(StorageError, advice):
        write_document(verdict, folder / run_folder.VERDICT)
    warn_of(verdict.warnings)
    return RunResult(folder=folder, **vars(verdict)), record


def locked_folder(folder: Path) -> AbstractContextManager[None]:
    """Hold the folder's lock, or refuse if another process is playing into the folder."""
    busy = f"the run in {folder} is still going. Wait for it, or end it and then resume it."
    return locked(folder / run_folder.LOCK, busy)


@contextmanager
def starting_folder(scenario: Scenario, folder: Path) -> Iterator[None]:
    """Start a folder with all that is needed to play the run again.

    If this or the caller's block fails, nothing is left behind.
    """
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
    """Keeps the folder in step with the run, so that it can be judged or resumed at any time.

    It makes the run's coordinator, and is that coordinator's `Logs`. Its owner calls `start` and
    `finish`. In between, the coordinator calls the other methods as the run goes on.
    """

    def __init__(self, scenario: Scenario, folder: Path, progress: Progress) -> None:
        self.coordinator = Coordinator(scenario, self, progress)
        self.folder = folder
        self._record = self.coordinator.record
        self._logs = run_folder.log_paths(folder, self._record)
        """The path of each worker's log."""
        self._sizes = [0] * len(self._logs)
        """The bytes in each log so far."""
        self._rounds_saved = 0
        """How many rounds of repair have their schedule on disk."""
        if scenario.checker and scenario.checker.file:
            with suppress(ValueError):  # On Windows, no relative path leads to another drive.
                file = scenario.checker.file.parent.resolve() / scenario.checker.file.name
                self._record.check_file = os.path.relpath(file, folder.resolve())

    def start(self, checkpoint: Checkpoint | None = None) -> None:
        """Create empty logs, or cut a resumed run's back to `checkpoint`. Then save the record."""
        # A checkpoint has the size of each log, and last that of the file of checkpoints itself.
        checkpoint = checkpoint or Checkpoint(slot=0, sizes=[*self._sizes, 0])
        go_back_to(checkpoint, self.folder / run_folder.CHECKPOINTS, self._logs)
        self._sizes = checkpoint.sizes[:-1]
        self._save()

    def finish(self) -> None:
        """Save the record. If the run reached its end, remove what only resuming would need."""
        self._save()
        if self._record.ended:
            for name in run_folder.CHECKPOINTS, run_folder.LOCK:
                with suppress(OSError):
                    (self.folder / name).unlink()

    def append(self, worker: int, lines: bytes) -> None:
        with _raised_as(EmulationError):
            if len(self._record.rounds) > self._rounds_saved:
                self._save()  # A round's plan is on disk before any of its frames.
            append(self._logs[worker], lines)
        self._sizes[worker] += len(lines)

    def of(self, worker: int) -> Iterable[bytes]:
        return run_folder.LogFile(self._logs[worker])

    def slot_closed(self, slot: int) -> None:
        with _raised_as(EmulationError):
            add_checkpoint(self.folder / run_folder.CHECKPOINTS, slot, self._sizes)

    def record_changed(self) -> None:
        with _raised_as(EmulationError):
            self._save()

    def _save(self) -> None:
        """Write the schedules that are new or have grown, and then `run.json`.

        `run.json` goes last, so that it never names a file that is not there.
        """
        record, scenario = self._record, self.coordinator.scenario
        if self.coordinator.resuming and scenario.earlier is not None:
            # The logs are still those of the earlier run, and so are its schedules.
            record = replace(record, slots=scenario.resumed_after, rounds=scenario.earlier.rounds)
        else:
            first, *rounds = self.coordinator.schedules
            if scenario.schedule is None:  # A protocol's is its frames with the message, so far.
                write_schedule(first, self.folder / run_folder.SCHEDULE)
            for number in range(self._rounds_saved + 1, len(rounds) + 1):
                write_schedule(rounds[number - 1], run_folder.round_path(self.folder, number))
            self._rounds_saved = len(rounds)
        write_document(record, self.folder / run_folder.RECORD)


@contextmanager
def _raised_as(kind: type[SlotcastError], advice: str = "") -> Iterator[None]:
    """Raise the block's error as another kind, with `advice` after its message.

    Once a run has begun, a file that cannot be written is not bad input.
    """
    try:
        yield
    except SlotcastError as error:
        raise kind(f"{error} {advice}" if advice else str(error)) from None


def _invitation(scenario: Scenario) -> str:
    """Return the notice that tells the user how to start the remote workers."""
    address, protocol = scenario.address, scenario.protocol
    assert address is not None
    command = ["slotcast", "worker", "--broker", address.url, "--run", scenario.run]
    if not protocol.is_built_in:
        command += ["--protocol", protocol.name]
    if address.ca_file:
        command += ["--ca-file", address.ca_file]
    workers = counted(scenario.where.remote_workers, "remote worker")
    login = "\nEach needs a login: --username and --password-file." if address.username else ""
    waiting = f"Waiting for {workers}, up to {scenario.where.timeout:g} s for each."
    return f"{waiting} Start each with:\n  {shlex.join(command)}{login}"
