"""A sweep's options, with the values of `--param` as axes and as cells of its tables."""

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
"""Starts the name of a parameter's column, which keeps it apart from ours."""

Params = tuple[tuple[str, str], ...]
"""Those of one run: each name, and the text of its value."""

_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*"|.', re.DOTALL)


def parse_axes(given: list[str]) -> dict[str, list[Any]]:
    return {name: _values(name, text) for name, text in split_params(given).items()}


def _values(name: str, text: str) -> list[Any]:
    """Commas inside JSON's brackets and quotes belong to their value."""
    pieces, depth = [""], 0
    for token in _TOKENS.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if depth < 0 or token == '"':
            raise _unpaired(name, text)
        if token == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    if depth:
        raise _unpaired(name, text)
    if not all(map(str.strip, pieces)):
        raise InputError(f"--param {name}={text}: a value is missing. Write {name}=A,B,C.")
    return [from_text(piece.strip()) for piece in pieces]


def _unpaired(name: str, text: str) -> InputError:
    return InputError(
        f"--param {name}={text}: a bracket or quote has no partner. "
        "Add it, or write the value as a JSON string."
    )


def check_axes(flag: str, given: Any) -> dict[str, tuple[Any, ...]]:
    """Each name's values without repeats: in rising order if all are numbers, else as given."""
    axes = {}
    for name, stated in sorted(check_params(flag, given).items()):
        if not name.isprintable():
            raise InputError(f"{flag} {name!r} cannot head a column. Use printable characters.")
        values = listed(f"{flag} {name}", stated if isinstance(stated, list) else [stated])
        distinct = list({text_of(value): value for value in values}.values())
        axes[name] = tuple(sorted(distinct) if all(map(is_number, distinct)) else distinct)
    return axes


def combinations(axes: Mapping[str, Any]) -> list[Params]:
    """Without any axis there is one, which is empty."""
    return list(product(*([(name, text_of(v)) for v in values] for name, values in axes.items())))


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def text_of(value: Any) -> str:
    """What `run --param NAME=` takes for this value. It is printable, and never empty."""
    if isinstance(value, str) and value and value.isprintable() and from_text(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))


def values_of(params: Params) -> dict[str, Any]:
    return {name: from_text(text) for name, text in params}


def cell_of(text: str) -> Any:
    """A number stays one, since a table would guard the text of a negative one as a formula."""
    return value if is_number(value := from_text(text)) else text


MAX_RUNS = 1_000_000
_LONGEST_RANGE = 100_000

_grid = partial(option, panel="Networks")
_file = partial(same_as, ReadOptions, panel="Reading the files of --networks")
_what = partial(option, panel="What to measure")
_where = partial(option, panel="Where to work", saved=False)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _whole_numbers(flag: str, text: str) -> list[int]:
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
    paths = listed(flag, given)
    if hasattr(given, "edges") or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(
            f"{flag} takes the paths of files. Save a graph first, with slotcast.write_network."
        )
    return tuple(map(Path, paths))


@dataclass(frozen=True, kw_only=True)
class SweepOptions(ProtocolOptions, RadioOptions):
    """Those that are saved decide the rows. A list is None until `settle` fills it in."""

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
