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
    """One entry of a `Schedule`: a node sends the message, if it holds it by then.

    Attributes:
        slot: When it sends. Slots count from 1.
        node: Who sends, named by `str(label)`.
        channel: The channel on which it sends. Only nodes that listen on that one can receive it.
    """

    slot: int
    node: str
    channel: int


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The evidence for a schedule's chance of covering every node.

    `slotcast.schedule` puts one in the `Schedule` when it is given a `reliability`. It comes from
    trials that planning never saw, and holds for one network and one radio. `str()` sums it up.

    Attributes:
        reliability: The chance that was asked for.
        chance: The share of the trials that covered every node. With a margin, it is the lower of
            the shares with and without the margin.
        certified: The figure to rely on, which is at least `reliability`. It is the lower end of an
            exact one-sided 99% interval, with every look at the trials accounted for.
        trials: How many trials `chance` comes from.
        length_estimate: A lower bound on the length of any schedule with that reliability. It is
            estimated from samples, whereas the schedule's `lower_bound` is proven.
        loss: The `loss` that the trials assumed.
        margin_db: The chance also holds when every SINR is this many decibels lower.
        radio: The settings of the radio that it holds for.
        network: A digest of the network that it holds for: its nodes, channels, source, links and
            radio.
    """

    reliability: float
    chance: float
    certified: float
    trials: int
    length_estimate: int
    loss: float | Literal["measured"] = 0.0
    margin_db: float = 0.0
    radio: dict[str, Any] = field(default_factory=dict, hash=False)
    network: str = ""

    def __str__(self) -> str:
        margin = f" with a margin of {self.margin_db:g} dB" if self.margin_db else ""
        found = f"{percent(self.chance)} in {counted(self.trials, 'trial')}{margin}"
        return f"{found}, certified at least {percent(self.certified, down=True)}"


@dataclass(frozen=True)
class Schedule:
    """A plan for one broadcast. One that is written by hand needs only its transmissions.

    The properties `length` and `optimal` follow from these fields.

    Attributes:
        transmissions: Who sends, when and on which channel, as a tuple of `Transmission`.
        algorithm: The name of the scheduler that planned it, or None.
        lower_bound: A proven number of slots that no valid schedule for the same network can beat,
            or None. With a certificate, the bound is for schedules of that reliability.
        bound_for: "ideal radio" if the network has another radio, on which `lower_bound` and
            `optimal` need not hold. Otherwise None.
        certificate: The `Certificate` of a schedule that was planned for a `reliability`, or None.
        cut_short: Whether the search was stopped before its end, as by its time limit. More time,
            or a quicker machine, might then have given a better schedule.

    Example:
        >>> import networkx as nx
        >>> import slotcast
        >>> first = slotcast.Transmission(slot=1, node="0", channel=1)
        >>> second = slotcast.Transmission(slot=2, node="1", channel=1)
        >>> plan = slotcast.Schedule((first, second))
        >>> plan.length, slotcast.assess(nx.path_graph(3), plan, channels=1).chance
        (2, 1.0)
    """

    transmissions: tuple[Transmission, ...]
    algorithm: str | None = None
    lower_bound: int | None = None
    bound_for: str | None = None
    certificate: Certificate | None = None
    cut_short: bool = False

    @cached_property
    def length(self) -> int:
        """The last slot with a transmission: the paper's T."""
        return max((slot for slot, _, _ in self.transmissions), default=0)

    @property
    def optimal(self) -> bool:
        """Whether the length meets the lower bound."""
        return self.length == self.lower_bound


def warnings_of(schedule: Schedule) -> list[str]:
    """Return the warnings that must go wherever the figures of this schedule are given."""
    return [_CUT_SHORT] if schedule.cut_short else []
