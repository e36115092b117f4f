"""Lower bounds on the length of any valid schedule. `docs/schedulers.md` gives each argument.

All of them ignore collisions and interference pairs, which can only make a broadcast longer.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import IntArray, Pairs, component_labels, one_row_each
from slotcast.scheduling.common.audiences import arcs_of, audience_sizes, one_after_another

_MASK_BITS = 62


def lower_bound(network: Network) -> int:
    """The best of the bounds that take near-linear time. It is never below the depth."""
    if len(network) == 1:
        return 0
    return max(path_bound(network), counting_bound(network), hub_bound(network))


def path_bound(network: Network) -> int:
    """Each node must be reached, and must then serve all that lies behind it.

    If the nodes that set this bound cannot all be reached without delay from one opening channel
    of the source, it is one more.
    """
    finish = network.hops + slots_after(network)
    bound = int(finish.max())
    critical = (finish == bound) & (network.hops > 0)
    if critical.any() and not np.bitwise_and.reduce(_openings(network)[critical]):
        return bound + 1
    return bound


def _openings(network: Network) -> IntArray:
    """For each node, as bits, the channels of the first hops of its shortest paths.

    Beyond 62 channels some share a bit, which can only weaken the bound.
    """
    hops = network.hops
    first = np.flatnonzero(hops == 1)
    masks = np.zeros(len(network), dtype=np.int64)
    masks[first] = 1 << np.unique(network.channels[first], return_inverse=True)[1] % _MASK_BITS
    tails, heads = arcs_of(network.links)
    layers = hops.astype(np.min_scalar_type(network.depth))  # Short numbers sort in linear time.
    onward = np.flatnonzero(layers[heads] > layers[tails])
    onward = onward[np.argsort(layers[tails[onward]], kind="stable")]
    for arcs in np.split(onward, np.flatnonzero(np.diff(layers[tails[onward]])) + 1):
        np.bitwise_or.at(masks, heads[arcs], masks[tails[arcs]])
    return masks


def hub_bound(network: Network) -> int:
    """Nodes whose only neighbours are hubs need, from the hubs, a frame on each of their channels.

    The hubs are the j nodes of highest degree, for every j. Each sends once a slot at most, and
    only after as many slots as it is hops from the source.
    """
    size, (starts, others) = len(network), network.links.csr
    hubs = np.argsort(-np.diff(starts), kind="stable")
    last_hub = np.maximum.reduceat(np.argsort(hubs)[others], starts[:-1])
    last_hub[network.source] = size
    needed_from = np.full(size, size)
    np.minimum.at(needed_from, np.unique(network.channels, return_inverse=True)[1], last_hub)
    frames = np.cumsum(np.bincount(needed_from, minlength=size)[:size])
    return int((-(-(frames + np.cumsum(network.hops[hubs])) // np.arange(1, size + 1))).max())


def counting_bound(network: Network) -> int:
    """The holders can grow only so fast, and between them must make enough transmissions."""
    senders, channels, sizes = audience_sizes(network.links, network.channels)
    fanouts = np.zeros(len(network), dtype=np.int64)
    np.maximum.at(fanouts, senders, sizes)
    own = int(fanouts[network.source])
    others = np.sort(np.delete(fanouts, network.source))[::-1]
    gains = np.cumsum([0, own, *others]).tolist()
    within = np.cumsum(np.bincount(network.hops)).tolist()
    unsent = _sends_needed(network, channels, sizes)
    holders = 1
    for slot in count(1):
        unsent -= holders
        holders = min(holders + gains[holders], within[min(slot, len(within) - 1)])
        if holders == len(network) and unsent <= 0:
            break
    return slot


def _sends_needed(network: Network, channels: IntArray, sizes: IntArray) -> int:
    """Each channel needs at least its listeners divided by its largest audience."""
    used, ranks = np.unique(network.channels, return_inverse=True)
    largest = np.ones(len(used), dtype=np.int64)
    np.maximum.at(largest, np.searchsorted(used, channels), sizes)
    listeners = np.bincount(np.delete(ranks, network.source), minlength=len(used))
    return int((-(-listeners // largest)).sum())


Duty = tuple[int, set[int]]
"""The slots that a part needs from its first frame on, and the channels that can enter it."""


def slots_after(network: Network) -> list[int]:
    """For each node, a lower bound on the slots that must follow the one in which it is covered.

    A part that hangs on a node gets its first frame from that node. Parts that share no channel
    next to the node need different slots for it. On a tree the bound is exact.
    """
    hops, channels = network.hops.tolist(), network.channels.tolist()
    after = [0] * len(network)
    duties: defaultdict[int, list[Duty]] = defaultdict(list)
    for gate, block in _blocks(_fewer_links(network).lists, network.source):
        for node in block:
            if node in duties:
                after[node] = _in_turn(duties.pop(node))
        slots = max(hops[node] + after[node] for node in block) - hops[gate]
        entries = {channels[node] for node in block if hops[node] == hops[gate] + 1}
        duties[gate].append((slots, entries))
    after[network.source] = _in_turn(duties[network.source])
    return after


def _fewer_links(network: Network) -> Pairs:
    """A tree of shortest paths and a spanning forest of the other links have the same blocks.

    Another link never joins a node to its descendant. So where the forest's path between two nodes
    passes through a third, the tree joins both sides without that third, by way of the source.
    """
    size, array = len(network), network.links.array
    climb = np.subtract(*network.hops[array.T])
    rows, kept = np.flatnonzero(climb), np.zeros(len(array), dtype=np.bool_)
    kept[one_row_each(size, np.where(climb > 0, *array.T)[rows], rows)] = True
    others = np.flatnonzero(~kept)
    forest = np.zeros(len(others), dtype=np.bool_)
    component_labels(size, array[others], forest)
    kept[others[forest]] = True
    return Pairs(size, array[kept])


def _in_turn(duties: list[Duty]) -> int:
    taken: set[int] = set()
    apart = []
    for slots, entries in sorted(duties, key=lambda duty: (-duty[0], len(duty[1]))):
        if taken.isdisjoint(entries):
            taken |= entries
            apart.append(slots)
    return one_after_another(apart)


def _blocks(links: list[list[int]], source: int) -> Iterator[tuple[int, list[int]]]:
    """Each biconnected block, outermost first: its node nearest the source, and its others.

    This is Hopcroft and Tarjan's search. NetworkX's would cost more than all of ETS, for the
    graph that it needs built.
    """
    # A node's rank is where it stands on `unfinished`, from 1; `lowest` is the least rank that a
    # link leads to from its subtree.
    rank = [0] * len(links)
    rank[source] = 1
    lowest = rank.copy()
    unfinished = [source]
    path = [(source, iter(links[source]))]
    while True:
        node, onward = path[-1]
        for other in onward:
            if not rank[other]:
                unfinished.append(other)
                rank[other] = lowest[other] = len(unfinished)
                path.append((other, iter(links[other])))
                break
            if rank[other] < lowest[node]:
                lowest[node] = rank[other]
        else:
            if node == source:
                return
            path.pop()
            parent = path[-1][0]
            if lowest[node] >= rank[parent]:
                yield parent, unfinished[rank[node] - 1 :]
                del unfinished[rank[node] - 1 :]
            lowest[parent] = min(lowest[parent], lowest[node])
