"""Looks after a user's protocol while it plays: labels what it prints, and ends an endless loop.

Both need to know which node's code is running. Agents do not keep track of that, since it would
cost something in every turn. It is read off the call stack when it is needed, by looking for a call
of `Agent.take_turn` or `Agent.__init__`. That call's variables give the node and the slot.

To label, `sys.stdout` and `sys.stderr` are wrapped, and each write looks up its own stack. Text
that no turn wrote passes through as it is.

To end a loop, a watchdog thread looks at the playing thread's stack ten times a second. Each call
has a stack frame of its own, so finding the very same one means that the turn has not returned.
When that has lasted for the timeout, the watchdog has `Overdue` raised in the playing thread, and
the agent reports it like any exception. Python raises it only when that thread next runs Python
code. So a signal follows, which ends a call that blocks, though only in the main thread. Nothing
can break into a C extension that holds the interpreter's lock.

A turn in which a debugger has stopped is neither labelled nor timed.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TextIO

from slotcast.emulation.transport.loop import RunningClock
from slotcast.emulation.worker.actions import Overdue
from slotcast.emulation.worker.agent import Agent
from slotcast.protocols.loading import ProtocolCode
from slotcast.support.errors import EmulationError
from slotcast.support.interrupts import raise_in_thread, signal_main_thread

_TURNS = (Agent.take_turn.__code__, Agent.__init__.__code__)
"""The code of the calls within which a protocol runs."""
_DEBUGGERS = ("bdb", "pdb", "pydevd", "_pydevd")
"""The names of debuggers' modules start with one of these."""
_LOOK_SECONDS = 0.1
_WAKING_SIGNAL: int | None = getattr(signal, "SIGURG", None)
"""This signal breaks into a call that blocks, such as `time.sleep`. By default it does nothing."""
_WRAPPING = threading.Lock()
"""Held while a standard stream is wrapped or unwrapped."""


@contextmanager
def supervised(protocol: ProtocolCode | None, timeout: Callable[[], float]) -> Iterator["Watchdog"]:
    """Supervise the turns that this thread plays. A built-in protocol needs none of it."""
    watchdog = Watchdog(timeout)
    if protocol is None or protocol.is_built_in:
        yield watchdog
    else:
        with _labelling("stdout"), _labelling("stderr"), watchdog.watching():
            yield watchdog


def _turn_under(frame: FrameType | None) -> FrameType | None:
    """Return the stack frame of the turn that led to this call, unless a debugger lies between."""
    while frame is not None and frame.f_code not in _TURNS:
        if str(frame.f_globals.get("__name__")).startswith(_DEBUGGERS):
            return None
        frame = frame.f_back
    return frame


class Watchdog:
    """Ends any one turn that takes longer than `timeout()` seconds, in the thread that made it."""

    def __init__(self, timeout: Callable[[], float]) -> None:
        self.has_fired = False
        self._timeout = timeout
        self._playing_thread = threading.get_ident()
        self._stop = threading.Event()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Run the watchdog's thread for as long as the block lasts."""
        with _waking_by_signal() as wake:
            thread = threading.Thread(target=self._watch, args=(wake,), daemon=True)
            thread.start()
            try:
                yield
            except Overdue:  # The turn ended just as its time did.
                raise EmulationError("a turn of the protocol took all of --timeout.") from None
            finally:
                self._stop.set()
                thread.join()

    def _watch(self, wake: Callable[[], None]) -> None:
        clock = RunningClock()
        turn, since = None, 0.0  # The turn that was last seen, and since when.
        while not self._stop.wait(_LOOK_SECONDS):
            before, turn = turn, _turn_under(sys._current_frames().get(self._playing_thread))
            if turn is None or turn is not before:
                since = clock()
            elif clock() - since > self._timeout():
                self.has_fired = True
                since = clock()  # If the protocol swallows the exception, this fires again.
                raise_in_thread(self._playing_thread, Overdue)
                wake()


@contextmanager
def _waking_by_signal() -> Iterator[Callable[[], None]]:
    """Yield a function that makes this thread run Python code, where the system allows that."""
    number = _WAKING_SIGNAL
    in_main_thread = threading.current_thread() is threading.main_thread()
    if number is None or not in_main_thread or signal.getsignal(number) != signal.SIG_DFL:
        yield lambda: None
        return
    signal.signal(number, lambda *_: None)
    try:
        yield lambda: signal_main_thread(number)
    finally:
        signal.signal(number, signal.SIG_DFL)


@contextmanager
def _labelling(name: str) -> Iterator[None]:
    """Wrap the stream `sys.<name>`, if there is one, for as long as the block lasts.

    Runs that play in several threads share one wrapper, and the last of them takes it off.
    """
    if getattr(sys, name) is None:
        yield
        return
    with _WRAPPING:
        stream = getattr(sys, name)
        labelled = stream if isinstance(stream, _Labelled) else _Labelled(stream)
        labelled.runs += 1
        setattr(sys, name, labelled)
    try:
        yield
    finally:
        labelled.end_line()
        with _WRAPPING:
            labelled.runs -= 1
            if not labelled.runs and getattr(sys, name) is labelled:
                setattr(sys, name, labelled.wrapped)


class _Labelled:
    """A text stream that starts each line that a protocol writes with its node and slot."""

    def __init__(self, stream: TextIO) -> None:
        self.wrapped = stream
        self.runs = 0
        """How many runs are using this wrapper."""
        self._open_line = ""
        """The label of the last line, if that has not ended."""

    def write(self, text: str) -> int:
        turn = _turn_under(sys._getframe())
        if turn is None:
            return self.wrapped.write(text)
        slot = turn.f_locals.get("slot", 0)  # `Agent.__init__` has none, and counts as slot 0.
        label = f"[node {turn.f_locals['self'].spec.id}, slot {slot}] "
        for line in text.splitlines(keepends=True):
            if self._open_line != label:
                self.end_line()
                self.wrapped.write(label)
            self.wrapped.write(line)
            self._open_line = "" if line.endswith("\n") else label
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def end_line(self) -> None:
        """End a line that a turn left open, so that other text does not run on under its label."""
        if self._open_line:
            self._open_line = ""
            self.wrapped.write("\n")

    def __getattr__(self, name: str) -> Any:
        return getattr(self.wrapped, name)
