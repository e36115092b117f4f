"""Makes the networks of a sweep: random ones, or those of users' own files."""

import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from slotcast.formats.exports.text import visible
from slotcast.formats.networks.assembly import assemble
from slotcast.formats.networks.content import read_bytes, unpacked
from slotcast.formats.networks.draft import Reading, blaming, draft_of
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_draft
from slotcast.model.networks.generation import generate_network
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.collector import collector_paused
from slotcast.support.errors import InputError
from slotcast.support.options import options_from


class Point(NamedTuple):
    """A point of the grid. It stands for the networks that differ only in their seed."""

    nodes: int
    """The size. It is 0 for a file, where the seed can decide how many nodes the source reaches."""
    channels: int
    network: str | None = None
    """The name of the file, or None for random networks."""


def random_network(options: SweepOptions, nodes: int, channels: int, seed: int) -> Reading:
    """Return the network that `generate` makes, as `run` would read it with the radio's options."""
    assert options.range is not None
    made = generate_network(
        nodes, channels, side=options.side, radio_range=options.range, seed=seed
    )
    how = options_from(ReadOptions, vars(options) | {"range": None, "channels": None, "seed": seed})
    return assemble(draft_of(made, "network"), how, allow_split=False)


def file_network(options: SweepOptions, content: bytes, channels: int | None, seed: int) -> Reading:
    """Return the network that `run FILE --channels K --seed S` would read."""
    how = options_from(ReadOptions, vars(options) | {"channels": channels, "seed": seed})
    return _read(content, how)


@lru_cache(maxsize=1)  # Jobs that follow each other mostly have the same network.
def _read(content: bytes, options: ReadOptions) -> Reading:
    with collector_paused():
        return assemble(read_draft(unpacked(content), options), options, allow_split=False)


def read_files(given: Iterable[Path]) -> dict[str, bytes]:
    """Return the content of each file, by the name that its rows will have.

    Each file is read once and travels with its jobs, so a later edit changes no row.
    """
    paths = {Path(os.path.abspath(path)).parts: path for path in given}  # noqa: PTH100
    files: dict[str, bytes] = {}
    for parts, path in paths.items():
        name = _name(parts, paths)
        if name in files:
            raise InputError(f"--networks: two files would both go by {name}. Rename one.")
        with blaming(path):
            files[name] = read_bytes(path)
    return files


def _name(parts: tuple[str, ...], all_files: Iterable[tuple[str, ...]]) -> str:
    """Return a file's name, after as many of its folders as set it apart from the other files."""
    others = [other for other in all_files if other != parts]
    length = 1
    while others := [other for other in others if other[-length:] == parts[-length:]]:
        length += 1
    return visible(Path(*parts[-length:]).as_posix())
