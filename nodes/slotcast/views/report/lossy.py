"""Works out what the report says of lost frames: link qualities, causes, and the plan's chance."""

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

MOST_EXPLAINED = 5000
"""The most losses that are explained. Each weighs its slot's frames again, and adds to the page."""


def link_qualities(network: Network) -> FloatArray:
    """Return for each end in `links.array` the chance that the other end's lone frame reaches it.

    That is on its own reception channel, and before any declared fault.
    """
    radio = radio_of(network)
    arcs = np.column_stack([network.links.array[:, ::-1].ravel(), network.links.array.ravel()])
    channels = network.channels[arcs[:, 1]]
    chances = np.zeros(len(arcs))
    # The radio is asked once for each channel. Sorting finds each one's arcs in a single pass.
    order = np.argsort(channels, kind="stable")
    for same in filter(len, np.split(order, np.flatnonzero(np.diff(channels[order])) + 1)):
        chances[same] = radio.lone_chances(arcs[same], int(channels[same[0]]))
    return chances.reshape(-1, 2)


def explain_losses(timeline: Timeline, record: RunRecord) -> Iterator[tuple[Collision | Lost, str]]:
    """Yield collisions and frames that the radio lost, each with words that complete "node N ...".

    Only what the logged frames bear out is explained.
    """
    numbers = timeline.network.numbers
    rule = Rule(timeline.network, record)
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
        """Put nodes that were never covered first, then those still waiting, and then the rest."""
        if not timeline.holds(event.node):
            return 0
        cover = timeline.covers.get(event.node)
        return 1 if cover and event.slot < cover.slot else 2

    for loss in heapq.nsmallest(MOST_EXPLAINED, losses, key=rank):
        frames = sent[loss.slot, loss.channel]
        if words := rule.radio_in(loss.slot).explain(frames, numbers[loss.node], loss.channel):
            yield loss, words


def chance_data(run: Run, verdict: Verdict) -> dict[str, Any] | None:
    """Play fresh trials of the run's plan, and return what the page shows of its chance.

    Return None for a run that has no plan, loses no frames or cannot be believed. The trials have
    the run's radio and loss, but no other faults and no repair, and `without` says so.
    """
    network, record = run.network, run.record
    lossy = record.faults.loss or network.radio.kind.is_lossy
    if record.protocol is not None or not lossy or verdict.verdict == "inconclusive":
        return None
    options = PlanOptions(seed=record.seed, loss=record.faults.loss)
    trials = trials_for(network)
    finished, missed = count(network, run.schedules[0], options, trials, Progress())
    faults = {
        "repair": record.rounds,
        "crashes": record.faults.crashes,
        "outages": any(each.first > 1 for each in record.outages),
        "late joins": any(each.first == 1 for each in record.outages),
        "jamming": record.faults.jams,
    }
    left_out = " or ".join(name for name, present in faults.items() if present)
    without = f", without {left_out}" if left_out else ""
    share = percent(finished.total() / trials)
    return {
        "trials": trials,
        "slots": list(finished),
        "finished": list(finished.values()),
        "missed": [missed[node] for node in network.ids],
        "target": record.options.get("reliability"),
        "caption": f"{share} of {trials:,} fresh trials of the plan{without}",
        "without": without,
    }
