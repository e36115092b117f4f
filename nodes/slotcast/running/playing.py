"""Plays a prepared run on its broker, or joins one that another machine coordinates."""

import secrets
from typing import Any

from slotcast.emulation.brokers.mosquitto import start_mosquitto
from slotcast.emulation.brokers.private import private_broker, start_embedded
from slotcast.emulation.coordinator.catching_up import Logs
from slotcast.emulation.coordinator.machine import Coordinator
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.transport.address import parse_address
from slotcast.emulation.transport.loop import run_loop
from slotcast.emulation.transport.memory import play_in_memory
from slotcast.emulation.wire.messages import REMOTE_NUMBERS
from slotcast.formats.run_folder.files import Run
from slotcast.model.broker_options import BrokerOptions
from slotcast.protocols.loading import load_protocol
from slotcast.running.preparation import portable
from slotcast.support.errors import EmulationError
from slotcast.support.processes import raise_file_limit
from slotcast.support.progress import Progress


def play(coordinator: Coordinator) -> None:
    """Play the coordinator's scenario to its end, starting a private broker if it needs one.

    Any failure ends up in the coordinator's record, and no process outlives the call.
    """
    broker, address = coordinator.scenario.where.broker, coordinator.scenario.address
    try:
        if broker == "memory":
            play_in_memory(coordinator)
            return
        # Only a run over MQTT should have to load its client.
        from slotcast.emulation.transport.mqtt.coordinator import play_over_mqtt

        raise_file_limit()
        if address is not None:
            # A broker that someone else runs has no process for us to check on.
            play_over_mqtt(coordinator, address, lambda: None)
            return
        with private_broker(start_mosquitto if broker == "mosquitto" else start_embedded) as own:
            play_over_mqtt(coordinator, own.address, own.check)
    except EmulationError as error:
        coordinator.abort(str(error))


def evidence_of(scenario: Scenario) -> Run:
    """Play a scenario, and return in memory what its run folder would hold."""
    logs = Logs(scenario.partition.workers)
    coordinator = Coordinator(scenario, logs, Progress())
    play(coordinator)
    by_name = {each.log: logs.of(index) for index, each in enumerate(coordinator.record.workers)}
    return Run(scenario.network, coordinator.record, coordinator.schedules, by_name)


def join_run(where: BrokerOptions, protocol: Any, progress: Progress) -> None:
    """Play a share as a remote worker. Raise EmulationError unless the run is played to its end."""
    from slotcast.emulation.transport.mqtt.worker import serve

    address = parse_address(where.broker, where.credentials)
    code = None if protocol is None else load_protocol(protocol)
    if code is not None and code.spec is not None:
        code = portable(code)
    number = secrets.choice(REMOTE_NUMBERS)
    run_loop(serve(address, str(where.run_id), number, code, where.timeout, progress.notice))
