"""What a sweep is to measure: everything that decides its rows, and nothing else."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import product
from typing import NamedTuple

from msgspec import Struct

from slotcast.model.version import VERSION

PAPER_NODES = tuple(range(100, 1001, 100))
PAPER_CHANNELS = tuple(range(5, 31, 5))
PAPER_PANELS = {"channels": (10, 20, 30), "nodes": (200, 500, 800)}
"""The values that each of the paper's two figures holds fixed, one to a panel."""


class Key(NamedTuple):
    """Names one run of a sweep."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float


class Settings(Struct, frozen=True, kw_only=True):
    """The content of `sweep.json`. All but `code` are the options of the same names."""

    paper: bool
    nodes: tuple[int, ...]
    channels: tuple[int, ...]
    runs: int
    seed: int
    side: float | None
    range: float
    algorithms: tuple[str, ...]
    protocols: dict[str, str]
    """Each protocol's name, and a digest of its code."""
    loss: tuple[float, ...]
    repair: bool
    max_slots: int | None
    time_limit: float
    emulate: bool
    code: str
    until: str = "covered"

    @property
    def contenders(self) -> list[str]:
        return [*self.algorithms, *self.protocols]

    @property
    def points(self) -> list[tuple[int, int]]:
        """The pairs of size and channel count."""
        return [
            (n, k)
            for n, k in product(self.nodes, self.channels)
            if not self.paper or n in PAPER_PANELS["nodes"] or k in PAPER_PANELS["channels"]
        ]

    def grid(self) -> Iterator[Key]:
        """Every run, in the order of the finished table."""
        seeds = range(self.seed, self.seed + self.runs)
        for point, seed, name, loss in product(self.points, seeds, self.contenders, self.loss):
            yield Key(*point, seed, name, loss)


@cache
def code_identity() -> str:
    """The version, and a digest of the schedulers and protocols, which people edit in place."""
    digest = hashlib.sha256()
    for package in ("scheduling", "protocols"):
        for path in sorted((files("slotcast") / package).iterdir(), key=lambda each: each.name):
            if path.name.endswith(".py"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:12]}"
