"""Finds the lists of records in a JSON or YAML document, wherever they are.

The search goes down from the top. A list of objects is a list of records, and so is an object whose
members are records keyed by id. It stops at a list whose fields name positions, the ends of links,
or each node's neighbours. It goes on into any other, since that may only group the real ones.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import ABSENT, Field, Records, field_with
from slotcast.formats.networks.records.roles import heading, names_links, names_positions

LINK_KEYS = ("links", "edges")
_LIST_KEYS = frozenset({"nodes", "items", *LINK_KEYS})
"""The keys whose lists are records whatever their fields, and are not searched further."""
_ID_KEYS = ("id", "nodeid", "name", "key", "label")
"""In a document these keys mark ids more surely than any other. The surest is first."""
_NEIGHBOURS = re.compile(
    r"(?:(?P<sure>neighbou?r|nbr)|peer|link|edge|connection|adjacent|adj)_?(s|list|table|ids|nodes)?",
    re.IGNORECASE,
)
"""The name of a node's list of neighbours. The group `sure` can mean nothing else."""


@dataclass
class RecordList:
    """Records, the key that they stand under, and the object that has that key."""

    key: str
    holder: dict[str, Any]
    records: Records

    @property
    def has_ends(self) -> bool:
        """Whether the records are links. Nodes are not, even with a `source` and a `target`."""
        beside_links = self.key == "nodes" and self.holder.keys() & LINK_KEYS
        return names_links(self.records.headings) and not (beside_links or self.neighbours)

    @property
    def has_positions(self) -> bool:
        return names_positions(self.records.headings)

    @cached_property
    def neighbours(self) -> tuple[list[object], Records] | None:
        """The links' ends and records, if each record here lists its node's neighbours.

        The ends are flat: each link's source, and then its target.
        """
        target = (self.records.options.columns or {}).get("target", "")
        for field in self.records.fields:
            named = _NEIGHBOURS.fullmatch(field.heading.text.rpartition(".")[2])
            stated = f"{target}.".startswith(f"{field.heading.text}.")
            if not (field.nested and (named or stated)):
                continue
            owners, links = _neighbour_records(field.nested, self.records)
            targets = field_with(links.fields, "target") or id_field(links.fields)
            # A logged message has an id of its own, beside that of the node that it is about.
            ids = targets and id_field(self.records.fields, frozenset(targets.cells))
            # A word such as `links` may be about anything, unless it lists known nodes.
            is_sure = stated or (named and named["sure"])
            if ids and targets and (is_sure or not set(ids.cells).isdisjoint(targets.cells)):
                # An entry that names its own source is believed, unless that role was inferred.
                own = field_with(links.fields, "source")
                is_own = own and heading(own.heading.text).role == "source"
                sources = own.cells if own and is_own else [ids.cells[row] for row in owners]
                return list(chain.from_iterable(zip(sources, targets.cells, strict=True))), links
        return None


def lists_in(
    value: Any, options: ReadOptions, key: str = "", holder: Any = None
) -> Iterator[RecordList]:
    """Yield every list of records in `value`, which stands under `key` in `holder`.

    Records that have `nodes` of their own are whole graphs or sites, and are only searched.
    """
    items = _as_records(value, key, options)
    if items is not None and not any("nodes" in item for item in items[:1]):
        found = RecordList(key, holder or {}, Records(items, options))
        yield found
        if key in _LIST_KEYS or found.has_ends or found.has_positions or found.neighbours:
            return
    members = value.items() if isinstance(value, dict) else ((key, item) for item in value)
    for name, member in members:
        if isinstance(member, dict | list):
            yield from lists_in(member, options, name, value if isinstance(value, dict) else holder)


