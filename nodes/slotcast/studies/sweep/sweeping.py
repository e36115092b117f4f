"""Runs a sweep: hands its jobs to local processes or a Dask cluster, and saves what comes back."""

import logging
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from slotcast.formats.exports.text import write_rows
from slotcast.formats.output import replacing
from slotcast.running.preparation import warn_of_unread
from slotcast.studies.sweep.code import Code
from slotcast.studies.sweep.measuring import Job, Row, measure, measure_elsewhere
from slotcast.studies.sweep.options import SweepOptions
from slotcast.studies.sweep.results import RESULTS, ResultsTable, open_results
from slotcast.studies.sweep.settings import Key, Settings, settle
from slotcast.studies.sweep.summary import Estimate, evidence, summarise, summary_table
from slotcast.support.errors import EmulationError, InputError, SlotcastError, warn_of
from slotcast.support.plain import from_text
from slotcast.support.processes import map_unordered, usable_cores
from slotcast.support.progress import Progress
from slotcast.support.wording import counted

Draw = Callable[[Settings, list[Estimate], Path], list[Path]]
"""Writes figures into a folder, and gives their paths."""
_MOST_WARNINGS = 3
_Results = Generator[list[Row], None, None]


@dataclass(frozen=True)
class Swept:
    rows: list[Row]
    resumed: int
    """How many of the rows were there already."""
    results: Path
    summary: Path
    figures: list[Path]
    claims: dict[str, str]
    """Empty but for the paper's grid."""
    warnings: list[str]


def run_sweep(options: SweepOptions, folder: Path, draw: Draw, progress: Progress) -> Swept:
    settings, code, files = settle(options)
    with ExitStack() as stack:
        client = None
        if options.dask is not None:
            client = stack.enter_context(connected(options.dask, progress))
        table = stack.enter_context(open_results(folder, settings))
        keys = [key for key in settings.grid() if key not in table.rows]
        resumed, total = len(table.rows), len(table.rows) + len(keys)
        if resumed:
            progress.notice(f"Resuming: {folder} has {resumed:,} of the {total:,} runs.")
        jobs = [_job(settings, batch, code, files) for batch in _batches(keys)]
        _record(_perform(jobs, code, client, options.processes), table, total, progress)
        progress.update("Drawing")
        rows = table.tidy()
        estimates, summary = summarise(rows), folder / "summary.csv"
        with replacing(summary) as stream:
            write_rows(stream, summary_table(estimates, list(settings.params or ())))
        figures = draw(settings, estimates, folder)
    _warn(settings, rows)
    of_runs = _warnings_of_runs(rows)
    warn_of(of_runs)
    claims = evidence(rows) if settings.paper else {}
    return Swept(rows, resumed, folder / RESULTS, summary, figures, claims, of_runs)


def _warn(settings: Settings, rows: list[Row]) -> None:
    """From the rows alone, so that a resumed sweep says the same as one that never stopped."""
    flat = {(row.key.point, row.seed) for row in rows if row.depth == 1}
    if flat and not (settings.paper or settings.networks):
        warnings.warn(
            f"in {counted(len(flat), 'network')} every node is within range of the source "
            "(depth 1). For several hops give a larger --side, or a smaller --range.",
            stacklevel=1,
        )
    unsound, unread = defaultdict(set), set(settings.params or ())
    for row in rows:
        if row.lower_bound is None:
            unsound[row.algorithm].add((row.key.point, row.seed))
        if row.params:
            unread.intersection_update(from_text(row.unread or "[]"))
    for name, networks in unsound.items():
        warnings.warn(
            f"on perfect links, {name} misses nodes of {counted(len(networks), 'network')}. Those "
            "rows have no lower bound, and no part in the mean length. `slotcast run` says why.",
            stacklevel=1,
        )
    warn_of_unread(unread)


