"""Reads a table with a row for each sender and a column for each receiver.

The work has three steps, which come in this order below.

1. `is_labelled_matrix` and `is_bare_matrix` tell a matrix from positions or links by its first
   rows. They also accept what is nearly a matrix, such as one with a row too many. That is then
   refused with its fault, where it would otherwise be misread as a list of links.
2. `_lay_out` finds the titles, the labels and the shape. Labels may stand above, to the left, on
   both sides or nowhere, and may be numbers like the cells. The cells may be a square or either
   triangle, with or without the diagonal.
3. `read_matrix` makes a row of a list of links from each cell that says that something is heard.
   Those rows are then understood as any such list is.

An *entry* is a cell that a matrix could hold, as opposed to a label or a title. The *corner* is the
cell above the left labels.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, pairwise, product

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import RATIOS, STRENGTHS, heading
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.tables.table import (
    Row,
    Table,
    is_marked,
    is_setting,
    usual_width,
    width_of,
)
from slotcast.formats.networks.values import is_blank, is_number, parse, whole_ids
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_MARKS = frozenset({"inf", "-inf", "∞", "-∞", "x", "true", "false", "\u2013", "\u2014"})
"""The entries that are neither numbers nor blanks."""
_QUALITIES = (*RATIOS, *STRENGTHS, "quality")
"""The roles by which the corner or a title can say what the cells are."""
_WIDEST_LINK = 20
"""A table of links or positions seldom has more columns than this."""
_MOST_TITLES = 5
_FIX = "Give each node one row and one column. If the table holds positions, add --range."
_CELLS = "the matrix's cells"
"""What a message calls the one field that the cells become."""


def is_entry(cell: str) -> bool:
    """Return whether a matrix could hold the cell: a number, a blank, or a mark such as `x`."""
    bare = cell.removesuffix("%").removesuffix("dBm").removesuffix("dB")
    return is_number(bare) or is_blank(cell) or cell.lower() in _MARKS


def _rows_above(rows: list[list[str]]) -> int:
    """Return how many rows stand above the matrix, as titles or as a count of its nodes.

    The labels of the columns are text too, but belong to the matrix. If all of the first rows seem
    to be titles, none is taken for one.
    """
    widest = max(map(width_of, rows[: 2 * _MOST_TITLES]), default=0)
    for count, (cells, below) in enumerate(pairwise(rows[: _MOST_TITLES + 2])):
        filled = [cell for cell in cells if cell]
        is_text = sum(map(is_entry, filled)) * 2 < len(filled)
        # A caption or a count stands alone, or is written twice as in `5 5`. A lower triangle
        # starts with one cell too, but its next row is hardly wider.
        is_alone = len({*filled}) == 1 and len(filled) <= 2 and width_of(below) > len(filled) + 1
        is_caption = is_alone and (is_text or parse(filled[0]) > 1)
        # Labels have a row of entries below them, or a row that starts with one of them.
        labels_next = below[0] in filled and 2 * sum(map(is_entry, below)) >= len(below)
        is_prose = is_text and not (labels_next or all(map(is_entry, below[1:])))
        # Labels are also as many as the columns, or about as many as the rows.
        is_ragged = is_text and len(filled) != widest and abs(len(filled) - len(rows)) > count + 2
        if not (is_caption or is_prose or is_ragged):
            return count
    return 0


def _slope(widths: list[int]) -> int:
    """Return 1 if each row is one wider than the last, -1 if each is one narrower, and else 0."""
    steps = {later - earlier for earlier, later in pairwise(widths)}
    return steps.pop() if steps in ({1}, {-1}) else 0


def _first_rows(table: Table) -> list[list[str]]:
    """Return the first rows of what would be the matrix, with any that was taken for a header."""
    rows = [cells for _, cells in [*table.header, *table.sample()]]
    return [cells for cells in rows[_rows_above(rows) :] if not is_setting(cells)]


def _corner_and_labels(top: list[str]) -> list[str]:
    """Return the first row without the empty cells at its end. The corner stays, even if empty."""
    return top[: width_of(top) or 1]


def is_labelled_matrix(table: Table) -> bool:
    """Return whether the first row holds the labels of a matrix's columns.

    The usual proof is that the first column repeats them. Labels that are numbers could do so by
    chance, so then the first column must have no repeats, and all of it must be in the first row.
    """
    top, *rows = _first_rows(table) or [[]]
    top = _corner_and_labels(top)
    # The labels `a,b,c` and `node1,node2,node3` begin as a header of links does.
    in_series = [name[-1:].lower() for name in top[:3]] in (list("abc"), list("123"))
    is_square = len(top) > _WIDEST_LINK or _is_square(rows, len(top))
    if table.headings and in_series and (is_square or _holds_matrix([top, *rows])):
        return True
    names = [cells[0] for cells in rows]
    if _repeats_names(top, names, rows):
        return True
    if len(names) < 2 or len({*names}) < len(names) or not all(map(is_entry, rows[0][1:])):
        return False
    # Two rows prove little, so the corner must be empty.
    if len(names) == 2:
        return top[1:] == names and not top[0]
    # The first row starts with a corner, or else lacks one and is narrower than the others.
    has_corner = (not is_number(top[0]) or len(names) > 3) and {*top[1:]} >= {*names}
    return has_corner or (top[: len(names)] == names and max(map(width_of, rows)) > len(top))


def _is_square(rows: list[list[str]], width: int) -> bool:
    """Return whether there is a row for each column, and each starts with two numbers up to 1.

    Those can hardly be the ends of links.
    """
    ends = [parse(cell) for cells in rows for cell in cells[:2]]
    return len(rows) == width and all(value <= 1 for value in ends)


def _repeats_names(top: list[str], names: list[str], rows: list[list[str]]) -> bool:
    """Return whether most of the first column is text that also stands in the first row.

    Most is enough, so that a stray cell, row or column is later refused by name.
    """
    shared = {name for name in {*top[1:]} & {*names} if not is_entry(name)}
    if len(shared) < 3 or 2 * len(shared) <= len(names):
        return False
    cells = [cell for row in rows[:50] for cell in row[1:50]]
    return not top[0] or 2 * sum(map(is_entry, cells)) > len(cells)


def is_bare_matrix(table: Table) -> bool:
    """Return whether a table with no header is a matrix, by its shape and its values.

    It may still have labels on one side, or ones that are numbers. So it is also looked at without
    its first row, its first column, or both.
    """
    rows = _first_rows(table)
    trimmed = [cells[: width_of(cells)] for cells in rows]
    if _is_matrix_of_numbers(trimmed, titled=len(rows) < len(table.sample())):
        return True
    bodies = ([cells[left:] for cells in trimmed[top:]] for top, left in product((0, 1), repeat=2))
    return any(map(_is_wide, bodies)) or _holds_matrix(rows)


def _is_wide(rows: list[list[str]]) -> bool:
    """Return whether the rows, square or not, hold what no table of links or positions does.

    That is four or more columns of entries, which are strengths, or ratios in about a square, or
    too many for any other table.
    """
    width = usual_width(enumerate(rows))
    cells = [cell for row in rows[:50] for cell in row[:50]]
    if len(rows) < 3 or width < 4 or not all(map(is_entry, cells)):
        return False
    values = [parse(cell) for cell in cells if is_number(cell)]
    strengths = 2 * sum(-150 <= value <= -10 for value in values) > len(values) and max(values) <= 0
    is_square = abs(width - len(rows)) < 3 or not len(rows) % width  # Or squares, in a stack.
    ratios = all(0 <= value <= 1 for value in values) and is_square
    return bool(values) and (strengths or ratios or width > max(len(rows) - 1, _WIDEST_LINK))


def _holds_matrix(rows: list[list[str]]) -> bool:
    """Return whether the rows are a triangle, or a square with one value down its diagonal.

    Either may stand beside or below labels. A triangle's rows may be cut short or padded.
    """
    for body, measure in product((rows, rows[1:]), (width_of, len)):
        if len(body) > 3 and _slope(list(map(measure, body))):
            return all(is_entry(cell) for cells in rows[1:] for cell in cells[1:])
    for top, left in product((0, 1), repeat=2):
        body = [cells[left:] for cells in rows[top:]]
        if len(body) < 3 or any(len(row) != len(body) for row in body):
            continue
        diagonal = {row[index] for index, row in enumerate(body)}
        if len(diagonal) > 1 or not all(is_entry(cell) for row in body for cell in row):
            continue
        # Three rows of three whole numbers may well be links.
        ends = (cell for row in body for cell in row[:2])
        if len(body) > 3 or not all(map(str.isdigit, ends)):
            return True
        if (top or left) and all(parse(cell) in (0, 1) for row in body for cell in row):
            return True
    return False


def _is_matrix_of_numbers(rows: list[list[str]], *, titled: bool) -> bool:
    """Return whether the rows are nothing but numbers, in the shape or the pattern of a matrix.

    A square of four or more is one, unless it is `titled`, since the title may be a header. So is
    a very wide table, and one of only zeros and ones. Three rows of three could be links or
    positions, and must otherwise be symmetric with zeros down the diagonal.
    """
    width = usual_width(enumerate(rows))
    cells = {cell for row in rows for cell in row if cell}
    if min(len(rows), width) < 3 or not all(map(is_number, cells)):
        return False
    if (width == len(rows) > 3 and not titled) or width > max(len(rows), _WIDEST_LINK):
        return True
    if all(parse(cell) in (0, 1) for cell in cells):
        return True
    return [len(row) for row in rows] == [3, 3, 3] and all(
        rows[i][j] == rows[j][i] and parse(rows[i][i]) == parse(rows[j][j]) == 0
        for i, j in combinations(range(3), 2)
    )


@dataclass
class _Layout:
    """A matrix without its labels. Rows are senders, and columns are receivers."""

    ids: list[str]
    rows: list[Row]
    """The cells of each sender, in the order of `ids`."""
    starts: list[int]
    """The column of each row's first cell, which in an upper triangle is not 0."""
    receivers: list[int]
    """The node of each column."""
    captions: list[str]
    """The corner cell and the titles, which may say what the numbers are."""


