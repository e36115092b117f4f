"""Does a sweep's jobs on a Dask cluster that is already running."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from slotcast.studies.sweep.measuring import Job, Row, measure_elsewhere
from slotcast.support.errors import EmulationError, InputError, SlotcastError
from slotcast.support.progress import Progress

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
