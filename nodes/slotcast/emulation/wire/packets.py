"""How a message travels: its msgpack packets, and the topics and client ids that carry them."""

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
"""Below the 128 kB of hosted brokers, and small enough to cross a slow link in seconds."""
PACKET_LIMIT = "66 kB"
"""What a broker must take: a part, its other fields and its topic."""
_MOST_UNFINISHED = 4096
_MAP_16 = 0xDE


class Packet(NamedTuple):
    """Something to publish: on an air connection, or with None on the control connection."""

    connection: int | None
    topic: str
    data: bytes


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def encode(run: str, message: Message) -> list[bytes]:
    data = _pack(run, message)
    if len(data) <= PART_BYTES:
        return [data]
    digest, starts = sha256(data), range(0, len(data), PART_BYTES)
    return [
        _pack(run, Part(digest, index, len(starts), data[start : start + PART_BYTES]))
        for index, start in enumerate(starts)
    ]


def _pack(run: str, message: Message) -> bytes:
    """The message's own map, with one more key."""
    data, packer = _encode(message), msgpack.Packer()
    size, start = (data[2], 3) if data[0] == _MAP_16 else (data[0] & 15, 1)
    head = [packer.pack_map_header(size + 1), packer.pack("run"), packer.pack(run)]
    return b"".join([*head, memoryview(data)[start:]])


class _Addressed(msgspec.Struct):
    run: str


_encode = msgspec.msgpack.Encoder().encode
_decode_address = msgspec.msgpack.Decoder(_Addressed).decode


@cache
def _decoder_of(kinds: UnionType) -> Callable[[bytes], Message]:
    return msgspec.msgpack.Decoder(kinds | Part).decode


class Decoder:
    """Reads the messages of one kind for one run, and counts whatever else arrives."""

    def __init__(self, run: str, kinds: UnionType) -> None:
        self.ignored = 0
        self.parts_seen: set[tuple[object, str, int]] = set()
        """Grows while a large message is on its way, but not when one is repeated."""
        self._run = run
        self._decode = _decoder_of(kinds)
        self._unfinished: dict[tuple[object, str, int], dict[int, bytes]] = {}

    def decode(self, data: bytes, route: object = None) -> Message | None:
        """The message in `data`, or the one that it completes among the parts from `route`."""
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


EVERY = "+"


def air_filter(channel: int | str, connection: int | str) -> str:
    """A subscription as the coordinator hands it out: the part below `air/`."""
    return f"{channel}/{connection}"


@dataclass(frozen=True)
class Topics:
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
        """The worker that a `from` topic names."""
        last = topic.removeprefix(self.from_worker(""))
        return int(last) if re.fullmatch(r"[0-9]{1,10}", last) else None

    def coordinator_client(self) -> str:
        """Random, since whoever knew it could connect under it and evict the coordinator."""
        return f"{self.run}c{secrets.token_hex(5)}"

    def worker_client(self, worker: int) -> str:
        return f"{self.run}w{worker}"

    def air_client(self, connection: int) -> str:
        return f"{self.run}n{connection}"
