"""The table of formats. To add one, write its reader and give it an entry here.

The command line takes its names and its help from the table, so the table imports no reader. An
entry names a function as `module:function`, and that module is imported when it is first needed.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from slotcast.formats.networks.draft import Draft
    from slotcast.formats.networks.options import ReadOptions
    from slotcast.formats.networks.syntax.file import File

Recogniser = Callable[["File"], bool]


class Format(NamedTuple):
    """A kind of file that holds a network."""

    name: str
    """What --format takes, and what a `Reading` reports."""
    help: str
    """The format's description for users."""
    recognises: Recogniser | None
    """The test of whether a file has this format.

    It is None for the kinds of plain records, which their common reader tells apart.
    """
    reader: str
    """The function that reads it, as `module:function` within this package."""
    aliases: tuple[str, ...] = ()

    def read(self, file: File, options: ReadOptions) -> Draft:
        """Return what the file says. The reader of plain records names the format itself."""
        draft: Draft = _function(self.reader)(file, options)
        if self.recognises:
            draft.format = self.name
        return draft


def _function(path: str) -> Any:
    """Import and return the function that `module:function` names."""
    module, name = path.split(":")
    return getattr(import_module(f"slotcast.formats.networks.{module}"), name)


def _text_with(mark: bytes) -> Recogniser:
    """Recognise plain text by a pattern near its start."""
    return lambda file: file.syntax == "text" and bool(re.search(mark, file.start, re.MULTILINE))


def _document_with(mark: bytes) -> Recogniser:
    """Recognise JSON or YAML by a pattern near its start."""
    return lambda file: file.syntax in ("json", "yaml") and bool(re.search(mark, file.start))


def _xml_with(*roots: str) -> Recogniser:
    """Recognise XML by its root element."""
    return lambda file: file.syntax == "xml" and file.xml.tag in roots


def _object_with(*keys: str) -> Recogniser:
    """Recognise a JSON or YAML object by any of these keys."""
    return lambda file: not file.members.keys().isdisjoint(keys)


def _decided_by(path: str, *syntaxes: str) -> Recogniser:
    """Recognise a file of one of these syntaxes by a function of its reader's."""
    return lambda file: file.syntax in syntaxes and bool(_function(path)(file))


_DOT = (
    rb"\A(?>\s*+(?:(?:#|//)[^\n]*+|/\*(?s:.*?)\*/))*+\s*+(?i:(?:strict\s++)?(?:di)?graph)\b"
    rb"""\s*+(?:"[^"]*+"|[^\s{"\[]++)?(?:\s*+//[^\n]*+)?\s*+\{(?!'|\}\n.)"""
)
"""Matches comments, and then a graph's opening up to its `{`.

An edge list with a node called `graph`, whose attributes NetworkX wrote in braces, does not match.
"""
_DIMACS = rb"(?i)\A(?:\s*+(?:c\b|#|%)[^\n]*+)*+\s*+p[ \t,;]++[a-z]{2,9}(?:[ \t,;]++\d++){2}"
"""Matches comments, and then a problem line such as `p edge 5 4`."""
_INI = (
    rb"^[ \t]*+(?:\[(?:General|Config [^\]\n]*+)\]|[^\s#=]{1,200}?(?:[xy]Coor|initial[XY])[ \t]*+=)"
)
"""Matches the heading of an OMNeT++ section, or a line that sets a coordinate."""
_PLAIN, _LISTS = "readers.plain:read_plain", "readers.plain:read_lists"

