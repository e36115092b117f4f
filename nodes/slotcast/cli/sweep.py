"""`sweep`. It exits with 0 once its files are written, whatever the runs' verdicts."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slotcast.cli import terminal
from slotcast.cli.options import AsJson
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

if TYPE_CHECKING:
    from slotcast.studies.sweep.sweeping import Swept

_PAPER_FOLDER = Path("runs", "paper")


def sweep(
    *,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="A new folder for the results, or that of a sweep to resume. "
            "Default with --paper: `runs/paper`.",
        ),
    ] = None,
    options: SweepOptions,
    as_json: AsJson = False,
) -> None:
    """Repeat an experiment over many networks and seeds, and draw figures.

    The networks are random ones (`--nodes`) or your own (`--networks`). If the sweep is
    interrupted, give the same command again and it goes on.
    """
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    if out is None and not options.paper:
        raise InputError(
            "a sweep needs a folder and a grid. Give --out with --nodes or --networks, or --paper."
        )
    with terminal.users_code(), terminal.showing_progress() as progress:
        swept = run_sweep(options, out or _PAPER_FOLDER, draw_figures, progress)
    _show_swept(swept, as_json)


def _show_swept(swept: "Swept", as_json: bool) -> None:
    verdicts = Counter(row.verdict for row in swept.rows)
    covered, passed, failed = verdicts["covered"], verdicts["passed"], verdicts["failed"]
    if as_json:
        counts = {"runs": len(swept.rows), "covered_runs": covered, "resumed": swept.resumed}
        files = {"results": str(swept.results), "summary": str(swept.summary)}
        figures = [str(path) for path in swept.figures]
        checked = {"passed_runs": passed, "failed_runs": failed}
        cut_short = sum(bool(row.cut_short) for row in swept.rows)
        doubts = {"cut_short_runs": cut_short, "warnings": swept.warnings}
        terminal.print_json(
            {**counts, **files, "figures": figures, "claims": swept.claims, **checked, **doubts}
        )
        return
    if broadcasts := covered + verdicts["not-covered"]:
        terminal.show(f"{counted(broadcasts, 'run')}, of which {covered:,} covered every node")
    if passed or failed:
        runs = counted(passed + failed, "run")
        terminal.show(f"{runs} judged by outputs, of which {passed:,} passed and {failed:,} failed")
    names = ", ".join(dict.fromkeys(path.stem for path in swept.figures))
    terminal.show_facts(
        {"Rows": swept.results, "Means": swept.summary, "Figures": f"{names} (PNG, SVG and PDF)"}
    )
    if swept.claims:
        terminal.show("The paper's claims, by the mean lengths at each point")
        terminal.show_facts(dict(swept.claims))
