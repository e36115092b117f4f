"""Finds a user's class or function by name, and the user's own modules that it imports."""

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
"""In a traceback, which must fit a message."""


class Source(NamedTuple):
    path: Path
    text: bytes


_imported: dict[str, Source] = {}
"""The modules that users' files have imported, as they were then."""


class Found(NamedTuple):
    """A class or a function of a user's."""

    thing: Any
    name: str
    """A short name for people, without the folders of this machine."""
    spec: str | None
    """What loads it in another process. None for one that has no file."""
    module: ModuleType | None


def find(flag: str, wanted: Any, kind: str, built_in: list[str]) -> Found:
    """Load `file.py:name` or `module:name`, or take a class or function as it is."""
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
        module, short, spec = _run_file(flag, path), path.name, f"{path}:{name}"
    else:
        module, short, spec = _import(flag, place), place, wanted
    if not hasattr(module, name):
        raise InputError(f"{flag} {wanted}: {place} has no {name}. Check the {kind} name.")
    return Found(getattr(module, name), _as_text(f"{short}:{name}"), spec, module)


def find_function(flag: str, wanted: Any, built_in: list[str]) -> Found:
    found = find(flag, wanted, "function", built_in)
    if not callable(found.thing):
        raise InputError(f"{flag} {found.name}: that is not a function. Name one.")
    return found


def _as_it_is(thing: Any) -> Found:
    module = sys.modules.get(getattr(thing, "__module__", ""))
    name = getattr(thing, "__qualname__", None) or (
        type(thing).__name__ if callable(thing) else repr(thing)
    )
    # A worker that imported the caller's script would run all of it again. And a class that
    # `type` made can bear the name of another.
    if module is None or module.__name__ == "__main__" or vars(module).get(name) is not thing:
        return Found(thing, name, None, module)
    spec = f"{module.__name__}:{name}"
    return Found(thing, spec, spec, module)


def _run_file(flag: str, path: Path) -> ModuleType:
    try:
        source = Source(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check {flag}.") from None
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


def _import(flag: str, name: str) -> ModuleType:
    _also_search(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot import {name}: {describe_error(error)}. Fix it, or check {flag}."
        ) from None


def _also_search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def describe_error(error: BaseException, function: Callable[..., Any] | None = None) -> str:
    """An exception in users' code, with the innermost line that is theirs."""
    return _as_text(f"{type(error).__name__}: {_said_by(error)}") + where_raised(error, function)


def where_raised(error: BaseException, function: Callable[..., Any] | None = None) -> str:
    """The innermost line that is the user's, in brackets, or else the first line of `function`."""
    outside = _outside_slotcast(traceback.extract_tb(error.__traceback__))
    if outside:
        theirs = [frame for frame in outside if frame.filename == outside[0].filename][-1]
        return _as_text(f" ({theirs.filename}, line {theirs.lineno})")
    return "" if function is None else f" ({place_of(function)})"


def users_traceback(error: BaseException) -> str:
    """The calls that led to an exception, and to its causes, as lines to follow a message.

    Slotcast's own calls are left out, and so the text is empty if there were no others.
    """
    lines: list[str] = []
    cause: BaseException | None = error
    for _ in range(_MOST_CAUSES):
        if cause is None:
            break
        calls = _outside_slotcast(traceback.extract_tb(cause.__traceback__))[-_MOST_CALLS:]
        if cause is not error:
            lines.append(f"It came from {type(cause).__name__}: {_said_by(cause)}\n")
        elif calls:
            lines.append("Its traceback, with the most recent call last:\n")
        lines += traceback.format_list(calls)
        cause = cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__)
    return _as_text("\n" + "".join(lines)).rstrip()


def _outside_slotcast(frames: traceback.StackSummary) -> list[traceback.FrameSummary]:
    ours = (f"{Path(__file__).parent.parent}{os.sep}", "<frozen")
    return [
        frame
        for frame in frames
        if not frame.filename.startswith(ours) and "importlib" not in frame.filename
    ]


def _said_by(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message cannot be shown)"


def _as_text(text: str) -> str:
    """A file name or message can hold bytes that are no Unicode, and so no JSON or msgpack."""
    return text.encode(errors="backslashreplace").decode()


def place_of(function: Callable[..., Any]) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return _as_text(f"{code.co_filename}, line {code.co_firstlineno}" if code else "in its code")


_INSTALLED = {"site-packages", "dist-packages"}


def imported_sources(module: str, source: Source, folders: list[str]) -> dict[str, Source]:
    """By name, every module that `module` reaches through import statements, and its packages.

    The standard library and installed packages are left out, apart from the module's own.
    """
    found: dict[str, Source] = {}
    waiting = [module.rpartition(".")[0], *_imports(module, source)]
    own, seen = module.partition(".")[0], {"", module}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if path := own_file(name, folders, own):
            found[name] = Source(path, path.read_bytes())
            waiting += _imports(name, found[name])
    return dict(sorted(found.items()))


def own_file(name: str, folders: list[str], package: str = "") -> Path | None:
    """The file that importing `name` would run, if it is the user's own or is in `package`."""
    top, file = name.partition(".")[0], None
    if top == "slotcast" or top in sys.stdlib_module_names:
        return None
    for part in name.split("."):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return None
        file, folders = spec.origin, list(spec.submodule_search_locations or ())
        if file and top != package and is_installed(Path(file)):
            return None
    return Path(file) if file and file.endswith(".py") and Path(file).is_file() else None


def is_installed(file: Path) -> bool:
    """Whether the file is part of an installed package, and so not the user's own."""
    return not _INSTALLED.isdisjoint(file.parts)


def saved_as(name: str, source: Source) -> Path:
    """Where a copy must stand, below a folder on the path, to be imported as `name`."""
    path = Path(*name.split("."))
    return path / "__init__.py" if source.path.name == "__init__.py" else path.with_suffix(".py")


def _imports(module: str, source: Source) -> Iterator[str]:
    try:
        tree = ast.parse(source.text)
    except (SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    package = saved_as(module, source).parent.parts
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: max(len(package) - node.level + 1, 0)] if node.level else ()
            base = [*above, *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)
