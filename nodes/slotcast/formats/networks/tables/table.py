"""A table as rows of text, wherever they came from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, dropwhile, islice

from slotcast.formats.networks.records.fields import ABSENT, Field
from slotcast.formats.networks.records.roles import Heading, heading
from slotcast.formats.networks.values import node_id

Row = tuple[int, list[str]]
"""A line or row number, and the cells without the space around them."""
COMMENT_MARKS = ("#", "%", "//")
SAMPLE_ROWS = 500
"""The header must be among this many rows, and they alone decide how the table is laid out."""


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

    def at(self, number: int) -> str:
        """Where a row is, for a message."""
        return f"{self.counter} {number}"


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
