"""Reads Meshtasticator's node configuration, which maps each node's number to its settings."""

from typing import Any

from slotcast.formats.networks.draft import Draft
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.placement import place_nodes
from slotcast.formats.networks.syntax.file import File
from slotcast.support.errors import InputError

_SETTINGS = frozenset({"isRouter", "isRepeater", "isClientMute", "hopLimit", "antennaGain"})


def is_meshtasticator(file: File) -> bool:
    """Whether numbered nodes with an x make up the document, or its own settings mark them."""
    document = file.document
    nodes = _nodes(document)
    wanted = {"x"} if nodes is document else _SETTINGS
    return any(
        name.isdigit() and isinstance(node, dict) and node.keys() & wanted
        for name, node in nodes.items()
    ) and not document.keys() & {"links", "edges"}


def read_meshtasticator(file: File, options: ReadOptions) -> Draft:
    """Positions are in metres. The file holds no range."""
    document = file.document
    nodes, draft = _nodes(document), Draft("meshtasticator", [])
    if not nodes or not all(name and isinstance(node, dict | None) for name, node in nodes.items()):
        raise InputError("it is not a list of Meshtasticator's nodes. Give each an x and a y.")
    if nodes is not document and "calibration_observations" in document:
        draft.warnings.append("Did not use its calibration_observations: links go by distance.")
    places = ((name, [(node or {}).get(axis) for axis in "xyz"]) for name, node in nodes.items())
    return place_nodes(draft, places, options)


def _nodes(document: Any) -> dict[str, Any]:
    nodes = document.get("nodes", document) if isinstance(document, dict) else None
    return nodes if isinstance(nodes, dict) else {}
