"""Ways to play a run from a test, and to look at what it left."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import msgspec
import networkx as nx
import psutil
from msgspec.structs import astuple

from slotcast.emulation.transport.memory import DirectPlayer
from slotcast.formats.run_folder.files import Run
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.faults import Faults, Jam
from slotcast.model.networks.generation import generate_network
from slotcast.model.options import PlayOptions
from slotcast.model.schedule import Schedule, Transmission
from slotcast.running.playing import evidence_of
from slotcast.running.preparation import prepare
from slotcast.running.recorded import run_recorded
from slotcast.support.options import options_from
from slotcast.support.progress import Progress
from slotcast.verification.verifier import Judgement
from tests.support import network_of

SLOTCAST = [sys.executable, "-m", "slotcast"]
PATIENCE = 120
EVERY_FAULT = Faults(loss=0.2, crashes={"7": 4}, jams=(Jam(1, 3, 4),))


def schedule_of(*transmissions):
    return Schedule(tuple(Transmission(slot, str(node), c) for slot, node, c in transmissions))


def field(nodes=40, channels=3, seed=1):
    """A multi-hop unit disk network, with interference pairs beyond the range."""
    network = generate_network(nodes, channels, side=50 * nodes**0.5, seed=seed)
    places = dict(enumerate(network.positions.tolist()))
    near = nx.random_geometric_graph(nodes, 115, pos=places).edges
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(network.links.array.tolist())
    return network_of(graph, network.channels.tolist(), interference=near)


def option_groups(faults=None, **given):
    given = {"broker": "memory"} | given
    if faults is not None:
        given |= {"loss": faults.loss, "crash": faults.crashes, "jam": map(astuple, faults.jams)}
    groups = [options_from(group, given) for group in (PlayOptions, BrokerOptions)]
    assert given.keys() <= {name for group in groups for name in vars(group)}
    return groups


def scenario(network, **options):
    return prepare(network, *option_groups(**options), Progress())


def in_memory(network, **options):
    """The verdict and the radio events of a run that leaves no folder."""
    evidence = evidence_of(scenario(network, **options))
    return Judgement(evidence).verdict, radio_events(
        line for log in evidence.logs.values() for line in log
    )


def directly(network, **options):
    """The same as `in_memory`, played as a trial is: with no packets, and many times quicker."""
    ready = scenario(network, **options)
    sequencer, events = DirectPlayer(ready).play(ready)
    run = Run(network, sequencer.record, sequencer.schedules, {}, events=events)
    return Judgement(run, ready.checker).verdict, radio_events(map(msgspec.json.encode, events))


def record(network, folder, **options):
    result, saved = run_recorded(network, *option_groups(**options), folder, Progress())
    return SimpleNamespace(folder=result.folder, verdict=result, record=saved)


def radio_events(lines):
    events = [event for event in map(json.loads, lines) if event["event"] != "end"]
    return sorted(events, key=lambda event: (event["slot"], event["node"], event["event"]))


def events_in(folder):
    logs = (folder / "logs").glob("*.jsonl")
    return radio_events(line for log in logs for line in log.read_bytes().splitlines())


def brief(events):
    """Events as (slot, kind, node), and the sender or senders."""
    keys = ("slot", "event", "node", "sender", "senders", "reason")
    return [tuple(event[key] for key in keys if key in event) for event in events]


def cli(*arguments, env=None, **more):
    done = subprocess.run(
        [*SLOTCAST, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        env=os.environ | (env or {}),
        **more,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def background(*command, env=None, **more):
    """A process that is ended, with its descendants, when the block is left."""
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        **more,
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [*descendants(process), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()


def finish(process):
    """Wait for a background process. Returns its exit code and all that it printed."""
    out, err = process.communicate(timeout=PATIENCE)
    assert "Traceback" not in err, err
    return process.returncode, out + err


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def wait_for_slot(folder, slot):
    mark = b'"slot":%d,' % slot
    wait_until(lambda: any(mark in log.read_bytes() for log in folder.glob("logs/*.jsonl")))
