"""A sweep gives the same files wherever it runs, and however often it is stopped."""

import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import slotcast
from tests.studies.sweep.test_users_input import OWN
from tests.views.tools import COMMAND, command, contents, table, wait_until

PROTOCOLS = '''
import os, pathlib, time
from slotcast import Protocol
from slotcast.protocols.library.flood import Flood

HERE = pathlib.Path(__file__).parent

class Gated(Flood):
    """Floods, but at node 25 waits for as long as a file says so."""
    def __init__(self, node):
        super().__init__(node)
        print("what a protocol prints is no result")
        if node.id == "21":
            node.record("only in the larger networks", -1)
        while node.id == "25" and (HERE / "hold").exists():
            (HERE / "held").touch()
            time.sleep(0.01)

class Failing(Protocol):
    def act(self, slot):
        return 1 / 0

class Dying(Protocol):
    def act(self, slot):
        os._exit(7)
'''


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocols")
    (folder / "=own.py").write_text(PROTOCOLS)
    return folder


@pytest.fixture(scope="module")
def grid(home):
    lists = {"algorithms": "ets", "protocols": f"{home / '=own.py'}:Gated"}
    return {"nodes": (20, 30), "channels": 2, "runs": 3, "side": 250, **lists}


@pytest.fixture(scope="module")
def whole(home, grid):
    slotcast.sweep(out=home / "whole", processes=1, **grid)
    return home / "whole"


@pytest.fixture
def held(home, grid, whole, tmp_path):
    """Starts the command, and gives it with all its processes once it is stuck halfway."""
    started = []

    def start(*more):
        words = [f"--{name}={value}" for name, value in (grid | {"nodes": "20..30:10"}).items()]
        (home / "hold").touch()
        sweep = psutil.Popen(
            [*COMMAND, "sweep", *words, "--out", tmp_path / "sweep", *more],
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(sweep)
        wait_until(lambda: (home / "held").exists() or sweep.poll() is not None)
        started.extend(sweep.children(recursive=True))
        return sweep, started[1:]

    yield start
    for process in filter(is_alive, started):
        process.kill()
    for name in ("hold", "held"):
        (home / name).unlink(missing_ok=True)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_sweep_resumes_to_the_same_files(held, home, grid, whole, tmp_path):
    sweep, children = held("--processes=2")
    results = tmp_path / "sweep" / "results.csv"
    wait_until(lambda: len(table(results)) >= 3)
    with pytest.raises(slotcast.InputError, match="another sweep is at work"):
        slotcast.sweep(out=results.parent, **grid)
    sweep.kill()
    sweep.communicate()
    wait_until(lambda: not any(map(is_alive, children)))
    (home / "hold").unlink()
    assert len(table(results)) < len(table(whole / "results.csv"))
    results.write_bytes(results.read_bytes()[:-4])
    slotcast.sweep(out=results.parent, **grid)
    assert contents(results.parent) == contents(whole)


def test_ctrl_c_leaves_no_process_broker_or_worker(held, tmp_path):
    sweep, children = held("--emulate", "--processes=1", "--runs=1")
    assert len(children) == 3
    wait_until(lambda: len(table(tmp_path / "sweep" / "results.csv")) == 3)
    sweep.send_signal(signal.SIGINT)
    _, said = sweep.communicate()
    assert not any(map(is_alive, children))
    assert sweep.returncode == 3
    assert "the same command resumes" in said and "Traceback" not in said


@pytest.mark.filterwarnings("ignore:.*All nodes gave their first output at once")
def test_a_dask_cluster_gives_the_same_files(grid, whole, tmp_path, undrawn, request):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=2, local_directory=tmp_path, scheduler_kwargs=quiet, **local
    ) as cluster:
        slotcast.sweep(out=tmp_path / "sweep", dask=cluster.scheduler_address, **grid)
        assert cluster.scheduler.n_tasks == len(table(whole / "results.csv"))
        for name in "sweep.json", "results.csv", "summary.csv":
            assert (tmp_path / "sweep" / name).read_bytes() == (whole / name).read_bytes()
        quick, elsewhere = request.getfixturevalue("quick"), cluster.scheduler_address
        (tmp_path / "edges.txt").write_text("source target\na b\nb c\n")
        (tmp_path / "own.py").write_text(OWN)
        own = {"networks": "edges.txt", "algorithms": "own.py:in_turn", "check": "own.py:positive"}
        own |= {"protocols": "own.py:Answer", "params": {"say": [-1, 1]}}
        assert quick("there", dask=elsewhere, **own) == quick("here", **own)


