"""Plan, compare, read and write schedules."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from slotcast.api.arguments import FileName, Graph, NetworkOptions, network_from
from slotcast.formats.run_folder import schedule_json
from slotcast.model.options import DEFAULT_ALGORITHM, PlanOptions
from slotcast.model.schedule import Schedule
from slotcast.scheduling.planner import plan
from slotcast.studies.comparison import Comparison, compare_algorithms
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
    graph: Graph,
    algorithms: Sequence[str] | None = None,
    *,
    time_limit: float = PlanOptions.time_limit,
    **options: Unpack[NetworkOptions],
) -> list[Comparison]:
    """Plan one network with each algorithm: by default, all four."""
    planning = PlanOptions(time_limit=time_limit)
    return compare_algorithms(network_from(graph, options), algorithms, planning, Progress())


def read_schedule(path: FileName) -> Schedule:
    """Read `schedule.json`."""
    return schedule_json.read_schedule(Path(path))


def write_schedule(schedule: Schedule, path: FileName) -> None:
    """Save a schedule as `schedule.json`."""
    schedule_json.write_schedule(schedule, Path(path))
