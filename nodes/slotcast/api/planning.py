"""Plan, compare, assess, read and write schedules."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from slotcast.api.arguments import (
    FileName,
    Graph,
    Logger,
    PlanKeywords,
    ProtocolKeywords,
    Scheduler,
    network_from,
)
from slotcast.formats.run_folder import schedule_json
from slotcast.model.options import AssessOptions, CompareOptions, PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.protocols.base import Protocol
from slotcast.running.users_code import plan_with
from slotcast.studies import assessment
from slotcast.studies.comparison import Comparison, compare_all
from slotcast.studies.trials import Trials
from slotcast.support.errors import warn_of
from slotcast.support.options import options_from
from slotcast.support.progress import Progress


def schedule(
    graph: Graph, algorithm: Scheduler | None = None, **options: Unpack[PlanKeywords]
) -> Schedule:
    """Plan a broadcast: by default with `ets`, or with `reliable` if a `reliability` is given.

    Nodes go by `str(label)`. A reliability that is not certified raises `ReliabilityError`.
    A search that runs out of time gives its best schedule, with `cut_short` set and a warning.
    """
    network, planning = (
        network_from(graph, options, PlanKeywords),
        options_from(PlanOptions, options),
    )
    planned = plan_with(network, planning.algorithm_for(algorithm), planning, Progress())
    warn_of(warnings_of(planned))
    return planned


class CompareKeywords(PlanKeywords, ProtocolKeywords, total=False):
    protocols: Sequence[str | type[Protocol]] | None
    trials: int
    timeout: float


def compare(
    graph: Graph, algorithms: Sequence[Scheduler] | None = None, **options: Unpack[CompareKeywords]
) -> list[Comparison]:
    """Plan one network with each algorithm, by default all that apply, and play any protocols."""
    network = network_from(graph, options, CompareKeywords)
    wanted = options_from(CompareOptions, {**options, "algorithms": algorithms})
    return compare_all(network, wanted, Progress())


def assess(
    graph: Graph,
    schedule: Schedule | None = None,
    *,
    algorithm: Scheduler | None = None,
    trials: int = AssessOptions.trials,
    **options: Unpack[PlanKeywords],
) -> Trials:
    """A schedule's chance of covering every node. Give the schedule, or an algorithm to plan it."""
    network, count = network_from(graph, options, PlanKeywords), AssessOptions(trials=trials).trials
    play = options_from(PlayOptions, {**options, "schedule": schedule, "algorithm": algorithm})
    return assessment.assess(network, play, count, Logger())


def read_schedule(path: FileName) -> Schedule:
    """Read `schedule.json`."""
    return schedule_json.read_schedule(Path(path))


def write_schedule(schedule: Schedule, path: FileName) -> None:
    """Save a schedule as `schedule.json`."""
    schedule_json.write_schedule(schedule, Path(path))
