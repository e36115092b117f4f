"""The chance of full coverage on the `sinr` radio: by agents, by `assess` and by ns-3.

python -m tests.benchmarks.ns3 [agreement] [reliable]

`agreement` fails if any two of the three differ by more than 0.1. `reliable` fails if a schedule
for 99% gives less than 97% in ns-3, or with a margin of 3 dB less than 99%.
"""

import sys
import tempfile

import slotcast
from tests.ns3 import chance_in_ns3

NETWORKS = [
    (60, 1, 350, 90, "ets"),
    (60, 1, 350, 90, "fast"),
    (80, 4, 450, 100, "ets"),
    (100, 2, 450, 80, "fast"),
    (120, 16, 500, 100, "ets"),
    (150, 4, 550, 100, "ets"),
    (200, 10, 650, 80, "fast"),
]
"""Nodes, channels, side, range and algorithm. Chosen for a spread of chances by `assess` alone."""
SEED = 1
AGENT_TRIALS, SAMPLED_TRIALS, NS3_TRIALS = 400, 20_000, 2000
BYTES_ON_AIR = 127 + 6
"""ns-3 also exposes the preamble, the delimiter and the length byte to bit errors."""


def played_in_ns3(graph, schedule, trials):
    with tempfile.TemporaryDirectory() as folder:
        slotcast.run(graph, out=folder, broker="memory", schedule=schedule, radio="sinr")
        return chance_in_ns3(folder, trials)


def chances(nodes, channels, side, radio_range, algorithm):
    graph = slotcast.generate(nodes, channels, side=side, range=radio_range, seed=SEED)
    played = {"schedule": slotcast.schedule(graph, algorithm), "radio": "sinr"}
    return (
        slotcast.trials(graph, AGENT_TRIALS, **played).chance,
        slotcast.assess(graph, trials=SAMPLED_TRIALS, **played).chance,
        played_in_ns3(graph, played["schedule"], NS3_TRIALS),
        slotcast.assess(graph, trials=SAMPLED_TRIALS, frame_bytes=BYTES_ON_AIR, **played).chance,
    )


def agreement():
    print(
        f"| `generate --seed {SEED}` | Algorithm | `run --trials {AGENT_TRIALS}` | "
        f"`assess --trials {SAMPLED_TRIALS}` | ns-3, {NS3_TRIALS:,} trials | "
        f"`assess --frame-bytes {BYTES_ON_AIR}` |\n|---|---|---|---|---|---|"
    )
    widest = 0.0
    for network in NETWORKS:
        found = chances(*network)
        widest = max(widest, max(found[:3]) - min(found[:3]))
        setting = "`--nodes {} --channels {} --side {} --range {}` | `{}`".format(*network)
        print(f"| {setting} | {' | '.join(f'{each:.3f}' for each in found)} |", flush=True)
    print(f"\nThe first three chances differ by at most {widest:.3f}.")
    return widest <= 0.1


def reliable():
    columns = "Slots | Frames | Stated chance | ns-3"
    print(f"| `generate --seed {SEED}` | `--margin-db` | {columns} |\n|{'---|' * 6}")
    holds = True
    for nodes, channels, side, radio_range in dict.fromkeys(each[:4] for each in NETWORKS):
        graph = slotcast.generate(nodes, channels, side=side, range=radio_range, seed=SEED)
        for margin, least in {0: 0.97, 3: 0.99}.items():
            plan = slotcast.schedule(graph, radio="sinr", reliability=0.99, margin_db=margin)
            in_ns3 = played_in_ns3(graph, plan, NS3_TRIALS)
            holds &= in_ns3 >= least
            print(
                f"| `--nodes {nodes} --channels {channels} --side {side} --range {radio_range}` | "
                f"{margin} | {plan.length} | {len(plan.transmissions)} | "
                f"{plan.certificate.chance:.2%} | {in_ns3:.2%} |",
                flush=True,
            )
    return holds


if __name__ == "__main__":
    tables = {"agreement": agreement, "reliable": reliable}
    passed = [tables[name]() for name in sys.argv[1:] or tables]
    sys.exit(not all(passed))
