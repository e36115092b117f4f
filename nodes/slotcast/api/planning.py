"""Plan, compare, assess, read and write schedules."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from slotcast.api.arguments import (
    FileName,
    Graph,
    Logger,
    PlanKeywords,
    ProtocolKeywords,
    Scheduler,
    network_from,
)
from slotcast.formats.run_folder import schedule_json
from slotcast.model.options import AssessOptions, CompareOptions, PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.protocols.base import Protocol
from slotcast.running.users_code import plan_with
from slotcast.studies import assessment
from slotcast.studies.comparison import Comparison, compare_all
from slotcast.studies.trials import Trials
from slotcast.support.errors import warn_of
from slotcast.support.options import options_from
from slotcast.support.progress import Progress


def schedule(
    graph: Graph, algorithm: Scheduler | None = None, **options: Unpack[PlanKeywords]
) -> Schedule:
    """Plan a broadcast from the source to every node.

    Without a `reliability`, the plan is for perfect links. A search that runs out of time gives its
    best schedule, with `cut_short` set and a warning.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        algorithm: The scheduler: "bts" or "ets" (the paper's), "fast" (near the optimum), "optimal"
            or "reliable". Your own is "file.py:function", or a function that takes the graph and
            returns a `Schedule`. Default: "ets", or "reliable" if `reliability` is given.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        reliability: Plan with "reliable" to cover every node with at least this chance, which is
            above 0 and below 1. Default: None, which plans for perfect links.
        margin_db: With `reliability` and the "sinr" radio, the chance must also hold when every
            SINR is this many decibels lower. Default: 0.
        loss: The chance of losing a frame that "reliable" plans for, or "measured" to take it from
            each link's delivery ratio. Default: 0.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        A `Schedule` with its `transmissions`, its `length` and a proven `lower_bound`. With a
        `reliability`, it also has a `certificate`. It names each node by `str(label)`.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the source cannot reach every
            node, or your own scheduler failed.
        ReliabilityError: No schedule could be certified at `reliability`.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> plan = slotcast.schedule(nx.path_graph(3), "fast", channels=1)
        >>> plan.length, plan.optimal
        (2, True)
        >>> plan.transmissions[0]
        Transmission(slot=1, node='0', channel=1)
    """
    network = network_from(graph, options, PlanKeywords)
    planning = options_from(PlanOptions, options)
    planned = plan_with(network, planning.algorithm_for(algorithm), planning, Progress())
    warn_of(warnings_of(planned))
    return planned


class CompareKeywords(PlanKeywords, ProtocolKeywords, total=False):
    """The keywords of `compare`, which describes them."""

    protocols: Sequence[str | type[Protocol]] | None
    trials: int
    timeout: float


def compare(
    graph: Graph, algorithms: Sequence[Scheduler] | None = None, **options: Unpack[CompareKeywords]
) -> list[Comparison]:
    """Plan one network with several schedulers, play any protocols on it, and set out the results.

    `params`, `until`, `check`, `max_slots` and `carrier_sense` are for the protocols.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        algorithms: The schedulers to compare. Each is "bts" or "ets" (the paper's), "fast" (near
            the optimum), "optimal" or "reliable". Your own is "file.py:function", or a function
            that takes the graph and returns a `Schedule`. Default: the first four.
        protocols: The protocols to play too. Each is a built-in name such as "decay",
            "file.py:Class", "module:Class" or a subclass of `Protocol`. Default: none.
        trials: How often to play each protocol. Default: 20.
        timeout: How many seconds one call of a protocol may take. Default: 30.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        reliability: Also plan with "reliable", to cover every node with at least this chance.
            Default: None.
        margin_db: Under the "sinr" radio, work out the schedules' chances for an SINR that is this
            many decibels lower. Default: 0.
        loss: The chance that a frame which would be received is lost, or "measured" to take it from
            each link's delivery ratio. Default: 0.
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
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        A list with one `Comparison` for each scheduler, and then one for each protocol.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the source cannot reach every
            node, or your own scheduler failed.
        ReliabilityError: Only "reliable" was asked for, and it certified no schedule. If there are
            other rows to return, this is a warning instead.
        EmulationError: A trial of a protocol ended in an error.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> rows = slotcast.compare(nx.path_graph(4), ["ets"], protocols=["flood"], channels=1)
        >>> [(row.algorithm, row.length) for row in rows]
        [('ets', 3), ('flood', 3)]
    """
    network = network_from(graph, options, CompareKeywords)
    wanted = options_from(CompareOptions, {**options, "algorithms": algorithms})
    return compare_all(network, wanted, Progress())


def assess(
    graph: Graph,
    schedule: Schedule | None = None,
    *,
    algorithm: Scheduler | None = None,
    trials: int = AssessOptions.trials,
    **options: Unpack[PlanKeywords],
) -> Trials:
    """Estimate a schedule's chance of covering every node, on the network's radio.

    The trials need no agents, so they are much quicker than those of `slotcast.trials`, but `loss`
    is their only fault. Give either the schedule, or `algorithm` or `reliability` to plan one.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        schedule: The `Schedule` to assess. Default: one is planned.
        algorithm: The scheduler: "bts" or "ets" (the paper's), "fast" (near the optimum), "optimal"
            or "reliable". Your own is "file.py:function", or a function that takes the graph and
            returns a `Schedule`. Default: "ets", or "reliable" if `reliability` is given.
        trials: How many broadcasts to simulate. Default: 20,000.
        loss: The chance that a frame which would be received is lost, or "measured" to take it from
            each link's delivery ratio. Default: 0.
        margin_db: Under the "sinr" radio, lower every SINR by this many decibels. Default: 0.
        reliability: Plan with "reliable" to cover every node with at least this chance, which is
            above 0 and below 1. Default: None, which plans for perfect links.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        A `Trials` with the `chance`, its 95% `interval`, the `latency` and the nodes that were
        `most_missed`.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the source cannot reach every
            node, the schedule does not fit the network, or your own scheduler failed.
        ReliabilityError: No schedule could be certified at `reliability`.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> found = slotcast.assess(nx.path_graph(3), loss=0.1)  # Two hops, of 0.9 each.
        >>> round(found.chance, 1)
        0.8
    """
    network = network_from(graph, options, PlanKeywords)
    count = AssessOptions(trials=trials).trials  # Making the options checks the number.
    play = options_from(PlayOptions, {**options, "schedule": schedule, "algorithm": algorithm})
    return assessment.assess(network, play, count, Logger())


def read_schedule(path: FileName) -> Schedule:
    """Read a schedule from a file in the format of `schedule.json`.

    There is no network here to check it on, so its `lower_bound` and `certificate` are only what
    the file claims. Its `length` and `optimal` are worked out again.

    Args:
        path: The file, such as one from `write_schedule` or in a run's folder.

    Returns:
        The `Schedule`.

    Raises:
        InputError: The file cannot be read, is not a schedule, or has a newer format.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> result = slotcast.run(nx.path_graph(3), channels=1, broker="memory")
        >>> slotcast.read_schedule(result.folder / "schedule.json").length
        2
    """
    return schedule_json.read_schedule(Path(path))


def write_schedule(schedule: Schedule, path: FileName) -> None:
    """Save a schedule in the format of `schedule.json`.

    Args:
        schedule: The `Schedule` to save.
        path: The file to write. An existing one is replaced only when the new one is complete.

    Raises:
        InputError: The file cannot be written.
        EmulationError: The disk is full or has failed.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> plan = slotcast.schedule(nx.path_graph(3))
        >>> slotcast.write_schedule(plan, "plan.json")
        >>> slotcast.read_schedule("plan.json") == plan
        True
    """
    schedule_json.write_schedule(schedule, Path(path))
