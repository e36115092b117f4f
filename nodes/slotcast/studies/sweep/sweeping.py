"""Runs a sweep: hands its jobs to local processes or a Dask cluster, and saves what comes back.

Only this process writes to the folder. Jobs finish in any order, and each one's rows are saved as
they arrive, so an interrupt loses only the jobs that were under way.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from slotcast.formats.exports.text import write_rows
from slotcast.formats.output import replacing
from slotcast.running.preparation import warn_of_unread
from slotcast.studies.sweep.code import Code
from slotcast.studies.sweep.measuring import Job, RunRow, measure, measure_elsewhere
from slotcast.studies.sweep.options import SweepOptions
from slotcast.studies.sweep.results import RESULTS, SUMMARY, ResultsTable, open_results
from slotcast.studies.sweep.settings import RunKey, SweepSettings, settle
from slotcast.studies.sweep.summary import Estimate, evidence, summarise, summary_table
from slotcast.support.errors import EmulationError, InputError, SlotcastError, warn_of
from slotcast.support.plain import from_text
from slotcast.support.processes import map_unordered, usable_cores
from slotcast.support.progress import Progress
from slotcast.support.wording import counted

Draw = Callable[[SweepSettings, list[Estimate], Path], list[Path]]
"""A function that writes figures into a folder, and returns their paths."""
_Results = Generator[list[RunRow], None, None]
"""The rows of each job, as it finishes. Closing the generator ends its child processes."""

_MOST_WARNINGS = 3
"""So many different warnings of one contender's runs are given in full."""
_CONNECT_SECONDS = 10
_FEWEST_SUBMITTED = 256
"""Dask may have at least this many jobs at once. A whole long grid would flood its scheduler."""


@dataclass(frozen=True)
class Swept:
    """What a finished sweep found, and the files that it wrote."""

    rows: list[RunRow]
    resumed: int
    """How many of the rows were in the folder already."""
    results: Path
    summary: Path
    figures: list[Path]
    claims: dict[str, str]
    """The evidence on each of the paper's claims. It is empty without --paper."""
    warnings: list[str]
    """The commonest warnings of each contender's runs."""


def run_sweep(options: SweepOptions, folder: Path, draw: Draw, progress: Progress) -> Swept:
    """Do the runs that `folder` does not have yet, and then write the summary and the figures."""
    settings, code, files = settle(options)
    cluster = nullcontext() if options.dask is None else _connected(options.dask, progress)
    with cluster as client, open_results(folder, settings) as table:
        keys = [key for key in settings.grid() if key not in table.rows]
        resumed = len(table.rows)
        total = resumed + len(keys)
        if resumed:
            progress.notice(f"Resuming: {folder} has {resumed:,} of the {total:,} runs.")
        # The runs that differ only in their loss rate are one job, so that they share a schedule.
        batches = groupby(keys, lambda key: key._replace(loss=0))
        jobs = [_job(settings, list(batch), code, files) for _, batch in batches]
        _record(_perform(jobs, code, client, options.processes), table, total, progress)
        progress.update("Drawing")
        rows = table.tidy()
        estimates = summarise(rows)
        with replacing(folder / SUMMARY) as stream:
            write_rows(stream, summary_table(estimates, list(settings.params or ())))
        figures = draw(settings, estimates, folder)
    # Warnings come from the rows alone, so a resumed sweep says the same as one that never stopped.
    warn_of(_warnings_of_networks(settings, rows))
    unread = (from_text(row.unread or "[]") for row in rows if row.params)
    warn_of_unread(set(settings.params or ()).intersection(*unread))
    warnings = list(_warnings_of_runs(rows))
    warn_of(warnings)
    return Swept(
        rows=rows,
        resumed=resumed,
        results=folder / RESULTS,
        summary=folder / SUMMARY,
        figures=figures,
        claims=evidence(rows) if settings.paper else {},
        warnings=warnings,
    )


