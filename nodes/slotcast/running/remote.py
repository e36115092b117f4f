"""Joins a run that another machine coordinates."""

import secrets

from slotcast.emulation.loop import run_loop
from slotcast.emulation.mqtt.address import Credentials, parse_address
from slotcast.emulation.mqtt.worker_shell import serve
from slotcast.emulation.wire.messages import REMOTE_NUMBERS
from slotcast.emulation.wire.topics import check_run_id
from slotcast.model.watcher import Watcher
from slotcast.protocols.base import Protocol
from slotcast.protocols.loading import load_protocol
from slotcast.running.options import require_timeout
from slotcast.running.portable import portable


def join_run(
    broker: str,
    run: str,
    protocol: str | type[Protocol] | None,
    credentials: Credentials,
    timeout: float,
    watcher: Watcher,
) -> None:
    """Play a share, and raise EmulationError unless the run was played to its end."""
    check_run_id(run)
    require_timeout(timeout)
    address = parse_address(broker, credentials)
    code = None if protocol is None else load_protocol(protocol)
    if code is not None and code.spec is not None:
        code = portable(code)
    run_loop(serve(address, run, secrets.choice(REMOTE_NUMBERS), code, timeout, watcher.notice))
