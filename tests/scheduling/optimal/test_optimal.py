"""The time limit, Ctrl-C and the child process."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from slotcast.model.networks.generation import generate_network
from slotcast.scheduling.planner import plan
from tests.runs import wait_until
from tests.scheduling.families import plan_for, random_network, telephone_case
from tests.scheduling.radio import Radio, is_valid
from tests.support import ROOT

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SCRIPT = """
from tests.scheduling.families import plan_for, telephone_case
from tests.scheduling.radio import is_valid

network, _ = telephone_case("hidden", 2048, seed=0)
def show(length, bound):
    print(length, bound, flush=True)
schedule = plan_for(network, "optimal", time_limit=1000, progress=show)
print("valid" if is_valid(network, schedule) else "invalid", schedule.optimal, schedule.cut_short)
"""


def searchers(process):
    return [child for child in process.children() if is_searcher(child)]


def is_searcher(process):
    try:
        return "_improvements" in process.cmdline()
    except psutil.Error:
        return False


@pytest.fixture
def busy_script(tmp_path):
    """A script with no main guard, deep in a search that it cannot finish, and its child."""
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as script:
        try:
            while not (children := searchers(psutil.Process(script.pid))):
                assert script.stdout.readline()
            wait_until(lambda: children[0].num_threads() > 1)  # It has got past its start-up.
            yield script, children[0]
        finally:
            script.kill()


@pytest.mark.parametrize("noisy", [False, True])
def test_optimal_agrees_with_brute_force(noisy):
    for seed in range(8):
        network = random_network(seed, 10, least=8, noisy=noisy)
        schedule = plan(network, "optimal")
        assert is_valid(network, schedule)
        assert schedule.length == schedule.lower_bound == Radio(network).optimum()
        assert not schedule.cut_short


@pytest.mark.parametrize("limit", [1e-9, 0.3])
def test_out_of_time_gives_a_valid_schedule_and_leaves_no_process(limit):
    network = generate_network(3000, 10)
    schedule = plan_for(network, "optimal", time_limit=limit)
    assert is_valid(network, schedule)
    assert network.depth <= schedule.lower_bound <= schedule.length <= plan(network).length
    assert schedule.cut_short
    assert not searchers(psutil.Process())


def test_progress_only_ever_improves():
    seen = []
    plan_for(
        generate_network(100, 5, side=300), "optimal", progress=lambda *pair: seen.append(pair)
    )
    lengths, bounds = map(list, zip(*seen, strict=True))
    assert len(set(seen)) == len(seen) > 1
    assert lengths == sorted(lengths, reverse=True)
    assert bounds == sorted(bounds)


def test_an_error_in_progress_is_passed_on_and_leaves_no_process():
    def fail_once_searching(length, bound):
        if searchers(psutil.Process()):
            raise ValueError("from progress")

    with pytest.raises(ValueError, match="from progress"):
        plan_for(generate_network(300, 10), "optimal", progress=fail_once_searching)
    assert not searchers(psutil.Process())


def test_ctrl_c_while_the_child_starts_leaves_no_process(monkeypatch):
    def interrupted(thread):
        raise KeyboardInterrupt

    network, _ = telephone_case("hidden", 512, seed=0)
    before = set(psutil.Process().children())
    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        plan_for(network, "optimal", time_limit=1000)
    assert set(psutil.Process().children()) <= before


@posix
@pytest.mark.parametrize("send", ["kill", "killpg"])
def test_ctrl_c_is_passed_on_and_leaves_no_process(busy_script, send):
    script, child = busy_script
    getattr(os, send)(script.pid, signal.SIGINT)
    output, errors = script.communicate()
    assert "valid" not in output
    assert (errors.count("Traceback"), errors.splitlines()[-1]) == (1, "KeyboardInterrupt")
    assert not child.is_running()


@posix
def test_the_child_ends_with_a_killed_parent(busy_script):
    script, child = busy_script
    script.kill()
    while is_searcher(child):
        time.sleep(0.02)
    assert script.stderr.read() == ""


@posix
def test_a_killed_child_leaves_the_best_so_far_and_a_warning(busy_script):
    script, child = busy_script
    child.kill()
    output, errors = script.communicate()
    assert output.splitlines()[-1] == "valid False True"
    assert "was killed by signal 9" in errors


def test_a_child_that_cannot_start_leaves_ets_and_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    network = generate_network(300, 10)
    with pytest.warns(RuntimeWarning, match="could not start"):
        assert is_valid(network, plan(network, "optimal"))


def test_optimal_works_in_a_thread_and_in_a_daemonic_pool_worker():
    network = generate_network(100, 5, side=300)
    expected = plan(network, "optimal")
    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(plan, network, "optimal").result() == expected
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(plan, (network, "optimal")) == expected
    assert expected.optimal
