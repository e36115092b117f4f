"""Plans a second broadcast for the nodes that the first one missed."""

from dataclasses import replace

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, IntArray, Pairs, spans
from slotcast.model.schedule import Schedule
from slotcast.radios.choice import radio_of
from slotcast.scheduling.common.assignments import Receptions, schedule_of
from slotcast.scheduling.fast.greedy import greedy


def plan_repair(network: Network, holders: BoolArray, dead: BoolArray) -> Schedule:
    """Plan how the live holders cover every live node that they can reach through live nodes.

    This is the greedy of `fast`, run on the missed nodes and the holders next to them.

    Assumes: nothing about the graph, which may be split. Both arrays are indexed by node.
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
    size = len(network)
    missed = np.flatnonzero(~holders & ~dead)
    arcs = _arcs_from(missed, network.links)
    arcs = arcs[~dead[arcs[:, 1]]]
    involved = np.bincount(arcs.ravel(), minlength=size) > 0
    # The plan is made on a network of only these nodes, in which each is known by its place.
    nodes = np.flatnonzero(involved)
    origins = np.flatnonzero(holders[nodes]).tolist()
    if not origins:
        return schedule_of(network, [], "repair", 0)
    part = Network(
        ids=[""] * len(nodes),
        channels=network.channels[nodes],
        channel_count=network.channel_count,
        source=origins[0],
        links=Pairs.of(size, arcs).among(involved),
        interference=Pairs.of(size, _arcs_from(missed, network.interference)).among(involved),
    )
    hops = part.links.hops_from(*origins)
    sends = Receptions(part, greedy(part, hops), holders=origins).prune()
    sends = [(slot, int(nodes[node]), channel) for slot, node, channel in sends]
    return schedule_of(network, sends, "repair", int(hops.max()))


def _as_heard(network: Network, holders: BoolArray, dead: BoolArray) -> Network:
    """Return the network with links that suit its radio, towards the nodes that were missed.

    A link can be dead on one channel, and a pair that is no link can collide. Planning on the links
    alone would then repeat one hopeless round for ever.

    So the radio is asked for each arc on which a missed node hears a live one, and for the chance
    that a lone frame crosses it. A holder is linked to a missed node if its chance is at least 90%
    of the best that the node has from any holder. Two missed nodes are linked if the chance is at
    least 0.9 both ways. Every other arc becomes an interference pair.
    """
    radio, size = radio_of(network), len(network)
    missed = ~holders & ~dead
    found = [(np.empty((0, 2), dtype=np.int64), np.empty(0))]
    for channel in np.unique(network.channels[missed]).tolist():
        listeners = np.flatnonzero(missed & (network.channels == channel))
        heard = radio.arcs(np.flatnonzero(~dead), listeners, channel)
        found.append((heard, radio.lone_chances(heard, channel)))
    arcs, chances = (np.concatenate(parts) for parts in zip(*found, strict=True))
    from_holder = holders[arcs[:, 0]]
    best = np.zeros(size)
    np.maximum.at(best, arcs[from_holder, 1], chances[from_holder])
    # A node that is hard to reach waits while others are easy: they may soon serve it better.
    least = np.maximum(0.9 * best[arcs[:, 1]], best.max() / 10)
    good = arcs[from_holder & (chances >= least) & (chances > 0)]
    # `@ (size, 1)` gives each arc (u, v) one number, and `@ (1, size)` gives that of (v, u).
    strong = arcs[chances >= 0.9]
    relays = strong[np.isin(strong @ (size, 1), strong @ (1, size))]
    links = Pairs.of(size, np.concatenate([good, relays]))
    others = arcs[~np.isin(np.sort(arcs, axis=1) @ (size, 1), links.array @ (size, 1))]
    return replace(network, links=links, interference=Pairs.of(size, others))


def _arcs_from(nodes: IntArray, pairs: Pairs) -> IntArray:
    """Return one row `(node, partner)` for each partner of each of `nodes`."""
    starts, others = pairs.csr
    firsts, lasts = starts[nodes], starts[nodes + 1]
    return np.column_stack([np.repeat(nodes, lasts - firsts), others[spans(firsts, lasts)]])
