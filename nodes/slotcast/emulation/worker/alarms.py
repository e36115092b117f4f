"""Keeps track of which agents want a turn in which slot, so that no slot has to ask them all."""

import heapq


class Alarms:
    """Holds at most one alarm for each agent. Agents go by their nodes' numbers."""

    def __init__(self) -> None:
        self._agents: dict[int, set[int]] = {}
        """For each slot, the agents whose alarm is set for it."""
        self._slots: list[int] = []
        """A heap of those slots. One that has no alarm left stays until `first` comes to it."""

    def move(self, agent: int, old: int | None, new: int | None) -> None:
        """Move an agent's alarm from one slot to another. None stands for no alarm."""
        agents = self._agents
        if old in agents:
            agents[old].discard(agent)
        if new in agents:
            agents[new].add(agent)
        elif new is not None:
            agents[new] = {agent}
            heapq.heappush(self._slots, new)

    def take(self, slot: int) -> set[int]:
        """Remove the alarms of this slot, and return their agents."""
        return self._agents.pop(slot, set())

    def first(self) -> int | None:
        """Return the earliest slot that has an alarm, or None if all agents are idle."""
        while self._slots and not self._agents.get(self._slots[0]):
            self._agents.pop(heapq.heappop(self._slots), None)
        return self._slots[0] if self._slots else None
