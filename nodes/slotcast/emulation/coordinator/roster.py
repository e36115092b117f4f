"""Which worker holds each share of a run, and how workers are admitted, replaced and dismissed.

A worker says hello until it is answered. A local worker was started for one share. A remote one
gets the next that is free, or else takes the place of a remote worker that has gone silent. The
transport sees a local worker die, but a remote one's death shows only as silence, and it may just
be slow. So it keeps its share until another worker asks for one, and is then *dismissed*: it is
told to stop, again and again, and nothing that it says counts any more.

A hello has one of three outcomes:

- The worker is *admitted*, if there is a share for it and it can play this run.
- It is *refused*, and told why, if it cannot play this run or the run has no use for it.
- It gets no answer yet, if every share is held but a holder may have just died. It goes on saying
  hello until that holder counts as silent, or until all have shown that they are alive.

`Roster` keeps the facts and sends nothing. `Admission` acts on them.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from slotcast.emulation.coordinator.catching_up import Logs, Position
from slotcast.emulation.coordinator.messaging import Messenger, Peer
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.wire import messages as wire
from slotcast.model.record import Recovery, RunRecord
from slotcast.support.limits import MAX_WORKERS
from slotcast.support.progress import Progress
from slotcast.support.wording import name_some

_SILENT_SECONDS = 3.0
"""A remote worker that has not answered for this long can lose its place to a new one."""
_MOST_DEATHS = 4
"""The run ends once this many workers of one share have died without answering its command."""
_GENERATIONS = wire.REMOTE_NUMBERS.start // MAX_WORKERS
"""How many sets of local workers' numbers fit below those of the remote workers."""
_UPGRADE = "Use `slotcast worker` from this version of Slotcast."

_Abort = Callable[[str], None]
"""Ends the run as failed, for this reason."""


@dataclass
class ShareState:
    """What the coordinator knows of one share. It outlives the workers that hold the share."""

    position: Position = field(default_factory=Position)
    command: wire.Command | None = None
    """The sequencer's command, until it is answered."""
    reply: wire.Reply | None = None
    """The answer to the last of the sequencer's commands that has one."""
    deaths: int = 0
    """How many of its workers have died since that answer."""

    def take_reply(self, reply: wire.Reply) -> wire.Command:
        """Keep the answer to the sequencer's command, and return that command."""
        command, self.command = self.command, None
        assert command is not None
        self.reply = reply
        self.deaths = 0
        self.position.advance(command, reply)
        return command


