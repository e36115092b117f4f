"""The schedulers' working form of a schedule, and how its spare transmissions are dropped."""

from collections.abc import Iterable
from sys import maxsize
from typing import NamedTuple, Self

from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import IntArray, Pairs
from slotcast.model.schedule import Certificate, Schedule, Transmission
from slotcast.scheduling.common.audiences import Audiences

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


class Receptions:
    """What each node hears and sends in each slot. Transmissions are numbered in slot order."""

    def __init__(
        self,
        holders: list[int],
        links: Pairs,
        interference: Pairs,
        channels: IntArray,
        sends: list[Assignment],
    ) -> None:
        self.sends = sends = sorted(sends)
        senders, used = [node for _, node, _ in sends], [channel for _, _, channel in sends]
        self.listeners = Audiences(links, channels).of(senders, used)
        self.jammed = Audiences(interference, channels).of(senders, used)
        self.noise: list[dict[int, int]] = [{} for _ in range(links.size)]
        """By node and slot: 1 for each frame over a link, 2 for any other. So 1 is a reception."""
        self.sending: list[dict[int, None]] = [{} for _ in range(links.size)]
        """Each node's sending slots, in order."""
        for index, (slot, sender, _) in enumerate(sends):
            self.sending[sender][slot] = None
            self._add_noise(index, 1)
        self.received = [self._reception_after(node, 0) for node in range(links.size)]
        for node in holders:
            self.received[node] = 0

    @classmethod
    def of(cls, network: Network, sends: list[Assignment]) -> Self:
        """Those of a broadcast from the source."""
        return cls([network.source], network.links, network.interference, network.channels, sends)

    @property
    def valid(self) -> bool:
        """Whether everyone is covered before it sends, and no radio is used twice at once."""
        one_radio = sum(map(len, self.sending)) == len(self.sends)
        return one_radio and all(
            slot < next(iter(sending), NEVER)
            for slot, sending in zip(self.received, self.sending, strict=True)
        )

    def drop_if_spare(self, index: int) -> bool:
        """Drop a transmission if all whom it covers get the message again before they need it."""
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
            elif self.noise[node][slot] == 1:
                self.received[node] = min(self.received[node], slot)
        return True

    def _add_noise(self, index: int, sign: int) -> None:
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


def pruned(network: Network, sends: list[Assignment]) -> list[Assignment]:
    """A valid schedule, cut down until it would fail without any one of its transmissions.

    Every result of `fast` and `optimal` passes through here, so this is also their last check.
    """
    receptions = Receptions.of(network, sends)
    if not receptions.valid:
        raise AssertionError("a scheduler made an invalid schedule: please report this as a bug")
    return needed(receptions)


def needed(receptions: Receptions) -> list[Assignment]:
    """Drop spare transmissions from the last to the first, and again until none is left."""
    kept = list(reversed(range(len(receptions.sends))))
    while True:
        remaining = [index for index in kept if not receptions.drop_if_spare(index)]
        if len(remaining) == len(kept):
            return [receptions.sends[index] for index in reversed(kept)]
        kept = remaining
