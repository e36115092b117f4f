"""Public testbeds and maps, from their files to a verdict, over Mosquitto."""

import json

import pytest

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from tests.runs import cli, record
from tests.scheduling.families import ALGORITHMS
from tests.support import REAL_NETWORKS, program, shared


@pytest.mark.parametrize("name", REAL_NETWORKS)
def test_every_algorithm_ends_covered(tmp_path, name):
    program("mosquitto")
    options = ReadOptions(range=REAL_NETWORKS[name], reachable_only=True)
    network = read_network(shared(f"topologies/{name}"), options).network
    where = {"broker": "mosquitto", "connections": "per-process", "processes": 2}
    for algorithm in ALGORITHMS:
        run = record(network, tmp_path / algorithm, algorithm=algorithm, time_limit=2, **where)
        assert (algorithm, run.verdict.verdict) == (algorithm, "covered")


@pytest.mark.parametrize(
    ("name", "nodes"), [("15-15-medium-mica2-grid.txt", 224), ("grenoble.k7.gz", 48)]
)
def test_a_run_covers_only_what_measured_links_reach(tmp_path, name, nodes):
    done = cli("run", shared(f"topologies/{name}"), "--reachable-only", "--json", cwd=tmp_path)
    verdict = json.loads(done.stdout)
    assert (verdict["verdict"], verdict["covered"], verdict["nodes"]) == ("covered", nodes, nodes)
