"""Finds the user's own modules that a protocol imports, by reading them and running nothing."""

import ast
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

_INSTALLED = {"site-packages", "dist-packages"}


class Source(NamedTuple):
    path: Path
    text: bytes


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
