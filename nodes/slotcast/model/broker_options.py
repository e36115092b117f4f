"""Where to play or resume a run, and how to log in there."""

import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from slotcast.support.checks import number, one_of, text, whole
from slotcast.support.errors import InputError
from slotcast.support.limits import MAX_WORKERS
from slotcast.support.options import Options, declarations, option, same_as

_DAY_SECONDS = 86_400

_where = partial(option, panel="Where to play it")
_login = partial(option, None, panel="Login, for a broker given by URL", parse=Path)


def _run_id(_: str, value: Any) -> str:
    """Check a run id. Twelve characters leave room in a portable MQTT client id, which has 23."""
    if not re.fullmatch(r"[A-Za-z0-9]{1,12}", str(value)):
        raise InputError(f"{value!r} cannot be a run id. Use 1 to 12 letters and digits.")
    return str(value)


@dataclass(frozen=True, kw_only=True)
class Credentials(Options):
    """How to log in to a broker that is given by URL. Every field is optional, and a keyword.

    A login is never saved in a run's folder. The three certificate files are PEM files, and need an
    `mqtts://` URL.

    Attributes:
        username: The user name. Default: the one in the URL, or else the environment variable
            SLOTCAST_USERNAME.
        password_file: A file whose first line is the password. Default: the password is in the
            environment variable SLOTCAST_PASSWORD, if there is one.
        ca_file: The certificates to trust. Default: the system's.
        cert_file: A client certificate, for a broker that asks for one.
        key_file: The key of that certificate, without a passphrase, if `cert_file` lacks it.

    Example:
        >>> import slotcast
        >>> login = slotcast.Credentials(username="worker", password_file="worker.password")
        >>> login.username, login.ca_file
        ('worker', None)
    """

    username: str | None = _login("NAME", "The user name. Default: SLOTCAST_USERNAME.", parse=str)
    password_file: str | os.PathLike[str] | None = _login(
        "FILE", "A file whose first line is the password. Default: SLOTCAST_PASSWORD."
    )
    ca_file: str | os.PathLike[str] | None = _login(
        "FILE", "Trust this certificate authority for mqtts."
    )
    cert_file: str | os.PathLike[str] | None = _login("FILE", "A client certificate.")
    key_file: str | os.PathLike[str] | None = _login("FILE", "The client certificate's key.")


@dataclass(frozen=True, kw_only=True)
class BrokerOptions(Options):
    """Where to play, and at what pace. None of these changes a radio event."""

    broker: str = _where(
        "auto",
        "B",
        "The MQTT broker: `auto`, `mosquitto`, `embedded`, or an mqtt or mqtts URL. "
        "`memory` plays in one process, with no broker.",
        text,
    )
    processes: int | None = _where(
        None,
        "P",
        "The number of worker processes on this machine. Default: one for each core, up to 4.",
        whole(0, MAX_WORKERS),
    )
    connections: str = _where(
        "auto",
        "MODE",
        "`per-node` gives each node its own connection, and `per-process` shares them. "
        "`auto` chooses by the number of nodes.",
        one_of("auto", "per-node", "per-process"),
    )
    remote_workers: int = _where(
        0, "N", "Wait for N copies of `slotcast worker`.", whole(0, MAX_WORKERS)
    )
    run_id: str | None = _where(
        None, "ID", "The run's name in MQTT topics. Default: random.", _run_id, saved=False
    )
    slot_ms: float = _where(
        0.0,
        "MS",
        "Make each slot last at least MS milliseconds, so that you can watch.",
        number(0, 1000 * _DAY_SECONDS),
    )
    timeout: float = _where(
        30.0, "S", "Give up after S seconds without progress.", number(0.1, 365 * _DAY_SECONDS)
    )
    credentials: Credentials = _where(Credentials(), "", "", saved=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.processes == 0 and not self.remote_workers:
            raise InputError("--processes 0 leaves no worker. Give 1 or more, or --remote-workers.")


def _again(name: str) -> Any:
    """Return a field for an option of `run` that a resumed run can change. None keeps it."""
    _, declared = declarations(BrokerOptions)[name]
    declared = declared._replace(help=f"{declared.help} Default: what the run had.")
    return option(None, **declared._asdict())


@dataclass(frozen=True, kw_only=True)
class ResumeOptions(Options):
    """What must be given again to resume a run, and what may be changed then."""

    protocol: Any = option(
        None,
        "P",
        "If the run has your own `file.py:Class` or `module:Class`, name it again.",
        parse=str,
    )
    check: Any = option(
        None, "C", "If the run has your own checker, name its `file.py:function` again.", parse=str
    )
    broker: str | None = _again("broker")
    remote_workers: int | None = _again("remote_workers")
    slot_ms: float | None = _again("slot_ms")
    timeout: float | None = _again("timeout")
    credentials: Credentials = same_as(BrokerOptions, "credentials")
