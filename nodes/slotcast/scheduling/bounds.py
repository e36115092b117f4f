"""Proves lower bounds on the length of any valid schedule, in near-linear time.

Each bound looks at one thing that takes time: distance and bottlenecks (`path_bound`), a few nodes
that must serve many (`hub_bound`), and the growth of the holders (`counting_bound`). Its docstring
gives its argument. All of them ignore collisions and interference pairs, which can only make a
broadcast longer.

A schedule that meets its bound is reported as optimal. So a bound may be too low, but a bound that
is ever too high is a false claim.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import IntArray, Pairs, component_labels, one_row_each
from slotcast.scheduling.common.audiences import arcs_of, audience_sizes

_MASK_BITS = 62
"""A set of channels is kept in this many bits of a signed 64-bit integer."""


_Part = tuple[int, set[int]]
"""`(slots, entries)` of a part that one node cuts off from the source: the slots that it needs,
counting that of its first frame, and the channels on which that node can send into it."""


def lower_bound(network: Network) -> int:
    """Return the highest of the bounds. It is never below the network's depth."""
    if len(network) == 1:
        return 0
    return max(path_bound(network), counting_bound(network), hub_bound(network))


def path_bound(network: Network) -> int:
    """Return the bound that follows from distances, bottlenecks and the first slot.

    The message moves at most one hop in a slot, so no node is covered before the slot that equals
    its hops. Its `slots_after` must then follow. The largest such sum is a bound.

    To meet it, every node with that sum must be reached without delay. So slot 1 must serve the
    first hop of one of its shortest paths. The source can use only one channel in slot 1. If no
    channel suits all those nodes, the bound is one slot higher.
    """
    finish = network.hops + slots_after(network)
    bound = int(finish.max())
    critical = (finish == bound) & (network.hops > 0)
    if critical.any() and not np.bitwise_and.reduce(_openings(network)[critical]):
        return bound + 1
    return bound


def _openings(network: Network) -> IntArray:
    """Return, for each node, the channels of the first hops of its shortest paths, as a bit mask.

    Beyond 62 channels some share a bit, which can only weaken the bound.
    """
    hops = network.hops
    first = np.flatnonzero(hops == 1)
    masks = np.zeros(len(network), dtype=np.int64)
    _, ranks = np.unique(network.channels[first], return_inverse=True)
    masks[first] = 1 << (ranks % _MASK_BITS)
    tails, heads = arcs_of(network.links)
    layers = hops.astype(np.min_scalar_type(network.depth))  # Short numbers sort in linear time.
    onward = np.flatnonzero(layers[heads] > layers[tails])
    onward = onward[np.argsort(layers[tails[onward]], kind="stable")]
    # One layer at a time, each node passes its mask on to its neighbours in the next layer.
    for arcs in np.split(onward, np.flatnonzero(np.diff(layers[tails[onward]])) + 1):
        np.bitwise_or.at(masks, heads[arcs], masks[tails[arcs]])
    return masks


