"""Plan, compare, assess, read and write schedules."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from slotcast.api.arguments import (
    FileName,
    Graph,
    Logger,
    NetworkOptions,
    PlanKeywords,
    network_from,
)
from slotcast.formats.run_folder import schedule_json
from slotcast.model.options import DEFAULT_ALGORITHM, AssessOptions, PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule
from slotcast.scheduling.planner import plan
from slotcast.studies import assessment
from slotcast.studies.comparison import Comparison, compare_algorithms
from slotcast.studies.trials import Trials
from slotcast.support.options import options_from
from slotcast.support.progress import Progress


def schedule(
    graph: Graph,
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    time_limit: float = PlanOptions.time_limit,
    **options: Unpack[NetworkOptions],
) -> Schedule:
    """Plan a broadcast with `bts`, `ets`, `fast` or `optimal`. Nodes go by `str(label)`."""
    return plan(network_from(graph, options), algorithm, PlanOptions(time_limit=time_limit))


def compare(
    graph: Graph, algorithms: Sequence[str] | None = None, **options: Unpack[PlanKeywords]
) -> list[Comparison]:
    """Plan one network with each algorithm: by default, all four."""
    network = network_from(graph, options, PlanKeywords)
    return compare_algorithms(network, algorithms, options_from(PlanOptions, options), Progress())


def assess(
    graph: Graph,
    schedule: Schedule | None = None,
    *,
    algorithm: str | None = None,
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
