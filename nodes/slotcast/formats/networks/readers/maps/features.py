"""Makes a network of the points and lines on a map, whichever format holds them.

Each point is a node. A map has no fixed place for ids, so they come from a property under which
every point has a value of its own. A line links the two nodes that its properties name. If it names
none that exist, it goes by its geometry: both its ends must lie at points, and it links each point
that it passes to the next. A map with no such line gives only positions, for --range.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from slotcast.formats.networks.draft import Draft, quoted, require_few_nodes
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import ABSENT, Records, require_stated
from slotcast.formats.networks.records.listing import Listing
from slotcast.formats.networks.records.placement import place_nodes
from slotcast.formats.networks.records.roles import PERSONAL, heading
from slotcast.formats.networks.values import is_blank, node_id, number
from slotcast.model.networks.geometry import pairs_within, points_in_space
from slotcast.support.errors import InputError
from slotcast.support.wording import counted, name_some

OWN_ID = "the feature's own id"
"""A reader puts the `id` of the feature itself among its properties, under this key."""
SNAP_METRES = 1.0
"""A line may end this far from a point. On a plane, whose unit is unknown, it must be on it."""
_NOT_RADIO = re.compile(r"(?<![a-z])(?:vpn|tunnel)", re.IGNORECASE)

Vertex = tuple[float, ...]


@dataclass
class Feature:
    """A point, which has one vertex or none, or a line."""

    place: str
    """Where it stands in the file, for messages, such as `feature 3`."""
    properties: dict[str, Any]
    vertices: list[Vertex]

    def ends(self) -> dict[str, str]:
        """Return the ids of the source and the target by their keys, if it names both."""
        keys = {heading(key).role: key for key in reversed(self.properties)}
        named = [keys[kind] for kind in ("source", "target") if kind in keys]
        values = self.properties
        ends = {key: node_id(values[key]) for key in named if _is_name(values[key])}
        return ends if len(ends) == 2 else {}


@dataclass
class Map:
    """What a file draws."""

    geographic: bool = True
    points: list[Feature] = field(default_factory=list)
    lines: list[Feature] = field(default_factory=list)
    shapes: int = 0
    """How many features are neither points nor lines."""
    warnings: list[str] = field(default_factory=list)

    def vertex(self, stated: object) -> Vertex:
        """Check a position. Return longitude and latitude alone, or x, y and perhaps z."""
        if not isinstance(stated, list) or len(stated) < 2:
            raise InputError(
                f"{quoted(stated)} is not a position. Give a longitude and a latitude."
            )
        try:
            return tuple(map(number, stated, ("lon", "lat") if self.geographic else "xyz"))
        except InputError as error:
            hint = " The longitude comes first, and both are in degrees." if self.geographic else ""
            raise InputError(f"{error}{hint}") from None


def read_map(drawn: Map, options: ReadOptions, *, own_id_first: bool) -> Draft:
    """Return the draft of a map, which is changed on the way.

    `own_id_first` says whether a feature's own id is the best key for ids, or the last resort.
    """
    _apply_columns(drawn, options)
    drawn.points = drawn.points or _line_ends(drawn)
    if not drawn.points:
        raise InputError("it has no points or lines. Add a point for each node.")
    require_few_nodes(len(drawn.points))
    stated = _ids(drawn, own_id_first=own_id_first)
    ids = stated or [str(place) for place in range(len(drawn.points))]
    if drawn.shapes:
        drawn.warnings.append(f"Left out {counted(drawn.shapes, 'shape')} with no point or line.")
    places = [point.vertices[0] if point.vertices else () for point in drawn.points]
    channels = _channels(drawn)
    if links := _links(drawn, ids, set(stated)):
        listing = Listing(replace(options, columns=None))  # --columns is applied already.
        axes = ("lon", "lat") if drawn.geographic else "xyz"
        for node, place in zip(ids, places, strict=True):
            listing.add_node(node, dict(zip(axes, place, strict=False)))
        for source, target, properties in links:
            listing.add_link(source, target, properties)
        draft = listing.finish({}, undecided=True)
    else:
        draft = Draft([], geographic=drawn.geographic)
        place_nodes(draft, zip(ids, places, strict=True), options)
    if channels:
        by_id = dict(zip(ids, channels, strict=True))
        draft.channels = np.array([by_id[node] for node in draft.ids], dtype=np.int64)
    draft.warnings[:0] = drawn.warnings
    draft.used_options.add("columns")
    return draft


def _apply_columns(drawn: Map, options: ReadOptions) -> None:
    """Give each property that --columns names the name of its role."""
    roles = options.columns
    if not roles:
        return
    features = drawn.points + drawn.lines
    fields = Records([each.properties for each in features], options).fields
    require_stated(fields, options)
    for row, feature in enumerate(features):
        kept = {k: v for k, v in feature.properties.items() if heading(k).role not in roles}
        stated = {str(each.role): each.cells[row] for each in fields if each.heading.stated}
        if "id" in stated:
            kept.pop(OWN_ID, None)
        feature.properties = {k: v for k, v in (kept | stated).items() if v is not ABSENT}


def _line_ends(drawn: Map) -> list[Feature]:
    """Make points for a map of only lines: one for each name, or else place, where one ends."""
    ends: list[tuple[str, Vertex]] = []
    for line in drawn.lines:
        names = line.ends().values() or ["", ""]
        ends += zip(names, line.vertices[:1] + line.vertices[-1:], strict=False)
    places_of_names = {(name, round(vertex[0], 4), round(vertex[1], 4)) for name, vertex in ends}
    if len(places_of_names) > len({name for name, _ in ends}):  # A name must keep to one place.
        ends = [("", vertex) for _, vertex in ends]
    points = {name or vertex[:2]: Feature("", {"id": name}, [vertex]) for name, vertex in ends}
    found = list(points.values())
    drawn.warnings.append("It has no points, so the ends of its lines are the nodes.")
    if not (drawn.geographic and found):
        return found
    places = np.array([point.vertices[0] for point in found])
    # Of two nameless ends that nearly meet, the later is no point. Its line will snap to the other.
    twins = set(pairs_within(places, SNAP_METRES, geographic=True).array[:, 1].tolist())
    return [each for at, each in enumerate(found) if at not in twins or each.properties["id"]]


def _is_name(value: object) -> bool:
    """Return whether a property's value could be an id."""
    return (
        type(value) in (str, int, float) and not is_blank(value) and value not in (np.inf, -np.inf)
    )


