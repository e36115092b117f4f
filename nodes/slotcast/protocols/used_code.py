"""Finds the classes, functions and globals of a user's that a protocol can reach.

`shared_state` must know which variables to watch, and `mistakes` which methods are ever called.
Taking the protocol's whole module would not do: a script or a notebook can hold any amount of other
data, which is slow to look at and may change for reasons of its own.

So `UsedCode` walks breadth first from the protocol's class, and calls none of its methods:

- A class leads to its bases and its attributes.
- A function leads to the variables that it closes over, and to the globals that its bytecode names.
  Those names are also looked up in each of the user's modules that it refers to, since
  `helper.table` shows only as the two names `helper` and `table`.
- A property, a bound method, a partial or a library's decorator leads to the function inside it.
- Any other object leads to its class. A dict, a list, a tuple or an object of the user's also leads
  to its first few items, which finds a table of handlers without reading a table of data.

The walk stops at the standard library, at installed packages and at Slotcast itself, unless the
protocol is in that package. It goes by names alone. So it may take in a global that only has the
name of an attribute, and it misses what is reached by a computed name.
"""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from inspect import getattr_static
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from slotcast.protocols.base import Protocol
from slotcast.protocols.importing import is_installed

_MOST_CONTAINERS, _MOST_ITEMS = 100, 50
"""The walk looks into so many containers in all, and at so many items of each."""


class UsedCode:
    """The user's code that one protocol can reach, among the modules that are loaded just now."""

    def __init__(self, factory: type[Protocol]) -> None:
        self.classes: list[type] = []
        self.functions: list[FunctionType] = []
        self.globals: dict[int, tuple[dict[str, Any], set[str]]] = {}
        """A module's globals and the names that may be looked up there, by the globals' `id`."""
        self.names: set[str] = set()
        """Every name that the functions mention, as a global or as an attribute."""
        self._package = factory.__module__.partition(".")[0]
        self._containers_left = _MOST_CONTAINERS
        seen: dict[int, object] = {}  # It keeps each object alive, so that no `id` is used again.
        waiting = deque[object]([factory])
        while waiting:
            thing = waiting.popleft()
            if id(thing) not in seen:
                seen[id(thing)] = thing
                waiting += self._visit(thing)

    def _visit(self, thing: object) -> list[object]:
        """Note a class or function of the user's, and return what it leads to."""
        if isinstance(thing, type):
            if not self._is_users(thing.__module__):
                return []
            self.classes.append(thing)
            return [*thing.__bases__, *vars(thing).values()]
        if isinstance(thing, FunctionType) and self._is_users(thing.__globals__.get("__name__")):
            return self._visit_function(thing)
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, staticmethod | classmethod | MethodType):
            return [thing.__func__]
        if isinstance(thing, cached_property | partial):
            return [thing.func]
        # It may be a library's decorator around a function of the user's.
        wrapped = getattr_static(thing, "__wrapped__", None) if callable(thing) else None
        return [type(thing), wrapped, *self._first_items(thing)]

    def _first_items(self, thing: object) -> Iterable[object]:
        """Return the first values in a container or a user's object, while the limit allows."""
        items: Iterable[object]
        if isinstance(thing, dict):
            items = dict.values(thing)
        elif isinstance(thing, list | tuple):
            items = thing
        elif type(thing).__dictoffset__ and self._is_users(type(thing).__module__):
            items = vars(thing).values()
        else:
            return ()
        self._containers_left -= 1
        return islice(items, _MOST_ITEMS) if self._containers_left >= 0 else ()

    def _visit_function(self, function: FunctionType) -> list[object]:
        """Note a user's function and the names that it mentions, and return their values."""
        self.functions.append(function)
        names = sorted(set(_names_in(function.__code__)))
        self.names.update(names)
        reached = list(closed_over(function).values())
        # A name can also be that of a module which the function imports as it runs.
        imported = [sys.modules.get(name) for name in names]
        namespaces = [function.__globals__, *self._users_modules([*reached, *imported])]
        searched = set()
        while namespaces:
            namespace = namespaces.pop()
            if id(namespace) not in searched:
                searched.add(id(namespace))
                _, looked_up = self.globals.setdefault(id(namespace), (namespace, set()))
                looked_up.update(names)
                values = [namespace[name] for name in names if name in namespace]
                namespaces += self._users_modules(values)
                reached += values
        return reached

    def _users_modules(self, values: list[Any]) -> list[dict[str, Any]]:
        """Return the globals of each of the values that is a module of the user's."""
        modules = (each for each in values if isinstance(each, ModuleType))
        return [vars(each) for each in modules if self._is_users(each.__name__)]

    def _is_users(self, module: object) -> bool:
        """Return whether the named module is the user's own, or is in the protocol's package."""
        package = str(module).partition(".")[0]
        if package in (self._package, "__main__"):
            return True
        if package == "slotcast" or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(str(module)), "__file__", None)
        return not (file and is_installed(Path(file)))


def closed_over(function: FunctionType) -> dict[str, object]:
    """Return, by name, the variables that a function uses of the functions around it."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            values[name] = cell.cell_contents
    return values


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield each global, attribute and module that the bytecode names."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # A comprehension, or a function inside this one.
            yield from _names_in(constant)
