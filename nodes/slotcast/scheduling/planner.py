"""The one way in to the schedulers, and the table of them."""

from collections.abc import Callable
from dataclasses import replace

from slotcast.model.network import Network
from slotcast.model.options import PlanOptions
from slotcast.model.schedule import Schedule
from slotcast.scheduling.bounds.lower_bound import lower_bound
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


def _bounded(heuristic: Callable[[Network], list[Assignment]]) -> Scheduler:
    return lambda network, *_: Best(heuristic(network), lower_bound(network))


ALGORITHMS: dict[str, Scheduler] = {
    "bts": _bounded(bts),
    "ets": _bounded(ets),
    "fast": lambda network, *_: fast(network),
    "optimal": optimal,
}


def plan(
    network: Network,
    algorithm: str = "ets",
    options: PlanOptions | None = None,
    progress: Progress | None = None,
) -> Schedule:
    """A valid schedule for a connected network, with a proven lower bound."""
    if algorithm not in list(ALGORITHMS):
        raise InputError(f"unknown algorithm {algorithm!r}: choose from {', '.join(ALGORITHMS)}.")
    if network.hops.min() < 0:
        apart = [node for node, hops in zip(network.ids, network.hops, strict=True) if hops < 0]
        raise InputError(
            f"the source cannot reach {name_some(apart)}: plan for the reachable nodes only"
        )
    progress = progress or Progress()
    progress.update(f"Planning with {algorithm}")
    with collector_paused():
        best = ALGORITHMS[algorithm](network, options or PlanOptions(), progress)
        schedule = schedule_of(network, best.sends, algorithm, best.bound)
    return schedule if network.radio.is_plain else replace(schedule, bound_for="ideal radio")
