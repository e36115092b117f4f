"""One connection, over paths that are slow, dead or stalled."""

import asyncio
import gc
import itertools
import signal
import socket
import sys
from contextlib import asynccontextmanager

import pytest

from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.loop import run_loop
from slotcast.emulation.transport.mqtt.connection import Connection, close_all
from slotcast.emulation.transport.mqtt.dialer import Dialer
from slotcast.emulation.wire.packets import PART_BYTES
from tests.brokers import proxy, slow, stock_mosquitto
from tests.runs import PATIENCE


@pytest.fixture
def broker(tmp_path):
    with stock_mosquitto(tmp_path) as broker:
        yield broker


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.005)


@asynccontextmanager
async def connected(port, name, *filters):
    """A connection that gives up on a ping after a second. It notes its packets and changes."""
    got, changes = [], []
    dialer = Dialer(Address("127.0.0.1", port), PATIENCE)
    connection = Connection(
        dialer,
        client_id=name,
        filters=[*filters],
        on_message=lambda _, data: got.append(data),
        on_change=lambda: changes.append(connection.up),
        ping_seconds=1,
    )
    connection.got, connection.changes = got, changes
    try:
        await until(lambda: connection.up)
        yield connection
    finally:
        await close_all([connection])


def test_a_slow_path_is_kept_in_both_directions_and_a_dead_one_is_replaced(broker):
    sessions = itertools.count()

    def dead_at_first(chunks):
        """The first session goes quiet after its CONNACK and SUBACK, but is never closed."""
        first = next(sessions) == 0
        yield from (chunk for at, chunk in enumerate(chunks) if not first or at < 2)

    async def main():
        async with (
            connected(broker.port, "near", "up") as near,
            connected(slow_up, "sender", "none") as sender,
            connected(slow_down, "listener", "down") as listener,
            connected(dying, "third", "none") as third,
        ):
            for _ in range(20):
                sender.publish("up", bytes(PART_BYTES))
                near.publish("down", bytes(PART_BYTES))
            await until(
                lambda: len(near.got + listener.got) == 40 or not (sender.up and listener.up)
            )
            assert sender.changes == listener.changes == [True]
            await until(lambda: third.changes == [True, False, True])

    with (
        proxy(broker.port, slow(370_000)) as slow_up,
        proxy(broker.port, iter, slow(370_000)) as slow_down,
        proxy(broker.port, iter, dead_at_first) as dying,
    ):
        run_loop(main())
    assert "exceeded timeout" not in broker.log.read_text()  # We gave up first, not the broker.


def test_two_clients_that_evict_each_other_suspect_the_run_id(broker):
    async def main():
        async with connected(broker.port, "same", "a") as one, connected(broker.port, "same", "a"):
            await until(lambda: one.up and one.trouble)
            assert "choose another --run-id" in one.trouble

    run_loop(main())


@pytest.mark.skipif(not hasattr(socket, "TCP_QUICKACK"), reason="needs TCP_QUICKACK")
def test_a_broker_with_nagles_algorithm_is_acknowledged_at_once(broker):
    """Left alone, Linux delays its acknowledgements once it has seen questions and answers."""

    async def main():
        async with connected(broker.port, "echo", "echo") as connection:
            quick = []
            for count in range(1, 21):
                connection.publish("echo", b"?")
                await until(lambda count=count: len(connection.got) == count)
                tcp = connection._paho.socket()
                quick.append(tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK))
            assert sum(quick) > 15

    run_loop(main())


def test_a_connection_that_cannot_say_goodbye_leaves_nothing_for_a_closed_loop(broker, monkeypatch):
    async def main():
        async with connected(broker.port, "stalled", "none") as connection:
            broker.process.send_signal(signal.SIGSTOP)
            connection.publish("large", bytes(12_000_000))
            clients.append(connection._paho)

    clients, complaints = [], []
    monkeypatch.setattr(sys, "unraisablehook", lambda each: complaints.append(repr(each.exc_value)))
    run_loop(main())
    assert clients.pop().socket() is None
    gc.collect()
    assert complaints == []
