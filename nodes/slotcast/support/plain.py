"""Turns users' values into those that JSON has."""

import math
from collections.abc import Collection, Mapping, Set
from enum import Enum
from numbers import Integral, Real
from typing import Any

import msgspec

_DEEPEST = 100


def plain(value: Any, depth: int = 0) -> Any:
    """Return a copy in JSON's types that is the same in every process, or raise ValueError.

    A tuple becomes a list, a set a sorted list, a key text, and NumPy's values Python's own.
    Bytes become hexadecimal text, and a number that is not finite its name, such as `inf`.
    """
    if value is None or type(value) in (int, bool, str):
        return value
    if depth > _DEEPEST:
        raise ValueError(f"it is nested more than {_DEEPEST} deep")
    if isinstance(value, Enum):
        return plain(value.value, depth + 1)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, str | bytes | bytearray):
        return str(value) if isinstance(value, str) else value.hex()
    if hasattr(value, "tolist"):
        return plain(value.tolist(), depth + 1)
    return _plain_collection(value, depth + 1)


def _plain_collection(value: Any, depth: int) -> Any:
    if isinstance(value, Mapping):
        return {as_text(plain(key, depth)): plain(each, depth) for key, each in value.items()}
    if isinstance(value, Set):
        items = [plain(each, depth) for each in value]
        try:
            return sorted(items)
        except TypeError:
            return sorted(items, key=repr)
    if isinstance(value, Collection):
        return [plain(each, depth) for each in value]
    raise ValueError(f"JSON has nothing like a {type(value).__name__}")


def as_text(value: Any) -> str:
    """Return text as it is, and any other plain value as JSON."""
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def from_text(text: str) -> Any:
    """Return the value that `text` stands for in JSON, or else the text itself."""
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return text
