"""Reads JSON that lists nodes and links: NetJSON, meshviewer, meshnet-lab and node-link data."""

from typing import Any

from slotcast.formats.draft import Draft, blaming, quoted, require_few_nodes
from slotcast.formats.options import ReadOptions
from slotcast.formats.topologies.listing import Listing
from slotcast.formats.topologies.values import node_id
from slotcast.model.errors import InputError

Document = dict[str, Any]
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
    if graph.get("format") in (1, "1"):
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
