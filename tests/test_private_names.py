"""Each private name of another library that we rely on is still there, and still does its job.

These have upper bounds in `pyproject.toml`. This file says what to look at before raising one.
"""

import asyncio
import re
import socket
import tomllib

import aiomqtt
import numba
import numpy as np
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from slotcast.scheduling.reliable.compiling import internal
from tests.support import ROOT


@pytest.mark.parametrize("library", ["aiomqtt", "numba", "paho-mqtt"])
def test_a_new_minor_version_is_not_installed_unseen(library):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(re.fullmatch(rf"{library}>=[\d.]+,<\d+\.\d+", need) for need in needs)


def test_numba_can_compile_without_reference_counts():
    assert internal(lambda values: values[1])(np.arange(3)) == 1
    with pytest.raises((RuntimeError, numba.NumbaError), match="NRT"):
        internal(lambda size: np.zeros(size))(3)


def test_aiomqtt_keeps_its_paho_client_where_we_look():
    async def client_of_aiomqtt():
        return aiomqtt.Client("127.0.0.1")._client

    assert isinstance(asyncio.run(client_of_aiomqtt()), Client)


def test_paho_sends_a_ping_when_asked():
    with socket.create_server(("127.0.0.1", 0)) as server:
        paho = Client(CallbackAPIVersion.VERSION2)
        paho.connect(*server.getsockname())
        paho._send_pingreq()
        paho.disconnect()
        with server.accept()[0] as connection, connection.makefile("rb") as sent:
            pingreq, disconnect = b"\xc0\x00", b"\xe0\x00"
            assert sent.read().endswith(pingreq + disconnect)
