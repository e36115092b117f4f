"""Gives each named field its role, such as `x`, `source` or `pdr`.

`heading` takes one name apart, and looks its words up in the vocabulary below. `with_roles` then
looks at a whole header: it applies --columns, which overrules the vocabulary, and settles the names
that mean something only beside others, as `node` does beside `neighbour`.

A nested field is named by its path, as in `location.latitude`.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.options import NO_FIELD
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
SCALED_DEGREES = "1e-7 degrees"
"""The unit of Meshtastic's `latitudeI`."""
_UNITS = frozenset({*METRES, *DEGREES, "%", "percent", "px", "rad", "radians"})
PERSONAL = re.compile("owner|user|contact|mail|maintainer|admin|customer|member|person|phone")
"""A key such as `owner_id` tells who keeps a node."""

RATIOS, STRENGTHS = ("pdr", "loss"), ("rssi", "path loss", "snr")
MEASURES = (*RATIOS, *STRENGTHS, "quality", "sent", "received", "lost", "seq")
"""The roles that say how good a link is."""

_PLACE = (
    "coordinates|coordinate|coords|coord|position|pos|location|loc|gps|geo|utm|wgs84|decimal|axis"
    "|point|local|node|mote|sensor"
)
_NODE = "node|mote|vertex|device|router|station|site|host|id|name|mac|address|addr|ip"
_MEAN = (
    "mean|avg|average|median|measured|estimated|expected|link|edge|packets?|pkts?|frames?|message"
    "|rx|value|of|in|dbm?"
)
_NUMBER = "number|num|no|nr|id"
_COUNT = "packets?|pkts?|frames?|messages?|msgs?|probes?|count|cnt|total|number|num|no|nr|n|of|is"
PERCENT = "percentage|percent|perc|pct"
_SHARE = f"(?:rate|ratio|probability|prob|fraction|chance|{PERCENT})"
_VOCABULARY = {
    "x": ("x|eastings?|east|rechtswert", _PLACE),
    "y": ("y|northings?|north|hochwert", _PLACE),
    "z": ("z", _PLACE),
    "height": ("height|alt|altitude|elevation|elev", _PLACE),
    "lat": ("lat|latitude?|breitengrad|breite", _PLACE),
    "lon": ("lon|long|lng|longitude?|längengrad|länge", _PLACE),
    "channel": ("channel|chan|ch|kanal|canal", f"reception|receive|rx|radio|rf|node|{_NUMBER}"),
    "source": (
        "source|src|from|tx|sender|transmitter|origin|lasthop|localip|u|a|i|1|start|left",
        _NODE,
    ),
    "target": ("target|dst|dest|destination|to|rx|receiver|remoteip|v|b|j|2|end|right", _NODE),
    "neighbour": ("neighbou?r|nbr|peer|parent", _NODE),
    "path loss": ("pathloss|attenuation|(?:loss|pl)db", _MEAN),
    "pdr": (
        f"(?:{_SHARE}|p)?(?:{_MEAN})*(?:pdr|prr|psr|reception|delivery|success|reliability)"
        f"{_SHARE}*|(?:received?|recv|delivered){_SHARE}+"
        f"|{_SHARE}(?:{_MEAN})*(?:received|delivered)|probability|prob|{PERCENT}",
        _MEAN,
    ),
    "loss": (
        f"(?:{_SHARE}|p)?(?:{_MEAN})*(?:loss|plr|per|fer){_SHARE}*"
        f"|(?:errors?|err|drop|dropped|lost|failure|outage){_SHARE}+"
        f"|{_SHARE}(?:{_MEAN})*(?:lost|error|dropped)|(?:packet|frame)error",
        _MEAN,
    ),
    "snr": ("snr|signal(?:to)?noise(?:ratio)?", _MEAN),
    "rssi": (
        "rssi?|(?:channel|path)?gain|(?:received?)?signal(?:strength|level|power)?|strength"
        "|(?:rx|received?|recv)(?:power|level)|(?:power|level)?dbm",
        _MEAN,
    ),
    "quality": (f"(?:quality|lq|ratio|p)(?:{PERCENT})?", _MEAN),
    "nlq": ("nlq|neighbou?rlinkquality", _MEAN),
    "sent": ("sent|transmitted|attempts|expected|tx", _COUNT),
    "received": ("received|recv|recvd|rcvd|delivered|acked|ack|rx|rxok|ok|crcok|successes", _COUNT),
    "lost": ("lost|missed|dropped|failed", _COUNT),
    "seq": (
        f"seqn?|sequence|sqn|dsn|fcnt|counter|pkctr|(?:packet|pkt|msg|frame)(?:{_NUMBER})",
        f"packet|pkt|frame|msg|mac|tx|{_NUMBER}",
    ),
    "time": ("datetime|timestamp|time|date|ts|receivedat", "rx|unix|utc|ms|us|s"),
    "round": ("round|run|trial|burst|transaction", _NUMBER),
}
"""For each role, its names and the words that may stand around them. The first that fits holds."""
_PATTERNS = {
    role: (re.compile(names), re.compile(f"(?:{around})*(?:{names})(?:{around})*"))
    for role, (names, around) in _VOCABULARY.items()
}
_HOLDERS = re.compile(r"^(?:(?:data|properties|attributes|graphics|payload|geometry)\.)+")
_SURE_IDS = ["id", "nodeid", "moteid", "sensorid", "node", "mote", "networkaddress", "nodename"]
_LIKELY_IDS = [
    *["identifier", "nodeno", "nodenumber", "name", "label", "hostname", "mac", "macaddress"],
    *["eui64", "uid", "sensor", "device", "station", "knoten", "nom", "nombre", "primary"],
    *["no", "nr", "number", "index", "#"],
]
_USUAL_ENDS = [{"source", "target"}, {"from", "to"}, {"src", "dst"}]
_OVERRULES = {
    **dict.fromkeys(["x", "y"], ("lat", "lon", "source", "target")),
    **dict.fromkeys(["lat", "lon"], ("x", "y", "source", "target")),
    **dict.fromkeys(["seq", "sent", "received"], RATIOS),
    "source": ("x", "y", "lat", "lon"),
    "snr": STRENGTHS,
}
"""A role that --columns states takes these from the fields that only their names gave them."""


