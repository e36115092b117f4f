"""Loads a sweep's protocols, schedulers and checker, and gives each a name and an identity.

The *identity* is a text that changes when the code does. It is saved in `sweep.json`, and compared
when the sweep is resumed and when another process loads the code. Without it, one table could mix
rows of different code under one name. Code that cannot be inspected, such as that of a notebook,
gets a random identity, so its sweep is never resumed.

Another process loads code from its `spec`, such as `file.py:function`. It would not see a value
that the calling script has set on the module since importing it. For a protocol, such values are
sent along. A function with such values loses its `spec`, so its jobs stay in this process, and the
values become a part of its identity.
"""

import hashlib
import pickle
import secrets
import sys
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from slotcast.formats.exports.text import visible
from slotcast.protocols.attributes import attributes_in_use, read_attributes
from slotcast.protocols.base import Protocol
from slotcast.protocols.importing import Found, find_function, sources_of
from slotcast.protocols.library import require_params
from slotcast.protocols.loading import SCHEDULE, ProtocolCode, load_protocol
from slotcast.running.preparation import portable
from slotcast.running.users_code import is_users
from slotcast.scheduling.planner import ALGORITHMS
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.errors import InputError
from slotcast.support.processes import map_unordered
from slotcast.verification.checkers import CHECKERS

_BUILT_IN = {"--algorithms": list(ALGORITHMS), "--check": list(CHECKERS)}
"""For each flag that takes a user's function, the names of Slotcast's own."""


class Function(NamedTuple):
    """A user's scheduler or checker."""

    found: Found
    """The function. Its `spec` is None unless another process would load the very same."""
    identity: str


@dataclass(frozen=True)
class Code:
    """The loaded code of a sweep. Protocols and schedulers go by the names that their rows have."""

    protocols: dict[str, ProtocolCode]
    schedulers: dict[str, Function]
    """The user's own. Slotcast's schedulers need no loading here."""
    checker: Function | None
    """The user's own, if there is one."""

    def is_portable(self, name: str) -> bool:
        """Return whether another process can load all that the runs of this contender need."""
        if name in self.protocols:
            checker_loads = self.checker is None or self.checker.found.spec is not None
            return checker_loads and self.protocols[name].spec is not None
        return name not in self.schedulers or self.schedulers[name].found.spec is not None


def load_code(options: SweepOptions, *, has_broker: bool) -> Code:
    """Load the code that the options name. Code that is named twice is kept once."""
    before = dict(sys.modules)
    protocols = _protocols(options, elsewhere=options.dask is not None or has_broker)
    schedulers: dict[str, Function] = {}
    for wanted in filter(is_users, options.algorithms or ()):
        new = _function("--algorithms", wanted, options, before)
        known = [each.found.spec or each.found.thing for each in schedulers.values()]
        if (new.found.spec or new.found.thing) not in known:
            schedulers[_free_name(new.found.name, [*ALGORITHMS, *protocols, *schedulers])] = new
    is_ours = options.check is None or options.check in _BUILT_IN["--check"]
    checker = None if is_ours else _function("--check", options.check, options, before)
    return Code(protocols, dict(sorted(schedulers.items())), checker)


def _free_name(name: str, taken: Container[str]) -> str:
    """Return the first of `NAME`, `NAME #2`, `NAME #3` and so on that is not taken."""
    names = chain([name], (f"{name} #{number}" for number in count(2)))
    return next(each for each in map(visible, names) if each not in taken)


def _protocols(options: SweepOptions, elsewhere: bool) -> dict[str, ProtocolCode]:
    """Load the protocols. With `elsewhere`, refuse one that other processes cannot load."""
    found: dict[str, ProtocolCode] = {}
    for code in map(load_protocol, options.protocols or ()):
        if code.name == SCHEDULE or code.name in ALGORITHMS:
            raise InputError(f"--protocols {code.name}: schedules are chosen with --algorithms.")
        for parameter, values in (options.params or {}).items():
            for value in values:
                require_params(code.identity, {parameter: value})
        if (code.spec or code.factory) not in [c.spec or c.factory for c in found.values()]:
            name = _free_name(code.name, found)
            found[name] = portable(code) if code.spec is not None or elsewhere else code
    return dict(sorted(found.items()))


