"""Prints for the commands: results, warnings, errors and progress.

Standard output has only the result, so that it can be piped. All else goes to standard error, even
what a user's code prints. Users' text, such as a node's id, is never read as markup or as terminal
codes. Rich is slow to import, and is loaded here only to write to a terminal.
"""

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, TextIO

from slotcast.support.errors import file_error
from slotcast.support.interrupts import notes_of
from slotcast.support.progress import Progress

if TYPE_CHECKING:
    from rich.console import Console

GOAL_MISSED, BAD_INPUT, INCONCLUSIVE = 1, 2, 3
"""The exit codes other than 0."""

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
"""Every control character but the line feed."""
_PLAIN_PROGRESS_SECONDS = 5.0
_warned: set[str] = set()
"""The warnings that have been printed."""


def show(text: str, style: str | None = None) -> None:
    """Print a line of the result, on standard output."""
    _write(sys.stdout, text, style)


def say(text: str, style: str | None = None) -> None:
    """Print a line that is not part of the result, on standard error."""
    _write(sys.stderr, text, style)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning once, though reading a network and then playing it may both give it."""
    for warning in warnings:
        if warning not in _warned:
            _warned.add(warning)
            say(f"Warning: {warning}", "yellow")


def show_facts(facts: dict[str, object]) -> None:
    """Print each label and its value on a line, with the values aligned."""
    width = max(map(len, facts))
    for name, value in facts.items():
        show(f"  {name:<{width}}  {value}")


def show_table(columns: dict[str, list[str]]) -> None:
    """Print a table, given the cells under each heading. The first column is aligned left.

    No cell is ever cut short, however narrow the terminal is.
    """
    first, *widths = (max(map(len, [heading, *cells])) for heading, cells in columns.items())
    lines = [tuple(columns), *zip(*columns.values(), strict=True)]
    for number, (name, *cells) in enumerate(lines):
        line = "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        show(f" {line}".rstrip(), "bold" if number == 0 else None)


def print_json(content: object) -> None:
    """Print JSON on standard output, in the form in which Slotcast saves its files."""
    from slotcast.formats.documents import encode_document

    print_bytes(encode_document(content))


def print_bytes(data: bytes) -> None:
    """Write bytes to standard output as they are."""
    with _writing(sys.stdout):
        sys.stdout.buffer.write(data)


def flush() -> None:
    """Flush standard output. Python would do so as it exits, but would fail with a traceback."""
    with _writing(sys.stdout):
        pass


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Show progress on standard error: as a bar on a terminal, and otherwise as plain lines."""
    if not sys.stderr.isatty():
        yield _PlainProgress()
        return
    progress = _BarProgress()
    with progress.bar:
        yield progress


@contextmanager
def users_code() -> Iterator[None]:
    """Send what a user's code prints to standard error, and say where Ctrl-C found that code.

    The file descriptor is redirected too, for the sake of C extensions and child processes.
    """
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt as interrupt:
        if where := notes_of(interrupt).strip():
            say(where)
        raise
    finally:
        os.dup2(kept, 1)
        os.close(kept)


class _PlainProgress(Progress):
    """Progress for a log file: a line every few seconds, and none for a quick job."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _PLAIN_PROGRESS_SECONDS

    def notice(self, text: str) -> None:
        say(text)

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _PLAIN_PROGRESS_SECONDS
            say(f"{stage}: {done:,} of {total:,}" if total else stage)


class _BarProgress(Progress):
    """Progress for a terminal: a bar that vanishes when the job is over."""

    def __init__(self) -> None:
        from rich import progress

        self.bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[count]}"),
            progress.TimeElapsedColumn(),
            console=_console(sys.stderr),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self.bar.add_task("Working", total=None, count="")

    def notice(self, text: str) -> None:
        self.bar.console.print(_printable(text))

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        task = self.bar.tasks[0]
        task.total, task.finished_time = total, None  # `update` cannot take a total away.
        count = f"{done:,}/{total:,}" if total else ""
        self.bar.update(self._task, description=stage, completed=done, count=count)


def _write(stream: TextIO, text: str, style: str | None) -> None:
    with _writing(stream):
        if style and stream.isatty():
            _console(stream).print(_printable(text), style=style)
        else:
            print(_printable(text), file=stream)


@contextmanager
def _writing(stream: TextIO) -> Iterator[None]:
    """Flush the stream after a write, and discard all later output to it if either fails.

    Only a failure of standard output is raised, and not a broken pipe: a reader that has left, as
    `head` does, stops no run and changes no exit code.
    """
    try:
        yield
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError) and stream is not sys.stderr:
            raise file_error(error, "write to standard output", "Send it elsewhere.") from None


def _console(stream: TextIO) -> "Console":
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _printable(text: str) -> str:
    """Return the text with its control characters written as escapes."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
