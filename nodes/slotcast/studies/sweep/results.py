"""A sweep's folder: its settings, and the table that grows by a row for each finished run."""

import csv
import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec.structs import astuple

from slotcast.formats.documents import (
    MAX_DOCUMENT_BYTES,
    read_document,
    read_limited,
    write_document,
)
from slotcast.formats.exports.text import unguarded, write_rows
from slotcast.formats.output import make_empty, replacing
from slotcast.studies.sweep.measuring import Row
from slotcast.studies.sweep.settings import Key, Settings
from slotcast.support.errors import EmulationError, InputError
from slotcast.support.options import flag_of

SETTINGS, RESULTS, _LOCK = "sweep.json", "results.csv", ".lock"
_COLUMNS = Row.__struct_fields__
_FRESH = "Choose another --out"


class _Stamp(msgspec.Struct):
    """What shows a `sweep.json` to be ours."""

    code: str


class ResultsTable:
    """The finished runs, on disk as soon as they are added."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._path, self._settings = folder / RESULTS, settings
        self.rows: dict[Key, Row] = {}
        found = _read_rows(self._path) if self._path.exists() else {}
        if found:
            _require_same(folder, settings)
        else:
            write_document(settings.document(), folder / SETTINGS)
        grid = set(settings.grid())
        for line, row in found.items():
            if row.key not in grid or self.rows.setdefault(row.key, row) is not row:
                raise _damaged(self._path, line, "it is a repeat, or no run of this sweep")
        self.tidy()

    def add(self, rows: list[Row]) -> None:
        try:
            with self._path.open("ab") as stream:
                write_rows(stream, map(astuple, rows))
        except OSError as error:
            raise EmulationError(f"cannot write {self._path}: {error.strerror}.") from None
        self.rows.update((row.key, row) for row in rows)

    def tidy(self) -> list[Row]:
        """Put the table in the grid's order, whichever order the runs finished in."""
        rows = [self.rows[key] for key in self._settings.grid() if key in self.rows]
        with replacing(self._path) as stream:
            write_rows(stream, [_COLUMNS, *map(astuple, rows)])
        return rows


@contextmanager
def open_results(folder: Path, settings: Settings) -> Iterator[ResultsTable]:
    """Start a sweep in a free folder, or take up the same sweep where it stopped."""
    try:
        if not (folder / SETTINGS).is_file():
            make_empty(folder)
            write_document(settings.document(), folder / SETTINGS)
        read_document(folder / SETTINGS, _Stamp, f"{_FRESH}.")
        lock = (folder / _LOCK).open("ab")
    except OSError as error:
        raise InputError(f"cannot use the folder {folder}: {error.strerror}. {_FRESH}.") from None
    with lock:
        if not _take(lock.fileno()):
            raise InputError(f"another sweep is at work in {folder}. {_FRESH}, or wait for it.")
        yield ResultsTable(folder, settings)


def _take(descriptor: int) -> bool:
    """Take a lock that ends with this process, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some clusters' file systems have no locks. A repeated row is still refused.
    return True


def _require_same(folder: Path, settings: Settings) -> None:
    earlier = read_document(folder / SETTINGS, dict, f"{_FRESH}.")
    for name, now in reversed(json.loads(json.dumps(settings.document())).items()):
        if earlier.get(name) != now:
            what = "Slotcast's code" if name == "code" else flag_of(name)
            raise InputError(
                f"{folder} holds a sweep in which {what} was {json.dumps(earlier.get(name))}, not "
                f"{json.dumps(now)}, and is never overwritten. {_FRESH}, or resume it as it was."
            )


def _read_rows(path: Path) -> dict[int, Row]:
    """By line number. A last line without its end was being written, and does not count."""
    data = read_limited(path, MAX_DOCUMENT_BYTES)
    text = data[: data.rfind(b"\n") + 1].decode("utf-8-sig", errors="replace")
    reader = csv.reader(io.StringIO(text, newline=""))
    rows = {}
    try:
        if tuple(next(reader, _COLUMNS)) != _COLUMNS:
            raise InputError(f"{path} has not the columns that a sweep writes. {_FRESH}.")
        for cells in filter(None, reader):
            if len(cells) != len(_COLUMNS):
                raise _damaged(path, reader.line_num, f"it has {len(cells)} cells")
            values = {name: unguarded(c) or None for name, c in zip(_COLUMNS, cells, strict=True)}
            rows[reader.line_num] = msgspec.convert(values, Row, strict=False)
    except (csv.Error, msgspec.ValidationError) as error:
        raise _damaged(path, reader.line_num, str(error)) from None
    return rows


def _damaged(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}. Delete the line, and its run is done again.")
