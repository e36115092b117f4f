"""Decides whether a table holds positions or links."""

from slotcast.formats.draft import Draft
from slotcast.formats.options import ReadOptions
from slotcast.formats.tables.columns import Heading, heading, names_links, names_positions
from slotcast.formats.tables.edges import read_edges
from slotcast.formats.tables.lookalikes import (
    refuse_labelled_matrix,
    refuse_other_graphs,
    refuse_path_loss_map,
)
from slotcast.formats.tables.numbers import is_fraction, is_number
from slotcast.formats.tables.positions import read_positions
from slotcast.formats.tables.table import Row, Table
from slotcast.model.errors import InputError

_AXES = ("x", "y", "lat", "lon")


def read_table(table: Table, options: ReadOptions, *, workbook: bool = False) -> Draft:
    """--format decides, then the header, then --range. Whatever is left is guessed aloud."""
    refuse_path_loss_map(table)
    if options.format != "positions":
        refuse_labelled_matrix(table)
    if table.headings is None:
        links = _unnamed_are_links(table, options)
        if links or (options.range is None and options.format != "positions"):
            refuse_other_graphs(table)
    else:
        links = _named_are_links(table, table.headings, options)
    if links:
        return read_edges(table, "xlsx" if workbook else "edgelist", options)
    return read_positions(table, "xlsx" if workbook else "positions", options)


def _named_are_links(table: Table, headings: list[Heading], options: ReadOptions) -> bool:
    links, positions = names_links(headings), names_positions(headings)
    if options.format == "edgelist" and not links:
        raise InputError(
            "its header names positions, not a source and a target. Leave --format out."
        )
    if options.format == "positions" and not positions:
        raise InputError("its header names links, not x and y or lat and lon. Leave --format out.")
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    if links and positions and options.range is None:
        raise InputError(
            "its header names both positions and the ends of links. Add --range to read it as "
            "positions, or --format edgelist to read it as links."
        )
    return links and not positions


def _unnamed_are_links(table: Table, options: ReadOptions) -> bool:
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    sample = table.sample()
    if any(len(cells) > 2 and cells[2].startswith("{") for _, cells in sample):
        return True
    placed = [cells for _, cells in sample if sum(map(is_number, cells[:20])) > 1]
    if placed and options.range is not None:
        return False
    if _has_coordinates(sample, placed) or _has_half_a_header(sample):
        return False
    other = " If it holds positions, add --range." if placed else ""
    table.warnings.append(
        f"There is no header. It was read as a list of links: the first two cells of each "
        f"{table.counter} are node ids.{other}"
    )
    return True


def _has_half_a_header(sample: list[Row]) -> bool:
    """Such as `id,x`, where a column of positions has gone missing."""
    names = [heading(cell) for _, cells in sample[:1] for cell in cells[:20]]
    return any(each.key == "id" for each in names) and any(each.kind in _AXES for each in names)


def _has_coordinates(sample: list[Row], placed: list[list[str]]) -> bool:
    """Whether the rows cannot be links: ids are not fractions, and a link's ends are alike."""
    if any(heading(cell).kind in _AXES for _, row in sample[:1] for cell in row):
        return bool(placed) and not all(map(is_number, sample[0][1][2:3]))
    if any(is_fraction(cell) for cells in placed for cell in cells[:2]):
        return True
    named = [cells for cells in placed if not is_number(cells[0]) and is_number(cells[1])]
    return 2 * len({cells[0] for cells in named}) > len(sample)
