"""The sweep. It imports what it needs when it is called, since most users never call it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

from slotcast.api.arguments import (
    FileName,
    ProtocolKeywords,
    ReadingKeywords,
    Scheduler,
    require_known,
)
from slotcast.protocols.base import Protocol
from slotcast.support.options import options_from
from slotcast.support.progress import Progress


class SweepKeywords(ReadingKeywords, ProtocolKeywords, total=False):
    """The keywords of `sweep`, which describes them."""

    paper: bool
    nodes: Iterable[int] | int
    networks: Iterable[FileName] | FileName
    channels: Iterable[int] | int
    runs: int
    side: float | None
    format: str | None
    min_rssi: float | None
    skip_incomplete: bool
    algorithms: Iterable[Scheduler] | Scheduler
    protocols: Iterable[str | type[Protocol]]
    loss: Iterable[float] | float
    repair: bool
    time_limit: float
    reliability: float | None
    margin_db: float
    emulate: bool
    broker: str | None
    processes: int | None
    timeout: float
    dask: str | None


def sweep(*, out: FileName, **options: Unpack[SweepKeywords]) -> list[dict[str, Any]]:
    """Repeat an experiment over a grid of networks, seeds and schedulers or protocols.

    Give one of `nodes`, `networks` and `paper`. Each finished run is saved at once, so the same
    call with the same `out` resumes a sweep that was stopped.

    Args:
        out: The folder for `sweep.json`, `results.csv`, `summary.csv` and the figures. It must be
            new or empty, or hold this same sweep.
        paper: Whether to use the grid of the paper's two figures. Default: False.
        nodes: The size or sizes of random networks, as `generate` makes them. Default: none.
        networks: The path or paths of your own files, in place of random networks. Default: none.
        channels: One number of channels, or several. Default: a file's own, or else 4.
        runs: How many seeds to use for each size or file, and each number of channels. Default: 10.
        seed: The first of those seeds. Default: 0.
        side: The side of the square for random networks. Default: as in `generate`.
        range: The radio range. Default: a file's own, or 100 for random networks.
        algorithms: One scheduler or several. Each is "bts" or "ets" (the paper's), "fast" (near the
            optimum), "optimal" or "reliable". Your own is "file.py:function", or a function that
            takes the graph and returns a `Schedule`. Default: "bts", "ets" and "fast", unless
            `protocols` is given.
        protocols: The protocols to play. Each is a built-in name such as "decay", "file.py:Class",
            "module:Class" or a subclass of `Protocol`. Default: none.
        loss: One chance of losing a frame, or several. Default: 0.
        repair: Whether to plan again for the nodes that a schedule missed. Default: False.
        time_limit: How many seconds "optimal" or "reliable" may search. Default: 60.
        reliability: Also plan with "reliable", to cover every node with at least this chance.
            Default: None.
        margin_db: With `reliability` and the "sinr" radio, the chance must also hold when every
            SINR is this many decibels lower. Default: 0.
        params: The values to try for each of `node.params`, such as {"k": [1, 2]}. Each protocol is
            played with every combination. A value that is no list is the only one for its name.
            Default: none.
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
        emulate: Whether to play every run through a broker. Default: False.
        broker: With `emulate`, the broker, as for `run`. Default: "auto".
        processes: How many processes share the work. Default: one for each core.
        dask: The address of a Dask scheduler, whose workers then do the work in place of
            `processes`. Default: None.
        timeout: How many seconds one call of a protocol may take. Default: 30.
        **options: The keywords for reading the files of `networks`, which `read_network` describes:
            `format`, `skip_incomplete`, `channel_set`, `source`, `reachable_only`, `min_pdr`,
            `min_rssi`, `quality`, `columns` and `interference_range`. Also the radio's, for any
            network, which it describes too: `radio`, `identical_frames`, `capture`, `tx_dbm`,
            `noise_dbm`, `path_loss_exponent`, `loss_at_1m`, `shadowing_db` and `frame_bytes`.

    Returns:
        The rows of `results.csv`, one for each run, as a list of dicts that `pandas.DataFrame`
        takes. An empty cell is None.

    Raises:
        InputError: A file or the value of a keyword is wrong, your own scheduler failed, or `out`
            holds something else.
        ReliabilityError: For one of the networks, no schedule could be certified at `reliability`.
        EmulationError: A run, a process, the Dask cluster or the disk failed. The finished runs are
            kept.

    Example:
        >>> import slotcast
        >>> rows = slotcast.sweep(out="study", nodes=20, side=250, runs=2, algorithms="ets")
        >>> [(row["seed"], row["verdict"]) for row in rows]
        [(0, 'covered'), (1, 'covered')]
    """
    from slotcast.studies.sweep.options import SweepOptions
    from slotcast.studies.sweep.results import as_dicts
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    require_known(options, SweepKeywords)
    swept = run_sweep(options_from(SweepOptions, options), Path(out), draw_figures, Progress())
    return as_dicts(swept.rows)
