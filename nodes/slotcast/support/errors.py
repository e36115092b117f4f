"""Errors, split by whose fault they are, and the way in which warnings are given."""

import errno
import warnings
from collections.abc import Iterable
from typing import Any

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class SlotcastError(Exception):
    """The base of every error that Slotcast raises on purpose.

    Catch it to handle `InputError`, `ReliabilityError` and `EmulationError` alike. The message is
    written for a person, and names a keyword by its command-line option: `min_pdr` is `--min-pdr`.
    """


class InputError(SlotcastError):
    """A file, a graph or the value of a keyword is wrong.

    The message gives the cause and the fix.

    Example:
        >>> import slotcast
        >>> try:
        ...     slotcast.generate(0)
        ... except slotcast.InputError as error:
        ...     print(error)
        --nodes must be a whole number from 1 to 2,000,000, not 0.
    """


class EmulationError(SlotcastError):
    """The input was fine, but a broker, a worker, a protocol, a checker or the disk failed.

    A run that fails does not raise it, since the verdict `inconclusive` says so.

    Attributes:
        trials: If some trials ended in an error, the `Trials` of all that were played, those that
            failed included. `slotcast.trials` and `slotcast.compare` set it. Otherwise it is None.
    """

    trials: Any = None


class StorageError(EmulationError):
    """The input was fine, but the disk is full or has failed."""


class ReliabilityError(SlotcastError):
    """No schedule could be certified at the `reliability` that was asked for.

    The message gives the best chance that was reached, and the nodes that limit it.
    """


def file_error(error: OSError, attempt: str, fix: str) -> SlotcastError:
    """Return the error to raise for a file operation that failed.

    `attempt` completes "cannot ...". A full or broken disk gives a StorageError. Any other cause is
    blamed on the name that the user gave, and `fix` says how to mend that.
    """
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
