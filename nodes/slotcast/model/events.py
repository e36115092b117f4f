"""The lines of a reception log."""

from msgspec import Struct


class _Line(Struct, frozen=True, gc=False, tag_field="event"):
    pass


class Tx(_Line, frozen=True, tag="tx", omit_defaults=True):
    """`node` sent a frame. A header-only frame has no digest."""

    slot: int
    node: str
    channel: int
    digest: str | None
    header_digest: str | None = None
    """Logged only where identical frames combine, and so a header decides who hears what."""


class Rx(_Line, frozen=True, tag="rx"):
    """`node` received a frame cleanly."""

    slot: int
    node: str
    channel: int
    sender: str
    digest: str | None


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


class End(_Line, frozen=True, tag="end"):
    """Closes a log, and counts the lines before it."""

    events: int


Hearing = Rx | Collision | Lost
RadioEvent = Tx | Hearing
