"""Finds the field that says how good the links are, and reads it as ratios or as dBm."""

import math
from dataclasses import dataclass

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Field, field_with
from slotcast.formats.networks.records.roles import RATIOS, STRENGTHS
from slotcast.formats.networks.records.rows import LinkRows
from slotcast.formats.networks.values import expected
from slotcast.model.networks.pairs import BoolArray, FloatArray
from slotcast.model.networks.radio import IDEAL
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

_MEANINGS = {
    "pdr": "a delivery ratio",
    "loss": "a loss rate",
    "rssi": "a signal strength",
    "path loss": "a path loss from a sender of 0 dBm",
    "snr": "a signal's decibels above the noise",
}
_STRONGEST_DBM = 30
"""No received signal is stronger than this."""


@dataclass(frozen=True)
class Quality:
    """The field that says how good the links are, and the role in which it is read."""

    field: Field
    role: str
    """This differs from the field's own role if --quality or the values chose the field."""
    options: ReadOptions

    @property
    def is_ratio(self) -> bool:
        """Whether it gives delivery ratios, and not signal strengths."""
        return self.role in RATIOS

    def __str__(self) -> str:
        """Return the sentence that tells the user what was taken for what."""
        taken = f"Took {self.field.title} for {_MEANINGS[self.role]}."
        if self.field.role == self.role:
            return taken
        return f"{taken} If that is wrong, give --quality pdr, percent, rssi or none."

    def ratios(self, rows: LinkRows) -> FloatArray:
        """Return the delivery ratios from 0 to 1, with NaN for a blank. Refuse a faulty one."""
        field, stated = self.field, self.options.quality
        percent = stated == "percent" or field.named_percent
        # Spreadsheets store 85% as 0.85, so a name alone does not prove percentages.
        if percent and stated != "percent" and 0 < field.numbers.max(initial=0) <= 1:
            if stated is None and not field.percent_signs.any():
                raise InputError(
                    f"{field.title} is named as a percentage, but none of it is above 1. "
                    "Give --quality pdr if 1 means all frames, or else --quality percent."
                )
            percent = False
        ratios = field.values / np.where(np.logical_or(field.percent_signs, percent), 100, 1)
        fix = f"{expected('pdr')}, give --quality percent for percentages"
        wrong = (ratios < 0) | (ratios > 1)
        self._refuse(wrong, rows, "a percentage from 0 to 100" if percent else fix)
        # The rounding makes a loss of 0.9 a ratio of 0.1, and not one just below it.
        return np.round(1 - ratios, 12) if self.role == "loss" else ratios

    def strengths(self) -> tuple[FloatArray, BoolArray]:
        """Return the signal strengths in dBm or NaN, and which cells cannot be one.

        Loggers write 0 dBm where nothing was heard. An SNR of 0 is a real value. A strength above 0
        is believed only beside negative ones, since otherwise the field is hardly in dBm.
        """
        levels = self.field.values
        if self.role == "path loss":
            levels = np.where(levels < math.inf, -np.abs(levels), levels)
        elif self.role == "snr":
            noise = self.options.noise_dbm
            levels = levels + (IDEAL.noise_dbm if noise is None else noise)
        wrong = levels > (_STRONGEST_DBM if (levels < 0).any() else 0)
        return np.where(wrong | (levels == 0) | np.isinf(levels), np.nan, levels), wrong

    def sound_strengths(self, rows: LinkRows) -> FloatArray:
        """Return the signal strengths, and refuse a faulty one."""
        levels, wrong = self.strengths()
        fix = "a number of dB" if self.role == "snr" else "a signal strength in dBm, such as -75"
        self._refuse(wrong, rows, fix)
        return levels

    def strengths_of(self, arrived: BoolArray, rows: LinkRows, warnings: list[str]) -> FloatArray:
        """Return the strengths of the rows in which frames arrived, and NaN for the others.

        This is for strengths beside a ratio, which decides the links without them. So faulty ones
        are only warned of, unless the radio needs the field and most of it is sound.
        """
        field = self.field
        levels, wrong = self.strengths()
        faulty = np.flatnonzero(wrong & arrived).tolist()
        if needs_strengths(self.options) and 0 < 2 * len(faulty) < len(field.numbers):
            self.sound_strengths(rows)  # This refuses the first faulty one.
        if faulty:
            warnings.append(
                f"Left out {counted(len(faulty), 'value')} of {field.title} that cannot be dBm, "
                f"first {quoted(field.cells[faulty[0]])} at {rows.place(faulty[0])}. --radio sinr "
                "and --capture use the column only if every pair that delivers has a value."
            )
        return np.where(arrived, levels, np.nan)

    def _refuse(self, wrong: BoolArray, rows: LinkRows, fix: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            name = self.field.heading.text or self.field.title
            raise InputError(
                f"{rows.place(row)}: {name} is {quoted(self.field.cells[row])}. Make it {fix}, or "
                "give --quality none to take every row for a link."
            )


def find_quality(fields: list[Field], options: ReadOptions, *, both_ways: bool) -> Quality | None:
    """Return the field that says how good the links are, or None if every row is just a link.

    The first of these rules that fits holds:

    1. A field has a role that --quality allows. A ratio wins over a signal strength.
    2. --quality is given, and so a numeric field is taken whatever it is called.
    3. A column has a vague name such as `quality`, and its values look like one.
    4. The first field beside the ends has no name, and its values look like a quality. Since it may
       be a weight, that needs more proof: percent signs, or else pairs that are listed `both_ways`
       with strengths or with a ratio of 0.
    """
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
    third = fields[0] if fields else None
    if third and not (third.heading.text or third.role) and third.guess:
        telling = third.guess == "rssi" or not third.numbers.all()
        if third.percent_signs.any() or (both_ways and telling):
            return Quality(third, third.guess, options)
    return None


def _fitting_field(fields: list[Field], stated: str, role: str) -> Field | None:
    """Return the numeric field that best fits what --quality says. Refuse a tie of named ones."""
    numeric = [each for each in fields if each.is_numeric and each.role != "channel"]
    in_percent = [each for each in numeric if 0 <= each.numbers.min() <= each.numbers.max() <= 100]
    fitting = [f for f in numeric if f.guess == role or (stated == "percent" and f in in_percent)]
    found = [each for each in fitting if each.role == "quality"] or fitting or numeric
    if len(found) > 1 and found[0].heading.text:
        raise InputError(
            f"{found[0].title} and {found[1].title} could both be the links' quality. Say which "
            f"it is with --columns {role}=NAME."
        )
    return found[0] if found else None


def first_strength(fields: list[Field], options: ReadOptions) -> Quality | None:
    """Return the signal strengths that stand beside whatever decides the links, if any."""
    found = (Quality(f, role, options) for role in STRENGTHS for f in fields if f.role == role)
    return next(found, None)


def needs_strengths(options: ReadOptions) -> bool:
    """Return whether the radio goes by signal strengths, for its chances or for capture."""
    return options.kind.uses_strengths or options.capture is not None
