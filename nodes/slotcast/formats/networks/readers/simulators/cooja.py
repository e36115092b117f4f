"""Reads Cooja simulations, in the syntax of Contiki and of Contiki-NG.

The radio medium decides what the draft gets. DGRM's edges and LogisticLoss's chances become
measurements. UDGM gives its two ranges and its success ratios. Any other medium is not modelled,
and gives at most its ranges.

A simulation that Slotcast wrote also holds the original network, with a digest of the motes and the
medium. The original is read instead, for as long as that digest still fits.
"""

import hashlib
import math
import re
from collections import Counter
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, require_few_nodes
from slotcast.formats.networks.media import LogisticLoss, UnitDisk, distances
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.plain import read_document
from slotcast.formats.networks.records.links import note_loops
from slotcast.formats.networks.records.placement import place_nodes
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.formats.networks.values import number
from slotcast.model.networks.geometry import pairs_within
from slotcast.model.networks.measurements import ANY_CHANNEL, IEEE_CHANNELS, Measurements
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

ORIGINAL = "slotcast"
"""The element in which `convert --to cooja` keeps the network that it started from."""
_UDGM_DEFAULTS = {"transmitting_range": 50.0, "interference_range": 100.0}
_LOGISTIC_KINDS = {
    "transmitting_range": "range",
    "success_ratio_tx": "pdr",
    "rx_sensitivity": "dBm",
    "rssi_inflection_point": "dBm",
    "path_loss_exponent": "range",
    "awgn_sigma": "range",
}
"""For each setting of LogisticLoss, the kind of number whose bounds it must keep."""
Mote = tuple[str, list[float]]
"""A mote's id, and its x, y and z, which are NaN if it has no position."""


def read_cooja(file: File, options: ReadOptions) -> Draft:
    """Read a simulation. Links come from DGRM's edges, or from the positions and the medium."""
    root = file.xml
    simulation = root if root.tag == "simulation" else root.find("simulation")
    if simulation is None:
        raise InputError("it has no <simulation>. Check that it is a Cooja .csc file.")
    draft = Draft([])
    original = root.find(ORIGINAL)
    if original is not None:
        if original.get("digest") == topology_digest(simulation):
            return _read_original(original, options)
        draft.warnings.append(
            "Its motes or its radio medium were changed after Slotcast wrote it, so the names, "
            f"channels and source in <{ORIGINAL}> were not used."
        )
    medium = simulation.find("radiomedium")
    medium = Element("radiomedium") if medium is None else medium
    kind = _class_of(medium)
    motes = _motes(draft, simulation)
    edges = medium.findall("edge")
    if edges or (kind in ("DirectedGraphMedium", "DGRM") and options.range is None):
        _read_edges(draft, motes, edges)
        return draft
    place_nodes(draft, motes, options)
    if kind == "LogisticLoss" and options.range is None and medium.findtext("transmitting_range"):
        _read_logistic_loss(draft, medium, options)
    else:
        _read_ranges(draft, medium, kind, options)
    return draft


def topology_digest(simulation: Element) -> str:
    """Return a digest of the motes and the radio medium, but not the firmware or the layout."""
    parts = [
        (each.tag, sorted(each.items()), (each.text or "").strip())
        for part in simulation.iter()
        if part.tag in ("mote", "radiomedium")
        for each in part.iter()
    ]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _read_original(original: Element, options: ReadOptions) -> Draft:
    with blaming(f"<{ORIGINAL}>"):
        document = parse_json((original.text or "").encode())
        if not isinstance(document, dict):
            raise InputError("it is not a network. Remove that element.")
        return read_document(document, options)


def _class_of(element: Element) -> str:
    """Return the Java class that an element configures, without its package."""
    return (element.text or "").strip().rpartition(".")[2]


def _motes(draft: Draft, simulation: Element) -> list[Mote]:
    """Return the motes. They stand in the simulation, or in the newer syntax in their type."""
    elements = []
    for child in simulation:
        if child.tag == "mote":
            elements.append(child)
        elif child.tag == "motetype":
            elements += child.findall("mote")
    require_few_nodes(len(elements))
    ids = [(mote.findtext("interface_config/id") or "").strip() for mote in elements]
    if ids and not any(ids):
        ids = [str(place) for place in range(1, len(ids) + 1)]
        draft.warnings.append("The motes have no ids, so they are numbered from 1 in order.")
    if "" in ids:
        raise InputError(f"mote number {ids.index('') + 1} in the file has no <id>. Give it one.")
    return [(node, _position(node, mote)) for node, mote in zip(ids, elements, strict=True)]


def _position(node: str, mote: Element) -> list[float]:
    for config in mote.findall("interface_config"):
        if _class_of(config).endswith("Position"):
            pos = config.find("pos")
            x, y, z = (config.findtext(axis) if pos is None else pos.get(axis) for axis in "xyz")
            if x and y:
                with blaming(f"mote {node}"):
                    return [number(x, "x"), number(y, "y"), number(z or 0, "z")]
    return [math.nan] * 3


def _settings(medium: Element, kinds: dict[str, str]) -> dict[str, float]:
    """Return those of the named settings that the medium states, each checked as its kind."""
    found = {}
    for name, kind in kinds.items():
        stated = medium.findtext(name)
        if stated is not None:
            with blaming(f"<{name}>"):
                found[name] = number(stated, kind)
    return found


