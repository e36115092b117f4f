"""Reads plain records: a table of text, a workbook, or the lists in JSON or YAML.

Text and workbooks go straight to `tables`. In a document, `records.documents` finds every list of
records, and this module chooses the one with the nodes and the one with the links. If two lists fit
equally well, the document is refused.

A document's one list of positions or of links is read exactly as a table would be. A document with
both nodes and links, such as NetJSON, meshviewer or node-link data, is read as a graph. So is one
whose list is called `links` or `edges`, or whose nodes list their neighbours.
"""

import re
import shlex
from dataclasses import replace
from itertools import compress
from typing import Any

from slotcast.formats.networks.draft import (
    Draft,
    blaming,
    quoted,
    require_few_nodes,
    require_few_pairs,
)
from slotcast.formats.networks.network_json import require_known_format
from slotcast.formats.networks.options import ROLES, ReadOptions
from slotcast.formats.networks.records.documents import LINK_KEYS, RecordList, id_field, lists_in
from slotcast.formats.networks.records.fields import ABSENT, Records, unknown_fields
from slotcast.formats.networks.records.listing import Listing, is_ours
from slotcast.formats.networks.records.roles import heading, index_of_role, names_links
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.header import table_of
from slotcast.formats.networks.tables.meaning import read_table
from slotcast.formats.networks.tables.table import Table, cell_text
from slotcast.formats.networks.tables.text import split_table
from slotcast.formats.networks.tables.workbook import read_workbook
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_USUAL_KEYS = [("topology",), (*LINK_KEYS, "nodes", "items")]
"""Of several lists, one under these keys is meant. OLSR's `links` are only those of one router."""
_NODE_KEY = re.compile("node|mote|sensor|device|station|gateway|sink|relay|router|anchor|tag", re.I)
"""Lists under such keys that have the same fields are all nodes."""


def read_plain(file: File, options: ReadOptions) -> Draft:
    """Read a file by its syntax alone."""
    if file.syntax == "xml" and options.format is None:
        raise InputError(
            f"it is XML with the root {quoted(file.xml.tag)}, so neither a Cooja simulation nor "
            "GraphML or KML. Save a graph as GraphML; of a web page, download the raw file."
        )
    if file.syntax == "zip":
        return read_workbook(file, options)
    if file.syntax in ("json", "yaml"):
        return read_document(file.document, options)
    return read_table(split_table(file.text), options)


def read_lists(file: File, options: ReadOptions) -> Draft:
    """Read a format that is only JSON or YAML with lists of records."""
    if file.syntax not in ("json", "yaml"):
        raise InputError("it is neither JSON nor YAML, as that format is. Leave --format out.")
    return read_document(file.document, options)


def read_iotlab(file: File, options: ReadOptions) -> Draft:
    """Read IoT-LAB's list of nodes.

    Links are left out only if --format names it, since other files have a `network_address` too.
    """
    return read_lists(file, replace(options, format="positions") if options.format else options)


def is_our_document(file: File) -> bool:
    """Return whether it is a network.json that needs mending. A faultless one is read earlier."""
    return is_ours(file.members.get("graph"))


def read_document(document: Any, options: ReadOptions) -> Draft:
    """Read the nodes and the links that a document has, wherever they are."""
    rows = _rows_of(document)
    if rows and rows[0][2:] and isinstance(rows[0][2], dict):  # NetworkX's edges, with attributes.
        document = {"links": rows}
    elif rows:
        return read_table(table_of(rows, "item"), options)
    _refuse_lookalikes(document)
    lists = _joined(list(lists_in(document, options))) if isinstance(document, dict | list) else []
    if not lists:
        raise InputError("it has no list of nodes or links. Check that it is the right file.")
    warnings: list[str] = []
    nodes, links = _nodes_and_links(lists, options, warnings)
    # If no list is understood, the longest is refused as a table would be, with its fields.
    chosen = links or nodes or max(lists, key=lambda each: len(each.records.items))
    is_graph = (links and nodes) or chosen.key in LINK_KEYS or chosen.neighbours
    if (is_graph or "graph" in chosen.holder) and options.format != "positions":
        draft = _read_graph(nodes, links, chosen.holder, options)
    else:
        draft = read_table(_as_table(chosen.records), options)
    draft.warnings[:0] = warnings
    return draft


def _rows_of(document: Any) -> list[list[Any]]:
    """Return the rows of a list of lists, also one under `nodes` or as pandas splits it."""
    rows = document
    if isinstance(document, dict):
        if document.keys() == {"nodes"}:
            rows = document["nodes"]
        elif "columns" in document and isinstance(document.get("data"), list):
            rows = [document["columns"], *document["data"]]
    return rows if isinstance(rows, list) and all(isinstance(row, list) for row in rows) else []


