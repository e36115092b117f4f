"""Drives a worker over MQTT: one control connection, and the air connections that it is given."""

import asyncio
from collections.abc import Callable
from functools import partial

from slotcast.emulation.crew import Crew
from slotcast.emulation.file_limit import raise_file_limit
from slotcast.emulation.mqtt.address import Address
from slotcast.emulation.mqtt.connection import Connection, Dialer, close_all
from slotcast.emulation.mqtt.mailbox import Mailbox, keepalive_for
from slotcast.emulation.worker import Worker
from slotcast.model.errors import EmulationError
from slotcast.protocols.loading import BUILT_IN, ProtocolCode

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
    protocols = BUILT_IN | ({protocol.identity: protocol.factory} if protocol else {})
    now, digest = asyncio.get_running_loop().time(), protocol.digest if protocol else None
    worker = Worker(run, number, protocols, timeout, now, digest)
    shell = _Shell(worker, Dialer(address, timeout))
    try:
        while not worker.stopped:
            had_joined = worker.joined
            await shell.turn()
            if worker.joined and not had_joined and not worker.stopped:
                notice(f"Joined run {run} as remote {number}.")
    except asyncio.CancelledError:
        worker.fail("it was interrupted.")
        shell.flush()
        raise
    finally:
        await shell.close()
    if worker.failure is not None:
        raise EmulationError(worker.failure)


class _Shell:
    def __init__(self, worker: Worker, dialer: Dialer) -> None:
        self._worker, self._dialer = worker, dialer
        self._crew = Crew(worker)
        self._clock = asyncio.get_running_loop().time
        self._mailbox: Mailbox[tuple[int | None, bytes | None]] = Mailbox()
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
        for number, data in await self._mailbox.take(_TICK_SECONDS):
            if data is None:
                self._changed(number)
            else:
                worker.receive(number, data, self._clock())
        await self._crew.work()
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
        await self._crew.dismiss()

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
            lambda _, data: self._mailbox.put((number, data)),
            partial(self._mailbox.put, (number, None)),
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
