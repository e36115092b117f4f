"""Mosquitto's settings suit the version that is found."""

import pytest

from slotcast.emulation.brokers.mosquitto import start_mosquitto
from slotcast.emulation.brokers.private import private_broker
from tests.brokers import secure_mosquitto
from tests.support import program

# The installed program under another version number. It notes the settings that it is given,
# and is itself given the old form of each plugin.
WRAPPER = """#!/bin/sh
if [ "$1" = -h ]; then echo "mosquitto version {version}"; exit 3; fi
cp "$2" "{folder}/given"
sed -e '/^global_plugin /d' -e 's/^plugin_opt_//' "$2" >"{folder}/translated"
exec {program} -c "{folder}/translated"
"""
GOING = {"allow_duplicate_messages", "password_file", "acl_file"}


@pytest.mark.parametrize(
    ("version", "kept"),
    [("2.0.22", GOING), ("2.1.2", {"password_file", "acl_file"}), ("3.0.0", set())],
)
def test_the_private_and_the_secure_broker(tmp_path, monkeypatch, version, kept):
    wrapper, plugins = tmp_path / "sbin" / "mosquitto", tmp_path / "lib" / "arch"
    wrapper.parent.mkdir()
    plugins.mkdir(parents=True)
    wrapper.write_text(
        WRAPPER.format(version=version, folder=tmp_path, program=program("mosquitto"))
    )
    wrapper.chmod(0o755)
    monkeypatch.setenv("SLOTCAST_MOSQUITTO", str(wrapper))
    for name in "password_file", "acl_file":
        (plugins / f"mosquitto_{name}.so").touch()

    def assert_settings(*files):
        given = (tmp_path / "given").read_text()
        names = {line.partition(" ")[0] for line in given.splitlines()}
        assert names & GOING == kept & {"allow_duplicate_messages", *files}
        for name in set(files) - kept:
            assert f"global_plugin {plugins}/mosquitto_{name}.so\nplugin_opt_{name} " in given

    with private_broker(start_mosquitto):
        assert_settings("password_file")
    with secure_mosquitto(tmp_path):
        assert_settings("password_file", "acl_file")
