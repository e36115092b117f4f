"""Declares a sweep's options, as `SweepOptions`, after the parsers and checks that it names.

Each `--param NAME=A,B,C` is an *axis* of the grid. A value can be anything that JSON has, so a run
is named by the value's text, which can be hashed and comes back unchanged from `results.csv`.
`text_of` gives that text, and `values_of` gives the values back.
"""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from slotcast.formats.networks.options import ReadOptions
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.networks.radio import RadioOptions
from slotcast.model.options import (
    PROTOCOL_HELP,
    TURN_TIMEOUT_HELP,
    PlayOptions,
    ProtocolOptions,
    check_params,
    parse_names,
    split_params,
)
from slotcast.support import limits
from slotcast.support.checks import each, listed, number, require_distance, switch, whole
from slotcast.support.errors import InputError
from slotcast.support.options import option, same_as
from slotcast.support.plain import from_text

PARAM = "param:"
"""The prefix of a parameter's column, which keeps its name apart from those of our own columns."""
MAX_RUNS = 1_000_000
_LONGEST_RANGE = 100_000
_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*"|.', re.DOTALL)
"""Matches a whole JSON string, or else one character."""

ParamTexts = tuple[tuple[str, str], ...]
"""The parameters of one run: each name, with the text of its value."""

# Each of these declares an option under one heading of --help.
_grid = partial(option, panel="Networks")
_file = partial(same_as, ReadOptions, panel="Reading the files of --networks")
_what = partial(option, panel="What to measure")
_where = partial(option, panel="Where to work", saved=False)


def parse_axes(given: list[str]) -> dict[str, list[Any]]:
    """Return the values of each parameter, from texts of the form `NAME=A,B,C`."""
    return {name: _values(name, text) for name, text in split_params(given).items()}


def _values(name: str, text: str) -> list[Any]:
    """Split a text into values at its commas, except those inside JSON's brackets and quotes."""
    pieces = [""]
    depth = 0
    tokens = _TOKENS.findall(text)
    for token in tokens:
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
        if depth < 0:
            break
        if token == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    if depth or '"' in tokens:  # A quote is a token by itself only if it is never closed.
        raise InputError(
            f"--param {name}={text}: a bracket or quote has no partner. "
            "Add it, or write the value as a JSON string."
        )
    if not all(map(str.strip, pieces)):
        raise InputError(f"--param {name}={text}: a value is missing. Write {name}=A,B,C.")
    return [from_text(piece.strip()) for piece in pieces]


def check_axes(flag: str, given: Any) -> dict[str, tuple[Any, ...]]:
    """Return each name's distinct values: in rising order if all are numbers, or else as given."""
    axes = {}
    for name, stated in sorted(check_params(flag, given).items()):
        if not name.isprintable():
            raise InputError(f"{flag} {name!r} cannot head a column. Use printable characters.")
        values = listed(f"{flag} {name}", stated if isinstance(stated, list) else [stated])
        distinct = list({text_of(value): value for value in values}.values())
        axes[name] = tuple(sorted(distinct) if all(map(is_number, distinct)) else distinct)
    return axes


def combinations(axes: Mapping[str, Any]) -> list[ParamTexts]:
    """Return every choice of one value from each axis. No axes give one empty choice."""
    return list(product(*([(name, text_of(v)) for v in values] for name, values in axes.items())))


def is_number(value: Any) -> bool:
    """Return whether the value is an int or a float. True and False are neither."""
    return type(value) in (int, float)


def text_of(value: Any) -> str:
    """Return what `run --param NAME=` takes for this value. It is printable, and never empty."""
    if isinstance(value, str) and value and value.isprintable() and from_text(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))


def values_of(params: ParamTexts) -> dict[str, Any]:
    """Return a run's parameters as its protocol gets them."""
    return {name: from_text(text) for name, text in params}


def cell_of(text: str) -> Any:
    """Return a value's text for a table, or the value itself if it is a number.

    As text, a negative number would be guarded like a spreadsheet's formula.
    """
    value = from_text(text)
    return value if is_number(value) else text


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _whole_numbers(flag: str, text: str) -> list[int]:
    """Parse a list in which each word is a number, or a range `FIRST..LAST:STEP`."""
    numbers: list[int] = []
    for word in _words(text):
        found = re.fullmatch(r"([0-9]{1,12})(?:\.\.([0-9]{1,12}):([1-9][0-9]{0,11}))?", word)
        span = found and range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
        if not span or len(span) > _LONGEST_RANGE:
            raise InputError(
                f"{flag} {word}: give whole numbers, such as 10,20,30, or a rising "
                f"FIRST..LAST:STEP of up to {_LONGEST_RANGE:,} of them, such as 10..30:10."
            )
        numbers += span
    return numbers


