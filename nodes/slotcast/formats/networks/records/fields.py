"""Holds records field by field, whether they were a table's rows or a document's objects.

A `Field` is one column: a name with its role, and a cell for each record. `Records` makes such
columns of objects. It flattens what is nested, so that `{"pos": [1, 2], "gps": {"lat": 50}}` has
the fields `pos.1`, `pos.2` and `gps.lat`.
"""

import math
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, islice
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
    place_of,
    place_with,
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
    """How a message calls it."""
    cells: list[Any]
    is_attribute: bool = False
    """Whether it is of a graph, whose edges have attributes for many other purposes."""
    nested: list[Any] | None = None
    """The cells as they were, if some were lists or objects."""

    @property
    def role(self) -> str | None:
        return self.heading.role

    @cached_property
    def values(self) -> FloatArray:
        """NaN for a blank cell, and infinity for one that holds no number."""
        return self.mapped(_value)

    @cached_property
    def numbers(self) -> FloatArray:
        """The values of the cells that are not blank."""
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return bool(2 * np.count_nonzero(self.numbers < math.inf) > len(self.numbers))

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and bool((self.numbers > np.floor(self.numbers)).any())

    @property
    def named_percent(self) -> bool:
        return "%" in self.heading.text or bool(re.search(PERCENT, self.heading.text.lower()))

    @cached_property
    def percent_signs(self) -> FloatArray:
        """1 for each cell that ends in one, and 0 for the others."""
        return self.mapped(lambda cell: isinstance(cell, str) and cell.endswith("%"))

    @cached_property
    def guess(self) -> str | None:
        """`rssi` or `pdr`, if the values alone could be that."""
        if not self.is_numeric:
            return None
        # One stray cell must not hide the field. It is refused later, with its place.
        numbers = self.numbers[self.numbers < math.inf]
        typical = np.count_nonzero((numbers >= -150) & (numbers <= -10))
        if typical > np.count_nonzero(numbers > 0) * 2:
            return "rssi"
        is_percent = self.named_percent or self.percent_signs.any()
        return "pdr" if numbers.min() >= 0 and (numbers.max() <= 1 or is_percent) else None

    def mapped(self, function: Callable[[Any], float]) -> FloatArray:
        """The function's value for each cell. It is called once for all that are equal."""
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
    """The one field that has this role and any value."""
    filled = [each for each in fields if each.role == role and len(each.numbers)]
    place = place_with([each.heading for each in filled], role)
    return None if place is None else filled[place]


class Records:
    """Objects with named values. Add them all before asking for the fields."""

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
    keys = list(dict.fromkeys(chain.from_iterable(items)))
    if len(keys) > _MOST_KEYS:
        keys.sort(key=lambda key: key not in wanted and not heading(str(key)).is_known)
    nested = []
    for key in keys[:_MOST_KEYS]:
        name, cells = f"{path}{key}", [item.get(key, ABSENT) for item in items]
        field = Field(heading(name), f"the attribute {quoted(name)}", cells, is_attribute=True)
        if not set(map(type, cells)) <= {str, float, int, bool, type(None)}:
            field.cells, field.nested = list(map(_plain, cells)), cells
            nested.append((name, cells))
        yield field
        yield from _axes(name, str(key).lower().replace("_", ""), cells)
    for name, cells in nested if path.count(".") < 2 else []:
        objects = [cell if isinstance(cell, Mapping) else {} for cell in cells]
        yield from _flattened(objects, f"{name}.", wanted)


def _plain(cell: object) -> object:
    """A cell as text or a number. D3 and others put a whole node where its id would be."""
    if isinstance(cell, str | Number | None):
        return cell
    if isinstance(cell, Mapping):
        return _plain(cell.get("id", cell.get("name")))
    is_short = isinstance(cell, list | tuple) and len(cell) < 50
    return node_id(list(cell)) if is_short else f"a {type(cell).__name__}"  # type: ignore[call-overload]


def _axes(name: str, key: str, cells: list[Any]) -> Iterator[Field]:
    """A field for each part of a position that is given as `[1, 2]` or as `1,2`."""
    if key not in _VECTORS:
        return
    vectors = list(map(_vector, cells))
    parts = [
        Field(
            heading(f"{name}.{place + 1}"),
            name,
            [(*each, *[ABSENT] * 3)[place] for each in vectors],
        )
        for place in range(max(map(len, vectors)))
    ]
    if not parts:
        return
    axes, degrees = _VECTORS[key], are_degrees(parts[0].numbers, parts[1].numbers)
    if not axes and degrees is False:
        axes = ("x", "y", "z")
    elif degrees and key == "coordinates":  # GeoJSON's word, so its order, if that is possible.
        axes = ("lon", "lat") if np.abs(parts[1].numbers).max() <= 90 else ("lat", "lon")
    for part, axis in zip(parts, [*axes, None, None, None], strict=False):
        part.heading = replace(part.heading, role=axis)
        yield part


def _vector(cell: object) -> list[object]:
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
            cause = "no such field" if place_of(name, headings) is None else "no other such field"
            raise unknown_fields(
                f"--columns has {role}={quoted(name)}, and there is {cause}.", fields, options
            )


def unknown_fields(cause: str, fields: list[Field], options: ReadOptions) -> InputError:
    """A refusal that shows the fields, and a --columns line to start from."""
    names = {each: each.heading.text or str(place) for place, each in enumerate(fields, 1)}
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
    """The two fields that share the most values, and one that looks like a quality."""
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
    """Two fields of numbers or angles, by preference with fractions, and one for the ids."""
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
