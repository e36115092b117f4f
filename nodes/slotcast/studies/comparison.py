"""Plans one network with every algorithm."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from slotcast.model.faults import Faults
from slotcast.model.fit import fit_faults
from slotcast.model.network import Network
from slotcast.model.options import AssessOptions, PlanOptions
from slotcast.scheduling.planner import ALGORITHMS, plan
from slotcast.studies.assessment import sample
from slotcast.support.errors import InputError
from slotcast.support.progress import Progress

_SAMPLED_NODES, _FEWEST_TRIALS = 20_000_000, 200
"""A large network gets fewer trials, so that nodes times trials stay within the first."""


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
    chance: float | None = None
    """Of covering every node, from trials. None where no frame is ever lost."""
    interval: tuple[float, float] | None = None
    """Wilson's 95% interval for `chance`."""


def compare_algorithms(
    network: Network, algorithms: Sequence[str] | None, options: PlanOptions, progress: Progress
) -> list[Comparison]:
    if isinstance(algorithms, str):
        algorithms = algorithms.replace(",", " ").split()
    names = list(dict.fromkeys(ALGORITHMS if algorithms is None else algorithms))
    if not names or not set(names) <= set(ALGORITHMS):
        raise InputError(f"--algorithms {','.join(names)}: choose among {', '.join(ALGORITHMS)}.")
    fit_faults(Faults(options.loss), network)
    lossy = options.loss or network.radio.radio != "ideal"
    count = min(max(_SAMPLED_NODES // len(network), _FEWEST_TRIALS), AssessOptions.trials)
    timed = []
    for name in names:
        began = time.perf_counter()
        schedule = plan(network, name, options, progress)
        seconds = time.perf_counter() - began
        trials = sample(network, schedule, options, count, progress) if lossy else None
        timed.append((name, schedule, seconds, trials))
    bound = max(schedule.lower_bound or 0 for _, schedule, *_ in timed)
    return [
        Comparison(
            algorithm=name,
            length=schedule.length,
            lower_bound=bound,
            gap=schedule.length - bound,
            optimal=schedule.length == bound,
            transmissions=len(schedule.transmissions),
            seconds=round(seconds, 3),
            chance=trials.chance if trials else None,
            interval=trials.interval if trials else None,
        )
        for name, schedule, seconds, trials in timed
    ]