def _lay_out(table: Table) -> _Layout:
    """Read the whole table, and return its labels and cells. Refuse it if they do not fit."""
    rows = [row for row in [*table.header, *table.rows] if not is_marked(row[1])]
    count = _rows_above([cells for _, cells in rows])
    titles, rows = rows[:count], rows[count:]
    table.note_skipped(titles, " as a title or a count")
    table.note_skipped([row for row in rows if is_setting(row[1])], ", beside the matrix")
    rows = [row for row in rows if not is_setting(row[1])]
    width = width_of(rows[0][1]) if rows else 0
    if 2 < width < len(rows) and not len(rows) % width and width == usual_width(rows):
        raise InputError(
            f"it holds {len(rows) // width} matrices of {width} rows, and the second starts at "
            f"{table.at(rows[width][0])}. Keep one, or list the links with their channel or round."
        )
    if len(rows) < 2:
        raise InputError(f"a matrix needs at least two rows. {_FIX}")
    require_few_nodes(len(rows) - 1)
    has_top, has_left = _labelled_sides([cells for _, cells in rows])
    top = rows.pop(0)[1] if has_top else []
    top = top[: width_of(top)]
    left = whole_ids([cells[0] for _, cells in rows]) if has_left else []
    rows = [(number, cells[1:] if has_left else cells) for number, cells in rows]
    captions = [top.pop(0)] if has_left and len(top) > len(rows) else []
    if has_top and len(top) != len(rows):
        raise InputError(f"the matrix has {len(top):,} columns and {len(rows):,} rows. {_FIX}")
    size, starts = _shape(table, rows, labelled=has_top or has_left)
    if size > len(rows) and starts[0] == 0:
        # A lower triangle without its diagonal has no row for the first node.
        rows, starts = [(0, []), *rows], [0, *starts]
    for _, (first, *_) in titles:
        if first.isdigit() and parse(first) != size:
            raise InputError(f"it counts {first} nodes, but the matrix has {size:,}. {_FIX}")
    ids, receivers = _ids(table, whole_ids(top), left, size)
    captions += [" ".join(filter(None, cells)) for _, cells in titles]
    return _Layout(ids=ids, rows=rows, starts=starts, receivers=receivers, captions=captions)


