"""States the question of the exact search: can these nodes be covered within this many slots?

Each node has a *window*: the slots in which a reception could be of use. It opens at the earliest
slot in which the message can reach the node. It closes at the last slot from which the message
could still go on to a *required* node. In the whole problem every node is required, and its window
runs from its hops to the length.

A *candidate* is a transmission, with its slot, sender and channel, that could be of use. Its sender
may hold the message by then, and it reaches some node over a link within that node's window. No
other transmission covers anyone who matters, so a valid schedule stays valid without it. The
methods therefore choose only among the candidates, and their no is a no for all schedules.

Narrower windows make smaller problems. `for_nodes_beyond` closes them sooner, by requiring fewer
nodes. `opening_on` opens them later, by fixing the source's channel in slot 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, IntArray, Pairs, spans
from slotcast.scheduling.common.assignments import Assignment
from slotcast.scheduling.common.audiences import arcs_of


class Hearings(NamedTuple):
    """Who hears which candidate, as two columns. A node counts only within its window."""

    candidates: IntArray
    """In each row, the number of a candidate."""
    nodes: IntArray
    """In each row, a node that hears it."""

    def among(self, keep: BoolArray) -> Hearings:
        """Return the rows of the kept candidates, which are numbered anew."""
        rows = keep[self.candidates]
        return Hearings((np.cumsum(keep) - 1)[self.candidates[rows]], self.nodes[rows])


class Candidates(NamedTuple):
    """Every transmission that could be of use, numbered in order of slot, sender and channel."""

    slots: IntArray
    senders: IntArray
    channels: IntArray
    listeners: Hearings
    """Who hears each over a link."""
    jammed: Hearings
    """Who hears each over an interference pair."""

    def among(self, keep: BoolArray) -> Candidates:
        """Return the kept candidates, which are numbered anew."""
        kept = self.slots[keep], self.senders[keep], self.channels[keep]
        return Candidates(*kept, self.listeners.among(keep), self.jammed.among(keep))

    def sends(self, chosen: BoolArray) -> list[Assignment]:
        """Return the chosen candidates as a schedule."""
        columns = (column[chosen].tolist() for column in (self.slots, self.senders, self.channels))
        return list(zip(*columns, strict=True))


@dataclass(frozen=True, eq=False)
class DecisionProblem:
    """Asks whether the required nodes can be covered in `length` slots."""

    network: Network
    length: int
    earliest: IntArray
    """The first slot of each node's window."""
    latest: IntArray
    """The last slot of each node's window. It is `length` for the required nodes alone."""

    @classmethod
    def of(cls, network: Network, length: int) -> DecisionProblem:
        """Return the whole problem, in which every node is required."""
        return cls(network, length, network.hops, np.full(len(network), length, dtype=np.int64))

    def for_nodes_beyond(self, hops: int) -> DecisionProblem:
        """Return the problem in which only nodes more than `hops` from the source are required.

        A node that is d hops from the nearest of them matters only up to slot `length` - d. This
        problem is easier than the whole, so a no to it is a no to the whole.
        """
        far = np.flatnonzero(self.network.hops > hops).tolist()
        return replace(self, latest=self.length - self.network.links.hops_from(*far))

    def opening_on(self, channel: int) -> DecisionProblem:
        """Return the case in which the source uses `channel` in slot 1.

        A node then gets the message by way of that frame's listeners, or else from a later frame of
        the source, one slot behind its hops.
        """
        network = self.network
        first = np.flatnonzero((network.hops == 1) & (network.channels == channel)).tolist()
        earliest = np.minimum(network.hops, network.links.hops_from(*first)) + 1
        earliest[network.source] = 0
        return replace(self, earliest=earliest)

    @property
    def required(self) -> BoolArray:
        """Whether each node must be covered."""
        return np.equal(self.latest, self.length)

    @property
    def out_of_reach(self) -> bool:
        """Whether the answer is plainly no, since a required node has an empty window."""
        return bool((self.earliest > self.length)[self.required].any())

    @cached_property
    def size(self) -> int:
        """A measure of the memory that a method needs, found without listing the candidates.

        It is at least the number of hearings plus the number of slots in all windows.
        """
        widths = np.maximum(self.latest - self.earliest + 1, 0)
        return int(widths @ (np.diff(self.network.earshot.csr[0]) + 1))

    @cached_property
    def candidates(self) -> Candidates:
        """The candidates, and who hears them."""
        network = self.network
        channels, ranks = np.unique(network.channels, return_inverse=True)
        shape = self.length + 1, len(network), len(channels)
        keys, nodes = self._hearings(network.links, ranks, shape)
        unique, numbers = np.unique(keys, return_inverse=True)
        listeners = Hearings(numbers, nodes)
        # A frame that reaches nodes only over interference pairs is no candidate.
        keys, nodes = self._hearings(network.interference, ranks, shape)
        known = np.isin(keys, unique)
        jammed = Hearings(np.searchsorted(unique, keys[known]), nodes[known])
        slots, senders, used = np.unravel_index(unique, shape)
        return Candidates(slots, senders, channels[used], listeners, jammed)

    def _hearings(
        self, pairs: Pairs, ranks: IntArray, shape: tuple[int, int, int]
    ) -> tuple[IntArray, IntArray]:
        """Return `(keys, nodes)`, with a row for each arc and slot in which a frame could matter.

        A key stands for a transmission: it is the index of its slot, sender and channel's rank in
        an array of that `shape`. The node is the one that hears it. The source need hear nothing.
        """
        tails, heads = arcs_of(pairs)
        firsts = np.maximum(self.earliest[tails] + 1, self.earliest[heads])
        lasts = np.where(heads == self.network.source, firsts, self.latest[heads] + 1)
        lasts = np.maximum(firsts, lasts)
        tails, heads = np.repeat(tails, lasts - firsts), np.repeat(heads, lasts - firsts)
        return np.ravel_multi_index((spans(firsts, lasts), tails, ranks[heads]), shape), heads
