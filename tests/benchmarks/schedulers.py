"""Prints the tables of docs/schedulers.md: `python -m tests.benchmarks.schedulers [PART ...]`.

Every schedule is checked against the tests' own radio rule. Times are CPU seconds, children too.
"""

import argparse
import os
from statistics import fmean

from tests.scheduling.families import (
    ALGORITHMS,
    OPTIMA,
    fresh,
    plan_for,
    random_network,
    sample,
    telephone_case,
)
from tests.scheduling.radio import Radio, is_valid
from tests.support import SHARED

UNIT_DISK_LIMIT = 30
SEEDS = range(1, 4)
TELEPHONE = {
    "cube": [32, 64, 128],
    "cycle": [100, 101],
    "clique": [64, 100, 128],
    "grid": [(10, 10), (12, 25)],
    "tree": [100, 1000],
    "hidden": [128, 160, 256, 320, 480, 512, 640],
}


def measure(network, algorithm, **options):
    before = sum(os.times()[:4])
    schedule = plan_for(network, algorithm, **options)
    seconds = sum(os.times()[:4]) - before
    assert is_valid(network, schedule)
    return schedule, seconds


def measure_all(network):
    return [measure(network, algorithm, time_limit=UNIT_DISK_LIMIT) for algorithm in ALGORITHMS]


def row(*cells):
    print(
        "|",
        " | ".join(f"{c:.1f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def samples():
    """The public networks with known optima."""
    if not (SHARED / "optima").exists():
        print("Skipped the samples, which need the public data in ../shared/optima.")
        return
    heading("Network", "Depth", *ALGORITHMS, "Bound", "Frames: ets, fast", "fast, s", "optimal, s")
    excess = []
    for name, optimum in OPTIMA.items():
        network = sample(name)
        schedules, seconds = zip(*measure_all(network), strict=True)
        _, ets, fast, optimal = schedules
        assert optimal.lower_bound <= optimum <= optimal.length
        frames = f"{len(ets.transmissions)}, {len(fast.transmissions)}"
        lengths = [schedule.length for schedule in schedules]
        row(name, network.depth, *lengths, optimal.lower_bound, frames, *seconds[2:])
        excess.append(fast.length - optimum)
    print(f"\nfast averages {fmean(excess):.2f} slot above the optimum.")


def unseen():
    """Fresh networks of the same kinds. Where no optimum is proven, the bound stands in for it."""
    heading("Kind", "Depth", *ALGORITHMS, "Bound", "Proven", "Slowest fast, s")
    excess = []
    for name in OPTIMA:
        networks = [fresh(name, seed) for seed in SEEDS]
        *_, fast, optimal = results = list(zip(*map(measure_all, networks), strict=True))
        lengths = [fmean(schedule.length for schedule, _ in runs) for runs in results]
        bound = fmean(schedule.lower_bound for schedule, _ in optimal)
        proven = f"{sum(schedule.optimal for schedule, _ in optimal)} of {len(SEEDS)}"
        depth = fmean(network.depth for network in networks)
        row(name, depth, *lengths, bound, proven, max(seconds for _, seconds in fast))
        excess.append(lengths[2] - bound)
    print(f"\nfast averages {fmean(excess):.2f} slot above the bound.")


def telephone():
    """A channel per node, with shuffled labels, within the default time limit."""
    heading("Family", "Sizes", "Optimum reached and proven", "Slowest, s")
    for family, sizes in TELEPHONE.items():
        cases = [telephone_case(family, size, seed) for size in sizes for seed in SEEDS]
        runs = [(*measure(network, "optimal"), optimum) for network, optimum in cases]
        assert all(schedule.lower_bound <= optimum for schedule, _, optimum in runs)
        proven = sum(schedule.optimal and schedule.length == best for schedule, _, best in runs)
        slowest = max(seconds for _, seconds, _ in runs)
        row(family, ", ".join(map(str, sizes)), f"{proven} of {len(runs)}", slowest)


def brute_force():
    """Small random graphs."""
    heading("Interference pairs", "Graphs", "optimal agrees", "A bound is too high")
    for noisy in False, True:
        networks = [random_network(seed, 11, least=5, noisy=noisy) for seed in range(1000, 1200)]
        agreed = too_high = 0
        for network in networks:
            optimum = Radio(network).optimum()
            schedules = [schedule for schedule, _ in measure_all(network)]
            agreed += schedules[-1].length == schedules[-1].lower_bound == optimum
            too_high += any(schedule.lower_bound > optimum for schedule in schedules)
        row("yes" if noisy else "no", len(networks), agreed, too_high)


PARTS = {part.__name__: part for part in (samples, unseen, telephone, brute_force)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]}: choose from {', '.join(PARTS)}")
    for name in parts:
        PARTS[name]()


if __name__ == "__main__":
    main()
