"""Starts worker processes early, to load their code while the coordinator still reads and plans.

This module imports little, so that they can start before the coordinator's own slow imports.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from slotcast.model.broker_options import BrokerOptions
from slotcast.model.options import PlayOptions
from slotcast.support.processes import Child, end_all, usable_cores

_WORK = "slotcast.emulation.transport.mqtt.worker:work"
"""The function that such a process runs. It goes by its name, so as not to be imported here."""
_MOST_DEFAULT_PROCESSES = 4
_waiting = ContextVar[list[Child]]("waiting")
"""The processes that stand by for this run. Runs in other threads have their own."""


def default_processes() -> int:
    """Return the most local workers that a run has unless `--processes` says otherwise."""
    return min(usable_cores(), _MOST_DEFAULT_PROCESSES)


@contextmanager
def workers_standing_by(play: PlayOptions, where: BrokerOptions) -> Iterator[None]:
    """Start processes for `new_worker` to take within the block, and end those that it leaves.

    A user's protocol gets none, since loading it can change the path that workers inherit.
    """
    all_remote = where.remote_workers and where.processes is None
    # A built-in protocol's name has only letters and hyphens, unlike a class or `file.py:Class`.
    own_code = play.protocol is not None and not str(play.protocol).replace("-", "").isalpha()
    most = default_processes()
    count = most if where.processes is None else min(where.processes, most)
    children: list[Child] = []
    token = _waiting.set(children)
    try:
        if not (all_remote or own_code or where.broker == "memory"):
            with suppress(OSError):  # `new_worker` will meet it again, where it can be reported.
                for _ in range(count):
                    children.append(Child(_WORK))
        yield
    finally:
        _waiting.reset(token)
        end_all(children)


def new_worker() -> Child:
    """Return a process that waits for the arguments of `worker.work`, if possible from standby."""
    waiting = _waiting.get([])
    return waiting.pop(0) if waiting else Child(_WORK)
