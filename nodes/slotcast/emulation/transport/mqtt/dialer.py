"""What one process learns about its broker: its limits, and whether the path to it is alive.

MQTT 3.1.1 has no way to state a limit: a broker just refuses or closes the connection. So the
`Dialer` guesses from how a connection failed. Where asking for less may help, as with the keepalive
and the filters in one SUBSCRIBE, it lowers that for all the connections of the process. It also
words the likely cause for the user.

`Keepalive` replaces paho's own pings. paho gives up when the answer to one ping is late, as it is
behind any long transfer, and so would take a slow path for a dead one.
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
"""This stays below Mosquitto's listen backlog of 100, even if three workers connect together."""
_KEEPALIVES = (60, 30, 10, 5)
"""The seconds of keepalive that are asked for, one after another. Mosquitto refuses more than its
`max_keepalive` as a bad client id."""
_HOSTED_FILTERS, _PRIVATE_FILTERS = 8, 100
"""How many filters go in one SUBSCRIBE at first. AWS IoT takes no more than 8."""
_LARGE_PACKET_BYTES = 1000
"""A packet of this size may be why a broker closes the connection."""
_IDENTIFIER_REJECTED, _SERVER_UNAVAILABLE = 133, 136
"""The reason codes that paho gives to these two refusals of a CONNECT."""
_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)
"""The socket option that has TCP acknowledge at once. Only Linux has it."""


class Dialer:
    """Holds what all the connections of one process share, and says why one of them failed."""

    def __init__(self, address: Address, timeout: float) -> None:
        self.address, self.timeout = address, timeout
        self.handshakes = asyncio.Semaphore(_CONNECTS_AT_ONCE)
        """A connection holds this while it connects and subscribes."""
        self.connections_up = 0
        self.keepalive = _KEEPALIVES[0]
        self.filters_at_once = _PRIVATE_FILTERS if address.private else _HOSTED_FILTERS
        self._broker = f"the broker at {address.url}"

    @property
    def ping_seconds(self) -> int:
        """A time between pings at which a dead path is replaced within the run's timeout."""
        return int(min(max(self.timeout / 4, 5), 60))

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
        cause = error.__context__
        if isinstance(cause, ssl.SSLCertVerificationError) and not was_up:
            raise EmulationError(
                f"the certificate of {self._broker} is not trusted: {cause.verify_message}. "
                "Give its authority with --ca-file, and use a host name that it lists."
            )
        if self.connections_up:
            return (
                f"{self._broker} holds {self.connections_up:,} of this worker's connections and "
                f"takes no more ({error}). Raise its max_connections or its limit on open files, "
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
        """Say that a connection which had been up is gone."""
        return f"the connection to {self._broker} was lost and has not come back ({error})."

    def closed_again(self, client_id: str, largest_packet: int) -> str:
        """Say why the broker keeps closing a connection that sent such a packet each time."""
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
        """Say why a client id was rejected, and lower the keepalive. Raise if none is lower."""
        cause = (
            f"{self._broker} rejected the client id {client_id}. Either it does not allow that "
            f"id, or its max_keepalive is below {keepalive} s."
        )
        if keepalive == _KEEPALIVES[-1]:
            raise EmulationError(cause)
        self.keepalive = min(self.keepalive, _KEEPALIVES[_KEEPALIVES.index(keepalive) + 1])
        return cause


def shut_down(paho: Client) -> None:
    """End the connection at once. paho closes the socket when it next reads or writes there."""
    connection = paho.socket()
    if isinstance(connection, socket.socket):
        with suppress(OSError):  # The other side has ended it.
            connection.shutdown(socket.SHUT_RDWR)


class Keepalive:
    """Takes over a client's pings, and shuts the connection down if its path is dead.

    Any byte from the broker counts as the answer to a ping, so a long download does no harm.
    An upload has a ping after every part, so that the answers show it moving.
    """

    def __init__(self, paho: Client, ping_seconds: int, address: Address) -> None:
        self._paho, self._ping_seconds = paho, ping_seconds
        self._quick_ack = None if address.private else _QUICK_ACK
        self._pinged_at, self._bytes_since_ping = time.monotonic(), 0
        self._unanswered: int | None = None
        """How many checks have passed since a ping that nothing has followed, if there is one.
        Checks are counted in place of seconds because a paused process makes none."""
        self.expired = False
        """Whether it has given the path up for dead."""
        self._paho_read, self._paho_publish = paho.loop_read, paho.publish
        # These take the place of three of the client's methods.
        vars(paho).update(loop_read=self._read, loop_misc=self._check, publish=self._publish)

    def _read(self) -> MQTTErrorCode:
        self._unanswered = None
        result = self._paho_read()
        connection = self._paho.socket() if self._quick_ack else None
        if connection:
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
        """Ping or give up, if it is time. aiomqtt calls this once a second, while it succeeds."""
        if self._paho.socket() is None:
            return MQTTErrorCode.MQTT_ERR_NO_CONN
        if self._unanswered is not None:
            self._unanswered += 1
            if self._unanswered > self._ping_seconds:
                self.expired = True
                shut_down(self._paho)
                return MQTTErrorCode.MQTT_ERR_KEEPALIVE
        if time.monotonic() - self._pinged_at >= self._ping_seconds:
            self._ping()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _ping(self) -> None:
        self._paho._send_pingreq()
        self._pinged_at, self._bytes_since_ping = time.monotonic(), 0
        self._unanswered = self._unanswered or 0  # An earlier ping goes on counting.
