"""Fits users' names into a figure, however long they are and whatever their letters.

Text is measured before it is drawn, so that a figure can grow to hold it. Lengths are in inches,
and the size of a font is in points.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

LINE_HEIGHT = 0.17
UNBROKEN = "\xa0"
"""A space at which `wrapped` begins no new line."""
_LONGEST = 240
"""A text with more characters loses its middle."""
_LEGEND_HANDLE = 0.65
"""The width of a legend's sample of a line, with the space around it."""


def width_of(text: str, size: float | None = None) -> float:
    """Return the width of the text's widest line."""
    font = FontProperties(size=size)
    lines = text.split("\n")
    return max(text_to_path.get_text_width_height_descent(e, font, False)[0] for e in lines) / 72


def wrapped(text: str, width: float, size: float | None = None) -> str:
    """Return the text, broken into lines that fit `width`.

    A letter that the font lacks is spelled out, as in Python.
    """
    font = get_font(findfont(FontProperties()))
    text = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in text)
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}…{text[-_LONGEST // 2 :]}"
    lines, letters = text, len(text)
    while letters > 1 and width_of(lines, size) > width:
        # Letters differ in width, so this guess of how many fit a line may have to be repeated.
        guess = int(max(map(len, lines.split("\n"))) * width / width_of(lines, size))
        letters = max(min(letters - 1, guess), 1)
        lines = textwrap.fill(text, letters)
    return lines.replace(UNBROKEN, " ")


def extra_height(texts: Sequence[str]) -> float:
    """Return the height that the tallest of the texts needs beyond one line."""
    return LINE_HEIGHT * max((text.count("\n") for text in texts), default=0)


def add_legend(figure: Figure, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Add a legend above the panels, in as many columns as fit, and grow the figure for its rows.

    Each entry is a name, and the look of its line.
    """
    room = figure.get_figwidth() - 0.2
    names = [wrapped(name, room - _LEGEND_HANDLE) for name, _ in entries]
    widths = [width_of(name) + _LEGEND_HANDLE for name in names]
    count = len(names)
    while count > 1 and sum(max(widths[at] for at in c) for c in _columns(names, count)) > room:
        count -= 1
    handles = [Line2D([], [], **look) for _, look in entries]
    # Matplotlib would leave out an entry whose name starts with an underscore.
    legend = figure.legend(handles, ["-"] * len(names), loc="outside upper center", ncols=count)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    # An entry takes 1.3 lines with the gap after it, and the figure has room for one already.
    lines = max(sum(names[at].count("\n") + 1.3 for at in c) for c in _columns(names, count))
    figure.set_figheight(figure.get_figheight() + LINE_HEIGHT * (lines - 1.3))


def _columns(names: Sequence[str], count: int) -> list[Any]:
    """Return the indices of the entries in each of `count` columns, as Matplotlib fills them."""
    return np.array_split(np.arange(len(names)), count)