def _job(settings: SweepSettings, keys: list[RunKey], code: Code, files: dict[str, bytes]) -> Job:
    """Return the job of these runs, with only the file and the code that they need."""
    content = files.get(keys[0].network or "")
    if protocol := code.protocols.get(keys[0].algorithm):
        checker = code.checker.found.spec if code.checker else None
        return Job(settings, keys, content, protocol.spec, protocol.changes, checker=checker)
    users_own = code.schedulers.get(keys[0].algorithm)
    return Job(settings, keys, content, scheduler=users_own.found.spec if users_own else None)


def _perform(jobs: list[Job], code: Code, client: Any, processes: int | None) -> _Results:
    """Yield each job's rows. Other processes do every job whose code they can load."""
    portable = []
    for job in jobs:
        if code.is_portable(job.keys[0].algorithm):
            portable.append(job)
        else:
            yield measure(job, code)
    if client is None:
        yield from map_unordered(measure_elsewhere, portable, processes or usable_cores())
    else:
        yield from _map_on_cluster(portable, client)


def _record(results: _Results, table: ResultsTable, total: int, progress: Progress) -> None:
    """Save rows as they come. If the sweep is stopped or fails, say that it can be resumed."""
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


def _warnings_of_networks(settings: SweepSettings, rows: list[RunRow]) -> Iterator[str]:
    """Yield warnings of random networks of one hop, and of those in which a plan misses nodes."""
    one_hop = {(row.key.point, row.seed) for row in rows if row.depth == 1}
    if one_hop and not (settings.paper or settings.networks):
        yield (
            f"in {counted(len(one_hop), 'network')} every node is within range of the source "
            "(depth 1). For several hops give a larger --side, or a smaller --range."
        )
    unsound = defaultdict(set)
    for row in rows:
        if row.lower_bound is None:
            unsound[row.algorithm].add((row.key.point, row.seed))
    for name, networks in unsound.items():
        yield (
            f"on perfect links, {name} misses nodes of {counted(len(networks), 'network')}. Those "
            "rows have no lower bound, and no part in the mean length. `slotcast run` says why."
        )


def _warnings_of_runs(rows: list[RunRow]) -> Iterator[str]:
    """Yield each contender's commonest warnings, with how many of its runs had each."""
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.algorithm].append(from_text(row.warnings or "[]"))
    for name, runs in by_name.items():
        counts = Counter(warning for warnings_of_run in runs for warning in warnings_of_run)
        for warning, count in counts.most_common(_MOST_WARNINGS):
            yield f"{name}, in {count:,} of {counted(len(runs), 'run')}: {warning}"
        if len(counts) > _MOST_WARNINGS:
            warned = counted(sum(map(bool, runs)), "run")
            yield f"{name} had warnings in {warned}. {RESULTS} has them all."


@contextmanager
def _connected(address: str, progress: Progress) -> Iterator[Any]:
    """Yield a Dask client. Closing it cancels our jobs, and leaves the cluster as it was."""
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
    """Keep tracebacks out of Dask's log.

    Dask logs a page of them when its scheduler goes, and our own error says that in one line.
    """
    return not record.exc_info


def _map_on_cluster(jobs: Iterable[Job], client: Any) -> Iterator[list[RunRow]]:
    """Yield each job's rows as they come. For each job that finishes, Dask is given one more."""
    import distributed

    as_completed: Any = distributed.as_completed
    submitted = (client.submit(_attempt, job, pure=False) for job in jobs)
    try:
        window = max(_FEWEST_SUBMITTED, 4 * sum(client.nthreads().values()))
        running = as_completed(list(islice(submitted, window)), loop=client.loop)
        for future in running:
            running.update(list(islice(submitted, 1)))
            result = future.result()
            if isinstance(result, SlotcastError):
                raise result
            yield result
    except SlotcastError:
        raise
    except Exception as error:
        raise EmulationError(
            f"the Dask cluster failed ({type(error).__name__}: {' '.join(str(error).split())}). "
            "Check that it is up, and that every worker has Slotcast installed."
        ) from None


def _attempt(job: Job) -> list[RunRow] | SlotcastError:
    """Do a job on a Dask worker. An error is returned, so that it leaves no traceback in a log."""
    try:
        return measure_elsewhere(job)
    except SlotcastError as error:
        return error
