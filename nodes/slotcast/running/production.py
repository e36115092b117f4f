"""One run, from its options to its record, wherever its logs go."""

import platform
from dataclasses import dataclass

from slotcast.emulation.coordinator import Coordinator
from slotcast.emulation.scenario import LogSink, Outcome, Scenario
from slotcast.emulation.wire.codec import sha256
from slotcast.emulation.wire.messages import WIRE_VERSION
from slotcast.emulation.wire.topics import new_run_id
from slotcast.model import defaults
from slotcast.model.fit import fit_faults, fit_schedule, unserved_nodes
from slotcast.model.network import Network
from slotcast.model.pairs import BoolArray
from slotcast.model.record import RunRecord, WorkerRecord
from slotcast.model.schedule import Schedule
from slotcast.model.version import VERSION
from slotcast.model.watcher import Watcher
from slotcast.model.wording import counted, name_some
from slotcast.protocols.loading import SCHEDULE, ProtocolCode, load_protocol
from slotcast.running.options import RunOptions
from slotcast.running.planning import plan_watched
from slotcast.running.portable import portable
from slotcast.running.venue import Venue, choose_venue


@dataclass(frozen=True)
class Production:
    """A run that is checked, planned and ready to play."""

    run: str
    options: RunOptions
    scenario: Scenario
    venue: Venue

    @property
    def log_names(self) -> list[str]:
        return [f"worker-{index}.jsonl" for index in range(self.venue.layout.workers)]

    def coordinator(self, log: LogSink, watcher: Watcher) -> Coordinator:
        layout, local = self.venue.layout, self.venue.local
        return Coordinator(self.run, self.scenario, layout, local=local, log=log, watcher=watcher)

    def schedule(self, outcome: Outcome) -> Schedule:
        """The plan or, for a protocol, the frames that carried the message."""
        return self.scenario.schedule or Schedule(tuple(outcome.sent), self.scenario.protocol.name)

    def record(self, outcome: Outcome) -> RunRecord:
        scenario, venue, ids = self.scenario, self.venue, self.scenario.network.ids
        return RunRecord(
            run=self.run,
            seed=scenario.seed,
            payload_digest=sha256(scenario.payload),
            protocol=None if scenario.schedule else scenario.protocol.name,
            faults=scenario.faults,
            options={
                "algorithm": scenario.schedule.algorithm if scenario.schedule else None,
                "broker": venue.broker,
                "connections": venue.connections,
                "processes": venue.local,
                "remote_workers": venue.layout.workers - venue.local,
                "slot_ms": self.options.slot_ms,
                "timeout": scenario.timeout,
                "repair": self.options.repair,
                "max_rounds": scenario.max_rounds,
                "max_slots": None if scenario.schedule else scenario.max_slots,
                "until": None if scenario.schedule else scenario.until,
            },
            versions={
                "slotcast": VERSION,
                "wire": str(WIRE_VERSION),
                "python": platform.python_version(),
            },
            ended=None if outcome.failure else outcome.ended,
            failure=outcome.failure,
            slots=outcome.slots,
            ignored=outcome.ignored,
            resent=outcome.resent,
            rounds=[record for record, _ in outcome.rounds],
            workers=[
                WorkerRecord(name, [ids[node] for node in share])
                for name, share in zip(self.log_names, venue.layout.shares, strict=True)
            ],
        )


def prepare(network: Network, options: RunOptions, watcher: Watcher) -> Production:
    """Refuse whatever is wrong first, since planning can take a while."""
    venue = choose_venue(network, options)
    fit_faults(options.faults, network)
    protocol = SCHEDULE if options.protocol is None else options.protocol
    if not isinstance(protocol, ProtocolCode):
        protocol = load_protocol(protocol)
        protocol = protocol if venue.kind == "memory" else portable(protocol)
    scenario = Scenario(
        network=network,
        protocol=protocol,
        schedule=_schedule(network, options, watcher),
        payload=options.payload,
        faults=options.faults,
        seed=options.seed,
        max_slots=options.max_slots or defaults.MAX_SLOTS,
        until=options.until,
        replan=_replan if options.repair else None,
        max_rounds=options.max_rounds,
        slot_seconds=options.slot_ms / 1000,
        timeout=options.timeout,
    )
    return Production(options.run_id or new_run_id(), options, scenario, venue)


def _schedule(network: Network, options: RunOptions, watcher: Watcher) -> Schedule | None:
    if not options.follows_schedule:
        return None
    if options.schedule is not None:
        # Its algorithm and bound are only its own word, perhaps about another network.
        schedule = Schedule(fit_schedule(options.schedule, network).transmissions)
        if unserved := unserved_nodes(schedule, network):
            watcher.notice(
                f"The schedule sends nothing to {counted(len(unserved), 'node')}: "
                f"{name_some(unserved)}. If it was planned with other network options, such as "
                "--channels or --seed, give the same here."
            )
        return schedule
    algorithm = defaults.ALGORITHM if options.algorithm is None else options.algorithm
    return plan_watched(network, algorithm, options.time_limit, watcher)


def _replan(network: Network, holders: BoolArray, dead: BoolArray) -> Schedule:
    from slotcast.scheduling.repair import plan_repair

    return plan_repair(network, holders, dead)
