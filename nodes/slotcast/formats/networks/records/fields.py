"""Holds records field by field, whether they were a table's rows or a document's objects.

A `Field` is one column: a name with its role, and a cell for each record. It also says what its
values look like, which is the evidence where a name says nothing. `Records` makes such columns of
objects. It flattens what is nested, so that `{"pos": [1, 2], "gps": {"lat": 50}}` has the fields
`pos.1`, `pos.2` and `gps.lat`.

`unknown_fields` words the refusal of fields that are not understood. Its guesses are bolder than
any others here, because they are only shown to the user and never acted on.
"""

import math
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, islice, zip_longest
from numbers import Number
from typing import Any

import numpy as np

from slotcast.formats.networks.draft import quoted
from slotcast.formats.networks.options import NO_FIELD, ReadOptions
from slotcast.formats.networks.records.roles import (
    MEASURES,
    PERCENT,
    Heading,
    heading,
    index_of_name,
    index_of_role,
    with_roles,
)
from slotcast.formats.networks.values import are_degrees, is_blank, node_id, parse
from slotcast.model.networks.pairs import FloatArray
from slotcast.support.errors import InputError
from slotcast.support.wording import name_some

ABSENT = float("nan")
"""The cell of a record that lacks the field, which is not the same as having it empty."""
_MOST_KEYS, _MOST_FIELDS = 100, 500
"""Every field has a cell for every record, so keys that mean nothing are dropped past these."""
_UNIT = re.compile(r"\s*(?:%|dBm?)$", re.IGNORECASE)
_VECTORS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["pos", "position", "xy", "xyz"], ("x", "y", "z")),
    **dict.fromkeys(["latlon", "latlng", "latlong"], ("lat", "lon")),
    **dict.fromkeys(["lonlat", "lnglat"], ("lon", "lat")),
    **dict.fromkeys(["coordinates", "coords", "location", "loc"], ()),
}
"""The names of a position that is given as a list, and the axes that the name implies."""


@dataclass(eq=False)
class Field:
    """What all the records hold under one name."""

    heading: Heading
    title: str
    """What a message calls the field, such as "the column 'rssi'"."""
    cells: list[Any]
    is_attribute: bool = False
    """Whether it is a graph's attribute. Those serve many purposes, so less is assumed of them."""
    nested: list[Any] | None = None
    """The cells as they were, if some were lists or objects."""

    @property
    def role(self) -> str | None:
        return self.heading.role

    @cached_property
    def values(self) -> FloatArray:
        """Each cell's number. A blank cell gives NaN, and any other with no number infinity."""
        return self.mapped(_value)

    @cached_property
    def numbers(self) -> FloatArray:
        """The values of the cells that are not blank."""
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        """Whether most of the cells that are not blank hold numbers."""
        return bool(2 * np.count_nonzero(self.numbers < math.inf) > len(self.numbers))

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and bool((self.numbers > np.floor(self.numbers)).any())

    @property
    def named_percent(self) -> bool:
        return "%" in self.heading.text or bool(re.search(PERCENT, self.heading.text.lower()))

    @cached_property
    def percent_signs(self) -> FloatArray:
        """For each cell, 1 if it ends in a percent sign, and else 0."""
        return self.mapped(lambda cell: isinstance(cell, str) and cell.endswith("%"))

    @cached_property
    def guess(self) -> str | None:
        """The role that the values suggest: `rssi`, `pdr` or None.

        They are strengths if those from -150 to -10 are over twice as many as those above 0. They
        are ratios if all are from 0 to 1, or are marked as percentages and not negative.
        """
        if not self.is_numeric:
            return None
        # One stray cell must not hide the field. It is refused later, with its number.
        numbers = self.numbers[self.numbers < math.inf]
        typical = np.count_nonzero((numbers >= -150) & (numbers <= -10))
        if typical > np.count_nonzero(numbers > 0) * 2:
            return "rssi"
        is_percent = self.named_percent or self.percent_signs.any()
        return "pdr" if numbers.min() >= 0 and (numbers.max() <= 1 or is_percent) else None

    def mapped(self, function: Callable[[Any], float]) -> FloatArray:
        """Return the function's value for each cell. It is called once for cells that are equal."""
        known = {cell: function(cell) for cell in set(self.cells)}
        return np.fromiter(map(known.__getitem__, self.cells), np.float64, len(self.cells))


