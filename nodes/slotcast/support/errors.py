"""Errors, split by whose fault they are."""


class SlotcastError(Exception):
    """The base of every error that Slotcast raises on purpose."""


class InputError(SlotcastError):
    """A file, option or argument is wrong. The message gives the cause and the fix."""


class EmulationError(SlotcastError):
    """The input was fine, but a broker, a worker or a protocol failed."""


class ReliabilityError(SlotcastError):
    """No schedule was certified. The message gives the best chance, and the nodes that limit it."""
