"""A coordinator and its workers on a virtual clock, over a network that misbehaves on a seed.

The state machines are the real ones. Each packet that one of them publishes is routed as a broker
would route it, and `Weather` says when its copies arrive, if at all. They wait in one heap, by
time, and every machine is ticked at a fixed interval. So a seed fixes the whole run.
"""

import heapq
import itertools
import math
import random
from dataclasses import dataclass, replace

import msgpack
import msgspec

from slotcast.emulation.coordinator.catching_up import Logs
from slotcast.emulation.coordinator.machine import Coordinator
from slotcast.emulation.transport.memory import Router
from slotcast.emulation.wire.messages import REMOTE_NUMBERS
from slotcast.emulation.worker.machine import Worker
from slotcast.formats.run_folder.files import Run
from slotcast.model.record import RunRecord
from slotcast.support.errors import EmulationError
from slotcast.support.progress import Progress
from slotcast.verification.verifier import Judgement
from tests.runs import radio_events

TICK = 0.05
MOST_SECONDS = 3600


@dataclass
class Weather:
    """What happens to each delivery. Different delays reorder them."""

    seed: int = 0
    drop: float = 0.0
    """The chance that a delivery is lost."""
    repeat: float = 0.0
    """The chance of one more copy."""
    delay: float = 0.0
    """The longest delay, in seconds. Most are much shorter."""
    outage: tuple[float, float] = (0.0, 0.0)
    """The times between which everything is lost."""
    bytes_a_second: float = math.inf
    """The speed of each connection's way down from the broker."""
    dead: object = None
    """A test of a delivery, and its message, that is true for those that never arrive."""

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self._busy_until = {}

    def arrivals(self, delivery, now):
        """Return the time at which each copy of a delivery arrives."""
        if self.outage[0] <= now < self.outage[1]:
            return []
        if self.dead and self.dead(delivery, msgpack.unpackb(delivery.data)):
            return []
        link = (delivery.party, delivery.connection)
        now = max(now, self._busy_until.get(link, 0)) + len(delivery.data) / self.bytes_a_second
        self._busy_until[link] = now
        copies = 0 if self.random.random() < self.drop else 1
        if self.random.random() < self.repeat:
            copies += 1
        return [now + 0.001 + self.delay * self.random.random() ** 4 for _ in range(copies)]


class Disk(Logs):
    """What a run folder would keep through the coordinator's death."""

    def __init__(self, workers):
        super().__init__(workers)
        self._checkpoints = [(0, [0] * workers)]

    def slot_closed(self, slot):
        self._checkpoints.append((slot, list(map(len, self._lines))))

    def record_changed(self):
        self.record = msgspec.json.decode(
            msgspec.json.encode(self.coordinator.record), type=RunRecord
        )

    def go_back(self, draw):
        """Return to the last checkpoint, or after a power cut to an earlier one. Give its slot."""
        if draw.random() < 0.3:
            del self._checkpoints[draw.randint(1, len(self._checkpoints)) :]
        slot, lengths = self._checkpoints[-1]
        self._lines = [lines[:length] for lines, length in zip(self._lines, lengths, strict=True)]
        return slot


