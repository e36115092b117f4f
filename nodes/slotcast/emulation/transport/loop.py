"""Runs the event loop of a transport, and gives the time that it hands to the state machines.

The hard part is Ctrl-C. Python raises KeyboardInterrupt wherever the main thread happens to be. If
that is inside the event loop's own code, the loop may be left so that it cannot be closed, and the
run never gets to tell its workers or close its connections. So `run_loop` handles it in stages:

1. It puts its own handler before those of the ending signals. When one of those raises
   KeyboardInterrupt, that is held back and the main task is cancelled, so that it tidies up at an
   `await`. The interrupt is raised once the loop is closed.
2. A cancellation needs the loop to run, which it cannot while a protocol is in an endless loop. If
   the loop has not run within half a second, a thread sends the signal again, and keeps doing so.
   The handler then raises KeyboardInterrupt, but only inside a task and never in the loop's code.
3. If the earlier handler raises a second interrupt, that one is let through, wherever it lands.

A notebook already runs a loop in its main thread, so ours gets another thread. The same first two
stages apply, but since no signal reaches that thread, the exception is raised in it directly.

`RunningClock` is the time by which both machines judge silence. It leaves out any stretch in which
the process was not listening, or a run that was paused would time out as soon as it went on.
"""

import _thread
import asyncio
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from types import FrameType
from typing import Any, Self, TypeVar

from slotcast.support.interrupts import ENDING_SIGNALS, raise_in_thread, signal_main_thread

_LOG = logging.getLogger("slotcast")
_STUCK_SECONDS = 0.5
"""After an interrupt, code that keeps the loop from running for this long is broken into."""
_LONGEST_GAP_SECONDS = 0.25
"""The most that counts between two readings of the clock. A transport that is waiting reads it at
least ten times a second."""

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """Run `main` to its end. Ctrl-C cancels it, and breaks into code that does not give way."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        _run_beside_running_loop(main)
        return
    with _Interrupts() as interrupts, asyncio.Runner(loop_factory=_new_loop) as runner:
        task = runner.get_loop().create_task(main)
        interrupts.cancel_on_interrupt(task)
        runner.get_loop().run_until_complete(task)


class _Interrupts:
    """Holds back a KeyboardInterrupt from a signal handler, until the task has tidied up.

    A loop that is interrupted while it starts or stops can no longer be closed.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        """By signal, the handler that was there before ours."""
        self._task: asyncio.Task[None] | None = None
        self._interrupted = self._stuck = False
        """Whether an interrupt is held back, and whether the next signal is one from `_insist`."""
        self._gave_way = threading.Event()
        """Set once the loop has run again after the interrupt, or has ended."""

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in ENDING_SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler):
                    self._handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        self._gave_way.set()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._interrupted:
            raise KeyboardInterrupt

    def cancel_on_interrupt(self, task: asyncio.Task[None]) -> None:
        """Name the task that an interrupt cancels. One may have come while the loop was made."""
        self._task = task
        if self._interrupted:
            task.cancel()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._stuck:
            self._stuck = False
            if self._task and asyncio.current_task(self._task.get_loop()):
                raise KeyboardInterrupt
            return
        try:
            self._handlers[number](number, frame)
        except KeyboardInterrupt:
            if self._interrupted:
                raise
            self._interrupted = True
            if self._task is not None and not self._task.done():
                _cancel_soon(self._task, self._gave_way)
                # `threading` takes locks, which the code that was interrupted may hold.
                _thread.start_new_thread(self._insist, (number,))

    def _insist(self, number: int) -> None:
        """Send the signal again and again, from another thread, until the loop runs."""
        while not self._gave_way.wait(_STUCK_SECONDS):
            self._stuck = True
            signal_main_thread(number)


def _cancel_soon(task: asyncio.Task[None], gave_way: threading.Event) -> None:
    """Have the task's loop cancel it when it next runs, and then set `gave_way`."""
    task.get_loop().call_soon_threadsafe(task.cancel)
    task.get_loop().call_soon_threadsafe(gave_way.set)


def _run_beside_running_loop(main: Coroutine[Any, Any, None]) -> None:
    """Run `main` in another thread, since this one already runs a loop, as in a notebook."""
    loop = _new_loop()
    gave_way = threading.Event()
    task = loop.create_task(main)

    def run() -> None:
        try:
            loop.run_until_complete(task)
        finally:
            gave_way.set()

    try:
        with ThreadPoolExecutor(1) as pool:
            thread = pool.submit(threading.get_ident).result()
            try:
                running = pool.submit(run)
                while not gave_way.wait(0.1):  # A longer wait could sleep through a Ctrl-C.
                    pass
                running.result()
            finally:
                _cancel_soon(task, gave_way)
                # No signal reaches that thread.
                while not gave_way.wait(_STUCK_SECONDS) and loop.is_running():
                    raise_in_thread(thread, KeyboardInterrupt)
    finally:
        loop.close()


def _new_loop() -> asyncio.AbstractEventLoop:
    loop: asyncio.AbstractEventLoop
    if sys.platform == "win32":
        loop = asyncio.SelectorEventLoop()
    else:
        import uvloop

        loop = uvloop.new_event_loop()
    loop.set_exception_handler(_log_quietly)
    loop.set_default_executor(_Abandonable())
    return loop


class _Abandonable(ThreadPoolExecutor):
    """Runs each call in a daemon thread, so that Ctrl-C never waits for a connect that hangs."""

    def submit(self, work: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        future: Future[T] = Future()

        def attempt() -> None:
            try:
                future.set_result(work(*args, **keywords))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=attempt, daemon=True).start()
        return future


def _log_quietly(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Log an error that nobody awaited for debugging only, where asyncio would print it.

    aiomqtt leaves failed futures and callbacks behind whenever a connection drops. Our own tasks
    are all awaited, so their errors never come this way.
    """
    _LOG.debug("%s", context["message"], exc_info=context.get("exception"))


class RunningClock:
    """Counts only the seconds in which this process could listen.

    After Ctrl-Z, a closed lid or a long computation, the others' silence proves nothing.
    """

    def __init__(self) -> None:
        self._now, self._read_at = 0.0, time.monotonic()
        """The last reading, and the system's time at which it was taken."""

    def __call__(self) -> float:
        """Return the seconds that have counted since the clock was made."""
        before, self._read_at = self._read_at, time.monotonic()
        self._now += min(self._read_at - before, _LONGEST_GAP_SECONDS)
        return self._now
