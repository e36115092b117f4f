"""Makes random unit disk networks, as in the paper's experiments.

Positions and channels are drawn from separate streams of one seed. So a seed gives the same
positions for any number of channels, and the same channels however many placements were tried.
"""

import math

import numpy as np

from slotcast.model.networks.geometry import pairs_within
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs, component_labels
from slotcast.support import limits
from slotcast.support.checks import require_distance, require_whole
from slotcast.support.errors import InputError

_POSITIONS_STREAM = 1
_CHANNELS_STREAM = 2
"""The numbers of the two streams. Published results depend on them."""
_PAPER_NODES = 1000
"""The largest network in the paper, whose square has a side of one metre a node."""
_MOST_TRIES = 2000
_MOST_PLACED = 500_000
"""Tries stop once they have placed this many nodes in all, but there are at least three."""
_HOPELESS = 25
"""With this many lone nodes to expect, about one placement in e^25 has none."""


def default_side(nodes: int) -> float:
    """Return the side of the square: `nodes` metres, as in the paper.

    Past the paper's largest network, the side grows only so as to keep that network's density.
    """
    return float(nodes) if nodes <= _PAPER_NODES else math.sqrt(_PAPER_NODES * nodes)


def generate_network(
    nodes: int,
    channels: int,
    *,
    side: float | None = None,
    radio_range: float = 100.0,
    seed: int = 0,
) -> Network:
    """Place nodes uniformly in a square, again and again until they are connected.

    A split placement is thrown away whole, never mended, so the result is uniform among connected
    placements. The positions do not depend on `channels`. Node "0" is the source.

    >>> network = generate_network(200, 4, seed=1)
    >>> len(network), int(network.hops.min())
    (200, 0)
    """
    require_whole("--nodes", nodes, 1, limits.MAX_NODES)
    require_whole("--channels", channels, 1, limits.MAX_CHANNEL)
    require_whole("--seed", seed, 0, limits.MAX_SEED)
    require_distance("--range", radio_range)
    side = default_side(nodes) if side is None else side
    require_distance("--side", side)
    positions, links = _connected_placement(int(nodes), float(side), float(radio_range), int(seed))
    return Network(
        ids=[str(node) for node in range(nodes)],
        channels=draw_channels(nodes, int(channels), int(seed)),
        channel_count=int(channels),
        source=0,
        links=links,
        interference=Pairs.of(int(nodes)),
        positions=positions,
        range=float(radio_range),
    )


def draw_channels(size: int, count: int, seed: int) -> IntArray:
    """Draw a reception channel from 1..count for each of `size` nodes."""
    return _stream(seed, _CHANNELS_STREAM).randint(1, count + 1, size, dtype=np.int64)


def one_hop_warnings(network: Network) -> list[str]:
    """Return a warning if every node hears the source, which is seldom what a study means."""
    if network.depth != 1:
        return []
    side = _rounded((network.range or 0) / _comfortable_ratio(len(network)))
    return [
        f"all {len(network):,} nodes are within range of the source (depth 1), so nothing has to "
        f"be relayed. For several hops give a smaller --range, or a --side such as {side:g}."
    ]


def _connected_placement(
    nodes: int, side: float, radio_range: float, seed: int
) -> tuple[FloatArray, Pairs]:
    """Return the positions and links of the first connected placement, or else refuse."""
    # `share` is the part of the square that one node's range covers, if the edges are ignored.
    # `lone` is then the number of nodes that can be expected to have no neighbour.
    share = math.pi * min(radio_range / side, 1.0) ** 2
    lone = nodes * math.exp(-share * (nodes - 1))
    tries = 0 if lone > _HOPELESS else min(_MOST_TRIES, max(3, _MOST_PLACED // nodes))
    random = _stream(seed, _POSITIONS_STREAM)
    for _ in range(tries):
        positions = random.random_sample((nodes, 2)) * side
        links = pairs_within(positions, radio_range)
        if not component_labels(nodes, links.array).any():
            return positions, links
    outcome = f"were split in all of {tries:,} tries" if tries else "are almost never connected"
    ratio = _comfortable_ratio(nodes)
    raise InputError(
        f"{nodes:,} nodes in a square of side {side:g} with range {radio_range:g} {outcome}: "
        f"a node has only about {min(share, 1) * (nodes - 1):.2g} neighbours. "
        f"Try --range {_rounded(side * ratio):g} or --side {_rounded(radio_range / ratio):g}."
    )


def _rounded(value: float) -> float:
    """Round to three significant digits, for a value that a message suggests."""
    return float(f"{value:.3g}")


def _comfortable_ratio(nodes: int) -> float:
    """Return a range, as a share of the side, at which most placements are connected.

    A node then has about ln(nodes) + 6 neighbours. Placements begin to connect at ln(nodes).
    """
    return math.sqrt((math.log(nodes) + 6) / (math.pi * nodes))


def _stream(seed: int, number: int) -> np.random.RandomState:
    """Return one of a seed's random streams.

    It is a `RandomState` because NumPy freezes the output of that, but not of its newer generators.
    """
    high, low = divmod(seed, 2**32)
    return np.random.RandomState([low, high, number])
