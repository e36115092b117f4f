"""Writes frames as a pcap file of link type IEEE 802.15.4 TAP.

Each packet is a TAP header, whose type-length-value fields give the channel and the slot, and
then a broadcast data frame with no checksum. Every number is little-endian.
"""

import struct
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import BinaryIO

from slotcast.formats.exports.text import as_json
from slotcast.model.events import Tx
from slotcast.model.networks.network import Network
from slotcast.support.wording import counted

_MAGIC, _LINK_TYPE, _SNAP_LENGTH = 0xA1B2C3D4, 283, 65_535
_FCS_TYPE, _CHANNEL, _SLOT_NUMBER, _SLOT_LENGTH = 0, 3, 7, 9
"""The types of the TAP fields that are written."""
_SLOT_MICROSECONDS = 10_000
"""Slots have no duration in Slotcast. This is the usual one in TSCH."""
_LAST_SLOT = 2**32 - 1
_CHANNELS = range(2**16)
_SHORT_ADDRESSES = 0xFFFE
"""0xFFFE means that a node has no short address, and 0xFFFF is everyone."""
_BROADCAST = 0xFFFF
_PAN = 0x5107
_DATA_FRAME = 0x0001 | 0x0040 | 0x0800 | 0x1000
"""The frame control bits for data, one PAN id, a short destination and the 2006 edition."""
_SHORT_SOURCE, _LONG_SOURCE = 0x8000, 0xC000
_MOST_FRAME_BYTES = 127 - 2
"""A radio can send this many bytes, once the checksum is taken off."""
_MARKER = b"\x3f\x3f"
"""These bytes come before the message, so that Wireshark shows it as data.

They start no 6LoWPAN, Zigbee or Lightweight Mesh packet. There are two, because Wireshark calls any
payload of one byte a malformed Zigbee packet.
"""
_HEADER_MARKER = b"\x3f\x48"
"""This stands for `_MARKER` where a protocol's header follows: a byte of length, and then JSON."""


def write_frames(
    network: Network, frames: Sequence[Tx], messages: Mapping[str, bytes], stream: BinaryIO
) -> list[str]:
    """Write a packet for each frame, and return warnings of what the format could not hold.

    `messages` has each message by its digest.
    """
    stream.write(struct.pack("<IHHiIII", _MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, _LINK_TYPE))
    room = _MOST_FRAME_BYTES - len(_mac_header(network, sender=0, sequence=0)) - len(_MARKER)
    left_out = crowded = 0
    sent: Counter[str] = Counter()
    for frame in frames:
        slot = min(frame.slot, _LAST_SLOT)
        packet = _tap_header(slot, frame.channel)
        packet += _mac_header(network, network.numbers[frame.node], sent[frame.node])
        message = b"" if frame.digest is None else messages.get(frame.digest, b"")
        header = b"" if frame.header is None else as_json(frame.header).encode()
        if 0 < len(header) < room:
            packet += _HEADER_MARKER + (bytes([len(header)]) + header + message[:room])[:room]
            if 1 + len(header) + len(message) > room:
                crowded += 1
        elif frame.digest is not None:
            packet += _MARKER + message[:room]
        if len(header) >= room:
            left_out += 1
        sent[frame.node] += 1
        time = divmod(slot * _SLOT_MICROSECONDS, 1_000_000)
        stream.write(struct.pack("<IIII", *time, len(packet), len(packet)) + packet)
    warnings = list(_shortfalls(frames, messages, room))
    if left_out:
        warnings.append(
            f"the header is left out of {counted(left_out, 'frame')}, since only {room - 1} bytes "
            "of JSON fit. `--to csv` has every header."
        )
    if crowded:
        warnings.append(
            f"the message is cut short in {counted(crowded, 'frame')}, to make room for the header."
        )
    return warnings


def _tap_header(slot: int, channel: int) -> bytes:
    """Return the TAP header. Each field is a type, a length and a value, padded to 4 bytes."""
    fields = {
        _FCS_TYPE: b"\0",
        _SLOT_NUMBER: struct.pack("<Q", slot),
        _SLOT_LENGTH: struct.pack("<I", _SLOT_MICROSECONDS),
    }
    if channel in _CHANNELS:
        fields[_CHANNEL] = struct.pack("<HB", channel, 0)
    body = b"".join(
        struct.pack("<HH", kind, len(value)) + value + bytes(-len(value) % 4)
        for kind, value in sorted(fields.items())
    )
    return struct.pack("<BBH", 0, 0, 4 + len(body)) + body


def _mac_header(network: Network, sender: int, sequence: int) -> bytes:
    """Return the 802.15.4 header of a broadcast. The sender's address is its node number."""
    fields = (sequence % 256, _PAN, _BROADCAST, sender)
    if len(network) <= _SHORT_ADDRESSES:
        return struct.pack("<HBHHH", _DATA_FRAME | _SHORT_SOURCE, *fields)
    return struct.pack("<HBHHQ", _DATA_FRAME | _LONG_SOURCE, *fields)


def _shortfalls(frames: Sequence[Tx], messages: Mapping[str, bytes], room: int) -> Iterator[str]:
    """Yield a warning for each way in which the file lacks messages or channels."""
    digests = {frame.digest for frame in frames if frame.digest is not None}
    if any(len(messages.get(digest, b"")) > room for digest in digests):
        yield f"an 802.15.4 frame holds only the first {room} bytes of the message."
    if digests - messages.keys():
        yield "frames whose digest is not that of payload.bin are left without content."
    if any(frame.channel not in _CHANNELS for frame in frames):
        yield "pcap has only the channels 0 to 65,535; frames on others show none."