def _value(cell: object) -> float:
    if type(cell) is float:
        return cell
    if is_blank(cell):
        return math.nan
    text = str(cell)
    value = parse(text if text[-1].isdigit() else _UNIT.sub("", text))
    return math.inf if math.isnan(value) else value


def field_with(fields: list[Field], role: str) -> Field | None:
    """Return the one field that has this role and any value, or None. Refuse a tie."""
    filled = [each for each in fields if each.role == role and len(each.numbers)]
    index = index_of_role([each.heading for each in filled], role)
    return None if index is None else filled[index]


class Records:
    """Objects with named values, seen as fields. Add all the items before asking for those."""

    def __init__(self, items: list[Any], options: ReadOptions) -> None:
        self.items, self.options = items, options

    @cached_property
    def fields(self) -> list[Field]:
        columns = self.options.columns or {}
        fields = list(islice(_flattened(self.items, "", set(columns.values())), _MOST_FIELDS))
        headings = with_roles([each.heading for each in fields], columns)
        return [replace(each, heading=name) for each, name in zip(fields, headings, strict=True)]

    @property
    def headings(self) -> list[Heading]:
        return [each.heading for each in self.fields]


def _flattened(items: list[Any], path: str, wanted: set[str]) -> Iterator[Field]:
    """Yield a field for each key, and then for those of nested objects, up to two levels down.

    If there are too many keys, those that are known or `wanted` by --columns are kept first.
    """
    keys = list(dict.fromkeys(chain.from_iterable(items)))
    if len(keys) > _MOST_KEYS:
        keys.sort(key=lambda key: key not in wanted and not heading(str(key)).is_known)
    nested = []
    for key in keys[:_MOST_KEYS]:
        name = f"{path}{key}"
        cells = [item.get(key, ABSENT) for item in items]
        field = Field(heading(name), f"the attribute {quoted(name)}", cells, is_attribute=True)
        if not set(map(type, cells)) <= {str, float, int, bool, type(None)}:
            field.cells, field.nested = list(map(_plain, cells)), cells
            if path.count(".") < 2:
                nested.append((name, cells))
        yield field
        yield from _axes(name, str(key).lower().replace("_", ""), cells)
    for name, cells in nested:
        objects = [cell if isinstance(cell, Mapping) else {} for cell in cells]
        yield from _flattened(objects, f"{name}.", wanted)


def _plain(cell: object) -> object:
    """Return a cell as text or a number. D3 and others put a whole node where its id would be."""
    if isinstance(cell, str | Number | None):
        return cell
    if isinstance(cell, Mapping):
        return _plain(cell.get("id", cell.get("name")))
    is_short = isinstance(cell, list | tuple) and len(cell) < 50
    return node_id(list(cell)) if is_short else f"a {type(cell).__name__}"  # type: ignore[call-overload]


def _axes(name: str, key: str, cells: list[Any]) -> Iterator[Field]:
    """Yield a field for each part of a position that is given as `[1, 2]` or as `1,2`.

    A name such as `coords` does not say which axes it has, so its values decide. If they leave
    doubt, the parts get no role.
    """
    if key not in _VECTORS:
        return
    vectors = list(map(_vector, cells))
    parts = []
    for index in range(max(map(len, vectors))):
        column = [each[index] if index < len(each) else ABSENT for each in vectors]
        parts.append(Field(heading(f"{name}.{index + 1}"), name, column))
    if not parts:
        return
    axes = _VECTORS[key]
    degrees = are_degrees(parts[0].numbers, parts[1].numbers)
    if not axes and degrees is False:
        axes = ("x", "y", "z")
    elif degrees and key == "coordinates":  # GeoJSON's word, so its order, if that is possible.
        axes = ("lon", "lat") if np.abs(parts[1].numbers).max() <= 90 else ("lat", "lon")
    for part, axis in zip_longest(parts, axes[: len(parts)]):
        part.heading = replace(part.heading, role=axis)
        yield part


