"""What one process learns about its broker: its limits, and whether the path to it is alive.

MQTT 3.1.1 has no way to state a limit: a broker just refuses or closes the connection.

paho gives up when the answer to one ping is late, as it is behind any long transfer.
"""

import asyncio
import socket
import ssl
import time
from contextlib import suppress
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

from slotcast.emulation.transport.address import PASSWORD_VARIABLE, Address
from slotcast.emulation.wire.packets import PACKET_LIMIT, PART_BYTES
from slotcast.support.errors import EmulationError

_CONNECTS_AT_ONCE = 32
"""Below Mosquitto's listen backlog of 100, even with three workers connecting together."""
_KEEPALIVES = (60, 30, 10, 5)
"""Asked for in turn. Mosquitto refuses one above its `max_keepalive` as a bad client id."""
_HOSTED_FILTERS, _PRIVATE_FILTERS = 8, 100
"""How many go in one SUBSCRIBE. AWS IoT takes no more than 8."""
_LARGE_PACKET_BYTES = 1000
_IDENTIFIER_REJECTED, _SERVER_UNAVAILABLE = 133, 136


class Dialer:
    """What all the connections of one process share."""

    def __init__(self, address: Address, timeout: float) -> None:
        self.address, self.timeout = address, timeout
        self.gate = asyncio.Semaphore(_CONNECTS_AT_ONCE)
        self.open = 0
        """How many of them are up."""
        self.keepalive = _KEEPALIVES[0]
        self.filters_at_once = _PRIVATE_FILTERS if address.private else _HOSTED_FILTERS
        self._broker = f"the broker at {address.url}"

    def not_connected(
        self, error: aiomqtt.MqttError, client_id: str, keepalive: int, was_up: bool
    ) -> str:
        """Say why a connect failed, or raise if trying again cannot help."""
        refusal = error.rc if isinstance(error, MqttConnectError) else None
        if refusal == _IDENTIFIER_REJECTED:
            return self._rejected(client_id, keepalive)
        if refusal is not None and refusal != _SERVER_UNAVAILABLE and not was_up:
            raise EmulationError(
                f"{self._broker} refused the login: {error}. "
                f"Check --username, and {PASSWORD_VARIABLE} or --password-file."
            )
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError) and not was_up:
            raise EmulationError(
                f"the certificate of {self._broker} is not trusted: {cause.verify_message}. "
                "Give its authority with --ca-file, and use a host name that it lists."
            )
        if self.open:
            return (
                f"{self._broker} holds {self.open:,} of this worker's connections and takes no "
                f"more ({error}). Raise its max_connections or its limit on open files, "
                "or use --connections per-process."
            )
        if was_up:
            return self.lost(error)
        needs = "--cert-file" if self.address.tls else "mqtts://"
        return (
            f"cannot reach {self._broker}: {error}. Check that it is running, that its "
            f"max_connections leaves room for one more, and whether it needs {needs}."
        )

    def not_subscribed(self, error: aiomqtt.MqttError, client_id: str, at_once: int) -> str:
        """Say why a SUBSCRIBE failed, and make the next ones smaller."""
        self.filters_at_once = min(self.filters_at_once, max(at_once // 2, 1))
        return (
            f"{self._broker} did not let {client_id} subscribe ({error}). Either it limits the "
            "filters of one connection, or its ACL forbids one of them."
        )

    def lost(self, error: aiomqtt.MqttError) -> str:
        return f"the connection to {self._broker} was lost and has not come back ({error})."

    def closed_again(self, client_id: str, largest_packet: int) -> str:
        """Say why it keeps closing a connection that sent such a packet each time."""
        closes = f"{self._broker} keeps closing the connection {client_id}"
        if largest_packet >= _LARGE_PACKET_BYTES:
            return (
                f"{closes} after a packet of {largest_packet:,} bytes. "
                f"Raise its packet limit (max_packet_size) to {PACKET_LIMIT}."
            )
        return (
            f"{closes}. Probably a worker of another run has that client id: choose another "
            "--run-id. Some brokers also do this to a client that goes beyond its rights or quota."
        )

    def _rejected(self, client_id: str, keepalive: int) -> str:
        cause = (
            f"{self._broker} rejected the client id {client_id}. Either it does not allow that "
            f"id, or its max_keepalive is below {keepalive} s."
        )
        if keepalive == _KEEPALIVES[-1]:
            raise EmulationError(cause)
        self.keepalive = min(self.keepalive, _KEEPALIVES[_KEEPALIVES.index(keepalive) + 1])
        return cause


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
