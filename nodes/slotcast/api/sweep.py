"""The sweep. It imports what it needs when it is called, since most users never call it."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Unpack

from slotcast.api.arguments import Check, FileName, RadioKeywords, Scheduler, require_known
from slotcast.protocols.base import Protocol
from slotcast.support.options import options_from
from slotcast.support.progress import Progress


class SweepKeywords(RadioKeywords, total=False):
    """Each is the command-line option of its name."""

    paper: bool
    nodes: Iterable[int] | int
    networks: Iterable[FileName] | FileName
    channels: Iterable[int] | int
    runs: int
    seed: int
    side: float | None
    range: float | None
    channel_set: Iterable[int] | int | None
    source: Hashable | None
    reachable_only: bool
    format: str | None
    columns: Mapping[str, str | int] | str | None
    quality: str | None
    min_pdr: float
    min_rssi: float | None
    interference_range: float | None
    skip_incomplete: bool
    algorithms: Iterable[Scheduler] | Scheduler
    protocols: Iterable[str | type[Protocol]]
    params: Mapping[str, Any] | None
    """The values of `--param`: for each name a list of them, or one that is no list."""
    loss: Iterable[float] | float
    repair: bool
    max_slots: int | None
    until: Literal["covered", "done", "idle"] | None
    check: Check | None
    carrier_sense: bool
    charge: Mapping[str, float] | None
    time_limit: float
    reliability: float | None
    margin_db: float
    emulate: bool
    broker: str | None
    processes: int | None
    timeout: float
    dask: str | None


def sweep(*, out: FileName, **options: Unpack[SweepKeywords]) -> list[dict[str, Any]]:
    """Run a grid of random networks or files, or resume it. Its tables and figures go in `out`.

    Returns the rows of `results.csv`, ready for `pandas.DataFrame`.
    """
    from slotcast.studies.sweep.options import SweepOptions
    from slotcast.studies.sweep.results import as_dicts
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    require_known(options, SweepKeywords)
    swept = run_sweep(options_from(SweepOptions, options), Path(out), draw_figures, Progress())
    return as_dicts(swept.rows)
