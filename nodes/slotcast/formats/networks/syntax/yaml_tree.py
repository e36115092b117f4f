"""Parses YAML into lists, dictionaries and text.

The values are put together from PyYAML's events, so no tag is ever acted on and limits hold from
the first line. Scalars stay text: a loader would read the id `0x1a` as 26, and `12:30` as 750.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from slotcast.formats.networks.content import MAX_NESTING, too_deep
from slotcast.formats.networks.draft import quoted
from slotcast.support.errors import InputError

MAX_ALIASED_VALUES = 1_000_000
"""How many values all the aliases of a file may stand for."""
_CHARACTERS_A_VALUE = 20
"""A long text counts as several values, since a reader may go through it for each alias."""
_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map", "python/tuple", "!")
_NULLS = ("", "~", "null", "Null", "NULL")


class _Tree(NamedTuple):
    """A value, with the measures by which an alias of it is held to the limits."""

    value: Any
    size: int = 1
    """How many values it holds, itself included."""
    height: int = 0
    """How many levels of collections it has."""


def parse_yaml(text: str) -> Any:
    """Return the file's one document."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        documents = _YamlComposer(yaml.parse(text, Loader=loader)).documents()
    except (yaml.YAMLError, UnicodeError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(
            f"{f'line {mark.line + 1}: ' if mark else ''}the YAML is damaged ({cause}). Mend it, "
            "or save it again."
        ) from None
    if len(documents) != 1:
        raise InputError(f"it holds {len(documents)} YAML documents. Give a file with one.")
    return documents[0]


class _YamlComposer:
    """Puts values together from the parser's events, and counts what the aliases stand for."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, _Tree] = {}
        self._aliased = 0

    def documents(self) -> list[Any]:
        """Return the documents that are not empty."""
        trees = (self._tree(each, 0) for each in self._events if isinstance(each, yaml.NodeEvent))
        return [tree.value for tree in trees if tree.value is not None]

    def _tree(self, event: Any, depth: int) -> _Tree:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        tag = event.tag and event.tag.removeprefix("tag:yaml.org,2002:")
        if event.tag and tag not in _PLAIN_TAGS:
            raise _fault(event, f"Slotcast never acts on a tag such as {quoted(tag)}. Remove it")
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
            tree = _Tree(value, 1 + len(event.value) // _CHARACTERS_A_VALUE)
        else:
            tree = self._collection(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = tree
        return tree

    def _alias(self, event: Any, depth: int) -> _Tree:
        tree = self._anchors.get(event.anchor)
        if tree is None:
            raise _fault(event, f"no finished value above is called {quoted(event.anchor)}. Add it")
        self._aliased += tree.size
        if self._aliased > MAX_ALIASED_VALUES:
            raise _fault(
                event,
                f"its aliases stand for more than {MAX_ALIASED_VALUES:,} values, which is the "
                "limit. Write the values out",
            )
        if depth + tree.height > MAX_NESTING:
            raise too_deep()
        return tree

    def _collection(self, start: Any, depth: int) -> _Tree:
        if depth > MAX_NESTING:
            raise too_deep()
        values = []
        size, height = 1, 0
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            tree = self._tree(event, depth)
            values.append(tree.value)
            size, height = size + tree.size, max(height, tree.height)
        is_list = isinstance(start, yaml.SequenceStartEvent)
        return _Tree(values if is_list else _mapping(start, values), size, height + 1)


def _mapping(start: Any, values: list[Any]) -> dict[str, Any]:
    """Make a dictionary of keys and values that alternate. Its own keys win over those of `<<`."""
    own: dict[str, Any] = {}
    for key, value in zip(values[::2], values[1::2], strict=True):
        if not isinstance(key, str):
            raise _fault(start, "a key of the mapping that starts here is not a name. Mend it")
        if own.setdefault(key, value) != value:
            raise _fault(start, f"the key {quoted(key)} comes twice from here on. Remove one")
    merged = own.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, dict):
            raise _fault(start, "`<<` merges something that is not a mapping. Mend it")
        own.update((key, value) for key, value in other.items() if key not in own)
    return own


def _fault(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}.")
