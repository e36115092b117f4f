"""One MQTT connection that comes back by itself.

Everything goes at QoS 0. With clean sessions a PUBACK proves nothing that TCP does not, so the
coordinator recovers from loss end to end, and a publish costs one packet instead of two.
"""

import asyncio
import logging
import math
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from slotcast.emulation.transport.address import PASSWORD_VARIABLE, Address
from slotcast.support.errors import EmulationError

_CONNECTS_AT_ONCE = 32
"""Below Mosquitto's listen backlog of 100, even with three workers connecting together."""
_FILTERS_AT_ONCE = 100
_SLOWEST_RETRY_SECONDS = 1.0
_SERVER_UNAVAILABLE = 136

_QUIET = logging.getLogger("slotcast.mqtt")
_QUIET.addHandler(logging.NullHandler())


@dataclass
class Dialer:
    """What all the connections of one process share."""

    address: Address
    timeout: float
    gate: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_CONNECTS_AT_ONCE))


class Connection:
    """Calls `on_message(topic, data)`, and `on_change()` when it comes up, drops or is refused."""

    def __init__(
        self,
        dialer: Dialer,
        client_id: str,
        filters: list[str],
        on_message: Callable[[str, bytes], None],
        on_change: Callable[[], None],
        *,
        keepalive: int,
    ) -> None:
        self.trouble: str | None = None
        """Why it is down, once an attempt has failed."""
        self.was_up = False
        self._dialer, self._client_id, self._filters = dialer, client_id, filters
        self._on_message, self._on_change, self._keepalive = on_message, on_change, keepalive
        self._client: aiomqtt.Client | None = None
        self._publishing: set[asyncio.Task[None]] = set()
        self._task = asyncio.create_task(self._keep_up())
        self._task.add_done_callback(lambda _: on_change())

    @property
    def up(self) -> bool:
        return self._client is not None

    def check(self) -> None:
        """Raise EmulationError if the broker refused this connection for good."""
        if self._task.done():
            self._task.result()

    def publish(self, topic: str, data: bytes) -> None:
        """Publish in order, without waiting. While the connection is down, the packet is lost."""
        if self._client is not None:
            task = asyncio.create_task(_publish(self._client, topic, data))
            self._publishing.add(task)
            task.add_done_callback(self._publishing.discard)

    async def _close(self) -> None:
        if self._publishing:
            await asyncio.wait(self._publishing, timeout=0.5)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.5)

    async def _keep_up(self) -> None:
        delay = 0.05
        while True:
            try:
                await self._session()
            except aiomqtt.MqttError as error:
                self.trouble = self._explain(error)
            if self._client is not None:
                self._client, delay = None, 0.05
                for task in self._publishing:  # A dropped connection never wakes them.
                    task.cancel()
            self._on_change()
            await asyncio.sleep(delay)
            delay = min(delay * 2, _SLOWEST_RETRY_SECONDS)

    async def _session(self) -> None:
        """Connect, subscribe, and return only by raising when the connection drops."""
        async with AsyncExitStack() as stack:
            async with self._dialer.gate:
                client = self._new_client()
                # aiomqtt leaves the socket open when a connect fails half-way or is cancelled.
                stack.callback(client._client.disconnect)
                async with _failing_on_a_drop(client):
                    await stack.enter_async_context(client)
                    await self._subscribe(client)
            self._client, self.trouble, self.was_up = client, None, True
            self._on_change()
            async for _ in client.messages:  # Never yields, but raises at once on a drop.
                pass

    def _new_client(self) -> aiomqtt.Client:
        address = self._dialer.address
        client = aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=self._client_id,
            tls_context=address.tls_context,
            clean_session=True,
            keepalive=self._keepalive,
            timeout=min(max(self._dialer.timeout / 3, 1.0), 10.0),
            max_concurrent_outgoing_calls=32,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            queue_type=lambda maxsize: _Handover(self._on_message),  # type: ignore[arg-type]
            logger=_QUIET,
        )
        client.pending_calls_threshold = 32
        return client

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        for first in range(0, len(self._filters), _FILTERS_AT_ONCE):
            filters = self._filters[first : first + _FILTERS_AT_ONCE]
            codes = await client.subscribe([(each, 0) for each in filters])
            for each, code in zip(filters, codes, strict=False):
                if getattr(code, "is_failure", False):
                    raise EmulationError(
                        f"the broker at {self._dialer.address.url} refused to let "
                        f"{self._client_id} subscribe to {each}. Check its ACL."
                    )

    def _explain(self, error: aiomqtt.MqttError) -> str:
        """Say what went wrong, or raise if trying again cannot help."""
        address = self._dialer.address
        broker, cause = f"the broker at {address.url}", error.__context__
        if self.was_up:
            return f"the connection to {broker} was lost and has not come back ({error})."
        if isinstance(error, MqttConnectError) and error.rc != _SERVER_UNAVAILABLE:
            raise EmulationError(
                f"{broker} refused the login: {error}. "
                f"Check --username, and {PASSWORD_VARIABLE} or --password-file."
            )
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise EmulationError(
                f"the certificate of {broker} is not trusted: {cause.verify_message}. "
                "Give its authority with --ca-file, and use a host name that it lists."
            )
        needs = "whether it needs --cert-file" if address.tls else "whether it needs mqtts://"
        return (
            f"cannot reach {broker}: {error}. "
            f"Check that it is running, that it takes this many connections, and {needs}."
        )


