"""Declares an option once. The command line, the calls and the saved files all follow from that.

A group of options is a frozen dataclass that inherits `Options`, with an `option` for each field:

    @dataclass(frozen=True, kw_only=True)
    class PlayOptions(Options):
        max_rounds: int = option(200, "N", "Repair for at most N rounds.", whole(1, MAX_SLOT))

`option` makes an ordinary dataclass field, and keeps a `Declaration` in its metadata. Everything
else reads those back with `declarations`:

- The command line makes the flag `--max-rounds N` and its help, in `cli/options.py`.
- A call takes the keyword `max_rounds`, and `options_from` picks out each group's keywords.
- `Options.__post_init__` runs the check. Flags and keywords both end in the group's constructor, so
  they are refused alike, and code that is given a group need not check it again.
- `saved_options` gives the values that `run.json` and `sweep.json` record.

An option that a network's file can also set has the default None, so that "left out" differs from
every value. Its real default is its `fallback`, which `filled` applies once the file has been read.

Type checkers and editors see none of this, so `api/` lists each keyword's type and meaning again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from slotcast.support.checks import Check

T = TypeVar("T", bound="Options")


class Declaration(NamedTuple):
    """All that is known of an option, beside its name, its type and its default."""

    metavar: str
    """What stands for the value in --help."""
    help: str
    """The option's text in --help. It is empty for an option that has no flag."""
    check: Check | None = None
    parse: Callable[[Any], Any] | None = None
    """Turns the command line's text into a value, where the field's type does not say how."""
    repeatable: bool = False
    """Whether the flag may be given several times. `parse` then gets a list of texts."""
    panel: str | None = None
    """The heading under which --help shows the option."""
    saved: bool = True
    """Whether it is among the options that a folder records."""
    fallback: Any = None
    """The default of an option that stays None until `filled`, since a file can set it too."""
    flag: str | None = None
    """The flag, if the field's name does not give it: `--param` is repeated to fill `params`."""
    aliases: tuple[str, ...] = ()
    """Other flags that mean the same."""


def option(default: Any, metavar: str, help: str, check: Check | None = None, **more: Any) -> Any:
    """Return the dataclass field for an option. `more` takes the other fields of `Declaration`."""
    declared = {"option": Declaration(metavar, help, check, **more)}
    return field(default=default, metadata=declared)


def same_as(group: type["Options"], name: str, **changes: Any) -> Any:
    """Return a field for another group's option, with `changes` to its declaration.

    A command that takes both groups gets one flag.
    """
    default, declared = declarations(group)[name]
    return option(default, **declared._replace(**changes)._asdict())


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of every group of options.

    Making a group checks each field, and turns NumPy's and other numbers into Python's own.
    """

    def __post_init__(self) -> None:
        for name, (default, declared) in declarations(type(self)).items():
            value = getattr(self, name)
            left_out = value is None and default is None
            if declared.check and not left_out:
                checked = declared.check(declared.flag or flag_of(name), value)
                object.__setattr__(self, name, checked)  # The dataclass is frozen.


def declarations(group: type[Options]) -> dict[str, tuple[Any, Declaration]]:
    """Return the default and the declaration of each of the group's options, by name."""
    options = [each for each in fields(group) if each.metadata]
    return {each.name: (each.default, each.metadata["option"]) for each in options}


def flag_of(name: str) -> str:
    """Return the flag for a keyword, such as `--max-slots` for `max_slots`."""
    return f"--{name.replace('_', '-')}"


def options_from(group: type[T], keywords: Mapping[str, Any]) -> T:
    """Make a group from those of `keywords` that belong to it, and ignore the others."""
    return group(**{name: keywords[name] for name in declarations(group) if name in keywords})


def filled(group: type[T], *sources: Mapping[str, Any]) -> T:
    """Make a group with each option from the first source that sets it, or else its fallback."""
    values = {}
    for name, (_, declared) in declarations(group).items():
        stated = [source[name] for source in sources if source.get(name) is not None]
        value = stated[0] if stated else declared.fallback
        if value is not None:
            values[name] = value
    return group(**values)


def saved_options(options: Options) -> dict[str, Any]:
    """Return the values of the options that a folder records, by name."""
    declared = declarations(type(options)).items()
    return {name: getattr(options, name) for name, (_, each) in declared if each.saved}
