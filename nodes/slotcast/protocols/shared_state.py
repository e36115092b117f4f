"""Notices when the nodes of one process share state, and so can talk without the radio.

A class attribute, a global, a closure, a default argument and the global random generators are all
common to every node in a process, and outlive the run. A protocol that changes one can pass with
no frame sent, and gives other results in another number of processes.

Python cannot report such a write, so `StateWatch` takes a fingerprint of each variable before the
first node is made, and looks again after the last slot. It also looks a few times in between, to
catch state that ends as it began, such as a mailbox. Those looks are spaced by how much there is
to look at, so a large table makes them rarer and not dearer. Nothing goes by the clock, so the
same run gives the same warnings. A draw shows as a change in the state of a global generator.
"""

import pickle
import random
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from slotcast.protocols.base import Protocol
from slotcast.protocols.used_code import UsedCode, closed_over

_EARLY_STEPS = (1, 2, 4, 8)
"""A protocol with little state gets a look after each of these steps, however short its run is."""
_LITTLE_STATE = 200
_TURNS_FOR_EACH_UNIT = 200
"""A unit of state takes about as long to look at as a turn takes to play."""
_BYTES_IN_A_UNIT = 200
_UNITS_OF_ANY_LOOK = 10
_ATOMS = (int, float, complex, bool, str, bytes, type(None))
_CODE = (type, FunctionType, ModuleType, property, staticmethod, classmethod, cached_property)

_left_by_runs: dict[str, object] = {}
"""The fingerprint of each variable that a run in this process left changed."""
_drawn_by_runs: set[str] = set()
"""The generators from which a run in this process drew."""


class StateWatch:
    """Watches one protocol in this process, for one run or for a series of trials."""

    def __init__(self, factory: type[Protocol]) -> None:
        self._factory = factory
        self._code, self._modules_loaded = UsedCode(factory), len(sys.modules)
        self._units = self._steps = self._turns = 0
        self._changed: set[str] = set()
        self._at_first = self._fingerprints(skip=set())
        self._generators = _generator_states()
        self._drawn_from: set[str] = set()

    def count_turns(self, turns: int) -> None:
        """Call this after each step of the run. Now and then, it takes a look."""
        self._steps += 1
        self._turns += turns
        early = self._steps in _EARLY_STEPS and self._units < _LITTLE_STATE
        if early or self._turns > _TURNS_FOR_EACH_UNIT * self._units:
            self._turns = 0
            self._look(skip=self._changed)

    @contextmanager
    def excusing_draws(self) -> Iterator[None]:
        """Let other code, such as a checker between trials, draw as it likes."""
        self._look_at_generators()
        yield
        self._generators = _generator_states()

    def finish(self) -> list[str]:
        """Take the last look, and return the warnings."""
        now = self._look(skip=set())
        self._look_at_generators()
        if "distributed" in sys.modules and not _names_random(self._code):
            self._drawn_from.discard("random")  # Dask's own threads draw from it.
        _drawn_by_runs.update(self._drawn_from)
        for name in self._changed:
            if name in now and now[name] != self._at_first.get(name):
                _left_by_runs[name] = now[name]
        return [
            *map(_shared_state_warning, sorted(self._changed)),
            *map(_global_draws_warning, sorted(self._drawn_from)),
        ]

    def left_by_earlier_runs(self) -> list[str]:
        """The variables that still hold what a run put there. This run need not change them."""
        return [name for name, value in self._at_first.items() if _left_by_runs.get(name) == value]

    def _look(self, skip: set[str]) -> dict[str, object]:
        now = self._fingerprints(skip)
        for name in now.keys() | (self._at_first.keys() - skip):
            if now.get(name) != self._at_first.get(name):
                self._changed.add(name)
        if _drawn_by_runs:  # A protocol that seeds one leaves it just as its last run did.
            self._look_at_generators()
        if len(sys.modules) != self._modules_loaded:
            self._watch_new_modules(known=now.keys() | self._changed)
        return now

    def _watch_new_modules(self, known: set[str]) -> None:
        """A module that the protocol imports as it plays can be watched only from now on."""
        self._code, self._modules_loaded = UsedCode(self._factory), len(sys.modules)
        self._at_first |= self._fingerprints(skip=known)
        self._look_at_generators()

    def _look_at_generators(self) -> None:
        before, self._generators = self._generators, _generator_states()
        self._drawn_from.update(n for n, state in before.items() if self._generators[n] != state)

    def _fingerprints(self, skip: set[str]) -> dict[str, object]:
        """Take each variable's fingerprint, and count the units that say how dear a look is."""
        found: dict[str, object] = {}
        self._units = _UNITS_OF_ANY_LOOK
        for name, value in _variables(self._code):
            if name not in skip:
                found[name], size = _fingerprint(value)
                self._units += 1 + size // _BYTES_IN_A_UNIT
        return found


def inherited_state_warnings(factory: type[Protocol]) -> list[str]:
    """Warn of what earlier runs in this process left behind, which the next run starts from."""
    if not _left_by_runs:
        return []
    return list(map(_shared_state_warning, sorted(StateWatch(factory).left_by_earlier_runs())))