def _nodes_and_links(
    lists: list[RecordList], options: ReadOptions, warnings: list[str]
) -> tuple[RecordList | None, RecordList | None]:
    """Return the list of nodes and the list of links that are meant. Either may be None.

    Links are records with two ends. Failing those, a list that is called `links` or `edges` is
    taken, so that a refusal can show its fields. --range with positions wins over any links but
    those that are called so.
    """
    placed = [each for each in lists if each.has_positions or each.neighbours]
    linked = [each for each in lists if each.has_ends]
    if not linked and all(each.key == "nodes" for each in placed):
        linked = [each for each in lists if each.key in LINK_KEYS]
    if options.format == "positions":
        linked = []
    elif options.range and placed:
        dropped = [each for each in linked if each.key not in LINK_KEYS and each not in placed]
        if dropped:
            warnings.append(f"Did not take {_keys(dropped)} for links, since --range was given.")
        linked = [each for each in linked if each.key in LINK_KEYS]
    links = _chosen(linked, "links", options, warnings)
    if links is None:
        return _chosen(placed, "nodes", options, warnings), None
    nodes = _nodes_of(links, [each for each in lists if each not in linked])
    if nodes and nodes.has_positions and links.key not in LINK_KEYS:
        warnings.append(f"Took `{links.key}` for the links. With --range, positions give them.")
    return nodes, links


def _refuse_lookalikes(document: Any) -> None:
    """Refuse the known documents that have lists of records, but would give a wrong network."""
    if not isinstance(document, dict):
        return
    if isinstance(document.get("graph"), dict):
        require_known_format(document["graph"].get("format"))
    if is_ours(document.get("graph")) and not isinstance(document.get("nodes"), list):
        raise InputError("it has no list of `nodes`. Restore it, or write it again.")
    if "transmissions" in document:
        raise InputError("it is a schedule, not a network. Give the network's file.")
    if "adjacency" in document and "nodes" in document:
        raise InputError("it is NetworkX adjacency data. Save it with node_link_data instead.")
    nodes = document.get("nodes")
    listed = nodes.values() if isinstance(nodes, dict) else nodes if isinstance(nodes, list) else []
    if any(isinstance(node, dict) and "nodeinfo" in node for node in listed):
        raise InputError(
            "it is a Freifunk nodes.json, which has no links. Give meshviewer.json or graph.json."
        )


def _joined(lists: list[RecordList]) -> list[RecordList]:
    """Join the lists under one key, such as each site's `nodes`. Refuse several whole graphs."""
    by_key: dict[str, list[RecordList]] = {}
    for each in lists:
        by_key.setdefault(each.key, []).append(each)
    for key in LINK_KEYS:
        graphs = sum("nodes" in each.holder and each.has_ends for each in by_key.get(key, []))
        if graphs > 1:
            raise InputError(f"it holds {graphs:,} graphs. Keep exactly one.")
    return [_one_list(parts) for parts in by_key.values()]


def _one_list(parts: list[RecordList]) -> RecordList:
    if len(parts) == 1:
        return parts[0]
    items = [item for part in parts for item in part.records.items]
    return replace(parts[0], records=Records(items, parts[0].records.options))


def _chosen(
    lists: list[RecordList], what: str, options: ReadOptions, warnings: list[str]
) -> RecordList | None:
    """Return the one of these lists that has the nodes or the links, as `what` says.

    It is the list that --columns names by its key, or else the one under a usual key. Lists such as
    `gateways` and `sensors` with the same fields are joined. Any other tie is refused.
    """
    lists = [each for each in lists if each.records.items] or lists[:1]
    stated = tuple(name.partition(".")[0] for name in (options.columns or {}).values())
    best = lists
    for keys in stated, *_USUAL_KEYS:
        best = [each for each in best if each.key in keys] or best
    names = {frozenset(name.text for name in each.records.headings) for each in best}
    are_nodes = what == "nodes" and all(_NODE_KEY.search(each.key) for each in best)
    if len(best) > 1 and not (are_nodes and len(names) == 1):
        known = (each for each in best[0].records.headings if each.role in ROLES.split())
        name = next(known, heading("id"))
        choice = shlex.quote(f"{name.role or 'id'}={best[0].key}.{name.text}")
        raise InputError(
            f"it has both `{best[0].key}` and `{best[1].key}`, and either could hold the {what}. "
            f"Remove one, or choose by a field's path, as in --columns {choice}"
        )
    if len(lists) > 1:
        left = _keys([each for each in lists if each not in best])
        ending = f", not from {left}." if left else "."
        warnings.append(f"Took the {what} from {_keys(best)}{ending}")
    return _one_list(best) if best else None


def _keys(lists: list[RecordList]) -> str:
    return name_some([f"`{each.key}`" for each in lists])


