"""Basic Transmission Scheduling: the paper's Algorithm 1."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

from slotcast.model.networks.network import Network
from slotcast.scheduling.common.assignments import Assignment
from slotcast.scheduling.paper.layers import Group, Layers, first_fit, smallest_degree_last


def bts(network: Network) -> list[Assignment]:
    """Cover one layer after another: first its dominators, then the rest from them.

    The paper's L(i,c) is a `Group`, M(i,c) its `dominators`, P(M(i,c)) their connectors,
    color1 and color2 the two colourings, and T is `elapsed`. `docs/schedulers.md` lists the
    departures from the printed algorithm.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: a valid schedule. On a unit disk graph in the plane with no interference pairs,
    at most (4k + 12) l slots (Theorem 2).
    Cost: O(m log m) for m links on a unit disk graph.
    Reference: You, Yuan, Tang and Chen, arXiv:1304.5330, section IV.

    >>> from slotcast.model.networks.generation import generate_network
    >>> from slotcast.scheduling.common.assignments import length_of
    >>> network = generate_network(300, channels=4)
    >>> network.depth <= length_of(bts(network)) <= (4 * 4 + 12) * network.depth
    True
    """
    layers = Layers(network)
    earshot = network.earshot.lists
    sends: list[Assignment] = []
    elapsed = 0
    for _, groups in groupby(layers.groups, attrgetter("layer")):
        within_layer: list[Assignment] = []
        for group in groups:
            dominators, parents = choose_dominators(group, layers)
            colours = colour_connectors(dominators, layers, earshot)
            sends += [(elapsed + colour, node, group.channel) for node, colour in colours.items()]
            elapsed += max(colours.values())
            colours = colour_dominators(parents, group, earshot)
            within_layer += [(colour, node, group.channel) for node, colour in colours.items()]
        sends += [(elapsed + colour, node, channel) for colour, node, channel in within_layer]
        elapsed += max((colour for colour, _, _ in within_layer), default=0)
    return sends


def choose_dominators(group: Group, layers: Layers) -> tuple[list[int], set[int]]:
    """A maximal independent set of the group, taken in order, and those of it with children."""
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
    """Two connectors conflict when one is heard by a dominator that the other serves."""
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
    """Two dominators conflict when a node of the group hears both."""
    if len(senders) < 2:
        return dict.fromkeys(senders, 1)
    heard = (senders.intersection(earshot[node]) for node in group.nodes)
    cliques = [list(clique) for clique in heard if len(clique) > 1]
    return first_fit(smallest_degree_last(senders, cliques), cliques)
