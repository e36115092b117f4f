"""Runs the exact search within a time limit, and always has a valid schedule to return.

A solver cannot be stopped at any moment, but its process can. So the search runs in a child
process, which reports each shorter schedule and each higher bound as it finds them. This process
keeps the best of both, and kills the child when time is up. If the child dies or cannot start, the
best so far is returned with a warning.

Three steps come first, in this process: ETS, so that there is something to return, then its
pruning, and then the lower bound. None can be stopped, but each takes about as long as ETS. So
after ETS, a step is begun only if that much time is left.

The clock decides only where the sequence of results is cut off, never what is in it. A result that
more time could change is marked `cut_short`.
"""

import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from queue import Empty

from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.common.assignments import Best, pruned
from slotcast.scheduling.paper.ets import ets
from slotcast.support.processes import Child, Replies, end_all
from slotcast.support.progress import Progress

_POLL_SECONDS = 0.1
"""The longest single wait for the child, since not every platform lets Ctrl-C break a wait."""


def optimal(network: Network, options: PlanOptions, progress: Progress) -> Best:
    """Return a shortest schedule, or the best found when time runs out, which is `cut_short`.

    The length is the paper's T, and the bound is at least its l. ETS gives a first schedule here.
    A child process then runs `fast` and the exact search, and is killed when time is up.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: valid and never longer than ETS. The bound is proven, so a schedule that meets it
    is a shortest one. The first run of ETS can overrun `time_limit`, and so can pruning and the
    bound if they take longer than ETS did.
    Cost: the problem is NP-hard (Theorem 1). Memory is linear in the network, plus solvers of
    capped size.
    Reference: Audemard and Simon's Glucose, through python-sat, and HiGHS, through SciPy.
    `docs/schedulers.md` has the details.

    >>> from slotcast.model.networks.generation import generate_network
    >>> best = optimal(generate_network(30, channels=4), PlanOptions(), Progress())
    >>> best.length == best.bound
    True
    """
    start = time.monotonic()
    best = Best(ets(network), network.depth, cut_short=True)
    ets_seconds = time.monotonic() - start
    shown = None
    try:
        with closing(_results(network, best, start + options.time_limit, ets_seconds)) as results:
            for result in results:
                # The child starts afresh, so its first results can be worse than those made here.
                sends = result.sends if result.length <= best.length else best.sends
                best = Best(sends, max(best.bound, result.bound), cut_short=result.cut_short)
                if shown != (best.length, best.bound):
                    shown = best.length, best.bound
                    progress.improved(*shown)
    except KeyboardInterrupt:
        if not progress.wants_best_so_far():
            raise
    return best


def _results(
    network: Network, best: Best, deadline: float, ets_seconds: float
) -> Generator[Best, None, None]:
    """Yield `best`, which is from ETS, and then what the later steps make of it in time."""
    yield best
    if time.monotonic() + ets_seconds < deadline:
        best = best._replace(sends=pruned(network, best.sends))
    if time.monotonic() + ets_seconds < deadline:
        bound = lower_bound(network)
        best = Best(best.sends, bound, cut_short=bound < best.length)
    yield best
    if best.bound < best.length and time.monotonic() + ets_seconds < deadline:
        yield from _search_in_child(network, deadline)


def _search_in_child(network: Network, deadline: float) -> Iterator[Best]:
    """Yield the child's results until its last, its death or the deadline. Then end it."""
    replies = Replies()
    try:
        child = Child(_improvements, replies)
    except OSError as error:
        _warn(f"could not start ({error})")
        return
    try:
        child.call(network.bare())
        while (left := deadline - time.monotonic()) > 0:
            with suppress(Empty):
                _, best = replies.get(timeout=min(left, _POLL_SECONDS))
                if best is None:
                    _warn(f"{child.ending(wait=1)}, perhaps for lack of memory")
                    break
                yield best
                if not best.cut_short:
                    break
    finally:
        end_all([child])


def _improvements(network: Network) -> Iterator[Best]:
    """Yield the search's results, of which all but the last are `cut_short`.

    This runs in the child, which alone loads the solvers.
    """
    from slotcast.scheduling.optimal.search import improvements

    for best in improvements(network):
        yield best._replace(cut_short=best.bound < best.length)
    # If a gap remains, the network is too large for every method, so more time would not help.
    yield best


def _warn(what: str) -> None:
    message = f"the exact search {what}: this is the best schedule found until then"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
