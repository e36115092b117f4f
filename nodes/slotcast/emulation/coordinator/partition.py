"""Divides a network among workers and connections."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from slotcast.emulation.wire.messages import ConnectionSpec
from slotcast.emulation.wire.packets import EVERY, air_filter
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs
from slotcast.radios.choice import radio_of

_MOST_FILTERS = 200
"""Past this, a connection takes whole channels, and past that the whole air."""
_LARGE, _MOST_SECTORS = 2000, 4
"""Sectors all meet at the source, so with more of them the broker would send all frames to all."""


@dataclass(frozen=True, eq=False)
class Partition:
    """Connections are numbered as their node (`per_node`) or as their worker."""

    network: Network
    workers: int
    per_node: bool
    local: int = 0
    """How many of the workers are on the coordinator's machine. They come first."""
    few_filters: bool = False
    """Always subscribe to whole channels, for a broker that scans every filter."""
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
            places = network.hops[:, np.newaxis].astype(np.float64)
        elif len(network) >= _LARGE and 1 < self.workers <= _MOST_SECTORS:
            places = _along_the_front(network, network.positions[:, :2])[:, np.newaxis]
        else:
            places = network.positions[:, :2]
        parts = _bisect(np.arange(len(network)), places, self.workers)
        return [np.sort(part).tolist() for part in parts]

    @cached_property
    def worker_of(self) -> list[int]:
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
        """The worker that holds a connection, if there is such a connection."""
        if connection not in range(self.connection_count):
            return None
        return self.worker_of[connection] if self.per_node else connection

    def connections(self, worker: int) -> list[ConnectionSpec]:
        share = self.shares[worker]
        if self.per_node:
            return [self._connection(node, [node]) for node in share]
        return [self._connection(worker, share)] if share else []

    def channels_on(self, nodes: list[int]) -> list[int]:
        return sorted(set(self.network.channels[nodes].tolist()))

    def _connection(self, number: int, nodes: list[int]) -> ConnectionSpec:
        channels = self.channels_on(nodes)
        wanted: list[Any] = [EVERY] if self.hopping else channels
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
        network, everyone = self.network, np.arange(len(self.network))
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
        return (
            pairs
            if self.per_node
            else Pairs.of(self.workers, np.array(self.worker_of)[pairs.array])
        )


def _along_the_front(network: Network, positions: FloatArray) -> FloatArray:
    """Where each node stands, from 0 to 1, among those that are as many hops from the source.

    A broadcast reaches those at about the same time. So sectors keep every worker busy in every
    slot, where halves of the field would take turns.
    """
    offsets = (positions - positions[network.source]) @ np.array([1, 1j])
    order = np.lexsort((np.angle(offsets * np.conj(offsets.mean())), network.hops))
    sizes = np.unique(network.hops, return_counts=True)[1]
    ranks = np.arange(len(network)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    places = np.empty(len(network))
    places[order] = (ranks + 0.5) / np.repeat(sizes, sizes)
    return places


def _bisect(nodes: IntArray, places: FloatArray, parts: int) -> list[IntArray]:
    """Cut `nodes` across their widest extent, again and again, into `parts` equal parts."""
    if parts == 1 or not len(nodes):
        return [nodes] * parts
    widest = np.ptp(places[nodes], axis=0).argmax()
    ordered = nodes[np.argsort(places[nodes, widest], kind="stable")]
    first = parts // 2
    cut = math.ceil(len(nodes) * first / parts)
    return _bisect(ordered[:cut], places, first) + _bisect(ordered[cut:], places, parts - first)
