"""The one way to start a child process. A child ends with its parent, however the parent ends.

`multiprocessing` would run a user's unguarded script again, or fork a notebook with its threads. So
a Python child is a fresh interpreter that runs this module as its main program. The parent's side
is `Child`, `end_all` and `map_unordered`, and the child's side is `_serve`.

The child imports one function. For each `call`, the parent pickles the arguments to the child's
standard input, and the child pickles the result to its standard output. A generator gives a reply
for each item, a SlotcastError is itself sent as the reply, and None is never sent. Any other
exception ends the child. The parent does its reading and writing in threads, so it never blocks on
a pipe, and several children can answer into one queue.

A parent that is able to ends its children with `end_all`. One that is killed cannot, so a child has
three ways of its own to end:

- On Linux, it asks the kernel to kill it when its parent dies. This is the only way that also works
  for another program, such as Mosquitto.
- A thread watches the parent. Once that has gone, the thread interrupts the function, which can
  then end its own children, and exits after a grace period.
- Between calls, it finds its standard input closed.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

from slotcast.support.errors import EmulationError, SlotcastError
from slotcast.support.interrupts import ENDING_SIGNALS, interrupt_on_signals, signal_main_thread

_PR_SET_PDEATHSIG = 1
"""The request of Linux's `prctl` that sets the signal to get when the parent dies."""
_GRACE_SECONDS = 3.0
"""How long an interrupted child gets to end the processes that it started itself."""
_WINDOWS_SOCKETS = 512
"""How many sockets the selector loop can watch on Windows, where aiomqtt needs that loop."""

Replies = SimpleQueue[tuple["Child", Any]]
"""A queue of what children's functions return, yield or raise. None says that the child ended."""


class Child:
    """Another program, or a Python process that runs one of our functions on each `call`.

    It has a session of its own, so Ctrl-C reaches only the parent, which then ends it. What it
    prints goes to `output`, since standard output may be promised to --json.
    """

    def __init__(
        self,
        task: Callable[..., Any] | str | list[str],
        replies: Replies | None = None,
        output: int = 2,
    ) -> None:
        """Start the process.

        `task` is a function, or another program's command line as a list. A function can also be
        given as `module:name`, which spares this process importing it. Its results go to `replies`,
        if there is one. `output` is a file descriptor, by default that of standard error.
        """
        command = f"{task.__module__}:{task.__name__}" if callable(task) else task
        environment = None
        if isinstance(command, str):
            command = [sys.executable, "-P", "-m", __name__, *command.split(":"), str(os.getpid())]
            # The child must find the modules that we find, and Slotcast itself.
            folders = [*(str(entry or Path.cwd()) for entry in sys.path), Path(__file__).parents[2]]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
            environment.setdefault("OPENBLAS_NUM_THREADS", "1")
            # A worker's replacement must go through a set in the same order.
            environment.setdefault("PYTHONHASHSEED", "0")
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output if replies is None else subprocess.PIPE,
            stderr=output,
            env=environment,
            start_new_session=True,
            preexec_fn=_death_signal() if isinstance(task, list) else None,
        )
        try:
            if replies is not None:
                Thread(target=self._read, args=(replies,), daemon=True).start()
        except BaseException:  # Such as Ctrl-C. The caller never gets this child, so cannot end it.
            end_all([self])
            raise

    def call(self, *arguments: object) -> None:
        """Have the child call its function with these arguments, and do not wait for it.

        The arguments go through a pipe, so no process list shows a password.
        """
        Thread(target=self._write, args=(pickle.dumps(arguments),), daemon=True).start()

    def ending(self, wait: float = 0) -> str | None:
        """Say how the child ended, or return None if it is still running after `wait` seconds."""
        try:
            code = self.process.wait(wait)
        except subprocess.TimeoutExpired:
            return None
        who = f"(process {self.process.pid})"
        if code >= 0:
            return f"{who} exited with code {code}"
        return f"{who} was killed by signal {-code} ({signal.strsignal(-code)})"

    def _write(self, request: bytes) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # It has ended, and `ending` says how.
            self.process.stdin.write(request)
            self.process.stdin.flush()

    def _read(self, replies: Replies) -> None:
        assert self.process.stdout is not None
        with self.process.stdout, suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                replies.put((self, pickle.load(self.process.stdout)))
        replies.put((self, None))


