"""A named state that changes only as a table allows."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import Generic, TypeVar

S = TypeVar("S", bound=Enum)


class StateMachine(Generic[S]):
    """The base of a class that has a `state`, and changes it only with `_enter`.

    `changes` gives the states that may follow each state. The machine starts in its first key.
    """

    def __init__(self, changes: Mapping[S, Collection[S]]) -> None:
        self.state = next(iter(changes))
        self._changes = changes

    def _enter(self, state: S) -> None:
        if state not in self._changes[self.state]:
            raise AssertionError(f"{self.state} cannot change to {state}")
        self.state = state
