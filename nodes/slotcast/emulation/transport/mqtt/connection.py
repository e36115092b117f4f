"""One MQTT connection that comes back by itself.

A task makes one *session* after another: it connects, subscribes, and stays until the connection
drops. Then it waits, for longer after each attempt that fails, and starts again with a new client.
The connection counts as *up* only once it has subscribed. It gives up only when trying again cannot
help, as when the login is refused, and `check` then raises that. Any other failure is put into
words as `trouble`, which a run quotes if it times out.

Nothing is kept for later: a packet that is published while the connection is down is lost.
Everything goes at QoS 0. With clean sessions a PUBACK proves nothing that TCP does not, so the
coordinator recovers from loss end to end, and a publish costs one packet instead of two.

aiomqtt ties the socket to the event loop, and paho, which is its `_client`, speaks MQTT. This
module reaches past aiomqtt where that is too slow for thousands of connections, or does not cope
with a broker that fails:

- `publish` and `_Handover` pass packets out and in without making a task for each.
- `_subscribe` sends all its SUBSCRIBEs in one round trip.
- `_failing_on_a_drop` ends a handshake as soon as the socket closes.
- `_release` closes a socket that aiomqtt would leave open.
- `Keepalive`, in `dialer`, tells a dead path from a slow one.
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

_FIRST_RETRY_SECONDS, _SLOWEST_RETRY_SECONDS = 0.05, 1.0

_QUIET = logging.getLogger("slotcast.mqtt")
_QUIET.addHandler(logging.NullHandler())

T = TypeVar("T")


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
        ping_seconds: int,
    ) -> None:
        """Start to connect. A ping goes out every `ping_seconds`, and has as long to return."""
        self.was_up = False
        self._dialer, self._client_id, self._filters = dialer, client_id, filters
        self._on_message, self._on_change, self._ping_seconds = on_message, on_change, ping_seconds
        self._why_down: str | None = None
        self._largest_packet = 0
        """The size of the largest packet that it has sent in this session."""
        self._closings: deque[tuple[float, int]] = deque(maxlen=2)
        """The last two times at which the broker closed it, each with `_largest_packet` then."""
        self._paho: Client | None = None
        """The session's client, while the connection is up."""
        self._task = asyncio.create_task(self._keep_up())
        self._task.add_done_callback(lambda _: on_change())

    @property
    def up(self) -> bool:
        return self._paho is not None

    @property
    def trouble(self) -> str | None:
        """Why it is down, once an attempt has failed, or why it does not stay up."""
        since = time.monotonic() - self._dialer.timeout
        packets = [packet for at, packet in self._closings if at > since]
        if self._why_down is None and len(packets) > 1:  # One closing may be a mere restart.
            return self._dialer.closed_again(self._client_id, min(packets))
        return self._why_down

    def check(self) -> None:
        """Raise EmulationError if the broker refused this connection for good."""
        if self._task.done():
            self._task.result()

    def publish(self, topic: str, data: bytes) -> None:
        """Publish in order, without waiting. While the connection is down, the packet is lost."""
        if self._paho is not None:
            self._largest_packet = max(self._largest_packet, len(data))
            # aiomqtt's own `publish` would need a task for each packet, only to wait for the write.
            self._paho.publish(topic, data)

    async def _close(self) -> None:
        deadline = time.monotonic() + 0.5
        while self._paho and self._paho.want_write() and time.monotonic() < deadline:
            await asyncio.sleep(0.002)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.5)

    async def _keep_up(self) -> None:
        delay = _FIRST_RETRY_SECONDS
        while True:
            await self._session()
            if self.up:
                self._paho = None
                self._dialer.connections_up -= 1
                delay = _FIRST_RETRY_SECONDS
            self._on_change()
            await asyncio.sleep(delay)
            delay = min(delay * 2, _SLOWEST_RETRY_SECONDS)

    async def _session(self) -> None:
        """Connect, subscribe, and return once that has failed or the connection has dropped."""
        dialer = self._dialer
        connected = False
        try:
            async with AsyncExitStack() as stack:
                async with dialer.handshakes:
                    # Other connections may lower the dialer's limits, so note those that we try.
                    asked = dialer.keepalive
                    at_once = min(dialer.filters_at_once, len(self._filters))
                    client = self._new_client()
                    paho = client._client
                    stack.callback(_release, paho)
                    pings = Keepalive(paho, min(self._ping_seconds, asked), dialer.address)
                    async with _failing_on_a_drop(paho):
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
        """Count the connection as up, and raise MqttError when it drops."""
        self._paho = client._client
        self.was_up, self._why_down = True, None
        self._largest_packet = 0
        self._dialer.connections_up += 1
        self._on_change()
        async for _ in client.messages:  # `_Handover` takes every message, so this only waits.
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
        client._client.on_publish = None  # Only the `publish` of aiomqtt needs this callback.
        return client

    async def _subscribe(self, client: aiomqtt.Client, at_once: int) -> None:
        """Subscribe to the filters, `at_once` in each SUBSCRIBE, and raise if one is refused.

        All are sent before any answer is awaited, so that small ones cost no more round trips.
        Only the last goes through aiomqtt. By the time of its answer, the others' have come.
        """
        if not self._filters:
            return
        paho = client._client
        wanted = [(each, 0) for each in self._filters]
        *earlier, last = (wanted[at : at + at_once] for at in range(0, len(wanted), at_once))
        earlier_ids = {packet_id for _, packet_id in map(paho.subscribe, earlier)}
        earlier_codes: list[Any] = []

        def on_subscribe(_: Client, userdata: Any, packet_id: int, codes: Any, *more: Any) -> None:
            if packet_id in earlier_ids:
                earlier_codes.extend(codes)
            else:
                original(paho, userdata, packet_id, codes, *more)

        original: Any = paho.on_subscribe
        paho.on_subscribe = on_subscribe
        codes = await client.subscribe(last)
        for each, code in zip(self._filters, [*earlier_codes, *codes], strict=False):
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
    # A connect that hangs in its thread may yet open a socket.
    paho.on_socket_open = lambda _client, _userdata, late: late.close()
    if paho.socket() is not None:
        paho.disconnect()
        paho.loop_write()
    if paho.socket() is not None:  # The DISCONNECT waits behind data that the broker has not taken.
        shut_down(paho)
        paho.loop_write()
    paho.on_socket_close = paho.on_socket_register_write = paho.on_socket_unregister_write = None


