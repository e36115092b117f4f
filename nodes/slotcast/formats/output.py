"""Writes files and makes folders without ever losing what was there.

Each way of writing has its own guard.

- A whole file is written under a temporary name in the same folder, and renamed when it is complete
  (`replacing`). A failure or an interrupt leaves the old file as it was, and no reader sees half of
  the new one.
- A log grows by whole pieces (`append`). If a write fails, as on a full disk, the file is cut back
  to where it was.
- An output may not be one of the inputs, under any name or link (`refuse_overwriting`).
- A folder of results must be empty or new (`require_empty`). Two programs could both find it so, so
  a run takes its folder by creating a file that must not exist yet (`claiming`). Only after that is
  the content its own, and may be removed if the set-up fails.
- A lock keeps a second process out of a folder that is in use (`locked`).

Nothing is synced to the disk, so a power cut can still damage the last writes. For a run's logs,
`run_folder/checkpoints` deals with that.
"""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from slotcast.support.errors import InputError, SlotcastError, file_error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is wholly written."""
    try:
        if path.exists() and not path.is_file():
            # A device or pipe, such as /dev/stdout, cannot be swapped for a file.
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))  # A link stays, and its target is replaced.
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".slotcast-{secrets.token_hex(4)}.part")
        try:
            with partial.open("xb") as stream:
                yield stream
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise file_error(error, f"write {path}", "Choose another file name.") from None


def append(path: Path, data: bytes) -> None:
    """Add all of `data` to a file, or none of it."""
    try:
        with path.open("ab", buffering=0) as stream:
            size = stream.tell()
            try:
                while data:
                    data = data[stream.write(data) :]
            except OSError:
                with suppress(OSError):
                    stream.truncate(size)
                raise
    except OSError as error:
        raise file_error(error, f"write {path}", "Check the folder.") from None


def refuse_overwriting(output: Path, *inputs: Path) -> None:
    """Refuse an output file that is one of the files being read."""
    try:
        taken = output.exists() and any(each.exists() and output.samefile(each) for each in inputs)
    except OSError as error:
        raise file_error(error, f"use {error.filename}", "Check the path.") from None
    if taken:
        raise InputError(f"{output} is an input and would be overwritten. Choose another name.")


def require_empty(folder: Path) -> None:
    """Refuse anything but an empty folder or a name that is still free."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise _taken(folder)
    except OSError as error:
        raise _unusable(folder, error) from None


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
    require_empty(folder)
    existed = folder.exists()
    make_empty(folder)
    try:
        stream = (folder / first_name).open("xb")
    except FileExistsError:
        raise _taken(folder) from None
    except OSError as error:
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise _unusable(folder, error) from None
    try:
        with stream:
            stream.write(content)
        yield
    except BaseException as error:
        with suppress(OSError):
            # In reverse order, what a folder holds comes before the folder.
            for path in sorted(folder.rglob("*"), reverse=True):
                if path.is_dir():
                    path.rmdir()
                else:
                    path.unlink()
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


def _unusable(folder: Path, error: OSError) -> SlotcastError:
    return file_error(error, f"use the folder {folder}", "Choose another --out.")


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock that ends with this process, however it ends.

    If another process holds it, raise an input error with the message `refusal`.
    """
    try:
        lock = path.open("ab")
    except OSError as error:
        raise file_error(error, f"write {path}", "Check the folder.") from None
    with lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(refusal) from None
        except OSError:
            pass  # Some clusters' file systems have no locks.
        yield
