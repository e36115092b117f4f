"""Sweep, report, export and draw. Each imports what it needs, since most users need only one."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack
from warnings import warn

from msgspec.structs import asdict

from slotcast.api.arguments import (
    FileName,
    Graph,
    NetworkOptions,
    RadioKeywords,
    network_from,
    require_known,
)
from slotcast.model.fit import fit_schedule
from slotcast.model.schedule import Schedule
from slotcast.protocols.base import Protocol
from slotcast.support.checks import require_whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_SLOT
from slotcast.support.options import options_from
from slotcast.support.progress import Progress

if TYPE_CHECKING:
    import matplotlib.axes

    Axes: TypeAlias = matplotlib.axes.Axes
else:
    Axes = Any


class SweepKeywords(RadioKeywords, total=False):
    """Each is the command-line option of its name."""

    paper: bool
    nodes: Iterable[int] | int
    channels: Iterable[int] | int
    runs: int
    seed: int
    side: float | None
    range: float
    algorithms: Iterable[str]
    protocols: Iterable[str | type[Protocol]]
    loss: Iterable[float] | float
    repair: bool
    max_slots: int | None
    until: Literal["covered", "idle"]
    time_limit: float
    emulate: bool
    broker: str | None
    processes: int | None
    dask: str | None


def sweep(*, out: FileName, **options: Unpack[SweepKeywords]) -> list[dict[str, Any]]:
    """Run a grid of random networks, or resume it, and leave its tables and figures in `out`.

    Returns the rows of `results.csv`, ready for `pandas.DataFrame`.
    """
    from slotcast.studies.sweep.options import SweepOptions
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    require_known(options, SweepKeywords)
    swept = run_sweep(options_from(SweepOptions, options), Path(out), draw_figures, Progress())
    return [asdict(row) for row in swept.rows]


def report(folder: FileName, *, output: FileName | None = None) -> Path:
    """Write a run's page to `output`, or else to `report.html` in its folder. Returns the path."""
    from slotcast.views.report.page import write_report

    return write_report(Path(folder), None if output is None else Path(output))[0]


def export(
    folder: FileName, *, to: Literal["csv", "pcap", "graphml", "c"], output: FileName
) -> Path:
    """Write a run's events, frames, broadcast tree or schedule to `output`. Returns the path."""
    from slotcast.views.exporting import export_run

    for warning in export_run(Path(folder), to, Path(output)).warnings:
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
    from slotcast.verification.trace import trace_schedule
    from slotcast.views.drawing import Drawing

    network = network_from(graph, options, split=True)
    if slot is not None:
        require_whole("slot", slot, 0, MAX_SLOT)
        if schedule is None:
            raise InputError("slot is a moment in a schedule. Pass one, or leave slot out.")
    trace = trace_schedule(
        network, fit_schedule(Schedule(()) if schedule is None else schedule, network)
    )
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 6.5), layout="constrained")
    Drawing(ax, trace, slot, planned=schedule is not None).draw(labels)
    return ax
