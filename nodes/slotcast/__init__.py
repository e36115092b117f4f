"""Plan a wireless broadcast, play it over MQTT, and prove coverage from the logs.

A network is a NetworkX graph whose nodes each have one radio, and listen on one of several
channels. Slotcast plans who sends in which slot, plays that schedule or a protocol with one agent
for each node, and works out from the agents' logs what happened:

    >>> import networkx as nx
    >>> import slotcast
    >>> line = nx.path_graph(4)
    >>> plan = slotcast.schedule(line)
    >>> result = slotcast.run(line, schedule=plan, broker="memory")
    >>> plan.length, result.verdict
    (3, 'covered')

The names in `__all__` are the public API, and keep working in later releases. Start with the help
of `read_network`, `schedule` and `run`. Each name is imported on first use, so that a worker
process starts quickly.

The subpackages are private. To work on Slotcast, read them in this order. None imports a later one.

- `support` has errors, checks, the declaring of options and child processes.
- `model` has the data that the others share: networks, schedules, options, events and verdicts.
- `radios` decides who hears what.
- `formats` reads and writes networks, run folders and exports.
- `protocols` has the interface for protocols, loads users' code, and has the built-in protocols.
- `scheduling` plans schedules, and proves lower bounds on their length.
- `emulation` plays a run: its coordinator, workers, agents and brokers.
- `verification` gives the verdict on a run, from its logs alone.
- `running` takes one whole run from its options to its verdict.
- `studies` gives numbers from many runs: comparisons, trials and sweeps.
- `views` shows results as reports, drawings, figures and exports.
- `api` has the public calls, and `cli` the commands.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from slotcast.support.version import VERSION as __version__

if TYPE_CHECKING:
    from slotcast.api.networks import generate, read_network, write_network
    from slotcast.api.planning import assess, compare, read_schedule, schedule, write_schedule
    from slotcast.api.running import resume, run, trials, verify, worker
    from slotcast.api.sweep import sweep
    from slotcast.api.views import draw, export, report
    from slotcast.model.broker_options import Credentials
    from slotcast.model.energy import Energy
    from slotcast.model.record import RunResult, Verdict
    from slotcast.model.schedule import Certificate, Schedule, Transmission
    from slotcast.protocols.base import Frame, Listen, Node, Protocol, Send, Sleep
    from slotcast.studies.comparison import Comparison
    from slotcast.studies.trials import Trials
    from slotcast.support.errors import EmulationError, InputError, ReliabilityError, SlotcastError

__all__ = [
    "Certificate",
    "Comparison",
    "Credentials",
    "EmulationError",
    "Energy",
    "Frame",
    "InputError",
    "Listen",
    "Node",
    "Protocol",
    "ReliabilityError",
    "RunResult",
    "Schedule",
    "Send",
    "Sleep",
    "SlotcastError",
    "Transmission",
    "Trials",
    "Verdict",
    "__version__",
    "assess",
    "compare",
    "draw",
    "export",
    "generate",
    "read_network",
    "read_schedule",
    "report",
    "resume",
    "run",
    "schedule",
    "sweep",
    "trials",
    "verify",
    "worker",
    "write_network",
    "write_schedule",
]

_HOMES = {
    "api.networks": ("generate", "read_network", "write_network"),
    "api.planning": ("assess", "compare", "read_schedule", "schedule", "write_schedule"),
    "api.running": ("resume", "run", "trials", "verify", "worker"),
    "api.views": ("draw", "export", "report"),
    "api.sweep": ("sweep",),
    "model.energy": ("Energy",),
    "model.broker_options": ("Credentials",),
    "support.errors": ("EmulationError", "InputError", "ReliabilityError", "SlotcastError"),
    "model.schedule": ("Certificate", "Schedule", "Transmission"),
    "model.record": ("RunResult", "Verdict"),
    "protocols.base": ("Frame", "Listen", "Node", "Protocol", "Send", "Sleep"),
    "studies.comparison": ("Comparison",),
    "studies.trials": ("Trials",),
}
"""The module from which `__getattr__` imports each public name."""

if not TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_module(f"slotcast.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'slotcast' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
