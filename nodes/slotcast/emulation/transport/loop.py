"""Runs the event loop of a transport, and gives the time that it hands to the state machines."""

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

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """Run `main` to its end. Ctrl-C cancels it, and breaks into code that does not give way."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_beside_running_loop(main)
    with _Interrupts() as interrupts, asyncio.Runner(loop_factory=_new_loop) as runner:
        task = runner.get_loop().create_task(main)
        interrupts.aim_at(task)
        return task.get_loop().run_until_complete(task)


class _Interrupts:
    """Holds back a KeyboardInterrupt from a signal handler, until the task has tidied up.

    A loop that is interrupted while it starts or stops can no longer be closed.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self._task: asyncio.Task[None] | None = None
        self._interrupted = self._stuck = False
        self._gave_way = threading.Event()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in ENDING_SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        self._gave_way.set()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._interrupted:
            raise KeyboardInterrupt

    def aim_at(self, task: asyncio.Task[None]) -> None:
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
        while not self._gave_way.wait(_STUCK_SECONDS):
            self._stuck = True
            signal_main_thread(number)


def _cancel_soon(task: asyncio.Task[None], gave_way: threading.Event) -> None:
    task.get_loop().call_soon_threadsafe(task.cancel)
    task.get_loop().call_soon_threadsafe(gave_way.set)


def _run_beside_running_loop(main: Coroutine[Any, Any, None]) -> None:
    """A notebook already runs a loop in this thread, so ours gets another thread."""
    loop, gave_way = _new_loop(), threading.Event()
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
    """Its threads hold up no exit: a connect that hangs must not make Ctrl-C wait for it."""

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
    """aiomqtt leaves failed futures and callbacks behind whenever a connection drops.

    Our own tasks are all awaited, so their errors never come this way.
    """
    _LOG.debug("%s", context["message"], exc_info=context.get("exception"))


_LONGEST_GAP_SECONDS = 0.25
"""Transports read the clock at least ten times a second while they wait."""


class RunningClock:
    """Counts only the seconds in which this process could listen.

    After Ctrl-Z, a closed lid or a long computation, the others' silence proves nothing.
    """

    def __init__(self) -> None:
        self._now, self._read_at = 0.0, time.monotonic()

    def __call__(self) -> float:
        before, self._read_at = self._read_at, time.monotonic()
        self._now += min(self._read_at - before, _LONGEST_GAP_SECONDS)
        return self._now
