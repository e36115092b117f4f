"""Which workers a run has admitted, and what the coordinator knows about each."""

import math
from dataclasses import dataclass

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.protocols.loading import BUILT_IN
from slotcast.support.wording import name_some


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
    reply: wire.Reply | None = None
    status: wire.Status | None = None
    progress: int = 0
    said_bye: bool = False

    @property
    def name(self) -> str:
        return f"worker {self.index}" + (f" (remote {self.number})" if self.remote else "")

    def heard(self, now: float) -> None:
        self.heard_at, self.asked_at = now, math.inf

    def is_silent(self, now: float, seconds: float) -> bool:
        """Silence counts only if it was asked, since the coordinator can be busy too."""
        return now - self.heard_at > seconds and now - self.asked_at > seconds / 2


class Roster(dict[int, Peer]):
    """Peers by number. Local workers count from 0; remote ones get the next places as they come."""

    def __init__(self, scenario: Scenario) -> None:
        self.by_index: dict[int, Peer] = {}
        self.refused: set[int] = set()
        self._protocol, self._partition = scenario.protocol, scenario.partition

    def refusal(self, number: int, hello: wire.Hello, run_is_over: bool) -> str | None:
        mine = self._protocol
        if hello.wire != wire.WIRE_VERSION:
            return (
                f"it speaks wire version {hello.wire}, and this run speaks version "
                f"{wire.WIRE_VERSION}. Install the same Slotcast on both machines."
            )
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
        unknown = hello.digest is None and not mine.changes
        if mine.identity not in BUILT_IN and hello.digest != mine.digest and not unknown:
            changed = name_some([each.name for each in mine.changes]) or "none here"
            return (
                f"its {mine.name} differs in a module that it imports, or in an attribute set at "
                f"run time ({changed}). Give both machines the same files, with the values in them."
            )
        full = self._place_of(number) == self._partition.workers
        return "the run needs no more workers." if full or run_is_over else None

    def admit(self, number: int, now: float, poll_every: float) -> Peer:
        index, remote = self._place_of(number), number >= self._partition.local
        self[number] = self.by_index[index] = Peer(number, index, remote, now, now, poll_every)
        return self[number]

    def _place_of(self, number: int) -> int:
        local = self._partition.local
        return number if number < local else local + sum(peer.remote for peer in self.values())