def test_a_bad_dask_address_writes_nothing(tmp_path):
    with pytest.raises(slotcast.InputError, match="no scheduler answers"):
        slotcast.sweep(out=tmp_path / "sweep", nodes=10, dask="pigeon://127.0.0.1:1")
    assert not list(tmp_path.iterdir())


def test_a_protocols_name_stays_text(whole):
    for name in ("results.csv", "summary.csv"):
        assert {row["algorithm"] for row in table(whole / name)} == {"ets", "'=own.py:Gated"}


@pytest.mark.parametrize("change", [{"runs": 4}, {"side": 200}, {"emulate": True}, {"seed": 1}])
def test_other_settings_never_touch_a_sweep(change, grid, whole):
    before = contents(whole)
    with pytest.raises(slotcast.InputError, match=f"in which --{next(iter(change))} was"):
        slotcast.sweep(out=whole, **grid | change)
    assert contents(whole) == before


def test_an_edited_protocol_does_not_resume(grid, whole, tmp_path):
    (tmp_path / "=own.py").write_text(PROTOCOLS + "# edited\n")
    with pytest.raises(slotcast.InputError, match="--protocols was"):
        slotcast.sweep(out=whole, **grid | {"protocols": f"{tmp_path / '=own.py'}:Gated"})


@pytest.mark.parametrize("line", [b"20,2,oops\r\n", b"x," * 15 + b"x\r\n", None])
def test_a_damaged_or_repeated_row_is_named(line, grid, whole, tmp_path):
    results = shutil.copytree(whole, tmp_path / "sweep") / "results.csv"
    lines = results.read_bytes().splitlines(keepends=True)
    results.write_bytes(b"".join([*lines[:2], line or lines[1], *lines[2:]]))
    before = results.read_bytes()
    with pytest.raises(slotcast.InputError, match=r"results\.csv, line 3"):
        slotcast.sweep(out=results.parent, **grid)
    assert results.read_bytes() == before


def test_someone_elses_folder_is_left_alone(grid, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(slotcast.InputError, match="never overwritten"):
        slotcast.sweep(out=tmp_path, **grid)
    assert list(contents(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize(
    ("name", "cause"), [("Failing", "ZeroDivisionError"), ("Dying", "exited with code 7")]
)
def test_a_protocol_that_fails_stops_the_sweep(name, cause, home, tmp_path):
    done = command(
        "sweep", "--nodes=5", f"--protocols={home / '=own.py'}:{name}", "--out", tmp_path
    )
    assert done.returncode == 3
    assert cause in done.stderr and "Traceback" not in done.stderr
    assert table(tmp_path / "results.csv") == []


def test_an_unguarded_script_with_a_running_loop_and_its_own_class(tmp_path):
    (tmp_path / "study.py").write_text(
        "import asyncio, slotcast\n"
        "from slotcast.protocols.library.flood import Flood\n"
        "from slotcast.views import figures\n"
        "figures.draw_figures = lambda *_: []\n"
        "print('began')\n"
        "class Own(Flood): pass\n"
        "async def cell():\n"
        "    return slotcast.sweep(out='s', nodes=9, runs=1, algorithms='ets', protocols=[Own])\n"
        "print([row['algorithm'] for row in asyncio.run(cell())])\n"
    )
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout == "began\n['ets', 'Own']\n"
