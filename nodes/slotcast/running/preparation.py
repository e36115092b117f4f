"""Turns what was asked for into a `Scenario`, which leaves nothing to a default or to `auto`.

`prepare` chooses the broker and the workers, loads the protocol, checks the options against the
network, and plans the schedule. It writes no run folder and starts no run.

Workers in other processes import a user's protocol for themselves. They would not see what the
caller has set on its classes or modules since, and would silently play other code. So `portable`
compares the caller's protocol with a fresh import, and either passes the differences on or refuses.
"""

import math
import secrets
import warnings
from collections.abc import Iterable
from dataclasses import replace

from slotcast.emulation.brokers.mosquitto import find_mosquitto, why_it_cannot_start
from slotcast.emulation.coordinator.partition import Partition
from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.emulation.transport.address import Address, parse_address
from slotcast.emulation.transport.mqtt.standby import default_processes
from slotcast.model.broker_options import BrokerOptions, Credentials
from slotcast.model.fit import fit_play, fit_schedule, unserved_nodes
from slotcast.model.networks.network import Network
from slotcast.model.options import DEFAULT_MAX_SLOTS, PlayOptions
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.protocols.attributes import Attribute, read_attributes, set_attributes
from slotcast.protocols.library import CHECKED_BY, require_params
from slotcast.protocols.loading import BUILT_IN, SCHEDULE, ProtocolCode, load_protocol
from slotcast.protocols.mistakes import hook_warnings
from slotcast.protocols.shared_state import inherited_state_warnings
from slotcast.radios.choice import dead_link_warnings
from slotcast.running.users_code import load_checker, plan_with
from slotcast.scheduling.fast.repair import plan_repair
from slotcast.scheduling.planner import ALGORITHMS
from slotcast.support.errors import InputError
from slotcast.support.processes import map_unordered, raise_file_limit
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some

_MOST_CONNECTIONS = {"mosquitto": 2000, "embedded": 100, "memory": 0, "url": 500}
"""By kind of broker, the most nodes for which `auto` gives each node its own connection.

docs/performance.md has the measurements. A broker that we did not start may be held to 1,024 open
files, and be shared.
"""
_SPARE_FILES = 32
"""How many open files a process is allowed beside its connections."""

_played_here: set[str] = set()
"""Modules whose protocols have run in this process, and may have left state behind."""


def prepare(
    network: Network, play: PlayOptions, where: BrokerOptions, progress: Progress
) -> Scenario:
    """Return the scenario of a run, or raise InputError.

    The options are checked before the schedule is planned, since planning can take a while.
    """
    # These options can be users' objects, and only a list can be asked about an unhashable one.
    if play.algorithm in list(BUILT_IN):
        raise InputError(f"{play.algorithm} is a protocol. Use --protocol {play.algorithm}.")
    if play.protocol in list(ALGORITHMS):
        raise InputError(f"{play.protocol} is a scheduler. Use --algorithm {play.protocol}.")
    if play.margin_db and play.reliability is None:
        raise InputError("--margin-db is for planning. Add --reliability, or leave it out.")
    where, address, partition = _deploy(network, where)
    protocol = SCHEDULE if play.protocol is None else play.protocol
    if not isinstance(protocol, ProtocolCode):
        protocol = load_protocol(protocol)
        if where.broker == "memory":
            _played_here.add(protocol.factory.__module__)
        else:
            protocol = portable(protocol)
    may_hop = not play.follows_schedule and protocol.may_hop
    fit_play(play, network, may_hop=may_hop)
    if play.follows_schedule:
        schedule = schedule_for(network, play, progress)
        play = replace(play, algorithm=schedule.algorithm, until="covered")
        noticed = warnings_of(schedule)
    else:
        schedule = None
        require_params(protocol.identity, play.params or {})
        play = with_goal(play, protocol)
        partition = replace(partition, hopping=may_hop)
        noticed = dead_link_warnings(network) + _protocol_warnings(protocol, play)
    return Scenario(
        network=network,
        protocol=protocol,
        schedule=schedule,
        checker=load_checker(play.check),
        replan=plan_repair,
        play=play,
        where=where,
        address=address,
        partition=partition,
        warnings=tuple(noticed),
    )


def _protocol_warnings(protocol: ProtocolCode, play: PlayOptions) -> list[str]:
    """Return warnings of the mistakes in a user's protocol that show before it is played."""
    if protocol.is_built_in:
        return []
    unused = hook_warnings(protocol.factory, carrier_sense=play.carrier_sense)
    return unused + inherited_state_warnings(protocol.factory)


def with_goal(play: PlayOptions, protocol: ProtocolCode) -> PlayOptions:
    """Return the options with a protocol's goal filled in: its checker, and when it ends.

    Some built-in protocols have a checker of their own.
    """
    check = play.check
    if check is None and play.until != "covered":
        check = CHECKED_BY.get(protocol.identity)
    until = play.until or ("covered" if check is None else "done")
    return replace(play, check=check, until=until, max_slots=play.max_slots or DEFAULT_MAX_SLOTS)


def warn_of_unread(params: Iterable[str]) -> None:
    """Warn of each of these parameters, which the protocol was given but never read."""
    for name in sorted(params):
        warnings.warn(f"no node ever read --param {name}. Check its spelling.", stacklevel=1)


