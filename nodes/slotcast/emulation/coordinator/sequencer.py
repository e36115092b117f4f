"""The course of a run, written as if every command arrived and was answered."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.messages import AgentSpec
from slotcast.model.network import Network
from slotcast.model.pairs import BoolArray
from slotcast.model.record import Ending, RoundRecord
from slotcast.model.schedule import Schedule, Transmission
from slotcast.radios.choice import pack
from slotcast.support.errors import EmulationError
from slotcast.support.limits import MAX_SLOT
from slotcast.support.progress import Progress

_AGENTS_PER_COMMAND = 5000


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
        self.record = scenario.new_record()
        self.rounds: list[Schedule] = []
        self.message_frames: list[Transmission] = []
        """Under a protocol, the frames that carried the message."""
        self._scenario, self._network, self._progress = scenario, scenario.network, progress
        self._holders = {self._network.source}
        crashes = self.record.faults.crashes.items()
        self._crashes = {self._network.numbers[node]: slot for node, slot in crashes}
        self._sent: list[wire.Sent] = []
        self._headers: list[tuple[int, str]] = []
        self._opened = 0
        self._wake: int | None = None

    def steps(self) -> Steps:
        yield from self._set_up()
        if self._scenario.schedule is None:
            ending = yield from self._play_protocol()
        else:
            yield from self._play(self._scenario.schedule, "Playing")
            ending = yield from self._repair()
        yield self._to_all(wire.Finish())
        self.record.ended = ending

    def _to_all(self, command: wire.Command, pause: float = 0.0) -> Commands:
        return Commands(dict.fromkeys(range(self._scenario.partition.workers), command), pause)

    def _set_up(self) -> Steps:
        scenario, partition, faults = self._scenario, self._scenario.partition, self.record.faults
        loss, seed = 0.0 if isinstance(faults.loss, str) else faults.loss, self.record.seed
        setup = wire.Setup(
            scenario.protocol.identity, seed, loss, faults.jams, scenario.where.timeout
        )
        if self._network.radio.is_plain:
            yield self._to_all(setup)
        else:
            radios = enumerate(pack(self._network, share) for share in partition.shares)
            yield Commands({w: replace(setup, radio=r, arrays=arrays) for w, (r, arrays) in radios})
        specs = agent_specs(scenario)
        largest = max(map(len, partition.shares))
        for first in range(0, largest, _AGENTS_PER_COMMAND):
            self._progress.update("Starting agents", first, largest)
            batches = (share[first : first + _AGENTS_PER_COMMAND] for share in partition.shares)
            yield Commands(
                {w: wire.Agents([*map(specs, batch)]) for w, batch in enumerate(batches)}
            )
        self._progress.update("Connecting")
        replies = yield Commands(
            {
                worker: wire.Connect(partition.connections(worker))
                for worker in range(partition.workers)
            }
        )
        self._wake = _earliest_wake(replies)

    def _play(self, schedule: Schedule, stage: str) -> Steps:
        """Slots with no assignment need no messages, so the clock steps over them."""
        sends: list[list[tuple[int, int, int]]] = [[] for _ in self._scenario.partition.shares]
        for slot, node, channel in schedule.transmissions:
            number = self._network.numbers[node]
            sends[self._scenario.partition.worker_of[number]].append((number, slot, channel))
        yield Commands({worker: wire.Assign(each) for worker, each in enumerate(sends)})
        slots = sorted({slot for slot, _, _ in schedule.transmissions})
        for closing, opening in pairwise([None, *slots, None] if slots else []):
            yield from self._step(closing, opening)
            self._progress.update(stage, self.record.slots, schedule.length)

    def _play_protocol(self) -> _LastSteps:
        """A slot is closed before the next is opened, since it may turn out to be the last."""
        while not (ending := self._reason_to_end()):
            slot = max(self._wake or 0, self._opened + 1)
            yield from self._step(None, slot)
            self.message_frames += [
                Transmission(slot, self._network.ids[sender], channel)
                for sender, channel, _, has_message in sorted(self._sent)
                if has_message
            ]
            yield from self._step(slot, None)
            self._progress.update(f"Slot {slot}, covered", len(self._holders), len(self._network))
        return ending

    def _reason_to_end(self) -> Ending | None:
        lost_for_good = sum(
            slot <= self._opened and node not in self._holders
            for node, slot in self._crashes.items()
        )
        everyone = len(self._holders) + lost_for_good == len(self._network)
        if everyone and self._scenario.play.until == "covered":
            return "covered"
        if self._wake is None:
            return "idle"
        limit = self._scenario.play.max_slots or MAX_SLOT
        return "max-slots" if max(self._wake, self._opened + 1) > limit else None

    def _step(self, closing: int | None, opening: int | None) -> Steps:
        step = wire.Step(closing, [] if closing is None else self._sent, opening, self._headers)
        silent = 0 if opening is None else opening - self._opened - 1
        pause = (silent + (closing is not None)) * self._scenario.where.slot_ms / 1000
        replies = yield self._to_all(step, pause)
        self._sent = [frame for reply in replies for frame in reply.sent]
        self._headers = [header for reply in replies for header in reply.headers]
        covered = [node for reply in replies for node in reply.covered]
        if not all(0 <= n < len(self._network) for n in [*covered, *(f[0] for f in self._sent)]):
            raise EmulationError("a worker reported on a node that the network does not have.")
        self._holders.update(covered)
        self._wake = _earliest_wake(replies)
        self._opened = opening or self._opened
        self.record.slots = closing or self.record.slots

    def _repair(self) -> _LastSteps:
        play = self._scenario.play
        while play.repair and (missed := len(self._network) - len(self._holders)):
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


def agent_specs(scenario: Scenario) -> Callable[[int], AgentSpec]:
    """A function from a node's number to all that its agent is told."""
    network = scenario.network
    ids, channels = network.ids, network.channels.tolist()
    crashes = scenario.play.faults.crashes
    ratios = _ratios(network) if scenario.play.loss == "measured" else None
    interference = network.interference.lists if len(network.interference) else None

    def spec(node: int) -> AgentSpec:
        links = network.links.lists[node]
        return AgentSpec(
            number=node,
            id=ids[node],
            channel=channels[node],
            connection=scenario.partition.connection_of(node),
            links=links,
            interference=interference[node] if interference else [],
            pdr=[ratios[min(node, v), max(node, v)] for v in links] if ratios else [],
            neighbours=[] if scenario.schedule else [(ids[v], channels[v]) for v in links],
            crash=crashes.get(ids[node]),
            payload=scenario.play.message if node == network.source else None,
        )

    return spec


def _ratios(network: Network) -> dict[tuple[int, int], float]:
    """Each link's delivery ratio. A link that has none loses nothing."""
    assert network.pdr is not None
    pairs = map(tuple, network.links.array.tolist())
    return dict(zip(pairs, np.nan_to_num(network.pdr, nan=1.0).tolist(), strict=True))