# fmt: off
FORMATS = (
    Format("xlsx", "A table or a matrix in Excel", None, "tables.workbook:read_workbook"),
    Format("k7", "A K7 connectivity trace",
           _decided_by("readers.simulators.measurements:is_k7", "text"),
           "readers.simulators.measurements:read_k7"),
    Format("cooja", "A Cooja simulation",
           _xml_with("simconf", "simulation"), "readers.simulators.cooja:read_cooja", ("csc",)),
    Format("graphml", "GraphML, also from yEd",
           _xml_with("graphml"), "readers.graphs.graphml:read_graphml"),
    Format("kml", "KML or KMZ with points and lines",
           _xml_with("kml", "Document", "Folder"), "readers.maps.kml:read_kml", ("kmz",)),
    Format("dot", "Graphviz's DOT",
           _text_with(_DOT), "readers.graphs.dot:read_dot", ("graphviz",)),
    Format("zigbee2mqtt", "Zigbee2MQTT's network map",
           _decided_by("readers.maps.zigbee2mqtt:has_map", "json", "yaml", "text"),
           "readers.maps.zigbee2mqtt:read_zigbee2mqtt"),
    Format("geojson", "GeoJSON with points and lines",
           _decided_by("readers.maps.geojson:is_geojson", "json", "yaml"),
           "readers.maps.geojson:read_geojson"),
    Format("tsch-sim", "A TSCH-Sim configuration",
           _object_with("NODE_TYPES", "CONNECTIONS", "POSITIONS", "POSITIONING_LAYOUT",
                        "TRACE_FILE"), "readers.simulators.tsch_sim:read_tsch_sim"),
    Format("otns", "A topology of the OpenThread Network Simulator",
           _decided_by("readers.simulators.topologies:is_otns", "yaml"),
           "readers.simulators.topologies:read_otns"),
    Format("network", "Slotcast's own network.json",
           _decided_by("readers.plain:is_our_document", "json", "yaml"), _LISTS),
    Format("netjson", "A NetJSON NetworkGraph", _document_with(rb"\bNetworkGraph\b"), _LISTS),
    Format("node-link", "NetworkX's node-link data",
           _object_with("directed", "multigraph", "graph", "edges", "batadv"), _LISTS),
    Format("meshviewer", "A Freifunk meshviewer.json",
           lambda file: "links" in file.members and b'"node_id"' in file.data, _LISTS),
    Format("meshnet-lab", "A map of meshnet-lab, or any `links`", _object_with("links"), _LISTS),
    Format("iotlab", "FIT IoT-LAB's list of nodes",
           _document_with(b'"network_address"'), "readers.plain:read_iotlab"),
    Format("meshtasticator", "Meshtasticator's nodes",
           _decided_by("readers.simulators.topologies:is_meshtasticator", "json", "yaml"),
           "readers.simulators.topologies:read_meshtasticator"),
    Format("steinlib", "A SteinLib instance",
           _text_with(rb'(?i)^[ \t"]*+(?:33D32945\b|section[ \t,;]++graph\b)'),
           "readers.graphs.benchmarks:read_steinlib", ("stp",)),
    Format("pajek", "A Pajek network",
           _text_with(rb'(?i)^[ \t"]*+\*vertices\b'), "readers.graphs.benchmarks:read_pajek"),
    Format("dimacs", "A DIMACS graph",
           _text_with(_DIMACS), "readers.graphs.benchmarks:read_dimacs"),
    Format("omnetpp", "An OMNeT++ or Castalia .ini file",
           _text_with(_INI), "readers.simulators.omnetpp:read_omnetpp", ("ini", "omnet")),
    Format("castalia", "A Castalia path-loss map",
           _text_with(rb'(?:^|[,;])[ \t"]*+\d++ *+> *+\d++ *+: *+-?\d'),
           "readers.simulators.measurements:read_castalia"),
    Format("gml", "GML",
           _text_with(rb'(?i)(?:^|["\d])[ \t]*graph\s*\['), "readers.graphs.gml:read_gml"),
    Format("tossim", "A TOSSIM topology",
           _decided_by("readers.simulators.measurements:is_tossim", "text"),
           "readers.simulators.measurements:read_tossim"),
    Format("ns2", "An ns-2 scenario from setdest or BonnMotion",
           _decided_by("readers.simulators.ns2:is_ns2", "text"),
           "readers.simulators.ns2:read_ns2", ("ns-2",)),
    Format("mbt", "An instance of the minimum broadcast time problem",
           _decided_by("readers.graphs.mbt:is_mbt", "text"), "readers.graphs.mbt:read_mbt"),
    Format("positions", "A table or list of nodes and their positions",
           None, _PLAIN, ("csv", "table")),
    Format("edgelist", "A table or list of links, measurements or packets", None, _PLAIN),
    Format("matrix", "A matrix of links, delivery ratios or signal strengths", None, _PLAIN),
)
"""The formats in the order of trial. The last reads whatever no other has recognised."""
# fmt: on


def format_named(name: str) -> Format | None:
    """Return the format that has this name or alias, if there is one."""
    return next((each for each in FORMATS if name in (each.name, *each.aliases)), None)
