"""Finds the field that says how good the links are, and reads it as ratios or as dBm."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, field_with
from slotcast.formats.networks.records.roles import RATIOS, STRENGTHS
from slotcast.formats.networks.values import expected
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.model.networks.radio import IDEAL
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

Place = Callable[[int], str]
"""Where a row stands in its file, for a message."""

_MEANINGS = {
    "pdr": "a delivery ratio",
    "loss": "a loss rate",
    "rssi": "a signal strength",
    "path loss": "a path loss from a sender of 0 dBm",
    "snr": "a signal's decibels above the noise",
}
_STRONGEST_DBM = 30


@dataclass(frozen=True)
class Quality:
    """A field, and the role that it is taken in."""

    field: Field
    role: str
    options: ReadOptions

    @property
    def is_ratio(self) -> bool:
        """Whether it gives delivery ratios, and not signal strengths."""
        return self.role in RATIOS

    def __str__(self) -> str:
        taken = f"Took {self.field.title} for {_MEANINGS[self.role]}."
        if self.field.role == self.role:
            return taken
        return f"{taken} If that is wrong, give --quality pdr, percent, rssi or none."

    def ratios(self, place: Place) -> FloatArray:
        """Delivery ratios from 0 to 1, or NaN."""
        field, stated = self.field, self.options.quality
        percent = stated == "percent" or field.named_percent
        if percent and stated != "percent" and 0 < field.numbers.max(initial=0) <= 1:
            if stated is None and not field.percent_signs.any():
                raise InputError(
                    f"{field.title} is named as a percentage, but none of it is above 1. "
                    "Give --quality pdr if 1 means all frames, or else --quality percent."
                )
            percent = False
        ratios = field.values / np.where(field.percent_signs + percent, 100, 1)
        fix = f"{expected('pdr')}, give --quality percent for percentages"
        self._refuse(
            (ratios < 0) | (ratios > 1), place, "a percentage from 0 to 100" if percent else fix
        )
        return np.round(1 - ratios, 12) if self.role == "loss" else ratios

    def strengths(self) -> tuple[FloatArray, BoolArray]:
        """Signal strengths in dBm or NaN, and which cells cannot be one.

        Loggers write 0 dBm where nothing was heard. An SNR of 0 is a real value.
        """
        levels = self.field.values
        if self.role == "path loss":
            levels = np.where(levels < math.inf, -np.abs(levels), levels)
        elif self.role == "snr":
            noise = self.options.noise_dbm
            levels = levels + (IDEAL.noise_dbm if noise is None else noise)
        wrong = levels > (_STRONGEST_DBM if (levels < 0).any() else 0)
        return np.where(wrong | (levels == 0) | np.isinf(levels), np.nan, levels), wrong

    def sound_strengths(self, place: Place) -> FloatArray:
        """The signal strengths, of which none may be faulty."""
        levels, wrong = self.strengths()
        fix = "a number of dB" if self.role == "snr" else "a signal strength in dBm, such as -75"
        self._refuse(wrong, place, fix)
        return levels

    def _refuse(self, wrong: BoolArray, place: Place, fix: str) -> None:
        if wrong.any():
            row, name = int(wrong.argmax()), self.field.heading.text or self.field.title
            raise InputError(
                f"{place(row)}: {name} is {quoted(self.field.cells[row])}. Make it {fix}, or give "
                "--quality none to take every row for a link."
            )


def find_quality(fields: list[Field], options: ReadOptions, *, both_ways: bool) -> Quality | None:
    """--quality decides, then the roles, then the values. A ratio wins over a signal strength."""
    stated = options.quality
    if stated == "none":
        return None
    # Which SNR makes a link depends on the modulation, and only the SINR radio has one.
    strengths = STRENGTHS if options.kind.uses_strengths else STRENGTHS[:2]
    roles = strengths if stated == "rssi" else RATIOS if stated else (*RATIOS, *strengths)
    for role in roles:
        if field := field_with(fields, role):
            return Quality(field, role, options)
    if stated:
        field = _fitting_field(fields, stated, roles[0])
        return Quality(field, roles[0], options) if field else None
    for field in fields:
        if field.role == "quality" and not field.is_attribute and field.guess:
            return Quality(field, field.guess, options)
    for third in fields[:1]:
        if not (third.heading.text or third.role) and third.guess:
            telling = third.guess == "rssi" or not third.numbers.all()
            if third.percent_signs.any() or (both_ways and telling):
                return Quality(third, third.guess, options)
    return None


def _fitting_field(fields: list[Field], stated: str, role: str) -> Field | None:
    """The numeric field that can hold what --quality says, whatever it is called."""
    numeric = [each for each in fields if each.is_numeric and each.role != "channel"]
    fitting = [
        each
        for each in numeric
        if each.guess == role
        or (stated == "percent" and 0 <= each.numbers.min() <= each.numbers.max() <= 100)
    ]
    found = [each for each in fitting if each.role == "quality"] or fitting or numeric
    if len(found) > 1 and found[0].heading.text:
        raise InputError(
            f"{found[0].title} and {found[1].title} could both be the links' quality. Say which "
            f"it is with --columns {role}=NAME."
        )
    return found[0] if found else None


def first_strength(fields: list[Field], options: ReadOptions) -> Quality | None:
    """The signal strengths that stand beside whatever decides the links."""
    found = [each for role in STRENGTHS for each in fields if each.role == role]
    return Quality(found[0], found[0].role or "", options) if found else None


def strengths_where(
    arrived: BoolArray, quality: Quality, place: Place, warnings: list[str]
) -> FloatArray:
    """The strengths of the rows in which frames arrived. A faulty one is never dropped unseen."""
    field, options = quality.field, quality.options
    levels, wrong = quality.strengths()
    faulty = np.flatnonzero(wrong & arrived).tolist()
    is_needed = options.kind.uses_strengths or options.capture is not None
    if is_needed and 0 < 2 * len(faulty) < len(field.numbers):
        quality.sound_strengths(place)
    if faulty:
        warnings.append(
            f"Left out {counted(len(faulty), 'value')} of {field.title} that cannot be dBm, "
            f"first {quoted(field.cells[faulty[0]])} at {place(faulty[0])}. --radio sinr "
            "and --capture use the column only if every pair that delivers has a value."
        )
    return np.where(arrived, levels, np.nan)