@dataclass(frozen=True)
class Heading:
    """A field's name, taken apart."""

    text: str
    words: tuple[str, ...]
    unit: str
    role: str | None
    plain: bool
    """Whether the name is the bare word, like `x` and unlike `GPS x`."""
    stated: bool = False
    """Whether the role comes from --columns."""

    @property
    def key(self) -> str:
        """The name without case, spaces, punctuation or unit."""
        return "".join(self.words) or self.text

    @property
    def is_known(self) -> bool:
        return self.role is not None or self.id_rank is not None

    @property
    def id_rank(self) -> int | None:
        """Under 100 for a name that surely marks ids, more for one that may, and else None."""
        if self.role == "id":
            return -1
        if self.stated or ("." in self.text and PERSONAL.search(self.key)):
            return None
        if self.key in _SURE_IDS:
            return _SURE_IDS.index(self.key)
        if self.role in (None, "round") and self.words[-1:] == ("id",):
            return 100
        return 101 + _LIKELY_IDS.index(self.key) if self.key in _LIKELY_IDS else None


def scale_of(unit: str) -> float:
    """What turns a unit into metres or degrees. It may have a factor, as in `0.1 m`."""
    factor, _, name = unit.rpartition(" ")
    return float(factor or 1) * METRES.get(name, 1.0)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Understand names such as `x`, `X (m)`, `pos_x`, `xCoord`, `PRR [%]` and `FromNode`."""
    name = _HOLDERS.sub("", unicodedata.normalize("NFKC", text[:100]))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    brackets = re.findall(r"[(\[]([^)\]]*)[)\]]", name)
    words = _words(re.sub(r"[(\[][^)\]]*[)\]]", " ", name))
    unit = unit_in(brackets[0]) if brackets else ""
    if len(words) > 1 and words[-1] in _UNITS:
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    if words[-1:] in (["i"], ["e7"]) and words[-2:-1] in (["latitude"], ["longitude"]):
        unit, words = SCALED_DEGREES, words[:-1]
    key = "".join(words).replace("%", "")
    decibels = re.search(r"[(\[].*?(dbm?)\b", text[:100].lower())
    if "%" in name or unit == "percent":
        key += "percent"
    role, plain = _role_of(key + decibels[1] if decibels else key)
    outer, _, inner = name.rpartition(".")
    # In a path such as `stats.rssi`, the last name may say enough.
    if outer and not role and not heading(outer).role and len(inner) > 2:
        role = heading(inner).role if heading(inner).role in ("lat", "lon", *MEASURES) else None
    return Heading(text, tuple(words), unit, role, plain and "." not in text)


def _role_of(key: str) -> tuple[str | None, bool]:
    """The role that the vocabulary gives a name, and whether the name is a bare word of it."""
    for role, (bare, among_others) in _PATTERNS.items():
        if not key.isdigit() and among_others.fullmatch(key):
            return role, bool(bare.fullmatch(key))
    return None, False


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|°[nesw]?|%", re.sub(r"°\s+", "°", text.lower()))


def unit_in(text: str) -> str:
    """The unit that a cell or bracket names, as in `m`, `in feet` or `0.1m`; else nothing."""
    scaled = re.fullmatch(r"[(\[ x*]*(0[.,]0*1|10{0,3}) ?([a-z]+)[)\] ]*", text.lower())
    if scaled and scaled[2] in METRES:
        return f"{scaled[1].replace(',', '.')} {scaled[2]}"
    return next((word for word in reversed(_words(text)) if word in _UNITS), "")


def with_roles(headings: list[Heading], columns: Mapping[str, str] | None) -> list[Heading]:
    """The headings with the roles that they have beside each other, and that --columns gives."""
    stated: dict[int, str] = {}
    overruled: set[str] = set()
    for role, name in (columns or {}).items():
        place = place_of(name, headings)
        if place is not None:
            stated[place] = role
            overruled.update([role, *_OVERRULES.get(role, ())])
        elif name == NO_FIELD:
            overruled.add(role)
    headings = [replace(each, role=None) if each.role in overruled else each for each in headings]
    for place, role in stated.items():
        headings[place] = replace(headings[place], role=role, plain=True, stated=True)
    return headings if names_positions(headings) else _with_both_ends(headings)


def place_of(name: str, headings: list[Heading]) -> int | None:
    """Which field a name of --columns means. It may lack case, unit or path, or be a number."""
    texts, key = [each.text for each in headings], heading(name).key
    for fits in (
        [text == name for text in texts],
        [bool(each.text) and each.key == key for each in headings],
        [text.endswith(f".{name}") or name.endswith(f".{text}") for text in texts],
        [str(place) == name for place in range(1, len(texts) + 1)],
    ):
        if True in fits:
            return fits.index(True)
    return None


def _with_both_ends(headings: list[Heading]) -> list[Heading]:
    """Beside a neighbour, or beside one end and a measure, a name such as `node` is an end."""
    roles = [each.role for each in headings]
    nodes = [
        place
        for place, each in enumerate(headings)
        if not each.role and each.key != "id" and re.fullmatch(f"(?:{_NODE})+", each.key)
    ]
    # Beside a source and another node, a parent may be a third party, and nothing is assumed.
    if nodes and "source" in roles and "neighbour" in roles:
        return headings
    by_neighbour = "neighbour" in roles and "target" not in roles
    if by_neighbour:
        places = [place for place, role in enumerate(roles) if role == "neighbour"]
        roles[min(places, key=lambda place: "parent" in headings[place].key)] = "target"
    elif not any(role in MEASURES for role in roles):
        return headings
    lacking = [end for end in ("source", "target") if end not in roles]
    if len(lacking) == 1 and nodes:
        roles[min(nodes, key=lambda place: headings[place].id_rank or 1000)] = lacking[0]
    if by_neighbour and "seq" in roles and not any(each.stated for each in headings):
        # A node that logs its neighbours' packets is their receiver.
        roles = [{"source": "target", "target": "source"}.get(role or "", role) for role in roles]
    return [replace(each, role=role) for each, role in zip(headings, roles, strict=True)]


def names_positions(headings: list[Heading]) -> bool:
    """Whether there are fields for both coordinates."""
    roles = {each.role for each in headings}
    return roles >= {"x", "y"} or roles >= {"lat", "lon"}


def names_links(headings: list[Heading]) -> bool:
    """Whether there are fields for both ends of a link."""
    return {each.role for each in headings} >= {"source", "target"}


def place_with(headings: list[Heading], role: str) -> int | None:
    """The one field with this role. Of several it is the one with the most usual name."""
    keys = {each.key for each in headings}
    usual = next((ends for ends in _USUAL_ENDS if ends <= keys), set())
    found = [place for place, each in enumerate(headings) if each.role == role]
    found = [place for place in found if headings[place].unit != SCALED_DEGREES] or found
    plain = [place for place in found if headings[place].plain]
    words = [place for place in plain if len(headings[place].key) > 1]
    found = [p for p in found if headings[p].key in {*usual, "pdr"}] or words or plain or found
    if len(found) > 1:
        first, second = (quoted(headings[place].text) for place in found[:2])
        raise InputError(
            f"the fields {first} and {second} could both be the {role}. Rename one, or say which "
            f"it is with --columns {role}=NAME."
        )
    return found[0] if found else None


def note_inferred_roles(headings: list[Heading], warnings: list[str]) -> None:
    """Warn of the roles that neither a field's own name nor --columns gave it."""
    inferred = [
        f"{quoted(each.text)} for the {each.role}"
        for each in headings
        if each.role and not each.stated and each.role != heading(each.text).role
    ]
    if inferred:
        warnings.append(f"Took {' and '.join(inferred)}. If that is wrong, give --columns.")
