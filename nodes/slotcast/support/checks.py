"""Checks the values that a user passes as options.

A check takes the option's flag, for its message, and the value. `require_whole`,
`require_distance`, `switch`, `text` and `listed` check a value at once. `whole`, `number`, `one_of`
and `each` make a check, for an option's declaration to keep.
"""

from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

from slotcast.support.errors import InputError

MAX_DISTANCE = 1e100
"""The bound on coordinates and ranges, which keeps their squares finite."""

Check = Callable[[str, Any], Any]
"""A function of a flag and its value. It returns the value in a plain type, or refuses it."""


def require_whole(flag: str, value: Any, lowest: int, highest: int) -> int:
    """Return the value as an int. Refuse anything but a whole number within the bounds."""
    if not (isinstance(value, Integral) and is_between(value, lowest, highest)):
        raise refusal(flag, value, f"a whole number from {lowest} to {highest:,}")
    return int(value)


def require_distance(flag: str, value: Any) -> float:
    """Return the value as a float. Refuse anything but a finite number above zero."""
    if not is_between(value, 0, MAX_DISTANCE) or value == 0:
        raise refusal(flag, value, f"a distance above 0 and at most {MAX_DISTANCE:g}")
    return float(value)


def refusal(flag: str, value: Any, wanted: str) -> InputError:
    """Return the error for a value that is not what is `wanted`, such as "a number"."""
    return InputError(f"{flag} must be {wanted}, not {value!r}.")


def is_between(value: object, lowest: float, highest: float) -> bool:
    """Return whether `value` is a number from `lowest` to `highest`. NaN and booleans are not."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    # NumPy would turn the limits into the value's own type, in which they may overflow.
    exact: Any = value.item() if hasattr(value, "item") else value
    return bool(lowest <= exact <= highest)


def whole(lowest: int, highest: int) -> Check:
    """Return a check for a whole number from `lowest` to `highest`."""
    return lambda flag, value: require_whole(flag, value, lowest, highest)


def number(lowest: float, highest: float, what: str = "a number") -> Check:
    """Return a check for a number from `lowest` to `highest`, which its message calls `what`."""

    def check(flag: str, value: Any) -> float:
        if not is_between(value, lowest, highest):
            raise refusal(flag, value, f"{what} from {lowest:,} to {highest:,}")
        return float(value) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    return check


def one_of(*names: str) -> Check:
    """Return a check for one of these names."""

    def check(flag: str, value: Any) -> str:
        if value not in names:
            raise InputError(f"{flag} {value} is not known. Choose one of {', '.join(names)}.")
        return str(value)

    return check


def switch(_: str, value: Any) -> bool:
    """Take any value as on or off."""
    return bool(value)


def text(_: str, value: Any) -> str:
    """Take any value as text."""
    return str(value)


def listed(flag: str, given: Any) -> tuple[Any, ...]:
    """Return one value or several as a tuple, and refuse none at all. Text is one value."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = tuple(given) if several else (given,)
    if not values:
        raise InputError(f"{flag} is empty. Give at least one value, or leave it out.")
    return values


def each(check: Check) -> Check:
    """Return a check for one value or several, which come back sorted and without repeats."""
    return lambda flag, given: tuple(
        sorted({check(f"each of {flag}", value) for value in listed(flag, given)})
    )
