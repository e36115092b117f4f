"""One node while it runs: its draws and faults, and the protocol that drives it."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from types import MappingProxyType
from typing import Any, NamedTuple

from msgspec.structs import replace

from slotcast.emulation.wire.messages import AgentSpec, AirFrame, Setup, Step
from slotcast.emulation.worker import actions
from slotcast.emulation.worker.alarms import Alarms
from slotcast.model.events import (
    Collision,
    Done,
    Hearing,
    Listening,
    Lost,
    NodeEvent,
    Recorded,
    Rx,
    Sleeping,
    Tx,
)
from slotcast.model.record import PROTOCOL_FAILED
from slotcast.protocols.base import (
    FollowSchedule,
    Frame,
    Listen,
    Node,
    Params,
    Protocol,
    Send,
    Sleep,
)
from slotcast.protocols.importing import describe_error, place_of, users_traceback, where_raised
from slotcast.protocols.mistakes import ShortChannels, channels_from_one, return_warning
from slotcast.radios.base import Reception
from slotcast.support.errors import EmulationError
from slotcast.support.limits import MAX_SLOT

ASLEEP = -1
"""In place of the channel of a radio that is off."""
_UNKNOWN = Node("", 0, {}, holds=False, seed=0)
"""A schedule asks nothing about its node, so a million agents can share this one."""
_SILENT = FollowSchedule(_UNKNOWN)
"""For a node that has no assignment, or has not yet joined."""
_NONE: list[Any] = []


class Payload(NamedTuple):
    data: bytes
    digest: str

    @classmethod
    def of(cls, data: bytes) -> "Payload":
        return cls(data, sha256(data).hexdigest())


Arrival = tuple[AirFrame, Payload | None]
"""A frame that has crossed the broker, and the payload that it points to."""


@dataclass
class Common:
    """What a worker's agents are all told, and where they leave what is not a radio event."""

    setup: Setup
    factory: type[Protocol]
    params: dict[str, Any]
    follows_schedule: bool
    alarms: Alarms = field(default_factory=Alarms)
    params_read: set[str] = field(default_factory=set)
    tuned: dict[int, int] = field(default_factory=dict)
    """The channel on which each node listens."""
    lines: list[NodeEvent] = field(default_factory=list)
    covered: list[int] = field(default_factory=list)
    done: list[int] = field(default_factory=list)
    """These three are emptied by each reply."""
    warnings: set[str] = field(default_factory=set)
    """Of the mistakes that the protocol has made so far."""

    def __post_init__(self) -> None:
        # A `cached_property` would slow down every attribute of this object, in every turn.
        self.channels = self.setup.channels
        self.all_channels: Sequence[int] = self.channels
        if told := self.setup.all_channels:
            self.all_channels = channels_from_one(told) if isinstance(told, int) else told
            self.channels = ShortChannels(self.channels, len(self.all_channels), self.warnings)


