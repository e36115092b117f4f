"""The README's and the docs' own examples, run as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.runs import PATIENCE
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SETTING_UP = ("./launch/test.sh", "pip install", "source ", "python3 -m venv")
"""What `.ci/run` has already done by the time that it gets here."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def shell(line, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        line.replace("./launch/", f"'{ROOT}'/launch/"),
        shell=True,
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def test_the_readme_commands(tmp_path):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    commands = [line for line in lines if line and not line.startswith(SETTING_UP)]
    assert len(commands) > 3
    for command in commands:
        done = shell(command, tmp_path)
        assert done.returncode == 0, (command, done.stderr)


def test_the_readme_shows_what_its_first_commands_print(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    before, after = (
        part.split("\n", 1) for part in blocks("README.md", "console")[0].split("$ ")[1:]
    )
    assert shell(before[0], tmp_path).stdout.split() == before[1].split()
    # Another processor may round the search's sums otherwise, and so find another schedule.
    said, shown = (
        re.sub(r"[\d,.]+", "", text) for text in (shell(after[0], tmp_path).stdout, after[1])
    )
    assert said.split() == shown.split()


def test_the_protocol_tutorial_and_the_latencies_that_it_quotes(tmp_path):
    (tmp_path / "ask.py").write_text(blocks("docs/protocols.md", "python")[0])
    runs = [shell(line, tmp_path) for line in blocks("docs/protocols.md", "sh")[0].splitlines()]
    assert [done.returncode for done in runs] == [0, 0, 0, 0]
    ask, ets = (re.search(r"Latency +(\d+)", done.stdout)[1] for done in runs[1:3])
    assert f"takes {ask} slots and ETS {ets}" in (ROOT / "docs/protocols.md").read_text()


def test_the_faults_examples(tmp_path):
    crashed, trials = (shell(block, tmp_path) for block in blocks("docs/faults.md", "sh"))
    assert "of repair" in crashed.stdout
    assert "of 200 trials" in trials.stdout


def test_the_python_example(tmp_path):
    (tmp_path / "example.py").write_text(blocks("docs/python-api.md", "python")[0])
    assert "covered" in shell("python example.py", tmp_path).stdout.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", ["docs/radios.md", "docs/reliability.md"])
def test_the_opening_example(tmp_path, page):
    runs = [shell(line, tmp_path) for line in blocks(page, "sh")[0].splitlines()]
    assert {done.returncode for done in runs} == {0}
