"""How short the `reliable` scheduler's schedules are, what they cost, and whether they hold.

python -m tests.benchmarks.reliable [yardsticks] [rare] [scale] [generated] [days]
"""

import gzip
import resource
import sys
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.model.networks.generation import generate_network
from slotcast.model.networks.radio import RadioOptions
from slotcast.model.options import PlanOptions
from slotcast.radios.sampling import Sampler
from slotcast.scheduling.reliable.arcs import arcs_of
from slotcast.scheduling.reliable.chain import Candidate, Chain, compile_search
from slotcast.scheduling.reliable.scheduler import reliable
from slotcast.support.options import filled
from slotcast.support.progress import Progress
from tests.support import SHARED

GRENOBLE = SHARED / "topologies/grenoble.k7.gz"
INTEL = SHARED / "topologies/intel_mote_locs.txt"
RANDOM = {
    "200 nodes, 10 channels, 200 m": SHARED / "optima/n200-k10-side200.csv",
    "500 nodes, 3 channels, 500 m": SHARED / "optima/n500-k3-side500.csv",
    "500 nodes, 10 channels, 1,100 m": SHARED / "optima/n500-k10-side1100.csv",
}
YARDSTICK_SLOTS = [52, 39, 8, 25, 13, 15, 22, 4, 11, 18]
YARDSTICK_FRAMES = [165, 158, 29, 419, 229, 345, 2734, 50, 248, 1768]
# Nodes, channels, side, seed, radio and loss.
GENERATED = [
    (30, 2, 300, 1, {}, 0.2),
    (100, 1, 600, 2, {}, 0.2),
    (300, 4, 600, 3, {}, 0.05),
    (150, 4, 600, 4, {"identical_frames": "combine"}, 0.3),
    (100, 2, 500, 5, {"radio": "sinr"}, 0.1),
    (300, 4, 800, 6, {"radio": "sinr", "shadowing_db": 4.0}, 0.0),
]
CHANNEL_SETS = [[11], [15], [20], [26], [15, 20, 25, 26], list(range(11, 27))]
COLUMNS = ["Slots", "Frames", "Bound", "Floor", "Certified", "Trials", "Seconds", "CPU seconds"]


