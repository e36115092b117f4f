"""Finds the classes, functions and globals of a user's that a protocol can reach.

It starts from the protocol's class, and follows the names that each function's bytecode mentions.
So a script or a notebook can hold any amount of other data, and none of it is looked at. The walk
stops at the standard library, at installed packages and at Slotcast itself. It looks a little way
into containers and objects, to find a table of handlers without reading a table of data.
"""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from inspect import getattr_static
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from slotcast.protocols.base import Protocol
from slotcast.protocols.importing import is_installed

_MOST_CONTAINERS, _MOST_ITEMS = 100, 50


class UsedCode:
    """What one protocol can reach, among the modules that are loaded just now."""

    def __init__(self, factory: type[Protocol]) -> None:
        self.classes: list[type] = []
        self.functions: list[FunctionType] = []
        self.globals: dict[int, tuple[dict[str, Any], set[str]]] = {}
        """For each module: its globals, and the names that the protocol may look up there."""
        self.names: set[str] = set()
        """Every name that the functions mention, as a global or as an attribute."""
        self._package = factory.__module__.partition(".")[0]
        self._containers_left = _MOST_CONTAINERS
        seen: dict[int, object] = {}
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
                self.globals.setdefault(id(namespace), (namespace, set()))[1].update(names)
                values = [namespace[name] for name in names if name in namespace]
                namespaces += self._users_modules(values)
                reached += values
        return reached

    def _users_modules(self, values: list[Any]) -> list[dict[str, Any]]:
        modules = (each for each in values if isinstance(each, ModuleType))
        return [vars(each) for each in modules if self._is_users(each.__name__)]

    def _is_users(self, module: object) -> bool:
        package = str(module).partition(".")[0]
        if package in (self._package, "__main__"):
            return True
        if package == "slotcast" or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(str(module)), "__file__", None)
        return not (file and is_installed(Path(file)))


def closed_over(function: FunctionType) -> dict[str, object]:
    """By name, the variables of the functions around it that this one uses."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # It has no value yet.
            continue
    return values


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # A comprehension, or a function inside this one.
            yield from _names_in(constant)
