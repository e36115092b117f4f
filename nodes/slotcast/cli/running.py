"""`run`, `verify` and `worker`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from slotcast.cli import summary, terminal
from slotcast.cli.options import NETWORK_HELP, AsJson, RunFolder, load, load_schedule
from slotcast.formats.documents import read_limited
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.model.options import BrokerOptions, Credentials, PlayOptions
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_PAYLOAD_BYTES
from slotcast.support.options import Options, option, same_as

if TYPE_CHECKING:
    from slotcast.model.network import Network

_DEMO_NODES, _DEMO_SIDE = 60, 450.0
_PLAY = "What to play"


@dataclass(frozen=True, kw_only=True)
class _RunFlags(Options):
    """What a call does by other means."""

    schedule: Path | None = option(None, "FILE", "Play this schedule.json.", panel=_PLAY)
    payload: Path | None = option(None, "FILE", "A file to broadcast, up to 1 MiB.", panel=_PLAY)
    trials: int | None = option(
        None, "N", "Repeat in memory over N seeds, and give statistics.", panel="Radio faults"
    )


@dataclass(frozen=True, kw_only=True)
class _WorkerFlags(Options):
    protocol: str | None = option(None, "P", "The run's own `file.py:Class` or `module:Class`.")
    timeout: float = same_as(BrokerOptions, "timeout", panel=None)


def run(
    network: Annotated[
        Path | None, Argument(metavar="NETWORK", help=f"{NETWORK_HELP} Default: a demo.")
    ] = None,
    *,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Default: a new one in `runs/`.")
    ] = None,
    reading: ReadOptions,
    play: PlayOptions,
    flags: _RunFlags,
    where: BrokerOptions,
    as_json: AsJson = False,
) -> int:
    """Play a broadcast with one agent per node, and verify it from the logs."""
    from slotcast.running.recorded import run_recorded
    from slotcast.studies.trials import run_trials

    if flags.payload is not None:
        if play.message != PlayOptions.message:
            raise InputError(
                "--message and --payload each say what to send. Give only one of them."
            )
        play = replace(play, message=read_limited(flags.payload, MAX_PAYLOAD_BYTES))
    read = _demo(reading) if network is None else load(network, reading).network
    if flags.schedule is not None:
        play = replace(play, schedule=load_schedule(flags.schedule, read))
    if flags.trials is not None:
        with terminal.users_code(), terminal.showing_progress() as progress:
            statistics = run_trials(read, play, where, flags.trials, out, progress)
        kept: dict[str, object] = {"Folder": out or "none; give --out DIR for a row per trial"}
        return summary.of_trials(statistics, kept, as_json)
    with terminal.users_code(), terminal.showing_progress() as progress:
        result, record = run_recorded(read, play, where, out, progress)
    if as_json:
        terminal.say(f"Run folder: {result.folder}")
    return summary.of_run(result, record, result.folder, as_json)


def worker(
    *,
    broker: Annotated[str, Option(metavar="URL", help="The coordinator's broker.")],
    run: Annotated[str, Option(metavar="ID", help="The id that the coordinator printed.")],
    flags: _WorkerFlags,
    login: Credentials,
    as_json: AsJson = False,
) -> None:
    """Play a share of a run that was started elsewhere with `--remote-workers`."""
    from slotcast.running.playing import join_run

    where = BrokerOptions(broker=broker, run_id=run, credentials=login, timeout=flags.timeout)
    with terminal.users_code(), terminal.showing_progress() as progress:
        progress.update(f"Working for run {run}")
        join_run(where, flags.protocol, progress)
    if as_json:
        terminal.print_json({"run": run, "finished": True})
    else:
        terminal.show(f"Run {run} is over. Its coordinator has the logs and the verdict.")


def verify(folder: RunFolder, *, as_json: AsJson = False) -> int:
    """Judge a run again, from its folder alone."""
    from slotcast.formats.run_folder.files import read_run
    from slotcast.verification.verifier import judge

    with terminal.showing_progress() as progress:
        progress.update("Verifying")
        evidence = read_run(folder)
        verdict = judge(evidence)
    return summary.of_run(verdict, evidence.record, folder, as_json)


def _demo(reading: ReadOptions) -> "Network":
    from slotcast.formats.networks.graphs import from_graph, to_graph
    from slotcast.model.generation import generate_network

    channels = reading.channels or DEFAULT_CHANNELS
    network = generate_network(_DEMO_NODES, channels, side=_DEMO_SIDE, seed=reading.seed)
    terminal.say(f"No NETWORK was given, so this is a demo on {_DEMO_NODES} random nodes.")
    read = from_graph(to_graph(network), replace(reading, channels=None))
    terminal.warn(read.warnings)
    return read.network
