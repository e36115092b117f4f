"""Plays a schedule with `examples/ns3/`, built by the command in its README."""

import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import slotcast
from tests.support import ROOT, missing, program

EXAMPLE = ROOT / "examples" / "ns3"


def compile_replay(folder):
    """Build `replay` from the `schedule.h` in `folder`. Returns the compiler's finished process."""
    compiler = program("g++")
    if not Path("/usr/include/ns3/lr-wpan-phy.h").exists():
        missing("ns-3's headers, from the package libns3-dev")
    line = re.search(r"^g\+\+ (.*)", (EXAMPLE / "README.md").read_text(), re.M)[1]
    words = [ROOT / word if word.endswith(".cc") else word for word in shlex.split(line)]
    return subprocess.run([compiler, *words], cwd=folder, capture_output=True, text=True)


def read_outcome(printed):
    """The share of trials that covered every node, and that which missed each of the weakest."""
    covered, trials = map(int, re.match(r"(\d+) of (\d+) trials", printed).groups())
    missed = re.findall(r"^(\d+) missed node (.*)", printed, re.M)
    return covered / trials, {node: int(count) / trials for count, node in missed}


def chance_in_ns3(run_folder_or_header, trials, seed=1):
    """The share of trials in which ns-3 covers every node. Each call compiles, for some seconds."""
    given = Path(run_folder_or_header)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if given.is_dir():
            slotcast.export(given, to="c", output=folder / "schedule.h")
        else:
            shutil.copy(given, folder / "schedule.h")
        built = compile_replay(folder)
        assert built.returncode == 0, built.stderr
        printed = subprocess.check_output([folder / "replay", str(trials), str(seed)], text=True)
    return read_outcome(printed)[0]
