"""The coordinator and workers against lost, repeated, late and foreign messages. No sockets."""

import functools
import random
from dataclasses import replace

import msgpack
import networkx as nx
import pytest

from slotcast.emulation.transport.memory import Delivery
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import PART_BYTES, encode
from tests.emulation.killing import killed_run
from tests.emulation.simulation import Simulation, Weather
from tests.runs import EVERY_FAULT, field, in_memory, scenario
from tests.support import network_of

PLAYS = [
    {},
    {"algorithm": "bts"},
    {"protocol": "flood"},
    {"protocol": "decay", "max_slots": 12},
    {"faults": EVERY_FAULT, "repair": True},
]


@functools.cache
def undisturbed(network_seed, play):
    """Return a network, and the verdict and events of its run with no message lost."""
    network = field(12, 2, network_seed)
    return network, *in_memory(network, **PLAYS[play])


def stormy_run(seed, dead=None):
    """Return the verdict and events of a run in random weather, and of the same run undisturbed."""
    draw = random.Random(seed)
    play = draw.randrange(len(PLAYS))
    network, verdict, events = undisturbed(draw.randrange(4), play)
    began = draw.uniform(0, 3)
    weather = Weather(
        seed,
        drop=draw.choice([0, 0.05, 0.2]),
        repeat=draw.choice([0, 0.3]),
        delay=draw.choice([0, 0.1, 2]),
        outage=(began, began + draw.choice([0, 5])),
        dead=dead,
    )
    where = {"processes": draw.randint(1, 4), "connections": draw.choice(["per-node", "auto"])}
    simulation = Simulation(scenario(network, **PLAYS[play], **where), weather)
    return simulation.play(), (verdict, events)


@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_any_weather_gives_the_undisturbed_events(first):
    for seed in range(first, first + 100):
        (verdict, events), (calm_verdict, calm_events) = stormy_run(seed)
        assert (verdict.verdict, events) == (calm_verdict.verdict, calm_events), (seed, verdict)


def test_a_link_that_stays_dead_never_gives_a_wrong_verdict():
    outcomes = []
    for seed in range(1000, 1200):
        draw, seen, cut = random.Random(seed), [], []

        def dead(delivery, _, seen=seen, cut=cut, moment=draw.randrange(150)):  # noqa: B008
            seen.append((delivery.topic, delivery.connection, id(delivery.party)))
            if len(seen) == moment + 1:
                cut.append(seen[-1])
            return seen[-1] in cut

        (verdict, events), (calm_verdict, calm_events) = stormy_run(seed, dead)
        outcomes.append(verdict.verdict)
        if verdict.verdict == "inconclusive":
            assert cut, seed
            assert "no progress for 30 s" in verdict.problems[0], seed
            assert all(event in calm_events for event in events), seed
        else:
            assert (verdict.verdict, events) == (calm_verdict.verdict, calm_events), seed
    assert {"covered", "inconclusive"} <= set(outcomes)


def line(weather=None, **options):
    """Return a simulation of four nodes in a line, on two workers."""
    network = network_of(nx.path_graph(4), [1, 2, 3, 4])
    return Simulation(scenario(network, processes=2, **options), weather)


def test_a_frame_lost_once_is_asked_for_again():
    lost = []

    def first_frame(_, message):
        if message["type"] != "frames" or lost:
            return False
        lost.append(message)
        return True

    simulation = line(Weather(dead=first_frame))
    assert simulation.play()[0].verdict == "covered"
    assert simulation.coordinator.record.resent == 1


def test_a_frame_that_never_arrives_is_named():
    weather = Weather(dead=lambda _, message: message.get("slot") == 2 and "frames" in message)
    verdict, _ = line(weather, timeout=5).play()
    assert (verdict.verdict, verdict.covered, verdict.reasons) == ("inconclusive", 2, {})
    [problem] = verdict.problems
    assert "in slot 2, the frame from node 1 on channel 3 never arrived at node 2" in problem


def test_a_frame_between_agents_of_one_worker_must_cross_the_broker():
    verdict, _ = line(Weather(dead=lambda _, message: message["type"] == "frames")).play()
    assert verdict.covered == 1


def test_a_connection_that_is_shut_out_is_named_before_slot_1():
    weather = Weather(dead=lambda delivery, _: delivery.connection == 2)
    verdict, events = line(weather, connections="per-node").play()
    assert "before slot 1, connection 2 (node 2)" in verdict.problems[0]
    assert events == []


def test_a_silent_worker_is_named():
    weather = Weather(
        dead=lambda delivery, m: delivery.topic.endswith("to/1") and m.get("seq", 0) > 5
    )
    verdict, _ = line(weather).play()
    assert "worker 1 with nodes 2, 3 went silent" in verdict.problems[0]


def test_workers_leave_when_their_coordinator_is_gone():
    simulation = line(Weather(outage=(0.5, 1e9)), slot_ms=1000, timeout=4)
    simulation.play()
    assert all("the coordinator was silent" in worker.failure for worker in simulation.workers)