def _vector(cell: object) -> list[object]:
    """Return the two or three parts of a position, or nothing if the cell is not one."""
    if isinstance(cell, str):
        cell = cell.strip("()[]! ").replace(",", " ").split()
    elif isinstance(cell, np.ndarray):
        cell = cell.tolist()
    return list(map(_plain, cell)) if isinstance(cell, list | tuple) and len(cell) in (2, 3) else []


def require_stated(fields: list[Field], options: ReadOptions) -> None:
    """Refuse a name in --columns that no field has."""
    headings = [each.heading for each in fields]
    roles = {each.role for each in headings if each.stated}
    for role, name in (options.columns or {}).items():
        if role not in roles and name != NO_FIELD:
            # A field that exists was given another role as well, and can have only one.
            field = "such field" if index_of_name(name, headings) is None else "other such field"
            cause = f"--columns has {role}={quoted(name)}, and there is no {field}."
            raise unknown_fields(cause, fields, options)


def unknown_fields(cause: str, fields: list[Field], options: ReadOptions) -> InputError:
    """Return a refusal that gives the cause, the fields, and a --columns line to start from."""
    names = {each: each.heading.text or str(number) for number, each in enumerate(fields, 1)}
    if len(fields) < 2:
        return InputError(f"{cause} Check that it is the right file.")
    usable = [each for each in fields[:30] if names[each].isprintable() and not each.nested]
    roles = _likely_ends(usable)
    if not roles or options.range or options.format == "positions":
        roles = _likely_positions(usable) or roles
    roles |= {each.role: each for each in usable if each.heading.stated and each.role}
    line = ",".join(f"{role}={names[each]}" for role, each in roles.items())
    found = f"Its fields are {name_some([quoted(name) for name in names.values()], 30)}."
    if not fields[0].heading.text:
        found = f"Its {len(fields)} columns have no names, and go by their numbers."
    return InputError(
        f"{cause} {found} Say which is which, as in --columns "
        f"{shlex.quote(line or 'source=NAME,target=NAME')}"
    )


def _likely_ends(fields: list[Field]) -> dict[str, Field]:
    """Suggest the two fields that share the most values as ends, and others as qualities."""
    fields = [each for each in fields if each.role not in (*MEASURES, "nlq", "time", "channel")]
    ids = {each: set(each.cells[:500]) for each in fields if not _is_coordinate(each)}
    pairs = combinations(ids, 2)
    ends = max(pairs, key=lambda pair: len(ids[pair[0]] & ids[pair[1]]), default=None)
    if ends is None:
        return {}
    source, target = ends[::-1] if ends[1].role == "source" or ends[0].role == "target" else ends
    qualities = {each.guess: each for each in reversed(fields) if each.guess and each not in ends}
    return {"source": source, "target": target, **qualities}


def _likely_positions(fields: list[Field]) -> dict[str, Field]:
    """Suggest two fields of numbers or angles as axes, fractions first, and another as ids."""
    axes = [each for each in fields if _is_coordinate(each)]
    if len(axes) < 2:
        axes = [each for each in fields if each.is_numeric][-2:]
    if len(axes) < 2:
        return {}
    first, second = axes[:2]
    degrees = "°" in str(first.cells[:9]) or are_degrees(first.numbers, second.numbers)
    roles = {"lat": first, "lon": second} if degrees else {"x": first, "y": second}
    ids = [each for each in fields if each not in axes and len({*each.cells}) == len(each.cells)]
    return {"id": ids[0], **roles} if ids else roles


def _is_coordinate(field: Field) -> bool:
    return field.has_fractions or "°" in str(field.cells[:9])
