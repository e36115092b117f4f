"""Applies the options to a draft, and so makes the network. These rules hold for every format.

`assemble` settles one thing after another, in this order because each needs those before it.

1. The radio. If it has a table, nodes may listen only on channels that the table has measured.
2. The channels. They are drawn for all the file's nodes, so that leaving some out later changes no
   other node's channel.
3. The links. They are those that the file lists, and the pairs that it measured well enough both
   ways. A file with neither is linked by a range, or without one by the reach of a radio that works
   out an SINR.
4. The interference pairs, which are all other pairs that hear each other. No link is one.
5. The source. By default it is the first node of the largest component, which takes the links.
6. The radio's table, which may be made from the links and must cover the interference pairs.
7. The nodes that the source cannot reach, which are refused, left out or kept.

An option wins over what the file says, except that --range leaves a file's own links alone, and
--channels its own channels. When one wins over the other, or an option has no effect, a warning
usually says so. Each step adds to the draft's warnings, which therefore come in the same order.
"""

import unicodedata
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from slotcast.formats.networks import radio_choice
from slotcast.formats.networks.draft import (
    NO_CHANNEL,
    Draft,
    Reading,
    quoted,
    require_few_nodes,
    require_few_pairs,
)
from slotcast.formats.networks.media import distances
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.formats.networks.radio_json import require_playable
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
"""For each option that only some files have a use for, what its warning says it is for."""
_DEFAULTS = ReadOptions(min_pdr=ReadOptions().least_pdr)
"""An unused option that has its value here is not worth a warning."""


def assemble(draft: Draft, options: ReadOptions, *, allow_split: bool) -> Reading:
    """Return the network that the draft and the options describe. The draft is changed.

    With `allow_split`, nodes that the source cannot reach give a warning and not a refusal.
    """
    size = len(draft.ids)
    if not size:
        raise InputError("there are no nodes in it. Give a network with at least one.")
    require_few_nodes(size)
    radio_choice.choose_radio(draft, options)
    channels, channel_count, channel_set = _channels(draft, options)
    # The radio is asked for links through the network, which therefore starts without them.
    network = Network(
        ids=draft.ids,
        channels=channels,
        channel_count=channel_count,
        channel_set=channel_set,
        source=0,
        links=Pairs.of(size),
        interference=Pairs.of(size),
        positions=draft.positions,
        geographic=draft.geographic,
        labels=draft.labels,
        radio=draft.radio,
        measurements=draft.radio_table,
    )
    by_sinr = radio_choice.sinr_links(draft, network, options)
    links, radius = _links(draft, options) if by_sinr is None else (by_sinr, None)
    pdr = draft.pdr
    heard = draft.interference or Pairs.of(size)
    if draft.measurements:
        _, least = options.threshold(by_strength=draft.measurements.by_strength)
        strong, pdr, weak = draft.measurements.split(least)
        links |= strong
        heard |= weak
    interference = _interference(draft, options, heard, links, radius)
    require_few_pairs(len(links) + len(interference))
    components = component_labels(size, links.array)
    source = _source(draft, options, components)
    network = replace(
        network, source=source, links=links, interference=interference, pdr=pdr, range=radius
    )
    network = replace(network, measurements=radio_choice.finished_table(draft, network))
    require_playable(network)
    radio_choice.note_radio(draft, network, options)
    _note_unused_options(draft, options, by_sinr=by_sinr is not None)
    _note_lookalikes(draft)
    _note_dead_links(draft, network)
    reached = components == components[source]
    if not reached.all():
        network = _settle_split(network, reached, draft, options, allow_split=allow_split)
    draft.warnings += dead_link_warnings(network)
    return Reading(network, draft.format, tuple(draft.warnings))


def _links(draft: Draft, options: ReadOptions) -> tuple[Pairs, float | None]:
    """Return the links that are listed or lie within range, and the range that made them."""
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
    positions = _positions_for(draft, "--range")
    links = pairs_within(positions, radius, geographic=draft.geographic)
    if draft.medium and options.range is None:
        # The medium may give a pair within its range no chance at all, as on Cooja's rim.
        links = Pairs(links.size, links.array[draft.medium.chance(distances(positions, links)) > 0])
    return links, radius


def _positions_for(draft: Draft, flag: str) -> FloatArray:
    """Return the positions. Refuse to go on without one for every node, which `flag` needs."""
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
    """Return the pairs that are `heard` or within the interference range, but are no links."""
    flag = "--interference-range"
    reach = draft.interference_range
    if options.interference_range is not None:
        reach = float(options.interference_range)
        _check_interference_range(draft, reach, radius, heard)
    if reach is not None:
        positions = _positions_for(draft, flag)
        near = pairs_within(positions, reach, geographic=draft.geographic, flag=flag)
        if draft.medium and options.interference_range is None:
            near = Pairs(near.size, near.array[distances(positions, near) < draft.medium.reach])
        heard |= near
    if not len(heard):
        return heard
    size = links.size  # The product with (size, 1) gives each pair one number of its own.
    linked = np.isin(heard.array @ (size, 1), links.array @ (size, 1), assume_unique=True)
    return Pairs(size, heard.array[~linked])


