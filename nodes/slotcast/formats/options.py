"""The options that go with every network."""

from dataclasses import dataclass

from slotcast.model import limits
from slotcast.model.checks import is_between, require_distance, require_whole
from slotcast.model.errors import InputError

DEFAULT_CHANNELS = 4
DEFAULT_MIN_PDR = 0.5
DEFAULT_MIN_RSSI = -90.0
QUALITIES = ("pdr", "percent", "rssi", "none")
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


@dataclass(frozen=True)
class ReadOptions:
    """How to read a network. Each field is the command-line option of the same name."""

    range: float | None = None
    channels: int | None = None
    """How many channels to draw from, for a file without its own. None means 4."""
    seed: int = 0
    source: str | None = None
    reachable_only: bool = False
    format: str | None = None
    min_pdr: float = DEFAULT_MIN_PDR
    interference_range: float | None = None
    skip_incomplete: bool = False
    quality: str | None = None
    """What a list of links holds beside their ends. None leaves it to the names and values."""
    min_rssi: float = DEFAULT_MIN_RSSI

    def __post_init__(self) -> None:
        if self.range is not None:
            require_distance("--range", self.range)
        if self.interference_range is not None:
            require_distance("--interference-range", self.interference_range)
        if self.channels is not None:
            require_whole("--channels", self.channels, 1, limits.MAX_CHANNEL)
        require_whole("--seed", self.seed, 0, limits.MAX_SEED)
        if not is_between(self.min_pdr, 0, 1):
            raise InputError(f"--min-pdr must be a ratio from 0 to 1, not {self.min_pdr!r}.")
        if not is_between(self.min_rssi, -200, 0):
            raise InputError(
                f"--min-rssi must be from -200 to 0 dBm, such as -85, not {self.min_rssi!r}."
            )
        if self.quality not in (None, *QUALITIES):
            raise InputError(
                f"--quality {self.quality} is not known. Choose one of {', '.join(QUALITIES)}."
            )
        if self.source is not None:
            object.__setattr__(self, "source", str(self.source))
        if self.format is not None:
            object.__setattr__(self, "format", _format_named(self.format))

    def threshold(self, *, by_strength: bool) -> tuple[str, float]:
        """The option that a measured link must reach, and its value."""
        return ("--min-rssi", self.min_rssi) if by_strength else ("--min-pdr", self.min_pdr)


def _format_named(given: str) -> str:
    name = str(given).lower()
    name = _ALIASES.get(name, name)
    if name not in FORMATS:
        raise InputError(f"--format {given} is not known. Choose one of {', '.join(FORMATS)}.")
    return name
