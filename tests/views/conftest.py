"""Runs that the tests of reports and exports share. Copy one before changing it."""

import shutil

import networkx as nx
import pytest

import slotcast
from tests.views.tools import ODD_NAMES, played


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    graph = slotcast.generate(60, 4, side=450)
    faults = {"loss": 0.3, "repair": True, "crash": {"7": 3}, "jam": [(1, 2, 5)]}
    played(graph, root / "plain", processes=3)
    played(graph, root / "faulty", **faults)
    played(graph, root / "flood", protocol="flood")
    odd = nx.cycle_graph(ODD_NAMES)
    played(odd, root / "odd", protocol="flood", channels=1)
    return root


@pytest.fixture
def copy_of(runs, tmp_path):
    return lambda name: shutil.copytree(runs / name, tmp_path / name)
