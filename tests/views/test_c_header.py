"""Compiles the header with real compilers, and reads it back through a program that includes it."""

import json
import math
import subprocess
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import slotcast
from slotcast.formats.exports.c_header import write_header
from tests.runs import schedule_of
from tests.support import CASES, network_of, program
from tests.views.tools import ODD_NAMES, command, logged, played

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
LANGUAGES = {"c": ["gcc", "-std=c99"], "c++": ["g++", "-std=c++11"]}
BYSTANDER = '#include "schedule.h"\n#include "schedule.h"\nint unused(void) { return 0; }\n'
PRINTER = r"""
#include "schedule.h"
#include <stdio.h>
int main(void) {
    slotcast_node_t n;
    unsigned long at;
    printf("{\"source\": %ld, \"slots\": %ld, \"count\": %ld, \"bytes\": %d, \"nodes\": [",
        (long)SLOTCAST_SOURCE, (long)SLOTCAST_SLOT_COUNT, (long)SLOTCAST_TRANSMISSION_COUNT,
        (int)sizeof slotcast_transmissions[0]);
    for (n = 0; n < SLOTCAST_NODE_COUNT; n++) {
        printf("%s{\"channel\": %lu, \"id\": \"", n ? "," : "", 0ul + slotcast_rx_channel[n]);
        for (at = 0; at <= slotcast_id_bytes[n]; at++) printf("%02x", slotcast_id[n][at] & 255);
        printf("\", \"sends\": [");
        for (at = slotcast_first[n]; at < slotcast_first[n + 1]; at++)
            printf("%s[%lu, %lu]", at > slotcast_first[n] ? "," : "",
                0ul + slotcast_transmissions[at].slot, 0ul + slotcast_transmissions[at].channel);
#ifdef SLOTCAST_HAS_POSITIONS
        printf("], \"at\": [%.17g, %.17g, %.17g",
            slotcast_position[n][0], slotcast_position[n][1], slotcast_position[n][2]);
#endif
        printf("]}");
    }
    printf("]}");
    return 0;
}
"""


def read_back(folder, language="c"):
    """What a program of two translation units finds in the folder's `schedule.h`."""
    compiler, standard = LANGUAGES[language]
    (folder / "printer.c").write_text(PRINTER)
    (folder / "bystander.c").write_text(BYSTANDER)
    words = [program(compiler), standard, *STRICT, "-x", language, "printer.c", "bystander.c"]
    subprocess.run(words, cwd=folder, check=True)
    found = json.loads(subprocess.check_output([folder / "a.out"]))
    nodes = {bytes.fromhex(node["id"]).decode().removesuffix("\0"): node for node in found["nodes"]}
    sends = [(slot, name, c) for name, node in nodes.items() for slot, c in node["sends"]]
    return found | {"nodes": nodes, "sends": sorted(sends)}


def written(network, schedule, folder, language="c"):
    with (folder / "schedule.h").open("wb") as stream:
        write_header(network, schedule, stream)
    return read_back(folder, language)


def radio_macros(graph, folder, **radio):
    run = played(graph, folder / "run", **radio)
    header = slotcast.export(run, to="c", output=folder / "schedule.h")
    lines = subprocess.check_output([program("gcc"), "-E", "-dM", header], text=True).splitlines()
    macros = [line.split()[1:] for line in lines if line.startswith("#define SLOTCAST_")]
    others = ("_COUNT", "_SOURCE", "_H", "_POSITIONS")
    return {m[0][9:]: float(m[1].strip("()")) for m in macros if not m[0].endswith(others)}


