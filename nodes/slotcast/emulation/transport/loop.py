"""Runs a coroutine on an event loop that suits aiomqtt, from any caller."""

import asyncio
import logging
import signal
import sys
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from types import FrameType
from typing import Any, Self, TypeVar

_LOG = logging.getLogger("slotcast")

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, None], *, break_in: bool = False) -> None:
    """Run `main` to its end. Ctrl-C cancels it or, with `break_in`, stops a task in mid-step."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_beside_running_loop(main)
    with _Interrupts(break_in) as interrupts, asyncio.Runner(loop_factory=_new_loop) as runner:
        task = runner.get_loop().create_task(main)
        interrupts.aim_at(task)
        return task.get_loop().run_until_complete(task)


class _Interrupts:
    """Holds back a KeyboardInterrupt from a signal handler, until the task has tidied up.

    A loop that is interrupted while it starts or stops can no longer be closed.
    """

    def __init__(self, break_in: bool) -> None:
        self._break_in = break_in
        self._handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self._task: asyncio.Task[None] | None = None
        self._interrupted = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._interrupted:
            raise KeyboardInterrupt

    def aim_at(self, task: asyncio.Task[None]) -> None:
        self._task = task
        if self._interrupted:
            task.cancel()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except KeyboardInterrupt:
            if self._interrupted:
                raise
            self._interrupted = True
            if (task := self._task) is None or task.done():
                return
            if self._break_in and asyncio.current_task(task.get_loop()) is not None:
                raise
            task.get_loop().call_soon_threadsafe(task.cancel)


def _run_beside_running_loop(main: Coroutine[Any, Any, None]) -> None:
    """A notebook already runs a loop in this thread, so ours gets another thread."""
    loop = _new_loop()
    task = loop.create_task(main)
    try:
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)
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
