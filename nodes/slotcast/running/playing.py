"""Plays a prepared run on its broker, or joins one that another machine coordinates."""

import secrets
from typing import Any

from slotcast.emulation.brokers.mosquitto import start_mosquitto
from slotcast.emulation.brokers.private import private_broker, start_embedded
from slotcast.emulation.coordinator.machine import Coordinator
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.transport.address import parse_address
from slotcast.emulation.transport.loop import run_loop
from slotcast.emulation.transport.memory import play_in_memory
from slotcast.emulation.wire.messages import REMOTE_NUMBERS
from slotcast.formats.run_folder.files import Run
from slotcast.model.options import BrokerOptions
from slotcast.model.record import Verdict
from slotcast.protocols.loading import load_protocol
from slotcast.running.preparation import portable
from slotcast.support.errors import EmulationError
from slotcast.support.processes import raise_file_limit
from slotcast.support.progress import Progress
from slotcast.verification.verifier import judge


def play(coordinator: Coordinator) -> None:
    """Any failure ends up in the coordinator's record, and no process outlives the call."""
    broker, address = coordinator.scenario.where.broker, coordinator.scenario.address
    try:
        if broker == "memory":
            return play_in_memory(coordinator)
        from slotcast.emulation.transport.mqtt_coordinator import play_over_mqtt

        raise_file_limit()
        if address is not None:
            return play_over_mqtt(coordinator, address, lambda: None)
        with private_broker(start_mosquitto if broker == "mosquitto" else start_embedded) as own:
            return play_over_mqtt(coordinator, own.address, own.check)
    except EmulationError as error:
        return coordinator.abort(str(error))


def evidence_of(scenario: Scenario) -> Run:
    """Play, and keep in memory what a run folder would hold."""
    logs: list[list[bytes]] = [[] for _ in range(scenario.partition.workers)]
    coordinator = Coordinator(
        scenario, lambda worker, lines: logs[worker].extend(lines.splitlines()), Progress()
    )
    play(coordinator)
    by_name = {each.log: log for each, log in zip(coordinator.record.workers, logs, strict=True)}
    return Run(scenario.network, coordinator.record, coordinator.schedules, by_name)


def run_unrecorded(scenario: Scenario) -> Verdict:
    """`covered` or `not-covered`. With no folder to look into, `inconclusive` is an error."""
    verdict = judge(evidence_of(scenario))
    if verdict.verdict == "inconclusive":
        raise EmulationError(f"seed {scenario.play.seed}: {verdict.problems[0]}")
    return verdict


def join_run(where: BrokerOptions, protocol: Any, progress: Progress) -> None:
    """Play a share, and raise EmulationError unless the run was played to its end."""
    from slotcast.emulation.transport.mqtt_worker import serve

    address = parse_address(where.broker, where.credentials)
    code = None if protocol is None else load_protocol(protocol)
    if code is not None and code.spec is not None:
        code = portable(code)
    number = secrets.choice(REMOTE_NUMBERS)
    run_loop(serve(address, str(where.run_id), number, code, where.timeout, progress.notice))
