"""Carries what a script set at run time, as in `P.p = 0.4`, to a process that imports afresh.

An attribute is a class's or a module's, in the protocol's own code.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from types import FunctionType, ModuleType
from typing import NamedTuple

from slotcast.protocols.base import Protocol


class Attribute(NamedTuple):
    owner: str
    """`module`, or `module:Class`."""
    name: str
    digest: str
    """The same in every process for equal values."""
    pickled: bytes | None
    is_code: bool


def read_attributes(factory: type[Protocol], modules: Iterable[str]) -> list[Attribute]:
    return [
        Attribute(
            key,
            name,
            hashlib.sha256(_canonical(value)).hexdigest(),
            _pickled(value),
            callable(value),
        )
        for key, owner in _owners(factory, modules)
        for name, value in list(vars(owner).items())
        if not name.startswith(("__", "_abc_")) and not isinstance(value, ModuleType)
    ]


def attributes_in_use(factory: type[Protocol]) -> list[Attribute]:
    """For a class in a script, which has much else: its own, and the globals that it names."""
    members = [member for each in factory.__mro__ for member in vars(each).values()]
    named = {name for m in members if isinstance(m, FunctionType) for name in m.__code__.co_names}
    attributes = read_attributes(factory, [factory.__module__])
    classes = {f"{each.__module__}:{each.__qualname__}" for each in factory.__mro__}
    return [each for each in attributes if each.owner in classes or each.name in named]


def set_attributes(
    factory: type[Protocol], modules: list[str], attributes: Iterable[Attribute]
) -> list[Attribute]:
    """Set those that can be set, and return the others."""
    owners, stuck = dict(_owners(factory, modules)), []
    for each in attributes:
        try:
            module = each.owner.partition(":")[0]
            if module not in sys.modules:  # One that the protocol imports only as it plays.
                import_module(module)
                owners = dict(_owners(factory, modules))
            setattr(owners[each.owner], each.name, pickle.loads(each.pickled or b""))
        except Exception:  # Unpickling can run any of the user's code.
            stuck.append(each)
    return stuck


def _owners(factory: type[Protocol], modules: Iterable[str]) -> Iterator[tuple[str, object]]:
    """The modules, the classes that they define, and the classes that the protocol inherits."""
    loaded = {name: sys.modules[name] for name in modules if name in sys.modules}
    yield from loaded.items()
    classes = [each for each in factory.__mro__ if issubclass(each, Protocol)]
    for name, module in loaded.items():
        values = vars(module).values()
        classes += [each for each in values if isinstance(each, type) and each.__module__ == name]
    for outer in classes:  # It grows as it goes, by the classes that are nested in others.
        inner = [each for each in vars(outer).values() if isinstance(each, type)]
        classes += [
            each for each in inner if each.__qualname__.startswith(f"{outer.__qualname__}.")
        ]
    yield from {f"{each.__module__}:{each.__qualname__}": each for each in classes}.items()


def _canonical(value: object, depth: int = 0) -> bytes:
    """A pickle alone would not do: it shows a set's order, and which strings are one object."""
    if isinstance(value, staticmethod | classmethod):
        value = value.__func__
    if isinstance(value, FunctionType):
        place = [value.__module__, value.__qualname__, value.__code__.co_firstlineno]
        with suppress(ValueError):  # A cell can be empty.
            place += [cell.cell_contents for cell in value.__closure__ or ()]
        value = place
    if isinstance(value, list | tuple | set | frozenset | dict) and depth < 8:
        items = value.items() if isinstance(value, dict) else value
        parts = [_canonical(item, depth + 1) for item in items]
        unordered = isinstance(value, set | frozenset)
        return repr((type(value).__name__, sorted(parts) if unordered else parts)).encode()
    if pickled := _pickled(value):
        return pickled
    members = getattr(value, "__dict__", {}).items()
    plain = [(name, each) for name, each in members if isinstance(each, int | float | str)]
    return repr((type(value).__qualname__, plain)).encode()


def _pickled(value: object) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:  # Pickling can run any of the user's code.
        return None
