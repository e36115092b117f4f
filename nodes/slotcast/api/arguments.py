"""What the public calls share: their keyword options, and the way from a graph to a network."""

import logging
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import networkx as nx

from slotcast.formats.networks.draft import Reading
from slotcast.formats.networks.graphs import from_graph
from slotcast.formats.networks.options import ReadOptions
from slotcast.model.networks.network import Network
from slotcast.model.networks.radio import RadioName
from slotcast.model.schedule import Schedule
from slotcast.support.options import options_from
from slotcast.support.progress import Progress

if TYPE_CHECKING:
    Graph: TypeAlias = nx.Graph[Any]
else:
    Graph = nx.Graph

FileName: TypeAlias = str | os.PathLike[str]


class RadioKeywords(TypedDict, total=False):
    """Keywords that choose the radio. Each is the command-line option of its name."""

    radio: RadioName | None
    identical_frames: Literal["collide", "combine"] | None
    capture: float | None
    tx_dbm: float | None
    noise_dbm: float | None
    path_loss_exponent: float | None
    loss_at_1m: float | None
    shadowing_db: float | None
    frame_bytes: int | None


class NetworkOptions(RadioKeywords, total=False):
    """Keywords that every call on a network takes. Each is the command-line option of its name."""

    range: float | None
    channels: int | None
    channel_set: Iterable[int] | int | None
    seed: int
    source: Hashable | None
    reachable_only: bool
    min_pdr: float
    min_rssi: float
    columns: Mapping[str, str | int] | str | None
    quality: str | None
    interference_range: float | None


class PlanKeywords(NetworkOptions, total=False):
    """Keywords for planning. Each is the command-line option of its name."""

    time_limit: float
    reliability: float | None
    margin_db: float
    loss: float | Literal["measured"]


Scheduler: TypeAlias = str | Callable[[Graph], Schedule]
Check: TypeAlias = str | Callable[[Graph, dict[str, Any]], Iterable[str]]


class ProtocolKeywords(TypedDict, total=False):
    """Keywords for protocols. Each is the command-line option of its name."""

    params: Mapping[str, Any] | None
    """The values of `--param`, by name."""
    until: Literal["covered", "done", "idle"] | None
    check: Check | None
    max_slots: int | None
    carrier_sense: bool
    charge: Mapping[str, float] | None
    """Microcoulombs for a slot spent `sending`, `receiving`, `listening` or `asleep`."""


class Logger(Progress):
    def notice(self, text: str) -> None:
        logging.getLogger("slotcast").info("%s", text)


def require_known(given: Mapping[str, object], known: type) -> None:
    """Refuse a misspelt keyword, as a plain signature would."""
    for name in given.keys() - known.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")


def network_from(
    graph: Graph, options: Mapping[str, Any], known: type = NetworkOptions, *, split: bool = False
) -> Network:
    """`options` may hold any keyword of `known`; those for the network are used here."""
    require_known(options, known)
    reading = from_graph(graph, options_from(ReadOptions, options), allow_split=split)
    return warned(reading, stacklevel=4)


def warned(reading: Reading, stacklevel: int) -> Network:
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=stacklevel)
    return reading.network
