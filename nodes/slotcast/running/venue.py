"""Decides where a run is played: on which broker, in how many processes, on what connections."""

import math
import os
import warnings
from dataclasses import dataclass

from slotcast.emulation.brokers.mosquitto import find_mosquitto, why_it_cannot_start
from slotcast.emulation.file_limit import raise_file_limit
from slotcast.emulation.layout import Layout
from slotcast.emulation.mqtt.address import Address, Credentials, parse_address
from slotcast.model.errors import InputError
from slotcast.model.network import Network
from slotcast.running.options import RunOptions

_MOST_PER_NODE = {"mosquitto": 2000, "embedded": 100, "memory": 0, "url": 500}
"""`auto` gives each node a connection up to this many nodes; see docs/performance.md.

A broker that we did not start may be held to 1,024 open files, and be shared.
"""
_MOST_DEFAULT_PROCESSES = 4
_SPARE_FILES = 32


@dataclass(frozen=True)
class Venue:
    kind: str
    """`mosquitto`, `embedded`, `memory` or `url`."""
    address: Address | None
    """Known beforehand only for `url`."""
    layout: Layout
    local: int
    """How many of the layout's workers this machine holds."""

    @property
    def broker(self) -> str:
        return self.address.url if self.address else self.kind

    @property
    def connections(self) -> str:
        return "per-node" if self.layout.per_node else "per-process"


def choose_venue(network: Network, options: RunOptions) -> Venue:
    kind, address = _broker(options)
    local = _local_workers(len(network), kind, options)
    workers = local + options.remote_workers
    per_node = options.connections == "per-node"
    if options.connections == "auto":
        per_node = len(network) <= _MOST_PER_NODE[kind]
    if kind != "memory" and per_node and local:
        held = math.ceil(len(network) / workers) if address else len(network) + 2 * workers
        if (limit := raise_file_limit()) < held + _SPARE_FILES:
            per_node = False
            if options.connections == "per-node":
                raise InputError(
                    f"--connections per-node needs {held + _SPARE_FILES:,} open files, and the "
                    f"limit here is {limit:,}. Raise it with `ulimit -n`, or use per-process."
                )
    return Venue(kind, address, Layout(network, workers, per_node, kind == "embedded"), local)


def _broker(options: RunOptions) -> tuple[str, Address | None]:
    name = options.broker
    if "://" in name or "@" in name:
        return "url", parse_address(name, options.credentials)
    if name not in ("auto", "mosquitto", "embedded", "memory"):
        raise InputError(
            f"--broker {name}: no such broker. "
            "Use auto, mosquitto, embedded, memory, mqtt://HOST:PORT or mqtts://HOST:PORT."
        )
    if options.remote_workers or options.credentials != Credentials():
        what = "--remote-workers" if options.remote_workers else "a login or certificate"
        raise InputError(
            f"{what} needs a broker that you run yourself. Give --broker mqtt://HOST:PORT."
        )
    if name not in ("auto", "mosquitto"):
        return name, None
    program = find_mosquitto()
    cause = why_it_cannot_start(program) if program else None
    if program and not cause:
        return "mosquitto", None
    if name == "mosquitto":
        raise InputError(
            f"--broker mosquitto: {cause} Use --broker embedded, or start Mosquitto yourself and "
            "give --broker mqtt://127.0.0.1:1883."
            if cause
            else "--broker mosquitto: Mosquitto is not installed. Install it (apt install "
            "mosquitto, brew install mosquitto), or use --broker embedded."
        )
    if cause:
        warnings.warn(f"{cause} The embedded broker is used instead.", stacklevel=1)
    return "embedded", None


def _local_workers(nodes: int, kind: str, options: RunOptions) -> int:
    """Never more than one worker a node."""
    if options.remote_workers > nodes:
        raise InputError(
            f"--remote-workers {options.remote_workers} is more than one for each node. "
            f"Use at most {nodes}."
        )
    wanted = options.processes
    if wanted is None and options.remote_workers:
        wanted = 0
    elif wanted is None:
        wanted = 1 if kind == "memory" else min(os.cpu_count() or 1, _MOST_DEFAULT_PROCESSES)
    return min(wanted, nodes - options.remote_workers)
