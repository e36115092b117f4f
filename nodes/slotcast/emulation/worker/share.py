"""A worker's share of the network: its agents, what the radio lets them hear, and their turns."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import attrgetter

import msgspec

from slotcast.emulation.wire.messages import (
    AgentSpec,
    AirFrame,
    CatchUp,
    PastFrame,
    Reply,
    Setup,
    Step,
)
from slotcast.emulation.worker.agent import Agent, Arrival, Common, Payload
from slotcast.emulation.worker.air import Key
from slotcast.model.events import End, Event
from slotcast.protocols.base import FollowSchedule, Protocol
from slotcast.protocols.shared_state import StateWatch
from slotcast.radios.base import Radio, Reception
from slotcast.radios.ideal import IdealRadio

_encode_lines = msgspec.json.Encoder().encode_lines

Turn = tuple[Agent, Step, Reception | None]
"""An agent, and the arguments with which it is to call `take_turn`."""


class Share:
    """Gives a turn only to agents that have a frame to hear or a slot to act in."""

    def __init__(self, setup: Setup, factory: type[Protocol], radio: Radio | None = None) -> None:
        """`radio` is that of an earlier share with the same nodes, which saves making it again."""
        follows = factory is FollowSchedule
        self.common = Common(setup, factory, msgspec.json.decode(setup.params), follows)
        self.format = 1
        """The oldest format that has every kind of line in the log so far."""
        self.kept: list[Event] | None = None
        """Set it to have the events gathered here, and not encoded."""
        self.watch: StateWatch | None = None
        """Set it before the first agent is added, to have a user's protocol watched."""
        self.agents: dict[int, Agent] = {}
        self.radio, self._radio_is_new = radio or _radio(setup), radio is None
        self._receptions: dict[int, Reception] = {}
        self._returns: list[tuple[int, int]] = []
        """A heap of the slots in which nodes may be back on their own channels, with no turn."""
        self._logged = self.slot = 0
        """The last that was opened."""

    def add(self, spec: AgentSpec) -> Agent:
        agent = self.agents[spec.number] = Agent(spec, self.common)
        if self._radio_is_new and isinstance(self.radio, IdealRadio):
            self.radio.add_listener(spec.number, spec.links, spec.interference, spec.channel)
        return agent

    def assign(self, sends: list[tuple[int, int, int]]) -> None:
        for number, slot, channel in sends:
            self.agents[number].assign(slot, channel, self.slot)

    def awaited(self, step: Step) -> dict[Key, list[Agent]]:
        """Start to close a slot. Returns the frames that must arrive, and who waits for each."""
        routes = {sender: (channel, connection) for sender, channel, connection, _ in step.sent}
        awaited: dict[Key, list[Agent]] = {}
        for number, reception in self._hear(step).items():
            agent = self.agents[number]
            for sender in reception.heard:
                key = (agent.spec.connection, sender, *routes[sender])
                awaited.setdefault(key, []).append(agent)
        return awaited

    def play(self, step: Step, frames: dict[int, Arrival]) -> tuple[bytes, list[Agent]]:
        """A whole step at once, for frames that are already here. Gives its log, and who sent."""
        if step.close is not None:
            for number in self._hear(step):
                self.agents[number].inbox = frames
        turns = self.turns(step)
        for agent, _, reception in turns:
            agent.take_turn(step, reception)
        return self.collect(step, turns)

    def _hear(self, step: Step) -> dict[int, Reception]:
        sent, contents = {sender: channel for sender, channel, _, _ in step.sent}, {}
        if self.common.setup.radio:
            headers = dict(step.headers)
            contents = {sender: (message, headers.get(sender)) for sender, *_, message in step.sent}
        assert step.close is not None
        radio = self.radio.at(self.common.setup.seed, step.close)
        self._receptions = radio.hear(
            sent, self.common.tuned, contents, with_rssi=not self.common.follows_schedule
        )
        return self._receptions

    def turns(self, step: Step) -> list[Turn]:
        """Call this once the awaited frames are here."""
        receptions, self._receptions, agents = self._receptions, {}, self.agents
        if step.open is None:
            return [(agents[number], step, receptions[number]) for number in sorted(receptions)]
        self.slot = step.open
        while self._returns and self._returns[0][0] <= step.open:
            slot, number = heapq.heappop(self._returns)
            agents[number].return_to_own_channel(slot)
        due = receptions.keys() | self.common.alarms.take(step.open)
        return [(agents[number], step, receptions.get(number)) for number in sorted(due)]

    def collect(self, step: Step, turns: list[Turn]) -> tuple[bytes, list[Agent]]:
        """After the turns: the next lines of the log, and who sent."""
        agents, senders = [turn[0] for turn in turns], []
        events: list[Event] = []
        if step.close is not None:
            events += [a.heard for a in agents if a.heard is not None]
        if step.open is not None:
            senders = [a for a in agents if a.sent is not None and a.sent.slot == step.open]
            events += [a.sent for a in senders if a.sent is not None]
        for agent in [a for a in agents if a.returns_at and a.returns_at != a.next_slot]:
            heapq.heappush(self._returns, (agent.returns_at, agent.spec.number))
        if self.watch is not None and turns:
            self.watch.count_turns(len(turns))
        return self.log(events), senders

    def reply(self, log: bytes, senders: Sequence[Agent] = (), *, last: bool = False) -> Reply:
        """All but what belongs to the wire: its number, digest and count of foreign messages."""
        common, frames = self.common, [(a.spec, a.sent) for a in senders if a.sent is not None]
        covered, common.covered, done, common.done = common.covered, [], common.done, []
        return Reply(
            seq=0,
            log=log,
            log_sha256="",
            sent=[(s.number, tx.channel, s.connection, tx.digest is not None) for s, tx in frames],
            headers=[(s.number, tx.header_digest) for s, tx in frames if tx.header_digest],
            covered=covered,
            done=done,
            format=self.format,
            params_read=sorted(common.params_read) if last else [],
            warnings=sorted(common.warnings) if last else [],
            wake=common.alarms.first(),
        )

    def log(self, events: Sequence[Event], *, last: bool = False) -> bytes:
        """The next lines of the log: these events, and whatever else the agents have left."""
        if lines := self.common.lines:
            self.format, events = 2, sorted([*events, *lines], key=attrgetter("slot"))
            lines.clear()
        if self.kept is not None:
            self.kept += events
            return b""
        self._logged += len(events)
        return _encode_lines([*events, End(self._logged)] if last else events)


