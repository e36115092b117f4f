"""Loads a user's class or function, finds the modules that it needs, and describes its errors.

Protocols, checkers and schedulers are all named in the same ways, which `find` takes:

- `module:name` is imported as usual, with the current folder on the path.
- `file.py:name` is run anew at each load, so that an edit counts even in a notebook that stays
  open. It runs under a name that is made from its path, so two files called `ask.py` do not clash.
- A class or function is taken as it is. Other processes can load it only if it stands at the top of
  a module other than the main script.

A file may import the modules beside it, and that is the hard part. Python keeps one module for each
name. So a second protocol with its own `helper.py` would get the first one's, and an edited
`helper.py` would not be read again. Either would play the wrong code without a word. Before a file
runs, `_prepare_imports` therefore works out which file each of its imports should give. If Python
has another file or an older text under that name, it is made to forget the module.

`imported_sources` finds those files by reading `import` statements, without running anything. So it
sees an import inside a function, but not one by a computed name. The same files make up a
protocol's identity, and are copied into its run folder.

An exception in a user's code is described by `describe_error` and `users_traceback`. They leave out
Slotcast's own calls, so that the message points to a line which the user can mend.
"""

import ast
import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from slotcast.support.errors import InputError

SAVED_PROTOCOL, SAVED_MODULES = "protocol.py", "modules"
"""Where a run folder keeps a protocol's file, and the user's modules that it imports."""

_MOST_CALLS, _MOST_CAUSES = 40, 4
"""A traceback must fit a message, so it has at most so many calls for each of so many errors."""
_INSTALLED = {"site-packages", "dist-packages"}
"""The folders in which installed packages live."""


class Source(NamedTuple):
    """A module's file, and the text that it had when it was read."""

    path: Path
    text: bytes


_imported: dict[str, Source] = {}
"""The modules that users' files have imported, as they were then."""


class Found(NamedTuple):
    """A user's class or function, and where it came from."""

    thing: Any
    name: str
    """A short name for people, without the folders of this machine."""
    spec: str | None
    """The `file.py:name` or `module:name` that loads it in another process, if any does."""
    module: ModuleType | None
    """The module that was named, or else the one that defines it."""


def find(flag: str, wanted: Any, kind: str, built_in: list[str]) -> Found:
    """Load `file.py:name` or `module:name`, or take a class or function as it is.

    The other parameters only word the errors: `flag` is the option that gave `wanted`, `kind` is
    "class" or "function", and `built_in` has the names that the option takes as well.
    """
    if not isinstance(wanted, str):
        return _as_it_is(wanted)
    if wanted.endswith(".py"):
        example = "MyProtocol" if kind == "class" else "my_function"
        raise InputError(f"{flag} {wanted}: name the {kind} too, as in {wanted}:{example}.")
    place, _, name = wanted.rpartition(":")
    if not place or not name.isidentifier():
        form = "Class" if kind == "class" else kind
        raise InputError(
            f"{flag} {wanted}: there is no such {'checker' if flag == '--check' else flag[2:]}. "
            f"Use {', '.join(built_in)}, file.py:{form} or module:{form}."
        )
    if place.endswith(".py"):
        path = Path(place).absolute()
        module = _run_file(flag, path)
        short, spec = f"{path.name}:{name}", f"{path}:{name}"
    else:
        module = _import(flag, place)
        short = spec = wanted
    if not hasattr(module, name):
        raise InputError(f"{flag} {wanted}: {place} has no {name}. Check the {kind} name.")
    return Found(getattr(module, name), _as_text(short), spec, module)


def find_function(flag: str, wanted: Any, built_in: list[str]) -> Found:
    """Load a checker or a scheduler as `find` does, and refuse what cannot be called."""
    found = find(flag, wanted, "function", built_in)
    if not callable(found.thing):
        raise InputError(f"{flag} {found.name}: that is not a function. Name one.")
    return found


def _as_it_is(thing: Any) -> Found:
    """Name a class or function that was given itself, and see if other processes can load it."""
    module = sys.modules.get(getattr(thing, "__module__", ""))
    fallback = type(thing).__name__ if callable(thing) else repr(thing)
    name = getattr(thing, "__qualname__", None) or fallback
    # A worker that imported the caller's script would run all of it again. And a class that
    # `type` made can bear the name of another.
    if module is None or module.__name__ == "__main__" or vars(module).get(name) is not thing:
        return Found(thing, name=name, spec=None, module=module)
    spec = f"{module.__name__}:{name}"
    return Found(thing, name=spec, spec=spec, module=module)


