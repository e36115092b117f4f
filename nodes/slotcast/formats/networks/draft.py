"""Defines the `Draft` that a reader hands over, and the checks that all readers share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields

from slotcast.formats.networks.media import Medium
from slotcast.model.networks.measurements import Measurements
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray, IntArray, Pairs
from slotcast.model.networks.radio import IDEAL, RadioOptions
from slotcast.support import limits
from slotcast.support.errors import InputError

NO_CHANNEL = -1


@dataclass
class Draft:
    """What a file says, before the options are applied.

    A field that `Network` also has means the same here. None means that the file does not say.
    """

    ids: list[str]
    format: str = ""
    positions: FloatArray | None = None
    geographic: bool = False
    channels: IntArray | None = None
    """Each node's channel. NO_CHANNEL marks a node that is named only as the end of a link."""
    channel_count: int | None = None
    channel_set: tuple[int, ...] = ()
    source: str | None = None
    """The id of the source, where a `Network` has its number."""
    links: Pairs | None = None
    """The links that the file lists.

    They are None where all links follow from the measurements, or from the positions and a range.
    """
    pdr: FloatArray | None = None
    interference: Pairs | None = None
    range: float | None = None
    interference_range: float | None = None
    measurements: Measurements | None = None
    """What the file gives for each direction. --min-pdr or --min-rssi makes links of it."""
    medium: Medium | None = None
    """The chance of delivery by distance, where a Cooja file gives one."""
    radio: RadioOptions = IDEAL
    radio_table: Measurements | None = None
    """The table of a saved radio. Unlike `measurements`, it has no say in the links."""
    labels: dict[str, str] = field(default_factory=dict)
    used_options: set[str] = field(default_factory=set)
    """Of the options that only some files have a use for, those that the reader used.

    The user is warned of any other such option that was given.
    """
    warnings: list[str] = field(default_factory=list)


def draft_of(network: Network, format: str) -> Draft:
    """Return a network as a draft again, so that other options can be applied to it."""
    names = {each.name for each in fields(Network)} - {"source", "measurements"}
    same = {name: getattr(network, name) for name in names}
    source = network.ids[network.source]
    return Draft(format=format, source=source, radio_table=network.measurements, **same)


@dataclass(frozen=True)
class Reading:
    """A network, the format that it was read as, and what the user should be told."""

    network: Network
    format: str
    warnings: tuple[str, ...]


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a line, in front of any input error."""
    try:
        yield
    except InputError as error:
        joint = "," if str(error).startswith(("line ", "row ", "item ", "sheet ")) else ":"
        raise InputError(f"{place}{joint} {error}") from None


def require_few_nodes(count: int) -> None:
    """Refuse more nodes than the limit."""
    if count > limits.MAX_NODES:
        raise InputError(
            f"there are more than {limits.MAX_NODES:,} nodes, which is the limit. "
            "Cut the network down."
        )


def require_few_pairs(count: int) -> None:
    """Refuse more links and interference pairs than the limit."""
    if count > limits.MAX_PAIRS:
        raise InputError(
            f"there are more than {limits.MAX_PAIRS:,} links and interference pairs, which is "
            "the limit. Cut the network down."
        )


def quoted(value: object) -> str:
    """Return a value from a file in a form that is short and printable enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
