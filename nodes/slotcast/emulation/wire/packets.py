"""How a message travels: its msgpack packets, and the topics and client ids that carry them.

A message is one msgpack map, which names its run. One that is too large for a packet is cut into
`Part` messages. Those can arrive in any order and more than once, and a message that is sent again
fills the gaps that its first copy left. Anyone may publish on a shared broker, so a packet that is
malformed or belongs to another run is counted and dropped, and is never an error.
"""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import UnionType
from typing import NamedTuple

import msgpack
import msgspec

from slotcast.emulation.wire.messages import Message, Part

PART_BYTES = 64 * 1024
"""The size of a part: below the 128 kB of hosted brokers, and quick to cross even a slow link."""
PACKET_LIMIT = "66 kB"
"""What a broker must take: a part, its other fields and its topic."""
EVERY = "+"
"""MQTT's wildcard for one level of a topic."""
_MOST_UNFINISHED = 4096
"""A decoder keeps the parts of at most this many messages, and then drops the oldest."""
_MAP_16 = 0xDE
"""The first byte of a msgpack map with over 15 keys. Their number is in the next two bytes."""
_encode = msgspec.msgpack.Encoder().encode


class Packet(NamedTuple):
    """Something to publish: on an air connection, or with None on the control connection."""

    connection: int | None
    topic: str
    data: bytes


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def encode(run: str, message: Message) -> list[bytes]:
    """Return the packets of a message: itself, or else its parts."""
    data = _pack(run, message)
    if len(data) <= PART_BYTES:
        return [data]
    digest = sha256(data)
    starts = range(0, len(data), PART_BYTES)
    return [
        _pack(run, Part(digest, index, len(starts), data[start : start + PART_BYTES]))
        for index, start in enumerate(starts)
    ]


def _pack(run: str, message: Message) -> bytes:
    """Return a message as a msgpack map, with `run` as one more key.

    Only the map's header is written anew, so that the message is encoded just once.
    """
    data = _encode(message)
    # A small map has its number of keys in the low four bits of its first byte.
    keys, start = (data[2], 3) if data[0] == _MAP_16 else (data[0] & 15, 1)
    packer = msgpack.Packer()
    head = [packer.pack_map_header(keys + 1), packer.pack("run"), packer.pack(run)]
    return b"".join([*head, memoryview(data)[start:]])


class _Addressed(msgspec.Struct):
    """Any message, of which only the run is read."""

    run: str


_decode_address = msgspec.msgpack.Decoder(_Addressed).decode


@cache
def _decoder_of(kinds: UnionType) -> Callable[[bytes], Message]:
    return msgspec.msgpack.Decoder(kinds | Part).decode


class Decoder:
    """Reads the messages of one kind for one run, and counts whatever else arrives."""

    def __init__(self, run: str, kinds: UnionType) -> None:
        self.ignored = 0
        self.parts_seen: set[tuple[object, str, int]] = set()
        """Every part so far. This grows while a large message is on its way, but not by repeats."""
        self._run = run
        self._decode = _decoder_of(kinds)
        self._unfinished: dict[tuple[object, str, int], dict[int, bytes]] = {}
        """For the route, digest and number of parts of each message, the parts that are here."""

    def decode(self, data: bytes, route: object = None) -> Message | None:
        """Return the message in `data`, or the one that it completes, or else None.

        `route` is whatever tells senders or connections apart. Parts are joined only within one.
        """
        message = self._unpack(data)
        if not isinstance(message, Part):
            return message
        whole = self._join(message, route)
        return None if whole is None else self._unpack(whole)

    def _unpack(self, data: bytes) -> Message | None:
        try:
            if _decode_address(data).run == self._run:
                return self._decode(data)
        except (msgspec.DecodeError, ValueError, RecursionError):
            pass
        self.ignored += 1
        return None

    def _join(self, part: Part, route: object) -> bytes | None:
        """Keep a part, and return its whole message if it was the last and the digest is right."""
        if not 0 <= part.index < part.count:
            self.ignored += 1
            return None
        self.parts_seen.add((route, part.sha256, part.index))
        key = (route, part.sha256, part.count)
        pieces = self._unfinished.setdefault(key, {})
        pieces[part.index] = part.data
        if len(pieces) < part.count:
            # Late repeats of finished messages would otherwise stay for ever.
            if len(self._unfinished) > _MOST_UNFINISHED:
                del self._unfinished[next(iter(self._unfinished))]
            return None
        del self._unfinished[key]
        whole = b"".join(pieces[index] for index in range(part.count))
        if sha256(whole) == part.sha256:
            return whole
        self.ignored += 1
        return None


def air_filter(channel: int | str, connection: int | str) -> str:
    """Return a subscription as the coordinator hands it out: the part below `air/`."""
    return f"{channel}/{connection}"


@dataclass(frozen=True)
class Topics:
    """Names one run's MQTT topics and client ids. Workers go by their numbers here."""

    run: str

    def below_air(self, rest: str) -> str:
        return f"slotcast/{self.run}/air/{rest}"

    def air(self, channel: int, connection: int) -> str:
        return self.below_air(air_filter(channel, connection))

    def to_worker(self, worker: int) -> str:
        return f"slotcast/{self.run}/to/{worker}"

    def from_worker(self, worker: int | str) -> str:
        return f"slotcast/{self.run}/from/{worker}"

    def sender_of(self, topic: str) -> int | None:
        """Return the number of the worker that a `from` topic names, or None if it names none."""
        last = topic.removeprefix(self.from_worker(""))
        return int(last) if re.fullmatch(r"[0-9]{1,10}", last) else None

    def coordinator_client(self) -> str:
        """Return a random id, since whoever knew it could connect under it and evict us."""
        return f"{self.run}c{secrets.token_hex(5)}"

    def worker_client(self, worker: int) -> str:
        return f"{self.run}w{worker}"

    def air_client(self, connection: int) -> str:
        return f"{self.run}n{connection}"
