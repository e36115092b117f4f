"""Finds the points and lines in GeoJSON, and tells whether their positions are degrees."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.maps.features import OWN_ID, Feature, Map, Vertex, read_map
from slotcast.formats.networks.records.listing import Listing, is_ours
from slotcast.formats.networks.syntax.file import File
from slotcast.formats.networks.values import are_degrees
from slotcast.support.errors import InputError

_DEGREES = re.compile(r"CRS:?8[34]|\D(?:4326|4258|4269|4283|4979)$|^WGS ?84$", re.IGNORECASE)
"""Matches the usual systems of longitude and latitude. Others are judged by their coordinates."""
_WEB_MERCATOR = re.compile(r"\D(3857|900913|102100)$")
_MERCATOR_RADIUS = 6_378_137.0


def is_geojson(file: File) -> bool:
    """Return whether it is a collection of features, a list of them, or one."""
    document = file.document
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict):
        return False
    is_other = first.keys() & {"nodes", "links", "edges", "x", "lat"}
    has_features = isinstance(first.get("features"), list) and not is_other
    return has_features or first.get("type") in ("FeatureCollection", "Feature")


def read_geojson(file: File, options: ReadOptions) -> Draft:
    """Read GeoJSON. Positions are longitude and latitude, unless a `crs` names a projection."""
    document = file.document
    top = document if isinstance(document, dict) else {"features": document}
    features = [top] if top.get("type") == "Feature" else top.get("features")
    if not isinstance(features, list):
        raise InputError("it has no list of `features`. Save it as a GeoJSON FeatureCollection.")
    crs = _member(_member(top, "crs"), "properties")
    system = str(crs.get("name") or (f"EPSG:{crs['code']}" if "code" in crs else "CRS84"))
    mercator = _WEB_MERCATOR.search(system)
    drawn = _drawn(features, geographic=bool(_DEGREES.search(system)), mercator=bool(mercator))
    if is_ours(top.get("graph")):
        return _read_ours(drawn, top["graph"], options)
    if not drawn.geographic:
        # A projection's origin lies far from the land that it is for, so its metres are large.
        places = [vertex[:2] for each in drawn.points + drawn.lines for vertex in each.vertices]
        is_local = system.upper().startswith(("LOCAL_CS", "ENGCRS"))
        degrees = are_degrees(*np.reshape(places, (-1, 2)).T)
        if degrees is None:  # Degrees that place a radio need more than two decimals.
            degrees = bool((np.round(places, 2) != places).any())
        if degrees and not is_local:
            drawn = _drawn(features, geographic=True, mercator=False)
        unit = "degrees" if drawn.geographic else "x and y in its unit"
        drawn.warnings.append(f"Its crs is {quoted(system)}. Took its coordinates for {unit}.")
    return read_map(drawn, options, own_id_first=True)


def _drawn(features: list[Any], *, geographic: bool, mercator: bool) -> Map:
    """Return the map that the features draw."""
    drawn = Map(geographic=geographic or mercator)
    for place, feature in enumerate(features, 1):
        with blaming(f"feature {place}"):
            if not isinstance(feature, dict) or "geometry" not in feature:
                raise InputError("it has no `geometry`. Give it one, or null.")
            properties = _member(feature, "properties") | {OWN_ID: feature.get("id")}
            shape = Feature(f"feature {place}", properties, [])
            _draw(drawn, shape, feature["geometry"], _unprojected if mercator else drawn.vertex)
    return drawn


def _member(holder: dict[str, Any], key: str) -> dict[str, Any]:
    """Return the object under `key`, or an empty one if there is anything else."""
    return holder[key] if isinstance(holder.get(key), dict) else {}


def _draw(drawn: Map, feature: Feature, geometry: Any, vertex: Callable[[object], Vertex]) -> None:
    """Add a feature's geometry to the map, reading each position with `vertex`.

    A feature without one is a line if it names two ends, and otherwise a point.
    """
    if geometry is None or (isinstance(geometry, dict) and geometry.get("coordinates") == []):
        alike = drawn.lines if feature.ends() else drawn.points
        alike.append(feature)
        return
    if not isinstance(geometry, dict):
        raise InputError(f"its geometry is {quoted(geometry)}. Make it a Point or a LineString.")
    kind = str(geometry.get("type"))
    stated = geometry.get("geometries" if kind == "GeometryCollection" else "coordinates")
    for part in _listed(stated) if kind.startswith(("Multi", "Geometry")) else [stated]:
        if kind == "GeometryCollection":
            _draw(drawn, feature, part, vertex)
        elif kind.endswith("Point"):
            drawn.points.append(Feature(feature.place, feature.properties, [vertex(part)]))
        elif kind.endswith("LineString"):
            vertices = list(map(vertex, _listed(part)))
            drawn.lines.append(Feature(feature.place, feature.properties, vertices))
        elif kind.endswith("Polygon"):
            drawn.shapes += 1
        else:
            raise InputError(f"its geometry is a {quoted(kind)}. Make it a Point or a LineString.")


def _listed(stated: object) -> list[Any]:
    if not isinstance(stated, list):
        raise InputError(f"its geometry holds {quoted(stated)}. Make that a list.")
    return stated


def _unprojected(stated: object) -> Vertex:
    """Turn Web Mercator back into degrees, since its unit is a metre only at the equator."""
    x, y = (each / _MERCATOR_RADIUS for each in Map(geographic=False).vertex(stated)[:2])
    return Map().vertex([math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))])


def _read_ours(drawn: Map, graph: dict[str, Any], options: ReadOptions) -> Draft:
    """Read what `convert` wrote. It has network.json's attributes, and each line names its ends."""
    listing = Listing(options)
    axes = ("lon", "lat") if drawn.geographic else "xyz"

    for point in drawn.points:
        place = dict(zip(axes, *point.vertices, strict=False)) if point.vertices else {}
        with blaming(point.place):
            listing.add_node(point.properties.get("id"), point.properties | place)
    for line in drawn.lines:
        with blaming(line.place):
            ends = line.properties.get("source"), line.properties.get("target")
            listing.add_link(*ends, line.properties)
    return listing.finish(graph)
