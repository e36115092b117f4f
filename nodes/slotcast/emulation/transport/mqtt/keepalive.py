"""Tells a dead path to the broker from a slow one.

paho gives up when the answer to one ping is late, as it is behind any long transfer.
"""

import socket
import time
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

from slotcast.emulation.wire.codec import PART_BYTES

_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)


def patience_for(timeout: float) -> int:
    """Short enough that a dead path is noticed, and replaced, within the run's timeout."""
    return int(min(max(timeout / 4, 5), 60))


def shut_down(paho: Client) -> None:
    """End the connection at once. paho closes the socket when it next reads or writes there."""
    if isinstance(connection := paho.socket(), socket.socket):
        with suppress(OSError):  # The other side has ended it.
            connection.shutdown(socket.SHUT_RDWR)


class Keepalive:
    """Takes over a client's pings. Any byte from the broker shows that the path works.

    An upload has a ping after every part, so that the answers show it moving.
    """

    def __init__(self, paho: Client, patience: int, *, quick_ack: bool) -> None:
        self._paho, self._patience = paho, patience
        self._quick_ack = _QUICK_ACK if quick_ack else None
        self._pinged_at, self._bytes_since_ping = time.monotonic(), 0
        self._unanswered: int | None = None
        """Checks since a ping that nothing has followed. A paused process makes none."""
        self.expired = False
        self._paho_read, self._paho_publish = paho.loop_read, paho.publish
        vars(paho).update(loop_read=self._read, loop_misc=self._check, publish=self._publish)

    def _read(self) -> MQTTErrorCode:
        self._unanswered = None
        result = self._paho_read()
        if self._quick_ack and (connection := self._paho.socket()):
            # Under Nagle's algorithm a broker holds its next packet until this one is
            # acknowledged, which our system would put off for 40 ms.
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, self._quick_ack, 1)  # type: ignore[attr-defined]
        return result

    def _publish(self, topic: str, data: bytes, *more: Any) -> MQTTMessageInfo:
        info = self._paho_publish(topic, data, *more)
        self._bytes_since_ping += len(data)
        if self._bytes_since_ping >= PART_BYTES:
            self._ping()
        return info

    def _check(self) -> MQTTErrorCode:
        """aiomqtt calls this once a second, for as long as it succeeds."""
        if self._paho.socket() is None:
            return MQTTErrorCode.MQTT_ERR_NO_CONN
        if self._unanswered is not None:
            self._unanswered += 1
            if self._unanswered > self._patience:
                self.expired = True
                shut_down(self._paho)
                return MQTTErrorCode.MQTT_ERR_KEEPALIVE
        if time.monotonic() - self._pinged_at >= self._patience:
            self._ping()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _ping(self) -> None:
        self._paho._send_pingreq()
        self._pinged_at, self._bytes_since_ping = time.monotonic(), 0
        self._unanswered = self._unanswered or 0
