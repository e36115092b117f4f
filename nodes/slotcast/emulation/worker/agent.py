"""One node while it runs: its turns, its draws and faults, and the protocol that drives it.

**A turn** has two halves, and either can be absent. First the agent closes a slot: the radio has
said what reaches it, and it decides whether that is a reception, a collision or a loss. Then it
opens a later slot, in which its protocol may send, listen or sleep. In this order, a node can pass
on in one slot what it received in the slot before. A schedule is played as the protocol
`FollowSchedule`, which is never told what its node hears.

**Alarms.** An agent gets a turn only when a frame reaches it or its alarm is due, so an idle node
costs nothing. Whenever its protocol has run, `_set_alarm` asks for the next slot in which that must
act, and puts it in `next_slot` and in the worker's `Alarms`. Since most slots give an agent no
turn, nothing here may count on being called in every slot.

**Listen and Sleep** tune the radio to another channel, or turn it off, in `Common.tuned`, where the
radio looks it up. The tuning lasts until the slot `returns_at`, and the alarm is put off until
then. A frame that is received, or noise under carrier sense, ends a long `Listen` with that slot.
If the protocol acts in `returns_at`, what it returns says where it listens next. If it is idle, it
gets no turn, and its `Share` calls `return_to_own_channel`. Only changes of tuning are logged.

**Faults.** From its crash on, a node does nothing and has no alarm. In an outage it does nothing
either, and afterwards it starts afresh: with a new instance of its protocol, no output, and no
message unless it is the source. Nothing happens in the slot in which a node goes down. It is
restarted by `_is_up`, in its first turn after the outage. A protocol's alarm is set for the very
slot in which its node is back. A schedule needs no such alarm, and is restarted when it next has
something to hear or to send.

**Draws.** Whether a frame is lost is decided by a hash of the seed, the slot, the sender and the
listener, and not by a generator. So it does not matter which worker holds a node or in what order
turns are taken, a worker that catches up gets the same draws, and the verifier can repeat each one.

`take_turn` and what it calls are the hottest code in Slotcast. That is why `_listen` is one long
method, why a cheap test stands before most calls, and why events are made without keywords.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

import msgspec
from msgspec.structs import replace

from slotcast.emulation.wire.messages import AgentSpec, AirFrame, Setup, Step
from slotcast.emulation.worker import actions
from slotcast.emulation.worker.alarms import Alarms
from slotcast.model import events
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

_ASLEEP = -1
"""Stands in place of the channel of a radio that is off."""
_BLANK_NODE = Node("", 0, {}, holds=False, seed=0)
"""A schedule asks nothing about its node, so a million agents can share this one."""
_SILENT = FollowSchedule(_BLANK_NODE)
"""The protocol of every node that has no assignment, or has not yet joined."""
_EMPTY: list[Any] = []
"""Agents share this list to save memory, so nothing may be added to it."""


class Payload(NamedTuple):
    """The bytes of the message that is broadcast, and their SHA-256 as the logs have it."""

    data: bytes
    digest: str

    @classmethod
    def of(cls, data: bytes) -> "Payload":
        return cls(data, sha256(data).hexdigest())


Arrival = tuple[AirFrame, Payload | None]
"""A frame that has reached a worker, and its payload. A frame with only a header has none."""


class Common:
    """What a worker's agents are all told, and where they leave what is not a radio event."""

    def __init__(self, setup: Setup, factory: type[Protocol]) -> None:
        self.setup, self.factory = setup, factory
        self.follows_schedule = factory is FollowSchedule
        self.params: dict[str, Any] = msgspec.json.decode(setup.params)
        self.params_read: set[str] = set()
        self.alarms = Alarms()
        self.tuned: dict[int, int] = {}
        """For each node, by its number, the channel on which it listens, or `_ASLEEP`."""
        self.lines: list[events.NodeEvent] = []
        """The tunings, outputs and recorded values that are still to be logged."""
        self.covered: list[int] = []
        """The nodes that have got the message since the last reply."""
        self.done: list[int] = []
        """The nodes that have given their first output since the last reply."""
        self.warnings: set[str] = set()
        """A sentence for each mistake that the protocol has made so far."""
        # A `cached_property` for these would slow down every attribute here, in every turn.
        self.channels = setup.channels
        self.all_channels: Sequence[int] = setup.channels
        if told := setup.all_channels:
            self.all_channels = channels_from_one(told) if isinstance(told, int) else told
            self.channels = ShortChannels(setup.channels, len(self.all_channels), self.warnings)


