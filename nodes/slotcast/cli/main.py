"""Readies the process, and turns every way of ending into a message and an exit code."""

import gc
import io
import math
import os
import signal
import sys
import time
import traceback
import warnings

from slotcast.cli import terminal
from slotcast.support.errors import EmulationError, InputError, ReliabilityError

_SAME_INTERRUPT_SECONDS = 1.0
"""A wrapper script, sudo or uv passes on the Ctrl-C that the terminal has already sent."""


def main() -> None:
    try:
        _prepare_streams()
        _prepare_signals()
        warnings.showwarning = lambda message, *_, **__: terminal.warn([str(message)])
        # Networks and schedules live until the end, so most collections would find nothing.
        gc.set_threshold(200_000)
        from slotcast.cli.app import dispatch  # Slow enough for a Ctrl-C to land in it.

        code = dispatch()
    except InputError as error:
        code = _fail(str(error), terminal.BAD_INPUT)
    except ReliabilityError as error:
        code = _fail(str(error), terminal.EXIT_CODES["not-covered"])
    except EmulationError as error:
        code = _fail(str(error), terminal.INCONCLUSIVE)
    except KeyboardInterrupt:
        code = _fail("interrupted by Ctrl-C or a signal.", terminal.INCONCLUSIVE)
    except MemoryError:
        code = _fail("out of memory. Use a smaller network.", terminal.INCONCLUSIVE)
    except Exception:
        # Python's own exit code for a crash is 1, which here would claim `not-covered`.
        traceback.print_exc()
        code = _fail("that is a fault in Slotcast. Please report it.", terminal.INCONCLUSIVE)
    sys.exit(code)


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        stream = getattr(sys, name)
        if stream is None:  # Closed by the shell. The next file opened takes its descriptor.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
        elif mode == "w" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _prepare_signals() -> None:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _SAME_INTERRUPT_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)


def _fail(message: str, code: int) -> int:
    terminal.say(f"Error: {message}", style="red")
    if "--json" in sys.argv[1:]:
        terminal.print_json({"error": message})
    return code
