"""Finds methods of a user's protocol that are never called, though they seem meant to be.

Slotcast calls `receive`, `noise` and `idle` by name, and each has a default that does nothing. So a
misspelt one gives no error: the run only has nodes that never react.
"""

from difflib import SequenceMatcher
from types import FunctionType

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