def _labelled_sides(rows: list[list[str]]) -> tuple[bool, bool]:
    """Return whether the first row holds labels, and whether the first column does.

    Text is a label. Numbers are labels only if they name each node once, and either stand on both
    sides or are the one row or column that keeps the table from being square.
    """
    top, left = _corner_and_labels(rows[0]), [cells[0] for cells in rows]
    top_is_text, left_is_text = (
        2 * sum(not is_entry(cell) for cell in side) > len(side) for side in (top[1:], left[1:])
    )
    if top[1:] == left[1:] or ({*top[1:]} == {*left[1:]} and not top[0].isdigit()):
        # The first row and column of any symmetric matrix are alike, too.
        inner = [cell for cells in rows[1:] for cell in cells[1:]]
        if top_is_text or (len(left) > 2 and _are_numbers_of_nodes(left[1:], top[0], inner)):
            return True, True
    # The same labels may stand on both sides with no corner, as R writes them.
    if top == left[1:] and len({*top}) == len(top) < width_of(rows[-1]):
        return True, True
    # Beside text on one side, an empty corner hints at labels on the other.
    if top_is_text or left_is_text:
        return top_is_text or not top[0], left_is_text or not (top[0] or is_entry(left[1]))
    width = max(map(len, rows))
    return len(rows) == width + 1 and _counts_up(top), width == len(rows) + 1 and _counts_up(left)