def end_all(children: Iterable[Child], *, gently: bool = False) -> None:
    """Kill and reap the children. With `gently`, they first get time to end their own children."""
    processes = [child.process for child in children]
    try:
        for process in processes:
            if gently:
                process.terminate()
            else:
                process.kill()
        deadline = time.monotonic() + _GRACE_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
    finally:
        for process in processes:
            process.kill()
            process.wait()
            assert process.stdin is not None
            with suppress(OSError):
                process.stdin.close()


def map_unordered(function: Callable[[Any], Any], jobs: Iterable[Any], most: int) -> Iterator[Any]:
    """Yield the function's result for each job as it comes, from at most `most` children.

    A child gets its next job when it answers. Neither a job nor a result may be None, which marks
    the end of the jobs or of a child. Closing the iterator ends the children.
    """
    waiting = iter(jobs)
    replies = Replies()
    children = []
    try:
        for job in islice(waiting, most):
            children.append(Child(function, replies))
            children[-1].call(job)
        busy = len(children)
        while busy:
            child, reply = replies.get()
            if reply is None:
                raise EmulationError(f"a child {child.ending(wait=60)}.")
            if isinstance(reply, SlotcastError):
                raise reply
            job = next(waiting, None)
            if job is None:
                busy -= 1
            else:
                child.call(job)
            yield reply
    except OSError as error:
        raise EmulationError(
            f"cannot start a process: {error.strerror}. Use fewer --processes."
        ) from None
    finally:
        end_all(children, gently=True)


def usable_cores() -> int:
    """Return how many cores we may use. A batch system may grant fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _death_signal() -> Callable[[], object] | None:
    """Return a call that has Linux kill the caller when its parent dies, or None elsewhere."""
    if sys.platform != "linux":
        return None
    import ctypes

    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _serve(module: str, name: str, parent: str) -> None:
    """In the child: call the function for each request, until the parent closes the pipe.

    Requests are read only between calls, and not by a thread. On Windows, loading NumPy or SciPy
    hangs while another thread waits on standard input.
    """
    # Unlike `_follow_parent`, this works even while a solver keeps other threads from running.
    if die_with_parent := _death_signal():
        die_with_parent()
    # The pipes get descriptors of their own, out of reach of code that prints.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # Line by line, since a process that is killed flushes nothing.
    if isinstance(sys.stderr, TextIOWrapper):  # Or PYTHONUNBUFFERED would mix processes' lines.
        sys.stderr.reconfigure(line_buffering=True, write_through=False)
    interrupt_on_signals()
    Thread(target=_follow_parent, args=(int(parent),), daemon=True).start()
    gc.set_threshold(200_000)  # Networks and agents live long, so most scans would find nothing.
    function = getattr(import_module(module), name)
    while True:
        try:
            arguments = pickle.load(requests)
        except (EOFError, pickle.UnpicklingError):  # The parent has ended.
            return
        try:
            result = function(*arguments)
        except SlotcastError as error:
            result = error
        results = result if isinstance(result, Iterator) else [result]
        for reply in results:
            if reply is not None:
                pickle.dump(reply, replies)
                replies.flush()


def _follow_parent(parent: int) -> None:
    """End this process once its parent has ended. An interrupt lets a run end its broker."""
    if sys.platform == "win32":
        import _winapi

        with suppress(OSError):  # It has ended already.
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    signal_main_thread(signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    os._exit(0)


def raise_file_limit() -> int:
    """Raise the soft limit on open files, for this process and its children, and return it."""
    if sys.platform == "win32":
        return _WINDOWS_SOCKETS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS reports no hard limit, yet refuses more than 10,240.
    for wanted in (65_536, 10_240):
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft == resource.RLIM_INFINITY or soft >= wanted:
            return wanted
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return soft


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):
        try:
            _serve(*sys.argv[1:])
        finally:
            # A signal that came while we exit would only print a traceback.
            for number in ENDING_SIGNALS:
                signal.signal(number, lambda *_: None)
    os._exit(0)
