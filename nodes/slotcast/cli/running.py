"""`run` and `verify`."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from slotcast.cli import options, summary, terminal
from slotcast.cli.options import AsJson, RunFolder, TimeLimit, Timeout
from slotcast.cli.run_options import fault_option, fault_options, payload_options, play_option
from slotcast.emulation.mqtt.address import Credentials
from slotcast.formats.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.model import defaults
from slotcast.model.faults import Faults

if TYPE_CHECKING:
    from slotcast.model.network import Network
    from slotcast.model.schedule import Schedule

_DEMO_NODES, _DEMO_SIDE = 60, 450.0

_where = functools.partial(options.option, "Where to play it")


@options.grouped(
    reading=options.read_options,
    content=payload_options,
    faults=fault_options,
    credentials=options.login_options,
)
def run(
    network: Annotated[
        Path | None, Argument(metavar="NETWORK", help=f"{options.NETWORK_HELP} Default: a demo.")
    ] = None,
    *,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Default: a new one in `runs/`.")
    ] = None,
    reading: ReadOptions,
    algorithm: Annotated[
        str | None, play_option("A", f"{options.ALGORITHM_HELP} Default: `ets`.")
    ] = None,
    schedule: Annotated[Path | None, play_option("FILE", "Play this schedule.json.")] = None,
    protocol: Annotated[str | None, play_option("P", options.PROTOCOL_HELP)] = None,
    max_slots: Annotated[
        int | None,
        play_option("N", f"Stop a protocol after this slot. Default: {defaults.MAX_SLOTS}."),
    ] = None,
    until: Annotated[str, play_option("WHEN", options.UNTIL_HELP)] = "covered",
    content: bytes,
    faults: Faults,
    repair: Annotated[
        bool, fault_option("", "Plan again for the nodes that were missed.", "--repair")
    ] = False,
    max_rounds: Annotated[
        int, fault_option("N", "The most rounds of repair.")
    ] = defaults.MAX_ROUNDS,
    trials: Annotated[
        int | None, fault_option("N", "Repeat in memory over N seeds, and give statistics.")
    ] = None,
    broker: Annotated[
        str, _where("B", "`auto`, `mosquitto`, `embedded`, `memory`, or an mqtt or mqtts URL.")
    ] = "auto",
    processes: Annotated[int | None, _where("P", "Worker processes on this machine.")] = None,
    connections: Annotated[str, _where("MODE", "`auto`, `per-node` or `per-process`.")] = "auto",
    remote_workers: Annotated[int, _where("N", "Wait for N copies of `slotcast worker`.")] = 0,
    run_id: Annotated[
        str | None, _where("ID", "The run's name in topics. Default: random.")
    ] = None,
    slot_ms: Annotated[float, _where("MS", "Make each slot last this long, to watch.")] = 0,
    credentials: Credentials,
    timeout: Timeout = defaults.TIMEOUT,
    time_limit: TimeLimit = defaults.TIME_LIMIT,
    as_json: AsJson = False,
) -> int:
    """Play a broadcast with one agent per node, and verify it from the logs."""
    from slotcast.running.options import RunOptions
    from slotcast.running.recorded import run_recorded
    from slotcast.studies.trials import run_trials

    read = _demo(reading) if network is None else options.load(network, reading).network
    wanted = RunOptions(
        algorithm=algorithm,
        schedule=None if schedule is None else _fitting_schedule(schedule, read),
        protocol=protocol,
        time_limit=time_limit,
        payload=content,
        seed=reading.seed,
        faults=faults,
        repair=repair,
        max_rounds=max_rounds,
        max_slots=max_slots,
        until=until,
        broker=broker,
        credentials=credentials,
        connections=connections,
        processes=processes,
        remote_workers=remote_workers,
        run_id=run_id,
        slot_ms=slot_ms,
        timeout=timeout,
    )
    if trials is not None:
        with terminal.users_code(), terminal.watching() as watcher:
            statistics = run_trials(read, wanted, trials, out, watcher)
        return summary.of_trials(statistics, out, as_json)
    with terminal.users_code(), terminal.watching() as watcher:
        recorded = run_recorded(read, wanted, out, watcher)
    if as_json:
        terminal.say(f"Run folder: {recorded.folder}")
    return summary.of_run(recorded.verdict, recorded.record, recorded.folder, as_json)


def verify(folder: RunFolder, *, as_json: AsJson = False) -> int:
    """Judge a run again, from its folder alone."""
    from slotcast.formats.run_folder import read_run
    from slotcast.verification.verifier import judge

    with terminal.watching() as watcher:
        watcher.progress("Verifying", 0, None)
        evidence = read_run(folder)
        verdict = judge(evidence)
    return summary.of_run(verdict, evidence.record, folder, as_json)


def _demo(reading: ReadOptions) -> "Network":
    from slotcast.formats.graphs import from_graph, to_graph
    from slotcast.model.generation import generate_network

    channels = reading.channels or DEFAULT_CHANNELS
    network = generate_network(_DEMO_NODES, channels, side=_DEMO_SIDE, seed=reading.seed)
    terminal.say(f"No NETWORK was given, so this is a demo on {_DEMO_NODES} random nodes.")
    read = from_graph(to_graph(network), replace(reading, channels=None))
    terminal.warn(read.warnings)
    return read.network


def _fitting_schedule(path: Path, network: "Network") -> "Schedule":
    from slotcast.formats.schedule_json import read_schedule
    from slotcast.model.fit import fit_schedule

    return fit_schedule(read_schedule(path), network, str(path))
