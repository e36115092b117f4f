"""Gives a network the radio that the options ask for, as far as its file can support that.

A lossy radio needs data. One that `uses_ratios` needs a table with a delivery ratio for each
direction. One that `uses_strengths` takes a table of signal strengths if the file has a strength
for every pair that delivers, and otherwise works them out from the positions. A file that cannot
supply the data is refused, where possible with the name of a radio that would suit it.

The radio and the links depend on each other, so `assembly` calls this module at several points:

1. `choose_radio` comes first. Each setting comes from the options, else from the file's saved
   radio, else from its default. The file's measurements become the draft's `radio_table`.
2. `measured_channels` tells from that table on which channels the nodes may listen.
3. `sinr_links` lets a radio that uses strengths decide the links, where nothing else does.
4. `finished_table` completes the table once the links and interference pairs are known.
5. `note_radio` warns of a radio that does not suit the file.

The draft thus has two tables. `measurements` decides the links, and `radio_table` is played.
"""

from dataclasses import replace

import numpy as np

from slotcast.formats.networks.draft import Draft, require_few_pairs
from slotcast.formats.networks.media import UnitDisk, distances
from slotcast.formats.networks.options import ReadOptions
from slotcast.model.networks.geometry import pairs_within
from slotcast.model.networks.measurements import ANY_CHANNEL, IEEE_CHANNELS, Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import Pairs
from slotcast.model.networks.radio import RADIOS, RadioOptions
from slotcast.radios.sinr import PathLoss, SinrRadio, frame_chance, least_power
from slotcast.support.errors import InputError
from slotcast.support.options import declarations, filled, flag_of
from slotcast.support.wording import counted, name_some

_DECIMALS = 12
"""A table is rounded to this, since the last bits of a sum or logarithm differ between hosts."""


def choose_radio(draft: Draft, options: ReadOptions) -> None:
    """Settle the draft's `radio`, and its `radio_table` as far as the file has one."""
    given = dict(vars(options))
    if draft.radio.shadowing_db:
        del given["seed"]  # Saved shadowing stays, as saved channels do, whatever a run's seed.
    radio = filled(RadioOptions, given, vars(draft.radio))
    table = _table_for(radio, draft, options)
    if radio.kind.uses_strengths:
        if table is None:
            _require_positions(radio, draft)
        if _has_ratios(draft):
            strengths = "signal strengths, which only frames that arrived have"
            basis = strengths if table else "positions"
            draft.warnings.append(
                f"--radio {radio.radio} ignores its delivery ratios and goes by its {basis}, so it "
                "can be far too hopeful. --radio measured plays the ratios."
            )
    if radio.kind.uses_ratios and table is None and draft.pdr is None and not draft.medium:
        other = "" if draft.positions is None else " Its positions suit --radio sinr."
        raise InputError(
            f"--radio {radio.radio} needs delivery ratios, and it has none. Use a K7 trace, a "
            f"Cooja file or a table of links with a pdr column.{other}"
        )
    used = radio.in_use(has_table=table is not None)
    for name in declarations(RadioOptions):
        if name not in used and name != "seed" and vars(options)[name] is not None:
            draft.warnings.append(
                f"{flag_of(name)} was not used: it applies only to {_user_of(name, radio)}."
            )
    draft.radio = filled(RadioOptions, used)
    draft.radio_table = table


def _table_for(radio: RadioOptions, draft: Draft, options: ReadOptions) -> Measurements | None:
    """Return what the radio can use of the file's measurements, if anything."""
    table = draft.radio_table or draft.measurements
    if table is None or not radio.kind.is_lossy:
        return None
    if not radio.kind.uses_ratios:
        known = ~np.isnan(table.strengths)
        if not known.any() or (~known & (table.ratios > 0)).any():
            return None  # A pair that delivers has no strength, so the positions must serve.
        floors = table.noise_floors if options.noise_dbm is None else None
        table = replace(table, ratios=np.full(len(known), np.nan), noise_floors=floors).rows(known)
    elif table.by_strength:
        raise InputError(
            f"--radio {radio.radio} needs delivery ratios, and it has only signal strengths. "
            "Use --radio sinr."
        )
    elif table is draft.radio_table:
        return table
    ratios, strengths = np.round(table.ratios, _DECIMALS), np.round(table.strengths, _DECIMALS)
    return replace(table, ratios=ratios, strengths=strengths)