@pytest.mark.parametrize("language", LANGUAGES)
def test_it_holds_the_runs_schedule_channels_and_positions(language, runs, tmp_path):
    done = command("export", runs / "plain", "--to", "c", "-o", tmp_path / "schedule.h", "--json")
    plan = slotcast.read_schedule(runs / "plain" / "schedule.json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["transmissions"] == len(plan.transmissions)
    found = read_back(tmp_path, language)
    assert found["sends"] == sorted(plan.transmissions)
    assert (found["slots"], found["count"]) == (plan.length, len(plan.transmissions))
    assert found["bytes"] == 2
    assert any(not node["sends"] for node in found["nodes"].values())
    graph = slotcast.read_network(runs / "plain" / "network.json")
    assert [(name, node["channel"], node["at"]) for name, node in found["nodes"].items()] == [
        (str(name), node["channel"], [node["x"], node["y"], 0])
        for name, node in graph.nodes.items()
    ]


@pytest.mark.parametrize("language", LANGUAGES)
def test_ids_stay_text(language, tmp_path):
    ids = [*ODD_NAMES, "*/ oops /*", "??/", "a???=b", "ends\\", "\r\n#error", "%s", "a\0b", "\x017"]
    ids += ["éa", "\\u0041", "😀", "x" * 4095, "é'?\\" * 820, "".join(map(chr, range(1, 256)))]
    network = replace(network_of(nx.path_graph(len(ids)), source=3), ids=ids)
    found = written(network, schedule_of((1, ids[3], 1)), tmp_path, language)
    assert list(found["nodes"]) == ids
    assert (found["source"], found["sends"]) == (3, [(1, ids[3], 1)])


@pytest.mark.parametrize("language", LANGUAGES)
def test_an_empty_schedule(language, tmp_path):
    found = written(network_of(nx.empty_graph(1)), schedule_of(), tmp_path, language)
    assert (found["slots"], found["count"], found["sends"]) == (0, 0, [])
    assert "at" not in found["nodes"]["0"]


@pytest.mark.parametrize(("largest", "size"), [(254, 2), (255, 4), (65_535, 8), (2**31 - 1, 8)])
def test_types_grow_with_the_numbers(largest, size, tmp_path):
    plan = schedule_of((largest, 255, largest), (1, 255, 0), *((2, n, 1) for n in range(255)))
    found = written(network_of(nx.path_graph(256)), plan, tmp_path, "c++")
    assert (found["sends"], found["bytes"]) == (sorted(plan.transmissions), size)
    assert found["nodes"]["255"]["sends"] == [[1, 0], [largest, largest]]


def test_degrees_become_metres_and_partial_positions_are_left_out(tmp_path):
    degrees = np.array([[5.0, 45.0], [5.0, 45.001]])
    network = replace(network_of(nx.path_graph(2)), positions=degrees, geographic=True)
    nodes = written(network, schedule_of(), tmp_path)["nodes"]
    assert math.dist(nodes["0"]["at"], nodes["1"]["at"]) == pytest.approx(111.2, abs=0.1)
    degrees[1] = np.nan
    assert "at" not in written(network, schedule_of(), tmp_path)["nodes"]["0"]


def test_the_radios_settings_are_macros(tmp_path):
    graph = slotcast.generate(10, 1, side=250, range=80)
    settings = {"tx_dbm": -1.5, "noise_dbm": -110, "loss_at_1m": 40, "path_loss_exponent": 2.9}
    settings |= {"shadowing_db": 2, "frame_bytes": 50}
    assert radio_macros(graph, tmp_path / "a") == {"RADIO_IDEAL": 1}
    assert radio_macros(
        graph, tmp_path / "b", radio="sinr", identical_frames="combine", **settings
    ) == {"RADIO_SINR": 1, "IDENTICAL_FRAMES_COMBINE": 1} | {
        name.upper(): value for name, value in settings.items()
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_table_of_gains_has_no_path_loss(tmp_path):
    graph = slotcast.read_network(CASES / "gains.txt", radio="sinr", reachable_only=True)
    macros = radio_macros(graph, tmp_path)
    assert macros.keys() == {"RADIO_SINR", "RADIO_USES_TABLE", "FRAME_BYTES", "TX_DBM", "NOISE_DBM"}


def test_a_repaired_run_gives_its_plan_and_says_so(runs, tmp_path):
    with pytest.warns(UserWarning, match=r"the plan without the \d+ rounds of repair"):
        slotcast.export(runs / "faulty", to="c", output=tmp_path / "schedule.h")
    plan = slotcast.read_schedule(runs / "faulty" / "schedule.json")
    assert read_back(tmp_path)["sends"] == sorted(plan.transmissions)


def test_a_protocols_run_gives_its_frames_and_says_so(runs, tmp_path):
    with pytest.warns(UserWarning, match="a protocol has no schedule"):
        slotcast.export(runs / "flood", to="c", output=tmp_path / "schedule.h")
    frames = [(f["slot"], f["node"], f["channel"]) for f in logged(runs / "flood", "tx")]
    assert read_back(tmp_path)["sends"] == sorted(frames)
