"""Drives a worker over MQTT: one control connection, and the air connections that it is given."""

import asyncio
import gc
import math
import sys
from collections.abc import Callable
from functools import partial

from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.agent_tasks import AgentTasks
from slotcast.emulation.transport.loop import RunningClock, run_loop
from slotcast.emulation.transport.mqtt.connection import Connection, Inbox, close_all
from slotcast.emulation.transport.mqtt.dialer import Dialer
from slotcast.emulation.transport.supervision import supervised
from slotcast.emulation.worker.machine import Worker, WorkerState
from slotcast.protocols.attributes import Attribute
from slotcast.protocols.loading import ProtocolCode, load_protocol
from slotcast.support.errors import EmulationError, SlotcastError
from slotcast.support.interrupts import notes_of, was_terminated
from slotcast.support.processes import raise_file_limit

_TICK_SECONDS = 0.1
_FAREWELL_SECONDS = 1.0
"""A worker that is interrupted waits this long for a connection on which to say so."""
_MANY_CONNECTIONS = 100
"""On more connections than this, pings would be a load of their own, so they come once a minute."""


async def serve(
    address: Address,
    run: str,
    number: int,
    protocol: ProtocolCode | None,
    timeout: float,
    notice: Callable[[str], None] | None,
) -> None:
    """Play a share of `run`, and raise EmulationError unless it was played to its end.

    A local worker has no `notice`. It ends with its coordinator's process, so it waits for as
    long as that is silent: Ctrl-Z stops only the coordinator.
    """
    raise_file_limit()
    clock = RunningClock()
    local = notice is None
    worker = Worker(run, number, protocol, math.inf if local else timeout, clock())
    driver = _WorkerDriver(worker, Dialer(address, timeout), clock, local)
    try:
        with supervised(protocol, lambda: _turn_seconds(worker.timeout)):
            while worker.state is WorkerState.JOINING:
                await driver.run_once()
            if notice and not worker.stopped:
                notice(f"Joined run {run} as remote {number}.")
            while not worker.stopped:
                await driver.run_once()
    except (asyncio.CancelledError, KeyboardInterrupt) as interrupt:
        if not local and not was_terminated():  # Else it just dies, and another can take over.
            await driver.leave(f"it was interrupted.{notes_of(interrupt)}")
        raise
    finally:
        await driver.close()
    if worker.failure is not None:
        raise EmulationError(worker.failure)


def _turn_seconds(timeout: float) -> float:
    """Return how long one turn may take, which is a little less than the run's timeout.

    A worker can say where its protocol is stuck only before its coordinator gives up on it.
    """
    return max(timeout - 1.0, timeout / 2)


class _WorkerDriver:
    """Carries packets between a worker and its connections."""

    def __init__(self, worker: Worker, dialer: Dialer, clock: RunningClock, local: bool) -> None:
        self._worker, self._dialer, self._clock, self._local = worker, dialer, clock, local
        self._tasks = AgentTasks(worker, clock)
        self._inbox: Inbox[tuple[int | None, bytes | None]] = Inbox()
        """Each item is a connection's number and its packet, or None if its state has changed."""
        self._connections: dict[int | None, Connection] = {}
        """The air connections by their numbers, and the control connection under None."""
        self._troubled: dict[int | None, Connection] = {}
        """Those of them that had trouble when they last changed."""
        client_id = worker.topics.worker_client(worker.number)
        self._open(None, client_id, [worker.topics.to_worker(worker.number)], dialer.ping_seconds)

    async def run_once(self) -> None:
        """Wait briefly for packets, hand them to the worker, and do all that it then asks for."""
        worker = self._worker
        if self._troubled:
            troubles = (each.trouble for each in self._troubled.values())
            worker.trouble = next((f"Its last error: {each}" for each in troubles if each), None)
        for number, data in await self._inbox.take(_TICK_SECONDS):
            if data is None:
                self._changed(number)
            else:
                worker.receive(number, data, self._clock())
        await self._tasks.work()
        if worker.to_open:
            self._open_air()
        # Once it has joined, a tick could only make a local worker give up, which it never does.
        if not self._local or worker.state is WorkerState.JOINING:
            worker.tick(self._clock())
        self._flush()

    async def leave(self, reason: str) -> None:
        """Tell the coordinator why, even if the control connection is in a handshake just now."""
        control = self._connections[None]
        deadline = self._clock() + _FAREWELL_SECONDS
        while control.was_up and not control.up and self._clock() < deadline:
            await self._inbox.take(_TICK_SECONDS)
        self._worker.fail(reason)
        self._flush()

    def _flush(self) -> None:
        for number, topic, data in self._worker.outbox:
            self._connections[number].publish(topic, data)
        self._worker.outbox.clear()

    async def close(self) -> None:
        await close_all(self._connections.values())
        await self._tasks.close()

    def _open_air(self) -> None:
        worker, topics = self._worker, self._worker.topics
        many = len(worker.to_open) > _MANY_CONNECTIONS
        self._dialer.timeout = worker.timeout  # By now it is the coordinator's.
        ping_seconds = 60 if many else self._dialer.ping_seconds
        for spec in worker.to_open:
            filters = [topics.below_air(rest) for rest in spec.filters]
            self._open(spec.number, topics.air_client(spec.number), filters, ping_seconds)
        worker.to_open.clear()
        if self._local:  # All agents are there, so the collector that `work` stopped can go on.
            gc.freeze()
            gc.enable()

    def _open(self, number: int | None, client: str, filters: list[str], ping_seconds: int) -> None:
        self._connections[number] = Connection(
            self._dialer,
            client_id=client,
            filters=filters,
            on_message=lambda _, data: self._inbox.put((number, data)),
            on_change=partial(self._inbox.put, (number, None)),
            ping_seconds=ping_seconds,
        )

    def _changed(self, number: int | None) -> None:
        """Tell the worker that a connection has come up, has trouble, or was refused for good."""
        connection = self._connections[number]
        try:
            connection.check()
        except EmulationError as error:
            if number is None:  # Without the control connection, the coordinator cannot be told.
                raise
            self._worker.fail(str(error))
        if connection.trouble:
            self._troubled[number] = connection
        elif self._troubled.pop(number, None) and not self._troubled:
            self._worker.trouble = None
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
    """Load the protocol and serve the run. This is what a local worker's process runs."""
    try:
        code = load_protocol(protocol, changes)
        gc.disable()  # Until the agents are there. They last, so no collection need look at them.
        run_loop(serve(address, run, number, code, timeout, notice=None))
    except SlotcastError as error:
        sys.exit(f"Worker {number}: {error}")
