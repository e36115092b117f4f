"""A broadcast schedule: who sends, when, and on which channel."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


class Transmission(NamedTuple):
    """`node` sends the message on `channel` in `slot`, if it holds it by then."""

    slot: int
    node: str
    channel: int


@dataclass(frozen=True)
class Schedule:
    """A plan for one broadcast. One written by hand needs only its transmissions."""

    transmissions: tuple[Transmission, ...]
    algorithm: str | None = None
    lower_bound: int | None = None
    """A proven number of slots that no valid schedule for the same network can beat."""
    bound_for: str | None = None
    """`ideal radio` if the network has another, on which the bound and `optimal` need not hold."""

    @cached_property
    def length(self) -> int:
        """The last slot with a transmission: the paper's T."""
        return max((slot for slot, _, _ in self.transmissions), default=0)

    @property
    def optimal(self) -> bool:
        """Whether the length meets the lower bound."""
        return self.length == self.lower_bound
