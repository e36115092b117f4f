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
"""Signals that come within this time of an interrupt do not interrupt again.

A wrapper script, sudo or uv passes on the Ctrl-C that the terminal has already sent.
"""
_received: set[int] = set()
"""The signals that have asked this process to end."""


def was_terminated() -> bool:
    """Return whether it was SIGTERM or SIGHUP that interrupted this process, and not Ctrl-C."""
    return bool(_received) and signal.SIGINT not in _received


def interrupt_on_signals() -> None:
    """Make each of `ENDING_SIGNALS` raise KeyboardInterrupt in this process.

    Call it only in a process of our own. A library call leaves its caller's handlers alone.
    """
    raised_at = -math.inf
    earlier_hook = sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        nonlocal raised_at
        _received.add(number)
        if time.monotonic() - raised_at > _SAME_INTERRUPT_SECONDS:
            raised_at = time.monotonic()
            raise KeyboardInterrupt

    def interrupt_again() -> None:
        nonlocal raised_at
        time.sleep(0.01)  # The finaliser gets time to return.
        raised_at = -math.inf
        signal_main_thread(signal.SIGINT)

    def unraisable(details: Any) -> None:
        """Repeat an interrupt that lands in a finaliser, which Python would print and forget."""
        if issubclass(details.exc_type, KeyboardInterrupt):
            _thread.start_new_thread(interrupt_again, ())
        else:
            earlier_hook(details)

    sys.unraisablehook = unraisable
    for number in ENDING_SIGNALS:
        under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not under_nohup:
            signal.signal(number, interrupt)


def notes_of(interrupt: BaseException) -> str:
    """Return the notes that the interrupted code added to the exception, each after a space."""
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
