"""A worker's share of the network: its agents, what the radio lets them hear, and their turns."""

import heapq

import msgspec

from slotcast.emulation.wire.messages import AgentSpec, Setup, Step
from slotcast.emulation.worker.agent import Agent
from slotcast.emulation.worker.air import Key
from slotcast.model.events import End, RadioEvent
from slotcast.protocols.base import Protocol
from slotcast.radios.base import Radio, Reception
from slotcast.radios.ideal import IdealRadio

_encode_lines = msgspec.json.Encoder().encode_lines

Turn = tuple[Agent, Step, Reception | None]
"""An agent, and the arguments with which it is to call `take_turn`."""


class Share:
    """Gives a turn only to agents that have a frame to hear or a slot to act in."""

    def __init__(self, setup: Setup, factory: type[Protocol]) -> None:
        self._setup, self._factory = setup, factory
        self._agents: dict[int, Agent] = {}
        self._radio = _radio(setup)
        self._tuned: dict[int, int] = {}
        self._receptions: dict[int, Reception] = {}
        self._alarms: dict[int, set[int]] = {}
        self._alarm_slots: list[int] = []
        self._holders: set[int] = set()
        self._slot = self._logged = 0

    def next_alarm(self) -> int | None:
        """The next slot in which an agent wants a turn."""
        while self._alarm_slots and not self._alarms.get(self._alarm_slots[0]):
            self._alarms.pop(heapq.heappop(self._alarm_slots), None)
        return self._alarm_slots[0] if self._alarm_slots else None

    def add(self, spec: AgentSpec) -> Agent:
        agent = self._agents[spec.number] = Agent(spec, self._setup, self._factory)
        if isinstance(self._radio, IdealRadio):
            self._radio.add_listener(spec.number, spec.links, spec.interference)
        self._tuned[spec.number] = spec.channel
        if agent.payload is not None:
            self._holders.add(spec.number)
        self._set_alarm(agent)
        return agent

    def assign(self, number: int, slot: int, channel: int) -> None:
        agent = self._agents[number]
        self._clear_alarm(agent)
        agent.assign(slot, channel, self._slot)
        self._set_alarm(agent)

    def awaited(self, step: Step) -> dict[Key, list[Agent]]:
        """Start to close a slot. Returns the frames that must arrive, and who waits for each."""
        routes = {sender: (channel, connection) for sender, channel, connection, _ in step.sent}
        sent, headers = {sender: route[0] for sender, route in routes.items()}, dict(step.headers)
        contents = {sender: (message, headers.get(sender)) for sender, _, _, message in step.sent}
        self._receptions = self._radio.hear(sent, self._tuned, contents)
        awaited: dict[Key, list[Agent]] = {}
        for number, reception in self._receptions.items():
            agent = self._agents[number]
            for sender in reception.heard:
                key = (agent.spec.connection, sender, *routes[sender])
                awaited.setdefault(key, []).append(agent)
        return awaited

    def turns(self, step: Step) -> list[Turn]:
        """Call this once the awaited frames are here."""
        receptions, self._receptions = self._receptions, {}
        for number in receptions:
            self._clear_alarm(self._agents[number])
        due = set(receptions)
        if step.open is not None:
            self._slot = step.open
            due |= self._alarms.pop(step.open, set())
        return [(self._agents[number], step, receptions.get(number)) for number in sorted(due)]

    def collect(self, step: Step, turns: list[Turn]) -> tuple[bytes, list[Agent], list[int]]:
        """After the turns: the new lines of the log, who sent, and who was first covered."""
        agents = [agent for agent, _, _ in turns]
        senders = [a for a in agents if a.sent is not None and a.sent.slot == step.open]
        events: list[RadioEvent] = [a.heard for a in agents if a.heard is not None]
        events += [a.sent for a in senders if a.sent]
        self._logged += len(events)
        covered = [
            a.spec.number for a in agents if a.payload and a.spec.number not in self._holders
        ]
        self._holders.update(covered)
        for agent in agents:
            self._set_alarm(agent)
        return _encode_lines(events), senders, covered

    def end_of_log(self) -> bytes:
        return _encode_lines([End(self._logged)])

    def _set_alarm(self, agent: Agent) -> None:
        if (slot := agent.next_slot) is None:
            return
        if slot not in self._alarms:
            self._alarms[slot] = set()
            heapq.heappush(self._alarm_slots, slot)
        self._alarms[slot].add(agent.spec.number)

    def _clear_alarm(self, agent: Agent) -> None:
        if agent.next_slot is not None:
            self._alarms[agent.next_slot].discard(agent.spec.number)


def _radio(setup: Setup) -> Radio:
    if not setup.radio:
        return IdealRadio()
    from slotcast.radios.choice import unpack  # The other radios need NumPy, which is slow to load.

    return unpack(setup.radio, setup.arrays)
