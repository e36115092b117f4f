"""Plan a wireless broadcast, play it over MQTT, and prove coverage from the logs.

The names in `__all__` are the public API, and keep working in later releases. The submodules are
private. Each name is imported on first use, so that a worker process starts quickly.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from slotcast.support.version import VERSION as __version__

if TYPE_CHECKING:
    from slotcast.api.networks import generate, read_network, write_network
    from slotcast.api.planning import assess, compare, read_schedule, schedule, write_schedule
    from slotcast.api.running import run, trials, verify, worker
    from slotcast.api.studies import draw, export, report, sweep
    from slotcast.model.options import Credentials
    from slotcast.model.record import RunResult, Verdict
    from slotcast.model.schedule import Schedule, Transmission
    from slotcast.protocols.base import Frame, Node, Protocol, Send
    from slotcast.studies.comparison import Comparison
    from slotcast.studies.trials import Trials
    from slotcast.support.errors import EmulationError, InputError, SlotcastError

__all__ = [
    "Comparison",
    "Credentials",
    "EmulationError",
    "Frame",
    "InputError",
    "Node",
    "Protocol",
    "RunResult",
    "Schedule",
    "Send",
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
    "api.running": ("run", "trials", "verify", "worker"),
    "api.studies": ("draw", "export", "report", "sweep"),
    "model.options": ("Credentials",),
    "support.errors": ("EmulationError", "InputError", "SlotcastError"),
    "model.schedule": ("Schedule", "Transmission"),
    "model.record": ("RunResult", "Verdict"),
    "protocols.base": ("Frame", "Node", "Protocol", "Send"),
    "studies.comparison": ("Comparison",),
    "studies.trials": ("Trials",),
}

if not TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_module(f"slotcast.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'slotcast' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