def protocol_identity(code: ProtocolCode) -> str:
    """Return a text that changes with a protocol's code, and with the attributes set on it.

    Nothing shows whether a class in a notebook was edited, so it never counts as the same.
    """
    if code.spec is None and code.source is None:
        return f"{code.factory.__name__}@{_unknown()}"
    if code.spec is None:
        code = replace(code, changes=tuple(attributes_in_use(code.factory)))
    return code.full_identity


def load_function(flag: str, wanted: Any) -> Function:
    """Load a function. Its identity covers its file, and the user's modules that it imports."""
    found = find_function(flag, wanted, _BUILT_IN[flag])
    texts = [source.text.replace(b"\r\n", b"\n") for source in sources_of(found.module).values()]
    name = found.name.rpartition(":")[2]
    return Function(found, f"{name}@{digest_of(repr(texts).encode()) if texts else _unknown()}")


def _function(flag: str, wanted: Any, options: SweepOptions, before: dict[str, Any]) -> Function:
    """Load a function, and take away its `spec` unless another process would load the same.

    That keeps it in this process if the calling script defined it, or changed one of its modules.
    The script can have changed only the modules that were imported `before` the sweep.
    """
    found, identity = load_function(flag, wanted)
    if found.spec is None:
        state = _state_in_use(found)
    elif any(before.get(name, False) is sys.modules.get(name) for name in sources_of(found.module)):
        [imported] = map_unordered(_state_after_import, [(flag, found.spec)], 1)
        state = sorted(_state(found) - imported)
    else:
        state = []
    if found.spec is not None and not state:
        return Function(found, identity)
    if options.dask is not None:
        raise InputError(
            f"Dask's workers cannot load {found.name} as this process has it. "
            'Put it and its settings in a file, and pass "file.py:function".'
        )
    return Function(found._replace(spec=None), identity + digest_of(repr(state).encode()))


def _state(found: Found) -> set[tuple[str, ...]]:
    """Return the attributes of the function's modules and of their classes, with their digests."""
    no_protocol: Any = Protocol  # `read_attributes` wants a protocol, and this one is no user's.
    attributes = read_attributes(no_protocol, sources_of(found.module))
    return {(each.owner, each.name, each.digest) for each in attributes}


def _state_after_import(job: tuple[str, str]) -> set[tuple[str, ...]]:
    """Return a function's state in a new process, or nothing if it cannot be imported there."""
    try:
        return _state(load_function(*job).found)
    except InputError:
        return set()


def _state_in_use(found: Found) -> list[Any]:
    """Return what a script's function depends on: the values that it holds, and those it names.

    The script's other attributes are left out, since it has many that the function never uses.
    """
    function = found.thing
    if not isinstance(function, FunctionType):
        return [_unknown()]
    try:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        held = pickle.dumps([cells, function.__defaults__, function.__kwdefaults__])
    except Exception:  # Pickling can run any of the user's code.
        return [_unknown()]
    named = set(_names(function.__code__, function.__globals__, set()))
    in_use = sorted((owner, name, digest) for owner, name, digest in _state(found) if name in named)
    return [held, function.__code__.co_firstlineno, in_use]


def _names(code: CodeType, scope: dict[str, Any], seen: set[CodeType]) -> Iterator[str]:
    """Yield the names that the code uses, with those of inner code and of the functions it names.

    Only functions of the same module, whose globals are `scope`, are followed.
    """
    seen.add(code)
    yield from code.co_names
    called = [scope.get(name) for name in code.co_names]
    inner = [f.__code__ for f in called if isinstance(f, FunctionType) and f.__globals__ is scope]
    for each in [*inner, *code.co_consts]:
        if isinstance(each, CodeType) and each not in seen:
            yield from _names(each, scope, seen)


def digest_of(data: bytes) -> str:
    """Return the first 16 hexadecimal digits of the data's SHA-256."""
    return hashlib.sha256(data).hexdigest()[:16]


def _unknown() -> str:
    """Return a random stand-in for a digest, which will never match a saved one."""
    return f"unknown-{secrets.token_hex(4)}"
