"""The course of a run: which slots are played and when it ends, as if nothing were ever lost.

`Sequencer.steps` is a generator. It yields one command for each worker, and is sent all their
replies before it yields the next. That wait is the *barrier*, which `machine` carries out over the
broker. A trial drives the same generator with plain calls.

**Slots go by the barrier, and never by the clock.** If a slot lasted a fixed time, a frame that a
busy machine or a slow broker delayed would miss its slot, and look like radio loss. The logs would
then depend on the load. Here a slot lasts until every worker has finished it, so they depend only
on the scenario and its seed. `--slot-ms` can slow a run down for a viewer, but cuts no slot short.

**A slot has two halves, and a `Step` closes one slot and then opens another.**

- To *open* a slot, agents decide whether to send, and publish their frames. Each worker's reply
  lists what was really sent. That can be less than a schedule has, since a node may be dead or lack
  the message.
- To *close* it, every worker is given all those lists. It waits for the listed frames in its
  agents' earshot, and applies the radio rule. Without the whole list, it could not tell a frame
  that is late from one that was never sent, nor a clean reception from half of a collision.

Under a schedule the slots are known beforehand, so one step closes a slot and opens the next, and
a slot costs one round trip. Under a protocol it costs two. Whether there is a next slot, and which,
depends on what was heard in this one, and opening a slot sends frames that cannot be taken back.

    schedule:  (open 1)  (close 1, open 2)  (close 2, open 5)  (close 5)
    protocol:  (open 1)  (close 1)  (open 2)  (close 2)  (open 5)  (close 5)

**Slots in which nobody can send are skipped,** and cost no message. Under a schedule, they are the
slots with no transmission. Under a protocol, each reply names the next slot in which one of that
worker's agents acts, and the run goes to the earliest, unless it ends before that. So a protocol
skips a slot only if every live node is idle then, or is in a long `Listen` or `Sleep`.

**A run ends** with `Finish`, on which each worker writes the last line of its log. The record's
`ended` is set only once all have answered that, and gives the reason:

- `schedule`: the schedule was played. With `--repair`, so were rounds of repair, until no node was
  missed or no round could reach one. `max-rounds`: another round was called for, but not allowed.
- `covered` or `done`: a protocol has met the goal of `--until` at every node, apart from those that
  are dead for the rest of the run.
- `idle`: no agent will act again. `max-slots`: the last slot that is allowed was played.
"""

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
    """One command for each worker, to be issued together."""

    by_worker: Mapping[int, wire.Command]
    pause: float = 0.0
    """They go out no sooner than this many seconds after the last commands."""


Planning = Callable[[], None]
"""Slow work, which a transport does while it keeps the connections alive."""
Steps = Generator[Commands | Planning, list[wire.Reply], None]
"""A part of a run. It yields what comes next, and is sent the workers' replies."""
_LastSteps = Generator[Commands | Planning, list[wire.Reply], Ending]
"""The part that ends a run, and returns the reason."""