def test_a_slow_clock_is_no_lack_of_progress():
    simulation = line(slot_ms=20_000, timeout=2)
    assert simulation.play()[0].verdict == "covered"
    assert simulation.now >= 60


def test_a_damaged_piece_of_log_is_fetched_again():
    simulation = line()
    [damaged] = encode(simulation.scenario.run, wire.Reply(5, b"lies\n", "0" * 64))
    topic = simulation.coordinator.topics.from_worker(0)
    for moment in range(100):
        simulation.inject(Delivery(simulation.coordinator, None, topic, damaged), moment / 1000)
    assert simulation.play()[0].verdict == "covered"
    assert simulation.coordinator.record.ignored > 0


def test_foreign_messages_are_counted_and_ignored():
    simulation = line(slot_ms=100)
    run, topics = simulation.scenario.run, simulation.coordinator.topics
    junk = [
        b"",
        b"\xc1",
        b"hello",
        b"\x91" * 5000,
        msgpack.packb([1, 2]),
        msgpack.packb({"run": "another", "type": "stop"}),
        msgpack.packb({"run": run, "type": "step"}),
        msgpack.packb(
            {"run": run, "type": "part", "sha256": "", "index": 9, "count": 1, "data": b""}
        ),
    ]
    targets = [
        (simulation.coordinator, None),
        (simulation.workers[0], None),
        (simulation.workers[1], 1),
    ]
    for party, connection in targets:
        for data in junk:
            simulation.inject(Delivery(party, connection, topics.from_worker(0), data), 0.1)
    assert simulation.play()[1] == line().play()[1]
    assert simulation.coordinator.record.ignored == len(junk) * len(targets)


def test_a_frame_that_no_worker_reported_covers_nobody():
    simulation = line()
    forged = wire.Frames(1, 4, 1, [wire.AirFrame(2, "2", 0)], [b"Hello from Slotcast"])
    [data] = encode(simulation.scenario.run, forged)
    for moment in range(20):
        simulation.inject(Delivery(simulation.workers[1], 1, "", data), moment / 1000)
    assert simulation.play()[1] == line().play()[1]


def test_a_worker_of_another_wire_version_is_refused_by_name():
    simulation = line()
    [hello] = encode(simulation.scenario.run, wire.Hello(2, "slotcast 9.0"))
    topic = simulation.coordinator.topics.from_worker(123456789)
    simulation.inject(Delivery(simulation.coordinator, None, topic, hello), 0)
    assert simulation.play()[0].verdict == "covered"
    [notice] = simulation.notices
    assert "worker 123456789 (slotcast 9.0): it speaks wire version 2" in notice


def test_large_messages_travel_in_parts_that_stock_brokers_take():
    sizes = []
    weather = Weather(3, 0.1, 0.2, 0.3, dead=lambda delivery, _: sizes.append(len(delivery.data)))
    verdict, _ = line(weather, message=random.Random(0).randbytes(1 << 20)).play()
    assert verdict.verdict == "covered"
    assert PART_BYTES < max(sizes) < 300_000


def test_a_slow_link_is_not_swamped_with_copies():
    simulation = line(Weather(bytes_a_second=125_000), message=bytes(1 << 20))
    assert simulation.play()[0].verdict == "covered"


def test_copies_that_reach_one_listener_do_not_hide_that_another_gets_none():
    def one_route(delivery, _):
        return delivery.connection == 2 and delivery.topic.endswith("/0")

    star = network_of(nx.star_graph(2))
    ready = scenario(star, connections="per-node", message=bytes(1 << 19))
    verdict, _ = Simulation(ready, Weather(dead=one_route)).play()
    assert "never arrived at node 2" in verdict.problems[0]


def test_any_process_killed_at_any_message_gives_the_undisturbed_run():
    recoveries = [each for seed in range(200) for each in killed_run(seed)]
    kinds = {(each.worker is None, "remote" in each.cause) for each in recoveries if each.slot}
    assert kinds == {(True, False), (False, True), (False, False)}


def test_a_worker_that_stays_dead_does_not_hold_up_the_farewell():
    """The transport reports it at every look, and the remote worker may be dead too."""
    ready = scenario(field(6), broker="mqtt://127.0.0.1:1", processes=1, remote_workers=1)
    coordinator = Simulation(ready).coordinator
    for tenth in range(30):
        coordinator.worker_died(0, "was killed", tenth / 10)
        coordinator.tick(tenth / 10)
    assert (coordinator.done, "It died 4 times" in coordinator.record.failure) == (True, True)


def test_a_resumed_run_dismisses_the_old_workers_however_soon_it_ends():
    ready = scenario(field(6), broker="mqtt://127.0.0.1:1", processes=1)
    earlier, old = ready.new_record(), wire.REMOTE_NUMBERS[7]
    earlier.remote_numbers.append(old)
    coordinator = Simulation(replace(ready, earlier=earlier)).coordinator
    coordinator.tick(0.0)
    assert [each.topic for each in coordinator.outbox] == [coordinator.topics.to_worker(old)]
