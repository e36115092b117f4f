"""Plans one network with every algorithm."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from slotcast.model.network import Network
from slotcast.model.options import PlanOptions
from slotcast.scheduling.planner import ALGORITHMS, plan
from slotcast.support.errors import InputError
from slotcast.support.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How one algorithm did on a network."""

    algorithm: str
    length: int
    lower_bound: int
    """The best bound that any of the compared algorithms proved."""
    gap: int
    optimal: bool
    transmissions: int
    seconds: float


def compare_algorithms(
    network: Network, algorithms: Sequence[str] | None, options: PlanOptions, progress: Progress
) -> list[Comparison]:
    if isinstance(algorithms, str):
        algorithms = algorithms.replace(",", " ").split()
    names = list(dict.fromkeys(ALGORITHMS if algorithms is None else algorithms))
    if not names or not set(names) <= set(ALGORITHMS):
        raise InputError(f"--algorithms {','.join(names)}: choose among {', '.join(ALGORITHMS)}.")
    timed = []
    for name in names:
        began = time.perf_counter()
        schedule = plan(network, name, options, progress)
        timed.append((name, schedule, time.perf_counter() - began))
    bound = max(schedule.lower_bound or 0 for _, schedule, _ in timed)
    return [
        Comparison(
            algorithm=name,
            length=schedule.length,
            lower_bound=bound,
            gap=schedule.length - bound,
            optimal=schedule.length == bound,
            transmissions=len(schedule.transmissions),
            seconds=round(seconds, 3),
        )
        for name, schedule, seconds in timed
    ]
