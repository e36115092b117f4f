"""Checks on the values that a user passes as options."""

from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

from slotcast.support.errors import InputError

MAX_DISTANCE = 1e100
"""The bound on coordinates and ranges, which keeps their squares finite."""

Check = Callable[[str, Any], Any]
"""Takes a flag and its value. Returns the value in a plain type, or raises InputError."""


def require_whole(flag: str, value: Any, lowest: int, highest: int) -> int:
    """Refuse anything but a whole number from `lowest` to `highest`."""
    if not (isinstance(value, Integral) and is_between(value, lowest, highest)):
        raise InputError(
            f"{flag} must be a whole number from {lowest} to {highest:,}, not {value!r}."
        )
    return int(value)


def require_distance(flag: str, value: Any) -> float:
    """Refuse anything but a finite number above zero."""
    if not is_between(value, 0, MAX_DISTANCE) or value == 0:
        raise InputError(
            f"{flag} must be a distance above 0 and at most {MAX_DISTANCE:g}, not {value!r}."
        )
    return float(value)


def is_between(value: object, lowest: float, highest: float) -> bool:
    """Whether `value` is a number from `lowest` to `highest`. NaN and booleans are not."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    # NumPy would turn the limits into the value's own type, in which they may overflow.
    exact: Any = value.item() if hasattr(value, "item") else value
    return bool(lowest <= exact <= highest)


def whole(lowest: int, highest: int) -> Check:
    return lambda flag, value: require_whole(flag, value, lowest, highest)


def number(lowest: float, highest: float, what: str = "a number") -> Check:
    def check(flag: str, value: Any) -> float:
        if not is_between(value, lowest, highest):
            raise InputError(
                f"{flag} must be {what} from {lowest:,} to {highest:,}, not {value!r}."
            )
        return float(value) + 0.0  # Without the sign of -0.0.

    return check


def one_of(*names: str) -> Check:
    def check(flag: str, value: Any) -> str:
        if value not in names:
            raise InputError(f"{flag} {value} is not known. Choose one of {', '.join(names)}.")
        return str(value)

    return check


def switch(_: str, value: Any) -> bool:
    return bool(value)


def text(_: str, value: Any) -> str:
    return str(value)


def listed(flag: str, given: Any) -> tuple[Any, ...]:
    """One value, or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    if not (values := tuple(given) if several else (given,)):
        raise InputError(f"{flag} is empty. Give at least one value, or leave it out.")
    return values


def each(check: Check) -> Check:
    """One value or several, which come back sorted and without repeats."""
    return lambda flag, given: tuple(
        sorted({check(f"each of {flag}", value) for value in listed(flag, given)})
    )
