"""Common mistakes in a protocol get a warning, and sound protocols get none."""

import inspect

import networkx as nx
import pytest

import slotcast
from slotcast import Protocol, Send
from slotcast.protocols.library import CHECKED_BY, LIBRARY
from tests.runs import directly
from tests.support import ROOT, network_of, shared

PAIR = network_of(nx.path_graph(2))


class Calling(Protocol):
    def act(self, slot):
        return Send(1) if self.node.is_source else None


def with_methods(**methods):
    return type("Own", (Calling,), methods)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[
            (name, "receive")
            for name in ("recieve", "Receive", "on_receive", "received", "on_recv")
        ],
        ("nosie", "noise"),
        ("is_idle", "idle"),
        ("__int__", "__init__"),
        ("_init_", "__init__"),
    ],
)
def test_a_method_that_nothing_calls_is_asked_about(name, meant):
    verdict, _ = directly(PAIR, protocol=with_methods(**{name: lambda self, *_: None}))
    assert verdict.warnings == [f"Nothing calls the method Own.{name}. Was `{meant}` meant?"]


@pytest.mark.parametrize(
    "methods",
    [
        {"on_receive": lambda self: None, "act": lambda self, slot: self.on_receive()},
        {"receive": lambda self, *_: None, "receive_ack": lambda self: None},
        {"receive_window": lambda self: None, "noise_floor": lambda self: None},
    ],
)
def test_a_helper_is_not(methods):
    assert directly(PAIR, protocol=with_methods(**methods), max_slots=2)[0].warnings == []


@pytest.mark.parametrize("carrier_sense", [False, True])
def test_noise_needs_carrier_sense(carrier_sense):
    protocol = with_methods(noise=lambda self, slot: None)
    verdict, _ = directly(PAIR, protocol=protocol, carrier_sense=carrier_sense)
    expected = "Own.noise is never called in this run. Add --carrier-sense."
    assert verdict.warnings == ([] if carrier_sense else [expected])


@pytest.mark.parametrize(("hook", "loss"), [("receive", 0), ("noise", 1)])
def test_a_reply_that_is_returned_is_not_sent(hook, loss):
    protocol = with_methods(**{hook: lambda self, *_: Send(1)})
    verdict, _ = directly(PAIR, protocol=protocol, loss=loss, carrier_sense=True, max_slots=2)
    [warning] = verdict.warnings
    assert f"returned a value from {hook}, which is ignored" in warning


@pytest.mark.parametrize("name", LIBRARY)
def test_a_built_in_protocol_gives_no_warning_even_as_a_users_file(tmp_path, name):
    """Only a user's protocol is watched, so a copy shows what the checks make of sound code."""
    copy = tmp_path / "copy.py"
    copy.write_text(inspect.getsource(inspect.getmodule(LIBRARY[name])))
    graph = slotcast.generate(12, 16, side=200)
    for play in (
        {"protocol": name},
        {"protocol": type("Derived", (LIBRARY[name],), {})},
        {"protocol": f"{copy}:{LIBRARY[name].__name__}", "carrier_sense": True},
    ):
        assert slotcast.trials(graph, 3, check=CHECKED_BY.get(name), **play).warnings == []


@pytest.mark.parametrize(
    ("example", "check"), [("ask.py:Ask", None), ("colour.py:Colour", "colouring")]
)
def test_nor_does_an_example(example, check):
    graph, protocol = slotcast.generate(12, 16, side=200), str(ROOT / "examples" / example)
    assert slotcast.trials(graph, 3, protocol=protocol, check=check).warnings == []


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("SharedSet", {"check": "leader"}, "SharedSet.known"),
        ("GlobalRandom", {}, "global generator of `random`"),
        ("Misspelt", {}, "Misspelt.recieve. Was `receive` meant?"),
        ("Rendezvous", {"channels": 16}, "node.all_channels"),
    ],
)
def test_the_collected_mistakes(tmp_path, name, options, words):
    protocol = f"{shared('cases/mistakes.py')}:{name}"
    options = {"protocol": protocol, "broker": "memory", "max_slots": 50, "channels": 1} | options
    with pytest.warns(UserWarning):
        result = slotcast.run(nx.path_graph(5), out=tmp_path, **options)
    assert any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["ListenEachSlot", "ListenLong"])
def test_the_collected_listeners_cost_the_same(name):
    protocol, line = f"{shared('cases/mistakes.py')}:{name}", network_of(nx.path_graph(5))
    verdict, _ = directly(line, protocol=protocol, until="idle", max_slots=600)
    assert round(verdict.energy.charge / 1000, 2) == 19.42
