"""Applies the options to what a reader found. These rules hold for every format."""

import unicodedata
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from slotcast.formats.networks.draft import (
    NO_CHANNEL,
    Draft,
    Reading,
    quoted,
    require_few_nodes,
    require_few_pairs,
)
from slotcast.formats.networks.options import (
    DEFAULT_CHANNELS,
    ReadOptions,
)
from slotcast.formats.networks.radio_choice import (
    choose_radio,
    finished_table,
    measured_channels,
    note_radio,
    sinr_links,
)
from slotcast.formats.networks.radio_json import require_playable
from slotcast.formats.networks.readers.simulators.media import distances
from slotcast.model.networks.generation import draw_channels
from slotcast.model.networks.geometry import joining_range, pairs_within
from slotcast.model.networks.measurements import Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray, FloatArray, IntArray, Pairs, component_labels
from slotcast.radios.choice import dead_link_warnings
from slotcast.support.errors import InputError
from slotcast.support.options import flag_of
from slotcast.support.wording import counted, name_some

_APPLIES_TO = {
    "min_pdr": "links that go by each direction's chance of delivery",
    "min_rssi": "links that go by their signal strength",
    "quality": "a column of numbers in a list of links, or to a graph's edge attributes",
    "columns": "tables, lists and graphs whose fields have names of their own",
    "skip_incomplete": "tables and lists of positions",
}
_DEFAULTS = ReadOptions(min_pdr=ReadOptions().least_pdr)


def assemble(draft: Draft, options: ReadOptions, *, allow_split: bool) -> Reading:
    """Settle the links, channels and source, adding to the draft's warnings on the way."""
    if not draft.ids:
        raise InputError("there are no nodes in it. Give a network with at least one.")
    require_few_nodes(len(draft.ids))
    choose_radio(draft, options)
    channels, channel_count, channel_set = _channels(draft, options)
    nothing = Pairs.of(len(draft.ids))
    network = Network(
        ids=draft.ids,
        channels=channels,
        channel_count=channel_count,
        channel_set=channel_set,
        source=0,
        links=nothing,
        interference=nothing,
        positions=draft.positions,
        geographic=draft.geographic,
        labels=draft.labels,
        radio=draft.radio,
        measurements=draft.radio_table,
    )
    by_sinr = sinr_links(draft, network, options) if draft.radio.kind.uses_strengths else None
    links, radius = _links(draft, options) if by_sinr is None else (by_sinr, None)
    links, pdr, heard = _with_measured(draft, options, links)
    interference = _interference(draft, options, heard, links, radius)
    require_few_pairs(len(links) + len(interference))
    labels = component_labels(len(draft.ids), links.array)
    source = _source(draft, options, labels)
    network = replace(
        network, source=source, links=links, interference=interference, pdr=pdr, range=radius
    )
    network = replace(network, measurements=finished_table(draft, network))
    require_playable(network)
    note_radio(draft, network, options)
    _note_idle_options(draft, options, by_sinr is not None)
    _note_lookalikes(draft)
    _note_dead_links(draft, network)
    reached = labels == labels[network.source]
    if not reached.all():
        network = _settle_split(network, reached, draft, options, allow_split)
    draft.warnings += dead_link_warnings(network)
    return Reading(network, draft.format, tuple(draft.warnings))


def _links(draft: Draft, options: ReadOptions) -> tuple[Pairs, float | None]:
    if draft.links is not None or draft.measurements:
        if options.range is not None and options.range != draft.range:
            draft.warnings.append(
                f"--range {options.range:g} was not used: the network has its own links."
            )
        return draft.links or Pairs.of(len(draft.ids)), draft.range
    radius = draft.range if options.range is None else float(options.range)
    if radius is None:
        unit = "metres" if draft.geographic else "the unit of the positions"
        raise InputError(
            f"it gives positions but no radio range. Add --range, in {unit}.{_joining_hint(draft)}"
        )
    if draft.range not in (None, radius):
        draft.warnings.append(f"--range {radius:g} replaces the file's range of {draft.range:g}.")
    positions = _placed(draft, "--range")
    links = pairs_within(positions, radius, geographic=draft.geographic)
    if draft.medium and options.range is None:
        links = Pairs(links.size, links.array[draft.medium.chance(distances(positions, links)) > 0])
    return links, radius


def _with_measured(
    draft: Draft, options: ReadOptions, links: Pairs
) -> tuple[Pairs, FloatArray | None, Pairs]:
    """All links, their ratios, and the other pairs that the file says are heard."""
    heard = draft.interference or Pairs.of(links.size)
    if not (measured := draft.measurements):
        return links, draft.pdr, heard
    good, pdr, weak = measured.split(options.threshold(by_strength=measured.by_strength)[1])
    return links | good, pdr, heard | weak


