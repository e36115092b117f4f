"""Today's code beside a release, and trials beside a bare loop.

python -m tests.benchmarks.beside_release [PART...]

A part is a key of BENCHMARKS, or a number of nodes for whole runs on each side.
The release is the first one, unless the variable RELEASE names another commit.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
import time

import slotcast
from slotcast.formats.networks.graphs import to_graph
from slotcast.protocols.library.decay import Decay
from tests.benchmarks import bare_loop
from tests.benchmarks.measuring import medians, seconds, seconds_and_gigabytes
from tests.benchmarks.speed import FOLDER, file_of, network, row, run_parts, whole_run
from tests.release import FORMAT_1, install_release
from tests.runs import SLOTCAST

RELEASE = os.environ.get("RELEASE", FORMAT_1)


@functools.cache
def as_released():
    return ["env", *map("=".join, install_release(FOLDER, RELEASE).items())]


def trials(work, *options):
    command, said = [*SLOTCAST, "run", str(file_of(300)), "--json", *options], []

    def timed(each):
        return seconds(lambda: said.append(subprocess.run(each, capture_output=True).stdout))

    ours, theirs = medians(3, lambda: timed(command), lambda: timed([*as_released(), *command]))
    new, old = map(json.loads, said[:2])
    assert all(new[key] == old[key] for key in ("covered_trials", "latency")), (new, old)
    assert sorted(new["most_missed"].values()) == sorted(old["most_missed"].values())
    row(work, ours, RELEASE, theirs)


def beside_a_loop(count=500, parts=10):
    """Processor time. The two sides take turns, a tenth of the seeds at a time."""
    field, ours, theirs = network(300), 0.0, 0.0
    graph, tables = to_graph(field), bare_loop.neighbours_of(field)
    for first in range(0, count, size := count // parts):
        began = time.process_time()
        played = slotcast.trials(graph, size, protocol="decay", seed=first, processes=1)
        between = time.process_time()
        latencies = [
            bare_loop.latency(Decay, field.ids[field.source], *tables, seed)
            for seed in range(first, first + size)
        ]
        ours, theirs = ours + between - began, theirs + time.process_time() - between
        assert played.latency["mean"] == round(statistics.fmean(latencies), 3)
    row(f"{count} trials of `decay`, processor time", ours, "a bare loop", theirs)


def large(nodes):
    peaks = {"new": [], "old": []}

    def measure(side):
        spent, gigabytes = seconds_and_gigabytes(
            [*(as_released() if side == "old" else []), *whole_run(nodes)]
        )
        peaks[side].append(gigabytes)
        return spent

    repeats = 3 if nodes <= 100_000 else 1
    ours, theirs = medians(repeats, *(functools.partial(measure, side) for side in peaks))
    memory = f"{max(peaks['new']):.2f} GB against {max(peaks['old']):.2f} GB"
    row(f"`run`, {nodes:,} nodes", ours, RELEASE, theirs, memory)


BENCHMARKS = {
    "schedule": lambda: trials("3,000 trials of a schedule", "--loss=0.1", "--trials=3000"),
    "decay": lambda: trials("500 trials of `decay`", "--protocol=decay", "--trials=500"),
    "loop": beside_a_loop,
    "large": lambda: large(100_000),
}

if __name__ == "__main__":
    run_parts(sys.argv[1:], BENCHMARKS, large)
