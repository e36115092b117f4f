"""The lines of a worker's log. Each is a JSON object, whose key `event` has its class's tag.

A `digest` is the SHA-256 of the message that a frame carried, in hexadecimal.
"""

from typing import Any

from msgspec import Struct


class _Line(Struct, frozen=True, gc=False, tag_field="event", omit_defaults=True):
    """The base of every line. A field that has its default is not written."""


class Tx(_Line, frozen=True, tag="tx"):
    """`node` sent a frame. A header-only frame has no digest."""

    slot: int
    node: str
    channel: int
    digest: str | None
    header_digest: str | None = None
    """The header's SHA-256, logged only where identical frames combine.

    Only there does a header decide who hears what.
    """
    header: Any = None
    header_hex: str | None = None
    """The header's bytes, where JSON does not give them back. Catching up needs them."""


class Rx(_Line, frozen=True, tag="rx"):
    """`node` received a frame cleanly."""

    slot: int
    node: str
    channel: int
    sender: str
    digest: str | None
    header: Any = None


class Collision(_Line, frozen=True, tag="collision"):
    """`node` heard several frames at once, and got none."""

    slot: int
    node: str
    channel: int
    senders: tuple[str, ...]


class Lost(_Line, frozen=True, tag="lost"):
    """`node` heard one frame, and lost it to the `radio` or a declared fault: `loss` or `jam`."""

    slot: int
    node: str
    channel: int
    sender: str
    reason: str


class Listening(_Line, frozen=True, tag="listen"):
    """From this slot on, `node` listens on `channel` whenever it does not send."""

    slot: int
    node: str
    channel: int


class Sleeping(_Line, frozen=True, tag="sleep"):
    """From this slot on, the radio of `node` is off whenever it does not send."""

    slot: int
    node: str


class Done(_Line, frozen=True, tag="done"):
    """`node` declared its output. Slot 0 is the time before the first slot."""

    slot: int
    node: str
    value: Any


class Recorded(_Line, frozen=True, tag="record"):
    """`node` took a measurement."""

    slot: int
    node: str
    name: str
    value: Any


class End(_Line, frozen=True, tag="end"):
    """The last line of a log, which counts the lines before it."""

    events: int


Hearing = Rx | Collision | Lost
RadioEvent = Tx | Hearing
Tuning = Listening | Sleeping
NodeEvent = Tuning | Done | Recorded
"""The events that only a protocol logs. A reader of format 1 does not know these."""
Event = RadioEvent | NodeEvent
