"""Splits text into a table, whatever its separator."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from slotcast.formats.networks.tables.header import find_header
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
_STATED = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_DECORATION = re.compile(r"^(?:```\w*|[ |+:]*(?:---|===)[-=|+: \t]*)$", re.MULTILINE)
_QUOTING_COMMENT = re.compile(r'^ *(?:#|%|//) .*".*$', re.MULTILINE)
_INVISIBLE = re.compile("[\x00\u200b\u2060\ufeff]")
_TUPLES = re.compile(r'^(\([^()"\n]*\))[ \t](\([^()"\n]*\))', re.MULTILINE)
"""A link between two nodes of a NetworkX grid, such as `(0, 0) (0, 1)`."""
_BRACKETED_ROW = re.compile(r"^ *+[(\[]([^()\[\]\n]*+)[)\]][, ]*+$", re.MULTILINE)
"""A row that was printed as a tuple or a list, such as `(0, 10)`."""
_LONGEST_LINE = 100_000


def split_table(text: str) -> Table:
    """Try each separator for a header. Without one, the look of the rows decides."""
    stated = _STATED.match(text)
    text = _cleaned(text[stated.end() :] if stated else text)
    if _BRACKETED_ROW.match(text.lstrip()):
        text = _BRACKETED_ROW.sub(r"\1", text)
    if _TUPLES.search(text, 0, _LONGEST_LINE):
        return Table(_body(_TUPLES.sub(r'"\1" "\2"', text), " ", 0), None, " ")
    first = [line[:_LONGEST_LINE] for line in islice(_lines(text), 20 * SAMPLE_ROWS)]
    known = stated and stated[1] in (*_SEPARATORS, ":")
    separators = [stated[1]] if stated and known else _separators(first)
    for separator in separators:
        sample = _sample(first, separator)
        if header := find_header(sample, separator):
            below = sample[header.index + 1 : header.index + 2]
            skipped = below[0][0] - 1 if below else sample[header.index][0]
            rows = _body(text, separator, skipped)
            table = Table(rows, header.headings, separator, warnings=header.warnings, text=text)
            table.header = [sample[header.index]]
            return table
    return Table(_body(text, separators[0], 0), None, separators[0], text=text)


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
    """The lines, split a stretch at a time so that they are never all in memory."""
    start = 0
    while (end := text.find("\n", start + 65536)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _body(text: str, separator: str, skipped: int) -> Iterator[Row]:
    if separator != " " and '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    return _rows(islice(_lines(text), skipped, None), separator, skipped, strict=True)


def _sample(lines: list[str], separator: str) -> list[Row]:
    try:
        return list(islice(_rows(iter(lines), separator, 0, strict=False), SAMPLE_ROWS))
    except InputError:
        return []


def _rows(lines: Iterator[str], separator: str, skipped: int, *, strict: bool) -> Iterator[Row]:
    """The rows that are not empty, each with the line on which it starts."""
    number = skipped + 1
    try:
        if separator == " ":
            for number, line in enumerate(lines, skipped + 1):
                if line and any(cells := _words(line, strict)):
                    yield number, cells
            return
        ended = (f"{line}\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
        for raw in reader:
            if raw and any(cells := list(map(str.strip, raw))):
                yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {number}: the row cannot be split into cells ({error}). Close its quotation "
            "marks, and double any that are part of the text."
        ) from None


def _words(line: str, strict: bool) -> list[str]:
    is_comment = line.lstrip().startswith(COMMENT_MARKS)
    if '"' in line and not is_comment:
        spaced = line.replace("\t", " ").strip()
        return next(csv.reader([spaced], delimiter=" ", skipinitialspace=True, strict=strict))
    words = line.split()
    if "#" in line and not is_comment:
        comments = (place for place in range(2, len(words)) if words[place].startswith("#"))
        return words[: next(comments, None)]
    return words


def _separators(lines: list[str]) -> list[str]:
    """All separators, with the one that best fits the rows first."""
    words = _data(lines, " ")
    for separator in _SEPARATORS[:-1]:
        rows = _data(lines, separator)
        split = [cells for cells in rows if len(cells) > 1]
        if 2 * len(split) > len(rows) and not _is_incidental(separator, split, words):
            return [separator, *(other for other in _SEPARATORS if other != separator)]
    return [" ", *_SEPARATORS[:-1]]


def _data(lines: list[str], separator: str) -> list[list[str]]:
    """The cells of the rows that are likeliest to be data: the later ones, bar comments."""
    rows = [cells for _, cells in _sample(lines, separator)]
    rows = [cells for cells in rows if not (is_marked(cells) or is_setting(cells))] or rows
    return rows[len(rows) // 3 :][-50:]


def _is_incidental(separator: str, rows: list[list[str]], words: list[list[str]]) -> bool:
    """Whether tabs only align the columns, or commas are only decimal marks or in attributes."""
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
