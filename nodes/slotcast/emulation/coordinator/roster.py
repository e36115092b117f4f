"""Which worker holds each share of a run, and what the coordinator knows about it."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

from slotcast.emulation.coordinator.catching_up import Checksum, Position
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.support.limits import MAX_WORKERS
from slotcast.support.wording import name_some

_GENERATIONS = wire.REMOTE_NUMBERS.start // MAX_WORKERS


@dataclass
class Peer:
    number: int
    """The number in its topics, which the worker chose or was started with."""
    index: int
    """Its place in the partition, which names its log."""
    remote: bool
    heard_at: float
    poll_at: float
    poll_every: float
    asked_at: float = math.inf
    """When it was first polled since we last heard from it."""
    seq: int = 0
    command: wire.Command | None = None
    """The command that it has not yet answered."""
    commanded_at: float = 0.0
    alive_at: float = -math.inf
    """When the last command that it answered was sent. A packet can outlive its sender."""
    status: wire.Status | None = None
    progress: int = 0
    catching_up: Generator[wire.Command, wire.Reply, Checksum] | None = None
    reported_silent: bool = False
    said_bye: bool = False

    @property
    def name(self) -> str:
        return f"worker {self.index}" + (f" (remote {self.number})" if self.remote else "")

    def heard(self, now: float) -> None:
        self.heard_at, self.asked_at, self.reported_silent = now, math.inf, False

    def is_silent(self, now: float, seconds: float) -> bool:
        """Silence counts only if it was asked, since the coordinator can be busy too."""
        return now - self.heard_at > seconds and now - self.asked_at > seconds / 2


@dataclass
class Place:
    """What outlives the workers that hold one share."""

    position: Position = field(default_factory=Position)
    command: wire.Command | None = None
    """The sequencer's, until it is answered."""
    reply: wire.Reply | None = None
    deaths: int = 0
    """Since the last answer."""


class Roster(dict[int, Peer]):
    """Peers by number. Local workers have the first places, and remote ones the next as they come.

    No number is used twice, so a late packet from a worker that was replaced passes for nobody's.
    """

    def __init__(self, scenario: Scenario, generation: int) -> None:
        self._protocol, self._partition = scenario.protocol, scenario.partition
        self._features, local = scenario.features, scenario.partition.local
        self.places = [Place() for _ in range(scenario.partition.workers)]
        self.by_index: dict[int, Peer] = {}
        self.local_numbers = [_local_number(index, generation) for index in range(local)]
        """Those with which the local workers are to be started."""
        self.refused: dict[int, str] = {}
        self.dismissed = set(scenario.earlier.remote_numbers if scenario.earlier else ())
        """Remote workers that have lost their place, and may not know it."""
        self._resumed = scenario.earlier is not None
        self._replaced: set[int] = set()
        self._waiting_since: dict[int, float] = {}

    def is_former(self, number: int) -> bool:
        if number in self.dismissed or number in self._replaced:
            return True
        local = number not in wire.REMOTE_NUMBERS
        return self._resumed and local and number not in self.local_numbers

    def refusal(self, number: int, hello: wire.Hello, *, late: bool) -> str | None:
        """Why a worker cannot play this run. One that is `late` has to catch up."""
        mine = self._protocol
        if hello.wire != wire.WIRE_VERSION:
            return (
                f"it speaks wire version {hello.wire}, and this run speaks version "
                f"{wire.WIRE_VERSION}. Install the same Slotcast on both machines."
            )
        same = mine.identity in hello.protocols and hello.digest == mine.digest
        if late and number in self.local_numbers and not same:
            return f"{mine.name}, or a module that it imports, was edited after the run began."
        if mine.identity not in hello.protocols:
            return (
                f"it does not have the protocol {mine.name}, or has other code for it. "
                f"Start it with --protocol {mine.name}, on a copy of the same file."
            )
        radio = self._partition.network.radio
        if not radio.is_plain and radio.radio not in hello.radios:
            combining = " with --identical-frames combine" * radio.combines
            return (
                f"it cannot play --radio {radio.radio}{combining}. "
                "Use `slotcast worker` from this version of Slotcast."
            )
        if (late or wire.CATCHING_UP in self._features) and wire.CATCHING_UP not in hello.features:
            return (
                "it cannot catch up with a run that is under way. "
                "Use `slotcast worker` from this version of Slotcast."
            )
        if lacking := [each for each in self._features if each not in hello.features]:
            return (
                f"it knows nothing of {' or '.join(lacking)}, which this run has. "
                "Use `slotcast worker` from this version of Slotcast."
            )
        unknown = hello.digest is None and not mine.changes
        if not mine.is_built_in and hello.digest != mine.digest and not unknown:
            changed = name_some([each.name for each in mine.changes]) or "none here"
            return (
                f"its {mine.name} differs in a module that it imports, or in an attribute set at "
                f"run time ({changed}). Give both machines the same files, with the values in them."
            )
        return None

    def place_for(self, number: int, now: float, patience: float) -> int | None:
        """Its own, the next free one, or that of a remote worker which has gone silent."""
        if number in self.local_numbers:
            return self.local_numbers.index(number)
        remote = range(self._partition.local, self._partition.workers)
        free = [index for index in remote if index not in self.by_index]
        return next(iter(free or [p.index for p in self.silent(now, patience) if p.remote]), None)

    def is_surplus(self, number: int, now: float, patience: float) -> bool:
        """Whether every remote worker has been alive since this one first asked for a place."""
        since = self._waiting_since.setdefault(number, now)
        remote = (peer for peer in self._needed() if peer.remote)
        return all(max(peer.alive_at, peer.heard_at - patience) > since for peer in remote)

    def silent(self, now: float, seconds: float) -> list[Peer]:
        return [peer for peer in self._needed() if peer.is_silent(now, seconds)]

    def admit(self, number: int, index: int, now: float, poll_every: float) -> Peer:
        remote = index >= self._partition.local
        self._waiting_since.clear()  # It may have taken the place that another was meant for.
        self[number] = self.by_index[index] = Peer(number, index, remote, now, now, poll_every)
        return self[number]

    def remove(self, index: int, generation: int) -> None:
        if peer := self.by_index.pop(index, None):
            del self[peer.number]
        if index < self._partition.local:
            self._replaced.add(self.local_numbers[index])
            self.local_numbers[index] = _local_number(index, generation)
        elif peer:
            self.dismissed.add(peer.number)

    def _needed(self) -> list[Peer]:
        return [p for i, p in sorted(self.by_index.items()) if not self.places[i].position.finished]


def _local_number(index: int, generation: int) -> int:
    return index + MAX_WORKERS * (generation % _GENERATIONS)
