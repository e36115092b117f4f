"""Reads a table with one link, or one measurement of a link, a row.

This module finds the two ends of each row, and numbers the nodes. `records.links` decides what the
other columns mean. A bare table needs more care, since nothing else shows that each row is a link,
and its first line may only count the nodes and links.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Records
from slotcast.formats.networks.records.links import set_links
from slotcast.formats.networks.records.roles import heading, index_of_role, with_roles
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
"""How logs write the address that stands for every node, in lower case."""
_ATTRIBUTE = re.compile(r"""["']([^"']+)["']\s*:\s*(?:np\.\w+\()?["']?([^\s,)}"']+)""")
"""One key and its value in NetworkX's `{'pdr': 0.9}` or `{'pdr': np.float64(0.9)}`."""


def read_edges(table: Table, options: ReadOptions) -> Draft:
    """Read a list of links. The nodes are in the order in which they first appear."""
    draft = Draft([], "edgelist", warnings=table.warnings)
    if table.headings is None:
        draft.ids, rows = _bare_rows(table, options)
        rows = _without_count_line(draft, rows) or rows
    else:
        draft.ids, rows = link_rows(table, options)
        draft.used_options.add("skip_incomplete")
    table.note_left_out()
    set_links(draft, rows, options)
    return draft


def link_rows(
    table: Table, options: ReadOptions, *, whole: bool = True
) -> tuple[list[str], LinkRows]:
    """Return the ids and the rows of a table with a header.

    If rows must be `whole`, one that lacks an end is refused or left out. Otherwise that end is -1.
    """
    source, target = (index_of_role(table.headings or [], end) or 0 for end in ("source", "target"))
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
    others = [each for column, each in enumerate(fields) if column not in (source, target)]
    return list(ids), LinkRows(pairs, others, table.place)


def _refuse_groups(ids: list[str], senders: list[str]) -> None:
    """Refuse a receiver that never sends, and is a broadcast address or a list of known nodes.

    It would become a node of its own, and the hub of all that send to it.
    """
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
    """Return the ids and the rows of a bare table, whose first two cells are a link's ends."""
    width = max(2, usual_width(table.sample()))
    braces: dict[int, dict[str, str]] = {}
    table.rows = _checked(table.rows, table, width, braces)
    table.headings = with_roles([heading("")] * max(3, width), {"source": "1", "target": "2"})
    ids, rows = link_rows(table, options)
    if braces:
        rows.fields += Records([braces.get(line, {}) for line in table.numbers], options).fields
    return ids, rows


def _checked(
    rows: Iterator[Row], table: Table, width: int, braces: dict[int, dict[str, str]]
) -> Iterator[Row]:
    """Yield the rows of a bare table, and refuse one that is not a link.

    NetworkX's attributes in braces are cut off, and put in `braces` under the row's number. A row
    may be wider than the usual `width` only if it has three cells, and the third is a number.
    """
    for number, cells in rows:
        is_plain = (len(cells) == 2 and all(cells)) or is_marked(cells)
        if not is_plain:
            if len(cells) > 2 and cells[2].startswith("{"):
                braces[number] = dict(_ATTRIBUTE.findall(" ".join(cells[2:])))
                cells = cells[:2]
            filled = width_of(cells)
            has_surplus = filled > width and (filled > 3 or not is_number(cells[2]))
            if not all(cells[:2]) or not cells[1:] or has_surplus or "{" in "".join(cells[3:]):
                raise InputError(
                    f"{table.at(number)}: {quoted(' '.join(cells[:20]).strip())} is not a link. "
                    "Give two node ids a line, with no spaces in them unless they are quoted. If "
                    "this is not a list of links, name its --format."
                )
        yield number, cells


def _without_count_line(draft: Draft, rows: LinkRows) -> LinkRows | None:
    """Return the rows without a first line such as `5 4` that counts them, or None if it is a link.

    By itself such a line looks like any other link. It is a count if its second number fits the
    other rows, and its first fits the nodes. Numbered nodes that no link names are then added to
    the draft's ids.

    Those may be at most half of the nodes, unless the line is surely no link. That is so if it has
    three numbers, if it alone lacks a third cell, or if no other id is a number. A sure count that
    promises more than follows shows a damaged file, which is refused. So is a line that alone lacks
    a third cell, and counts too few links.
    """
    ids = draft.ids
    counts = _counts(ids, rows) if len(rows.ends) > 1 else None
    if not counts:
        return None
    nodes, links = counts
    rest = rows.ends[1:]
    third = rows.fields[0].cells
    is_narrower = not third[0] and all(third[1:])
    # Where each link is listed in both directions, the line may count it once.
    halved = 2 * links == len(rest) and links == len(Pairs.of(len(ids), rest))
    links_fit = links == len(rest) or halved
    if not (links_fit or is_narrower):
        return None
    # These are the nodes that the other rows name, in the order in which they first appear.
    kept = rest.ravel()[np.sort(np.unique(rest, return_index=True)[1])]
    named = [ids[node] for node in kept.tolist()]
    is_sure = is_narrower or bool(third[0]) or not any(map(_is_count, named))
    if len(named) > nodes or (nodes > 2 * len(named) and not is_sure):
        return None
    unlinked = _unlinked(named, nodes) if all(map(_is_count, named)) else []
    nodes_fit = len(named) + len(unlinked) >= nodes
    if not (nodes_fit or is_sure):
        return None
    counting = f"counts {counted(nodes, 'node')} and {counted(links, 'link')}"
    if not (nodes_fit and links_fit):
        raise InputError(
            f"{rows.place(0)}: it {counting}, but the rest has {len(named):,} and {len(rest):,}. "
            "Check that the file is whole, and mend or remove that line."
        )
    draft.warnings.append(
        f"Skipped {rows.place(0)}: it {counting}, so it is not a link. If it is one, add a header "
        "with source and target."
    )
    numbers = np.zeros(len(ids), dtype=np.int64)
    numbers[kept] = np.arange(len(kept))
    fields = [replace(each, cells=each.cells[1:]) for each in rows.fields]
    draft.ids = named + unlinked
    return LinkRows(numbers[rest], fields, lambda row: rows.place(row + 1))


def _counts(ids: list[str], rows: LinkRows) -> tuple[int, int] | None:
    """Return the nodes and links in a first row such as `5 4`, or Matrix Market's `5 5 4`."""
    cells = [*(ids[end] for end in rows.ends[0]), *(c.cells[0] for c in rows.fields)]
    words = [str(cell) for cell in cells if not is_blank(cell)]
    if len(words) == 3 and words[0] == words[1]:
        del words[0]
    are_counts = len(words) == 2 and all(map(_is_count, words))
    return (int(words[0]), int(words[1])) if are_counts else None


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def _unlinked(named: list[str], nodes: int) -> list[str]:
    """Return the numbers from 0 or from 1 that no link names, if the links keep to the count."""
    require_few_nodes(nodes)
    numbers = set(map(int, named))
    counted_ones = range(nodes) if 0 in numbers else range(1, nodes + 1)
    if max(numbers) not in counted_ones:
        return []
    return [str(number) for number in counted_ones if number not in numbers]
