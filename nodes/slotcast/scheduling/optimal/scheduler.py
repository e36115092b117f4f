"""The `optimal` scheduler: an anytime exact search, kept to a time limit."""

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
"""Not every platform lets Ctrl-C break a wait."""


def optimal(network: Network, options: PlanOptions, progress: Progress) -> Best:
    """A shortest schedule, or the best found when time runs out, which is then `cut_short`.

    The length is the paper's T, and the bound is at least its l. ETS gives a first schedule here.
    A child process then runs `fast` and the exact search, and is killed when time is up.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: valid and never longer than ETS. The bound is proven, so a schedule that meets it
    is a shortest one. Only the first run of ETS can overrun `time_limit`.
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
    best = Best(ets(network), network.depth)
    results = _results(network, best, start + options.time_limit, time.monotonic() - start)
    shown, is_final = None, False
    try:
        with closing(results):
            for result in results:
                sends = result.sends if result.length <= best.length else best.sends
                best, is_final = Best(sends, max(best.bound, result.bound)), not result.cut_short
                if shown != (best.length, best.bound):
                    shown = best.length, best.bound
                    progress.improved(*shown)
    except KeyboardInterrupt:
        if not progress.wants_best_so_far():
            raise
    return best._replace(cut_short=not is_final)


def _results(
    network: Network, best: Best, deadline: float, step: float
) -> Generator[Best, None, None]:
    """Each result is `cut_short` unless more time could not change it.

    Pruning and bounding cannot be stopped, but each takes about a `step`, as ETS did.
    """
    best = best._replace(cut_short=True)
    yield best
    if time.monotonic() + step < deadline:
        best = best._replace(sends=pruned(network, best.sends))
    if time.monotonic() + step < deadline:
        bound = lower_bound(network)
        best = Best(best.sends, bound, cut_short=bound < best.length)
    yield best
    if best.bound < best.length and time.monotonic() + step < deadline:
        yield from _search_in_child(network, deadline)


def _search_in_child(network: Network, deadline: float) -> Iterator[Best]:
    """A solver cannot be stopped at any moment, but its process can."""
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
    """Runs in the child, which alone loads the solvers. All but the last are `cut_short`."""
    from slotcast.scheduling.optimal.search import improvements

    for best in improvements(network):
        yield best._replace(cut_short=best.bound < best.length)
    yield best  # The network is too large for every method, so more time would not help.


def _warn(what: str) -> None:
    message = f"the exact search {what}: this is the best schedule found until then"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
