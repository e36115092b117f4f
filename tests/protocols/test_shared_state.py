"""A run says when its nodes shared something that no frame carried, and only then."""

import json
import random
import sys
import textwrap

import networkx as nx
import pytest

import slotcast
from slotcast.protocols import shared_state
from tests.runs import cli, directly
from tests.support import network_of

LINE = network_of(nx.path_graph(4))
TEMPLATE = """
from slotcast import Protocol
{top}

class Own(Protocol):
    {attribute}
    def act(self, slot{parameter}):
{act}
"""


@pytest.fixture(autouse=True)
def no_earlier_runs(monkeypatch):
    monkeypatch.setattr(shared_state, "_left_by_runs", {})
    monkeypatch.setattr(shared_state, "_drawn_by_runs", set())


@pytest.fixture
def own(tmp_path):
    """Writes a protocol from its parts, and gives its `--protocol`."""

    def write(act, top="", attribute="", parameter=""):
        act = textwrap.indent(act, " " * 8)
        source = TEMPLATE.format(act=act, top=top, attribute=attribute, parameter=parameter)
        (tmp_path / "own.py").write_text(source)
        return f"{tmp_path / 'own.py'}:Own"

    return write


def warnings_of(protocol, folder, **options):
    """Those in the verdict of a short run."""
    options = {"protocol": protocol, "max_slots": 12, "broker": "memory"} | options
    return slotcast.run(nx.path_graph(4), out=folder / "run", **options).warnings


SHARED = {
    "class attribute Own.known": {"attribute": "known = set()", "act": "self.known.add(slot)"},
    "class attribute Own.turns": {"attribute": "turns = 0", "act": "Own.turns += 1"},
    "class attribute Own.new": {"act": "type(self).new = 1"},
    "class attribute Base.seen": {
        "top": "class Base(Protocol):\n    seen = []\nProtocol = Base",
        "act": "self.seen.append(1)",
    },
    "class attribute Own.box": {
        "attribute": "box = {}",
        "act": "self.box.update(mail=1) if slot % 2 else self.box.clear()",
    },
    "global BEST of own.py": {"top": "BEST = 0", "act": "global BEST\nBEST = slot"},
    "global LATE of own.py": {"top": "LATE = []", "act": "if slot == 12: LATE.append(1)"},
    "global DEEP of own.py": {"top": "DEEP = {1: [[0]]}", "act": "DEEP[1][0][0] = slot"},
    "global GRID of own.py": {"top": "import numpy\nGRID = numpy.zeros(9)", "act": "GRID[3] = 1"},
    "global IDS of own.py": {
        "top": "import itertools\nIDS = itertools.count()",
        "act": "next(IDS)",
    },
    "global RNG of own.py": {"top": "import random\nRNG = random.Random(1)", "act": "RNG.random()"},
    "global LOG of own.py": {"top": "LOG = []\ndef note(x): LOG.append(x)", "act": "note(slot)"},
    "global KNOWN of own.py": {
        "top": "KNOWN = set()\nHANDLERS = {'learn': lambda x: KNOWN.add(x)}",
        "act": "HANDLERS['learn'](slot)",
    },
    "class attribute Part.seen": {
        "top": "class Part:\n    seen = []\nPARTS = [Part()]",
        "act": "PARTS[0].seen.append(slot)",
    },
    "default argument of Own.act": {"parameter": ", seen=[]", "act": "seen.append(slot)"},
    "variable kept around note": {
        "top": "def make(kept):\n    def note(x): kept.append(x)\n    return note\nnote = make([])",
        "act": "note(slot)",
    },
}


@pytest.mark.parametrize("name", SHARED)
def test_state_that_nodes_share_is_named(own, tmp_path, name):
    with pytest.warns(UserWarning, match=f"{name}\\. All nodes in a process share it"):
        [warning] = warnings_of(own(**SHARED[name]), tmp_path)
    assert name in warning


@pytest.mark.parametrize("imported", ["at the top", "in act"])
def test_so_is_state_in_a_module_beside_the_protocol(own, tmp_path, imported):
    (tmp_path / "board.py").write_text("NOTES = []")
    sys.modules.pop("board", None)
    top, act = ("import board", "") if imported == "at the top" else ("", "import board\n")
    with pytest.warns(UserWarning, match="the global NOTES of board"):
        warnings_of(own(act + "board.NOTES.append(slot)", top), tmp_path)


@pytest.mark.parametrize(
    ("top", "act", "generator"),
    [
        ("import random", "random.random()", "random"),
        ("from random import choice", "choice('ab')", "random"),
        ("import networkx as nx", "nx.gnp_random_graph(3, 0.5)", "random"),
        ("import numpy as np", "np.random.rand()", "numpy.random"),
        ("from numpy.random import randint", "randint(9)", "numpy.random"),
    ],
)
def test_draws_from_a_global_generator_are_named(own, tmp_path, monkeypatch, top, act, generator):
    monkeypatch.delitem(sys.modules, "distributed", raising=False)
    with pytest.warns(UserWarning, match=f"global generator of `{generator}`"):
        assert len(warnings_of(own(act, top), tmp_path)) == 1


