"""A worker's share of the network: its agents, what the radio lets them hear, and their turns.

A step closes one slot and opens a later one. It is played in four stages, between which the worker
can wait for the broker:

1. `awaited` asks the radio, once for the whole slot. It passes every frame that the step lists, and
   the channel to which each of this worker's nodes is tuned. It gets a `Reception` for each node
   that hears anything, and these say which frames must arrive.
2. Once those are in the agents' inboxes, `turns` lists the agents that are due: those with a
   reception, and those whose alarm is set for the slot to open. No other agent is touched, so an
   idle agent costs no turn.
3. The caller has each of them take its turn.
4. `collect` gathers what they heard and sent, for the log and for the `reply`.

Turns are listed by node number, so the log does not depend on the order in which frames arrived.
`play` does all four stages at once, for callers that already have the frames.

The radio must know where a node listens even if the node has had no turn. So when a `Listen` or
`Sleep` ends in a slot in which its node is idle, `turns` tunes the node back as it opens that slot
or a later one. The log line bears the slot in which the tuning really ended.

**Catching up.** A worker that replaces another, or plays a resumed run, is sent the frames that the
logs show. `catch_up` plays those slots with the same agents and the same radio, but waits for
nobody: what its agents hear comes from the logged frames, and what they send is only logged. Agents
are deterministic, so they arrive at the state and the log that their predecessors had. The
coordinator checks the log.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import attrgetter

import msgspec

from slotcast.emulation.wire import messages as wire
from slotcast.emulation.worker.agent import Agent, Arrival, Common, Payload
from slotcast.emulation.worker.air import FrameKey
from slotcast.model.events import End, Event
from slotcast.protocols.base import Protocol
from slotcast.protocols.shared_state import StateWatch
from slotcast.radios.base import Contents, Radio, Reception
from slotcast.radios.ideal import IdealRadio

_encode_lines = msgspec.json.Encoder().encode_lines

Turn = tuple[Agent, wire.Step, Reception | None]
"""An agent, and the arguments with which it is to call `take_turn`."""


class Share:
    """Holds a worker's agents, and gives a turn to those that have something to hear or to do."""

    def __init__(
        self, setup: wire.Setup, factory: type[Protocol], radio: Radio | None = None
    ) -> None:
        """`radio` is that of an earlier share with the same nodes, which saves making it again."""
        self.common = Common(setup, factory)
        self.radio = radio or _new_radio(setup)
        self.kept: list[Event] | None = None
        """Set this to a list to have the log's events gathered in it, and not encoded."""
        self.watch: StateWatch | None = None
        """Set this before the first agent is added, to look for state that nodes share."""
        self._radio_is_new = radio is None
        self._agents: dict[int, Agent] = {}
        self._receptions: dict[int, Reception] = {}
        """The radio's answer for the slot being closed, until `turns` hands it out."""
        self._returns: list[tuple[int, int]] = []
        """A heap of slots, each with a node whose `Listen` or `Sleep` may end there with no turn.
        An entry can be out of date, so the agent checks it."""
        self._opened = 0
        """The last slot that was opened."""
        self._lines_logged = 0
        self._format = 1
        """The oldest format that has every kind of line in the log so far."""

    def add(self, spec: wire.AgentSpec) -> Agent:
        """Make the agent of a node, before the first slot."""
        agent = self._agents[spec.number] = Agent(spec, self.common)
        if self._radio_is_new and isinstance(self.radio, IdealRadio):
            self.radio.add_listener(spec.number, spec.links, spec.interference, spec.channel)
        return agent

    def assign(self, sends: list[tuple[int, int, int]]) -> None:
        """Hand the assignments of a schedule, or of a round of repair, to their agents."""
        for number, slot, channel in sends:
            self._agents[number].assign(slot, channel, self._opened)

    def awaited(self, step: wire.Step) -> dict[FrameKey, list[Agent]]:
        """Start to close a slot. Return the frames that must arrive, and who waits for each."""
        sent_on = {sender: (channel, connection) for sender, channel, connection, _ in step.sent}
        awaited: dict[FrameKey, list[Agent]] = {}
        for number, reception in self._ask_radio(step).items():
            agent = self._agents[number]
            for sender in reception.heard:
                channel, connection = sent_on[sender]
                key = (agent.spec.connection, sender, channel, connection)
                awaited.setdefault(key, []).append(agent)
        return awaited

    def turns(self, step: wire.Step) -> list[Turn]:
        """Return the step's turns. Call this once, when the awaited frames have all arrived."""
        agents = self._agents
        receptions, self._receptions = self._receptions, {}
        if step.open is None:
            return [(agents[number], step, receptions[number]) for number in sorted(receptions)]
        self._opened = step.open
        while self._returns and self._returns[0][0] <= step.open:
            slot, number = heapq.heappop(self._returns)
            agents[number].return_to_own_channel(slot)
        due = receptions.keys() | self.common.alarms.take(step.open)
        return [(agents[number], step, receptions.get(number)) for number in sorted(due)]

    def collect(self, step: wire.Step, turns: list[Turn]) -> tuple[bytes, list[Agent]]:
        """Return the next lines of the log and the agents that sent, once the turns are taken."""
        # A comprehension for each purpose is quicker than one loop that appends.
        agents = [agent for agent, _, _ in turns]
        senders = []
        events: list[Event] = []
        if step.close is not None:
            events += [each.heard for each in agents if each.heard is not None]
        if step.open is not None:
            senders = [a for a in agents if a.sent is not None and a.sent.slot == step.open]
            events += [each.sent for each in senders if each.sent is not None]
        for agent in agents:
            if agent.returns_at and agent.returns_at != agent.next_slot:
                heapq.heappush(self._returns, (agent.returns_at, agent.spec.number))
        if self.watch is not None and turns:
            self.watch.count_turns(len(turns))
        return self.log(events), senders

    def play(self, step: wire.Step, frames: dict[int, Arrival]) -> tuple[bytes, list[Agent]]:
        """Play a whole step, given the closing slot's frames by sender, and `collect` it."""
        if step.close is not None:
            for number in self._ask_radio(step):
                self._agents[number].inbox = frames  # Agents only read it, so they can share it.
        turns = self.turns(step)
        for agent, _, reception in turns:
            agent.take_turn(step, reception)
        return self.collect(step, turns)

    def catch_up(
        self, command: wire.CatchUp, keep: Callable[[int, list[Agent]], object]
    ) -> tuple[bytes, list[Agent]]:
        """Play the past slots. Return their log, and the agents that sent in `command.open`.

        Our predecessor may have closed the slot `command.close` and died while another worker still
        lacked one of its frames. So `keep` is called with that slot and its senders, before a later
        turn can replace what they sent.
        """
        frames: defaultdict[int, list[wire.PastFrame]] = defaultdict(list)
        for frame in command.frames:
            frames[frame.slot].append(frame)
        payload = Payload.of(command.payload)
        # Only the slots with an alarm or a frame are played, and the last one.
        slots_ahead = sorted({*frames, command.close}, reverse=True)
        log: list[bytes] = []
        while self._opened < command.close:
            alarm = self.common.alarms.first() or command.close
            slot = max(min(alarm, slots_ahead[-1]), self._opened + 1)
            lines, senders = self.play(wire.Step(close=None, sent=[], open=slot), {})
            log.append(lines)
            if slot == command.close:
                keep(slot, senders)
            if slot in frames:
                log.append(self._close_past_slot(slots_ahead.pop(), frames[slot], payload))
        senders = []
        if command.open is not None:
            lines, senders = self.play(wire.Step(close=None, sent=[], open=command.open), {})
            log.append(lines)
        # One reply stands for all these slots, so it must leave out what outages took away again.
        common, agents = self.common, self._agents
        common.covered = [node for node in common.covered if agents[node].holds_in(command.close)]
        common.done = [node for node in common.done if agents[node].is_done_in(command.close)]
        return b"".join(log), senders

    def log(self, events: Sequence[Event], *, last: bool = False) -> bytes:
        """Return the next lines of the log: these events, and whatever else the agents have left.

        The `last` lines end with the one that counts all the others.
        """
        if lines := self.common.lines:
            self._format = 2
            events = sorted([*events, *lines], key=attrgetter("slot"))
            lines.clear()
        if self.kept is not None:
            self.kept += events
            return b""
        self._lines_logged += len(events)
        return _encode_lines([*events, End(self._lines_logged)] if last else events)

    def reply(self, log: bytes, senders: Sequence[Agent] = (), *, last: bool = False) -> wire.Reply:
        """Return the reply to a command, with what has happened since the one before.

        Its `seq`, `log_sha256` and `ignored` are left for the worker, since a trial needs none.
        """
        common = self.common
        frames = [(each.spec, each.sent) for each in senders if each.sent is not None]
        covered, common.covered = common.covered, []
        done, common.done = common.done, []
        return wire.Reply(
            seq=0,
            log=log,
            log_sha256="",
            sent=[(s.number, tx.channel, s.connection, tx.digest is not None) for s, tx in frames],
            headers=[(spec.number, tx.header_digest) for spec, tx in frames if tx.header_digest],
            covered=covered,
            done=done,
            format=self._format,
            params_read=sorted(common.params_read) if last else [],
            warnings=sorted(common.warnings) if last else [],
            wake=common.alarms.first(),
        )

    def _ask_radio(self, step: wire.Step) -> dict[int, Reception]:
        """Return a reception for each node that hears anything, and keep them for `turns`."""
        assert step.close is not None
        channels = {sender: channel for sender, channel, _, _ in step.sent}
        contents: Contents = {}
        if self.common.setup.radio:  # The plain radio never asks whether frames are identical.
            headers = dict(step.headers)
            contents = {node: (message, headers.get(node)) for node, _, _, message in step.sent}
        radio = self.radio.at(self.common.setup.seed, step.close)
        self._receptions = radio.hear(
            channels, self.common.tuned, contents, with_rssi=not self.common.follows_schedule
        )
        return self._receptions

    def _close_past_slot(self, slot: int, frames: list[wire.PastFrame], payload: Payload) -> bytes:
        """Have the agents hear the logged frames of a slot, and return what they log."""
        # No connection is used, and a header tells identical frames apart as its digest would.
        sent = [(frame.sender, frame.channel, 0, frame.message) for frame in frames]
        headers = [(frame.sender, frame.header.hex()) for frame in frames if frame.header]
        arrivals: dict[int, Arrival] = {}
        for frame in frames:
            on_air = wire.AirFrame(frame.sender, frame.id, None, frame.header)
            arrivals[frame.sender] = (on_air, payload if frame.message else None)
        lines, _ = self.play(wire.Step(close=slot, sent=sent, open=None, headers=headers), arrivals)
        return lines


def _new_radio(setup: wire.Setup) -> Radio:
    if not setup.radio:
        return IdealRadio(fixed=not setup.hopping)
    from slotcast.radios.choice import unpack  # The other radios need NumPy, which is slow to load.

    return unpack(setup.radio, setup.arrays)
