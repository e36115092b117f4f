"""How much of the broadcast still lies behind each node: the greedy's critical-path weights."""

from collections import defaultdict
from collections.abc import Iterable
from math import frexp

BASE = 4
"""One more slot of urgency multiplies a listener's weight by this. A power of two is exact."""
_SHARES = [float(BASE) ** -behind for behind in range(24)]


def urgencies(links: list[list[int]], channels: list[int], hops: list[int]) -> list[int]:
    """For each node, an estimate of the slots that must follow its reception. Exact on a tree.

    That is its height in the graph of shortest paths, or more if it is the only parent of nodes
    on several channels, which it has to serve in turn.
    """
    urgency = [0] * len(links)
    duties: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for node in sorted(range(len(links)), key=hops.__getitem__, reverse=True):
        if node in duties:
            urgency[node] = max(urgency[node], one_after_another(duties.pop(node).values()))
        above, needed = hops[node] - 1, urgency[node] + 1
        parents = [other for other in links[node] if hops[other] == above]
        for parent in parents:
            if urgency[parent] < needed:
                urgency[parent] = needed
        if len(parents) == 1:
            duty = duties[parents[0]]
            duty[channels[node]] = max(needed, duty.get(channels[node], 0))
    return urgency


def one_after_another(durations: Iterable[int]) -> int:
    """The soonest that jobs can all end if only one may start in each slot: longest first."""
    return max((wait + job for wait, job in enumerate(sorted(durations, reverse=True))), default=0)


def worth(listeners: list[int], urgency: list[int]) -> float:
    """A number that rises with the listeners' total weight, and cannot overflow.

    It is a piecewise-linear logarithm, so that every platform computes the same bits.
    """
    if len(listeners) == 1:
        return 2.0 * urgency[listeners[0]] + 2.0
    levels = [urgency[node] for node in listeners]
    top, total = max(levels), 0.0
    for level in levels:
        if top - level < len(_SHARES):
            total += _SHARES[top - level]
    mantissa, exponent = frexp(total)
    return 2.0 * top + exponent + 2.0 * mantissa
