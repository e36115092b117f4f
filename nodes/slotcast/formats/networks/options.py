"""Declares the options for reading a network, which every command with a NETWORK takes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from slotcast.formats.networks.known_formats import FORMATS, format_named
from slotcast.model.networks.radio import RadioOptions
from slotcast.support.checks import each, number, one_of, require_distance, text, whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL
from slotcast.support.options import option

DEFAULT_CHANNELS = 4
ROLES = "id x y z lat lon channel source target pdr loss rssi snr sent received lost seq time round"
"""The meanings that --columns can give to a field."""
NO_FIELD = "none"
"""In --columns, this says that no field has the role."""
_MIN_PDR, _MIN_RSSI = 0.5, -90.0
_FORMAT_NAMES = sorted(each.name for each in FORMATS)

_network = partial(option, panel="Network")


def _format(flag: str, given: object) -> object:
    """Return the main name of the format that --format names, or refuse an unknown one."""
    known = format_named(str(given).lower())
    return known.name if known else one_of(*_FORMAT_NAMES)(flag, given)


class _Columns(dict[str, str]):
    """The field for each role. Options are a cache's key, so it has a hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _columns(flag: str, given: object) -> dict[str, str]:
    """Check --columns, given as a mapping or as `ROLE=NAME,...`. A name may hold a comma."""
    if isinstance(given, Mapping):
        pairs = [(str(role), str(name)) for role, name in given.items()]
    else:
        parts = re.split(r",(?=\s*\w+\s*=)", str(given).rstrip(", "))
        pairs = [part.partition("=")[::2] for part in parts]
    columns = {role.strip().lower(): name.strip() for role, name in pairs}
    if len(columns) < len(pairs) or not all(columns.values()):
        raise InputError(f"{flag} {given}: give each role one name, as in source=von,target=an.")
    for role in columns:
        one_of(*ROLES.split())(f"in {flag}, the role", role)
    return _Columns(columns)


def _channel_list(given: str) -> list[int]:
    """Parse a --channel-set such as `15,20,25`, `11-26` or `11..26`."""
    words = given.replace(",", " ").split()
    found = [re.fullmatch(r"([0-9]{1,10})(?:(?:-|\.\.)([0-9]{1,10}))?", word) for word in words]
    spans = [range(int(at[1]), int(at[2] or at[1]) + 1) if at else range(0) for at in found]
    if not all(0 < len(span) <= 65_536 for span in spans):
        raise InputError(f"--channel-set {given}: list channels, such as 15,20,25,26 or 11-26.")
    return [channel for span in spans for channel in span]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(RadioOptions):
    """How to read a network."""

    range: float | None = _network(
        None, "M", "Link the nodes that are at most M apart.", require_distance
    )
    channels: int | None = _network(
        None,
        "K",
        f"Draw channels from 1..K if the file has none. Default: {DEFAULT_CHANNELS}.",
        whole(1, MAX_CHANNEL),
    )
    channel_set: tuple[int, ...] | None = _network(
        None,
        "LIST",
        "Draw them from these instead, such as `15,20,25,26`.",
        each(whole(0, MAX_CHANNEL)),
        parse=_channel_list,
    )
    source: str | None = _network(
        None,
        "NODE",
        "Who starts with the message. Default: the file's source, or the first node of the "
        "largest component.",
        text,
    )
    reachable_only: bool = _network(False, "", "Drop nodes that the source cannot reach.")
    format: str | None = _network(
        None, "NAME", f"Read the file as this format: {', '.join(_FORMAT_NAMES)}.", _format
    )
    columns: Mapping[str, str] | None = _network(
        None,
        "ROLE=NAME,...",
        "Say which field is which, by name or number, such as `source=von,target=an,pdr=3`. "
        f"Roles: {ROLES}.",
        _columns,
        parse=",".join,
        repeatable=True,
    )
    quality: str | None = _network(
        None,
        "KIND",
        "What a list of links measures: pdr, percent, rssi or none.",
        one_of("pdr", "percent", "rssi", "none"),
    )
    min_pdr: float | None = _network(
        None,
        "P",
        "The delivery ratio that a measured link needs both ways.",
        number(0, 1, "a ratio"),
        fallback=_MIN_PDR,
    )
    min_rssi: float | None = _network(
        None,
        "DBM",
        "The signal strength that a measured link needs both ways.",
        number(-200, 0, "in dBm,"),
        fallback=_MIN_RSSI,
    )
    interference_range: float | None = _network(
        None, "M", "Nodes this close collide, even beyond --range.", require_distance
    )
    skip_incomplete: bool = _network(False, "", "Leave out rows that lack a position.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channel_set and self.channels not in (None, len(self.channel_set)):
            raise InputError("--channels and --channel-set each say what to draw from. Give one.")

    @property
    def least_pdr(self) -> float:
        """The delivery ratio that a link needs: --min-pdr, or else its default."""
        return _MIN_PDR if self.min_pdr is None else self.min_pdr

    @property
    def links_by_chance(self) -> bool:
        """Whether signal strengths become links through the chance that `sinr` gives them."""
        return self.kind.uses_strengths and self.min_rssi is None

    def threshold(self, *, by_strength: bool) -> tuple[str, float]:
        """Return the flag that decides which measured pairs are links, and its value.

        `by_strength` says that the file has signal strengths and no delivery ratios.
        """
        by_strength = by_strength and not self.links_by_chance
        least = _MIN_RSSI if self.min_rssi is None else self.min_rssi
        return ("--min-rssi", least) if by_strength else ("--min-pdr", self.least_pdr)
