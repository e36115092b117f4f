"""What the report says of a lossy radio: link qualities, why frames were lost, and the chance."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from slotcast.formats.run_folder.files import Run
from slotcast.model.events import Collision, Lost, Tx
from slotcast.model.networks.network import Network
from slotcast.model.networks.pairs import FloatArray
from slotcast.model.options import PlanOptions
from slotcast.model.record import RunRecord, Verdict
from slotcast.radios.choice import radio_of
from slotcast.studies.assessment import count, trials_for
from slotcast.support.progress import Progress
from slotcast.support.wording import percent
from slotcast.verification.rule import Rule
from slotcast.verification.timeline import Timeline


def link_qualities(network: Network) -> FloatArray:
    """For each end in `links.array`: the chance that a lone frame from the other end reaches it.

    That is on its own reception channel, and before any declared fault.
    """
    radio, links = radio_of(network), network.links.array
    arcs = np.column_stack([links[:, ::-1].ravel(), links.ravel()])
    channels, chances = network.channels[arcs[:, 1]], np.zeros(len(arcs))
    order = np.argsort(channels, kind="stable")
    for same in filter(len, np.split(order, np.flatnonzero(np.diff(channels[order])) + 1)):
        chances[same] = radio.lone_chances(arcs[same], int(channels[same[0]]))
    return chances.reshape(-1, 2)


MOST_EXPLAINED = 5000
"""Each explanation weighs all of its slot's frames again, and lengthens the page."""


def explain_losses(timeline: Timeline, record: RunRecord) -> Iterator[tuple[Collision | Lost, str]]:
    """The words complete "node N ...". Only what the logged frames bear out is explained."""
    numbers, rule = timeline.network.numbers, Rule(timeline.network, record)
    sent: defaultdict[tuple[int, int], dict[int, Tx]] = defaultdict(dict)
    losses: list[Collision | Lost] = []
    for at, event in enumerate(timeline.events):
        if isinstance(event, Tx):
            sent[event.slot, event.channel].setdefault(numbers[event.node], event)
        elif at not in timeline.disputed and (
            isinstance(event, Collision) or (isinstance(event, Lost) and event.reason == "radio")
        ):
            losses.append(event)

    def rank(event: Collision | Lost) -> int:
        """Nodes that were never covered, then those that were still waiting, then the rest."""
        if not timeline.holds(event.node):
            return 0
        cover = timeline.covers.get(event.node)
        return 1 if cover and event.slot < cover.slot else 2

    for loss in heapq.nsmallest(MOST_EXPLAINED, losses, key=rank):
        frames = sent[loss.slot, loss.channel]
        words = rule.radio_in(loss.slot).explain(frames, numbers[loss.node], loss.channel)
        if words:
            yield loss, words


def chance_data(run: Run, verdict: Verdict) -> dict[str, Any] | None:
    """None for a run that has no plan, loses no frames or cannot be believed."""
    network, record = run.network, run.record
    lossy = record.faults.loss or network.radio.kind.is_lossy
    if record.protocol is not None or not lossy or verdict.verdict == "inconclusive":
        return None
    options, trials = PlanOptions(seed=record.seed, loss=record.faults.loss), trials_for(network)
    finished, missed = count(network, run.schedules[0], options, trials, Progress())
    faults = {
        "repair": record.rounds,
        "crashes": record.faults.crashes,
        "outages": any(each.first > 1 for each in record.outages),
        "late joins": any(each.first == 1 for each in record.outages),
        "jamming": record.faults.jams,
    }
    left_out = " or ".join(name for name, present in faults.items() if present)
    without = f", without {left_out}" * bool(left_out)
    return {
        "trials": trials,
        "slots": list(finished),
        "finished": list(finished.values()),
        "missed": [missed[node] for node in network.ids],
        "target": record.options.get("reliability"),
        "caption": f"{percent(finished.total() / trials)} of {trials:,} fresh trials of the plan"
        + without,
        "without": without,
    }
