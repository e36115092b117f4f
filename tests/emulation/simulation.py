"""A coordinator and its workers on a virtual clock, over a network that misbehaves on a seed."""

import heapq
import itertools
import math
import random
from dataclasses import dataclass

import msgpack

from slotcast.emulation.coordinator.machine import Coordinator
from slotcast.emulation.transport.memory import Router
from slotcast.emulation.worker.machine import Worker
from slotcast.formats.run_folder.files import Run
from slotcast.support.progress import Progress
from slotcast.verification.verifier import judge
from tests.runs import radio_events

TICK = 0.05
MOST_SECONDS = 3600


@dataclass
class Weather:
    """What happens to each delivery. Different delays reorder them."""

    seed: int = 0
    drop: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    outage: tuple[float, float] = (0.0, 0.0)
    bytes_a_second: float = math.inf
    """The speed of each connection's way down from the broker."""
    dead: object = None
    """A test of a delivery, and its message, that is true for those that never arrive."""

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self._busy_until = {}

    def arrivals(self, delivery, now):
        if self.outage[0] <= now < self.outage[1]:
            return []
        if self.dead and self.dead(delivery, msgpack.unpackb(delivery.data)):
            return []
        link = (delivery.party, delivery.connection)
        now = max(now, self._busy_until.get(link, 0)) + len(delivery.data) / self.bytes_a_second
        self._busy_until[link] = now
        copies = (self.random.random() >= self.drop) + (self.random.random() < self.repeat)
        return [now + 0.001 + self.delay * self.random.random() ** 4 for _ in range(copies)]


class Simulation(Progress):
    def __init__(self, scenario, weather=None):
        self.scenario, self.weather = scenario, weather or Weather()
        self.logs = [[] for _ in range(scenario.partition.workers)]
        self.notices = []
        self.coordinator = Coordinator(
            scenario, lambda worker, lines: self.logs[worker].extend(lines.splitlines()), self
        )
        self.workers = [
            Worker(scenario.run, number, scenario.protocol, scenario.where.timeout, 0.0)
            for number in range(scenario.partition.local)
        ]
        self.now = 0.0
        self._router = Router(self.coordinator, self.workers)
        self._flying, self._order = [], itertools.count()

    def notice(self, text):
        self.notices.append(text)

    def inject(self, delivery, at):
        heapq.heappush(self._flying, (at, next(self._order), delivery))

    def play(self):
        """Go on until the coordinator and every worker have stopped. Returns verdict and events."""
        self.coordinator.start(0.0)
        for tick in itertools.count():
            while self._flying and self._flying[0][0] <= tick * TICK:
                self.now, _, delivery = heapq.heappop(self._flying)
                if self._is_running(delivery.party):
                    delivery.arrive(self.now)
                    self._settle(delivery.party)
            self.now = tick * TICK
            assert self.now < MOST_SECONDS, "the run hangs"
            running = list(filter(self._is_running, [self.coordinator, *self.workers]))
            if not running:
                return self._result()
            for party in running:
                party.tick(self.now)
                self._settle(party)
        raise AssertionError

    def _is_running(self, party):
        return not (party.done if party is self.coordinator else party.stopped)

    def _settle(self, party):
        if party is self.coordinator:
            while party.planning:
                party.planning()
                party.planned(self.now)
        elif (turns := party.turns()) is not None:
            for agent, *arguments in turns:
                agent.take_turn(*arguments)
            party.turns_taken(turns, self.now)
        for delivery in self._router.collect(party):
            for at in self.weather.arrivals(delivery, self.now):
                self.inject(delivery, at)

    def _result(self):
        record = self.coordinator.record
        logs = {each.log: log for each, log in zip(record.workers, self.logs, strict=True)}
        evidence = Run(self.scenario.network, record, self.coordinator.schedules, logs)
        return judge(evidence), radio_events(line for log in self.logs for line in log)
