"""Loads and calls users' own checkers and schedulers, which work on NetworkX graphs."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from slotcast.formats.exports.text import visible
from slotcast.formats.networks.graphs import to_graph
from slotcast.model.fit import fit_plan, fit_schedule
from slotcast.model.networks.network import Network
from slotcast.model.options import PlanOptions
from slotcast.model.record import Checker
from slotcast.model.schedule import Schedule, Transmission
from slotcast.protocols.importing import Found, describe_error, find_function, users_traceback
from slotcast.scheduling.bounds import lower_bound
from slotcast.scheduling.planner import ALGORITHMS, plan
from slotcast.support.errors import EmulationError, InputError
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some
from slotcast.verification.checkers import CHECKERS
from slotcast.verification.timeline import timeline_of


def load_checker(wanted: Any) -> Checker | None:
    """Return the checker that `wanted` is or names.

    It may be a built-in's name, `file.py:function`, `module:function` or a function. If a user's
    function raises, or returns no list of problems, the checker raises EmulationError.
    """
    if wanted is None or isinstance(wanted, Checker):
        return wanted
    if isinstance(wanted, str) and wanted in CHECKERS:
        return CHECKERS[wanted]
    found = find_function("--check", wanted, list(CHECKERS))
    # A function that is called `leader` must not pass for ours.
    name = f"__main__:{found.name}" if found.name in CHECKERS else found.name

    def problems(graph: Any, outputs: dict[str, Any]) -> list[str]:
        traceback = ""
        try:
            given = found.thing(graph, outputs)
            if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
                return [visible(str(problem)) for problem in given]
            cause = f"it returned {given!r:.60}. Return a list of problems, empty if there is none"
        except (Exception, SystemExit) as error:
            cause, traceback = describe_error(error, found.thing), users_traceback(error)
        raise EmulationError(f"The checker {name} failed: {cause}.{traceback}")

    place = (found.spec or "").rpartition(":")[0]
    return Checker(name, problems, Path(place) if place.endswith(".py") else None)


def is_users(algorithm: Any) -> bool:
    """Return whether `algorithm` is a user's function or names one, and is not one of our names."""
    return not isinstance(algorithm, str) or ":" in algorithm or algorithm.endswith(".py")


def require_schedulers(algorithms: Iterable[Any]) -> None:
    """Refuse an entry of --algorithms that is neither one of ours nor a user's own."""
    for name in algorithms:
        if not is_users(name) and name not in ALGORITHMS:
            raise InputError(
                f"--algorithms {name}: choose among {', '.join(ALGORITHMS)}, or give your own "
                "as file.py:function. Protocols, such as flood and decay, go in --protocols."
            )


def load_scheduler(algorithm: Any) -> Found:
    """Return a user's scheduler, importing it unless that has been done."""
    if isinstance(algorithm, Found):
        return algorithm
    return find_function("--algorithm", algorithm, list(ALGORITHMS))


def plan_with(
    network: Network, algorithm: Any, options: PlanOptions, progress: Progress
) -> Schedule:
    """Return a schedule from one of our schedulers, or from a user's.

    A user's schedule gets our lower bound, whatever it claims. One that misses a node on perfect
    links gets a warning, and no bound: else it could pass for optimal.
    """
    if not is_users(algorithm):
        return plan(network, algorithm, options, progress)
    found = load_scheduler(algorithm)
    fit_plan(options, network)
    progress.update(f"Planning with {found.name}")
    given = _schedule_from(found, network)
    sends = fit_schedule(given, network, f"the schedule from {found.name}").transmissions
    schedule = Schedule(tuple(sorted(sends)), found.name, cut_short=given.cut_short)
    if missed := timeline_of(network, schedule).missed:
        warnings.warn(
            f"on perfect links, the schedule from {found.name} misses "
            f"{counted(len(missed), 'node')}: {name_some(missed)}. `slotcast run` says why.",
            stacklevel=1,
        )
        return schedule
    bound_for = None if network.radio.is_plain else "ideal radio"
    # Frames that combine can beat a bound that takes every two for a collision.
    bound = network.depth if network.radio.combines else lower_bound(network)
    return replace(schedule, lower_bound=bound, bound_for=bound_for)


def _schedule_from(found: Found, network: Network) -> Schedule:
    """Return the schedule that a user's function makes. Raise InputError if it makes none."""
    try:
        given = found.thing(to_graph(network))
        sends = given.transmissions if isinstance(given, Schedule) else given
        sends = list(sends) if isinstance(sends, Iterable) else None
    except (Exception, SystemExit) as error:
        cause = describe_error(error, found.thing)
        raise InputError(
            f"the scheduler {found.name} failed: {cause}. Fix it.{users_traceback(error)}"
        ) from None
    if sends is None or not all(isinstance(e, tuple | list) and len(e) == 3 for e in sends):
        raise InputError(
            f"the scheduler {found.name} returned {given!r:.60}. Return a slotcast.Schedule of "
            "Transmission(slot, node, channel)."
        )
    cut_short = isinstance(given, Schedule) and bool(given.cut_short)
    return Schedule(tuple(Transmission(*each) for each in sends), cut_short=cut_short)
