"""Makes sure that other processes play a protocol as this one would."""

from dataclasses import replace

from slotcast.model.errors import InputError
from slotcast.protocols.attributes import Attribute, read_attributes, set_attributes
from slotcast.protocols.loading import ProtocolCode, load_protocol
from slotcast.support.processes import map_unordered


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
    for owner, name, *_ in stuck:
        raise InputError(
            f"{owner.rpartition(':')[2]}.{name} was set at run time, to a value that other "
            'processes cannot be given. Set it in the protocol\'s file, or use broker="memory".'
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
    return changed, stuck
