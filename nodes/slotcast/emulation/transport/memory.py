"""Plays inside this process, with no broker.

`play_in_memory` plays a whole run. It has the same coordinator, workers and packets as a run over
MQTT, and a `Router` and a queue take the broker's place. `DirectPlayer` plays trials, which must be
quicker: it hands the sequencer's commands straight to one `Share`, and encodes nothing.
"""

import asyncio
from collections import defaultdict, deque
from typing import NamedTuple

from msgspec.structs import replace

from slotcast.emulation.coordinator.machine import INTERRUPTED, Coordinator
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.sequencer import Commands, Sequencer
from slotcast.emulation.coordinator.set_up import SetUp
from slotcast.emulation.transport.agent_tasks import AgentTasks
from slotcast.emulation.transport.loop import RunningClock, run_loop
from slotcast.emulation.transport.supervision import supervised
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import EVERY
from slotcast.emulation.worker.agent import Arrival
from slotcast.emulation.worker.machine import Worker
from slotcast.emulation.worker.share import Share
from slotcast.model.events import Event
from slotcast.protocols.shared_state import StateWatch
from slotcast.radios.base import Radio
from slotcast.support.errors import EmulationError
from slotcast.support.interrupts import notes_of
from slotcast.support.progress import Progress

Party = Coordinator | Worker


def play_in_memory(coordinator: Coordinator) -> None:
    """Play the coordinator's run to its end, with all its workers in this process."""
    run_loop(_play_supervised(coordinator))


async def _play_supervised(coordinator: Coordinator) -> None:
    """Supervise from inside the loop, since in a notebook that runs in another thread."""
    scenario = coordinator.scenario
    try:
        with supervised(scenario.protocol, lambda: scenario.where.timeout):
            await _play(coordinator)
    except KeyboardInterrupt as interrupt:
        coordinator.abort(INTERRUPTED + notes_of(interrupt))
        raise


async def _play(coordinator: Coordinator) -> None:
    """Deliver packets in order. When none is left, let the coordinator plan or time pass."""
    clock = RunningClock()
    scenario = coordinator.scenario
    workers = [
        Worker(scenario.run, number, scenario.protocol, scenario.where.timeout, clock())
        for number in coordinator.peers.local_numbers
    ]
    tasks = {worker: AgentTasks(worker, clock) for worker in workers}
    router = Router(coordinator, workers)
    coordinator.start(clock())
    for worker in workers:
        worker.tick(clock())  # It says hello.
    queue = deque(delivery for worker in workers for delivery in router.collect(worker))
    try:
        while not coordinator.done:
            if queue:
                delivery = queue.popleft()
                delivery.arrive(clock())
                if isinstance(delivery.party, Worker):
                    await tasks[delivery.party].work()
                queue.extend(router.collect(delivery.party))
                continue
            if coordinator.planning:
                coordinator.planning()
                coordinator.planned(clock())
            else:
                await asyncio.sleep(coordinator.patience)
                coordinator.tick(clock())
            queue.extend(router.collect(coordinator))
    finally:
        for each in tasks.values():
            await each.close()


class Delivery(NamedTuple):
    """A packet on its way to one subscriber."""

    party: Party
    connection: int | None
    """The subscriber's air connection, or None for its control connection."""
    topic: str
    data: bytes

    def arrive(self, now: float) -> None:
        if isinstance(self.party, Worker):
            self.party.receive(self.connection, self.data, now)
        else:
            self.party.receive(self.topic, self.data, now)


class Router:
    """Routes packets between a coordinator and its workers, as a broker would."""

    def __init__(self, coordinator: Coordinator, workers: list[Worker]) -> None:
        self._topics = coordinator.topics
        self._subscribers: dict[str, list[tuple[Party, int | None]]] = defaultdict(list)
        """For each topic filter, who has subscribed to it and on which connection."""
        self._subscribers[self._topics.from_worker(EVERY)].append((coordinator, None))
        for worker in workers:
            self.add(worker)

    def add(self, worker: Worker) -> None:
        """Subscribe a worker to the coordinator's messages for it."""
        self._subscribers[self._topics.to_worker(worker.number)].append((worker, None))

    def collect(self, party: Party) -> list[Delivery]:
        """Open the connections that `party` asks for, and route all that it has to publish."""
        if isinstance(party, Worker):
            for spec in party.to_open:
                for rest in spec.filters:
                    self._subscribers[self._topics.below_air(rest)].append((party, spec.number))
                party.connected(spec.number)
            party.to_open.clear()
        deliveries = [
            Delivery(subscriber, connection, topic, data)
            for _, topic, data in party.outbox
            for topic_filter in _filters_matching(topic)
            for subscriber, connection in self._subscribers.get(topic_filter, ())
        ]
        party.outbox.clear()
        return deliveries


def _filters_matching(topic: str) -> tuple[str, ...]:
    """Return the filters that match `topic`. Ours have wildcards only in the last two levels."""
    start, middle, end = topic.rsplit("/", 2)
    return topic, f"{start}/{middle}/{EVERY}", f"{start}/{EVERY}/{end}", f"{start}/{EVERY}/{EVERY}"


class DirectPlayer:
    """Plays one scenario with one worker under many seeds. What no seed changes is made once."""

    def __init__(self, scenario: Scenario) -> None:
        self._factory = scenario.protocol.factory
        # The last command opens connections, and a trial has none.
        self._settings, *self._agents, _ = SetUp(scenario).commands(0)
        self._radio: Radio | None = None
        """The radio of the last trial that was played to its end, which the next can use again."""
        self.watch = None if scenario.protocol.is_built_in else StateWatch(self._factory)
        """One watch serves all the trials, since state that nodes share outlives each of them."""

    def play(self, scenario: Scenario) -> tuple[Sequencer, list[Event]]:
        """Play one trial, and return its sequencer and its log. A failure ends up in the record."""
        sequencer = Sequencer(scenario, Progress())
        log: list[Event] = []
        assert isinstance(self._settings, wire.Setup)
        settings = replace(self._settings, seed=scenario.play.seed)
        self._share = Share(settings, self._factory, self._radio)
        self._share.kept, self._share.watch = log, self.watch
        self._frames: dict[int, Arrival] = {}
        """By sender, the frames of the slot that was last opened."""
        steps = sequencer.steps([[each] for each in self._agents])
        try:
            step = next(steps)
            while True:
                if isinstance(step, Commands):
                    step = steps.send([self._carry_out(step.by_worker[0])])
                else:
                    step()  # It plans a round of repair.
                    step = steps.send([])
        except StopIteration:
            self._radio = self._share.radio
        except EmulationError as error:
            sequencer.record.failure = str(error)
        return sequencer, log

    def _carry_out(self, command: wire.Command) -> wire.Reply:
        """Do what a worker would do with a command, and return its reply."""
        share = self._share
        if isinstance(command, wire.Step):
            lines, senders = share.play(command, self._frames)
            self._frames = {
                each.spec.number: (
                    wire.AirFrame(each.spec.number, each.spec.id, None, each.header),
                    each.payload if each.sent and each.sent.digest else None,
                )
                for each in senders
            }
            return share.reply(lines, senders)
        if isinstance(command, wire.Agents):
            for spec in command.agents:
                share.add(spec)
        elif isinstance(command, wire.Assign):
            share.assign(command.sends)
        last = isinstance(command, wire.Finish)
        return share.reply(share.log((), last=last), last=last)
