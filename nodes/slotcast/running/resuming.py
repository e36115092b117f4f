"""Goes on with an unfinished run, from the last slot that its folder has whole.

No agent's state is ever saved. A run is deterministic, so it is enough to prepare the same scenario
again: the network, schedule, seed, faults and shares all come from the folder. The logs are cut
back to the last checkpoint that all of them reach. New workers then catch up from the logged
frames, and must arrive at the logs that are there. From then on it is an ordinary recorded run.

The folder may have come from someone else, so it is not trusted. It never makes us import code:
the user must name a protocol or checker again, and it must be the one that the run began with. No
password goes to a broker that only the folder names, and no symbolic link is written through.
"""

from dataclasses import replace
from hashlib import sha256
from itertools import chain
from pathlib import Path
from typing import Any

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.formats.run_folder import files as run_folder
from slotcast.formats.run_folder.checkpoints import last_checkpoint
from slotcast.formats.run_folder.files import Run
from slotcast.model.broker_options import BrokerOptions, ResumeOptions
from slotcast.model.options import PlayOptions, ProtocolOptions
from slotcast.model.record import Checker, RunRecord, RunResult, log_name
from slotcast.protocols.loading import BUILT_IN
from slotcast.running.preparation import prepare
from slotcast.running.recorded import Recorder, locked_folder, play_into_folder
from slotcast.running.users_code import load_checker
from slotcast.support.errors import InputError, file_error
from slotcast.support.options import declarations, options_from
from slotcast.support.progress import Progress
from slotcast.verification.checkers import CHECKERS


def resume_recorded(
    folder: Path, options: ResumeOptions, progress: Progress
) -> tuple[RunResult, RunRecord]:
    """Play the rest of the run in `folder`, and verify the whole of it.

    Bad input raises before anything is changed. Every later failure is a verdict.
    """
    _require_unfinished(folder, run_folder.read_record(folder))
    if link := next((path for path in folder.rglob("*") if path.is_symlink()), None):
        raise InputError(
            f"{link} is a link, and resuming would write through it. Put a copy there."
        )
    with locked_folder(folder):
        run = run_folder.read_run(folder)
        _require_unfinished(folder, run.record)  # It may have finished before we got the lock.
        play = _play_options(run, options)
        checker = _checker(folder, run.record, options)
        scenario = prepare(run.network, play, _broker_options(run.record, options), progress)
        if options.broker is None and scenario.address and scenario.address.password:
            raise InputError(
                "a password is not sent to a broker that only the folder names. "
                f"If you trust it, add --broker {scenario.address.url}."
            )
        _require_same_protocol(folder, run, scenario)
        partition = replace(scenario.partition, kept=_shares(folder, run))
        logs = run_folder.log_paths(folder, run.record)
        checkpoint = last_checkpoint(folder / run_folder.CHECKPOINTS, logs)
        scenario = replace(
            scenario, partition=partition, earlier=run.record, resumed_after=checkpoint.slot
        )
        progress.notice(
            f"Resuming after slot {checkpoint.slot:,}, on {scenario.where.broker}."
            if checkpoint.slot
            else "The folder has no slot to go on from, so the run is played from its start."
        )
        recorder = Recorder(scenario, folder, progress)
        recorder.start(checkpoint)
        try:  # Any verdict there is about the run as it was left.
            (folder / run_folder.VERDICT).unlink(missing_ok=True)
        except OSError as error:
            raise file_error(error, f"remove {error.filename}", "Check the folder.") from None
        return play_into_folder(recorder, checker, progress)


def _require_unfinished(folder: Path, record: RunRecord) -> None:
    if record.ended is not None and record.failure is None:
        raise InputError(
            f"the run in {folder} is finished, so there is nothing to resume. "
            "`slotcast verify` gives its verdict."
        )


