"""Splits text into a table, whatever its separator.

A `sep=;` line, as Excel writes it, settles the separator. Otherwise the best evidence is a header:
the first separator under which a row names positions or links is the right one. They are tried from
the one that best fits the look of the rows, which is also used if there is no header.

Every row keeps the number of its line in the file, so cleaning may empty a line but never remove
one.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from slotcast.formats.networks.tables.header import below_known_header
from slotcast.formats.networks.tables.table import (
    COMMENT_MARKS,
    SAMPLE_ROWS,
    Row,
    Table,
    is_marked,
    is_setting,
)
from slotcast.formats.networks.values import is_number
from slotcast.support.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
"""The separators, in the order in which they are tried against the look of the rows."""
_STATED = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_DECORATION = re.compile(r"^(?:```\w*|[ |+:]*(?:---|===)[-=|+: \t]*)$", re.MULTILINE)
"""A line that is only a Markdown fence, or a rule below a header."""
_QUOTING_COMMENT = re.compile(r'^ *(?:#|%|//) .*".*$', re.MULTILINE)
"""A comment with a quotation mark, which must not open a cell that runs over the next lines."""
_INVISIBLE = re.compile("[\x00\u200b\u2060\ufeff]")
_TUPLES = re.compile(r'^(\([^()"\n]*\))[ \t](\([^()"\n]*\))', re.MULTILINE)
"""A link between two nodes of a NetworkX grid, such as `(0, 0) (0, 1)`."""
_BRACKETED_ROW = re.compile(r"^ *+[(\[]([^()\[\]\n]*+)[)\]][, ]*+$", re.MULTILINE)
"""A row that was printed as a tuple or a list, such as `(0, 10)`."""
_LONGEST_LINE = 100_000


def split_table(text: str) -> Table:
    """Return the table in the text, with its header if the names in that are known."""
    stated = _STATED.match(text)
    text = _cleaned(text[stated.end() :] if stated else text)
    if _BRACKETED_ROW.match(text.lstrip()):
        text = _BRACKETED_ROW.sub(r"\1", text)
    if _TUPLES.search(text, 0, _LONGEST_LINE):
        return Table(_body(_TUPLES.sub(r'"\1" "\2"', text), " ", 0), separator=" ")
    first = [line[:_LONGEST_LINE] for line in islice(_lines(text), 20 * SAMPLE_ROWS)]
    known = stated and stated[1] in (*_SEPARATORS, ":")
    separators = [stated[1]] if stated and known else _separators(first)
    for separator in separators:
        if table := below_known_header(_sample(first, separator), separator):
            below = next(table.rows, None)
            skipped = below[0] - 1 if below else table.header[0][0]
            return replace(table, rows=_body(text, separator, skipped), text=text)
    return Table(_body(text, separators[0], 0), separator=separators[0], text=text)


def _cleaned(text: str) -> str:
    """Blank out what is only for the eye, keeping every line's number."""
    if not text.isascii() or "\x00" in text:
        text = _INVISIBLE.sub("", text)
    if "```" in text or "---" in text or "===" in text:
        text = _DECORATION.sub("", text)
    if '"' in text:
        text = _QUOTING_COMMENT.sub(lambda line: line[0].replace('"', ""), text)
    return text


def _lines(text: str) -> Iterator[str]:
    """Yield the lines, split a stretch at a time so that they are never all in memory."""
    start = 0
    while (end := text.find("\n", start + 65536)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _body(text: str, separator: str, skipped: int) -> Iterator[Row]:
    """Return all rows after the first `skipped` lines. One that cannot be split is refused."""
    # The strict reader would refuse spaces after a closing quotation mark.
    if separator != " " and '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    return _rows(islice(_lines(text), skipped, None), separator, skipped, strict=True)


def _sample(lines: list[str], separator: str) -> list[Row]:
    """Return the first rows under a separator that may be the wrong one. Nothing is refused."""
    try:
        return list(islice(_rows(iter(lines), separator, 0, strict=False), SAMPLE_ROWS))
    except InputError:
        return []


def _rows(lines: Iterator[str], separator: str, skipped: int, *, strict: bool) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the line on which it starts."""
    number = skipped + 1
    try:
        if separator == " ":
            for number, line in enumerate(lines, skipped + 1):
                cells = _words(line, strict) if line else []
                if any(cells):
                    yield number, cells
            return
        ended = (f"{line}\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
        for raw in reader:
            cells = list(map(str.strip, raw)) if raw else []
            if any(cells):
                yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {number}: the row cannot be split into cells ({error}). Close its quotation "
            "marks, and double any that are part of the text."
        ) from None


def _words(line: str, strict: bool) -> list[str]:
    """Split a line at white space. From its third word on, a `#` starts a comment."""
    is_comment = line.lstrip().startswith(COMMENT_MARKS)
    if '"' in line and not is_comment:
        spaced = line.replace("\t", " ").strip()
        return next(csv.reader([spaced], delimiter=" ", skipinitialspace=True, strict=strict))
    words = line.split()
    if "#" in line and not is_comment:
        comments = (index for index in range(2, len(words)) if words[index].startswith("#"))
        return words[: next(comments, None)]
    return words


def _separators(lines: list[str]) -> list[str]:
    """Return all separators, with the one that best fits the rows first.

    That is the first that splits most rows and is not there for another reason, or else a space.
    """
    words = _data(lines, " ")
    for separator in _SEPARATORS[:-1]:
        rows = _data(lines, separator)
        split = [cells for cells in rows if len(cells) > 1]
        if 2 * len(split) > len(rows) and not _is_incidental(separator, split, words):
            return [separator, *(other for other in _SEPARATORS if other != separator)]
    return [" ", *_SEPARATORS[:-1]]


def _data(lines: list[str], separator: str) -> list[list[str]]:
    """Return the cells of the rows that are likeliest to be data: the later ones, bar comments."""
    rows = [cells for _, cells in _sample(lines, separator)]
    rows = [cells for cells in rows if not (is_marked(cells) or is_setting(cells))] or rows
    return rows[len(rows) // 3 :][-50:]


def _is_incidental(separator: str, rows: list[list[str]], words: list[list[str]]) -> bool:
    """Return whether tabs only align the columns, or commas only stand in numbers or attributes.

    `rows` are the lines split at the separator, and `words` are the lines split at white space.
    """
    if separator == "\t":
        if all(cells[0].endswith((",", ";", "|")) for cells in rows):
            return True
        regular = len({len(cells) for cells in words}) == 1
        ragged = len({len(cells) for cells in rows}) > 1
        numeric = all(is_number(word) for cells in words for word in cells)
        return regular and (ragged or (numeric and len(words[0]) > len(rows[0])))
    if separator == ",":
        if all(len(cells) > 2 and cells[2].startswith("{") for cells in words):
            return True
        commas = [word for cells in words for word in cells if "," in word]
        decimals = all(is_number(word) and word[-1] != "," != word[0] for word in commas)
        return decimals and all(len(cells) > 1 for cells in words)
    return False
