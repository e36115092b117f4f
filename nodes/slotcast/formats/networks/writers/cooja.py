"""Writes a network as a Cooja simulation, whose radio medium lists every direction of a pair."""

import json
import math
import re
from collections.abc import Iterator
from typing import BinaryIO
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from slotcast.formats.networks.network_json import graph_attributes, node_attributes
from slotcast.formats.networks.readers.simulators.cooja import ORIGINAL, topology_digest
from slotcast.formats.networks.writers.graph_files import link_attributes
from slotcast.model.networks.geometry import EARTH_RADIUS
from slotcast.model.networks.measurements import Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray

_COOJA = "org.contikios.cooja"
_POSITION, _MOTE_ID = "interfaces.Position", "contikimote.interfaces.ContikiMoteID"
_DEVICES = ("RS232", "Radio", "Clock", "Button", "LED")
_INTERFACES = [_POSITION, _MOTE_ID, "interfaces.IPAddress", "interfaces.MoteAttributes"]
_INTERFACES += [f"contikimote.interfaces.Contiki{name}" for name in _DEVICES]
_STRONG_DBM = -10.0
"""Cooja's own signal strength for an edge that states none."""
_SPACING = 10.0
"""The distance between motes that are put on a grid for lack of positions."""


def write_cooja(network: Network, stream: BinaryIO) -> list[str]:
    """Write the simulation, and return what the user should be told.

    Cooja has no place for names, channels or a source, so the file also holds network.json.
    """
    warnings = [
        "Before you open it in Cooja, put your firmware in the mote type's <source> and <commands>."
    ]
    motes = network.ids
    if not all(re.fullmatch(r"[1-9][0-9]{0,4}", node) and int(node) < 2**16 for node in motes):
        motes = [str(number) for number in range(1, len(network) + 1)]
        warnings.append("Cooja's ids are numbers from 1, so the motes are numbered in order.")
    if network.radio.kind.uses_strengths:
        warnings.append(
            f"Cooja does not play --radio {network.radio.radio}. "
            "It gets the links and interference pairs."
        )
    root = Element("simconf", version="2022112801")
    simulation = _element(
        root, "simulation", title="Slotcast network", randomseed=123456, motedelay_us=1000000
    )
    medium = _element(simulation, "radiomedium", "radiomediums.DirectedGraphMedium")
    for sender, receiver, values in _edges(network):
        edge = _element(medium, "edge", source=motes[sender])
        _element(edge, "dest", "radiomediums.DGRMDestinationRadio", radio=motes[receiver], **values)
    _add_motes(simulation, motes, _positions(network, warnings))
    original = SubElement(root, ORIGINAL, digest=topology_digest(simulation))
    original.text = _network_json(network)
    indent(root)
    ElementTree(root).write(stream, encoding="UTF-8", xml_declaration=True)
    return warnings


def _element(parent: Element, tag: str, java: str = "", /, **children: object) -> Element:
    """Add an element that may configure a Java class, with a child for each value."""
    element = SubElement(parent, tag)
    element.text = f"{_COOJA}.{java}" if java else None
    for name, value in children.items():
        SubElement(element, name).text = str(value)
    return element


def _edges(network: Network) -> Iterator[tuple[int, int, dict[str, object]]]:
    """Yield the sender, the receiver and the settings of each edge.

    An interference pair gets edges with a ratio of 0, which deliver nothing and spoil other frames.
    """
    table = network.measurements if network.radio.kind.uses_ratios else None
    table = table or Measurements.of_pairs(network.links, network.interference, network.pdr)
    signals = np.nan_to_num(table.strengths, nan=_STRONG_DBM)
    columns = (each.tolist() for each in (table.ends, table.ratios, signals, table.channels))
    for (sender, receiver), ratio, signal, channel in zip(*columns, strict=True):
        values = {"ratio": ratio, "signal": signal, "lqi": 105, "delay": 0, "channel": channel}
        yield sender, receiver, values


def _add_motes(simulation: Element, motes: list[str], positions: FloatArray) -> None:
    kind = _element(
        simulation,
        "motetype",
        "contikimote.ContikiMoteType",
        description="Node",
        source="[CONFIG_DIR]/node.c",
        commands="make node.cooja TARGET=cooja",
    )
    for interface in _INTERFACES:
        _element(kind, "moteinterface", interface)
    for number, place in zip(motes, positions.tolist(), strict=True):
        mote = _element(kind, "mote")
        axes = dict(zip("xyz", map(str, place), strict=False))
        SubElement(_element(mote, "interface_config", _POSITION), "pos", axes)
        _element(mote, "interface_config", _MOTE_ID, id=number)


def _positions(network: Network, warnings: list[str]) -> FloatArray:
    """Return the motes' positions, in metres where they were degrees.

    Under this medium they only make the picture.
    """
    positions = network.positions
    if positions is None or np.isnan(positions[:, :2]).any():
        warnings.append("Not every node has a position, so the motes stand on a grid.")
        rows, columns = np.divmod(np.arange(len(network)), math.isqrt(len(network) - 1) + 1)
        return np.asarray(np.column_stack([columns, rows]) * _SPACING)
    if not network.geographic:
        return np.nan_to_num(positions)
    # Cooja's y grows downwards.
    offsets = np.radians((positions - positions[0] + 180) % 360 - 180) * EARTH_RADIUS
    return np.asarray(np.round(offsets * [math.cos(math.radians(positions[0, 1])), -1], 3))


def _network_json(network: Network) -> str:
    """Return the network as JSON in ASCII, since XML cannot hold every character."""
    document = {
        "graph": graph_attributes(network),
        "nodes": [{"id": node, **values} for node, values in node_attributes(network)],
        "edges": list(link_attributes(network)),
    }
    return json.dumps(document, separators=(",", ":"))