class Roster(dict[int, Peer]):
    """The run's workers, by number. Local ones hold the first shares, and remote ones the rest.

    No number is used twice, so a late packet from a worker that was replaced passes for nobody's.
    Remote workers draw theirs. A local worker's comes from its index and its *generation*, which is
    how many recoveries the run has had when the worker is started.
    """

    def __init__(self, scenario: Scenario, generation: int) -> None:
        self.scenario, self._partition = scenario, scenario.partition
        self._features = scenario.features
        self.shares = [ShareState() for _ in range(scenario.partition.workers)]
        self.by_index: dict[int, Peer] = {}
        self.local_numbers = [_local_number(i, generation) for i in range(scenario.partition.local)]
        """For each local share, the number with which its worker is to be started."""
        self.refused: dict[int, str] = {}
        """For the number of each worker that was refused, the reason."""
        self.dismissed = set(scenario.earlier.remote_numbers if scenario.earlier else ())
        """The numbers of remote workers that have lost their place, and may not know it."""
        self.all_log_headers = True
        """Whether every worker that joined before the run began can log its frames' headers."""
        self.silent_seconds = min(_SILENT_SECONDS, scenario.where.timeout / 3)
        self._replaced: set[int] = set()
        """The numbers of local workers that have died."""
        self._waiting_since: dict[int, float] = {}
        """For each worker that found no share free, when it first asked for one."""

    @property
    def can_catch_up(self) -> bool:
        """Whether the logs are enough to play the past again. A protocol's needs its headers."""
        return self.scenario.schedule is not None or self.all_log_headers

    def is_former(self, number: int) -> bool:
        """Return whether this worker was replaced, or is left from before the run was resumed."""
        if number in self.dismissed or number in self._replaced:
            return True
        local = number not in wire.REMOTE_NUMBERS
        return self.scenario.earlier is not None and local and number not in self.local_numbers

    def refusal(self, number: int, hello: wire.Hello, *, late: bool) -> str | None:
        """Return why a worker cannot play this run, if so. One that is `late` has to catch up."""
        mine = self.scenario.protocol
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
            combining = " with --identical-frames combine" if radio.combines else ""
            return f"it cannot play --radio {radio.radio}{combining}. {_UPGRADE}"
        if (late or wire.CATCHING_UP in self._features) and wire.CATCHING_UP not in hello.features:
            return f"it cannot catch up with a run that is under way. {_UPGRADE}"
        if lacking := [each for each in self._features if each not in hello.features]:
            return f"it knows nothing of {' or '.join(lacking)}, which this run has. {_UPGRADE}"
        # A worker that gives no digest is trusted, unless attributes were set here at run time.
        trusted = hello.digest is None and not mine.changes
        if not mine.is_built_in and hello.digest != mine.digest and not trusted:
            changed = name_some([each.name for each in mine.changes]) or "none here"
            return (
                f"its {mine.name} differs in a module that it imports, or in an attribute set at "
                f"run time ({changed}). Give both machines the same files, with the values in them."
            )
        return None

    def share_for(self, number: int, now: float) -> int | None:
        """Return the index of a worker's own share, a free one, or a silent remote worker's."""
        if number in self.local_numbers:
            return self.local_numbers.index(number)
        for index in range(self._partition.local, self._partition.workers):
            if index not in self.by_index:
                return index
        silent = self.silent(now, self.silent_seconds)
        return next((peer.index for peer in silent if peer.remote), None)

    def is_surplus(self, number: int, now: float) -> bool:
        """Return whether every remote worker has been alive since this one first asked to join.

        A reply proves that. Any other message does only if it came too late to be a stray packet.
        """
        since = self._waiting_since.setdefault(number, now)
        remote = (peer for peer in self._needed() if peer.remote)
        return all(max(p.alive_at, p.heard_at - self.silent_seconds) > since for p in remote)

    def silent(self, now: float, seconds: float) -> list[Peer]:
        """Return the workers that the run still needs and that have been silent for so long."""
        return [peer for peer in self._needed() if peer.is_silent(now, seconds)]

    def add(self, peer: Peer) -> None:
        self._waiting_since.clear()  # It may have taken the place that another was meant for.
        self[peer.number] = self.by_index[peer.index] = peer

    def remove(self, index: int, generation: int) -> None:
        """Free a share, and retire the number of its worker."""
        if peer := self.by_index.pop(index, None):
            del self[peer.number]
        if index < self._partition.local:
            self._replaced.add(self.local_numbers[index])
            self.local_numbers[index] = _local_number(index, generation)
        elif peer:
            self.dismissed.add(peer.number)

    def _needed(self) -> list[Peer]:
        """Return the workers whose logs are not yet whole, in the order of their shares."""
        return [p for i, p in sorted(self.by_index.items()) if not self.shares[i].position.finished]


