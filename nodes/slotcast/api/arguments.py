"""What the public calls share: their keywords, and the way from a graph to a network.

A call takes most of its keywords as `**options`. The TypedDicts here and beside the calls give
their names and types to editors and type checkers, and to `require_known`. Each keyword is the
command-line option of its name, and gets its default and its check from that option's declaration.
"""

import logging
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import networkx as nx

from slotcast.formats.networks.graphs import from_graph
from slotcast.formats.networks.options import ReadOptions
from slotcast.model.networks.network import Network
from slotcast.model.networks.radio import RadioName
from slotcast.model.schedule import Schedule
from slotcast.support.options import options_from
from slotcast.support.progress import Progress

if TYPE_CHECKING:
    Graph: TypeAlias = nx.Graph[Any]
else:  # Only NetworkX's type stubs are sure to take a subscript.
    Graph = nx.Graph

FileName: TypeAlias = str | os.PathLike[str]
Scheduler: TypeAlias = str | Callable[[Graph], Schedule]
Check: TypeAlias = str | Callable[[Graph, dict[str, Any]], Iterable[str]]


class RadioKeywords(TypedDict, total=False):
    """The keywords that choose the radio. `read_network` describes them."""

    radio: RadioName | None
    identical_frames: Literal["collide", "combine"] | None
    capture: float | None
    tx_dbm: float | None
    noise_dbm: float | None
    path_loss_exponent: float | None
    loss_at_1m: float | None
    shadowing_db: float | None
    frame_bytes: int | None


class ReadingKeywords(RadioKeywords, total=False):
    """The keywords for a network that have the same types in `sweep` as in the other calls."""

    range: float | None
    channel_set: Iterable[int] | int | None
    seed: int
    source: Hashable | None
    reachable_only: bool
    min_pdr: float
    columns: Mapping[str, str | int] | str | None
    quality: str | None
    interference_range: float | None


class NetworkOptions(ReadingKeywords, total=False):
    """The keywords that every call on a network takes. `read_network` describes them."""

    channels: int | None
    min_rssi: float


class PlanKeywords(NetworkOptions, total=False):
    """The keywords of every call that plans. `schedule` describes them."""

    time_limit: float
    reliability: float | None
    margin_db: float
    loss: float | Literal["measured"]


class ProtocolKeywords(TypedDict, total=False):
    """The keywords of every call that can play a protocol. `run` describes them."""

    params: Mapping[str, Any] | None
    until: Literal["covered", "done", "idle"] | None
    check: Check | None
    max_slots: int | None
    carrier_sense: bool
    charge: Mapping[str, float] | None


class Logger(Progress):
    """Passes notices on to the logger `slotcast`, and shows no other progress."""

    def notice(self, text: str) -> None:
        logging.getLogger("slotcast").info("%s", text)


def require_known(given: Mapping[str, object], known: type) -> None:
    """Refuse a misspelt keyword, as a plain signature would."""
    if unknown := given.keys() - known.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {unknown.pop()!r}")


def network_from(
    graph: Graph, options: Mapping[str, Any], known: type, *, allow_split: bool = False
) -> Network:
    """Return the graph as a network, and warn the public call's caller of what was noticed.

    `options` may hold any keyword of `known`, and those for the network are used here. With
    `allow_split`, the source need not reach every node.
    """
    require_known(options, known)
    reading = from_graph(graph, options_from(ReadOptions, options), allow_split=allow_split)
    warn_caller(reading.warnings, stacklevel=4)
    return reading.network


def warn_caller(texts: Iterable[str], stacklevel: int = 3) -> None:
    """Give each text as a warning about the user's line that made the public call.

    The default `stacklevel` is right if the public call itself calls this function.
    """
    for text in texts:
        warnings.warn(text, stacklevel=stacklevel)
