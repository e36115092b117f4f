"""Gives each named field its role, such as `x`, `source` or `pdr`.

`heading` looks at one name. It sets the unit aside and joins the other words into a *key*, so that
`PRR [%]`, `prr_percent` and `prrPercent` are alike. The vocabulary has two patterns for each role:
its own names, and the words that may stand around them. The whole key must be made of those. So
`pos_x` and `avg_rssi` have a role, but `max_x` and `rssi_std` have none: one unknown word may
change the meaning, and a field is better left unused than misread.

`with_roles` then looks at a whole header. It applies --columns, which overrules the vocabulary, and
settles the names that mean something only beside others, as `node` does beside `neighbour`. Several
fields may still share a role, and `index_of_role` chooses among them or refuses.

Ids are different, since many names may mark them and a table often has several. So names are only
ranked, by `Heading.id_rank`, and the reader also looks at the values.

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
"""The length of each unit, in metres."""
DEGREES = frozenset({"°", "deg", "degree", "degrees", "dd", "°n", "°e", "°s", "°w"})
SCALED_DEGREES = "1e-7 degrees"
"""The unit of Meshtastic's `latitudeI`."""
_UNITS = frozenset({*METRES, *DEGREES, "%", "percent", "px", "rad", "radians"})
PERSONAL = re.compile("owner|user|contact|mail|maintainer|admin|customer|member|person|phone")
"""A key such as `owner_id` tells who keeps a node."""

RATIOS = ("pdr", "loss")
STRENGTHS = ("rssi", "path loss", "snr")
MEASURES = (*RATIOS, *STRENGTHS, "quality", "sent", "received", "lost", "seq")
"""The roles that say how good a link is."""

