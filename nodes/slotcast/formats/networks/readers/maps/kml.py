"""Reads KML, and the KMZ archives that hold it."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import Element

from slotcast.formats.networks.content import require_modest_expansion
from slotcast.formats.networks.draft import Draft, blaming, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.readers.maps.features import OWN_ID, Feature, Map, Vertex, read_map
from slotcast.formats.networks.syntax.file import File
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def kml_in(archive: bytes, warnings: list[str]) -> bytes | None:
    """Return the main document of a KMZ, or None for any other zip archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as opened:
            parts = [
                part
                for part in opened.infolist()
                if part.filename.lower().endswith(".kml") and "__MACOSX" not in part.filename
            ]
            if not parts:
                return None
            # `doc.kml` is best, and then the first that is in no folder.
            main = min(parts, key=lambda part: (part.filename != "doc.kml", "/" in part.filename))
            require_modest_expansion(len(archive), main.file_size)
            if main.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("it is not packed as a KMZ is. Unpack it.")
            if others := [quoted(part.filename) for part in parts if part is not main]:
                warnings.append(f"Read {quoted(main.filename)}, and not {name_some(others)}.")
            with opened.open(main) as stream:
                return stream.read(main.file_size + 1)
    except _ZIP_FAULTS as error:
        if b".kml" not in archive[:4096].lower():
            return None
        raise InputError(f"it is a KMZ, but damaged or locked ({error}). Save it again.") from None


def read_kml(file: File, options: ReadOptions) -> Draft:
    """Read KML. A placemark goes by an id among its data, else its name, else its own id."""
    root = file.xml
    drawn = Map()
    folders = {inner: each.findtext("name") for each in root.iter("Folder") for inner in each}
    for count, placemark in enumerate(root.iter("Placemark"), 1):
        properties = _properties(placemark)
        place = f"placemark {count}"
        with blaming(place):
            if placemark.find(".//Placemark") is not None:
                raise InputError("it holds another placemark. Put the two side by side.")
            points = [_vertices(drawn, each) for each in placemark.iter("Point")]
            lines = [_vertices(drawn, each) for each in placemark.iter("LineString")]
            if any(len(vertices) > 1 for vertices in points):
                raise InputError("its point has several positions. Write one, as `13.4,52.5`.")
        drawn.points += [Feature(place, properties, vertices) for vertices in points]
        properties = {"folder": folders.get(placemark), **properties}
        drawn.lines += [Feature(place, properties, vertices) for vertices in lines]
        if not (points or lines):
            drawn.shapes += 1
    if root.find(".//NetworkLink") is not None:
        if not drawn.points:
            raise InputError("it only links to another map, which is never fetched. Give that one.")
        drawn.warnings.append("Did not fetch the maps that it links to.")
    return read_map(drawn, options, own_id_first=False)


def _properties(placemark: Element) -> dict[str, str | None]:
    stated = {each.get("name", ""): each.findtext("value") for each in placemark.iter("Data")}
    stated |= {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
    stated["name"] = placemark.findtext("name") or stated.get("name")
    stated[OWN_ID] = placemark.get("id")
    return {key: value.strip() for key, value in stated.items() if value is not None}


def _vertices(drawn: Map, geometry: Element) -> list[Vertex]:
    """Return a geometry's positions. White space parts them, but may also follow a comma."""
    text = ",".join(map(str.strip, geometry.findtext("coordinates", "").split(",")))
    positions = [word.rstrip(",").split(",") for word in text.split() if word.strip(",")]

    if faulty := [position for position in positions if len(position) > 3]:
        raise InputError(
            f"{quoted(','.join(faulty[0]))} is not a position. Write it as `13.4,52.5`."
        )
    return list(map(drawn.vertex, positions))