def _ids(drawn: Map, *, own_id_first: bool) -> list[str]:
    """Return the ids, from a key under which every point has its own, or none if there is none.

    Of several such keys, the one whose values the lines name most is taken, and then the best
    ranked.
    """
    keys = dict.fromkeys(key for point in drawn.points for key in point.properties)
    impersonal = (key for key in keys if not PERSONAL.search(key.lower()))
    rated = {key: heading(key).id_rank for key in impersonal}
    ranks = {key: rank for key, rank in rated.items() if rank is not None}
    ranks[OWN_ID] = -1 if own_id_first else 1000
    ends = {end for line in drawn.lines for end in line.ends().values()}
    usable, faulty = {}, []
    for key in sorted(ranks.keys() & keys.keys(), key=lambda key: (ranks[key], key)):
        values = [point.properties.get(key) for point in drawn.points]
        ids = [node_id(value) for value in values if _is_name(value)]
        if len(set(ids)) == len(values):
            usable[key] = ids
        elif ids and not usable:
            faulty.append(key if key == OWN_ID else quoted(key))
    why = f" Not every point has one of its own under {name_some(faulty)}." if faulty else ""
    if not usable:
        drawn.warnings.append(f"The points have no ids, so they are numbered from 0 in order.{why}")
        return []
    key = max(usable, key=lambda key: len(ends.intersection(usable[key])))
    if why or (key != OWN_ID and ranks[key] >= 100 and key != "name"):
        drawn.warnings.append(f"Took the ids from {key if key == OWN_ID else quoted(key)}.{why}")
    return usable[key]


def _channels(drawn: Map) -> list[float]:
    """Return each point's channel, or none unless every point has one."""
    stated = [point.properties.get("channel") for point in drawn.points]
    try:
        return [number(channel, "channel") for channel in stated]
    except InputError:
        if not all(map(is_blank, stated)):
            drawn.warnings.append(
                "Did not use `channel`, since not every point has a number there."
            )
        return []


def _links(drawn: Map, ids: list[str], named: set[str]) -> list[tuple[str, str, dict[str, Any]]]:
    """Return the source, the target and the properties of each link that the lines draw.

    A line joins the nodes that it names, or else each point on its way to the next.
    """
    lines = [(line, line.ends()) for line in drawn.lines]
    vertices = [v for line, ends in lines if not _joins(ends, named) for v in line.vertices]
    nodes = _nodes_at(drawn, ids, vertices)
    links, loose = [], []
    for line, ends in lines:
        way = list(ends.values()) if _joins(ends, named) else [nodes.get(v) for v in line.vertices]
        stops = [node for node in way if node is not None]
        pairs = [(u, v) for u, v in pairwise(stops) if u != v]
        if pairs and way[0] and way[-1]:
            properties = {k: v for k, v in line.properties.items() if k not in (*ends, OWN_ID)}
            if _NOT_RADIO.search(f"{properties.get('name')} {properties.get('folder')}"):
                properties["vpn"] = True
            links += [(u, v, properties) for u, v in pairs]
        else:
            loose.append(line.place)
    if loose:
        drawn.warnings.append(
            f"Left out {counted(len(loose), 'line')} that did not run from one point to another: "
            f"{name_some(loose)}."
        )
    return links


def _joins(ends: dict[str, str], named: set[str]) -> bool:
    """Return whether a line names two ends, and both are nodes."""
    return bool(ends) and named.issuperset(ends.values())


def _nodes_at(drawn: Map, ids: list[str], vertices: list[Vertex]) -> dict[Vertex, str]:
    """Return the nearest node to each vertex that has one close enough."""
    spots: dict[Vertex, list[str]] = {}
    for node, point in zip(ids, drawn.points, strict=True):
        for vertex in point.vertices:
            spots.setdefault(vertex[:2], []).append(node)
    nearest = {vertex: vertex[:2] for vertex in vertices if vertex[:2] in spots}
    astray = [vertex for vertex in vertices if vertex not in nearest]
    if drawn.geographic and spots and astray:
        from scipy.spatial import KDTree

        known = list(spots)
        tree = KDTree(points_in_space(np.array(known), True))
        gaps, found = np.asarray(tree.query(points_in_space(np.array(astray), True))).tolist()
        for vertex, gap, place in zip(astray, gaps, found, strict=True):
            if gap <= SNAP_METRES:
                nearest[vertex] = known[int(place)]
    if shared := [spots[spot][0] for spot in dict.fromkeys(nearest.values()) if spots[spot][1:]]:
        drawn.warnings.append(
            f"Some lines end where several points lie, and were joined to the first: "
            f"{name_some(shared)}. To choose, give the lines a `source` and a `target`."
        )
    return {vertex: spots[spot][0] for vertex, spot in nearest.items()}
