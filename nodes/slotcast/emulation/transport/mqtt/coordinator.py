"""Drives the coordinator over MQTT, and watches the processes that the run depends on."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.loop import RunningClock, run_loop
from slotcast.emulation.transport.mqtt.connection import Connection, Inbox, close_all
from slotcast.emulation.transport.mqtt.dialer import Dialer
from slotcast.emulation.transport.mqtt.standby import new_worker
from slotcast.emulation.wire.packets import EVERY
from slotcast.support.errors import EmulationError
from slotcast.support.processes import Child, end_all, usable_cores

_FIRST_CONTACT_SECONDS = 3.0
"""A broker that is just starting gets this long; a wrong address need not cost the timeout."""
_WATCH_SECONDS = 0.1
"""The broker's process and the local workers are looked at this often."""


def play_over_mqtt(
    coordinator: Coordinator, address: Address, check_broker: Callable[[], None]
) -> None:
    """Play the run. `check_broker` raises EmulationError once a private broker has died."""
    workers = _LocalWorkers(coordinator, address)

    def watch(now: float) -> None:
        check_broker()
        workers.tend(now)

    async def play() -> None:  # A connection can be made only once the loop is running.
        await _CoordinatorDriver(coordinator, address, watch).play()

    try:
        run_loop(play())
    finally:
        end_all(workers.children)


class _CoordinatorDriver:
    """Carries packets between the coordinator and its one connection."""

    def __init__(
        self, coordinator: Coordinator, address: Address, watch: Callable[[float], None]
    ) -> None:
        self._coordinator, self._watch = coordinator, watch
        self._clock = RunningClock()
        self._inbox: Inbox[tuple[str, bytes]] = Inbox()
        self._planning: asyncio.Task[None] | None = None
        """The planning of a round of repair. It has a thread, so that the connection lives on."""
        self._watch_at = 0.0
        self._dialer = Dialer(address, coordinator.scenario.where.timeout)
        self._connection = Connection(
            self._dialer,
            client_id=coordinator.topics.coordinator_client(),
            filters=[coordinator.topics.from_worker(EVERY)],
            on_message=lambda topic, data: self._inbox.put((topic, data)),
            on_change=self._inbox.wake,
            ping_seconds=self._dialer.ping_seconds,
        )

    async def play(self) -> None:
        """Drive the coordinator until it is done. An EmulationError or an interrupt aborts it."""
        coordinator = self._coordinator
        try:
            try:
                await self._first_contact()
            finally:  # Even an abort needs the time, to know how long to wait for remote workers.
                coordinator.start(self._clock())
            while not coordinator.done:
                self._check_connection_and_processes()
                await self._run_once()
        except EmulationError as error:
            await self._abort(str(error))
        except (asyncio.CancelledError, KeyboardInterrupt):
            await self._abort(INTERRUPTED)
            raise
        finally:
            self._flush()
            await close_all([self._connection])

    async def _abort(self, reason: str) -> None:
        """End the run as failed, and stay until the remote workers know.

        One attempt to tell them is not enough, as the connection may be in its handshake just now.
        """
        self._coordinator.abort(reason)
        self._planning = None
        self._flush()
        while not self._coordinator.done:
            await self._run_once()

    async def _first_contact(self) -> None:
        """Wait until the connection has been up, or raise EmulationError with why it has not."""
        connection = self._connection
        began = self._clock()
        while not connection.was_up:
            for early in await self._inbox.take(_WATCH_SECONDS):
                self._inbox.put(early)  # It came right behind the SUBACK.
            connection.check()
            trouble = connection.trouble
            waited = self._clock() - began
            if waited > self._dialer.timeout or (trouble and waited > _FIRST_CONTACT_SECONDS):
                silent = f"the broker at {self._dialer.address.url} does not answer."
                raise EmulationError(trouble or f"{silent} Check the address.")

    def _check_connection_and_processes(self) -> None:
        self._connection.check()
        self._coordinator.trouble = self._connection.trouble
        if self._clock() >= self._watch_at:
            self._watch_at = self._clock() + _WATCH_SECONDS
            self._watch(self._clock())

    async def _run_once(self) -> None:
        """Wait briefly for packets, hand them to the coordinator, and do what it then asks for."""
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
    """Starts the workers on this machine, and replaces those that die.

    It starts a few at a time, so that a hundred of them still join at a steady pace.
    """

    def __init__(self, coordinator: Coordinator, address: Address) -> None:
        self._coordinator, self._address = coordinator, address
        self.children: list[Child] = []
        """The process of each local worker that was started, in the order of their shares."""
        self._at_once = 2 * usable_cores()
        """How many workers may have been started without having joined."""

    def tend(self, now: float) -> None:
        """Start the workers that are due, and replace any that has died."""
        coordinator, children = self._coordinator, self.children
        numbers = coordinator.peers.local_numbers
        while len(children) < min(len(numbers), len(coordinator.peers) + self._at_once):
            children.append(self._start(numbers[len(children)]))
        for index, child in enumerate(children):
            if ending := child.ending():
                if child.process.returncode > 0 and numbers[index] not in coordinator.peers:
                    raise EmulationError(f"worker {index} {ending}.")  # It has said why.
                number = numbers[index]
                coordinator.worker_died(index, ending, now)
                if numbers[index] != number:  # The coordinator has given its place a new number.
                    end_all([child])
                    children[index] = self._start(numbers[index])

    def _start(self, number: int) -> Child:
        scenario, code = self._coordinator.scenario, self._coordinator.scenario.protocol
        address = replace(
            self._address
        )  # This copy lacks the TLS context, which cannot be pickled.
        try:
            child = new_worker()
        except OSError as error:
            raise EmulationError(
                f"cannot start a worker: {error.strerror}. Use fewer --processes."
            ) from None
        child.call(address, scenario.run, number, scenario.where.timeout, code.spec, code.changes)
        return child
