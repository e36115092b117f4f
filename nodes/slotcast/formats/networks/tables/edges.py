"""Reads a table with one link, or one measurement of a link, a row."""

import re
import sys
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.links import LinkRows, set_links
from slotcast.formats.networks.records.quality import AttributeColumns, Column
from slotcast.formats.networks.records.roles import column_of
from slotcast.formats.networks.tables.table import Row, Table, is_marked, usual_width, width_of
from slotcast.formats.networks.values import is_number, whole_ids
from slotcast.model.networks.pairs import Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_ATTRIBUTE = re.compile(r"""["']([^"']+)["']\s*:\s*(?:np\.\w+\()?["']?([^\s,)}"']+)""")


def read_edges(table: Table, name: str, options: ReadOptions) -> Draft:
    """A draft in the format `name`. The nodes are in the order in which they first appear."""
    ids, rows = _unnamed_rows(table) if table.headings is None else named_rows(table, options)
    draft = Draft(name, ids, warnings=table.warnings)
    draft.used_skip_incomplete = table.headings is not None
    set_links(draft, rows, options)
    return draft


def named_rows(table: Table, options: ReadOptions | None = None) -> tuple[list[str], LinkRows]:
    """The ids and rows of a table with a header. With `options`, each row needs both its ends."""
    headings = table.headings or []
    source, target = (column_of(headings, kind) for kind in ("source", "target"))
    assert source is not None and target is not None
    names = [each.text for each in headings]
    rows = fitted_rows(table, names)
    if options is not None:
        rows = _whole_rows(table, rows, source, target, options)
    return _gathered(table, rows, names, source, target)


def _gathered(
    table: Table, rows: Iterable[Row], names: list[str], source: int, target: int
) -> tuple[list[str], LinkRows]:
    """Number the nodes as they appear. Each row has a cell for each name."""
    columns = {
        place: Column(name, _title(name, place), [])
        for place, name in enumerate(names)
        if place not in (source, target)
    }
    numbers, ends, lines = {"": -1}, array("q"), array("q")
    for line, cells in rows:
        ends.append(numbers.setdefault(cells[source], len(numbers) - 1))
        ends.append(numbers.setdefault(cells[target], len(numbers) - 1))
        lines.append(line)
        for place, column in columns.items():
            column.cells.append(sys.intern(cells[place]))
        if not len(lines) % 65536:
            require_few_nodes(len(numbers) - 1)
            require_few_pairs(len(lines))
    merged: dict[str, int] = {}
    places = [merged.setdefault(node, len(merged)) for node in whole_ids(list(numbers)[1:])]
    pairs = np.array([*places, -1], dtype=np.int64)[np.array(ends, dtype=np.int64)].reshape(-1, 2)
    return list(merged), LinkRows(pairs, list(columns.values()), lambda row: table.at(lines[row]))


def _title(name: str, place: int) -> str:
    if name:
        return f"the column {quoted(name)}"
    return "the third column" if place == 2 else f"column {place + 1}"


def fitted_rows(table: Table, names: list[str]) -> Iterator[Row]:
    width = len(names)
    for number, cells in table.rows:
        if cells != names and not (is_marked(cells) and _is_comment(table, number, cells, width)):
            yield number, cells if len(cells) == width else _fitted(table, number, cells, width)


def _is_comment(table: Table, number: int, cells: list[str], width: int) -> bool:
    if table.counter == "item":
        return False
    if table.separator == " " or len(cells) != width or width_of(cells) < 2:
        return True
    if re.match(r"[#%/]+(\s|$)", cells[0]):
        return True
    if not any("starts like a comment" in warning for warning in table.warnings):
        table.warnings.append(
            f"Read {table.at(number)}, and any like it, as a link, though it starts like a "
            "comment. To make it a comment, put a space after the mark."
        )
    return False


def _fitted(table: Table, number: int, cells: list[str], width: int) -> list[str]:
    if width_of(cells) > width:
        raise InputError(
            f"{table.at(number)}: it has {width_of(cells)} cells, and the header has {width}. "
            "Name every column, and put quotation marks around a cell that holds the separator."
        )
    return cells + [""] * (width - len(cells))


def _whole_rows(
    table: Table, rows: Iterable[Row], source: int, target: int, options: ReadOptions
) -> Iterator[Row]:
    skipped = []
    for number, cells in rows:
        if cells[source] and cells[target]:
            yield number, cells
        elif options.skip_incomplete:
            skipped.append(str(number))
        else:
            raise InputError(
                f"{table.at(number)}: an end of the link is missing. Complete it, or add "
                "--skip-incomplete to leave such rows out."
            )
    if skipped:
        table.warnings.append(f"Left out the incomplete {table.counter} {name_some(skipped, 20)}.")


def _unnamed_rows(table: Table) -> tuple[list[str], LinkRows]:
    """The first two cells of each row are its ends. NetworkX's attributes may follow in braces."""
    sample = table.sample()
    _refuse_misplaced_cells(table, sample)
    first, width = _first_link(table, sample), max(2, usual_width(sample))
    attributes = AttributeColumns()
    names = _names_above(table, max(first, sample[0][0] if sample else 0), width)
    names = names or [""] * max(3, width)
    cells = _unnamed_cells(table, first, width, len(names), attributes)
    ids, rows = _gathered(table, cells, names, 0, 1)
    rows.columns += attributes.columns(len(rows.ends))
    return drop_count_line(ids, rows, table.warnings)


def _names_above(table: Table, first: int, width: int) -> list[str]:
    """A header such as `i j loss`, whose ends are not known, still names the further columns."""
    above = [cells for number, cells in table.sample(comments=True) if number < first]
    names = [name for cells in above[-1:] for cell in cells if (name := cell.lstrip("#%/ "))]
    fits = len(names) == width and any(Column(name, "", []).kind for name in names[2:])
    return names if fits else []


