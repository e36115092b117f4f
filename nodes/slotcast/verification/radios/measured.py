"""The measured radio: a lone frame arrives with its pair's ratio, and any other frame spoils it.

With capture, a frame that is far enough above the sum of the others counts as alone.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from slotcast.model.events import Tx
from slotcast.model.networks.measurements import ANY_CHANNEL
from slotcast.model.networks.network import Network
from slotcast.verification.radios.base import SLACK, Due, Statement, content

_Heard = dict[int, tuple[float, float]]
"""For the node at the other end of each pair, the ratio and the strength in dBm."""
_SLACK_DB = 4 * SLACK
"""About the same tolerance as SLACK, in decibels."""


class Measured(Statement):
    """Keeps the table as the listeners of each sender on each channel."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        table = network.measurements
        assert table is not None
        self._rows: defaultdict[tuple[int, int], _Heard] = defaultdict(dict)
        columns = (
            each.tolist() for each in (table.ends, table.channels, table.ratios, table.strengths)
        )
        for (sender, listener), channel, ratio, strength in zip(*columns, strict=True):
            self._rows[sender, channel][listener] = ratio, strength

    def due(self, sent: Mapping[int, Tx], tuned: Sequence[int]) -> Iterator[Due]:
        audible: defaultdict[int, _Heard] = defaultdict(dict)
        for sender, frame in sorted(sent.items()):
            for listener, row in self._hearers(sender, frame.channel).items():
                if tuned[listener] == frame.channel:
                    audible[listener][sender] = row
        for listener, rows in audible.items():
            heard = self._distinct(rows, sent)
            best, lead = self._lead(heard)
            capture = self.network.radio.capture
            alone = len(heard) == 1 or (capture is not None and lead >= capture - _SLACK_DB)
            ratio = heard[best][0] if alone else 0.0
            yield listener, list(heard), best if ratio else None, ratio

    def quality(self, sender: int, listener: int, channel: int) -> float:
        return self._hearers(sender, channel).get(listener, (0.0, 0.0))[0]

    def explain(self, sent: Mapping[int, Tx], listener: int, channel: int) -> str | None:
        rows: _Heard = {}
        for sender in sorted(sender for sender in sent if sent[sender].channel == channel):
            hearers = self._hearers(sender, channel)
            if listener in hearers:
                rows[sender] = hearers[listener]
        heard, capture = self._distinct(rows, sent), self.network.radio.capture
        if not heard or (len(heard) > 1 and capture is None):
            return None
        best, lead = self._lead(heard)
        ratio, strength = heard[best]
        said = f"heard {sent[best].node}"
        if not math.isnan(strength):
            said += f" at {strength:.0f} dBm"
        if capture is not None and lead < capture - _SLACK_DB:
            rival = sent[max(heard.keys() - {best}, key=lambda sender: heard[sender][1])].node
            return (
                f"{said}, {lead:.1f} dB above the rest where capture needs {capture:g}, "
                f"mostly because of {rival}"
            )
        return f"{said}, and lost the frame: {100 * ratio:.3g}% arrive from there on this channel"

    def _hearers(self, sender: int, channel: int) -> _Heard:
        return self._rows.get((sender, ANY_CHANNEL), {}) | self._rows.get((sender, channel), {})

    def _distinct(self, heard: _Heard, sent: Mapping[int, Tx]) -> _Heard:
        """Where identical frames combine, keep only the best sender of each content."""
        if not self.network.radio.combines:
            return heard
        best: dict[object, int] = {}
        # The ratio decides. With capture, the strength breaks a tie.
        used = 1 if self.network.radio.capture is None else 2
        for sender, row in heard.items():
            kind = content(sent[sender])
            if kind not in best or row[:used] > heard[best[kind]][:used]:
                best[kind] = sender
        return {sender: heard[sender] for sender in sorted(best.values())}

    def _lead(self, heard: _Heard) -> tuple[int, float]:
        """Return the strongest sender, and its decibels above the sum of the others."""
        if len(heard) == 1 or self.network.radio.capture is None:
            return next(iter(heard)), math.inf
        top = max(strength for _, strength in heard.values())
        best = next(sender for sender in heard if heard[sender][1] >= top - _SLACK_DB)
        rest = math.fsum(10 ** (heard[sender][1] / 10) for sender in heard if sender != best)
        return best, heard[best][1] - 10 * math.log10(rest)
