"""Makes a network's radio, here or in a worker, and finds the links that it cannot carry."""

from pkgutil import resolve_name
from typing import Any

import numpy as np

from slotcast.model.networks.network import Network
from slotcast.model.networks.radio import RadioOptions
from slotcast.radios.lossy import LossyRadio
from slotcast.support.options import filled
from slotcast.support.wording import counted, name_some

Packed = dict[str, tuple[str, list[int], bytes]]
"""Each array's type, shape and bytes."""
_LEAST_CHANCE = 0.01
"""A link is dead if fewer of its lone frames arrive."""


def radio_of(network: Network, margin_db: float = 0.0) -> LossyRadio:
    """Return the network's radio, for all its nodes. A margin lowers every SINR by that much."""
    player = _player(network.radio)
    return player(network.radio, player.arrays_of(network, np.arange(len(network))), margin_db)


def pack(network: Network, listeners: list[int]) -> tuple[dict[str, Any], Packed]:
    """Return the settings and the arrays that a worker needs to play the radio for its nodes."""
    arrays = _player(network.radio).arrays_of(network, np.array(listeners, dtype=np.int64))
    packed = {name: (a.dtype.str, [*a.shape], a.tobytes()) for name, a in arrays.items()}
    return network.radio_settings, packed


def unpack(settings: dict[str, Any], packed: Packed) -> LossyRadio:
    """Make the radio in a worker, from what `pack` gave."""
    arrays = {
        name: np.frombuffer(data, dtype).reshape(shape)
        for name, (dtype, shape, data) in packed.items()
    }
    options = filled(RadioOptions, {"radio": settings["kind"]}, settings)
    return _player(options)(options, arrays)


def _player(options: RadioOptions) -> type[LossyRadio]:
    player: type[LossyRadio] = resolve_name(options.kind.player)
    return player


def dead_link_warnings(network: Network) -> list[str]:
    """Return one warning if some link is dead in one direction or both, on every channel.

    Links can come from one place and the radio from another: a saved network keeps its links when
    it is given shadowing, and a measured link may be dead on the channels that were chosen. Such a
    link still makes two nodes neighbours, so a protocol that waits to hear each one never ends.
    """
    if not network.radio.kind.is_lossy:
        return []
    radio, links, channels = radio_of(network), network.links.array, network.all_channels
    forth = radio.carries(links, channels, _LEAST_CHANCE)
    back = radio.carries(links[:, ::-1], channels, _LEAST_CHANCE)
    names = [f"{network.ids[u]} to {network.ids[v]}" for u, v in links[~(forth & back)].tolist()]
    if not names:
        return []
    fix = "Choose another --channel-set, or read the measurements with a higher --min-pdr."
    if network.measurements is None:
        fix = "Raise --tx-dbm, or give only positions, with no links or range, for links that work."
    return [
        f"--radio {network.radio.radio} cannot carry {len(names):,} of the "
        f"{counted(len(links), 'link')}: {name_some(names, 4)}. In one direction or both, under "
        f"{_LEAST_CHANCE:.0%} of lone frames arrive. Protocols, checkers and the schedulers for "
        f"perfect links still take those nodes for neighbours. {fix}"
    ]
