"""Divides a network among workers and connections."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slotcast.emulation.wire.messages import ConnectionSpec
from slotcast.emulation.wire.topics import EVERY, air_filter
from slotcast.model.network import Network
from slotcast.model.pairs import FloatArray, IntArray, Pairs
from slotcast.radios.choice import radio_of

_MOST_FILTERS = 200
"""Past this, a connection takes whole channels, and past that the whole air."""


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

    @cached_property
    def shares(self) -> list[list[int]]:
        """Each worker's nodes: equally many, and close together."""
        network = self.network
        if network.positions is not None and not np.isnan(network.positions[:, :2]).any():
            places = network.positions[:, :2]
        else:
            places = network.hops[:, np.newaxis].astype(np.float64)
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
        # A connection hears itself too: its probe, and frames between its own agents.
        senders = [number, *self._earshot.lists[number]]
        hears_all = len(senders) == self._earshot.size
        if not (self.few_filters or hears_all) and len(channels) * len(senders) <= _MOST_FILTERS:
            filters = [air_filter(channel, sender) for channel in channels for sender in senders]
        elif len(channels) <= _MOST_FILTERS:
            filters = [air_filter(channel, EVERY) for channel in channels]
        else:
            filters = [air_filter(EVERY, EVERY)]
        return ConnectionSpec(number, channels[0], filters)

    @cached_property
    def _earshot(self) -> Pairs:
        """The pairs of connections that hear each other."""
        network, everyone = self.network, np.arange(len(self.network))
        if network.radio.radio == "ideal":
            pairs = network.earshot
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


def _bisect(nodes: IntArray, places: FloatArray, parts: int) -> list[IntArray]:
    """Cut `nodes` across their widest extent, again and again, into `parts` equal parts."""
    if parts == 1 or not len(nodes):
        return [nodes] * parts
    widest = np.ptp(places[nodes], axis=0).argmax()
    ordered = nodes[np.argsort(places[nodes, widest], kind="stable")]
    first = parts // 2
    cut = math.ceil(len(nodes) * first / parts)
    return _bisect(ordered[:cut], places, first) + _bisect(ordered[cut:], places, parts - first)