def _are_numbers_of_nodes(labels: list[str], corner: str, inner: list[str]) -> bool:
    """Return whether numbers that stand on both sides are labels. `inner` has the other cells."""
    if len({*labels}) < len(labels) or not all(map(str.isdigit, whole_ids(labels))):
        return False
    if not is_entry(corner):
        return True
    # Where the corner could be the first cell of the diagonal, the labels must stand out.
    stand_out = not any(parse(cell) > 1 for cell in inner) and len(labels) > 2
    return stand_out or (_counts_up(labels) and (len(labels) > 2 or not corner))


def _counts_up(cells: list[str]) -> bool:
    """Return whether the cells are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    first = parse(cells[0])
    return first in (0, 1) and all(parse(cell) == first + step for step, cell in enumerate(cells))


def _shape(table: Table, rows: list[Row], *, labelled: bool) -> tuple[int, list[int]]:
    """Return how many nodes there are, and the column at which each row starts.

    A matrix that is neither a triangle nor a square is refused.
    """
    if triangle := _triangle(table, [cells for _, cells in rows], labelled):
        return triangle
    size = len(rows)
    widths = [width_of(cells) for _, cells in rows]
    for (number, cells), width in zip(rows, widths, strict=True):
        # A workbook leaves out the empty cells at the end of a row.
        if width > size or (len(cells) < size and table.counter != "row"):
            raise InputError(
                f"{table.at(number)}: it has {max(width, min(len(cells), size)):,} values, and the "
                f"matrix has {size:,} rows. {_FIX}"
            )
    if not labelled and max(len(cells) for _, cells in rows) < size:
        raise InputError(f"the matrix has {max(widths):,} columns and {size:,} rows. {_FIX}")
    return size, [0] * size


def _triangle(table: Table, rows: list[list[str]], labelled: bool) -> tuple[int, list[int]] | None:
    """Return the size and the starts of a triangle, as `_shape` does, or None for a square.

    A triangle's rows grow or shrink by one cell each. Without labels, its size depends on whether
    it has its diagonal. It has if the cells that would be the diagonal are all alike, and if its
    rows are not padded for one node more.
    """
    size, lengths = len(rows), list(map(len, rows))
    counts = lengths if _slope(lengths) and min(lengths) <= 1 else list(map(width_of, rows))
    step = _slope(counts)
    if not step or min(counts) > 1:
        return None
    diagonal = {"".join(row[:1] if step < 0 else row[at : at + 1]) for at, row in enumerate(rows)}
    # Shrinking rows that are padded to full width may be a square whose empty cells form steps.
    padded = min(lengths) >= size or table.counter == "row"
    if step < 0 and padded and (labelled or len(diagonal) > 1):
        return None
    if not labelled:
        lacks_diagonal = len(diagonal) > 1 or (step > 0 and min(lengths) == size + 1)
        size = size + 1 if lacks_diagonal else size
        word = "without" if lacks_diagonal else "with"
        table.warnings.append(f"Read it as a triangle {word} its diagonal.")
    return size, [size - count if step < 0 else 0 for count in counts]


def _ids(table: Table, top: list[str], left: list[str], size: int) -> tuple[list[str], list[int]]:
    """Return the nodes' ids, and the node of each column, which may be in another order."""
    in_order = list(range(size))
    for labels in filter(None, (left, top)):
        if "" in labels or len({*labels}) < size:
            raise InputError("a label of the matrix is empty or repeated. Give each node its own.")
    if not (top or left):
        table.warnings.append(
            "The matrix has no labels, so the nodes are numbered from 0 in order."
        )
        return list(map(str, in_order)), in_order
    if not left:
        table.warnings.append(f"Took the matrix's first row for its labels: {name_some(top)}.")
    numbers = {node: index for index, node in enumerate(left or top)}
    strangers = [node for node in top if node not in numbers]
    if len(strangers) == size:
        table.warnings.append(
            "The columns have other labels than the rows, and were taken to be in the same order."
        )
    elif strangers:
        raise InputError(f"the matrix has a column but no row for {quoted(strangers[0])}. {_FIX}")
    return left or top, [numbers[node] for node in top] if top and not strangers else in_order


