"""Play a broadcast, resume it, repeat it or verify it, or be a worker in one."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from slotcast.api.arguments import (
    Check,
    FileName,
    Graph,
    Logger,
    PlanKeywords,
    ProtocolKeywords,
    Scheduler,
    network_from,
)
from slotcast.emulation.coordinator.machine import INTERRUPTED
from slotcast.emulation.transport.mqtt.standby import workers_standing_by
from slotcast.model.broker_options import BrokerOptions, Credentials, ResumeOptions
from slotcast.model.options import PlayOptions
from slotcast.model.record import RunRecord, RunResult, Verdict
from slotcast.model.schedule import Schedule
from slotcast.protocols.base import Protocol
from slotcast.running.playing import join_run
from slotcast.running.recorded import run_recorded
from slotcast.running.resuming import resume_recorded
from slotcast.running.users_code import load_checker
from slotcast.studies.trials import Trials, require_conclusive, run_trials
from slotcast.support.errors import warn_of
from slotcast.support.options import options_from
from slotcast.verification.verifier import verify_folder


class PlayKeywords(PlanKeywords, ProtocolKeywords, total=False):
    """The keywords that say what to play. `run` and `trials` describe them."""

    algorithm: Scheduler | None
    schedule: Schedule | None
    protocol: str | type[Protocol] | None
    message: str | bytes
    crash: Mapping[Any, int]
    join: Mapping[Any, int]
    down: Iterable[tuple[Any, int, int]]
    survivors: bool
    jam: Iterable[tuple[int, int, int]]
    repair: bool
    max_rounds: int


class RunKeywords(PlayKeywords, total=False):
    """The keywords of `run`, which also say where to play."""

    broker: str
    credentials: Credentials
    connections: str
    processes: int | None
    remote_workers: int
    run_id: str | None
    slot_ms: float
    timeout: float


def run(graph: Graph, *, out: FileName | None = None, **options: Unpack[RunKeywords]) -> RunResult:
    """Play a broadcast with one agent for each node, keep its logs in a folder, and verify them.

    Give at most one of `algorithm`, `reliability`, `schedule` and `protocol`. With none of them,
    the nodes play a schedule from "ets". A run that misses nodes or fails raises nothing, so check
    its `verdict`.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        out: The folder for the run's files, which must be new or empty. Default: a new one in
            "runs".
        algorithm: The scheduler: "bts" or "ets" (the paper's), "fast" (near the optimum), "optimal"
            or "reliable". Your own is "file.py:function", or a function that takes the graph and
            returns a `Schedule`. Default: "ets", or "reliable" if `reliability` is given.
        schedule: A `Schedule` to play, to its full length. Default: one is planned.
        protocol: A protocol for each node to follow, in place of a schedule: a built-in name such
            as "decay", "file.py:Class", "module:Class" or a subclass of `Protocol`. A class from a
            notebook or the main script needs `broker="memory"`. Default: None.
        reliability: Plan with "reliable" to cover every node with at least this chance, which is
            above 0 and below 1. Default: None, which plans for perfect links.
        margin_db: With `reliability` and the "sinr" radio, the chance must also hold when every
            SINR is this many decibels lower. Default: 0.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        message: The text or bytes to broadcast, up to 1 MiB. Default: a greeting.
        params: The values that a protocol reads as `node.params`, such as {"p": 0.1}. Default:
            none.
        until: End a protocol once all nodes are "covered", "done" or "idle". Default: "covered", or
            "done" if there is a checker.
        check: The checker of a protocol's outputs: "leader", "independent-set", "colouring",
            "neighbours", "spanning-tree", "sum", "file.py:function", or a function that takes the
            graph and the outputs by node, and returns a list of problems. Default: the built-in
            protocol's own, if it has one.
        max_slots: Stop a protocol after this slot. Default: 10,000.
        carrier_sense: Whether to call a protocol's `noise` method when its node hears something
            that it cannot decode. Default: False.
        charge: The microcoulombs that one slot takes in each state of the radio. A state that is
            left out keeps its default. Default: {"sending": 49.5, "receiving": 22.6, "listening":
            6.4, "asleep": 0}.
        loss: The chance that a frame which would be received is lost, or "measured" to take it from
            each link's delivery ratio. Default: 0.
        crash: The slot from which each of these nodes is dead, as {node: slot}. Default: none.
        join: The slot in which each late node starts, as {node: slot}. Default: none.
        down: When nodes are off, as [(node, first_slot, last_slot)]. Each then starts afresh.
            Default: none.
        jam: When nothing is received on a channel, as [(channel, first_slot, last_slot)]. Default:
            none.
        survivors: Whether to judge only the nodes that are alive at the end. Default: False.
        repair: Whether to plan again for the nodes that a schedule missed. Default: False.
        max_rounds: The most rounds that `repair` may take. Default: 200.
        broker: "mosquitto" or "embedded" to start a private MQTT broker, the "mqtt://" or
            "mqtts://" URL of your own, or "memory" to play in this process without one. Default:
            "auto", which is Mosquitto if that is installed and starts, and otherwise "embedded".
        credentials: The `Credentials` for a broker that is given by URL. Default: those in the
            environment variables SLOTCAST_USERNAME and SLOTCAST_PASSWORD, if any.
        processes: How many workers on this machine hold the agents. Default: one for each core, up
            to 4, but 1 with "memory" and 0 with `remote_workers`.
        connections: "per-node" gives each node its own connection to the broker, and "per-process"
            gives a worker's nodes one to share. Default: "auto", which chooses by the number of
            nodes.
        remote_workers: How many calls of `worker` to wait for. They need a `broker` URL. Default:
            0.
        run_id: The run's name in MQTT topics, of 1 to 12 letters and digits. Default: random.
        slot_ms: Make each slot last at least this many milliseconds, so that you can watch.
            Default: 0.
        timeout: Give up after this many seconds without progress, or in one call of a protocol.
            Default: 30.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        A `RunResult`, which is the `Verdict` and the run's `folder`. If the run failed, its
        `verdict` is "inconclusive" and its `problems` say why.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the source cannot reach every
            node, or `out` is not empty. Nothing has been written.
        ReliabilityError: No schedule could be certified at `reliability`.
        EmulationError: The disk is full or has failed, so that the folder or the verdict cannot be
            written.
        KeyboardInterrupt: Ctrl-C was pressed. If the run had begun, its folder is kept for
            `resume`.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> line = nx.path_graph(4)
        >>> result = slotcast.run(line, broker="memory", out="first")
        >>> result.verdict, result.latency
        ('covered', 3)
        >>> slotcast.run(line, crash={2: 1}, broker="memory").uncovered
        ['2', '3']
    """
    network = network_from(graph, options, RunKeywords)
    what = options_from(PlayOptions, options)
    where = options_from(BrokerOptions, options)
    with workers_standing_by(what, where):
        result, record = run_recorded(network, what, where, _path(out), Logger())
        return _unless_interrupted(result, record)


def resume(
    folder: FileName,
    *,
    protocol: str | type[Protocol] | None = None,
    check: Check | None = None,
    broker: str | None = None,
    remote_workers: int | None = None,
    slot_ms: float | None = None,
    timeout: float | None = None,
    credentials: Credentials | None = None,
) -> RunResult:
    """Go on with a run that was interrupted, from the last slot that its folder has whole.

    The radio events are the same as if it had never been interrupted. The run keeps its options,
    but for those below. Slotcast never imports your code unasked and never saves a login, so give
    those again.

    Args:
        folder: The run's folder.
        protocol: The run's protocol, if that is your own: "file.py:Class", "module:Class" or the
            class. Its code must not have changed. Default: the run's built-in protocol or its
            schedule.
        check: The run's checker, if that is your own: "file.py:function" or the function. Default:
            the run's built-in checker, if it had one.
        broker: The broker, as for `run`. A password is sent only to a URL that is given here.
            Default: what the run had.
        remote_workers: How many of the run's workers are to be calls of `worker`. Default: what the
            run had, or 0 on a new `broker` that is no URL.
        slot_ms: Make each slot last at least this many milliseconds. Default: what the run had.
        timeout: Give up after this many seconds without progress. Default: what the run had.
        credentials: The `Credentials` for a broker that is given by URL. Default: those in the
            environment variables SLOTCAST_USERNAME and SLOTCAST_PASSWORD, if any.

    Returns:
        The `RunResult` of the whole run. If it fails again, its `verdict` is "inconclusive".

    Raises:
        InputError: The folder has no run, the run is finished or still playing, your protocol or
            checker is missing or differs, or the value of a keyword is wrong.
        EmulationError: The disk is full or has failed, so that the folder or the verdict cannot be
            written.
        KeyboardInterrupt: Ctrl-C was pressed. The run can be resumed once more.

    Example:
        This protocol stands in for someone who presses Ctrl-C in slot 3.

        >>> import networkx as nx
        >>> import slotcast
        >>> class Relay(slotcast.Protocol):
        ...     def act(self, slot):
        ...         if slot == 3 and ctrl_c:
        ...             raise KeyboardInterrupt
        ...         return slotcast.Send(1) if self.node.holds else None
        >>> line = nx.path_graph(5)
        >>> ctrl_c = True
        >>> try:
        ...     slotcast.run(line, protocol=Relay, channels=1, broker="memory", out="first")
        ... except KeyboardInterrupt:
        ...     print(slotcast.verify("first").verdict)
        inconclusive
        >>> ctrl_c = False
        >>> slotcast.resume("first", protocol=Relay).verdict
        'covered'
    """
    options = ResumeOptions(
        protocol=protocol,
        check=check,
        broker=broker,
        remote_workers=remote_workers,
        slot_ms=slot_ms,
        timeout=timeout,
        credentials=credentials or Credentials(),
    )
    return _unless_interrupted(*resume_recorded(Path(folder), options, Logger()))


def trials(
    graph: Graph,
    count: int,
    *,
    out: FileName | None = None,
    processes: int | None = None,
    timeout: float = BrokerOptions.timeout,
    **options: Unpack[PlayKeywords],
) -> Trials:
    """Repeat a run in memory over many seeds, verify each trial, and return the statistics.

    The network, its channels and the schedule stay the same. Only the draws of the radio, the loss
    and the protocol vary. Give at most one of `algorithm`, `reliability`, `schedule` and
    `protocol`.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        count: How many trials to play, up to 1,000,000. Their seeds count up from `seed`.
        out: A new or empty folder for the inputs, `trials.json`, and `trials.csv` with a row for
            each trial. Default: nothing is written.
        processes: How many processes may share a long job. The results do not depend on it.
            Default: one for each core.
        timeout: How many seconds one call of a protocol may take. Default: 30.
        algorithm: The scheduler: "bts" or "ets" (the paper's), "fast" (near the optimum), "optimal"
            or "reliable". Your own is "file.py:function", or a function that takes the graph and
            returns a `Schedule`. Default: "ets", or "reliable" if `reliability` is given.
        schedule: A `Schedule` to play, to its full length. Default: one is planned.
        protocol: A protocol for each node to follow, in place of a schedule: a built-in name such
            as "decay", "file.py:Class", "module:Class" or a subclass of `Protocol`. A class keeps
            all trials in this process. Default: None.
        reliability: Plan with "reliable" to cover every node with at least this chance, which is
            above 0 and below 1. Default: None, which plans for perfect links.
        margin_db: With `reliability` and the "sinr" radio, the chance must also hold when every
            SINR is this many decibels lower. Default: 0.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        message: The text or bytes to broadcast, up to 1 MiB. Default: a greeting.
        params: The values that a protocol reads as `node.params`, such as {"p": 0.1}. Default:
            none.
        until: End a protocol once all nodes are "covered", "done" or "idle". Default: "covered", or
            "done" if there is a checker.
        check: The checker of a protocol's outputs: "leader", "independent-set", "colouring",
            "neighbours", "spanning-tree", "sum", "file.py:function", or a function that takes the
            graph and the outputs by node, and returns a list of problems. Default: the built-in
            protocol's own, if it has one.
        max_slots: Stop a protocol after this slot. Default: 10,000.
        carrier_sense: Whether to call a protocol's `noise` method when its node hears something
            that it cannot decode. Default: False.
        charge: The microcoulombs that one slot takes in each state of the radio. A state that is
            left out keeps its default. Default: {"sending": 49.5, "receiving": 22.6, "listening":
            6.4, "asleep": 0}.
        loss: The chance that a frame which would be received is lost, or "measured" to take it from
            each link's delivery ratio. Default: 0.
        crash: The slot from which each of these nodes is dead, as {node: slot}. Default: none.
        join: The slot in which each late node starts, as {node: slot}. Default: none.
        down: When nodes are off, as [(node, first_slot, last_slot)]. Each then starts afresh.
            Default: none.
        jam: When nothing is received on a channel, as [(channel, first_slot, last_slot)]. Default:
            none.
        survivors: Whether to judge only the nodes that are alive at the end. Default: False.
        repair: Whether to plan again for the nodes that a schedule missed. Default: False.
        max_rounds: The most rounds that `repair` may take. Default: 200.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        A `Trials` with the `chance` of meeting the goal, its 95% `interval`, the `latency`, and the
        mean `transmissions` and `charge`.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the source cannot reach every
            node, or `out` is not empty.
        ReliabilityError: No schedule could be certified at `reliability`.
        EmulationError: A trial ended in an error. The others are played first, unless that one ran
            into `timeout`, and `out` is written. The exception's `trials` then has the statistics.
            It is also raised if a process or the disk fails.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> found = slotcast.trials(nx.path_graph(3), 20, loss=0.3, repair=True)
        >>> found.trials, found.chance, found.latency["min"]
        (20, 1.0, 2)
    """
    network = network_from(graph, options, PlayKeywords)
    what = options_from(PlayOptions, options)
    where = BrokerOptions(processes=processes, timeout=timeout)
    return require_conclusive(run_trials(network, what, where, count, _path(out), Logger()))


def verify(folder: FileName, *, check: Check | None = None) -> Verdict:
    """Judge a run again from its folder alone. Nothing is written.

    Args:
        folder: The run's folder, such as the `folder` of a `RunResult`.
        check: A checker to judge the outputs, as for `run`. If the run had one of your own, give it
            again, or the verdict is "inconclusive": a folder never makes Slotcast import code.
            Default: the run's built-in checker, if it had one.

    Returns:
        The `Verdict`. If the run did not finish or its logs are not sound, its `verdict` is
        "inconclusive" and its `problems` say why.

    Raises:
        InputError: The folder is not a run's, one of its documents cannot be read, or `check`
            cannot be loaded.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> result = slotcast.run(nx.path_graph(3), channels=1, broker="memory")
        >>> verdict = slotcast.verify(result.folder)
        >>> verdict.verdict, verdict.covered, verdict.transmissions
        ('covered', 3, 2)
    """
    verdict = verify_folder(Path(folder), load_checker(check))
    warn_of(verdict.warnings)
    return verdict


def worker(
    broker: str,
    run: str,
    *,
    protocol: str | type[Protocol] | None = None,
    credentials: Credentials | None = None,
    timeout: float = BrokerOptions.timeout,
) -> None:
    """Play a share of the nodes of a run that waits for remote workers, until that run ends.

    The worker gets its nodes through the broker, and sends its logs back the same way. It may start
    before the run does. The verdict goes to the caller of `run`.

    Args:
        broker: The broker's URL: "mqtt://HOST:PORT" or "mqtts://HOST:PORT".
        run: The run's `run_id`.
        protocol: The run's protocol, if that is your own: "file.py:Class", "module:Class" or the
            class. It must be the same code as the run's. Default: None, which serves for a schedule
            or a built-in protocol.
        credentials: The `Credentials` for a broker that is given by URL. Default: those in the
            environment variables SLOTCAST_USERNAME and SLOTCAST_PASSWORD, if any.
        timeout: How many seconds to wait for the run. Once the worker has its nodes, the run's own
            timeout applies. Default: 30.

    Raises:
        InputError: The URL, the run id, the credentials or another value is wrong, or the protocol
            cannot be loaded.
        EmulationError: The broker or the run could not be reached, or the run was not played to its
            end.

    Example:
        `url` is that of an MQTT broker which you have started, such as "mqtt://127.0.0.1:1883". A
        thread stands in for the other machine.

        >>> from concurrent.futures import ThreadPoolExecutor
        >>> import networkx as nx
        >>> import slotcast
        >>> with ThreadPoolExecutor() as pool:
        ...     remote = pool.submit(slotcast.worker, url, "demo")
        ...     result = slotcast.run(nx.path_graph(3), broker=url, run_id="demo", remote_workers=1)
        >>> remote.result()  # It raises if the worker failed.
        >>> result.verdict
        'covered'
    """
    login = credentials or Credentials()
    where = BrokerOptions(broker=broker, run_id=run, credentials=login, timeout=timeout)
    join_run(where, protocol, Logger())


def _unless_interrupted(result: RunResult, record: RunRecord) -> RunResult:
    """Return the result, or raise the Ctrl-C that the run held back in order to save its folder."""
    if (record.failure or "").startswith(INTERRUPTED):
        raise KeyboardInterrupt(result.problems[0])
    return result


def _path(out: FileName | None) -> Path | None:
    return None if out is None else Path(out)
