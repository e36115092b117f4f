"""The paper's radio: a lone frame over a link always arrives, and any two frames collide."""

from collections import defaultdict

from slotcast.radios.base import Channels, Contents, Radio, Reception


class IdealRadio(Radio):
    """A frame from an interference pair collides like any other, but is never received."""

    def __init__(self) -> None:
        self._linked: defaultdict[int, list[int]] = defaultdict(list)
        self._disturbed: defaultdict[int, list[int]] = defaultdict(list)

    def add_listener(self, node: int, links: list[int], interference: list[int]) -> None:
        for listeners, senders in (self._linked, links), (self._disturbed, interference):
            for sender in senders:
                listeners[sender].append(node)

    def hear(self, sent: Channels, tuned: Channels, contents: Contents) -> dict[int, Reception]:
        receptions: dict[int, Reception] = {}
        for listeners in self._linked, self._disturbed:
            for sender, channel in sent.items():
                for node in listeners.get(sender, ()):
                    if tuned.get(node) != channel:
                        continue
                    if node in receptions:
                        receptions[node].heard.append(sender)
                        receptions[node].best = None
                    else:
                        linked = listeners is self._linked
                        receptions[node] = Reception([sender], sender if linked else None)
        return receptions
