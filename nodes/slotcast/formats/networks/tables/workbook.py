"""Reads a table from an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from slotcast.formats.networks.content import require_modest_expansion
from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.header import find_stated_header, table_of
from slotcast.formats.networks.tables.meaning import read_table
from slotcast.formats.networks.tables.table import Table
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_LAST_ROW = 1_048_576
"""No worksheet has more rows than this."""


def read_workbook(file: File, options: ReadOptions) -> Draft:
    """Read the first visible sheet that has a known header, or else the first that has cells."""
    import openpyxl

    with _as_input_errors():
        _require_workbook(file.data)
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    with closing(book):
        with _as_input_errors():
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tables = dict(_filled_tables(sheets))
        if not tables:
            raise InputError("the workbook has no visible cells. Check that it is the right file.")
        for table in tables.values():
            find_stated_header(table, options)
        title = min(tables, key=lambda name: tables[name].headings is None)
        table = tables.pop(title)
        if tables:
            others = name_some([quoted(name) for name in tables])
            table.warnings.append(f"Read the sheet {quoted(title)}, and not {others}.")
        with _as_input_errors():
            table.rows = iter(list(table.rows))  # They cannot be read once the book is closed.
    with blaming(f"sheet {quoted(title)}"):
        draft = read_table(table, options)
    return replace(draft, format="xlsx") if draft.format in ("positions", "edgelist") else draft


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """Turn any error into a refusal, and silence openpyxl's warnings.

    A damaged workbook can make openpyxl, zipfile or the XML parser raise almost anything.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"it cannot be read as an .xlsx workbook: {quoted(error)}. Save it again, or as CSV."
        ) from None


def _require_workbook(data: bytes) -> None:
    """Refuse a zip archive that is no workbook, or that would unpack to far too much."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_modest_expansion(len(data), sum(part.file_size for part in archive.infolist()))
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                "it is a zip archive but not an .xlsx workbook. Unpack it, or save it as .xlsx."
            )


def _filled_tables(sheets: list[Any]) -> Iterator[tuple[str, Table]]:
    """Yield the title and the table of each sheet that has any cells."""
    for sheet in sheets:
        # Some programs write a wrong size for the sheet, at which openpyxl would stop reading.
        sheet.reset_dimensions()
        table = table_of(islice(sheet.iter_rows(values_only=True), _LAST_ROW), "row")
        if table.headings or table.sample():
            yield sheet.title, table
