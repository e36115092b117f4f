"""Finds a protocol by name, in a file or in a module."""

import hashlib
import importlib
import inspect
import sys
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

from slotcast.protocols.attributes import Attribute, set_attributes
from slotcast.protocols.base import Protocol
from slotcast.protocols.decay import Decay
from slotcast.protocols.flood import Flood
from slotcast.protocols.follow import FollowSchedule
from slotcast.protocols.sources import Source, imported_sources, own_file
from slotcast.support.errors import InputError

SCHEDULE = "schedule"
BUILT_IN: dict[str, type[Protocol]] = {SCHEDULE: FollowSchedule, "flood": Flood, "decay": Decay}
SAVED_PROTOCOL, SAVED_MODULES = "protocol.py", "modules"
"""Where a run folder keeps a protocol's file, and the user's modules that it imports."""

_imported: dict[str, Source] = {}
"""The modules that protocol files have imported, as they were then."""


@dataclass(frozen=True)
class ProtocolCode:
    """A protocol class, and how to find it again in another process."""

    factory: type[Protocol]
    name: str
    """A short name for people, without the folders of this machine."""
    identity: str
    """What workers compare: a built-in's name, or a class name and a digest of its file."""
    spec: str | None
    """The value of `--protocol` that loads it. None for a class that has no file."""
    source: bytes | None = None
    modules: dict[str, Source] = field(default_factory=dict)
    """The user's other modules that it imports. In a package, its own module too."""
    fresh: bool = True
    """Whether all its code was run just now, so that nothing can have changed it."""
    changes: tuple[Attribute, ...] = ()
    """What other processes must set after they have imported it."""

    @property
    def module_names(self) -> list[str]:
        return [self.factory.__module__, *self.modules]

    @property
    def digest(self) -> str:
        """Of all that `identity` leaves out: the other modules and the changes. Empty for none."""
        parts = [f"{name} {_digest(source.text)}" for name, source in self.modules.items()]
        parts += sorted(f"{each.name} {each.digest}" for each in self.changes)
        return _digest("\n".join(parts).encode()) if parts else ""


def load_protocol(
    wanted: str | type[Protocol], changes: tuple[Attribute, ...] = ()
) -> ProtocolCode:
    """Load `NAME`, `file.py:Class` or `module:Class`, or take a class as it is."""
    before = dict(sys.modules)
    code = _from_spec(wanted) if isinstance(wanted, str) else _from_class(wanted)
    set_attributes(code.factory, code.module_names, changes)
    reused = any(
        name in before and before[name] is sys.modules.get(name) for name in code.module_names
    )
    return replace(code, fresh=code.identity in BUILT_IN or not reused, changes=changes)


def _from_spec(wanted: str) -> ProtocolCode:
    if wanted in BUILT_IN:
        return ProtocolCode(BUILT_IN[wanted], wanted, wanted, wanted)
    if wanted.endswith(".py"):
        raise InputError(f"--protocol {wanted}: name the class too, as in {wanted}:MyProtocol.")
    place, _, name = wanted.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(
            f"--protocol {wanted}: there is no such protocol. "
            "Use flood, decay, file.py:Class or module:Class."
        )
    if place.endswith(".py"):
        path = Path(place).absolute()
        module, short, spec = _run_file(path), path.name, f"{path}:{name}"
    else:
        module, short, spec = _import(place), place, wanted
    if not hasattr(module, name):
        raise InputError(f"--protocol {wanted}: {place} has no {name}. Check the class name.")
    return _code(getattr(module, name), _as_text(f"{short}:{name}"), spec, module)


def _from_class(factory: type[Protocol]) -> ProtocolCode:
    module = sys.modules.get(getattr(factory, "__module__", ""))
    name = getattr(factory, "__qualname__", repr(factory))
    # A worker that imported the caller's script would run all of it again. And a class that
    # `type` made can bear the name of another.
    if module is None or module.__name__ == "__main__" or vars(module).get(name) is not factory:
        return _code(factory, name, None, module)
    spec = f"{module.__name__}:{name}"
    return _code(factory, spec, spec, module)


def _code(factory: object, name: str, spec: str | None, module: ModuleType | None) -> ProtocolCode:
    if not (isinstance(factory, type) and issubclass(factory, Protocol)):
        raise InputError(f"{name} is not a protocol. Make it a subclass of slotcast.Protocol.")
    if inspect.isabstract(factory):
        raise InputError(f"{name} does not say what a node does. Give it `def act(self, slot)`.")
    file, text, modules = getattr(module, "__file__", None), None, {}
    if module is not None and file and Path(file).is_file():
        source = Source(Path(file), Path(file).read_bytes())
        text, modules = source.text, imported_sources(module.__name__, source, sys.path)
        if module.__package__ and not module.__name__.startswith("slotcast."):
            modules[module.__name__] = source
    identity = f"{factory.__name__}@{_digest(text or b'')}"
    return ProtocolCode(factory, name, identity, spec, text, modules)


def _digest(text: bytes) -> str:
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _run_file(path: Path) -> ModuleType:
    try:
        source = Source(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check --protocol.") from None
    module = ModuleType(f"_slotcast_protocol_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    saved = path.name == SAVED_PROTOCOL and (path.parent / "run.json").is_file()
    _import_from(path.parent / SAVED_MODULES if saved else path.parent, module.__name__, source)
    try:
        # Compiled here, since cached bytecode can outlive an edit made within the same second.
        exec(compile(source.text, path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path}: {describe_error(error)}. Fix the file.") from None
    return module


def _import_from(folder: Path, module: str, source: Source) -> None:
    """Let a file import the modules beside it, and not another protocol's of the same names."""
    _also_search(folder)
    importlib.invalidate_caches()
    for name, wanted in imported_sources(module, source, [str(folder), *sys.path]).items():
        if own_file(name, sys.path) not in (wanted.path, None):
            sys.path.insert(0, str(folder))
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if loaded and (Path(loaded) != wanted.path or _imported.get(name, wanted) != wanted):
            for stale in [name, *_imported]:  # The others may hold on to what this one defined.
                sys.modules.pop(stale, None)
        _imported[name] = wanted


def _import(name: str) -> ModuleType:
    _also_search(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot import {name}: {describe_error(error)}. Fix it, or check --protocol."
        ) from None


def _also_search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def describe_error(error: BaseException, factory: type[Protocol] | None = None) -> str:
    """An exception in users' code, with the innermost line that is theirs."""
    package = str(Path(__file__).parent.parent)
    outside = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<frozen")) and "importlib" not in frame.filename
    ]
    text = f"{type(error).__name__}: {_said_by(error)}"
    if outside:
        theirs = [frame for frame in outside if frame.filename == outside[0].filename][-1]
        text += f" ({theirs.filename}, line {theirs.lineno})"
    elif factory is not None:
        text += f" ({place_of_act(factory)})"
    return _as_text(text)


def _said_by(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message cannot be shown)"


def _as_text(text: str) -> str:
    """A file name or message can hold bytes that are no Unicode, and so no JSON or msgpack."""
    return text.encode(errors="backslashreplace").decode()


def place_of_act(factory: type[Protocol]) -> str:
    code = getattr(inspect.unwrap(factory.act), "__code__", None)
    return _as_text(f"{code.co_filename}, line {code.co_firstlineno}" if code else "in act")
