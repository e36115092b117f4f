"""The radio faults that a run declares."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from slotcast.support.limits import MAX_CHANNEL, MAX_SLOT

_Slot = Annotated[int, Meta(ge=1, le=MAX_SLOT)]


class Jam(Struct, frozen=True):
    """No frame is received on `channel` from slot `first` to slot `last`, both included."""

    channel: Annotated[int, Meta(ge=0, le=MAX_CHANNEL)]
    first: _Slot
    last: _Slot


class Faults(Struct, frozen=True):
    """By default there are none."""

    loss: Annotated[float, Meta(ge=0, le=1)] | Literal["measured"] = 0.0
    """The chance that a clean frame is lost, or `measured` for one less its link's ratio."""
    crashes: dict[str, _Slot] = {}
    """The first slot in which each crashing node is dead."""
    jams: tuple[Jam, ...] = ()
