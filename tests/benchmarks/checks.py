"""The share of a run's time that goes into looking for things to warn of.

python -m tests.benchmarks.checks

The share is too small to show in the difference between two runs. So each check is timed where it
is called, by the processor time of its thread, and the sum is divided by that of the whole process.
That leaves out the counting of turns between looks, which takes less time than a stopwatch does.
"""

import statistics
import tempfile
import time
import warnings
from pathlib import Path

import slotcast
from slotcast.emulation.transport.supervision import Watchdog
from slotcast.formats.networks import assembly
from slotcast.protocols.shared_state import StateWatch
from slotcast.running import preparation
from slotcast.verification import verifier
from tests.support import ROOT

CHECKS = {
    StateWatch: ["__init__", "_look", "_look_at_generators"],
    Watchdog: ["_watch"],
    preparation: ["dead_link_warnings", "_protocol_warnings"],
    assembly: ["dead_link_warnings"],
    verifier: ["find_warnings"],
}
ASK, COLOUR = (f"{ROOT}/examples/{name}" for name in ("ask.py:Ask", "colour.py:Colour"))
spent = []


def timed(check):
    def call(*arguments, **keywords):
        began = time.thread_time()
        result = check(*arguments, **keywords)
        spent.append(time.thread_time() - began)
        return result

    return call


def run(graph, **options):
    with tempfile.TemporaryDirectory() as folder:
        slotcast.run(graph, out=Path(folder, "run"), broker="memory", **options)


def share_of(work):
    spent.clear()
    began = time.process_time()
    work()
    return sum(spent) / (time.process_time() - began)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for owner, names in CHECKS.items():
        for name in names:
            setattr(owner, name, timed(getattr(owner, name)))
    small, large = slotcast.generate(30, side=300), slotcast.generate(1000)
    works = {
        "One run of `Ask` on 30 nodes": lambda: run(small, protocol=ASK),
        "The same on 1,000 nodes": lambda: run(large, protocol=ASK),
        "The same under `sinr`": lambda: run(large, protocol=ASK, radio="sinr"),
        "A schedule on those nodes, under `sinr`": lambda: run(large, radio="sinr"),
        "200 trials of `Ask` on 30 nodes": lambda: slotcast.trials(
            small, 200, protocol=ASK, processes=1
        ),
        "50 trials of `Colour`, with its checker": lambda: slotcast.trials(
            small, 50, protocol=COLOUR, check="colouring", processes=1
        ),
    }
    for name, work in works.items():
        print(f"| {name} | {statistics.median(share_of(work) for _ in range(5)):.1%} |", flush=True)