# These are the words that may stand around a name, by what the name is of.
_POSITION = (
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
    "x": ("x|eastings?|east|rechtswert", _POSITION),
    "y": ("y|northings?|north|hochwert", _POSITION),
    "z": ("z", _POSITION),
    "height": ("height|alt|altitude|elevation|elev", _POSITION),
    "lat": ("lat|latitude?|breitengrad|breite", _POSITION),
    "lon": ("lon|long|lng|longitude?|längengrad|länge", _POSITION),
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
"""For each role, a pattern for its bare names, and one for those names among other words."""
_HOLDERS = re.compile(r"^(?:(?:data|properties|attributes|graphics|payload|geometry)\.)+")
"""The start of a path that only says where a format keeps its attributes."""
_SURE_IDS = ["id", "nodeid", "moteid", "sensorid", "node", "mote", "networkaddress", "nodename"]
_LIKELY_IDS = [
    *["identifier", "nodeno", "nodenumber", "name", "label", "hostname", "mac", "macaddress"],
    *["eui64", "uid", "sensor", "device", "station", "knoten", "nom", "nombre", "primary"],
    *["no", "nr", "number", "index", "#"],
]
"""Keys that often mark ids, but may also mark captions or row numbers. The likeliest is first."""
DOUBTFUL_ID = 100
"""The rank of a name that merely ends in `id`. Sure names rank before it, and the rest after."""
_USUAL_ENDS = [{"source", "target"}, {"from", "to"}, {"src", "dst"}]
_OVERRULES = {
    **dict.fromkeys(["x", "y"], ("lat", "lon", "source", "target")),
    **dict.fromkeys(["lat", "lon"], ("x", "y", "source", "target")),
    **dict.fromkeys(["seq", "sent", "received"], RATIOS),
    "source": ("x", "y", "lat", "lon"),
    "snr": STRENGTHS,
}
"""For a role that --columns states, the rival roles that no field then gets by its name."""


@dataclass(frozen=True)
class Heading:
    """A field's name, taken apart."""

    text: str
    """The name as it is written. It is empty for a column that has none."""
    words: tuple[str, ...]
    """The name's words in lower case, without its unit."""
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
        """Whether the name has a role, or may mark ids."""
        return self.role is not None or self.id_rank is not None

    @property
    def id_rank(self) -> int | None:
        """How surely the name marks ids, where lower is surer. It is None if it does not."""
        if self.role == "id":
            return -1
        if self.stated or ("." in self.text and PERSONAL.search(self.key)):
            return None
        if self.key in _SURE_IDS:
            return _SURE_IDS.index(self.key)
        if self.role in (None, "round") and self.words[-1:] == ("id",):
            return DOUBTFUL_ID
        return DOUBTFUL_ID + 1 + _LIKELY_IDS.index(self.key) if self.key in _LIKELY_IDS else None


def scale_of(unit: str) -> float:
    """Return the factor that turns a unit, such as `ft` or `0.1 m`, into metres or degrees."""
    factor, _, name = unit.rpartition(" ")
    return float(factor or 1) * METRES.get(name, 1.0)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Take apart a name such as `x`, `X (m)`, `pos_x`, `xCoord`, `PRR [%]` or `FromNode`."""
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
    # These units are part of the meaning: `loss (dB)` is a path loss, and `loss (%)` a rate.
    decibels = re.search(r"[(\[].*?(dbm?)\b", text[:100].lower())
    if "%" in name or unit == "percent":
        key += "percent"
    role, plain = _role_of(key + decibels[1] if decibels else key)
    outer, _, inner = name.rpartition(".")
    # In a path such as `stats.rssi`, the last name may say enough.
    if outer and not role and not heading(outer).role and len(inner) > 2:
        role = heading(inner).role if heading(inner).role in ("lat", "lon", *MEASURES) else None
    return Heading(text, tuple(words), unit=unit, role=role, plain=plain and "." not in text)


def _role_of(key: str) -> tuple[str | None, bool]:
    """Return the role that the vocabulary gives a key, and whether the key is a bare name of it."""
    for role, (bare, among_others) in _PATTERNS.items():
        if not key.isdigit() and among_others.fullmatch(key):
            return role, bool(bare.fullmatch(key))
    return None, False


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|°[nesw]?|%", re.sub(r"°\s+", "°", text.lower()))


def unit_in(text: str) -> str:
    """Return the unit that a cell or bracket names, as in `m`, `in feet` or `0.1m`, or else ""."""
    scaled = re.fullmatch(r"[(\[ x*]*(0[.,]0*1|10{0,3}) ?([a-z]+)[)\] ]*", text.lower())
    if scaled and scaled[2] in METRES:
        return f"{scaled[1].replace(',', '.')} {scaled[2]}"
    return next((word for word in reversed(_words(text)) if word in _UNITS), "")


def with_roles(headings: list[Heading], columns: Mapping[str, str] | None) -> list[Heading]:
    """Return the headings with the roles that --columns and the other headings give them."""
    stated: dict[int, str] = {}
    overruled: set[str] = set()
    for role, name in (columns or {}).items():
        index = index_of_name(name, headings)
        if index is not None:
            stated[index] = role
            overruled.update([role, *_OVERRULES.get(role, ())])
        elif name == NO_FIELD:
            overruled.add(role)
    headings = [replace(each, role=None) if each.role in overruled else each for each in headings]
    for index, role in stated.items():
        headings[index] = replace(headings[index], role=role, plain=True, stated=True)
    return headings if names_positions(headings) else _with_both_ends(headings)


def index_of_name(name: str, headings: list[Heading]) -> int | None:
    """Return the index of the field that a name in --columns means, or None.

    The name is tried as written, then without case and unit, then with or without a path, and last
    as a column's number from 1.
    """
    texts = [each.text for each in headings]
    key = heading(name).key
    for fits in (
        [text == name for text in texts],
        [bool(each.text) and each.key == key for each in headings],
        [text.endswith(f".{name}") or name.endswith(f".{text}") for text in texts],
        [str(number) == name for number in range(1, len(texts) + 1)],
    ):
        if True in fits:
            return fits.index(True)
    return None


def _with_both_ends(headings: list[Heading]) -> list[Heading]:
    """Return the headings with the ends of a link that only the other names reveal.

    Without a target, a neighbour is the target. Then, or beside a measure, a name such as `node` is
    the one end that is still lacking. Elsewhere it is left alone, since it may well be an id.
    """
    roles = [each.role for each in headings]
    free = [index for index, each in enumerate(headings) if not each.role and each.key != "id"]
    nodes = [index for index in free if re.fullmatch(f"(?:{_NODE})+", headings[index].key)]
    # Beside a source and another node, a parent may be a third party, and nothing is assumed.
    if nodes and "source" in roles and "neighbour" in roles:
        return headings
    by_neighbour = "neighbour" in roles and "target" not in roles
    if by_neighbour:
        indices = [index for index, role in enumerate(roles) if role == "neighbour"]
        # A parent is chosen only if there is no other neighbour.
        roles[min(indices, key=lambda index: "parent" in headings[index].key)] = "target"
    elif not any(role in MEASURES for role in roles):
        return headings
    lacking = [end for end in ("source", "target") if end not in roles]
    if len(lacking) == 1 and nodes:
        roles[min(nodes, key=lambda index: headings[index].id_rank or 1000)] = lacking[0]
    if by_neighbour and "seq" in roles and not any(each.stated for each in headings):
        # A node that logs its neighbours' packets is their receiver.
        roles = [{"source": "target", "target": "source"}.get(role or "", role) for role in roles]
    return [replace(each, role=role) for each, role in zip(headings, roles, strict=True)]


def names_positions(headings: list[Heading]) -> bool:
    """Return whether there are fields for both coordinates."""
    roles = {each.role for each in headings}
    return roles >= {"x", "y"} or roles >= {"lat", "lon"}


def names_links(headings: list[Heading]) -> bool:
    """Return whether there are fields for both ends of a link."""
    return {each.role for each in headings} >= {"source", "target"}


def index_of_role(headings: list[Heading], role: str) -> int | None:
    """Return the index of the one field with this role, or None. Refuse a tie.

    Of several, the one with the most usual name is meant. Best is `pdr`, or one of a usual pair
    such as `from` and `to`. Next is a bare word, and then a bare letter. Scaled degrees count only
    where there are no others.
    """
    keys = {each.key for each in headings}
    usual = next((ends for ends in _USUAL_ENDS if ends <= keys), set())
    found = [index for index, each in enumerate(headings) if each.role == role]
    found = [index for index in found if headings[index].unit != SCALED_DEGREES] or found
    plain = [index for index in found if headings[index].plain]
    words = [index for index in plain if len(headings[index].key) > 1]
    best = [index for index in found if headings[index].key in {*usual, "pdr"}]
    found = best or words or plain or found
    if len(found) > 1:
        first, second = (quoted(headings[index].text) for index in found[:2])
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
