"""Checks a run against its network, loads its protocol and plans it."""

import warnings
from dataclasses import replace

from slotcast.emulation.coordinator.scenario import Scenario
from slotcast.model.fit import fit_faults, fit_schedule, unserved_nodes
from slotcast.model.network import Network
from slotcast.model.options import DEFAULT_MAX_SLOTS, BrokerOptions, PlayOptions
from slotcast.model.schedule import Schedule
from slotcast.protocols.attributes import Attribute, read_attributes, set_attributes
from slotcast.protocols.loading import BUILT_IN, SCHEDULE, ProtocolCode, load_protocol
from slotcast.running.deployment import deploy
from slotcast.scheduling.fast.repair import plan_repair
from slotcast.scheduling.planner import ALGORITHMS, plan
from slotcast.support.errors import InputError
from slotcast.support.processes import map_unordered
from slotcast.support.progress import Progress
from slotcast.support.wording import counted, name_some

_played_here: set[str] = set()
"""Modules whose protocols have run in this process, and may have left state behind."""


def prepare(
    network: Network, play: PlayOptions, where: BrokerOptions, progress: Progress
) -> Scenario:
    """Refuse whatever is wrong first, since planning can take a while."""
    if play.algorithm in BUILT_IN:
        raise InputError(f"{play.algorithm} is a protocol. Use --protocol {play.algorithm}.")
    if play.protocol in list(ALGORITHMS):
        raise InputError(f"{play.protocol} is a scheduler. Use --algorithm {play.protocol}.")
    if play.margin_db and play.reliability is None:
        raise InputError("--margin-db is for planning. Add --reliability, or leave it out.")
    where, address, partition = deploy(network, where)
    fit_faults(play.faults, network)
    protocol, schedule = SCHEDULE if play.protocol is None else play.protocol, None
    if not isinstance(protocol, ProtocolCode):
        protocol = load_protocol(protocol)
        if where.broker == "memory":
            _played_here.add(protocol.factory.__module__)
        else:
            protocol = portable(protocol)
    if not play.follows_schedule:
        play = replace(play, max_slots=play.max_slots or DEFAULT_MAX_SLOTS)
    else:
        schedule = schedule_for(network, play, progress)
        play = replace(play, algorithm=schedule.algorithm)
    return Scenario(
        network=network,
        protocol=protocol,
        schedule=schedule,
        replan=plan_repair,
        play=play,
        where=where,
        address=address,
        partition=partition,
    )


def schedule_for(network: Network, play: PlayOptions, progress: Progress) -> Schedule:
    """The schedule that was given, or else a new one."""
    if play.schedule is None:
        schedule = plan(network, play.algorithm_for(play.algorithm), play, progress)
        if claim := schedule.certificate:
            left_out = " That leaves out --crash and --jam." * bool(play.crash or play.jam)
            progress.notice(f"The chance of covering every node is {claim}.{left_out}")
        return schedule
    # Its algorithm, bound and certificate are only its own word, perhaps about another network.
    schedule = Schedule(fit_schedule(play.schedule, network).transmissions)
    if unserved := unserved_nodes(schedule, network):
        progress.notice(
            f"The schedule sends nothing to {counted(len(unserved), 'node')}: "
            f"{name_some(unserved)}. If it was planned with other network options, such as "
            "--channels or --seed, give the same here."
        )
    return schedule


def portable(code: ProtocolCode) -> ProtocolCode:
    """The protocol with the attributes that were set at run time, or else InputError."""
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
    """In a new process: the attributes that an import does not give, and those that it cannot."""
    spec, wanted = job
    code = load_protocol(spec)
    have = {each[:3] for each in read_attributes(code.factory, code.module_names)}
    changed = [each for each in wanted if each[:3] not in have]
    stuck = set_attributes(code.factory, code.module_names, changed)
    return [each for each in changed if each not in stuck], stuck