@asynccontextmanager
async def _failing_on_a_drop(paho: Client) -> AsyncIterator[None]:
    """Raise MqttError in the block if the broker closes the connection meanwhile.

    aiomqtt would wait out its timeout for a CONNACK or SUBACK on a socket that has closed.
    """
    loop = asyncio.get_running_loop()
    original: Any = paho.on_disconnect

    def on_disconnect(*arguments: Any) -> None:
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
    """Stands in for aiomqtt's queue, and passes each message straight on.

    Reading them from `client.messages` would cost a task for each one.
    """

    def __init__(self, on_message: Callable[[str, bytes], None]) -> None:
        super().__init__()
        self._on_message = on_message

    def put_nowait(self, item: aiomqtt.Message) -> None:
        self._on_message(item.topic.value, item.payload)


class Inbox(Generic[T]):
    """Holds what has happened on the connections, until a main loop picks it up.

    Unlike a queue read with a timeout, it hands over everything at once and loses nothing.
    """

    def __init__(self) -> None:
        self._items: list[T] = []
        self._event = asyncio.Event()

    def put(self, item: T) -> None:
        self._items.append(item)
        self._event.set()

    def wake(self) -> None:
        """Have `take` return, even with no item."""
        self._event.set()

    async def take(self, longest_wait: float) -> list[T]:
        """Return all items, once there is one, `wake` is called or so many seconds have passed."""
        timer = asyncio.get_running_loop().call_later(longest_wait, self._event.set)
        await self._event.wait()
        timer.cancel()
        self._event.clear()
        items, self._items = self._items, []
        return items
