"""Loads the protocol that `--protocol` names, and gives it an identity.

Every process of a run loads the protocol for itself, and they must all get the same code. So a
user's protocol is known by digests of its file, of the user's modules that it imports, and of the
attributes that a script has set. A built-in protocol is known by its name alone.
"""

import hashlib
import inspect
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

from slotcast.protocols.attributes import Attribute, set_attributes
from slotcast.protocols.base import FollowSchedule, Protocol
from slotcast.protocols.importing import Source, find, sources_of
from slotcast.protocols.library import LIBRARY
from slotcast.support.errors import InputError

SCHEDULE = "schedule"
"""The name of the default protocol, which follows a schedule."""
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
    """The text of its file. None for a built-in that was loaded by name, or if there is no file."""
    modules: dict[str, Source] = field(default_factory=dict)
    """The user's other modules that it imports. In a package, its own module too."""
    fresh: bool = True
    """Whether all its code was run just now, so that nothing can have changed it."""
    changes: tuple[Attribute, ...] = ()
    """The attributes that other processes must set after they have imported it."""

    @property
    def is_built_in(self) -> bool:
        return self.identity in BUILT_IN

    @property
    def module_names(self) -> list[str]:
        """The names of the class's own module, and of the user's modules that it imports."""
        return [self.factory.__module__, *self.modules]

    @property
    def may_hop(self) -> bool:
        """Whether it may return `Listen`, so that its connections must take every channel."""
        return self.mentions("Listen")

    def mentions(self, word: str) -> bool:
        """Return whether any of the protocol's files has that word, or cannot be read.

        The files are its own, its modules and those of the protocols that it inherits from. They
        are searched as plain text, so a word in a comment or a docstring counts too.
        """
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
        """A digest of what `identity` leaves out: `modules` and `changes`. Empty if both are."""
        parts = [f"{name} {_digest(source.text)}" for name, source in self.modules.items()]
        parts += sorted(f"{each.name} {each.digest}" for each in self.changes)
        return _digest("\n".join(parts).encode()) if parts else ""

    @property
    def full_identity(self) -> str:
        """An identity that covers its file, the modules that it imports, and its `changes`."""
        return self.identity + self.digest


def load_protocol(
    wanted: str | type[Protocol], changes: tuple[Attribute, ...] = ()
) -> ProtocolCode:
    """Load `NAME`, `file.py:Class` or `module:Class`, or take a class as it is.

    `changes` are the attributes that a script set in the process which started this one.
    """
    before = dict(sys.modules)
    if isinstance(wanted, str) and wanted in BUILT_IN:
        code = ProtocolCode(BUILT_IN[wanted], name=wanted, identity=wanted, spec=wanted)
    else:
        code = _users_protocol(wanted)
    names = code.module_names
    set_attributes(code.factory, names, changes)
    reused = any(name in before and before[name] is sys.modules.get(name) for name in names)
    return replace(code, fresh=code.is_built_in or not reused, changes=changes)


def _users_protocol(wanted: str | type[Protocol]) -> ProtocolCode:
    """Find a user's class, refuse it unless it is a whole protocol, and read its files."""
    factory, name, spec, module = find("--protocol", wanted, "class", list(LIBRARY))
    if not (isinstance(factory, type) and issubclass(factory, Protocol)):
        raise InputError(f"{name} is not a protocol. Make it a subclass of slotcast.Protocol.")
    if inspect.isabstract(factory):
        raise InputError(f"{name} does not say what a node does. Give it `def act(self, slot)`.")
    text, modules = None, sources_of(module)
    if module is not None and modules:
        source = modules.pop(module.__name__)
        text = source.text
        if module.__package__ and not module.__name__.startswith("slotcast."):
            modules[module.__name__] = source  # It goes last, which is part of its digest.
    identity = f"{factory.__name__}@{_digest(text or b'')}"
    return ProtocolCode(factory, name, identity, spec, source=text, modules=modules)


def _digest(text: bytes) -> str:
    """Return a short digest that is the same for either kind of line ending."""
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16]
