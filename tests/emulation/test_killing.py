"""Real processes that get SIGKILL, and folders that are resumed."""

import json
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import slotcast
from slotcast.emulation.brokers.private import free_port
from slotcast.formats.networks.graphs import to_graph
from slotcast.formats.networks.network_json import write_network
from tests.brokers import stock_mosquitto
from tests.runs import (
    SLOTCAST,
    background,
    cli,
    descendants,
    events_in,
    field,
    finish,
    in_memory,
    wait_until,
)
from tests.support import ROOT

PLAYS = {
    "schedule": ({"algorithm": "bts"}, 2),
    "repair": ({"algorithm": "fast", "loss": 0.45, "repair": True}, 12),
    "protocol": ({"protocol": "decay", "loss": 0.2}, 4),
}
"""The options, and the slot after which the killing starts."""


def saved(folder):
    return json.loads((folder / "run.json").read_text())


def last_slot(folder):
    path = folder / "checkpoints.txt"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return int(lines[-1].split()[0]) if lines else 0


def kill_each_in_turn(folder, url, name):
    options, first = PLAYS[name]
    flags = [f"--{key}" + f"={value}" * (value is not True) for key, value in options.items()]
    where = ["--broker", url, "--run-id", name, "--processes", 1, "--remote-workers", 1]
    where += ["--connections", "per-process", "--slot-ms", 100, "--out", folder / name]
    joining, out = [*SLOTCAST, "worker", "--broker", url, "--run", name], folder / name
    with (
        background(*SLOTCAST, "run", folder / "network.json", *flags, *where) as run,
        background(*joining) as remote,
    ):
        wait_until(lambda: last_slot(out) >= first)
        remote.kill()  # The run now waits, however slow this test is.
        descendants(run)[0].kill()
        with pytest.raises(slotcast.InputError, match="is still going"):
            slotcast.resume(out)
        with background(*joining) as successor:
            wait_until(lambda: len(saved(out)["recoveries"]) == 2)
            stalled = last_slot(out)
            wait_until(lambda: last_slot(out) > stalled)
            run.kill()
            run.wait()
            assert f"slotcast resume {out}" in slotcast.verify(out).problems[0]
            with background(*joining) as third:
                assert (
                    "2 workers replaced, resumed 1 time" in cli("resume", out, "--slot-ms=0").stdout
                )
                assert finish(third)[0] == 0
            assert "resumed without it" in finish(successor)[1]
    verdict, events = in_memory(field(), **options)
    assert events_in(out) == events
    assert (slotcast.verify(out).verdict, verdict.verdict) == ("covered", "covered")
    return saved(out)


def test_a_local_worker_a_remote_one_and_the_coordinator_are_killed(tmp_path):
    """Under a schedule, repair and a protocol side by side, since each waits for a silence."""
    write_network(field(), tmp_path / "network.json")
    with stock_mosquitto(tmp_path) as broker, ThreadPoolExecutor() as pool:
        records = list(pool.map(lambda name: kill_each_in_turn(tmp_path, broker.url, name), PLAYS))
    for record in records:
        causes = {each["worker"]: each["cause"] for each in record["recoveries"]}
        assert "was killed" in causes[0]
        assert "went silent" in causes[1]
        assert causes[None] == "its coordinator was killed."
    assert records[1]["rounds"][0]["first_slot"] <= records[1]["recoveries"][0]["slot"]


def test_workers_that_get_sigterm_are_replaced_too(tmp_path):
    write_network(field(), tmp_path / "network.json")
    with stock_mosquitto(tmp_path) as broker:
        where = ["--broker", broker.url, "--run-id=r", "--processes=1", "--remote-workers=1"]
        where += ["--connections=per-process", "--slot-ms=100", "--out", tmp_path / "r"]
        with (
            background(*SLOTCAST, "run", tmp_path / "network.json", *where) as run,
            background(*SLOTCAST, "worker", "--broker", broker.url, "--run=r") as remote,
        ):
            wait_until(lambda: last_slot(tmp_path / "r"))
            remote.terminate()
            descendants(run)[0].terminate()
            slotcast.worker(broker.url, "r")
            assert "2 workers replaced" in finish(run)[1]
    assert events_in(tmp_path / "r") == in_memory(field())[1]