def _chances(text: str) -> list[float]:
    try:
        return [float(word) for word in _words(text)]
    except ValueError:
        raise InputError(f"--loss {text}: give chances from 0 to 1, such as 0,0.1,0.3.") from None


def _paths(flag: str, given: Any) -> tuple[Path, ...]:
    """Return the paths of --networks. Refuse a graph, whose nodes could pass for names of files."""
    paths = listed(flag, given)
    if hasattr(given, "edges") or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(
            f"{flag} takes the paths of files. Save a graph first, with slotcast.write_network."
        )
    return tuple(map(Path, paths))


@dataclass(frozen=True, kw_only=True)
class SweepOptions(ProtocolOptions, RadioOptions):
    """What a sweep was asked to do.

    The options that are `saved` decide the rows, and so cannot change when a sweep is resumed. A
    list that was not given is None here, and `settings.settle` fills in its default.
    """

    paper: bool = _grid(False, "", "The grid of the paper's two figures.", switch)
    nodes: tuple[int, ...] = _grid(
        None,
        "LIST",
        "Sizes, such as `100,300` or `100..1000:100`.",
        each(whole(1, limits.MAX_NODES)),
        parse=partial(_whole_numbers, "--nodes"),
    )
    networks: tuple[Any, ...] = _grid(
        None,
        "FILE...",
        "Your own topology files, in place of random networks. Repeatable.",
        _paths,
        parse=list,
        repeatable=True,
    )
    channels: tuple[int, ...] = _grid(
        None,
        "LIST",
        "Channel counts. Default: a file's own, or 4.",
        each(whole(1, limits.MAX_CHANNEL)),
        parse=partial(_whole_numbers, "--channels"),
    )
    runs: int = _grid(
        10, "R", "Seeds for each size or file, and channel count.", whole(1, MAX_RUNS)
    )
    seed: int = same_as(
        PlayOptions, "seed", help="The first of their seeds.", panel="Networks", saved=True
    )
    side: float | None = _grid(
        None, "M", "The square's side. Default: as in `generate`.", require_distance
    )
    range: float | None = _grid(
        None, "M", "The radio range. Default: a file's own, or 100 for --nodes.", require_distance
    )
    channel_set: tuple[int, ...] | None = _file(
        "channel_set", help="Draw channels from these, such as `15,20,25,26`."
    )
    source: str | None = _file("source")
    reachable_only: bool = _file("reachable_only")
    format: str | None = _file("format")
    columns: Mapping[str, str] | None = _file("columns")
    quality: str | None = _file("quality")
    min_pdr: float | None = _file("min_pdr")
    min_rssi: float | None = _file("min_rssi")
    interference_range: float | None = _file("interference_range")
    skip_incomplete: bool = _file("skip_incomplete")
    algorithms: tuple[Any, ...] = _what(
        None,
        "LIST",
        "Schedulers: ours, or `file.py:function`. Repeatable. "
        "Default: `bts,ets,fast`, unless --protocols is given.",
        listed,
        parse=lambda texts: [name for text in texts for name in parse_names(text)],
        repeatable=True,
        aliases=("--algorithm",),  # As `run` spells it.
    )
    protocols: tuple[Any, ...] = _what(
        None,
        "LIST",
        f"Each is {PROTOCOL_HELP}",
        listed,
        parse=lambda text: [each.strip() for each in text.split(",") if each],
    )
    loss: tuple[float, ...] = _what(
        None,
        "LIST",
        "Loss rates, such as `0,0.1,0.3`.",
        each(number(0, 1, "a chance")),
        parse=_chances,
    )
    repair: bool = same_as(PlayOptions, "repair", panel="What to measure")
    params: Mapping[str, Any] | None = same_as(
        ProtocolOptions,
        "params",
        metavar="NAME=A,B,C",
        help="Play each protocol with each of these as `node.params[NAME]`. Repeatable.",
        check=check_axes,
        parse=parse_axes,
    )
    charge: Mapping[str, float] | None = same_as(PlayOptions, "charge", panel="What to measure")
    time_limit: float = same_as(PlayOptions, "time_limit", panel="What to measure")
    reliability: float | None = same_as(PlayOptions, "reliability", panel="What to measure")
    margin_db: float = same_as(PlayOptions, "margin_db", panel="What to measure")
    emulate: bool = _where(False, "", "Play every run through a broker.", switch, saved=True)
    broker: str | None = _where(None, "B", "For --emulate, as in `run`. Default: `auto`.")
    processes: int | None = _where(
        None, "P", "The number of processes. Default: one for each core.", whole(1, 1024)
    )
    timeout: float = same_as(
        BrokerOptions, "timeout", help=TURN_TIMEOUT_HELP, panel="Where to work", saved=False
    )
    dask: str | None = _where(None, "ADDRESS", "Use this Dask scheduler's workers.")
