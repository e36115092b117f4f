"""Holds a schedule as a list of numbers, checks it, and drops its spare transmissions.

Schedulers work on lists of `Assignment`, which the code calls `sends`. Only `schedule_of` turns one
into a `Schedule`, with the nodes' ids.

A transmission is *spare* if the schedule stays valid without it. Dropping one can clear a collision
or free its sender of the need to hold the message, and so make another spare. `pruned` therefore
goes round until none is left. That does not promise the fewest transmissions possible.
"""

from collections.abc import Iterable, Sequence
from sys import maxsize
from typing import NamedTuple

from slotcast.model.networks.network import Network
from slotcast.model.schedule import Certificate, Schedule, Transmission
from slotcast.scheduling.common.audiences import Audiences

Assignment = tuple[int, int, int]
"""One transmission: `(slot, node, channel)`, with the node as its number."""

NEVER = maxsize
"""A slot later than any other."""


def length_of(sends: Iterable[Assignment]) -> int:
    """Return the last slot with a transmission, or 0 if there is none."""
    return max((slot for slot, _, _ in sends), default=0)


class Best(NamedTuple):
    """A valid schedule, and a length that no valid schedule can beat."""

    sends: list[Assignment]
    bound: int
    certificate: Certificate | None = None
    """The proven chance of covering every node. Only `reliable` gives one."""
    cut_short: bool = False
    """Whether more time might have given a better result."""

    @property
    def length(self) -> int:
        return length_of(self.sends)


def schedule_of(
    network: Network, sends: Iterable[Assignment], algorithm: str, bound: int | None
) -> Schedule:
    """Return the `Schedule` of these transmissions, sorted by slot and node number."""
    ids = network.ids
    named = [Transmission(slot, ids[node], channel) for slot, node, channel in sorted(sends)]
    return Schedule(tuple(named), algorithm, bound)


def pruned(network: Network, sends: list[Assignment]) -> list[Assignment]:
    """Return a valid schedule without its spare transmissions, and refuse an invalid one.

    Every result of `fast` and of the exact search passes through here, so this is their last check.
    """
    receptions = Receptions(network, sends)
    if not receptions.valid:
        raise AssertionError("a scheduler made an invalid schedule: please report this as a bug")
    return receptions.prune()


class Receptions:
    """What each node hears and sends in each slot. Transmissions are numbered in slot order."""

    def __init__(
        self, network: Network, sends: list[Assignment], holders: Sequence[int] = ()
    ) -> None:
        """`holders` have the message from the start, as well as the source."""
        self.sends = sends = sorted(sends)
        senders = [node for _, node, _ in sends]
        channels = [channel for _, _, channel in sends]
        self.listeners = Audiences(network.links, network.channels).of(senders, channels)
        """For each transmission, the nodes that hear it over a link."""
        self.jammed = Audiences(network.interference, network.channels).of(senders, channels)
        """For each transmission, the nodes that hear it over an interference pair."""
        self.noise: list[dict[int, int]] = [{} for _ in range(len(network))]
        """By node and slot, a sum over the frames that it hears: 1 over a link, and else 2.

        So a sum of exactly 1 is a reception. Each node's slots are in order."""
        self.sending: list[dict[int, None]] = [{} for _ in range(len(network))]
        """Each node's sending slots, as an ordered set."""
        for index, (slot, sender, _) in enumerate(sends):
            self.sending[sender][slot] = None
            self._add_noise(index, 1)
        self.received = [self._reception_after(node, 0) for node in range(len(network))]
        """The slot of each node's first reception, or NEVER."""
        for node in network.source, *holders:
            self.received[node] = 0

    @property
    def valid(self) -> bool:
        """Whether every node is covered before it first sends, and none sends twice in a slot."""
        one_radio = sum(map(len, self.sending)) == len(self.sends)
        return one_radio and all(
            slot < next(iter(sending), NEVER)
            for slot, sending in zip(self.received, self.sending, strict=True)
        )

    def prune(self) -> list[Assignment]:
        """Drop spare transmissions, last first, until none is left. Return those that remain."""
        kept = list(reversed(range(len(self.sends))))
        while True:
            remaining = [index for index in kept if not self._drop_if_spare(index)]
            if len(remaining) == len(kept):
                return [self.sends[index] for index in reversed(kept)]
            kept = remaining

    def _drop_if_spare(self, index: int) -> bool:
        """Drop a transmission if it is spare, and return whether it was.

        It is spare if each node that it covers has another reception before it first sends.
        """
        slot, sender, _ = self.sends[index]
        later = {}
        for node in self.listeners[index]:
            if self.received[node] == slot:
                later[node] = self._reception_after(node, slot)
                if later[node] >= next(iter(self.sending[node]), NEVER):
                    return False
        del self.sending[sender][slot]
        self._add_noise(index, -1)
        for node in self.listeners[index] + self.jammed[index]:
            if node in later:
                self.received[node] = later[node]
            elif self.noise[node][slot] == 1:  # A collision has been cleared.
                self.received[node] = min(self.received[node], slot)
        return True

    def _add_noise(self, index: int, sign: int) -> None:
        """Count a transmission in `noise`. With a `sign` of -1, take it out again."""
        slot = self.sends[index][0]
        for nodes, amount in (self.listeners[index], sign), (self.jammed[index], 2 * sign):
            for node in nodes:
                noise = self.noise[node]
                noise[slot] = noise.get(slot, 0) + amount

    def _reception_after(self, node: int, after: int) -> int:
        for slot, noise in self.noise[node].items():
            if noise == 1 and slot > after:
                return slot
        return NEVER
