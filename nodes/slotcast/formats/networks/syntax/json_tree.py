"""Parses JSON, also with the comments and trailing commas that people leave in it."""

import json
import re
from typing import Any

import numpy as np

from slotcast.formats.networks.content import MAX_NESTING, text_of, too_deep
from slotcast.formats.networks.draft import quoted
from slotcast.support.errors import InputError

_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_COMMENT = rb"(?://|#)[^\r\n]*+|/\*(?:.*?\*/|.*)"
_TEXT = re.compile(_STRING + b"|" + _COMMENT, re.DOTALL)
"""Matches a string or a comment, in which a bracket or a comma means nothing."""
_LAST_COMMA = re.compile(_STRING + rb"|,(?=\s*+[\]}])", re.DOTALL)
"""Matches a comma before a closing bracket. It matches strings too, so as to pass over them."""
_BETWEEN_LINES = re.compile(r"\}(?=[ \t]*\n\s*\{)")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DECISIVE_KEYS = frozenset(
    {"nodes", "links", "edges", "items", "graph", "id", "source", "target", "channel", "pdr"}
    | {"x", "y", "z", "lat", "lon", "latitude", "longitude", "range", "interference"}
    | {"features", "geometry", "coordinates", "from", "to"}
    | {"NODE_TYPES", "CONNECTIONS", "POSITIONS"}
)
"""The keys that shape the network. Any other may be repeated in an object."""


def parse_json(data: bytes) -> Any:
    """Return the document as lists, dictionaries and plain values."""
    # The depth is measured first, because the parser recurses. In ASCII, the opening brackets have
    # bit 1 set and the closing ones do not, so the running sum rises or falls by 1 at each.
    brackets = np.frombuffer(_TEXT.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
    if np.cumsum((brackets & 2).astype(np.int8) - 1, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise too_deep()
    try:
        try:
            return _loads(data)
        except json.JSONDecodeError:
            return _loads(_LAST_COMMA.sub(_blanked, _TEXT.sub(_blanked, data)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}: the JSON is damaged at column {error.colno} "
            f"({error.msg.removesuffix(' at')}). Mend it, or save it again."
        ) from None
    except ValueError:
        raise InputError("it holds a number with thousands of digits. Mend the file.") from None


def _loads(data: bytes) -> Any:
    """Return the file's one value, or a list of its objects if it has one on each line."""
    text = text_of(data)
    try:
        return json.loads(text, object_pairs_hook=_object, strict=False)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not _BETWEEN_LINES.search(text):
            raise
    listed = _BETWEEN_LINES.sub("},", text).rstrip().rstrip(",")
    return json.loads(f"[{listed}]", object_pairs_hook=_object, strict=False)


def _blanked(found: re.Match[bytes]) -> bytes:
    """Return a string as it is, and anything else as spaces, so that a fault keeps its line."""
    return found[0] if found[0].startswith(b'"') else re.sub(rb"[^\r\n]", b" ", found[0])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dictionary, and refuse a decisive key that has two different values.

    JSON parsers keep the last of two equal keys, which would lose nodes or links unseen.
    """
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if key in _DECISIVE_KEYS and value != found[key]:
                raise InputError(f"one object has the key {quoted(key)} twice. Remove one of them.")
    return found
