"""Estimates a schedule's chance of covering every node, from trials that need no agents."""

from collections import Counter
from dataclasses import replace

import numpy as np

from slotcast.model.fit import fit_plan
from slotcast.model.networks.network import Network
from slotcast.model.options import AssessOptions, PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.radios.choice import radio_of
from slotcast.radios.sampling import Sampler
from slotcast.running.preparation import schedule_for
from slotcast.studies.trials import Trials, summarise_trials
from slotcast.support.errors import warn_of
from slotcast.support.progress import Progress

_STREAM = 0xA55E55
"""Joins the seed, to keep these draws apart from those of a planner with the same seed."""


def assess(network: Network, options: PlayOptions, trials: int, progress: Progress) -> Trials:
    """Return the statistics of the schedule that a run with these options would play."""
    fit_plan(options, network)
    schedule = schedule_for(network, options, progress)
    warn_of(warnings_of(schedule))
    sampled = sample(network, schedule, options, trials, progress)
    return replace(sampled, warnings=warnings_of(schedule))


def sample(
    network: Network, schedule: Schedule, options: PlanOptions, trials: int, progress: Progress
) -> Trials:
    """Play trials of a schedule, and return their statistics."""
    latencies, missed = count(network, schedule, options, trials, progress)
    return summarise_trials(trials, options.seed, latencies, missed)


def count(
    network: Network, schedule: Schedule, options: PlanOptions, trials: int, progress: Progress
) -> tuple[Counter[int], Counter[str]]:
    """Count the trials that covered their last node in each slot, and that missed each node."""
    sends = [(slot, network.numbers[node], c) for slot, node, c in schedule.transmissions]
    sampler = Sampler(network, sends, options.loss, radio_of(network, options.margin_db))
    random = np.random.default_rng([options.seed, _STREAM])
    tally = sampler.tally(0, random)
    while tally.trials < trials:
        progress.update("Trials", tally.trials, trials)
        tally += sampler.tally(min(sampler.batch, trials - tally.trials), random)
    finished = zip([0, *sampler.slots], np.diff(tally.covered_by, prepend=0).tolist(), strict=True)
    missed = zip(network.ids, tally.missed.tolist(), strict=True)
    # The plus sign drops the counts that are zero.
    return +Counter(dict(finished)), +Counter(dict(missed))


def trials_for(network: Network) -> int:
    """Return a default number of trials. A large network gets fewer, so that they take seconds."""
    return min(max(20_000_000 // len(network), 200), AssessOptions.trials)
