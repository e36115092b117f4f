"""Notices two mistakes in a user's protocol: methods that are never called, and too few channels.

Slotcast calls `receive`, `noise` and `idle` by name, and each has a default that does nothing. So a
misspelt one gives no error: the run only has nodes that never react.

`node.channels` has only the channels that some node has as its own. On a small network it is
shorter than `node.all_channels`, and a protocol that hops over it gives figures for fewer channels
than were asked for. Most protocols only take `node.channels[0]`, as a channel to meet on, and that
is harmless. So the short list notices every other use, and the run gets a warning.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from types import FunctionType
from typing import Any, Self

from slotcast.protocols.base import Protocol
from slotcast.protocols.used_code import UsedCode

_HOOKS = {
    "receive": (
        "recv",
        "rx",
        "on_frame",
        "on_message",
        "on_packet",
        "handle_frame",
        "receive_frame",
        "receive_message",
        "receive_packet",
    ),
    "noise": ("collision",),
    "idle": (),
    "__init__": ("init", "setup"),
}
"""Each method that Slotcast calls, and other names that people give it, alone or as a last word."""
_LEAST_LIKENESS = 0.75


def hook_warnings(factory: type[Protocol], *, carrier_sense: bool) -> list[str]:
    """Warn of misspelt methods, and of a user's `noise` method that this run will not call."""
    warnings, code = [], UsedCode(factory)
    called = {*code.names, *_HOOKS, "act"}
    classes = [each for each in factory.__mro__ if each not in Protocol.__mro__]
    for owner in classes:
        for name, value in vars(owner).items():
            is_unused = isinstance(value, FunctionType) and name not in called
            hook = _hook_meant(name, owner, classes) if is_unused else None
            if hook is not None:
                warnings.append(
                    f"Nothing calls the method {owner.__name__}.{name}. Was `{hook}` meant?"
                )
    has_own_noise = any("noise" in vars(each) for each in classes if each in code.classes)
    if has_own_noise and not carrier_sense:
        warnings.append(
            f"{factory.__name__}.noise is never called in this run. Add --carrier-sense."
        )
    return warnings


def return_warning(hook: str) -> str:
    """The warning for a `receive` or `noise` that returned something."""
    return (
        f"The protocol returned a value from {hook}, which is ignored. Only what act returns "
        "drives the radio, so keep the reply on self and return it from the next act."
    )


def _hook_meant(name: str, owner: type, classes: list[type]) -> str | None:
    """The hook that a method of `owner` looks like, if that class lacks it."""
    for hook, other_names in _HOOKS.items():
        if hook in vars(owner):
            continue
        word, wanted = name.strip("_").lower(), hook.strip("_")
        alike = SequenceMatcher(None, word, wanted).ratio() >= _LEAST_LIKENESS
        if any(hook in vars(each) for each in classes):
            # That one may call `receive_ack` and its like by a computed name.
            if alike and abs(len(word) - len(wanted)) <= 1:
                return hook
        elif alike or word in other_names or word.rpartition("_")[2] in (wanted, *other_names):
            return hook
    return None


_LONGEST_TUPLE = 65_536


def channels_from_one(count: int) -> Sequence[int]:
    """The channels 1 to `count`, as a tuple unless that would take much memory."""
    channels = range(1, count + 1)
    return tuple(channels) if count <= _LONGEST_TUPLE else channels


class ShortChannels(tuple[int, ...]):
    """A `node.channels` that lacks some of the network's channels."""

    _warning: str
    _warnings: set[str]

    def __new__(cls, channels: tuple[int, ...], of: int, warnings: set[str]) -> Self:
        """The network has `of` channels. A use of the list adds a warning to `warnings`."""
        self = super().__new__(cls, channels)
        self._warnings = warnings
        self._warning = (
            f"The protocol read node.channels, which lacks some of the network's {of:,} channels, "
            "since no node has them as its own. If it is meant to hop over them all, "
            "use node.all_channels."
        )
        return self

    def __getitem__(self, place: Any) -> Any:
        if place != 0:
            self._warnings.add(self._warning)
        return tuple.__getitem__(self, place)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        self._warnings.add(self._warning)
        return tuple.__len__(self)

    def __iter__(self) -> Iterator[int]:
        self._warnings.add(self._warning)
        return tuple.__iter__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain tuple, and making it is no use of the list."""
        return tuple, (list(tuple.__iter__(self)),)
