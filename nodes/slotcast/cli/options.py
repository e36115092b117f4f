"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from slotcast.cli import terminal
from slotcast.emulation.mqtt.address import Credentials
from slotcast.formats.options import (
    DEFAULT_CHANNELS,
    DEFAULT_MIN_PDR,
    DEFAULT_MIN_RSSI,
    FORMATS,
    ReadOptions,
)

if TYPE_CHECKING:
    from slotcast.formats.reading import Reading

Command = Callable[..., int | None]

NETWORK_HELP = "A topology file: positions, Cooja, K7, a mesh map, ns-2, GraphML, GML or links."
NetworkFile = Annotated[Path, Argument(help=NETWORK_HELP, metavar="NETWORK")]
RunFolder = Annotated[Path, Argument(help="A folder that `run` wrote.", metavar="DIR")]
AsJson = Annotated[
    bool, Option("--json", metavar="", help="Print one JSON object and nothing else.")
]
TimeLimit = Annotated[float, Option(metavar="S", help="Seconds that `optimal` may search.")]
Timeout = Annotated[float, Option(metavar="S", help="Give up after this long without progress.")]
ALGORITHM_HELP = "`bts` or `ets` (the paper's), `fast` (near the optimum) or `optimal`."
PROTOCOL_HELP = "`flood`, `decay`, `file.py:Class` or `module:Class`."
UNTIL_HELP = "End a protocol once all are `covered`, or play on until all are `idle`."


def option(panel: str, metavar: str, help: str, *names: str) -> Any:
    """An option that is listed under a heading of its own."""
    return Option(*names, metavar=metavar, help=help, rich_help_panel=panel)


def grouped(**groups: Callable[..., object]) -> Callable[[Command], Command]:
    """Give a command each group's options, and pass it what the group makes of them."""
    members = {name: inspect.signature(build).parameters for name, build in groups.items()}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_groups(**given: object) -> int | None:
            built = {
                name: groups[name](**{member: given.pop(member) for member in members[name]})
                for name in groups
            }
            return command(**given, **built)

        parameters = [
            each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for each in (members[name].values() if name in members else [own])
        ]
        with_groups.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_groups.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_groups

    return decorate


_network = functools.partial(option, "Network")


def read_options(
    range: Annotated[float | None, _network("M", "Link nodes this close together.")] = None,
    channels: Annotated[
        int | None,
        _network(
            "K", f"Draw channels from 1..K if the file has none. Default: {DEFAULT_CHANNELS}."
        ),
    ] = None,
    seed: Annotated[int, _network("S", "Decides every random draw.")] = 0,
    source: Annotated[
        str | None,
        _network(
            "NODE",
            "Who starts with the message. Default: the file's source, or the first node of the "
            "largest component.",
        ),
    ] = None,
    reachable_only: Annotated[
        bool, _network("", "Drop nodes that the source cannot reach.", "--reachable-only")
    ] = False,
    format: Annotated[
        str | None, _network("NAME", f"Override detection: {', '.join(FORMATS)}.")
    ] = None,
    min_pdr: Annotated[
        float, _network("P", "The delivery ratio that a measured link needs both ways.")
    ] = DEFAULT_MIN_PDR,
    min_rssi: Annotated[
        float, _network("DBM", "The signal strength that a measured link needs both ways.")
    ] = DEFAULT_MIN_RSSI,
    quality: Annotated[
        str | None, _network("KIND", "What a list of links measures: pdr, percent, rssi or none.")
    ] = None,
    interference_range: Annotated[
        float | None, _network("M", "Nodes this close collide, even beyond --range.")
    ] = None,
    skip_incomplete: Annotated[
        bool, _network("", "Leave out rows that lack a position.", "--skip-incomplete")
    ] = False,
) -> ReadOptions:
    return ReadOptions(
        range=range,
        channels=channels,
        seed=seed,
        source=source,
        reachable_only=reachable_only,
        format=format,
        min_pdr=min_pdr,
        min_rssi=min_rssi,
        quality=quality,
        interference_range=interference_range,
        skip_incomplete=skip_incomplete,
    )


_login = functools.partial(option, "Login, for a broker given by URL")


def login_options(
    username: Annotated[str | None, _login("NAME", "Default: SLOTCAST_USERNAME.")] = None,
    password_file: Annotated[
        Path | None, _login("FILE", "Its first line is the password. Default: SLOTCAST_PASSWORD.")
    ] = None,
    ca_file: Annotated[Path | None, _login("FILE", "Trust this authority for mqtts.")] = None,
    cert_file: Annotated[Path | None, _login("FILE", "A client certificate.")] = None,
    key_file: Annotated[Path | None, _login("FILE", "The client certificate's key.")] = None,
) -> Credentials:
    return Credentials(
        username=username,
        password_file=password_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
    )


def load(path: Path, options: ReadOptions, *, allow_split: bool = False) -> "Reading":
    """Read NETWORK, and pass its warnings on."""
    from slotcast.formats.reading import read_network

    reading = read_network(path, options, allow_split=allow_split)
    terminal.warn(reading.warnings)
    return reading
