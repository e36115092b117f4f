"""One node while it runs: its draws and faults, and the protocol that drives it."""

import hashlib
from bisect import bisect_left
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import msgpack
from msgspec.structs import replace

from slotcast.emulation.wire.messages import AgentSpec, AirFrame, Setup, Step
from slotcast.model.events import Collision, Hearing, Lost, Rx, Tx
from slotcast.protocols.base import Frame, Node, Protocol, Send
from slotcast.protocols.follow import FollowSchedule
from slotcast.protocols.loading import describe_error, place_of_act
from slotcast.radios.base import Reception
from slotcast.support.errors import EmulationError
from slotcast.support.limits import MAX_CHANNEL, MAX_HEADER_BYTES

_NOBODY: Mapping[str, int] = MappingProxyType({})
_NONE: list[Any] = []


class Payload(NamedTuple):
    data: bytes
    digest: str

    @classmethod
    def of(cls, data: bytes) -> "Payload":
        return cls(data, hashlib.sha256(data).hexdigest())


Arrival = tuple[AirFrame, Payload | None]
"""A frame that has crossed the broker, and the payload that it points to."""


class Agent:
    """Takes the frames that reached it, and gives back what it heard and what it sends."""

    __slots__ = (
        "_node",
        "_protocol",
        "_setup",
        "header",
        "heard",
        "inbox",
        "next_slot",
        "payload",
        "sent",
        "spec",
    )

    def __init__(self, spec: AgentSpec, setup: Setup, factory: type[Protocol]) -> None:
        self.payload = None if spec.payload is None else Payload.of(spec.payload)
        self.inbox: dict[int, Arrival] = {}
        """By sender, the frames that it hears in the slot to close."""
        self.heard: Hearing | None = None
        self.sent: Tx | None = None
        """Its last frame, which had this `header`."""
        self.header: bytes | None = None
        self.next_slot: int | None = None
        """When it next needs a turn even if it hears nothing."""
        self._setup = setup
        # The radio and the protocol keep the long lists, in forms of their own.
        links = spec.links if spec.pdr else _NONE
        self.spec = replace(spec, links=links, interference=_NONE, neighbours=_NONE)
        neighbours = MappingProxyType(dict(spec.neighbours)) if spec.neighbours else _NOBODY
        self._node = Node(
            spec.id, spec.channel, neighbours, holds=self.payload is not None, seed=setup.seed
        )
        try:
            self._protocol = factory(self._node)
            self._set_alarm(0)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self._blame(error, "before slot 1", factory) from None

    def assign(self, slot: int, channel: int, after: int) -> None:
        """Take an assignment, when slot `after` is the last that was played."""
        if isinstance(self._protocol, FollowSchedule):
            self._protocol.assign(slot, channel)
            self._set_alarm(after)

    def take_turn(self, step: Step, reception: Reception | None) -> None:
        """Finish one slot, and only then act in the next. Sets `heard`, and perhaps `sent`."""
        self.heard, slot = None, step.close
        try:
            if slot is not None and reception is not None:
                self.heard = self._listen(slot, reception)
                self.inbox.clear()
            if (slot := step.open) is not None and slot == self.next_slot:
                if (send := self._protocol.act(slot)) is not None:
                    self._send(slot, send)
                self._set_alarm(slot)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self._blame(error, f"in slot {slot}", type(self._protocol)) from None

    def _listen(self, slot: int, reception: Reception) -> Hearing | None:
        node, channel = self.spec.id, self.spec.channel
        if (self.sent is not None and self.sent.slot == slot) or not self._alive(slot):
            return None
        frame, payload = (None, None) if reception.best is None else self.inbox[reception.best]
        if frame is None or (
            reception.chance < 1 and self._draw(slot, frame, "\nradio") >= reception.chance
        ):
            if len(self.inbox) > 1:
                senders = tuple(sorted([each.id for each, _ in self.inbox.values()]))
                return Collision(slot, node, channel, senders)
            return None if frame is None else Lost(slot, node, channel, frame.id, "radio")
        if fault := self._fault(slot, frame):
            return Lost(slot, node, channel, frame.id, fault)
        self._receive(slot, frame, payload)
        return Rx(slot, node, channel, frame.id, payload.digest if payload else None)

    def _fault(self, slot: int, frame: AirFrame) -> str | None:
        setup, spec = self._setup, self.spec
        for jam in setup.jams:
            if jam.channel == spec.channel and jam.first <= slot <= jam.last:
                return "jam"
        chance = 1 - spec.pdr[bisect_left(spec.links, frame.sender)] if spec.pdr else setup.loss
        return "loss" if chance > 0 and self._draw(slot, frame) < chance else None

    def _draw(self, slot: int, frame: AirFrame, purpose: str = "") -> float:
        text = f"{self._setup.seed}\n{slot}\n{frame.id}\n{self.spec.id}{purpose}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]) / 2**48

    def _receive(self, slot: int, frame: AirFrame, payload: Payload | None) -> None:
        if self.payload is None and payload is not None:
            self.payload = payload
            object.__setattr__(self._node, "holds", True)
        if type(self._protocol) is not FollowSchedule:  # A schedule never reacts to what it hears.
            header = None if frame.header is None else _unpack_header(frame.header)
            self._protocol.receive(slot, Frame(frame.id, header, payload is not None))
            self._set_alarm(slot)

    def _send(self, slot: int, send: object) -> None:
        if not isinstance(send, Send):
            raise _Misuse(f"act returned {send!r}. Return a slotcast.Send, or None to listen")
        if not hasattr(send.channel, "__index__") or not 0 <= send.channel <= MAX_CHANNEL:
            raise _Misuse(f"there is no channel {send.channel!r}. Use a whole number from 0")
        if send.message and self.payload is None:
            raise _Misuse(
                "it attached a message that it does not hold. "
                "Check self.node.holds first, or send with message=False"
            )
        self.header = None if send.header is None else _pack_header(send.header)
        digest = self.payload.digest if send.message and self.payload else None
        matters = self._setup.radio.get("identical_frames") == "combine"
        header = hashlib.sha256(self.header).hexdigest() if self.header and matters else None
        self.sent = Tx(slot, self.spec.id, int(send.channel), digest, header)

    def _alive(self, slot: int) -> bool:
        return self.spec.crash is None or slot < self.spec.crash

    def _set_alarm(self, after: int) -> None:
        slot = self._protocol._slotcast_alarm(after)
        self.next_slot = slot if slot is not None and self._alive(slot) else None

    def _blame(self, error: BaseException, when: str, factory: type[Protocol]) -> EmulationError:
        if isinstance(error, _Misuse):
            cause = f"{error} ({place_of_act(factory)})"
        else:
            cause = describe_error(error, factory)
        return EmulationError(f"the protocol failed at node {self.spec.id} {when}: {cause}.")


class _Misuse(Exception):
    """A protocol asked for something that no radio can do."""


def _pack_header(header: object) -> bytes:
    try:
        data = msgpack.packb(header)
        _unpack_header(data)
    except (TypeError, ValueError, OverflowError) as error:
        raise _Misuse(
            f"its header cannot be sent: {error}. Use numbers, strings, bytes, lists and dicts"
        ) from None
    if len(data) > MAX_HEADER_BYTES:
        raise _Misuse(f"its header takes {len(data):,} bytes. Keep to {MAX_HEADER_BYTES:,}")
    return data


def _unpack_header(data: bytes) -> object:
    return msgpack.unpackb(data, strict_map_key=False)