def _run_file(flag: str, path: Path) -> ModuleType:
    """Run a user's file as a new module, and return that."""
    try:
        source = Source(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check {flag}.") from None
    module = ModuleType(f"_slotcast_protocol_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # The copy of a protocol in a run folder has its modules in a folder of their own.
    saved = path.name == SAVED_PROTOCOL and (path.parent / "run.json").is_file()
    _prepare_imports(path.parent / SAVED_MODULES if saved else path.parent, module.__name__, source)
    try:
        # Compiled here, since cached bytecode can outlive an edit made within the same second.
        exec(compile(source.text, path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path}: {describe_error(error)}. Fix the file.") from None
    return module


def _prepare_imports(folder: Path, module: str, source: Source) -> None:
    """Let a file import its modules in `folder`, and not stale or other ones of the same names."""
    _also_search(folder)
    importlib.invalidate_caches()
    for name, wanted in imported_sources(module, source, [str(folder), *sys.path]).items():
        if _own_file(name, sys.path) not in (wanted.path, None):  # Another folder would win.
            sys.path.insert(0, str(folder))
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if loaded and (Path(loaded) != wanted.path or _imported.get(name, wanted) != wanted):
            for stale in [name, *_imported]:  # The others may hold on to what this one defined.
                sys.modules.pop(stale, None)
        _imported[name] = wanted


def _import(flag: str, name: str) -> ModuleType:
    """Import a module by name. It may be in the current folder."""
    _also_search(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        cause = describe_error(error)
        raise InputError(f"cannot import {name}: {cause}. Fix it, or check {flag}.") from None


def _also_search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def sources_of(module: ModuleType | None) -> dict[str, Source]:
    """Return by name the module's own source, and then those of the user's modules that it imports.

    A module that has no file, such as a notebook's, gives none.
    """
    file = getattr(module, "__file__", None)
    if module is None or not file or not Path(file).is_file():
        return {}
    source = Source(Path(file), Path(file).read_bytes())
    return {module.__name__: source} | imported_sources(module.__name__, source, sys.path)


def imported_sources(module: str, source: Source, folders: list[str]) -> dict[str, Source]:
    """Return, by name, every module that `module` reaches through imports, and their packages.

    `source` is the module's own file, and `folders` stands for `sys.path`. The standard library
    and installed packages are left out, apart from the package that `module` itself is in.
    """
    found: dict[str, Source] = {}
    waiting = [module.rpartition(".")[0], *_imports(module, source)]
    seen = {"", module}  # The package above a top-level module is "".
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            waiting.append(name.rpartition(".")[0])
            if path := _own_file(name, folders, package=module.partition(".")[0]):
                found[name] = Source(path, path.read_bytes())
                waiting += _imports(name, found[name])
    return dict(sorted(found.items()))


def _own_file(name: str, folders: list[str], package: str = "") -> Path | None:
    """Return the file that importing `name` would run, if it is the user's or is in `package`."""
    top = name.partition(".")[0]
    if top == "slotcast" or top in sys.stdlib_module_names:
        return None
    for part in name.split("."):  # Python's own search would import the packages on the way.
        spec = PathFinder.find_spec(part, folders)
        if spec is None:
            return None
        file, folders = spec.origin, list(spec.submodule_search_locations or ())
        if file and top != package and is_installed(Path(file)):
            return None
    return Path(file) if file and file.endswith(".py") and Path(file).is_file() else None


def is_installed(file: Path) -> bool:
    """Return whether the file is part of an installed package, and so not the user's own."""
    return not _INSTALLED.isdisjoint(file.parts)


def saved_as(name: str, source: Source) -> Path:
    """Return where a copy must stand, below a folder on the path, to be imported as `name`."""
    path = Path(*name.split("."))
    return path / "__init__.py" if source.path.name == "__init__.py" else path.with_suffix(".py")


def _imports(module: str, source: Source) -> Iterator[str]:
    """Yield the full name of all that a file imports.

    `from a import b` gives `a.b`, whether or not `b` turns out to be a module.
    """
    try:
        tree = ast.parse(source.text)
    except (SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    package = saved_as(module, source).parent.parts
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # One leading dot is the file's own package, and each further dot is the one above.
            above = package[: max(len(package) - node.level + 1, 0)] if node.level else ()
            base = (*above, node.module) if node.module else above
            yield from (".".join([*base, alias.name]) for alias in node.names)


def describe_error(error: BaseException, function: Callable[..., Any] | None = None) -> str:
    """Return the type and message of an exception in a user's code, and `where_raised`."""
    return _as_text(f"{type(error).__name__}: {_message_of(error)}") + where_raised(error, function)


def where_raised(error: BaseException, function: Callable[..., Any] | None = None) -> str:
    """Return the file and line at which a user's code raised the exception, in brackets.

    The line is the innermost one in the first file that was entered outside Slotcast, and so is not
    in a library that this file called. If there is none, the first line of `function` stands in.
    """
    outside = _calls_outside_slotcast(error)
    if outside:
        theirs = [call for call in outside if call.filename == outside[0].filename][-1]
        return _as_text(f" ({theirs.filename}, line {theirs.lineno})")
    return "" if function is None else f" ({place_of(function)})"


def place_of(function: Callable[..., Any]) -> str:
    """Return the file and line at which a function starts, behind any decorators."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return _as_text(f"{code.co_filename}, line {code.co_firstlineno}" if code else "in its code")


def users_traceback(error: BaseException) -> str:
    """Return the calls that led to an exception, and to its causes, as lines to follow a message.

    Slotcast's own calls are left out, and so the text is empty if there were no others.
    """
    lines: list[str] = []
    cause: BaseException | None = error
    for _ in range(_MOST_CAUSES):
        if cause is None:
            break
        calls = _calls_outside_slotcast(cause)[-_MOST_CALLS:]
        if cause is not error:
            lines.append(f"It came from {type(cause).__name__}: {_message_of(cause)}\n")
        elif calls:
            lines.append("Its traceback, with the most recent call last:\n")
        lines += traceback.format_list(calls)
        cause = cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__)
    return _as_text("\n" + "".join(lines)).rstrip()


def _calls_outside_slotcast(error: BaseException) -> list[traceback.FrameSummary]:
    """Return the exception's traceback, without the calls in Slotcast and in Python's importer."""
    ours = (f"{Path(__file__).parent.parent}{os.sep}", "<frozen")
    calls = traceback.extract_tb(error.__traceback__)
    outside = [call for call in calls if not call.filename.startswith(ours)]
    return [call for call in outside if "importlib" not in call.filename]


def _message_of(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # Its `__str__` is the user's code too.
        return "(its message cannot be shown)"


def _as_text(text: str) -> str:
    """Escape the bytes in a file name or message that are not Unicode, for JSON and msgpack."""
    return text.encode(errors="backslashreplace").decode()
