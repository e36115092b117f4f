"""A named state that changes only as a table allows."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import Generic, TypeVar

S = TypeVar("S", bound=Enum)


class StateMachine(Generic[S]):
    """Starts in the table's first state."""

    def __init__(self, changes: Mapping[S, Collection[S]]) -> None:
        self.state, self._changes = next(iter(changes)), changes

    def _enter(self, state: S) -> None:
        if state not in self._changes[self.state]:
            raise AssertionError(f"{self.state} cannot change to {state}")
        self.state = state
