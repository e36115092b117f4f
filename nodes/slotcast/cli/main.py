"""Readies the process, and turns every way of ending into a message and an exit code."""

import gc
import io
import os
import sys
import traceback
import warnings
from contextlib import suppress

from slotcast.cli import terminal
from slotcast.support.errors import InputError, ReliabilityError, SlotcastError, file_error
from slotcast.support.interrupts import interrupt_on_signals


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its code."""
    try:
        _prepare_streams()
        interrupt_on_signals()
        warnings.showwarning = lambda message, *_, **__: terminal.warn([str(message)])
        # Networks and schedules live until the end, so most collections would find nothing.
        gc.set_threshold(200_000)
        from slotcast.cli.app import dispatch  # Slow enough for a Ctrl-C to land in it.

        code = dispatch()
        terminal.flush()
    except KeyboardInterrupt:
        code = _fail("interrupted by Ctrl-C or a signal.", terminal.INCONCLUSIVE)
    except MemoryError:
        code = _fail("out of memory. Use a smaller network.", terminal.INCONCLUSIVE)
    except Exception as error:
        code = _report(error)
    # After a Ctrl-C inside `exec`, which dataclasses use, Python would end by that signal and
    # not with our code. Another `exec` makes it forget.
    exec("")
    gc.freeze()  # Python would look through every object once more as it ends.
    sys.exit(code)


def _report(error: Exception) -> int:
    """Say what went wrong, and return the exit code for whose fault it is."""
    if isinstance(error, OSError):
        blamed = file_error(error, f"use {error.filename or 'the output'}", "Check the path.")
        # An error that names no file, and is not the disk's, cannot be blamed on the input.
        if error.filename or not isinstance(blamed, InputError):
            error = blamed
    if isinstance(error, InputError):
        return _fail(str(error), terminal.BAD_INPUT)
    if isinstance(error, ReliabilityError):
        return _fail(str(error), terminal.GOAL_MISSED)
    if isinstance(error, SlotcastError):
        return _fail(str(error), terminal.INCONCLUSIVE)
    # Python's own exit code for a crash is 1, which here would claim `not-covered`.
    with suppress(OSError):
        traceback.print_exception(error)
    return _fail("that is a fault in Slotcast. Please report it.", terminal.INCONCLUSIVE)


def _prepare_streams() -> None:
    """Make sure that the three standard streams are open, and can print any character."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        stream = getattr(sys, name)
        if stream is None:  # The shell closed it, so the next file would take its descriptor.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
        elif mode == "w" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _fail(message: str, code: int) -> int:
    """Print the error, also as JSON under `--json`, and return `code`."""
    terminal.say(f"Error: {message}", style="red")
    with suppress(SlotcastError):  # Standard output may be the very thing that failed.
        if "--json" in sys.argv[1:]:
            terminal.print_json({"error": message})
        terminal.flush()
    return code
