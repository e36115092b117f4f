"""What a file says of each direction of each pair, and the links that follow from it.

A row is a sender, a receiver and a channel, with a delivery ratio, a signal strength or both. The
`measured` and `sinr` radios play these rows. Schedulers need undirected links, made in two steps:

1. Each *arc*, one direction of a pair, gets one value: its mean over the channels on which its
   sender was measured. A channel without a row counts as a ratio of 0. A strength has no such zero,
   so its mean is over the channels that have one. An arc is *dead* if its mean ratio is 0, or if it
   has a strength on under half of the channels.
2. A pair is a link if neither arc is dead and the weaker reaches a threshold. Any other pair
   interferes if its stronger arc has a ratio above 0, or a strength close to the threshold.

There can be millions of rows, so none of this loops over them. The code groups rows in one way
throughout. It packs the columns to group by into one integer *key*, as `ends @ (size, 1)` gives
`sender * size + receiver`. `np.unique` sorts the keys and gives each row the number of its group,
`np.bincount` sums over each group, and `np.divmod` unpacks a key again.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context
from functools import cached_property

import numpy as np

from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs, component_labels

ANY_CHANNEL = -1
"""The channel of a row that holds wherever its arc has no row for the channel itself."""
IEEE_CHANNELS = range(11, 27)
"""The channels of IEEE 802.15.4 at 2.4 GHz."""
INTERFERENCE_MARGIN_DB = 10.0
"""A signal this far under --min-rssi still spoils other frames."""
_ROUNDING = 1e-12
"""A mean that is exactly the threshold on paper may fall this far short of it in floating point."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """A table with one row for each sender, receiver and channel, sorted so. Build it with `of`.

    On a channel without a row of its own, an arc has its row for ANY_CHANNEL, or is not heard.
    """

    size: int
    """How many nodes there are."""
    ends: IntArray
    """Each row's sender and receiver, which are never the same."""
    channels: IntArray
    ratios: FloatArray
    """Each row's delivery ratio. They are all NaN where the signal strengths decide the links."""
    strengths: FloatArray
    """Each row's signal strength in dBm, or NaN."""
    noise_floors: FloatArray | None = None
    """Each node's noise floor in dBm, or NaN."""
    channel_count: int = 0
    """How many channels ANY_CHANNEL stands for. 0 means those that the sender's rows name."""
    zero_interferes: bool = False
    """Whether a row with a ratio of 0 spoils other frames, as it does in Cooja."""

    @classmethod
    def of(
        cls,
        size: int,
        ends: IntArray,
        *,
        channels: IntArray | None = None,
        ratios: FloatArray | None = None,
        strengths: FloatArray | None = None,
        omits_silence: bool = False,
    ) -> Measurements:
        """Make a table from rows in any order, dropping loops and averaging repeats.

        With `omits_silence` a row is one burst that was heard. The sender's bursts on a channel
        are then as many as any one receiver has rows, and those that a receiver lacks count as 0.
        """
        apart = ends[:, 0] != ends[:, 1]
        channels = np.full(len(ends), ANY_CHANNEL) if channels is None else channels
        # A channel's number could overflow a key, so its place among those named stands for it.
        named, places = np.unique(channels[apart], return_inverse=True)
        width = max(len(named), 1)
        keys, groups, counts = np.unique(
            ends[apart] @ (size, 1) * width + places, return_inverse=True, return_counts=True
        )
        # From here on, an array has one entry for each row of the new table.
        arcs, channel_places = np.divmod(keys, width)
        senders, receivers = np.divmod(arcs, max(size, 1))
        mean_ratios, mean_strengths = (
            np.full(len(keys), np.nan) if each is None else means(groups, each[apart], len(keys))
            for each in (ratios, strengths)
        )
        if omits_silence:
            # The rows of one sender on one channel have the same number in `sendings`.
            _, sendings = np.unique(senders * width + channel_places, return_inverse=True)
            bursts = np.zeros(len(keys), dtype=np.int64)
            np.maximum.at(bursts, sendings, counts)
            mean_ratios *= counts / bursts[sendings]
        ends = np.column_stack([senders, receivers])
        return cls(size, ends, named[channel_places], ratios=mean_ratios, strengths=mean_strengths)

    @classmethod
    def of_pairs(
        cls, links: Pairs, interference: Pairs, pdr: FloatArray | None = None
    ) -> Measurements:
        """Make a table with both directions of each pair, for any channel.

        A link without a `pdr` has a ratio of 1, and an interference pair has 0.
        """
        ends = np.concatenate([links.array, interference.array])
        ratios = np.zeros(len(ends))
        ratios[: len(links)] = 1 if pdr is None else np.nan_to_num(pdr, nan=1)
        return cls.of(links.size, np.concatenate([ends, ends[:, ::-1]]), ratios=np.tile(ratios, 2))

    def rows(self, keep: BoolArray | IntArray) -> Measurements:
        """Return the table of the rows that a mask or a list of row numbers picks."""
        ratios, strengths = self.ratios[keep], self.strengths[keep]
        ends, channels = self.ends[keep], self.channels[keep]
        return replace(self, ends=ends, channels=channels, ratios=ratios, strengths=strengths)

    def among(self, keep: BoolArray) -> Measurements:
        """Return the table of the kept nodes, which are numbered anew in their order."""
        inside = self.rows(keep[self.ends[:, 0]] & keep[self.ends[:, 1]])
        numbers = np.cumsum(keep) - 1
        floors = None if self.noise_floors is None else self.noise_floors[keep]
        return replace(inside, size=int(keep.sum()), ends=numbers[inside.ends], noise_floors=floors)

    def spelt_out(self, channels: IntArray) -> Measurements:
        """Return a table in which no arc has both a row for any channel and rows for named ones.

        Such an arc's row for any channel becomes a row for each of `channels` that lacks its own.
        """
        arcs = self.ends @ (self.size, 1)
        named = self.channels != ANY_CHANNEL
        mixed = np.flatnonzero(~named & np.isin(arcs, arcs[named]))
        kept = np.setdiff1d(np.arange(len(arcs)), mixed)
        # Each new row is a copy of the old row in `origins`, on the channel in `spelt`.
        origins = np.concatenate([kept, np.repeat(mixed, len(channels))])
        spelt = np.concatenate([self.channels[kept], np.tile(channels, len(mixed))])
        # `unique` sorts them and takes the first of each repeat, so a channel's own row wins.
        _, firsts = np.unique(np.column_stack([arcs[origins], spelt]), axis=0, return_index=True)
        return replace(self.rows(origins[firsts]), channels=spelt[firsts])

    @cached_property
    def by_strength(self) -> bool:
        """Whether --min-rssi decides the links, and not --min-pdr."""
        return bool(len(self.ratios) and np.isnan(self.ratios).all())

    def split(self, least: float) -> tuple[Pairs, FloatArray | None, Pairs]:
        """Return the links at the threshold `least`, their ratios, and the interference pairs.

        A link's ratio is that of its weaker direction. The ratios are None if strengths decide the
        links, or if there is no link.
        """
        pairs, weaker, stronger = self._pairs
        linked = weaker >= least - _ROUNDING
        if self.by_strength:
            pdr = None
            heard = stronger >= least - INTERFERENCE_MARGIN_DB - _ROUNDING
        else:
            pdr = weaker[linked] if linked.any() else None
            heard = (stronger > 0) | self.zero_interferes
        return Pairs(self.size, pairs[linked]), pdr, Pairs(self.size, pairs[heard & ~linked])

    def joining_threshold(self, source: int, links: Pairs) -> tuple[float, int]:
        """Return the highest threshold at which `source` reaches all it ever can, and how many.

        `links` hold at any threshold. The threshold is rounded down to four significant digits.
        """
        pairs, weaker, _ = self._pairs

        def reached(least: float) -> int:
            usable = np.concatenate([links.array, pairs[weaker >= least]])
            labels = component_labels(self.size, usable)
            return int(np.count_nonzero(labels == labels[source]))

        # Only the pairs' own values can matter, and the 1.0 keeps the list from being empty. They
        # are in falling order, along which `reached` only grows, so bisection finds the first.
        levels = np.unique(np.append(weaker[np.isfinite(weaker)], 1.0))[::-1].tolist()
        most = reached(levels[-1])
        least = levels[bisect_left(levels, most, key=reached)] + _ROUNDING / 2
        return float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal_from_float(least)), most

    @cached_property
    def _pairs(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """Each unordered pair, the value of its weaker arc, and that of its stronger arc.

        An arc without rows has the value -inf. The weaker value is also -inf if either is dead.
        """
        size = max(self.size, 1)
        # Step 1: each arc's mean over the channels of its sender. `groups` has each row's arc.
        keys, groups = np.unique(self.ends @ (size, 1), return_inverse=True)
        senders, receivers = np.divmod(keys, size)
        named = self.channels != ANY_CHANNEL
        count = self._channel_counts()[senders]
        # A row for any channel weighs as much as the sender's channels that have no row.
        others = count - np.bincount(groups[named], minlength=len(keys))
        weights = np.where(named, 1, others[groups])
        values = self.strengths if self.by_strength else self.ratios
        overall = np.bincount(groups, weights * values, len(keys)) / count
        if self.by_strength:
            share_heard = np.bincount(groups, weights, len(keys)) / count
            overall /= share_heard
            alive = share_heard >= 0.5
        else:
            alive = overall > 0
        # Step 2: a row for each pair, with a column for each of its two arcs.
        unordered = np.minimum(senders, receivers) * size + np.maximum(senders, receivers)
        pairs, places = np.unique(unordered, return_inverse=True)
        columns = np.where(senders < receivers, 0, 1)
        usable, heard = np.full((2, len(pairs), 2), -np.inf)
        usable[places, columns] = np.where(alive, overall, -np.inf)
        heard[places, columns] = overall
        return np.column_stack(np.divmod(pairs, size)), usable.min(axis=1), heard.max(axis=1)

    def _channel_counts(self) -> IntArray:
        """Return on how many channels each node was measured as a sender, and at least 1."""
        senders, named = self.ends[:, 0], self.channels != ANY_CHANNEL
        # A key has the sender in its upper 32 bits, and the channel in the lower.
        keys = np.unique(senders[named] << 32 | self.channels[named])
        counts = np.bincount(keys >> 32, minlength=self.size)
        if self.channel_count:
            counts[senders[~named]] = self.channel_count
        return np.maximum(counts, 1)


def means(groups: IntArray, values: FloatArray, count: int) -> FloatArray:
    """Return the mean of each of `count` groups, leaving out NaN. A group of only NaN has NaN."""
    known = ~np.isnan(values)
    sizes = np.bincount(groups[known], minlength=count)
    return np.bincount(groups[known], values[known], count) / np.where(sizes, sizes, np.nan)
