"""Writes a schedule as a header for C99 and C++: constant tables, and no code."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, chain
from typing import BinaryIO

import numpy as np

from slotcast.model.networks.geometry import points_in_space
from slotcast.model.networks.network import Network
from slotcast.model.schedule import Schedule

_OPENING = """\
/* A broadcast schedule, written by `slotcast export --to c`.
 *
 * Nodes are numbered from 0, and slots from 1. Only the source holds the message before slot 1.
 * In each of its slots, a node sends the message if it holds it by then. Otherwise, and in every
 * other slot, it listens on its reception channel.
 */
#ifndef SLOTCAST_SCHEDULE_H
#define SLOTCAST_SCHEDULE_H

#include <stdint.h>
"""
_TRANSMISSION = """
typedef struct {
    slotcast_slot_t slot;
    slotcast_channel_t channel;
} slotcast_transmission_t;"""
_LONGEST_LITERAL = 4095
"""A C99 compiler need not accept a longer string, so a longer id is written as an array."""
_WIDTH = 100
_ESCAPES = [
    f"\\{chr(byte)}" if byte in b"\"'?\\" else chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}"
    for byte in range(256)
]
"""How each byte is written in a literal.

`?` is escaped because it could start a trigraph. An octal escape, unlike a hex one, ends by itself.
"""


def write_header(network: Network, schedule: Schedule, stream: BinaryIO) -> None:
    """Write the header. It is ASCII, and users' text appears only in its literals."""
    parts = _schedule(network, schedule), _ids(network.ids), _positions(network), _radio(network)
    lines = chain([_OPENING], *parts, ["\n#endif"])
    stream.writelines(f"{line}\n".encode("ascii") for line in lines)


def _schedule(network: Network, schedule: Schedule) -> Iterator[str]:
    sends: list[list[str]] = [[] for _ in network.ids]
    for slot, node, channel in sorted(schedule.transmissions):
        sends[network.numbers[node]].append(f"{{{slot}, {channel}}}")
    listening = network.channels.tolist()
    count = len(schedule.transmissions)
    yield f"#define SLOTCAST_NODE_COUNT {len(network)}"
    yield f"#define SLOTCAST_SOURCE {network.source}"
    yield f"#define SLOTCAST_SLOT_COUNT {schedule.length}"
    yield f"#define SLOTCAST_TRANSMISSION_COUNT {count}"
    yield "\n/* Each type also holds one more than its largest value, so that a loop can end. */"
    channel = max(listening + [each.channel for each in schedule.transmissions])
    largest = {"node": len(network), "slot": schedule.length, "channel": channel, "index": count}
    for name, value in largest.items():
        yield f"typedef {_unsigned(value + 1)} slotcast_{name}_t;"
    yield _TRANSMISSION
    yield "\n/* By node. */"
    yield from _table("slotcast_channel_t slotcast_rx_channel[SLOTCAST_NODE_COUNT]", listening)
    yield "\n/* Node n has the transmissions from slotcast_first[n] up to, but not including,"
    yield " * slotcast_first[n + 1], in order of slot. */"
    firsts = accumulate(map(len, sends), initial=0)
    yield from _table("slotcast_index_t slotcast_first[SLOTCAST_NODE_COUNT + 1]", firsts)
    cells = [cell for own in sends for cell in own] or ["{0, 0} /* C has no empty array. */"]
    yield from _table("slotcast_transmission_t slotcast_transmissions[]", cells)


def _ids(ids: list[str]) -> Iterator[str]:
    texts = [node.encode(errors="surrogatepass") for node in ids]
    cells = []
    yield "\n/* By node, in UTF-8. An id may hold a zero byte, so its length is given too. */"
    for number, text in enumerate(texts):
        escapes = [_ESCAPES[byte] for byte in text]
        if len(text) <= _LONGEST_LITERAL:
            cells.append(f'"{"".join(escapes)}"')
        else:
            cells.append(f"slotcast_id_{number}")
            yield from _table(f"char {cells[-1]}[]", [*(f"'{each}'" for each in escapes), 0])
    yield from _table("char *const slotcast_id[SLOTCAST_NODE_COUNT]", cells)
    lengths = [len(text) for text in texts]
    yield from _table(f"{_unsigned(max(lengths))} slotcast_id_bytes[SLOTCAST_NODE_COUNT]", lengths)


def _positions(network: Network) -> Iterator[str]:
    """Yield the table of positions, if every node has one."""
    if network.positions is None:
        return
    points = points_in_space(network.positions, network.geographic)
    if np.isnan(points).any():
        return
    if network.geographic:
        points = points.round(6)  # The last bits of a sine differ between hosts.
    origin = ", from the centre of the Earth" if network.geographic else ""
    yield f"\n/* By node: x, y and z in metres{origin}. */"
    yield "#define SLOTCAST_HAS_POSITIONS 1"
    rows = np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).tolist()
    cells = (f"{{{x!r}, {y!r}, {z!r}}}" for x, y, z in rows)
    yield from _table("double slotcast_position[SLOTCAST_NODE_COUNT][3]", cells)


def _radio(network: Network) -> Iterator[str]:
    radio = network.radio
    yield "\n/* The network's radio. */"
    yield f"#define SLOTCAST_RADIO_{radio.radio.upper()} 1"
    if network.measurements is not None:
        yield "#define SLOTCAST_RADIO_USES_TABLE 1 /* It is in network.json. */"
    if radio.combines:
        yield "#define SLOTCAST_IDENTICAL_FRAMES_COMBINE 1"
    if not radio.kind.uses_strengths:
        return
    yield f"#define SLOTCAST_FRAME_BYTES {radio.frame_bytes}"
    settings = ["tx_dbm", "noise_dbm"]
    if network.measurements is None:
        settings += ["loss_at_1m", "path_loss_exponent"]
        settings += ["shadowing_db"] if radio.shadowing_db else []
    for name in settings:
        yield f"#define SLOTCAST_{name.upper()} ({float(getattr(radio, name))!r})"


def _unsigned(largest: int) -> str:
    """Return the smallest unsigned type that holds `largest`."""
    return next(f"uint{bits}_t" for bits in (8, 16, 32, 64) if largest < 2**bits)


def _table(declaration: str, cells: Iterable[object]) -> Iterator[str]:
    """Yield the definition of a constant array, with as many cells on a line as fit."""
    yield f"static const {declaration} = {{"
    line = ""
    for cell in cells:
        if line and len(f"   {line} {cell},") > _WIDTH:
            yield f"   {line}"
            line = ""
        line += f" {cell},"
    yield f"   {line}\n}};"
