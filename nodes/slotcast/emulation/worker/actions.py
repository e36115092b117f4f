"""Checks what a protocol asks of its radio, and packs its headers."""

import math
from functools import lru_cache
from typing import Any

import msgpack

from slotcast.protocols.base import Listen, Send, Sleep
from slotcast.support.limits import MAX_CHANNEL, MAX_HEADER_BYTES, MAX_SLOT
from slotcast.support.plain import plain


class Misuse(Exception):
    """A protocol asked for something that no radio can do."""


class Overdue(BaseException):
    """The watchdog raises this in a call that does not return, past any `except Exception`."""


def channel_of(action: Send | Listen) -> int:
    """Return the action's channel as an `int`, or refuse it. NumPy's integers are welcome."""
    channel = action.channel
    if type(channel) is int and 0 <= channel <= MAX_CHANNEL:  # The usual case is kept quick.
        return channel
    if not hasattr(channel, "__index__") or not 0 <= channel <= MAX_CHANNEL:
        raise Misuse(f"there is no channel {channel!r}. Use a whole number from 0")
    return int(channel)


def slots_of(action: Listen | Sleep) -> int:
    """Return how many slots the action lasts, or refuse it. Infinity becomes `MAX_SLOT`."""
    slots = action.slots
    if not (hasattr(slots, "__index__") and slots >= 1) and slots != math.inf:
        raise Misuse(
            f"it cannot {type(action).__name__.lower()} for {slots!r} slots. "
            "Use a whole number from 1, or math.inf"
        )
    return int(min(slots, MAX_SLOT))


def pack_header(header: object) -> bytes:
    """Return a header as msgpack, or refuse one that is too large or cannot be read back."""
    try:
        data = msgpack.packb(header)
        unpack_header(data)  # A tuple as a key can be packed, but would fail at the listener.
    except (TypeError, ValueError, OverflowError) as error:
        raise Misuse(
            f"its header cannot be sent: {error}. Use numbers, strings, bytes, lists and dicts"
        ) from None
    if len(data) > MAX_HEADER_BYTES:
        raise Misuse(f"its header takes {len(data):,} bytes. Keep to {MAX_HEADER_BYTES:,}")
    return data


def unpack_header(data: bytes) -> Any:
    """Return a new copy of a packed header. Its dicts may have keys that are not text."""
    return msgpack.unpackb(data, strict_map_key=False)


@lru_cache(maxsize=4096)
def logged_header(data: bytes) -> tuple[Any, str | None]:
    """Return the header as JSON has it, and also its bytes in hex if JSON loses something.

    The result is cached and shared, so no protocol may be given it.
    """
    try:
        header = plain(unpack_header(data))
    except ValueError:
        header = data.hex()
    return header, None if msgpack.packb(header) == data else data.hex()
