"""One job of a sweep: one network and one algorithm or protocol, at each loss rate."""

from typing import Literal

from msgspec import Struct

from slotcast.model.events import Collision, Tx
from slotcast.model.fit import fit_schedule
from slotcast.model.network import Network
from slotcast.model.options import BrokerOptions, PlanOptions, PlayOptions
from slotcast.model.schedule import Schedule
from slotcast.protocols.attributes import Attribute
from slotcast.protocols.loading import ProtocolCode, load_protocol
from slotcast.running.playing import run_unrecorded
from slotcast.running.preparation import prepare
from slotcast.scheduling.bounds.lower_bound import lower_bound
from slotcast.scheduling.planner import plan
from slotcast.studies.sweep.settings import Key, Settings, code_identity
from slotcast.support.errors import EmulationError, InputError, SlotcastError
from slotcast.support.progress import Progress
from slotcast.support.wording import name_some
from slotcast.verification.trace import trace_schedule


class Row(Struct, frozen=True, kw_only=True):
    """One line of `results.csv`. It holds no times, so that it is the same on every machine."""

    nodes: int
    channels: int
    seed: int
    algorithm: str
    loss: float
    verdict: Literal["covered", "not-covered"]
    covered: int
    depth: int
    lower_bound: int
    length: int | None
    latency: int | None
    slots: int
    transmissions: int
    collisions: int
    lost: int
    checked_by: str

    @property
    def key(self) -> Key:
        return Key(self.nodes, self.channels, self.seed, self.algorithm, self.loss)


class Job(Struct, frozen=True):
    settings: Settings
    keys: list[Key]
    """They differ in their loss only."""
    protocol: str | None
    """What `--protocol` would be given."""
    changes: tuple[Attribute, ...]


def measure_elsewhere(job: Job) -> list[Row]:
    """Do a job for another process, which must have the same code."""
    name = job.keys[0].algorithm
    if job.settings.code != code_identity():
        raise InputError(
            f"a worker has Slotcast {code_identity()}, and this sweep {job.settings.code}. "
            "Install the same code everywhere."
        )
    code = None if job.protocol is None else load_protocol(job.protocol, job.changes)
    if code and code.identity + code.digest != job.settings.digests[name]:
        raise InputError(
            f"{name} is not the code that this sweep began with. Restore it, or sweep afresh."
        )
    return measure(job, code)


def measure(job: Job, protocol: ProtocolCode | None) -> list[Row]:
    settings, key = job.settings, job.keys[0]
    try:
        network = settings.network(key.nodes, key.channels, key.seed).network
        if protocol is None:
            return _planned(job, network)
        bound = lower_bound(network)
        return [_played(job, each, network, bound, protocol=protocol) for each in job.keys]
    except SlotcastError as error:
        where = f"{key.algorithm} on {key.nodes:,} nodes, {key.channels} channels, seed {key.seed}"
        raise type(error)(f"{where}: {error}") from None


def _planned(job: Job, network: Network) -> list[Row]:
    schedule = plan(network, job.keys[0].algorithm, PlanOptions(time_limit=job.settings.time_limit))
    perfect = checked_row(job.keys[0]._replace(loss=0.0), network, schedule)
    return [
        _played(job, key, network, perfect.lower_bound, schedule=schedule)
        if key.loss or job.settings.emulate or network.radio.radio != "ideal"
        else perfect
        for key in job.keys
    ]


def checked_row(key: Key, network: Network, schedule: Schedule) -> Row:
    """What the verifier's radio rule makes of a schedule. Raises unless it is valid."""
    trace = trace_schedule(network, fit_schedule(schedule, network))
    if missed := [node for node in network.ids if not trace.holds(node)]:
        raise _scheduler_fault(f"misses {name_some(missed)}")
    if trace.unsent:
        raise _scheduler_fault(f"has {trace.unsent[0].node} send before it holds the message")
    latency = max((cover.slot for cover in trace.covers.values()), default=0)
    bound = max(schedule.lower_bound or 0, network.depth)
    if latency < bound:
        raise _scheduler_fault(f"beats its own lower bound of {bound}")
    return Row(
        **key._asdict(),
        verdict="covered",
        covered=len(network),
        depth=network.depth,
        lower_bound=bound,
        length=schedule.length,
        latency=latency,
        slots=schedule.length,
        transmissions=sum(isinstance(event, Tx) for event in trace.events),
        collisions=sum(isinstance(event, Collision) for event in trace.events),
        lost=0,
        checked_by="rule",
    )


def _scheduler_fault(flaw: str) -> EmulationError:
    return EmulationError(f"the schedule {flaw}. That is a fault in Slotcast. Please report it.")


def _played(
    job: Job,
    key: Key,
    network: Network,
    bound: int,
    *,
    schedule: Schedule | None = None,
    protocol: ProtocolCode | None = None,
) -> Row:
    play = PlayOptions(
        schedule=schedule,
        protocol=protocol,
        seed=key.seed,
        loss=key.loss,
        repair=job.settings.repair and schedule is not None,
        max_slots=None if protocol is None else job.settings.max_slots,
        until="covered" if protocol is None else job.settings.until,
    )
    # The sweep's other jobs have the other cores.
    where = BrokerOptions(broker=str(job.settings.broker), processes=1, connections="per-process")
    scenario = prepare(network, play, where, Progress())
    verdict = run_unrecorded(scenario)
    return Row(
        **key._asdict(),
        verdict="covered" if verdict.verdict == "covered" else "not-covered",
        covered=verdict.covered,
        depth=verdict.depth,
        lower_bound=bound,
        length=None if schedule is None else schedule.length,
        latency=verdict.latency,
        slots=verdict.slots,
        transmissions=verdict.transmissions,
        collisions=verdict.collisions,
        lost=verdict.lost,
        checked_by="url" if scenario.address else scenario.where.broker,
    )
