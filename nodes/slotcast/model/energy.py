"""What a radio spends: slots in each of its states, and the charge that they take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from slotcast.support.checks import number
from slotcast.support.errors import InputError

CHARGES = {"sending": 49.5, "receiving": 22.6, "listening": 6.4, "asleep": 0.0}
"""Microcoulombs for a slot in each state: the 6TiSCH simulator's, for frames without an ACK."""


@dataclass(frozen=True)
class Energy:
    """The slots that one node's radio, or all radios together, spent in each state.

    A dead node is in none of the states.

    Attributes:
        sending: The slots in which it sent a frame.
        receiving: The slots in which it received a frame, even one that it did not need.
        listening: The slots in which it was on in vain, because no frame was received.
        asleep: The slots in which it was off.
        charge: What those slots took, in microcoulombs. The keyword `charge` of `slotcast.run` sets
            the charge of one slot in each state.
    """

    sending: int
    receiving: int
    listening: int
    asleep: int
    charge: float


def energy_of(slots: tuple[int, int, int, int], table: Mapping[str, float] | None) -> Energy:
    """Return the energy for these counts of slots, which are in the order of `CHARGES`.

    `table` replaces the default charge of the states that it names.
    """
    charges = (CHARGES | dict(table or {})).values()
    return Energy(*slots, round(sum(n * each for n, each in zip(slots, charges, strict=True)), 6))


def check_charges(flag: str, value: Any) -> dict[str, float]:
    """Check a dict from states of the radio to the charge of one slot."""
    if not isinstance(value, Mapping) or not value.keys() <= CHARGES.keys():
        raise InputError(
            f"{flag} takes a charge for any of the states {', '.join(CHARGES)}, "
            "such as sending=50,asleep=0.1."
        )
    return {state: number(0, 10**12)(f"{flag} {state}", value[state]) for state in value}


def parse_charges(text: str) -> dict[str, float] | str:
    """Read `STATE=CHARGE,...`. Other text is returned as it is, for `check_charges` to refuse."""
    try:
        entries = [entry.split("=") for entry in text.split(",")]
        return {state.strip(): float(charge) for state, charge in entries}
    except ValueError:
        return text
