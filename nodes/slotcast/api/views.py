"""Report, export and draw. Each imports what it needs, since most users need only one."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from slotcast.api.arguments import Check, FileName, Graph, NetworkOptions, network_from, warn_caller
from slotcast.model.fit import fit_schedule
from slotcast.model.schedule import Schedule
from slotcast.running.users_code import load_checker
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SLOT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any


def report(folder: FileName, *, output: FileName | None = None, check: Check | None = None) -> Path:
    """Write a web page that shows a run slot by slot, with its verdict and its figures.

    The page is one file that needs no server. The verdict is worked out afresh from the logs.

    Args:
        folder: The run's folder, such as the `folder` of a `RunResult`.
        output: The file to write. Default: "report.html" in the run's folder.
        check: A checker to judge the outputs, as for `run`. If the run had one of your own, give it
            again, or the verdict is "inconclusive": a folder never makes Slotcast import code.
            Default: the run's built-in checker, if it had one.

    Returns:
        The path of the page.

    Raises:
        InputError: The folder is not a run's, `check` cannot be loaded, or `output` cannot be
            written or is part of the run's evidence.
        EmulationError: The disk is full or has failed.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> result = slotcast.run(nx.path_graph(3), channels=1, broker="memory")
        >>> slotcast.report(result.folder).name
        'report.html'
    """
    from slotcast.views.report.page import write_report

    path = None if output is None else Path(output)
    page, _ = write_report(Path(folder), path, load_checker(check))
    return page


def export(
    folder: FileName,
    *,
    to: Literal["csv", "nodes", "pcap", "graphml", "c"],
    output: FileName,
    check: Check | None = None,
) -> Path:
    """Write a run in a format that another tool reads.

    A run is exported whatever its verdict, with a warning if that is "inconclusive".

    Args:
        folder: The run's folder, such as the `folder` of a `RunResult`.
        to: What to write: "csv" for a table of every event, "nodes" for a table of each node's
            results, "pcap" for every frame, "graphml" for the tree of who covered whom, or "c" for
            the schedule as a C header.
        output: The file to write. An existing one is replaced only when the new one is complete.
        check: A checker to judge the outputs, as for `run`. If the run had one of your own, give it
            again, or the verdict is "inconclusive": a folder never makes Slotcast import code.
            Default: the run's built-in checker, if it had one.

    Returns:
        The path of the file.

    Raises:
        InputError: `to` is not known, the folder is not a run's, `check` cannot be loaded, or
            `output` cannot be written or is part of the run's evidence.
        EmulationError: The disk is full or has failed.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> result = slotcast.run(nx.path_graph(3), channels=1, broker="memory")
        >>> table = slotcast.export(result.folder, to="nodes", output="nodes.csv")
        >>> [line.split(",")[:3] for line in table.read_text().splitlines()[:2]]
        [['node', 'channel', 'covered_slot'], ['0', '1', '0']]
    """
    from slotcast.views.exporting import export_run

    exported = export_run(Path(folder), to, Path(output), load_checker(check))
    warn_caller(exported.warnings)
    return Path(output)


def draw(
    graph: Graph,
    schedule: Schedule | None = None,
    *,
    ax: Axes | None = None,
    slot: int | None = None,
    labels: bool | None = None,
    **options: Unpack[NetworkOptions],
) -> Axes:
    """Draw a network with Matplotlib, and who covers whom under a schedule.

    The picture shows the plan on its links, as the ideal radio would play it. Give the same network
    keywords as the schedule was planned with.

    Args:
        graph: The network: any NetworkX graph, such as one from `generate` or `read_network`.
        schedule: The `Schedule` to show. Default: the network is drawn alone.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.
        slot: Stop the broadcast after this slot, and mark its senders and collisions. It needs a
            `schedule`. Default: the whole broadcast.
        labels: Whether to name the nodes. Default: only if there are at most 30.
        **options: The network's keywords, which `read_network` describes: `range`, `channels`,
            `channel_set`, `seed`, `source`, `reachable_only`, `min_pdr`, `min_rssi`, `quality`,
            `columns` and `interference_range`. Also the radio's, which it describes too: `radio`,
            `identical_frames`, `capture`, `tx_dbm`, `noise_dbm`, `path_loss_exponent`,
            `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        The Matplotlib axes.

    Raises:
        InputError: The graph or the value of a keyword is wrong, the schedule does not fit the
            network, or there is a `slot` but no schedule.

    Example:
        >>> import slotcast
        >>> graph = slotcast.generate(20, side=250)
        >>> ax = slotcast.draw(graph, slotcast.schedule(graph), slot=2)
        >>> ax.figure.savefig("plan.png")
        >>> "0" in [label.get_text() for label in ax.texts]
        True
    """
    from slotcast.verification.timeline import timeline_of
    from slotcast.views.drawing import Drawing

    network = network_from(graph, options, NetworkOptions, allow_split=True)
    if slot is not None:
        require_whole("slot", slot, 0, MAX_SLOT)
        if schedule is None:
            raise InputError("slot is a moment in a schedule. Pass one, or leave slot out.")
    fitted = Schedule(()) if schedule is None else fit_schedule(schedule, network)
    timeline = timeline_of(network, fitted)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 6.5), layout="constrained")
    Drawing(ax, timeline, slot, planned=schedule is not None).draw(labels)
    return ax
