"""One MQTT connection that comes back by itself.

Everything goes at QoS 0. With clean sessions a PUBACK proves nothing that TCP does not, so the
coordinator recovers from loss end to end, and a publish costs one packet instead of two.
"""

import asyncio
import logging
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Generic, TypeVar

import aiomqtt
from paho.mqtt.client import Client

from slotcast.emulation.transport.mqtt.dialer import Dialer, Keepalive, shut_down
from slotcast.support.errors import EmulationError

_SLOWEST_RETRY_SECONDS = 1.0

_QUIET = logging.getLogger("slotcast.mqtt")
_QUIET.addHandler(logging.NullHandler())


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
        patience: int,
    ) -> None:
        self.was_up = False
        self._dialer, self._client_id, self._filters = dialer, client_id, filters
        self._on_message, self._on_change, self._patience = on_message, on_change, patience
        self._why_down: str | None = None
        self._largest_packet = 0
        self._closings: deque[tuple[float, int]] = deque(maxlen=2)
        """When the broker last closed it, and the largest packet that it had sent by then."""
        self._client: aiomqtt.Client | None = None
        self._task = asyncio.create_task(self._keep_up())
        self._task.add_done_callback(lambda _: on_change())

    @property
    def up(self) -> bool:
        return self._client is not None

    @property
    def trouble(self) -> str | None:
        """Why it is down, once an attempt has failed, or why it does not stay up."""
        since = time.monotonic() - self._dialer.timeout
        packets = [packet for at, packet in self._closings if at > since]
        if self._why_down is None and len(packets) > 1:
            return self._dialer.closed_again(self._client_id, min(packets))
        return self._why_down

    def check(self) -> None:
        """Raise EmulationError if the broker refused this connection for good."""
        if self._task.done():
            self._task.result()

    def publish(self, topic: str, data: bytes) -> None:
        """Publish in order, without waiting. While the connection is down, the packet is lost."""
        if self._client is not None:
            self._largest_packet = max(self._largest_packet, len(data))
            # aiomqtt's own `publish` would need a task for each packet, only to wait for the write.
            self._client._client.publish(topic, data)

    async def _close(self) -> None:
        deadline = time.monotonic() + 0.5
        while self._client and self._client._client.want_write() and time.monotonic() < deadline:
            await asyncio.sleep(0.002)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.5)

    async def _keep_up(self) -> None:
        delay = 0.05
        while True:
            await self._session()
            if self._client is not None:
                self._client, delay = None, 0.05
                self._dialer.open -= 1
            self._on_change()
            await asyncio.sleep(delay)
            delay = min(delay * 2, _SLOWEST_RETRY_SECONDS)

    async def _session(self) -> None:
        """Connect, subscribe, and return once that has failed or the connection has dropped."""
        dialer, connected = self._dialer, False
        try:
            async with AsyncExitStack() as stack:
                async with dialer.gate:
                    client = self._new_client()
                    paho, at_once = client._client, min(dialer.filters_at_once, len(self._filters))
                    stack.callback(_release, paho)
                    asked, private = dialer.keepalive, dialer.address.private
                    pings = Keepalive(paho, min(self._patience, asked), quick_ack=not private)
                    async with _failing_on_a_drop(client):
                        await stack.enter_async_context(client)
                        connected = True
                        await self._subscribe(client, at_once)
                await self._stay_up(client)
        except aiomqtt.MqttError as error:
            if not connected:
                self._why_down = dialer.not_connected(error, self._client_id, asked, self.was_up)
            elif not self.up:
                self._why_down = dialer.not_subscribed(error, self._client_id, at_once)
            elif pings.expired:
                self._why_down = dialer.lost(error)
            else:  # The next attempt shows whether the broker is gone.
                self._closings.append((time.monotonic(), self._largest_packet))

    async def _stay_up(self, client: aiomqtt.Client) -> None:
        self._client, self._why_down, self.was_up, self._largest_packet = client, None, True, 0
        self._dialer.open += 1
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
            keepalive=self._dialer.keepalive,
            timeout=min(max(self._dialer.timeout / 3, 1.0), 10.0),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            queue_type=lambda maxsize: _Handover(self._on_message),  # type: ignore[arg-type]
            logger=_QUIET,
        )
        client._client.on_publish = None
        return client

    async def _subscribe(self, client: aiomqtt.Client, at_once: int) -> None:
        """Send every SUBSCRIBE before waiting, so that small ones cost no more round trips."""
        if not self._filters:
            return
        paho, wanted = client._client, [(each, 0) for each in self._filters]
        granted: list[Any] = []
        *first, last = (wanted[at : at + at_once] for at in range(0, len(wanted), at_once))
        ours = {paho.subscribe(batch)[1] for batch in first}
        original = paho.on_subscribe

        def on_subscribe(*arguments: Any) -> None:
            assert original is not None
            granted.extend(arguments[3]) if arguments[2] in ours else original(*arguments)

        paho.on_subscribe = on_subscribe
        codes = await client.subscribe(last)
        for each, code in zip(self._filters, [*granted, *codes], strict=False):
            if getattr(code, "is_failure", False):
                raise EmulationError(
                    f"the broker at {self._dialer.address.url} refused to let "
                    f"{self._client_id} subscribe to {each}. "
                    "Check its ACL, and how many filters it allows one connection."
                )


async def close_all(connections: Iterable[Connection]) -> None:
    """Send what is pending and disconnect, without waiting long for a broker that is gone."""
    await asyncio.gather(*(connection._close() for connection in connections))


def _release(paho: Client) -> None:
    """Close the socket now, and keep the client away from our event loop.

    aiomqtt leaves the socket open when a connect fails, hangs or is cancelled. paho would close
    it in a finaliser, and call on a loop that is closed by then.
    """
    paho.on_socket_open = lambda _, __, late: late.close()
    if paho.socket() is not None:
        paho.disconnect()
        paho.loop_write()
    if paho.socket() is not None:  # The DISCONNECT waits behind data that the broker has not taken.
        shut_down(paho)
        paho.loop_write()
    paho.on_socket_close = paho.on_socket_register_write = paho.on_socket_unregister_write = None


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
