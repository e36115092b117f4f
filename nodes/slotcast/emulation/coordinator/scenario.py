"""A run that is checked, planned and ready to play."""

from __future__ import annotations

import platform
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from slotcast.emulation.coordinator.partition import Partition
from slotcast.emulation.wire import messages as wire
from slotcast.emulation.wire.packets import sha256
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import BoolArray
from slotcast.model.options import PlayOptions
from slotcast.model.record import Checker, Recovery, RunRecord, WorkerRecord, log_name
from slotcast.model.schedule import Schedule
from slotcast.protocols.loading import ProtocolCode
from slotcast.support.options import saved_options
from slotcast.support.version import VERSION

if TYPE_CHECKING:
    from slotcast.emulation.transport.address import Address


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """All that a coordinator needs to play. Its options leave nothing to a default or `auto`."""

    network: Network
    protocol: ProtocolCode
    schedule: Schedule | None
    """The schedule to follow. None when the protocol decides for itself."""
    checker: Checker | None = None
    replan: Callable[[Network, BoolArray, BoolArray], Schedule]
    """Plans a round of repair, given a mask of the nodes that hold the message and of the dead."""
    play: PlayOptions
    where: BrokerOptions
    address: Address | None
    """The broker's address, if it was given by URL."""
    partition: Partition
    warnings: tuple[str, ...] = ()
    """The warnings that are saved with the run, and are known before it is played."""
    earlier: RunRecord | None = None
    """The record of the run that this one resumes."""
    resumed_after: int = 0
    """The last slot that the earlier run's logs have whole."""

    @property
    def run(self) -> str:
        """The run's id."""
        return self.where.run_id or ""

    @cached_property
    def has_spare_channels(self) -> bool:
        """Whether a protocol is told of channels that no node has as its own."""
        if self.earlier is not None:  # It must go on as it began, perhaps in an older release.
            return self.earlier.spare_channels
        network = self.network
        return self.schedule is None and len(network.all_channels) > len(network.reception_channels)

    @property
    def features(self) -> list[str]:
        """The wire's features that every worker of this run must have."""
        play = self.play
        told_more = play.params or play.carrier_sense or play.until == "done" or self.checker
        needed = {
            wire.PROTOCOL_OPTIONS: told_more,
            wire.OUTAGES: play.outages,
            wire.CATCHING_UP: self.resumed_after,
            wire.ALL_CHANNELS: self.has_spare_channels and self.protocol.mentions("all_channels"),
        }
        return [feature for feature, is_needed in needed.items() if is_needed]

    def new_record(self) -> RunRecord:
        """Return the record with which the run starts. A resumed run keeps the earlier history."""
        record = self._fresh_record()
        earlier = self.earlier
        if earlier is None:
            return record
        cause = earlier.failure or "its coordinator was killed."
        resumption = Recovery(self.resumed_after, worker=None, cause=cause)
        return replace(
            record,
            format=max(record.format, earlier.format),
            protocol=earlier.protocol,
            check=earlier.check,
            options=earlier.options | saved_options(self.where),
            recoveries=[*earlier.recoveries, resumption],
            remote_numbers=list(earlier.remote_numbers),
        )

    def _fresh_record(self) -> RunRecord:
        ids, play = self.network.ids, self.play
        # A verifier that knows only format 1 would judge such a run by the wrong rules.
        needs_format_2 = play.until == "done" or self.checker or play.outages or play.survivors
        return RunRecord(
            format=2 if needs_format_2 else self.network.radio.file_format,
            run=self.run,
            seed=self.play.seed,
            payload_digest=sha256(self.play.message),
            protocol=None if self.schedule else self.protocol.name,
            protocol_code=None if self.schedule else self.protocol.full_identity,
            check=self.checker.name if self.checker else None,
            spare_channels=self.has_spare_channels,
            warnings=list(self.warnings),
            faults=self.play.faults,
            outages=self.play.outages,
            options=saved_options(self.play) | saved_options(self.where),
            versions={
                "slotcast": VERSION,
                "wire": str(wire.WIRE_VERSION),
                "python": platform.python_version(),
            },
            workers=[
                WorkerRecord(log_name(index), [ids[node] for node in share])
                for index, share in enumerate(self.partition.shares)
            ],
        )