class Sequencer:
    """Keeps the slot clock, and the `record` of how far the run has got."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self.set_up = SetUp(scenario)
        self.past_frames: PastFrames | None = None
        """The logged frames of a resumed run. The coordinator sets this before the first step."""
        self.record = scenario.new_record()
        self.rounds: list[Schedule] = []
        """The plan of each round of repair so far."""
        self.message_frames: list[Transmission] = []
        """Under a protocol, the frames that carried the message."""
        self._scenario, self._network, self._progress = scenario, scenario.network, progress
        self._nodes = NodeStates(self._network, self.record)
        self._limit = scenario.play.max_slots or MAX_SLOT
        self._sent: list[wire.Sent] = []
        """The frames of the open slot, by the last replies."""
        self._headers: list[tuple[int, str]] = []
        """The sender and header's digest of those frames that have a header."""
        self._opened = 0
        """The last slot that was opened."""
        self._wake: int | None = None
        """The next slot in which any agent acts. None if all are idle."""

    @property
    def schedules(self) -> list[Schedule]:
        """The plan and each round of repair. For a protocol: the frames that had the message."""
        played = Schedule(tuple(self.message_frames), self.record.protocol)
        return [self._scenario.schedule or played, *self.rounds]

    def steps(self, set_up: Iterable[Sequence[wire.Command]] | None = None) -> Steps:
        """Yield the whole run, from the first command to `Finish`.

        `set_up` replaces the commands before the first slot. Each item has one for each worker.
        """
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

    def _set_up(self, set_up: Iterable[Sequence[wire.Command]]) -> Steps:
        for number, commands in enumerate(set_up):
            if isinstance(commands[0], wire.Agents):
                largest = max(map(len, self._scenario.partition.shares))
                self._progress.update("Starting agents", (number - 1) * AGENTS_PER_COMMAND, largest)
            elif isinstance(commands[0], wire.Connect):
                self._progress.update("Connecting")
            replies = yield Commands(dict(enumerate(commands)))
            self._take(replies)

    def _catch_up(self, close: int, then_open: int | None) -> Steps:
        """Have all workers of a resumed run play the logged slots up to `close` again."""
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
            self.record.slots = batch.close
            self._opened = batch.open or batch.close

    def _play(self, schedule: Schedule, stage: str) -> Steps:
        """Hand out a schedule's assignments, and play each slot that has one."""
        sends: list[list[tuple[int, int, int]]] = [[] for _ in self._scenario.partition.shares]
        for slot, node, channel in schedule.transmissions:
            number = self._network.numbers[node]
            sends[self._scenario.partition.worker_of[number]].append((number, slot, channel))
        yield Commands({worker: wire.Assign(each) for worker, each in enumerate(sends)})
        slots = sorted({slot for slot, _, _ in schedule.transmissions})
        steps = list(pairwise([None, *slots, None] if slots else []))
        if past := bisect_right(slots, self._scenario.resumed_after):
            # Catching up stands for all steps up to the one that closes the last logged slot.
            yield from self._catch_up(slots[past - 1], then_open=steps[past][1])
            del steps[: past + 1]
        for closing, opening in steps:
            yield from self._step(closing, opening)
            self._progress.update(stage, self.record.slots, schedule.length)

    def _play_protocol(self) -> _LastSteps:
        """Open and close one slot after another, until there is a reason to end."""
        if self._scenario.resumed_after:
            yield from self._catch_up(self._scenario.resumed_after, then_open=None)
        while True:
            if ending := self._reason_to_end():
                return ending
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

    @property
    def _served(self) -> set[int]:
        """The nodes that the run no longer waits for."""
        return self._nodes.done if self._scenario.play.until == "done" else self._nodes.holders

    def _reason_to_end(self) -> Ending | None:
        """Return why a protocol's run ends after the last slot, or None if it goes on."""
        until = self._scenario.play.until
        # The goal is met once every node is either served, or dead for the rest of the run.
        over_from = self._nodes.others_dead_from(self._served, self._limit)
        if until != "idle" and over_from is not None and over_from <= self._opened:
            if until == "covered":
                return "covered"
            # Outputs are judged after a slot, so one is played even if all were given before it.
            return "done" if self._opened else None
        if self._wake is None:
            return "idle"
        return "max-slots" if self._next_slot() > self._limit else None

    def _next_slot(self) -> int:
        """Return the next slot in which an agent acts, or an earlier one in which the run ends.

        Radios spend charge in skipped slots too, so the run must reach the slot in which it ends.
        """
        slot = min(self._wake or 0, self._limit)
        if slot > self._opened + 1 and self._scenario.play.until != "idle":
            over_from = self._nodes.others_dead_from(self._served, self._limit)
            slot = slot if over_from is None else min(slot, over_from)
        return max(slot, self._opened + 1)

    def _step(self, closing: int | None, opening: int | None) -> Steps:
        """Close one slot and then open another, in one round trip. Either can be None."""
        step = wire.Step(closing, [] if closing is None else self._sent, opening, self._headers)
        # Under --slot-ms, the slot to close and each skipped slot must take their time first.
        closed = 0 if closing is None else 1
        skipped = 0 if opening is None else opening - self._opened - 1
        replies = yield self._to_all(step, (closed + skipped) * self._scenario.where.slot_ms / 1000)
        self._nodes.advance(closing or opening or 0)
        self._take(replies)
        self._opened = opening or self._opened
        self.record.slots = closing or self.record.slots

    def _take(self, replies: list[wire.Reply]) -> None:
        """Learn from the replies what was sent, who is covered or done, and who acts next."""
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
        """Under --repair, plan and play further rounds while they can reach a missed node."""
        play = self._scenario.play
        while play.repair and len(self._nodes.holders) < len(self._network):
            found: list[Schedule] = []
            yield partial(self._plan_round, found)
            [plan] = found
            number = len(self.rounds) + 1
            if not plan.transmissions:
                break
            if number > play.max_rounds or plan.length > MAX_SLOT:
                return "max-rounds"
            self.rounds.append(plan)
            missed = len(self._network) - len(self._nodes.holders)
            self.record.rounds.append(RoundRecord(number, self._opened + 1, plan.length, missed))
            yield from self._play(plan, f"Repair round {number}")
        return "schedule"

    def _plan_round(self, found: list[Schedule]) -> None:
        """Plan the next round of repair, and put it in `found`, since `Planning` returns nothing.

        If nothing can be done in the next slot, the round waits for a node that is down to return.
        """
        holders = self._mask([*self._nodes.holders])
        for first in [self._opened + 1, *self._nodes.returns_after(self._opened + 1)]:
            dead = self._mask(self._nodes.dead_in(first))
            plan = self._scenario.replan(self._network, holders, dead)
            if plan.transmissions:
                break
        later = (each._replace(slot=each.slot + first - 1) for each in plan.transmissions)
        found.append(Schedule(tuple(later), "repair"))

    def _mask(self, nodes: list[int]) -> BoolArray:
        mask = np.zeros(len(self._network), dtype=np.bool_)
        mask[nodes] = True
        return mask


