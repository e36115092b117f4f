"""Runs amqtt as the embedded broker.

It has a process of its own because amqtt's shutdown can hang, and because it is slow enough to
need a core to itself.
"""

import asyncio
import hmac
import logging
from dataclasses import dataclass

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session


class RunPassword(BaseAuthPlugin):  # type: ignore[misc]
    """Checks the run's password. amqtt's own plug-in would spend an Argon2 hash on each client."""

    @dataclass
    class Config:
        password: str = ""

    async def authenticate(self, *, session: Session) -> bool:
        expected: str = self._get_config_option("password")
        return hmac.compare_digest((session.password or "").encode(), expected.encode())


async def serve(host: str, port: int, password: str) -> None:
    """Run the broker until its process is ended."""
    logging.disable(logging.CRITICAL)
    configuration = {
        "listeners": {"default": {"type": "tcp", "bind": f"{host}:{port}"}},
        "plugins": {f"{__name__}.{RunPassword.__name__}": {"password": password}},
    }
    await Broker(configuration).start()
    await asyncio.Event().wait()
