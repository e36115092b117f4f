"""Plans with the scheduler that is named. `ALGORITHMS` is the table of them."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from slotcast.model.fit import fit_plan
from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions
from slotcast.model.schedule import Schedule
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.common.assignments import Assignment, Best, schedule_of
from slotcast.scheduling.fast.scheduler import fast
from slotcast.scheduling.optimal.scheduler import optimal
from slotcast.scheduling.paper.bts import bts
from slotcast.scheduling.paper.ets import ets
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError
from slotcast.support.progress import Progress
from slotcast.support.wording import name_some

Scheduler = Callable[[Network, PlanOptions, Progress], Best]
"""Takes a connected network, and returns its transmissions with a proven lower bound."""


def _bounded(heuristic: Callable[[Network], list[Assignment]]) -> Scheduler:
    """Make a scheduler of a function that proves no bound of its own."""
    return lambda network, *_: Best(heuristic(network), lower_bound(network))


def _reliable(network: Network, options: PlanOptions, progress: Progress) -> Best:
    from slotcast.scheduling.reliable.scheduler import reliable  # Numba is slow to load.

    return reliable(network, options, progress)


ALGORITHMS: dict[str, Scheduler] = {
    "bts": _bounded(bts),
    "ets": _bounded(ets),
    "fast": lambda network, *_: fast(network),
    "optimal": optimal,
    "reliable": _reliable,
}


def load(algorithm: object, progress: Progress) -> None:
    """Do what a scheduler needs only once, so that a timing of `plan` can leave it out."""
    if algorithm == "reliable":
        from slotcast.scheduling.reliable.chain import compile_search

        import_module("slotcast.scheduling.reliable.scheduler")
        compile_search(progress)


def plan(
    network: Network,
    algorithm: str = "ets",
    options: PlanOptions | None = None,
    progress: Progress | None = None,
) -> Schedule:
    """Return a schedule for a connected network, with a proven lower bound."""
    if algorithm not in list(ALGORITHMS):  # A list can be asked about an unhashable value.
        raise InputError(
            f"unknown algorithm {algorithm!r}: choose from {', '.join(ALGORITHMS)}, "
            "or give your own as file.py:function."
        )
    if network.hops.min() < 0:
        apart = [node for node, hops in zip(network.ids, network.hops, strict=True) if hops < 0]
        raise InputError(
            f"the source cannot reach {name_some(apart)}: plan for the reachable nodes only"
        )
    options, progress = options or PlanOptions(), progress or Progress()
    fit_plan(options, network)
    progress.update(f"Planning with {algorithm}")
    with collector_paused():
        best = ALGORITHMS[algorithm](network, options, progress)
        schedule = schedule_of(network, best.sends, algorithm, best.bound)
    # Only a scheduler that gives a certificate takes the network's own radio into account.
    bound_for = None if best.certificate or network.radio.is_plain else "ideal radio"
    return replace(
        schedule, bound_for=bound_for, certificate=best.certificate, cut_short=best.cut_short
    )
