"""Plans a second broadcast for the nodes that the first one missed."""

from dataclasses import replace

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, IntArray, Pairs, spans
from slotcast.model.schedule import Schedule
from slotcast.radios.choice import radio_of
from slotcast.scheduling.common.assignments import Receptions, needed, schedule_of
from slotcast.scheduling.fast.greedy import greedy


def plan_repair(network: Network, holders: BoolArray, dead: BoolArray) -> Schedule:
    """Cover, from the live holders, every live node that they can reach through live nodes.

    This is the greedy of `fast`, run on the missed nodes and the holders next to them.

    Assumes: nothing about the graph, which may be split. Both arrays have one entry a node.
    Guarantee: slots count from 1, no dead node sends, and no transmission is spare. The schedule
    is empty when there is nothing to reach. Its lower bound is the hops to the farthest node.
    Cost: near-linear in the links of the missed nodes, and a few array passes over all nodes.

    >>> from slotcast.model.networks.generation import generate_network
    >>> network = generate_network(50, channels=4)
    >>> all_but_one, nobody = np.arange(50) != 7, np.zeros(50, dtype=bool)
    >>> plan_repair(network, holders=all_but_one, dead=nobody).length
    1
    """
    if network.radio.kind.is_lossy:
        network = _as_heard(network, holders, dead)
    missed = np.flatnonzero(~holders & ~dead)
    arcs = _arcs_from(missed, network.links)
    arcs = arcs[~dead[arcs[:, 1]]]
    nodes = np.unique(arcs)
    origins = np.flatnonzero(holders[nodes]).tolist()
    if not origins:
        return schedule_of(network, [], "repair", 0)
    links = _renumbered(arcs, nodes)
    interference = _renumbered(_arcs_from(missed, network.interference), nodes)
    channels, hops = network.channels[nodes], links.hops_from(*origins)
    sends = greedy(links, interference, channels, hops)
    sends = needed(Receptions(origins, links, interference, channels, sends))
    sends = [(slot, int(nodes[node]), channel) for slot, node, channel in sends]
    return schedule_of(network, sends, "repair", int(hops.max()))


def _as_heard(network: Network, holders: BoolArray, dead: BoolArray) -> Network:
    """The network with links that suit its radio, towards the nodes that were missed.

    A link can be dead on one channel, and a pair that is no link can collide. Planning on the
    links alone would then repeat one hopeless round for ever.
    """
    radio, size, missed = radio_of(network), len(network), ~holders & ~dead
    found = [(np.empty((0, 2), dtype=np.int64), np.empty(0))]
    for channel in np.unique(network.channels[missed]).tolist():
        listeners = np.flatnonzero(missed & (network.channels == channel))
        heard = radio.arcs(np.flatnonzero(~dead), listeners, channel)
        found.append((heard, radio.lone_chances(heard, channel)))
    arcs, chances = (np.concatenate(parts) for parts in zip(*found, strict=True))
    served, best = holders[arcs[:, 0]], np.zeros(size)
    np.maximum.at(best, arcs[served, 1], chances[served])
    # A node that is hard to reach waits while others are easy: they may soon serve it better.
    good = served & (chances >= np.maximum(0.9 * best[arcs[:, 1]], best.max() / 10)) & (chances > 0)
    strong = arcs[chances >= 0.9]
    relays = strong[np.isin(strong @ (size, 1), strong @ (1, size))]
    links = Pairs.of(size, np.concatenate([arcs[good], relays]))
    others = arcs[~np.isin(np.sort(arcs, axis=1) @ (size, 1), links.array @ (size, 1))]
    return replace(network, links=links, interference=Pairs.of(size, others))


def _arcs_from(nodes: IntArray, pairs: Pairs) -> IntArray:
    """One row (node, partner) for each partner of each of `nodes`."""
    starts, others = pairs.csr
    firsts, lasts = starts[nodes], starts[nodes + 1]
    return np.column_stack([np.repeat(nodes, lasts - firsts), others[spans(firsts, lasts)]])


def _renumbered(arcs: IntArray, nodes: IntArray) -> Pairs:
    """The arcs among the sorted `nodes`, each of which is now known by its place."""
    among = arcs[np.isin(arcs, nodes).all(axis=1)]
    return Pairs.of(len(nodes), np.searchsorted(nodes, among))
