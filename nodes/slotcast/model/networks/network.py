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
    """The nodes, their links and channels, the source and the radio.

    Nodes are numbered by their place in `ids`, and all other fields know them by that number.
    """

    ids: list[str]
    channels: IntArray
    """Each node's reception channel."""
    channel_count: int
    """How many channels there are: the paper's k. It is at least the number that nodes have."""
    source: int
    links: Pairs
    interference: Pairs
    """Pairs whose frames collide but never deliver. None of them is also a link."""
    pdr: FloatArray | None = None
    """The delivery ratio of each row of `links.array`; NaN where it is not known."""
    positions: FloatArray | None = None
    """A row of x, y and perhaps z for each node; NaN where it is not known."""
    geographic: bool = False
    """Whether x is longitude and y latitude, in degrees."""
    range: float | None = None
    """The radio range within which nodes are linked, if the network has one."""
    labels: dict[str, str] = field(default_factory=dict)
    """What a drawing calls each node, by its id. The labels need not be distinct."""
    radio: RadioOptions = IDEAL
    measurements: Measurements | None = None
    """The radio's table, if it has one.

    A listener hears a sender if they have a row on that channel or for any. No pair has both kinds.
    """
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
        return self.links | self.interference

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
        """Return the chance that `loss` takes a frame from each sender to its listener.

        A number holds for all of them. `measured` means nothing for a pair that is no link.
        """
        if loss != "measured":
            return loss
        assert self.pdr is not None
        keys = np.minimum(senders, listeners) * len(self) + np.maximum(senders, listeners)
        places = np.searchsorted(self._link_keys, keys)
        return np.asarray(1 - np.nan_to_num(self.pdr.take(places, mode="clip"), nan=1))

    @cached_property
    def _link_keys(self) -> IntArray:
        """Each link (u, v) as `u * n + v`, in rising order."""
        return np.asarray(self.links.array @ (len(self), 1))

    def digest(self) -> str:
        """Return a digest that two networks share only if every schedule has the same chance."""
        arrays: list[IntArray | FloatArray | None]
        arrays = [self.channels, self.links.array, self.interference.array]
        arrays += [self.pdr, self.positions]
        table = self.measurements
        if table is not None:
            arrays += [table.ends, table.channels, table.ratios, table.strengths]
            arrays.append(table.noise_floors)
        digest = hashlib.sha256(repr((self.ids, self.source, self.radio_settings)).encode())
        for array in arrays:
            if array is not None:  # NaN has many bit patterns, so one number stands for them all.
                digest.update(np.nan_to_num(array, nan=1e300).tobytes())
            digest.update(b"|")
        return digest.hexdigest()[:16]

    @property
    def radio_settings(self) -> dict[str, Any]:
        """The radio's settings that have an effect, as they are saved."""
        settings = self.radio.in_use(has_table=self.measurements is not None)
        return {"kind": settings.pop("radio"), **settings}

    def bare(self) -> Network:
        """Return only what scheduling needs, with no names, positions or cached lists to pickle."""
        links, interference = (Pairs(len(self), p.array) for p in (self.links, self.interference))
        ids = [""] * len(self)
        return Network(ids, self.channels, self.channel_count, self.source, links, interference)

    def among(self, keep: BoolArray) -> Network:
        """Return the network of the kept nodes, which must include the source."""
        # The channels of the nodes that go are still the network's. A range is implied by
        # `channel_count`, but any other set must be stated, or it would shrink with the nodes.
        channels = self.all_channels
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
    """Return how many connected components the links make."""
    labels = component_labels(len(network), network.links.array)
    return int(np.count_nonzero(labels == np.arange(len(network))))