def hub_bound(network: Network) -> int:
    """Return the bound that follows from nodes that only a few hubs can serve.

    For any j, call the j nodes with the most neighbours hubs. Nodes whose only neighbours are hubs
    need a frame from a hub on each of their channels. A hub that is h hops from the source can send
    at most T - h frames in T slots. So, for every j:

        T >= (the number of those channels + the sum of the hubs' hops) / j
    """
    size = len(network)
    starts, others = network.links.csr
    hubs = np.argsort(-np.diff(starts), kind="stable")
    # For each node, the place in `hubs` of its last neighbour there. The source needs no frame.
    last_hub = np.maximum.reduceat(np.argsort(hubs)[others], starts[:-1])
    last_hub[network.source] = size
    # For each channel, the first place in `hubs` from which on it needs a frame from a hub.
    needed_from = np.full(size, size)
    np.minimum.at(needed_from, np.unique(network.channels, return_inverse=True)[1], last_hub)
    frames = np.cumsum(np.bincount(needed_from, minlength=size)[:size])
    totals = frames + np.cumsum(network.hops[hubs])
    return int((-(-totals // np.arange(1, size + 1))).max())  # The division rounds up.


def counting_bound(network: Network) -> int:
    """Return the first slot by which there can be enough holders, and enough frames.

    A node's fan-out is its largest audience on one channel. In one slot, h holders can cover at
    most the sum of the source's fan-out and the h - 1 largest other fan-outs. After t slots, no
    node beyond t hops is a holder. That limits the holders in each slot, who must in the end be all
    nodes. Each holder sends at most one frame in a slot, and all of `_frames_needed` must be sent.
    """
    senders, channels, sizes = audience_sizes(network.links, network.channels)
    fanouts = np.zeros(len(network), dtype=np.int64)
    np.maximum.at(fanouts, senders, sizes)
    others = np.sort(np.delete(fanouts, network.source))[::-1]
    gains = np.cumsum([0, fanouts[network.source], *others]).tolist()  # By number of holders.
    within = np.cumsum(np.bincount(network.hops)).tolist()  # The nodes within so many hops.
    unsent = _frames_needed(network, channels, sizes)
    holders = 1
    for slot in count(1):
        unsent -= holders
        holders = min(holders + gains[holders], within[min(slot, len(within) - 1)])
        if holders == len(network) and unsent <= 0:
            break
    return slot


def _frames_needed(network: Network, channels: IntArray, sizes: IntArray) -> int:
    """Return how many frames any valid schedule has at least, given the `audience_sizes`.

    A channel with m listeners, of whom no sender reaches more than a, needs ceil(m / a) frames.
    """
    used, ranks = np.unique(network.channels, return_inverse=True)
    largest = np.ones(len(used), dtype=np.int64)
    np.maximum.at(largest, np.searchsorted(used, channels), sizes)
    listeners = np.bincount(np.delete(ranks, network.source), minlength=len(used))
    return int((-(-listeners // largest)).sum())


def slots_after(network: Network) -> list[int]:
    """Return, for each node, a lower bound on the slots that must follow its reception.

    Suppose that removing a node cuts some parts of the network off from the source. Each part must
    get its first frame from that cut node. From that frame on, it needs time to reach each of its
    nodes, and then for whatever that node cuts off in its turn. Parts that share no channel next to
    the cut node need different slots for their first frames. On a tree the bound is exact.
    """
    hops, channels = network.hops.tolist(), network.channels.tolist()
    after = [0] * len(network)
    parts_behind: defaultdict[int, list[_Part]] = defaultdict(list)
    for cut_node, block in _blocks(_fewer_links(network).lists, network.source):
        for node in block:
            if node in parts_behind:
                after[node] = _slots_to_serve(parts_behind.pop(node))
        slots = max(hops[node] + after[node] for node in block) - hops[cut_node]
        entries = {channels[node] for node in block if hops[node] == hops[cut_node] + 1}
        parts_behind[cut_node].append((slots, entries))
    after[network.source] = _slots_to_serve(parts_behind[network.source])
    return after


def _slots_to_serve(parts: list[_Part]) -> int:
    """Return a lower bound on the slots that one node needs for all the parts behind it.

    Any choice of parts that share no channel gives a bound. This takes the slowest first, and in a
    tie the one with the fewest channels.
    """
    taken: set[int] = set()
    durations = []
    for slots, entries in sorted(parts, key=lambda part: (-part[0], len(part[1]))):
        if taken.isdisjoint(entries):
            taken |= entries
            durations.append(slots)
    return one_after_another(durations)


def one_after_another(durations: Iterable[int]) -> int:
    """Return the soonest that jobs can all end if only one may start in each slot.

    It is best to start the longest first.
    """
    return max((wait + job for wait, job in enumerate(sorted(durations, reverse=True))), default=0)


def _fewer_links(network: Network) -> Pairs:
    """Return fewer than two links for each node, which have the same blocks as all the links.

    They are a tree of shortest paths, and a spanning forest of the other links. This spares
    `_blocks` most of a dense network.

    A link outside the tree never joins a node to its descendant. So where the forest's path between
    the ends of a dropped link passes through a third node, the tree joins both sides without that
    third, by way of the source. Dropping the link therefore makes no new cut node.
    """
    size, array = len(network), network.links.array
    u, v = array.T
    climb = network.hops[u] - network.hops[v]
    between_layers = np.flatnonzero(climb)
    kept = np.zeros(len(array), dtype=np.bool_)
    # For the tree, each node keeps one of the links of which it is the farther end.
    kept[one_row_each(size, np.where(climb > 0, u, v)[between_layers], between_layers)] = True
    others = np.flatnonzero(~kept)
    forest = np.zeros(len(others), dtype=np.bool_)
    component_labels(size, array[others], forest)  # This fills in `forest`.
    kept[others[forest]] = True
    return Pairs(size, array[kept])


def _blocks(links: list[list[int]], source: int) -> Iterator[tuple[int, list[int]]]:
    """Yield each biconnected block, as its node nearest the source and a list of its others.

    A block comes after all the blocks that lie behind it. This is Hopcroft and Tarjan's depth-first
    search. NetworkX's would cost more than all of ETS, for the graph that it needs built.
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