def row(*cells):
    texts = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def heading(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def read(path, **options):
    return read_network(path, ReadOptions(**options)).network


def grenoble(channels, path=GRENOBLE):
    return read(path, radio="measured", channel_set=channels, source="0", reachable_only=True)


def planned(network, reliability=0.99, **options):
    """The schedule, and its cells under `COLUMNS`."""
    start, cpu = time.perf_counter(), time.process_time()
    best = reliable(network, PlanOptions(reliability=reliability, **options), Progress())
    seconds = round(time.perf_counter() - start), round(time.process_time() - cpu)
    stated, digits = best.certificate, 2 if reliability < 0.999 else 5
    certified = f"{stated.certified * 10 ** (digits + 2) // 1 / 10**digits:.{digits}f}%"
    sizes = best.length, len(best.sends), best.bound, stated.length_estimate
    return best, (*sizes, certified, stated.trials, *seconds)


def chance(network, sends, loss=0.0, trials=100_000):
    return Sampler(network, sends, loss).tally(trials, np.random.default_rng(1)).covered / trials


def yardsticks():
    heading("Network", "Radio", "Yardstick", "Its frames", *COLUMNS)
    cases = [("Grenoble", f"channel {c}", grenoble([c]), 0) for c in (26, 11, 15)]
    cases.append(("Intel lab", "loss 0.3", read(INTEL, range=6, channels=1, source="1"), 0.3))
    for (name, path), loss in zip(RANDOM.items(), (0.3, 0.1, 0.1), strict=True):
        cases.append((name, f"loss {loss}", read(path, range=100, source="0"), loss))
    for name, path in RANDOM.items():
        cases.append((name, "sinr", read(path, range=100, source="0", radio="sinr"), 0))
    totals = np.zeros(6, int)
    for (name, radio, network, loss), *old in zip(
        cases, YARDSTICK_SLOTS, YARDSTICK_FRAMES, strict=True
    ):
        cells = (*old, *planned(network, loss=loss)[1])
        totals += cells[:6]
        row(name, radio, *cells)
    row("In all", "", *totals.tolist(), "", "", "", "")


def rare():
    heading("Grenoble, at 99.999%", *COLUMNS)
    row("channels 15, 20, 25, 26", *planned(grenoble([15, 20, 25, 26]), 0.99999)[1])


def scale():
    """The peak is that of the whole process, so far."""
    heading("Nodes, on 4 channels at loss 0.1", *COLUMNS, "Peak GB")
    for nodes in 500, 5000:
        cells = planned(generate_network(nodes, 4), loss=0.1, time_limit=3600)[1]
        row(nodes, *cells, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f}")


def one_pass(network, loss):
    """The greedy pass with which the search starts, cut where its own estimate reaches 99%."""
    chain = Chain([arcs_of(network, loss)], 2048, np.random.default_rng(0), lambda: None)
    candidate = Candidate.empty(len(network))
    while candidate.failure > 0.01:
        candidate = chain.measured(chain.extended(candidate, 0.01), 20_000)
    return candidate.cost


def generated():
    heading("Nodes, channels, side, seed", "Radio", "One pass", "Its frames", *COLUMNS)
    for nodes, channels, side, seed, radio, loss in GENERATED:
        network = generate_network(nodes, channels, side=side, seed=seed)
        network = replace(network, radio=filled(RadioOptions, radio))
        settings = [f"{name.replace('_', '-')} {value}" for name, value in radio.items()]
        name = ", ".join([*settings, f"loss {loss}"]).replace("radio ", "")
        cells = *one_pass(network, loss), *planned(network, loss=loss)[1]
        row(f"{nodes}, {channels}, {side}, {seed}", name, *cells)


def split_by_day(folder):
    """Nodes 7 and 35 stop receiving during the trace, and are left out."""
    header, names, *lines = gzip.decompress(GRENOBLE.read_bytes()).decode().splitlines()
    rows = [line.split(",") for line in lines]
    end = datetime.fromisoformat(min(rows)[0]) + timedelta(days=1)
    paths = folder / "first.k7", folder / "second.k7"
    for later, path in enumerate(paths):
        day = [r for r in rows if (datetime.fromisoformat(r[0]) >= end) == later]
        kept = [",".join(r) for r in day if not {"7", "35"} & set(r[1:3])]
        path.write_text("\n".join([header, names, *kept, ""]))
    return paths


def days():
    heading("Channels", "Nodes", "Slots", "Frames", "First day", "Second day")
    with tempfile.TemporaryDirectory() as folder:
        first_path, second_path = split_by_day(Path(folder))
        for channels in CHANNEL_SETS:
            first = grenoble(channels, first_path)
            options = ReadOptions(radio="measured", channel_set=channels, source="0")
            whole = read_network(second_path, options, allow_split=True).network
            # The same nodes on the same channels, with the second day's ratios.
            second = whole.among(np.isin(whole.ids, first.ids))
            second = replace(
                second, channels=first.channels[[first.numbers[n] for n in second.ids]]
            )
            best = planned(first)[0]
            moved = [(slot, second.numbers[first.ids[node]], on) for slot, node, on in best.sends]
            assert len(second) == len(first)
            chances = f"{chance(first, best.sends):.2%}", f"{chance(second, moved):.2%}"
            name = "11 to 26" if len(channels) == 16 else ", ".join(map(str, channels))
            row(name, len(first), best.length, len(best.sends), *chances)


if __name__ == "__main__":
    compile_search(Progress())
    tables = {table.__name__: table for table in (yardsticks, rare, scale, generated, days)}
    for name in sys.argv[1:] or tables:
        tables[name]()
