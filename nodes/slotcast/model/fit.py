"""Checks that a schedule and declared faults make sense on a network."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule, Transmission
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL, MAX_SLOT
from slotcast.support.wording import name_some


def fit_schedule(schedule: Schedule, network: Network, name: str = "the schedule") -> Schedule:
    """Return the schedule in plain types, or refuse it if no radio could play it.

    A schedule that is merely bad, with collisions or relays that send too early, passes. `name` is
    what a message calls the schedule.
    """
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"{name} cannot be a {type(schedule).__name__}. "
            "Pass what slotcast.schedule or slotcast.read_schedule gave."
        )
    taken: dict[tuple[int, str], Transmission] = {}
    for place, (slot, label, channel) in enumerate(schedule.transmissions, 1):
        node = str(label)
        if node not in network.numbers:
            flaw = f"the network has no node {node!r}. Use the network that it was planned for"
        elif not _is_whole(slot, 1, MAX_SLOT):
            flaw = f"there is no slot {slot!r}. Use a whole number from 1 to {MAX_SLOT:,}"
        elif not _is_whole(channel, 0, MAX_CHANNEL):
            flaw = f"there is no channel {channel!r}. Use a whole number from 0 to {MAX_CHANNEL:,}"
        elif (slot, node) in taken:
            flaw = (
                f"node {node!r} sends twice in slot {slot}, but has one radio. "
                "Move one of the two to another slot"
            )
        else:
            taken[slot, node] = Transmission(int(slot), node, int(channel))
            continue
        raise InputError(f"{name}, transmission {place}: {flaw}.")
    return replace(schedule, transmissions=tuple(taken.values()))


def unserved_nodes(schedule: Schedule, network: Network) -> list[str]:
    """Return the nodes, other than the source, on whose channel no neighbour is ever to send."""
    # A sender and a channel are packed into one number, so that `isin` can look for both.
    span = MAX_CHANNEL + 1
    sends = [network.numbers[node] * span + channel for _, node, channel in schedule.transmissions]
    served = np.arange(len(network)) == network.source
    if network.radio.kind.is_lossy:  # Frames can also arrive where there is no link.
        served |= np.isin(network.channels, [channel for _, _, channel in schedule.transmissions])
    u, v = network.links.array.T
    for senders, listeners in (u, v), (v, u):
        served[listeners[np.isin(senders * span + network.channels[listeners], sends)]] = True
    return [network.ids[node] for node in np.flatnonzero(~served)]


def _is_whole(value: object, lowest: int, highest: int) -> bool:
    # This is asked twice for each transmission, and `type` is quicker than the abstract class.
    return (type(value) is int or isinstance(value, Integral)) and lowest <= int(value) <= highest


def fit_plan(options: PlanOptions, network: Network) -> None:
    """Refuse a loss or a margin that this network's radio cannot have."""
    _fit_loss(options.loss, network)
    if options.margin_db and not network.radio.kind.uses_strengths:
        raise InputError("--margin-db lowers every SINR. Add --radio sinr, or leave it out.")


def fit_play(play: PlayOptions, network: Network, *, may_hop: bool) -> None:
    """Refuse faults that could have no effect, since they are most likely typing errors.

    With `may_hop` the protocol may listen on any channel, so any channel can be jammed.
    """
    named = {"crash": play.crash, "join": play.join, "down": [node for node, _, _ in play.down]}
    for name, nodes in named.items():
        for node in nodes or ():
            if node not in network.numbers:
                raise InputError(
                    f"--{name}: the network has no node {node!r}. "
                    f"Name one of {name_some(network.ids)}."
                )
    _fit_loss(play.loss, network)
    for jam in play.faults.jams:
        if not may_hop and jam.channel not in network.channels:
            used = [str(channel) for channel in network.reception_channels]
            raise InputError(
                f"--jam: no node listens on channel {jam.channel}. Name one of {name_some(used)}."
            )


def _fit_loss(loss: float | str, network: Network) -> None:
    """Refuse `--loss measured` if there are no ratios, or if the radio loses frames by itself."""
    if loss == "measured" and network.radio.kind.is_lossy:
        raise InputError(
            f"--radio {network.radio.radio} already loses frames on each link, and --loss measured "
            "would count that twice. Leave it out, or give --loss a number."
        )
    if loss == "measured" and (network.pdr is None or np.isnan(network.pdr).all()):
        raise InputError(
            "--loss measured needs delivery ratios, and this network has none. "
            'Use a K7 trace, a Cooja DGRM file or links with "pdr", or give --loss a number.'
        )