class Agent:
    """Takes the frames that reached it, and gives back what it heard and what it sends."""

    __slots__ = (
        "_common",
        "_mortal",
        "_node",
        "_outages",
        "_output",
        "_protocol",
        "header",
        "heard",
        "inbox",
        "next_slot",
        "payload",
        "returns_at",
        "sent",
        "spec",
    )
    _protocol: Protocol

    def __init__(self, spec: AgentSpec, common: Common) -> None:
        self.inbox: dict[int, Arrival] = {}
        """By sender, frames of the slot to close. Among them are all that it hears."""
        self.heard: Hearing | None = None
        self.sent: Tx | None = None
        """Its last frame, which had this `header`."""
        self.header: bytes | None = None
        self.next_slot: int | None = None
        """When it next needs a turn even if it hears nothing."""
        self._common, self._outages = common, list(spec.outages) if spec.outages else _NONE
        self._mortal = bool(spec.crash or spec.outages)
        self._node, self._protocol = _UNKNOWN, _SILENT
        links = spec.links if spec.pdr else _NONE  # The radio and the node have their own copies.
        self.spec = replace(spec, links=links, interference=_NONE, neighbours=_NONE)
        self._reset()
        if common.follows_schedule:
            return
        self._make_node(MappingProxyType(dict(spec.neighbours)))
        try:
            if not self._outages or self._outages[0][0] > 1:
                self._protocol = common.factory(self._node)
            self._carry_on(0)
        except KeyboardInterrupt as interrupt:
            self._say_where(interrupt, "before slot 1")
            raise
        except BaseException as error:
            raise self._blame(error, "before slot 1") from None

    def assign(self, slot: int, channel: int, after: int) -> None:
        """Take an assignment, when slot `after` is the last that was played."""
        if self._protocol is _SILENT:
            self._protocol = FollowSchedule(_UNKNOWN)
        if isinstance(self._protocol, FollowSchedule):
            self._protocol.assign(slot, channel)
            self._carry_on(after)

    def take_turn(self, step: Step, reception: Reception | None) -> None:
        """Finish one slot, and only then act in the next. Sets `heard`, and perhaps `sent`."""
        self.heard, slot = None, step.close
        try:
            if slot is not None and reception is not None:
                free = self.sent is None or self.sent.slot != slot
                if free and (not self._mortal or self._is_up(slot)):
                    self.heard = self._listen(slot, reception)
                self.inbox = {}
            if (slot := step.open) is not None and slot == self.next_slot:
                # A restart can change the slot in which it acts.
                if not self._mortal or (self._is_up(slot) and slot == self.next_slot):
                    self._act(slot)
                elif slot == self.next_slot:
                    self._carry_on(slot)
        except KeyboardInterrupt as interrupt:
            self._say_where(interrupt, f"in slot {slot}")
            raise
        except BaseException as error:
            raise self._blame(error, f"in slot {slot}") from None

    def return_to_own_channel(self, slot: int) -> None:
        """For a node that is idle when its `Listen` or `Sleep` is over."""
        if slot == self.returns_at != self.next_slot and slot < self._life_ends:
            self._tune(slot, self.spec.channel)

    def holds_in(self, slot: int) -> bool:
        return self.payload is not None and not self._is_wiped(slot)

    def is_done_in(self, slot: int) -> bool:
        return self._output is not None and not self._is_wiped(slot)

    def _is_wiped(self, slot: int) -> bool:
        """Whether it has gone down by then, and has not yet had the turn that restarts it."""
        return self._life_ends <= slot and self._life_ends != self.spec.crash

    def _reset(self) -> None:
        spec = self.spec
        self.payload = None if spec.payload is None else Payload.of(spec.payload)
        self.returns_at = 0
        """The first slot that its last `Listen` or `Sleep` does not reach."""
        self._output: str | None = None
        self._common.tuned[spec.number] = spec.channel

    def _make_node(self, neighbours: Mapping[str, int]) -> None:
        spec, common, setup = self.spec, self._common, self._common.setup
        self._node = Node(
            spec.id,
            spec.channel,
            neighbours,
            holds=self.payload is not None,
            seed=setup.seed,
            count=setup.count,
            channels=common.channels,
            all_channels=common.all_channels,
            params=Params(common.params, common.params_read),
        )

    @property
    def _life_ends(self) -> float:
        """The slot in which it crashes, or next goes down."""
        return min(self.spec.crash or math.inf, self._outages[0][0] if self._outages else math.inf)

    def _is_up(self, slot: int) -> bool:
        """Starts the node afresh if an outage has ended."""
        if self.spec.crash is not None and slot >= self.spec.crash:
            return False
        while self._outages and self._outages[0][1] < slot:
            self._restart(self._outages.pop(0)[1] + 1, slot)
        return not self._outages or slot < self._outages[0][0]

    def _restart(self, first: int, now: int) -> None:
        """A protocol has a turn in the `first` slot. A schedule may notice only later."""
        self._reset()
        if not self._common.follows_schedule:
            before = self._node
            self._make_node(before.neighbours)
            self._node._random = before._random  # Else it would repeat its earlier draws.
            self._protocol = self._common.factory(self._node)
            self._carry_on(first - 1, now)

    def _listen(self, slot: int, reception: Reception) -> Hearing | None:
        spec, common, inbox = self.spec, self._common, self.inbox
        node, channel, setup = spec.id, common.tuned[spec.number], common.setup
        frame, payload = (None, None) if reception.best is None else inbox[reception.best]
        missed: Hearing | None = None
        if frame is None or (
            reception.chance < 1 and _draw(setup, slot, frame, f"{node}\nradio") >= reception.chance
        ):
            if len(reception.heard) > 1:
                senders = []
                for each in reception.heard:  # Quicker than a comprehension, for so few.
                    senders.append(inbox[each][0].id)
                senders.sort()
                missed = Collision(slot, node, channel, tuple(senders))
            elif frame is not None:
                missed = Lost(slot, node, channel, frame.id, "radio")
        elif setup.jams and any(
            j.channel == channel and j.first <= slot <= j.last for j in setup.jams
        ):
            missed = Lost(slot, node, channel, frame.id, "jam")
        elif (
            loss := 1 - spec.pdr[bisect_left(spec.links, frame.sender)] if spec.pdr else setup.loss
        ) and _draw(setup, slot, frame, node) < loss:
            missed = Lost(slot, node, channel, frame.id, "loss")
        else:
            if self.payload is None and payload is not None:
                self.payload = payload
                common.covered.append(spec.number)
            header = None
            if not common.follows_schedule:  # A schedule never reacts to what it hears.
                header = self._receive(slot, channel, frame, payload, reception.rssi)
            return Rx(slot, node, channel, frame.id, payload.digest if payload else None, header)
        if setup.carrier_sense:
            if self._protocol.noise(slot) is not None:  # type: ignore[func-returns-value]
                common.warnings.add(return_warning("noise"))
            self._stop_waiting(slot)
        return missed

    def _receive(
        self, slot: int, channel: int, frame: AirFrame, payload: Payload | None, rssi: float | None
    ) -> Any:
        """Tell the protocol. Returns the header, as it is to be logged."""
        if payload is not None and not self._node.holds:
            object.__setattr__(self._node, "holds", True)
        header = None if frame.header is None else actions.unpack_header(frame.header)
        told = Frame(frame.id, header, payload is not None, channel, rssi)
        if self._protocol.receive(slot, told) is not None:  # type: ignore[func-returns-value]
            self._common.warnings.add(return_warning("receive"))
        self._stop_waiting(slot)
        if frame.header is None or not self._common.setup.log_headers:
            return None
        return actions.logged_header(frame.header)[0]

    def _stop_waiting(self, slot: int) -> None:
        """What a node hears ends a long `Listen`."""
        if self.returns_at > slot + 1:
            self.returns_at = slot + 1
        self._carry_on(slot)

    def _act(self, slot: int) -> None:
        lacking = self._common.follows_schedule and self.payload is None
        action = None if lacking else self._protocol.act(slot)
        if action is None:
            if self.returns_at:
                self._tune(slot, self.spec.channel)
        elif isinstance(action, Send):
            self._send(slot, action)
            if self.returns_at:  # It stays tuned as it was, which saves two lines in the log.
                self.returns_at = slot + 1
        elif isinstance(action, Listen):
            channel = actions.channel_of(action)
            if channel != self.spec.channel and not self._common.setup.hopping:
                raise actions.Misuse(
                    "it returned Listen, though none of its files has that word, so its connection "
                    "takes only its own channel. Write `from slotcast import Listen` in its file"
                )
            self._tune(slot, channel, actions.slots_of(action))
        elif isinstance(action, Sleep):
            self._tune(slot, ASLEEP, actions.slots_of(action))
        else:
            raise actions.Misuse(
                f"act returned {action!r}. Return a slotcast.Send, Listen or Sleep, "
                "or None to listen"
            )
        self._carry_on(slot)

    def _tune(self, slot: int, channel: int, slots: int = 1) -> None:
        """Only a change is logged."""
        spec, common = self.spec, self._common
        self.returns_at = 0 if channel == spec.channel and slots == 1 else slot + slots
        if channel != common.tuned[spec.number]:
            common.tuned[spec.number] = channel
            common.lines.append(
                Sleeping(slot, spec.id) if channel == ASLEEP else Listening(slot, spec.id, channel)
            )

    def _send(self, slot: int, send: Send) -> None:
        channel, setup = actions.channel_of(send), self._common.setup
        if send.message and self.payload is None:
            raise actions.Misuse(
                "it attached a message that it does not hold. "
                "Check self.node.holds first, or send with message=False"
            )
        digest = self.payload.digest if send.message and self.payload else None
        self.header = header_digest = logged = exact = None
        if send.header is not None:
            self.header = actions.pack_header(send.header)
            if setup.radio.get("identical_frames") == "combine":
                header_digest = sha256(self.header).hexdigest()
            if setup.log_headers:
                logged, exact = actions.logged_header(self.header)
        self.sent = Tx(slot, self.spec.id, channel, digest, header_digest, logged, exact)

    def _carry_on(self, after: int, now: int | None = None) -> None:
        """After the protocol has run: find its next turn, and log what it declared."""
        slot = self._protocol._slotcast_alarm(after)
        if self.returns_at and slot is not None and slot < self.returns_at:
            slot = self.returns_at if self.returns_at <= MAX_SLOT else None
        if self._outages and not self._common.follows_schedule:
            first, last = self._outages[0]
            slot = last + 1 if slot is None or slot >= first else slot
        if self.spec.crash is not None and slot is not None and slot >= self.spec.crash:
            slot = None
        if slot != self.next_slot:
            self._common.alarms.move(self.spec.number, self.next_slot, slot)
            self.next_slot = slot
        if self._node._notes:
            self._log_notes(after if now is None else now, self._node._notes)

    def _log_notes(self, slot: int, notes: list[tuple[str | None, Any]]) -> None:
        spec, common = self.spec, self._common
        for name, value in notes:
            if name is not None:
                common.lines.append(Recorded(slot, spec.id, name, value))
            elif (output := repr(value)) != self._output:  # A repeat says nothing new.
                if self._output is None:
                    common.done.append(spec.number)
                self._output = output
                common.lines.append(Done(slot, spec.id, value))
        notes.clear()

    def _blame(self, error: BaseException, when: str) -> EmulationError:
        act = self._common.factory.act
        if isinstance(error, actions.Misuse):
            cause = f"{error} ({place_of(act)})"
        elif isinstance(error, actions.Overdue):
            cause = (
                f"it did not return within --timeout {self._common.setup.timeout:g}"
                f"{where_raised(error, act)}. Look for an endless loop, or give it more seconds"
            )
        else:
            cause = describe_error(error, act)
        calls = "" if isinstance(error, actions.Misuse) else users_traceback(error)
        return EmulationError(f"{PROTOCOL_FAILED} {self.spec.id} {when}: {cause}.{calls}")

    def _say_where(self, interrupt: KeyboardInterrupt, when: str) -> None:
        """Add a note to an interrupt that came while the user's own code was running."""
        if place := where_raised(interrupt):
            interrupt.add_note(
                f"The protocol was then at node {self.spec.id} {when}{place}."
                + users_traceback(interrupt)
            )


def _draw(setup: Setup, slot: int, frame: AirFrame, listener: str) -> float:
    text = f"{setup.seed}\n{slot}\n{frame.id}\n{listener}"
    return int.from_bytes(sha256(text.encode()).digest()[:6]) * 2.0**-48
