"""Finds the links that a network's radio cannot carry.

Links can come from one place and the radio from another: a saved network keeps its links when it
is given shadowing, and a measured link may be dead on the channels that were chosen. Such a link
still makes two nodes neighbours, so a protocol that waits to hear from each neighbour never ends.
"""

from slotcast.model.networks.network import Network
from slotcast.radios.choice import radio_of
from slotcast.support.wording import counted, name_some

_LEAST_CHANCE = 0.01


def dead_link_warnings(network: Network) -> list[str]:
    """One warning if some link is dead in one direction or both, on every channel."""
    if network.radio.radio == "ideal":
        return []
    radio, links, channels = radio_of(network), network.links.array, network.all_channels
    forth = radio.carries(links, channels, _LEAST_CHANCE)
    back = radio.carries(links[:, ::-1], channels, _LEAST_CHANCE)
    names = [f"{network.ids[u]} to {network.ids[v]}" for u, v in links[~(forth & back)].tolist()]
    if not names:
        return []
    return [
        f"--radio {network.radio.radio} cannot carry {len(names):,} of the "
        f"{counted(len(links), 'link')}: {name_some(names, 4)}. In one direction or both, under "
        f"{_LEAST_CHANCE:.0%} of lone frames arrive. Protocols, checkers and the schedulers for "
        f"perfect links still take those nodes for neighbours. {_fix(network)}"
    ]


def _fix(network: Network) -> str:
    if network.measurements is None:
        return (
            "Raise --tx-dbm, or give only positions, with no links or range, for links that work."
        )
    return "Choose another --channel-set, or read the measurements with a higher --min-pdr."