def _shared_state_warning(variable: str) -> str:
    return (
        f"The protocol changed {variable}. All nodes in a process share it, and later runs and "
        "trials there inherit it, so these figures may rest on what no frame carried. "
        "Keep each node's state on self, and set it in __init__."
    )


def _global_draws_warning(generator: str) -> str:
    return (
        f"The protocol drew from the global generator of `{generator}`, which --seed does not "
        "decide, so one seed can give different runs. Draw from self.node.random."
    )


def _variables(code: UsedCode) -> Iterator[tuple[str, object]]:
    """Each variable that nodes could share, named as a warning names it, and its value."""
    for owner in code.classes:
        for name, value in _users_items(vars(owner)):
            yield f"the class attribute {_short_name(owner)}.{name}", value
    for namespace, names in code.globals.values():
        for name, value in _users_items({n: namespace[n] for n in names & namespace.keys()}):
            yield f"the global {name} of {_module_name(namespace)}", value
    for function in code.functions:
        for name, value in _users_items(closed_over(function)):
            yield f"the variable {name} around {_short_name(function)}", value
        for name, value in _users_items(vars(function)):
            yield f"the attribute {_short_name(function)}.{name}", value
        if function.__defaults__ or function.__kwdefaults__:
            defaults = function.__defaults__, function.__kwdefaults__
            yield f"a default argument of {_short_name(function)}", defaults


def _users_items(namespace: Mapping[str, object]) -> list[tuple[str, object]]:
    """All but modules, and the names under which Python, `abc` and `enum` keep their caches."""
    return [
        (name, value)
        for name, value in namespace.items()
        if not (len(name) > 2 and name[0] == name[-1] == "_")
        and name != "_abc_impl"
        and not isinstance(value, ModuleType)
    ]


def _short_name(thing: type | FunctionType) -> str:
    return thing.__qualname__.rpartition("<locals>.")[2]


def _module_name(namespace: dict[str, Any]) -> str:
    """A file that `--protocol` names is run under a made-up name, so it goes by its own."""
    name = str(namespace.get("__name__"))
    if name.startswith("_") and namespace.get("__file__"):
        return Path(namespace["__file__"]).name
    return name


def _is_global_generator(thing: object) -> bool:
    """The functions of `random` and `numpy.random` are the methods of such an object."""
    modules = filter(None, [random, sys.modules.get("numpy.random")])
    return any(thing is getattr(each.random, "__self__", None) for each in modules)


def _names_random(code: UsedCode) -> bool:
    """Whether the code mentions the module `random`, or a function imported from it."""
    values = [namespace.get(name) for namespace, names in code.globals.values() for name in names]
    return any(
        each is random or _is_global_generator(getattr(each, "__self__", None)) for each in values
    )


def _generator_states() -> dict[str, object]:
    states: dict[str, object] = {"random": random.getstate()}
    if "numpy" in sys.modules:  # It is slow to load, so it is watched only if it is in use.
        states["numpy.random"] = pickle.dumps(sys.modules["numpy"].random.get_state(legacy=False))
    return states


def _fingerprint(value: object) -> tuple[object, int]:
    """Something that is equal for as long as the value is unchanged, and the bytes that it took."""
    if type(value) in _ATOMS:
        return (type(value), value), 0
    if isinstance(value, _CODE):
        return id(value), 0
    checksum = _Checksum()
    try:
        _AnyPickler(checksum, protocol=5).dump(value)
    except Exception:  # It is nested too deeply, or the user's own pickling has failed.
        return id(value), checksum.size
    return (checksum.size, checksum.crc), checksum.size


class _Checksum:
    """Takes a pickle as a file would, and keeps none of it."""

    size = crc = 0

    def write(self, data: Any) -> None:
        view = pickle.PickleBuffer(data).raw()
        self.size += view.nbytes
        self.crc = zlib.crc32(view, self.crc)


class _AnyPickler(pickle.Pickler):
    """Pickle walks containers at the speed of C. This one also takes lambdas, locks and files."""

    def reducer_override(self, thing: Any) -> Any:
        if thing is str:
            return NotImplemented
        # `from random import choice` makes a global of a generator that is watched by itself.
        if isinstance(thing, _CODE) or _is_global_generator(thing):
            return str, (id(thing),)
        try:
            recipe = thing.__reduce_ex__(5)
        except Exception:
            return str, (repr(thing),)
        if isinstance(recipe, str):
            return str, (recipe,)
        parts = [*recipe, None, None, None]
        # Nothing is ever loaded from this pickle, so any function can stand for the constructor.
        return str, (parts[1],), _without_caches(thing, parts[2]), parts[3], parts[4]


def _without_caches(thing: object, state: Any) -> Any:
    """Only reading an object, such as a NetworkX graph, can fill a `cached_property`."""
    if type(state) is not dict:
        return state
    kind = type(thing)
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(kind, str(name), None), cached_property)
    }
