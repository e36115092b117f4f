"""Drives the coordinator over MQTT, and watches the processes that the run depends on."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.loop import RunningClock, run_loop
from slotcast.emulation.transport.mqtt.connection import Connection, Inbox, close_all
from slotcast.emulation.transport.mqtt.dialer import Dialer, patience_for
from slotcast.emulation.transport.mqtt.standby import new_worker
from slotcast.emulation.wire.packets import EVERY
from slotcast.support.errors import EmulationError
from slotcast.support.processes import Child, end_all, usable_cores

_FIRST_CONTACT_SECONDS = 3.0
"""A broker that is just starting gets this long; a wrong address need not cost the timeout."""
_WATCH_SECONDS = 0.1


def play_over_mqtt(
    coordinator: Coordinator, address: Address, check_broker: Callable[[], None]
) -> None:
    """Play the run. `check_broker` raises EmulationError once a private broker has died."""
    workers = _LocalWorkers(coordinator, address)

    def watch(now: float) -> None:
        check_broker()
        workers.tend(now)

    async def play() -> None:
        await _Transport(coordinator, address, watch).play()

    try:
        run_loop(play())
    finally:
        workers.end()


class _Transport:
    def __init__(
        self, coordinator: Coordinator, address: Address, watch: Callable[[float], None]
    ) -> None:
        self._coordinator, self._watch = coordinator, watch
        self._clock = RunningClock()
        self._inbox: Inbox[tuple[str, bytes]] = Inbox()
        self._planning: asyncio.Task[None] | None = None
        self._watch_at = 0.0
        self._address = address
        self._connection = Connection(
            Dialer(address, coordinator.scenario.where.timeout),
            coordinator.topics.coordinator_client(),
            [coordinator.topics.from_worker(EVERY)],
            lambda topic, data: self._inbox.put((topic, data)),
            self._inbox.wake,
            patience=patience_for(coordinator.scenario.where.timeout),
        )

    async def play(self) -> None:
        coordinator = self._coordinator
        try:
            try:
                await self._first_contact()
            finally:
                coordinator.start(self._clock())
            while not coordinator.done:
                self._look_around()
                await self._turn()
        except EmulationError as error:
            await self._abort(str(error))
        except (asyncio.CancelledError, KeyboardInterrupt):
            await self._abort(INTERRUPTED)
            raise
        finally:
            self._flush()
            await close_all([self._connection])

    async def _abort(self, reason: str) -> None:
        """Stay until the remote workers know. The connection may be in its handshake just now."""
        self._coordinator.abort(reason)
        self._planning = None
        self._flush()
        while not self._coordinator.done:
            await self._turn()

    async def _first_contact(self) -> None:
        connection, began = self._connection, self._clock()
        while not connection.was_up:
            for early in await self._inbox.take(_WATCH_SECONDS):
                self._inbox.put(early)  # It came right behind the SUBACK.
            connection.check()
            waited = self._clock() - began
            if connection.trouble and waited > _FIRST_CONTACT_SECONDS:
                raise EmulationError(connection.trouble)
            if waited > self._coordinator.scenario.where.timeout:
                raise EmulationError(
                    connection.trouble
                    or f"the broker at {self._address.url} does not answer. Check the address."
                )

    def _look_around(self) -> None:
        self._connection.check()
        self._coordinator.trouble = self._connection.trouble
        if self._clock() >= self._watch_at:
            self._watch_at = self._clock() + _WATCH_SECONDS
            self._watch(self._clock())

    async def _turn(self) -> None:
        coordinator = self._coordinator
        for topic, data in await self._inbox.take(coordinator.patience):
            coordinator.receive(topic, data, self._clock())
        if self._planning is not None and self._planning.done():
            self._planning.result()
            self._planning = None
            coordinator.planned(self._clock())
        coordinator.tick(self._clock())
        if coordinator.planning and self._planning is None:
            self._planning = asyncio.create_task(asyncio.to_thread(coordinator.planning))
            self._planning.add_done_callback(lambda _: self._inbox.wake())
        self._flush()

    def _flush(self) -> None:
        for _, topic, data in self._coordinator.outbox:
            self._connection.publish(topic, data)
        self._coordinator.outbox.clear()


class _LocalWorkers:
    """Starts a few at a time, so that a hundred of them still join at a steady pace."""

    def __init__(self, coordinator: Coordinator, address: Address) -> None:
        self._coordinator, self._address = coordinator, address
        self._children: list[Child] = []
        self._at_once = 2 * usable_cores()

    def tend(self, now: float) -> None:
        """Start any that are due, and replace any that has died."""
        coordinator, children = self._coordinator, self._children
        numbers = coordinator.peers.local_numbers
        while len(children) < min(len(numbers), len(coordinator.peers) + self._at_once):
            children.append(self._start(numbers[len(children)]))
        for index, child in enumerate(children):
            if ending := child.ending():
                if child.process.returncode > 0 and numbers[index] not in coordinator.peers:
                    raise EmulationError(f"worker {index} {ending}.")  # It has said why.
                number = numbers[index]
                coordinator.worker_died(index, ending, now)
                if numbers[index] != number:
                    end_all([child])
                    children[index] = self._start(numbers[index])

    def end(self) -> None:
        end_all(self._children)

    def _start(self, number: int) -> Child:
        coordinator, code = self._coordinator, self._coordinator.scenario.protocol
        run, address = coordinator.topics.run, replace(self._address)  # Without its TLS context.
        try:
            child = new_worker()
        except OSError as error:
            raise EmulationError(
                f"cannot start a worker: {error.strerror}. Use fewer --processes."
            ) from None
        child.call(
            address, run, number, coordinator.scenario.where.timeout, code.spec, code.changes
        )
        return child
