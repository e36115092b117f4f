"""Runs each of a worker's agents as an asyncio task of its own."""

import asyncio
from collections.abc import Callable

from slotcast.emulation.worker.agent import Agent
from slotcast.emulation.worker.machine import Worker
from slotcast.emulation.worker.share import Turn
from slotcast.support.errors import EmulationError


class AgentTasks:
    """Wakes the task of each agent that has a turn, and tells the worker when all have taken it."""

    def __init__(self, worker: Worker, clock: Callable[[], float]) -> None:
        self._worker, self._clock = worker, clock
        self._loop = asyncio.get_running_loop()
        self._tasks: list[asyncio.Task[None]] = []
        self._next_turn: dict[Agent, asyncio.Future[Turn | None]] = {}
        """For each agent, the future on which its task sleeps. A result of None ends the task."""
        self._unfinished = 0
        """How many turns of the present step have not been taken yet."""
        self._all_finished = asyncio.Event()
        self._error: EmulationError | KeyboardInterrupt | None = None
        """What a turn has raised. From then on, no agent takes another."""

    async def work(self) -> None:
        """Start any new agents, and have those that are due take their turns."""
        worker = self._worker
        for agent in worker.to_start:
            self._next_turn[agent] = self._loop.create_future()
            self._tasks.append(self._loop.create_task(self._take_turns(agent)))
        worker.to_start.clear()
        turns = worker.turns()
        if turns is None:
            return
        if turns:
            self._unfinished = len(turns)
            self._all_finished.clear()
            for turn in turns:
                agent, _, _ = turn
                self._next_turn[agent].set_result(turn)
            try:
                await self._all_finished.wait()
            finally:  # Ctrl-C also cancels this wait, but the interrupt knows where the agent was.
                if isinstance(self._error, KeyboardInterrupt):
                    raise self._error
        if self._error is None:
            worker.turns_taken(turns, self._clock())
        else:
            worker.fail(str(self._error))

    async def close(self) -> None:
        """End every task. Turns that were handed out but not yet taken are dropped."""
        for future in self._next_turn.values():
            if not future.done():
                future.set_result(None)
        self._next_turn.clear()
        for task in self._tasks:
            await task

    async def _take_turns(self, agent: Agent) -> None:
        futures = self._next_turn
        # `close` empties the dict, perhaps before this task has begun, or has woken for a turn.
        while agent in futures:
            turn = await futures[agent]
            if turn is None or agent not in futures:
                return
            _, step, reception = turn
            futures[agent] = self._loop.create_future()
            try:
                if self._error is None:  # The next agent may have the same endless loop.
                    agent.take_turn(step, reception)
            except (EmulationError, KeyboardInterrupt) as error:
                self._error = error
            self._unfinished -= 1
            if not self._unfinished:
                self._all_finished.set()