CRASHES = """
import os, signal
from slotcast import Protocol

class Crashes(Protocol):
    def act(self, slot):
        if slot == 3:
            os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_worker_that_keeps_dying_in_one_slot_ends_the_run(tmp_path):
    (tmp_path / "crashes.py").write_text(CRASHES)
    options = {"protocol": f"{tmp_path}/crashes.py:Crashes", "processes": 1, "out": tmp_path / "r"}
    result = slotcast.run(to_graph(field(6)), **options)
    assert result.verdict == "inconclusive"
    assert "It died 4 times in slot 3, so its protocol" in result.problems[0]


STOPS = """
import os
from slotcast import Protocol, Send

class Stops(Protocol):
    def act(self, slot):
        if slot == 6 and "STOP" in os.environ:
            raise KeyboardInterrupt
        if self.node.random.random() < self.node.params["chance"] + float(os.getenv("MORE", 0)):
            return Send(self.node.random.choice(self.node.channels), [slot], self.node.holds)
"""


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A folder that Ctrl-C left in slot 6, its protocol, and an undisturbed run's events."""
    (tmp_path / "stops.py").write_text(STOPS)
    options = {"protocol": f"{tmp_path}/stops.py:Stops", "params": {"chance": 0.2}, "loss": 0.1}
    options |= {"max_slots": 12, "down": [("3", 2, 8)], "processes": 2, "broker": "memory"}
    with monkeypatch.context() as patch:
        patch.setenv("STOP", "")
        with pytest.raises(KeyboardInterrupt, match=f"slotcast resume {tmp_path}/run --protocol"):
            slotcast.run(to_graph(field(20)), out=tmp_path / "run", **options)
    return tmp_path / "run", options["protocol"], in_memory(field(20), **options)[1]


def tear(path, size, rest=b""):
    path.write_bytes(path.read_bytes()[:-size] + rest)


@pytest.mark.parametrize(
    ("damage", "slot"),
    [
        (lambda run: None, 5),
        (lambda run: tear(run / "logs" / "worker-1.jsonl", 7), 4),
        (lambda run: tear(run / "logs" / "worker-1.jsonl", 7, bytes(7)), 4),
        (lambda run: tear(run / "checkpoints.txt", 2), 4),
        (lambda run: (run / "logs" / "worker-0.jsonl").unlink(), 0),
        (lambda run: (run / "checkpoints.txt").write_bytes(bytes(50)), 0),
    ],
)
def test_resuming_starts_from_the_last_whole_slot(interrupted, damage, slot):
    folder, protocol, events = interrupted
    damage(folder)
    result = slotcast.resume(folder, protocol=protocol)
    assert (result.verdict, events_in(folder)) == (slotcast.verify(folder).verdict, events)
    assert result.verdict != "inconclusive"
    [recovery] = saved(folder)["recoveries"]
    assert (recovery["slot"], "interrupted" in recovery["cause"]) == (slot, True)
    assert not (folder / "checkpoints.txt").exists()
    with pytest.raises(slotcast.InputError, match="is finished"):
        slotcast.resume(folder, protocol=protocol)


def test_the_hint_to_resume_can_be_run_as_it_stands(tmp_path, monkeypatch):
    (tmp_path / "stops.py").write_text(STOPS)
    checker = tmp_path / "my checks" / "judge.py"
    checker.parent.mkdir()
    checker.write_text("def lenient(graph, outputs): return []")
    options = ["--protocol=stops.py:Stops", "--param=chance=0.2", "--max-slots=9", "--out=runs/a"]
    options += ["--check", f"{checker}:lenient", "--broker=memory", "--json"]
    done = cli("run", *options, cwd=tmp_path, env={"STOP": ""})
    hint = json.loads(done.stdout)["problems"][0].partition("To go on with it: slotcast ")[2]
    assert saved(tmp_path / "runs/a")["check_file"] == "../../my checks/judge.py"
    checker.parent.rename(tmp_path / "moved")
    [problem] = slotcast.verify(tmp_path / "runs/a").problems
    assert "correct the path of judge.py in this command" in problem
    (tmp_path / "moved").rename(checker.parent)
    again = cli(*shlex.split(hint), "--json", cwd=tmp_path)
    assert json.loads(again.stdout)["slots"] == 9


