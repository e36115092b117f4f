"""The worker processes that a run starts on its own machine."""

import os
from dataclasses import replace

from slotcast.emulation.coordinator import Coordinator
from slotcast.emulation.mqtt.address import Address
from slotcast.emulation.mqtt.worker_process import work
from slotcast.model.errors import EmulationError
from slotcast.support.processes import Child, end_all


class LocalWorkers:
    """Starts a few at a time, so that a hundred of them still join at a steady pace."""

    def __init__(self, coordinator: Coordinator, address: Address) -> None:
        self._coordinator, self._address = coordinator, address
        self._children: list[Child] = []
        self._at_once = 2 * (os.cpu_count() or 1)

    def tend(self) -> None:
        """Start any that are due, and raise EmulationError if one has died."""
        coordinator = self._coordinator
        while len(self._children) < min(coordinator.local, len(coordinator.peers) + self._at_once):
            self._children.append(self._start(len(self._children)))
        for number, child in enumerate(self._children):
            if ending := child.ending():
                raise EmulationError(f"worker {number} {ending}.")

    def end(self) -> None:
        end_all(self._children)

    def _start(self, number: int) -> Child:
        coordinator, code = self._coordinator, self._coordinator.protocol
        run, address = coordinator.topics.run, replace(self._address)  # Without its TLS context.
        try:
            child = Child(work)
        except OSError as error:
            raise EmulationError(
                f"cannot start worker {number}: {error.strerror}. Use fewer --processes."
            ) from None
        child.call(address, run, number, coordinator.timeout, code.spec, code.changes)
        return child
