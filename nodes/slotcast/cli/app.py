"""Registers the commands with Typer, and lays out their help.

A command's description is its docstring. `COMMANDS` has the rest of its help page.
"""

from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from slotcast.cli import files, planning, running
from slotcast.cli.options import CommandFunction, with_flags
from slotcast.formats.networks.known_formats import FORMATS
from slotcast.support.errors import InputError
from slotcast.support.version import VERSION

_TYPER_INTERRUPTED = 130
"""What Typer returns after a Ctrl-C."""
_COMMON = "Common options"
"""The heading of the panel that opens a command's options."""
_LAST_PANELS = ("Protocols", "Faults", "Network", "Radio", "Where", "Login")
"""The first words of the headings that end a command's help, in their order."""


class _Help(NamedTuple):
    """What the help says of a command, besides its docstring and its flags."""

    section: str
    """The command's heading in `slotcast --help`."""
    examples: list[str]
    """The arguments of each example, without `slotcast` and the command's name."""
    common: str = ""
    """The flags that are listed first, for a command that has many."""


_NETWORKS, _PLANS, _RUNS, _RESULTS = "Get a network", "Plan", "Play and verify", "See the results"
COMMANDS: dict[CommandFunction, _Help] = {
    files.generate: _Help(_NETWORKS, ["--nodes 100 --channels 4 --side 500 -o network.json"]),
    files.convert: _Help(
        _NETWORKS,
        [
            "positions.csv --range 100 -o network.json",
            "links.csv --radio measured -o network.json",
            "network.json --to graphml -o network.graphml",
        ],
        common="--output --to --range --columns --source --reachable-only --radio",
    ),
    planning.schedule: _Help(
        _PLANS,
        [
            "network.json --algorithm optimal -o plan.json",
            "network.json --loss 0.1 --reliability 0.99 -o plan.json",
        ],
        common="--algorithm --reliability --output --range --source --radio --loss --seed",
    ),
    planning.compare: _Help(
        _PLANS,
        ["network.json", "network.json --algorithms fast --protocols decay,trickle"],
        common="--algorithms --protocols --reliability --range --source --radio --loss --seed",
    ),
    planning.assess: _Help(
        _PLANS,
        ["network.json --schedule plan.json --loss 0.1"],
        common="--schedule --algorithm --trials --range --source --radio --loss --seed",
    ),
    running.run: _Help(
        _RUNS,
        [
            "",
            "positions.csv --range 100 --algorithm fast --out first",
            "network.json --loss 0.3 --repair",
            "network.json --protocol decay --trials 100",
        ],
        common="--algorithm --reliability --schedule --protocol --range --source --radio --loss "
        "--trials --seed --broker --out",
    ),
    running.resume: _Help(_RUNS, ["first", "second --protocol ask.py:Ask"], "--protocol --check"),
    running.verify: _Help(_RUNS, ["first"]),
    running.worker: _Help(_RUNS, ["--broker mqtt://127.0.0.1:1883 --run lab1"]),
    files.sweep: _Help(
        _RUNS,
        [
            "--nodes 50,100 --channels 2,4 --side 400 --out sizes",
            "--networks network.json --protocols decay --loss 0,0.2 --out loss",
        ],
        common="--out --nodes --networks --channels --algorithms --protocols --loss --runs",
    ),
    files.report: _Help(_RESULTS, ["first"]),
    files.export: _Help(_RESULTS, ["first --to csv -o events.csv", "first --to c -o schedule.h"]),
}


class _PlainHelpFlag:
    """Shows `--help` without the `<bool>` that Typer would print beside it."""

    def get_help_option(self, context: Any) -> Any:
        if option := super().get_help_option(context):  # type: ignore[misc]
            option.metavar = ""
        return option


class _Subcommand(_PlainHelpFlag, TyperCommand):
    """One of the commands, such as `slotcast run`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let a flag shown as `FILE...` take several values, as a shell's glob gives them.

        Typer takes one value at a time, so `--networks a b` becomes `--networks a --networks b`.
        """
        options = [each for each in self.params if str(each.metavar).endswith("...")]
        take_several = {flag for each in options for flag in each.opts}
        words: list[str] = []
        flag = ""
        for word in args:
            if word.startswith("-"):
                flag = word.partition("=")[0]
            elif flag in take_several and words[-1] != flag:
                words.append(flag)
            words.append(word)
        return super().parse_args(ctx, words)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help, with the common options first and the examples last."""
        shown = next(each for command, each in COMMANDS.items() if command.__name__ == self.name)
        for each in self.params:
            _state_default(each)
        if shown.common:
            self._put_first(shown.common.split(), ctx)
        super().format_help(ctx, formatter)
        if self.name == "convert":
            print("\n Formats:")
            for name, line in sorted((each.name, each.help) for each in FORMATS):
                print(f"   {name:16}{line}")
        # Printed as they are, since Typer would wrap them, and then they could not be copied.
        print("\n Examples:" if len(shown.examples) > 1 else "\n Example:")
        for arguments in shown.examples:
            print(f"   slotcast {self.name} {arguments}".rstrip())

    def _put_first(self, common: list[str], ctx: Any) -> None:
        """Move the flags in `common` to the first panel, with the options that have no panel.

        Typer lists the panels in the order of their first options, so the options are sorted:
        the common ones as `common` has them, then the other panels, and then `_LAST_PANELS`.
        """

        def place(option: Any) -> tuple[int, int]:
            if option.rich_help_panel == _COMMON:
                places = [common.index(flag) for flag in option.opts if flag in common]
                return 0, min(places, default=len(common))
            word = (option.rich_help_panel or "").replace(",", " ").partition(" ")[0]
            return 1, _LAST_PANELS.index(word) if word in _LAST_PANELS else -1

        for each in self.get_params(ctx):
            is_listed = any(flag in common for flag in each.opts)
            if isinstance(each, TyperOption) and (is_listed or each.rich_help_panel is None):
                each.rich_help_panel = _COMMON
        self.params.sort(key=place)


def _state_default(option: Any) -> None:
    """End an option's help with "Default: ...", as those do whose default is not a value."""
    value = option.default
    if option.show_default and isinstance(value, str | int | float) and value is not False:
        option.help += f" Default: {value if isinstance(value, str) else format(value, 'g')}."
    option.show_default = False


class _Program(_PlainHelpFlag, TyperGroup):
    """`slotcast` itself, which holds the commands."""


app = typer.Typer(
    cls=_Program,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command, _help in COMMANDS.items():
    app.command(cls=_Subcommand, rich_help_panel=_help.section)(with_flags(_command))

_VersionFlag = Annotated[bool, typer.Option("--version", metavar="", help="Show the version.")]


@app.callback(invoke_without_command=True)
def _top(context: typer.Context, version: _VersionFlag = False) -> None:
    """Plan a wireless broadcast, play it over MQTT, and prove coverage from the logs.

    Try `slotcast run` for a demo. Add `--help` to a command for its options and examples.

    The exit code is 0 for covered or passed, 1 for not covered or failed, 2 for bad input and
    3 for inconclusive.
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
