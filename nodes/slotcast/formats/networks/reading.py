"""Reads a network from a file, which it recognises by its content.

Readers are imported as they are needed, so that a network.json pays for none of them.
"""

import re
from pathlib import Path

from slotcast.formats.networks.assembly import assemble
from slotcast.formats.networks.content import ZIP_MARK, as_utf8, read_bytes, text_of, unpacked
from slotcast.formats.networks.draft import Draft, Reading, blaming, draft_of, quoted
from slotcast.formats.networks.network_json import decode_network
from slotcast.formats.networks.options import ReadOptions
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError


def read_network(path: Path, options: ReadOptions, *, allow_split: bool = False) -> Reading:
    """Read a file or pipe, recognising its format by content unless the options name one.

    A network that the source cannot wholly reach is refused, unless the options cut it down or
    `allow_split` keeps it. Every fault in the file raises `InputError`.
    """
    with blaming(path), collector_paused():
        draft = read_draft(unpacked(read_bytes(path)), options)
        return assemble(draft, options, allow_split=allow_split)


_START_BYTES = 65536
_FENCED = re.compile(rb"\s*+```\w*(\r?\n.*)```\s*", re.DOTALL)
_COMMENTS_ABOVE_JSON = re.compile(rb'(?:\s*+(?:#|//)[^\n]*+\n)++(?=\s*(?:\[\s*)?\{\s*")')
_JSON_START = re.compile(rb'\s*+(?:\{|\[\s*+(?:[\[\]{"]|$)|\[[^\]]*\]\s*$)')
_XML_START = re.compile(rb"\s*+<(?:[?!]|[\w:]+(?:\s+[\w:]+\s*=|\s*/?>\s*(?:<|$)))")
_SYNTAXES = {
    **dict.fromkeys(["network", "iotlab", "netjson", "meshnet-lab", "meshviewer"], "json"),
    **{"node-link": "json", "cooja": "xml", "graphml": "xml", "edgelist": "table"},
}


def read_draft(data: bytes, options: ReadOptions) -> Draft:
    """What the file says, read as `options.format` or else as what it looks like."""
    is_zip = data.startswith(ZIP_MARK)
    if options.format == "xlsx" or (is_zip and options.format in (None, "positions", "edgelist")):
        from slotcast.formats.networks.tables.workbook import read_workbook

        return read_workbook(data, options)
    warnings: list[str] = []
    data = as_utf8(data, warnings)
    if not data or data.isspace():
        raise InputError("it is empty. Check that it is the right file, and was saved in full.")
    if fenced := _FENCED.fullmatch(data):
        data = fenced[1]
    if comments := _COMMENTS_ABOVE_JSON.match(data):
        data = b"\n" * comments[0].count(b"\n") + data[comments.end() :]
    draft = _read_text(_syntax(data, options.format), data, options)
    # Only ids come from a file's text, so a guessed encoding matters only if they are not ASCII.
    if warnings and not all(map(str.isascii, draft.ids)):
        draft.warnings[:0] = warnings
    return draft


def _syntax(data: bytes, stated: str | None) -> str:
    start = data[:_START_BYTES]
    if stated == "positions":
        return "json" if _JSON_START.match(start) else "table"
    if stated is not None:
        return _SYNTAXES.get(stated, stated)
    if _JSON_START.match(start) and b"dst" not in start.lower():
        return "json"
    from slotcast.formats.networks.readers import gml, k7, ns2, tossim

    for syntax, fits in [
        ("k7", k7.is_k7(start)),
        ("json", _JSON_START.match(start)),
        ("xml", _XML_START.match(start)),
        ("gml", gml.is_gml(start)),
        ("tossim", tossim.is_tossim(start)),
    ]:
        if fits:
            return syntax
    return "ns2" if ns2.is_ns2(data) else "table"


def _read_text(syntax: str, data: bytes, options: ReadOptions) -> Draft:
    if syntax == "json":
        return _read_json(data, options)
    if syntax == "xml":
        return _read_xml(text_of(data), options)
    from slotcast.formats.networks.readers import gml, k7, ns2, tossim
    from slotcast.formats.networks.tables import meaning, text

    if syntax == "table":
        return meaning.read_table(text.split_table(text_of(data)), options)
    readers = {
        "k7": k7.read_k7,
        "gml": gml.read_gml,
        "ns2": ns2.read_ns2,
        "tossim": tossim.read_tossim,
    }
    return readers[syntax](text_of(data), options)


def _read_json(data: bytes, options: ReadOptions) -> Draft:
    """A faultless network.json takes the fast way. Any other is mended, or its fault is named."""
    if options.format in (None, "network") and (draft := _faultless(data, options)):
        return draft
    from slotcast.formats.networks.readers.json_files import read_json

    return read_json(data, options)


def _faultless(data: bytes, options: ReadOptions) -> Draft | None:
    try:
        network = decode_network(data)
    except InputError:
        return None
    draft = draft_of(network, "network")
    if not len(network.links) and network.positions is not None and options.range:
        draft.links = None
    return draft


def _read_xml(text: str, options: ReadOptions) -> Draft:
    from slotcast.formats.networks.readers import cooja, graphml, xml_tree

    root = xml_tree.parse_xml(text)
    by_root = {"simconf": "cooja", "simulation": "cooja", "graphml": "graphml"}
    name = options.format or by_root.get(root.tag)
    if name is None:
        raise InputError(
            f"it is XML with the root {quoted(root.tag)}, so neither a Cooja simulation nor "
            "GraphML. Save a graph as GraphML; of a web page, download the raw file."
        )
    return (
        cooja.read_cooja(root, options) if name == "cooja" else graphml.read_graphml(root, options)
    )
