"""A Mosquitto that is installed, but may not read our configuration."""

import pytest

from tests.runs import cli
from tests.support import program


@pytest.fixture
def confined(tmp_path):
    """The real program, for which the file is not there, as inside the snap's own /tmp."""
    wrapper = tmp_path / "mosquitto"
    wrapper.write_text(f'#!/bin/sh\nexec {program("mosquitto")} -c "$2.hidden"\n')
    wrapper.chmod(0o755)
    return {"env": {"SLOTCAST_MOSQUITTO": str(wrapper)}, "cwd": tmp_path}


def test_auto_warns_and_uses_the_embedded_broker(confined):
    done = cli("run", **confined)
    assert done.returncode == 0
    assert "embedded, " in done.stdout
    assert "Warning:" in done.stderr
    assert "AppArmor" in done.stderr


def test_a_sweep_warns_once(confined):
    grid = ["--nodes=20", "--side=200", "--runs=2", "--algorithms=ets"]
    done = cli("sweep", *grid, "--emulate", "--out=sweep", **confined)
    assert (done.returncode, done.stderr.count("AppArmor")) == (0, 1)


def test_asking_for_mosquitto_names_the_cause_and_the_fix(confined):
    done = cli("run", "--broker=mosquitto", **confined)
    assert done.returncode == 2
    for words in ("Unable to open config file", "AppArmor", "--broker embedded"):
        assert words in done.stderr
    assert not (confined["cwd"] / "runs").exists()
