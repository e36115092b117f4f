"""Writes the page. The heading and the tables are plain HTML, and need no script."""

from importlib.resources import files
from pathlib import Path
from string import Template

import msgspec

from slotcast.formats.exports.text import escaped, shortened
from slotcast.formats.output import replacing
from slotcast.formats.run_folder.files import read_run, refuse_evidence
from slotcast.model.record import Checker, Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.errors import warn_of
from slotcast.support.version import VERSION
from slotcast.views.outcome import Outcome
from slotcast.views.report import summary
from slotcast.views.report.data import page_data
from slotcast.views.report.lossy import chance_data

_SCRIPTS = (
    "common",
    "timeline",
    "run",
    "marks",
    "view",
    "map",
    "charts",
    "chance",
    "history",
    "story",
    "legend",
    "player",
    "main",
)
"""The scripts in `assets/`. They are joined in this order, into one scope."""
_PROBLEMS_IN_SIGHT = 2
"""The problems after these are folded away."""
_LONGEST_PROBLEM = 5000


def write_report(
    folder: Path, output: Path | None, checker: Checker | None = None
) -> tuple[Path, Verdict]:
    """Judge the run afresh, and write its page to `output` or else into its folder."""
    output = folder / "report.html" if output is None else output
    refuse_evidence(output, folder)
    with collector_paused():
        outcome = Outcome(read_run(folder), checker)
        page = _page(outcome)
    with replacing(output) as stream:
        stream.write(page.encode())
    warn_of(outcome.verdict.warnings)
    return output, outcome.verdict


def _page(outcome: Outcome) -> str:
    run, verdict = outcome.run, outcome.verdict
    data = msgspec.json.encode(page_data(outcome) | {"chance": chance_data(run, verdict)}).decode()
    return Template(_asset("page.html")).substitute(
        verdict=verdict.verdict,
        headline=escaped(summary.headline(outcome)),
        setting=escaped(" · ".join(summary.setting(outcome))),
        figures="".join(
            f"<div><dt>{name}</dt><dd>{value}</dd></div>"
            for name, value in summary.figures(outcome).items()
        ),
        problems=_problems(verdict.problems),
        warnings=_warnings(verdict.warnings),
        progress="Nodes with an output, over time" if outcome.by_outputs else "Coverage over time",
        tables=summary.tables(outcome),
        run=escaped(run.record.run),
        version=VERSION,
        styles=_asset("page.css"),
        data=data.replace("<", "\\u003c"),  # Or a user's text could end the script element.
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def _problems(problems: list[str]) -> str:
    """Return the HTML section that lists the problems, or nothing if there are none."""
    first = "".join(map(_item, problems[:_PROBLEMS_IN_SIGHT]))
    rest = list(map(_item, problems[_PROBLEMS_IN_SIGHT:]))
    folded = f"<details><summary>The next {len(rest)}</summary><ul>{''.join(rest)}</ul></details>"
    more = folded if rest else ""
    return f'<section id="problems"><ul>{first}</ul>{more}</section>' if problems else ""


def _warnings(warnings: list[str]) -> str:
    items = "".join(_item(f"Warning: {warning}") for warning in warnings)
    return f'<section id="warnings"><ul>{items}</ul></section>' if items else ""


def _item(text: str) -> str:
    """Return the text as an item of an HTML list. A traceback keeps its lines."""
    lines = [escaped(shortened(line, _LONGEST_PROBLEM)) for line in text.split("\n")]
    return f"<li>{'<br>'.join(lines)}</li>"


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
