"""A protocol that raises, hangs or prints: the user is told which node, slot and line it was."""

import csv
import json
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pytest

import slotcast
from slotcast.running import trials as running
from tests.runs import SLOTCAST, background, cli, finish, wait_until

SOURCE = """\
import io, pathlib, pdb, sys, threading, time
from slotcast import Protocol, Send

def share_of(total):
    return {}[total]

class Raising(Protocol):
    def act(self, slot):
        try:
            return share_of(slot)
        except KeyError as error:
            raise ValueError("no share") from error

class Unlucky(Protocol):
    def act(self, slot):
        if self.node.is_source and self.node.random.random() < 0.4:
            share_of(0)
        return Send(1) if self.node.is_source else None

class Spinning(Protocol):
    def act(self, slot):
        if (self.node.id, slot) == ("1", 3):
            pathlib.Path(__file__).with_name("spinning").touch()
            while True: pass

class Blocked(Protocol):
    def act(self, slot):
        if (self.node.id, slot) == ("1", 3):
            rescue = threading.Timer(20, pathlib.Path("rescued").touch)
            rescue.start()
            try: rescue.finished.wait()
            except Exception: pass
            finally: rescue.cancel()

class Slow(Protocol):
    def act(self, slot):
        time.sleep(0.04)

class Thinking(io.StringIO):
    def readline(self):
        time.sleep(1.5)
        return "continue"

class Debugged(Protocol):
    def act(self, slot):
        if (self.node.id, slot) == ("1", 3):
            pdb.Pdb(stdin=Thinking(), stdout=io.StringIO(), nosigint=True).set_trace()
            return None

class Counting(Protocol):
    def act(self, slot):
        print(*range(99))

class Chatty(Protocol):
    def act(self, slot):
        if (self.node.id, slot) == ("1", 2):
            print("one", "two\\nthree")
            print("four", end="", file=sys.stderr)
"""
LINE = nx.path_graph(3)


def line_of(words):
    return next(n for n, line in enumerate(SOURCE.splitlines(), 1) if words in line)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(SOURCE)
    slotcast.write_network(LINE, tmp_path / "line.json", channels=1)
    monkeypatch.chdir(tmp_path)


def play(name, **options):
    options = {"broker": "memory", "channels": 1, "out": "run", "max_slots": 4} | options
    return slotcast.run(LINE, protocol=f"own.py:{name}", **options)


@pytest.mark.parametrize("broker", ["memory", "auto"])
def test_an_exception_comes_with_the_users_calls_and_its_cause(broker):
    [problem] = play("Raising", broker=broker, processes=1).problems
    calls = re.findall(r'File ".*?([^/]*)", line (\d+), in (\w+)', problem)
    expected = ("raise ValueError", "act"), ("return share_of", "act"), ("{}[total]", "share_of")
    assert calls == [("own.py", str(line_of(words)), name) for words, name in expected]
    assert "It came from KeyError: 1" in problem


@pytest.mark.parametrize("processes", [1, 2])
def test_an_exception_ends_only_its_own_trial(tmp_path, monkeypatch, processes):
    monkeypatch.setattr(running, "_is_long", lambda *_: True)
    options = {"protocol": "own.py:Unlucky", "channels": 1, "processes": processes}
    with pytest.raises(slotcast.EmulationError, match=r"of 8 trials ended in an error") as raised:
        slotcast.trials(nx.path_graph(2), 8, out="trials", **options)
    rows = list(csv.DictReader((tmp_path / "trials" / "trials.csv").read_text().splitlines()))
    failed = [row for row in rows if row["verdict"] == "inconclusive"]
    trials = raised.value.trials
    assert 0 < len(failed) == trials.inconclusive_trials < len(rows) == 8
    assert (trials.chance, trials.transmissions) == (1 - len(failed) / 8, 1)
    assert trials.first_error.startswith(f"Seed {failed[0]['seed']}: ")
    assert "in share_of" in trials.first_error


def test_trials_with_an_error_exit_as_inconclusive(tmp_path):
    done = cli("run", "line.json", "--protocol=own.py:Raising", "--trials=3", "--out=t", "--json")
    assert (done.returncode, json.loads(done.stdout)["inconclusive_trials"]) == (3, 3)
    assert "no share" in json.loads((tmp_path / "t" / "trials.json").read_text())["first_error"]


@pytest.mark.parametrize(
    ("name", "words", "where"),
    [
        ("Spinning", "while True", {"timeout": 0.3}),
        ("Blocked", "finished.wait", {"timeout": 0.3}),
        ("Spinning", "while True", {"broker": "auto", "processes": 1, "timeout": 4}),
    ],
)
def test_a_call_that_never_returns_runs_into_the_timeout(name, words, where):
    result = play(name, **where)
    assert result.verdict == "inconclusive"
    assert "at node 1 in slot 3: it did not return within --timeout" in result.problems[0]
    assert f"own.py, line {line_of(words)})" in result.problems[0]
    assert not Path("rescued").exists()


@pytest.mark.parametrize("name", ["Slow", "Debugged"])
def test_many_short_calls_and_time_in_a_debugger_are_no_endless_loop(name):
    trials = slotcast.trials(LINE, 1, protocol=f"own.py:{name}", max_slots=14, timeout=1)
    assert trials.inconclusive_trials == 0


def test_the_timeout_holds_outside_the_main_thread():
    with ThreadPoolExecutor() as pool:
        assert "did not return" in pool.submit(play, "Spinning", timeout=0.3).result().problems[0]


def test_trials_stop_at_the_first_that_gets_stuck():
    with (
        pytest.warns(UserWarning, match="Only 1 trial of 50"),
        pytest.raises(slotcast.EmulationError, match="did not return within --timeout"),
    ):
        slotcast.trials(LINE, 50, protocol="own.py:Spinning", timeout=0.3)


@pytest.mark.parametrize("more", [[], ["--trials=2"]])
def test_ctrl_c_says_where_the_protocol_was(tmp_path, more):
    command = ["run", "line.json", "--broker=memory", "--protocol=own.py:Spinning", *more]
    with background(*SLOTCAST, *command) as run:
        wait_until((tmp_path / "spinning").exists)
        run.send_signal(signal.SIGINT)
        code, said = finish(run)
    assert code == 3
    assert re.search(r"was then at node 1 in slot 3 \(.*own\.py, line \d+\)", said)


LABELLED = [f"[node 1, slot 2] {text}" for text in ("one two", "three", "four")]


def test_a_print_shows_its_node_and_slot_and_the_streams_are_put_back(capsys):
    streams = sys.stdout, sys.stderr
    play("Chatty")
    slotcast.trials(LINE, 1, protocol="own.py:Chatty", max_slots=2)
    out, err = capsys.readouterr()
    assert (out.splitlines(), err.splitlines()) == (LABELLED[:2] * 2, LABELLED[2:] * 2)
    assert (sys.stdout, sys.stderr) == streams


def test_the_lines_of_several_workers_stay_whole():
    options = ["--protocol=own.py:Counting", "--max-slots=40", "--processes=3", "--json"]
    done = cli("run", "line.json", *options, env={"PYTHONUNBUFFERED": "1"})
    lines = [line for line in done.stderr.splitlines() if "[node" in line]
    numbers = " ".join(map(str, range(99)))
    assert set(lines) == {f"[node {n}, slot {s}] {numbers}" for n in LINE for s in range(1, 41)}
    assert json.loads(done.stdout)["slots"] == 40
