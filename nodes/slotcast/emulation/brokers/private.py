"""Starts a broker for one run: on a free loopback port, with a password made for that run."""

import secrets
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from slotcast.emulation.transport.address import Address
from slotcast.emulation.transport.loop import RunningClock, run_loop
from slotcast.support.errors import EmulationError, StorageError
from slotcast.support.processes import Child, end_all

Starter = Callable[[Address, Path, int], Child]
"""Starts a broker at an address, given a private folder and a descriptor for its output."""

_LOOPBACK = "127.0.0.1"
_START_SECONDS = 60
_ATTEMPTS = 3
"""Another program can take the port between our finding it free and the broker binding it."""


@dataclass(frozen=True)
class PrivateBroker:
    """A broker that was started for one run."""

    address: Address
    child: Child
    output: IO[bytes]
    """A temporary file with all that the broker has printed."""

    def check(self) -> None:
        """Raise EmulationError if the broker has died."""
        if ending := self.child.ending():
            self.output.seek(0)
            said = self.output.read().decode(errors="replace").strip().splitlines()[-2:]
            raise EmulationError(" ".join([f"the broker {ending}.", *said]))


def start_embedded(address: Address, _: Path, output: int) -> Child:
    """Start amqtt in a child process. It needs no files."""
    try:
        child = Child(_serve_embedded, output=output)
    except OSError as error:
        raise EmulationError(f"cannot start the embedded broker: {error.strerror}.") from None
    child.call(address.host, address.port, address.password)
    return child


def _serve_embedded(host: str, port: int, password: str) -> None:
    from slotcast.emulation.brokers.embedded import serve  # Only the child needs amqtt.

    run_loop(serve(host, port, password))


@contextmanager
def private_broker(start: Starter) -> Iterator[PrivateBroker]:
    """Yield a broker that listens, and end it after the block. Raise if none can be started."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        with ExitStack() as stack:
            broker, listening = _launch(start, stack)
            if listening or not attempts_left:
                broker.check()
                yield broker
                return


def _launch(start: Starter, stack: ExitStack) -> tuple[PrivateBroker, bool]:
    """Start a broker that ends with `stack`. Return it, and whether it came to listen."""
    password = secrets.token_urlsafe(24)
    address = Address(_LOOPBACK, free_port(), username="slotcast", password=password, private=True)
    children: list[Child] = []
    try:
        output = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        stack.callback(end_all, children)
        # A broker reads its files as it starts, so they need not outlive that.
        with tempfile.TemporaryDirectory(prefix="slotcast-") as folder:
            children.append(start(address, Path(folder), output.fileno()))
            broker = PrivateBroker(address, children[0], output)
            return broker, _comes_up(broker)
    except OSError as error:
        raise StorageError(
            f"cannot write the broker's temporary files: {error.strerror}. "
            "Free some space there, or set TMPDIR to another folder."
        ) from None


def free_port() -> int:
    """Return a loopback port that was free a moment ago."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _comes_up(broker: PrivateBroker) -> bool:
    """Wait until the broker listens or has died, and return whether it listens."""
    clock = RunningClock()
    while broker.child.ending() is None:
        try:
            socket.create_connection((broker.address.host, broker.address.port), 1).close()
        except OSError:
            if clock() > _START_SECONDS:
                raise EmulationError(f"the broker did not start in {_START_SECONDS} s.") from None
            time.sleep(0.005)
        else:
            return True
    return False
