"""A schedule's chance of covering every node, from trials that need no agents."""

from collections import Counter

import numpy as np

from slotcast.model.fit import fit_faults
from slotcast.model.network import Network
from slotcast.model.options import PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule
from slotcast.radios.sampling import Sampler
from slotcast.running.preparation import schedule_for
from slotcast.studies.trials import Trials, summarise_trials
from slotcast.support.progress import Progress

_STREAM = 0xA55E55
"""Keeps these draws apart from those of a planner with the same seed."""


def assess(network: Network, options: PlayOptions, trials: int, progress: Progress) -> Trials:
    """For the schedule that a run with these options would play."""
    fit_faults(options.faults, network)
    return sample(network, schedule_for(network, options, progress), options, trials, progress)


def sample(
    network: Network, schedule: Schedule, options: PlanOptions, trials: int, progress: Progress
) -> Trials:
    sends = [(slot, network.numbers[node], c) for slot, node, c in schedule.transmissions]
    sampler = Sampler(network, sends, options.loss)
    random = np.random.default_rng([options.seed, _STREAM])
    tally = sampler.tally(0, random)
    while tally.trials < trials:
        progress.update("Trials", tally.trials, trials)
        tally += sampler.tally(min(sampler.batch, trials - tally.trials), random)
    latencies = dict(
        zip([0, *sampler.slots], np.diff(tally.covered_by, prepend=0).tolist(), strict=True)
    )
    missed = dict(zip(network.ids, tally.missed.tolist(), strict=True))
    return summarise_trials(trials, options.seed, +Counter(latencies), +Counter(missed))
