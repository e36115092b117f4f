"""Gathers what nodes declared and recorded, and judges a goal that is not coverage."""

import math
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from slotcast.formats.networks.graphs import to_graph
from slotcast.model.events import Done, Recorded
from slotcast.model.networks.network import Network
from slotcast.model.record import Checker, RunRecord
from slotcast.support.wording import counted, name_some

_ENDINGS = {"idle": "when every node was idle", "max-slots": "at --max-slots"}
_LARGEST = 1e300
"""Larger recorded numbers are left out of the figures, which they would overflow."""


class Outputs:
    """The outputs that nodes gave with `done`, and the values that they recorded."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.first_in: dict[str, int] = {}
        """The slot of each node's first output since it last started."""
        self.last_in: dict[str, int] = {}
        """The slot of each node's latest output."""
        self.last_change = 0
        """The last slot in which a node replaced its output with another."""
        self._recorded: dict[str, list[Any]] = {}

    def take(self, event: Done | Recorded) -> None:
        if isinstance(event, Done):
            if event.node in self.values:
                self.last_change = event.slot
            self.values[event.node], self.last_in[event.node] = event.value, event.slot
            self.first_in.setdefault(event.node, event.slot)
        else:
            self._recorded.setdefault(event.name, []).append(event.value)

    def forget(self, node: str) -> None:
        """Drop the output of a node that went down. What it recorded still counts."""
        self.values.pop(node, None)
        self.first_in.pop(node, None)
        self.last_in.pop(node, None)

    def records(self) -> dict[str, dict[str, float]]:
        """Return the count, mean, least and greatest of the values under each name."""
        return {name: _summary(self._recorded[name]) for name in sorted(self._recorded)}

    def shortfalls(self, judged: list[str], dead: set[str], record: RunRecord) -> Iterator[str]:
        """Yield the reasons why the outputs are too few to be judged."""
        silent = [node for node in judged if node not in self.values]
        if record.options.get("until") == "done":
            ending = _ENDINGS.get(record.ended or "", "")
            if live := [node for node in silent if node not in dead]:
                yield (
                    f"The run ended in slot {record.slots:,}, {ending}, and "
                    f"{counted(len(live), 'node')} had not called done: {name_some(live, 20)}."
                )
            if lost := [node for node in silent if node in dead]:
                yield (
                    f"{counted(len(lost), 'node')} died without an output: {name_some(lost, 20)}. "
                    "--survivors judges only the others."
                )
        elif len(silent) == len(judged):
            yield "No node called done, so there is nothing to check."

    def checked(self, checker: Checker, network: Network, judged: list[str]) -> list[str]:
        """Return the checker's problems. It gets copies, of only the judged nodes."""
        graph = to_graph(network)
        if dead := network.numbers.keys() - judged:
            graph.graph["dead"] = {node: list(graph[node]) for node in sorted(dead)}
            graph.remove_nodes_from(dead)
        outputs = {node: deepcopy(self.values[node]) for node in judged if node in self.values}
        return checker.problems(graph, outputs)


def _summary(values: list[Any]) -> dict[str, float]:
    """Sum recorded values up. True and false count as 1 and 0, so that their mean is a share."""
    numbers = [v for v in values if isinstance(v, int | float) and abs(v) < _LARGEST]
    numbers = [int(v) if isinstance(v, bool) else v for v in numbers]
    if not numbers:
        return {"count": len(values)}
    mean = math.fsum(number / len(numbers) for number in numbers)
    return {
        "count": len(values),
        "mean": float(f"{mean:.12g}"),
        "min": min(numbers),
        "max": max(numbers),
    }