@dataclass
class Admission:
    """Changes the roster, and tells the workers, the run's record and the user of each change.

    A method that can end the run is handed the coordinator's `abort`. Keeping that here would make
    a reference cycle, and a finished run's logs would stay in memory until the next collection.
    """

    peers: Roster
    messenger: Messenger
    record: RunRecord
    logs: Logs
    progress: Progress
    _dismissed_at: float = -math.inf

    def greet(
        self, number: int, hello: wire.Hello, now: float, abort: _Abort, *, late: bool
    ) -> Peer | None:
        """Answer a hello, and return the worker if that admits it. `late` is after the start."""
        peers = self.peers
        if number in peers:
            peers[number].poll_at = now  # Any message ends its hellos.
            return None
        if self.record.failure is not None:
            self.messenger.send(number, wire.Stop(self.record.failure))
            return None
        index = peers.share_for(number, now)
        must_catch_up = late and index is not None
        refusal = peers.refused.get(number) or peers.refusal(number, hello, late=must_catch_up)
        if not refusal and (self.record.ended or (index is None and peers.is_surplus(number, now))):
            refusal = "the run needs no more workers."
        if refusal:
            self._refuse(number, hello, refusal, abort)
        elif index is not None:
            if former := peers.by_index.get(index):
                self.vacate(index, f"{former.name} went silent", abort)
                self.dismiss([former.number])
            if self.record.failure is None:
                return self._admit(number, index, hello, now, late=late)
        return None

    def vacate(self, index: int, cause: str, abort: _Abort) -> None:
        """Free the share of a worker that is gone, or end the run if no other could take over."""
        share = self.peers.shares[index]
        share.deaths += 1
        if share.deaths >= _MOST_DEATHS:
            step = share.command if isinstance(share.command, wire.Step) else None
            slot = (step.open or step.close) if step else share.position.closed
            when = f"in slot {slot:,}" if slot else "before slot 1"
            abort(
                f"{cause}. It died {share.deaths} times {when}, so its protocol or a library "
                "probably crashes Python there, or its machine runs out of memory."
            )
        elif not self.peers.can_catch_up:
            abort(f"{cause}. It cannot be replaced, since an older worker is in the run.")
        else:
            self.record.recoveries.append(Recovery(self.record.slots, index, cause=f"{cause}."))
            self.peers.remove(index, generation=len(self.record.recoveries))
            self.logs.record_changed()
            self.progress.notice(f"{cause[0].upper()}{cause[1:]}. Another takes its place.")

    def dismiss(self, numbers: Iterable[int]) -> None:
        """Tell workers that have lost their place to stop."""
        stop = wire.Stop("it was replaced, or its run was resumed without it.")
        for number in numbers:
            self.messenger.send(number, stop)

    def repeat_dismissals(self, now: float) -> None:
        """Tell the dismissed workers again from time to time, since they may be cut off."""
        if now > self._dismissed_at + self.messenger.slowest_poll:
            self._dismissed_at = now
            self.dismiss(self.peers.dismissed)

    def report_silence(self, now: float) -> None:
        """Tell the user, once, of each remote worker that a new one could now replace."""
        for peer in self.peers.silent(now, self.peers.silent_seconds):
            if peer.remote and not peer.reported_silent:
                peer.reported_silent = True
                self.progress.notice(
                    f"{peer.name.capitalize()} is silent. The next `slotcast worker` that joins "
                    f"run {self.record.run} takes its place."
                )

    def _refuse(self, number: int, hello: wire.Hello, refusal: str, abort: _Abort) -> None:
        self.messenger.send(number, wire.Stop(f"refused: {refusal}"))
        if number not in self.peers.refused:
            self.peers.refused[number] = refusal
            self.progress.notice(f"Refused worker {number} ({hello.software}): {refusal}")
        if number in self.peers.local_numbers:  # No other worker will come for its share.
            abort(f"worker {self.peers.local_numbers.index(number)} was refused: {refusal}")

    def _admit(self, number: int, index: int, hello: wire.Hello, now: float, *, late: bool) -> Peer:
        partition = self.peers.scenario.partition
        remote = index >= partition.local
        poll_every = self.messenger.slowest_poll
        peer = Peer(number, index, remote, heard_at=now, poll_at=now, poll_every=poll_every)
        self.peers.add(peer)
        joined, wanted = len(self.peers), partition.workers
        if remote:
            self.record.remote_numbers.append(number)
            self.logs.record_changed()
            self.progress.notice(f"Joined: {peer.name}, {hello.software}. {joined} of {wanted}.")
        if not late:
            self.peers.all_log_headers &= wire.HEADERS in hello.features
            self.progress.update("Waiting for workers", joined, wanted)
        return peer


def _local_number(index: int, generation: int) -> int:
    return index + MAX_WORKERS * (generation % _GENERATIONS)