def _user_of(setting: str, radio: RadioOptions) -> str:
    """Name the radio that would use a setting which `radio` does not."""
    for name, kind in RADIOS.items():
        if setting in kind.settings:
            return f"--radio {name}"
    # The other settings are those of the path loss, which a table of strengths replaces.
    return "--radio sinr from positions" if radio.kind.uses_strengths else "--radio sinr"


def _require_positions(radio: RadioOptions, draft: Draft) -> None:
    flag = f"--radio {radio.radio}"
    if draft.positions is None:
        other = " --radio measured uses its delivery ratios." if _has_ratios(draft) else ""
        raise InputError(
            f"{flag} needs positions, or a signal strength for every pair that delivers, and "
            f"it has neither. Add them, or leave {flag} out.{other}"
        )
    lacking = [draft.ids[node] for node in np.flatnonzero(np.isnan(draft.positions.sum(axis=1)))]
    if lacking:
        raise InputError(
            f"{flag} needs every node's position, and has none for {name_some(lacking)}. "
            f"Add them, or leave {flag} out."
        )


def _has_ratios(draft: Draft) -> bool:
    """Return whether the file says that some frames are lost."""
    if isinstance(draft.medium, UnitDisk):
        return draft.medium.success_ratio_tx * draft.medium.success_ratio_rx < 1
    ratios = draft.measurements.ratios if draft.measurements else draft.pdr
    return ratios is not None and bool((ratios < 1).any())


def measured_channels(draft: Draft) -> list[int]:
    """Return the channels that the radio's table is limited to, or none if it holds for any."""
    table = draft.radio_table
    if table is None or (table.channels == ANY_CHANNEL).any():
        return []
    return list(np.unique(table.channels).tolist())


def sinr_links(draft: Draft, network: Network, options: ReadOptions) -> Pairs | None:
    """Return the pairs whose lone frames arrive often enough, by the path loss between them.

    Return None if the radio works out no SINR, or if something else gives the links. Where that is
    a table of strengths, the draft's measurements become the chances that those strengths give, so
    that --min-pdr decides the links.
    """
    radio = network.radio
    if not radio.kind.uses_strengths:
        return None
    everyone = np.arange(len(network))
    if network.measurements is not None:
        if draft.measurements and draft.measurements.by_strength and options.links_by_chance:
            powers = SinrRadio.arrays_of(network, everyone)["powers"]
            chances = np.round(frame_chance(powers, radio.frame_bytes), _DECIMALS)
            draft.measurements = replace(network.measurements, ratios=chances)
        return None
    if draft.links is not None or draft.measurements or options.range or draft.range:
        return None
    assert network.positions is not None
    path_loss = PathLoss(radio, PathLoss.arrays_of(network))
    least = least_power(options.least_pdr, radio.frame_bytes)
    reach = path_loss.reach(least)
    # Any distance under 1 m loses as much as 1 m does, so a shorter reach links nobody.
    radius = reach if reach >= 1 else 0.0
    try:
        links = pairs_within(network.positions, radius, geographic=network.geographic)
    except InputError:
        raise InputError(
            f"at --tx-dbm {radio.tx_dbm:g} frames carry {reach:.3g} m, which makes more links than "
            "the limit. Check that the positions are metres, and lower --tx-dbm."
        ) from None
    if radio.shadowing_db:
        # Each pair has a reach of its own. The search above has only checked the limit.
        links = Pairs.of(len(network), path_loss.arcs(everyone, everyone, ANY_CHANNEL, least))
        require_few_pairs(len(links))
    return links if radius or radio.shadowing_db else Pairs.of(len(network))


