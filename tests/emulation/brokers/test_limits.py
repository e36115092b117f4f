"""Brokers with limits: a run fits within them, or names the one that it met."""

import signal
from concurrent.futures import ThreadPoolExecutor

import msgpack
import networkx as nx

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import encode
from slotcast.formats.networks.network_json import write_network
from tests.brokers import JAVASCRIPT, bystander, limited, node, proxy, stock_mosquitto
from tests.emulation.simulation import Simulation, Weather
from tests.runs import (
    PATIENCE,
    SLOTCAST,
    background,
    finish,
    record,
    scenario,
    wait_for_slot,
)
from tests.support import network_of

# Each node hears ten others, and so has eleven filters.
DENSE = network_of(nx.circulant_graph(14, range(1, 6)))
LINE = network_of(nx.path_graph(6))


def test_both_workers_fit_a_hosted_broker_that_is_unavailable_at_first(tmp_path):
    with (
        stock_mosquitto(tmp_path) as broker,
        proxy(broker.port, limited(keepalive=30)) as port,
        proxy(broker.port, limited(keepalive=30, unavailable=1)) as other_port,
    ):
        joining = [f"--broker=mqtt://127.0.0.1:{other_port}", "--run=r"]
        with background(node(), JAVASCRIPT / "worker.js", *joining) as javascript:
            where = {"run_id": "r", "remote_workers": 1, "processes": 1, "message": bytes(150_000)}
            run = record(DENSE, tmp_path / "run", broker=f"mqtt://127.0.0.1:{port}", **where)
            assert run.verdict.verdict == "covered", run.verdict.problems
            assert finish(javascript)[0] == 0


def problem_under(folder, limit, message):
    folder.mkdir()
    setting, rule = (limit, iter) if isinstance(limit, str) else ("", limit)
    with stock_mosquitto(folder, limit=setting) as broker, proxy(broker.port, rule) as port:
        where = {"broker": f"mqtt://127.0.0.1:{port}", "processes": 1, "timeout": 3}
        verdict = record(LINE, folder / "run", message=bytes(message), **where).verdict
    return "".join(verdict.problems[:1]) or verdict.verdict


def test_a_limit_is_met_or_named_and_neither_the_acl_nor_the_login_is_blamed(tmp_path):
    """Side by side, since most of them wait out the timeout."""
    cases = [
        ("max_connections 4", 1, "Raise its max_connections"),
        ("max_packet_size 20000", 30_000, "Raise its packet limit (max_packet_size)"),
        ("message_size_limit 20000", 30_000, "packet limit (message_size_limit"),
        (limited(keepalive=4), 1, "its max_keepalive is below 5 s"),
        (limited(filters=1), 1, "covered"),
    ]
    with ThreadPoolExecutor(len(cases)) as pool:
        problems = [
            pool.submit(problem_under, tmp_path / str(number), limit, message)
            for number, (limit, message, _) in enumerate(cases)
        ]
    for problem, (_, _, cause) in zip(problems, cases, strict=True):
        assert cause in problem.result()
        assert "ACL" not in problem.result() and "login" not in problem.result()


def test_a_second_run_with_the_same_id_gives_way_to_the_first(tmp_path):
    write_network(LINE, tmp_path / "line.json")
    with stock_mosquitto(tmp_path) as broker:
        options = ["--broker", broker.url, "--run-id=r", "--processes=1", "--out=first"]
        slowly = ["--slot-ms", 1000 * PATIENCE]
        with background(*SLOTCAST, "run", "line.json", *options, *slowly, cwd=tmp_path) as first:
            wait_for_slot(tmp_path / "first", 1)
            second = record(LINE, tmp_path / "second", broker=broker.url, run_id="r", processes=1)
            first.send_signal(signal.SIGINT)
            assert "it was interrupted" in finish(first)[1]
    assert "Choose another --run-id" in second.verdict.problems[0]


def test_the_javascript_worker_counts_each_new_part_as_progress(tmp_path):
    def say(topic, message):
        for data in encode("r", message):
            other.publish(topic, data, qos=1).wait_for_publish()

    def next_one(kind):
        while True:
            heard = msgpack.unpackb(other.messages.get(timeout=PATIENCE).payload)
            if heard["type"] == kind:
                return heard

    with (
        stock_mosquitto(tmp_path) as broker,
        bystander(broker.port, "slotcast/r/from/+") as other,
        background(node(), JAVASCRIPT / "worker.js", "--broker", broker.url, "--run=r"),
    ):
        topic = other.messages.get(timeout=PATIENCE).topic.replace("/from/", "/to/")
        for index in 0, 1, 0:
            say(topic, wire.Part("0" * 64, index, 9, b"slow"))
        say(topic, wire.Poll(0))
        assert next_one("status")["progress"] == 2


def test_no_frame_is_sent_again_while_it_crosses_a_slow_link():
    ready = scenario(LINE, processes=2, message=bytes(1 << 20))
    simulation = Simulation(ready, Weather(bytes_a_second=60_000))
    assert simulation.play()[0].verdict == "covered"
    assert simulation.coordinator.record.resent == 0
