"""Runs that the tests of reports and exports share. Copy one before changing it."""

import shutil
import warnings

import networkx as nx
import pytest

import slotcast
from tests.runs import schedule_of
from tests.views.relay import Relay
from tests.views.tools import ODD_NAMES, PICKY, played

MEASURED_LINKS = """\
src,dst,pdr
a,<b>,0.25
<b>,a,0.9996
a,c,0.7
c,a,0.8
a,d,1
d,a,0.9
"""


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    graph = slotcast.generate(60, 4, side=450)
    faults = {"loss": 0.3, "repair": True, "crash": {"7": 3}, "jam": [(1, 2, 5)]}
    played(graph, root / "plain", processes=3)
    played(graph, root / "faulty", **faults)
    played(graph, root / "flood", protocol="flood")
    with pytest.warns(UserWarning, match="--radio sinr cannot carry"):
        played(graph, root / "sinr", radio="sinr", shadowing_db=4, algorithm="fast")
    (root / "links.csv").write_text(MEASURED_LINKS)
    reading = {"radio": "measured", "quality": "pdr", "min_pdr": 0.1, "channels": 1}
    with warnings.catch_warnings(action="ignore"):
        measured = slotcast.read_network(root / "links.csv", **reading)
    played(measured, root / "measured", schedule=schedule_of(*((n, "a", 1) for n in range(1, 9))))
    odd = nx.cycle_graph(ODD_NAMES)
    played(odd, root / "odd", protocol="flood", channels=1)
    path, relay = nx.path_graph(3), {"protocol": Relay, "channels": 1, "max_slots": 7}
    options = {"params": {"scale": 2}, "carrier_sense": True, "charge": {"asleep": 1}}
    with pytest.warns(UserWarning, match="Outputs were still changing"):
        played(path, root / "passed", until="done", **relay, **options)
        played(path, root / "checked", check=PICKY, **relay)
    played(path, root / "restarted", until="idle", down=[(1, 4, 5)], **relay)
    return root


@pytest.fixture
def copy_of(runs, tmp_path):
    return lambda name: shutil.copytree(runs / name, tmp_path / name)
