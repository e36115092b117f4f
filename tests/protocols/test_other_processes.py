"""Other processes, later sweeps and run folders all get the protocol that the user has."""

import functools
import json
import subprocess
import sys
import textwrap

import pytest

import slotcast
from tests.brokers import stock_mosquitto
from tests.runs import PATIENCE, SLOTCAST, background, cli, events_in, finish

ALOHA = """\
import collections, types, slotcast
from tuning import rates

SEEN = collections.defaultdict(lambda: 0)
CONFIG = types.SimpleNamespace(p=1, backoff=lambda n: n)

class Base(slotcast.Protocol):
    p = 0.1
    class Inner:
        p = 1
    def act(self, slot):
        if self.node.holds and self.node.random.random() < self.p * rates.SCALE * self.Inner.p:
            return slotcast.Send(1)

class Aloha(Base):
    names = {"a", "b", "c"}
"""
OPENING = """\
import slotcast, aloha
from tuning import rates
graph = slotcast.generate(30, 1, side=300)
def play(broker):
    return slotcast.run(graph, protocol=aloha.Aloha, broker=broker).transmissions
"""


def write_protocol(folder, scale=1.0):
    (folder / "tuning").mkdir(parents=True, exist_ok=True)
    (folder / "tuning" / "__init__.py").touch()
    (folder / "tuning" / "rates.py").write_text(f"SCALE = {scale}\n")
    (folder / "aloha.py").write_text(ALOHA)
    return f"{folder / 'aloha.py'}:Aloha"


def script(folder, text):
    write_protocol(folder)
    (folder / "study.py").write_text(OPENING + textwrap.dedent(text))
    command = [sys.executable, "study.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    "change",
    ["aloha.Aloha.p = 0.4", "aloha.Base.p = 0.4", "rates.SCALE = 4", "aloha.Base.Inner.p = 4"],
)
def test_a_value_set_at_run_time_reaches_the_workers(tmp_path, change):
    done = script(tmp_path, f"a = play('memory'); {change}; print(a, play('memory'), play('auto'))")
    before, here, there = done.stdout.split()
    assert before != here == there


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ("play('memory'); aloha.Aloha.idle = lambda self: True", "Aloha.idle"),
        ("aloha.CONFIG.p = 2", "aloha.CONFIG"),
    ],
)
def test_a_value_that_cannot_travel_is_refused_by_name(tmp_path, change, name):
    done = script(tmp_path, f"{change}; play('auto')")
    assert f"InputError: {name} was set at run time" in done.stderr


def test_what_an_earlier_run_may_have_left_behind_stops_no_run(tmp_path):
    done = script(tmp_path, "a = play('memory'); aloha.SEEN[1] += 1; print(a == play('auto'))")
    assert done.stdout == "True\n"
    assert "aloha.SEEN has changed since it was imported" in done.stderr


def test_a_sweep_gets_the_value_and_does_not_resume_with_another(tmp_path):
    done = script(
        tmp_path,
        """
        def sweep(out):
            grid = {"nodes": 30, "channels": 1, "side": 300, "runs": 1}
            return slotcast.sweep(out=out, protocols=[aloha.Aloha], **grid)[0]["transmissions"]
        sweep("first")
        aloha.Aloha.p = 0.4
        print(play("memory"), sweep("second"), sweep("second"))
        sweep("first")
        """,
    )
    here, there, resumed = done.stdout.split()
    assert here == there == resumed
    assert "--protocols was" in done.stderr


def test_a_sweep_keeps_classes_that_share_a_name(tmp_path):
    done = script(
        tmp_path,
        """
        def tuned(chance):
            class Tuned(aloha.Aloha):
                p = chance
            return Tuned
        grid = {"nodes": 30, "channels": 1, "side": 300, "runs": 1}
        for _ in range(2):
            rows = slotcast.sweep(out="sweep", protocols=[tuned(0.1), tuned(0.4)], **grid)
        print(len({row["algorithm"] for row in rows}), rows[0]["transmissions"] == play("memory"))
        print(rows[0]["transmissions"] != rows[1]["transmissions"])
        slotcast.sweep(out="sweep", protocols=[tuned(0.1), tuned(0.5)], **grid)
        """,
    )
    assert done.stdout.split() == ["2", "True", "True"], done.stderr
    assert "--protocols was" in done.stderr


def test_a_sweep_keeps_files_that_share_a_name_and_notices_an_edited_module(tmp_path):
    specs = [write_protocol(tmp_path / "slow"), write_protocol(tmp_path / "quick", 4)]
    grid = ["--nodes=30", "--channels=1", "--side=300"]
    sweep = ["sweep", *grid, "--runs=1", "--processes=1", "--out", tmp_path / "sweep"]
    assert cli(*sweep, "--protocols", ",".join(specs)).returncode == 0
    rows = (tmp_path / "sweep" / "results.csv").read_text().splitlines()[1:]
    cli("generate", *grid, "-o", tmp_path / "network.json")
    for spec, row, name in zip(specs, rows, ["aloha.py:Aloha", "aloha.py:Aloha #2"], strict=True):
        alone = cli("run", "network.json", "--protocol", spec, "--json", cwd=tmp_path)
        cells = row.split(",")
        assert (cells[3], int(cells[12])) == (name, json.loads(alone.stdout)["transmissions"])
    write_protocol(tmp_path / "quick", 3)
    resumed = cli(*sweep, "--protocols", ",".join(specs))
    assert resumed.returncode == 2
    assert "--protocols was" in resumed.stderr


def test_a_run_folder_repeats_a_protocol_that_spans_files(tmp_path):
    write_protocol(tmp_path, 4)
    run = functools.partial(cli, "run", "--broker=memory", "--max-slots=40", cwd=tmp_path)
    run("--channels=1", "--protocol=aloha.py:Aloha", "--out=first")
    write_protocol(tmp_path, 0.25)
    run("first/network.json", "--protocol=first/protocol.py:Aloha", "--out=b")
    assert events_in(tmp_path / "b") == events_in(tmp_path / "first")
    assert slotcast.verify(tmp_path / "b").transmissions > 0


def test_a_remote_worker_with_another_module_is_refused(tmp_path):
    ours, theirs = write_protocol(tmp_path / "ours"), write_protocol(tmp_path / "theirs", 4)
    with stock_mosquitto(tmp_path) as broker:
        where = ["--broker", broker.url, "--protocol"]
        run = ["run", "--remote-workers=1", "--run-id=r", "--max-slots=3", *where, ours]
        with background(*SLOTCAST, *run, cwd=tmp_path) as coordinator:
            refused = cli("worker", "--run=r", *where, theirs)
            assert "differs in a module that it imports" in refused.stderr
            assert cli("worker", "--run=r", *where, ours).returncode == 0
            assert finish(coordinator)[0] == 1
