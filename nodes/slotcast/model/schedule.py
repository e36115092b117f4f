"""A broadcast schedule: who sends, when, and on which channel."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from slotcast.support.wording import counted, percent

_CUT_SHORT = (
    "Planning was cut short, so the schedule depends on how fast the machine was. "
    "A longer --time-limit may give a better one."
)


class Transmission(NamedTuple):
    """`node` sends the message on `channel` in `slot`, if it holds it by then."""

    slot: int
    node: str
    channel: int


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """What trials that planning never saw show of a schedule's chance of covering every node."""

    reliability: float
    """The chance that was asked for."""
    chance: float
    """The share of `trials` that covered every node. With a margin, the lower of the two."""
    certified: float
    """The lower end of an exact one-sided 99% interval, with every look at trials accounted for."""
    trials: int
    length_estimate: int
    """A sampled lower bound on the length of any schedule with that reliability."""
    loss: float | Literal["measured"] = 0.0
    margin_db: float = 0.0
    radio: dict[str, Any] = field(default_factory=dict, hash=False)
    """The settings of the radio that it holds for."""
    network: str = ""
    """A digest of the network that it holds for: its nodes, channels, source, links and radio."""

    def __str__(self) -> str:
        margin = f" with a margin of {self.margin_db:g} dB" * bool(self.margin_db)
        shown = percent(self.certified, down=True)
        return (
            f"{percent(self.chance)} in {counted(self.trials, 'trial')}{margin}, "
            f"certified at least {shown}"
        )


@dataclass(frozen=True)
class Schedule:
    """A plan for one broadcast. One written by hand needs only its transmissions."""

    transmissions: tuple[Transmission, ...]
    algorithm: str | None = None
    lower_bound: int | None = None
    """A proven number of slots that no valid schedule for the same network can beat.

    With a certificate, it is for schedules of that reliability."""
    bound_for: str | None = None
    """`ideal radio` if the network has another, on which the bound and `optimal` need not hold."""
    certificate: Certificate | None = None
    cut_short: bool = False
    """Whether the search was stopped before its end, as by its time limit.

    More time, or a quicker machine, might then have given a better schedule."""

    @cached_property
    def length(self) -> int:
        """The last slot with a transmission: the paper's T."""
        return max((slot for slot, _, _ in self.transmissions), default=0)

    @property
    def optimal(self) -> bool:
        """Whether the length meets the lower bound."""
        return self.length == self.lower_bound


def warnings_of(schedule: Schedule) -> list[str]:
    """What must be said wherever the figures of this schedule are given."""
    return [_CUT_SHORT] if schedule.cut_short else []
