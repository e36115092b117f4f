"""Holds a table as rows of text, wherever they came from, and turns them into fields.

The rows are split lazily. What the table means is decided from a sample of the first ones, and only
then are all of them read, so a large file that is refused is never held in memory as cells.
"""

import re
import sys
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, dropwhile, islice, repeat, zip_longest

from slotcast.formats.networks.draft import quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import ABSENT, Field
from slotcast.formats.networks.records.roles import Heading, heading
from slotcast.formats.networks.values import is_number, node_id
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

Row = tuple[int, list[str]]
"""A line or row number, and the cells without the space around them."""
COMMENT_MARKS = ("#", "%", "//")
SAMPLE_ROWS = 500
"""The header must be among this many rows, and they alone decide how the table is laid out."""
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum(?:me)?|average|mean|gesamt):?", re.IGNORECASE)
"""The label of a last row that only sums up the others."""


@dataclass
class Table:
    """The rows below the header, or all rows where there is none. They can be read only once."""

    rows: Iterator[Row]
    headings: list[Heading] | None = None
    """The columns' names and roles. A *bare* table has None."""
    separator: str = ""
    """What stands between cells. A space means any white space, and "" that there was no text."""
    counter: str = "line"
    """What the rows' numbers count: a `line` of text, a workbook's `row` or a list's `item`."""
    warnings: list[str] = field(default_factory=list)
    text: str = ""
    """The text that the rows are split from, if any."""
    header: list[Row] = field(default_factory=list)
    """The row that the headings came from, if any."""
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    """The number of each row that was read."""
    left_out: list[str] = field(default_factory=list)
    """Where the incomplete rows are that --skip-incomplete has left out."""

    def sample(self, most: int | None = SAMPLE_ROWS, *, comments: bool = False) -> list[Row]:
        """Return the first rows, or all for None, without using them up.

        Comments are left out, unless they are asked for or there is nothing else.
        """
        first = list(islice(self.rows, most))
        self.rows = chain(first, self.rows)
        return [row for row in first if comments or not is_marked(row[1])] or first

    def sample_fields(self) -> list[Field]:
        """Return the first rows as fields, which have no names if the table has no header."""
        rows = self.sample()
        headings = self.headings or [heading("")] * min(usual_width(rows), 1000)
        return [Field(each, "", cells_in(rows, column)) for column, each in enumerate(headings)]

    def skip_through(self, last: int) -> None:
        """Leave out the rows up to the one with this number."""
        self.rows = dropwhile(lambda row: row[0] <= last, self.rows)

    def read(self, options: ReadOptions, *, are_links: bool = True) -> list[Field]:
        """Return a field for each heading, with a cell for each row of data. This uses the rows up.

        Comments and repeats of the header are skipped. There may be millions of rows, so only the
        odd ones cost a call of `_is_data`, and rows are turned into columns a batch at a time.
        """
        headings = self.headings or []
        # A typical row of data, against which one that starts like a comment is judged.
        usual = max((cells for _, cells in self.sample()[:20]), key=_has_number, default=[""])
        fields = [Field(each, _title(each.text, index), []) for index, each in enumerate(headings)]
        names = [each.text for each in headings]
        # Spaces do not show which cell is missing, and a node must not get another's value.
        fewest = len(names) if self.separator == " " and not are_links else 0
        require_few = require_few_pairs if are_links else require_few_nodes
        while batch := list(islice(self.rows, SAMPLE_ROWS)):
            rows = []
            for row in batch:
                is_plain = fewest <= len(row[1]) <= len(names) and not is_marked(row[1])
                if row[1] != names and (is_plain or self._is_data(row, usual, fewest, options)):
                    rows.append(row)
            numbers, cells = zip(*rows, strict=True) if rows else ((), ())
            self.numbers.extend(numbers)
            require_few(len(self.numbers))
            columns = chain(zip_longest(*cells, fillvalue=""), repeat([""] * len(rows)))
            for each, column in zip(fields, columns, strict=False):
                # The cells of links repeat, and there may be millions of them.
                each.cells += map(sys.intern, column) if are_links else column
        return fields

    def keep_only(self, fields: list[Field], keep: Sequence[bool]) -> list[Field]:
        """Drop some of the rows that were read, and return the fields without them."""
        self.numbers = array("q", compress(self.numbers, keep))
        return [replace(each, cells=list(compress(each.cells, keep))) for each in fields]

    def place(self, row: int) -> str:
        """Return where a row that was read stands, given its index in the fields."""
        return self.at(self.numbers[row])

    def leave_out(self, number: int, lack: str, options: ReadOptions, node: str = "") -> None:
        """Note that an incomplete row is left out. Without --skip-incomplete it is refused."""
        if not options.skip_incomplete:
            raise InputError(
                f"{self.at(number)}: {lack}. Complete it, or add --skip-incomplete to leave such "
                f"{'items' if self.counter == 'item' else 'rows'} out."
            )
        self.left_out.append(f"{self.at(number)} ({node})" if node else self.at(number))

    def note_skipped(self, rows: list[Row], why: str) -> None:
        """Warn that these rows were skipped, if there are any."""
        if numbers := [str(number) for number, _ in rows]:
            self.warnings.append(f"Skipped {self.counter} {name_some(numbers)}{why}.")

    def note_left_out(self) -> None:
        """Warn of the rows that `leave_out` has noted."""
        if self.left_out:
            rows = counted(len(self.left_out), "incomplete row")
            self.warnings.append(f"Left out {rows}: {name_some(self.left_out, 20)}.")

    def _is_data(self, row: Row, usual: list[str], fewest: int, options: ReadOptions) -> bool:
        """Return whether to read a row that starts like a comment, or has too many or few cells."""
        number, cells = row
        width = len(self.headings or [])
        if is_marked(cells) and self._is_comment(number, cells, usual):
            return False
        if width_of(cells) > width and not cells[width].startswith("#"):
            raise InputError(
                f"{self.at(number)}: it has {width_of(cells)} cells, and the table has {width} "
                "columns. Name every column, and put quotation marks around a cell that holds the "
                "separator."
            )
        if len(cells) < fewest and not is_summary(cells):
            self.leave_out(number, f"it has only {len(cells)} of the {width} columns", options)
            return False
        return True

    def _is_comment(self, number: int, cells: list[str], usual: list[str]) -> bool:
        """Return whether a row that starts with a comment's mark is a comment.

        `#3,10,20` may be node #3, or one that was commented out. It is surely a comment if it is
        unlike the `usual` row, if a space follows the mark, or if a coordinate should stand first.
        Otherwise it is one only where spaces separate the cells and the usual row has no mark. The
        first such choice is warned of.
        """
        if self.counter == "item":
            return False
        is_alike = _has_number(cells)
        if not _has_number(usual):
            is_alike = len(cells) == len(usual) and width_of(cells) > 1
        starts_with_value = (self.headings or [heading("")])[0].role in ("x", "y", "lat", "lon")
        if not is_alike or starts_with_value or re.match(r"[#%/]+(\s|$)", cells[0]):
            return True
        is_comment = self.separator == " " and not is_marked(usual)
        note = "Skipped {}, and any like it, as a comment, though it looks like a record."
        if not is_comment:
            note = (
                "Read {}, and any like it, as a record, though it starts like a comment. To make "
                "it a comment, put a space after the mark."
            )
        if not any("and any like it" in warning for warning in self.warnings):
            self.warnings.append(note.format(self.at(number)))
        return is_comment

    def at(self, number: int) -> str:
        """Return where a row stands, given its number in the file."""
        return f"{self.counter} {number}"


