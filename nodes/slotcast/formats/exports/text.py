"""Makes users' text and values safe to show in pages, plots, XML and spreadsheets."""

import csv
import html
import io
import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import msgspec

_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_FORMULA = re.compile(r"['\t\r\n]|\s*[=+\-@]")
"""Matches text that a spreadsheet could take for a formula, or that starts with the guard `'`."""


def visible(text: str) -> str:
    r"""Spell out control characters, and those that XML forbids or that reorder a line.

    >>> print(visible("bell\a é"))
    bell\x07 é
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def escaped(text: str) -> str:
    """Return text that is visible, and safe in HTML."""
    return html.escape(visible(text))


def shortened(text: str, most: int) -> str:
    """Cut text down to `most` characters, and then make it visible."""
    return visible(text if len(text) <= most else f"{text[: most - 1]}…")


def write_rows(stream: BinaryIO, rows: Iterable[Iterable[object]]) -> None:
    """Write CSV in which no text can be taken for a spreadsheet formula."""
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    try:
        csv.writer(text).writerows(map(_guarded, row) for row in rows)
    finally:
        text.detach()


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    """Return the text that `write_rows` was given for a cell."""
    return cell.removeprefix("'")


def as_json(value: Any) -> str:
    """Return a value as compact JSON text."""
    return msgspec.json.encode(value).decode()


def json_cell(value: Any) -> object:
    """Return a value as JSON text for a table, unless it is a number.

    A number stays one, so that its minus sign is not guarded as if it began a formula.
    """
    return value if type(value) in (int, float) else as_json(value)
