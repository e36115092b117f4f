"""Whatever has become of Numba's cache, a compiled function gives the right answer."""

import errno
import os
import runpy
import shutil
import sys

import numba
import pytest

from slotcast.scheduling.reliable import backward_pass, gains, slot, trials
from slotcast.scheduling.reliable.chain import compile_search
from slotcast.support.progress import Progress
from tests.scheduling.reliable.naive import RADIOS, case

SOURCE = """
from slotcast.scheduling.reliable.compiling import compiled

@compiled
def plus(number):
    return number + 0x5107CA57
"""
CONSTANT = 0x5107CA57


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Each call defines the function anew, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "adding.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "adding.py"), run_name=__name__)["plus"]


def came_from_cache(function):
    assert function(1) == CONSTANT + 1
    return bool(function._code.stats.cache_hits)


def with_another_constant(data):
    """Damage that nothing else would notice: the machine code still runs."""
    return data.replace(CONSTANT.to_bytes(4, sys.byteorder), (7).to_bytes(4, sys.byteorder))


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-9]),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: bytes(len(data))),
        ("nbc", with_another_constant),
    ],
)
def test_a_damaged_cache_is_made_again(load, tmp_path, ending, damage):
    assert not came_from_cache(load())
    [file] = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [came_from_cache(load()) for _ in range(2)] == [False, True]


def test_a_cache_that_cannot_be_removed_is_left_alone(load, tmp_path):
    came_from_cache(load())
    [index] = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert not came_from_cache(load())


def test_a_cache_whose_folder_is_taken_away_is_done_without(load, tmp_path):
    function = load()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert not came_from_cache(function)


def test_a_full_disk_costs_only_the_cache(load, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    function = load()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", no_room)
        assert not came_from_cache(function)
    assert function._uncached.signatures == []
    assert [came_from_cache(load()) for _ in range(2)] == [False, True]


def test_loading_the_search_leaves_nothing_to_compile_while_the_clock_runs():
    compile_search(Progress())
    things = [
        thing for module in (gains, slot, backward_pass, trials) for thing in vars(module).values()
    ]
    codes = [thing._code for thing in things if hasattr(thing, "_uncached")]
    assert codes and all(len(code.signatures) == 1 for code in codes)
    for radio in RADIOS:
        case(radio, 4, seed=0).plan(0.5)
    assert all(len(code.signatures) == 1 for code in codes)