def test_a_protocol_that_seeds_the_global_generator_is_told_every_time(own, tmp_path):
    protocol = own("random.seed(1) if slot == 1 else random.random()", "import random")
    for run in "first", "second":
        with pytest.warns(UserWarning, match="global generator of `random`"):
            warnings_of(protocol, tmp_path / run)


def test_under_dask_only_a_protocol_that_names_random_is_blamed(own, tmp_path, monkeypatch):
    """Dask's threads draw from `random` as they work. Here NetworkX stands in for them."""
    monkeypatch.setitem(sys.modules, "distributed", sys.modules.get("distributed", nx))
    by_others = own("nx.gnp_random_graph(3, 0.5)", "import networkx as nx")
    assert warnings_of(by_others, tmp_path / "others") == []
    with pytest.warns(UserWarning, match="global generator of `random`"):
        warnings_of(own("choice('ab')", "from random import choice"), tmp_path / "own")


HARMLESS = [
    {"attribute": "turns = 0", "act": "self.turns += 1"},
    {"attribute": "TABLE = {1: [2, 3]}", "act": "self.mine = sum(self.TABLE[1])"},
    {"top": "import random", "act": "random.Random(self.node.id).random()"},
    {"top": "import numpy as np", "act": "np.random.default_rng(slot).random()"},
    {"top": "import networkx as nx\nG = nx.path_graph(5)", "act": "G.degree[0], G.edges, G.adj"},
    {"top": "import logging\nLOG = logging.getLogger('own')", "act": "LOG.debug('slot')"},
    {"top": "import enum\nclass F(enum.Flag):\n    A = 1\n    B = 2", "act": "F.A | F.B"},
    {
        "top": "from functools import cache\n@cache\ndef twice(x): return 2 * x",
        "act": "twice(slot)",
    },
    {"top": "import re\nWORD = re.compile('a+')", "act": "WORD.match('aa')"},
    {"top": "import threading\nLOCK = threading.Lock()", "act": "with LOCK: pass"},
    {"top": "NAN = float('nan')\nBOTH = [NAN, lambda: 1]", "act": "BOTH[1](), NAN"},
]


@pytest.mark.parametrize("parts", HARMLESS, ids=lambda parts: parts["act"])
def test_what_is_only_read_or_is_a_nodes_own_gives_no_warning(own, tmp_path, parts):
    assert warnings_of(own(**parts), tmp_path) == []


def test_the_warning_comes_from_other_processes_and_stays_with_the_run(own, tmp_path):
    protocol = own(**SHARED["class attribute Own.known"])
    done = cli(
        "run", "--protocol", protocol, "--max-slots=3", "--processes=2", "--out", tmp_path / "r"
    )
    assert done.stderr.count("Own.known") == 1
    with pytest.warns(UserWarning, match=r"Own\.known"):
        assert len(slotcast.verify(tmp_path / "r").warnings) == 1
    assert "Own.known" in json.loads((tmp_path / "r" / "verdict.json").read_text())["warnings"][0]


def test_a_run_that_only_reads_what_an_earlier_one_left_is_told_so(tmp_path):
    class Learning(slotcast.Protocol):
        known = set()  # noqa: RUF012

        def act(self, slot):
            self.known.add(self.node.id)

    for run in "changing", "inheriting":
        with pytest.warns(UserWarning, match=r"Learning\.known"):
            warnings_of(Learning, tmp_path / run)


def test_trials_and_comparisons_say_so_too(own, tmp_path):
    play = {"protocol": own(**SHARED["class attribute Own.known"]), "max_slots": 3}
    with pytest.warns(UserWarning, match=r"Own\.known") as said:
        trials = slotcast.trials(nx.path_graph(4), 5, out=tmp_path / "trials", **play)
    assert len(said) == len(trials.warnings) == 1
    assert "Own.known" in (tmp_path / "trials" / "trials.json").read_text()
    with pytest.warns(UserWarning, match=r"own.py:Own: .*Own\.known"):
        _, row = slotcast.compare(
            nx.path_graph(4), ["ets"], protocols=[play["protocol"]], max_slots=3
        )
    assert row.warnings == trials.warnings


def test_a_checker_may_draw_as_it_likes(own):
    def drawing(graph, outputs):
        random.random()
        return []

    protocol = own("self.node.done(1) if slot == 3 else None")
    trials = slotcast.trials(
        nx.path_graph(3), 3, protocol=protocol, check=drawing, until="idle", max_slots=4
    )
    assert trials.warnings == []


def test_a_large_table_is_looked_at_seldom(own, monkeypatch):
    looks, look = [], shared_state.StateWatch._look
    monkeypatch.setattr(
        shared_state.StateWatch, "_look", lambda *a, **k: looks.append(1) or look(*a, **k)
    )
    directly(LINE, protocol=own("TABLE[slot]", "TABLE = list(range(100_000))"), max_slots=2000)
    assert looks == []
