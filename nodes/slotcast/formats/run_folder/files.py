"""Names the files of a run folder, reads them, and keeps any output from replacing one."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from slotcast.formats.documents import read_document, read_limited
from slotcast.formats.networks.network_json import load_network
from slotcast.formats.output import refuse_overwriting
from slotcast.formats.run_folder.schedule_json import read_schedule
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.events import Event
from slotcast.model.fit import fit_schedule
from slotcast.model.networks.network import Network
from slotcast.model.options import PlayOptions
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule
from slotcast.support.errors import InputError, file_error
from slotcast.support.limits import MAX_PAYLOAD_BYTES
from slotcast.support.options import declarations, flag_of

NETWORK = "network.json"
SCHEDULE = "schedule.json"
RECORD = "run.json"
VERDICT = "verdict.json"
PAYLOAD = "payload.bin"
PROTOCOL = "protocol.py"
LOGS = "logs"
TRIALS = "trials.json"
CHECKPOINTS, LOCK = "checkpoints.txt", ".lock"
"""Only an unfinished run has these."""
_ROUNDS = "rounds"
_EVIDENCE_FILES = (NETWORK, SCHEDULE, RECORD, VERDICT, PAYLOAD, PROTOCOL)
_EVIDENCE_FOLDERS = (LOGS, _ROUNDS)


@dataclass(frozen=True)
class Run:
    """All the evidence that a run leaves."""

    network: Network
    record: RunRecord
    schedules: list[Schedule]
    """The plan, then each round of repair. For a protocol: the frames that had the message."""
    logs: Mapping[str, Iterable[bytes]]
    """The lines of each log that exists, by file name. They can be read more than once."""
    payload: bytes | None = None
    """The saved message, if it is there. Verifying needs only its digest."""
    events: list[Event] | None = None
    """A trial has these in place of `logs`: its one worker's events, which were never written."""
    folder: Path | None = None


@dataclass(frozen=True)
class LogFile:
    """The lines of a log on disk, which can be gone through any number of times."""

    path: Path

    def __iter__(self) -> Iterator[bytes]:
        # The file is open only while a batch is read, so a run may have more logs than the
        # process may have open files.
        position = 0
        while True:
            try:
                with self.path.open("rb") as stream:
                    stream.seek(position)
                    lines = stream.readlines(1 << 18)
                    position = stream.tell()
            except OSError as error:
                raise InputError(
                    f"cannot read {self.path}: {error.strerror}. Check its permissions."
                ) from None
            if not lines:
                return
            yield from lines


def read_run(folder: Path) -> Run:
    """Open a run folder. Damage to its logs is for the verifier to find; other damage raises."""
    record = read_record(folder)
    network = load_network(folder / NETWORK)
    paths = [folder / SCHEDULE, *(round_path(folder, each.number) for each in record.rounds)]
    schedules = [fit_schedule(read_schedule(path), network, str(path)) for path in paths]
    logs = {
        path.name: LogFile(path)
        for path in sorted((folder / LOGS).glob("*.jsonl"))
        # macOS and editors leave hidden files, such as `._worker-0.jsonl`.
        if path.is_file() and not path.name.startswith(".")
    }
    saved = folder / PAYLOAD
    payload = read_limited(saved, MAX_PAYLOAD_BYTES) if saved.exists() else None
    return Run(network, record, schedules, logs, payload=payload, folder=folder)


def read_record(folder: Path) -> RunRecord:
    """Read a folder's run.json, and check its options as if a user had given them."""
    try:
        found = (folder / RECORD).is_file()
    except OSError as error:
        raise file_error(error, f"read {folder}", "Check the path.") from None
    if not found:
        if (folder / TRIALS).is_file():
            raise InputError(
                f"{folder} holds trials, which keep no logs. Run its {NETWORK} without --trials, "
                "with the seed of a row in trials.csv."
            )
        cause = f"it has no {RECORD}" if folder.is_dir() else "there is no such folder"
        raise InputError(
            f"{folder} is not a run folder: {cause}. Name the folder that `slotcast run` printed."
        )
    record = read_document(folder / RECORD, RunRecord, "Restore the file, or repeat the run.")
    try:
        for group in PlayOptions, BrokerOptions:
            for name, (_, declared) in declarations(group).items():
                if declared.check and record.options.get(name) is not None:
                    declared.check(declared.flag or flag_of(name), record.options[name])
    except InputError as error:
        raise InputError(f"{folder / RECORD}: {error} Restore the file.") from None
    return record


def round_path(folder: Path, number: int) -> Path:
    """Return the file that has the schedule of a round of repair."""
    return folder / _ROUNDS / f"{number}.json"


def log_paths(folder: Path, record: RunRecord) -> list[Path]:
    """Return each worker's log, in the order of the workers."""
    return [folder / LOGS / each.log for each in record.workers]


def resume_hint(folder: Path, record: RunRecord) -> str:
    """Return a sentence with the command that goes on with an unfinished run."""
    place = f"./{folder}" if str(folder).startswith("-") else str(folder)
    command = ["slotcast", "resume", place]
    name = record.protocol or ""
    if ":" in name:
        saved = f"{place}/{PROTOCOL}:{name.rpartition(':')[2]}"
        command += ["--protocol", saved if ".py:" in name else name]
    elif "@" in (record.protocol_code or ""):  # A class that has no file of its own.
        return f"To go on with it: slotcast.resume({place!r}, protocol={name})"
    opening = "To go on with it"
    file, colon, function = (record.check or "").rpartition(":")
    if colon:
        found = _checker_file(folder, record, file) if file.endswith(".py") else file
        command += ["--check", f"{found or file}:{function}"]
        if found is None:
            opening += f", correct the path of {file} in this command"
    broker = str(record.options.get("broker"))
    if "://" in broker:
        command += ["--broker", broker]
    return f"{opening}: {shlex.join(command)}"


def _checker_file(folder: Path, record: RunRecord, name: str) -> str | None:
    """Return where the checker's file was when the run began, or else one of its name here."""
    with suppress(OSError, ValueError):
        recorded = Path(os.path.normpath(folder.resolve() / (record.check_file or "")))
        if recorded.name == name and recorded.is_file():
            here = Path.cwd()
            return str(recorded.relative_to(here) if recorded.is_relative_to(here) else recorded)
        if Path(name).is_file():
            return name
    return None


def refuse_evidence(output: Path, folder: Path) -> None:
    """Refuse a name that any run folder keeps for itself, and any other way to `folder`'s files."""
    target = Path(os.path.realpath(output))
    try:
        for place in (target, target.parent):
            is_reserved = place.name in _EVIDENCE_FILES + _EVIDENCE_FOLDERS
            if is_reserved and (place.parent / RECORD).is_file():
                raise InputError(
                    f"{output} would change the evidence of a run. Choose another name for -o."
                )
        inner = [path for name in _EVIDENCE_FOLDERS for path in (folder / name).glob("*")]
        refuse_overwriting(output, *(folder / name for name in _EVIDENCE_FILES), *inner)
    except OSError as error:
        raise file_error(error, f"use {error.filename or output}", "Check the path.") from None
