"""Runs the steps of `fast`: the greedy pass, the local search and the pruning."""

from collections import deque
from collections.abc import Iterator

from slotcast.model.networks.network import Network
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.common.assignments import Best, length_of, pruned
from slotcast.scheduling.fast.greedy import greedy
from slotcast.scheduling.fast.local_search import MAX_LENGTH, LocalSearch
from slotcast.scheduling.paper.ets import ets


def fast(network: Network) -> Best:
    """Return a schedule at or near the optimum, in near-linear time.

    There is no layer barrier: any holder may send in any slot, and overhearing counts. `greedy`
    fills the slots in order, then `LocalSearch` takes off one slot after another, until the
    length (the paper's T) meets the lower bound (at least its l) or the effort is spent.

    Assumes: a connected network. Any graph will do, with or without interference pairs.
    Guarantee: valid, never longer than ETS and so within its (k + 23) l, with no transmission to
    spare. Effort is counted in steps, so the result is the same on every machine.
    Cost: near-linear in the links and interference pairs, plus `effort`.
    Reference: the weights follow Morris, "The breakout method for escaping from local minima",
    AAAI 1993. `docs/schedulers.md` has the details.

    >>> from slotcast.model.networks.generation import generate_network
    >>> network = generate_network(300, channels=4)
    >>> best = fast(network)
    >>> network.depth <= best.bound <= best.length < length_of(ets(network))
    True
    """
    schedules = ever_shorter(network)
    first = next(schedules)
    shortened = deque(schedules, maxlen=1)  # Only the last is kept.
    return Best(pruned(network, shortened.pop().sends), first.bound) if shortened else first


def ever_shorter(network: Network) -> Iterator[Best]:
    """Yield ever shorter valid schedules. All but the first may have spare transmissions."""
    bound = lower_bound(network)
    sends = greedy(network, network.hops)
    if length_of(sends) > bound:
        sends = min(sends, ets(network), key=length_of)  # So ETS's guarantee holds here too.
    sends = pruned(network, sends)
    yield Best(sends, bound)
    if not bound < length_of(sends) <= MAX_LENGTH:
        return
    search = LocalSearch(network, sends)
    steps = effort(network)
    while shorter := search.shorten(patience=steps // 5, until=steps):
        yield Best(shorter, bound)
        if length_of(shorter) <= bound:
            return


def effort(network: Network) -> int:
    """Return the steps of local search for a network: about a second's worth at 1,000 nodes."""
    size = len(network)
    return min(30_000 * size, 6_000_000 + 300 * size)