def _unnamed_cells(
    table: Table, first: int, width: int, padded: int, attributes: AttributeColumns
) -> Iterator[Row]:
    count, padding = 0, [""] * padded
    for number, cells in table.rows:
        if number < first or (is_marked(cells) and _is_comment(table, number, cells, width)):
            continue
        if len(cells) < 2 or not (cells[0] and cells[1]):
            raise _not_a_link(table, number, cells)
        if len(cells) > 2 and cells[2].startswith("{"):
            attributes.add(count, dict(_ATTRIBUTE.findall(" ".join(cells[2:]))))
            cells = cells[:2]
        elif width_of(cells) > width and (width_of(cells) > 3 or not is_number(cells[2])):
            raise _not_a_link(table, number, cells)
        count += 1
        yield number, cells + padding


def _first_link(table: Table, sample: list[Row]) -> int:
    """The line of the first link. Text above a column of numbers is a title or a header."""
    numeric = [len(cells) > 1 and all(map(is_number, cells[:2])) for _, cells in sample]
    if not any(numeric):
        numeric = [len(cells) > 2 and is_number(cells[2]) for _, cells in sample]
        if sample and width_of(sample[0][1]) < 3:
            return 0
    first = numeric.index(True) if True in numeric else 0
    below = {cell for _, cells in sample[first:] for cell in cells[:2]}
    if not first or not all(numeric[first:]) or first > min(5, len(sample) - first):
        return 0
    if any(width_of(cells) > 1 and below & set(cells[:2]) for _, cells in sample[:first]):
        return 0
    skipped = name_some([str(number) for number, _ in sample[:first]])
    table.warnings.append(f"Skipped {table.counter} {skipped} as a title or header.")
    return sample[first][0]


def _refuse_misplaced_cells(table: Table, sample: list[Row]) -> None:
    if sample and len(sample[0][1]) > 1 and sample[0][1][1].lower() in ("pdr", "weight", "cost"):
        raise InputError("its header lacks one end of the links. Name them source and target.")
    for number, row in sample:
        if any(cell.startswith("{") for cell in row[3:]) and not row[2].startswith("{"):
            raise _not_a_link(table, number, row)


def _not_a_link(table: Table, number: int, cells: list[str]) -> InputError:
    return InputError(
        f"{table.at(number)}: {quoted(' '.join(cells[:20]).strip())} is not a link. Give two node "
        "ids a line, with no spaces in them unless they are quoted. If this is not a list of "
        "links, name its --format."
    )


def drop_count_line(
    ids: list[str], rows: LinkRows, warnings: list[str]
) -> tuple[list[str], LinkRows]:
    """The ids and rows without such a line, and with any nodes that only it counts."""
    if len(rows.ends) < 2 or not (counts := _counts(ids, rows)):
        return ids, rows
    nodes, links = counts
    rest, third = rows.ends[1:], rows.columns[0].cells
    is_narrower = not third[0] and all(third[1:])
    # Where each link is listed in both directions, the line may count it once.
    halved = 2 * links == len(rest) and links == len(Pairs.of(len(ids), rest))
    if not (links == len(rest) or halved or is_narrower):
        return ids, rows
    kept = rest.ravel()[np.sort(np.unique(rest, return_index=True)[1])]
    named = [ids[node] for node in kept.tolist()]
    numbered = all(map(_is_count, named))
    is_sure = is_narrower or bool(third[0]) or not any(map(_is_count, named))
    if len(named) > nodes or (nodes > 2 * len(named) and not is_sure):
        return ids, rows
    unlinked = _unlinked(named, nodes) if numbered else []
    if len(named) + len(unlinked) < nodes and not is_sure:
        return ids, rows
    counting = f"counts {counted(nodes, 'node')} and {counted(links, 'link')}"
    if len(named) + len(unlinked) < nodes or not (links == len(rest) or halved):
        raise InputError(
            f"{rows.place(0)}: it {counting}, but the rest has {len(named):,} and {len(rest):,}. "
            "Check that the file is whole, and mend or remove that line."
        )
    warnings.append(
        f"Skipped {rows.place(0)}: it {counting}, so it is not a link. If it is one, add a header "
        "with source and target."
    )
    numbers = np.zeros(len(ids), dtype=np.int64)
    numbers[kept] = np.arange(len(kept))
    columns = [Column(c.name, c.title, c.cells[1:], c.is_attribute) for c in rows.columns]
    return named + unlinked, LinkRows(numbers[rest], columns, lambda row: rows.place(row + 1))


def _counts(ids: list[str], rows: LinkRows) -> tuple[int, int] | None:
    """The nodes and links in a first row such as `5 4`, or Matrix Market's `5 5 4`."""
    cells = [*(ids[end] for end in rows.ends[0]), *(c.cells[0] for c in rows.columns)]
    words = [str(cell) for cell in cells if cell]
    if len(words) == 3 and words[0] == words[1]:
        del words[0]
    return (
        (int(words[0]), int(words[1])) if len(words) == 2 and all(map(_is_count, words)) else None
    )


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def _unlinked(named: list[str], nodes: int) -> list[str]:
    """The numbers from 0 or from 1 that no link names, if the links keep within the count."""
    require_few_nodes(nodes)
    numbers = set(map(int, named))
    counted_ones = range(nodes) if 0 in numbers else range(1, nodes + 1)
    if max(numbers) not in counted_ones:
        return []
    return [str(number) for number in counted_ones if number not in numbers]
