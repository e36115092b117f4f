"""Earlier releases, installed from git history."""

import os
import subprocess
import sys

from tests.support import ROOT, missing, program

FORMAT_1, FORMAT_2 = "9f6a42f", "f3459fb"


def install_release(home, commit):
    """The variables under which `python -m slotcast` is the release at that commit."""
    archive = [program("git"), "archive", "--output", home / "slotcast.tar", "--prefix=s/", commit]
    if subprocess.run(archive, cwd=ROOT, capture_output=True).returncode:
        missing(f"the git history, with commit {commit}")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index"]
    where = ["--no-build-isolation", "--target", home / "site", home / "slotcast.tar"]
    subprocess.run([*pip, *where], check=True)
    env = {"PYTHONPATH": str(home / "site")}
    asking = [sys.executable, "-c", "import slotcast; print(slotcast)"]
    assert str(home) in subprocess.check_output(asking, env=os.environ | env, text=True)
    return env
