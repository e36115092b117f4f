"""Basic Transmission Scheduling: the paper's Algorithm 1.

BTS finishes one layer before it starts the next. The connectors send first, one channel after
another, since a node can be a connector on several. Then the dominators of all channels send
together. A graph colouring keeps senders that conflict apart: colour j sends in its stage's slot j.

    The paper   Here
    L(i,c)      a `Group`
    M(i,c)      its `dominators`
    P(M(i,c))   their connectors
    color1      `colour_connectors`
    color2      `colour_dominators`
    T           `elapsed`

The paper gives different colours to any two nodes within two hops. That can take more than the four
and twelve colours on which Theorem 2 counts. Here two senders conflict only if a node of the group
hears both, and a dominator with no children stays silent.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import groupby
from operator import attrgetter

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment, length_of
from slotcast.scheduling.paper.layers import Group, Layers, Vacancies

LARGEST_EXPANDED = 32
"""The largest clique that counts towards the degrees in `smallest_degree_last`.

A larger one is still coloured properly, but listing its pairs would take quadratic time. In a unit
disk graph a listener hears at most five dominators of one group.
"""


def bts(network: Network) -> list[Assignment]:
    """Cover one layer after another: first its dominators, then the rest from them.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: a valid schedule. On a unit disk graph in the plane with no interference pairs,
    at most (4k + 12) l slots (Theorem 2).
    Cost: O(m log m) for m links on a unit disk graph.
    Reference: You, Yuan, Tang and Chen, arXiv:1304.5330, section IV. `docs/schedulers.md` lists the
    departures from the printed algorithm.

    >>> from slotcast.model.networks.generation import generate_network
    >>> network = generate_network(300, channels=4)
    >>> network.depth <= length_of(bts(network)) <= (4 * 4 + 12) * network.depth
    True
    """
    layers = Layers(network)
    earshot = network.earshot.lists
    sends: list[Assignment] = []
    elapsed = 0
    for _, groups in groupby(layers.groups, attrgetter("layer")):
        # The dominators' slots count from the end of the last connector's, which is not yet known.
        within_layer: list[Assignment] = []
        for group in groups:
            dominators, senders = choose_dominators(group, layers)
            colours = colour_connectors(dominators, layers, earshot)
            sends += [(elapsed + colour, node, group.channel) for node, colour in colours.items()]
            elapsed += max(colours.values())
            colours = colour_dominators(senders, group, earshot)
            within_layer += [(colour, node, group.channel) for node, colour in colours.items()]
        sends += [(elapsed + colour, node, channel) for colour, node, channel in within_layer]
        elapsed += length_of(within_layer)
    return sends


def choose_dominators(group: Group, layers: Layers) -> tuple[list[int], set[int]]:
    """Return the group's dominators, and the set of those that have children.

    They are a maximal independent set, taken in the order of the nodes.
    """
    dominators = []
    parent_of: dict[int, int] = {}
    for node in group.nodes:
        if node not in parent_of:
            dominators.append(node)
            for peer in layers.peers[node]:
                parent_of.setdefault(peer, node)
    return dominators, set(parent_of.values())


def colour_connectors(
    dominators: Iterable[int], layers: Layers, earshot: list[list[int]]
) -> dict[int, int]:
    """Return the dominators' connectors, each with its colour, from 1.

    A dominator's connector is its first neighbour in the layer above. Two connectors conflict when
    one is heard by a dominator that the other serves. They are coloured first-fit in the order of
    their numbers, which on a unit disk graph takes at most four colours.
    """
    parent_of = {node: layers.above[node][0] for node in dominators}
    earlier_rivals: dict[int, set[int]] = {node: set() for node in sorted(parent_of.values())}
    for node, parent in parent_of.items():
        for other in earshot[node]:
            if other in earlier_rivals and other != parent:
                earlier_rivals[max(parent, other)].add(min(parent, other))
    colours: dict[int, int] = {}
    for node, rivals in earlier_rivals.items():
        used = {colours[rival] for rival in rivals}
        colours[node] = min(set(range(1, len(used) + 2)) - used)
    return colours


def colour_dominators(senders: set[int], group: Group, earshot: list[list[int]]) -> dict[int, int]:
    """Return a colour, from 1, for each dominator that sends.

    Two conflict when a node of the group hears both. So the senders that one node hears are a
    clique.
    """
    if len(senders) < 2:
        return dict.fromkeys(senders, 1)
    heard = (senders.intersection(earshot[node]) for node in group.nodes)
    cliques = [list(clique) for clique in heard if len(clique) > 1]
    return first_fit(smallest_degree_last(senders, cliques), cliques)


def first_fit(order: Iterable[int], cliques: Iterable[Sequence[int]]) -> dict[int, int]:
    """Give each node in turn the least colour, from 1, that none of its cliques has used."""
    palettes: defaultdict[int, list[Vacancies]] = defaultdict(list)
    for clique in cliques:
        palette = Vacancies()
        for node in clique:
            palettes[node].append(palette)
    colours = {}
    for node in order:
        colours[node] = _least_free(palettes[node])
        for palette in palettes[node]:
            palette.take(colours[node])
    return colours


def _least_free(palettes: list[Vacancies]) -> int:
    """Return the least colour that is free in every palette."""
    colour, tried = 1, 0
    while colour != tried:
        tried = colour
        for palette in palettes:
            colour = palette.first_from(colour)
    return colour


def smallest_degree_last(nodes: Iterable[int], cliques: Iterable[Sequence[int]]) -> list[int]:
    """Order the nodes so that each has the least degree among itself and those before it."""
    rivals: dict[int, set[int]] = {node: {node} for node in nodes}
    for clique in cliques:
        if len(clique) <= LARGEST_EXPANDED:
            for node in clique:
                rivals[node].update(clique)
    heap = [(len(others), node) for node, others in rivals.items()]
    heapify(heap)
    removed = []
    while rivals:
        _, node = heappop(heap)
        if node in rivals:
            removed.append(node)
            for other in rivals.pop(node) - {node}:
                rivals[other].remove(node)
                heappush(heap, (len(rivals[other]), other))
    return removed[::-1]
