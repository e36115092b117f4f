"""The built-in protocols, and the tables of their names, checkers and parameters.

Each protocol is one short file that users can copy and change. So it imports only from
`slotcast.protocols.base` and the standard library, and shares no code with the others.
`docs/library.md` describes and compares them.

Read `flood` first, which is the simplest. `birthday` then shows all that a radio can do, and `mis`
a goal other than coverage. The rest can be read in any order. `decay` alone uses a private hook.

Mind the words in a protocol's file, even in its comments: `ProtocolCode.mentions` searches the text
for `Listen` and `all_channels`, and what it finds changes how the protocol is played.
"""

from collections.abc import Mapping
from typing import Any

from slotcast.protocols.base import Protocol
from slotcast.protocols.library.bgi_decay import BgiDecay
from slotcast.protocols.library.birthday import Birthday
from slotcast.protocols.library.convergecast import Convergecast
from slotcast.protocols.library.decay import Decay
from slotcast.protocols.library.flood import Flood
from slotcast.protocols.library.glossy import Glossy
from slotcast.protocols.library.leader import Leader
from slotcast.protocols.library.lpl import LowPowerListening
from slotcast.protocols.library.meshtastic import Meshtastic
from slotcast.protocols.library.mis import IndependentSet
from slotcast.protocols.library.trickle import Trickle
from slotcast.protocols.library.tsch import HoppingFlood
from slotcast.support.checks import Check, number, whole

LIBRARY: dict[str, type[Protocol]] = {
    "flood": Flood,
    "decay": Decay,
    "bgi-decay": BgiDecay,
    "trickle": Trickle,
    "glossy": Glossy,
    "meshtastic": Meshtastic,
    "lpl": LowPowerListening,
    "tsch": HoppingFlood,
    "birthday": Birthday,
    "leader": Leader,
    "mis": IndependentSet,
    "convergecast": Convergecast,
}
"""Each protocol, by the name that `--protocol` takes."""
CHECKED_BY = {
    "birthday": "neighbours",
    "leader": "leader",
    "mis": "independent-set",
    "convergecast": "sum",
}
"""The checker of each protocol whose goal is not coverage."""

_MOST = 10**9
_CHANCE = number(0, 1, "a chance")
PARAMETERS: dict[str, dict[str, Check]] = {
    "bgi-decay": {"degree": whole(1, _MOST), "epsilon": number(1e-100, 1, "a chance")},
    "trickle": {"k": whole(0, _MOST), "imin": whole(2, _MOST), "doublings": whole(0, 64)},
    "glossy": {"repeats": whole(1, _MOST)},
    "meshtastic": {"hop_limit": whole(0, _MOST), "noise_dbm": number(-300, 300)},
    "lpl": {"period": whole(1, _MOST), "trains": whole(1, _MOST)},
    "tsch": {"slotframe": whole(1, _MOST), "repeats": whole(1, _MOST)},
    "birthday": {"send": _CHANCE, "listen": _CHANCE, "slots": whole(0, _MOST)},
}
"""For each protocol that takes `--param`, the check of each of its parameters."""


def require_params(protocol: str, params: Mapping[str, Any]) -> None:
    """Refuse a value that this built-in protocol would fail on, or would round without a word."""
    for name, check in PARAMETERS.get(protocol, {}).items():
        if name in params:
            check(f"--param {name} of {protocol}", params[name])
