"""Warns of mistakes in a user's protocol that raise no error, apart from shared state.

Slotcast calls the hooks `receive`, `noise` and `idle` by name, and each has a default that does
nothing. So a misspelt one gives no error: the run only has nodes that never react. Before a run,
`hook_warnings` looks for a method that nothing calls, and whose name is like a hook's.

`node.channels` has only the channels that some node has as its own. On a small network it is
shorter than `node.all_channels`, and a protocol that hops over it gives figures for fewer channels
than were asked for. Most protocols only take `node.channels[0]`, as a channel to meet on, and that
is harmless. So such a run gives its nodes a `ShortChannels`, which warns of the other uses.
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
"""A name that is at least this much like a hook's, by difflib's ratio, may be a misspelling."""
_LONGEST_TUPLE = 65_536


def hook_warnings(factory: type[Protocol], *, carrier_sense: bool) -> list[str]:
    """Return warnings of misspelt hooks, and of a user's `noise` that this run will not call."""
    code = UsedCode(factory)
    called = {*code.names, *_HOOKS, "act"}
    classes = [each for each in factory.__mro__ if each not in Protocol.__mro__]
    warnings = []
    for owner in classes:
        for name, value in vars(owner).items():
            if not isinstance(value, FunctionType) or name in called:
                continue
            if hook := _hook_meant(name, owner, classes):
                method = f"{owner.__name__}.{name}"
                warnings.append(f"Nothing calls the method {method}. Was `{hook}` meant?")
    has_own_noise = any("noise" in vars(each) for each in classes if each in code.classes)
    if has_own_noise and not carrier_sense:
        warnings.append(
            f"{factory.__name__}.noise is never called in this run. Add --carrier-sense."
        )
    return warnings


def _hook_meant(name: str, owner: type, classes: list[type]) -> str | None:
    """Return the hook that `owner` lacks and that its method `name` looks like, if there is one.

    `classes` are the protocol's class and its bases, without `Protocol`.
    """
    for hook, other_names in _HOOKS.items():
        if hook in vars(owner):
            continue
        word, wanted = name.strip("_").lower(), hook.strip("_")
        alike = SequenceMatcher(None, word, wanted).ratio() >= _LEAST_LIKENESS
        if any(hook in vars(each) for each in classes):
            # Another class has the hook, which may call `receive_ack` and its like by a computed
            # name. So only a slip of the keyboard counts.
            if alike and abs(len(word) - len(wanted)) <= 1:
                return hook
        elif alike or word in other_names or word.rpartition("_")[2] in (wanted, *other_names):
            return hook
    return None


def return_warning(hook: str) -> str:
    """Return the warning for a `receive` or `noise` that returned something."""
    return (
        f"The protocol returned a value from {hook}, which is ignored. Only what act returns "
        "drives the radio, so keep the reply on self and return it from the next act."
    )


def channels_from_one(count: int) -> Sequence[int]:
    """Return the channels 1 to `count`, as a tuple unless that would take much memory."""
    channels = range(1, count + 1)
    return tuple(channels) if count <= _LONGEST_TUPLE else channels


class ShortChannels(tuple[int, ...]):
    """A `node.channels` that lacks some of the network's channels, and warns when it is used.

    Taking its first item, or testing its truth, gives no warning.
    """

    _warning: str
    _warnings: set[str]

    def __new__(cls, channels: tuple[int, ...], of: int, warnings: set[str]) -> Self:
        """Wrap `channels`, of a network that has `of` in all. Its warning goes to `warnings`."""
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
        return True  # Python would otherwise ask `__len__`, which warns.

    def __len__(self) -> int:
        self._warnings.add(self._warning)
        return tuple.__len__(self)

    def __iter__(self) -> Iterator[int]:
        self._warnings.add(self._warning)
        return tuple.__iter__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Let a copy be a plain tuple, which is made without a warning."""
        return tuple, (list(tuple.__iter__(self)),)
