"""Keeps the points from which an unfinished run can be resumed.

Once every worker has closed a slot, the file gets a line with the slot and then the size of each
log. The logs up to those sizes hold that slot and all before it. Under a schedule they also hold
the frames of the next slot, which the same step opened, so resuming opens that slot again.

Nothing is synced to the disk. After a crash, any log and this file itself may be cut short or end
in zeros, so the last line cannot simply be believed. `last_checkpoint` goes through the lines, and
stops at the first that is damaged or asks for more than some log soundly has. If not even the first
line holds, the checkpoint is slot 0 with empty logs.

`go_back_to` then cuts every file to that checkpoint, and the later slots are played again. It cuts
this file first, so that a second crash leaves no line that speaks of bytes which are gone.
"""

import operator
import os
from pathlib import Path
from typing import NamedTuple

from slotcast.formats.output import append
from slotcast.support.errors import file_error
from slotcast.support.limits import MAX_SLOT


class Checkpoint(NamedTuple):
    """A slot that was closed, and how long the files were at that moment."""

    slot: int
    sizes: list[int]
    """The size in bytes of each log, and last that of the file of checkpoints."""


def add_checkpoint(path: Path, slot: int, sizes: list[int]) -> None:
    """Note that `slot` is closed, and that the logs have these sizes."""
    append(path, " ".join(map(str, [slot, *sizes])).encode() + b"\n")


def last_checkpoint(path: Path, logs: list[Path]) -> Checkpoint:
    """Return the last checkpoint that every log still reaches."""
    last = Checkpoint(slot=0, sizes=[0] * (len(logs) + 1))
    try:
        sizes = [_sound_size(log) if log.exists() else 0 for log in logs]
        # What follows the last newline is a line that was never finished.
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    except OSError as error:
        raise file_error(error, f"read {error.filename}", "Check its permissions.") from None
    for line in lines:
        words = line.split()
        if len(words) != len(logs) + 1 or not all(w.isdigit() and len(w) < 20 for w in words):
            break
        slot, *wanted = map(int, words)
        if not last.slot < slot <= MAX_SLOT or any(map(operator.gt, wanted, sizes)):
            break
        own_size = last.sizes[-1] + len(line) + 1
        last = Checkpoint(slot, [*wanted, own_size])
    return last


def _sound_size(log: Path) -> int:
    """Return how many bytes a log has before its first zero byte.

    After a power cut, a file can have zeros where its last blocks were never written.
    """
    size = 0
    with log.open("rb") as stream:
        while block := stream.read(1 << 20):
            if 0 in block:
                return size + block.index(0)
            size += len(block)
    return size


def go_back_to(checkpoint: Checkpoint, path: Path, logs: list[Path]) -> None:
    """Cut the logs and the file of checkpoints back to `checkpoint`, or create them if missing."""
    try:
        for file, size in reversed([*zip([*logs, path], checkpoint.sizes, strict=True)]):
            file.parent.mkdir(exist_ok=True)
            file.touch()
            os.truncate(file, size)
    except OSError as error:
        raise file_error(error, f"write {error.filename}", "Check its permissions.") from None
