"""Finds a protocol by name, in a file or in a module."""

import hashlib
import inspect
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

from slotcast.protocols.attributes import Attribute, set_attributes
from slotcast.protocols.base import FollowSchedule, Protocol
from slotcast.protocols.importing import Found, Source, find, imported_sources
from slotcast.protocols.library import LIBRARY
from slotcast.support.errors import InputError

SCHEDULE = "schedule"
BUILT_IN: dict[str, type[Protocol]] = {SCHEDULE: FollowSchedule, **LIBRARY}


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
    def is_built_in(self) -> bool:
        return self.identity in BUILT_IN

    @property
    def module_names(self) -> list[str]:
        return [self.factory.__module__, *self.modules]

    @property
    def may_hop(self) -> bool:
        """Whether it may return `Listen`."""
        return self.mentions("Listen")

    def mentions(self, word: str) -> bool:
        """Whether any of its code has that word, or cannot be read."""
        texts = [self.source or b"", *(source.text for source in self.modules.values())]
        for each in self.factory.__mro__:
            if issubclass(each, Protocol) and each is not Protocol:
                file = getattr(sys.modules.get(each.__module__), "__file__", None)
                if not file or not Path(file).is_file():
                    return True
                texts.append(Path(file).read_bytes())
        return any(re.search(rb"\b%b\b" % word.encode(), text) for text in texts)

    @property
    def digest(self) -> str:
        """Of all that `identity` leaves out: the other modules and the changes. Empty for none."""
        parts = [f"{name} {_digest(source.text)}" for name, source in self.modules.items()]
        parts += sorted(f"{each.name} {each.digest}" for each in self.changes)
        return _digest("\n".join(parts).encode()) if parts else ""

    @property
    def full_identity(self) -> str:
        """Changes with its file, with the modules that it imports, and with its attributes."""
        return self.identity + self.digest


def load_protocol(
    wanted: str | type[Protocol], changes: tuple[Attribute, ...] = ()
) -> ProtocolCode:
    """Load `NAME`, `file.py:Class` or `module:Class`, or take a class as it is."""
    before = dict(sys.modules)
    code = _load(wanted)
    set_attributes(code.factory, code.module_names, changes)
    reused = any(
        name in before and before[name] is sys.modules.get(name) for name in code.module_names
    )
    return replace(code, fresh=code.is_built_in or not reused, changes=changes)


def _load(wanted: str | type[Protocol]) -> ProtocolCode:
    if isinstance(wanted, str) and wanted in BUILT_IN:
        return ProtocolCode(BUILT_IN[wanted], wanted, wanted, wanted)
    return _code(find("--protocol", wanted, "class", list(LIBRARY)))


def _code(found: Found) -> ProtocolCode:
    factory, name, spec, module = found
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