@dataclass(slots=True, init=False, eq=False, repr=False)
class Agent:
    """Takes the frames that reached its node, and gives back what that heard and what it sends."""

    spec: AgentSpec
    inbox: dict[int, Arrival]
    """Frames of the slot to close, by their senders' numbers. All that it hears are among them."""
    heard: events.Hearing | None
    """What it made of the slot that its last turn closed."""
    sent: events.Tx | None
    """The last frame that it sent, in whichever slot."""
    header: bytes | None
    """The packed header of that frame."""
    payload: Payload | None
    """The message, if it holds that."""
    next_slot: int | None
    """Its alarm: the next slot in which it needs a turn even if it hears nothing."""
    returns_at: int
    """The first slot that its last `Listen` or `Sleep` does not reach, or 0 if none is in force."""
    _common: Common
    _node: Node
    _protocol: Protocol
    _output: str | None
    """The `repr` of the last output that its protocol declared."""
    _outages: list[range]
    """In order, the slots of each outage that has not yet been followed by a restart."""
    _mortal: bool
    """Whether it has a crash or an outage at all. If not, its turns need not ask `_is_up`."""

    def __init__(self, spec: AgentSpec, common: Common) -> None:
        # The radio and the node get their own copies of these lists. Only `pdr` needs `links` here.
        links = spec.links if spec.pdr else _EMPTY
        self.spec = replace(spec, links=links, interference=_EMPTY, neighbours=_EMPTY)
        self.inbox = {}
        self.heard = self.sent = self.header = self.next_slot = None
        self._common = common
        self._node, self._protocol = _BLANK_NODE, _SILENT
        self._outages = _EMPTY
        if spec.outages:
            self._outages = [range(first, last + 1) for first, last in spec.outages]
        self._mortal = bool(spec.crash or spec.outages)
        self._reset()
        if common.follows_schedule:
            return
        self._make_node(MappingProxyType(dict(spec.neighbours)))
        try:
            if not self._outages or self._outages[0].start > 1:  # Else it joins later.
                self._protocol = common.factory(self._node)
            self._set_alarm(0)
        except BaseException as error:
            self._blame(error, "before slot 1")

    def assign(self, slot: int, channel: int, after: int) -> None:
        """Take an assignment of a schedule. The slots up to `after` have already been opened."""
        if self._protocol is _SILENT:
            self._protocol = FollowSchedule(_BLANK_NODE)
        if isinstance(self._protocol, FollowSchedule):
            self._protocol.assign(slot, channel)
            self._set_alarm(after)

    def take_turn(self, step: Step, reception: Reception | None) -> None:
        """Close one slot, and only then act in the next. This sets `heard`, and perhaps `sent`.

        `transport/supervision` reads the variables `self` and `slot` off the call stack.
        """
        self.heard = None
        slot = step.close
        try:
            if slot is not None and reception is not None:
                was_silent = self.sent is None or self.sent.slot != slot
                if was_silent and (not self._mortal or self._is_up(slot)):
                    self.heard = self._listen(slot, reception)
                self.inbox = {}
            slot = step.open
            if slot is not None and slot == self.next_slot:
                is_up = not self._mortal or self._is_up(slot)
                if slot != self.next_slot:  # It was restarted just now, and acts in another slot.
                    return
                if is_up:
                    self._act(slot)
                else:
                    self._set_alarm(slot)
        except BaseException as error:
            self._blame(error, f"in slot {slot}")

    def return_to_own_channel(self, slot: int) -> None:
        """End a `Listen` or `Sleep` that is over in `slot`, if the node is alive and idle then."""
        if slot == self.returns_at and slot != self.next_slot and slot < self._dies_in:
            self._tune(slot, self.spec.channel)

    def holds_in(self, slot: int) -> bool:
        """Return whether it has the message, and no outage up to `slot` has taken that away."""
        return self.payload is not None and not self._is_wiped(slot)

    def is_done_in(self, slot: int) -> bool:
        """Return whether it has an output, and no outage up to `slot` has taken that away."""
        return self._output is not None and not self._is_wiped(slot)

    def _is_wiped(self, slot: int) -> bool:
        """Return whether it has gone down by then, and has not had the turn that restarts it."""
        return self._dies_in <= slot and self._dies_in != self.spec.crash

    @property
    def _dies_in(self) -> float:
        """The slot in which it crashes or next goes down, or infinity."""
        goes_down = self._outages[0].start if self._outages else math.inf
        return min(self.spec.crash or math.inf, goes_down)

    def _is_up(self, slot: int) -> bool:
        """Return whether the node is alive in `slot`. First restart it if an outage has ended."""
        if self.spec.crash is not None and slot >= self.spec.crash:
            return False
        while self._outages and self._outages[0].stop <= slot:
            self._restart(self._outages.pop(0).stop, slot)
        return not self._outages or slot < self._outages[0].start

    def _restart(self, back_in: int, now: int) -> None:
        """Start the node afresh as of the slot `back_in`, during its turn in the slot `now`."""
        self._reset()
        if not self._common.follows_schedule:
            before = self._node
            self._make_node(before.neighbours)
            self._node._random = before._random  # Else it would repeat its earlier draws.
            self._protocol = self._common.factory(self._node)
            self._set_alarm(back_in - 1, now)

    def _reset(self) -> None:
        """Put the message, the output and the tuning as they are when a node starts."""
        spec = self.spec
        self.payload = None if spec.payload is None else Payload.of(spec.payload)
        self._output = None
        self.returns_at = 0
        self._common.tuned[spec.number] = spec.channel

    def _make_node(self, neighbours: Mapping[str, int]) -> None:
        common = self._common
        self._node = Node(
            self.spec.id,
            self.spec.channel,
            neighbours,
            holds=self.payload is not None,
            seed=common.setup.seed,
            count=common.setup.count,
            channels=common.channels,
            all_channels=common.all_channels,
            params=Params(common.params, common.params_read),
        )

    def _listen(self, slot: int, reception: Reception) -> events.Hearing | None:
        """Return what the node logs of the frames that reached it, and tell its protocol.

        The frame that it tries must get past the radio, any jam and `--loss`, in that order. A lone
        frame that it cannot even try, as from an interference pair, is noise and is not logged.
        """
        spec, common, inbox = self.spec, self._common, self.inbox
        setup = common.setup
        node, channel = spec.id, common.tuned[spec.number]
        frame, payload = (None, None) if reception.best is None else inbox[reception.best]
        missed: events.Hearing | None = None
        if frame is None or (
            reception.chance < 1 and _draw(setup, slot, frame, f"{node}\nradio") >= reception.chance
        ):
            if len(reception.heard) > 1:
                senders = []
                for sender in reception.heard:  # Quicker than a comprehension, for so few.
                    senders.append(inbox[sender][0].id)
                senders.sort()
                missed = events.Collision(slot, node, channel, tuple(senders))
            elif frame is not None:
                missed = events.Lost(slot, node, channel, frame.id, "radio")
        elif setup.jams and any(
            jam.channel == channel and jam.first <= slot <= jam.last for jam in setup.jams
        ):
            missed = events.Lost(slot, node, channel, frame.id, "jam")
        else:
            loss = 1 - spec.pdr[bisect_left(spec.links, frame.sender)] if spec.pdr else setup.loss
            if loss and _draw(setup, slot, frame, node) < loss:
                missed = events.Lost(slot, node, channel, frame.id, "loss")
            else:
                if self.payload is None and payload is not None:
                    self.payload = payload
                    common.covered.append(spec.number)
                header = None
                if not common.follows_schedule:  # A schedule never reacts to what it hears.
                    header = self._receive(slot, channel, frame, payload, reception.rssi)
                digest = payload.digest if payload else None
                return events.Rx(slot, node, channel, frame.id, digest, header)
        if setup.carrier_sense:
            if self._protocol.noise(slot) is not None:  # type: ignore[func-returns-value]
                common.warnings.add(return_warning("noise"))
            self._stop_waiting(slot)
        return missed

    def _receive(
        self, slot: int, channel: int, frame: AirFrame, payload: Payload | None, rssi: float | None
    ) -> Any:
        """Hand a frame to the protocol, and return its header as that is to be logged."""
        if payload is not None and not self._node.holds:
            object.__setattr__(self._node, "holds", True)  # To a protocol it is read-only.
        # Each listener unpacks a header of its own, since its protocol may change it.
        header = None if frame.header is None else actions.unpack_header(frame.header)
        received = Frame(frame.id, header, payload is not None, channel, rssi)
        if self._protocol.receive(slot, received) is not None:  # type: ignore[func-returns-value]
            self._common.warnings.add(return_warning("receive"))
        self._stop_waiting(slot)
        if frame.header is None or not self._common.setup.log_headers:
            return None
        logged, _ = actions.logged_header(frame.header)
        return logged

    def _stop_waiting(self, slot: int) -> None:
        """End a long `Listen` with this slot, since the node has heard something in it."""
        if self.returns_at > slot + 1:
            self.returns_at = slot + 1
        self._set_alarm(slot)

    def _act(self, slot: int) -> None:
        """Ask the protocol what to do in `slot`, and do it."""
        has_nothing_to_send = self._common.follows_schedule and self.payload is None
        action = None if has_nothing_to_send else self._protocol.act(slot)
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
            self._tune(slot, _ASLEEP, actions.slots_of(action))
        else:
            raise actions.Misuse(
                f"act returned {action!r}. Return a slotcast.Send, Listen or Sleep, "
                "or None to listen"
            )
        self._set_alarm(slot)

    def _tune(self, slot: int, channel: int, slots: int = 1) -> None:
        """Listen on `channel`, or sleep, for so many slots from `slot`. Only a change is logged."""
        spec, common = self.spec, self._common
        self.returns_at = 0 if channel == spec.channel and slots == 1 else slot + slots
        if channel != common.tuned[spec.number]:
            common.tuned[spec.number] = channel
            if channel == _ASLEEP:
                common.lines.append(events.Sleeping(slot, spec.id))
            else:
                common.lines.append(events.Listening(slot, spec.id, channel))

    def _send(self, slot: int, send: Send) -> None:
        """Check a frame, and leave it in `sent` and `header` for the worker to log and publish."""
        setup = self._common.setup
        channel = actions.channel_of(send)
        if send.message and self.payload is None:
            raise actions.Misuse(
                "it attached a message that it does not hold. "
                "Check self.node.holds first, or send with message=False"
            )
        digest = self.payload.digest if send.message and self.payload else None
        self.header = header_digest = logged = in_hex = None
        if send.header is not None:
            self.header = actions.pack_header(send.header)
            if setup.radio.get("identical_frames") == "combine":
                header_digest = sha256(self.header).hexdigest()
            if setup.log_headers:
                logged, in_hex = actions.logged_header(self.header)
        self.sent = events.Tx(slot, self.spec.id, channel, digest, header_digest, logged, in_hex)

    def _set_alarm(self, after: int, now: int | None = None) -> None:
        """Set the alarm for the next turn after a slot, and log what the protocol has declared.

        This follows every call of the protocol. The lines get the slot `now`, or else `after`.
        """
        slot = self._protocol._slotcast_alarm(after)
        if self.returns_at and slot is not None and slot < self.returns_at:
            slot = self.returns_at if self.returns_at <= MAX_SLOT else None
        if self._outages and not self._common.follows_schedule:
            # Even an idle node needs a turn when it is back, since its new protocol may act.
            outage = self._outages[0]
            slot = outage.stop if slot is None or slot >= outage.start else slot
        if self.spec.crash is not None and slot is not None and slot >= self.spec.crash:
            slot = None
        if slot != self.next_slot:
            self._common.alarms.move(self.spec.number, self.next_slot, slot)
            self.next_slot = slot
        if self._node._notes:
            self._log_notes(after if now is None else now, self._node._notes)

    def _log_notes(self, slot: int, notes: list[tuple[str | None, Any]]) -> None:
        """Log the values that the protocol gave to `node.record`, and to `node.done` if new."""
        spec, common = self.spec, self._common
        for name, value in notes:
            if name is not None:
                common.lines.append(events.Recorded(slot, spec.id, name, value))
                continue
            output = repr(value)  # Python itself would take 1, 1.0 and True for one output.
            if output != self._output:
                if self._output is None:
                    common.done.append(spec.number)
                self._output = output
                common.lines.append(events.Done(slot, spec.id, value))
        notes.clear()

    def _blame(self, error: BaseException, when: str) -> NoReturn:
        """Raise what went wrong in a turn as an EmulationError that names the node and the cause.

        An interrupt is raised as itself, with a note if it came while the user's own code ran.
        """
        if isinstance(error, KeyboardInterrupt):
            if place := where_raised(error):
                note = f"The protocol was then at node {self.spec.id} {when}{place}."
                error.add_note(note + users_traceback(error))
            raise error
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
        raise EmulationError(f"{PROTOCOL_FAILED} {self.spec.id} {when}: {cause}.{calls}") from None


def _draw(setup: Setup, slot: int, frame: AirFrame, listener: str) -> float:
    """Return a number from 0 up to 1, as `docs/faults.md` defines it for one frame and listener.

    The radio's draw adds a line to the listener's id, which makes it independent of that of loss.
    """
    text = f"{setup.seed}\n{slot}\n{frame.id}\n{listener}"
    return int.from_bytes(sha256(text.encode()).digest()[:6]) * 2.0**-48