def _read_logistic_loss(draft: Draft, medium: Element, options: ReadOptions) -> None:
    """Give the draft the model's ratio and strength for each pair that is within its range."""
    draft.medium = model = LogisticLoss(**_settings(medium, _LOGISTIC_KINDS))
    assert draft.positions is not None
    near = pairs_within(draft.positions, model.reach, flag="<transmitting_range>")
    lengths = distances(draft.positions, near)
    ends, lengths = near.array[lengths < model.reach], lengths[lengths < model.reach]
    measured = Measurements.of(
        len(draft.ids),
        np.concatenate([ends, ends[:, ::-1]]),
        ratios=np.tile(model.chance(lengths), 2),
        strengths=np.tile(model.strength(lengths), 2),
    )
    draft.measurements = replace(measured, zero_interferes=True)
    draft.warnings.append(
        f"LogisticLoss delivers less with distance, so a link needs --min-pdr "
        f"{options.least_pdr:g}, and any other pair within its range of {model.reach:g} interferes."
    )


def _read_ranges(draft: Draft, medium: Element, kind: str, options: ReadOptions) -> None:
    """Give the draft the medium's ranges, and for UDGM the medium itself."""
    ranges = _settings(medium, dict.fromkeys(_UDGM_DEFAULTS, "range"))
    for name, default in _UDGM_DEFAULTS.items():
        if name not in ranges and kind.startswith("UDGM"):
            ranges[name] = default
            draft.warnings.append(f"There is no <{name}>, so it is Cooja's default, {default:g}.")
    draft.range = ranges.get("transmitting_range") or None
    draft.interference_range = ranges.get("interference_range") or None
    if not kind.startswith("UDGM"):
        if draft.range is None and options.range is None:
            raise InputError(
                f"its radio medium, {kind or 'none'}, gives neither a range nor edges. Add --range "
                "to link the motes by distance."
            )
        draft.warnings.append(
            f"The radio medium {kind or 'none'} is not modelled: links go by distance alone."
        )
        return
    names = "success_ratio", "success_ratio_tx", "success_ratio_rx"
    ratios = _settings(medium, dict.fromkeys(names, "pdr"))
    if "success_ratio" in ratios:
        ratios.setdefault("success_ratio_tx", ratios.pop("success_ratio"))
    draft.medium = UnitDisk(constant_loss=kind == "UDGMConstantLoss", **ranges, **ratios)


def _read_edges(draft: Draft, motes: list[Mote], edges: list[Element]) -> None:
    """Give the draft its nodes, and a measurement for each of DGRM's edges."""
    repeated = [node for node, count in Counter(node for node, _ in motes).items() if count > 1]
    if repeated:
        draft.warnings.append(f"Merged the motes that share an id: {name_some(repeated)}.")
    places: dict[str, list[float]] = {}
    for node, place in motes:
        places.setdefault(node, place)
    ends, channels, ratios, signals = [], [], [], []
    for count, edge in enumerate(edges, 1):
        with blaming(f"<edge> number {count}"):
            ends += [_end(edge, "source", "src"), _end(edge, "dest/radio", "dest")]
            ratios.append(number(edge.findtext(".//ratio", "1"), "pdr"))
            signal = edge.findtext(".//signal")
            signals.append(math.nan if signal is None else number(signal, "dBm"))
            channel = edge.findtext(".//channel", "-1").strip()
            channels.append(ANY_CHANNEL if channel == "-1" else int(number(channel, "channel")))
    if undeclared := [node for node in dict.fromkeys(ends) if node not in places]:
        draft.warnings.append(
            f"Added {counted(len(undeclared), 'mote')} named in an edge but never declared: "
            f"{name_some(undeclared)}."
        )
    draft.ids = [*places, *undeclared]
    positions = np.array([places.get(node, [math.nan] * 3) for node in draft.ids]).reshape(-1, 3)
    if not np.isnan(positions).all():
        draft.positions = positions if np.nan_to_num(positions[:, 2]).any() else positions[:, :2]
    numbers = {node: place for place, node in enumerate(draft.ids)}
    pairs = np.array([numbers[end] for end in ends], dtype=np.int64).reshape(-1, 2)
    note_loops(draft, pairs)
    measured = Measurements.of(
        len(draft.ids),
        pairs,
        channels=np.array(channels, dtype=np.int64),
        ratios=np.array(ratios),
        strengths=np.array(signals),
    )
    named = set(channels) - {ANY_CHANNEL}
    count = len({*named, *IEEE_CHANNELS}) if named else 0
    draft.measurements = replace(measured, channel_count=count, zero_interferes=True)
    if named:
        draft.warnings.append(
            f"Some edges hold on one channel only ({name_some([str(c) for c in sorted(named)])}). "
            "A pair's ratio is its mean over all channels on which the sender has an edge."
        )


def _end(edge: Element, path: str, oldest_path: str) -> str:
    """Return the id of the mote at one end of an edge.

    The oldest files have, under `oldest_path`, a description that ends in the id, such as `Sky 7`.
    """
    if node := edge.findtext(path, "").strip():
        return node
    if found := re.search(r"(?<![\d.])-?\d+$", edge.findtext(oldest_path, "").strip()[-40:]):
        return found[0]
    raise InputError(f"its <{path.partition('/')[0]}> names no mote. Give a mote's id there.")
