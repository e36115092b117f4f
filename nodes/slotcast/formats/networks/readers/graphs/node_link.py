"""Reads JSON topologies: NetJSON, meshviewer, meshnet-lab, node-link data and lists of nodes."""

from typing import Any

from slotcast.formats.networks.draft import Draft, blaming, quoted, require_few_nodes
from slotcast.formats.networks.network_json import require_known_format
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.listing import Listing, is_ours
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.tables.records import read_records
from slotcast.formats.networks.values import node_id
from slotcast.support.errors import InputError

Document = dict[str, Any]


def read_lists(file: File, options: ReadOptions) -> Draft:
    """A list of links if the document has one; otherwise a list of positions."""
    document = file.document
    document = _unwrapped(document)
    positions_only = options.format in ("iotlab", "positions")
    if isinstance(document, dict):
        if isinstance(graph := document.get("graph"), dict):
            require_known_format(graph.get("format"))
        _refuse_lookalikes(document)
        is_map = document.keys() & {"links", "edges", "graph"} and "items" not in document
        if (is_map or options.format in MAP_FORMATS) and not positions_only:
            return read_map(document, options)
        document = document.get("items", document.get("nodes"))
    elif options.format in MAP_FORMATS:
        raise InputError(f"it is not a JSON object, as {options.format} is. Leave --format out.")
    elif isinstance(document, list) and any(map(_has_attributes, document[:1])):
        draft = read_map({"links": document}, options)
        draft.format = "edgelist"
        return draft
    if not isinstance(document, list):
        raise InputError(
            "it has no list of `nodes`, `links`, `edges` or `items`. Check that it is the right "
            "file."
        )
    return read_records(document, options)


def _has_attributes(item: object) -> bool:
    """Whether it is an edge as NetworkX lists them: `["a", "b", {"pdr": 0.9}]`."""
    return isinstance(item, list) and len(item) == 3 and isinstance(item[2], dict)


def _unwrapped(document: Any) -> Any:
    """The one graph inside a NetJSON collection, a Freifunk graph.json or JSON Graph Format."""
    if not isinstance(document, dict) or document.keys() & {"nodes", "links", "edges", "items"}:
        return document
    if isinstance(members := document.get("collection"), list):
        graphs = [m for m in members if isinstance(m, dict) and m.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise InputError(f"its collection has {len(graphs)} NetworkGraphs. Keep exactly one.")
        return graphs[0]
    for key in "batadv", "graph":
        if isinstance(inner := document.get(key), dict) and "nodes" in inner:
            return inner
    return document


def _refuse_lookalikes(document: Document) -> None:
    if "transmissions" in document:
        raise InputError("it is a schedule, not a network. Give the network's file.")
    if "adjacency" in document:
        raise InputError("it is NetworkX adjacency data. Save it with node_link_data instead.")
    nodes = document.get("nodes")
    listed = nodes.values() if isinstance(nodes, dict) else nodes if isinstance(nodes, list) else []
    if any(isinstance(node, dict) and "nodeinfo" in node for node in listed):
        raise InputError(
            "it is a Freifunk nodes.json, which has no links. Give meshviewer.json or graph.json."
        )


MAP_FORMATS = ("network", "netjson", "meshviewer", "meshnet-lab", "node-link")
_ID_KEYS = ("id", "node_id", "name", "key", "label")


def read_map(document: Document, options: ReadOptions) -> Draft:
    """The formats differ only in a few keys, so one reader serves them all."""
    nodes = [_node(node) for node in _listed(document, "nodes")]
    require_few_nodes(len(nodes))
    if document.get("links") and document.get("edges"):
        raise InputError("it has both `links` and `edges`. Remove the list that is not meant.")
    links_key = "links" if document.get("links") else "edges"
    links = [_link(link, place) for place, link in enumerate(_listed(document, links_key), 1)]
    graph = _graph_attributes(document)
    listing = Listing(options.format or _format_of(document, graph, nodes), options)
    ids = _ids(nodes, links)
    for name, node in zip(ids, nodes, strict=True):
        listing.add_node(name, node)
    by_place = _ends_are_places(document, ids, links)
    if by_place:
        listing.draft.warnings.append(
            "The links name nodes by their place in the list, from 0, and not by id."
        )
    directed = document.get("directed") in (True, "true")
    for source, target, link in links:
        ends = (ids[source], ids[target]) if by_place else (source, target)
        listing.add_link(*ends, link, directed=directed)
    draft = listing.finish(graph, undecided="directed" not in document)
    if not document.keys() & {"links", "edges"} and draft.positions is not None:
        draft.links = None
    return draft


def _listed(document: Document, key: str) -> list[Any]:
    """A list, or the values of an object that has them by id."""
    items = document.get(key)
    if isinstance(items, dict) and key == "nodes":
        return [{"id": name, **_node(node)} for name, node in items.items()]
    if not isinstance(items, list | None):
        raise InputError(f"`{key}` is {quoted(items)}. Make it a list.")
    return items or []


def _node(node: object) -> Document:
    return node if isinstance(node, dict) else {"id": node}


def _link(link: object, place: int) -> tuple[Any, Any, Document]:
    if isinstance(link, list) and len(link) in (2, 3):
        return link[0], link[1], link[2] if link[2:] and isinstance(link[2], dict) else {}
    if isinstance(link, dict):
        for source, target in ("source", "target"), ("from", "to"), ("src", "dst"):
            if link.get(source) not in (None, "") and link.get(target) not in (None, ""):
                return link[source], link[target], link
    raise InputError(f"link number {place} lacks an end. Give it a `source` and a `target`.")


def _graph_attributes(document: Document) -> Document:
    graph = document.get("graph")
    return graph if isinstance(graph, dict) else {}


def _format_of(document: Document, graph: Document, nodes: list[Document]) -> str:
    if is_ours(graph):
        return "network"
    if document.get("type") == "NetworkGraph":
        return "netjson"
    if any("node_id" in node for node in nodes):
        return "meshviewer"
    if document.keys() & {"directed", "multigraph", "graph", "edges"}:
        return "node-link"
    return "meshnet-lab"


def _ids(nodes: list[Document], links: list[tuple[Any, Any, Document]]) -> list[str]:
    """Ids come from the first key that any node has. Nodes with none of them are numbered."""
    key = next((key for key in _ID_KEYS if any(key in node for node in nodes)), None)
    by_number = all(type(end) is int for link in links for end in link[:2])
    # Where links go by place, a name is a caption: it may repeat, and may be a person's.
    if key is None or (key in ("name", "label") and links and by_number and _has_text(nodes, key)):
        return [str(place) for place in range(len(nodes))]
    ids = []
    for place, node in enumerate(nodes, 1):
        if key not in node:
            raise InputError(f"node number {place} has no `{key}`. Give it one.")
        with blaming(f"node number {place}"):
            ids.append(node_id(node[key]))
    return ids


def _has_text(nodes: list[Document], key: str) -> bool:
    return any(isinstance(node.get(key), str) and not node[key].isdigit() for node in nodes)


def _ends_are_places(
    document: Document, ids: list[str], links: list[tuple[Any, Any, Document]]
) -> bool:
    """NetworkX 1, D3 and older Freifunk maps give each end as an index into the nodes."""
    ends = [end for link in links for end in link[:2]]
    if not ends or not all(type(end) is int and 0 <= end < len(ids) for end in ends):
        return False
    if all(ids[end] == str(end) for end in ends):
        return False
    # Only NetworkX 1 wrote `graph` as a list.
    return isinstance(document.get("graph"), list) or set(ids).isdisjoint(map(str, ends))