async def close_all(connections: Iterable[Connection]) -> None:
    """Send what is pending and disconnect, without waiting long for a broker that is gone."""
    await asyncio.gather(*(connection._close() for connection in connections))


@asynccontextmanager
async def _failing_on_a_drop(client: aiomqtt.Client) -> AsyncIterator[None]:
    """aiomqtt would wait out its timeout for a CONNACK or SUBACK on a socket that has closed."""
    loop, paho = asyncio.get_running_loop(), client._client
    original = paho.on_disconnect

    def on_disconnect(*arguments: Any) -> None:
        assert original is not None
        original(*arguments)
        # A moment later, so that a refusal, which also closes the socket, is seen first.
        loop.call_soon_threadsafe(lambda: deadline.reschedule(loop.time() + 0.05))

    try:
        async with asyncio.timeout(None) as deadline:
            paho.on_disconnect = on_disconnect
            yield
    except TimeoutError:
        raise aiomqtt.MqttError("it closed the connection") from None
    finally:
        paho.on_disconnect = original


async def _publish(client: aiomqtt.Client, topic: str, data: bytes) -> None:
    with suppress(aiomqtt.MqttError):
        await client.publish(topic, data, timeout=math.inf)


class _Handover(asyncio.Queue[aiomqtt.Message]):
    """Passes messages straight on: reading `client.messages` costs a task for each one."""

    def __init__(self, on_message: Callable[[str, bytes], None]) -> None:
        super().__init__()
        self._on_message = on_message

    def put_nowait(self, item: aiomqtt.Message) -> None:
        self._on_message(item.topic.value, item.payload)


T = TypeVar("T")


class Inbox(Generic[T]):
    """Where connections leave what happened, for a main loop to pick up.

    Unlike a queue read with a timeout, it hands over everything at once and loses nothing.
    """

    def __init__(self) -> None:
        self._items: list[T] = []
        self._event = asyncio.Event()

    def put(self, item: T) -> None:
        self._items.append(item)
        self._event.set()

    def wake(self) -> None:
        self._event.set()

    async def take(self, patience: float) -> list[T]:
        """Wait for an item or a `wake`, for at most `patience` seconds."""
        alarm = asyncio.get_running_loop().call_later(patience, self._event.set)
        await self._event.wait()
        alarm.cancel()
        self._event.clear()
        items, self._items = self._items, []
        return items


def keepalive_for(timeout: float) -> int:
    """Short enough that a dead path is noticed, and replaced, within the run's timeout."""
    return int(min(max(timeout / 4, 5), 60))
