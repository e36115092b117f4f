"""Turns declared options into a command's flags, and holds the arguments that commands share.

Typer makes one flag for each parameter of a function. But most options are declared once, in groups
such as `ReadOptions` that several commands and the Python calls share; see `support/options`. So a
command takes a whole group as one parameter, and `with_flags` wraps it. Typer sees the wrapper's
signature, which has a parameter for each option in the group. When the wrapper is called, it puts
the values back into their groups. An option that is in two of a command's groups gets one flag,
and both groups get its value.
"""

import functools
from collections.abc import Callable, Iterator
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from typer import Argument, Option

from slotcast.cli import terminal
from slotcast.formats.networks.options import ReadOptions
from slotcast.support.options import Options, declarations, flag_of

if TYPE_CHECKING:
    from slotcast.formats.networks.draft import Reading
    from slotcast.model.networks.network import Network
    from slotcast.model.schedule import Schedule

CommandFunction = Callable[..., int | None]
"""The function behind a command. It returns the exit code, or None for 0."""

NETWORK_HELP = (
    "A file of positions, links or measurements, a map, a graph or a simulator's scenario."
)
NetworkFile = Annotated[Path, Argument(help=NETWORK_HELP, metavar="NETWORK")]
RunFolder = Annotated[Path, Argument(help="A folder that `run` wrote.", metavar="DIR")]
CheckAgain = Annotated[
    str | None,
    Option(
        "--check",
        metavar="C",
        help="The checker. Give it again if the run had your own `file.py:function`, or name "
        "another one.",
    ),
]
AsJson = Annotated[
    bool, Option("--json", metavar="", help="Print one JSON object and nothing else.")
]


def with_flags(command: CommandFunction) -> CommandFunction:
    """Return the command as Typer must see it, with flags in place of each group of options."""
    own = signature(command).parameters
    groups = {name: each.annotation for name, each in own.items() if _is_group(each.annotation)}

    @functools.wraps(command)
    def called(**given: Any) -> int | None:
        values = given | {name: _build(group, given) for name, group in groups.items()}
        return command(**{name: values[name] for name in own})

    parameters: dict[str, Parameter] = {}
    for name, parameter in own.items():
        for each in _flags(groups[name]) if name in groups else [parameter]:
            parameters.setdefault(each.name, each.replace(kind=Parameter.KEYWORD_ONLY))
    called.__signature__ = Signature([*parameters.values()])  # type: ignore[attr-defined]
    called.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    return called


def _is_group(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Options)


def _flags(group: type[Options]) -> Iterator[Parameter]:
    """Yield a parameter for each option that has a flag, in a group and the groups inside it."""
    types = get_type_hints(group)
    for name, (default, declared) in declarations(group).items():
        kind = types[name]
        if _is_group(kind):
            yield from _flags(kind)
        elif declared.help:  # An option without help is only for the Python calls.
            if declared.parse:  # Typer hands over the text, and `_build` parses it.
                kind, default = (list[str] if declared.repeatable else str) | None, None
            text, panel = declared.help, declared.panel
            if declared.fallback is not None:
                text += f" Default: {str(declared.fallback).removesuffix('.0')}."
            names = [declared.flag or flag_of(name), *declared.aliases]
            flag = Option(*names, metavar=declared.metavar, help=text, rich_help_panel=panel)
            annotation: object = Annotated[kind, flag]
            yield Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _build(group: type[Options], given: dict[str, Any]) -> Options:
    """Make a group of options from the values of its flags. None leaves an option's default."""
    values = {}
    for name, (default, declared) in declarations(group).items():
        if isinstance(default, Options):
            values[name] = _build(type(default), given)
        elif declared.help and given[name] is not None:
            values[name] = declared.parse(given[name]) if declared.parse else given[name]
    return group(**values)


def load(path: Path, options: ReadOptions, *, allow_split: bool = False) -> "Reading":
    """Read the file NETWORK, and print its warnings."""
    from slotcast.formats.networks.reading import read_network

    reading = read_network(path, options, allow_split=allow_split)
    terminal.warn(reading.warnings)
    return reading


def load_schedule(path: Path, network: "Network") -> "Schedule":
    """Read the file of `--schedule`, and refuse it unless it fits the network."""
    from slotcast.formats.run_folder.schedule_json import read_schedule
    from slotcast.model.fit import fit_schedule

    return fit_schedule(read_schedule(path), network, str(path))
