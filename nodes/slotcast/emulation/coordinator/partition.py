"""Divides a network among workers, and says which topics each connection subscribes to.

A *connection* to the broker carries the frames of one agent, or of all the agents of a worker. It
publishes on `air/<channel>/<its number>`, and subscribes to its agents' channels from each
connection that they could hear. Subscribing to more is always safe, since a worker drops the frames
that its agents do not expect. So nothing here changes what happens in a run, only how many messages
the broker must pass on. Those are fewest when each worker's nodes lie close together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotcast.emulation.wire.messages import ConnectionSpec
from slotcast.emulation.wire.packets import EVERY, air_filter
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs
from slotcast.radios.choice import radio_of

_MOST_FILTERS = 200
"""A connection that would need more takes whole channels, or if need be every air topic."""
_LARGE = 2000
"""From this many nodes on, a few workers get sectors around the source as their shares."""
_MOST_SECTORS = 4
"""Sectors all meet at the source, so with more of them the broker would send all frames to all."""


@dataclass(frozen=True, eq=False)
class Partition:
    """Says which worker holds each node, and which connection carries its frames."""

    network: Network
    workers: int
    per_node: bool
    """Whether each node has a connection, with the node's number, or each share, with its index."""
    local: int = 0
    """How many of the workers are on the coordinator's machine. They come first."""
    few_filters: bool = False
    """Whether always to subscribe to whole channels, for a broker that scans every filter."""
    hopping: bool = False
    """Whether a node may listen on any channel, so that its connection must take them all."""
    kept: list[list[int]] | None = None
    """The shares of a run that is resumed, whose logs are already divided."""

    @cached_property
    def shares(self) -> list[list[int]]:
        """Each worker's nodes: equally many, and close together."""
        if self.kept is not None:
            return self.kept
        network = self.network
        if network.positions is None or np.isnan(network.positions[:, :2]).any():
            coordinates = network.hops[:, np.newaxis].astype(np.float64)
        elif len(network) >= _LARGE and 1 < self.workers <= _MOST_SECTORS:
            coordinates = _along_the_front(network, network.positions[:, :2])[:, np.newaxis]
        else:
            coordinates = network.positions[:, :2]
        parts = _bisect(np.arange(len(network)), coordinates, self.workers)
        return [np.sort(part).tolist() for part in parts]

    @cached_property
    def worker_of(self) -> list[int]:
        """For each node, the index of the worker that holds it."""
        owners = np.empty(len(self.network), dtype=np.int64)
        for worker, share in enumerate(self.shares):
            owners[share] = worker
        return list(owners.tolist())

    @property
    def connection_count(self) -> int:
        return len(self.network) if self.per_node else self.workers

    def connection_of(self, node: int) -> int:
        return node if self.per_node else self.worker_of[node]

    def holder_of(self, connection: int) -> int | None:
        """Return the worker that holds a connection, if there is such a connection."""
        if connection not in range(self.connection_count):
            return None
        return self.worker_of[connection] if self.per_node else connection

    def connections(self, worker: int) -> list[ConnectionSpec]:
        """Return the connections that a worker is to open."""
        share = self.shares[worker]
        if self.per_node:
            return [self._connection(node, [node]) for node in share]
        return [self._connection(worker, share)] if share else []

    def _connection(self, number: int, nodes: list[int]) -> ConnectionSpec:
        """Return the connection for these nodes, with the narrowest filters that are few enough."""
        channels = sorted(set(self.network.channels[nodes].tolist()))
        wanted: Sequence[int | str] = [EVERY] if self.hopping else channels
        # A connection hears itself too: its probe, and frames between its own agents.
        senders = [number, *self._earshot.lists[number]]
        hears_all = len(senders) == self._earshot.size
        if not (self.few_filters or hears_all) and len(wanted) * len(senders) <= _MOST_FILTERS:
            filters = [air_filter(channel, sender) for channel in wanted for sender in senders]
        elif len(wanted) <= _MOST_FILTERS:
            filters = [air_filter(channel, EVERY) for channel in wanted]
        else:
            filters = [air_filter(EVERY, EVERY)]
        return ConnectionSpec(number, channels[0], filters)

    @cached_property
    def _earshot(self) -> Pairs:
        """The pairs of connections that hear each other."""
        network = self.network
        everyone = np.arange(len(network))
        if not network.radio.kind.is_lossy:
            pairs = network.earshot
        elif self.per_node and self.hopping:
            table = network.measurements
            heard = table.ends if table else radio_of(network).arcs(everyone, everyone, 0)
            pairs = Pairs.of(len(network), heard)
        elif self.per_node:
            radio, channels = radio_of(network), network.channels
            arcs = [radio.arcs(everyone, everyone[channels == c], c) for c in np.unique(channels)]
            pairs = Pairs.of(len(network), np.concatenate(arcs))
        else:  # Finding out would take a pass over all pairs, and save few messages.
            return Pairs.of(self.workers, np.column_stack(np.triu_indices(self.workers)))
        if self.per_node:
            return pairs
        return Pairs.of(self.workers, np.array(self.worker_of)[pairs.array])


def _along_the_front(network: Network, positions: FloatArray) -> FloatArray:
    """Return where each node stands, from 0 to 1, among those as many hops from the source.

    A broadcast reaches those at about the same time. So sectors keep every worker busy in every
    slot, where halves of the field would take turns.
    """
    # As complex numbers, so that angles can be measured from the direction of the field's centre.
    offsets = (positions - positions[network.source]) @ np.array([1, 1j])
    order = np.lexsort((np.angle(offsets * np.conj(offsets.mean())), network.hops))
    sizes = np.unique(network.hops, return_counts=True)[1]
    ranks = np.arange(len(network)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    fractions = np.empty(len(network))
    fractions[order] = (ranks + 0.5) / np.repeat(sizes, sizes)
    return fractions


def _bisect(nodes: IntArray, points: FloatArray, parts: int) -> list[IntArray]:
    """Cut `nodes` across their widest extent, again and again, into `parts` equal parts."""
    if parts == 1 or not len(nodes):
        return [nodes] * parts
    widest = np.ptp(points[nodes], axis=0).argmax()
    ordered = nodes[np.argsort(points[nodes, widest], kind="stable")]
    first = parts // 2
    cut = math.ceil(len(nodes) * first / parts)
    return _bisect(ordered[:cut], points, first) + _bisect(ordered[cut:], points, parts - first)
