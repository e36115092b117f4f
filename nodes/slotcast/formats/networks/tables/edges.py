"""Reads a table with one link, or one measurement of a link, a row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Records
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import heading, place_with, with_roles
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.tables.table import Row, Table, is_marked, usual_width, width_of
from slotcast.formats.networks.values import is_blank, is_number, whole_ids
from slotcast.model.networks.pairs import Pairs
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

_BROADCAST = frozenset(
    {"broadcast", "^all", "ffff", "0xffff", "ffffffff", "0xffffffff", "!ffffffff", "4294967295"}
    | {":".join(["ff"] * size) for size in (6, 8)}
)
_ATTRIBUTE = re.compile(r"""["']([^"']+)["']\s*:\s*(?:np\.\w+\()?["']?([^\s,)}"']+)""")


def read_edges(table: Table, options: ReadOptions) -> Draft:
    """The nodes are in the order in which they first appear."""
    draft = Draft([], "edgelist", warnings=table.warnings)
    if table.headings is None:
        draft.ids, rows = _bare_rows(table, options)
    else:
        draft.ids, rows = link_rows(table, options)
        draft.used_options.add("skip_incomplete")
    table.note_left_out()
    set_links(draft, rows, options)
    return draft


def link_rows(
    table: Table, options: ReadOptions, *, whole: bool = True
) -> tuple[list[str], LinkRows]:
    """The ids and the rows of a table with a header. A `whole` row has both its ends."""
    source, target = (place_with(table.headings or [], role) or 0 for role in ("source", "target"))
    fields = table.read(options)
    if whole and not (all(fields[source].cells) and all(fields[target].cells)):
        keep = list(map(all, zip(fields[source].cells, fields[target].cells, strict=True)))
        for line in compress(table.numbers, (not is_kept for is_kept in keep)):
            table.leave_out(line, "an end of the link is missing", options)
        fields = table.keep_only(fields, keep)
    ends = list(chain.from_iterable(zip(fields[source].cells, fields[target].cells, strict=True)))
    written = list(filter(None, dict.fromkeys(ends)))
    _refuse_groups(written, fields[source].cells)
    ids: dict[str, int] = {}
    numbers = {"": -1}
    for cell, node in zip(written, whole_ids(written), strict=True):
        numbers[cell] = ids.setdefault(node, len(ids))
    pairs = np.fromiter(map(numbers.__getitem__, ends), np.int64, len(ends)).reshape(-1, 2)
    others = [each for place, each in enumerate(fields) if place not in (source, target)]
    return list(ids), LinkRows(pairs, others, table.place)


def _refuse_groups(ids: list[str], senders: list[str]) -> None:
    """A receiver that stands for several nodes would become a node, and the hub of them all."""
    known, sending = set(ids), set(senders)
    for node in (node for node in ids if node not in sending):
        parts = [] if node.isalnum() else re.split(r"[ ,;|]+", node)
        is_list = len(parts) > 1 and known.issuperset([parts[0], parts[-1]])
        if is_list or node.lower() in _BROADCAST:
            raise InputError(
                f"the target {quoted(node)} stands for several nodes. Give each receiver its own "
                "row, or name the field that says who received with --columns target=NAME."
            )


def _bare_rows(table: Table, options: ReadOptions) -> tuple[list[str], LinkRows]:
    """The first two cells of each row are its ends. NetworkX's attributes may follow in braces."""
    width = max(2, usual_width(table.sample()))
    braces: dict[int, dict[str, str]] = {}

    def checked(rows: Iterator[Row]) -> Iterator[Row]:
        for number, cells in rows:
            if (len(cells) == 2 and all(cells)) or is_marked(cells):
                yield number, cells
                continue
            if len(cells) > 2 and cells[2].startswith("{"):
                braces[number], cells = dict(_ATTRIBUTE.findall(" ".join(cells[2:]))), cells[:2]
            has_surplus = width_of(cells) > width and (
                width_of(cells) > 3 or not is_number(cells[2])
            )
            if not all(cells[:2]) or not cells[1:] or has_surplus or "{" in "".join(cells[3:]):
                raise _not_a_link(table, number, cells)
            yield number, cells

    table.rows = checked(table.rows)
    table.headings = with_roles([heading("")] * max(3, width), {"source": "1", "target": "2"})
    ids, rows = link_rows(table, options)
    if braces:
        rows.fields += Records([braces.get(line, {}) for line in table.numbers], options).fields
    return _without_count_line(ids, rows, table.warnings)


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