def _warnings_of_runs(rows: list[Row]) -> list[str]:
    """For each algorithm, its commonest warnings, and how many of its runs had each."""
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.algorithm].append(from_text(row.warnings or "[]"))
    found = []
    for name, runs in by_name.items():
        counts = Counter(warning for warnings_of_run in runs for warning in warnings_of_run)
        for warning, count in counts.most_common(_MOST_WARNINGS):
            found.append(f"{name}, in {count:,} of {counted(len(runs), 'run')}: {warning}")
        if len(counts) > _MOST_WARNINGS:
            warned = counted(sum(map(bool, runs)), "run")
            found.append(f"{name} had warnings in {warned}. {RESULTS} has them all.")
    return found


def _job(settings: Settings, keys: list[Key], code: Code, files: dict[str, bytes]) -> Job:
    name, content = keys[0].algorithm, files.get(keys[0].network or "")
    if protocol := code.protocols.get(name):
        checker = code.checker.found.spec if code.checker else None
        return Job(settings, keys, content, protocol.spec, protocol.changes, checker=checker)
    own = code.schedulers.get(name)
    return Job(settings, keys, content, scheduler=own.found.spec if own else None)


def _batches(keys: list[Key]) -> Iterator[list[Key]]:
    """A schedule is planned once for all its loss rates."""
    return (list(batch) for _, batch in groupby(keys, lambda key: key._replace(loss=0)))


def _perform(jobs: list[Job], code: Code, client: Any, processes: int | None) -> _Results:
    """Other processes do every job but those that need code which only this process has."""
    portable = []
    for job in jobs:
        if not code.is_portable(job.keys[0].algorithm):
            yield measure(job, code)
        else:
            portable.append(job)
    if client is None:
        yield from map_unordered(measure_elsewhere, portable, processes or usable_cores())
    else:
        yield from map_on_cluster(portable, client)


def _record(results: _Results, table: ResultsTable, total: int, progress: Progress) -> None:
    progress.update("Runs", len(table.rows), total)
    try:
        with closing(results):
            for rows in results:
                table.add(rows)
                progress.update("Runs", len(table.rows), total)
    except (KeyboardInterrupt, EmulationError):
        if table.rows:
            progress.notice("The finished runs are kept, and the same command resumes the sweep.")
        raise


_CONNECT_SECONDS = 10
_FEWEST_SUBMITTED = 256
"""Jobs are handed over a few at a time, so that a long grid does not flood the scheduler."""


@contextmanager
def connected(address: str, progress: Progress) -> Iterator[Any]:
    """A Dask client. Closing it cancels our jobs, and leaves the cluster as it was."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--dask needs Dask, which is not installed. Install Slotcast with its `dask` extra."
        ) from None
    connect: Any = distributed.Client
    if not isinstance(address, str) or not address.strip():
        raise InputError("--dask needs a scheduler's address, such as tcp://HOST:8786.")
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--dask {address}: no scheduler answers there ({error}). "
            "Give the address that `dask scheduler` printed."
        ) from None
    log = logging.getLogger("distributed.client")
    log.addFilter(_is_no_traceback)
    try:
        with client:
            if not client.nthreads():
                progress.notice("The Dask cluster has no workers yet. Waiting for one.")
            yield client
    finally:
        log.removeFilter(_is_no_traceback)


def _is_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs a page of them when its scheduler goes, which our own error says in a line."""
    return not record.exc_info


def map_on_cluster(jobs: Iterable[Job], client: Any) -> Iterator[list[Row]]:
    """Each job's rows, as they come."""
    import distributed

    as_completed: Any = distributed.as_completed
    submitted = (client.submit(_attempt, job, pure=False) for job in jobs)
    try:
        window = max(_FEWEST_SUBMITTED, 4 * sum(client.nthreads().values()))
        running = as_completed(list(islice(submitted, window)), loop=client.loop)
        for future in running:
            running.update(list(islice(submitted, 1)))
            if isinstance(rows := future.result(), SlotcastError):
                raise rows
            yield rows
    except SlotcastError:
        raise
    except Exception as error:
        raise EmulationError(
            f"the Dask cluster failed ({type(error).__name__}: {' '.join(str(error).split())}). "
            "Check that it is up, and that every worker has Slotcast installed."
        ) from None


def _attempt(job: Job) -> list[Row] | SlotcastError:
    """An error that is returned leaves no traceback in the worker's log."""
    try:
        return measure_elsewhere(job)
    except SlotcastError as error:
        return error
