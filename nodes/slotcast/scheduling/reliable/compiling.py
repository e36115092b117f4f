"""Compiles the search's inner loops with Numba, and keeps Numba's cache from doing harm.

Compiled functions allocate nothing and release the interpreter's lock, so threads run them side by
side. They use only arithmetic that IEEE 754 rounds in one way, in a fixed order.

Numba keeps their machine code on disk, and trusts whatever it finds there. A file that was cut off
raises an exception in every later process, and one with a few wrong bytes can crash it or give
wrong numbers. So once a function is compiled, an empty file is put beside its cache, with the
cache's checksum in its name. A cache without that file is removed before Numba reads it. Where
nothing can be written or removed, the function is compiled for this process alone.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
"""`_nrt` is private to Numba. It turns off reference counts, which threads would contend for."""


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls. Other compiled functions cannot call it."""
    return cast(_Function, _CachedFunction(function))


def internal(function: _Function) -> _Function:
    """Compile a function that only compiled functions call."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """The same as `internal`, where a call would cost as much as the work."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


class _CachedFunction:
    """Calls a function's machine code, which comes from the cache if that is sound."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._uncached: Any = numba.njit(nogil=True, **_OPTIONS)(function)
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}-"
        """How Numba starts the names of this function's files."""
        self._was_called = False
        try:
            self._code: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
            self._remove_cache_unless_sound()
        except (RuntimeError, OSError):  # Numba raises the first if it has nowhere to write.
            self._code = self._uncached

    def __call__(self, *arguments: Any) -> Any:
        try:
            result = self._code(*arguments)
        except OSError:  # The code has not run. It may have been compiled, and only not saved.
            if not self._code.signatures:
                self._code = self._uncached
            result = self._code(*arguments)
        if not self._was_called and self._code is not self._uncached:
            self._was_called = True
            with suppress(OSError):
                self._checksum_file().touch()
        return result

    def _remove_cache_unless_sound(self) -> None:
        with suppress(OSError):
            if self._checksum_file().exists():
                return
        for file in self._files("*.nb[ic]") + self._files("*.checksum"):
            file.unlink(missing_ok=True)

    def _checksum_file(self) -> Path:
        """The file that must exist for the cache to be trusted, as it is now."""
        checksum = 0
        for file in self._files("*.nb[ic]"):
            checksum = zlib.crc32(file.read_bytes(), checksum)
        return Path(self._code.stats.cache_path, f"{self._stem}{checksum:08x}.checksum")

    def _files(self, ending: str) -> list[Path]:
        return sorted(Path(self._code.stats.cache_path).glob(self._stem + ending))
