"""Finds Mosquitto, and starts it with the tuned configuration in `broker_config/`."""

import base64
import hashlib
import os
import re
import secrets
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from slotcast.emulation.brokers.private import private_broker
from slotcast.emulation.transport.address import Address
from slotcast.support.errors import EmulationError, StorageError
from slotcast.support.processes import Child

PROGRAM_VARIABLE = "SLOTCAST_MOSQUITTO"
_OFTEN_OFF_PATH = [
    "/usr/sbin",
    "/usr/local/sbin",
    "/opt/homebrew/sbin",
    r"C:\Program Files\mosquitto",
]


def find_mosquitto() -> str | None:
    """Return the program that SLOTCAST_MOSQUITTO names, or else one in the usual places."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), *_OFTEN_OFF_PATH])
    return shutil.which(os.environ.get(PROGRAM_VARIABLE, "mosquitto"), path=folders)


@cache
def why_it_cannot_start(program: str) -> str | None:
    """Return why Mosquitto does not start, or None if it does. Trying takes a few milliseconds."""
    try:
        with private_broker(start_mosquitto):
            return None
    except StorageError:  # A full disk is not Mosquitto's fault.
        raise
    except EmulationError as error:
        cause = f"{program} is installed, but does not start: {str(error).rstrip('.')}."
        if re.search(r"(?i)unable to open|opening|permission denied", cause):
            cause += (
                " It is probably confined: Ubuntu's AppArmor profile and the snap let it read a "
                "configuration only from its own folders."
            )
        return cause


def start_mosquitto(address: Address, folder: Path, output: int) -> Child:
    """Write a password file and a configuration for its version into `folder`, and start it."""
    program = find_mosquitto()
    assert program is not None and address.password is not None
    passwords, configuration = folder / "passwords", folder / "mosquitto.conf"
    passwords.touch(0o600)
    passwords.write_text(f"{address.username}:{_hash(address.password)}\n")
    version = _version(program)
    files = ["mosquitto.conf", "mosquitto-2.0.conf"] if version < (2, 1) else ["mosquitto.conf"]
    login = f"password_file {passwords}"
    if version >= (3, 0):
        login = f"global_plugin {_password_plugin(program)}\nplugin_opt_password_file {passwords}"
    lines = [
        *((_config_folder() / name).read_text(encoding="utf-8") for name in files),
        f"listener {address.port} {address.host}",
        "allow_anonymous false",
        login,
        "log_type error",
        # Heeded only by root, whose Mosquitto would otherwise become a user that cannot
        # read the private folder.
        "user root",
    ]
    configuration.write_text("\n".join(lines) + "\n", encoding="utf-8")
    try:
        return Child([program, "-c", str(configuration)], output=output)
    except OSError as error:
        raise EmulationError(f"it cannot be run: {error.strerror}.") from None


@cache
def _version(program: str) -> tuple[int, int]:
    """Return the program's major and minor version.

    One that does not say is taken for 2.0. Starting it then shows what is wrong.
    """
    try:
        said = subprocess.run([program, "-h"], input=b"", capture_output=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        said = b""
    found = re.search(rb"version (\d+)\.(\d+)", said)
    return (int(found[1]), int(found[2])) if found else (2, 0)


def _password_plugin(program: str) -> str:
    """Return the plugin's path near the program, or else a name for the system to look up."""
    name = f"mosquitto_password_file.{'dll' if sys.platform == 'win32' else 'so'}"
    folder = Path(program).resolve().parent
    places = [folder / name, *folder.parent.glob(f"lib*/{name}")]
    places += folder.parent.glob(f"lib*/*/{name}")
    return next((str(place) for place in places if place.is_file()), name)


def _config_folder() -> Path:
    """Return `broker_config/`, which a wheel has inside the package and a checkout at its top."""
    package = Path(__file__).parents[2]
    carried = package / "broker_config"
    return carried if carried.is_dir() else package.parents[1] / "broker_config"


def _hash(password: str) -> str:
    """Hash a password as `mosquitto_passwd` does. One round will do for a long random one."""
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 1)
    return f"$7$1${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}"
