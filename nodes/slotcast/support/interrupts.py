"""Turns Ctrl-C, and every other signal that asks a process to end, into KeyboardInterrupt."""

import _thread
import math
import signal
import sys
import threading
import time
from typing import Any

ENDING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_SAME_INTERRUPT_SECONDS = 1.0
"""A wrapper script, sudo or uv passes on the Ctrl-C that the terminal has already sent."""
_received: set[int] = set()


def was_terminated() -> bool:
    """Whether it was SIGTERM or SIGHUP that interrupted this process, and not Ctrl-C."""
    return bool(_received) and signal.SIGINT not in _received


def interrupt_on_signals() -> None:
    """For a process of our own. A library call leaves its caller's handlers alone."""
    last, report = -math.inf, sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        nonlocal last
        _received.add(number)
        if time.monotonic() - last > _SAME_INTERRUPT_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    def interrupt_again() -> None:
        nonlocal last
        time.sleep(0.01)
        last = -math.inf
        signal_main_thread(signal.SIGINT)

    def unraisable(details: Any) -> None:
        """Python would print an interrupt that lands in a finaliser, and then forget it."""
        if issubclass(details.exc_type, KeyboardInterrupt):
            _thread.start_new_thread(interrupt_again, ())
        else:
            report(details)

    sys.unraisablehook = unraisable
    for number in ENDING_SIGNALS:
        under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not under_nohup:
            signal.signal(number, interrupt)


def notes_of(interrupt: BaseException) -> str:
    """What the code that was interrupted has added about itself, to follow a sentence."""
    return "".join(f" {note}" for note in getattr(interrupt, "__notes__", ()))


def raise_in_thread(thread: int, kind: type[BaseException]) -> None:
    """Have that thread raise an exception, as soon as it next runs Python code."""
    import ctypes  # It is slow to load, and seldom needed.

    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(kind))


def signal_main_thread(number: int) -> None:
    """Have the signal's handler run, and where the system can, end a blocking call for it."""
    if sys.platform == "win32":
        _thread.interrupt_main(signal.Signals(number))
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, number)