class Simulation(Progress):
    """Stands in for the transport, and for the user who reads notices and restarts workers."""

    def __init__(self, scenario, weather=None, kills=None):
        """`kills` maps the count of an arrival to whom to kill before it, as `_kill` names them."""
        self.scenario, self.weather = scenario, weather or Weather()
        self.logs = Disk(scenario.partition.workers)
        self.notices = []
        self.now = 0.0
        self.workers = []
        self._kills = dict(kills or {})
        self._killed = set()
        self._flying = []
        """A heap of the deliveries on their way, by time and then by `_order`."""
        self._order = itertools.count()
        self._arrivals = itertools.count()
        self._router = None
        self._start(scenario)

    def _start(self, scenario):
        self.coordinator = Coordinator(scenario, self.logs, self)
        self.logs.coordinator = self.coordinator
        self.logs.record_changed()
        earlier = self._router
        self._router = Router(self.coordinator, [])
        if earlier:  # Remote workers outlive their coordinator.
            for topic, parties in earlier._subscribers.items():
                self._router._subscribers[topic] += parties
        self._local = [self._add_worker(n) for n in self.coordinator.peers.local_numbers]
        for _ in range(scenario.where.remote_workers):
            self._add_worker(REMOTE_NUMBERS[next(self._order)])
        self.coordinator.start(self.now)

    def _add_worker(self, number):
        where = self.scenario.where
        self.workers.append(
            Worker(where.run_id, number, self.scenario.protocol, where.timeout, self.now)
        )
        self._router.add(self.workers[-1])
        return self.workers[-1]

    def _kill(self, victim):
        """Kill a worker by its index, or with None the coordinator. Its packets still arrive."""
        coordinator = self.coordinator
        if coordinator.record.ended or coordinator.done:
            return
        if victim is None:
            self._killed |= {coordinator, *self._local}
            self._killed |= {
                w for w in self.workers if w.number not in self.logs.record.remote_numbers
            }
            slot = self.logs.go_back(self.weather.random)
            self._start(replace(self.scenario, earlier=self.logs.record, resumed_after=slot))
        elif victim < len(self._local):
            self._killed.add(self._local[victim])
            coordinator.worker_died(victim, "was killed", self.now)
            self._local[victim] = self._add_worker(coordinator.peers.local_numbers[victim])
        elif peer := coordinator.peers.by_index.get(victim):
            [worker] = (each for each in self.workers if each.number == peer.number)
            if worker not in self._killed:
                self._killed.add(worker)
                self._add_worker(REMOTE_NUMBERS[next(self._order)])

    def _restart_if_taken_for_dead(self, worker):
        """A remote worker that was only slow can lose its place, and its owner starts it again."""
        causes = [each.cause for each in self.coordinator.record.recoveries]
        if any(f"(remote {worker.number}) went silent" in cause for cause in causes):
            self._add_worker(REMOTE_NUMBERS[next(self._order)])

    def notice(self, text):
        self.notices.append(text)

    def inject(self, delivery, at):
        """Have a delivery arrive at this time, whatever the weather."""
        heapq.heappush(self._flying, (at, next(self._order), delivery))

    def play(self, tick_seconds=TICK):
        """Go on until the coordinator and every worker have stopped. Return verdict and events."""
        for tick in itertools.count():
            while self._flying and self._flying[0][0] <= tick * tick_seconds:
                self.now, _, delivery = heapq.heappop(self._flying)
                arrival = next(self._arrivals)
                if arrival in self._kills:
                    self._kill(self._kills[arrival])
                if isinstance(delivery.party, Coordinator):
                    delivery = delivery._replace(party=self.coordinator)
                if self._is_running(delivery.party):
                    self._carry_out(delivery.party, delivery.arrive)
            self.now = tick * tick_seconds
            assert self.now < MOST_SECONDS, "the run hangs"
            running = list(filter(self._is_running, [self.coordinator, *self.workers]))
            if not running:
                return self._result()
            for party in running:
                self._carry_out(party, party.tick)
        raise AssertionError

    def _is_running(self, party):
        if party in self._killed:
            return False
        return not (party.done if party is self.coordinator else party.stopped)

    def _carry_out(self, party, event):
        """Give a machine a packet or a tick, do what its transport would, and route its packets."""
        try:
            event(self.now)
        except EmulationError as error:
            self.coordinator.abort(str(error))
        if party is not self.coordinator and "was replaced" in (party.failure or ""):
            self._restart_if_taken_for_dead(party)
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
        logs = {each.log: self.logs.of(index) for index, each in enumerate(record.workers)}
        evidence = Run(self.scenario.network, record, self.coordinator.schedules, logs)
        return Judgement(evidence).verdict, radio_events(
            line for log in logs.values() for line in log
        )
