"""Reads the plain records of a file that has no format of its own."""

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.graphs.node_link import read_lists
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.meaning import read_table
from slotcast.formats.networks.tables.text import split_table
from slotcast.formats.networks.tables.workbook import read_workbook
from slotcast.support.errors import InputError


def read_plain(file: File, options: ReadOptions) -> Draft:
    """Read a table of text, a workbook, or the lists in JSON or YAML."""
    if file.syntax == "xml" and options.format is None:
        raise InputError(
            f"it is XML with the root {quoted(file.xml.tag)}, so neither a Cooja simulation nor "
            "GraphML or KML. Save a graph as GraphML; of a web page, download the raw file."
        )
    if file.syntax == "zip":
        return read_workbook(file, options)
    if file.syntax in ("json", "yaml"):
        return read_lists(file, options)
    return read_table(split_table(file.text), options)