class NodeStates:
    """Knows which nodes hold the message, are done or are dead. Nodes go by their numbers.

    Workers report when a node is covered or done. Deaths are not reported, since the scenario has
    every crash and outage beforehand.
    """

    def __init__(self, network: Network, record: RunRecord) -> None:
        self._network = network
        self.holders = {network.source}
        self.done: set[int] = set()
        """The nodes that have given an output."""
        numbers = network.numbers
        self._crashes = {numbers[node]: slot for node, slot in record.faults.crashes.items()}
        self._outages = [(numbers[each.node], each.first, each.last) for each in record.outages]
        """The node, first slot and last slot of each outage, in the order in which they begin."""
        self._coming = deque(self._outages)
        """The outages that have not yet begun."""

    def advance(self, slot: int) -> None:
        """Forget the state of each node that has gone down by `slot`, unless it crashed first."""
        while self._coming and self._coming[0][1] <= slot:
            node, first, _ = self._coming.popleft()
            if first < self._crashes.get(node, first + 1):
                self.done.discard(node)
                if node != self._network.source:
                    self.holders.discard(node)

    def dead_in(self, slot: int) -> list[int]:
        """Return the nodes that have crashed by this slot, or are down in it."""
        crashed = [node for node, crash in self._crashes.items() if crash <= slot]
        return crashed + [node for node, first, last in self._outages if first <= slot <= last]

    def returns_after(self, slot: int) -> list[int]:
        """Return the slots after this one in which a node is back from an outage."""
        return sorted({last + 1 for _, _, last in self._outages if last >= slot})

    def others_dead_from(self, served: set[int], limit: int) -> int | None:
        """Return the slot from which all nodes outside `served` stay dead up to `limit`, if any.

        From then on there is nobody to wait for. It is 0 if every node is served.
        """
        waiting = len(self._network) - len(served)
        if waiting > len(self._crashes) + len(self._outages):
            return None
        # An outage is as final as a crash if it lasts until the limit, or until the node is gone.
        gone = dict(self._crashes)
        for node, first, last in self._outages:
            if last >= min(limit, gone.get(node, limit + 1) - 1):
                gone[node] = min(first, gone.get(node, first))
        slots = [slot for node, slot in gone.items() if node not in served]
        return max(slots, default=0) if len(slots) == waiting else None
