"""Writes files and makes folders without ever losing what was there."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from slotcast.support.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is wholly written."""
    try:
        if path.exists() and not path.is_file():
            # A device or pipe, such as /dev/stdout, cannot be swapped for a file.
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".slotcast-{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Choose another file name."
        ) from None


def refuse_overwriting(output: Path, *inputs: Path) -> None:
    """Refuse an output file that is one of the files being read."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is an input and would be overwritten. Choose another name.")


def require_empty(folder: Path) -> None:
    """Refuse anything but an empty folder or a name that is still free."""
    try:
        taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise _unusable(folder, error) from None
    if taken:
        raise _taken(folder)


def make_empty(folder: Path) -> None:
    """Create `folder`, or accept it if it exists and is empty."""
    require_empty(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None


@contextmanager
def claiming(folder: Path, first_name: str, content: bytes) -> Iterator[None]:
    """Take an empty folder by writing its first file, and leave nothing if the block fails.

    Of two programs that start together, only one can create that file.
    """
    existed = folder.exists()
    make_empty(folder)
    try:
        stream = (folder / first_name).open("xb")
    except FileExistsError:
        raise _taken(folder) from None
    except OSError as error:
        raise _unusable(folder, error) from None
    try:
        with stream:
            stream.write(content)
        yield
    except BaseException as error:
        with suppress(OSError):
            for path in sorted(folder.rglob("*"), reverse=True):
                path.rmdir() if path.is_dir() else path.unlink()
            if not existed:
                folder.rmdir()
        if isinstance(error, OSError):
            raise _unusable(folder, error) from None
        raise


def _taken(folder: Path) -> InputError:
    return InputError(
        f"{folder} exists and is not an empty folder, and is never overwritten. "
        "Choose another --out, or remove it."
    )


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot use the folder {folder}: {error.strerror}. Choose another --out.")
