"""A function that judges the nodes' outputs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Checker(NamedTuple):
    name: str
    problems: Callable[[Any, dict[str, Any]], list[str]]
    """Takes the NetworkX graph and the outputs by node. Raises EmulationError if it breaks."""
    file: Path | None = None
    """The file that `--check file.py:function` named."""
