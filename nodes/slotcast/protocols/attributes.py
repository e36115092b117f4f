"""Carries what a script set at run time, as in `Ask.p = 0.4`, to a process that imports afresh.

A worker imports the protocol from its file, and so would not see that value. The same call would
then give one result in memory and another over MQTT, and say nothing about it.

Nothing records which attributes were set, so they are found by comparing. `read_attributes` lists
those of the protocol's modules and classes, each with a digest and a pickle of its value.
`running/preparation.portable` has a new process import the protocol and list them too. Those whose
digests differ become `ProtocolCode.changes`, and each worker gives them to `set_attributes`.

This works only if an unchanged value has the same digest in every process. Otherwise it would pass
for a change, and the run would be refused if the value cannot be pickled. A pickle does not have
that property, so the digest is taken of the form that `_canonical` gives.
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

_DEEPEST = 8
"""Containers are taken apart down to this depth. The limit also ends one that contains itself."""


class Attribute(NamedTuple):
    """An attribute of a module or a class. Callers compare two by their first three fields."""

    owner: str
    """The module or class that has it, as `module` or `module:Class`."""
    name: str
    digest: str
    """A digest of its value, which is the same in every process for equal values."""
    pickled: bytes | None
    """Its value, or None if that cannot be pickled."""
    is_code: bool
    """Whether its value can be called, as a function or a class can."""


def read_attributes(factory: type[Protocol], modules: Iterable[str]) -> list[Attribute]:
    """Return the attributes of the modules, of their classes, and of the protocol's bases."""
    return [
        Attribute(key, name, _digest(value), pickled=_pickled(value), is_code=callable(value))
        for key, owner in _owners(factory, modules)
        for name, value in list(vars(owner).items())
        if not name.startswith(("__", "_abc_")) and not isinstance(value, ModuleType)
    ]


def attributes_in_use(factory: type[Protocol]) -> list[Attribute]:
    """Return a class's own and inherited attributes, and the others that its methods name.

    This is for a class in a script, whose other globals have nothing to do with the protocol.
    """
    members = [member for each in factory.__mro__ for member in vars(each).values()]
    named = {name for m in members if isinstance(m, FunctionType) for name in m.__code__.co_names}
    attributes = read_attributes(factory, [factory.__module__])
    classes = {f"{each.__module__}:{each.__qualname__}" for each in factory.__mro__}
    return [each for each in attributes if each.owner in classes or each.name in named]


def set_attributes(
    factory: type[Protocol], modules: list[str], attributes: Iterable[Attribute]
) -> list[Attribute]:
    """Set the attributes in this process, and return those that could not be set."""
    owners = dict(_owners(factory, modules))
    stuck = []
    for each in attributes:
        try:
            module = each.owner.partition(":")[0]
            if module not in sys.modules:  # One that the protocol imports only as it plays.
                import_module(module)
                owners = dict(_owners(factory, modules))
            # A value that has no pickle fails here too, since empty bytes cannot be loaded.
            setattr(owners[each.owner], each.name, pickle.loads(each.pickled or b""))
        except Exception:  # Unpickling can run any of the user's code.
            stuck.append(each)
    return stuck


def _owners(factory: type[Protocol], modules: Iterable[str]) -> Iterator[tuple[str, object]]:
    """Yield each module and class whose attributes count, after its name in `Attribute.owner`.

    They are those of `modules` that are loaded, the classes that these define, the protocols that
    `factory` inherits from, and the classes that are nested in any of those classes.
    """
    loaded = {name: sys.modules[name] for name in modules if name in sys.modules}
    yield from loaded.items()
    classes = [each for each in factory.__mro__ if issubclass(each, Protocol)]
    for name, module in loaded.items():
        values = vars(module).values()
        classes += [each for each in values if isinstance(each, type) and each.__module__ == name]
    for outer in classes:  # The list grows as it goes, and so any depth of nesting is reached.
        prefix = f"{outer.__qualname__}."
        inner = [each for each in vars(outer).values() if isinstance(each, type)]
        classes += [each for each in inner if each.__qualname__.startswith(prefix)]
    yield from {f"{each.__module__}:{each.__qualname__}": each for each in classes}.items()


def _digest(value: object) -> str:
    return hashlib.sha256(_canonical(value)).hexdigest()


def _canonical(value: object, depth: int = 0) -> bytes:
    """Return bytes that stand for the value, and are the same in every process.

    A pickle alone would not do: it shows a set's order, and which strings are one object. So
    containers are taken apart, and sets are sorted. A function is known by where it was defined,
    and by the values that it closes over. An object that cannot be pickled is known by its class,
    and by those of its attributes that are numbers or text.
    """
    if isinstance(value, staticmethod | classmethod):
        value = value.__func__
    if isinstance(value, FunctionType):
        place = [value.__module__, value.__qualname__, value.__code__.co_firstlineno]
        with suppress(ValueError):  # A cell can be empty.
            place += [cell.cell_contents for cell in value.__closure__ or ()]
        value = place
    if isinstance(value, list | tuple | set | frozenset | dict) and depth < _DEEPEST:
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
