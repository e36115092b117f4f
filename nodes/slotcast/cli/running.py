"""The commands that play a run or judge it: `run`, `resume`, `worker` and `verify`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from slotcast.cli import summary, terminal
from slotcast.cli.options import NETWORK_HELP, AsJson, CheckAgain, RunFolder, load, load_schedule
from slotcast.emulation.transport.mqtt.standby import workers_standing_by
from slotcast.formats.documents import read_limited
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.model.broker_options import BrokerOptions, Credentials, ResumeOptions
from slotcast.model.options import PlayOptions
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_PAYLOAD_BYTES
from slotcast.support.options import Options, option, same_as

if TYPE_CHECKING:
    from slotcast.model.networks.network import Network

_DEMO_NODES, _DEMO_SIDE = 60, 450.0
"""The demo's network has so many nodes, in a square whose side is so many metres."""


@dataclass(frozen=True, kw_only=True)
class _RunFlags(Options):
    """The flags of `run` that `slotcast.run` has no option for.

    A Python program passes a `Schedule` and bytes in place of files, and calls `slotcast.trials`.
    """

    schedule: Path | None = option(None, "FILE", "Play this saved schedule.")
    payload: Path | None = option(
        None, "FILE", "Broadcast this file, of up to 1 MiB.", panel="Message and energy"
    )
    trials: int | None = option(
        None, "N", "Play N times in memory, each with its own seed, and give statistics."
    )


@dataclass(frozen=True, kw_only=True)
class _WorkerFlags(Options):
    """The options of other commands that `worker` takes too."""

    protocol: str | None = same_as(ResumeOptions, "protocol")
    timeout: float = same_as(BrokerOptions, "timeout", panel=None)


def run(
    network: Annotated[
        Path | None, Argument(metavar="NETWORK", help=f"{NETWORK_HELP} Default: a demo network.")
    ] = None,
    *,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the run here. Default: a new folder in `runs/`."),
    ] = None,
    reading: ReadOptions,
    play: PlayOptions,
    flags: _RunFlags,
    where: BrokerOptions,
    as_json: AsJson = False,
) -> int:
    """Play a broadcast or a protocol, and verify it from the logs.

    Each node is an agent of its own. To say what they play, give at most one of `--algorithm`,
    `--reliability`, `--schedule` and `--protocol`.
    """
    if flags.trials is not None:
        from slotcast.studies.trials import run_trials

        read, play = _inputs(network, reading, play, flags)
        with terminal.users_code(), terminal.showing_progress() as progress:
            statistics = run_trials(read, play, where, flags.trials, out, progress)
        kept: dict[str, object] = {"Folder": out or "none; give --out DIR for a row for each trial"}
        return summary.show_trials(statistics, kept, as_json)
    # Any workers that start early do so while this process imports the rest and reads the files.
    with workers_standing_by(play, where):
        from slotcast.running.recorded import run_recorded

        read, play = _inputs(network, reading, play, flags)
        with terminal.users_code(), terminal.showing_progress() as progress:
            result, record = run_recorded(read, play, where, out, progress)
    if as_json:
        terminal.say(f"Run folder: {result.folder}")
    return summary.show_run(result, record, result.folder, as_json)


def _inputs(
    network: Path | None, reading: ReadOptions, play: PlayOptions, flags: _RunFlags
) -> "tuple[Network, PlayOptions]":
    """Read the files of `run`. Return the network, and `play` with its payload and schedule."""
    if flags.payload is not None:
        if play.message != PlayOptions.message:
            raise InputError(
                "--message and --payload each say what to send. Give only one of them."
            )
        play = replace(play, message=read_limited(flags.payload, MAX_PAYLOAD_BYTES))
    read = _demo(reading) if network is None else load(network, reading).network
    if flags.schedule is not None:
        play = replace(play, schedule=load_schedule(flags.schedule, read))
    return read, play


def _demo(reading: ReadOptions) -> "Network":
    """Make the demo's network, and apply the options for reading to it as to a file."""
    from slotcast.formats.networks.graphs import from_graph, to_graph
    from slotcast.model.networks.generation import generate_network

    channels = reading.channels or DEFAULT_CHANNELS
    network = generate_network(_DEMO_NODES, channels, side=_DEMO_SIDE, seed=reading.seed)
    terminal.say(f"No NETWORK was given, so this is a demo on {_DEMO_NODES} random nodes.")
    read = from_graph(to_graph(network), replace(reading, channels=None))
    terminal.warn(read.warnings)
    return read.network


def resume(folder: RunFolder, *, options: ResumeOptions, as_json: AsJson = False) -> int:
    """Go on with a run that was interrupted.

    It starts after the last slot that its folder has whole, with the options that it had.
    """
    from slotcast.running.resuming import resume_recorded

    with terminal.users_code(), terminal.showing_progress() as progress:
        result, record = resume_recorded(folder, options, progress)
    return summary.show_run(result, record, folder, as_json)


def worker(
    *,
    broker: Annotated[str, Option(metavar="URL", help="The URL of the broker that the run uses.")],
    run: Annotated[str, Option(metavar="ID", help="The id that `slotcast run` printed.")],
    flags: _WorkerFlags,
    login: Credentials,
    as_json: AsJson = False,
) -> None:
    """Play some of the nodes of a run on another machine.

    Start that run first, with `slotcast run --remote-workers N`.
    """
    from slotcast.running.playing import join_run

    where = BrokerOptions(broker=broker, run_id=run, credentials=login, timeout=flags.timeout)
    with terminal.users_code(), terminal.showing_progress() as progress:
        progress.update(f"Working for run {run}")
        join_run(where, flags.protocol, progress)
    if as_json:
        terminal.print_json({"run": run, "finished": True})
    else:
        terminal.show(f"Run {run} is over. Its coordinator has the logs and the verdict.")


def verify(folder: RunFolder, *, check: CheckAgain = None, as_json: AsJson = False) -> int:
    """Judge a run again, from its folder alone."""
    from slotcast.formats.run_folder.files import read_run
    from slotcast.running.users_code import load_checker
    from slotcast.verification.verifier import Judgement

    with terminal.users_code(), terminal.showing_progress() as progress:
        progress.update("Verifying")
        evidence = read_run(folder)
        verdict = Judgement(evidence, load_checker(check)).verdict
    terminal.warn(verdict.warnings)
    return summary.show_run(verdict, evidence.record, folder, as_json)
