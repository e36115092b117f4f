"""The files of a run folder."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from slotcast.formats.documents import read_document, read_limited
from slotcast.formats.networks.network_json import load_network
from slotcast.formats.run_folder.schedule_json import read_schedule
from slotcast.model.fit import fit_schedule
from slotcast.model.network import Network
from slotcast.model.options import BrokerOptions, PlayOptions
from slotcast.model.record import RunRecord
from slotcast.model.schedule import Schedule
from slotcast.support.errors import InputError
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


def round_path(folder: Path, number: int) -> Path:
    return folder / "rounds" / f"{number}.json"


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


@dataclass(frozen=True)
class _LogFile:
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
    if not (folder / RECORD).is_file():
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
                    declared.check(flag_of(name), record.options[name])
    except InputError as error:
        raise InputError(f"{folder / RECORD}: {error} Restore the file.") from None
    network = load_network(folder / NETWORK)
    paths = [folder / SCHEDULE, *(round_path(folder, each.number) for each in record.rounds)]
    return Run(
        network,
        record,
        [fit_schedule(read_schedule(path), network, str(path)) for path in paths],
        {
            path.name: _LogFile(path)
            for path in sorted((folder / LOGS).glob("*.jsonl"))
            # macOS and editors leave hidden files, such as `._worker-0.jsonl`.
            if path.is_file() and not path.name.startswith(".")
        },
        read_limited(folder / PAYLOAD, MAX_PAYLOAD_BYTES) if (folder / PAYLOAD).exists() else None,
    )
