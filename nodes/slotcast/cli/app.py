"""Registers the commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from slotcast.cli import networks, planning, running, studies
from slotcast.cli.options import with_flags
from slotcast.support.errors import InputError
from slotcast.support.version import VERSION

_TYPER_INTERRUPTED = 130


class _PlainHelp:
    """Typer would print `<bool>` beside --help."""

    def get_help_option(self, context: Any) -> Any:
        if option := super().get_help_option(context):  # type: ignore[misc]
            option.metavar = ""
        return option


class _Command(_PlainHelp, TyperCommand): ...


class _Group(_PlainHelp, TyperGroup): ...


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    networks.generate,
    networks.convert,
    planning.schedule,
    planning.compare,
    planning.assess,
    running.run,
    running.verify,
    studies.report,
    studies.export,
    studies.sweep,
    running.worker,
):
    app.command(cls=_Command)(with_flags(_command))


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", metavar="", help="Show the version.")
    ] = False,
) -> None:
    """Plan a wireless broadcast, play it over MQTT, and prove coverage from the logs.

    Try `slotcast run` for a demo. Exit codes: 0 covered, 1 not covered, 2 bad input,
    3 inconclusive.
    """
    if version:
        print(f"slotcast {VERSION}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def dispatch() -> int:
    """Run the command that the arguments name, and return its exit code."""
    try:
        code = app(prog_name="slotcast", standalone_mode=False)
    except typer.TyperException as error:
        cause = error.format_message().partition(", unable to parse")[0].rstrip(".")
        raise InputError(f"{cause}. See --help.") from None
    if code == _TYPER_INTERRUPTED:
        raise KeyboardInterrupt
    return int(code or 0)
