"""Recognises a first line that counts the nodes and links of a list without a header."""

import numpy as np

from slotcast.formats.draft import require_few_nodes
from slotcast.formats.tables.quality import Column
from slotcast.formats.topologies.links import LinkRows
from slotcast.model.errors import InputError
from slotcast.model.pairs import Pairs
from slotcast.model.wording import counted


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
