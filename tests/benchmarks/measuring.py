"""Stopwatches for the benchmarks."""

import gc
import statistics
import subprocess
import time
from contextlib import suppress

import psutil


def seconds(work):
    gc.collect()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(repeats, *measures):
    """Each measure's median. They take turns, so that a busy spell slows them all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def command_seconds(command, code=0):
    def work():
        assert subprocess.run(list(map(str, command)), capture_output=True).returncode == code

    return seconds(work)


def seconds_and_gigabytes(command):
    """The time, and the peak of the summed resident memory of a command and its descendants."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
    assert process.returncode == 0, command
    return time.perf_counter() - began, peak / 1e9
