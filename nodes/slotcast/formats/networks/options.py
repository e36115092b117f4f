"""The options that go with every network."""

import re
from dataclasses import dataclass
from functools import partial

from slotcast.formats.networks.known_formats import FORMATS, format_named
from slotcast.model.networks.radio import RadioOptions
from slotcast.support.checks import each, number, one_of, require_distance, text, whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_CHANNEL
from slotcast.support.options import option

DEFAULT_CHANNELS = 4
_MIN_RSSI = -90.0
_FORMAT_NAMES = sorted(each.name for each in FORMATS)

_network = partial(option, panel="Network")


def _format(flag: str, given: object) -> object:
    known = format_named(str(given).lower())
    return known.name if known else one_of(*_FORMAT_NAMES)(flag, given)


def _channel_list(given: str) -> list[int]:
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
    quality: str | None = _network(
        None,
        "KIND",
        "What a list of links measures: pdr, percent, rssi or none.",
        one_of("pdr", "percent", "rssi", "none"),
    )
    min_pdr: float = _network(
        0.5,
        "P",
        "The delivery ratio that a measured link needs both ways.",
        number(0, 1, "a ratio"),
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
    def links_by_chance(self) -> bool:
        """Whether signal strengths become links through the chance that `sinr` gives them."""
        return self.radio == "sinr" and self.min_rssi is None

    def threshold(self, *, by_strength: bool) -> tuple[str, float]:
        """The option that a measured link must reach, and its value."""
        by_strength = by_strength and not self.links_by_chance
        least = _MIN_RSSI if self.min_rssi is None else self.min_rssi
        return ("--min-rssi", least) if by_strength else ("--min-pdr", self.min_pdr)
