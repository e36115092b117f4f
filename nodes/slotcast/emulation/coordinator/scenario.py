"""A run that is checked, planned and ready to play."""

from __future__ import annotations

import platform
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from slotcast.emulation.coordinator.partition import Partition
from slotcast.emulation.wire.codec import sha256
from slotcast.emulation.wire.messages import WIRE_VERSION
from slotcast.model.network import Network
from slotcast.model.options import BrokerOptions, PlayOptions
from slotcast.model.pairs import BoolArray
from slotcast.model.record import RunRecord, WorkerRecord
from slotcast.model.schedule import Schedule
from slotcast.protocols.loading import ProtocolCode
from slotcast.support.options import saved_options
from slotcast.support.version import VERSION

if TYPE_CHECKING:
    from slotcast.emulation.transport.address import Address


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Its options leave nothing to a default or to `auto`."""

    network: Network
    protocol: ProtocolCode
    schedule: Schedule | None
    """None when the protocol decides for itself."""
    replan: Callable[[Network, BoolArray, BoolArray], Schedule]
    """Plans a round of repair from the holders, around the dead."""
    play: PlayOptions
    where: BrokerOptions
    address: Address | None
    """Of a broker that was given by URL."""
    partition: Partition

    @property
    def run(self) -> str:
        return self.where.run_id or ""

    def new_record(self) -> RunRecord:
        ids = self.network.ids
        return RunRecord(
            format=self.network.radio.file_format,
            run=self.run,
            seed=self.play.seed,
            payload_digest=sha256(self.play.message),
            protocol=None if self.schedule else self.protocol.name,
            faults=self.play.faults,
            options=saved_options(self.play) | saved_options(self.where),
            versions={
                "slotcast": VERSION,
                "wire": str(WIRE_VERSION),
                "python": platform.python_version(),
            },
            workers=[
                WorkerRecord(f"worker-{index}.jsonl", [ids[node] for node in share])
                for index, share in enumerate(self.partition.shares)
            ],
        )
