"""Ctrl-C and other signals, at the moments when they are easiest to lose."""

import asyncio
import json
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import slotcast
from slotcast.emulation.transport.loop import run_loop
from slotcast.formats.networks.network_json import write_network
from tests.brokers import stock_mosquitto
from tests.runs import SLOTCAST, background, cli, events_in, field, finish, record, wait_until

ENDLESS = """
import pathlib, slotcast

def spin(*_):
    pathlib.Path("spinning").touch()
    while True:
        pass

class InAct(slotcast.Protocol):
    act = spin

class InInit(InAct):
    __init__ = spin
"""


def test_an_endless_loop_under_memory_gives_way(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    command = ["run", "--broker=memory", "--protocol=endless.py:InAct"]
    with background(*SLOTCAST, *command, cwd=tmp_path) as run:
        wait_until((tmp_path / "spinning").exists)
        run.terminate()
        code, said = finish(run)
    assert (code, "it was interrupted" in said) == (3, True)


def test_a_worker_in_an_endless_loop_gives_way_and_tells_its_coordinator(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    with stock_mosquitto(tmp_path) as broker:
        joining = ["--run=r", "--broker", broker.url, "--protocol=endless.py:InInit"]
        where = {"broker": broker.url, "run_id": "r", "remote_workers": 1}
        with (
            ThreadPoolExecutor() as pool,
            background(*SLOTCAST, "worker", *joining, cwd=tmp_path) as worker,
        ):
            protocol = f"{tmp_path / 'endless.py'}:InInit"
            run = pool.submit(record, field(), tmp_path / "run", protocol=protocol, **where)
            wait_until((tmp_path / "spinning").exists)
            worker.send_signal(signal.SIGINT)
            assert finish(worker)[0] == 3
    assert "): it was interrupted. The protocol was then at" in run.result().verdict.problems[0]


def test_an_endless_loop_in_a_notebook_gives_way():
    async def endless():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while True:
            pass

    async def cell():
        with pytest.raises(KeyboardInterrupt):
            run_loop(endless())

    with closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(cell())


@pytest.mark.parametrize(
    ("how", "cause"), [(signal.SIGHUP, "it was interrupted"), (signal.SIGKILL, "was killed")]
)
def test_a_run_that_ends_in_a_round_of_repair_has_no_frame_blamed(tmp_path, how, cause):
    """The schedule has one slot, and the test sees the first round's frames."""
    write_network(field(), tmp_path / "network.json")
    first = {"slot": 1, "node": "0", "channel": 1}
    (tmp_path / "one.json").write_text(json.dumps({"format": 1, "transmissions": [first]}))
    options = ["--schedule=one.json", "--repair", "--broker=memory", "--slot-ms=150", "--out=run"]
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with background(*SLOTCAST, "run", "network.json", *options, cwd=tmp_path, **heeding) as run:
        wait_until(lambda: any(event["slot"] > 1 for event in events_in(tmp_path / "run")))
        run.send_signal(how)
        finish(run)
    [problem] = slotcast.verify(tmp_path / "run").problems
    assert cause in problem


def outcome_of(script):
    opening = "import signal, time\nfrom slotcast.support.interrupts import interrupt_on_signals\n"
    with background(sys.executable, "-c", opening + script) as process:
        return finish(process)


def test_an_interrupt_inside_exec_keeps_the_exit_code(tmp_path):
    (tmp_path / "early.py").write_text("exec('raise KeyboardInterrupt')")
    assert cli("run", "--protocol=early.py:Any", cwd=tmp_path).returncode == 3


def test_a_run_under_nohup_outlives_its_terminal():
    script = """
signal.signal(signal.SIGHUP, signal.SIG_IGN)
interrupt_on_signals()
signal.raise_signal(signal.SIGHUP)
"""
    assert outcome_of(script) == (0, "")


def test_an_interrupt_that_lands_in_a_finaliser_is_neither_printed_nor_lost():
    script = """
class Brief:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
interrupt_on_signals()
try:
    Brief()
    time.sleep(100)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert outcome_of(script) == (0, "interrupted\n")