def _radio(setup: Setup) -> Radio:
    if not setup.radio:
        return IdealRadio(fixed=not setup.hopping)
    from slotcast.radios.choice import unpack  # The other radios need NumPy, which is slow to load.

    return unpack(setup.radio, setup.arrays)


def catch_up(share: Share, command: CatchUp, transmit: Callable[[int, list[Agent]], None]) -> bytes:
    """Returns the log of those slots. Other workers may still want the frames of the last two."""
    frames: defaultdict[int, list[PastFrame]] = defaultdict(list)
    for frame in command.frames:
        frames[frame.slot].append(frame)
    payload, busy = Payload.of(command.payload), sorted(frames, reverse=True)
    log: list[bytes] = []

    def open_slot(slot: int) -> None:
        lines, senders = share.play(Step(None, [], slot), {})
        log.append(lines)
        if slot >= command.close:
            transmit(slot, senders)

    while share.slot < command.close:
        wake = share.common.alarms.first() or math.inf
        slot = max(int(min(wake, busy[-1] if busy else math.inf, command.close)), share.slot + 1)
        open_slot(slot)
        if slot in frames:
            log.append(_close_slot(share, busy.pop(), frames[slot], payload))
    if command.open is not None:
        open_slot(command.open)
    common, agents = share.common, share.agents
    common.covered = [node for node in common.covered if agents[node].holds_in(command.close)]
    common.done = [node for node in common.done if agents[node].is_done_in(command.close)]
    return b"".join(log)


def _close_slot(share: Share, slot: int, frames: list[PastFrame], payload: Payload) -> bytes:
    sent = [(frame.sender, frame.channel, 0, frame.message) for frame in frames]
    step = Step(slot, sent, None, [(f.sender, f.header.hex()) for f in frames if f.header])
    arrivals = {
        f.sender: (AirFrame(f.sender, f.id, None, f.header), payload if f.message else None)
        for f in frames
    }
    return share.play(step, arrivals)[0]
