"""Drives a worker over MQTT: one control connection, and the air connections that it is given."""

import asyncio
import sys
from collections.abc import Callable
from functools import partial

from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.agent_tasks import AgentTasks
from slotcast.emulation.transport.connection import (
    Connection,
    Dialer,
    Inbox,
    close_all,
    keepalive_for,
)
from slotcast.emulation.transport.loop import run_loop
from slotcast.emulation.worker.machine import State, Worker
from slotcast.protocols.attributes import Attribute
from slotcast.protocols.loading import ProtocolCode, load_protocol
from slotcast.support.errors import EmulationError, SlotcastError
from slotcast.support.processes import raise_file_limit

_TICK_SECONDS = 0.1
_MANY_CONNECTIONS = 100
"""With more than this, pings would be a load of their own, so they come once a minute."""


async def serve(
    address: Address,
    run: str,
    number: int,
    protocol: ProtocolCode | None,
    timeout: float,
    notice: Callable[[str], None],
) -> None:
    """Play a share of `run`, and raise EmulationError unless it was played to its end."""
    raise_file_limit()
    worker = Worker(run, number, protocol, timeout, asyncio.get_running_loop().time())
    transport = _Transport(worker, Dialer(address, timeout))
    try:
        while worker.state is State.JOINING:
            await transport.turn()
        if not worker.stopped:
            notice(f"Joined run {run} as remote {number}.")
        while not worker.stopped:
            await transport.turn()
    except asyncio.CancelledError:
        worker.fail("it was interrupted.")
        transport.flush()
        raise
    finally:
        await transport.close()
    if worker.failure is not None:
        raise EmulationError(worker.failure)


class _Transport:
    def __init__(self, worker: Worker, dialer: Dialer) -> None:
        self._worker, self._dialer = worker, dialer
        self._tasks = AgentTasks(worker)
        self._clock = asyncio.get_running_loop().time
        self._inbox: Inbox[tuple[int | None, bytes | None]] = Inbox()
        """A connection's packet, or None when its state has changed."""
        self._connections: dict[int | None, Connection] = {}
        self._troubles: dict[int | None, str] = {}
        topics = worker.topics
        self._open(
            None,
            topics.worker_client(worker.number),
            [topics.to_worker(worker.number)],
            keepalive_for(worker.timeout),
        )

    async def turn(self) -> None:
        worker = self._worker
        for number, data in await self._inbox.take(_TICK_SECONDS):
            if data is None:
                self._changed(number)
            else:
                worker.receive(number, data, self._clock())
        await self._tasks.work()
        if worker.to_open:
            self._open_air()
        worker.tick(self._clock())
        self.flush()

    def flush(self) -> None:
        for number, topic, data in self._worker.outbox:
            self._connections[number].publish(topic, data)
        self._worker.outbox.clear()

    async def close(self) -> None:
        await close_all(self._connections.values())
        await self._tasks.close()

    def _open_air(self) -> None:
        worker, topics = self._worker, self._worker.topics
        many = len(worker.to_open) > _MANY_CONNECTIONS
        for spec in worker.to_open:
            filters = [topics.below_air(rest) for rest in spec.filters]
            keepalive = 60 if many else keepalive_for(worker.timeout)
            self._open(spec.number, topics.air_client(spec.number), filters, keepalive)
        worker.to_open.clear()

    def _open(self, number: int | None, client_id: str, filters: list[str], keepalive: int) -> None:
        self._connections[number] = Connection(
            self._dialer,
            client_id,
            filters,
            lambda _, data: self._inbox.put((number, data)),
            partial(self._inbox.put, (number, None)),
            keepalive=keepalive,
        )

    def _changed(self, number: int | None) -> None:
        connection = self._connections[number]
        try:
            connection.check()
        except EmulationError as error:
            if number is None:
                raise
            self._worker.fail(str(error))
        if connection.trouble:
            self._troubles[number] = f"Its last error: {connection.trouble}"
        else:
            self._troubles.pop(number, None)
        self._worker.trouble = next(iter(self._troubles.values()), None)
        if connection.up:
            self._worker.connected(number)


def work(
    address: Address,
    run: str,
    number: int,
    timeout: float,
    protocol: str,
    changes: tuple[Attribute, ...],
) -> None:
    """What a local worker's process runs."""
    try:
        code = load_protocol(protocol, changes)
        run_loop(serve(address, run, number, code, timeout, lambda _: None))
    except SlotcastError as error:
        sys.exit(f"Worker {number}: {error}")
