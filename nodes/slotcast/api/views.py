"""Report, export and draw. Each imports what it needs, since most users need only one."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack
from warnings import warn

from slotcast.api.arguments import (
    Check,
    FileName,
    Graph,
    NetworkOptions,
    network_from,
)
from slotcast.model.fit import fit_schedule
from slotcast.model.schedule import Schedule
from slotcast.running.users_code import load_checker
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SLOT

if TYPE_CHECKING:
    import matplotlib.axes

    Axes: TypeAlias = matplotlib.axes.Axes
else:
    Axes = Any


def report(folder: FileName, *, output: FileName | None = None, check: Check | None = None) -> Path:
    """Write a run's page to `output`, or else to `report.html` in its folder. Returns the path.

    As for `verify`, a checker of your own must be given again.
    """
    from slotcast.views.report.page import write_report

    path = None if output is None else Path(output)
    return write_report(Path(folder), path, load_checker(check))[0]


def export(
    folder: FileName,
    *,
    to: Literal["csv", "nodes", "pcap", "graphml", "c"],
    output: FileName,
    check: Check | None = None,
) -> Path:
    """Write a run's events, nodes, frames, tree or schedule to `output`. Returns the path."""
    from slotcast.views.exporting import export_run

    for warning in export_run(Path(folder), to, Path(output), load_checker(check)).warnings:
        warn(warning, stacklevel=2)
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
    """Draw a network, and who covers whom under `schedule`, on `ax` or else in a new figure.

    The picture shows the plan on its links, as the ideal radio would play it.
    `slot` stops the broadcast after that slot, and marks its senders and collisions. `labels`
    names the nodes, which by default is done for up to 30. Returns the axis.
    """
    from slotcast.verification.timeline import timeline_of
    from slotcast.views.drawing import Drawing

    network = network_from(graph, options, split=True)
    if slot is not None:
        require_whole("slot", slot, 0, MAX_SLOT)
        if schedule is None:
            raise InputError("slot is a moment in a schedule. Pass one, or leave slot out.")
    timeline = timeline_of(
        network, fit_schedule(Schedule(()) if schedule is None else schedule, network)
    )
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 6.5), layout="constrained")
    Drawing(ax, timeline, slot, planned=schedule is not None).draw(labels)
    return ax