def _placed(draft: Draft, flag: str) -> FloatArray:
    """The positions, which `flag` needs for every node."""
    if draft.positions is None:
        raise InputError(f"{flag} needs positions, and there are none. Leave {flag} out.")
    unplaced = np.isnan(draft.positions.sum(axis=1))
    if unplaced.any():
        raise InputError(
            f"{flag} needs every node's position, and there is none, or only part of one, for "
            f"{_names(draft.ids, unplaced)}. Add them, or leave {flag} out."
        )
    return draft.positions


def _interference(
    draft: Draft, options: ReadOptions, heard: Pairs, links: Pairs, radius: float | None
) -> Pairs:
    flag, size = "--interference-range", len(draft.ids)
    reach = draft.interference_range
    if options.interference_range is not None:
        reach = float(options.interference_range)
        _check_interference_range(draft, reach, radius, heard)
    if reach is not None:
        positions = _placed(draft, flag)
        near = pairs_within(positions, reach, geographic=draft.geographic, flag=flag)
        if draft.medium and options.interference_range is None:
            near = Pairs(size, near.array[distances(positions, near) < draft.medium.reach])
        heard |= near
    if not len(heard):
        return heard
    linked = np.isin(heard.array @ (size, 1), links.array @ (size, 1), assume_unique=True)
    return Pairs(size, heard.array[~linked])


def _check_interference_range(
    draft: Draft, reach: float, radius: float | None, heard: Pairs
) -> None:
    given = f"--interference-range {reach:g}"
    if radius is not None and reach < radius:
        raise InputError(
            f"{given} is less than the range of {radius:g}. Give at least the range, which "
            "means no interference beyond it."
        )
    if draft.interference_range not in (None, reach):
        draft.warnings.append(f"{given} replaces the file's {draft.interference_range:g}.")
    if len(heard):
        draft.warnings.append(f"{given} adds to the interference pairs that the file has.")
    if radius is None and not draft.geographic:
        draft.warnings.append(f"{given} is measured in the units of x and y, whatever they are.")


def _channels(draft: Draft, options: ReadOptions) -> tuple[IntArray, int, tuple[int, ...]]:
    """Each node's channel, how many channels there are, and which they are if that was stated."""
    size, seed, choices = len(draft.ids), options.seed, _channel_set(draft, options)
    if draft.channels is None or (choices and not np.isin(draft.channels, choices).all()):
        if draft.channels is not None:
            draft.warnings.append("--channel-set replaces the nodes' own channels.")
        count = len(choices) or options.channels or draft.channel_count or DEFAULT_CHANNELS
        drawn = draw_channels(size, count, seed)
        return np.array(choices)[drawn - 1] if choices else drawn, count, tuple(choices)
    if options.channels is not None:
        draft.warnings.append(
            f"--channels {options.channels} was not used: the nodes have their own channels."
        )
    channels, lacking = draft.channels, draft.channels == NO_CHANNEL
    used = np.unique(channels[~lacking])
    if lacking.any():
        channels = np.where(lacking, used[draw_channels(size, len(used), seed) - 1], channels)
        draft.warnings.append(
            f"Drew a channel from those in use for {_names(draft.ids, lacking)}, which had none."
        )
    if stated := choices or draft.channel_set:
        channel_set = tuple(sorted({*stated, *used.tolist()}))
        return channels, len(channel_set), channel_set
    if draft.channel_count is not None and draft.channel_count < len(used):
        draft.warnings.append(
            f"It states {counted(draft.channel_count, 'channel')} but its nodes use {len(used)}, "
            f"so k is {len(used)}."
        )
    return channels, max(draft.channel_count or 0, len(used)), ()


