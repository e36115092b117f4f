"""Keeps a sweep's folder: its settings, and the table that grows by a row for each finished run.

The process can be killed at any moment, so `results.csv` changes in only two ways. Rows are
appended, which can leave half a line that the next reading drops. Or the whole file is replaced at
once, which leaves the old one or the new one.

A folder that has rows is never overwritten. It is taken up only by a sweep with the same settings,
and only if each of its rows is a run of that sweep. A lock keeps a second sweep out meanwhile.
"""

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
from slotcast.studies.sweep.measuring import RunRow
from slotcast.studies.sweep.options import PARAM, cell_of, values_of
from slotcast.studies.sweep.settings import RunKey, SweepSettings
from slotcast.support.errors import InputError, file_error
from slotcast.support.options import flag_of
from slotcast.support.wording import name_some

SETTINGS, RESULTS, SUMMARY, _LOCK = "sweep.json", "results.csv", "summary.csv", ".lock"
_COLUMNS = tuple(name for name in RunRow.__struct_fields__ if name not in ("params", "records"))
"""The columns of every sweep. Those of the parameters follow, and then the recorded values."""
_SETTING_NAMES = {
    "code": "Slotcast's code",
    "params": "--param",
    "schedulers": "--algorithms",
    "network_format": "--format",
}
"""What a message calls those keys of `sweep.json` that are not the name of a flag."""
_FRESH = "Choose another --out"


class _SweepMark(msgspec.Struct):
    """The key that tells a sweep's `sweep.json` from another program's file of that name."""

    code: str


class ResultsTable:
    """The rows of the finished runs, which are on disk as soon as they are added."""

    def __init__(self, folder: Path, settings: SweepSettings) -> None:
        """Read the rows that the folder has. Without any, it may be given other settings."""
        self._path = folder / RESULTS
        self._settings = settings
        self.rows: dict[RunKey, RunRow] = {}
        self._columns: list[str] = []
        text = _finished_lines(self._path) if self._path.exists() else ""
        _, _, below_heading = text.partition("\n")
        if below_heading.strip():
            _require_same(folder, settings)
        found = _read_rows(self._path, text)
        if not below_heading.strip():
            write_document(settings.document(), folder / SETTINGS)
        grid = set(settings.grid())
        for line, row in found.items():
            key = row.key
            if key not in grid or key in self.rows:
                raise _damaged(self._path, line, "it is a repeat, or no run of this sweep")
            self.rows[key] = row
        self.tidy()

    def add(self, rows: list[RunRow]) -> None:
        """Append rows. A value that no run had recorded needs a new heading, and so a new file."""
        self.rows.update((row.key, row) for row in rows)
        if {name for row in rows for name in row.records}.difference(self._columns):
            self.tidy()
            return
        try:
            with self._path.open("ab") as stream:
                write_rows(stream, map(self._cells, rows))
        except OSError as error:
            raise file_error(error, f"write {self._path}", "Check the folder.") from None

    def tidy(self) -> list[RunRow]:
        """Write the whole table afresh in the grid's order, and return its rows in that order."""
        rows = [self.rows[key] for key in self._settings.grid() if key in self.rows]
        self._columns = _columns(self._settings.params or (), rows)
        with replacing(self._path) as stream:
            write_rows(stream, [self._columns, *map(self._cells, rows)])
        return rows

    def _cells(self, row: RunRow) -> Iterable[Any]:
        params = {name: cell_of(text) for name, text in row.params}
        return _by_column(row, params, self._columns).values()


def as_dicts(rows: Sequence[RunRow]) -> list[dict[str, Any]]:
    """Return each row as a dict that has every column, and None where the cell is empty."""
    columns = _columns(dict.fromkeys(name for row in rows for name, _ in row.params), rows)
    return [_by_column(row, values_of(row.params), columns) for row in rows]


def _columns(params: Iterable[str], rows: Sequence[RunRow]) -> list[str]:
    """Return the heading of a table with these parameters, and with what these rows recorded."""
    recorded = sorted({name for row in rows for name in row.records})
    return [*_COLUMNS, *(PARAM + name for name in params), *recorded]


def _by_column(row: RunRow, params: dict[str, Any], columns: list[str]) -> dict[str, Any]:
    """Return the row's value in each of the columns. `params` has those of its parameters."""
    values = asdict(row) | {PARAM + name: value for name, value in params.items()} | row.records
    return {name: values.get(name) for name in columns}


@contextmanager
def open_results(folder: Path, settings: SweepSettings) -> Iterator[ResultsTable]:
    """Start a sweep in a free folder, or take up the same sweep where it stopped."""
    try:
        if not (folder / SETTINGS).is_file():
            make_empty(folder)
            write_document(settings.document(), folder / SETTINGS)
        read_document(folder / SETTINGS, _SweepMark, f"{_FRESH}.")
    except OSError as error:
        raise file_error(error, f"use the folder {folder}", f"{_FRESH}.") from None
    with locked(folder / _LOCK, f"another sweep is at work in {folder}. {_FRESH}, or wait for it."):
        yield ResultsTable(folder, settings)


def _require_same(folder: Path, settings: SweepSettings) -> None:
    """Refuse a folder whose `sweep.json` has other settings, and name one that differs."""
    earlier = read_document(folder / SETTINGS, dict, f"{_FRESH}.")
    # The way through JSON turns tuples into lists, as saving did. The last key is Slotcast's code,
    # so going backwards names a change of that before any other.
    for name, now in reversed(json.loads(json.dumps(settings.document())).items()):
        then = earlier.get(name)
        if then == now:
            continue
        if name == "networks" and isinstance(then, dict) and then.keys() == now.keys():
            changed = name_some([file for file in now if then[file] != now[file]])
            raise InputError(
                f"{folder} holds a sweep of {changed} as it was before a change, and is never "
                f"overwritten. {_FRESH}, or restore the file."
            )
        raise InputError(
            f"{folder} holds a sweep in which {_SETTING_NAMES.get(name, flag_of(name))} was "
            f"{json.dumps(then)}, not {json.dumps(now)}, and is never overwritten. "
            f"{_FRESH}, or resume it as it was."
        )


def _finished_lines(path: Path) -> str:
    """Return the file's text. A last line without its end was being written, and is left out."""
    data = read_limited(path, MAX_DOCUMENT_BYTES)
    return data[: data.rfind(b"\n") + 1].decode("utf-8-sig", errors="replace")


def _read_rows(path: Path, text: str) -> dict[int, RunRow]:
    """Return the table's rows by line number. Refuse other columns, and a damaged line."""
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


def _row(cells: dict[str, str]) -> RunRow:
    """Turn one line's cells into a row. An empty cell stands for no value."""
    values: dict[str, Any] = {name: cells[name] or None for name in _COLUMNS}
    values["records"] = {n: cell for n, cell in cells.items() if cell and n.startswith(RECORDED)}
    values["params"] = [
        (name.removeprefix(PARAM), cell)
        for name, cell in cells.items()
        if cell and name.startswith(PARAM)
    ]
    return msgspec.convert(values, RunRow, strict=False)


def _damaged(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}. Delete the line, and its run is done again.")
