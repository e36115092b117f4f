"""Reads a network from a file, which it recognises by its content."""

from pathlib import Path

from slotcast.formats.networks.assembly import assemble
from slotcast.formats.networks.content import ZIP_MARK, read_bytes, unpacked
from slotcast.formats.networks.draft import Draft, Reading, blaming, draft_of
from slotcast.formats.networks.known_formats import FORMATS, format_named
from slotcast.formats.networks.network_json import decode_network
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.syntax.file import File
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


def read_draft(data: bytes, options: ReadOptions) -> Draft:
    """Return what the file says, read as `options.format` or else as what it looks like."""
    warnings: list[str] = []
    if data.startswith(ZIP_MARK):
        from slotcast.formats.networks.readers.maps.kml import kml_in

        data = kml_in(data, warnings) or data
    file = File(data, options)
    draft = _read_faultless_network_json(file, options)
    if draft is None:
        recognised = (each for each in FORMATS if each.recognises and each.recognises(file))
        format = format_named(options.format or "") or next(recognised, FORMATS[-1])
        draft = format.read(file, options)
    # Only ids come from a file's text, so a guessed encoding matters only if they are not ASCII.
    if not all(map(str.isascii, draft.ids)):
        warnings += file.encoding_warnings
    draft.warnings[:0] = warnings
    return draft


def _read_faultless_network_json(file: File, options: ReadOptions) -> Draft | None:
    """Read a network.json with no fault by the strict decoder, which is the fast way.

    Return None for any other file. A faulty network.json is then mended or refused by its reader.
    """
    if file.syntax != "json" or options.format not in (None, "network"):
        return None
    try:
        network = decode_network(file.data)
    except InputError:
        return None
    draft = draft_of(network, "network")
    if not len(network.links) and network.positions is not None and options.range:
        draft.links = None  # An empty list of links leaves them to --range.

    return draft