def read_matrix(table: Table, options: ReadOptions) -> Draft:
    """Read a matrix. Cells that are all 1, and the same both ways, are plain links.

    Any other cells are a quality. --quality or a caption says which, or else their values must. So
    a 1 in only one direction is a ratio, and gives an interference pair.
    """
    if options.format == "edgelist":
        raise InputError("it looks like a matrix, not a list of links. Leave --format out.")
    matrix = _lay_out(table)
    draft = Draft(matrix.ids, "matrix", warnings=table.warnings)
    name = next((each for each in matrix.captions if heading(each).role in _QUALITIES), "")
    rows = _filled(table, matrix, name)
    [column] = rows.fields
    upward = rows.ends[:, 0] < rows.ends[:, 1]
    if len(upward) and (upward.all() or not upward.any()):
        draft.warnings.append(
            "Only one triangle is filled, so each cell holds for both directions."
        )
        rows = rows.mirrored(replace(column, cells=column.cells * 2))
    mutual = np.isin(rows.ends @ (len(draft.ids), 1), rows.ends @ (1, len(draft.ids))).all()
    binary = not (name or column.percent_signs.any()) and (column.values == 1).all()
    if options.quality == "none" or not len(upward) or (binary and mutual and not options.quality):
        rows.fields = []
    elif not (options.quality or (name and column.role != "quality")):
        if not column.guess:
            raise InputError(
                f"the cells of the matrix run from {column.values.min():g} to "
                f"{column.values.max():g}, so they are not links, ratios or dBm. Give --quality "
                "percent, or --quality none to take every cell but 0 for a link. If the table "
                "holds positions, add --range."
            )
        rows.fields = [Field(heading("quality"), _CELLS, rows.fields[0].cells)]
    set_links(draft, rows, options)
    if draft.measurements and not mutual:
        draft.warnings.append("Took the rows for the senders, and the columns for the receivers.")
    return draft


def _filled(table: Table, matrix: _Layout, name: str) -> LinkRows:
    """Return a row for each cell off the diagonal that says that something is heard.

    `name` is the caption that names the quality, if any. A 0 means that nothing is heard, except as
    a loss or an SNR. A cross is a link only if nothing else is, and otherwise stands for no value.
    """
    ends: list[int] = []
    lines: list[int] = []
    cells: list[object] = []
    crosses = not any(_value(cell) for _, row in matrix.rows for cell in row if cell not in "xX")
    keeps_zero = heading(name).role in ("loss", "snr")
    for sender, ((line, row), start) in enumerate(zip(matrix.rows, matrix.starts, strict=False)):
        for receiver, cell in zip(matrix.receivers[start:], row, strict=False):
            if receiver == sender:
                continue
            value = _value(cell)
            if value is not None and math.isnan(value):
                raise InputError(
                    f"{table.at(line)}: the cell for {quoted(matrix.ids[receiver])} is "
                    f"{quoted(cell)}. Make it a number, or leave it empty."
                )
            if value or (value == 0 and keeps_zero) or (crosses and cell in ("x", "X")):
                ends += sender, receiver
                lines.append(line)
                cells.append("1" if cell.isalpha() else cell)
        require_few_pairs(len(lines) // 2)
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    fields = [Field(heading(name), _CELLS, cells)]
    return LinkRows(pairs, fields, lambda row: table.at(lines[row]), np.ones(len(lines), bool))


@lru_cache(maxsize=4096)
def _value(cell: str) -> float | None:
    """Return an entry's number, None if it has none, or NaN if the cell is not an entry."""
    if not is_entry(cell):
        return math.nan
    value = 1.0 if cell.lower() == "true" else parse(cell.rstrip("%dBm "))
    return value if math.isfinite(value) else None
