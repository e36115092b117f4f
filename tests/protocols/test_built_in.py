import inspect
import shutil

import networkx as nx
import pytest

import slotcast
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.model.faults import Faults
from slotcast.protocols.library import CHECKED_BY, LIBRARY
from tests.runs import directly, events_in, field
from tests.support import REAL_NETWORKS, network_of, shared


def test_flood_covers_a_tree():
    verdict, _ = directly(network_of(nx.balanced_tree(3, 3), 3), protocol="flood")
    assert verdict.verdict == "covered"


def test_flood_collides_for_good_across_a_square():
    verdict, _ = directly(network_of(nx.cycle_graph(4)), protocol="flood")
    assert verdict.uncovered == ["2"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "network",
    [
        network_of(nx.cycle_graph(4)),
        network_of(nx.complete_bipartite_graph(2, 300)),
        network_of(nx.complete_graph(30), 50),
        network_of(nx.path_graph(100), 4),
        field(100),
    ],
)
def test_decay_covers_hard_shapes_with_and_without_loss(network, seed):
    verdict, _ = directly(network, protocol="decay", seed=seed, faults=Faults(loss=0.15 * seed))
    assert verdict.verdict == "covered"


@pytest.mark.parametrize("name", REAL_NETWORKS)
def test_decay_covers_the_real_networks_with_its_default_limits(name):
    options = ReadOptions(range=REAL_NETWORKS[name], reachable_only=True)
    network = read_network(shared(f"topologies/{name}"), options).network
    assert directly(network, protocol="decay")[0].verdict == "covered"


@pytest.mark.parametrize("name", LIBRARY)
@pytest.mark.filterwarnings("ignore")
def test_a_copy_of_its_file_plays_as_the_built_in_protocol_does(name, tmp_path):
    copy = shutil.copy(inspect.getfile(LIBRARY[name]), tmp_path / "mine.py")
    ours = [line for line in copy.read_text().splitlines() if "import" in line and "slotc" in line]
    assert [line.split()[1] for line in ours] == ["slotcast.protocols.base"]
    graph = slotcast.generate(nodes=12, channels=2, side=200)
    options = {"broker": "memory", "max_slots": 60, "check": CHECKED_BY.get(name)}
    slotcast.run(graph, protocol=name, out=tmp_path / "ours", **options)
    slotcast.run(graph, protocol=f"{copy}:{LIBRARY[name].__name__}", out=tmp_path / "a", **options)
    assert events_in(tmp_path / "a") == events_in(tmp_path / "ours") != []
