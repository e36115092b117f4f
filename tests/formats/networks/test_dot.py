"""Graphviz's DOT."""

import os
import threading

import pytest

from tests.formats.networks.support import named_pairs, warned
from tests.support import CASES

CROWD = " ".join(f"n{node}" for node in range(1100))


@pytest.mark.parametrize(
    "text",
    [
        "strict digraph { a -> b -> c; b -> a }",
        '/* x */\n# 1 "cpp"\nGRAPH "a {name}"\n{ b -- {a c} }',
        'graph { a:eth0 -- "b":"eth 1":n; c, a -- b [color=red,]; }',
        'graph { a [label=<<b>"}</b>>]; a -- b; "b" -- "" + "c" }',
        "graph { a -- b -- c; a -- c [style=invis] }",
        'digraph { a -> b -> c; c -> "10.0.0.0/8" [label="HNA"] }',
    ],
)
def test_the_grammar(read, text):
    network = read(text).network
    assert (sorted(network.ids), named_pairs(network)) == (list("abc"), ["a-b", "b-c"])


@pytest.mark.parametrize("charset", ["latin1", "big-5", "unknown"])
def test_names_stay_as_written_whatever_the_charset(read, charset):
    text = f'graph {{ charset="{charset}"; source="é"; 007 -- "é" [pdr=0.9, 名=1] }}'
    network = read(text).network
    assert (network.ids, network.source, network.pdr.tolist()) == (["007", "é"], 1, [0.9])


def test_attributes_and_their_defaults(read):
    network = read((CASES / "path.dot").read_text()).network
    assert (network.pdr.tolist(), network.positions[0].tolist()) == ([0.9, 0.8], [0, 0])
    directed = "digraph { edge [rssi=-60]; a -> b [dir=both]; b -> c; b -> c [dir=back]; a -> c }"
    network = read(directed).network
    assert (len(network.links), named_pairs(network, network.interference)) == (2, ["a-c"])


def test_numbers_in_labels_need_quality(read):
    text = 'graph { a -- b [label="0.7", penwidth=0.5] }'
    assert warned(read(text), "numbers in the edges' labels")
    assert read(text, quality="pdr").network.pdr.tolist() == [0.7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph {\n a -- b\n c -- ;\n}", "line 3: the DOT is damaged near ';'"),
        ("graph { a -- b", "the DOT is damaged"),
        ("graph { a -> b }", "near '->'"),
        ("graph {\n 10.0.0.1 -- b }", "line 2: the DOT is damaged near '10.0.0.1'"),
        ("graph { a -- b } graph { c -- d }", "Give a file with one graph"),
        ('graph { "a -- b }', "the DOT is damaged"),
        ("graph " + "{" * 200, "nested more than 100"),
        (f"graph {{ {{{CROWD}}} -- {{{CROWD}}} }}", "more than 100,000 edges"),
        (f"graph {{ subgraph s {{{CROWD}}} subgraph s {{}} -- subgraph s {{}} }}", "100,000"),
        ("graph { a [" + CROWD.replace(" ", "=1 ") + "=1] }", "200 different attributes"),
        ("graph { a [" + CROWD.replace(" ", '"+"x"=1 "').join('""') + "=1] }", "200 different"),
    ],
    ids=range(11),
)
def test_a_broken_file_is_refused_without_other_noise(read, capfd, text, message):
    assert message in read.refusal(text)
    assert capfd.readouterr() == ("", "")
    assert len(read("graph { x -- y }").network) == 2


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ('graph { "%1" -- b }', 2),
        ("graph { " + " -- ".join(map(str, range(3000))) + " }", 3000),
        ("graph { a -- " + '"b" + ' * 5000 + '"b" }', 2),
        ("graph { a -- b " + "{}" * 20_000 + " }", 2),
        ("graph " + "{" * 99 + "a -- b" + "}" * 99, 2),
    ],
    ids=range(5),
)
def test_long_and_deep_statements_are_read(read, text, nodes):
    assert len(read(text).network) == nodes


def test_defaults_hold_only_in_their_subgraph_and_a_strict_graph_merges_edges(read):
    scoped = "graph { edge [pdr=0.9]; { edge [pdr=0.6]; a -- b } b -- c }"
    assert read(scoped).network.pdr.tolist() == [0.6, 0.9]
    repeated = "graph { a -- b [pdr=0.6]; b -- a [pdr=1] }"
    assert read(repeated).network.pdr.tolist() == [0.8]
    assert read(f"strict {repeated}").network.pdr.tolist() == [1]


def test_another_thread_may_write_to_standard_error_meanwhile(read, capfd):
    done, lines = threading.Event(), []

    def log():
        while not done.wait(0.001):
            lines.append(os.write(2, b"Error: elsewhere\n"))

    thread = threading.Thread(target=log)
    thread.start()
    try:
        while len(lines) < 20:
            assert len(read(f"graph {{ hub -- {{{CROWD}}} }}").network) == 1101
    finally:
        done.set()
        thread.join()
    assert capfd.readouterr().err.count("elsewhere") == len(lines)