def _check_interference_range(
    draft: Draft, reach: float, radius: float | None, heard: Pairs
) -> None:
    """Refuse an --interference-range below the range, and warn of what it replaces or adds to."""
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
    """Return each node's channel, how many channels there are, and which, if that was stated.

    The nodes keep their own channels if they have any, unless one of those is outside
    --channel-set.
    """
    choices = _channel_set(draft, options)
    if draft.channels is None or (choices and not np.isin(draft.channels, choices).all()):
        if draft.channels is not None:
            draft.warnings.append("--channel-set replaces the nodes' own channels.")
        count = len(choices) or options.channels or draft.channel_count or DEFAULT_CHANNELS
        drawn = draw_channels(len(draft.ids), count, options.seed)
        return np.array(choices)[drawn - 1] if choices else drawn, count, tuple(choices)
    if options.channels is not None:
        draft.warnings.append(
            f"--channels {options.channels} was not used: the nodes have their own channels."
        )
    channels = draft.channels
    lacking = channels == NO_CHANNEL
    used = np.unique(channels[~lacking])
    if lacking.any():
        drawn = draw_channels(len(draft.ids), len(used), options.seed)
        channels = np.where(lacking, used[drawn - 1], channels)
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
    """Return the channels to draw from, or nothing where they are 1..K or the nodes' own.

    A trace holds only for the channels that it measured, so any other is refused.
    """
    measured = radio_choice.measured_channels(draft)
    chosen = list(options.channel_set or ())
    if draft.channels is None and options.channels is None:
        chosen = chosen or list(draft.channel_set)
    own = [] if draft.channels is None else np.unique(draft.channels).tolist()
    listing = name_some(list(map(str, measured)), 16)
    unmeasured = [str(each) for each in chosen or own if each not in [*measured, NO_CHANNEL]]
    if measured and unmeasured:
        who = "--channel-set has" if chosen else "its nodes listen on"
        raise InputError(
            f"{who} channel {name_some(unmeasured)}, on which nothing was measured. "
            f"Give --channel-set from {listing}."
        )
    if chosen or own or not measured:
        return chosen
    count = options.channels or min(DEFAULT_CHANNELS, len(measured))
    if count > len(measured):
        raise InputError(f"--channels {count} is more than it measured: {listing}. Give fewer.")
    # The middle of each of `count` equal parts spreads the choice over the band.
    chosen = [measured[(2 * place + 1) * len(measured) // (2 * count)] for place in range(count)]
    draft.warnings.append(
        f"Took {name_some(list(map(str, chosen)), 16)} of the channels that it measured. "
        "--channel-set chooses others."
    )
    return chosen


def _source(draft: Draft, options: ReadOptions, components: IntArray) -> int:
    """Return the source's number. It is found by its id, by how its id looks, or by its label."""
    source = draft.source if options.source is None else options.source
    if source is None:
        # A component goes by the number of its first node.
        return int(np.bincount(components).argmax())
    if source in draft.ids:
        return draft.ids.index(source)
    look = _look(source)
    alike = [node for node in draft.ids if _look(node) == look]
    alike = alike or [node for node in draft.ids if _look(draft.labels.get(node, node)) == look]
    if len(alike) == 1:
        return draft.ids.index(alike[0])
    named = "its source" if options.source is None else "--source"
    fault = "fits several nodes" if alike else "is not a node"
    raise InputError(
        f"{named} {quoted(source)} {fault}. Give --source one of {name_some(alike or draft.ids)}."
    )


def _look(node: str) -> str:
    """Return an id as it looks, whichever way its accents and spaces are stored."""
    return unicodedata.normalize("NFC", node).replace("\xa0", " ")


def _note_lookalikes(draft: Draft) -> None:
    """Warn of ids that a person would take for the same."""
    # Ids in ASCII are their own looks and are distinct already, which spares a large network work.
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
    """Return the distinct names whose keys occur more than once."""
    if len(set(keys)) == len(keys):
        return []
    counts = Counter(keys)
    return list(dict.fromkeys(compress(names, (counts[key] > 1 for key in keys))))


def _note_dead_links(draft: Draft, network: Network) -> None:
    """Warn of links with a pdr of 0, if the radio would deliver on them all the same."""
    if network.pdr is None or network.radio.kind.is_lossy:
        return
    if dead := network.links.array[network.pdr == 0].tolist():
        names = [f"{draft.ids[u]} to {draft.ids[v]}" for u, v in dead]
        draft.warnings.append(
            f"Kept {counted(len(names), 'link')} with a pdr of 0: {name_some(names)}. Such a link "
            "delivers like any other, unless a run has --loss measured."
        )


def _note_unused_options(draft: Draft, options: ReadOptions, *, by_sinr: bool) -> None:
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
    network: Network, reached: BoolArray, draft: Draft, options: ReadOptions, *, allow_split: bool
) -> Network:
    """Leave out the nodes that are not `reached`, keep them, or refuse the network.

    Unless they are left out, the message says which option would join them.
    """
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
    """Return sentences on the --min-pdr or --min-rssi that would join the most nodes."""
    flag, least = options.threshold(by_strength=measured.by_strength)
    joining, most = measured.joining_threshold(network.source, network.links)
    needed = f" A link needs {flag} {least:g} both ways."
    if most == len(network):
        return f"{needed} The highest that joins all nodes is {flag} {joining:g}."
    some = f", though {flag} {joining:g} joins {most - reached:,} more" if most > reached else ""
    return f"{needed} No lower value joins all nodes{some}."


def _joining_hint(draft: Draft) -> str:
    """Return a sentence with the smallest range that joins all nodes, if there is one."""
    radius = joining_range(_positions_for(draft, "--range"), geographic=draft.geographic)
    return f" The smallest range that joins all nodes is --range {radius:.12g}." if radius else ""


def _names(ids: list[str], chosen: BoolArray) -> str:
    return name_some(list(compress(ids, chosen.tolist())), most=12)