def _channel_set(draft: Draft, options: ReadOptions) -> list[int]:
    """The channels to draw from, where they are not 1..K. A trace holds only for its own."""
    measured, chosen = measured_channels(draft), list(options.channel_set or ())
    if draft.channels is None and options.channels is None:
        chosen = chosen or list(draft.channel_set)
    own = [] if draft.channels is None else np.unique(draft.channels).tolist()
    listing = name_some(list(map(str, measured)), 16)
    strange = [str(c) for c in chosen or own if c not in [*measured, NO_CHANNEL]]
    if measured and strange:
        who = "--channel-set has" if chosen else "its nodes listen on"
        raise InputError(
            f"{who} channel {name_some(strange)}, on which nothing was measured. "
            f"Give --channel-set from {listing}."
        )
    if chosen or own or not measured:
        return chosen
    if (count := options.channels or min(DEFAULT_CHANNELS, len(measured))) > len(measured):
        raise InputError(f"--channels {count} is more than it measured: {listing}. Give fewer.")
    chosen = [measured[(2 * place + 1) * len(measured) // (2 * count)] for place in range(count)]
    draft.warnings.append(
        f"Took {name_some(list(map(str, chosen)), 16)} of the channels that it measured. "
        "--channel-set chooses others."
    )
    return chosen


def _source(draft: Draft, options: ReadOptions, labels: IntArray) -> int:
    source = draft.source if options.source is None else options.source
    if source is None:
        return int(np.bincount(labels).argmax())
    if source in draft.ids:
        return draft.ids.index(source)
    look = _look(source)
    alike = [number for number, node in enumerate(draft.ids) if _look(node) == look]
    alike = alike or [
        number
        for number, node in enumerate(draft.ids)
        if _look(draft.labels.get(node, node)) == look
    ]
    if len(alike) == 1:
        return alike[0]
    named = "its source" if options.source is None else "--source"
    if alike:
        ids = name_some([draft.ids[number] for number in alike])
        raise InputError(
            f"{named} {quoted(source)} fits several nodes. Give --source one of {ids}."
        )
    raise InputError(
        f"{named} {quoted(source)} is not a node. Give --source one of {name_some(draft.ids)}."
    )


def _look(node: str) -> str:
    """An id as it looks, whichever way its accents and spaces are stored."""
    return unicodedata.normalize("NFC", node).replace("\xa0", " ")


def _note_lookalikes(draft: Draft) -> None:
    looks = draft.ids if all(map(str.isascii, draft.ids)) else list(map(_look, draft.ids))
    distinct = looks if looks is draft.ids else list(dict.fromkeys(looks))
    for what, names in [
        ("how an accent or a space is stored", _repeated(looks, looks)),
        ("letter case", _repeated(distinct, list(map(str.casefold, distinct)))),
    ]:
        if names:
            draft.warnings.append(
                f"Ids that differ only in {what} were kept as separate nodes: {name_some(names)}."
            )


def _repeated(names: list[str], keys: list[str]) -> list[str]:
    """The distinct names whose keys occur more than once."""
    if len(set(keys)) == len(keys):
        return []
    counts = Counter(keys)
    return list(dict.fromkeys(compress(names, (counts[key] > 1 for key in keys))))


def _note_dead_links(draft: Draft, network: Network) -> None:
    if (
        network.pdr is not None
        and not network.radio.kind.is_lossy
        and len(dead := network.links.array[network.pdr == 0])
    ):
        names = [f"{draft.ids[u]} to {draft.ids[v]}" for u, v in dead.tolist()]
        draft.warnings.append(
            f"Kept {counted(len(names), 'link')} with a pdr of 0: {name_some(names)}. Such a link "
            "delivers like any other, unless a run has --loss measured."
        )


def _note_idle_options(draft: Draft, options: ReadOptions, by_sinr: bool) -> None:
    used = set(draft.used_options)
    if draft.measurements or by_sinr:
        used.add("min_rssi" if draft.measurements and draft.measurements.by_strength else "min_pdr")
    for name, where in _APPLIES_TO.items():
        value = getattr(options, name)
        if name not in used and value not in (None, getattr(_DEFAULTS, name)):
            shown = f" {value:g}" if isinstance(value, float) else ""
            draft.warnings.append(
                f"{flag_of(name)}{shown} was not used: it applies only to {where}."
            )


def _settle_split(
    network: Network, reached: BoolArray, draft: Draft, options: ReadOptions, allow_split: bool
) -> Network:
    problem = (
        f"source {network.ids[network.source]} cannot reach {int((~reached).sum()):,} of the "
        f"{len(network):,} nodes: {_names(network.ids, ~reached)}."
    )
    if options.reachable_only:
        draft.warnings.append(f"The {problem} They are left out.")
        return network.among(reached)
    if draft.measurements:
        problem += _threshold_hint(draft.measurements, network, int(reached.sum()), options)
    elif draft.links is None and network.range is None:
        problem += " A higher --tx-dbm makes more links."
    elif draft.links is None:
        problem += _joining_hint(draft)
    elif not len(draft.links) and draft.positions is not None:
        problem += " It has no links, and --range would make them from its positions."
    if not allow_split:
        raise InputError(f"the {problem} Add --reachable-only to leave them out.")
    draft.warnings.append(f"The {problem} Other commands will need --reachable-only.")
    return network


def _threshold_hint(
    measured: Measurements, network: Network, reached: int, options: ReadOptions
) -> str:
    flag, least = options.threshold(by_strength=measured.by_strength)
    joining, most = measured.joining_threshold(network.source, network.links)
    needed = f" A link needs {flag} {least:g} both ways."
    if most == len(network):
        return f"{needed} The highest that joins all nodes is {flag} {joining:g}."
    some = f", though {flag} {joining:g} joins {most - reached:,} more" if most > reached else ""
    return f"{needed} No lower value joins all nodes{some}."


def _joining_hint(draft: Draft) -> str:
    radius = joining_range(_placed(draft, "--range"), geographic=draft.geographic)
    return f" The smallest range that joins all nodes is --range {radius:.12g}." if radius else ""


def _names(ids: list[str], chosen: BoolArray) -> str:
    return name_some(list(compress(ids, chosen.tolist())), most=12)
