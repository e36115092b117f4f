"""One node while it runs: its radio, and the protocol that drives it."""

import hashlib
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import msgpack

from slotcast.emulation.wire.messages import AgentSpec, Setup
from slotcast.model.errors import EmulationError
from slotcast.model.events import Collision, Hearing, Lost, Rx
from slotcast.model.limits import MAX_CHANNEL, MAX_HEADER_BYTES
from slotcast.protocols.base import Frame, Node, Protocol, Send
from slotcast.protocols.follow import FollowSchedule
from slotcast.protocols.loading import describe_error, place_of_act

_NOBODY: Mapping[str, int] = MappingProxyType({})
_NO_PAIRS: frozenset[int] = frozenset()


class Payload(NamedTuple):
    data: bytes
    digest: str

    @classmethod
    def of(cls, data: bytes) -> "Payload":
        return cls(data, hashlib.sha256(data).hexdigest())


class Signal(NamedTuple):
    """A frame as a radio sends or hears it."""

    sender: int
    id: str
    channel: int
    payload: Payload | None
    header: bytes | None

    @property
    def digest(self) -> str | None:
        return None if self.payload is None else self.payload.digest


class Agent:
    """Takes the frames that reached it, and gives back what it heard and what it sends."""

    __slots__ = (
        "_crash",
        "_factory",
        "_interference",
        "_node",
        "_pdr",
        "_protocol",
        "_sent_in",
        "_setup",
        "channel",
        "connection",
        "heard",
        "id",
        "inbox",
        "next_slot",
        "number",
        "payload",
        "signal",
    )

    def __init__(self, spec: AgentSpec, setup: Setup, factory: type[Protocol]) -> None:
        self.number, self.id, self.channel = spec.number, spec.id, spec.channel
        self.connection = spec.connection
        self.payload = None if spec.payload is None else Payload.of(spec.payload)
        self.inbox: list[Signal] = []
        """The frames in earshot that arrived on its channel, for the slot to close."""
        self.heard: Hearing | None = None
        self.signal: Signal | None = None
        self.next_slot: int | None = None
        """When it next needs a turn even if it hears nothing."""
        self._setup, self._factory, self._crash = setup, factory, spec.crash
        self._interference = frozenset(spec.interference) if spec.interference else _NO_PAIRS
        self._pdr = dict(zip(spec.links, spec.pdr, strict=False)) if spec.pdr else None
        self._sent_in = 0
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
            raise self._blame(error, "before slot 1") from None

    def assign(self, slot: int, channel: int, after: int) -> None:
        """Take an assignment, when slot `after` is the last that was played."""
        if isinstance(self._protocol, FollowSchedule):
            self._protocol.assign(slot, channel)
            self._set_alarm(after)

    def take_turn(self, closing: int | None, opening: int | None) -> None:
        """Finish one slot, and only then act in the next. Sets `heard` and `signal`."""
        self.heard = self.signal = None
        slot = closing
        try:
            if closing is not None and self.inbox:
                self.heard = self._listen(closing)
                self.inbox.clear()
            if opening is not None and opening == self.next_slot:
                slot = opening
                self.signal = self._speak(opening)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self._blame(error, f"in slot {slot}") from None

    def _listen(self, slot: int) -> Hearing | None:
        if self._sent_in == slot or not self._alive(slot):
            return None
        if len(self.inbox) > 1:
            senders = tuple(sorted([signal.id for signal in self.inbox]))
            return Collision(slot, self.id, self.channel, senders)
        signal = self.inbox[0]
        if signal.sender in self._interference:
            return None
        if fault := self._fault(slot, signal):
            return Lost(slot, self.id, self.channel, signal.id, fault)
        self._receive(slot, signal)
        return Rx(slot, self.id, self.channel, signal.id, signal.digest)

    def _fault(self, slot: int, signal: Signal) -> str | None:
        setup = self._setup
        for jam in setup.jams:
            if jam.channel == self.channel and jam.first <= slot <= jam.last:
                return "jam"
        chance = setup.loss if self._pdr is None else 1 - self._pdr[signal.sender]
        if chance <= 0:
            return None
        draw = hashlib.sha256(f"{setup.seed}\n{slot}\n{signal.id}\n{self.id}".encode()).digest()
        return "loss" if int.from_bytes(draw[:6]) / 2**48 < chance else None

    def _receive(self, slot: int, signal: Signal) -> None:
        if self.payload is None and signal.payload is not None:
            self.payload = signal.payload
            object.__setattr__(self._node, "holds", True)
        if self._factory is not FollowSchedule:  # A schedule never reacts to what it hears.
            header = None if signal.header is None else _unpack_header(signal.header)
            self._protocol.receive(slot, Frame(signal.id, header, signal.payload is not None))
            self._set_alarm(slot)

    def _speak(self, slot: int) -> Signal | None:
        send = self._protocol.act(slot)
        signal = None if send is None else self._signal_for(send)
        if signal is not None:
            self._sent_in = slot
        self._set_alarm(slot)
        return signal

    def _signal_for(self, send: object) -> Signal:
        if not isinstance(send, Send):
            raise _Misuse(f"act returned {send!r}. Return a slotcast.Send, or None to listen")
        if not hasattr(send.channel, "__index__") or not 0 <= send.channel <= MAX_CHANNEL:
            raise _Misuse(f"there is no channel {send.channel!r}. Use a whole number from 0")
        if send.message and self.payload is None:
            raise _Misuse(
                "it attached a message that it does not hold. "
                "Check self.node.holds first, or send with message=False"
            )
        header = None if send.header is None else _pack_header(send.header)
        payload = self.payload if send.message else None
        return Signal(self.number, self.id, int(send.channel), payload, header)

    def _alive(self, slot: int) -> bool:
        return self._crash is None or slot < self._crash

    def _set_alarm(self, after: int) -> None:
        slot = self._protocol._slotcast_alarm(after)
        self.next_slot = slot if slot is not None and self._alive(slot) else None

    def _blame(self, error: BaseException, when: str) -> EmulationError:
        if isinstance(error, _Misuse):
            cause = f"{error} ({place_of_act(self._factory)})"
        else:
            cause = describe_error(error, self._factory)
        return EmulationError(f"the protocol failed at node {self.id} {when}: {cause}.")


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