def test_a_refusal_to_resume_changes_nothing(interrupted, tmp_path):
    folder, protocol, _ = interrupted
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    with pytest.raises(slotcast.InputError, match="never imported unasked"):
        slotcast.resume(folder)
    with pytest.raises(slotcast.InputError, match="judged by no checker"):
        slotcast.resume(folder, protocol=protocol, check="leader")
    with pytest.raises(slotcast.InputError, match=r"unfinished run.* slotcast resume"):
        slotcast.run(to_graph(field(20)), out=folder)
    with pytest.raises(slotcast.InputError, match="--remote-workers must be at most 2"):
        slotcast.resume(folder, protocol=protocol, remote_workers=3)
    message = (folder / "payload.bin").read_bytes()
    (folder / "payload.bin").write_bytes(message + b"!")
    with pytest.raises(slotcast.InputError, match="is not this run's message"):
        slotcast.resume(folder, protocol=protocol)
    (folder / "payload.bin").write_bytes(message)
    record = (folder / "run.json").read_text()
    (folder / "run.json").write_text(record.replace("worker-1", "../../stops.py"))
    with pytest.raises(slotcast.InputError, match="each worker its log"):
        slotcast.resume(folder, protocol=protocol)
    (folder / "run.json").write_text(record)
    (folder / "link").symlink_to(tmp_path)
    with pytest.raises(slotcast.InputError, match="is a link"):
        slotcast.resume(folder, protocol=protocol)
    (folder / "link").unlink()
    (folder.parent / "stops.py").write_text(STOPS.replace("[slot]", "[slot + 1]"))
    for other in protocol, "decay":
        with pytest.raises(slotcast.InputError, match="not the protocol code that this run began"):
            slotcast.resume(folder, protocol=other)
    assert before == {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert slotcast.resume(folder, protocol=f"{folder}/protocol.py:Stops").slots == 12


def test_a_password_never_goes_to_a_broker_that_only_the_folder_names(interrupted, monkeypatch):
    folder, protocol, _ = interrupted
    record, login = saved(folder), slotcast.Credentials(username="me")
    monkeypatch.setenv("SLOTCAST_PASSWORD", "secret")
    record["options"]["broker"] = url = f"mqtt://127.0.0.1:{free_port()}"
    (folder / "run.json").write_text(json.dumps(record))
    with pytest.raises(slotcast.InputError, match=f"add --broker {url}"):
        slotcast.resume(folder, protocol=protocol, credentials=login)


def test_a_protocol_that_does_not_repeat_itself_is_named(interrupted, monkeypatch):
    folder, protocol, events = interrupted
    with monkeypatch.context() as patch:
        patch.setenv("MORE", "0.3")
        result = slotcast.resume(folder, protocol=protocol)
    assert (result.verdict, "does not repeat itself" in result.problems[0]) == (
        "inconclusive",
        True,
    )
    slotcast.resume(folder, protocol=protocol)
    assert events_in(folder) == events


def test_a_log_whose_frames_are_out_of_order_is_not_replayed(interrupted):
    folder, protocol, _ = interrupted
    log = folder / "logs" / "worker-0.jsonl"
    lines = log.read_bytes().splitlines(keepends=True)
    sent = [at for at, line in enumerate(lines) if b'"tx"' in line and b'"slot":6' not in line]
    lines[sent[0]], lines[sent[-1]] = lines[sent[-1]], lines[sent[0]]
    log.write_bytes(b"".join(lines))
    result = slotcast.resume(folder, protocol=protocol)
    assert result.verdict == "inconclusive"
    assert "of worker 0's log is damaged" in result.problems[0]


def test_a_schedule_is_not_resumed_with_a_protocol(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "repaired", tmp_path / "r")
    (folder / "run.json").write_text(json.dumps(saved(folder) | {"ended": None, "rounds": []}))
    with pytest.raises(slotcast.InputError, match="this run follows a schedule"):
        slotcast.resume(folder, protocol="decay", broker="memory")


@pytest.mark.parametrize("name", ["repaired", "flooded"])
@pytest.mark.filterwarnings("ignore:The run ended in slot")
def test_an_unfinished_folder_of_the_first_release_is_played_again(tmp_path, name):
    whole = ROOT / "tests" / "fixtures" / "format-1" / name
    folder = shutil.copytree(whole, tmp_path / name)
    (folder / "run.json").write_text(json.dumps(saved(folder) | {"ended": None, "rounds": []}))
    tear(folder / "logs" / "worker-0.jsonl", 100)
    result = slotcast.resume(folder, broker="memory")
    assert (result.verdict, events_in(folder)) == (slotcast.verify(whole).verdict, events_in(whole))
