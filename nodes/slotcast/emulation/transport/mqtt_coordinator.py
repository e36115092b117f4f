"""Drives the coordinator over MQTT, and watches the processes that the run depends on."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.connection import (
    Connection,
    Dialer,
    Inbox,
    close_all,
    keepalive_for,
)
from slotcast.emulation.transport.loop import run_loop
from slotcast.emulation.transport.mqtt_worker import work
from slotcast.emulation.wire.topics import EVERY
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

    def watch() -> None:
        check_broker()
        workers.tend()

    async def play() -> None:
        await _Transport(coordinator, address, watch).play()

    try:
        run_loop(play())
    finally:
        workers.end()


class _Transport:
    def __init__(
        self, coordinator: Coordinator, address: Address, watch: Callable[[], None]
    ) -> None:
        self._coordinator, self._watch = coordinator, watch
        self._clock = asyncio.get_running_loop().time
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
            keepalive=keepalive_for(coordinator.scenario.where.timeout),
        )

    async def play(self) -> None:
        coordinator = self._coordinator
        try:
            await self._first_contact()
            coordinator.start(self._clock())
            while not coordinator.done:
                self._look_around()
                await self._turn()
        except EmulationError as error:
            coordinator.abort(str(error))
        except asyncio.CancelledError:
            coordinator.abort(INTERRUPTED)
            raise
        finally:
            self._flush()
            await close_all([self._connection])

    async def _first_contact(self) -> None:
        connection, began = self._connection, self._clock()
        while not connection.was_up:
            await self._inbox.take(_WATCH_SECONDS)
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
            self._watch()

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
        self._at_once = 2 * (usable_cores())

    def tend(self) -> None:
        """Start any that are due, and raise EmulationError if one has died."""
        coordinator = self._coordinator
        while len(self._children) < min(
            coordinator.scenario.partition.local, len(coordinator.peers) + self._at_once
        ):
            self._children.append(self._start(len(self._children)))
        for number, child in enumerate(self._children):
            if ending := child.ending():
                raise EmulationError(f"worker {number} {ending}.")

    def end(self) -> None:
        end_all(self._children)

    def _start(self, number: int) -> Child:
        coordinator, code = self._coordinator, self._coordinator.scenario.protocol
        run, address = coordinator.topics.run, replace(self._address)  # Without its TLS context.
        try:
            child = Child(work)
        except OSError as error:
            raise EmulationError(
                f"cannot start worker {number}: {error.strerror}. Use fewer --processes."
            ) from None
        child.call(
            address, run, number, coordinator.scenario.where.timeout, code.spec, code.changes
        )
        return child
