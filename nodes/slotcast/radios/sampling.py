"""Plays a fixed schedule in many trials at once, with no agents and no logs.

`assess` and the certificate of `reliable` get their chances from here. The whole state of a batch
of trials is one array, `holds`, which says for each node and trial whether the node has the
message. As in a run, a node that lacks the message when its turn comes stays silent and listens.

Which senders a listener can hear in a slot is the same in every trial. Only which of them hold the
message differs. So each listener's senders are ranked once: by their power, or where identical
frames combine, by their ratio first. In a trial, the best-ranked sender that holds the message is
the one that is tried, and its chance is looked up by its rank. Listeners are sorted by how many
senders they hear, so that the listeners which have a sender of some rank are always the first rows
of an array.

Each trial stands for a run of its own. If the radio's links vary, a trial draws a run's seed, and
the ratio of each frame that is tried comes from `LossyRadio.ratios_at`. Who is heard, and which
frame is tried, still go by the radio as it is before any run.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray
from slotcast.radios.choice import radio_of
from slotcast.radios.lossy import NEARLY, LossyRadio
from slotcast.support.limits import MAX_SEED

_CELLS_AT_ONCE = 1 << 21
"""The number of nodes times the number of trials in one batch."""
_LISTENERS_AT_ONCE = 128
_FEWEST_TRIALS, _MOST_TRIALS = 64, 1 << 15


@dataclass
class Tally:
    """What came of some trials. Tallies of one schedule can be added up."""

    trials: int
    covered_by: IntArray
    """How many trials had covered every node: at the start, and after each slot with a frame."""
    missed: IntArray
    """For each node, in how many trials it was never covered."""

    @property
    def covered(self) -> int:
        """How many trials covered every node in the end."""
        return int(self.covered_by[-1])

    def __add__(self, other: "Tally") -> "Tally":
        covered_by = self.covered_by + other.covered_by
        return Tally(self.trials + other.trials, covered_by, self.missed + other.missed)


class _Audience(NamedTuple):
    """Some of the listeners on one channel in one slot, and the senders that they can hear.

    A sender's *preference* is `len(ranked)` less its rank, so the best sender has the highest, and
    0 stands for no sender. The arrays "by preference" are flat, with `len(ranked) + 1` entries for
    one listener after another.
    """

    slot: int
    channel: int
    senders: IntArray
    listeners: IntArray
    """Those that hear the most senders come first."""
    ranked: list[IntArray]
    """For each rank, the place in `senders` of each listener's sender of that rank."""
    nodes: IntArray
    """By preference, the sender's number. It is empty unless the radio varies."""
    chances: FloatArray
    """By preference, the ratio times (1 - loss). If the radio varies, the ratio is left out."""
    powers: FloatArray
    """By preference, the sender's power."""
    all_powers: FloatArray | None
    """The power for each listener and sender, if the sum of the other frames matters."""


