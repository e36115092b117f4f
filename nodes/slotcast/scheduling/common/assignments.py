"""The schedulers' working form of a schedule: node numbers in place of ids."""

from collections.abc import Iterable
from sys import maxsize
from typing import NamedTuple

from slotcast.model.networks.network import Network
from slotcast.model.schedule import Certificate, Schedule, Transmission

Assignment = tuple[int, int, int]
"""A slot, a node number and a channel."""

NEVER = maxsize
"""A slot later than any other."""


def length_of(sends: Iterable[Assignment]) -> int:
    """The last slot with a transmission."""
    return max((slot for slot, _, _ in sends), default=0)


class Best(NamedTuple):
    """A valid schedule, and a length that no valid schedule can beat."""

    sends: list[Assignment]
    bound: int
    certificate: Certificate | None = None
    cut_short: bool = False

    @property
    def length(self) -> int:
        return length_of(self.sends)


def schedule_of(
    network: Network, sends: Iterable[Assignment], algorithm: str, bound: int | None
) -> Schedule:
    """Name the nodes, and sort by slot and node number."""
    ids = network.ids
    named = [Transmission(slot, ids[node], channel) for slot, node, channel in sorted(sends)]
    return Schedule(tuple(named), algorithm, bound)
