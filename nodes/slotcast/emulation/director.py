"""The course of a run, written as if every command arrived and was answered."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from slotcast.emulation.briefing import agent_specs
from slotcast.emulation.layout import Layout
from slotcast.emulation.scenario import Outcome, Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.model.errors import EmulationError
from slotcast.model.limits import MAX_SLOT
from slotcast.model.pairs import BoolArray
from slotcast.model.record import Ending, RoundRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.model.watcher import Watcher

_AGENTS_PER_COMMAND = 5000


@dataclass(frozen=True)
class Orders:
    """A command for each worker, to go out no sooner than `pause` after the last ones."""

    commands: Mapping[int, wire.Command]
    pause: float = 0.0


Chore = Callable[[], None]
"""Slow work, which a shell does while it keeps the connections alive."""
Script = Generator[Orders | Chore, list[wire.Reply], None]
"""Yields what comes next, and is sent the workers' replies."""


class Director:
    def __init__(
        self, scenario: Scenario, layout: Layout, outcome: Outcome, watcher: Watcher
    ) -> None:
        self._scenario, self._layout = scenario, layout
        self._network = scenario.network
        self._outcome, self._watcher = outcome, watcher
        self._holders = {self._network.source}
        self._crashes = {
            self._network.numbers[node]: slot for node, slot in scenario.faults.crashes.items()
        }
        self._sent: list[wire.Sent] = []
        self._opened = 0
        self._wake: int | None = None
        self._ending: Ending = "schedule"

    def script(self) -> Script:
        yield from self._brief()
        if self._scenario.schedule is None:
            yield from self._play_protocol()
        else:
            yield from self._play(self._scenario.schedule, "Playing")
            yield from self._repair()
        yield self._to_all(wire.Finish())
        self._outcome.ended = self._ending

    def _to_all(self, command: wire.Command, pause: float = 0.0) -> Orders:
        return Orders(dict.fromkeys(range(self._layout.workers), command), pause)

    def _brief(self) -> Script:
        scenario, layout = self._scenario, self._layout
        loss = scenario.faults.loss
        yield self._to_all(
            wire.Setup(
                scenario.protocol.identity,
                scenario.seed,
                0.0 if isinstance(loss, str) else loss,
                scenario.faults.jams,
                scenario.timeout,
            )
        )
        specs = agent_specs(scenario, layout)
        largest = max(map(len, layout.shares))
        for first in range(0, largest, _AGENTS_PER_COMMAND):
            self._watcher.progress("Starting agents", first, largest)
            batches = (share[first : first + _AGENTS_PER_COMMAND] for share in layout.shares)
            yield Orders({w: wire.Agents([*map(specs, batch)]) for w, batch in enumerate(batches)})
        self._watcher.progress("Connecting", 0, None)
        replies = yield Orders(
            {worker: wire.Connect(layout.connections(worker)) for worker in range(layout.workers)}
        )
        self._wake = _earliest_wake(replies)

    def _play(self, schedule: Schedule, stage: str) -> Script:
        """Slots with no assignment need no messages, so the clock steps over them."""
        sends: list[list[tuple[int, int, int]]] = [[] for _ in self._layout.shares]
        for slot, node, channel in schedule.transmissions:
            number = self._network.numbers[node]
            sends[self._layout.worker_of[number]].append((number, slot, channel))
        yield Orders({worker: wire.Assign(each) for worker, each in enumerate(sends)})
        slots = sorted({slot for slot, _, _ in schedule.transmissions})
        for closing, opening in pairwise([None, *slots, None] if slots else []):
            yield from self._step(closing, opening)
            self._watcher.progress(stage, self._outcome.slots, schedule.length)

    def _play_protocol(self) -> Script:
        """A slot is closed before the next is opened, since it may turn out to be the last."""
        while not (ending := self._reason_to_end()):
            slot = max(self._wake or 0, self._opened + 1)
            yield from self._step(None, slot)
            self._outcome.sent += [
                Transmission(slot, self._network.ids[sender], channel)
                for sender, channel, _, has_message in sorted(self._sent)
                if has_message
            ]
            yield from self._step(slot, None)
            self._watcher.progress(f"Slot {slot}, covered", len(self._holders), len(self._network))
        self._ending = ending

    def _reason_to_end(self) -> Ending | None:
        lost_for_good = sum(
            slot <= self._opened and node not in self._holders
            for node, slot in self._crashes.items()
        )
        everyone = len(self._holders) + lost_for_good == len(self._network)
        if everyone and self._scenario.until == "covered":
            return "covered"
        if self._wake is None:
            return "idle"
        return "max-slots" if max(self._wake, self._opened + 1) > self._scenario.max_slots else None

    def _step(self, closing: int | None, opening: int | None) -> Script:
        step = wire.Step(closing, [] if closing is None else self._sent, opening)
        silent = 0 if opening is None else opening - self._opened - 1
        pause = (silent + (closing is not None)) * self._scenario.slot_seconds
        replies = yield self._to_all(step, pause)
        self._sent = [frame for reply in replies for frame in reply.sent]
        covered = [node for reply in replies for node in reply.covered]
        if not all(0 <= n < len(self._network) for n in [*covered, *(f[0] for f in self._sent)]):
            raise EmulationError("a worker reported on a node that the network does not have.")
        self._holders.update(covered)
        self._wake = _earliest_wake(replies)
        self._opened = opening or self._opened
        self._outcome.slots = closing or self._outcome.slots

    def _repair(self) -> Script:
        rounds = self._outcome.rounds
        while self._scenario.replan and len(self._holders) < len(self._network):
            found: list[Schedule] = []
            yield partial(self._plan_round, found)
            if not found[0].transmissions:
                return
            if len(rounds) == self._scenario.max_rounds or found[0].length > MAX_SLOT:
                self._ending = "max-rounds"
                return
            missed = len(self._network) - len(self._holders)
            record = RoundRecord(len(rounds) + 1, self._opened + 1, found[0].length, missed)
            rounds.append((record, found[0]))
            yield from self._play(found[0], f"Repair round {record.number}")

    def _plan_round(self, found: list[Schedule]) -> None:
        assert self._scenario.replan is not None
        dead = [node for node, slot in self._crashes.items() if slot <= self._opened + 1]
        plan = self._scenario.replan(self._network, self._mask([*self._holders]), self._mask(dead))
        later = (each._replace(slot=each.slot + self._opened) for each in plan.transmissions)
        found.append(Schedule(tuple(later), "repair"))

    def _mask(self, nodes: list[int]) -> BoolArray:
        mask = np.zeros(len(self._network), dtype=np.bool_)
        mask[nodes] = True
        return mask


def _earliest_wake(replies: list[wire.Reply]) -> int | None:
    return min((reply.wake for reply in replies if reply.wake is not None), default=None)
