"""The course of a run, as if nothing were ever lost, and what it must know of the nodes."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from slotcast.emulation.coordinator.catching_up import PastFrames
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.coordinator.set_up import AGENTS_PER_COMMAND, SetUp
from slotcast.emulation.wire import messages as wire
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray
from slotcast.model.record import Ending, RoundRecord, RunRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.support.errors import EmulationError
from slotcast.support.limits import MAX_SLOT
from slotcast.support.progress import Progress


@dataclass(frozen=True)
class Commands:
    """One for each worker, to go out no sooner than `pause` after the last ones."""

    by_worker: Mapping[int, wire.Command]
    pause: float = 0.0


Planning = Callable[[], None]
"""Slow work, which a transport does while it keeps the connections alive."""
Steps = Generator[Commands | Planning, list[wire.Reply], None]
"""Yields what comes next, and is sent the workers' replies."""
_LastSteps = Generator[Commands | Planning, list[wire.Reply], Ending]


class Sequencer:
    """Keeps the slot clock, and the `record` of how far the run has got."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self.set_up = SetUp(scenario)
        self.past_frames: PastFrames | None = None
        """Given before the first step of a resumed run."""
        self.record = scenario.new_record()
        self.rounds: list[Schedule] = []
        self.message_frames: list[Transmission] = []
        """Under a protocol, the frames that carried the message."""
        self._scenario, self._network, self._progress = scenario, scenario.network, progress
        self._nodes = NodeStates(self._network, self.record)
        self._limit = scenario.play.max_slots or MAX_SLOT
        self._sent: list[wire.Sent] = []
        self._headers: list[tuple[int, str]] = []
        self._opened = 0
        self._wake: int | None = None

    @property
    def schedules(self) -> list[Schedule]:
        """The plan and each round of repair. For a protocol: the frames that had the message."""
        played = Schedule(tuple(self.message_frames), self.record.protocol)
        return [self._scenario.schedule or played, *self.rounds]

    def steps(self, set_up: Iterable[Sequence[wire.Command]] | None = None) -> Steps:
        """`set_up` replaces the commands before the first slot: each with one for each worker."""
        workers = range(self._scenario.partition.workers)
        yield from self._set_up(set_up or zip(*map(self.set_up.commands, workers), strict=True))
        if self._scenario.schedule is None:
            ending = yield from self._play_protocol()
        else:
            yield from self._play(self._scenario.schedule, "Playing")
            ending = yield from self._repair()
        replies = yield self._to_all(wire.Finish())
        read = {name for reply in replies for name in reply.params_read}
        self.record.unread = [name for name in self._scenario.play.params or () if name not in read]
        noticed = {warning for reply in replies for warning in reply.warnings}
        self.record.warnings += sorted(noticed.difference(self.record.warnings))
        self.record.ended = ending

    def _to_all(self, command: wire.Command, pause: float = 0.0) -> Commands:
        return Commands(dict.fromkeys(range(self._scenario.partition.workers), command), pause)

    def _set_up(self, each: Iterable[Sequence[wire.Command]]) -> Steps:
        partition = self._scenario.partition
        for number, commands in enumerate(each):
            if isinstance(commands[0], wire.Agents):
                largest = max(map(len, partition.shares))
                self._progress.update("Starting agents", (number - 1) * AGENTS_PER_COMMAND, largest)
            elif isinstance(commands[0], wire.Connect):
                self._progress.update("Connecting")
            self._take((yield Commands(dict(enumerate(commands)))))

    def _replay(self, close: int, then_open: int | None) -> Steps:
        """The slots that a resumed run has played before."""
        assert self.past_frames is not None
        while self.record.slots < close:
            self._progress.update("Catching up", self.record.slots, self._scenario.resumed_after)
            batch = self.past_frames.batch(close, then_open, self._wake)
            if self._scenario.schedule is None:
                sends = (Transmission(f.slot, f.id, f.channel) for f in batch.frames if f.message)
                numbers = self._network.numbers
                self.message_frames += sorted(sends, key=lambda t: (t.slot, numbers[t.node]))
            replies = yield self._to_all(batch)
            self._nodes.advance(batch.close)
            self._take(replies)
            self.record.slots, self._opened = batch.close, batch.open or batch.close

    def _play(self, schedule: Schedule, stage: str) -> Steps:
        """Slots with no assignment need no messages, so the clock steps over them."""
        sends: list[list[tuple[int, int, int]]] = [[] for _ in self._scenario.partition.shares]
        for slot, node, channel in schedule.transmissions:
            number = self._network.numbers[node]
            sends[self._scenario.partition.worker_of[number]].append((number, slot, channel))
        yield Commands({worker: wire.Assign(each) for worker, each in enumerate(sends)})
        slots = sorted({slot for slot, _, _ in schedule.transmissions})
        steps = list(pairwise([None, *slots, None] if slots else []))
        if past := bisect_right(slots, self._scenario.resumed_after):
            yield from self._replay(slots[past - 1], steps[past][1])
        for closing, opening in steps[past + bool(past) :]:
            yield from self._step(closing, opening)
            self._progress.update(stage, self.record.slots, schedule.length)

    def _play_protocol(self) -> _LastSteps:
        """A slot is closed before the next is opened, since it may turn out to be the last."""
        if self._scenario.resumed_after:
            yield from self._replay(self._scenario.resumed_after, None)
        while not (ending := self._reason_to_end()):
            slot = self._next_slot()
            yield from self._step(None, slot)
            self.message_frames += [
                Transmission(slot, self._network.ids[sender], channel)
                for sender, channel, _, has_message in sorted(self._sent)
                if has_message
            ]
            yield from self._step(slot, None)
            goal = "done" if self._scenario.play.until == "done" else "covered"
            self._progress.update(f"Slot {slot}, {goal}", len(self._served), len(self._network))
        return ending

    @property
    def _served(self) -> set[int]:
        """The nodes that the run no longer waits for."""
        return self._nodes.done if self._scenario.play.until == "done" else self._nodes.holders

    def _reason_to_end(self) -> Ending | None:
        until, settled = (
            self._scenario.play.until,
            self._nodes.waiting_ends(self._served, self._limit),
        )
        if until != "idle" and settled is not None and settled <= self._opened:
            if until == "covered":
                return "covered"
            return "done" if self._opened else None  # It ends after a slot, so it plays one.
        if self._wake is None:
            return "idle"
        return "max-slots" if not self._opened < self._next_slot() <= self._limit else None

    def _next_slot(self) -> int:
        """Slots in which nobody acts are skipped, unless the run ends in one.

        Radios spend charge in those slots too, so the run must reach the slot in which it ends.
        """
        slot = min(self._wake or 0, self._limit)
        if slot > self._opened + 1 and self._scenario.play.until != "idle":
            settled = self._nodes.waiting_ends(self._served, self._limit)
            slot = slot if settled is None else min(slot, settled)
        return max(slot, self._opened + 1)

    def _step(self, closing: int | None, opening: int | None) -> Steps:
        step = wire.Step(closing, [] if closing is None else self._sent, opening, self._headers)
        silent = 0 if opening is None else opening - self._opened - 1
        pause = (silent + (closing is not None)) * self._scenario.where.slot_ms / 1000
        replies = yield self._to_all(step, pause)
        self._nodes.advance(closing or opening or 0)
        self._take(replies)
        self._opened = opening or self._opened
        self.record.slots = closing or self.record.slots

    def _take(self, replies: list[wire.Reply]) -> None:
        self._sent = [frame for reply in replies for frame in reply.sent]
        self._headers = [header for reply in replies for header in reply.headers]
        covered = [node for reply in replies for node in reply.covered]
        done = [node for reply in replies for node in reply.done]
        named = [*covered, *done, *[frame[0] for frame in self._sent]]
        if named and not 0 <= min(named) <= max(named) < len(self._network):
            raise EmulationError("a worker reported on a node that the network does not have.")
        self._nodes.holders.update(covered)
        self._nodes.done.update(done)
        self._wake = min((reply.wake for reply in replies if reply.wake is not None), default=None)
        if any(reply.format > 1 for reply in replies):
            self.record.format = 2

    def _repair(self) -> _LastSteps:
        play = self._scenario.play
        while play.repair and (missed := len(self._network) - len(self._nodes.holders)):
            found: list[Schedule] = []
            yield partial(self._plan_round, found)
            [plan], number = found, len(self.rounds) + 1
            if not plan.transmissions:
                break
            if number > play.max_rounds or plan.length > MAX_SLOT:
                return "max-rounds"
            self.rounds.append(plan)
            self.record.rounds.append(RoundRecord(number, self._opened + 1, plan.length, missed))
            yield from self._play(plan, f"Repair round {number}")
        return "schedule"

    def _plan_round(self, found: list[Schedule]) -> None:
        """With nothing to do now, a round waits for a node that is down."""
        holders = self._mask([*self._nodes.holders])
        for first in [self._opened + 1, *self._nodes.returns_after(self._opened + 1)]:
            dead = self._mask(self._nodes.dead_in(first))
            if (plan := self._scenario.replan(self._network, holders, dead)).transmissions:
                break
        later = (each._replace(slot=each.slot + first - 1) for each in plan.transmissions)
        found.append(Schedule(tuple(later), "repair"))

    def _mask(self, nodes: list[int]) -> BoolArray:
        mask = np.zeros(len(self._network), dtype=np.bool_)
        mask[nodes] = True
        return mask


class NodeStates:
    """Nodes go by their numbers."""

    def __init__(self, network: Network, record: RunRecord) -> None:
        self.holders, self.done = {network.source}, set[int]()
        self._network, numbers = network, network.numbers
        self._crashes = {numbers[node]: slot for node, slot in record.faults.crashes.items()}
        self._outages = [(numbers[each.node], each.first, each.last) for each in record.outages]
        self._coming = deque(self._outages)

    def advance(self, slot: int) -> None:
        """A node that goes down loses its state."""
        while self._coming and self._coming[0][1] <= slot:
            node, first, _ = self._coming.popleft()
            if first < self._crashes.get(node, first + 1):
                self.done.discard(node)
                if node != self._network.source:
                    self.holders.discard(node)

    def dead_in(self, slot: int) -> list[int]:
        crashed = [node for node, crash in self._crashes.items() if crash <= slot]
        return crashed + [node for node, first, last in self._outages if first <= slot <= last]

    def returns_after(self, slot: int) -> list[int]:
        """The slots in which a node is back from an outage."""
        return sorted({last + 1 for _, _, last in self._outages if last >= slot})

    def waiting_ends(self, served: set[int], limit: int) -> int | None:
        """The slot from which every other node is dead up to `limit`, if there is one."""
        waiting = len(self._network) - len(served)
        if waiting > len(self._crashes) + len(self._outages):
            return None
        gone = dict(self._crashes)
        for node, first, last in self._outages:
            if last >= min(limit, gone.get(node, limit + 1) - 1):
                gone[node] = min(first, gone.get(node, first))
        slots = [slot for node, slot in gone.items() if node not in served]
        return max(slots, default=0) if len(slots) == waiting else None