def _nodes_of(links: RecordList, others: list[RecordList]) -> RecordList | None:
    """Return the nodes of these links: the list `nodes`, or else one with ids that the links use.

    Cytoscape has the nodes in the same list, as records with no ends. They are taken out of
    `links`.
    """
    for each in others:
        if each.key == "nodes":
            return each
    ends = _ends(links.records)
    pairs = zip(ends[::2], ends[1::2], strict=True)
    is_node = [source is ABSENT and target is ABSENT for source, target in pairs]
    among = Records(list(compress(links.records.items, is_node)), links.records.options)
    for each in [replace(links, key="nodes", records=among), *others]:
        ids = id_field(each.records.fields, frozenset(ends))
        if ids and not set(ends).isdisjoint(ids.cells):
            if each.records is among:
                items = compress(links.records.items, (not flag for flag in is_node))
                links.records = Records(list(items), among.options)
            return each
    return None


def _ends(links: Records) -> list[Any]:
    """Return each link's source and then its target, as they are written, in one flat list."""
    ends: list[Any] = [ABSENT] * (2 * len(links.items))
    for side, role in enumerate(["source", "target"]):
        index = index_of_role(links.headings, role)
        if index is not None:
            ends[side::2] = links.fields[index].cells
    return ends


def _as_table(records: Records) -> Table:
    """Return the records as a table of text, whose header is their fields' names."""
    if not records.items:
        raise InputError("its list of nodes is empty. Check that it is the right file.")
    fields = [each for each in records.fields if each.role or not each.nested]
    rows = map(list, zip(*(map(cell_text, each.cells) for each in fields), strict=True))
    return Table(enumerate(rows, 1), [each.heading for each in fields], counter="item")


def _read_graph(
    nodes: RecordList | None, links: RecordList | None, holder: dict[str, Any], options: ReadOptions
) -> Draft:
    """Read lists of nodes and links as a graph. `holder` may have its `graph` and `directed`."""
    listing = Listing(options)
    ends: list[Any] = []
    if links and links.records.items:
        listing.links = links.records
        ends = _ends(links.records)
    elif nodes and nodes.neighbours:
        ends, listing.links = nodes.neighbours
    require_few_pairs(len(listing.links.items))
    for index, end in enumerate(ends):
        if end is ABSENT or end in (None, ""):
            cause = f"link number {index // 2 + 1} lacks an end, such as a `source` or a `target`."
            if names_links(listing.links.headings):
                raise InputError(f"{cause} Complete it, or remove it.")
            raise unknown_fields(cause, listing.links.fields, options)
    if nodes:
        require_few_nodes(len(nodes.records.items))
        listing.ids, listing.nodes = _ids(nodes, ends), nodes.records
    if _ends_are_indices(holder, listing.ids, ends):
        ends = [listing.ids[end] for end in ends]
        listing.warnings.append(
            "The links name nodes by their place in the list, from 0, and not by id."
        )
    listing.ends = _by_main_address(listing, list(map(node_id, ends)))
    listing.directed = [holder.get("directed") in (True, "true")] * len(listing.links.items)
    graph = holder["graph"] if isinstance(holder.get("graph"), dict) else {}
    draft = listing.finish(graph, undecided="directed" not in holder)
    draft.format = "edgelist"
    if not (links or ends) and draft.positions is not None:
        draft.links = None  # The links will follow from the positions.
    return draft


def _ids(nodes: RecordList, ends: list[Any]) -> list[str]:
    """Return the id of each node's record, or its index if no field has the ids."""
    by_number = bool(ends) and not nodes.neighbours and all(type(end) is int for end in ends)
    field = id_field(nodes.records.fields, frozenset() if by_number else frozenset(ends))
    if field and by_number and not field.heading.stated:
        # Where links go by index, a name is a caption: it may repeat, and may be a person's.
        is_name = field.heading.key not in ("id", "nodeid", "key")
        field = None if is_name and not all(str(cell).isdigit() for cell in field.cells) else field
    if field is None:
        return list(map(str, range(len(nodes.records.items))))
    ids = []
    for number, cell in enumerate(field.cells, 1):
        if cell is ABSENT:
            raise InputError(f"node number {number} has no `{field.heading.text}`. Give it one.")
        with blaming(f"node number {number}"):
            ids.append(node_id(cell))
    return ids


def _ends_are_indices(holder: dict[str, Any], ids: list[str], ends: list[Any]) -> bool:
    """Return whether each end is an index into the nodes, and not an id.

    NetworkX 1, D3 and older Freifunk maps write links so. The ends must all be in range, and none
    may be an id, unless the document is known to be NetworkX 1's.
    """
    if not ends or not all(type(end) is int and 0 <= end < len(ids) for end in ends):
        return False
    if all(ids[end] == str(end) for end in ends):
        return False
    # Only NetworkX 1 wrote `graph` as a list.
    return isinstance(holder.get("graph"), list) or set(ids).isdisjoint(map(str, ends))


def _by_main_address(listing: Listing, ends: list[str]) -> list[str]:
    """Return the ends with each `secondary` address replaced by the id of its node.

    batman-adv names a link's end by its interface, of which a node may have several.
    """
    owners = {
        str(address): node
        for node, record in zip(listing.ids, listing.nodes.items, strict=True)
        if isinstance(record.get("secondary"), list)
        for address in record["secondary"]
    }
    return [owners.get(end, end) for end in ends] if owners else ends
