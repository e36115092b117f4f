"""Plans one network with every algorithm."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from slotcast.model.network import Network
from slotcast.model.options import PlanOptions
from slotcast.model.schedule import Certificate, Schedule
from slotcast.scheduling.planner import ALGORITHMS, plan
from slotcast.studies.assessment import sample, trials_for
from slotcast.studies.trials import wilson
from slotcast.support.errors import InputError, ReliabilityError
from slotcast.support.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """How one algorithm did on a network."""

    algorithm: str
    length: int
    lower_bound: int
    """The best bound that any of the compared algorithms proved. `reliable` has its own."""
    gap: int
    optimal: bool
    transmissions: int
    seconds: float
    chance: float | None = None
    """Of covering every node, from trials. None where no frame is ever lost."""
    interval: tuple[float, float] | None = None
    """Wilson's 95% interval for `chance`."""
    certificate: Certificate | None = None
    """That of `reliable`."""


def compare_algorithms(
    network: Network, algorithms: Sequence[str] | None, options: PlanOptions, progress: Progress
) -> list[Comparison]:
    """With a reliability, `reliable` is among them, unless it fails: a warning then says why."""
    if isinstance(algorithms, str):
        algorithms = algorithms.replace(",", " ").split()
    names = [n for n in ALGORITHMS if n != "reliable"] if algorithms is None else list(algorithms)
    if not names or not set(names) <= set(ALGORITHMS):
        raise InputError(f"--algorithms {','.join(names)}: choose among {', '.join(ALGORITHMS)}.")
    timed = []
    for name in dict.fromkeys(names + ["reliable"] * (options.reliability is not None)):
        began = time.perf_counter()
        try:
            timed.append((plan(network, name, options, progress), time.perf_counter() - began))
        except ReliabilityError as error:
            if names == ["reliable"]:
                raise
            warnings.warn(str(error), stacklevel=1)
    # A bound at some reliability and one for perfect links say nothing of each other.
    shared = max((each.lower_bound or 0 for each, _ in timed if not each.certificate), default=0)
    rows = []
    for schedule, seconds in timed:
        claim = schedule.certificate
        bound = (schedule.lower_bound or 0) if claim else shared
        chance, interval = _chance(network, schedule, options, progress)
        rows.append(
            Comparison(
                algorithm=str(schedule.algorithm),
                length=schedule.length,
                lower_bound=bound,
                gap=schedule.length - bound,
                optimal=schedule.length == bound,
                transmissions=len(schedule.transmissions),
                seconds=round(seconds, 3),
                chance=chance,
                interval=interval,
                certificate=claim,
            )
        )
    return rows


def _chance(
    network: Network, schedule: Schedule, options: PlanOptions, progress: Progress
) -> tuple[float, tuple[float, float]] | tuple[None, None]:
    if claim := schedule.certificate:
        return claim.chance, wilson(round(claim.chance * claim.trials), claim.trials)
    if not options.loss and network.radio.radio == "ideal" and options.reliability is None:
        return None, None
    trials = sample(network, schedule, options, trials_for(network), progress)
    return trials.chance, trials.interval
