"""Errors, split by whose fault they are, and the way in which warnings are given."""

import errno
import warnings
from collections.abc import Iterable
from typing import Any

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class SlotcastError(Exception):
    """The base of every error that Slotcast raises on purpose."""


class InputError(SlotcastError):
    """A file, option or argument is wrong. The message gives the cause and the fix."""


class EmulationError(SlotcastError):
    """The input was fine, but a broker, a worker or a protocol failed."""

    trials: Any = None
    """From `slotcast.trials`, the `Trials` of all that were played, those that failed included."""


class StorageError(EmulationError):
    """The input was fine, but the disk is full or has failed."""


class ReliabilityError(SlotcastError):
    """No schedule was certified. The message gives the best chance, and the nodes that limit it."""


def file_error(error: OSError, attempt: str, fix: str) -> SlotcastError:
    """Blame the disk, or else the name that was given, which `fix` says how to mend."""
    cause = f"cannot {attempt}: {error.strerror or error}."
    if error.errno in _NO_ROOM:
        return StorageError(f"{cause} Free some space there, or use another disk.")
    if error.errno == errno.EIO:
        return StorageError(f"{cause} Check the device.")
    return InputError(f"{cause} {fix}")


def warn_of(texts: Iterable[str]) -> None:
    """Pass on the warnings that a result carries, for callers who do not look at it."""
    for text in texts:
        warnings.warn(text, stacklevel=1)