def _play_options(run: Run, options: ResumeOptions) -> PlayOptions:
    """Return the options that play the folder's run again, with its schedule and not a new one."""
    record, faults = run.record, run.record.faults
    if run.payload is None or sha256(run.payload).hexdigest() != record.payload_digest:
        raise InputError(f"{run_folder.PAYLOAD} is not this run's message. Restore the file.")
    if record.protocol is None and (options.protocol or options.check):
        raise InputError("this run follows a schedule. Leave out --protocol and --check.")
    if options.protocol is None and record.protocol not in (None, *BUILT_IN):
        assert run.folder is not None
        raise InputError(
            f"this run has your protocol {record.protocol}, which is never imported unasked. "
            f"Name it with --protocol. {run_folder.resume_hint(run.folder, record)}"
        )
    kept = [*declarations(ProtocolOptions), "survivors", "repair", "max_rounds", "charge"]
    saved = {name: record.options[name] for name in kept if record.options.get(name) is not None}
    saved.pop("check", None)  # It is never saved here, and a folder must not make us import.
    return PlayOptions(
        **saved,
        seed=record.seed,
        message=run.payload,
        schedule=run.schedules[0] if record.protocol is None else None,
        protocol=options.protocol or record.protocol,
        loss=faults.loss,
        crash=faults.crashes,
        jam=tuple((each.channel, each.first, each.last) for each in faults.jams),
        down=tuple((each.node, each.first, each.last) for each in record.outages),
    )


def _checker(folder: Path, record: RunRecord, options: ResumeOptions) -> Checker | None:
    """Return the checker that `run.json` names, and refuse any other.

    With another, `verify` would contradict the saved verdict.
    """
    checker = load_checker(options.check) or CHECKERS.get(record.check or "")
    if (checker and checker.name) != record.check:
        raise InputError(
            f"this run is judged by {record.check or 'no checker'}, and --check must say the same. "
            f"{run_folder.resume_hint(folder, record)}"
        )
    return checker


def _broker_options(record: RunRecord, options: ResumeOptions) -> BrokerOptions:
    """Return the saved broker options, with those that the user gives in their place.

    There are as many workers as before, since each has its log. Those that are not remote run here.
    """
    chosen: dict[str, Any] = {name: v for name, v in record.options.items() if v is not None}
    if options.broker not in (None, chosen.get("broker")):
        chosen["connections"] = "auto"  # What suited the old broker may not suit this one.
        if "://" not in str(options.broker):
            chosen["remote_workers"] = 0
    chosen |= {name: value for name, value in vars(options).items() if value is not None}
    local = len(record.workers) - chosen.get("remote_workers", 0)
    if local < 0:
        raise InputError(
            f"--remote-workers must be at most {len(record.workers)}, which this run has in all."
        )
    return options_from(BrokerOptions, chosen | {"processes": local, "run_id": record.run})


def _require_same_protocol(folder: Path, run: Run, scenario: Scenario) -> None:
    """Refuse a protocol whose code differs from that with which the run began."""
    earlier, code = run.record, scenario.protocol
    if earlier.protocol_code is not None:
        same = scenario.new_record().protocol_code == earlier.protocol_code
    else:  # An older release saved only the file.
        saved = folder / run_folder.PROTOCOL
        name = (earlier.protocol or "schedule").rpartition(":")[2]
        same = code.identity.partition("@")[0] == name and code.source == (
            saved.read_bytes() if saved.is_file() else None
        )
    if not same:
        raise InputError(
            f"{code.name} is not the protocol code that this run began with, or a module or "
            f"attribute of it differs. {run_folder.resume_hint(folder, earlier)}"
        )


def _shares(folder: Path, run: Run) -> list[list[int]]:
    """Return each worker's nodes as they were, since the logs are already divided that way."""
    workers, numbers = run.record.workers, run.network.numbers
    shares = [sorted(numbers.get(node, -1) for node in each.nodes) for each in workers]
    named = all(each.log == log_name(index) for index, each in enumerate(workers))
    if not named or sorted(chain(*shares)) != list(range(len(numbers))):
        raise InputError(
            f"{folder / run_folder.RECORD} does not give each node to one worker, and each worker "
            "its log. Restore the folder, or repeat the run."
        )
    return shares
