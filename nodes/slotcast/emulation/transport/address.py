"""Reads and checks a broker's URL and the login that goes with it."""

import os
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote, urlsplit

from slotcast.model.broker_options import Credentials
from slotcast.support.errors import InputError

USERNAME_VARIABLE = "SLOTCAST_USERNAME"
PASSWORD_VARIABLE = "SLOTCAST_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    """Where a broker is, and all that a client needs to log in there."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    private: bool = False
    """Whether Slotcast started this broker itself, and so knows its settings."""

    @property
    def url(self) -> str:
        """The broker's URL without the user or the password, so it is safe to print and to save."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @cached_property
    def tls_context(self) -> ssl.SSLContext | None:
        """The TLS settings, if any. They always check the broker's certificate and its name."""
        if not self.tls:
            return None
        option, file = "--ca-file", self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file is not None:
                option, file = "--cert-file", self.cert_file
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{option} {file}: {error.strerror}. Give PEM files, and a key with no passphrase."
            ) from None
        return context


def parse_address(url: str, credentials: Credentials) -> Address:
    """Read `mqtt://[USER@]HOST[:PORT]` or `mqtts://...`, and load what goes with it."""
    user, at, _ = url.partition("://")[2].rpartition("@")
    if ":" in user:
        raise InputError(
            "--broker: a password in the URL would show in process lists. "
            f"Put it in {PASSWORD_VARIABLE} or in --password-file."
        )
    try:
        parts = urlsplit(url)
        usual_port = _PORTS[parts.scheme]
        host, port = parts.hostname, usual_port if parts.port is None else parts.port
        # Encoding raises a ValueError for a name that could never be looked up.
        if not (host and host.encode("idna") and port) or parts.path.strip("/") or parts.query:
            raise ValueError(url)
    except (ValueError, KeyError):
        raise InputError(
            f"--broker {url.rpartition('@')[2]}: that is no broker's URL. "
            "Write mqtt://HOST:PORT or mqtts://HOST:PORT."
        ) from None
    username = credentials.username or (unquote(user) if at else os.environ.get(USERNAME_VARIABLE))
    files = [credentials.ca_file, credentials.cert_file, credentials.key_file]
    ca_file, cert_file, key_file = (None if f is None else str(Path(f).absolute()) for f in files)
    address = Address(
        host=host,
        port=port,
        tls=parts.scheme == "mqtts",
        username=username or None,
        password=_password(credentials),
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
    )
    _check(address)
    return address


def _password(credentials: Credentials) -> str | None:
    """Return the first line of the password file, or else the password in the environment."""
    if credentials.password_file is None:
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        with Path(credentials.password_file).open(encoding="utf-8-sig") as stream:
            return stream.readline(4096).rstrip("\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(
            f"--password-file {credentials.password_file}: {cause}. "
            "Name a file whose first line is the password."
        ) from None


def _check(address: Address) -> None:
    """Refuse a login that cannot work, before any connection is tried."""
    try:
        f"{address.username}{address.password}".encode()
    except UnicodeError:
        raise InputError("the user name or password is not UTF-8 text. Type it again.") from None
    if address.password is not None and address.username is None:
        raise InputError(
            f"there is a password but no user name. Give --username or {USERNAME_VARIABLE}."
        )
    if not address.tls and (address.ca_file or address.cert_file or address.key_file):
        raise InputError("certificates are used only with TLS. Start the URL with mqtts://.")
    if address.key_file and not address.cert_file:
        raise InputError("--key-file goes with a certificate. Give --cert-file too.")
    _ = address.tls_context  # Making it reads the certificates, and refuses bad ones.
