"""The built-in checkers. Each takes the graph and the outputs, as a user's does.

Each problem names the nodes at fault.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from slotcast.model.networks.radio import DEFAULT_RADIO, RADIOS
from slotcast.model.record import Checker
from slotcast.support.plain import as_text
from slotcast.support.wording import name_some

if TYPE_CHECKING:
    import networkx as nx

    _Check = Callable[[nx.Graph[str], dict[str, Any]], Iterator[str]]

_MOST_NAMED = 20
_BEYOND_LINKS = " This radio also delivers frames from nodes that are not in node.neighbours."


def leader(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that all nodes name the same live node, or that one says true and the rest false."""
    if all(isinstance(value, bool) for value in outputs.values()):
        leaders = [node for node in outputs if outputs[node]]
        if not leaders:
            yield "There must be one leader, but every node says that it is not."
        elif len(leaders) > 1:
            yield f"There must be one leader, and these say that they are: {_some(leaders)}."
        return
    voters: dict[str, list[str]] = {}
    for node, value in outputs.items():
        voters.setdefault(as_text(value), []).append(node)
    favourite = max(voters, key=lambda named: (named in graph, len(voters[named])))
    for named, nodes in voters.items():
        if named not in graph:
            yield f"{_brief(named)} is no live node, and is named as leader by {_some(nodes)}."
        elif named != favourite:
            yield (
                f"The leader is {named} for {_some(nodes)}, but {favourite} for "
                f"{_some(voters[favourite])}."
            )


def independent_set(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that no two nodes that say true are neighbours, and every other node is next to one."""
    if odd := [node for node, value in outputs.items() if value not in (True, False)]:
        yield f"An output must be true or false, unlike that of {_some(odd)}."
        return
    for u, v in graph.edges:
        if outputs[u] and outputs[v]:
            yield f"Nodes {u} and {v} are neighbours, and both are in the set."
    for node in graph:
        if not outputs[node] and not any(outputs[other] for other in graph[node]):
            yield f"Node {node} is not in the set, and neither is any neighbour: it is not maximal."


def colouring(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that neighbours have different colours. Any value but None is a colour."""
    if blank := [node for node, value in outputs.items() if value is None]:
        yield f"No colour was given by {_some(blank)}."
    for u, v in graph.edges:
        if outputs[u] is not None and outputs[u] == outputs[v]:
            yield f"Nodes {u} and {v} are neighbours, and both have colour {_brief(outputs[u])}."


def neighbours(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that each node lists all its neighbours, and none that it could not have heard."""
    could_hear = _hearing(graph)
    for node, value in outputs.items():
        if not isinstance(value, list | dict):
            yield f"Node {node} gave {_brief(value)}, which is no list of neighbours."
            continue
        found = dict.fromkeys(map(as_text, value))
        if missed := [other for other in graph[node] if other not in found]:
            yield f"Node {node} did not find {_some(missed)}."
        if false := [other for other in found if other == node or not could_hear(node, other)]:
            yield f"Node {node} lists {_some(false)}, which it cannot have heard."


def _hearing(graph: nx.Graph[str]) -> Callable[[str, str], bool]:
    """Return a test of whether a listener can get a sender's frames, with a link or without."""
    dead = graph.graph.get("dead", {})
    if _is_ideal(graph):
        return lambda listener, sender: listener in dead.get(sender, graph.adj.get(sender, ()))
    if table := graph.graph["radio"].get("pairs"):
        heard = {(listener, sender) for sender, listener, *_ in table}
        return lambda listener, sender: sender in graph[listener] or (listener, sender) in heard
    return lambda _, sender: sender in graph or sender in dead


def _is_ideal(graph: nx.Graph[str]) -> bool:
    return not RADIOS[graph.graph.get("radio", {}).get("kind", DEFAULT_RADIO)].is_lossy


def spanning_tree(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that each parent is a neighbour, and all lead to one root, whose parent is None."""
    parents = {n: None if v is None or as_text(v) == n else as_text(v) for n, v in outputs.items()}
    roots = [node for node, parent in parents.items() if parent is None]
    if not roots:
        yield "There must be one root, but every node has a parent."
    elif len(roots) > 1:
        yield f"There must be one root, and these have no parent: {_some(roots)}."
    advice = "" if _is_ideal(graph) else _BEYOND_LINKS
    for node, parent in parents.items():
        if parent is not None and parent not in graph[node]:
            problem = f"Node {node} has the parent {_brief(parent)}, which is no live neighbour."
            yield problem + advice if parent in graph else problem
    seen: set[str] = set()
    for start in parents:
        path: list[str] = []
        at: str | None = start
        while at is not None and at in parents and at not in seen:
            seen.add(at)
            path.append(at)
            at = parents[at]
        if at is not None and at in path:
            yield f"The parents of {_some(path[path.index(at) :])} form a cycle."


def total(graph: nx.Graph[str], outputs: dict[str, Any]) -> Iterator[str]:
    """Check that each `sum` is that of all the nodes' `value`s, and that the source gives one."""
    odd = [
        n for n, v in outputs.items() if not (isinstance(v, dict) and _is_number(v.get("value")))
    ]
    if odd:
        yield f'An output must be a dict with a number as "value", unlike that of {_some(odd)}.'
        return
    values, source = [each["value"] for each in outputs.values()], graph.graph["source"]
    whole = all(isinstance(value, int) for value in values)
    right = sum(values) if whole else math.fsum(values)
    slack = 0 if whole else 1e-9 * math.fsum(map(abs, values))
    sums = {node: each["sum"] for node, each in outputs.items() if each.get("sum") is not None}
    if source not in sums:
        yield f'The source, {source}, gave no "sum".'
    for node, given in sums.items():
        if not (_is_number(given) and abs(given - right) <= slack):
            yield f"Node {node} gave the sum {_brief(given)}, but the values add up to {right}."


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e290


def _some(nodes: list[str]) -> str:
    return name_some([_brief(node) for node in nodes], _MOST_NAMED)


def _brief(value: Any) -> str:
    text = as_text(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _of_every_node(name: str, check: _Check) -> Checker:
    """Make a checker that first insists on an output from every node."""

    def problems(graph: nx.Graph[str], outputs: dict[str, Any]) -> list[str]:
        if silent := [node for node in graph if node not in outputs]:
            return [f"There is no output from {_some(silent)}."]
        return list(check(graph, outputs))

    return Checker(name, problems)


CHECKERS = {
    name: _of_every_node(name, check)
    for name, check in {
        "leader": leader,
        "independent-set": independent_set,
        "colouring": colouring,
        "neighbours": neighbours,
        "spanning-tree": spanning_tree,
        "sum": total,
    }.items()
}