def finished_table(draft: Draft, network: Network) -> Measurements | None:
    """Return the radio's table, with a row for each pair that is heard and for no other."""
    table = draft.radio_table
    if network.radio.kind.uses_ratios and table is None:
        table = _table_of_links(draft, network)
    elif table is not None:
        named = table.channels[table.channels != ANY_CHANNEL]
        channels = [named, network.channels, IEEE_CHANNELS[: table.channel_count]]
        table = table.spelt_out(np.unique(np.concatenate(channels)).astype(np.int64))
        if network.radio.kind.uses_ratios:
            table = table if table.zero_interferes else table.rows(table.ratios > 0)
            table = _with_interference(replace(table, noise_floors=None), network.interference)
    if table and network.radio.capture is not None and np.isnan(table.strengths).any():
        bare = np.isnan(table.strengths)
        names = [f"{network.ids[u]} to {network.ids[v]}" for u, v in table.ends[bare][:4].tolist()]
        which = "none" if bare.all() else f"none for {name_some(names, 3)}"
        raise InputError(
            f"--capture needs a signal strength for every pair that is heard, and it has {which}. "
            "Add them, or leave --capture out."
        )
    return table


def _table_of_links(draft: Draft, network: Network) -> Measurements:
    """Make a table for a file that has none, from its unit disk or from each link's pdr."""
    pdr = network.pdr
    medium = draft.medium
    if isinstance(medium, UnitDisk) and network.positions is not None and network.range:
        if network.range != medium.transmitting_range:
            medium = replace(medium, transmitting_range=network.range, interference_range=np.inf)
        pdr = np.round(medium.chance(distances(network.positions, network.links)), _DECIMALS)
    elif pdr is not None and np.isnan(pdr).any():
        unknown = counted(int(np.isnan(pdr).sum()), "link")
        draft.warnings.append(f"Took a ratio of 1 for {unknown} with no pdr.")
    if draft.format in ("network", "networkx"):
        draft.warnings.append(
            "It has one pdr for each link, which now holds in both directions and on all channels. "
            "If its original has more, give --radio measured when reading that."
        )
    return Measurements.of_pairs(network.links, network.interference, pdr)


def _with_interference(table: Measurements, interference: Pairs) -> Measurements:
    """Add a ratio of 0 for each interference pair that has no row, as from --interference-range."""
    size = table.size
    listed = np.isin(interference.array @ (size, 1), np.sort(table.ends, axis=1) @ (size, 1))
    more = Measurements.of_pairs(Pairs.of(size), Pairs(size, interference.array[~listed]))
    columns = {
        name: np.concatenate([getattr(table, name), getattr(more, name)])
        for name in ("ends", "channels", "ratios", "strengths")
    }
    return Measurements.of(size, **columns)  # type: ignore[arg-type]


def note_radio(draft: Draft, network: Network, options: ReadOptions) -> None:
    """Warn if the radio ignores the file's link qualities, or its reach ill fits the network."""
    radio = network.radio
    if not radio.kind.is_lossy and options.radio is None and draft.format != "networkx":
        by_strength = draft.measurements and draft.measurements.by_strength
        if by_strength or _has_ratios(draft):
            better = "sinr" if by_strength else "measured"

            draft.warnings.append(
                f"The ideal radio ignores its link qualities. --radio {better} plays them."
            )
    if not radio.kind.uses_strengths or network.measurements is not None:
        return
    arrays = PathLoss.arrays_of(network)
    reach = PathLoss(radio, arrays).reach(least_power(options.least_pdr, radio.frame_bytes))
    extent = float(np.linalg.norm(np.ptp(arrays["axes"], axis=1)))
    carried = f"At --tx-dbm {radio.tx_dbm:g} a lone frame carries {reach:.3g} m"
    if len(network) > 2 and extent <= reach:
        draft.warnings.append(
            f"{carried}, and the network is {extent:.3g} m across, so everyone hears everyone. "
            "Positions must be metres. For several hops, lower --tx-dbm."
        )
    far = int((distances(arrays["axes"].T, network.links) > reach * 1.001).sum())
    if far and not radio.shadowing_db:
        draft.warnings.append(
            f"{carried}, so longer links will mostly fail, and it has {far:,}. "
            "Raise --tx-dbm, or give a smaller --range."
        )