class Sampler:
    """Prepares one schedule on one network, and then plays any number of trials of it."""

    def __init__(
        self,
        network: Network,
        sends: Iterable[tuple[int, int, int]],
        loss: float | Literal["measured"] = 0.0,
        radio: LossyRadio | None = None,
    ) -> None:
        """Each of `sends` is a slot, a node's number and a channel."""
        self._network, self._loss, self._radio = network, loss, radio or radio_of(network)
        self.slots: list[int] = []
        """The slots that have a frame."""
        self._audiences: list[list[_Audience]] = []
        tuned = {c: np.flatnonzero(network.channels == c) for c in set(network.channels.tolist())}
        for slot, frames in groupby(sorted(sends, key=itemgetter(0, 2, 1)), itemgetter(0)):
            self.slots.append(slot)
            self._audiences.append([])
            for channel, same in groupby(frames, itemgetter(2)):
                if channel in tuned:
                    senders = np.array([node for _, node, _ in same])
                    self._audiences[-1] += self._prepare(slot, channel, senders, tuned[channel])

    @property
    def batch(self) -> int:
        """How many trials are best played at once."""
        return min(max(_CELLS_AT_ONCE // len(self._network), _FEWEST_TRIALS), _MOST_TRIALS)

    def tally(self, trials: int, random: np.random.Generator) -> Tally:
        """Play this many trials, and count how they ended."""
        size = len(self._network)
        total = Tally(0, np.zeros(len(self.slots) + 1, np.int64), np.zeros(size, np.int64))
        for done in range(0, trials, self.batch):
            total += self._play_batch(min(self.batch, trials - done), random)
        return total

    def _play_batch(self, trials: int, random: np.random.Generator) -> Tally:
        holds = np.zeros((len(self._network), trials), dtype=np.bool_)
        holds[self._network.source] = True
        seeds = np.zeros(trials, np.int64)
        if self._radio.varies:
            seeds = random.integers(MAX_SEED, size=trials, endpoint=True)
        covered_by, dropped = [trials if len(holds) == 1 else 0], 0
        for audiences in self._audiences:
            # All receptions are worked out first, since none can be passed on in its own slot.
            news = [self._news(each, holds, seeds, random) for each in audiences]
            for audience, received in zip(audiences, news, strict=True):
                holds[audience.listeners] |= received
            finished = holds.all(axis=0)
            covered_by.append(dropped + int(finished.sum()))
            if 3 * finished.sum() > finished.size:  # Trials that are over need no more work.
                dropped = covered_by[-1]
                holds, seeds = np.ascontiguousarray(holds[:, ~finished]), seeds[~finished]
        return Tally(trials, np.array(covered_by), np.count_nonzero(~holds, axis=1))

    def _prepare(
        self, slot: int, channel: int, senders: IntArray, tuned: IntArray
    ) -> Iterator[_Audience]:
        """Rank the senders of each listener that is tuned to the channel and hears any."""
        radio, combines = self._radio, self._radio.settings.combines
        reached, counts = np.unique(radio.arcs(senders, tuned, channel)[:, 1], return_counts=True)
        reached = reached[np.argsort(-counts, kind="stable")]
        for first in range(0, len(reached), _LISTENERS_AT_ONCE):
            listeners = np.sort(reached[first : first + _LISTENERS_AT_ONCE])
            ratios, powers = (each.T for each in radio.block(senders, listeners, channel))
            order = np.argsort(-(powers >= radio.sensitivity).sum(axis=1), kind="stable")
            listeners, ratios, powers = listeners[order], ratios[order], powers[order]
            heard = powers >= radio.sensitivity
            counts = heard.sum(axis=1)
            # The strongest is tried, and of nearly equal ones the first. Combining frames go by
            # their ratios before that: the last key is the one that `lexsort` goes by first.
            keys = [-powers * NEARLY ** (np.arange(len(senders)) / len(senders))]
            if combines:
                keys.append(-ratios * heard)
            ranks = np.lexsort(keys)[:, : counts[0]]
            kept = 1 - self._network.losses(self._loss, senders[ranks], listeners[:, np.newaxis])
            ratios = np.ones(ranks.shape) if radio.varies else np.take_along_axis(ratios, ranks, 1)
            yield _Audience(
                slot=slot,
                channel=channel,
                senders=senders,
                listeners=listeners,
                ranked=[ranks[: (counts > rank).sum(), rank] for rank in range(counts[0])],
                nodes=_by_preference(senders[ranks]) if radio.varies else senders[:0],
                chances=_by_preference(ratios * kept),
                powers=_by_preference(np.take_along_axis(powers, ranks, 1)),
                all_powers=powers.copy() if radio.captures and not combines else None,
            )

    def _news(
        self, audience: _Audience, holds: BoolArray, seeds: IntArray, random: np.random.Generator
    ) -> BoolArray:
        """Return for each listener and trial whether the message arrives for the first time."""
        sent, lacking = holds[audience.senders], ~holds[audience.listeners]
        undecided = lacking.any(axis=0)
        if 3 * np.count_nonzero(undecided) > undecided.size:
            return self._receive(audience, sent, lacking, seeds, random)
        # Late in a schedule few trials have a listener left, so only those are played.
        few = np.flatnonzero(undecided)
        received = np.zeros_like(lacking)
        received[:, few] = self._receive(
            audience, sent.take(few, axis=1), lacking.take(few, axis=1), seeds[few], random
        )
        return received

    def _receive(
        self,
        audience: _Audience,
        sent: BoolArray,
        lacking: BoolArray,
        seeds: IntArray,
        random: np.random.Generator,
    ) -> BoolArray:
        """Draw the receptions. `sent` has a row for each sender, and a column for each trial."""
        radio, width = self._radio, len(audience.ranked)
        small = np.min_scalar_type(width)
        preferences, heard = np.zeros((2, *lacking.shape), dtype=small)
        for rank, senders in enumerate(audience.ranked):
            active, best = sent[senders].view(np.uint8), preferences[: len(senders)]
            np.maximum(best, active * small.type(width - rank), out=best)
            heard[: len(senders)] += active

        # A cell is one listener in one trial. Only the cells that can receive get a draw.
        collides = not (radio.captures or radio.settings.combines)
        cells = np.flatnonzero(lacking & (heard == 1 if collides else heard > 0))
        rows = cells // max(len(seeds), 1)
        tried = rows * (width + 1) + preferences.ravel()[cells]
        chances = audience.chances[tried]
        if radio.varies:
            arcs = np.column_stack([audience.nodes[tried], audience.listeners[rows]])
            runs = seeds[cells - rows * len(seeds)]
            chances *= radio.ratios_at(runs, audience.slot, arcs, audience.channel)
        if radio.captures:
            power, others = audience.powers[tried], np.zeros(len(cells))
            if audience.all_powers is not None:
                sums = audience.all_powers @ sent.astype(np.float64)
                others = np.maximum(sums.ravel()[cells] - power, 0)
            chances *= radio.decoded(power, others, quick=True)
        received = np.zeros(lacking.shape, dtype=np.bool_)
        received.ravel()[cells] = random.random(len(cells)) < chances
        return received


def _by_preference(by_rank: NDArray[Any]) -> NDArray[Any]:
    """Turn each listener's row round, put a 0 for no sender before it, and join the rows."""
    return np.column_stack([np.zeros(len(by_rank), by_rank.dtype), by_rank[:, ::-1]]).ravel()
