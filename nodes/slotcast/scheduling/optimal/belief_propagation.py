"""Shortlists the candidates that are likely to be in a schedule, if each has just one listener.

That is the telephone model, in which a schedule matches senders to listeners. With little slack it
is a packing puzzle, in which clause learning and local search both get lost. Belief propagation
estimates, for each candidate, the chance that a random solution sends it. Among the likely ones,
the SAT solver may then find a schedule quickly.

The factor graph has a variable for each candidate, which says whether it is sent, and a factor for
each node. A node's factor demands that it receives exactly once, and sends at most once in each
later slot. Each of those slots in which it is silent multiplies a solution's weight by `idle`. So a
candidate lies between two factors, its sender's and its listener's. In each round, each factor
tells each of its candidates the log odds of being sent, given what it was told about the others.

For one node, let s(t) and r(t) be the sums of the odds of the candidates that it could send and
receive in slot t. The sum-product rule then needs only these:

    choices(t)    = idle + s(t)                       all that it may do in slot t as a holder
    future(t)     = the product of choices(t') for t' > t
    covered_in(t) = r(t) * future(t)                  the weight of its being covered in slot t

A candidate's *belief* is the sum of its two messages and its bias. The bias begins as a little
noise, which breaks symmetry. Each round adds a growing share of the belief to it, which drives the
beliefs towards a single solution. This is known as reinforcement.

The graph has loops, so the estimates can be wrong, and interference is left out. A shortlist may
thus lack a candidate that every schedule needs. Nothing here is a proof: it only guides the search.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.scheduling.optimal.decision_problem import DecisionProblem

_MAX_SIZE = 200_000
"""The limit on a problem's size, and on its nodes times its slots."""
_ROUNDS = 1000
_REINFORCEMENT = 1e-3
"""The share of a belief that goes into the next round's bias grows by this in each round."""
_SETTINGS = list(product((0.9, 0.0), (1e-3, 1e-4), (0.2, 0.02, 0.6)))
"""`(memory, least_chance, idle)` for each attempt in turn, since no one suits every network.

They are how much of earlier rounds a candidate's chance remembers, the least chance that keeps it
on the shortlist, and the weight of a holder's silence in one slot."""
_MAX_LOG_ODDS = 40.0
_TINY = 1e-300
"""Keeps logarithms finite."""


def applies_to(problem: DecisionProblem) -> bool:
    """Return whether each candidate has one listener, and the problem is not too large."""
    candidates = problem.candidates
    is_telephone = len(candidates.listeners.nodes) == len(candidates.slots)
    return is_telephone and max(len(problem.network) * problem.length, problem.size) <= _MAX_SIZE


def shortlists(problem: DecisionProblem, attempt: int) -> Iterator[BoolArray]:
    """Yield ever shorter lists of the likely candidates, each as a mask over all of them.

    A schedule needs about one candidate for each node. A list has from one to eight times that
    many, and is at least a fifth shorter than the last. `attempt` picks the settings and the noise.
    """
    memory, least_chance, idle = _SETTINGS[attempt % len(_SETTINGS)]
    graph = _FactorGraph(problem, idle)
    size, count = len(problem.network), len(problem.candidates.slots)
    bias = noise = np.random.RandomState(attempt).random_sample(count) / 10
    by_sender = by_listener = chances = np.zeros(count)
    longest = min(count, 8 * size)
    for number in range(_ROUNDS):
        sender_says, listener_says = graph.messages(by_listener + bias, by_sender + bias)
        # Each message is averaged with the last, which damps oscillation.
        by_sender, by_listener = (by_sender + sender_says) / 2, (by_listener + listener_says) / 2
        beliefs = by_sender + by_listener + bias
        bias = _clipped(noise + _REINFORCEMENT * number * beliefs)
        chances = memory * chances + (1 - memory) / (1 + np.exp(-beliefs))
        likely = chances > least_chance
        if size <= likely.sum() <= longest:
            longest = int(0.8 * likely.sum())
            yield likely
        if longest < 1.5 * size:
            return


class _FactorGraph:
    """Works out the messages of all factors at once, in tables by node and slot."""

    def __init__(self, problem: DecisionProblem, idle: float) -> None:
        self.idle = idle
        self.source = problem.network.source
        candidates = problem.candidates
        self.shape = len(problem.network), problem.length + 1
        self.listeners = np.empty_like(candidates.slots)
        """Each candidate's one listener."""
        self.listeners[candidates.listeners.candidates] = candidates.listeners.nodes
        self.sender_cells = np.ravel_multi_index((candidates.senders, candidates.slots), self.shape)
        """For each candidate, the flat index of its sender and slot in a table."""
        self.listener_cells = np.ravel_multi_index((self.listeners, candidates.slots), self.shape)

    def messages(
        self, to_sender: FloatArray, to_listener: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return each candidate's log odds as its sender sees them, and as its listener does.

        The arguments are the log odds that each candidate passes to those two factors.
        """
        sent, heard = np.exp(_clipped(to_sender)), np.exp(_clipped(to_listener))
        cells = np.prod(self.shape)
        choices = np.bincount(self.sender_cells, sent, cells).reshape(self.shape) + self.idle
        arrivals = np.bincount(self.listener_cells, heard, cells).reshape(self.shape)
        arrivals[self.source, 0] = 1
        # Only ratios within a node's row matter, so each row is scaled to keep it from overflowing.
        log_future = -np.cumsum(np.log(choices), axis=1)
        log_future -= (log_future + np.log(arrivals + _TINY)).max(axis=1, keepdims=True)
        future = np.exp(np.minimum(log_future, -np.log(_TINY)))
        covered_in = arrivals * future
        covered_by = np.cumsum(covered_in, axis=1)
        covered_from = np.cumsum(covered_in[:, ::-1], axis=1)[:, ::-1]

        # A sender makes a transmission if it was covered earlier and chooses this one. It does not
        # if it chooses something else, or is covered only in this slot or later.
        options = choices.flat[self.sender_cells]
        sends = covered_by.flat[self.sender_cells - 1] / options
        chooses_otherwise = sends * np.maximum(options - sent, self.idle)
        by_sender = _log_odds(sends, chooses_otherwise + covered_from.flat[self.sender_cells])
        # A listener is covered either by this candidate, or by any of its others.
        receives, total = future.flat[self.listener_cells], covered_by[self.listeners, -1]
        return by_sender, _log_odds(receives, np.maximum(total - heard * receives, total * 1e-15))


def _log_odds(yes: FloatArray, no: FloatArray) -> FloatArray:
    return _clipped(np.log(yes + _TINY) - np.log(no + _TINY))


def _clipped(log_odds: FloatArray) -> FloatArray:
    return np.clip(log_odds, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
