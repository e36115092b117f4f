"""What a local worker process runs."""

import sys

from slotcast.emulation.loop import run_loop
from slotcast.emulation.mqtt.address import Address
from slotcast.emulation.mqtt.worker_shell import serve
from slotcast.model.errors import SlotcastError
from slotcast.protocols.attributes import Attribute
from slotcast.protocols.loading import load_protocol


def work(
    address: Address,
    run: str,
    number: int,
    timeout: float,
    protocol: str,
    changes: tuple[Attribute, ...],
) -> None:
    try:
        code = load_protocol(protocol, changes)
        run_loop(serve(address, run, number, code, timeout, lambda _: None))
    except SlotcastError as error:
        sys.exit(f"Worker {number}: {error}")
