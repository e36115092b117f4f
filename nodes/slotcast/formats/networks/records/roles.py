"""What the name of a column means."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from slotcast.formats.networks.draft import quoted
from slotcast.support.errors import InputError

METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometers", "kilometres"], 1000.0),
    **dict.fromkeys(["cm", "centimeters", "centimetres"], 0.01),
    **dict.fromkeys(["mm", "millimeters", "millimetres"], 0.001),
    **dict.fromkeys(["ft", "feet", "foot"], 0.3048),
    **dict.fromkeys(["in", "inch", "inches"], 0.0254),
    **dict.fromkeys(["yd", "yards"], 0.9144),
    **dict.fromkeys(["mi", "miles"], 1609.344),
    "dm": 0.1,
}
"""The length of each unit."""
DEGREES = frozenset({"°", "deg", "degree", "degrees", "dd", "°n", "°e", "°s", "°w"})
UNITS = frozenset({*METRES, *DEGREES, "%", "percent", "px", "rad", "radians"})

_NAMES = {
    "x": "x easting east eastings rechtswert",
    "y": "y northing north northings hochwert",
    "z": "z",
    "height": "height alt altitude elevation elev",
    "lat": "lat latitude latitud breitengrad breite",
    "lon": "lon long lng longitude longitud längengrad länge",
    "channel": "channel chan ch kanal canal channelid",
    "source": "source src from tx sender transmitter u a 1 start",
    "target": "target dst dest destination to rx receiver v b 2 end",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_FILLERS = {
    "place": "coordinates|coordinate|coords|coord|position|pos|location|loc|gps|geo|utm|wgs84"
    "|decimal|axis|point|local|node|mote|sensor",
    "channel": "reception|receive|rx|radio|rf|number|num|no|nr|node",
    "end": "node|mote|vertex|id|name|mac|address|addr",
}
_GROUPS = {"channel": "channel", "source": "end", "target": "end"}
_SURE_IDS = ["id", "nodeid", "moteid", "sensorid", "node", "mote", "networkaddress", "nodename"]
_LIKELY_IDS = [
    *["identifier", "nodeno", "nodenumber", "name", "label", "hostname", "mac", "macaddress"],
    *["eui64", "uid", "sensor", "device", "station", "knoten", "nom", "nombre"],
    *["no", "nr", "number", "index", "#"],
]


@dataclass(frozen=True)
class Heading:
    """A column's name, taken apart."""

    text: str
    words: tuple[str, ...]
    unit: str
    kind: str | None
    """A key of `_NAMES`, or None for a column that means nothing here."""
    plain: bool
    """Whether the name is the bare word, like `x` and unlike `GPS x`."""

    @property
    def key(self) -> str:
        """The name without case, spaces, punctuation or unit."""
        return "".join(self.words) or self.text

    @property
    def id_rank(self) -> int | None:
        """0 to 99 for a name that surely marks ids, more for one that may, else None."""
        if self.key in _SURE_IDS:
            return _SURE_IDS.index(self.key)
        if self.kind is None and self.words[-1:] == ("id",):
            return 100
        return 101 + _LIKELY_IDS.index(self.key) if self.key in _LIKELY_IDS else None


@lru_cache(maxsize=1024)
def heading(text: str) -> Heading:
    """Understand names such as `x`, `X (m)`, `pos_x`, `xCoord`, `Latitude [deg]` and `FromNode`."""
    name = unicodedata.normalize("NFKC", text[:100])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) if name.lower() not in _KINDS else name
    bracketed = re.findall(r"[(\[]([^)\]]*)[)\]]", name.lower())
    words = re.findall(r"[^\W_]+|°[nesw]?|%", re.sub(r"[(\[][^)\]]*[)\]]", " ", name.lower()))
    unit = unit_in(bracketed[0]) if bracketed else ""
    if len(words) > 1 and words[-1] in UNITS:
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    key = "".join(words)
    return Heading(text, tuple(words), unit, _kind(key), key in _KINDS)


def unit_in(text: str) -> str:
    """The unit that a cell or bracket names, as in `m`, `[km]` or `in feet`; else nothing."""
    words = re.findall(r"[^\W_]+|°[nesw]?|%", re.sub(r"°\s+", "°", text.lower()))
    return next((word for word in reversed(words) if word in UNITS), "")


def _kind(key: str) -> str | None:
    if key.isdigit():
        return None
    for group, fillers in _FILLERS.items():
        core = re.fullmatch(f"(?:{fillers})*(.+?)(?:{fillers})*", key)
        for name in key, core[1] if core else "":
            if name in _KINDS and _GROUPS.get(_KINDS[name], "place") == group:
                return _KINDS[name]
    return None


def names_positions(headings: list[Heading]) -> bool:
    """Whether there are columns for both coordinates."""
    kinds = {each.kind for each in headings}
    return kinds >= {"x", "y"} or kinds >= {"lat", "lon"}


def names_links(headings: list[Heading]) -> bool:
    """Whether there are columns for both ends of a link."""
    return {each.kind for each in headings} >= {"source", "target"}


def column_of(headings: list[Heading], kind: str) -> int | None:
    """The one column of this kind. Of several, the only plain one, or else the likeliest name."""
    found = [column for column, each in enumerate(headings) if each.kind == kind]
    if len(found) > 1:
        found = [column for column in found if headings[column].plain] or found
    if len(found) > 1 and kind in ("source", "target"):
        likeliest = _NAMES[kind].split()[:4]
        found = [column for column in found if headings[column].key in likeliest] or found
    if len(found) > 1:
        first, second = (quoted(headings[column].text) for column in found[:2])
        raise InputError(
            f"the columns {first} and {second} could both be the {kind}. Rename or remove one."
        )
    return found[0] if found else None
