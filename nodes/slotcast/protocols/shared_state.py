"""Notices when the nodes of one process share state, and so can talk without the radio.

A class attribute, a global, a closure, a default argument and the global random generators are all
common to every node in a process, and outlive the run. A protocol that changes one can pass with
no frame sent, and gives other results in another number of processes.

Python cannot report such a write, so `StateWatch` takes a fingerprint of each variable before the
first node is made, and looks again after the last slot. It also looks a few times in between, to
catch state that ends as it began, such as a mailbox. Those looks are spaced by how much there is
to look at, so a large table makes them rarer and not dearer. Nothing goes by the clock, so the
same run gives the same warnings. A draw shows as a change in the state of a global generator.

The variables are those that `used_code` finds. The fingerprint of a number or a string is its
value, and that of a class or a function is its `id`. That of anything else is a checksum of its
pickle, so that a change deep inside it shows, and no copy of it is kept. Caches that fill when an
object is only read are left out, since they would give false warnings.

A protocol may fill a table in its first run, and only read it in the next. That run changes
nothing, but still rests on what no frame carried. So this module remembers what each run left
changed, and `inherited_state_warnings` warns a later run that starts from it.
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
"""State is little if a look at it costs fewer units than this."""
_TURNS_FOR_EACH_UNIT = 200
"""So many turns pass between two looks, for each unit that a look costs.

A unit takes about as long to look at as a turn takes to play, so looks add about 0.5% to a run.
"""
_BYTES_IN_A_UNIT = 200
"""Each variable costs one unit, and one more for each so many bytes of its pickle."""
_UNITS_OF_ANY_LOOK = 10
"""What a look costs even if there is no variable."""
_ATOMS = (int, float, complex, bool, str, bytes, type(None))
"""The types whose values cannot change, and so are their own fingerprints."""
_CODE = (type, FunctionType, ModuleType, property, staticmethod, classmethod, cached_property)
"""The types that are known by their `id`. The variables in the user's are watched one by one."""

_SHARED_STATE_WARNING = (
    "The protocol changed {}. All nodes in a process share it, and later runs and "
    "trials there inherit it, so these figures may rest on what no frame carried. "
    "Keep each node's state on self, and set it in __init__."
)
_GLOBAL_DRAWS_WARNING = (
    "The protocol drew from the global generator of `{}`, which --seed does not "
    "decide, so one seed can give different runs. Draw from self.node.random."
)

_left_by_runs: dict[str, object] = {}
"""The fingerprint of each variable that a run in this process left changed."""
_drawn_by_runs: set[str] = set()
"""The generators from which a run in this process drew."""


class StateWatch:
    """Watches one protocol in this process, for one run or for a series of trials."""

    def __init__(self, factory: type[Protocol]) -> None:
        self._factory = factory
        self._code = UsedCode(factory)
        self._modules_loaded = len(sys.modules)
        self._units = 0
        """What the last look cost."""
        self._steps = self._turns = 0
        """The steps since the start, and the turns since the last look."""
        self._changed: set[str] = set()
        """The variables that some look found changed. Only the last look takes these again."""
        self._at_first = self._fingerprints(skip=set())
        self._generators = _generator_states()
        self._drawn_from: set[str] = set()

    def count_turns(self, turns: int) -> None:
        """Count a step of the run, in which so many agents had a turn. Look, if a look is due."""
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
        warnings = [_SHARED_STATE_WARNING.format(name) for name in sorted(self._changed)]
        return warnings + [_GLOBAL_DRAWS_WARNING.format(name) for name in sorted(self._drawn_from)]

    def left_by_earlier_runs(self) -> list[str]:
        """Return the variables that still held, at the start, what an earlier run put there."""
        return [name for name, value in self._at_first.items() if _left_by_runs.get(name) == value]

    def _look(self, skip: set[str]) -> dict[str, object]:
        """Note which variables have changed, apart from `skip`, and return their fingerprints."""
        now = self._fingerprints(skip)
        names = now.keys() | (self._at_first.keys() - skip)
        self._changed.update(name for name in names if now.get(name) != self._at_first.get(name))
        # A protocol that seeds a generator leaves it just as its last run did, so the first and
        # last states can be equal. Only a look in between shows those draws.
        if _drawn_by_runs:
            self._look_at_generators()
        # A module that the protocol imports as it plays can be watched only from this look on.
        if len(sys.modules) != self._modules_loaded:
            self._code = UsedCode(self._factory)
            self._modules_loaded = len(sys.modules)
            self._at_first |= self._fingerprints(skip=now.keys() | self._changed)
            self._look_at_generators()
        return now

    def _look_at_generators(self) -> None:
        """Note each global generator whose state has changed since it was last looked at."""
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
    """Return a warning for each variable that an earlier run in this process left changed."""
    if not _left_by_runs:
        return []
    left = StateWatch(factory).left_by_earlier_runs()
    return [_SHARED_STATE_WARNING.format(name) for name in sorted(left)]


def _variables(code: UsedCode) -> Iterator[tuple[str, object]]:
    """Yield each variable that nodes could share, as a warning names it, and its value."""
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
    """Return a namespace's items, without modules and the caches of Python, `abc` and `enum`."""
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
    """Return a module's name, or its file's if `--protocol` ran it under a made-up name."""
    name = str(namespace.get("__name__"))
    if name.startswith("_") and namespace.get("__file__"):
        return Path(namespace["__file__"]).name
    return name


def _is_global_generator(thing: object) -> bool:
    """Return whether this is the object behind the functions of `random` or `numpy.random`."""
    modules = filter(None, [random, sys.modules.get("numpy.random")])
    return any(thing is getattr(each.random, "__self__", None) for each in modules)


def _names_random(code: UsedCode) -> bool:
    """Return whether the code mentions the module `random`, or a function imported from it."""
    values = [namespace.get(name) for namespace, names in code.globals.values() for name in names]
    owners = [getattr(each, "__self__", None) for each in values]
    return any(each is random for each in values) or any(map(_is_global_generator, owners))


def _generator_states() -> dict[str, object]:
    """Return the state of each global generator, by the name of its module."""
    states: dict[str, object] = {"random": random.getstate()}
    if "numpy" in sys.modules:  # It is slow to load, so it is watched only if it is in use.
        states["numpy.random"] = pickle.dumps(sys.modules["numpy"].random.get_state(legacy=False))
    return states


def _fingerprint(value: object) -> tuple[object, int]:
    """Return something that stays equal while the value is unchanged, and the bytes pickled."""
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
    """A pickler that takes anything, even lambdas, locks and files. Its pickles are never loaded.

    Pickle is used because it walks containers at the speed of C.
    """

    def reducer_override(self, thing: Any) -> Any:
        """Return how to pickle what is not plain data: as a call of `str` on what describes it."""
        if thing is str:  # The stand-in for every constructor must itself be pickled as usual.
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
        # A recipe has a constructor and its arguments, and may leave out the parts after those.
        arguments, state, list_items, dict_items = [*recipe, None, None, None][1:5]
        return str, (arguments,), _without_caches(thing, state), list_items, dict_items


def _without_caches(thing: object, state: Any) -> Any:
    """Return an object's state without the values of its `cached_property` attributes.

    Those are filled by only reading the object, as happens with a NetworkX graph.
    """
    if type(state) is not dict:
        return state
    kind = type(thing)
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(kind, str(name), None), cached_property)
    }
