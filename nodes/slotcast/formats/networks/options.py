"""The options that go with every network."""

from dataclasses import dataclass
from functools import partial

from slotcast.model.options import PlayOptions
from slotcast.support.checks import number, one_of, require_distance, text, whole
from slotcast.support.limits import MAX_CHANNEL
from slotcast.support.options import Options, option, same_as

DEFAULT_CHANNELS = 4
FORMATS = (
    "network",
    "positions",
    "xlsx",
    "iotlab",
    "cooja",
    "k7",
    "tossim",
    "netjson",
    "meshnet-lab",
    "meshviewer",
    "node-link",
    "ns2",
    "graphml",
    "gml",
    "edgelist",
)
"""The names that --format takes, and that a `Reading` reports."""
_ALIASES = {"csv": "positions", "table": "positions", "csc": "cooja", "ns-2": "ns2"}


_network = partial(option, panel="Network")


def _format(flag: str, given: object) -> object:
    name = str(given).lower()
    return one_of(*FORMATS)(flag, _ALIASES.get(name, name))


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """How to read a network."""

    range: float | None = _network(None, "M", "Link nodes this close together.", require_distance)
    channels: int | None = _network(
        None,
        "K",
        f"Draw channels from 1..K if the file has none. Default: {DEFAULT_CHANNELS}.",
        whole(1, MAX_CHANNEL),
    )
    seed: int = same_as(PlayOptions, "seed", panel="Network")
    source: str | None = _network(
        None,
        "NODE",
        "Who starts with the message. Default: the file's source, or the first node of the "
        "largest component.",
        text,
    )
    reachable_only: bool = _network(False, "", "Drop nodes that the source cannot reach.")
    format: str | None = _network(
        None, "NAME", f"Override detection: {', '.join(FORMATS)}.", _format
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
    min_rssi: float = _network(
        -90.0,
        "DBM",
        "The signal strength that a measured link needs both ways.",
        number(-200, 0, "in dBm,"),
    )
    interference_range: float | None = _network(
        None, "M", "Nodes this close collide, even beyond --range.", require_distance
    )
    skip_incomplete: bool = _network(False, "", "Leave out rows that lack a position.")

    def threshold(self, *, by_strength: bool) -> tuple[str, float]:
        """The option that a measured link must reach, and its value."""
        return ("--min-rssi", self.min_rssi) if by_strength else ("--min-pdr", self.min_pdr)