def _as_records(value: Any, key: str, options: ReadOptions) -> list[Any] | None:
    """Return a list or an object as a list of records, or None if it does not hold records.

    An object may be a single node, a table by columns, an adjacency list, or records keyed by id.
    If its members are lists of objects, it only groups other lists.
    """
    if isinstance(value, list):
        if key in LINK_KEYS:
            return [item if isinstance(item, dict) else _link_record(item) for item in value]
        if key == "nodes":
            return [item if isinstance(item, dict) else {"id": item} for item in value]
        return value if value and all(isinstance(item, dict) for item in value) else None
    members = list(value.values())
    if key and "id" in value and names_positions([heading(name) for name in value]):
        return [value]  # One node that stands apart, such as the sink.
    if key != "nodes" and (len(members) < 2 or value.keys() & _LIST_KEYS):
        return None
    if not all(isinstance(member, dict | list | None) for member in members):
        return None
    names = [heading(name) for name in value] if len(value) < 50 else []
    if names_positions(names) or (names_links(names) and len(min(value, key=len)) > 1):
        # pandas and R write a table column by column.
        columns = [each.values() if isinstance(each, dict) else each or [] for each in members]
        return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=False)]
    if _is_adjacency(value, options):
        return [{"id": name, "neighbours": member} for name, member in value.items()]
    if any(isinstance(m, list) and any(isinstance(e, dict) for e in m[:1]) for m in members):
        return None
    return [
        {"id": name, **(member if isinstance(member, dict) else {"coords": member})}
        for name, member in value.items()
    ]


def _link_record(item: object) -> dict[str, Any]:
    """Return the record of NetworkX's `["a", "b"]` or `["a", "b", {"pdr": 0.9}]`."""
    if not isinstance(item, list) or len(item) not in (2, 3):
        return {}
    attributes = item[2] if item[2:] and isinstance(item[2], dict) else {}
    return attributes | {"source": item[0], "target": item[1]}


def _is_adjacency(members: dict[str, Any], options: ReadOptions) -> bool:
    """Return whether the members mostly list other members, and so are nodes with neighbours.

    In `{"1": [2, 3], ...}` the lists could be positions as well. --range hints at that, so with it
    every entry must name another member.
    """
    listed = [
        (name, str(neighbour))
        for name, member in members.items()
        for entry in member or ()
        for neighbour in (entry.values() if isinstance(entry, dict) else [entry])
    ]
    others = sum(neighbour in members and neighbour != name for name, neighbour in listed)
    entries = sum(len(member or ()) for member in members.values())
    return others >= entries > 0 if options.range else 2 * others > entries


def _neighbour_records(lists: list[Any], nodes: Records) -> tuple[list[int], Records]:
    """Return the row of the node that listed each neighbour, and a record for each of those."""
    owners, items = [], []
    # A record of a packet lists its receivers, for all of whom its number and its time hold.
    common = [each for each in nodes.fields if each.role in ("seq", "time", "round")]
    for row, listed in enumerate(lists):
        shared = {each.heading.text: each.cells[row] for each in common}
        for entry in _entries(listed):
            owners.append(row)
            items.append(shared | entry)
    links = Records(items, nodes.options)
    for each in links.fields:
        if each.role == "quality" and (each.numbers != 1).any():
            each.is_attribute = False  # It is all that is said of the link, so it is judged.
    return owners, links


def _entries(listed: object) -> Iterator[dict[str, Any]]:
    """Yield a record for each of one node's neighbours.

    A neighbour may be an id, a record, or a key whose value is a record or a matrix's cell.
    """
    if isinstance(listed, list):
        yield from (each if isinstance(each, dict) else {"target": each} for each in listed)
    elif isinstance(listed, dict):
        for name, value in listed.items():
            if isinstance(value, dict):
                yield {"target": name, **value}
            elif value not in (0, "0", "false", None):
                yield {"target": name, "quality": 1 if value in (True, "true") else value}


def id_field(fields: list[Field], ends: frozenset[object] = frozenset()) -> Field | None:
    """Return the field that has the records' ids, or None.

    It is the one with the likeliest name, but one that holds any of the links' `ends` comes first.
    """

    def rank(field: Field) -> int | None:
        """Rank --columns first, then `_ID_KEYS`, and then the names that tables have."""
        if field.heading.stated and field.role in ("id", "source"):
            return -10
        key = field.heading.key
        return _ID_KEYS.index(key) - 5 if key in _ID_KEYS else field.heading.id_rank

    ranked = sorted((f for f in fields if rank(f) is not None), key=lambda f: rank(f) or 0)
    named = [each for each in ranked if any(cell is not ABSENT for cell in each.cells)]
    used = (each for each in named if each.heading.stated or not ends.isdisjoint(each.cells))
    return next(used, named[0] if named else None)
