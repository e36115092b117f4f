"""Builds every topic and client id. They hold numbers, never a user's node id."""

import re
import secrets
from dataclasses import dataclass

EVERY = "+"


def air_filter(channel: int | str, connection: int | str) -> str:
    """A subscription as the coordinator hands it out: the part below `air/`."""
    return f"{channel}/{connection}"


@dataclass(frozen=True)
class Topics:
    run: str

    def below_air(self, rest: str) -> str:
        return f"slotcast/{self.run}/air/{rest}"

    def air(self, channel: int, connection: int) -> str:
        return self.below_air(air_filter(channel, connection))

    def to_worker(self, worker: int) -> str:
        return f"slotcast/{self.run}/to/{worker}"

    def from_worker(self, worker: int | str) -> str:
        return f"slotcast/{self.run}/from/{worker}"

    def sender_of(self, topic: str) -> int | None:
        """The worker that a `from` topic names."""
        last = topic.removeprefix(self.from_worker(""))
        return int(last) if re.fullmatch(r"[0-9]{1,10}", last) else None

    def coordinator_client(self) -> str:
        """Random, since whoever knew it could connect under it and evict the coordinator."""
        return f"{self.run}c{secrets.token_hex(5)}"

    def worker_client(self, worker: int) -> str:
        return f"{self.run}w{worker}"

    def air_client(self, connection: int) -> str:
        return f"{self.run}n{connection}"
