"""Directs the chains: first to a safe timetable, then to fewer slots, then to fewer frames."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from slotcast.scheduling.reliable.arcs import Arcs
from slotcast.scheduling.reliable.chain import Chain, Draft

CHAINS = 2


class Search:
    def __init__(
        self, radios: list[Arcs], seed: int, pool: Executor, check: Callable[[], None]
    ) -> None:
        self._pool, self._size = pool, radios[0].size
        streams = np.random.SeedSequence(seed, spawn_key=(1,)).spawn(CHAINS)
        self._chains = [Chain(radios, 1024, np.random.default_rng(s), check) for s in streams]

    def safe(self, goal: float, start: Draft | None) -> Draft:
        chain = self._chains[0]
        draft = start or Draft(
            np.empty((0, self._size), int), np.empty((0, self._size), np.float32)
        )
        while draft.failure > goal:
            draft = self._polish(goal * 0.01, 2, chain, chain.extended(draft, goal / 2))
        return draft

    def improvements(self, best: Draft, goal: float, bound: int) -> Iterator[Draft]:
        drafts = [best.without(-1)] * CHAINS
        for _ in range(8):
            if len(best.timetable) <= bound:
                break
            drafts = list(
                self._pool.map(partial(self._polish, goal * 0.02, 5), self._chains, drafts)
            )
            yield (leader := min(drafts, key=lambda draft: draft.failure))
            if leader.failure <= goal:
                best, drafts = leader, [leader.without(-1)] * CHAINS
        drafts, price = [best] * CHAINS, goal * 0.04
        for _ in range(4):
            drafts = list(self._pool.map(partial(self._polish, price, 4), self._chains, drafts))
            yield from drafts
            price *= 2 if min(draft.failure for draft in drafts) <= goal else 0.7

    def _polish(self, price: float, sweeps: int, chain: Chain, draft: Draft) -> Draft:
        for _ in range(sweeps):
            draft = chain.swept(draft, price / self._size, 0.05)
        return chain.measured(draft, 16)
