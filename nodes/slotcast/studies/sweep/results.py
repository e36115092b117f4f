"""A sweep's folder: its settings, and the table that grows by a row for each finished run."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import asdict

from slotcast.formats.documents import (
    MAX_DOCUMENT_BYTES,
    read_document,
    read_limited,
    write_document,
)
from slotcast.formats.exports.text import unguarded, write_rows
from slotcast.formats.output import locked, make_empty, replacing
from slotcast.running.trials import RECORDED
from slotcast.studies.sweep.measuring import Row
from slotcast.studies.sweep.options import PARAM, cell_of, values_of
from slotcast.studies.sweep.settings import Key, Settings
from slotcast.support.errors import InputError, file_error
from slotcast.support.options import flag_of
from slotcast.support.wording import name_some

SETTINGS, RESULTS, _LOCK = "sweep.json", "results.csv", ".lock"
_COLUMNS = tuple(name for name in Row.__struct_fields__ if name not in ("params", "records"))
"""Those of every sweep. The parameters' follow, and then those of the recorded values."""
_NAMED = {
    "code": "Slotcast's code",
    "params": "--param",
    "schedulers": "--algorithms",
    "network_format": "--format",
}
_FRESH = "Choose another --out"


class _Stamp(msgspec.Struct):
    """What shows a `sweep.json` to be ours."""

    code: str


class ResultsTable:
    """The finished runs, on disk as soon as they are added."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._path, self._settings = folder / RESULTS, settings
        self.rows: dict[Key, Row] = {}
        self._columns: list[str] = []
        text = _finished_lines(self._path) if self._path.exists() else ""
        if begun := bool(text.partition("\n")[2].strip()):
            _require_same(folder, settings)
        found = _read_rows(self._path, text)
        if not begun:
            write_document(settings.document(), folder / SETTINGS)
        grid = set(settings.grid())
        for line, row in found.items():
            if row.key not in grid or self.rows.setdefault(row.key, row) is not row:
                raise _damaged(self._path, line, "it is a repeat, or no run of this sweep")
        self.tidy()

    def add(self, rows: list[Row]) -> None:
        """A value that no run had recorded yet needs a new heading, and so a new file."""
        self.rows.update((row.key, row) for row in rows)
        if {name for row in rows for name in row.records}.difference(self._columns):
            self.tidy()
            return
        try:
            with self._path.open("ab") as stream:
                write_rows(stream, map(self._cells, rows))
        except OSError as error:
            raise file_error(error, f"write {self._path}", "Check the folder.") from None

    def tidy(self) -> list[Row]:
        """Put the table in the grid's order, whichever order the runs finished in."""
        rows = [self.rows[key] for key in self._settings.grid() if key in self.rows]
        self._columns = _columns(self._settings.params or (), rows)
        with replacing(self._path) as stream:
            write_rows(stream, [self._columns, *map(self._cells, rows)])
        return rows

    def _cells(self, row: Row) -> Iterable[Any]:
        params = {name: cell_of(text) for name, text in row.params}
        return _by_column(row, params, self._columns).values()


def as_dicts(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Each has every column of the table, and None where its cell is empty."""
    columns = _columns(dict.fromkeys(name for row in rows for name, _ in row.params), rows)
    return [_by_column(row, values_of(row.params), columns) for row in rows]


def _columns(params: Iterable[str], rows: Sequence[Row]) -> list[str]:
    recorded = sorted({name for row in rows for name in row.records})
    return [*_COLUMNS, *(PARAM + name for name in params), *recorded]


def _by_column(row: Row, params: dict[str, Any], columns: list[str]) -> dict[str, Any]:
    values = asdict(row) | {PARAM + name: value for name, value in params.items()} | row.records
    return {name: values.get(name) for name in columns}


@contextmanager
def open_results(folder: Path, settings: Settings) -> Iterator[ResultsTable]:
    """Start a sweep in a free folder, or take up the same sweep where it stopped."""
    try:
        if not (folder / SETTINGS).is_file():
            make_empty(folder)
            write_document(settings.document(), folder / SETTINGS)
        read_document(folder / SETTINGS, _Stamp, f"{_FRESH}.")
    except OSError as error:
        raise file_error(error, f"use the folder {folder}", f"{_FRESH}.") from None
    with locked(folder / _LOCK, f"another sweep is at work in {folder}. {_FRESH}, or wait for it."):
        yield ResultsTable(folder, settings)


def _require_same(folder: Path, settings: Settings) -> None:
    earlier = read_document(folder / SETTINGS, dict, f"{_FRESH}.")
    for name, now in reversed(json.loads(json.dumps(settings.document())).items()):
        if (then := earlier.get(name)) == now:
            continue
        if name == "networks" and isinstance(then, dict) and then.keys() == now.keys():
            changed = name_some([file for file in now if then[file] != now[file]])
            raise InputError(
                f"{folder} holds a sweep of {changed} as it was before a change, and is never "
                f"overwritten. {_FRESH}, or restore the file."
            )
        raise InputError(
            f"{folder} holds a sweep in which {_NAMED.get(name, flag_of(name))} was "
            f"{json.dumps(then)}, not {json.dumps(now)}, and is never overwritten. "
            f"{_FRESH}, or resume it as it was."
        )


def _finished_lines(path: Path) -> str:
    """A last line without its end was being written, and does not count."""
    data = read_limited(path, MAX_DOCUMENT_BYTES)
    return data[: data.rfind(b"\n") + 1].decode("utf-8-sig", errors="replace")


def _read_rows(path: Path, text: str) -> dict[int, Row]:
    """By line number."""
    reader = csv.reader(io.StringIO(text, newline=""))
    rows = {}
    try:
        columns = tuple(next(reader, _COLUMNS))
        if tuple(name for name in columns if not name.startswith((PARAM, RECORDED))) != _COLUMNS:
            raise InputError(
                f"{path} has not the columns that a sweep of this version writes, and is never "
                f"overwritten. {_FRESH}."
            )
        for cells in filter(None, reader):
            if len(cells) != len(columns):
                raise _damaged(path, reader.line_num, f"it has {len(cells)} cells")
            rows[reader.line_num] = _row(dict(zip(columns, map(unguarded, cells), strict=True)))
    except (csv.Error, msgspec.ValidationError) as error:
        raise _damaged(path, reader.line_num, str(error)) from None
    return rows


def _row(cells: dict[str, str]) -> Row:
    values: dict[str, Any] = {name: cells[name] or None for name in _COLUMNS}
    values["records"] = {n: cell for n, cell in cells.items() if cell and n.startswith(RECORDED)}
    values["params"] = [
        (name.removeprefix(PARAM), cell)
        for name, cell in cells.items()
        if cell and name.startswith(PARAM)
    ]
    return msgspec.convert(values, Row, strict=False)


def _damaged(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}. Delete the line, and its run is done again.")
