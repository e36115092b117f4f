"""Ctrl-C at any moment of an event loop's life."""

import asyncio
import itertools
import signal
import sys
from contextlib import closing

from slotcast.emulation.transport.loop import run_loop


async def brief():
    await asyncio.sleep(0)


def interrupted_at(call):
    """Signal on entering that function call, counting from 0. Returns whether there was one."""
    calls, sent = itertools.count(), []

    def trace(frame, *_):
        # Python itself drops an exception that is raised in a finaliser.
        finalising = frame.f_code.co_name in ("__del__", "_remove", "remove")
        if not finalising and next(calls) == call:
            sent.append(call)
            signal.raise_signal(signal.SIGINT)

    with closing(brief()) as main:
        sys.settrace(trace)
        try:
            run_loop(main)
        except KeyboardInterrupt:
            return True
        finally:
            sys.settrace(None)
    assert not sent
    return False


def test_an_interrupt_comes_out_as_itself_wherever_it_lands():
    run_loop(brief())
    before = signal.getsignal(signal.SIGINT)
    try:
        for call in itertools.count():
            if not interrupted_at(call):
                break
            signal.signal(signal.SIGINT, signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, before)
    assert call > 20