def _has_number(cells: list[str]) -> bool:
    """Return whether a row has a number after its first cell."""
    return any(map(is_number, cells[1:20]))


def _title(name: str, index: int) -> str:
    if name:
        return f"the column {quoted(name)}"
    return "the third column" if index == 2 else f"column {index + 1}"


def is_summary(cells: Iterable[str]) -> bool:
    """Return whether a row's first text is a word such as `Total`."""
    return bool(_SUMMARY.fullmatch(next(filter(None, cells), "")))


def is_marked(cells: list[str]) -> bool:
    """Return whether a row starts as a comment does."""
    return cells[0].startswith(COMMENT_MARKS)


def is_setting(cells: list[str]) -> bool:
    """Return whether a row is only the likes of `q0=1`, as some programs write beside a matrix."""
    return width_of(cells) == 1 and "=" in cells[0] and "," not in cells[0]


def cells_in(rows: list[Row], column: int) -> list[str]:
    """Return one column. A row that stops short of it gives an empty cell."""
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def width_of(cells: list[str]) -> int:
    """Return how many cells a row has, up to its last that is not empty."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def usual_width(rows: Iterable[Row]) -> int:
    """Return the most common width of the rows. Of equally common ones, it is the widest."""
    widths = [width_of(cells) for _, cells in rows]
    return max(set(widths), key=lambda width: (widths.count(width), width), default=0)


def cell_text(value: object) -> str:
    """Return a typed value as the text that a CSV file would hold. Refuse what UTF-8 cannot."""
    if type(value) is int:
        return str(value)
    if value is None or value is ABSENT:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = str(value).strip()
    return text if text.isascii() else node_id(text)
