"""Reads a table with one link, or one measurement of a link, a row."""

import re
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes, require_few_pairs
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, Records
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import Heading, heading, place_with
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.tables.table import Row, Table, is_marked, usual_width, width_of
from slotcast.formats.networks.values import is_blank, is_number, whole_ids
from slotcast.model.networks.pairs import Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

_ATTRIBUTE = re.compile(r"""["']([^"']+)["']\s*:\s*(?:np\.\w+\()?["']?([^\s,)}"']+)""")


def read_edges(table: Table, options: ReadOptions) -> Draft:
    """The nodes are in the order in which they first appear."""
    is_bare = table.headings is None
    ids, rows = _unnamed_rows(table, options) if is_bare else named_rows(table, options)
    draft = Draft(ids, "edgelist", warnings=table.warnings)
    if not is_bare:
        draft.used_options.add("skip_incomplete")
    set_links(draft, rows, options)
    return draft


def named_rows(table: Table, options: ReadOptions | None = None) -> tuple[list[str], LinkRows]:
    """The ids and rows of a table with a header. With `options`, each row needs both its ends."""
    headings = table.headings or []
    source, target = (place_with(headings, role) for role in ("source", "target"))
    assert source is not None and target is not None
    rows = fitted_rows(table, [each.text for each in headings])
    if options is not None:
        rows = _whole_rows(table, rows, source, target, options)
    return _gathered(table, rows, headings, source, target)


def _gathered(
    table: Table, rows: Iterable[Row], headings: list[Heading], source: int, target: int
) -> tuple[list[str], LinkRows]:
    """Number the nodes as they appear. Each row has a cell for each heading."""
    fields = {
        place: Field(each, _title(each.text, place), [])
        for place, each in enumerate(headings)
        if place not in (source, target)
    }
    numbers, ends, lines = {"": -1}, array("q"), array("q")
    for line, cells in rows:
        ends.append(numbers.setdefault(cells[source], len(numbers) - 1))
        ends.append(numbers.setdefault(cells[target], len(numbers) - 1))
        lines.append(line)
        for place, field in fields.items():
            field.cells.append(sys.intern(cells[place]))
        if not len(lines) % 65536:
            require_few_nodes(len(numbers) - 1)
            require_few_pairs(len(lines))
    merged: dict[str, int] = {}
    places = [merged.setdefault(node, len(merged)) for node in whole_ids(list(numbers)[1:])]
    pairs = np.array([*places, -1], dtype=np.int64)[np.array(ends, dtype=np.int64)].reshape(-1, 2)
    return list(merged), LinkRows(pairs, list(fields.values()), lambda row: table.at(lines[row]))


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


def _unnamed_rows(table: Table, options: ReadOptions) -> tuple[list[str], LinkRows]:
    """The first two cells of each row are its ends. NetworkX's attributes may follow in braces."""
    width = max(2, usual_width(table.sample()))
    braces: dict[int, dict[str, str]] = {}
    cells = _unnamed_cells(table, width, braces)
    ids, rows = _gathered(table, cells, [heading("")] * max(3, width), 0, 1)
    if braces:
        records = [braces.get(row, {}) for row in range(len(rows.ends))]
        rows.fields += Records(records, options).fields
    return _without_count_line(ids, rows, table.warnings)


def _unnamed_cells(table: Table, width: int, braces: dict[int, dict[str, str]]) -> Iterator[Row]:
    count, padding = 0, [""] * width
    for number, cells in table.rows:
        if is_marked(cells) and _is_comment(table, number, cells, width):
            continue
        if len(cells) < 2 or not (cells[0] and cells[1]):
            raise _not_a_link(table, number, cells)
        if len(cells) > 2 and cells[2].startswith("{"):
            braces[count] = dict(_ATTRIBUTE.findall(" ".join(cells[2:])))
            cells = cells[:2]
        elif (len(cells) > 3 and "{" in "".join(cells[3:])) or (
            width_of(cells) > width and (width_of(cells) > 3 or not is_number(cells[2]))
        ):
            raise _not_a_link(table, number, cells)
        count += 1
        yield number, cells + padding


def _not_a_link(table: Table, number: int, cells: list[str]) -> InputError:
    return InputError(
        f"{table.at(number)}: {quoted(' '.join(cells[:20]).strip())} is not a link. Give two node "
        "ids a line, with no spaces in them unless they are quoted. If this is not a list of "
        "links, name its --format."
    )


def _without_count_line(
    ids: list[str], rows: LinkRows, warnings: list[str]
) -> tuple[list[str], LinkRows]:
    """The ids and rows without a first line that counts them, which may add nodes."""
    if len(rows.ends) < 2 or not (counts := _counts(ids, rows)):
        return ids, rows
    nodes, links = counts
    rest, third = rows.ends[1:], rows.fields[0].cells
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
    fields = [replace(each, cells=each.cells[1:]) for each in rows.fields]
    return named + unlinked, LinkRows(numbers[rest], fields, lambda row: rows.place(row + 1))


def _counts(ids: list[str], rows: LinkRows) -> tuple[int, int] | None:
    """The nodes and links in a first row such as `5 4`, or Matrix Market's `5 5 4`."""
    cells = [*(ids[end] for end in rows.ends[0]), *(c.cells[0] for c in rows.fields)]
    words = [str(cell) for cell in cells if not is_blank(cell)]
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