def schedule_for(network: Network, play: PlayOptions, progress: Progress) -> Schedule:
    """Return the schedule that was given, fitted to the network, or else plan a new one."""
    if play.schedule is None:
        schedule = plan_with(network, play.algorithm_for(play.algorithm), play, progress)
        if claim := schedule.certificate:
            left_out = " That leaves out --crash and --jam." if play.crash or play.jam else ""
            left_out += " It takes no node to be down." if play.outages else ""
            progress.notice(f"The chance of covering every node is {claim}.{left_out}")
        return schedule
    # A given schedule loses its algorithm, bound and certificate, which nothing here has checked
    # and which may be about another network.
    given = fit_schedule(play.schedule, network)
    schedule = Schedule(given.transmissions, cut_short=bool(given.cut_short))
    if unserved := unserved_nodes(schedule, network):
        progress.notice(
            f"The schedule sends nothing to {counted(len(unserved), 'node')}: "
            f"{name_some(unserved)}. If it was planned with other network options, such as "
            "--channels or --seed, give the same here."
        )
    return schedule


def portable(code: ProtocolCode) -> ProtocolCode:
    """Return the protocol with the `changes` that other processes must make after importing it.

    Those are the attributes that were set at run time. Raise InputError if other processes cannot
    load the protocol, or cannot be given one of them. If an earlier run in this process may have
    left that value behind, and it is not code, only warn.
    """
    if code.spec is None:
        raise InputError(
            f"other processes cannot load {code.name}, which is not at the top of a module. "
            'Pass "file.py:Class" instead, or use broker="memory".'
        )
    if code.fresh:
        return code
    attributes = read_attributes(code.factory, code.module_names)
    [(changed, stuck)] = map_unordered(_compare_with_import, [(code.spec, attributes)], 1)
    for each in stuck:
        what = f"{each.owner.rpartition(':')[2]}.{each.name}"
        if each.is_code or code.factory.__module__ not in _played_here:
            raise InputError(
                f"{what} was set at run time, to a value that other processes cannot be given. "
                'Set it in the protocol\'s file, or use broker="memory".'
            )
        warnings.warn(
            f"{what} has changed since it was imported, perhaps in an earlier run. Other processes "
            "cannot be given that value, and start from the one in the file.",
            stacklevel=1,
        )
    return replace(code, changes=tuple(changed))


def _compare_with_import(
    job: tuple[str, list[Attribute]],
) -> tuple[list[Attribute], list[Attribute]]:
    """Import a protocol afresh, and find which of the caller's attributes differ from it.

    This runs in a new process. Return those that can be set here, and those that cannot.
    """
    spec, wanted = job
    code = load_protocol(spec)
    imported = read_attributes(code.factory, code.module_names)
    have = {(each.owner, each.name, each.digest) for each in imported}
    changed = [each for each in wanted if (each.owner, each.name, each.digest) not in have]
    stuck = set_attributes(code.factory, code.module_names, changed)
    return [each for each in changed if each not in stuck], stuck


def _deploy(
    network: Network, options: BrokerOptions
) -> tuple[BrokerOptions, Address | None, Partition]:
    """Decide where a run is played.

    Return the options with every choice made, the broker's address if it was given by URL, and the
    division of the nodes among the workers.
    """
    kind, address = choose_broker(options)
    local = _local_workers(len(network), kind, options)
    workers = local + options.remote_workers
    per_node = options.connections == "per-node"
    if options.connections == "auto":
        per_node = len(network) <= _MOST_CONNECTIONS[kind]
    if kind != "memory" and per_node and local:
        # A worker holds only its own share's connections, but a broker that we start holds all.
        held = math.ceil(len(network) / workers) if address else len(network) + 2 * workers
        limit = raise_file_limit()
        if limit < held + _SPARE_FILES:
            per_node = False
            if options.connections == "per-node":
                raise InputError(
                    f"--connections per-node needs {held + _SPARE_FILES:,} open files, and the "
                    f"limit here is {limit:,}. Raise it with `ulimit -n`, or use per-process."
                )
    chosen = replace(
        options,
        broker=address.url if address else kind,
        processes=local,
        connections="per-node" if per_node else "per-process",
        run_id=options.run_id or secrets.token_hex(6),
    )
    partition = Partition(network, workers, per_node, local=local, few_filters=kind == "embedded")
    return chosen, address, partition


def choose_broker(options: BrokerOptions) -> tuple[str, Address | None]:
    """Return the kind of broker, and its address if it has one yet.

    The kind is `mosquitto`, `embedded`, `memory` or `url`, and only the last has an address. `auto`
    takes Mosquitto if that is installed and starts, and else the embedded broker.
    """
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
    if name == "mosquitto" and not program:
        raise InputError(
            "--broker mosquitto: Mosquitto is not installed. Install it (apt install "
            "mosquitto, brew install mosquitto), or use --broker embedded."
        )
    if name == "mosquitto" and cause:
        raise InputError(
            f"--broker mosquitto: {cause} Use --broker embedded, or start Mosquitto yourself and "
            "give --broker mqtt://127.0.0.1:1883."
        )
    if cause:
        warnings.warn(f"{cause} The embedded broker is used instead.", stacklevel=1)
    return ("mosquitto" if program and not cause else "embedded"), None


def _local_workers(nodes: int, kind: str, options: BrokerOptions) -> int:
    """Return how many workers run on this machine. There are never more workers than nodes."""
    if options.remote_workers > nodes:
        raise InputError(
            f"--remote-workers {options.remote_workers} is more than one for each node. "
            f"Use at most {nodes}."
        )
    wanted = options.processes
    if wanted is None and options.remote_workers:
        wanted = 0
    elif wanted is None:
        wanted = 1 if kind == "memory" else default_processes()
    return min(wanted, nodes - options.remote_workers)
