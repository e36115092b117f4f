"""A table as rows of text, wherever they came from."""

import re
import sys
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, dropwhile, islice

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


@dataclass
class Table:
    """The rows below the header, or all rows where there is none. They can be read once."""

    rows: Iterator[Row]
    headings: list[Heading] | None = None
    separator: str = ""
    """A space for any white space. Empty where the cells did not come from a line of text."""
    counter: str = "line"
    """What the rows' numbers count."""
    warnings: list[str] = field(default_factory=list)
    text: str = ""
    """The text that the rows are split from, if any."""
    header: list[Row] = field(default_factory=list)
    """The row that the headings came from, if any."""
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    """The number of each row that was read."""
    left_out: list[str] = field(default_factory=list)
    """Where the incomplete rows are that --skip-incomplete has left out."""

    def sample(self, *, comments: bool = False) -> list[Row]:
        """The first rows, which stay to be read. Comments come if asked for, or if all rows are."""
        first = list(islice(self.rows, SAMPLE_ROWS))
        self.rows = chain(first, self.rows)
        return [row for row in first if comments or not is_marked(row[1])] or first

    def sample_fields(self) -> list[Field]:
        """The first rows as fields, which have no names if the table has no header."""
        rows = self.sample()
        headings = self.headings or [heading("")] * min(usual_width(rows), 1000)
        return [Field(each, "", cells_in(rows, place)) for place, each in enumerate(headings)]

    def skip_through(self, last: int) -> None:
        """Leave out the rows up to the one with this number."""
        self.rows = dropwhile(lambda row: row[0] <= last, self.rows)

    def read(self, options: ReadOptions, *, are_links: bool = True) -> list[Field]:
        """A field for each heading. This uses the rows up."""
        headings = self.headings or []
        fields = [Field(each, _title(each.text, place), []) for place, each in enumerate(headings)]
        rows = self._fitted_rows(headings, options, are_links)
        require_few = require_few_pairs if are_links else require_few_nodes
        while batch := list(islice(rows, 65536)):
            self.numbers.extend(number for number, _ in batch)
            require_few(len(self.numbers))
            for each, cells in zip(
                fields, zip(*(cells for _, cells in batch), strict=False), strict=False
            ):
                each.cells += map(sys.intern, cells)
        return fields

    def keep_only(self, fields: list[Field], keep: Sequence[bool]) -> list[Field]:
        """The fields that were read, with only some of their rows."""
        self.numbers = array("q", compress(self.numbers, keep))
        return [replace(each, cells=list(compress(each.cells, keep))) for each in fields]

    def place(self, row: int) -> str:
        """Where a row that was read stands, for a message."""
        return self.at(self.numbers[row])

    def leave_out(self, number: int, lack: str, options: ReadOptions, node: str = "") -> None:
        """Note that an incomplete row is left out. Without --skip-incomplete it is refused."""
        if not options.skip_incomplete:
            raise InputError(
                f"{self.at(number)}: {lack}. Complete it, or add --skip-incomplete to leave such "
                f"{'items' if self.counter == 'item' else 'rows'} out."
            )
        self.left_out.append(f"{self.at(number)} ({node})" if node else self.at(number))

    def note_left_out(self) -> None:
        if self.left_out:
            rows = counted(len(self.left_out), "incomplete row")
            self.warnings.append(f"Left out {rows}: {name_some(self.left_out, 20)}.")

    def _fitted_rows(
        self, headings: list[Heading], options: ReadOptions, are_links: bool
    ) -> Iterator[Row]:
        """The rows that are neither comments nor the header again, each with a cell a heading."""
        names, width = [each.text for each in headings], len(headings)
        usual = next((cells for _, cells in self.sample()), [""])
        # Spaces do not show which cell is missing, and a node must not get another's value.
        needs_all = self.separator == " " and not are_links
        for number, cells in self.rows:
            if cells == names or (is_marked(cells) and self._is_comment(number, cells, usual)):
                continue
            if len(cells) > width and width_of(cells) > width and cells[width][:1] != "#":
                raise InputError(
                    f"{self.at(number)}: it has {width_of(cells)} cells, and the table has {width} "
                    "columns. Name every column, and put quotation marks around a cell that holds "
                    "the separator."
                )
            if len(cells) >= width:
                yield number, cells
            elif needs_all and not is_summary(cells):
                self.leave_out(number, f"it has only {len(cells)} of the {width} columns", options)
            else:
                yield number, cells + [""] * (width - len(cells))

    def _is_comment(self, number: int, cells: list[str], usual: list[str]) -> bool:
        """A row such as `#3,10,20` may be node #3 or one that was commented out, so say which."""
        if self.counter == "item":
            return False
        numbers = [[is_number(cell) for cell in row[1:4]] for row in (cells, usual)]
        is_alike = (
            width_of(cells) > 1 and len(cells) == len(usual) and any(numbers[0]) == any(numbers[1])
        )
        starts_with_value = (self.headings or [heading("")])[0].role in ("x", "y", "lat", "lon")
        if not is_alike or starts_with_value or re.match(r"[#%/]+(\s|$)", cells[0]):
            return True
        is_comment = self.separator == " " and not is_marked(usual)
        note = "Skipped {}, and any like it, as a comment, though it looks like a record."
        if not is_comment:
            note = (
                "Read {}, and any like it, as a record, though it starts like a comment. To make it "
                "a comment, put a space after the mark."
            )
        if not any("and any like it" in warning for warning in self.warnings):
            self.warnings.append(note.format(self.at(number)))
        return is_comment

    def at(self, number: int) -> str:
        """Where a row is, for a message."""
        return f"{self.counter} {number}"


def _title(name: str, place: int) -> str:
    if name:
        return f"the column {quoted(name)}"
    return "the third column" if place == 2 else f"column {place + 1}"


def is_summary(cells: Iterable[str]) -> bool:
    """Whether a row's first text is a word such as `Total`."""
    return bool(_SUMMARY.fullmatch(next(filter(None, cells), "")))


def is_marked(cells: list[str]) -> bool:
    """Whether a row starts as a comment does."""
    return cells[0].startswith(COMMENT_MARKS)


def is_setting(cells: list[str]) -> bool:
    """Whether a row is only something like `q0=1`, as some programs write beside a matrix."""
    return width_of(cells) == 1 and "=" in cells[0] and "," not in cells[0]


def cells_in(rows: list[Row], column: int) -> list[str]:
    """One column. A row that stops short of it gives an empty cell."""
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def width_of(cells: list[str]) -> int:
    """How many cells a row has, up to its last that is not empty."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def usual_width(rows: Iterable[Row]) -> int:
    """The most common width. Of equally common ones, the widest."""
    widths = [width_of(cells) for _, cells in rows]
    return max(set(widths), key=lambda width: (widths.count(width), width), default=0)


def cell_text(value: object) -> str:
    """A typed value as the text that a CSV file would hold."""
    if value is None or value is ABSENT:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = str(value).strip()
    return text if text.isascii() else node_id(text)
