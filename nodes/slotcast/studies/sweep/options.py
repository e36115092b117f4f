"""The options of a sweep, checked as far as they can be without doing any work."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from slotcast.model.options import PROTOCOL_HELP, PlayOptions
from slotcast.model.radio import RadioOptions
from slotcast.support import limits
from slotcast.support.checks import each, listed, number, require_distance, switch, whole
from slotcast.support.errors import InputError
from slotcast.support.options import option, same_as

MAX_RUNS = 1_000_000
_LONGEST_RANGE = 100_000

_grid = partial(option, panel="Networks")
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


@dataclass(frozen=True, kw_only=True)
class SweepOptions(RadioOptions):
    """Those that are saved decide the rows. A list is None until `settle` fills it in."""

    paper: bool = _grid(False, "", "The grid of the paper's two figures.", switch)
    nodes: tuple[int, ...] = _grid(
        None,
        "LIST",
        "Sizes, such as `100,300` or `100..1000:100`.",
        each(whole(1, limits.MAX_NODES)),
        parse=partial(_whole_numbers, "--nodes"),
    )
    channels: tuple[int, ...] = _grid(
        None,
        "LIST",
        "Channel counts. Default: 4.",
        each(whole(1, limits.MAX_CHANNEL)),
        parse=partial(_whole_numbers, "--channels"),
    )
    runs: int = _grid(10, "R", "Networks for each size and channel count.", whole(1, MAX_RUNS))
    seed: int = same_as(
        PlayOptions, "seed", help="The first of their seeds.", panel="Networks", saved=True
    )
    side: float | None = _grid(
        None, "M", "The square's side. Default: as in `generate`.", require_distance
    )
    range: float = _grid(100.0, "M", "The radio range.", require_distance)
    algorithms: tuple[str, ...] = _what(
        None,
        "LIST",
        "Schedulers. Default: `bts,ets,fast`, unless --protocols is given.",
        listed,
        parse=_words,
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
    max_slots: int | None = same_as(PlayOptions, "max_slots", panel="What to measure")
    until: str = same_as(PlayOptions, "until", panel="What to measure")
    time_limit: float = same_as(PlayOptions, "time_limit", panel="What to measure")
    reliability: float | None = same_as(PlayOptions, "reliability", panel="What to measure")
    margin_db: float = same_as(PlayOptions, "margin_db", panel="What to measure")
    emulate: bool = _where(False, "", "Play every run through a broker.", switch, saved=True)
    broker: str | None = _where(None, "B", "For --emulate, as in `run`. Default: `auto`.")
    processes: int | None = _where(
        None, "P", "Processes. Default: one for each core.", whole(1, 1024)
    )
    dask: str | None = _where(None, "ADDRESS", "Use this Dask scheduler's workers.")
