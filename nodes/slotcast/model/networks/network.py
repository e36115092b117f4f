"""A wireless network: who hears whom, and on which channel each node listens."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np

from slotcast.model.networks.measurements import Measurements
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs, component_labels
from slotcast.model.networks.radio import IDEAL, RadioOptions


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes are numbered by their place in `ids`; every array is indexed by that number."""

    ids: list[str]
    channels: IntArray
    """Each node's reception channel."""
    channel_count: int
    """The paper's k. At least the number of different reception channels."""
    source: int
    links: Pairs
    interference: Pairs
    """Pairs whose frames collide but never deliver. None of them is also a link."""
    pdr: FloatArray | None = None
    """The delivery ratio of each row of `links.array`; NaN where it is not known."""
    positions: FloatArray | None = None
    """One row of x, y and perhaps z a node; NaN where it is not known."""
    geographic: bool = False
    """Whether x is longitude and y latitude, in degrees."""
    range: float | None = None
    labels: dict[str, str] = field(default_factory=dict)
    """By id, what a drawing calls its nodes. They need not be distinct."""
    radio: RadioOptions = IDEAL
    measurements: Measurements | None = None
    """The radio's table, if it has one. A listener hears a sender if they have a row on that
    channel or for any, and no pair has both kinds."""
    channel_set: tuple[int, ...] = ()
    """The channels that it may use, in rising order. Empty if `implied_channels` gives them."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each id's node number."""
        return {node: number for number, node in enumerate(self.ids)}

    @cached_property
    def reception_channels(self) -> tuple[int, ...]:
        """The channels that some node has as its own, in rising order."""
        return tuple(np.unique(self.channels).tolist())

    @property
    def all_channels(self) -> Sequence[int]:
        """Every channel that the network may use, whether or not some node has it."""
        return self.channel_set or self.implied_channels

    @property
    def implied_channels(self) -> Sequence[int]:
        """The channels 1 to k, or those of the nodes if any of them has another."""
        used = self.reception_channels
        if used[0] >= 1 and used[-1] <= self.channel_count:
            return range(1, self.channel_count + 1)
        return used

    @cached_property
    def earshot(self) -> Pairs:
        """Every pair that hears each other: the links and the interference pairs."""
        if not len(self.interference):
            return self.links
        return Pairs.of(len(self), np.concatenate([self.links.array, self.interference.array]))

    @cached_property
    def hops(self) -> IntArray:
        """Hops from the source to each node, or -1 where it cannot reach."""
        return self.links.hops_from(self.source)

    @property
    def depth(self) -> int:
        """Hops from the source to the farthest node that it reaches: the paper's l."""
        return int(self.hops.max())

    def losses(
        self, loss: float | Literal["measured"], senders: IntArray, listeners: IntArray
    ) -> FloatArray | float:
        """What `loss` takes of each pair's frames. It means nothing for a pair that is no link."""
        if loss != "measured":
            return loss
        assert self.pdr is not None
        keys = np.minimum(senders, listeners) * len(self) + np.maximum(senders, listeners)
        places = np.searchsorted(self._link_keys, keys)
        return np.asarray(1 - np.nan_to_num(self.pdr.take(places, mode="clip"), nan=1))

    @cached_property
    def _link_keys(self) -> IntArray:
        return np.asarray(self.links.array @ (len(self), 1))

    def digest(self) -> str:
        """The same only for networks on which every schedule has the same chance."""
        table = self.measurements
        arrays = [
            self.channels,
            self.links.array,
            self.interference.array,
            self.pdr,
            self.positions,
        ]
        if table is not None:
            arrays += [
                table.ends,
                table.channels,
                table.ratios,
                table.strengths,
                table.noise_floors,
            ]
        digest = hashlib.sha256(repr((self.ids, self.source, self.radio_settings)).encode())
        for array in arrays:
            digest.update(
                b"|" if array is None else np.nan_to_num(array, nan=1e300).tobytes() + b"|"
            )
        return digest.hexdigest()[:16]

    @property
    def radio_settings(self) -> dict[str, Any]:
        """Those that have an effect, as they are saved."""
        settings = self.radio.in_use(has_table=self.measurements is not None)
        return {"kind": settings.pop("radio"), **settings}

    def bare(self) -> Network:
        """Only what scheduling needs, with no names, positions or cached lists to pickle."""
        links, interference = (Pairs(len(self), p.array) for p in (self.links, self.interference))
        ids = [""] * len(self)
        return Network(ids, self.channels, self.channel_count, self.source, links, interference)

    def among(self, keep: BoolArray) -> Network:
        """The network of the kept nodes, which must include the source."""
        channels = self.all_channels  # Those of the nodes that go are still the network's.
        return replace(
            self,
            channel_set=channels if isinstance(channels, tuple) else (),
            ids=list(compress(self.ids, keep.tolist())),
            channels=self.channels[keep],
            source=int(np.count_nonzero(keep[: self.source])),
            links=self.links.among(keep),
            interference=self.interference.among(keep),
            pdr=None if self.pdr is None else self.pdr[self.links.inside(keep)],
            positions=None if self.positions is None else self.positions[keep],
            measurements=self.measurements and self.measurements.among(keep),
        )


def component_count(network: Network) -> int:
    """How many separate parts the links leave."""
    labels = component_labels(len(network), network.links.array)
    return int(np.count_nonzero(labels == np.arange(len(network))))
